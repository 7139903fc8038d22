"""Checking a Dataset against the data model, and bringing it into that shape."""

import numpy as np
import pandas as pd
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model import units
from xtidal.model.cf import from_cf
from xtidal.model.cf.levels import levels_of, stated, with_water_depth
from xtidal.model.epochs import conversion_advice
from xtidal.model.losses import sound_stamps
from xtidal.model.profiles import is_vertical, not_vertical
from xtidal.model.provenance import is_tower, product_of
from xtidal.model.variables import VARIABLES
from xtidal.numerics.angles import compass
from xtidal.numerics.blocks import reader_of
from xtidal.numerics.times import is_increasing, is_sound

RECORDED_VELOCITIES = ("beam_velocity", "instrument_velocity", "ship_velocity")
HEIGHTS = ("z", "z_surface", "range")
_SENSORS = (
    "water_depth", "sensor_depth", "sensor_height", "pressure", "temperature", "sound_speed",
    "heading", "pitch", "roll",
)  # fmt: skip
_SETTINGS = ("instrument_height", "beam_angle", "cell_size")


def conform(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return currents in the data model's names, units, dimensions and order.

    The input may be a reader's stream, a product, a CF Dataset or one built by hand.
    """
    if product_of(ds) == "ops":
        raise XtidalError("This is the result of ops. Start from the measurements, qa or stats.")
    if product_of(ds) == "transect":
        raise XtidalError("This is a transect's section, which has no time axis. Use its record.")
    refuse_tower(ds, "This")
    if not has_currents(ds) or is_in_rows(ds):
        ds = with_compass_heading(from_cf(ds, notes))
    ds = _with_bins(with_sound_time(ds.copy(), notes), notes)
    if "xtidal_product" not in ds.attrs:
        ds = _with_depths(ds)
    for name in _SETTINGS:
        if name in ds.variables and not ds[name].ndim:
            ds = ds.drop_vars(name).assign_attrs({name: float(ds[name])})
    ds = _with_position(_in_model_units(ds))
    for name in _SENSORS:
        if name in ds.variables and ds.variables[name].dims != ("time",):
            if ds[name].ndim:
                raise XtidalError(f"{name} must depend on time alone, not on {ds[name].dims}.")
            constant = np.full(ds.sizes["time"], float(ds[name]))
            ds = ds.drop_vars(name).assign({name: ("time", constant, ds[name].attrs)})
    ds = ds.reset_coords([name for name in _SENSORS if name in ds.coords])
    for key, variable in list(ds.variables.items()):
        order = [dim for dim in ("time", "bin", "beam") if dim in variable.dims]
        if "time" in order and variable.dims[: len(order)] != tuple(order):
            ds[key] = ds[key].transpose(*order, ...)
    _check_heights(ds)
    return ds


def refuse_tower(ds: xr.Dataset, what: str) -> None:
    """Raise an error that names `what` if `ds` comes from a met tower."""
    if is_tower(ds):
        raise XtidalError(
            f"{what} is for currents, and the record is a met tower's. Towers have qa, stats, "
            "passed and plot.tower_profiles."
        )


def with_compass_heading(ds: xr.Dataset) -> xr.Dataset:
    """Return `ds` with its heading from 0 to 360 degrees, as raw files hold it already."""
    if "heading" not in ds or reader_of(ds.variables["heading"]) is not None:
        return ds
    heading = units.converted(ds["heading"], "degree").variable
    return ds.assign(heading=heading.copy(data=compass(heading.data)))


def has_currents(ds: xr.Dataset) -> bool:
    """Say whether `ds` holds velocities under the data model's names."""
    return any(name in ds for name in RECORDED_VELOCITIES) or ("east" in ds and "north" in ds)


def is_in_rows(ds: xr.Dataset) -> bool:
    """Say whether `ds` has east and north with a row for each time and cell, or station."""
    if "east" not in ds or ds["east"].ndim != 1 or "time" not in ds.variables:
        return False
    marks = {"bin", "z", "depth", "range", "z_surface", "station"} & set(ds.variables)
    if ds["time"].dims != ds["east"].dims or not any(ds[name].ndim for name in marks):
        return False
    return not pd.Index(ds["time"].values).dropna().is_unique


def velocity_of(ds: xr.Dataset) -> xr.DataArray:
    """Return the velocity as recorded, or else the eastward one."""
    return ds[next((name for name in RECORDED_VELOCITIES if name in ds), "east")]


def with_sound_time(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return `ds` along a dimension ``time`` of strictly increasing UTC stamps."""
    if "time" not in ds.variables or ds["time"].ndim > 1:
        raise XtidalError(
            f"The Dataset needs a one-dimensional coordinate 'time'; it has {list(ds.coords)}."
        )
    if not ds["time"].ndim:
        raise XtidalError("The Dataset holds a single time. Select a period, with a slice.")
    if ds["time"].dims != ("time",):
        ds = ds.swap_dims({ds["time"].dims[0]: "time"})
    if not ds.sizes["time"]:
        raise XtidalError("The record has no valid data: its time axis is empty.")
    stamps = ds["time"].to_index()
    if not isinstance(stamps, pd.DatetimeIndex):
        raise XtidalError(
            f"time must hold datetime64 values, not {stamps.dtype} such as {stamps[0]!r}. "
            + conversion_advice(stamps)
        )
    if ds["time"].dtype != np.dtype("M8[ns]"):
        utc = stamps if stamps.tz is None else stamps.tz_convert(None)
        try:
            ds = ds.assign_coords(time=utc.as_unit("ns").values)
        except ValueError as error:
            raise XtidalError(f"time holds a date that cannot be right: {error}") from error
    time = ds["time"].values
    if is_sound(time):
        return ds
    if len(time) > 1 and not is_increasing(time) and len(np.unique(time)) == len(time):
        # With no stamp repeated, nothing speaks against the stamps themselves.
        notes.routine("sorted_by_time", "The samples were not in order of time, and were sorted.")
        ds = ds.isel(time=np.argsort(time))
    kept = sound_stamps(ds["time"].values, notes, "time", "Give each its own time.")
    if isinstance(kept, slice):
        return ds
    if not len(kept):
        raise XtidalError("The record has no valid data: none of its time stamps is a date.")
    return ds.isel(time=kept)


def _with_bins(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    velocity = velocity_of(ds)
    cells = [dim for dim in velocity.dims if dim not in ("time", "beam")]
    if "time" not in velocity.dims or len(cells) > 1:
        raise XtidalError(
            f"{velocity.name} must have the dimensions (time) or (time, bin), not {velocity.dims}."
        )
    if velocity.name == "east" and set(ds["north"].dims) != set(velocity.dims):
        raise XtidalError(f"east has the dimensions {velocity.dims}, but north {ds['north'].dims}.")
    if not cells:
        return ds
    if not ds.sizes[cells[0]]:
        raise XtidalError("The record has no valid data: it has no cells.")
    if cells != ["bin"]:
        if (vertical := is_vertical(ds, cells[0])) is False and ds.sizes[cells[0]] == 1:
            return ds.squeeze(cells[0])
        if vertical is False:
            raise not_vertical(cells, [ds.sizes[cells[0]]])
        if not vertical:
            notes.weighty(
                "cells_assumed",
                f"The dimension {cells[0]} was taken to count the cells of a profile. If it does, "
                "rename it to bin; if not, select one with isel.",
            )
        ds = ds.drop_vars("bin", errors="ignore").swap_dims({cells[0]: "bin"})
    if "bin" in ds.coords and ds["bin"].dtype.kind in "iu" and int(ds["bin"].min()) >= 1:
        numbers = ds["bin"].values
        return ds if numbers.dtype == np.int32 else ds.assign_coords(bin=numbers.astype(np.int32))
    return ds.assign_coords(bin=np.arange(1, ds.sizes["bin"] + 1, dtype=np.int32))


def _with_depths(ds: xr.Dataset) -> xr.Dataset:
    """Use a coordinate of depth where the cells have no heights, and an attribute water_depth."""
    cells = set(velocity_of(ds).dims) & {"bin"}
    key = levels_of(ds, cells).get("depth")
    if key and set(ds[key].dims) == cells and not set(HEIGHTS) & set(ds.variables):
        metres = units.converted(ds[key], "m").values.astype(float)
        below = xr.Variable(ds[key].dims, metres * (1 if metres.mean() < 0 else -1))
        ds = ds.drop_vars(key).assign_coords(z_surface=below)
    return with_water_depth(ds, stated(ds.attrs, "water_depth"))


def _in_model_units(ds: xr.Dataset) -> xr.Dataset:
    for name in ds.variables.keys() & VARIABLES.keys():
        target = VARIABLES[str(name)].units
        if not units.convertible(target):
            continue
        if (given := ds[name]).dtype.kind not in "fiu":
            raise XtidalError(f"{name} must hold numbers, not values of type {given.dtype}.")
        values = units.converted(given if given.dtype.kind == "f" else given.astype(float), target)
        if values is not given:
            ds[name] = values.variable
    return ds.set_coords([name for name in HEIGHTS if name in ds.data_vars])


def _with_position(ds: xr.Dataset) -> xr.Dataset:
    for name, limit in (("latitude", 90), ("longitude", 360)):
        if name not in ds.variables and isinstance(ds.attrs.get(name), int | float | np.number):
            ds.coords[name] = float(ds.attrs.pop(name))
        if name in ds.variables:
            ds = ds.set_coords(name)
            if not ds[name].ndim and abs(float(ds[name])) > limit:
                raise XtidalError(f"{name} must be in degrees, not {float(ds[name]):g}.")
    return ds


def _check_heights(ds: xr.Dataset) -> None:
    for name in (name for name in HEIGHTS if name in ds.variables):
        expected = ("bin",) if "bin" in velocity_of(ds).dims else ()
        if ds[name].dims != expected:
            raise XtidalError(f"{name} must have the dimensions {expected}, not {ds[name].dims}.")
        values = np.atleast_1d(ds[name].values)
        steps = np.diff(values)
        if not (np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all())):
            raise XtidalError(f"{name} must rise or fall steadily from cell to cell: {values}.")
    if "z" in ds.variables and float(ds["z"].max()) <= 0:
        raise XtidalError(
            "z is the height above the seabed, but no value is above 0. Call heights that are "
            "measured from the surface z_surface."
        )
