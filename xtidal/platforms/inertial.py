"""The motion of a rigid body, from its motion sensor and a bottom track (Kilcher et al. 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xtidal.model.arrays import Array, fill_gaps
from xtidal.model.constants import GRAVITY

# In periods of the filter frequency: after 12 the filters remember under 1e-7.
MEMORY_PERIODS = 12
SHORTEST_PERIODS = 2
# Seconds without the motion sensor that are bridged.
LONGEST_DROPOUT = 0.5


def turned(matrices: Array, vectors: Array) -> Array:
    """Multiply vectors (time, 3) by matrices (time, 3, 3)."""
    return np.einsum("tij,tj->ti", matrices, vectors)


def swing(orientation: Array, rate: Array, arm: Array) -> Array:
    """Return R (omega x arm): the velocity, in earth axes, of the point `arm` about the sensor."""
    return turned(orientation, rate @ np.cross(np.eye(3), arm))


def stretches(seconds: Array, valid: Array, longest: float) -> Iterator[slice]:
    """Yield the stretches in which valid samples are at most `longest` seconds apart."""
    index = np.flatnonzero(valid)
    breaks = np.flatnonzero(np.diff(seconds[index]) > longest) + 1
    for start, stop in pairwise([0, *breaks, len(index)] if len(index) else []):
        yield slice(index[start], index[stop - 1] + 1)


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

    def velocity_at(self, seconds: Array) -> Array:
        """Return a cubic spline through the velocities; NaN in gaps and outside."""
        from scipy.interpolate import CubicSpline

        result, valid = np.full((len(seconds), 3), np.nan), np.isfinite(self.velocity).all(1)
        for part in stretches(self.seconds, valid, self.longest):
            knots, values = self.seconds[part][valid[part]], self.velocity[part][valid[part]]
            if len(knots) > 1:
                inside = slice(
                    seconds.searchsorted(knots[0]), seconds.searchsorted(knots[-1], "right")
                )
                result[inside] = CubicSpline(knots, values, bc_type="natural")(seconds[inside])
        return result

    def height_at(self, seconds: Array) -> Array:
        """Return the height by linear interpolation; NaN in gaps and outside."""
        if not len(self.seconds):
            return np.full(len(seconds), np.nan)
        height = fill_gaps(self.height, self.seconds, self.longest)
        apart = np.append(np.diff(self.seconds, prepend=-np.inf), np.inf) > self.longest
        values = np.interp(seconds, self.seconds, height)
        return np.where(apart[self.seconds.searchsorted(seconds)], np.nan, values)

    def less(self, seconds: Array, velocity: Array) -> "Track":
        """Return the track less a velocity (time, 3), taken at each ping's own instant."""
        at_pings = [np.interp(self.seconds, seconds, part) for part in velocity.T]
        return replace(self, velocity=self.velocity - np.stack(at_pings, axis=1))


def bridged(seconds: Array, values: Array, step: float) -> Array:
    """Return (time, 3) with the motion sensor's short dropouts interpolated."""
    return fill_gaps(values.T, seconds, longest_step(step)).T


def longest_step(step: float) -> float:
    """Return the longest interval in seconds that is no gap, in a record sampled every `step`."""
    return LONGEST_DROPOUT + 1.5 * step


def translation(
    seconds: Array, acceleration: Array, step: float, frequency: float, slow: Array | None = None
) -> Array:
    """Return the motion sensor's velocity (time, 3): slow + HP(integral of acceleration - slow).

    The two sources have gains that sum to 1 at every frequency. All is in earth axes and SI units.
    Each unbroken stretch is filtered on its own; one too short for the filter is NaN.
    """
    slow = np.zeros_like(acceleration) if slow is None else slow
    result = np.full(acceleration.shape, np.nan)
    for part in unbroken(seconds, acceleration + slow, step, frequency):
        fast = integral(seconds[part], acceleration[part]) - slow[part]
        result[part] = slow[part] + high_pass(seconds[part], fast, step, frequency)
    return result


def unbroken(seconds: Array, values: Array, step: float, frequency: float) -> Iterator[slice]:
    """Yield the stretches of (time, 3) with no gap or NaN that are long enough to filter."""
    valid = np.isfinite(values.sum(1))
    # Every NaN breaks a stretch, however short it is.
    for part in stretches(seconds + np.cumsum(~valid) * 1e6, valid, longest_step(step)):
        if seconds[part.stop - 1] - seconds[part.start] >= SHORTEST_PERIODS / frequency:
            yield part
