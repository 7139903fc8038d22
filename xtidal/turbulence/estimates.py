"""The results for a group of windows, from one point, from parting beams, or from one beam.

Inputs are (window, bin, [beam,] slot); a record without cells is given one for the while.
"""

from dataclasses import dataclass

import numpy as np

from xtidal.numerics.angles import bearing
from xtidal.numerics.arrays import Array, mean_where, ratio
from xtidal.numerics.rows import mean_products, row_means
from xtidal.turbulence import scales
from xtidal.turbulence.fluctuations import Analysis, Fluctuations
from xtidal.turbulence.spectra import LONGITUDINAL, TRANSVERSE

# The results of each kind of estimate, with their dimensions after time and bin.
Names = dict[str, tuple[str, ...]]
ALWAYS: Names = dict.fromkeys(
    ("window_coverage", "mean_speed", "turbulence_intensity", "integral_time_scale",
     "integral_length_scale", "dissipation_rate", "dissipation_rate_structure", "inertial_slope",
     "inertial_slope_error", "inertial_check", "wave_variance"), (),
)  # fmt: skip
FLOW: Names = dict.fromkeys(("east", "north", "up", "direction"), ()) | {
    "velocity_spectrum": ("axis", "frequency"),
    "noise_level": ("axis",),
    "doppler_noise": ("axis",),
}
POINT: Names = dict.fromkeys(
    ("tke", "east_variance", "north_variance", "up_variance", "east_north_covariance",
     "east_up_covariance", "north_up_covariance"), (),
) | {
    "velocity_variance": ("axis",),
    "axis_dissipation_rate": ("axis",),
    "reynolds_stress": ("axis_pair",),
}  # fmt: skip
BEAMS: Names = dict.fromkeys(
    ("beam_mean_velocity", "beam_variance", "beam_noise_level", "beam_doppler_noise"), ("beam",)
) | {"beam_spectrum": ("beam", "frequency")}
_LAGS = 8
# Neighbouring cells share part of a pulse.
_NEAREST_CELLS = 2


def at_a_point(analysis: Analysis, **earth: Array) -> dict[str, Array]:
    """Return all results for east, north and up that were measured in one small volume."""
    results, flow = _flow(analysis, **earth)
    speed = results["mean_speed"]
    u, v, w = np.moveaxis(flow.values, -2, 0)
    uu, vv, ww = np.moveaxis(flow.variance, -1, 0)
    uv, uw, vw = mean_products(u, v), mean_products(u, w), mean_products(v, w)
    constants = np.array([LONGITUDINAL, TRANSVERSE, TRANSVERSE])
    by_axis = analysis.dissipation(
        flow.spectrum, flow.noise_level, speed[..., None], constants,
        results["window_coverage"][..., None, None],
    )  # fmt: skip
    # A lag t answers to frequencies near 1 / (4 t).
    shortest, longest = (max(analysis.rate / (4 * f), 1) for f in analysis.inertial_range[::-1])
    lags = np.unique(np.rint(np.geomspace(shortest, max(longest, shortest + 3), _LAGS)).astype(int))
    distance = analysis.moving(speed)[..., None] * lags * analysis.step
    level, _ = scales.structure_fit(distance, scales.structure_function(u, lags))
    # These lags span the same eddies as the inertial range, and stand or fall with it.
    level = np.where(np.isnan(by_axis["dissipation_rate"][..., 0]), np.nan, level)
    return (
        results
        | {name: values[..., 0] for name, values in by_axis.items()}
        | _in_earth_axes(results["direction"], uu, vv, uv, uw, vw)
        | {
            "velocity_variance": flow.variance,
            "up_variance": ww,
            "tke": (uu + vv + ww) / 2,
            "reynolds_stress": np.stack([uv, uw, vw], axis=-1),
            "axis_dissipation_rate": by_axis["dissipation_rate"],
            "dissipation_rate_structure": scales.dissipation_from_structure(level),
        }
    )


