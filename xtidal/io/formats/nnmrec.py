"""The NNMREC "standard" MATLAB layout (Polagye 2011): profiles, or one depth-averaged series."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.detect import Format, Source
from xtidal.model.angles import bearing, compass
from xtidal.model.arrays import Array
from xtidal.model.errors import Notes, XtidalError
from xtidal.model.times import duration, from_datenum, typical_step

_VELOCITIES = {
    "east": "east_vel",
    "north": "north_vel",
    "up": "vert_vel",
    "error_velocity": "error_vel",
}


def _member(content: dict[str, Any], struct: str, name: str) -> Any:
    found = content.get(struct)
    return found.get(name) if isinstance(found, dict) else None


def _recognise(source: Source) -> bool:
    needed = [("time", "mtime"), ("data", "east_vel"), ("data", "north_vel")]
    return all(_member(source.matlab, *place) is not None for place in needed)


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    content = source.matlab
    time = from_datenum(np.atleast_1d(content["time"]["mtime"]))
    ds = xr.Dataset(coords={"time": time})
    for name, field in _VELOCITIES.items():
        if (values := _member(content, "data", field)) is not None:
            ds[name] = _time_first(values, len(time), f"data.{field}")
    if (bins := _member(content, "data", "bins")) is not None:
        if np.size(bins) != ds.sizes.get("bin", 1):
            raise XtidalError(
                f"data.bins has {np.size(bins)} heights for {ds.sizes.get('bin', 1)} cells."
            )
        ds.coords["z"] = (ds["east"].dims[1:], np.asarray(bins, float))
    # The toolbox writes zeros for a depth that it does not know.
    if np.any(depth := _member(content, "pres", "surf")):
        ds["water_depth"] = _time_first(depth, len(time), "pres.surf")
    for name, field in (("latitude", "lat"), ("longitude", "lon")):
        value = content.get(field, _member(content, "params", field))
        if value is not None and np.size(value) == 1:
            ds.coords[name] = float(value)
    if (declination := _member(content, "params", "declination")) is not None:
        ds.attrs |= {"north_reference": "true", "declination": float(declination)}
    if (flood := _flood_heading(content, ds)) is not None:
        ds.attrs["flood_heading"] = flood
    return {"average": _stamped_at_start(ds, str(content.get("Comments", "")), notes)}


def _time_first(values: Any, steps: int, name: str) -> xr.Variable:
    values = np.asarray(values, float)
    if steps == 1:
        values = values[None]
    if values.ndim == 2 and len(values) != steps:
        values = values.T
    if values.ndim not in (1, 2) or len(values) != steps:
        raise XtidalError(f"{name} has the shape {values.shape}, but there are {steps} times.")
    return xr.Variable(("time", "bin")[: values.ndim], values)


def _flood_heading(content: dict[str, Any], ds: xr.Dataset) -> float | None:
    """Return the flood's direction by the file's own signed speed, which is flood positive."""
    signed = _member(content, "data", "mag_signed_vel")
    if signed is not None:
        sign: Array = np.sign(_time_first(signed, ds.sizes["time"], "data.mag_signed_vel").values)
        east, north = (np.nansum(sign * ds[name].values) for name in ("east", "north"))
        if east or north:
            return round(float(bearing(east, north)), 1)
    stated = _member(content, "params", "flooddir")
    return None if stated is None else float(compass(float(stated)))


def _stamped_at_start(ds: xr.Dataset, comments: str, notes: Notes) -> xr.Dataset:
    time = ds["time"].values
    step = round(typical_step(time[~np.isnat(time)]), 0)
    if not step > 0:
        return ds
    if "middle of the interval" in comments.lower():
        time = time - duration(step / 2)
        notes.add(
            "The file's comments say that its stamps are the middle of each interval; they were "
            f"moved {step / 2:g} s back, to the start."
        )
    bounds = np.stack([time, time + duration(step)], axis=1)
    return ds.assign_coords(time=time).assign(time_bounds=(("time", "bounds"), bounds))


FORMAT = Format("NNMREC MATLAB", _recognise, _read)
