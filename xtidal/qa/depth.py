"""Where the head is between seabed and surface, and when it is out of the water."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.constants import GRAVITY, SEAWATER_DENSITY
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import pointwise
from xtidal.qa.echo import echo_distance

AIR, GIVEN_DEPTH = "_air_pressure", "_water_depth"


def depth_from_pressure(pressure: Any) -> Any:
    """Return the depth in metres, 1e4 P / (rho g), under a sea pressure P in dbar."""
    return pressure * (1e4 / (SEAWATER_DENSITY * GRAVITY))


def cell_size(ds: xr.Dataset) -> float:
    """Return the height of a cell in metres, or NaN if nothing tells it."""
    if "cell_size" in ds.attrs:
        return float(ds.attrs["cell_size"])
    for name in ("range", "z", "z_surface"):
        if name in ds.coords and ds[name].size > 1:
            return float(np.median(np.abs(np.diff(ds[name].values))))
    return np.nan


@dataclass(frozen=True)
class Placement:
    """Choices about depth that hold for a whole record, and are made from an excerpt of it.

    Attributes
    ----------
    source : str
        "pressure", "record", "user", "echo" or "none".
    facing_down : bool
    head_height : float or None
        Metres above the seabed, if the head is fixed there.
    pressure_zero : float
        What to take from the pressure besides the air's, dbar.
    echo_span : tuple of float, or None
        The distances between which a boundary echo is believed; None if it is not used.
    range_factor : float
        From a cell's range to its vertical distance: cos(tilt) for bins that are not mapped.
    least_immersion : float or None
        The depth above which a sample is out of the water; None if that cannot be told.
    riding : bool
        Whether a head that faces up changes its height, as on a mooring that is knocked down.
    deepest : float
        A depth of more, or as far above the surface, is garbage.
    """

    source: str
    facing_down: bool
    head_height: float | None
    pressure_zero: float = 0.0
    echo_span: tuple[float, float] | None = None
    range_factor: float = 1.0
    least_immersion: float | None = None
    riding: bool = False
    deepest: float = np.inf

    def apply(self, ds: xr.Dataset) -> xr.Dataset:
        """Return `ds` with the depths and heights that can be known."""
        found = self._facing_down(ds) if self.facing_down else self._facing_up(ds)
        ds = ds.drop_vars([AIR, GIVEN_DEPTH], errors="ignore")
        believed = partial(_within, self.deepest)
        steps = {"time": ds.sizes["time"]}
        each = {n: v if v.ndim else v.set_dims(steps) for n, v in found.items() if v is not None}
        ds.update({name: pointwise(believed, v.to_base_variable()) for name, v in each.items()})
        if self.riding:
            return ds.drop_vars("z", errors="ignore")
        placed = "z" in ds.coords and (self.range_factor == 1 or "qa_flags" in ds)
        if "range" in ds.coords and self.head_height is not None and not placed:
            sign = -1 if self.facing_down else 1
            ds.coords["z"] = self.head_height + sign * self.range_factor * ds["range"].variable
        return ds

    def _facing_up(self, ds: xr.Dataset) -> dict[str, xr.Variable | None]:
        head = self.head_height or 0.0
        sensor = self._echo(ds) if self.source == "echo" else self._measured_depth(ds)
        water = self._stated_water_depth(ds)
        if self.riding:
            return self._riding(ds, sensor)
        if water is None and sensor is not None and self.head_height is not None:
            water = pointwise(partial(np.add, head), sensor, dtype=sensor.dtype)
        if sensor is None and water is not None and "range" in ds.coords:
            sensor = water - head
        return {"sensor_depth": sensor, "water_depth": water}

    def _riding(self, ds: xr.Dataset, sensor: xr.Variable | None) -> dict[str, xr.Variable | None]:
        """Return the three lengths of a moored head, of which any two give the third."""
        height = ds.variables.get("sensor_height")
        water = ds.variables.get(GIVEN_DEPTH, ds.variables.get("water_depth"))
        if sensor is not None and height is not None and water is None:
            water = sensor + height
        elif water is not None and height is not None and sensor is None:
            sensor = water - height
        elif water is not None and sensor is not None and height is None:
            height = water - sensor
        return {"sensor_depth": sensor, "water_depth": water, "sensor_height": height}

    def _facing_down(self, ds: xr.Dataset) -> dict[str, xr.Variable | None]:
        sensor, water = self._measured_depth(ds), self._stated_water_depth(ds)
        height = ds.variables.get("sensor_height")
        if self.head_height is not None:
            height = xr.Variable((), self.head_height)
        elif "bottom_range" in ds and self.source != "echo":
            ranges = ds["bottom_range"].variable
            beams = [dim for dim in ranges.dims if dim != "time"]
            found = ranges.count(beams)
            height = ranges.sum(beams) / found.where(found > 0)
        elif self.echo_span is not None:
            height = self._echo(ds)
        if sensor is None and water is not None and height is not None:
            sensor = water - height
        if sensor is None:
            sensor = xr.Variable((), float(ds.attrs.get("configured_sensor_depth", 0)))
        if height is None and water is not None:
            height = water - sensor
        if water is None and height is not None:
            water = sensor + height
        moving = height if self.head_height is None else None
        return {"sensor_depth": sensor, "water_depth": water, "sensor_height": moving}

    def _measured_depth(self, ds: xr.Dataset) -> xr.Variable | None:
        if self.source == "pressure":
            given = [ds.variables[name] for name in ("pressure", AIR) if name in ds]
            dtype = np.result_type(np.float32, *(series.dtype for series in given))
            return pointwise(partial(_depth_under, self.pressure_zero), *given, dtype=dtype)
        return ds.variables.get("sensor_depth") if self.source == "record" else None

    def _stated_water_depth(self, ds: xr.Dataset) -> xr.Variable | None:
        if GIVEN_DEPTH in ds and (self.source == "user" or self.facing_down):
            return ds[GIVEN_DEPTH].variable
        return ds.variables.get("water_depth") if self.source == "record" else None

    def _echo(self, ds: xr.Dataset) -> xr.Variable | None:
        distance = echo_distance(ds)
        if distance is None or self.echo_span is None:
            return None
        return distance.where((distance >= self.echo_span[0]) & (distance <= self.echo_span[1]))


def _depth_under(zero: float, pressure: Array, air: Array | float = 0.0) -> Array:
    return np.asarray(depth_from_pressure(pressure - zero - air))


def _within(deepest: float, metres: Array) -> Array:
    return np.where(np.abs(metres) <= deepest, metres, np.nan)


def immersion(ds: xr.Dataset) -> xr.DataArray | None:
    """Return the depth series that shows whether the head is in the water."""
    return next((ds[name] for name in ("sensor_depth", "water_depth") if name in ds), None)