def _flow(
    analysis: Analysis, east: Array, north: Array, up: Array | None = None
) -> tuple[dict[str, Array], Fluctuations]:
    """Turn each window into the axes of its mean flow, and describe the velocity there."""
    coverage = analysis.coverage(east + north)
    east, north = analysis.covered(east + 0 * north), analysis.covered(north + 0 * east)
    up = np.full_like(east, np.nan) if up is None else analysis.covered(up + 0 * east)
    mean_east, mean_north = row_means(east), row_means(north)
    speed, direction = np.hypot(mean_east, mean_north), bearing(mean_east, mean_north)
    sin, cos = (f(np.radians(direction))[..., None].astype(east.dtype) for f in (np.sin, np.cos))
    turned = np.stack([east * sin + north * cos, north * sin - east * cos, up], axis=-2)
    flow = analysis.fluctuations(turned, analysis.options.noise, np.array([False, False, True]))
    if flow.waves is not None:
        east, north = np.moveaxis(turned - flow.waves, -2, 0)[:2]
    gusts = analysis.detrended(np.sqrt(east * east + north * north))
    noise = flow.noise_variance[..., 0]
    return {
        "window_coverage": coverage,
        "east": mean_east,
        "north": mean_north,
        "up": flow.mean[..., 2],
        "mean_speed": speed,
        "direction": direction,
        "turbulence_intensity": analysis.intensity(mean_products(gusts, gusts) - noise, speed),
        "wave_variance": _wave_variance(flow),
        "velocity_spectrum": flow.spectrum,
        "noise_level": flow.noise_level,
        "doppler_noise": np.sqrt(flow.noise_variance),
        **analysis.integral_scales(flow.values[..., 0, :], noise, speed),
    }, flow


def _wave_variance(found: Fluctuations) -> Array:
    """Return the variance before the waves were taken out, less that after."""
    waves = found.waves
    each = 0 * found.mean if waves is None else mean_products(waves, waves + 2 * found.values)
    return np.asarray(np.nansum(each, axis=-1) + 0 * found.mean[..., 0])


def _in_earth_axes(
    direction: Array, uu: Array, vv: Array, uv: Array, uw: Array, vw: Array
) -> dict[str, Array]:
    sin, cos = np.sin(np.radians(direction)), np.cos(np.radians(direction))
    return {
        "east_variance": uu * sin**2 + vv * cos**2 - 2 * uv * sin * cos,
        "north_variance": uu * cos**2 + vv * sin**2 + 2 * uv * sin * cos,
        "east_north_covariance": (uu - vv) * sin * cos + uv * (sin**2 - cos**2),
        "east_up_covariance": uw * sin - vw * cos,
        "north_up_covariance": uw * cos + vw * sin,
    }


@dataclass(frozen=True)
class Cells:
    """A profiler's cells: their length and their spacing along a beam, in metres, or NaN."""

    length: float
    spacing: float


def from_beams(analysis: Analysis, cells: Cells, beams: Array, **earth: Array) -> dict[str, Array]:
    """Return the results for a profiler's screened `beams`, and the velocity made of them."""
    # All cells beyond the surface give the same, so only the first of them is worked on.
    count, seen = beams.shape[1], np.flatnonzero(~np.isnan(earth["east"]).all(axis=(0, 2)))
    needed = min(seen.max(initial=0) + 2, count)
    beams, earth = beams[:, :needed], {name: part[:, :needed] for name, part in earth.items()}
    results, _ = _flow(analysis, **earth)
    # A cell that fails as a whole, as in the side lobes, fails in every beam.
    beams = np.where(np.isnan(earth["east"])[..., None, :], np.nan, beams)
    along = analysis.fluctuations(analysis.covered(beams), analysis.options.beam_noise)
    results |= _along_beams(analysis, cells, along, results["mean_speed"])
    return {name: v[:, np.minimum(np.arange(count), needed - 1)] for name, v in results.items()}


