"""Cutting a tower's record into intervals, and one dask task for each."""

from collections.abc import Callable, Mapping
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

    arguments: list[Any] = []
    for name, variable in inputs.items():
        chunks = (tuple(sizes.tolist()), *((size,) for size in variable.shape[1:]))
        if variable.chunks:
            array = variable.data.rechunk(chunks)
        else:
            array = da.from_array(variable.values, chunks, name=False)
        arguments += [array, ("time", *(f"{dim} of {name}" for dim in variable.dims[1:]))]
    return da.blockwise(
        partial(_call, function, tuple(inputs)), ("time",), *arguments, token="interval",
        adjust_chunks={"time": 1}, align_arrays=False, meta=np.empty(0, object),
    )  # fmt: skip


def _call(function: Callable[[dict[str, Array]], Any], names: Any, *blocks: Any) -> Array:
    arrays = {}
    for name, block in zip(names, blocks, strict=True):
        # dask nests a block in one list for each dimension that the output lacks.
        while isinstance(block, list):
            (block,) = block
        arrays[name] = block
    result = np.empty(1, object)
    result[0] = function(arrays)
    return result


def picked(results: Any, name: str, sizes: Mapping[str, int], dtype: Any) -> xr.Variable:
    """Return the item `name` of each interval's result, as a lazy variable."""
    import dask.array as da

    array = da.blockwise(
        partial(_pick, name), ("time", *sizes), results, ("time",), new_axes=dict(sizes),
        align_arrays=False, token=name, meta=np.empty((0,) * (1 + len(sizes)), dtype),
    )  # fmt: skip
    return xr.Variable(("time", *sizes), array)


def _pick(name: str, result: Array) -> Array:
    return result[0][name][None]
