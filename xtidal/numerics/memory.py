"""Memory for long records: plain pages, and advice to glibc's allocator around a pass."""

import ctypes
import functools
import mmap
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.numerics.arrays import Array

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
# The most to which glibc raises these by itself.
_LARGEST_KEPT = 1 << 25
_LEAST_IN_HUGE_PAGES = 1 << 22
_LARGE_PROCESS = 400_000_000


def long_zeros(count: int, dtype: Any) -> Array:
    """Return zeros in small pages, each of which takes memory only once it is written.

    NumPy asks for pages of 2 MB, which can take ten times as long to come by.
    """
    if (size := count * np.dtype(dtype).itemsize) < _LEAST_IN_HUGE_PAGES:
        return np.zeros(count, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype)


@functools.cache
def keep_freed_memory() -> None:
    """Spare each block the cost of fresh pages, which threads also queue for.

    A cluster's workers are started with limits under which the pass takes four times as long.
    """
    _advise("mallopt", _MMAP_THRESHOLD, _LARGEST_KEPT)
    _advise("mallopt", _TRIM_THRESHOLD, 2 * _LARGEST_KEPT)


def release_freed_memory() -> None:
    """Give back the freed pages that each thread keeps for itself, if the process is large.

    A small one gains little by it, and what follows a pass must come by the pages again.
    """
    with suppress(OSError):
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        if pages * mmap.PAGESIZE > _LARGE_PROCESS:
            _advise("malloc_trim", 0)


def _advise(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*arguments)
