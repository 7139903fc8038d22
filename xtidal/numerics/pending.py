"""A result that still needs a pass over lazy data, which other work on that data can share."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from xtidal.numerics.arrays import Array
from xtidal.numerics.memory import release_freed_memory
from xtidal.numerics.pieces import Span, piece_tasks
from xtidal.numerics.scheduling import compute

Result = TypeVar("Result")
Next = TypeVar("Next")


def even_spans(count: int, length: int) -> tuple[Span, ...]:
    """Return the rows of pieces of `length`, in a record of `count` rows."""
    return tuple((start, min(start + length, count)) for start in range(0, count, length))


@dataclass(frozen=True)
class Pending(Generic[Result]):
    """The work on each piece of a record, and what is made of it afterwards.

    Attributes
    ----------
    combine : callable
        Makes the result of what the calls return, which comes in order.
    calls, series, spans
        As `map_pieces` takes them. Where the data is in memory, there are none.
    besides : sequence
        Any delayed objects that must be computed too.
    """

    combine: Callable[[Iterable[Any]], Result]
    calls: Sequence[Callable[..., Any]] = ()
    series: Sequence[Any] = ()
    spans: tuple[Span, ...] = ()
    besides: Sequence[Any] = ()

    def then(self, function: Callable[[Result], Next]) -> "Pending[Next]":
        """Return the pending result of a function of this one."""
        same: Any = self
        return replace(same, combine=lambda items: function(self.combine(items)))

    def result(self, *alongside: "Pending[Any]") -> Result:
        """Make the pass, and do the work `alongside` in it."""
        return self.combine(_let_go(in_one_pass([self, *alongside])))


def in_one_pass(works: Sequence[Pending[Any]]) -> list[Any]:
    """Do all this work, with one task for each span. Return what the first one's calls gave."""
    alike: dict[tuple[Span, ...], list[Pending[Any]]] = {}
    for work in (work for work in works if work.spans):
        alike.setdefault(work.spans, []).append(work)
    tasks = []
    for spans, group in alike.items():
        widths, each = [len(work.series) for work in group], (work.calls for work in group)
        calls = [partial(_in_turn, own, widths) for own in zip(*each, strict=True)]
        series = [array for work in group for array in work.series]
        tasks += piece_tasks(calls, series, spans)
    results = compute([*tasks, *(task for work in works for task in work.besides)], "Reading")
    in_order = [result for some in results[: len(tasks)] for result in some]
    return in_order[: len(works[0].spans)] if works else []


def _in_turn(calls: Sequence[Callable[..., Any]], widths: list[int], *rows: Array) -> Any:
    following = iter(rows)
    first, *_ = (call(*islice(following, n)) for call, n in zip(calls, widths, strict=True))
    return first


def _let_go(items: list[Any]) -> Iterator[Any]:
    """Yield the items, and give back the memory of the pass as they are used."""
    items.reverse()
    release_freed_memory()
    while items:
        yield items.pop()
    release_freed_memory()
