"""`ops`: what a turbine would have generated during the record."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import flood_axis, signed_speed
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import conform
from xtidal.model.constants import HOURS_PER_YEAR
from xtidal.model.provenance import as_product, product_of
from xtidal.model.variables.entry import COMPOSITE, HUB, METHODS
from xtidal.numerics.arrays import Array, max_where, mean_where, ratio
from xtidal.numerics.threads import in_threads
from xtidal.resource import currents
from xtidal.resource.distributions import distributions, fold, signed_class_of
from xtidal.resource.ensembles import ensemble_step, record_span
from xtidal.resource.statistics import stats
from xtidal.turbine.gaps import describe_gaps
from xtidal.turbine.inflow import Profiles
from xtidal.turbine.machine import (
    Turbine,
    electrical_power,
    hub_distance,
    operating_speeds,
    swept_area,
)
from xtidal.turbine.operating import operating_windows, region_changes, regions
from xtidal.turbine.rating import rate_record
from xtidal.turbine.site import RotorFlow, cell_heights, rotor_flow, series
from xtidal.turbine.yaw import alignment, best_bearing

# An estimate that can be made only now and then, say at high water, has a biased mean.
MIN_ESTIMATE_COVERAGE = 0.9
_BY_METHOD = ("time", "method")


def ops(ds: xr.Dataset, turbine: Turbine) -> xr.Dataset:
    """Work out a turbine's power and operation over the record.

    Earlier products go through `qa` and `stats` with their defaults first, with heights from the
    turbine's reference.

    Parameters
    ----------
    turbine : Turbine
        The turbine and its place in the water.

    Returns
    -------
    xarray.Dataset
        Power (MW) and annual energy (GWh a year, before losses) along ``method``: hub, log, power,
        const, tangent, linear, data. Pick one with ``sel(estimate="hub")``. An estimate that cannot
        be made is NaN. Windows, regions and flags follow the hub estimate. ``data_return`` is each
        estimate's valid share, and ``gap_bias`` the relative error that gaps put into its power.
        ``attrs["annual_energy_rating"]`` says whether the record is long enough for a year.

    Examples
    --------
    >>> energy = stats.tidal.ops(turbine)["annual_energy"]  # AEP, in GWh
    >>> round(energy.sel(estimate="hub").item(), 1)
    2.8
    """
    if not isinstance(turbine, Turbine):
        raise XtidalError(f"ops needs an xtidal.Turbine, not {type(turbine).__name__}.")
    notes = Notes("ops")
    ds = ensembles_for(ds, turbine, notes)
    rho, step = float(ds.attrs["stats_rho"]), ensemble_step(ds)
    flow = rotor_flow(ds, turbine, notes)
    signed, result = _at_hub(flow, ds, rho)
    rotor_bearing = bearing_of(turbine, flow, float(ds.attrs["flood_heading"]), rho)
    inflow = _inflow(flow, rotor_bearing)
    power = electrical_power(turbine, inflow, rho)

    def power_of(other: RotorFlow) -> Array:
        return (
            power
            if other is flow
            else electrical_power(turbine, _inflow(other, rotor_bearing), rho)
        )

    cut_in, rated_speed = operating_speeds(turbine)
    rated_power = float(electrical_power(turbine, np.array(rated_speed), rho))
    region = regions(inflow, power, rated_speed)
    span = record_span(ds["time"].values, np.isfinite(flow.speed), step)
    result.update(operating_windows(ds["time"].values, power[:, HUB], step))
    result = result.assign(
        _generation(power, region, rated_power, notes)
        | _energy_shares(
            power, signed, float(ds.attrs["stats_hist_ds"]), result.sizes["velocity_bin"]
        )
        | _placement(flow, ds, turbine, notes)
        | _profiles(flow, ds)
        | describe_gaps(ds, step, turbine, flow, power_of, available(power), notes)
        | span
    ).assign(
        rotor_speed_cubed=(_BY_METHOD, flow.cubed),
        power=(_BY_METHOD, power),
        region=("time", region[:, HUB]),
        region_change=("change", region_changes(region[:, HUB])),
        too_slow=_too_slow(inflow[:, HUB], cut_in, notes),
        rotor_bearing=rotor_bearing,
        rated_power=rated_power,
        cut_in_speed=cut_in,
        rated_speed=rated_speed,
        swept_area=swept_area(turbine),
    )
    kept = ["time", "time_bounds", "water_depth", "latitude", "longitude", "bin", "z", "z_surface"]
    result.update({name: ds.variables[name] for name in kept if name in ds.variables})
    result = result.set_coords([name for name in kept if name in ds.coords])
    # `method` is also a keyword of `sel`, which would silently select nothing; hence the twin.
    result = result.assign_coords(method=list(METHODS), estimate=("method", list(METHODS)))
    result.attrs = ds.attrs | rate_record(ds, signed, turbine, notes)
    return as_product(result, "ops", notes, turbine.as_attributes(), prefix="turbine")


def ensembles_for(ds: xr.Dataset, turbine: Turbine, notes: Notes) -> xr.Dataset:
    """Return the statistics to work from, loaded and with ascending cells."""
    if product_of(ds) != "stats":
        ds = stats(ds, ref=turbine.reference)
    ds = conform(ds, notes)
    heights = cell_heights(ds)
    if heights is not None and heights[0] > heights[-1]:
        ds = ds.isel(bin=slice(None, None, -1))
    return ds.compute()


def _inflow(flow: RotorFlow, rotor_bearing: float) -> Array:
    return np.asarray(np.cbrt(flow.cubed) * alignment(flow.direction, rotor_bearing)[:, None])


def bearing_of(turbine: Turbine, flow: RotorFlow, flood_heading: float, rho: float) -> float:
    """Return the bearing of the rotor's axis in degrees, or NaN if it follows the flow."""
    if turbine.yaw != "optimal":
        return np.nan if turbine.yaw == "passive" else turbine.yaw
    axis = float(flood_axis(*_hub_components(flow), flood_heading)[0])
    return best_bearing(turbine, flow.speed, flow.direction, axis, rho)


