"""TITANIC's ten-minute MATLAB files: one interval, or a month of them in one struct."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.detect import Format, Source
from xtidal.io.formats.titanic_series_mat import variable_names
from xtidal.io.formats.titanic_summary import Column, summary, summary_names
from xtidal.io.matlab_index import field
from xtidal.model.arrays import Array
from xtidal.model.errors import Notes, XtidalError
from xtidal.model.times import from_datenum
from xtidal.model.towers import codes as qc

# The struct's name in real files and in the guide, and what lies beside it there.
_MONTHLY = {"all_data", "M4", "M5", "tstart"}


def _structs(source: Source) -> dict[str, Any]:
    names = variable_names(source)
    if summary_names(names):
        return source.matlab
    if _MONTHLY.isdisjoint(names):
        return {}
    months = (one for one in source.matlab.values() if isinstance(one, dict) and summary_names(one))
    return next(months, {})


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    content = _structs(source)
    structs = {n: one for n, one in content.items() if isinstance(one, dict) and "val" in one}
    stated = field(structs.pop("version", None), "val")
    if stated is None:
        stated = field(content, "processing.code.version", field(content, "processing.version"))
    dates = {name: _numbers(one.get("date", []), name) for name, one in structs.items()}
    size = max(map(len, dates.values()), default=0)
    if not size:
        raise XtidalError("Its variables are not structs with the fields val and date.")
    # A variable has no date where its file could not be read, or lacked it.
    days = np.fmax.reduce([one for one in dates.values() if len(one) == size])
    columns = {name: _column(name, one, dates[name], days) for name, one in structs.items()}
    version = _numbers(np.nan if stated is None else stated, "version")
    version = version if len(version) == size else np.full(size, np.append(version, np.nan)[0])
    return summary(from_datenum(days), version, columns, notes, has_codes=True)


def _numbers(value: Any, name: str) -> Array:
    try:
        return np.ravel(np.asarray(value, float))
    except (TypeError, ValueError):
        raise XtidalError(f"{name} holds something other than numbers.") from None


def _column(name: str, struct: dict[str, Any], dates: Array, days: Array) -> Column:
    values, flags = _numbers(struct["val"], name), struct.get("flags", [[]] * len(dates))
    if len(days) == 1:
        values, flags = values if len(values) else np.full(1, np.nan), [flags]
    if not len(values) == len(flags if isinstance(flags, list) else ()) == max(len(dates), 1):
        raise XtidalError(f"{name} does not have one value and one set of flags for each date.")
    # A variable that later files lacked ends early.
    if (np.abs(dates - days[: len(dates)]) > 1 / 86400).any():
        raise XtidalError(f"{name} has other dates than the other variables.")
    padded, codes = np.full(len(days), np.nan), qc.raised(np.ones(len(days), bool), qc.EMPTY)
    padded[: len(values)] = values
    codes[: len(values)] = [qc.as_codes(_numbers(one, name)) for one in flags]
    units = struct.get("units")
    return Column(padded, codes, units if isinstance(units, str) else "")


FORMAT = Format("TITANIC ten-minute MATLAB", lambda source: bool(_structs(source)), _read, order=3)
