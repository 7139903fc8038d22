"""Finding the sound records in a block of bytes, in bulk and in linear time, for any framing."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xtidal.io.decoding.binary.checksums import Checksums
from xtidal.numerics.arrays import Array

_PIECE_BYTES = 1 << 18

Columns = dict[str, Array]
Summary = tuple[Columns, Mapping[str, Sequence[Hashable]]]


class Found(NamedTuple):
    """Sound records. What many have in common is worked out once, from one that is their model.

    Attributes
    ----------
    starts, like : array (record)
        Where each begins, and the number of its model.
    model_starts, model_lengths : array (model)
    """

    starts: Array
    like: Array
    model_starts: Array
    model_lengths: Array

    @property
    def ends(self) -> Array:
        """Where each record ends."""
        return self.starts + self.model_lengths.take(self.like)

    def only(self, chosen: Array) -> "Found":
        """Return the chosen records, and no model that none of them is like."""
        used, like = np.unique(self.like[chosen], return_inverse=True)
        return Found(self.starts[chosen], like, self.model_starts[used], self.model_lengths[used])


@dataclass(frozen=True)
class Framing:
    """How a format marks its records. All but `telling` work on many records at once.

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
    checksums : Checksums
    telling : callable
        ``record -> mask``: the bits of one record that tell its length, the places of its checksums
        and all that `summarise` learns from a model. Records that agree in them are alike.
    summarise : callable
        ``(data, found) -> columns, labels``: what the reader needs to know of each record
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
    checksums: Checksums
    telling: Callable[[Array], Array]
    summarise: Callable[[Array, Found], Summary]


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
    sound = framing.checksums.passing(data, start, length)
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


def changes(*tables: Array) -> Array:
    """Return the first row, and those in which any of the tables differs from the row before."""
    changed = np.zeros(len(tables[0]), bool)
    changed[:1] = True
    for table in (table for table in tables if table.size):
        flat, width = np.ascontiguousarray(table).reshape(-1), table.size // len(table)
        changed[1 + np.flatnonzero(flat[width:] != flat[:-width]) // width] = True
    return np.flatnonzero(changed)