def _hub_components(flow: RotorFlow) -> tuple[Array, Array]:
    angle = np.radians(flow.direction)
    return (flow.speed * np.sin(angle))[:, None], (flow.speed * np.cos(angle))[:, None]


def _at_hub(flow: RotorFlow, ds: xr.Dataset, rho: float) -> tuple[Array, xr.Dataset]:
    east, north = _hub_components(flow)
    axis = flood_axis(east, north, float(ds.attrs["flood_heading"]))
    signed = np.copysign(flow.speed[:, None], signed_speed(east, north, axis))
    direction, floor = flow.direction[:, None], float(ds.attrs["stats_dir_min_s"])
    found = currents.directions(east, north, direction, signed, axis, floor, mean_where)
    speed, angle, power = (float(ds.attrs[f"stats_hist_{name}"]) for name in ("ds", "dd", "dp"))
    result = distributions(signed, direction, rho, (speed, angle, power)).isel(bin=0)
    return signed[:, 0], result.assign(
        hub_speed=("time", flow.speed),
        hub_signed_speed=("time", signed[:, 0]),
        hub_direction=("time", flow.direction),
        hub_axis=found["mean_direction"][COMPOSITE].item(),
        hub_direction_spread=found["direction_spread"][COMPOSITE].item(),
        hub_power_density=mean_where(currents.power_density(flow.speed, rho)),
    )


def available(power: Array) -> Array:
    """Return, for each method of (time, method) powers, whether it covers enough of the record."""
    count = np.isfinite(power).sum(0)
    return (count >= MIN_ESTIMATE_COVERAGE * count[HUB]) & (count > 0)


def _generation(power: Array, region: Array, rated_power: float, notes: Notes) -> dict[str, Any]:
    valid = np.isfinite(power)
    usable = valid & available(power)
    for place in np.flatnonzero(valid.any(0) & ~usable.any(0)):
        share = valid[:, place].sum() / valid[:, HUB].sum()
        notes.routine(
            "estimate_missing",
            f"The estimate {METHODS[place]!r} can be made only {share:.0%} of the time, so its "
            "means are NaN.",
        )
    mean = mean_where(power, usable)
    hub_alongside = mean_where(np.broadcast_to(power[:, [HUB]], power.shape), usable)
    figures = {
        "mean_power": mean,
        "max_power": max_where(power, usable),
        "capacity_factor": mean / rated_power,
        "time_at_rated": 100 * mean_where(region == 3, usable),
        "annual_energy": mean * HOURS_PER_YEAR / 1000,
        "annual_energy_difference": 100 * ratio(mean - hub_alongside, hub_alongside),
        "power_count": valid.sum(0, dtype=np.int32),
    }
    return {name: ("method", values) for name, values in figures.items()}


def _energy_shares(power: Array, signed: Array, width: float, classes: int) -> dict[str, Any]:
    valid = np.isfinite(signed)
    number = signed_class_of(signed[valid], width) + classes // 2
    energy = np.stack([np.bincount(number, p, classes) for p in np.nan_to_num(power[valid]).T], 1)
    shares = ratio(energy, energy.sum(0) * available(power))
    return {
        "energy_by_velocity": (("velocity_bin", "method"), shares),
        "energy_by_speed": (("speed_bin", "method"), fold(shares)),
    }


