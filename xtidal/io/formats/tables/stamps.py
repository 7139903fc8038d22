"""The time that the columns of a table give."""

import re
from dataclasses import replace

import numpy as np

from xtidal.io.decoding.text.cells import is_date, is_number
from xtidal.io.decoding.text.tables import Row, Table
from xtidal.io.formats.common.exported import UNSTATED_ZONE
from xtidal.io.formats.tables.columns import Column, only
from xtidal.io.formats.tables.headings import LOCAL, UTC, meaning
from xtidal.io.options import OpenOptions
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model import epochs, naming
from xtidal.model.naming import CALENDAR
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import DAY, NOT_A_TIME, duration, from_calendar

# As a heading or the row of units spells out the date.
_DAY_FIRST = {r"\bdd?\W+mm?\W+y": True, r"\bmm?\W+dd?\W+y": False}


def stamps_of(
    columns: dict[str, list[Column]],
    body: Table,
    notes: Notes | None = None,
) -> tuple[Array, bool]:
    """Return the time of each row, and whether the table states its zone, which makes it UTC."""
    date, time = only(columns, "date"), only(columns, "time")
    details = " ".join(c.detail for n in ("date", "time", "hour") for c in columns.get(n, []))
    if body.day_first is None:
        orders = (first for form, first in _DAY_FIRST.items() if re.search(form, details))
        body = replace(body, day_first=next(orders, None))
    is_whole = time and any(map(is_date, body.top(20).column(time.place)))
    if is_whole:
        date = None
    count = time or date
    if count and (dates := _counted(count, body, _is_alone(columns))) is not None:
        return dates, bool(re.search(r"unix|since 1970|utc|gmt|z$|:\d\d ?[-+]\d", count.detail))
    if date and time:
        stamps, zoned = _dated_once(body, date.place, time.place, notes)
    elif {"year", "month", "day"} <= columns.keys() and time and not is_whole:
        parts = [body.column(columns[name][0].place) for name in (*CALENDAR[:3], "time")]
        rows = [
            [f"{y}-{m}-{d} {clock}" * bool(clock)] for y, m, d, clock in zip(*parts, strict=True)
        ]
        stamps, zoned = replace(body, rows=rows).dates(0)
    elif {"year", "month", "day"} <= columns.keys() and not is_whole:
        stamps, zoned = _from_fields(columns, body), False
    elif whole := date or time:
        stamps, zoned = body.dates(whole.place)
    else:
        stamps, zoned = body.dates(_column_of_dates(body))
    stated = UTC.search(details)
    if zoned or not stated:
        return stamps, zoned
    sign, hours, minutes, fraction = stated.groups("0")
    offset = (float(hours) + float(minutes) / 60 + float(fraction)) * (-1 if sign == "-" else 1)
    return stamps - duration(3600 * offset), True


def _is_alone(columns: dict[str, list[Column]]) -> bool:
    return not ({"date", "time"} <= columns.keys() or "day" in columns)


def _counted(column: Column, body: Table, alone: bool) -> Array | None:
    """Return the dates of a column of numbers; None if it holds others, or only a part of each."""
    firsts = [cell for cell in body.top(20).column(column.place) if cell]
    if not firsts or not all(map(is_number, firsts)):
        return None
    if epochs.dates_from(np.empty(0), column.detail) is not None:
        return epochs.dates_from(body.numbers(column.place), column.detail)
    if alone and not all(map(is_date, firsts)):
        raise epochs.unknown_epoch(column.heading, body.numbers(column.place))
    return None


def _dated_once(body: Table, date: int, clock: int, notes: Notes | None) -> tuple[Array, bool]:
    """Do as `Table.dates`, also where the date is written only now and then."""
    days = np.array(body.column(date), object)
    dated = np.maximum.accumulate(np.where(days != "", np.arange(len(days)), 0))
    rows = [[""] * date + list(pair) for pair in zip(days[dated], body.column(clock), strict=True)]
    stamps, zoned = replace(body, rows=rows).dates(date, date + 1)
    known = np.flatnonzero(~np.isnat(stamps))
    wraps = np.zeros(len(days), int)
    wraps[known[1:]] = (np.diff(stamps[known]) < -duration(DAY / 2)) & (days[known[1:]] == "")
    if wraps.any() and notes:
        notes.routine(
            "dates_counted",
            f"From row {body.lines[int(wraps.argmax())]} on, midnight passes with no date; the "
            "days were counted.",
        )
    return stamps + duration(DAY * (wraps.cumsum() - wraps.cumsum()[dated])), zoned


def _from_fields(columns: dict[str, list[Column]], body: Table) -> Array:
    if "hour" not in columns:
        raise XtidalError("With columns of year, month and day, it needs one of hour or time.")
    found = [only(columns, name) for name in CALENDAR]
    fields = np.array([body.numbers(c.place) if c else np.zeros(len(body.rows)) for c in found])
    given = np.isfinite(fields).all(axis=0)
    fields = np.where(given, fields, 0).clip(-1, 9999)
    # NDBC's years had two digits until 1998.
    fields[0] += np.where(fields[0] < 69, 2000, 1900) * (fields[0] < 100)
    stamps = from_calendar(*fields, np.zeros(len(body.rows))) + duration(fields[5] % 1)
    if (wrong := given & (np.isnat(stamps) | (fields[:5] % 1 != 0).any(axis=0))).any():
        raise XtidalError(f"{body.where(int(wrong.argmax()))}: its date or time is impossible.")
    return np.where(given, stamps, NOT_A_TIME)


def _column_of_dates(body: Table) -> int:
    for row in body.rows[:20]:
        if places := [place for place, cell in enumerate(row) if is_date(cell)]:
            return places[0]
    raise XtidalError(
        f"{body.where(0)}: no column is headed time or date, and none holds dates such as "
        "2024-01-31 13:30:00. Name it, with units if it is a number: "
        f"{naming.advice({'time': 'NAME [UNITS since DATE]'})}."
    )


def review_zone(zoned: bool, headings: Row, options: OpenOptions, notes: Notes) -> None:
    """Note a time zone that had to be assumed, and refuse one that cannot be right."""
    if zoned and options.utc_offset:
        raise XtidalError("The table states its time zone, which was applied; drop utc_offset.")
    if zoned or options.utc_offset is not None:
        return
    for heading in headings:
        name, detail = meaning(heading) or ("", "")
        if name in ("date", "time") and LOCAL.search(detail.replace("_", " ")):
            raise XtidalError(
                f"The column {heading!r} is in local time. Give utc_offset; if the clock changes "
                "for the summer, export the table in UTC."
            )
    notes.routine("zone_assumed", UNSTATED_ZONE)
