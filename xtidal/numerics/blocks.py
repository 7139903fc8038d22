"""Running array functions over a record, block by block along time."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
from xtidal.numerics.pieces import run_pieces, spans_of
from xtidal.numerics.recipes import Made, Program, Step, is_dask, recipe_of, with_recipe

# Values of the widest variable in one chunk: large enough to hide the cost of each task.
_CHUNK_VALUES = 2_800_000
_LARGE_BYTES = 200_000_000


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


def chunked_if_large(ds: xr.Dataset) -> xr.Dataset:
    """Return a large Dataset in chunks, since one that plain xarray opened is not yet in memory."""
    return chunked(ds) if not is_lazy(ds) and ds.nbytes > _LARGE_BYTES else ds


def map_time_blocks(
    function: Callable[..., Sequence[Array]],
    inputs: Mapping[str, xr.DataArray | xr.Variable],
    outputs: Mapping[str, tuple[tuple[str, ...], Any]],
    sizes: Mapping[str, int] | None = None,
    reach: int = 0,
) -> dict[str, xr.Variable]:
    """Call `function` once for each block of time, lazily if any input is lazy.

    Parameters
    ----------
    function : callable
        Takes the inputs as keywords, NumPy arrays with time first, and returns one array for
        each output. It must be picklable, and give the same however the record is cut: a
        pass calls it on other rows than the chunks.
    inputs : mapping
        Time series by keyword.
    outputs : mapping
        For each output, its dimensions after time and its dtype.
    sizes : mapping, optional
        Sizes of output dimensions that no input has.
    reach : int, optional
        How many steps of its neighbours a block gets at each end. What `function` returns for
        those is dropped.
    """
    variables = {
        name: (v.variable if isinstance(v, xr.DataArray) else v).transpose("time", ...)
        for name, v in inputs.items()
    }
    chunks = time_chunks(variables.values())
    if chunks is None:
        results = function(**{name: v.values for name, v in variables.items()})
    else:
        known = {dim: size for v in variables.values() for dim, size in v.sizes.items()}
        # A copy of what is in memory, as dask takes one, lest the caller change it later.
        arrays = {name: v.data if v.chunks else v.values.copy() for name, v in variables.items()}
        together = (
            _with_neighbours(function, arrays, chunks, reach)
            if reach
            else _block_results(function, variables, chunks)
        )
        step = Step(function, {name: recipe_of(array) for name, array in arrays.items()}, reach)
        results = _unpacked(together, step, outputs, known | dict(sizes or {}))
    return {
        name: xr.Variable(("time", *dims), values)
        for (name, (dims, _)), values in zip(outputs.items(), results, strict=True)
    }


def pointwise(
    function: Callable[..., Any], *series: xr.Variable, dtype: Any = np.float32
) -> xr.Variable:
    """Apply a formula to series along time alone, and to single values.

    Written with operators, it would add a task to every block for each, and have no recipe.
    """
    fixed = {place: v.values[()] for place, v in enumerate(series) if not v.ndim}
    formula = partial(_formula, function, fixed, dtype)
    inputs = {str(place): v for place, v in enumerate(series) if v.ndim}
    if not inputs:
        return xr.Variable((), formula()[0])
    return map_time_blocks(formula, inputs, {"value": ((), dtype)})["value"]


def _formula(
    function: Callable[..., Any], fixed: Mapping[int, Any], dtype: Any, **blocks: Array
) -> list[Array]:
    places = range(len(fixed) + len(blocks))
    return [np.asarray(function(*(fixed.get(n, blocks.get(str(n))) for n in places)), dtype)]


def _block_results(
    function: Callable[..., Any], inputs: Mapping[str, xr.Variable], chunks: tuple[int, ...]
) -> Any:
    """Return a dask array whose blocks are what `function` returns for each block of time.

    dask's generalised ufuncs would do, but they copy every input.
    """
    import dask.array as da

    arguments: list[Any] = []
    for name, variable in inputs.items():
        wanted = (chunks, *((size,) for size in variable.shape[1:]))
        array: Any = variable.data if variable.chunks else variable.values
        if not (own := variable.chunks):
            array = da.from_array(array, wanted)
        elif own != wanted:
            # To choose a method itself, dask would import distributed.
            array = array.rechunk(wanted, method="tasks")
        arguments += [array, ("time", *(f"{dim} of {name}" for dim in variable.dims[1:]))]
    return da.blockwise(
        partial(call_by_name, function, tuple(inputs)), ("time",), *arguments,
        meta=np.empty(0, object), align_arrays=False, adjust_chunks={"time": chunks}, token="block",
    )  # fmt: skip


def _with_neighbours(
    function: Callable[..., Any], arrays: Mapping[str, Any], chunks: tuple[int, ...], reach: int
) -> Any:
    """Do as `_block_results` on longer blocks, each of which waits only for its neighbours."""
    spans, length = spans_of(chunks), sum(chunks)
    wider = [(max(start - reach, 0), min(stop + reach, length)) for start, stop in spans]
    calls = [
        partial(_own_rows, function, tuple(arrays), slice(start - first, stop - first))
        for (start, stop), (first, _) in zip(spans, wider, strict=True)
    ]
    return run_pieces(calls, *Program.of(list(arrays.values()), follow=False), wider, chunks)


def _own_rows(
    function: Callable[..., Any], names: Sequence[str], own: slice, *blocks: Array
) -> list[Array]:
    return [result[own] for result in call_by_name(function, names, *blocks)]


def time_chunks(variables: Iterable[xr.Variable]) -> tuple[int, ...] | None:
    """Return the chunks along time of the first lazy variable, if there is one."""
    return next((v.chunksizes["time"] for v in variables if v.chunks), None)


def _unpacked(
    together: Any, step: Step, outputs: Mapping[str, tuple[tuple[str, ...], Any]],
    sizes: Mapping[Any, int],
) -> list[Any]:  # fmt: skip
    """Return a dask array for each of the `outputs` that the blocks of `together` hold."""
    import dask.array as da

    arrays = (
        da.blockwise(
            partial(_pick, place), ("time", *dims), together, ("time",),
            new_axes={dim: sizes[dim] for dim in dims}, align_arrays=False,
            name=f"{name}-{place}-{together.name}", meta=np.empty((0,) * (1 + len(dims)), dtype),
        )
        for place, (name, (dims, dtype)) in enumerate(outputs.items())
    )  # fmt: skip
    return [with_recipe(array, Made(step, place)) for place, array in enumerate(arrays)]


def call_by_name(function: Callable[..., Any], names: Sequence[str], *blocks: Any) -> Any:
    """Call `function` with each block as the keyword argument of its name."""
    arrays = {}
    for name, block in zip(names, blocks, strict=True):
        # dask nests a block in one list for each dimension that the output lacks.
        while isinstance(block, list):
            (block,) = block
        arrays[name] = block
    return function(**arrays)


def _pick(place: int, results: Sequence[Array]) -> Array:
    return results[place]


def from_reader(reader: Any, chunk: Any, name: str, inline: bool) -> Any:
    """Return an object that is indexed like an array as a dask array, which remembers it."""
    import dask.array as da

    # With its default getter, dask hands a slice through to the reader, so only that is decoded.
    meta = np.empty((0,) * reader.ndim, reader.dtype)
    array = da.from_array(reader, (chunk, *reader.shape[1:]), name, meta=meta, inline_array=inline)
    return with_recipe(array, reader)


def reader_of(variable: xr.Variable) -> Any:
    """Return what a variable reads from, if nothing was done to it since `from_reader`."""
    recipe = recipe_of(variable.data) if variable.chunks else None
    return None if is_dask(recipe) or isinstance(recipe, Made) else recipe
