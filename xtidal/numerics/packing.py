"""Columns that change steadily, such as time, held small until they are joined into one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.threads import in_threads


@dataclass(frozen=True)
class Packed:
    """A column as its compressed steps, or as its compressed values if they are single bytes."""

    dtype: np.dtype[Any]
    count: int
    steps: bytes

    @classmethod
    def of(cls, values: Array) -> Self:
        """Pack a contiguous column of any type of 1, 2, 4 or 8 bytes."""
        from isal import isal_zlib

        steps = values.view(f"u{values.itemsize}").copy()
        if values.itemsize > 1:
            steps[1:] -= values.view(steps.dtype)[:-1]
        return cls(values.dtype, len(values), isal_zlib.compress(steps, 0))


def unpacked(parts: Sequence[Packed]) -> Array:
    """Return the columns one after the other."""
    from isal import isal_zlib

    edges = np.cumsum([0, *(part.count for part in parts)])
    whole = np.empty(edges[-1], f"u{parts[0].dtype.itemsize}")

    def fill(number: int) -> None:
        steps = np.frombuffer(isal_zlib.decompress(parts[number].steps), whole.dtype)
        if whole.itemsize > 1:
            np.cumsum(steps, out=whole[edges[number] : edges[number + 1]], dtype=whole.dtype)
        else:
            whole[edges[number] : edges[number + 1]] = steps

    in_threads(fill, range(len(parts)))
    return whole.view(parts[0].dtype)
