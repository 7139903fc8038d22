"""Spectra, Doppler noise and the inertial range, for even series with time last."""

from typing import Any, NamedTuple

import numpy as np

from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.rows import fill_gaps

# Kolmogorov's constant of the one-dimensional spectrum (Sreenivasan 1995), along and across flow.
LONGITUDINAL = 0.5
TRANSVERSE = LONGITUDINAL * 4 / 3
INERTIAL_SLOPE = -5 / 3
_NOISE_BAND_START = 0.25
_FIT_ROUNDS = 4
_TINY = 1e-30


def periodogram(
    fluctuations: Array,
    rate: float,
    taper: float = 0.1,
    size: int | None = None,
    restore: bool = True,
) -> tuple[Array, Array]:
    """Return the frequencies above 0 in Hz, and the one-sided density in (units)^2 / Hz.

    Parameters
    ----------
    fluctuations : array (..., time)
        Without their mean or trend. Inner gaps are bridged by straight lines.
    rate : float
        Samples a second.
    taper : float
        The share of the samples at each end that a half cosine weighs down.
    size : int, optional
        The length to which zeros are added.
    restore : bool
        Make up for the variance that the taper removes.
    """
    from scipy import fft

    length = fluctuations.shape[-1]
    series = fill_gaps(fluctuations)
    valid = np.isfinite(series)
    # A series that starts late or stops early is tapered at its own ends.
    spans, which = np.unique(
        valid.argmax(-1) * (length + 1) + np.count_nonzero(valid, axis=-1), return_inverse=True
    )
    index, (first, count) = np.arange(length), np.divmod(spans[:, None], length + 1)
    from_end = np.minimum(index - first + 1, first + count - index)
    ramp = np.clip(from_end / np.maximum(np.rint(taper * count), 1), 0, 1)
    weights = ((1 - np.cos(np.pi * ramp)) / 2).astype(series.dtype)
    energy = (weights**2).sum(1, dtype=float) if restore else count[:, 0]
    which = which.reshape(series.shape[:-1])
    waves = fft.rfft(np.where(valid, series, 0) * weights[which], size or length)[..., 1:]
    scale = ratio(2, rate * energy)[which][..., None].astype(series.dtype)
    return fft.rfftfreq(size or length, 1 / rate)[1:], (waves.real**2 + waves.imag**2) * scale


def log_bands(count: int, per_decade: int = 10) -> Array:
    """Return the edges, as indices, of near-logarithmic bands over `count` even frequencies."""
    bands = max(round(per_decade * np.log10(count + 1)), 1)
    return np.unique(np.rint(np.geomspace(1, count + 1, bands + 1)).astype(int)) - 1


def band_means(values: Array, edges: Array) -> Array:
    """Return the means of ``values[..., edges[i]:edges[i + 1]]``, for frequency or density."""
    sums = np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1, dtype=float)
    return sums / np.diff(edges)


def bridging_gains(valid: Array, frequency: Array, rate: float) -> tuple[Array, Array]:
    """Return by what factors (row, band) bridged gaps scale a red spectrum and a white one.

    `valid` is (row, time). A straight line spreads one step of a random walk evenly over a gap,
    and one sample of white noise over a triangle that reaches to its valid neighbours.
    """
    row, index = np.nonzero(valid)
    steps = np.where(np.diff(row) == 0, np.diff(index), 1)
    before, after = np.append(1, steps)[: len(row)], np.append(steps, 1)[: len(row)]
    plain = np.bincount(row[(before == 1) & (after == 1)], minlength=len(valid))[:, None]
    span = np.bincount(row, after, len(valid))[:, None]
    near = np.flatnonzero((before > 1) | (after > 1))
    kinds, kind = np.unique(before[near] * valid.shape[1] + after[near], return_inverse=True)
    counts = np.bincount(row[near] * len(kinds) + kind, minlength=len(valid) * len(kinds))
    counts = counts.reshape(len(valid), len(kinds))
    left, right = np.divmod(kinds[:, None], valid.shape[1])
    angle = 2 * np.pi * frequency / rate
    sine = np.sin(angle / 2) ** 2
    red = np.sin(right * angle / 2) ** 2 / (right * sine)
    triangle = (1 - np.exp(1j * angle * left)) / left + (1 - np.exp(-1j * angle * right)) / right
    white = np.abs(triangle) ** 2 / (4 * sine) ** 2
    return ratio(plain + counts @ red, span), ratio(plain + counts @ white, span)


