"""Clock-aligned windows of time, and means over them that no chunking can change."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.blocks import call_by_name, time_chunks
from xtidal.numerics.compiled import compiled
from xtidal.numerics.pending import Pending, even_spans
from xtidal.numerics.times import SECOND, duration, iso, typical_step

MIN_VALID_SHARE = 0.5
# Nineteen years of one-minute windows.
MAX_WINDOWS = 10_000_000
_JITTER = 0.02
# Seconds: bursts are found by the windows of this length that they leave empty.
_BURST_PROBE, _LONGEST_BURST_PERIOD = 300.0, 3 * 3600.0
# Seconds: a mean over more than this flattens the tide by 1 % of its power.
_LONGEST_MEAN = 1800.0
# A rate of sampling counts if it lasts for so many steps, and such a share of the record.
_STEADY_RUN, _SLOW_SHARE = 24, 0.03

# For each series, the sum and the count of its valid values in some windows.
Sums = dict[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Windows:
    """An unbroken row of equal windows over a record.

    Attributes
    ----------
    start : array of datetime64
        The start of each window.
    edges : array of int
        Window i holds the samples ``edges[i]:edges[i + 1]``.
    length : float
        Seconds.
    """

    start: Array
    edges: Array
    length: float

    @classmethod
    def on_the_clock(cls, time: Array, length: float) -> "Windows":
        """Return windows that start at whole multiples of `length` seconds since 1970."""
        first = time[0] - (time[0] - np.datetime64(0, "ns")) % duration(length)
        return cls._from(first, time, length, lead=0.0)

    @classmethod
    def for_averaging(cls, time: Array, length: float) -> "Windows":
        """Return windows of `length` seconds, or of the record's own step if that is longer.

        Samples, or short bursts, that are a window or more apart keep their own stamps: on the
        clock, a little jitter would put two in one window and leave the next empty. Where the rate
        changes, the slowest sets the step, so that every hour weighs the same.
        """
        step = typical_step(time)
        if (slow := _slow_part(time, max(1.5 * step, length * (1 - _JITTER)))) is not None:
            return cls._in_step_with(slow[0], time, _steady_step(slow), lead=step / 2)
        if step >= length * (1 - _JITTER):
            step = _steady_step(time)
            return cls._from(time[0], time, step, lead=step / 2)
        windows = cls.on_the_clock(time, length)
        fine = windows if length <= _BURST_PROBE else cls.on_the_clock(time, _BURST_PROBE)
        filled = fine.size > 0
        if filled.mean() > 0.9:
            return windows
        first = fine.edges[:-1][filled][np.diff(np.flatnonzero(filled), prepend=-2) > 1]
        bursts = time[first]
        if len(bursts) <= 3:
            return windows
        period = _steady_step(bursts)
        regular = np.abs(np.diff(bursts) / SECOND / period - 1) < _JITTER
        lasting = np.median((time[first[1:] - 1] - bursts[:-1]) / SECOND)
        if (
            regular.mean() < 0.8
            or lasting > max(length, _LONGEST_MEAN)
            or not length * (1 - _JITTER) <= period <= _LONGEST_BURST_PERIOD
        ):
            return windows
        # The first burst may have been cut short, so the second sets the phase.
        return cls._in_step_with(bursts[1], time, period, lead=_JITTER * period)

    @classmethod
    def _in_step_with(cls, stamp: Any, time: Array, length: float, lead: float) -> "Windows":
        before = np.ceil(((stamp - time[0]) / SECOND - lead) / length)
        return cls._from(stamp - duration(length * before), time, length, lead)

    @classmethod
    def _from(cls, first: np.datetime64, time: Array, length: float, lead: float) -> "Windows":
        count = int((time[-1] - first + duration(lead)) // duration(length)) + 1
        if count > MAX_WINDOWS:
            raise XtidalError(
                f"The record runs from {iso(time[0])} to {iso(time[-1])}, which makes {count:,} "
                f"windows of {length:g} s; the limit is {MAX_WINDOWS:,}. Cut off wrong time "
                "stamps with sel(time=...), or choose longer windows."
            )
        start = first + np.arange(count + 1) * duration(length)
        return cls(start[:-1], np.searchsorted(time, start - duration(lead)), length)

    @property
    def size(self) -> Array:
        """The number of samples in each window."""
        return np.diff(self.edges)

    @property
    def full_size(self) -> int:
        """The number of samples that a window usually holds."""
        size = np.sort(self.size[self.size > 0])
        return int(size[len(size) // 2])

    @property
    def bounds(self) -> Array:
        """The start and end of each window."""
        return np.stack([self.start, self.start + duration(self.length)], axis=1)

    @cached_property
    def expected(self) -> Array:
        """The number of samples that each window should hold, at the rate that is usual there."""
        size, full = self.size, self.full_size
        held = np.flatnonzero(size)
        if not (size[held] < full).any():
            return np.maximum(size, full)
        around = np.pad(size[held], _STEADY_RUN // 2, mode="reflect")
        spans = np.lib.stride_tricks.sliding_window_view(around, _STEADY_RUN + 1)
        usual, short = np.full(len(held), full), size[held] < full
        usual[short] = np.minimum(np.median(spans[short], axis=1), full)
        return np.maximum(size, np.interp(np.arange(len(size)), held, usual))

    def means(self, series: Mapping[str, xr.DataArray]) -> Pending[dict[str, Array]]:
        """Average time series, in one pass over lazy ones."""
        sums = self.sums(series, sums_by_name)
        return sums.then(lambda found: {name: self.mean(*pair) for name, pair in found.items()})

    def mean(self, total: Array, count: Array) -> Array:
        """Return the means; NaN unless half of the samples that a window should hold are valid."""
        enough = (MIN_VALID_SHARE * self.expected <= count.T).T
        return ratio(total, np.where(enough, count, 0))

    def sums(
        self, series: Mapping[str, xr.DataArray], add_up: Callable[..., Sums]
    ) -> Pending[Sums]:
        """Merge what ``add_up(edges, **series)`` returns for the windows of each block."""
        variables = {name: v.variable.transpose("time", ...) for name, v in series.items()}
        if (chunks := time_chunks(variables.values())) is None:
            numbers, edges = self.within(0, self.edges[-1])
            sums = add_up(edges, **{name: v.values for name, v in variables.items()})
            return Pending(lambda _: self._merged([(numbers, sums)]))
        spans = even_spans(sum(chunks), max(chunks))
        windows, cuts = zip(*(self.within(*span) for span in spans), strict=True)
        return Pending(
            lambda sums: self._merged(zip(windows, sums, strict=True)),
            [partial(call_by_name, partial(add_up, edges), tuple(variables)) for edges in cuts],
            [v.data if v.chunks else v.values for v in variables.values()],
            spans,
        )

    def _merged(self, blocks: Iterable[tuple[Array, Sums]]) -> Sums:
        """Return all sums, from each block's window numbers and its sums for those windows."""
        totals: Sums = {}
        for numbers, sums in blocks:
            unbroken = len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1
            rows = slice(numbers[0], numbers[-1] + 1) if unbroken else numbers
            for name, (total, count) in sums.items():
                if name not in totals:
                    shape = (len(self.start), *total.shape[1:])
                    totals[name] = np.zeros(shape), np.zeros(shape, np.int32)
                totals[name][0][rows] += total
                totals[name][1][rows] += count
        return totals

    def within(self, start: int, stop: int) -> tuple[Array, Array]:
        """Return the windows that hold samples ``start:stop``, and their edges from `start`."""
        first, last = np.searchsorted(self.edges, [start, stop - 1], side="right") - 1
        edges = np.clip(self.edges[first : last + 2], start, stop) - start
        return first + np.flatnonzero(np.diff(edges)), np.unique(edges)


