"""The zipped tables of the Western Passage survey: EAST, NORTH, UP, ERROR and INFO."""

import re
from pathlib import PurePosixPath

import numpy as np
import xarray as xr

from xtidal.io.decoding import limits
from xtidal.io.decoding.text import cells
from xtidal.io.decoding.text.tables import Row, Table, plain_name, read_table
from xtidal.io.decoding.text.workbooks import is_workbook
from xtidal.io.detect import Format, Source
from xtidal.io.formats.common.exported import MPLTIME_TO_DATENUM, UNSTATED_ZONE
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import HOUR, duration, from_datenum

_MEMBER = re.compile(r"(?!\._)(.*?)[._]?(EAST|NORTH|UP[12]?|ERROR|INFO)\.csv", re.IGNORECASE)
_SERIES = {
    "depthm": "water_depth",
    "bottomm": "water_depth",
    "tempc": "temperature",
    "lat": "latitude",
    "long": "longitude",
}
_RANGE = "rangem"
_DEPTH = re.compile(r"[^\d+-]*([-+]?\d+(?:[.,]\d+)?)\s*m?\W*")
_SURVEY = np.datetime64("2017-03-01"), np.datetime64("2017-09-01")
_TRANSECT_HOURS = -4


def transect_on_utc(time: Array, source: Source, notes: Notes) -> Array:
    """Return the stamps of one of the survey's transects, which are on Maine's clock, in UTC."""
    if "WP2017_MobileTransect" not in source.path.name or source.options.utc_offset is not None:
        return time
    notes.routine(
        "stamps_moved", "The survey's transects are stamped in UTC-4; they were moved to UTC."
    )
    return time - duration(_TRANSECT_HOURS * HOUR)


def _tables(source: Source, notes: Notes) -> dict[str, Table]:
    name, options = str(source.path), source.options
    with limits.open_zip(source.path, name) as archive:
        members = {m: _MEMBER.fullmatch(PurePosixPath(m).name) for m in archive.namelist()}
        wanted = {member: match[2].upper() for member, match in members.items() if match}
        kinds = list(wanted.values())
        if not {"EAST", "NORTH"} <= set(kinds) or len(set(kinds)) < len(kinds):
            raise XtidalError(
                "This zip is not one set of EAST and NORTH tables. Unpack it, and open what it "
                f"holds: {', '.join(list(members)[:6]) or 'nothing'}."
            )
        return {
            kind: read_table(
                f"{name}: {member}",
                notes,
                data=limits.unpacked(archive, member, name),
                decimal=options.decimal,
                day_first=options.day_first,
            )
            for member, kind in wanted.items()
        }


def _is_stamp(cell: str) -> bool:
    return cells.is_date(cell) or bool(re.fullmatch(r"7\d{5}([.,]\d*)?", cell))


def _time(body: Table, heading: str, notes: Notes) -> tuple[Array, bool]:
    if cells.is_date(body.rows[0][0]):
        return body.dates(0)
    days = body.numbers(0)
    # Matplotlib's days and MATLAB's differ by 366, which the survey's own dates tell apart.
    for words, offset in (("mpl", MPLTIME_TO_DATENUM), ("datenum|matlab", 0)):
        time = from_datenum(days + offset)
        named = re.search("mpl|datenum|matlab", heading.lower())
        if re.search(words, heading.lower()) if named else _SURVEY[0] < time[0] < _SURVEY[1]:
            notes.routine(
                "stamps_assumed",
                f"The stamps were read as {'Matplotlib' if offset else 'MATLAB'}'s days.",
            )
            return time, False
    raise XtidalError(
        f"{body.where(0)}: its time is a count of days from an unknown start. Head the column "
        "mpltime or datenum."
    )


def _depths(row: Row) -> list[float]:
    found = [_DEPTH.fullmatch(cell) for cell in row[1:]]
    return [float(match[1].replace(",", ".")) for match in found if match] if all(found) else []


def _profiles(table: Table, notes: Notes) -> tuple[Array, bool, Array, Array]:
    """Return a table's stamps, whether they state their zone, its depths and its values."""
    first = table.find(lambda row: _is_stamp(row[0]))
    header = next((i for i in reversed(range(first or 0)) if _depths(table.rows[i])), None)
    if first is None or header is None:
        raise XtidalError(
            f"{table.name} needs a row of depths, and under it rows that start with a time. It "
            f"starts with: {', '.join(table.rows[0][:4])[:80]}."
        )
    depths, body = np.array(_depths(table.rows[header])), table.below(first - 1)
    if (wide := body.find(lambda row: len(row) > len(depths) + 1)) is not None:
        raise XtidalError(f"{body.where(wide)} has more values than the {len(depths)} depths.")
    if len(depths) > limits.MAX_BINS or len(depths) * len(body.rows) > limits.MAX_CELLS:
        raise XtidalError(f"{table.name} has {len(depths)} cells; the limit is {limits.MAX_BINS}.")
    values = np.stack([body.numbers(place + 1) for place in range(len(depths))], axis=1)
    heading = " ".join(row[0] for row in table.rows[:first])
    return *_time(body, heading, notes), depths, values


