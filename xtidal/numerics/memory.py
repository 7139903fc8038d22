"""Advice to glibc's allocator, around a pass over a long record. Other systems get none."""

import ctypes
import functools
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
# The most to which glibc raises these by itself.
_LARGEST_KEPT = 1 << 25


@functools.cache
def keep_freed_memory() -> None:
    """Spare each block the cost of fresh pages, which threads also queue for.

    A cluster's workers are started with limits under which the pass takes four times as long.
    """
    _advise("mallopt", _MMAP_THRESHOLD, _LARGEST_KEPT)
    _advise("mallopt", _TRIM_THRESHOLD, 2 * _LARGEST_KEPT)


def release_freed_memory() -> None:
    """Give back the freed pages that each thread keeps for itself."""
    _advise("malloc_trim", 0)


def _advise(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            getattr(ctypes.CDLL(None), function)(*arguments)
