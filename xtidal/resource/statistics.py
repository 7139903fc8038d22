"""`stats`: the resource statistics of a record."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import Flood, find_flood, flood_axis, signed_speed
from xtidal.messages.notes import Notes, stored_notes
from xtidal.model.conform import conform
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, product_of
from xtidal.model.variables.entry import EBB, FLOOD, PHASES
from xtidal.numerics.angles import wrap
from xtidal.numerics.arrays import mean_where
from xtidal.numerics.blocks import chunked_if_large
from xtidal.numerics.memory import release_freed_memory
from xtidal.numerics.pending import Pending
from xtidal.numerics.times import duration, seconds_since_start
from xtidal.numerics.windows import Windows
from xtidal.qa.options import QaOptions
from xtidal.qa.screening import screen_record, stated_flood
from xtidal.qa.shifts import note_depth_step
from xtidal.qa.water_level import observed_mllw
from xtidal.resource import currents, doubts, gaps
from xtidal.resource.averaging import Averages, averages, gather, windows_for
from xtidal.resource.by_cell import by_cell
from xtidal.resource.ensembles import Ensembles, nearest_cells, record_span
from xtidal.resource.options import StatOptions
from xtidal.resource.profile_fits import fit_profiles

_SAME_FLOOD = 10.0
# These options have done their work on the ensembles.
_SPENT = {"t_ens", "num_ens", "z_target", "max_bin", "nan_max", "flood_heading"}


@takes(StatOptions)
def stats(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Average into ensembles and describe the resource, in one pass over lazy input.

    Measurements go through `qa` with its defaults first. A result of `stats` keeps the options
    that it was made with, such as `rho`.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        In memory: ensembles (m s-1), statistics along ``phase`` (ebb, flood, composite), power
        density (kW m-2), distributions, exceedance, cycles, residuals and profile fits. Signed
        speed is ebb positive. Each cell's ``data_return`` is its valid share, and ``gap_bias`` the
        relative error that its gaps put into the mean power density.

    Raises
    ------
    XtidalError
        If no cell has enough valid data.

    Examples
    --------
    >>> hourly = ds.tidal.stats(t_ens=3600, z_target=15, flood_heading=357)
    >>> round(hourly["mean_speed"].sel(phase="flood").item(), 1)
    1.3
    """
    return resource_statistics(ds, StatOptions(**inherited_options(ds) | options)).result()


def inherited_options(ds: xr.Dataset) -> dict[str, Any]:
    """Return the options of an earlier `stats` that still hold for what was made of its result."""
    names = StatOptions.rules().keys() - _SPENT
    return {name: ds.attrs[f"stats_{name}"] for name in names if f"stats_{name}" in ds.attrs}


def resource_statistics(ds: xr.Dataset, options: StatOptions) -> Pending[xr.Dataset]:
    """Return the result of `stats`, pending its pass over the record."""
    notes = Notes("stats")
    if product_of(ds) not in ("qa", "stats"):
        ds = screen_record(ds, QaOptions(), complete=False)
    ds = chunked_if_large(conform(ds, notes))
    windows = windows_for(ds, options, notes)
    return averages(ds, windows).then(partial(_from_averages, ds, windows, options, notes))


def _from_averages(
    ds: xr.Dataset, windows: Windows, options: StatOptions, notes: Notes, found: Averages
) -> xr.Dataset:
    measured = gather(ds, windows, found, options, notes)
    whole = gaps.completed(measured)
    ens = whole if options.fill_gaps else measured
    east, north = ens.velocity["east"], ens.velocity["north"]
    flood = _flood(ds, ens, options, notes)
    cells = list(zip(east.T, north.T, strict=True))
    axis = np.array([flood_axis(*cell, flood.heading) for cell in cells])
    signed = np.array([signed_speed(*cell, a) for cell, a in zip(cells, axis, strict=True)]).T
    doubts.review(ens, signed, axis, notes)
    fits = fit_profiles(ens, signed, options, notes)
    shear = currents.shear(signed, ens.z)
    if options.z_target is not None:
        kept = nearest_cells(ens, options.z_target)
        ens, axis, signed, shear = ens.cells(kept), axis[kept], signed[:, kept], shear[:, kept]
        measured, whole = measured.cells(kept), whole.cells(kept)
    of_gaps = gaps.describe_gaps(measured, whole, axis, options.fill_gaps, notes)
    release_freed_memory()
    result = by_cell(ens, signed, shear, axis, options).assign(of_gaps)
    if np.isnan(result["mean_direction"].values[[EBB, FLOOD]]).all():
        notes.routine(
            "no_directions",
            f"No speed reaches dir_min_s, {options.dir_min_s:g} m/s, so directions are NaN.",
        )
    result = result.assign(fits).assign(_whole_record(measured, options, notes))
    result = result.assign_coords(_coordinates(ens, ds))
    if "bin" not in ds.dims:
        result = result.isel(bin=0)
    inherited = {name: value for name, value in ds.attrs.items() if not name.startswith("stats_")}
    result.attrs = inherited | {"flood_heading": flood.heading, "flood_source": flood.source}
    used = options.as_attributes() | {"t_ens": ens.length, "num_ens": ens.samples}
    return as_product(result, "stats", notes, used)


def _flood(ds: xr.Dataset, ens: Ensembles, options: StatOptions, notes: Notes) -> Flood:
    """Settle which way the flood runs. A guess that only confirms that of `qa` is not news."""
    level = ens.levels.get("water_depth", ens.levels.get("sensor_depth"))
    given = stated_flood(ds) if options.flood_heading is None else options.flood_heading
    east, north, own = ens.velocity["east"], ens.velocity["north"], Notes("stats")
    flood = find_flood(east, north, seconds_since_start(ens.middle), level, given, own)
    apart = abs(wrap(ds.attrs.get("flood_heading", np.nan) - flood.heading))
    told = {note.code for note in stored_notes(ds.attrs)} if apart < _SAME_FLOOD else set()
    notes.found += [note for note in own.found if note.code not in told]
    if "signed_speed" in ds and apart > 90:
        notes.routine(
            "sign_differs",
            "The input's signed_speed has ebb and flood the other way round; it was not used.",
        )
    return flood


def _whole_record(ens: Ensembles, options: StatOptions, notes: Notes) -> dict[str, Any]:
    valid = ens.valid
    depth = ens.levels.get("water_depth", np.full(len(valid), np.nan))
    note_depth_step(ens.start, depth, ens.length, notes)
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
