"""The speed of a sonic's boom, from its accelerometers."""

import numpy as np

from xtidal.model.arrays import Array, max_where, mean_where
from xtidal.model.constants import DAY, GRAVITY
from xtidal.turbulence.spikes import fill_short_gaps

# Booms and masts swing faster than this; below it, integration makes speed of drift and noise.
_CUT_OFF_HZ = 0.3
_ORDER = 4
_SETTLING_SECONDS = 10.0
_LEAST_VALID = 0.5


def boom_speed(acceleration: Array, rate: float, titanic: bool) -> tuple[Array, Array]:
    """Return the peak and RMS speed in m s-1, for evenly sampled rows of acceleration in g."""
    speed = np.full(acceleration.shape, np.nan)
    for target, row in zip(speed, GRAVITY * acceleration, strict=True):
        valid = np.flatnonzero(np.isfinite(row))
        if len(valid) < 3:
            continue
        if titanic:
            # TITANIC takes each step's area, with time in days, and never adds them up.
            rest = row[valid] - row[valid].mean()
            area = (rest[1:] + rest[:-1]) / 2 * np.diff(valid) / rate / DAY
            target[valid[1:]] = area - area.mean()
        elif len(valid) > _LEAST_VALID * (valid[-1] - valid[0]):
            span = slice(valid[0], valid[-1] + 1)
            target[span] = _integrated(fill_short_gaps(row[span], np.inf), rate)
    return max_where(np.abs(speed), axis=1), np.sqrt(mean_where(speed**2, axis=1))


def _integrated(series: Array, rate: float) -> Array:
    """Integrate in frequency, through a Butterworth high-pass; the unsettled ends are NaN."""
    from scipy import fft

    size = fft.next_fast_len(len(series), real=True)
    frequency = fft.rfftfreq(size, 1 / rate)[1:]
    waves = fft.rfft(series - series.mean(), size)
    waves[0] = 0
    waves[1:] /= 2j * np.pi * frequency * np.sqrt(1 + (_CUT_OFF_HZ / frequency) ** (2 * _ORDER))
    speed = fft.irfft(waves, size)[: len(series)]
    edge = max(round(_SETTLING_SECONDS * rate), 1)
    speed[:edge] = speed[-edge:] = np.nan
    return speed
