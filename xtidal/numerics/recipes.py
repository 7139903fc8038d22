"""How a lazy series is made, so that one task can make any rows of it from the file on.

A dask array knows that only as dozens of tasks for each block. Each costs the scheduler's time
under the GIL and room in the graph, and a block that needs its neighbours' edges must wait for
them. So the arrays that xtidal makes also carry a recipe, which names the same functions.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

from xtidal.numerics.arrays import Array

_SHARED: ContextVar[dict[Any, Any] | None] = ContextVar("shared", default=None)
_WORTH_SHARING = 3


@dataclass(frozen=True, eq=False)
class Step:
    """A function of series by keyword, whose results need `reach` more rows of them at each end."""

    function: Callable[..., Sequence[Array]]
    inputs: Mapping[str, Any]
    reach: int = 0


class Made(NamedTuple):
    """One of the results of a step."""

    step: Step
    place: int


def with_recipe(array: Any, recipe: Any) -> Any:
    """Return a dask array that remembers a `Made`, or a reader that is indexed like an array."""
    # Assigning into a dask array keeps its attributes, but renames it.
    array.recipes = {array.name: recipe}
    return array


def recipe_of(array: Any) -> Any:
    """Return how an array is made. One that has no recipe, lazy or not, stands for itself."""
    return getattr(array, "recipes", {}).get(array.name, array) if is_dask(array) else array


def is_dask(array: Any) -> bool:
    """Say whether this is a dask array, without importing dask."""
    return hasattr(array, "__dask_graph__")


@contextmanager
def sharing(readers: int) -> Iterator[None]:
    """Let the readers that this thread runs in the block read their common bytes once."""
    token = _SHARED.set({} if readers >= _WORTH_SHARING else None)
    try:
        yield
    finally:
        _SHARED.reset(token)


def shared_by_readers() -> dict[Any, Any] | None:
    """Return the dict in which readers keep such bytes, or None if they work alone."""
    return _SHARED.get()


# The number of a reader, a dask array or a step, and which of its results is meant.
Place = tuple[int, int]


@dataclass(frozen=True)
class Program:
    """Makes any rows of some series. It holds no dask array: their rows are handed to it.

    Attributes
    ----------
    readers : dict
        By number, those that read the most rows first.
    steps : dict
        By number and in order, each with its inputs as places.
    margins : list of int
        For each number, how many more rows than those wanted it works on at each end.
    wanted : list of places
    length, chunk : int
        The rows in the whole record, and in the longest chunk of the wanted series.
    """

    readers: dict[int, Any]
    steps: dict[int, Step]
    margins: list[int]
    wanted: list[Place]
    length: int
    chunk: int

    @classmethod
    def of(cls, series: Sequence[Any], follow: bool = True) -> tuple["Program", dict[int, Any]]:
        """Return the program for some arrays, and by number the dask arrays that it needs.

        Unless it is to `follow` their recipes, it takes the blocks that dask makes of them.
        """
        recipes, length = map(recipe_of, series) if follow else series, len(series[0])
        chunk = max((max(array.chunks[0]) for array in series if is_dask(array)), default=length)
        numbers: dict[Any, int] = {}
        sources, steps = dict[int, Any](), dict[int, Step]()

        def place_of(recipe: Any) -> Place:
            node: Any
            node, place = recipe if isinstance(recipe, Made) else (recipe, 0)
            if (key := node.name if is_dask(node) else id(node)) not in numbers:
                if isinstance(node, Step):
                    inputs = {name: place_of(one) for name, one in node.inputs.items()}
                    steps[len(numbers)] = Step(node.function, inputs, node.reach)
                else:
                    sources[len(numbers)] = node
                numbers[key] = len(numbers)
            return numbers[key], place

        wanted, margins = list(map(place_of, recipes)), [0] * len(numbers)
        for number, step in reversed(steps.items()):
            margins[number] += step.reach
            for source, _ in step.inputs.values():
                margins[source] = max(margins[source], margins[number])
        widest = sorted(sources, key=lambda number: -margins[number])
        readers = {n: sources[n] for n in widest if not is_dask(sources[n])}
        arrays = {n: array for n, array in sources.items() if n not in readers}
        return cls(readers, steps, margins, wanted, length, max(chunk, 1)), arrays

    def span(self, number: int, start: int, stop: int) -> tuple[int, int]:
        """Return the rows that a reader, array or step works on, for the wanted ones."""
        return max(start - self.margins[number], 0), min(stop + self.margins[number], self.length)

    def rows(self, start: int, stop: int, given: Mapping[int, Array]) -> list[Array]:
        """Return these rows of the wanted series, `given` the `span` of each dask array."""
        held: dict[int, Sequence[Array]] = {number: [rows] for number, rows in given.items()}

        def cut(place: Place, first: int, last: int) -> Array:
            origin = self.span(place[0], start, stop)[0]
            return held[place[0]][place[1]][first - origin : last - origin]

        with sharing(len(self.readers)):
            for number, reader in self.readers.items():
                whole = [slice(None)] * (reader.ndim - 1)
                held[number] = [reader[(slice(*self.span(number, start, stop)), *whole)]]
        last_use = {n: user for user, step in self.steps.items() for n, _ in step.inputs.values()}
        last_use |= {number: -1 for number, _ in self.wanted}
        for number, step in self.steps.items():
            span = self.span(number, start, stop)
            held[number] = step.function(**{n: cut(at, *span) for n, at in step.inputs.items()})
            for spent in {n for n, _ in step.inputs.values() if last_use[n] == number}:
                del held[spent]
        return [cut(place, start, stop) for place in self.wanted]
