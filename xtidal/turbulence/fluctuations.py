"""What is done to every series, whatever measured it: variance, spectrum, noise, dissipation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xtidal.messages.errors import XtidalError
from xtidal.model.variables.turbulence import INERTIAL_VERDICTS
from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.rows import detrended, mean_products, row_means
from xtidal.turbulence import scales, spectra
from xtidal.turbulence.cutting import window_width
from xtidal.turbulence.options import TurbulenceOptions
from xtidal.turbulence.waves import orbital_motion

_POINT_RANGE, _PROFILER_RANGE = (0.3, 2.0), (0.1, 1.0)
_LEAST_BANDS = 3
# Hz. At a point sampled more slowly, eddies fold back into the spectrum and look like noise.
_SLOW_RATE = 3.0
# The noise is fitted to the same spectrum, so the level is less sure than its own error says.
_LEAST_LEVEL_OVER_ERROR = 4.0


class Fluctuations(NamedTuple):
    """Series in windows (..., slot), and their statistics (...); NaN where too few are valid.

    `variance` is without the noise, `spectrum` (..., band) with it. `waves` were taken out first.
    """

    mean: Array
    values: Array
    variance: Array
    spectrum: Array
    noise_level: Array
    noise_variance: Array
    waves: Array | None


@dataclass(frozen=True)
class Analysis:
    """The choices that hold for all windows of a record that has a sample every `step` seconds."""

    options: TurbulenceOptions
    step: float
    profiler: bool

    @property
    def rate(self) -> float:
        return 1 / self.step

    @cached_property
    def _width(self) -> int:
        return window_width(self.options.window, self.step)

    @cached_property
    def _edges(self) -> Array:
        return spectra.log_bands(self._width // 2)

    @cached_property
    def frequency_bounds(self) -> Array:
        """The limits (band, 2) of the bands, in Hz."""
        limits = (self._edges + 0.5) * self.rate / self._width
        return np.stack([limits[:-1], limits[1:]], axis=1)

    @cached_property
    def frequency(self) -> Array:
        """The middle of each band, in Hz."""
        return self.frequency_bounds.mean(axis=1)

    @cached_property
    def inertial_range(self) -> tuple[float, float]:
        """The frequencies between which the inertial range is fitted, in Hz."""
        low, high = _PROFILER_RANGE if self.profiler else _POINT_RANGE
        nyquist = self.rate / 2
        low, high = self.options.inertial_range or (min(low, nyquist / 4), min(high, nyquist))
        if (bands := ((self.frequency >= low) & (self.frequency <= high)).sum()) < _LEAST_BANDS:
            raise XtidalError(
                f"inertial_range, {low:g} to {high:g} Hz, holds {bands} bands of the spectrum and "
                f"needs {_LEAST_BANDS}. The spectrum runs from {self.frequency[0]:.3g} to "
                f"{nyquist:g} Hz, with about ten bands in a decade."
            )
        return low, high

    def coverage(self, series: Array) -> Array:
        """Return the share of each window that valid samples fill."""
        return np.minimum(np.isfinite(series).sum(-1) * self.step / self.options.window, 1)

    def covered(self, series: Array) -> Array:
        """Return the series, all NaN in windows that have too few valid samples."""
        enough = self.coverage(series) >= self.options.min_coverage - 1e-9
        return series if enough.all() else np.where(enough[..., None], series, np.nan)

    def detrended(self, series: Array) -> Array:
        return detrended(series, int(self.options.detrend == "linear"))

    def waves(self, values: Array) -> Array | None:
        """Return the waves in (..., component, slot) fluctuations, if any are to be taken out."""
        return orbital_motion(values, self.rate) if self.options.remove_waves else None

    @property
    def sees_noise(self) -> bool:
        """Whether the spectrum reaches a floor of noise; a profiler's cells smooth eddies away."""
        return self.profiler or self.rate >= _SLOW_RATE

    def fluctuations(self, series: Array, noise: Any = None, at_most: Any = False) -> Fluctuations:
        """Analyse series whose `noise` is that deviation, or `at_most` that, or unknown."""
        values = self.detrended(series)
        if (waves := self.waves(values)) is not None:
            values = values - waves
        density = spectra.band_means(spectra.periodogram(values, self.rate)[1], self._edges)
        valid = np.isfinite(values)
        red, white = np.ones_like(density), np.ones_like(density)
        if (gappy := valid.any(-1) & ~valid.all(-1)).any():
            red[gappy], white[gappy] = spectra.bridging_gains(
                valid[gappy], self.frequency, self.rate
            )
        count = np.diff(self._edges)
        level = spectra.noise_level(self.frequency, density, count, self.rate, (red, white))
        level = level * self.sees_noise
        if noise is not None:
            stated = 2 * noise**2 * self.step + 0 * level
            level = np.where(at_most, np.minimum(level, stated), stated)
        spectrum = np.maximum(ratio(density - white * level[..., None], red) + level[..., None], 0)
        noise_variance = level * self.rate / 2
        variance = mean_products(values, values) - noise_variance
        mean = row_means(series)
        return Fluctuations(mean, values, variance, spectrum, level, noise_variance, waves)

    def moving(self, speed: Array) -> Array:
        """Return the mean speed, NaN where it is too slow to carry frozen eddies past."""
        return np.where((speed >= self.options.min_speed) & (speed > 0), speed, np.nan)

    def intensity(self, variance: Array, speed: Array) -> Array:
        return np.sqrt(np.where(variance >= 0, variance, np.nan)) / self.moving(speed)

    def integral_scales(
        self, values: Array, noise_variance: Array, speed: Array
    ) -> dict[str, Array]:
        correlation = scales.autocorrelation(values, noise_variance)
        seconds, _ = scales.integral_time(correlation, self.rate)
        return {
            "integral_time_scale": seconds,
            "integral_length_scale": seconds * self.moving(speed),
        }

    def dissipation(
        self, spectrum: Array, noise: Array, speed: Array, constant: Any, weight: Array
    ) -> dict[str, Array]:
        """Fit and check the inertial range; `weight` (..., band) scales each band's count."""
        low, high = self.inertial_range
        count = np.diff(self._edges) * ((self.frequency >= low) & (self.frequency <= high)) * weight
        count = count * ((count > 0).sum(-1, keepdims=True) >= _LEAST_BANDS)
        fit = spectra.inertial_range(self.frequency, spectrum, count, noise)
        allowed = np.maximum(self.options.slope_tolerance, 2 * fit.slope_error)
        failures = {
            "no_data": np.isnan(noise + speed),
            "slow_flow": np.isnan(self.moving(speed)) | ~count.any(-1),
            "lost_in_noise": ~(fit.level > _LEAST_LEVEL_OVER_ERROR * fit.level_error),
            "wrong_slope": ~(np.abs(fit.slope - spectra.INERTIAL_SLOPE) <= allowed),
        }
        passed = INERTIAL_VERDICTS.index("passed")
        verdicts = [INERTIAL_VERDICTS.index(name) for name in failures]
        verdict = np.select(list(failures.values()), verdicts, passed)
        rate = spectra.dissipation_from_level(fit.level, speed, constant)
        return {
            "dissipation_rate": np.where(verdict == passed, rate, np.nan),
            "inertial_slope": np.where(failures["lost_in_noise"], np.nan, fit.slope),
            "inertial_slope_error": np.where(failures["lost_in_noise"], np.nan, fit.slope_error),
            "inertial_check": verdict,
        }
