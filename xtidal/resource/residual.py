"""The residual current: what is left when the tides are filtered out."""

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import HOUR

_LONGEST_FILLED = 1 * HOUR


def pl66_weights(step: float, period: float) -> Array:
    """Return the weights of the PL66 low-pass filter, whose gain is 1/2 at `period`.

    With f = step / period and j = 1 ... round(2 / f): w_0 = 2 f and
    w_j = (2 sin 2 pi f j - sin pi f j - sin 3 pi f j) / (f^2 pi^3 j^3), scaled to sum to 1.
    """
    f = step / period
    j = np.arange(1, round(2 / f) + 1)
    x = np.pi * f * j
    side = (2 * np.sin(2 * x) - np.sin(x) - np.sin(3 * x)) / (f**2 * np.pi**3 * j**3.0)
    weights = np.concatenate([side[::-1], [2 * f], side])
    return weights / weights.sum()


def low_pass(values: Array, step: float, period: float) -> Array:
    """Filter evenly spaced (time, bin) values; `step` and `period` are in seconds.

    Gaps up to an hour are interpolated. The result is NaN within two periods of an end or of a
    longer gap, so no padding ever reaches it.
    """
    from scipy import fft

    steps = len(values)
    result = np.full(values.shape, np.nan)
    if steps <= 2 * round(2 * period / step) or period < 2 * step:
        return result
    weights = pl66_weights(step, period)
    width = len(weights)
    series = fill_gaps(
        np.ascontiguousarray(values.T), np.arange(steps) * step, _LONGEST_FILLED + step
    )
    missing = np.isnan(series)
    size = fft.next_fast_len(steps, real=True)
    spectrum = fft.rfft(np.where(missing, 0, series), size) * fft.rfft(weights, size)
    # The first width - 1 values of a circular convolution wrap round; the rest are exact.
    smooth = fft.irfft(spectrum, size)[:, width - 1 : steps]
    if missing.any():
        so_far = np.pad(np.cumsum(missing, axis=1, dtype=np.int32), ((0, 0), (1, 0)))
        smooth[so_far[:, width:] > so_far[:, :-width]] = np.nan
    result[width // 2 : steps - width // 2] = smooth.T
    return result
