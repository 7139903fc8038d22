"""Columns that change steadily, such as time, held small until they are joined into one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.memory import long_zeros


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

    whole, start = long_zeros(sum(part.count for part in parts), f"u{parts[0].dtype.itemsize}"), 0
    for part in parts:
        steps = np.frombuffer(isal_zlib.decompress(part.steps), whole.dtype)
        if whole.itemsize > 1:
            np.cumsum(steps, out=whole[start : start + part.count], dtype=whole.dtype)
        else:
            whole[start : start + part.count] = steps
        start += part.count
    return whole.view(parts[0].dtype)
