"""Lazy arrays over the records of a binary file. Tasks carry a path and offsets, never data."""

import hashlib
import pickle
import struct
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import LONG_WORD, long_words, mapped, rows, scattered_rows
from xtidal.io.decoding.binary.fields import Field
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunk_length, from_reader
from xtidal.numerics.compiled import compiled
from xtidal.numerics.recipes import shared_by_readers
from xtidal.numerics.threads import in_threads

_MAX_MAPPED_BYTES, _FAR_APART = 1 << 25, 1 << 16
# An index of more runs is sent to a worker once, not with every task.
_MAX_INLINE_RUNS = 100
_WIDEST_SHARED = 1 << 13
_CHUNK_BYTES, _LEAST_CHUNK = 20_000_000, 4096
_COMPILED_RECORDS = 1 << 16
_PIECE = 1 << 18
_LONGEST_HASHED = 1 << 16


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
        strides = np.diff(offsets)
        strides = np.append(strides, strides[-1] if len(strides) else 0)[: len(offsets)]
        layouts = np.zeros(len(offsets), np.int8) if layouts is None else layouts
        relaid, restrided = np.ones((2, len(offsets)), bool)
        relaid[1:], restrided[1:] = layouts[1:] != layouts[:-1], strides[1:] != strides[:-1]
        begins = relaid | restrided
        # A record before a longer step still belongs to the run that leads to it.
        begins[1:-1] &= relaid[1:-1] | begins[:-2] | ~begins[2:]
        first = np.flatnonzero(begins)
        return cls(
            path.absolute(), len(offsets), first, offsets[first], strides[first], layouts[first]
        )

    @classmethod
    def joined(cls, parts: list["Records"]) -> "Records":
        """Describe the records of several parts of one file, one after the other."""
        before = np.cumsum([0, *(part.count for part in parts)])
        first = np.concatenate([part.first + n for part, n in zip(parts, before, strict=False)])
        offset, stride, layout = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("offset", "stride", "layout")
        )
        begins = np.ones(len(first), bool)
        begins[1:] = offset[1:] != offset[:-1] + np.diff(first) * stride[:-1]
        begins[1:] |= (stride[1:] != stride[:-1]) | (layout[1:] != layout[:-1])
        arrays = (values[begins] for values in (first, offset, stride, layout))
        return cls(parts[0].path, int(before[-1]), *arrays)

    def take(self, index: Array | slice) -> "Records":
        """Describe the chosen records, in the order of `index`."""
        if isinstance(index, slice):
            if index.indices(self.count) == (0, self.count, 1):
                return self
            index = np.arange(*index.indices(self.count))
        pieces = np.array_split(index, len(index) // _PIECE + 1)
        return self.joined([self.at(self.path, *self.locate(piece)) for piece in pieces])

    @property
    def lengths(self) -> Array:
        """The number of records in each run."""
        return np.diff(self.first, append=self.count)

    def locate(self, index: Array) -> tuple[Array, Array]:
        """Return the offset and the layout of the records with these numbers."""
        run = np.searchsorted(self.first, index, side="right") - 1
        return self.offset[run] + (index - self.first[run]) * self.stride[run], self.layout[run]

    def span(self, start: int = 0, stop: int | None = None) -> tuple[Array, Array]:
        """Do as `locate` for consecutive records, which is several times faster."""
        stop = self.count if stop is None else stop
        if stop <= start:
            return self.offset[:0], self.layout[:0]
        offset, stride, layout, lengths = self.runs(start, stop)
        return _along_runs(offset, stride, lengths), np.repeat(layout, lengths)

    def runs(self, start: int, stop: int) -> tuple[Array, Array, Array, Array]:
        """Return the offset, stride, layout and length of the runs, cut to these records."""
        low, high = self.first.searchsorted((start, stop - 1), side="right")
        first, offset, stride, layout = (
            values[low - 1 : high] for values in (self.first, self.offset, self.stride, self.layout)
        )
        begins = np.maximum(first, start)
        return (
            offset + (begins - first) * stride,
            stride,
            layout,
            np.append(begins[1:], stop) - begins,
        )

    def before(self, offsets: Array) -> Array:
        """Return how many records, which must be in the file's order, start before each offset."""
        run = np.maximum(np.searchsorted(self.offset, offsets) - 1, 0)
        within = -((self.offset[run] - offsets) // np.maximum(self.stride[run], 1))
        ends = np.where(
            run + 1 < len(self.first), self.first.take(run + 1, mode="clip"), self.count
        )
        return np.minimum(self.first[run] + np.maximum(within, 0), ends)

    def read(self, field: "Field", position: int) -> Array:
        """Return one field of all records, at once."""
        column, step = Column(self, field, np.array([position])), self.chunk(field.nbytes)
        pieces = [(slice(start, start + step),) for start in range(0, self.count, step)]
        if len(pieces) < 2:
            return column[(slice(None),)]
        return np.concatenate(in_threads(column.__getitem__, pieces))

    @cached_property
    def usual_stride(self) -> int:
        """The bytes from a record to the next, in the longest run."""
        return max(int(self.stride[self.lengths.argmax()]), 1) if self.count else 1

    def chunk(self, values: int) -> int:
        """Return how many records make a chunk, if their widest field has so many values."""
        return min(chunk_length(values), max(_CHUNK_BYTES // self.usual_stride, _LEAST_CHUNK))

    @cached_property
    def size(self) -> int:
        """The length of the file."""
        return self.path.stat().st_size if self.path.exists() else 0

    @cached_property
    def token(self) -> str:
        """A name that changes with the file, so that dask never serves stale results."""
        status = self.path.stat()
        return token(
            str(self.path), status.st_size, status.st_mtime_ns, self.count,
            self.first, self.offset, self.stride, self.layout,
        )  # fmt: skip


def _along_runs(offset: Array, stride: Array, lengths: Array) -> Array:
    offsets = np.repeat(stride, lengths)
    offsets *= np.arange(len(offsets))
    offsets += np.repeat(offset - (np.cumsum(lengths) - lengths) * stride, lengths)
    return offsets


def _gathered(data: Array, offset: Array, stride: Array, lengths: Array, width: int) -> Array:
    """Do as `rows` for runs of records. `data` must go on for a long word after the last."""
    size = int(lengths.sum()) * width
    flat = np.empty(size + LONG_WORD, np.uint8)
    _copy_runs(long_words(data), offset, stride, lengths, width, long_words(flat))
    return flat[:size].reshape(-1, width)


@compiled
def _copy_runs(
    source: Array, offset: Array, stride: Array, lengths: Array, width: int, target: Array
) -> None:
    """Copy eight bytes at a time; what is too much is overwritten by the next record."""
    filled = 0
    for run in range(len(offset)):
        for record in range(lengths[run]):
            start = offset[run] + record * stride[run]
            target[np.uint64(filled)] = source[np.uint64(start)]
            for byte in range(LONG_WORD, width, LONG_WORD):
                target[np.uint64(filled + byte)] = source[np.uint64(start + byte)]
            filled += width


@dataclass(frozen=True)
class Column:
    """One field of a stream, read when it is indexed.

    `position` holds the field's offset in a record for each layout, or -1 where it is absent;
    a single offset holds for all layouts.
    """

    records: Records
    field: Field
    position: Array

    @cached_property
    def _empty(self) -> Array:
        return self.field.physical(np.zeros((0, self.field.nbytes), np.uint8))

    @property
    def token(self) -> str:
        return token(self.records.token, self.field, self.position)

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
            start, stop, step = first.indices(self.records.count)
            if step == 1:
                return self._span(start, stop)[:, *others]
            return self._every(start, stop, step)[:, *others]
        if first is None:
            return self[tuple(others)][None]
        if np.ndim(first):
            return self._rows(np.asarray(first) % self.records.count)[:, *others]
        return self._rows(np.array([first % self.records.count]))[0, *others]

    def _span(self, start: int, stop: int, whole: bool = True) -> Array:
        """Read consecutive records, if possible a run at a time, with no offset for each."""
        if stop <= start:
            return self._empty
        offset, stride, layout, lengths = self.records.runs(start, stop)
        position = self.position[layout if len(self.position) > 1 else 0 * layout]
        starts, width = offset + position, self.field.nbytes
        low, high = int(starts.min()), int((starts + (lengths - 1) * stride).max()) + width
        if position.min() < 0 or stride.min() < 0 or high > self.records.size:
            return self._values(*self.records.span(start, stop))
        if high - low > _MAX_MAPPED_BYTES and stop - start > 1:
            halves = ((start, (start + stop) // 2), ((start + stop) // 2, stop))
            return np.concatenate([self._span(*half, whole=False) for half in halves])
        end = min(high + LONG_WORD, self.records.size)
        data = self._shared(int(offset.min()), low, end) if whole else None
        data = mapped(self.records.path, low, end) if data is None else data
        if len(starts) == 1:
            raw = np.ndarray((stop - start, width), "u1", data.data, 0, (int(stride[0]), 1))
        elif stop - start < _COMPILED_RECORDS or end < high + LONG_WORD:
            raw = rows(data, _along_runs(starts - low, stride, lengths), width)
        else:
            raw = _gathered(data, starts - low, stride, lengths, width)
        return self.field.physical(raw)

    def _shared(self, first: int, low: int, high: int) -> Array | None:
        """Return a span from one mapping of its whole records, if other fields share that."""
        records, shared = self.records, shared_by_readers()
        if shared is None or records.usual_stride > _WIDEST_SHARED:
            return None
        start, data = shared.get(records.path, (0, ()))
        if low < start or high > start + len(data):
            stop = min(high + records.usual_stride, records.size)
            start, data = first, mapped(records.path, first, stop, in_order=True)
            shared[records.path] = start, data
        return data[low - start : high - start]

    def _rows(self, numbers: Array) -> Array:
        return self._values(*self.records.locate(numbers))

    def _every(self, start: int, stop: int, step: int) -> Array:
        """Read every so many records, from one copy of them whole if other fields share that."""
        records, shared = self.records, shared_by_readers()
        offsets, layouts = records.locate(np.arange(start, stop, step))
        position = self.position[layouts if len(self.position) > 1 else 0 * layouts]
        if shared is None or not len(offsets) or position.min() < 0:
            return self._values(offsets, layouts)
        if (key := (id(records), start, stop, step)) not in shared:
            width = min(records.usual_stride, _WIDEST_SHARED, records.size - int(offsets.max()))
            shared[key] = Column(records, Field("u1", (max(width, 0),)), self.position)._read(
                offsets
            )
        if position.max() + self.field.nbytes > (width := shared[key].shape[1]):
            return self._values(offsets, layouts)
        starts = width * np.arange(len(offsets)) + position
        return self.field.physical(rows(shared[key].reshape(-1), starts, self.field.nbytes))

    def _values(self, offsets: Array, layouts: Array) -> Array:
        if len(self.position) == 1:
            return self._read(offsets + self.position[0])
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
        if high - low > _FAR_APART * len(starts):
            return self.field.physical(scattered_rows(self.records.path, starts, self.field.nbytes))
        if high - low > _MAX_MAPPED_BYTES:
            # Mapped pages count as memory, and the system maps more than is touched.
            return np.concatenate([self._read(half) for half in np.array_split(starts, 2)])
        data = mapped(self.records.path, low, high + self.field.nbytes)
        return self.field.physical(rows(data, starts - low, self.field.nbytes))


def lazy_column(records: Records, field: Field, position: int | Array, chunk: int) -> Any:
    """Return one field of all records as a dask array (record, ...), `chunk` records at a time.

    `position` is the field's offset in a record, or an array of them by layout, -1 where absent.
    """
    return lazy(Column(records, field, np.atleast_1d(position)), chunk)


def lazy(column: Any, chunk: int) -> Any:
    """Return a `Column`, or an object that is indexed like one, as a dask array."""
    name = f"read-{token(column.token, chunk)}"
    return from_reader(column, chunk, name, len(column.records.first) <= _MAX_INLINE_RUNS)


def token(*parts: Any) -> str:
    """Return a name that depends on the content of `parts` alone."""
    from isal import isal_zlib

    digest = hashlib.sha1(usedforsecurity=False)

    def is_short(array: pickle.PickleBuffer) -> bool:
        # The index of a long file would take a tenth of a second to hash.
        if len(raw := array.raw()) > _LONGEST_HASHED:
            digest.update(struct.pack("II", isal_zlib.crc32(raw), isal_zlib.adler32(raw)))
        return len(raw) <= _LONGEST_HASHED

    digest.update(pickle.dumps(parts, 5, buffer_callback=is_short))
    return digest.hexdigest()[:32]
