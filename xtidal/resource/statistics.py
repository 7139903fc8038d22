"""`stats`: the resource statistics of a record."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import find_flood, flood_axis, signed_speed
from xtidal.io.conform import conform
from xtidal.model.angles import bearing, wrap
from xtidal.model.arrays import Array, mean_where, median_where
from xtidal.model.blocks import bounded
from xtidal.model.constants import HOUR
from xtidal.model.errors import Notes
from xtidal.model.options import takes
from xtidal.model.provenance import finish, product_of
from xtidal.model.times import duration, seconds_since_start
from xtidal.model.variables.entry import PHASES
from xtidal.qa.options import QaOptions
from xtidal.qa.screening import assure, stated_flood
from xtidal.qa.water_level import observed_mllw
from xtidal.resource import currents
from xtidal.resource.cycles import describe_cycles, find_slacks, padded
from xtidal.resource.distributions import distributions
from xtidal.resource.ensembles import (
    Ensembles,
    gather,
    nearest_cells,
    record_span,
    series_to_average,
    windows_for,
)
from xtidal.resource.options import StatOptions
from xtidal.resource.profile_fits import fit_profiles
from xtidal.resource.residual import low_pass

_SERIES, _BY_PHASE = ("time", "bin"), ("phase", "bin")


@takes(StatOptions)
def stats(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Average into ensembles and describe the resource, in one pass over lazy input.

    Measurements go through `qa` with its defaults first.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        In memory: ensembles (m s-1), statistics along ``phase`` (ebb, flood, composite), power
        density (kW m-2), distributions, exceedance, cycles, residuals and profile fits. Signed
        speed is ebb positive.

    Raises
    ------
    XtidalError
        If no cell has enough valid data.
    """
    return describe(ds, StatOptions(**options))


def describe(ds: xr.Dataset, options: StatOptions, also: Any = None) -> xr.Dataset:
    """Run `stats`; `also` is a delayed task on the same data, to be done in the same pass."""
    notes = Notes("stats")
    if product_of(ds) not in ("qa", "stats"):
        ds = assure(ds, QaOptions(), complete=False)
    ds = bounded(conform(ds, notes))
    windows = windows_for(ds, options, notes)
    means = windows.means(series_to_average(ds), also)
    ens = gather(ds, windows, means, options, notes)
    east, north = ens.velocity["east"], ens.velocity["north"]
    seconds = seconds_since_start(ens.middle)
    level = ens.levels.get("water_depth", ens.levels.get("sensor_depth"))
    given = stated_flood(ds) if options.flood_heading is None else options.flood_heading
    flood = find_flood(east, north, seconds, level, given, notes)
    if (
        "signed_speed" in ds
        and abs(wrap(ds.attrs.get("flood_heading", np.nan) - flood.heading)) > 90
    ):
        notes.add(
            "The input's signed_speed has ebb and flood the other way round; it was not used."
        )
    axis = flood_axis(east, north, flood.heading)
    signed = signed_speed(east, north, axis)
    fits = fit_profiles(ens, signed, options, notes)
    shear = currents.shear(signed, ens.z)
    if options.z_target is not None:
        kept = nearest_cells(ens, options.z_target)
        ens, axis, signed, shear = ens.cells(kept), axis[kept], signed[:, kept], shear[:, kept]
    result = _by_cell(ens, signed, shear, axis, options)
    if np.isnan(result["mean_direction"].values[:2]).all():
        notes.add(f"No speed reaches dir_min_s, {options.dir_min_s:g} m/s, so directions are NaN.")
    result = result.assign(fits).assign(_whole_record(ens, options, notes))
    result = result.assign_coords(_coordinates(ens, ds))
    if "bin" not in ds.dims:
        result = result.isel(bin=0)
    inherited = {name: value for name, value in ds.attrs.items() if not name.startswith("stats_")}
    result.attrs = inherited | {"flood_heading": flood.heading, "flood_source": flood.source}
    used = options.as_attributes() | {"t_ens": ens.length, "num_ens": ens.samples}
    return finish(result, "stats", notes, used)


