"""Products as NetCDF files or Zarr stores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xtidal.io.deflating import write_netcdf
from xtidal.messages.errors import XtidalError, require
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import map_time_blocks, time_chunks
from xtidal.numerics.pending import Pending, even_spans

SUFFIXES = {"netcdf": ".nc", "zarr": ".zarr"}
_CACHE_BYTES = 1 << 20
_LARGEST, _FILL = np.iinfo(np.int16).max, np.iinfo(np.int16).min
_VELOCITIES = ("east", "north", "up", "error_velocity", "speed", "signed_speed")
# Instruments record whole millimetres a second.
_VELOCITY_STEP, _DIRECTION_STEP = 0.001, 0.02


def packed(ds: xr.Dataset) -> xr.Dataset:
    """Return `ds` set to store its single-precision velocities as 16-bit integers."""
    ds = ds.copy()
    steps = dict.fromkeys(_VELOCITIES, _VELOCITY_STEP) | {"direction": _DIRECTION_STEP}
    for name, step in steps.items():
        if name in ds and ds[name].dtype == np.float32:
            fit = partial(_within_packing, step, name == "direction")
            cells = tuple(map(str, ds[name].dims[1:]))
            fitted = map_time_blocks(fit, {"values": ds[name]}, {name: (cells, np.float32)})
            ds[name] = ds[name].variable.copy(data=fitted[name].data)
            packing = {"dtype": "int16", "scale_factor": np.float32(step), "_FillValue": _FILL}
            ds.variables[name].encoding = ds[name].encoding | packing
    return ds


def _within_packing(step: float, is_direction: bool, values: Array) -> list[Array]:
    if is_direction:
        # Just short of north would round to 360.
        values = values * (values < 360 - step / 2)
    return [values.clip(-_LARGEST * step, _LARGEST * step)]


def engine_for(path: Path) -> Literal["netcdf4", "h5netcdf"]:
    """Return the library for one of our files: on Windows, NetCDF's may garble other letters."""
    return "netcdf4" if str(path.absolute()).isascii() else "h5netcdf"


def write(ds: xr.Dataset, path: Path, kind: str = "netcdf") -> Pending[Any]:
    """Write what is in memory, and return the work that writes the rest."""
    chunks = time_chunks(v for v in ds.variables.values() if "time" in v.dims)
    if kind == "zarr":
        return _write_zarr(ds, path, chunks and max(chunks))
    return write_netcdf(ds, path, engine_for(path), max(chunks or [1]))


def _write_zarr(ds: xr.Dataset, path: Path, length: Any) -> Pending[Any]:
    require("zarr", "zarr")
    lazy = {str(name): v for name, v in ds.variables.items() if v.chunks is not None}
    series = {name: v for name, v in lazy.items() if v.dims[:1] == ("time",)}
    even = ds.copy()
    for name, variable in series.items():
        even.variables[name].data = variable.chunk({"time": length}).data
    # Version 3 of the format has no settled type for text. What is in memory is written now.
    even.to_zarr(path, zarr_format=2, compute=False)
    totals = {name: xr.Variable(v.dims, v.data) for name, v in lazy.items() if name not in series}
    besides = [xr.Dataset(totals).to_zarr(path, mode="r+", compute=False)] if totals else []
    spans = even_spans(ds.sizes["time"], length) if series else ()
    dims = {name: v.dims for name, v in series.items()}
    calls = [partial(_write_region, path, dims, slice(*span)) for span in spans]
    return Pending(list, calls, [v.data for v in series.values()], spans, besides)


def _write_region(path: Path, dims: dict[str, Any], rows: slice, *blocks: Array) -> None:
    variables = dict(zip(dims, zip(dims.values(), blocks, strict=True), strict=True))
    xr.Dataset(variables).to_zarr(path, region={"time": rows})


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Keep the NetCDF library's memory flat, and name the likely cause of its failures."""
    import netCDF4

    # Chunks are written whole and once, so the cache of 64 MB for each variable only fills up.
    cache = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CACHE_BYTES)
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise XtidalError(f"Writing in {folder} failed ({error}). Is the disk full?") from error
    finally:
        netCDF4.set_chunk_cache(*cache)
