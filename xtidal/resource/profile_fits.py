"""The profile laws of a record: one fit for each interval of speed, or for each ensemble."""

from typing import Any

import numpy as np

from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array, interpolate_rows, max_where, mean_where, ratio
from xtidal.numerics.rows import fill_gaps
from xtidal.resource.ensembles import Ensembles
from xtidal.resource.options import StatOptions
from xtidal.resource.profile_laws import (
    MIN_LEVELS,
    fit_log_law,
    fit_power_law,
    fit_shared_power_law,
)

MIN_ENSEMBLES = 10
_POWER = ("alpha", "power_law_r2")
_LOG = ("roughness_length", "shear_velocity", "log_law_r2")


def fit_profiles(
    ens: Ensembles, signed: Array, options: StatOptions, notes: Notes
) -> dict[str, tuple[str, Any]]:
    """Return the fits as variables. What is switched off or cannot be fitted is NaN."""
    heights = ens.heights_above_seabed()
    if heights is None:
        heights = np.full((1, signed.shape[1]), np.nan)
    speed = np.abs(signed)
    enough = (np.isfinite(speed) & (heights > 0)).sum(1) >= MIN_LEVELS
    for_log = np.where(heights <= (options.profile_log_z_end or np.inf), speed, np.nan)
    mid_height, mid_signed = _mid_water(ens, signed, heights)
    depth_mean = mean_where(signed, axis=1)
    gauge = np.abs(depth_mean if options.profile_fit == "ensemble" else mid_signed)
    power_rows = enough & (gauge >= options.profile_power_min_s) & options.calc_profile_power
    log_rows = enough & (gauge >= options.profile_log_min_s) & options.calc_profile_log
    intervals: dict[str, Array] = {}
    if options.profile_fit == "ensemble":
        exponent, r2 = fit_power_law(np.where(power_rows[:, None], speed, np.nan), heights)
        logs = fit_log_law(np.where(log_rows[:, None], for_log, np.nan), heights)
        series = dict(zip(_POWER + _LOG, (exponent, r2, *logs), strict=True))
    else:
        series, intervals = _by_interval(
            (speed, for_log), heights, (mid_height, mid_signed), (power_rows, log_rows), options
        )
        intervals["interval_alpha"] = ratio(1, intervals["interval_alpha"])
    exponent, fitted = series["alpha"], np.isfinite(series["shear_velocity"])
    wanted = options.calc_profile_power or options.calc_profile_log
    if wanted and signed.shape[1] > 1 and not (fitted.any() or np.isfinite(exponent).any()):
        notes.routine(
            "no_profile_fit",
            f"No profile law could be fitted: it takes {MIN_LEVELS} cells of known height, and "
            "speeds above profile_power_min_s and profile_log_min_s.",
        )
    top = max_where(np.broadcast_to(heights, speed.shape), np.isfinite(for_log), axis=1)
    series |= {
        "alpha": ratio(1, exponent),
        "power_law_on_bound": ((exponent == 0) | (exponent == 1)).astype(np.int8),
        "bed_stress": options.rho * series["shear_velocity"] ** 2,
        "log_layer_height": np.where(fitted, top, np.nan),
        "log_law_fitted": fitted.astype(np.int8),
        "mid_height": mid_height,
        "mid_speed": np.abs(mid_signed),
        "depth_mean_speed": depth_mean,
    }
    return {name: ("time", values) for name, values in series.items()} | {
        name: ("interval_speed", values) for name, values in intervals.items()
    }


def _mid_water(ens: Ensembles, signed: Array, heights: Array) -> tuple[Array, Array]:
    """Return half the depth and the signed speed there.

    Where the cells do not reach it, the nearest measured height stands in; with no depth, the
    middle of the cells.
    """
    if ens.z is None:
        return np.full(len(signed), np.nan), np.full(len(signed), np.nan)
    every = np.broadcast_to(heights, signed.shape)
    valid = np.isfinite(signed)
    low, high = -max_where(-every, valid, axis=1), max_where(every, valid, axis=1)
    half = ens.levels.get("water_depth", np.full(len(signed), np.nan)) / 2
    middle = np.clip(np.where(np.isnan(half), (low + high) / 2, half), low, high)
    target = (middle - (every[:, 0] - ens.z[0])).clip(ens.z[0], ens.z[-1])[:, None]
    size, sign = (
        interpolate_rows(fill_gaps(values, ens.z), ens.z, target)[:, 0]
        for values in (np.abs(signed), signed)
    )
    return middle, np.copysign(size, sign)


def _by_interval(
    speeds: tuple[Array, Array],
    heights: Array,
    mid_water: tuple[Array, Array],
    rows: tuple[Array, Array],
    options: StatOptions,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the coefficients by ensemble and by interval; ``alpha`` holds the exponent so far."""
    (speed, for_log), (mid_height, mid_signed), (power_rows, log_rows) = speeds, mid_water, rows
    heights = np.broadcast_to(heights, speed.shape)
    known = np.nan_to_num(mid_signed)
    centre = np.copysign(np.abs(known) // options.profile_ds + 0.5, known) * options.profile_ds
    # NetCDF has no empty dimension, so a record without fits keeps one interval of NaN.
    centres = np.unique(
        centre[power_rows | log_rows] if (power_rows | log_rows).any() else centre[:1]
    )
    power, log = np.full((2, len(centres)), np.nan), np.full((3, len(centres)), np.nan)
    counts = np.zeros((2, len(centres)), np.int32)
    for place, value in enumerate(centres):
        power_at, log_at = (np.flatnonzero((centre == value) & chosen) for chosen in rows)
        counts[:, place] = len(power_at), len(log_at)
        if len(power_at) >= MIN_ENSEMBLES:
            power[:, place] = fit_shared_power_law(
                speed[power_at], heights[power_at], np.abs(known[power_at]), mid_height[power_at]
            )
        if len(log_at) >= MIN_ENSEMBLES:
            log[:, place] = np.ravel(fit_log_law(*_mean_profile(for_log[log_at], heights[log_at])))
    series, intervals = {}, {"interval_speed": centres.round(10), "interval_count": counts.max(0)}
    interval = np.searchsorted(centres, centre).clip(max=len(centres) - 1)
    for names, table, count, chosen in zip((_POWER, _LOG), (power, log), counts, rows, strict=True):
        lender = _lenders(centres, count >= MIN_ENSEMBLES)
        for name, own in zip(names, table, strict=True):
            # Shear velocity grows with speed, so it is borrowed in proportion.
            scale = np.abs(centres / centres[lender]) if name == "shear_velocity" else 1
            intervals[f"interval_{name}"] = values = own[lender] * scale
            series[name] = np.where(chosen, values[interval], np.nan)
    return series, intervals


def _mean_profile(speed: Array, heights: Array) -> tuple[Array, Array]:
    """Return mean speeds and geometric mean heights, which lie on any log law that all obey."""
    use = np.isfinite(speed) & (heights > 0)
    log_height = np.log(np.where(use, heights, 1))
    return mean_where(speed, use)[None], np.exp(mean_where(log_height, use))[None]


def _lenders(centres: Array, full: Array) -> Array:
    """Return, for each interval, the nearest full one: of the same phase, if there is any."""
    other_phase = np.sign(centres)[:, None] != np.sign(centres)
    distance = np.abs(np.abs(centres)[:, None] - np.abs(centres)) + 1000 * other_phase
    return np.where(full, distance, np.inf).argmin(axis=1) if full.any() else np.arange(len(full))
