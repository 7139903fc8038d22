"""Finding the sound records in a block of bytes, in bulk and in linear time, for any framing."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import rows
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import compiled

_PIECE_BYTES = 1 << 18
_RHYTHM_BYTES = 1 << 16
# Only a large file repays the import of the compiler.
_COMPILED_BYTES = 1 << 22

Columns = dict[str, Array]
Summary = tuple[Columns, Mapping[str, Sequence[Hashable]]]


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
        ``(data, starts, lengths) -> columns, labels``: what the reader needs to know of each record
        before any is decoded, such as its time. Keep it to a few bytes for each record. The
        column ``group`` sorts the records into kinds, and ``layout``, if given, numbers their
        arrangements within a kind; neither is kept for each record. Where the numbers hold for this
        block alone, `labels` lists what they stand for under the column's name. Labels under any
        other name are only gathered.
    """

    sync: tuple[bytes, ...]
    header_bytes: int
    max_bytes: int
    measure: Callable[[Array, Array], Array]
    verify: Callable[[Array, Array, Array], Array]
    summarise: Callable[[Array, Array, Array], Summary]


def range_sums(values: Array, starts: Array, stops: Array) -> Array:
    """Return the sum of each ``values[start:stop]`` modulo 65536, in a single pass."""
    if not len(starts):
        return np.empty(0, np.uint16)
    if values.nbytes >= _COMPILED_BYTES and (stops - starts).sum() <= 2 * len(values):
        sums = np.empty(len(starts), np.uint16)
        _sum_each(
            values, starts.astype(np.int64, copy=False), stops.astype(np.int64, copy=False), sums
        )
        return sums
    if 64 * len(starts) > len(values):
        running = np.zeros(len(values) + 1, np.uint16)
        np.cumsum(values, dtype=np.uint16, out=running[1:])
        return running[stops] - running[starts]
    edges, place = np.unique(np.concatenate([starts, stops]), return_inverse=True)
    running = np.zeros(len(edges), np.uint16)
    if len(edges) > 1:
        between = np.add.reduceat(values[: edges[-1]], edges[:-1], dtype=np.uint16)
        np.cumsum(between, out=running[1:])
    return running[place[len(starts) :]] - running[place[: len(starts)]]


@compiled
def _sum_each(values: Array, starts: Array, stops: Array, sums: Array) -> None:
    for place in range(len(starts)):
        part, total = values[starts[place] : stops[place]], np.uint16(0)
        for i in range(len(part)):
            total = np.uint16(total + part[i])
        sums[place] = total


def word_sums(data: Array, starts: Array, stops: Array) -> Array:
    """Return the sum of the whole 16-bit words in each ``data[start:stop]``, modulo 65536."""
    sums = np.zeros(len(starts), np.uint16)
    odd = (starts & 1).astype(bool)
    by_parity: list[Any] = [~odd, odd] if odd.any() else [slice(None)]
    for parity, chosen in enumerate(by_parity):
        words = data[parity : len(data) - (len(data) - parity) % 2].view("<u2")
        sums[chosen] = range_sums(words, starts[chosen] >> 1, (stops[chosen] - parity) >> 1)
    return sums


def searched_records(data: Array, framing: Framing, limit: int) -> tuple[Array, Array]:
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


def sound_records(data: Array, framing: Framing, limit: int) -> tuple[Array, Array]:
    """Do as `searched_records`, but search only where the first records' rhythm does not hold.

    The predicted records are verified like any others.
    """
    starts, lengths = searched_records(data, framing, min(_RHYTHM_BYTES, limit))
    searched = min(_RHYTHM_BYTES, limit)
    if limit > searched and (period := _period(starts, lengths)):
        bar, end = lengths[-period:], int(starts[-1] + lengths[-1])
        expected = np.tile(bar, max(limit - end, 0) // int(bar.sum()) + 1)
        begins = end + np.cumsum(expected) - expected
        fits = (begins < limit) & (begins + np.maximum(expected, framing.header_bytes) <= len(data))
        begins, expected = begins[fits], expected[fits]
        # Side by side, since each visit to all the records waits for the memory.
        headers = rows(data, begins, framing.header_bytes)
        count = _leading(_has_sync(headers, framing.sync))
        places = framing.header_bytes * np.arange(count)
        count = _leading(framing.measure(headers.reshape(-1), places) == expected[:count])
        count = _leading(framing.verify(data, begins[:count], expected[:count]))
        starts, lengths = np.append(starts, begins[:count]), np.append(lengths, expected[:count])
        # Inside the last record too, as a cut one may pass its checksum by chance.
        searched = max(searched, int(starts[-1]) + 1)
    more, more_lengths = searched_records(data[searched:], framing, limit - searched)
    return np.append(starts, more + searched), np.append(lengths, more_lengths)


def _period(starts: Array, lengths: Array) -> int:
    """Return after how many back-to-back records their lengths repeat, or 0."""
    if len(starts) < 2 or (starts[1:] != starts[:-1] + lengths[:-1]).any():
        return 0
    pattern = lengths.astype(np.uint32).tobytes()
    shift = pattern.find(pattern[: len(lengths) // 2 * 4], 4)
    repeats = shift > 0 and shift % 4 == 0 and pattern[shift:] == pattern[:-shift]
    return shift // 4 if repeats else 0


def _has_sync(leading: Array, patterns: tuple[bytes, ...]) -> Array:
    found = np.zeros(len(leading), bool)
    for pattern in patterns:
        found |= (leading[:, 0] == pattern[0]) & (leading[:, len(pattern) - 1] == pattern[-1])
    return found


def _leading(holds: Array) -> int:
    """Return how many are true before the first that is not."""
    return len(holds) if holds.all() else int(holds.argmin())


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


def changes(*tables: Array) -> Array:
    """Return the first row, and those in which any of the tables differs from the row before."""
    changed = np.zeros(len(tables[0]), bool)
    changed[:1] = True
    for table in (table for table in tables if table.size and table.strides[0]):
        flat, width = np.ascontiguousarray(table).reshape(-1), table.size // len(table)
        changed[1 + np.flatnonzero(flat[width:] != flat[:-width]) // width] = True
    return np.flatnonzero(changed)
