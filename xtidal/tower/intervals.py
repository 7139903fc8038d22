"""Cutting a tower's record into intervals, and one dask task for each."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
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
    function: Callable[[dict[str, Array]], Any], inputs: Mapping[str, xr.Variable], sizes: Array
) -> Any:
    """Return a dask array whose blocks are what `function` makes of each stretch of the inputs."""
    calls = [partial(_by_name, function, tuple(inputs))] * len(sizes)
    return map_pieces(calls, (variable.data for variable in inputs.values()), spans_of(sizes))


def _by_name(function: Callable[[dict[str, Array]], Any], names: Any, *blocks: Array) -> Any:
    return function(dict(zip(names, blocks, strict=True)))
