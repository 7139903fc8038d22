"""The samples that turbulence may use: measured, not filled in, and passed by `qa`."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import RECORDED_VELOCITIES, conform
from xtidal.model.provenance import product_of
from xtidal.model.variables.entry import EARTH
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunked_if_large, map_time_blocks
from xtidal.qa.options import QaOptions
from xtidal.qa.screening import screen_record
from xtidal.turbulence.options import TurbulenceOptions

_BEAM_FLOORS = {"correlation": "qa_corr_min", "percent_good": "qa_percent_good_min"}


def measured(ds: Any, name: str, notes: Notes) -> xr.Dataset:
    """Return a conforming record without the samples that `despike` filled in.

    Straight lines lack noise and small eddies. As gaps, they can be allowed for.
    """
    if not isinstance(ds, xr.Dataset):
        raise XtidalError(f"{name} must be a Dataset, not {type(ds).__name__}.")
    if (product := product_of(ds)) not in ("measurements", "qa"):
        raise XtidalError(
            f"{name} is the result of {product}, which is already averaged and holds no "
            "fluctuations. Start from the measurements or qa."
        )
    ds = chunked_if_large(conform(ds, notes))
    if "despike_flags" not in ds:
        return ds
    changed = ds["despike_flags"].variable != 0
    for key in {*RECORDED_VELOCITIES, *EARTH} & set(map(str, ds.data_vars)):
        velocity = ds[key].variable
        spare = [dim for dim in changed.dims if dim not in velocity.dims]
        ds[key] = velocity.where(~(changed.any(spare) if spare else changed))
    return ds.drop_vars("despike_flags")


def screened(ds: xr.Dataset, options: TurbulenceOptions, notes: Notes) -> xr.Dataset:
    """Return the record in earth axes, as `qa` passes it."""
    if options.qa is None:
        done = "qa_flags" in ds and "east" in ds
        limits = QaOptions(flood_heading=options.flood_heading, corr_min=options.corr_min)
        return ds if done else screen_record(ds, limits)
    given = measured(options.qa, "qa", notes)
    if "qa_flags" not in given or "east" not in given:
        raise XtidalError("qa must be the result of qa: ds.tidal.turbulence(qa=ds.tidal.qa(...)).")
    for dim in ("time", "bin"):
        if (dim in ds.dims or dim in given.dims) and not (
            dim in ds.dims and dim in given.dims and np.array_equal(ds[dim], given[dim])
        ):
            raise XtidalError(f"qa has another {dim} axis than the record. Cut both alike.")
    return given


def good_beams(ds: xr.Dataset, limits: xr.Dataset) -> xr.Variable:
    """Return the beam velocities, each NaN where its own signal is under a limit of `qa`."""
    beams = ds["beam_velocity"].variable
    floors = {
        name: limits.attrs[limit]
        for name, limit in _BEAM_FLOORS.items()
        if name in ds and limit in limits.attrs and ds[name].dims == beams.dims
    }
    inputs = {"beams": beams} | {name: ds.variables[name] for name in floors}
    outputs = {"beams": (tuple(map(str, beams.dims[1:])), beams.dtype)}
    return map_time_blocks(partial(_above_floors, floors), inputs, outputs)["beams"]


def _above_floors(floors: dict[str, float], beams: Array, **signals: Array) -> list[Array]:
    for name, floor in floors.items():
        beams = np.where(signals[name] >= floor, beams, np.nan)
    return [beams]
