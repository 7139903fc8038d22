"""Clock-aligned windows of time, and means over them that no chunking can change."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.arrays import Array, ratio
from xtidal.model.errors import XtidalError
from xtidal.model.times import SECOND, duration, iso, typical_step

MIN_VALID_SHARE = 0.5
# Nineteen years of one-minute windows.
MAX_WINDOWS = 10_000_000
_JITTER = 0.02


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

        Samples, or bursts, that are a window or more apart keep their own stamps: on the clock,
        a little jitter would put two in one window and leave the next empty.
        """
        step = typical_step(time)
        if step >= length * (1 - _JITTER):
            step = _steady_step(time)
            return cls._from(time[0], time, step, lead=step / 2)
        windows = cls.on_the_clock(time, length)
        filled = windows.size > 0
        if filled.mean() > 0.9:
            return windows
        first = windows.edges[:-1][filled]
        bursts = time[first[np.diff(np.flatnonzero(filled), prepend=-2) > 1]]
        period = _steady_step(bursts) if len(bursts) > 3 else np.inf
        regular = np.abs(np.diff(bursts) / SECOND / period - 1) < _JITTER
        if len(bursts) <= 3 or regular.mean() < 0.8 or period > 3 * 3600:
            return windows
        # The first burst may have been cut short, so the second sets the phase.
        start = bursts[1] - duration(
            period * np.ceil((bursts[1] - time[0]) / SECOND / period - 0.01)
        )
        return cls._from(start, time, period, lead=_JITTER * period)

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

    def means(self, series: Mapping[str, xr.DataArray]) -> dict[str, Array]:
        """Average time series, in one pass over lazy ones.

        A mean is NaN unless half of the samples that its window should hold are valid.
        """
        import dask

        parts = {name: self._parts(v.transpose("time", ...).data) for name, v in series.items()}
        (parts,) = dask.compute(parts)
        needed = MIN_VALID_SHARE * np.maximum(self.size, self.full_size)
        means = {}
        for name, values in series.items():
            shape = (len(self.start), *values.transpose("time", ...).shape[1:])
            total, count = np.zeros(shape), np.zeros(shape, np.int32)
            for window, part_total, part_count in parts.pop(name):
                total[window] += part_total
                count[window] += part_count
            means[name] = ratio(total, np.where((needed <= count.T).T, count, 0))
        return means

    def _parts(self, values: Any) -> list[Any]:
        import dask

        lazy = dask.is_dask_collection(values)
        if lazy:
            values = values.rechunk(dict.fromkeys(range(1, values.ndim), -1))
        blocks = values.to_delayed(optimize_graph=False).ravel() if lazy else [values]
        limits = np.cumsum([0, *(values.chunks[0] if lazy else [len(values)])])
        add_up = dask.delayed(window_sums, pure=False) if lazy else window_sums
        parts = []
        for block, start, stop in zip(blocks, limits[:-1], limits[1:], strict=True):
            if stop > start:
                first, last = np.searchsorted(self.edges, [start, stop - 1], side="right") - 1
                edges = np.clip(self.edges[first : last + 2], start, stop) - start
                parts.append(add_up(block, edges, int(first)))
        return parts


def window_sums(values: Array, edges: Array, first: int) -> tuple[Array, Array, Array]:
    """Return the numbers of a block's windows, and the sum and count of valid values in each."""
    filled = np.flatnonzero(np.diff(edges))
    valid = np.isfinite(values)
    total = np.add.reduceat(np.where(valid, values, 0), edges[filled], axis=0, dtype=np.float64)
    return first + filled, total, np.add.reduceat(valid, edges[filled], axis=0, dtype=np.int32)


def _steady_step(time: Array) -> float:
    """Return the mean of the ordinary intervals, as whole seconds if that fits the record."""
    steps = np.diff(time) / SECOND
    median = typical_step(time)
    ordinary = steps[np.abs(steps / median - 1) < 0.25]
    step = float(ordinary.mean()) if len(ordinary) else median
    drift = abs(round(step) - step) * (time[-1] - time[0]) / SECOND / step
    return float(round(step)) if drift < 0.1 * step else round(step, 6)