def sums_by_name(edges: Array, **series: Array) -> Sums:
    """Return the `window_sums` of each series."""
    return {name: window_sums(values, edges) for name, values in series.items()}


def window_sums(values: Array, edges: Array) -> tuple[Array, Array]:
    """Return the sum, in float64, and the count of the valid values between rising `edges`."""
    table = np.require(values.reshape(len(values), -1), np.result_type(values, "f4"), ["C", "W"])
    total = np.zeros((len(edges) - 1, table.shape[1]))
    count = np.zeros(total.shape, np.int32)
    _add_up(table, edges.astype(np.int64), total, count)
    return total.reshape(-1, *values.shape[1:]), count.reshape(-1, *values.shape[1:])


@compiled
def _add_up(values: Array, edges: Array, total: Array, count: Array) -> None:
    for window in range(len(edges) - 1):
        for row in range(edges[window], edges[window + 1]):
            for column in range(values.shape[1]):
                value = values[row, column]
                valid = np.isfinite(value)
                total[window, column] += value if valid else 0.0
                count[window, column] += valid


def _steady_step(time: Array) -> float:
    """Return the mean of the ordinary intervals, as whole seconds if that fits the record."""
    steps = np.diff(time) / SECOND
    median = typical_step(time)
    ordinary = steps[np.abs(steps / median - 1) < 0.25]
    step = float(ordinary.mean()) if len(ordinary) else median
    drift = abs(round(step) - step) * (time[-1] - time[0]) / SECOND / step
    return float(round(step)) if drift < 0.1 * step else round(step, 6)


def _slow_part(time: Array, least: float) -> Array | None:
    """Return a stretch of the slowest steady sampling, if that has steps of `least` s or more."""
    marks = time[::_STEADY_RUN]
    steps = np.diff(marks) / SECOND / _STEADY_RUN
    slow = np.flatnonzero((steps >= least) & (steps <= _LONGEST_MEAN * (1 + _JITTER)))
    stretches = time[slow[:, None] * _STEADY_RUN + np.arange(_STEADY_RUN + 1)]
    even = (np.abs(np.diff(stretches) / SECOND / steps[slow, None] - 1) < 0.1).all(axis=1)
    slowest_first = np.argsort(-steps[slow[even]], kind="stable")
    seconds = np.cumsum(steps[slow[even]][slowest_first]) * _STEADY_RUN
    enough = np.searchsorted(seconds, _SLOW_SHARE * ((time[-1] - time[0]) / SECOND))
    return stretches[even][slowest_first[enough]] if enough < len(seconds) else None
