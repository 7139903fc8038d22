"""TITANIC's QC codes. In memory a value's codes are a frozenset, inherited by union."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from xtidal.numerics.arrays import Array

IRREGULAR_TIMING, FEW_IN_RANGE, FEW_ACCEPTED, NOT_ROTATED = 1001, 1002, 1003, 1004
CONSTANT, LARGE_RICHARDSON = 1006, 1007
# These two are xtidal's own.
NO_LOG_LAW, NOT_INERTIAL = 1008, 1009
FALLBACK = LINK_FLAGGED = 2000
EMPTY, BAD_VALUES, NONE_IN_RANGE, BOOM_MOTION, OUTAGE, STATUS_OFF = range(5001, 5007)
SUPERSATURATED = 5008
LINK_FAILED = 6000
FAILURES = 5000
PASS, FLAG, FAIL = 1, 0, -1
# Text tables keep only the grade; these stand in for the codes that were lost.
SOME_FLAG, SOME_FAILURE = 1, 9999
SLOTS = 16
# For lazy arrays, whose shape is set before their codes are known: more than any value can earn.
AMPLE_SLOTS = 32

Codes = frozenset[int]
NONE: Codes = frozenset()


def clean(shape: int | tuple[int, ...]) -> Array:
    """Return an array of empty sets of codes."""
    return np.full(shape, NONE, dtype=object)


def raised(where: Array, code: int) -> Array:
    """Return sets that hold `code` where the condition is true."""
    codes = clean(np.shape(where))
    codes[where] = frozenset([code])
    return codes


def shared(codes: Array) -> Array:
    """Return the sets with equal ones as one object. Each union makes a new one, of 200 bytes."""
    kinds: dict[Codes, Codes] = {}
    return np.asarray(np.frompyfunc(lambda one: kinds.setdefault(one, one), 1, 1)(codes))


def united(codes: Array, axis: int = -1) -> Array:
    """Return the union of sets along an axis."""
    return np.bitwise_or.reduce(codes, axis=axis, initial=NONE)


@lru_cache(maxsize=4096)
def _grade(codes: Codes) -> int:
    return PASS if not codes else FAIL if max(codes) > FAILURES else FLAG


def grades(codes: Array) -> Array:
    """Return 1 for no code, -1 where one is above 5000, and otherwise 0."""
    return np.fromiter(map(_grade, codes.flat), np.int8, codes.size).reshape(codes.shape)


def from_grades(grade: Array) -> Array:
    """Return stand-ins for codes that are known only by their grade."""
    codes = raised(grade == FLAG, SOME_FLAG)
    codes[grade == FAIL] = frozenset([SOME_FAILURE])
    return codes


def slots_for(sets: Iterable[Codes], slots: int) -> int:
    """Return the least multiple of `slots` that has room for each of the sets."""
    return slots * -(-max(max(map(len, sets), default=0), 1) // slots)


def packed(codes: Array, slots: int = SLOTS) -> Array:
    """Return sets as ascending codes along a new last axis, filled with 0 to whole `slots`."""
    kinds: dict[Codes, int] = {}
    which = np.fromiter((kinds.setdefault(one, len(kinds)) for one in codes.flat), np.int32)
    slots = slots_for(kinds, slots)
    rows = np.zeros((len(kinds), slots), np.int16)
    for row, kind in zip(rows, kinds, strict=True):
        row[: len(kind)] = sorted(kind)
    return rows[which].reshape(*codes.shape, slots)


def unpacked(table: Array) -> Array:
    """Return the sets that `packed` stored."""
    codes = clean(table.shape[:-1])
    marked = table.any(-1)
    rows, which = np.unique(table[marked], axis=0, return_inverse=True)
    kinds = clean(len(rows))
    kinds[:] = [as_codes(row) for row in rows]
    codes[marked] = kinds[which.ravel()]
    return codes


def as_codes(numbers: Iterable[float]) -> Codes:
    """Return the positive ones of some numbers as a set of codes."""
    return frozenset(int(number) for number in numbers if number > 0)