def _by_cell(
    ens: Ensembles, signed: Array, shear: Array, axis: Array, options: StatOptions
) -> xr.Dataset:
    east, north = ens.velocity["east"], ens.velocity["north"]
    average: currents.Average = median_where if options.avg_type == "median" else mean_where
    direction = bearing(east, north)
    found = currents.directions(east, north, direction, signed, axis, options.dir_min_s, average)
    origin, relative = found.pop("origin"), found.pop("direction_from_axis")
    found |= currents.magnitudes(
        signed, options.rho, options.vel_min_s, options.power_min_s, average
    )
    phases = currents.phase_masks(signed, options.vel_min_s)
    found["mean_shear"] = np.array([mean_where(shear, phase) for phase in phases])
    period = options.residual_half_amp_T * HOUR
    series = ens.velocity | {
        "speed": np.abs(signed),
        "signed_speed": signed,
        "direction": direction,
        "direction_from_axis": relative,
        "residual_east": low_pass(east, ens.length, period),
        "residual_north": low_pass(north, ens.length, period),
        "residual_speed": low_pass(signed, ens.length, period),
    }
    widths = (options.hist_ds, options.hist_dd, options.hist_dp)
    return distributions(signed, direction, options.rho, widths).assign(
        {name: (_BY_PHASE[-values.ndim :], values) for name, values in found.items()}
        | {name: (_SERIES, values) for name, values in series.items()}
        | {"speed_exceeded": (("exceedance", *_BY_PHASE), currents.exceeded(signed))}
        | _cycles(ens, signed, relative, origin, options)
    )


def _cycles(
    ens: Ensembles, signed: Array, relative: Array, origin: Array, options: StatOptions
) -> dict[str, Any]:
    seconds, shortest = seconds_since_start(ens.middle), options.cycle_T_threshold * HOUR
    times, cycles = [], []
    for speed, angle, bearing_ in zip(signed.T.copy(), relative.T.copy(), origin, strict=True):
        slacks = find_slacks(seconds, speed, ens.length, shortest)
        times.append(np.where(slacks.known, slacks.seconds, np.nan))
        cycles.append(describe_cycles(slacks, seconds, speed, angle, bearing_, options.dir_min_s))
    pairs = np.stack([cell.pop("ellipse_number") for cell in cycles], axis=1)
    return {
        "slack_time": (("slack", "bin"), ens.middle[0] + duration(padded(times))),
        "ellipse_number": (_SERIES, pairs),
        **{name: (("cycle", "bin"), padded([cell[name] for cell in cycles])) for name in cycles[0]},
    }


def _whole_record(ens: Ensembles, options: StatOptions, notes: Notes) -> dict[str, Any]:
    valid = ens.valid
    depth = ens.levels.get("water_depth", np.full(len(valid), np.nan))
    bounds = np.stack([ens.start, ens.start + duration(ens.length)], axis=1)
    return record_span(ens.start, valid, ens.length) | {
        "time_bounds": (("time", "bounds"), bounds),
        "mid_time": ("time", ens.middle),
        "water_depth": ("time", depth),
        "mean_water_depth": mean_where(depth),
        "observed_mllw": options.mllw or observed_mllw(depth, ens.length, notes),
        "bin_count": np.int32(len(ens.bins)),
    }


def _coordinates(ens: Ensembles, ds: xr.Dataset) -> dict[str, Any]:
    coordinates: dict[str, Any] = {
        "time": ens.start,
        "bin": ens.bins,
        "phase": list(PHASES),
        "exceedance": currents.EXCEEDANCE_PERCENT,
    }
    if ens.z is not None:
        coordinates["z_surface" if ens.from_surface else "z"] = ("bin", ens.z)
    for name in ("latitude", "longitude"):
        if name in ds.coords:
            coordinates[name] = float(ds[name].compute().median())
    return coordinates