def _placement(flow: RotorFlow, ds: xr.Dataset, turbine: Turbine, notes: Notes) -> dict[str, Any]:
    distance, valid = hub_distance(turbine), np.isfinite(flow.speed)
    heights, hub_bin = cell_heights(ds), np.nan
    if heights is not None and np.isfinite(flow.hub).any():
        hub_bin = np.atleast_1d(ds["bin"].values)[np.abs(heights - np.nanmean(flow.hub)).argmin()]
    return {
        "hub_z": -distance if turbine.reference == "surface" else distance,
        "hub_bin": float(hub_bin),
        "bin_count": np.int32(ds.sizes.get("bin", 1)),
        "tip_clearance": distance - turbine.diameter / 2,
        "hub_extrapolated": np.int8(flow.extrapolated[valid].any()),
        "hub_extrapolated_fraction": mean_where(flow.extrapolated, valid),
        **describe_fit(flow, ds, turbine, notes),
    }


def describe_fit(flow: RotorFlow, ds: xr.Dataset, turbine: Turbine, notes: Notes) -> dict[str, Any]:
    """Return how the rotor fits the water and the measured cells."""
    clearance = hub_distance(turbine) - turbine.diameter / 2
    needed = turbine.min_depth or turbine.diameter + clearance
    return {
        "required_depth": needed,
        "rotor_extrapolated_fraction": mean_where(flow.unmeasured),
        "too_shallow": _too_shallow(ds, needed, notes),
    }


def _too_shallow(ds: xr.Dataset, needed: float, notes: Notes) -> np.float32:
    low_water, label = float(ds.variables.get("observed_mllw", np.nan)), "mean lower low water"
    if np.isnan(low_water):
        low_water, label = -float(max_where(-series(ds, "water_depth"))), "the lowest water seen"
    if np.isnan(low_water):
        notes.routine(
            "depth_unchecked",
            "The water depth is unknown, so whether the turbine fits was not checked.",
        )
        return np.float32(np.nan)
    if low_water < needed:
        notes.weighty(
            "too_shallow",
            f"The site is too shallow: {low_water:.1f} m at {label}, of {needed:g} m needed.",
        )
    return np.float32(low_water < needed)


def _too_slow(inflow: Array, cut_in: float, notes: Notes) -> np.int8:
    fastest = float(max_where(inflow))
    if too_slow := round(fastest, 9) < cut_in:
        notes.weighty(
            "too_slow", f"The current, at most {fastest:.2f} m/s at the hub, never reaches cut-in."
        )
    return np.int8(too_slow)


def _profiles(flow: RotorFlow, ds: xr.Dataset) -> dict[str, Any]:
    """Return each estimate's profile, on the cells' spacing continued to seabed and surface."""
    measured = {"speed": (ds["east"].variable ** 2 + ds["north"].variable ** 2) ** 0.5}
    depth, heights = series(ds, "water_depth"), cell_heights(ds)
    if flow.profiles is None:
        grid = np.full(1, np.nan) if heights is None else heights
        full = np.full((len(depth), 1, len(METHODS)), np.nan, np.float32)
        full[:, 0, HUB] = flow.speed
    else:
        grid = _full_grid(flow.profiles.grid, float(max_where(depth)), "z_surface" in ds.coords)
        full = np.empty((len(METHODS), len(depth), len(grid)), np.float32).transpose(1, 2, 0)

        def complete(piece: tuple[slice, Profiles, Array]) -> None:
            rows, block, targets = piece
            above_bed = grid + block.offset[:, None]
            dry = np.where((above_bed <= 0) | (above_bed > depth[rows, None]), np.nan, 0)
            speeds = [flow.speed[rows, None], *block.completed(targets).values()]
            for place, speed in enumerate(speeds):
                full[rows, :, place] = speed + dry

        in_threads(complete, flow.profiles.blocks(grid[None]))
    return measured | {
        "z_full": ("level", grid),
        "speed_profile": (("time", "level", "method"), full),
    }


def _full_grid(grid: Array, depth: float, from_surface: bool) -> Array:
    spacing = float(np.median(np.diff(grid)))
    low, high = (np.fmin(-depth, grid[0]), 0.0) if from_surface else (0.0, np.fmax(depth, grid[-1]))
    below = grid[0] - spacing * np.arange(np.ceil((grid[0] - low) / spacing) - 1, 0, -1)
    above = grid[-1] + spacing * np.arange(1, np.floor((high - grid[-1]) / spacing) + 1)
    return np.concatenate([below, grid, above])
