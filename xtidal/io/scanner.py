"""Finding the sound records of a binary file, in bulk and in linear time, for any framing."""

import mmap
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xtidal.model.arrays import Array
from xtidal.model.errors import Notes, XtidalError

_BLOCK_BYTES = 1 << 23
_PIECE_BYTES = 1 << 18
_MAX_THREADS = 4


@dataclass(frozen=True)
class Framing:
    """How a format marks its records. Each function works on all records of a block at once.

    Attributes
    ----------
    sync : tuple of bytes
        The one or two bytes with which a record can start.
    header_bytes : int
        The bytes that `measure` may look at.
    max_bytes : int
        The length of the longest record.
    measure : callable
        ``(data, starts) -> lengths``: each record's whole length, or 0 if its header is absurd.
    verify : callable
        ``(data, starts, lengths) -> sound``: whether each checksum holds.
    summarise : callable
        ``(data, starts, lengths) -> columns``: what the reader needs to know of each record
        before any is decoded, such as its time. Keep it to a few bytes for each record.
    """

    sync: tuple[bytes, ...]
    header_bytes: int
    max_bytes: int
    measure: Callable[[Array, Array], Array]
    verify: Callable[[Array, Array, Array], Array]
    summarise: Callable[[Array, Array, Array], dict[str, Array]]


@dataclass(frozen=True)
class Scan:
    """The sound records of a file, and the (start, stop) of each stretch of bytes between them."""

    offsets: Array
    columns: dict[str, Array]
    skipped: Array

    def report(self, path: Path, notes: Notes) -> None:
        """Note the totals and places of the bytes that belong to no sound record."""
        if len(self.skipped):
            places = ", ".join(f"{start:,}" for start in self.skipped[:5, 0])
            notes.add(
                f"{path.name}: skipped {self.skipped_bytes:,} damaged or foreign bytes in "
                f"{len(self.skipped)} place(s), from byte {places}"
                f"{' and on' if len(self.skipped) > 5 else ''}."
            )

    @property
    def skipped_bytes(self) -> int:
        """The number of bytes that belong to no sound record."""
        return int(np.diff(self.skipped).sum())


def mapped(path: Path, start: int, stop: int) -> Array:
    """Return bytes of a file as an array that reads on demand, and is unmapped once dropped."""
    aligned = start - start % mmap.ALLOCATIONGRANULARITY
    try:
        with path.open("rb") as file:
            view = mmap.mmap(file.fileno(), stop - aligned, offset=aligned, access=mmap.ACCESS_READ)
    except (OSError, ValueError) as error:
        raise XtidalError(f"{path} was moved or cut short after it was opened: {error}") from error
    return np.frombuffer(view, np.uint8)[start - aligned :]


def rows(data: Array, starts: Array, width: int) -> Array:
    """Return `width` bytes from each start, (record, byte); evenly spaced ones without a copy."""
    if not len(starts):
        return np.empty((0, width), np.uint8)
    windows = sliding_window_view(data, width)
    steps = np.diff(starts)
    if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
        return windows[starts[0] : starts[-1] + 1 : steps[0]]
    return windows[starts]


def values_at(data: Array, starts: Array, dtype: Any) -> Array:
    """Return the value, which may be a structure, that begins at each start."""
    dtype = np.dtype(dtype)
    return rows(data, starts, dtype.itemsize).view(dtype)[:, 0]


def range_sums(values: Array, starts: Array, stops: Array) -> Array:
    """Return the sum of each ``values[start:stop]`` modulo 65536, in a single pass."""
    if not len(starts):
        return np.empty(0, np.uint16)
    edges, place = np.unique(np.concatenate([starts, stops]), return_inverse=True)
    running = np.zeros(len(edges), np.uint16)
    if len(edges) > 1:
        between = np.add.reduceat(values[: edges[-1]], edges[:-1], dtype=np.uint16)
        np.cumsum(between, out=running[1:])
    return running[place[len(starts) :]] - running[place[: len(starts)]]


