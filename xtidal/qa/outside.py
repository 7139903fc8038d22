"""Numbers and series from outside the instrument, brought onto its clock."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import velocity_of, with_sound_time
from xtidal.model.options import Rule
from xtidal.model.units import converted
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import map_time_blocks
from xtidal.numerics.times import HOUR, SECOND, iso, typical_step

_HECTOPASCALS = (500, 1200)
_LEAST_DEPTH = 3.0
# Weather changes more slowly than the tide.
_LONGEST_GAP = {"air_pressure": 24 * HOUR, "water_depth": 3 * HOUR}
_LEVEL_IS_NO_DEPTH = (
    "A tide gauge's level is measured from its datum, so it is no water depth. Add the height of "
    "that datum above the seabed at the instrument: water_depth=gauge['water_level'] + HEIGHT."
)


def on_record_clock(value: Any, name: str, units: str, ds: xr.Dataset, notes: Notes) -> xr.Variable:
    """Return a number as a scalar, or a series interpolated to the record's times, in `units`.

    A series is a DataArray or pandas Series along time, a Dataset with a variable `name`, or an
    array as long as the record. Outside it, and in its long gaps, the result is NaN.
    """
    series = _as_data_array(value, name, ds).compute()
    is_level = series.name == "water_level" and name == "water_depth"
    series = series.rename(name)
    if series.dtype.kind not in "fiu" or series.ndim > 1:
        raise XtidalError(f"{name} must be a number or a series of numbers along time.")
    if series.isnull().all():
        raise XtidalError(f"{name} has no valid value.")
    typical = float(np.nanmedian(series.values))
    if (
        units == "dbar"
        and "units" not in series.attrs
        and _HECTOPASCALS[0] < typical < _HECTOPASCALS[1]
    ):
        series = series.assign_attrs(units="hPa")
    series = converted(series.astype(float), units)
    if is_level:
        _review_level(series, notes)
    if not series.ndim:
        return xr.Variable((), float(series))
    known = with_sound_time(series.to_dataset(), notes)[name].dropna("time")
    stamps, time = known["time"].values, ds["time"].values
    reach = typical_step(stamps) if len(stamps) > 1 else 0.0
    if stamps[-1] < time[0] or stamps[0] > time[-1]:
        raise XtidalError(
            f"{name} covers {iso(stamps[0])} to {iso(stamps[-1])}, but the record "
            f"{iso(time[0])} to {iso(time[-1])} (UTC)."
        )
    longest = max(_LONGEST_GAP[name], 1.5 * reach)
    uncovered = max((stamps[0] - time[0]) / SECOND, (time[-1] - stamps[-1]) / SECOND)
    if uncovered > reach or (np.diff(stamps) / SECOND > longest).any():
        notes.weighty(
            "series_incomplete",
            f"{name} does not cover the whole record; the depth is unknown where it is absent.",
        )
    clock = xr.DataArray(time, dims="time")
    if chunks := velocity_of(ds).chunksizes.get("time"):
        clock = clock.chunk(time=chunks)
    interpolate = partial(_interpolate, stamps, known.values, reach, longest)
    return map_time_blocks(interpolate, {"time": clock}, {name: ((), np.float64)})[name]


def _review_level(level: xr.DataArray, notes: Notes) -> None:
    """Refuse a gauge's level that was not raised to a depth: a datum lies near low water."""
    if "units" not in level.attrs:
        raise XtidalError(
            "The gauge's level has no units. Open its file with units='m' or units='ft'."
        )
    lowest, highest = float(level.min()), float(level.max())
    if lowest < max(highest - lowest, _LEAST_DEPTH):
        raise XtidalError(
            f"{_LEVEL_IS_NO_DEPTH} If {lowest:.1f} to {highest:.1f} m is the depth, rename the "
            "series to water_depth."
        )
    notes.routine(
        "level_as_depth",
        f"The gauge's level, {lowest:.1f} to {highest:.1f} m, was taken as the distance from "
        "seabed to surface.",
    )


def _as_data_array(value: Any, name: str, ds: xr.Dataset) -> xr.DataArray:
    if isinstance(value, xr.Dataset):
        if name == "water_depth" and name not in value and "water_level" in value:
            raise XtidalError(_LEVEL_IS_NO_DEPTH)
        if name not in value:
            raise XtidalError(f"The Dataset given as {name} has no variable of that name.")
        return value[name]
    if isinstance(value, xr.DataArray):
        return value
    if isinstance(value, pd.Series):
        return xr.DataArray(value.to_numpy(), coords={"time": value.index.rename("time")})
    if np.ndim(value) == 0:
        return xr.DataArray(Rule("").check(name, value))
    if np.shape(value) != (ds.sizes["time"],):
        raise XtidalError(
            f"{name} has the shape {np.shape(value)}, but the record {ds.sizes['time']} times. "
            "Give a DataArray with a time coordinate."
        )
    return xr.DataArray(np.asarray(value), coords={"time": ds["time"].values})


def _interpolate(
    stamps: Array, values: Array, reach: float, longest: float, time: Array
) -> list[Array]:
    known, wanted = (stamps - stamps[0]) / SECOND, (time - stamps[0]) / SECOND
    after = np.searchsorted(known, wanted).clip(max=len(known) - 1)
    in_gap = (known[after] - known[np.maximum(after - 1, 0)] > longest) & (wanted < known[after])
    outside = (wanted < -reach) | (wanted > known[-1] + reach)
    return [np.where(in_gap | outside, np.nan, np.interp(wanted, known, values))]
