"""The Datasets of a tower's 20 Hz file, whether MATLAB or text."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.text.tables import Table
from xtidal.io.detect import Source
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.variables.tower import CHANNELS, CLEANED, SERIES
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration, increasing, seconds_since_start, time_axis
from xtidal.tower.model.naming import QUANTITIES, Series, coordinates, parse
from xtidal.tower.model.setup import Setup

_SAMPLED = CHANNELS | SERIES | CLEANED
# These only repeat the sample's number.
_CLOCKS = re.compile(r"time.*|Sonic_dt_\w+|Sonic_\w+_timestamp", re.IGNORECASE)

Rows = Array | slice
# Gives a dask task for (names, rows, shape); a name is None where there is no sensor.
TaskMaker = Callable[[list[str | None], Rows, tuple[int, ...]], tuple[Any, ...]]
# Gives a dask array for (label, names, shape).
ArrayMaker = Callable[[str, list[str | None], tuple[int, ...]], Any]
Placed = Mapping[Series, str]


def channel_names(names: Iterable[str]) -> list[str]:
    """Return those of `names` that are channels."""
    return [name for name in names if (found := parse(name)) and found.variable in CHANNELS]


def streams(
    source: Source,
    time: Array,
    names: Sequence[str],
    setup: Setup,
    task: TaskMaker,
    notes: Notes,
    shared: Mapping[Any, Any] | None = None,
) -> dict[str, xr.Dataset]:
    """Return the channels, and the series that TITANIC cleaned, each on its own time axis.

    `shared` holds the dask tasks on which those of `task` depend.
    """
    rows = sound_rows(time, source.path.name, notes)
    file_rows = np.zeros(len(time[rows]), np.int32)
    file_rows[0], time = len(time), time[rows]
    measured, cleaned, others = sorted_out(names, notes)
    array = partial(_of_one_task, source, task, shared or {})
    marks = {"file_rows": ("time", file_rows)}
    channels = dataset(measured, others, time, partial(array, rows), marks)
    found = {"channels": channels.assign_attrs(tower_setup=setup.as_json())}
    if cleaned:
        grid = cleaned_time(time, setup)
        found["cleaned"] = dataset(cleaned, [], grid, partial(array, slice(len(grid))), {})
    return found


def cleaned_time(time: Array, setup: Setup) -> Array:
    """Return the stamps of a file's cleaned series, from its own first and last."""
    # TITANIC pads these with their mean, beyond the last sample and into the next file.
    size = min(round(seconds_since_start(time)[-1] * setup.rate) + 1, setup.samples)
    return np.asarray(time[0] + duration(np.arange(size) / setup.rate))


def sound_rows(time: Array, name: str, notes: Notes) -> Rows:
    """Return the rows of a file that make a rising time axis."""
    # Of two rows with one stamp, TITANIC keeps the later.
    later = np.flatnonzero(np.append(time[1:] != time[:-1], True)[: len(time)])
    if repeated := len(time) - len(later):
        notes.weighty(
            "rows_left_out", f"{name}: left out {repeated} rows whose time is repeated by the next."
        )
    rows = later[increasing(time[later], notes, name)]
    if not len(rows):
        raise XtidalError("It holds no sample with a valid time.")
    return slice(len(time)) if np.array_equal(rows, np.arange(len(time))) else rows


def sorted_out(names: Sequence[str], notes: Notes) -> tuple[Placed, Placed, list[str]]:
    """Return the names of the measured series, of the cleaned ones, and of all others."""
    placed: dict[Series, str] = {}
    others = []
    for name in names:
        series = parse(name)
        place = series and series._replace(lower=None)
        if place and place.variable in _SAMPLED and place not in placed:
            placed[place] = name
        elif not (_CLOCKS.fullmatch(name) or (place and place.variable in CLEANED)):
            others.append(name)
    if others:
        notes.routine(
            "series_unknown", f"Kept under their own names, and not analysed: {', '.join(others)}."
        )
    cleaned = {series: name for series, name in placed.items() if series.variable in CLEANED}
    return {one: name for one, name in placed.items() if one not in cleaned}, cleaned, others


def dataset(
    placed: Placed, others: Sequence[str], time: Array, array: ArrayMaker, extra: Mapping[str, Any]
) -> xr.Dataset:
    """Return a stream with an array for each variable, so that only what is asked for is read."""
    coords = coordinates(placed)
    variables: dict[str, Any] = {}
    for variable in dict.fromkeys(series.variable for series in placed):
        dims = QUANTITIES[variable].dims
        labels = [(height,) for height in coords[dims[0]]] if dims else [()]
        names = [placed.get(Series(variable, label)) for label in labels]
        shape = (len(time), len(names))[: 1 + len(dims)]
        variables[variable] = (("time", *dims), array(variable, names, shape))
    for name in others:
        values = array(name, [name], (len(time),))
        variables[plain_identifier(name)] = ("time", values, {"long_name": name})
    return xr.Dataset(
        variables, {"time": time_axis(time), **coords, **extra}, {"platform": "tower"}
    )


def _of_one_task(
    source: Source, task: TaskMaker, shared: Mapping[Any, Any], rows: Rows, label: str,
    names: list[str | None], shape: tuple[int, ...],
) -> Any:  # fmt: skip
    import dask.array as da

    name = f"{label}-{file_token(source)}"
    graph = {**shared, (name, *[0] * len(shape)): task(names, rows, shape)}
    array = da.Array(graph, name, [(size,) for size in shape], meta=np.empty((0,) * len(shape)))
    return array.rechunk({0: source.options.chunks}) if source.options.chunks else array


def file_token(source: Source) -> str:
    """Return a name for a file's tasks, which changes when the file does."""
    from dask.base import tokenize

    state = source.path.stat()
    return tokenize(str(source.path.absolute()), state.st_size, state.st_mtime_ns)


def without_remarks(body: Table, names: Mapping[int, str], notes: Notes) -> list[int]:
    """Return the places of a table's columns, but for those of text that someone has added."""
    kept = []
    for place, name in names.items():
        try:
            if not (parse(name) or _CLOCKS.fullmatch(name)):
                body.numbers(place)
            kept.append(place)
        except XtidalError:
            notes.routine("column_unused", f"The column {name!r} holds text, and was left out.")
    return kept


def plain_identifier(name: str) -> str:
    """Return a name that NetCDF and CF accept for a series that xtidal does not know."""
    return re.sub(r"^(?![A-Za-z])", "column_", re.sub(r"\W", "_", name, flags=re.ASCII))


def gathered(columns: Sequence[Array | None], rows: Rows, shape: tuple[int, ...]) -> Array:
    """Return columns side by side as floats, each contiguous; NaN where one is absent or short."""
    values = np.full((len(columns), shape[0]), np.nan)
    for row, column in zip(values, columns, strict=True):
        if column is not None:
            part = column[rows if isinstance(rows, slice) else rows[rows < len(column)]]
            row[: len(part)] = part
    return values.T.reshape(shape)
