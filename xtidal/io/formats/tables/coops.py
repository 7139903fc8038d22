"""The currents of NOAA's CO-OPS as JSON: as its interface sends them, and as MHKiT saves them."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding import limits
from xtidal.io.decoding.text.encodings import decode
from xtidal.io.decoding.text.tables import Table
from xtidal.io.detect import Format, Source
from xtidal.io.formats.common.exported import setting
from xtidal.io.formats.tables.reader import dataset
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes

_HEADINGS = {"t": "Date Time", "s": "Speed", "d": "Direction", "b": "Bin"}
# No station of CO-OPS's is this slack, in cm/s.
_SLACKEST = 0.05


def _recognise(source: Source) -> bool:
    return bool(re.match(r'\s*\{\s*"', source.text))


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    name = str(source.path)
    limits.check_size(source.path.stat().st_size, limits.MAX_TEXT_BYTES, f"{name} holds")
    try:
        content = json.loads(decode(source.path.read_bytes(), name, notes))
    except (json.JSONDecodeError, RecursionError) as error:
        raise XtidalError(f"It is damaged JSON: {error}.") from None
    content = {key.lower(): value for key, value in content.items()}
    headings, options = dict(_HEADINGS), source.options
    by_time = all(isinstance(content.get(key), dict) for key in "sd")
    if by_time:
        headings["t"] += " (ms since 1970-01-01)"
        headings["s"] += " (cm/s)" * (options.units is None)
    records = _by_time(content) if by_time else content.get("data")
    if not isinstance(records, list) or not all(isinstance(r, dict) and "s" in r for r in records):
        raise XtidalError(
            f"It is JSON with {', '.join(list(content)[:8]) or 'nothing'}, but not CO-OPS's "
            "currents, which have t, s and d. Save it as a table."
        )
    if len(records) * len(headings) > limits.MAX_CELLS:
        raise XtidalError(f"It has more than {limits.MAX_CELLS:,} values, the limit.")
    headings["d"] += " (towards true)" * by_time
    rows = [[_text(record.get(key)) or "nan" for key in headings] for record in records]
    table = Table(name, [list(headings.values()), *rows], list(range(len(rows) + 1)), ".")
    ds = dataset(source, replace(table, day_first=options.day_first), notes)
    if by_time and options.units is None:
        if float(np.hypot(ds["east"], ds["north"]).max()) < _SLACKEST:
            raise XtidalError("Its speeds are too slow for cm/s. Give units='m/s' or 'knots'.")
        notes.routine("units_assumed", "The speeds were taken as cm/s, in which MHKiT saves them.")
    about = content.get("metadata")
    for key, coordinate in (("lat", "latitude"), ("lon", "longitude")):
        if isinstance(about, dict) and (degrees := setting(about.get(key))) is not None:
            ds.coords[coordinate] = degrees
    return {"table": ds}


def _by_time(content: dict[str, Any]) -> list[dict[str, Any]]:
    columns = {key: content[key] for key in "sdb" if isinstance(content.get(key), dict)}
    return [{"t": t} | {key: v.get(t) for key, v in columns.items()} for t in content["s"]]


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()


FORMAT = Format("CO-OPS JSON", _recognise, _read, order=91)
