"""The flow that a turbine would meet, from the ensembles of `stats`."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import HUB, METHODS
from xtidal.numerics.angles import bearing
from xtidal.numerics.arrays import Array, mean_where, ratio
from xtidal.numerics.rows import fill_gaps
from xtidal.qa.review import side_lobe_floor
from xtidal.resource.averaging import NARROW_HOLE
from xtidal.turbine.inflow import Profiles, rotor_average
from xtidal.turbine.machine import Turbine, hub_distance

_SAME_LEVEL, _NOTABLE_CHANGE, _NOTABLE_TIME = 0.5, 0.05, 0.01
_NOTABLE_EXTRAPOLATION = 0.25
LAW_SWITCHES = {"log": "stats_calc_profile_log", "power": "stats_calc_profile_power"}


@dataclass(frozen=True)
class RotorFlow:
    """Time series at a rotor; NaN where there is no data or the rotor is not under water.

    Attributes
    ----------
    speed, direction : array (time)
        At the hub, in m s-1 and degrees.
    cubed : array (time, method)
        The mean of speed cubed over the disc, m3 s-3.
    extrapolated : array (time) of bool
        Whether the hub lies outside the valid cells.
    unmeasured : array (time)
        The share of the disc that does.
    hub : array (time, 1) or (1, 1)
        The hub's height from the cells' reference, in metres.
    profiles : Profiles or None
        None for a single level.
    """

    speed: Array
    direction: Array
    cubed: Array
    extrapolated: Array
    unmeasured: Array
    hub: Array
    profiles: Profiles | None


def cell_heights(ds: xr.Dataset) -> Array | None:
    """Return the heights of the cells from their own reference, if they are known."""
    name = next((name for name in ("z", "z_surface") if name in ds.coords), None)
    return None if name is None else np.atleast_1d(ds[name].values).astype(float)


def series(ds: xr.Dataset, name: str) -> Array:
    """Return a time series, or NaN if it was dropped."""
    found = ds.variables.get(name)
    return np.full(ds.sizes["time"], np.nan) if found is None else found.values.astype(float)


def rotor_flow(ds: xr.Dataset, turbine: Turbine, notes: Notes) -> RotorFlow:
    """Return the flow at the rotor. `ds` is a result of `stats` with ascending cells."""
    east, north = (ds[name].values.reshape(ds.sizes["time"], -1) for name in ("east", "north"))
    if not np.isfinite(east + north).any():
        raise XtidalError("The record has no valid data in this selection.")
    depth, grid = series(ds, "water_depth"), cell_heights(ds)
    floating, from_surface = turbine.reference == "surface", "z_surface" in ds.coords
    hub = np.array([[-hub_distance(turbine) if floating else hub_distance(turbine)]])
    if floating != from_surface:
        hub = hub + (depth if floating else -depth)[:, None]
    if east.shape[1] == 1:
        flow = _single_level(east[:, 0], north[:, 0], grid, hub)
        _note_single_level(ds, flow, turbine, notes)
    elif grid is None:
        raise XtidalError(
            "Placing a rotor needs the cells' heights: give first_cell, cell_size and "
            "instrument_height when opening, or give the Dataset a coordinate z, in m."
        )
    elif np.isnan(hub).all():
        raise XtidalError(
            f"Placing a turbine from the {turbine.reference} needs the water depth, which is "
            "unknown. Give water_depth to qa."
        )
    else:
        offset = depth if from_surface else np.zeros(len(depth))
        exponent, roughness = ratio(1, series(ds, "alpha")), series(ds, "roughness_length")
        grid, east, north = _with_dropped_cells(ds["bin"].values, grid, east, north)
        profiles = Profiles.from_cells(grid, np.hypot(east, north), offset, exponent, roughness)
        flow = _from_profiles(profiles, east, north, hub, turbine)
    mask_dry_rotor(flow, depth, turbine, notes)
    if flow.profiles is not None:
        _review_extrapolation(flow, flow.profiles, ds, notes)
        _review_side_lobes(flow, flow.profiles, ds, turbine, notes)
    return flow


def _with_dropped_cells(bins: Array, grid: Array, *series: Array) -> list[Array]:
    """Put back, empty, the cells of each wide hole in the numbering, so that it shows as one."""
    numbers = np.abs(bins - bins[0])
    if not (np.diff(numbers) > NARROW_HOLE + 1).any() or (np.diff(numbers) <= 0).any():
        return [grid, *series]
    wide = [np.full((len(values), numbers[-1] + 1), np.nan) for values in series]
    for values, spread in zip(series, wide, strict=True):
        spread[:, numbers] = values
    return [np.interp(np.arange(numbers[-1] + 1), numbers, grid), *wide]


def _single_level(east: Array, north: Array, grid: Array | None, hub: Array) -> RotorFlow:
    speed = np.hypot(east, north)
    cubed = np.full((len(speed), len(METHODS)), np.nan)
    cubed[:, HUB] = speed**3
    apart = np.broadcast_to(np.abs(hub[:, 0] - (np.nan if grid is None else grid[0])), speed.shape)
    return RotorFlow(
        speed, bearing(east, north), cubed, apart > _SAME_LEVEL, speed * np.nan, hub, None
    )


def _note_single_level(ds: xr.Dataset, flow: RotorFlow, turbine: Turbine, notes: Notes) -> None:
    """Say what the one speed stands for, and how far off that is in a profile of the 1/7 law."""
    depth, grid = float(mean_where(series(ds, "water_depth"))), cell_heights(ds)
    hub = depth - hub_distance(turbine) if turbine.reference == "surface" else hub_distance(turbine)
    what, own = "a single level", np.nan
    if averaged := bool(ds.attrs.get("depth_averaged")):
        # The height at which such a profile has its mean.
        what, own = "only the depth average, taken as a uniform profile,", depth * (7 / 8) ** 7
    elif grid is not None and flow.extrapolated.any():
        what += f", {mean_where(np.abs(flow.hub[:, 0] - grid[0])):.1f} m from the hub,"
        own = grid[0] + depth if "z_surface" in ds.coords else grid[0]
    change = (hub / own) ** (3 / 7) - 1 if hub > 0 and own > 0 else np.nan
    size = f" By the 1/7 power law, the power density at the hub would differ by {change:+.0%}."
    notes.add(
        "depth_averaged" if averaged else "single_level",
        f"The record has {what} whose speed stands for the hub's. Estimates that need a profile "
        f"are NaN.{size * bool(np.isfinite(change))}",
        weighty=averaged or abs(change) > _NOTABLE_CHANGE,
    )


def _from_profiles(
    profiles: Profiles, east: Array, north: Array, hub: Array, turbine: Turbine
) -> RotorFlow:
    at_hub = profiles.completed(hub)
    speed = at_hub["tangent"][:, 0].copy()
    nearest = np.clip(hub, profiles.edge_z[:, :1], profiles.edge_z[:, 1:])
    u, v = (
        profiles.measured(fill_gaps(part, profiles.grid), nearest)[:, 0] for part in (east, north)
    )
    rectangular = turbine.width is not None
    by_method, unmeasured = rotor_average(profiles, hub, turbine.diameter / 2, rectangular)
    cubed = np.stack([speed**3, *by_method.values()], axis=1)
    extrapolated = np.isnan(at_hub["data"][:, 0])
    return RotorFlow(speed, bearing(u, v), cubed, extrapolated, unmeasured, hub, profiles)


def mask_dry_rotor(flow: RotorFlow, depth: Array, turbine: Turbine, notes: Notes) -> None:
    """Blank, in place, the times at which the rotor is not under water."""
    reach = hub_distance(turbine) + turbine.diameter / 2
    valid = np.isfinite(flow.speed)
    dry = (depth < reach - 1e-6) & valid
    if dry.any():
        notes.weighty(
            "rotor_dry",
            f"The rotor needs {reach:g} m of water, and has less for {dry.sum() / valid.sum():.1%} "
            "of the time. That time is left out, not counted as zero power.",
        )
    for values in (flow.speed, flow.direction, flow.cubed, flow.unmeasured):
        values[dry | ~valid] = np.nan


def _review_extrapolation(
    flow: RotorFlow, profiles: Profiles, ds: xr.Dataset, notes: Notes
) -> None:
    valid = np.isfinite(flow.speed)
    if not (flow.unmeasured[valid] > 0).any():
        return
    if (share := flow.unmeasured[valid].mean()) > _NOTABLE_EXTRAPOLATION:
        notes.weighty(
            "rotor_extrapolated",
            f"{share:.0%} of the rotor lies outside the measured cells, and is extrapolated.",
        )
    if flow.extrapolated[valid].any():
        notes.weighty(
            "hub_extrapolated",
            f"The hub speed is extrapolated {flow.extrapolated[valid].mean():.1%} of the time.",
        )
    for method, fit in (("log", profiles.roughness), ("power", profiles.exponent)):
        if not ds.attrs.get(LAW_SWITCHES[method], 1):
            flow.cubed[flow.unmeasured > 0, METHODS.index(method)] = np.nan
            notes.routine(
                "law_switched_off",
                f"The {method} law was switched off in stats, so its estimate is NaN.",
            )
        elif np.isnan(fit[valid]).all():
            notes.routine(
                "law_not_fitted",
                f"The {method} law has no fit, so its estimate equals the constant one.",
            )


def _review_side_lobes(
    flow: RotorFlow, profiles: Profiles, ds: xr.Dataset, turbine: Turbine, notes: Notes
) -> None:
    if not ds.attrs.get("side_lobes_uncut"):
        return
    size = float(np.median(np.diff(profiles.grid)))
    top = np.minimum(flow.hub[:, 0] + turbine.diameter / 2, profiles.edge_z[:, 1])
    spoilt = top + profiles.offset > side_lobe_floor(series(ds, "water_depth"), size)
    if (share := float(mean_where(spoilt, np.isfinite(flow.speed)))) > _NOTABLE_TIME:
        notes.weighty(
            "side_lobes_in_rotor",
            f"For {share:.0%} of the time the rotor reaches cells that side lobes may spoil, which "
            "can take a quarter or more off its power. To cut them, give beam_angle when opening, "
            "or depth_fraction to qa.",
        )
