"""One quantity of a record: how it is stored, and how it is decoded."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import compact
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import Lanes, compiled, lanes

_CACHED_BYTES, _COMPILED_VALUES = 1 << 19, 1 << 18


@dataclass(frozen=True)
class Field:
    """One quantity in a record: how it is stored, and how it becomes physical.

    With a `scale`, the result is float32, ``stored * scale``, and NaN where `missing` was stored.
    `pick` takes one beam or component. With `beams_first`, what is stored (beam, cell)
    comes as (cell, beam). `decode`, a picklable function of the stored
    (record, ...) array, overrides the scaling.
    """

    dtype: str
    shape: tuple[int, ...] = ()
    scale: float | None = None
    missing: int | None = None
    pick: int | None = None
    decode: Callable[[Array], Array] | None = None
    beams_first: bool = False

    @property
    def nbytes(self) -> int:
        """The bytes that the field takes in a record."""
        return np.dtype(self.dtype).itemsize * math.prod(self.shape)

    def physical(self, raw: Array) -> Array:
        """Decode (record, byte)."""
        stored = compact(raw).view(self.dtype).reshape(len(raw), *self.shape)
        if self.pick is not None:
            stored = stored[:, self.pick] if self.beams_first else stored[..., self.pick]
        if self.decode is not None:
            return _in_pieces(self.decode, stored)
        interleave = self.beams_first and self.pick is None
        beams = stored.shape[1] if interleave else 1
        ordered = stored.swapaxes(1, 2) if interleave else stored
        if self.scale is None and beams == 1:
            return np.ascontiguousarray(ordered)
        result = np.empty(ordered.shape, self.dtype if self.scale is None else np.float32)
        scale = None if self.scale is None else np.float32(self.scale)
        if result.size >= _COMPILED_VALUES and stored.dtype in (np.uint8, np.int16):
            # Only a large block repays the import of the compiler.
            missing = np.float32(np.nan if self.missing is None else self.missing)
            table = np.ascontiguousarray(stored).reshape(len(raw) if beams > 1 else 1, -1)
            _decode_rows(table, lanes(beams), scale, missing, result.reshape(table.shape))
            return result
        with np.errstate(invalid="ignore", over="ignore"):
            result[...] = ordered
            if scale is not None:
                if self.missing is not None:
                    result[ordered == self.missing] = np.nan
                result *= scale
        return result


def _in_pieces(decode: Callable[[Array], Array], stored: Array) -> Array:
    """Apply a function to a few records at a time, so that its steps stay in the cache."""
    like = decode(stored[:0])
    result = np.empty((len(stored), *like.shape[1:]), like.dtype)
    step = max(_CACHED_BYTES // max(stored[:1].nbytes, 1), 1)
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(stored), step):
            result[start : start + step] = decode(stored[start : start + step])
    return result


@compiled
def _decode_rows(stored: Array, beams: Lanes, scale: Any, missing: Any, result: Array) -> None:
    """Scale rows of integers, and turn each from (beam, cell) to (cell, beam)."""
    nan, count = np.float32(np.nan), len(beams)
    cells = stored.shape[1] // count
    for row in range(len(stored)):
        for cell in range(cells):
            for beam in range(count):
                value = stored[row, np.uint64(beam * cells + cell)]
                if scale is None:
                    result[row, cell * count + beam] = value
                else:
                    word = np.float32(value)
                    result[row, cell * count + beam] = nan if word == missing else word * scale
