"""One dask task for each piece of a record, whatever its chunks.

The graphs are written out: with dask's `blockwise`, expanding those of a tower's fifty variables
took a fifth of the time.
"""

import uuid
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from xtidal.messages.progress import in_tasks
from xtidal.numerics.arrays import Array
from xtidal.numerics.memory import keep_freed_memory
from xtidal.numerics.recipes import Program, recipe_of

Span = tuple[int, int]
# For each dask array of a program: its number, how many of its blocks follow, and their first row.
Parts = list[tuple[int, int, int]]


def spans_of(sizes: Iterable[int]) -> list[Span]:
    """Return the first and last rows of pieces that follow each other; the last is exclusive."""
    return list(pairwise(np.cumsum([0, *sizes]).tolist()))


def map_pieces(
    calls: Sequence[Callable[..., Any]],
    series: Iterable[Any],
    spans: Sequence[Span],
    chunks: Sequence[int] | None = None,
) -> Any:
    """Return a dask array whose block i is what ``calls[i]`` makes of the rows ``spans[i]``.

    The series are NumPy or dask arrays with time first. One that has a recipe is made anew within
    each task, so this suits work that the series are made for, and that nothing else shares.
    The result's `chunks` are by default the lengths of the spans.
    """
    series = list(series)
    return run_pieces(calls, list(map(recipe_of, series)), spans, len(series[0]), chunks)


def piece_tasks(
    calls: Sequence[Callable[..., Any]], series: Sequence[Any], spans: Sequence[Span]
) -> list[Any]:
    """Do as `map_pieces`, as delayed objects that each give a list of the next few results."""
    import dask

    program, arrays = Program.of(list(map(recipe_of, series)), len(series[0]))
    if arrays:
        listed = [partial(_listed, call) for call in calls]
        return list(map_pieces(listed, series, spans).to_delayed(optimize_graph=False))
    shared = dask.delayed(program, name=f"program-{uuid.uuid4().hex}", traverse=False)
    pairs = list(zip(calls, spans, strict=True))
    return [dask.delayed(partial(_several, some))(shared) for some in in_tasks(pairs)]


def _listed(call: Callable[..., Any], *rows: Array) -> list[Any]:
    return [call(*rows)]


def _several(pairs: Sequence[tuple[Callable[..., Any], Span]], program: Program) -> list[Any]:
    return [_piece(call, span, [], program) for call, span in pairs]


def run_pieces(
    calls: Sequence[Callable[..., Any]],
    recipes: Sequence[Any],
    spans: Sequence[Span],
    length: int,
    chunks: Sequence[int] | None = None,
) -> Any:
    """Do as `map_pieces` for the recipes of series with `length` rows."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    program, arrays = Program.of(recipes, length)
    arrays = {
        n: array.rechunk(dict.fromkeys(range(1, array.ndim), -1)) for n, array in arrays.items()
    }
    edges = {n: np.cumsum([0, *array.chunks[0]]) for n, array in arrays.items()}
    name = f"pieces-{uuid.uuid4().hex}"
    # A cluster's worker gets the program once, not with every task.
    tasks: dict[Any, Any] = {f"program-{name}": program}
    for piece, (call, span) in enumerate(zip(calls, spans, strict=True)):
        parts, keys = [], []
        for number, array in arrays.items():
            start, stop = program.span(number, *span)
            first, last = edges[number].searchsorted((start, stop - 1), side="right") - 1
            parts.append((number, int(last + 1 - first), int(edges[number][first])))
            keys += [_key(array.name, block, array.ndim) for block in range(first, last + 1)]
        tasks[name, piece] = (partial(_piece, call, span, parts), f"program-{name}", *keys)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=list(arrays.values()))
    chunks = chunks or [stop - start for start, stop in spans]
    return da.Array(graph, name, [tuple(chunks)], meta=np.empty(0, object))


def _piece(
    call: Callable[..., Any], span: Span, parts: Parts, program: Program, *blocks: Array
) -> Any:
    keep_freed_memory()
    given, following = {}, iter(blocks)
    for number, count, origin in parts:
        start, stop = program.span(number, *span)
        own = list(islice(following, count))
        firsts = origin + np.cumsum([0, *map(len, own)])
        cuts = [
            block[max(start - at, 0) : stop - at] for block, at in zip(own, firsts, strict=False)
        ]
        given[number] = cuts[0] if count == 1 else np.concatenate(cuts)
    return call(*program.rows(*span, given))


def picked(results: Any, name: str, rows: Sequence[int], shape: Iterable[int], dtype: Any) -> Any:
    """Return the item `name` of each piece's result, which has `rows[i]` rows of this shape."""
    chunks = [tuple(rows), *((size,) for size in shape)]
    calls = [itemgetter(name)] * len(rows)
    return from_calls(f"{name}-{results.name}", calls, [results], chunks, dtype)


def from_calls(name: str, calls: Sequence[Any], inputs: list[Any], chunks: Any, dtype: Any) -> Any:
    """Return a dask array whose block i is ``calls[i]`` of block i of each of the `inputs`."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    tasks = {
        _key(name, i, len(chunks)): (call, *(_key(one.name, i, one.ndim) for one in inputs))
        for i, call in enumerate(calls)
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=inputs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _key(name: str, block: int, dimensions: int) -> tuple[Any, ...]:
    return (name, block, *[0] * (dimensions - 1))