def from_combined_beams(
    analysis: Analysis, cells: Cells, angle: float, mismatch: Array | float = 0.0,
    **earth: Array,
) -> dict[str, Array]:  # fmt: skip
    """Return the results for a profiler whose beams, `angle` degrees from its axis, are gone.

    The sum of the squared beam velocities does not depend on the heading. So any level head that
    gives the same east, north, up and error velocity has the real beams' mean spectrum.
    `mismatch` is half the difference between the mean velocities of the two pairs of beams.
    """
    east, north = earth["east"], earth["north"]
    sin, cos = float(np.sin(np.radians(angle))), float(np.cos(np.radians(angle)))
    rise = cos * earth.get("up", np.nan * east)
    pairs = [(rise + mismatch, sin * east), (rise - mismatch, sin * north)]
    beams = np.stack([mean + sign * half for mean, half in pairs for sign in (1, -1)], axis=-2)
    return from_beams(analysis, cells, beams, **earth)


def from_one_beam(
    analysis: Analysis, cells: Cells, beams: Array, speed: Array | None = None
) -> dict[str, Array]:
    """Return the results for one beam; without the flow's `speed`, it points along the flow."""
    along = analysis.fluctuations(analysis.covered(beams), analysis.options.beam_noise)
    mean, noise = along.mean[..., 0], along.noise_variance[..., 0]
    speed = np.abs(mean) if speed is None else np.abs(speed[..., 0]) + 0 * mean
    return _along_beams(analysis, cells, along, speed) | {
        "window_coverage": analysis.coverage(beams[..., 0, :]),
        "mean_speed": speed,
        "wave_variance": _wave_variance(along),
        "turbulence_intensity": analysis.intensity(along.variance[..., 0], speed),
        **analysis.integral_scales(along.values[..., 0, :], noise, speed),
    }


def _along_beams(
    analysis: Analysis, cells: Cells, along: Fluctuations, speed: Array
) -> dict[str, Array]:
    valid = np.isfinite(along.noise_level)
    # The spectrum of a beam at an angle to the flow lies between those along and across it.
    aligned = np.minimum(mean_where(ratio(along.mean, speed[..., None]) ** 2, axis=-1), 1)
    constant = TRANSVERSE + (LONGITUDINAL - TRANSVERSE) * aligned
    # Eddies shorter than two cells are averaged away.
    resolved = ~(analysis.frequency * 2 * cells.length > speed[..., None])
    weight = (analysis.coverage(along.values) * valid).sum(-1)[..., None] * resolved
    spectrum, noise = mean_where(along.spectrum, axis=-2), mean_where(along.noise_level, axis=-1)
    level = _structure_level(along.values, cells.spacing, analysis.options.structure_cells)
    return analysis.dissipation(spectrum, noise, speed, constant, weight) | {
        "beam_mean_velocity": along.mean,
        "beam_variance": along.variance,
        "beam_spectrum": along.spectrum,
        "beam_noise_level": along.noise_level,
        "beam_doppler_noise": np.sqrt(along.noise_variance),
        "dissipation_rate_structure": scales.dissipation_from_structure(
            np.where(valid.any(-1), level, np.nan)
        ),
    }


def _structure_level(values: Array, spacing: float, farthest: int) -> Array:
    """Fit the beams' mean structure function around each cell (Wiles et al. 2006)."""
    count = values.shape[1]
    apart = np.arange(_NEAREST_CELLS, farthest + 1)
    structure = np.full((len(values), count, len(apart)), np.nan)
    for place, cells in enumerate(apart[apart < count]):
        difference = values[:, cells:] - values[:, :-cells]
        pairs = mean_where(mean_products(difference, difference), axis=-1)
        # An odd separation has no pair that is centred on a cell, but two that nearly are.
        centred = (pairs[:, 1:] + pairs[:, :-1]) / 2 if cells % 2 else pairs
        reach = (cells + 1) // 2
        structure[:, reach : count - reach, place] = centred
    return scales.structure_fit(apart * spacing, structure)[0]
