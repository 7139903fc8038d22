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
    for row in np.ndindex(area.shape):
        use = np.flatnonzero(density[row] > 0)[1:]
        if len(use) >= _LEAST_BANDS:
            f, s = frequency[use], density[row][use]
            times["length_kaimal"][row] = kaimal_time(f, s, variance[row], bounds)
            times["length_peak"][row] = 1 / (4 * peak_frequency(f, s, titanic))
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
    frequency: Array, density: Array, variance: float, bounds: tuple[float, float]
) -> float:
    """Fit S = variance 4 T / (1 + 6 f T)^(5/3) in logarithms, and return T = L / U in s.

    NaN if the best fit lies on a bound.
    """
    low, high = np.log(bounds)
    target = np.log(density / (4 * variance))
    for _ in range(_SEARCH_ROUNDS):
        trial = np.linspace(low, high, _SEARCH_POINTS)[:, None]
        model = trial - 5 / 3 * np.log1p(6 * frequency * np.exp(trial))
        best = int(((target - model) ** 2).sum(1).argmin())
        low, high = trial[max(best - 1, 0), 0], trial[min(best + 1, _SEARCH_POINTS - 1), 0]
    time = float(np.exp(trial[best, 0]))
    return time if bounds[0] * 1.001 < time < bounds[1] / 1.001 else np.nan


def peak_frequency(frequency: Array, density: Array, titanic: bool) -> float:
    """Return where a cubic through log(f S) against log f peaks, in Hz; NaN at an end.

    TITANIC takes the degree, 1 to 3, with the largest F statistic, and accepts an end.
    """
    x, y = np.log10(frequency), np.log10(frequency * density)
    fits = []
    for degree in (1, 2, 3) if titanic else (3,):
        coefficients = np.polyfit(x, y, degree)
        fitted = np.polyval(coefficients, x)
        explained, left = ((fitted - y.mean()) ** 2).sum(), ((y - fitted) ** 2).sum()
        fits.append((explained / degree * (len(x) - degree - 1) / max(left, 1e-300), coefficients))
    grid = np.arange(x[0], x[-1] + 1e-9, _PEAK_STEP)
    top = int(np.polyval(max(fits, key=lambda fit: fit[0])[1], grid).argmax())
    return float(10 ** grid[top]) if titanic or 0 < top < len(grid) - 1 else np.nan
