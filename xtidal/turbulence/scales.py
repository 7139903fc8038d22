"""Autocorrelations, integral scales and structure functions, for even series with time last."""

from typing import Any

import numpy as np

from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.compiled import as_rows, compiled

# D = constant (eps r)^(2/3), for the velocity along the separation r (Pope 2000).
STRUCTURE_CONSTANT = 2.0


def autocorrelation(fluctuations: Array, noise_variance: Any = 0.0) -> Array:
    """Return R at the lags 0 to n - 1: the sum of products over n, divided by the variance.

    Each lag is made up for the pairs that gaps take from it. White noise adds to lag 0 alone, so
    `noise_variance` (...) is taken from the variance.
    """
    size = fluctuations.shape[-1]
    valid = np.isfinite(fluctuations)
    products = _lagged_sums(np.where(valid, fluctuations, 0)) / size
    if (gappy := ~valid.all(-1)).any():
        pairs = np.rint(_lagged_sums(valid[gappy].astype(products.dtype)))
        products[gappy] *= ratio(size - np.arange(size), pairs)
    variance = products[..., 0] - noise_variance
    products[..., 0] = variance
    return products / np.where(variance > 0, variance, np.nan)[..., None].astype(products.dtype)


def _lagged_sums(series: Array) -> Array:
    from scipy import fft

    size = series.shape[-1]
    padded = fft.next_fast_len(2 * size - 1, real=True)
    waves = fft.rfft(series, padded)
    return fft.irfft(waves.real**2 + waves.imag**2, padded)[..., :size]


def integral_time(correlation: Array, rate: float) -> tuple[Array, Array]:
    """Return the trapezoidal integral of R up to its first lag at or below 0, and that lag.

    Both are in seconds, and NaN where R never falls to 0. Times the mean speed, they are lengths.
    """
    crossed = correlation <= 0
    lag = crossed.argmax(-1)[..., None]
    head = correlation[..., : lag.max(initial=0) + 1]
    total = np.where(np.arange(head.shape[-1]) <= lag, head, 0).sum(-1, dtype=float)
    area = total - (head[..., 0] + np.take_along_axis(head, lag, -1)[..., 0]) / 2
    step = np.where(crossed.any(-1), 1 / rate, np.nan)
    return area * step, lag[..., 0] * step


def structure_function(values: Array, lags: Any) -> Array:
    """Return D (..., lag), the mean squared difference of valid samples `lags` steps apart."""
    rows = as_rows(values)
    means = np.empty((len(rows), len(lags)))
    _mean_squared_steps(rows, np.asarray(lags, np.int64), means)
    return means.reshape(*values.shape[:-1], len(lags))


@compiled
def _mean_squared_steps(rows: Array, lags: Array, means: Array) -> None:
    for row in range(len(rows)):
        for place, lag in enumerate(lags):
            early, late = rows[row, :-lag], rows[row, lag:]
            total, count = 0.0, 0
            for i in range(len(late)):
                square = (late[i] - early[i]) ** 2
                valid = square < np.inf
                total += square if valid else 0.0
                count += valid
            means[row, place] = total / count


def structure_fit(distance: Array, structure: Array) -> tuple[Array, Array]:
    """Fit D = offset + level r^(2/3) along the last axis, and return (level, offset).

    The offset is twice the variance of the noise (Wiles et al. 2006). NaN is skipped, and fewer
    than three distances give NaN.
    """
    x = np.asarray(distance, float) ** (2 / 3)
    use = np.isfinite(structure * x)
    count = np.where(use.sum(-1) >= 3, use.sum(-1), 0)
    x, y = np.where(use, x, 0), np.where(use, structure, 0)
    mean_x, mean_y = ratio(x.sum(-1), count), ratio(y.sum(-1), count)
    x = (x - mean_x[..., None]) * use
    level = ratio((x * y).sum(-1), (x * x).sum(-1))
    return level, mean_y - level * mean_x


def dissipation_from_structure(level: Any, constant: Any = STRUCTURE_CONSTANT) -> Array:
    """Return the dissipation rate in m2 s-3, from D / r^(2/3) = constant eps^(2/3)."""
    return (np.where(level > 0, level, np.nan) / constant) ** 1.5
