"""Stepping from each sound record to the next, and searching only where that fails.

A file holds a few kinds of record many times over. One compiled pass compares each record with the
models that are known so far, and verifies its checksums, so that the bytes are visited once.
"""

from typing import Any, NamedTuple

import numpy as np

from xtidal.io.decoding.binary.access import LONG_WORD, long_words, words_from
from xtidal.io.decoding.binary.checksums import COMPILED_BYTES
from xtidal.io.decoding.binary.framing import Found, Framing, searched_records
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import compiled

_LEAST_SEARCH, _LONGEST_SEARCH = 1 << 14, 1 << 24
# Searching this many bytes costs as much as setting out to follow.
_WORTH_FOLLOWING = 1 << 18
_MOST_MODELS = 48


def sound_records(data: Array, framing: Framing, limit: int) -> Found:
    """Return the sound records that start in ``data[:limit]``."""
    limit, walk = min(limit, len(data)), _Walk(data, framing)
    at, span = 0, _LEAST_SEARCH if limit >= COMPILED_BYTES else limit
    while at < limit:
        stop = min(at + span, limit)
        end = walk.search(at, stop)
        last = walk.follow(end, limit) if stop <= end < limit else 0
        span = _LEAST_SEARCH if last - end > _WORTH_FOLLOWING else min(2 * span, _LONGEST_SEARCH)
        # Inside the last record too, as a cut one may pass its checksum by chance.
        at = max(stop, last + 1)
    return Found(*map(_joined, (walk.starts, walk.like, walk.model_starts, walk.model_lengths)))


def _joined(parts: list[Array]) -> Array:
    return np.concatenate([np.empty(0, np.int64), *parts])


class _Model(NamedTuple):
    """A record's number and length, its telling words, and its checksums' places in it."""

    number: int
    length: int
    offsets: Array
    masks: Array
    values: Array
    checks: Array


class _Walk:
    """The records found so far. Each one that was searched for is its own model."""

    def __init__(self, data: Array, framing: Framing) -> None:
        self.data, self.framing, self.models, self.count = data, framing, list[_Model](), 0
        self.starts, self.like = list[Array](), list[Array]()
        self.model_starts, self.model_lengths = list[Array](), list[Array]()

    def search(self, start: int, stop: int) -> int:
        """Add the records that start in a span, and return where the last one ends, or 0."""
        near = self.data[start : stop + self.framing.max_bytes]
        starts, lengths = searched_records(near, self.framing, stop - start)
        starts += start
        self.starts.append(starts)
        self.like.append(self.count + np.arange(len(starts)))
        self.model_starts.append(starts)
        self.model_lengths.append(lengths)
        self.count += len(starts)
        return int(starts[-1] + lengths[-1]) if len(starts) else 0

    def follow(self, at: int, limit: int) -> int:
        """Add the records that meet each other from `at` on; return the last start, or 0."""
        last = 0
        while at < limit:
            if self.models and len((found := self._repeats(at, limit))[0]):
                starts, like, at = found
                self.starts.append(starts)
                self.like.append(like)
                last = int(starts[-1])
            if at >= limit or len(self.models) == _MOST_MODELS:
                break
            if not (end := self.search(at, at + 1)):
                break
            if end - at < LONG_WORD:
                return at
            self.models.append(self._model(self.data[at:end]))
            last, at = at, end
        return last

    def _model(self, record: Array) -> _Model:
        mask = self.framing.telling(record)
        offsets = np.unique(
            np.minimum(np.flatnonzero(mask) // LONG_WORD * LONG_WORD, len(record) - LONG_WORD)
        )
        masks, values = long_words(mask)[offsets], long_words(record)[offsets]
        checks = self.framing.checksums.places(record, np.zeros(1, int), np.array([len(record)]))
        places = np.array(checks, np.int64)[..., 0]
        return _Model(self.count - 1, len(record), offsets, masks, values & masks, places)

    def _repeats(self, at: int, limit: int) -> tuple[Array, Array, int]:
        data, sums = self.data, self.framing.checksums
        numbers, lengths, offsets, masks, values, checks = zip(*self.models, strict=True)
        starts, like = np.empty((2, (limit - at) // min(lengths) + 1), np.int64)
        count, at = _repeats(
            data, words_from(data, 0), words_from(data, 1), long_words(data), at, limit,
            np.array(numbers), np.array(lengths), np.cumsum([0, *map(len, offsets)]),
            np.concatenate(offsets), np.concatenate(masks), np.concatenate(values),
            np.array(checks), sums.of_words, sums.seed, starts, like,
        )  # fmt: skip
        return starts[:count].copy(), like[:count].copy(), at


@compiled
def _repeats(
    data: Array, even: Array, odd: Array, eights: Array, at: int, limit: int, numbers: Array,
    lengths: Array, edges: Array, offsets: Array, masks: Array, values: Array, checks: Array,
    of_words: bool, seed: int, starts: Array, like: Array,
) -> tuple[int, int]:  # fmt: skip
    """Note the records that are sound and like a model; return their count, and where they end."""
    index: Any = np.uint64
    count, model, models = 0, 0, len(lengths)
    successor = np.zeros(models, np.int64)
    while at < limit:
        previous, model, differs = model, successor[model], index(1)
        for _ in range(models):
            if at + lengths[model] <= len(data):
                differs = index(0)
                for word in range(index(edges[model]), index(edges[model + 1])):
                    differs |= eights[index(at + offsets[word])] & masks[word] ^ values[word]
                if not differs:
                    break
            model = model + 1 if model + 1 < models else 0
        if differs:
            break
        for check in range(checks.shape[1]):
            begin, end = at + checks[model, check, 0], at + checks[model, check, 1]
            total, stated = np.uint16(seed), at + checks[model, check, 2]
            first, stop = index(begin >> 1), index((begin >> 1) + ((end - begin) >> 1))
            if not of_words:
                for place in range(index(begin), index(end)):
                    total = np.uint16(total + data[place])
            elif begin & 1:
                for place in range(first, stop):
                    total = np.uint16(total + odd[place])
            else:
                for place in range(first, stop):
                    total = np.uint16(total + even[place])
            if of_words and (end - begin) & 1:
                total = np.uint16(total + 256 * np.int64(data[end - 1]))
            if total != np.int64(data[stated]) + 256 * np.int64(data[stated + 1]):
                return count, at
        starts[count], like[count], successor[previous] = at, numbers[model], model
        count, at = count + 1, at + lengths[model]
    return count, at
