"""Running array functions over a record, block by block along time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.arrays import Array

# Values of the widest variable in one chunk: large enough to hide dask's cost for each task.
_CHUNK_VALUES = 3_200_000
_LARGE_BYTES = 200_000_000
_SAMPLE_STRETCHES = 8
_SAMPLE_STRETCH = np.timedelta64(13, "h")
_SAMPLE_SIZE = 4000


def chunk_length(values_per_step: int) -> int:
    """Return how many time steps make a chunk, for a variable of the given width."""
    return max(_CHUNK_VALUES // max(values_per_step, 8), 1)


def chunked(ds: xr.Dataset, length: int | None = None) -> xr.Dataset:
    """Return `ds` with its time series as dask arrays, chunked along time only."""
    series = {name: v for name, v in ds.data_vars.items() if "time" in v.dims}
    steps = max(ds.sizes["time"], 1)
    length = length or chunk_length(max((v.size // steps for v in series.values()), default=1))
    return ds.assign(
        {
            name: v.variable.chunk(dict.fromkeys(v.dims, -1) | {"time": length})
            for name, v in series.items()
        }
    )


def is_lazy(ds: xr.Dataset) -> bool:
    """Say whether any variable is a dask array."""
    return any(variable.chunks for variable in ds.variables.values())


def bounded(ds: xr.Dataset) -> xr.Dataset:
    """Return a large Dataset in chunks, since one that plain xarray opened is not yet in memory."""
    return chunked(ds) if not is_lazy(ds) and ds.nbytes > _LARGE_BYTES else ds


def map_time_blocks(
    function: Callable[..., Sequence[Array]],
    inputs: Mapping[str, xr.DataArray | xr.Variable],
    outputs: Mapping[str, tuple[tuple[str, ...], Any]],
    sizes: Mapping[str, int] | None = None,
) -> dict[str, xr.Variable]:
    """Call `function` once for each block of time, lazily if any input is lazy.

    Parameters
    ----------
    function : callable
        Takes the inputs as keywords, NumPy arrays with time first, and returns one array for
        each output. It must be picklable.
    inputs : mapping
        Time series by keyword.
    outputs : mapping
        For each output, its dimensions after time and its dtype.
    sizes : mapping, optional
        Sizes of output dimensions that no input has.
    """
    variables = [v.variable if isinstance(v, xr.DataArray) else v for v in inputs.values()]
    inner = [[dim for dim in variable.dims if dim != "time"] for variable in variables]
    whole = [
        v.chunk(dict.fromkeys(dims, -1)) if v.chunks and dims else v
        for v, dims in zip(variables, inner, strict=True)
    ]
    if chunks := next((v.chunksizes["time"] for v in whole if v.chunks), None):
        whole = [v.chunk({"time": chunks}) for v in whole]
    results = xr.apply_ufunc(
        partial(_call_by_name, function, tuple(inputs)),
        *whole,
        input_core_dims=inner,
        output_core_dims=[dims for dims, _ in outputs.values()],
        output_dtypes=[dtype for _, dtype in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": dict(sizes or {})},
        keep_attrs=False,
    )
    return dict(zip(outputs, results if len(outputs) > 1 else [results], strict=True))


def _call_by_name(
    function: Callable[..., Sequence[Array]], names: Sequence[str], *blocks: Array
) -> Any:
    results = tuple(function(**dict(zip(names, blocks, strict=True))))
    return results if len(results) > 1 else results[0]


def sample(ds: xr.Dataset) -> xr.Dataset:
    """Load a few whole tides from across the record, whatever its length and chunks.

    Choices that hold for the whole record are made from this, so that no chunk waits for all
    the others.
    """
    import dask

    time = ds["time"].values
    if len(time) <= 2 * _SAMPLE_SIZE:
        return ds.compute()
    edges = np.linspace(0, len(time), _SAMPLE_STRETCHES + 1).astype(int)
    stops = np.minimum(np.searchsorted(time, time[edges[:-1]] + _SAMPLE_STRETCH), edges[1:])
    strides = np.maximum((stops - edges[:-1]) * _SAMPLE_STRETCHES // _SAMPLE_SIZE, 1)
    stretches = [slice(*map(int, part)) for part in zip(edges[:-1], stops, strides, strict=True)]
    lazy = {name: v for name, v in ds.variables.items() if v.chunks and v.dims[0] == "time"}
    # Plain slices, because dask hands those through to a reader.
    (parts,) = dask.compute({name: [v.data[s] for s in stretches] for name, v in lazy.items()})
    few = ds.drop_vars(lazy).isel(time=np.r_[*stretches]).compute()
    for name, variable in lazy.items():
        few[name] = (variable.dims, np.concatenate(parts[name]), variable.attrs)
    return few.set_coords(list(ds.coords))
