"""Surface waves: a hump on the spectrum of turbulence, and the part of a series that it is."""

import numpy as np

from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.compiled import as_rows, compiled
from xtidal.numerics.rows import fill_gaps

# Hz: periods of 25 to 2 s. Turbulence alone is read from the bands on either side.
WAVE_BAND, _BELOW = (0.04, 0.5), 0.012
_LEAST_VALUES = 6
# Widths over which the spectrum is averaged, as shares of the frequency and in values, and how many
# times the turbulence's level is then more than chance.
_TESTS = ((0.1, 4, 9.0), (0.35, 12, 5.0))
_RAISED = 2.0


def orbital_motion(fluctuations: Array, rate: float) -> Array | None:
    """Return the waves' part of (..., component, time) fluctuations, or None if there is none.

    The level of turbulence is a power law from below the band of waves to above it. Where any
    component rises far over its level, each is brought down to its own. The transform is by
    cosines, in which a wave that does not fit the window leaks little.
    """
    from scipy import fft

    count = fluctuations.shape[-1]
    frequency = np.arange(count) * rate / (2 * count)
    top = min(WAVE_BAND[1], 0.4 * rate)
    first, low, high, last = np.searchsorted(frequency, [_BELOW, WAVE_BAND[0], top, 2 * top])
    if min(low - first, high - low, last - high) < _LEAST_VALUES:
        return None
    series = fill_gaps(fluctuations)
    series = np.where(np.isfinite(series), series, 0)
    waves = fft.dct(series, norm="ortho")[..., :last]
    power = waves**2
    level = _turbulence_level(power, frequency, slice(first, low), slice(high, last))
    excess = np.divide(power[..., low:high], level, np.zeros_like(level), where=level > 0)
    smooth = [_running_mean(excess, low, share, least) for share, least, _ in _TESTS]
    wavy = np.any(
        [(s > test[-1]).any(axis=(-2, -1)) for s, test in zip(smooth, _TESTS, strict=True)], 0
    )
    if not wavy.any():
        return None
    hump, motion = smooth[0][wavy], 0 * fluctuations
    removed = np.zeros((*hump.shape[:-1], count), series.dtype)
    removed[..., low:high] = waves[wavy, :, low:high] * (
        1 - np.where(hump > _RAISED, hump, 1) ** -0.5
    )
    motion[wavy] += fft.idct(removed, norm="ortho")
    return motion


def _turbulence_level(power: Array, frequency: Array, below: slice, above: slice) -> Array:
    """Return the power law through two bands, between them. It is no steeper than turbulence."""
    f0, f1 = (np.exp(np.log(frequency[band]).mean()) for band in (below, above))
    p0, p1 = (power[..., band].mean(-1, keepdims=True, dtype=float) for band in (below, above))
    f, real = np.maximum(frequency[below.stop : above.start], f0), power.dtype
    fall = np.log(np.maximum(np.nan_to_num(ratio(p1, p0)), 1e-30)).astype(real)
    line = p0.astype(real) * np.exp(fall * (np.log(f / f0) / np.log(f1 / f0)).astype(real))
    # Turbulence levels off towards low frequencies, so it lies above that line, up to this.
    bent = np.minimum(p0.astype(real), p1.astype(real) * ((f / f1) ** (-5 / 3)).astype(real))
    return np.asarray(np.sqrt(line) * np.sqrt(np.maximum(line, bent)))


def _running_mean(values: Array, offset: int, share: float, least: int) -> Array:
    index, means = np.arange(values.shape[-1]), np.empty(values.shape)
    reach = np.maximum(np.rint(share * (index + offset)), least).astype(int)
    start, stop = np.maximum(index - reach, 0), np.minimum(index + reach + 1, len(index))
    _means_between(as_rows(values), start, stop, means.reshape(-1, len(index)))
    return means


@compiled
def _means_between(rows: Array, start: Array, stop: Array, means: Array) -> None:
    total, weight = np.zeros(rows.shape[1] + 1), 1 / (stop - start)
    for row in range(len(rows)):
        running = 0.0
        for i in range(rows.shape[1]):
            running += rows[row, i]
            total[i + 1] = running
        for i in range(rows.shape[1]):
            means[row, i] = (total[np.uint64(stop[i])] - total[np.uint64(start[i])]) * weight[i]
