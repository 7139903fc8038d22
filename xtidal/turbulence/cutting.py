"""Cutting a record into whole windows on an even grid, lazily and whatever its chunks."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
from xtidal.numerics.pieces import map_pieces, picked
from xtidal.numerics.times import SECOND, typical_step
from xtidal.numerics.windows import Windows

# Values of the widest input in one task, and in one call. Shorter calls queue for the GIL.
_TASK_VALUES = 2_400_000
_CALL_VALUES = 500_000
# Stamps, slots and sensors weigh on a narrow record as this many values would.
_LEAST_WIDTH = 6
_STRETCHES, _STRETCH = 16, 4096

# For each result: the sizes of its dimensions after time, and its dtype.
Outputs = Mapping[str, tuple[Mapping[str, int], Any]]


def sampling_step(time: Array) -> float:
    """Return the mean of the ordinary intervals in seconds, which rounded stamps do not bias."""
    starts = np.unique(np.linspace(0, max(len(time) - _STRETCH, 0), _STRETCHES).astype(int))
    steps = np.concatenate([np.diff(time[i : i + _STRETCH]) for i in starts]) / SECOND
    median = typical_step(time)
    ordinary = steps[np.abs(steps - median) < median / 2]
    step = float(ordinary.mean()) if len(ordinary) else median
    # A rate or interval that was set as a round number is that number.
    for nominal in (1 / max(np.rint(1 / step), 1), round(step, 2)):
        if abs(nominal - step) < 1e-3 * step:
            return float(nominal)
    return step


def grid_slots(time: Array, step: float) -> Array:
    """Number samples on an even grid, from 0. Jitter under half a step leaves no hole."""
    strides = np.maximum(np.rint(np.diff(time).astype(np.int64) / (step * 1e9)), 1)
    return np.concatenate([[0], np.cumsum(strides.astype(np.int64))])


@dataclass(frozen=True)
class Cut:
    """The samples of some windows in a row: `edges` divides them, and `slots` places them."""

    edges: Array
    slots: Array

    @cached_property
    def filled(self) -> Array:
        """The numbers of the windows that hold samples."""
        return np.flatnonzero(np.diff(self.edges))

    def places(self) -> tuple[Array, Array]:
        """Return each sample's row among the filled windows, and its slot in that row."""
        sizes = np.diff(self.edges)[self.filled]
        firsts = np.repeat(self.slots[self.edges[self.filled]], sizes)
        return np.repeat(np.arange(len(sizes)), sizes), self.slots - firsts

    def rows(self, values: Array, width: int) -> Array:
        """Return (time, ...) as (window, ..., width), NaN where a slot has no sample."""
        sizes = np.diff(self.edges)[self.filled]
        values = values if values.dtype.kind == "f" else values.astype(np.float32)
        spans = self.slots[self.edges[self.filled + 1] - 1] - self.slots[self.edges[self.filled]]
        if (sizes == width).all() and (spans == width - 1).all():
            grid = values.reshape(len(sizes), width, *values.shape[1:])
        else:
            row, slot = self.places()
            grid = np.full((len(sizes), width, *values.shape[1:]), np.nan, values.dtype)
            inside = slot < width
            grid[row[inside], slot[inside]] = values[inside]
        return np.ascontiguousarray(np.moveaxis(grid, 1, -1))


def window_width(length: float, step: float) -> int:
    """Return the number of slots in a window of `length` seconds."""
    return int(np.ceil(length / step - 1e-6))


def map_windows(
    function: Callable[..., Mapping[str, Array]],
    inputs: Mapping[str, xr.DataArray | xr.Variable],
    outputs: Outputs,
    time: Array,
    windows: Windows,
    step: float,
) -> dict[str, xr.Variable]:
    """Reduce each window of a record, lazily if any input is lazy.

    Parameters
    ----------
    function : callable
        Takes the inputs as keywords, each (window, ..., slot), and returns arrays (window, ...) by
        name. A row starts with its window's first sample and has a slot for each `step` of the
        window, NaN where there is no sample. It must be picklable, and leave its inputs alone.
    inputs : mapping
        Time series by keyword.
    outputs : mapping
        For each result, the sizes of its dimensions after time, and its dtype. An empty window
        gets NaN, or 0 in an integer result.
    time : array of datetime64
        The stamps of the inputs.
    windows : Windows
        Over `time`.
    step : float
        Seconds between samples.
    """
    reduce = partial(_reduce, function, outputs, window_width(windows.length, step))
    return map_cuts(reduce, inputs, outputs, time, windows, step, per_sample=False)


def _reduce(
    function: Callable[..., Mapping[str, Array]],
    outputs: Outputs,
    width: int,
    cut: Cut,
    **blocks: Array,
) -> dict[str, Array]:
    results = {
        name: np.full((len(cut.edges) - 1, *sizes.values()), _blank(dtype), dtype)
        for name, (sizes, dtype) in outputs.items()
    }
    rows = {name: cut.rows(block, width) for name, block in blocks.items()}
    count = max(_CALL_VALUES // max(row[0].size for row in rows.values()), 1)
    for first in range(0, len(cut.filled), count):
        some = slice(first, first + count)
        found = function(**{name: row[some] for name, row in rows.items()})
        for name, result in results.items():
            result[cut.filled[some]] = found[name]
    return results


def _blank(dtype: Any) -> float:
    return np.nan if np.dtype(dtype).kind == "f" else 0


def map_cuts(
    function: Callable[..., Mapping[str, Array]],
    inputs: Mapping[str, xr.DataArray | xr.Variable],
    outputs: Outputs,
    time: Array,
    windows: Windows,
    step: float,
    *,
    per_sample: bool,
) -> dict[str, xr.Variable]:
    """Call ``function(cut, **blocks)`` for groups of whole windows, which `time` alone decides.

    The results have a row for each sample if `per_sample`, and else for each window.
    """
    series = {name: v.transpose("time", ...).data for name, v in inputs.items()}
    widest = max(values.size // len(time) for values in series.values())
    count = max(_TASK_VALUES // (max(widest, _LEAST_WIDTH) * window_width(windows.length, step)), 1)
    limits = [0, *np.flatnonzero(windows.size)[count::count].tolist(), len(windows.start)]
    edges = [windows.edges[first : last + 1] for first, last in itertools.pairwise(limits)]
    parts = [(time[e[0] : e[-1]], e - e[0]) for e in edges]
    call = partial(_call, function, step, tuple(series))
    if any(v.chunks for v in inputs.values()):
        rows = [len(t) if per_sample else len(e) - 1 for t, e in parts]
        calls = [partial(call, *part) for part in parts]
        together = map_pieces(calls, series.values(), [(int(e[0]), int(e[-1])) for e in edges])
        results = {
            name: picked(together, name, rows, sizes.values(), dtype)
            for name, (sizes, dtype) in outputs.items()
        }
    else:
        found = [
            call(*part, *(values[e[0] : e[-1]] for values in series.values()))
            for part, e in zip(parts, edges, strict=True)
        ]
        results = {name: np.concatenate([f[name] for f in found]) for name in outputs}
    return {name: xr.Variable(("time", *outputs[name][0]), v) for name, v in results.items()}


def _call(
    function: Callable[..., Mapping[str, Array]],
    step: float,
    names: tuple[str, ...],
    time: Array,
    edges: Array,
    *blocks: Array,
) -> Mapping[str, Array]:
    return function(Cut(edges, grid_slots(time, step)), **dict(zip(names, blocks, strict=True)))
