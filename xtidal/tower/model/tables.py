"""The layout of ten-minute results, whether they were read or computed."""

from collections.abc import Iterable, Mapping
from itertools import chain, product
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.variables.tower import SUMMARY
from xtidal.numerics.arrays import Array
from xtidal.tower.model import codes as qc
from xtidal.tower.model.naming import QUANTITIES, Series, index_of, parse


def is_summary(ds: xr.Dataset) -> bool:
    """Say whether a tower's Dataset holds ten-minute results, as opposed to samples."""
    return any(name in SUMMARY for name in ds.data_vars)


def all_series(variables: Iterable[str], coords: Mapping[Any, Any]) -> list[Series]:
    """Return every slice of some variables."""
    return [
        Series(name, labels)
        for name in variables
        for labels in product(*(np.atleast_1d(coords[d]).tolist() for d in QUANTITIES[name].dims))
    ]


def quality_variables(
    codes: Mapping[str, Array], names: list[str], coords: Mapping[str, Array], slots: int
) -> dict[str, Any]:
    """Return each variable's grade and, unless `slots` is 0, the codes of the series `names`."""
    variables: dict[str, Any] = {
        f"{name}_qc": (("time", *QUANTITIES[name].dims), qc.grades(sets))
        for name, sets in codes.items()
    }
    variables["qc_series"] = ("qc_series", np.array(names))
    if slots:
        found = (series for name in names if (series := parse(name)))
        columns = [codes[s.variable][index_of(s, coords)] for s in found]
        width = qc.slots_for(chain.from_iterable(columns), slots)
        # A series at a time, as a month's table is the largest of its results.
        table = np.empty((len(columns[0]), len(columns), width), np.int16)
        for place, column in enumerate(columns):
            table[:, place] = qc.packed(column, width)
        variables["qc_codes"] = (("time", "qc_series", "qc_slot"), table)
    return variables


def stored_codes(ds: xr.Dataset, variables: Iterable[str]) -> dict[str, Array]:
    """Return sets of codes for variables of a summary, or stand-ins where it has only grades."""
    codes = {
        name: qc.from_grades(ds[f"{name}_qc"].values)
        if f"{name}_qc" in ds
        else qc.clean(ds[name].shape)
        for name in variables
    }
    if "qc_codes" in ds:
        coords = {str(dim): ds[dim].values for dim in ds.dims}
        table = qc.unpacked(ds["qc_codes"].values)
        for name, sets in zip(ds["qc_series"].values.tolist(), table.T, strict=True):
            series = parse(name)
            held = series and series.variable in codes
            if series and held and all(v in coords[d] for d, v in series.place.items()):
                codes[series.variable][index_of(series, coords)] = sets
    return codes
