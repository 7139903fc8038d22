"""Lazy arrays over the records of a binary file. Tasks carry a path and offsets, never data."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.io.scanner import mapped, rows
from xtidal.model.arrays import Array, runs

_MAX_MAPPED_BYTES = 1 << 25
# An index of more runs is sent to a worker once, not with every task.
_MAX_INLINE_RUNS = 100


@dataclass(frozen=True)
class Records:
    """Where the records of one stream lie, as runs of evenly spaced records of one layout.

    An undamaged file is a single run, whatever its size.
    """

    path: Path
    count: int
    first: Array
    offset: Array
    stride: Array
    layout: Array

    @classmethod
    def at(cls, path: Path, offsets: Array, layouts: Array | None = None) -> "Records":
        """Describe the records at `offsets`; `layouts` numbers the arrangement of each."""
        strides = np.diff(offsets, append=offsets[-1:])
        first = runs(strides)[0]
        if layouts is not None:
            first = np.union1d(first, runs(layouts)[0])
        layout = np.zeros(len(first), int) if layouts is None else layouts[first]
        return cls(path.resolve(), len(offsets), first, offsets[first], strides[first], layout)

    def locate(self, index: Array) -> tuple[Array, Array]:
        """Return the offset and the layout of the records with these numbers."""
        run = np.searchsorted(self.first, index, side="right") - 1
        return self.offset[run] + (index - self.first[run]) * self.stride[run], self.layout[run]

    @cached_property
    def token(self) -> str:
        """A name that changes with the file, so that dask never serves stale results."""
        status = self.path.stat()
        return _token(
            str(self.path), status.st_size, status.st_mtime_ns, self.count,
            self.first, self.offset, self.stride, self.layout,
        )  # fmt: skip


@dataclass(frozen=True)
class Field:
    """One quantity in a record: how it is stored, and how it becomes physical.

    With a `scale`, the result is float32, ``stored * scale``, and NaN where `missing` was stored.
    `pick` takes one place of the last axis. `decode`, a picklable function of the stored
    (record, ...) array, overrides the scaling.
    """

    dtype: str
    shape: tuple[int, ...] = ()
    scale: float | None = None
    missing: int | None = None
    pick: int | None = None
    decode: Callable[[Array], Array] | None = None

    @property
    def nbytes(self) -> int:
        """The bytes that the field takes in a record."""
        return np.dtype(self.dtype).itemsize * int(np.prod(self.shape))

    def physical(self, raw: Array) -> Array:
        """Decode (record, byte) into a new array."""
        stored = raw.view(self.dtype).reshape(len(raw), *self.shape)
        if self.pick is not None:
            stored = stored[..., self.pick]
        if self.decode is not None:
            return np.array(self.decode(stored))
        if self.scale is None:
            return stored.copy()
        values = np.multiply(stored, np.float32(self.scale), dtype=np.float32)
        if self.missing is not None:
            np.putmask(values, stored == self.missing, np.nan)
        return values


@dataclass(frozen=True)
class Column:
    """One field of a stream, read when it is indexed.

    `position` holds the field's offset in a record for each layout, or -1 where it is absent.
    """

    records: Records
    field: Field
    position: Array

    @cached_property
    def _empty(self) -> Array:
        return self.field.physical(np.zeros((0, self.field.nbytes), np.uint8))

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.records.count, *self._empty.shape[1:])

    @property
    def ndim(self) -> int:
        return self._empty.ndim

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._empty.dtype

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        first, *others = key
        if isinstance(first, slice):
            return self._rows(np.arange(*first.indices(self.records.count)))[:, *others]
        if first is None:
            return self[tuple(others)][None]
        if np.ndim(first):
            return self._rows(np.asarray(first) % self.records.count)[:, *others]
        return self._rows(np.array([first % self.records.count]))[0, *others]

    def _rows(self, numbers: Array) -> Array:
        offsets, layouts = self.records.locate(numbers)
        position = self.position[layouts]
        present = position >= 0
        values = self._read((offsets + position)[present])
        if not present.all():
            absent = np.nan if self.dtype.kind == "f" else 0
            values, found = np.full((len(offsets), *self.shape[1:]), absent, self.dtype), values
            values[present] = found
        return values

    def _read(self, starts: Array) -> Array:
        if not len(starts):
            return self._empty
        low, high = int(starts.min()), int(starts.max())
        if high - low > _MAX_MAPPED_BYTES:
            # Mapped pages count as memory, and the system maps more than is touched.
            return np.concatenate([self._read(half) for half in np.array_split(starts, 2)])
        data = mapped(self.records.path, low, high + self.field.nbytes)
        return self.field.physical(rows(data, starts - low, self.field.nbytes))


def lazy_column(records: Records, field: Field, position: int | Array, chunk: int) -> Any:
    """Return one field of all records as a dask array (record, ...), `chunk` records at a time.

    `position` is the field's offset in a record, or an array of them by layout, -1 where absent.
    """
    import dask.array as da

    column = Column(records, field, np.atleast_1d(position))
    # With its default getter, dask hands a slice through to the column, so only that is decoded.
    return da.from_array(
        column,
        chunks=(chunk, *column.shape[1:]),
        name=f"read-{_token(records.token, field, column.position, chunk)}",
        meta=np.empty((0,) * column.ndim, column.dtype),
        inline_array=len(records.first) <= _MAX_INLINE_RUNS,
    )


def _token(*parts: Any) -> str:
    return hashlib.sha256(pickle.dumps(parts)).hexdigest()[:32]
