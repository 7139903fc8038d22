"""Conversions of time, and the rule that makes a time axis strictly increasing."""

from typing import Any

import numpy as np
import pandas as pd

from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array

HOUR, DAY = 3600.0, 86400.0
SECOND = np.timedelta64(1_000_000_000, "ns")
NOT_A_TIME = np.datetime64("NaT", "ns")
_DATENUM_1970 = 719529
_FIRST_YEAR, _LAST_YEAR = 1900, 2200
# A few records this far from all the others carry a wild stamp.
_WILD_DISTANCE = np.timedelta64(366, "D")
_WILD_SHARE = 0.01
_BATCH = 1 << 20


def duration(seconds: Any) -> Any:
    """Return seconds as timedelta64, to the microsecond at which files hold time; NaN is NaT."""
    return np.rint(np.multiply(seconds, 1e6, dtype=float)).astype("m8[us]").astype("m8[ns]")


def seconds_since_start(time: Array) -> Array:
    """Return the seconds from the first stamp to each."""
    return (time - time[0]) / SECOND


def from_datenum(days: Any) -> Array:
    """Return MATLAB serial dates as datetime64, to the millisecond; implausible ones are NaT."""
    since_1970 = np.asarray(days, dtype=float) - _DATENUM_1970
    year = 1970 + since_1970 / 365.25
    since_1970 = np.where((year > _FIRST_YEAR) & (year < _LAST_YEAR), since_1970, np.nan)
    return np.datetime64(0, "ns") + duration(np.round(since_1970 * DAY, 3))


def from_calendar(*fields: Array) -> Array:
    """Return (year, month, day, hour, minute, second, microsecond) as datetime64.

    A stamp that is no date, such as 31 April, is NaT.
    """
    *to_the_minute, second, micro = np.broadcast_arrays(*map(_whole, fields))
    shape, second, micro = second.shape, second.ravel(), micro.ravel()
    # Samples come many to a minute, whose start is worked out once.
    new = np.zeros(len(second), bool)
    new[:1] = True
    for field in (field.ravel() for field in to_the_minute):
        new[1:] |= field[1:] != field[:-1]
    first = np.flatnonzero(new)
    starts = _minutes(*(field.ravel()[first].astype(np.int64) for field in to_the_minute))
    time = np.repeat(starts, np.diff(first, append=len(new)))
    time += (second * np.int64(1_000_000_000) + micro * np.int64(1000)).view("m8[ns]")
    time[(second > 60) | (micro >= 1_000_000) | ((second | micro) < 0)] = NOT_A_TIME
    return time.reshape(shape)


def _whole(field: Array) -> Array:
    return field if np.can_cast(field.dtype, np.int64) else field.astype(np.int64)


