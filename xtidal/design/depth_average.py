"""`depth_average`: the mean current of the whole water column."""

from functools import partial

import numpy as np
import xarray as xr

from xtidal.design.records import as_statistics, stats_like
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import conform
from xtidal.model.provenance import as_product, check_is_record, product_of
from xtidal.numerics.angles import bearing
from xtidal.numerics.arrays import Array, mean_where, ratio
from xtidal.numerics.blocks import chunked_if_large, map_time_blocks
from xtidal.numerics.excerpts import excerpt_of
from xtidal.numerics.rows import fill_gaps
from xtidal.qa.screening import qa

_EXPONENT = 1 / 7
_NOTABLE_EXTRAPOLATION = 0.4
_RESULTS = ("east", "north", "speed", "direction", "extrapolated_fraction")
_KEPT = ("water_depth", "time_bounds", "latitude", "longitude")
# The instrument's set-up stays behind, or qa would screen the mean for side lobes.
_OF_THE_CELLS = ("instrument_height", "beam_angle", "cell_size", "orientation", "recorded_axes")


def depth_average(ds: xr.Dataset) -> xr.Dataset:
    """Average the velocity over the whole water column, lazily.

    Each cell stands for the water up to halfway to its neighbours, and gaps between cells are
    interpolated. The highest valid cell is continued unchanged to the surface, and the lowest falls
    to zero at the seabed by the 1/7 power law. Measurements go through `qa` with its defaults.

    Returns
    -------
    xarray.Dataset
        A record of one level, in m s-1; of the result of `stats`, its statistics.
        ``extrapolated_fraction`` is the share of the depth above and below the valid cells.

    Raises
    ------
    XtidalError
        If there is no profile, or the water depth or the cells' heights are unknown.

    Examples
    --------
    >>> ds.tidal.depth_average()["east"].dims
    ('time',)
    """
    notes = Notes("depth_average")
    if ds.attrs.get("depth_averaged") and "bin" not in ds.dims:
        share = ds.get("extrapolated_fraction", xr.zeros_like(conform(ds, notes)["east"]))
        notes.routine("averaged_before", "The record is a depth average already.")
        ds = ds.assign(extrapolated_fraction=share)
        return as_product(ds, product_of(ds), notes, {}, title=ds.attrs.get("title", ""))
    ds = as_statistics(ds)
    averaged = product_of(ds) == "stats"
    if not averaged:
        check_is_record(ds)
    ds = chunked_if_large(conform(ds if averaged or product_of(ds) == "qa" else qa(ds), notes))
    z, offset = _heights(ds)
    inputs = {name: ds[name] for name in ("east", "north", "water_depth")} | {"offset": offset}
    outputs = dict.fromkeys(_RESULTS, ((), ds["east"].dtype))
    result = xr.Dataset(
        map_time_blocks(partial(_block, z), inputs, outputs), {"time": ds["time"].variable}
    )
    result = result.assign({name: ds.variables[name] for name in _KEPT if name in ds.variables})
    result = result.set_coords([name for name in _KEPT if name in ds.coords])
    _review(excerpt_of(result[["extrapolated_fraction"]])["extrapolated_fraction"].values, notes)
    result.attrs = {n: v for n, v in ds.attrs.items() if n not in _OF_THE_CELLS}
    result.attrs["depth_averaged"] = 1
    result = as_product(result, "measurements", notes, {}, title="Depth-averaged currents")
    if not averaged:
        return result
    share = result["extrapolated_fraction"]
    result = stats_like(result, ds)
    return result.assign(extrapolated_fraction=share.reindex(time=result["time"]).variable)


def _heights(ds: xr.Dataset) -> tuple[Array, xr.DataArray]:
    """Return the cells' heights, and what makes them heights above the seabed at each time."""
    if ds.sizes.get("bin", 1) < 2:
        raise XtidalError("The record has a single level, so it has no profile to average.")
    if "water_depth" not in ds:
        raise XtidalError("A depth average needs the water depth. Give water_depth to qa.")
    if "z" in ds.coords:
        return ds["z"].values, xr.zeros_like(ds["water_depth"])
    if "z_surface" in ds.coords:
        return ds["z_surface"].values, ds["water_depth"]
    if "range" in ds.coords and "sensor_height" in ds:
        sign = -1 if ds.attrs.get("orientation") == "down" else 1
        return sign * ds["range"].values, ds["sensor_height"]
    raise XtidalError(
        "A depth average needs the cells' heights: give first_cell and cell_size when opening, or "
        "give the Dataset a coordinate z, in m."
    )


def _block(z: Array, east: Array, north: Array, water_depth: Array, offset: Array) -> list[Array]:
    order = np.argsort(z)
    velocity = np.where(np.isfinite(east + north), np.stack([east, north]), np.nan)[..., order]
    (u, v), share = column_mean(velocity, z[order].astype(float), offset, water_depth)
    return [a.astype(east.dtype) for a in (u, v, np.hypot(u, v), bearing(u, v), share)]


def column_mean(values: Array, z: Array, offset: Array, depth: Array) -> tuple[Array, Array]:
    """Return the depth mean of (..., time, bin) values, and the share that is extrapolated.

    The cells are at the ascending heights `z` + `offset` above the seabed. Below the lower edge e
    of the lowest valid cell (z_1, U_1), the power law with exponent b holds
    U_1 e (e / z_1)^b / (1 + b).
    """
    edges = np.concatenate(
        [[1.5 * z[0] - z[1] / 2], (z[1:] + z[:-1]) / 2, [1.5 * z[-1] - z[-2] / 2]]
    )
    height, depth = z + offset[:, None], depth[:, None].astype(float)
    edges = np.clip(edges + offset[:, None], 0, depth)
    values = fill_gaps(np.where((height > 0) & (height <= depth), values, np.nan), z)
    valid = np.isfinite(values).reshape(-1, *height.shape)[0]
    rows, low, high = np.arange(len(valid)), valid.argmax(1), len(z) - 1 - valid[:, ::-1].argmax(1)
    bottom, top = edges[rows, low], depth[:, 0] - edges[rows, high + 1]
    law = bottom * ratio(bottom, np.abs(height[rows, low])) ** _EXPONENT / (1 + _EXPONENT)
    total = np.nansum(values * np.diff(edges), axis=-1)
    total = total + values[..., rows, low] * law + values[..., rows, high] * top
    return ratio(total, depth[:, 0]), np.where(
        valid.any(1), ratio(bottom + top, depth[:, 0]), np.nan
    )


def _review(share: Array, notes: Notes) -> None:
    mean = float(mean_where(share))
    if np.isnan(mean):
        raise XtidalError(
            "A depth average needs valid cells and the water depth at the same times, and there "
            "are none. If the depth is unknown, give water_depth to qa."
        )
    much = mean > _NOTABLE_EXTRAPOLATION
    notes.add(
        "column_extrapolated",
        f"About {mean:.0%} of the water column lies above or below the valid cells, and is "
        f"extrapolated.{' The mean may be off by 5 % or more.' * much}",
        weighty=much,
    )
