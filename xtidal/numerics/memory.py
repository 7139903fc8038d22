"""Advice to the allocator, around a pass over a long record."""

import ctypes
import sys
from contextlib import suppress

import numpy as np


def keep_freed_memory() -> None:
    """Spare each block the cost of fresh pages, which threads also queue for.

    glibc keeps up to twice the largest array that was ever freed, if that was under 32 MiB.
    """
    np.empty((1 << 25) - (1 << 13), np.uint8)


def release_freed_memory() -> None:
    """Give back what the threads have kept, which no other thread can use."""
    if sys.platform == "linux":
        # Only glibc has it.
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)
