"""The series of many files, one after the other, as one reader."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.numerics.arrays import Array


@dataclass(frozen=True)
class Joined:
    """Indexed like an array, of which ``read(i, rows)`` returns a slice of part i.

    Attributes
    ----------
    read : callable
    edges : array of int
        The first row of each part, and the number of rows.
    like : array
        With no rows, and the shape and type of the others.
    """

    read: Callable[[int, slice], Array]
    edges: Array
    like: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return (int(self.edges[-1]), *self.like.shape[1:])

    @property
    def ndim(self) -> int:
        return self.like.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.like.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        first, *others = key
        if first is None:
            return self[tuple(others)][None]
        if isinstance(first, slice) and (first.step or 1) > 0:
            return self._rising(range(*first.indices(self.shape[0])))[:, *others]
        wanted = np.asarray(range(self.shape[0])[first] if isinstance(first, slice) else first, int)
        if not wanted.size:
            return self.like[:, *others]
        wanted = wanted % self.shape[0]
        found = self._rising(range(wanted.min(), wanted.max() + 1))[wanted - wanted.min()]
        return found[*[slice(None)] * wanted.ndim, *others]

    def _rising(self, rows: range) -> Array:
        parts = []
        while rows:
            part = int(self.edges.searchsorted(rows.start, side="right")) - 1
            start, stop = self.edges[part : part + 2].tolist()
            own = range(rows.start, min(rows.stop, stop), rows.step)
            parts.append(self.read(part, slice(own.start - start, own.stop - start, own.step)))
            rows = rows[len(own) :]
        return parts[0] if len(parts) == 1 else np.concatenate([self.like, *parts])
