"""Cutting a tower's record into intervals, and one dask task for each."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import map_time_blocks
from xtidal.numerics.pieces import map_pieces, spans_of
from xtidal.numerics.times import SECOND
from xtidal.numerics.windows import Windows

# A file that lasts longer than this many intervals is cut on the clock.
_OVERRUN = 1.1


def interval_edges(time: Array, file_starts: Array, length: float) -> Array:
    """Return the index of each interval's first sample, and the number of samples.

    A file is one interval, even if it is short or starts off the clock.
    """
    starts = np.union1d([0], file_starts).astype(int)
    edges = [starts, np.array([len(time)])]
    for start, stop in zip(starts, [*starts[1:], len(time)], strict=True):
        if not len(file_starts) or (time[stop - 1] - time[start]) / SECOND > _OVERRUN * length:
            edges.append(start + Windows.on_the_clock(time[start:stop], length).edges)
    return np.unique(np.concatenate(edges))


def map_intervals(
    function: Callable[[dict[str, Array]], Any],
    inputs: Mapping[str, xr.Variable],
    sizes: Array,
    chunks: Sequence[int] | None = None,
) -> Any:
    """Return a dask array whose blocks are what `function` makes of each stretch of the inputs."""
    calls = [partial(_by_name, function, tuple(inputs))] * len(sizes)
    return map_pieces(
        calls, (variable.data for variable in inputs.values()), spans_of(sizes), chunks
    )


def interval_series(
    function: Callable[[dict[str, Array]], Any], inputs: Mapping[str, xr.Variable], sizes: Array,
    outputs: Mapping[str, tuple[Mapping[str, int], Any]],
) -> dict[str, Any]:  # fmt: skip
    """Return by name the variables that `function` gives one row of, for each stretch."""
    results = map_intervals(partial(_as_row, function), inputs, sizes, [1] * len(sizes))
    cells = {name: (tuple(own), dtype) for name, (own, dtype) in outputs.items()}
    lengths = {dim: size for own, _ in outputs.values() for dim, size in own.items()}
    rows = {"results": xr.Variable("time", results)}
    return map_time_blocks(partial(_items, tuple(outputs)), rows, cells, lengths)


def _as_row(function: Callable[[dict[str, Array]], Any], block: dict[str, Array]) -> Array:
    return np.array([function(block)], object)


def _items(names: tuple[str, ...], results: Array) -> list[Array]:
    return [
        results[0][n] if len(results) == 1 else np.concatenate([one[n] for one in results])
        for n in names
    ]


def _by_name(function: Callable[[dict[str, Array]], Any], names: Any, *blocks: Array) -> Any:
    return function(dict(zip(names, blocks, strict=True)))
