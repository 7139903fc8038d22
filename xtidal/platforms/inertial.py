"""The motion of a rigid body, from its motion sensor and a bottom track (Kilcher et al. 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xtidal.model.constants import GRAVITY
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps

# In periods of the filter frequency: after 12 the filters remember under 1e-7.
MEMORY_PERIODS = 12
SHORTEST_PERIODS = 2
# Seconds without the motion sensor that are bridged.
LONGEST_DROPOUT = 0.5


def turned(matrices: Array, vectors: Array) -> Array:
    """Multiply vectors (time, 3) by one matrix, or by one each; `@` would wake BLAS's threads."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def swing(orientation: Array, rate: Array, arm: Array) -> Array:
    """Return R (omega x arm): the velocity, in earth axes, of the point `arm` about the sensor."""
    return turned(orientation, np.cross(rate, arm))


def integral(seconds: Array, acceleration: Array) -> Array:
    """Integrate (time, 3) in earth axes by trapezoids, less gravity."""
    varying = acceleration - np.array([0, 0, GRAVITY])
    steps = (varying[1:] + varying[:-1]) * (np.diff(seconds) / 2)[:, None]
    return np.concatenate([np.zeros((1, 3)), steps.cumsum(0)])


def high_pass(seconds: Array, velocity: Array, step: float, frequency: float) -> Array:
    """Filter (time, 3) both ways: Butterworth of order 1 at `frequency`, and of 2 at a third.

    The gain at f is 1 / (1 + (frequency / f)^2) / (1 + (frequency / 3 f)^4), with no phase shift.
    """
    from scipy.signal import butter, sosfiltfilt

    sections = [butter(order, cut, "highpass", fs=1 / step, output="sos")
                for order, cut in ((1, frequency), (2, frequency / 3))]  # fmt: skip
    # The filter counts samples, so those that were dropped are put back for the while.
    place = np.append(0, np.maximum(np.rint(np.diff(seconds) / step), 1).astype(int).cumsum())
    grid = np.arange(place[-1] + 1)
    even = np.stack([np.interp(grid, place, part) for part in velocity.T])
    # The filter removes the ramp of a biased accelerometer, but would ring on meeting it.
    even -= (even[:, -1:] - even[:, :1]) * (grid / grid[-1])
    padding = min(grid[-1], int(MEMORY_PERIODS / frequency / step))
    return np.asarray(sosfiltfilt(np.vstack(sections), even, padlen=padding)[:, place].T)


@dataclass(frozen=True)
class Track:
    """Another instrument's pings: their seconds, velocity over the ground (ping, 3) and height.

    Pings more than `longest` seconds apart have a gap between them.
    """

    seconds: Array
    velocity: Array
    height: Array
    longest: float

    def between(self, start: float, stop: float) -> "Track":
        """Return the pings of a period."""
        part = slice(*np.searchsorted(self.seconds, [start, stop]))
        return replace(
            self, seconds=self.seconds[part], velocity=self.velocity[part], height=self.height[part]
        )

    def covers(self, seconds: Array) -> Array:
        """Say which instants lie between valid pings with no gap between them."""
        return _between(self.seconds[np.isfinite(self.velocity).all(1)], seconds, self.longest)

    def spline(self, seconds: Array) -> Array:
        """Return a cubic spline through the valid velocities, continued straight at its ends."""
        from scipy.interpolate import CubicSpline

        valid = np.isfinite(self.velocity).all(1)
        if valid.sum() < 2:
            return np.full((len(seconds), 3), np.nan)
        spline = CubicSpline(self.seconds[valid], self.velocity[valid], bc_type="natural")
        inside = np.clip(seconds, *spline.x[[0, -1]])
        values, outside = spline(inside), inside != seconds
        values[outside] += spline(inside[outside], 1) * (seconds - inside)[outside, None]
        return np.asarray(values)

    def height_at(self, seconds: Array) -> Array:
        """Return the height by linear interpolation; NaN in gaps and outside."""
        found = np.isfinite(self.height)
        if not found.any():
            return np.full(len(seconds), np.nan)
        values = np.interp(seconds, self.seconds[found], self.height[found])
        return np.where(_between(self.seconds[found], seconds, self.longest), values, np.nan)

    def less(self, seconds: Array, velocity: Array) -> "Track":
        """Return the track less a velocity (time, 3), taken at each ping's own instant."""
        at_pings = [np.interp(self.seconds, seconds, part) for part in velocity.T]
        return replace(self, velocity=self.velocity - np.stack(at_pings, axis=1))


def _between(pings: Array, seconds: Array, longest: float) -> Array:
    close = np.diff(pings, prepend=-np.inf, append=np.inf) <= longest
    return np.asarray(close[pings.searchsorted(seconds)])


def bridged(seconds: Array, values: Array, step: float) -> Array:
    """Return (time, 3) with the motion sensor's short dropouts interpolated."""
    return fill_gaps(values.T, seconds, longest_step(step)).T


def longest_step(step: float) -> float:
    """Return the longest interval in seconds that is no gap, in a record sampled every `step`."""
    return LONGEST_DROPOUT + 1.5 * step


def translation(
    seconds: Array, acceleration: Array, step: float, frequency: float, track: Track | None = None
) -> Array:
    """Return the motion sensor's velocity (time, 3): HP(v) + (1 - HP)(track), in earth axes.

    v is the integral of the acceleration. What is interpolated between pings is track - v, which
    is smooth, so a sway too fast for the pings is neither lost nor aliased. Each unbroken stretch
    is filtered on its own; one too short for the filter is NaN.
    """
    valid = np.isfinite(acceleration.sum(1)) & (True if track is None else track.covers(seconds))
    result = np.full(acceleration.shape, np.nan)
    for part in unbroken(seconds, valid, step, frequency):
        clock, velocity = seconds[part], integral(seconds[part], acceleration[part])
        if track is None:
            result[part] = high_pass(clock, velocity, step, frequency)
        else:
            drift = track.between(clock[0], clock[-1]).less(clock, velocity).spline(clock)
            result[part] = velocity + drift - high_pass(clock, drift, step, frequency)
    return result


def unbroken(seconds: Array, valid: Array, step: float, frequency: float) -> Iterator[slice]:
    """Yield the stretches of valid samples without a gap that are long enough to filter."""
    index = np.flatnonzero(valid)
    breaks = (np.diff(index) > 1) | (np.diff(seconds[index]) > longest_step(step))
    for start, stop in pairwise([0, *np.flatnonzero(breaks) + 1, len(index)] if len(index) else []):
        first, last = index[start], index[stop - 1]
        if seconds[last] - seconds[first] >= SHORTEST_PERIODS / frequency:
            yield slice(first, last + 1)
