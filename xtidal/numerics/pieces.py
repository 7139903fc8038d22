"""One dask task for each piece of a record, whatever its chunks."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import islice, pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.memory import keep_freed_memory
from xtidal.numerics.recipes import Program
from xtidal.numerics.scheduling import Parcel, in_tasks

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
    return run_pieces(calls, *Program.of(list(series)), spans, chunks)


def piece_tasks(
    calls: Sequence[Callable[..., Any]], series: Sequence[Any], spans: Sequence[Span]
) -> list[Any]:
    """Do as `map_pieces`, as delayed objects that each give the next few results."""
    program, arrays = Program.of(series)
    if arrays:
        listed = [partial(_listed, call) for call in calls]
        return list(run_pieces(listed, program, arrays, spans).to_delayed(optimize_graph=False))
    return in_tasks(_from_readers, list(zip(calls, spans, strict=True)), program)


def _listed(call: Callable[..., Any], *rows: Array) -> Parcel:
    return Parcel([call(*rows)])


def _from_readers(work: tuple[Callable[..., Any], Span], program: Program) -> Any:
    return _piece(*work, [], program)


def run_pieces(
    calls: Sequence[Callable[..., Any]], program: Program, arrays: Mapping[int, Any],
    spans: Sequence[Span], chunks: Sequence[int] | None = None,
) -> Any:  # fmt: skip
    """Do as `map_pieces`, given a program and its dask arrays."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    arrays = {
        n: array.rechunk(dict.fromkeys(range(1, array.ndim), -1)) for n, array in arrays.items()
    }
    name = f"pieces-{uuid.uuid4().hex}"
    # Taken now, as assigning into a dask array renames it.
    blocks = {n: (array.name, array.ndim, array.chunks[0]) for n, array in arrays.items()}
    tasks = _OnDemand(partial(_tasks, name, calls, spans, program, blocks), len(spans) + 1)
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=list(arrays.values()))
    chunks = chunks or [stop - start for start, stop in spans]
    return da.Array(graph, name, [tuple(chunks)], meta=np.empty(0, object))


class _OnDemand(Mapping[Any, Any]):
    """Tasks that are listed only if dask asks for them, which a pass by recipes never does."""

    def __init__(self, make: Callable[[], dict[Any, Any]], count: int) -> None:
        self.make, self.count = make, count

    @cached_property
    def tasks(self) -> dict[Any, Any]:
        return self.make()

    def __getitem__(self, key: Any) -> Any:
        return self.tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tasks)

    def __len__(self) -> int:
        return self.count

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.tasks,)


def _tasks(
    name: str, calls: Sequence[Callable[..., Any]], spans: Sequence[Span], program: Program,
    arrays: Mapping[int, tuple[str, int, Sequence[int]]],
) -> dict[Any, Any]:  # fmt: skip
    """Return a task for each piece, given the name, dimensions and chunks of each dask array."""
    edges = {number: np.cumsum([0, *chunks]) for number, (*_, chunks) in arrays.items()}
    # A cluster's worker gets the program once, not with every task.
    tasks: dict[Any, Any] = {f"program-{name}": program}
    for piece, (call, span) in enumerate(zip(calls, spans, strict=True)):
        parts, keys = [], []
        for number, (source, dimensions, _) in arrays.items():
            start, stop = program.span(number, *span)
            first, last = edges[number].searchsorted((start, stop - 1), side="right") - 1
            parts.append((number, int(last + 1 - first), int(edges[number][first])))
            keys += [_key(source, block, dimensions) for block in range(first, last + 1)]
        tasks[name, piece] = (partial(_piece, call, span, parts), f"program-{name}", *keys)
    return tasks


def _piece(
    call: Callable[..., Any], span: Span, parts: Parts, program: Program, *blocks: Array
) -> Any:
    keep_freed_memory()
    following = iter(blocks)
    own = {number: (origin, list(islice(following, count))) for number, count, origin in parts}

    def rows(start: int, stop: int) -> list[Array]:
        given = {n: _cut(*own[n], *program.span(n, start, stop)) for n in own}
        return program.rows(start, stop, given)

    # A long piece of a narrow series may be made of wide ones, so it is made a chunk at a time.
    count = max(round((span[1] - span[0]) / program.chunk), 1) if program.steps else 1
    made = [rows(*part) for part in pairwise(np.linspace(*span, count + 1).astype(int).tolist())]
    return call(*(made[0] if count == 1 else map(np.concatenate, zip(*made, strict=True))))


def _cut(origin: int, blocks: list[Array], start: int, stop: int) -> Array:
    """Return rows of blocks that follow each other from the row `origin` on."""
    firsts = origin + np.cumsum([0, *map(len, blocks[:-1])])
    cuts = [b[max(start - at, 0) : max(stop - at, 0)] for b, at in zip(blocks, firsts, strict=True)]
    return cuts[0] if len(cuts) == 1 else np.concatenate(cuts)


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
