"""The checksums of many records at once, in time that is linear in the bytes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import values_at, words_from
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import compiled

# Only a large file repays the import of the compiler.
COMPILED_BYTES = 1 << 22


@dataclass(frozen=True)
class Checksums:
    """The sums modulo 65536 that a record states of its own bytes.

    Attributes
    ----------
    places : callable
        ``(data, starts, lengths) -> [(begins, ends, stated_at), ...]``, the shortest sum first.
    of_words : bool
        Whether 16-bit words are summed. A last odd byte then counts as the high half of one.
    seed : int
    """

    places: Callable[[Array, Array, Array], Sequence[tuple[Array, Array, Array]]]
    of_words: bool = False
    seed: int = 0

    def passing(self, data: Array, starts: Array, lengths: Array) -> Array:
        """Return the numbers of the records whose sums all hold."""
        passed, add_up = np.arange(len(starts)), _word_sums if self.of_words else range_sums
        for begins, ends, stated_at in self.places(data, starts, lengths):
            sums = add_up(data, begins[passed], ends[passed]) + np.uint16(self.seed)
            passed = passed[sums == values_at(data, stated_at[passed], "<u2")]
        return passed


def at_the_end(data: Array, starts: Array, lengths: Array) -> list[tuple[Array, Array, Array]]:
    """Place the sum of a record that ends in it."""
    ends = starts + lengths - 2
    return [(starts, ends, ends)]


def range_sums(values: Array, starts: Array, stops: Array) -> Array:
    """Return the sum of each ``values[start:stop]`` modulo 65536, in a single pass."""
    if not len(starts):
        return np.empty(0, np.uint16)
    if values.nbytes >= COMPILED_BYTES and (stops - starts).sum() <= 2 * len(values):
        sums = np.empty(len(starts), np.uint16)
        _sum_each(
            values, starts.astype(np.int64, copy=False), stops.astype(np.int64, copy=False), sums
        )
        return sums
    if 64 * len(starts) > len(values):
        running = np.zeros(len(values) + 1, np.uint16)
        np.cumsum(values, dtype=np.uint16, out=running[1:])
        return running[stops] - running[starts]
    edges, place = np.unique(np.concatenate([starts, stops]), return_inverse=True)
    running = np.zeros(len(edges), np.uint16)
    if len(edges) > 1:
        between = np.add.reduceat(values[: edges[-1]], edges[:-1], dtype=np.uint16)
        np.cumsum(between, out=running[1:])
    return running[place[len(starts) :]] - running[place[: len(starts)]]


@compiled
def _sum_each(values: Array, starts: Array, stops: Array, sums: Array) -> None:
    for place in range(len(starts)):
        part, total = values[starts[place] : stops[place]], np.uint16(0)
        for i in range(len(part)):
            total = np.uint16(total + part[i])
        sums[place] = total


def _word_sums(data: Array, starts: Array, stops: Array) -> Array:
    sums = np.zeros(len(starts), np.uint16)
    odd = (starts & 1).astype(bool)
    by_parity: list[Any] = [~odd, odd] if odd.any() else [slice(None)]
    for parity, chosen in enumerate(by_parity):
        bounds = starts[chosen] >> 1, (stops[chosen] - parity) >> 1
        sums[chosen] = range_sums(words_from(data, parity), *bounds)
    uneven = np.flatnonzero((stops - starts) & 1)
    sums[uneven] += data[stops[uneven] - 1].astype(np.uint16) << 8
    return sums