def noise_level(
    frequency: Array, density: Array, count: Any, rate: float, gains: Any = (1.0, 1.0)
) -> Array:
    """Return the density N of white noise; its variance is N rate / 2.

    S = A f^(-5/3) + N is fitted by maximum likelihood above a quarter of the Nyquist frequency, so
    that turbulence which reaches that far is not taken for noise. `count` is the number of
    periodogram values in each band, and `gains` those of `bridging_gains`.
    """
    use = frequency >= _NOISE_BAND_START * rate / 2
    shape = (frequency**INERTIAL_SLOPE * ratio(*gains))[..., use]
    seen = ratio(density, gains[1])[..., use]
    count = np.broadcast_to(count, frequency.shape)[use]
    model = np.ones_like(seen)
    for _ in range(_FIT_ROUNDS):
        weight = count / model**2
        w, wx, wxx = ((weight * shape**power).sum(-1) for power in range(3))
        wy, wxy = (weight * seen).sum(-1), (weight * seen * shape).sum(-1)
        level, noise = (ratio(n, w * wxx - wx**2) for n in (w * wxy - wx * wy, wxx * wy - wx * wxy))
        model = np.maximum(level, 0)[..., None] * shape + np.maximum(noise, _TINY)[..., None]
    return np.maximum(noise, 0)


class InertialRange(NamedTuple):
    """A fit of S - N = level f^(-5/3), and the slope that a free fit finds, with their errors."""

    level: Array
    level_error: Array
    slope: Array
    slope_error: Array


def inertial_range(frequency: Array, density: Array, count: Any, noise: Any) -> InertialRange:
    """Fit the inertial range of spectra (..., band) whose noise density is `noise` (...).

    `count` is the number of periodogram values in each band, and 0 outside the range; it may
    differ from spectrum to spectrum. The fit is by maximum likelihood, so bands that noise
    dominates count for little.
    """
    shape, floor = frequency**INERTIAL_SLOPE, np.asarray(noise)[..., None]
    count = np.broadcast_to(count, density.shape)
    excess = density - floor
    level = ratio((count * excess).sum(-1), (count * shape).sum(-1))
    for _ in range(_FIT_ROUNDS):
        signal = np.maximum(level, _TINY)[..., None] * shape
        weight = count * shape / (signal + floor) ** 2
        information = (weight * shape).sum(-1)
        level = ratio((weight * excess).sum(-1), information)
    slope = np.where(level > 0, INERTIAL_SLOPE, np.nan)
    for _ in range(2 * _FIT_ROUNDS):
        weight = count * (signal / (signal + floor)) ** 2
        total = weight.sum(-1)
        x = np.log(frequency) - ratio(weight @ np.log(frequency), total)[..., None]
        misfit, spread = weight * (excess / signal - 1), (weight * x * x).sum(-1)
        lift = np.clip(ratio(misfit.sum(-1), total), -1, 1)
        tilt = np.clip(ratio((misfit * x).sum(-1), spread), -0.5, 0.5)
        signal, slope = signal * np.exp(lift[..., None] + tilt[..., None] * x), slope + tilt
    return InertialRange(level, ratio(1, np.sqrt(information)), slope, ratio(1, np.sqrt(spread)))


def dissipation_from_level(level: Any, speed: Any, constant: Any = LONGITUDINAL) -> Array:
    """Return the dissipation rate in m2 s-3, from S = constant (eps U / 2 pi)^(2/3) f^(-5/3)."""
    return ratio(2 * np.pi * (np.where(level > 0, level, np.nan) / constant) ** 1.5, speed)
