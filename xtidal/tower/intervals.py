"""Cutting a tower's record into intervals, and one dask task for each."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.arrays import Array
from xtidal.model.times import SECOND
from xtidal.model.windows import Windows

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
    """Return a dask array of objects: what `function` makes of each stretch of the inputs."""
    import dask.array as da
    from dask.base import tokenize

    arrays = []
    for variable in inputs.values():
        chunks = (tuple(sizes.tolist()), *((size,) for size in variable.shape[1:]))
        lazy = variable.chunks is not None
        arrays.append(
            variable.data.rechunk(chunks) if lazy else da.from_array(variable.values, chunks, False)
        )
    name = f"interval-{tokenize(function, arrays)}"
    return _for_each(name, partial(_call, function, tuple(inputs)), arrays, (), object)


def picked(results: Any, name: str, sizes: Mapping[str, int], dtype: Any) -> xr.Variable:
    """Return the item `name` of each interval's result, as a lazy variable."""
    shape = tuple(sizes.values())
    array = _for_each(f"{name}-{results.name}", partial(_pick, name), [results], shape, dtype)
    return xr.Variable(("time", *sizes), array)


def _for_each(name: str, call: Any, arrays: Sequence[Any], shape: Any, dtype: Any) -> Any:
    """Return an array with one step of time for each block of `arrays`.

    With dask's `blockwise`, expanding the graph of some fifty variables took a fifth of the time.
    """
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    count = arrays[0].numblocks[0]
    tasks = {
        (name, i, *[0] * len(shape)): (call, *((a.name, i, *[0] * (a.ndim - 1)) for a in arrays))
        for i in range(count)
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=arrays)
    meta = np.empty((0,) * (1 + len(shape)), dtype)
    return da.Array(graph, name, [(1,) * count, *((size,) for size in shape)], meta=meta)


def _call(function: Callable[[dict[str, Array]], Any], names: Any, *blocks: Array) -> Array:
    result = np.empty(1, object)
    result[0] = function(dict(zip(names, blocks, strict=True)))
    return result


def _pick(name: str, result: Array) -> Array:
    return result[0][name][None]