def _info(table: Table) -> dict[str, Array]:
    """Return what stands beside or under each known heading, up to the next heading."""
    known = {*_SERIES, _RANGE}
    names = {
        index: plain
        for index, row in enumerate(table.rows)
        if re.search("[a-z]{3}", "".join(row[:8]).lower())
        and known & set(plain := [plain_name(cell) for cell in row])
    }
    found = {}
    for (index, plain), stop in zip(
        names.items(), [*list(names)[1:], len(table.rows)], strict=False
    ):
        row, body = table.rows[index], table.select(range(index + 1, stop))
        if plain[0] in known and len(row) > 1 and cells.is_number(row[1]):
            found[plain[0]] = np.array([table.number(index, k) for k in range(1, len(row))])
        else:
            found |= {
                name: body.numbers(place) for place, name in enumerate(plain) if name in known
            }
    return found


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    tables = _tables(source, notes)
    info = _info(tables.pop("INFO")) if "INFO" in tables else {}
    time, zoned, depths, east = _profiles(tables.pop("EAST"), notes)
    values = {"EAST": east}
    for kind, table in tables.items():
        stamps, _, others, values[kind] = _profiles(table, notes)
        if not (np.array_equal(stamps, time, equal_nan=True) and np.array_equal(others, depths)):
            raise XtidalError(f"{table.name} does not have the times and depths of EAST.")
    if "UP1" in values and "UP2" in values:
        values |= {
            "UP": (values["UP1"] + values["UP2"]) / 2,
            "ERROR": values["UP1"] - values["UP2"],
        }
    names = {"EAST": "east", "NORTH": "north", "UP": "up", "ERROR": "error_velocity"}
    ds = xr.Dataset({names[k]: (("time", "bin"), v) for k, v in values.items() if k in names})
    for heading in _SERIES.keys() & info.keys():
        column = info[heading]
        if len(column) < len(time) or np.isfinite(column[len(time) :]).any():
            raise XtidalError(f"INFO has {len(column)} values of {heading} for {len(time)} times.")
        ds[_SERIES[heading]] = ("time", column[: len(time)])
    if zoned and source.options.utc_offset:
        raise XtidalError("The tables state their time zone, which was applied; drop utc_offset.")
    ds.coords["time"] = time if zoned else transect_on_utc(time, source, notes)
    if not (zoned or "WP2017" in source.path.name or source.options.utc_offset is not None):
        notes.routine("zone_assumed", UNSTATED_ZONE)
    # Most cells lie under the surface, whichever sign the headings give them.
    heights = -depths if np.median(depths) > 0 else depths
    if "lat" in info or "bottomm" in info or "Transect" in source.path.name:
        ds.attrs = {"north_reference": "magnetic", "orientation": "down"}
        return {"profile": ds.assign_coords(z_surface=("bin", heights))}
    ds.attrs = {"north_reference": "true", "orientation": "up"}
    return {"profile": _on_the_seabed(ds, heights, info.get(_RANGE), notes)}


def _on_the_seabed(
    ds: xr.Dataset, heights: Array, ranges: Array | None, notes: Notes
) -> xr.Dataset:
    ds.coords["z_mllw"] = ("bin", heights)
    if ranges is None:
        notes.routine(
            "heights_unknown",
            "INFO gives no range_m, so the cells' heights above the seabed are unknown.",
        )
        return ds
    ranges = ranges[np.isfinite(ranges)]
    if len(ranges) != len(heights):
        raise XtidalError(f"INFO has {len(ranges)} values of range_m for {len(heights)} cells.")
    rising = np.argsort(np.argsort(heights))
    return ds.assign_coords(range=("bin", np.sort(ranges)[rising]))


def _recognise(source: Source) -> bool:
    return source.head.startswith(b"PK\x03\x04") and not is_workbook(source.head)


# Before the raw formats, which would find their records in a zip that is not compressed.
FORMAT = Format("Western Passage zipped tables", _recognise, _read, order=25)
