"""The five length scales of Clifton 2016, for fluctuations (..., time) that pass at a speed U."""

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import detrended, mean_products
from xtidal.turbulence.scales import autocorrelation, integral_time
from xtidal.turbulence.spectra import band_means, periodogram

_TAPER = 0.05
_PEAK_STEP = 0.01
_SEARCH_POINTS, _SEARCH_ROUNDS = 31, 5
_LEAST_BANDS = 6


def length_scales(
    fluctuations: Array, speed: Array, rate: float, titanic: bool
) -> dict[str, Array]:
    """Return the length scales in m of each row."""
    correlation = autocorrelation(fluctuations)
    area, crossing = integral_time(correlation, rate)
    frequency, density = banded_spectrum(fluctuations, rate, restore=not titanic)
    size = fluctuations.shape[-1]
    variance = mean_products(fluctuations, fluctuations) * size / (size - 1)
    # A record resolves time scales between its step and its length; TITANIC searches freely.
    bounds = (1e-4, 1e7) if titanic else (1 / rate, size / rate)
    times = {"length_zero_crossing": crossing, "length_integral": np.abs(area)}
    times |= {name: np.full(area.shape, np.nan) for name in ("length_kaimal", "length_peak")}
    # Rows that have the same bands, as most do, are fitted together.
    positive = density > 0
    for bands in {row.tobytes(): row for row in positive.reshape(-1, len(frequency))}.values():
        if len(use := np.flatnonzero(bands)[1:]) >= _LEAST_BANDS:
            rows = (positive == bands).all(-1)
            f, s = frequency[use], density[rows][:, use]
            times["length_kaimal"][rows] = kaimal_time(f, s, variance[rows], bounds)
            times["length_peak"][rows] = 1 / (4 * peak_frequency(f, s, titanic))
    if titanic:
        times["length_all_lags"] = np.trapezoid(correlation, dx=1 / rate)
    return {name: speed * time for name, time in times.items()}


def banded_spectrum(fluctuations: Array, rate: float, restore: bool) -> tuple[Array, Array]:
    """Return frequency in Hz and density, averaged in TITANIC's bands of a tenth of a decade."""
    from scipy.fft import next_fast_len

    size = next_fast_len(fluctuations.shape[-1], real=True)
    frequency, density = periodogram(detrended(fluctuations), rate, _TAPER, size, restore)
    # With one frequency more, a top band that is not full has no upper edge, and so is dropped.
    level = 10 * np.log10(np.arange(1, len(frequency) + 2) * rate / size) - 0.5
    level += level >= 0
    band = np.copysign(np.floor(np.abs(level) + 0.5), level)
    edges = np.flatnonzero(np.diff(band, prepend=np.nan))
    return band_means(frequency, edges), band_means(density, edges)


def kaimal_time(
    frequency: Array, density: Array, variance: Array | float, bounds: tuple[float, float]
) -> Array:
    """Fit S = variance 4 T / (1 + 6 f T)^(5/3) in logarithms, and return T = L / U in s.

    `density` is (..., band). NaN if the best fit lies on a bound.
    """
    target = np.log(density / (4 * np.asarray(variance)[..., None]))
    low, high = (np.full(target.shape[:-1], np.log(bound)) for bound in bounds)
    for _ in range(_SEARCH_ROUNDS):
        trial = np.linspace(low, high, _SEARCH_POINTS)
        model = trial[..., None] - 5 / 3 * np.log1p(6 * frequency * np.exp(trial)[..., None])
        best = ((target - model) ** 2).sum(-1).argmin(0)
        around = np.clip([best - 1, best, best + 1], 0, _SEARCH_POINTS - 1)
        low, found, high = np.take_along_axis(trial, around, 0)
    time = np.exp(found)
    return np.where((bounds[0] * 1.001 < time) & (time < bounds[1] / 1.001), time, np.nan)


def peak_frequency(frequency: Array, density: Array, titanic: bool) -> Array:
    """Return where a cubic through log(f S) against log f peaks, in Hz; NaN at an end.

    `density` is (..., band). TITANIC takes the degree, 1 to 3, with the largest F statistic, and
    accepts an end.
    """
    x, y = np.log10(frequency), np.log10(frequency * density).reshape(-1, len(frequency)).T
    grid, scores, tops = np.arange(x[0], x[-1] + 1e-9, _PEAK_STEP), [], []
    for degree in (1, 2, 3) if titanic else (3,):
        coefficients = np.polyfit(x, y, degree)
        fitted = np.polyval(coefficients, x[:, None])
        explained, left = ((fitted - y.mean(0)) ** 2).sum(0), ((y - fitted) ** 2).sum(0)
        scores.append(explained / degree * (len(x) - degree - 1) / np.maximum(left, 1e-300))
        tops.append(np.polyval(coefficients, grid[:, None]).argmax(0))
    top = np.choose(np.argmax(scores, 0), tops).reshape(density.shape[:-1])
    return np.where(titanic | ((top > 0) & (top < len(grid) - 1)), 10 ** grid[top], np.nan)
