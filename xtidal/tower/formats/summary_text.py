"""TITANIC's ten-minute table, as it is written (three header lines) and as the guide has it."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from xtidal.io.decoding.text import cells
from xtidal.io.decoding.text.tables import Row, Table, plain_name
from xtidal.io.decoding.text.workbooks import is_workbook
from xtidal.io.detect import Format, Source
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import from_datenum
from xtidal.tower.formats.series import without_remarks
from xtidal.tower.formats.summary import Column, summary, summary_names
from xtidal.tower.model import codes as qc

_SUFFIX = re.compile(r"(.*?)(?:\.val|(\.flags|_QC))?", re.IGNORECASE | re.DOTALL)
_PAIR = re.compile(r"\b(\w{4,60})(?:\.flags|_QC)\b", re.IGNORECASE)
# What a spreadsheet makes of -Inf.
_FORMULA_ERROR = "#NAME?"


def _is_header(row: Row) -> bool:
    return bool(summary_names(_PAIR.findall(" ".join(row))))


def _recognise(source: Source) -> bool:
    if is_workbook(source.head):
        return any(map(_is_header, source.table.rows[:50]))
    return _is_header([source.text])


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    table = source.table
    header = table.find(lambda row: not row[0].startswith(("%", "#")) and _is_header(row))
    if header is None:
        raise XtidalError("Its line of variable names is marked as a comment.")
    names, body = table.rows[header], table.below(header)
    # The line of labels comes before that of the names.
    labels = table.rows[header - 1] if header and ".val" in "".join(names).lower() else names
    places = {plain_name(label): place for place, label in reversed(list(enumerate(labels)))}
    when = next((places[n] for n in ("date", "time", "datetime", "timeutc") if n in places), 0)
    has_units = bool(body.rows) and not re.search(r"\d{4}|\d[-/.]\d", body.column(when)[0])
    units = body.rows[0] if has_units else []
    body = _data_rows(body, [labels, units], len(names), notes)
    values, grades = _paired(names)
    leading = (when, places.get("record"), places.get("version"))
    named = {place: name for name, place in values.items() if place not in leading}
    values = {named[place]: place for place in without_remarks(body, named, notes)}
    if ungraded := [name for name in values if name not in grades]:
        notes.weighty(
            "ungraded", f"Counted as flagged, for want of a QC column: {', '.join(ungraded)}."
        )
    columns = {
        name: Column(
            body.numbers(place),
            qc.from_grades(_grades(body, grades.get(name))),
            units[place] if place < len(units) else "",
        )
        for name, place in values.items()
    }
    missing = np.full(len(body.rows), np.nan)
    version = body.numbers(places["version"]) if "version" in places else missing
    return summary(_time(body, when), version, columns, notes, has_codes=False)


def _data_rows(body: Table, headers: list[Row], width: int, notes: Notes) -> Table:
    body = body.select(index for index, row in enumerate(body.rows) if row not in headers)
    if not body.rows:
        raise XtidalError("It has a header, but no rows of data.")
    if (wide := body.find(lambda row: len(row) > width)) is not None:
        raise XtidalError(f"{body.where(wide)} has more cells than the header has names.")
    if len(body.rows) > 1 and len(body.rows[-1]) < min(map(len, body.rows[:-1])):
        notes.weighty("file_cut_short", f"{body.where(-1)} is cut short, and was left out.")
        body = body.select(range(len(body.rows) - 1))
    rows = [["" if cell == _FORMULA_ERROR else cell for cell in row] for row in body.rows]
    return replace(body, rows=rows)


def _paired(names: Row) -> tuple[dict[str, int], dict[str, int]]:
    """Return the place of each variable's values, and of its grades."""
    values: dict[str, int] = {}
    grades: dict[str, int] = {}
    for place, cell in enumerate(names):
        match = _SUFFIX.fullmatch(cell)
        if not (match and plain_name(match[1])):
            continue
        if (grades if match[2] else values).setdefault(match[1], place) != place:
            raise XtidalError(f"It has two columns named {cell}.")
    return values, grades


def _grades(body: Table, column: int | None) -> Array:
    if column is None:
        return np.full(len(body.rows), qc.FLAG)
    grades = body.numbers(column)
    grades[np.isnan(grades) | (grades == -999)] = qc.FAIL
    if (odd := ~np.isin(grades, (qc.PASS, qc.FLAG, qc.FAIL))).any():
        row = int(odd.argmax())
        raise XtidalError(f"{body.where(row, column)}: a QC is 1, 0 or -1, not {grades[row]:g}.")
    return grades


def _time(body: Table, column: int) -> Array:
    stamps = body.column(column)
    if all(map(cells.is_number, stamps)) and not np.isnat(from_datenum(body.number(0, column))):
        # Six decimals of a day resolve a tenth of a second.
        return from_datenum(np.round(body.numbers(column) * 86400) / 86400)
    # TITANIC writes dd-mm-yyyy; any other spelling is a spreadsheet's, in its user's order.
    if body.day_first is None and all(re.match(r"\d\d-\d\d-\d{4}|$", one) for one in stamps):
        body = replace(body, day_first=True)
    return body.dates(column)[0]


FORMAT = Format("TITANIC ten-minute text", _recognise, _read, order=15)