def _minutes(year: Array, month: Array, day: Array, hour: Array, minute: Array) -> Array:
    valid = (year > _FIRST_YEAR) & (year < _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (hour < 24) & (minute < 60) & ((hour | minute) >= 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("M8[M]")
    date = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid &= date < (months + 1).astype("M8[D]")
    start = date + (hour * 60 + minute).astype("m8[m]")
    return np.where(valid, start, np.datetime64("NaT", "m")).astype("M8[ns]")


def time_axis(time: Array) -> pd.Index:
    """Return stamps as an index that shares their memory, which xarray's own would not."""
    return pd.DatetimeIndex(time, copy=False)


def typical_step(time: Array) -> float:
    """Return the median interval between stamps in seconds; NaN for a single stamp."""
    if len(time) < 2:
        return np.nan
    # An odd stride keeps memory flat without locking on to a pattern of two.
    stride = (len(time) // 200_000) | 1
    return float(np.median((time[1::stride] - time[:-1:stride]) / SECOND))


def iso(time: Any) -> str:
    """Return a stamp as text, to the second."""
    return str(np.datetime_as_string(time, unit="s")).replace("T", " ")


def increasing(time: Array, notes: Notes, source: str) -> Array | slice:
    """Return the index that makes an instrument's stamps strictly increasing.

    Stamps that are no date or out of line are left out. Where the clock covers a period twice,
    the longer unbroken run is kept.
    """
    if len(time) and is_sound(time):
        return slice(None)
    usable = ~np.isnat(time)
    usable[usable] = ~_out_of_line(time[usable])
    usable[usable] = _in_longest_run(time[usable])
    kept, stamps = np.flatnonzero(usable), time[usable]
    if (stamps[1:] < stamps[:-1]).any():
        kept = kept[np.argsort(stamps, kind="stable")]
        stamps.sort(kind="stable")
    if (wild := _wild(stamps)).any():
        usable[kept[wild]] = False
        kept = kept[~wild]
    if lost := len(time) - len(kept):
        first = np.flatnonzero(~usable)[:3] + 1
        notes.weighty(
            "records_left_out",
            f"{source}: left out {lost} of {len(time)} records whose time is invalid, repeated or "
            f"out of line (first at record {', '.join(map(str, first))}).",
        )
    if (kept[1:] < kept[:-1]).any():
        notes.weighty(
            "clock_steps_back",
            f"{source}: the clock steps back; records were put in order of their stamps.",
        )
    return kept


def is_increasing(time: Array) -> bool:
    """Say whether each stamp is a date, and later than the one before."""
    # Integers compare several times as fast, and NaT is the least of them.
    counts = time.view(np.int64)
    return not np.isnat(time[:1]).any() and bool((counts[1:] > counts[:-1]).all())


def is_sound(time: Array) -> bool:
    """Say whether `increasing` would keep all of one or more stamps as they are."""
    if not is_increasing(time):
        return False
    return bool(time[-1] - time[0] < _WILD_DISTANCE) or not _wild(time).any()


def _out_of_line(time: Array) -> Array:
    """Mark single stamps that lie outside their two ordered neighbours."""
    odd = np.zeros(len(time), bool)
    before, this, after = time[:-2], time[1:-1], time[2:]
    if len(time) > 3:
        # The neighbour of a wild stamp is outside its neighbours too, but they are far apart.
        close = (before < after) & (after - before <= duration(3 * abs(typical_step(time))))
        odd[1:-1] = close & ((this < before) | (this > after))
    return odd


def _in_longest_run(time: Array) -> Array:
    """Mark the stamps that no longer unbroken run of stamps covers."""
    if not len(time):
        return np.zeros(0, bool)
    step = np.diff(time)
    breaks = np.flatnonzero((step <= np.timedelta64(0)) | (step > np.timedelta64(1, "D"))) + 1
    del step
    starts, stops = np.append(0, breaks), np.append(breaks, len(time))
    rank = np.argsort(np.argsort(starts - stops, kind="stable"))
    periods = np.concatenate([time[starts], time[stops - 1] + np.timedelta64(1, "ns")])
    edges, places = np.unique(periods, return_inverse=True)
    best = _least_covering(places[: len(rank)], places[len(rank) :], rank, len(edges))
    marks = np.empty(len(time), bool)
    for start in range(0, len(time), _BATCH):
        stamps = time[start : start + _BATCH]
        run = np.searchsorted(breaks, np.arange(start, start + len(stamps)), side="right")
        marks[start : start + _BATCH] = (
            best[np.searchsorted(edges, stamps, "right") - 1] == rank[run]
        )
    return marks


def _least_covering(starts: Array, stops: Array, values: Array, size: int) -> Array:
    """Return, for each of `size` places, the least value of the ranges that cover it.

    Two blocks of the same power of two cover any range, and blocks are halved down to one place.
    """
    level = np.frexp(stops - starts)[1] - 1
    least = np.full(size, len(values))
    for power in range(level.max(), -1, -1):
        width, these = 1 << power, level == power
        least[width:] = np.minimum(least[width:], least[:-width])
        np.minimum.at(least, starts[these], values[these])
        np.minimum.at(least, stops[these] - width, values[these])
    return least


def _wild(time: Array) -> Array:
    breaks = np.flatnonzero(np.diff(time) > _WILD_DISTANCE) + 1
    size = np.diff(breaks, prepend=0, append=len(time))
    return np.repeat((size <= max(_WILD_SHARE * len(time), 1)) & (size < size.max()), size)
