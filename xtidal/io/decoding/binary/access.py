"""The bytes of a file, and the values at places in them."""

import io
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array

LONG_WORD = 8


@contextmanager
def _opened(path: Path) -> Iterator[io.FileIO]:
    try:
        with io.FileIO(path) as file:
            yield file
    except (OSError, ValueError) as error:
        raise XtidalError(f"{path} was moved or cut short after it was opened: {error}") from error


def mapped(path: Path, start: int, stop: int, *, in_order: bool = False) -> Array:
    """Return bytes of a file as an array that reads on demand, and is unmapped once dropped.

    If most will be used `in_order`, the system is told to read ahead.
    """
    aligned = start - start % mmap.ALLOCATIONGRANULARITY
    with _opened(path) as file:
        view = mmap.mmap(file.fileno(), stop - aligned, offset=aligned, access=mmap.ACCESS_READ)
    if in_order and hasattr(mmap, "MADV_SEQUENTIAL"):
        view.madvise(mmap.MADV_SEQUENTIAL)
    return np.frombuffer(view, np.uint8)[start - aligned :]


def scattered_rows(path: Path, starts: Array, width: int) -> Array:
    """Do as `rows` for places in a file that lie far apart, where mapping each costs more."""
    result = np.empty((len(starts), width), np.uint8)
    with _opened(path) as file:
        for row, start in zip(result, starts.tolist(), strict=True):
            file.seek(start)
            if file.readinto(row.data) != width:
                raise ValueError(f"it ends before byte {start + width:,}")
    return result


def rows(data: Array, starts: Array, width: int) -> Array:
    """Return `width` bytes from each start, as a compact copy (record, byte)."""
    if not len(starts):
        return np.empty((0, width), np.uint8)
    first, count = int(starts[0]), len(starts)
    step = int(starts[1]) - first if count > 1 else 1
    if (
        step > 0
        and starts[-1] == first + step * (count - 1)
        and (starts[1:] - starts[:-1] == step).all()
    ):
        return compact(np.ndarray((count, width), np.uint8, data.data, first, (step, 1)))
    windows: Array = np.ndarray((len(data) - width + 1,), _of_width(width), data.data, 0, (1,))
    return windows[starts].view(np.uint8).reshape(count, width)


def compact(raw: Array) -> Array:
    """Return (record, byte) with nothing between the records, copied a whole one at a time."""
    if raw.flags.c_contiguous:
        return raw if raw.flags.writeable else raw.copy()
    return raw.view(_of_width(raw.shape[1])).copy().view(np.uint8)


def _of_width(width: int) -> str:
    return f"u{width}" if width in (1, 2, 4, 8) else f"V{width}"


def values_at(data: Array, starts: Array, dtype: Any) -> Array:
    """Return the value, which may be a structure, that begins at each start."""
    dtype = np.dtype(dtype)
    return rows(data, starts, dtype.itemsize).view(dtype)[:, 0]


def words_from(data: Array, first: int) -> Array:
    """Return the bytes from the `first` on as 16-bit words."""
    return data[first : len(data) - (len(data) - first) % 2].view("<u2")


def long_words(data: Array) -> Array:
    """Return the eight bytes from each place on, as one number."""
    return np.ndarray((len(data) - LONG_WORD + 1,), "<u8", data.data, 0, (1,))


def structure(**fields: tuple[int, Any]) -> np.dtype[Any]:
    """Return the type of a record whose fields are given as name=(offset, type)."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets})
