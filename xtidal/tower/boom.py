"""The speed of a sonic's boom, from its accelerometers."""

from functools import lru_cache
from typing import Any

import numpy as np

from xtidal.model.constants import GRAVITY
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import DAY

# Booms and masts swing faster than this; below it, integration makes speed of drift and noise.
_CUT_OFF_HZ = 0.3
_ORDER = 4
_SETTLING_SECONDS = 10.0
_LEAST_VALID = 0.5


def boom_speed(acceleration: Array, rate: float, titanic: bool) -> tuple[Array, Array]:
    """Return the peak and RMS speed in m s-1, for evenly sampled rows of acceleration in g."""
    peak, rms = np.full((2, *acceleration.shape[:-1]), np.nan)
    # Rows without a gap, as most are, are integrated together.
    whole = np.isfinite(acceleration).all(-1) & (not titanic)
    speeds: list[tuple[Any, Array]] = [
        (tuple(row), _speed(acceleration[tuple(row)], rate, titanic)) for row in np.argwhere(~whole)
    ]
    for rows, speed in [*speeds, (whole, _integrated(acceleration[whole], rate))]:
        if speed.size:
            speed = GRAVITY * speed
            peak[rows], rms[rows] = np.abs(speed).max(-1), np.sqrt(np.mean(speed**2, -1))
    return peak, rms


def _speed(row: Array, rate: float, titanic: bool) -> Array:
    valid = np.flatnonzero(np.isfinite(row))
    if len(valid) < 3 or (not titanic and len(valid) < _LEAST_VALID * (valid[-1] - valid[0])):
        return np.empty(0)
    if not titanic:
        return _integrated(fill_gaps(row[valid[0] : valid[-1] + 1]), rate)
    # TITANIC takes each step's area, with time in days, and never adds them up.
    rest = row[valid] - row[valid].mean()
    area = (rest[1:] + rest[:-1]) / 2 * np.diff(valid) / rate / DAY
    return area - area.mean()


def _integrated(series: Array, rate: float) -> Array:
    """Integrate in frequency, through a Butterworth high-pass; the unsettled ends are cut off."""
    from scipy import fft

    size = fft.next_fast_len(length := series.shape[-1], real=True)
    waves = fft.rfft((series - series.mean(-1, keepdims=True)).astype(np.float32), size)
    edge = max(round(_SETTLING_SECONDS * rate), 1)
    return fft.irfft(waves * _response(size, rate), size)[..., :length][..., edge:-edge]


@lru_cache(maxsize=8)
def _response(size: int, rate: float) -> Array:
    frequency = np.fft.rfftfreq(size, 1 / rate)[1:]
    gain = 1 / np.sqrt(1 + (_CUT_OFF_HZ / frequency) ** (2 * _ORDER))
    return np.append(0, gain / (2j * np.pi * frequency)).astype(np.complex64)
