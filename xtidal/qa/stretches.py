"""The stretches of a record between the pauses in its sampling."""

import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import from_reader

# A pause is a step of over this many times the shorter one beside it.
_PAUSE = 2.5
_BATCH = 1 << 16


@dataclass(frozen=True)
class _Stretches:
    """Indexed like an array of each sample's stretch. The rows `pauses` each end one."""

    pauses: Array
    shape: tuple[int]

    ndim = 1
    dtype = np.dtype(np.int64)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        return self.pauses.searchsorted(np.arange(*key[0].indices(*self.shape)))


def stretches(time: Array, chunks: tuple[int, ...] | None) -> xr.Variable:
    """Return the number of each sample's stretch, lazily if there are `chunks`."""
    pauses = [np.empty(0, np.int64)]
    for start in range(0, len(time) - 1, _BATCH):
        first = max(start - 1, 0)
        steps = np.diff(time[first : start + _BATCH + 2]).view(np.int64)
        if steps.max() > _PAUSE * steps.min():
            apart = np.pad(steps.astype(float), 1, constant_values=np.inf)
            found = first + np.flatnonzero(steps > _PAUSE * np.minimum(apart[:-2], apart[2:]))
            pauses.append(found[(found >= start) & (found < start + _BATCH)])
    numbers = _Stretches(np.concatenate(pauses), (len(time),))
    if chunks is None:
        return xr.Variable("time", numbers[(slice(None),)])
    return xr.Variable("time", from_reader(numbers, chunks, f"stretch-{uuid.uuid4().hex}", False))