def sound_records(data: Array, framing: Framing, limit: int) -> tuple[Array, Array]:
    """Return the start and length of each sound record that starts in ``data[:limit]``."""
    limit = min(limit, len(data) - framing.header_bytes + 1)
    starts, lengths = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for candidates in _sync_positions(data, framing.sync, limit):
        length = framing.measure(data, candidates).astype(np.int64)
        fits = (length > 0) & (length <= framing.max_bytes) & (candidates + length <= len(data))
        starts.append(candidates[fits])
        lengths.append(length[fits])
    start, length = np.concatenate(starts), np.concatenate(lengths)
    sound = framing.verify(data, start, length)
    return start[sound], length[sound]


def _sync_positions(data: Array, patterns: tuple[bytes, ...], limit: int) -> Iterator[Array]:
    """Yield the candidates in batches, whose size is bounded even in a run of sync bytes."""
    batch: list[Array] = []
    for start in range(0, limit, _PIECE_BYTES):
        stop = min(start + _PIECE_BYTES, limit)
        found = np.zeros(stop - start, bool)
        for pattern in patterns:
            match = data[start:stop] == pattern[0]
            if len(pattern) > 1:
                match &= data[start + 1 : stop + 1] == pattern[1]
            found |= match
        batch.append(np.flatnonzero(found) + start)
        if stop == limit or sum(map(len, batch)) > _PIECE_BYTES:
            yield np.concatenate(batch)
            batch = []


def scan(path: Path, framing: Framing) -> Scan:
    """Index a file. A false start costs nothing: every position is judged by its own checksum."""
    size = path.stat().st_size

    def scan_block(begin: int) -> dict[str, Array]:
        data = mapped(path, begin, min(begin + _BLOCK_BYTES + framing.max_bytes, size))
        starts, lengths = sound_records(data, framing, _BLOCK_BYTES)
        # Copies, so that no view keeps the block mapped.
        columns = {k: v.copy() for k, v in framing.summarise(data, starts, lengths).items()}
        return columns | {"_offset": starts + begin, "_length": lengths.astype(np.int32)}

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        blocks = list(pool.map(scan_block, range(0, size, _BLOCK_BYTES)))
    columns = {
        name: np.concatenate([block.pop(name) for block in blocks]) for name in list(blocks[0])
    }
    offsets = columns.pop("_offset")
    ends = offsets + columns.pop("_length")
    if (offsets[1:] < ends[:-1]).any():
        kept = _without_overlaps(offsets, ends, size)
        offsets, ends = offsets[kept], ends[kept]
        columns = {name: column[kept] for name, column in columns.items()}
    return Scan(offsets, columns, _gaps(offsets, ends, size))


def _without_overlaps(offsets: Array, ends: Array, size: int) -> Array:
    """Choose among records that overlap, as one in 65536 false starts passes its checksum.

    A true record meets a neighbour at one end or both; a chance one at neither.
    """
    support = (np.isin(offsets, ends) | (offsets == 0)).astype(np.int8)
    support += np.isin(ends, offsets) | (ends == size)
    clash = offsets[1:] < np.maximum.accumulate(ends)[:-1]
    kept = np.ones(len(offsets), bool)
    last = -1
    for record in np.flatnonzero(np.append(clash, False) | np.append(False, clash)):
        if last >= 0 and offsets[record] < ends[last]:
            if support[record] <= support[last]:
                kept[record] = False
                continue
            kept[last] = False
        last = int(record)
    return kept


def _gaps(offsets: Array, ends: Array, size: int) -> Array:
    if not len(offsets):
        return np.array([[0, size]])
    inner = np.flatnonzero(offsets[1:] > ends[:-1])
    starts = np.concatenate([[0], ends[inner], ends[-1:]])
    stops = np.concatenate([offsets[:1], offsets[inner + 1], [size]])
    return np.stack([starts, stops], axis=1)[stops > starts]
