"""TITANIC's 20 Hz text files: lines of names, units and heights, then four-digit numbers."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding import limits
from xtidal.io.decoding.text.encodings import decode
from xtidal.io.decoding.text.tables import plain_name, read_table
from xtidal.io.detect import Format, Source
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration, from_calendar, from_datenum
from xtidal.tower.formats.series import (
    Rows,
    channel_names,
    file_token,
    gathered,
    streams,
    without_remarks,
)
from xtidal.tower.model.setup import Setup

_ELAPSED = re.compile(r"^.*time\W*elapsed.*$", re.IGNORECASE | re.MULTILINE)
_CLOCK = r"_(\d\d)_(\d\d)_(\d\d)_(\d{3})(?!\d)"
_STAMPED = re.compile(rf"(?<!\d)(\d\d)(?:_(\d\d)_(\d{{4}})|(\d\d)(\d)){_CLOCK}")
_DIGITS = 4
_MISSING = -999


def _recognise(source: Source) -> bool:
    header = _ELAPSED.search(source.text[:16384])
    return bool(header and channel_names(re.findall(r"\w+", header[0])))


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    path, decimal = source.path.absolute(), source.options.decimal
    columns = _columns(path, decimal, notes)
    plain = {plain_name(name): values for name, values in reversed(columns.items())}
    if "timeelapsed" not in plain:
        raise XtidalError("Its column Time (elapsed) must hold numbers.")
    elapsed, days = plain["timeelapsed"], plain.get("timeutc", np.ones(1))
    # Beside longer cleaned series, the channels end in zeros.
    size = len(elapsed) - int(np.argmax((np.nan_to_num(elapsed) != 0)[::-1]))
    elapsed = elapsed[:size]
    steps = np.diff(elapsed[:100])
    if not (steps > 0).any():
        raise XtidalError("Its elapsed time does not advance, so it has no sampling rate.")
    rate = float(f"{1 / np.median(steps[steps > 0]):.2g}")
    time = _start(path, days) + duration(_nodes(elapsed, rate) / rate)
    setup = Setup.assumed(channel_names(columns), rate, nrel=True)
    key = f"table-{file_token(source)}"

    def task(names: list[str | None], rows: Rows, shape: tuple[int, ...]) -> tuple[Any, ...]:
        return partial(_pick, names, rows, shape), key

    shared = {key: (partial(_columns, path, decimal, Notes("open")),)}
    return streams(source, time, list(columns), setup, task, notes, shared)


def _pick(names: list[str | None], rows: Rows, shape: Any, columns: dict[str, Array]) -> Array:
    return gathered([columns[name] if name else None for name in names], rows, shape)


def _columns(path: Path, decimal: str | None, notes: Notes) -> dict[str, Array]:
    names, values = _as_written(path) or _as_saved_again(path, decimal, notes)
    if twice := {name for name in names if name and names.count(name) > 1}:
        raise XtidalError(f"It has two columns named {min(twice)}.")
    values[values == _MISSING] = np.nan
    return {name: column for name, column in zip(names, values, strict=True) if name}


def _as_written(path: Path) -> tuple[list[str], Array] | None:
    """Read TITANIC's own layout, ten times faster than a table of any shape can be."""
    limits.check_size(path.stat().st_size, limits.MAX_TEXT_BYTES, f"{path} holds")
    # The code page affects only the degree signs among the units, which are not used.
    *header, body = decode(path.read_bytes(), str(path), Notes("open")).split("\n", 3)
    names = header[0].split(", ") if len(header) == 3 else [""]
    if names[0] != "Time (elapsed)" or not header[2].lstrip().startswith("0,") or not body.strip():
        return None
    try:
        values = np.loadtxt(io.StringIO(body), delimiter=",", ndmin=2).T
    except ValueError:
        return None
    return ([name.strip() for name in names], values) if len(values) == len(names) else None


def _as_saved_again(path: Path, decimal: str | None, notes: Notes) -> tuple[list[str], Array]:
    table = read_table(path, notes, decimal=decimal)
    header = table.find(lambda row: "timeelapsed" in map(plain_name, row))
    if header is None:
        raise XtidalError("Its header cannot be split into columns: Time (elapsed) is not one.")
    names, body = table.rows[header], table.below(header)
    units_and_heights = body.rows[:2]
    body = body.select(i for i, row in enumerate(body.rows) if row not in units_and_heights)
    if len(body.rows) < 2 or not re.search("[a-zA-Z]/", "".join(units_and_heights[0])):
        raise XtidalError("Under its names must come units, heights, and rows of samples.")
    if len(body.rows[-1]) < len(body.rows[-2]) and not path.read_bytes().endswith((b"\n", b"\r")):
        notes.weighty("file_cut_short", f"{body.where(-1)} is cut short, and was left out.")
        body = body.select(range(len(body.rows) - 1))
    if (wide := body.find(lambda row: len(row) > len(names))) is not None:
        raise XtidalError(f"{body.where(wide)} has more cells than the header has names.")
    places = without_remarks(body, dict(enumerate(names)), notes)
    return [names[place] for place in places], np.array([body.numbers(place) for place in places])


def _nodes(elapsed: Array, rate: float) -> Array:
    """Return the earliest rising sample numbers that the rounded elapsed times allow."""
    exact = np.nanmax(np.abs([float(f"{t:.{_DIGITS}g}") - t for t in elapsed[-50:]])) > 1e-9
    magnitude = np.floor(np.log10(np.maximum(elapsed, 1e-9)))
    slack = 0 if exact else 10.0 ** (magnitude + 1 - _DIGITS) / 2
    earliest, row = np.rint((elapsed - slack) * rate), np.arange(len(elapsed))
    nodes = np.fmax.accumulate(earliest - row) + row
    if (off := nodes / rate - elapsed > slack + 2 / rate).any():
        raise XtidalError(
            f"Its elapsed time stands still or runs backwards at sample {off.argmax() + 1}."
        )
    return np.where(np.isnan(elapsed), np.nan, nodes)


def _start(path: Path, days: Array) -> Any:
    if days[0] % 1 and not np.isnat(start := from_datenum(days[0])):
        return start
    if found := _STAMPED.search(path.name):
        month, day, year, old_day, old_year, *clock = (int(part or 0) for part in found.groups())
        fields = [year or 2010 + old_year, month, day or old_day, *clock[:3], 1000 * clock[3]]
        if not np.isnat(start := from_calendar(*np.array(fields)[:, None])[0]):
            return start
    raise XtidalError(
        "A 20 Hz text file has its start only in its name. Name it as TITANIC does, "
        "mm_dd_yyyy_HH_MM_SS_FFF.txt, in UTC."
    )


FORMAT = Format("TITANIC 20 Hz text", _recognise, _read, order=14)
