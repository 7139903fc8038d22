"""One deployment from several files."""

from collections.abc import Hashable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import reader_of
from xtidal.numerics.joined import Joined
from xtidal.numerics.recipes import with_recipe
from xtidal.numerics.times import is_increasing

_SET_UP = (
    "source_format", "serial_number", "recorded_axes", "beam_angle", "cell_size", "declination",
    "heading_alignment", "bin_mapped", "north_reference", "orientation",
    "pressure_reference", "attitude_convention", "tower_setup",
)  # fmt: skip
_TOTALS = ("skipped_bytes", "skipped_places")
_LISTS = ("source_files", "tower_faults")


def group(files: Iterable[dict[str, xr.Dataset]]) -> dict[str, list[xr.Dataset]]:
    """Gather the parts of each stream. Any other set-up becomes a stream of its own."""
    groups: dict[str, list[list[xr.Dataset]]] = {}
    for streams in files:
        for name, ds in streams.items():
            stem, _, number = name.rpartition("_")
            kind = groups.setdefault(stem if number.isdigit() else name, [])
            parts = next((parts for parts in kind if _same_set_up(parts[0], ds)), None)
            if parts is None:
                kind.append([ds])
            else:
                parts.append(ds)
    named: dict[str, list[xr.Dataset]] = {}
    for name, kind in groups.items():
        ranked = sorted(kind, key=_longest_first) if len(kind) > 1 else kind
        named |= {f"{name}_{n}" if n > 1 else name: parts for n, parts in enumerate(ranked, 1)}
    return named


def _longest_first(parts: list[xr.Dataset]) -> tuple[int, np.datetime64]:
    time = np.unique(np.concatenate([ds["time"].values for ds in parts]))
    return -len(time), time[0]


def _same_set_up(one: xr.Dataset, other: xr.Dataset) -> bool:
    if any(one.attrs.get(name) != other.attrs.get(name) for name in _SET_UP):
        return False
    if _shapes(one) != _shapes(other):
        return False
    for name, variable in one.variables.items():
        if "time" not in variable.dims:
            # A cell's range follows the speed of sound by a centimetre or so.
            slack = 0.02 * one.attrs.get("cell_size", 0) if name == "range" else 0
            if not (variable.equals(other.variables[name]) or _close(variable, other[name], slack)):
                return False
    return True


def _close(one: xr.Variable, other: xr.DataArray, slack: float) -> bool:
    return one.dtype.kind == "f" and np.allclose(one.values, other.values, rtol=1e-7, atol=slack)


def _shapes(ds: xr.Dataset) -> dict[Hashable, list[int]]:
    return {
        name: [size for dim, size in variable.sizes.items() if dim != "time"]
        for name, variable in ds.variables.items()
        if name != "overturned"
    }


def concatenate(parts: list[xr.Dataset], notes: Notes) -> xr.Dataset:
    """Join the parts of a stream, given in any order, without their overlaps."""
    if len(parts) == 1:
        return parts[0]
    parts = sorted(parts, key=lambda ds: (ds["time"].values[0], -ds.sizes["time"]))
    if any("overturned" in ds for ds in parts):
        parts = [
            ds if "overturned" in ds else ds.assign(overturned=xr.zeros_like(ds["time"], np.int8))
            for ds in parts
        ]
    ds = xr.concat(
        parts, "time", data_vars="minimal", coords="minimal", compat="override", join="override"
    )
    ds.attrs = parts[0].attrs | {
        **{name: _all_lines(parts, name) for name in _LISTS if any(name in p.attrs for p in parts)},
        **{name: sum(p.attrs[name] for p in parts) for name in _TOTALS if name in parts[0].attrs},
    }
    time = ds["time"].values
    if is_increasing(time):
        return _with_readers(ds, parts)
    kept = np.unique(time, return_index=True)[1]
    if repeated := len(time) - len(kept):
        notes.routine(
            "files_overlap", f"The files overlap: {repeated} repeated records were left out."
        )
    if (np.diff(kept) < 0).any():
        notes.weighty(
            "files_interleaved",
            "The files cover the same period with different stamps; they were interleaved.",
        )
    return ds.isel(time=kept)


def _with_readers(ds: xr.Dataset, parts: list[xr.Dataset]) -> xr.Dataset:
    """Let each series that all the parts read from their files remember those readers."""
    edges = np.cumsum([0, *(part.sizes["time"] for part in parts)])
    for name, variable in ds.variables.items():
        readers = [reader_of(part.variables[name]) for part in parts]
        if all(one is not None and one.dtype == variable.dtype for one in readers):
            like = np.empty((0, *variable.shape[1:]), variable.dtype)
            if variable.dims[0] == "time":
                with_recipe(variable.data, Joined(partial(_rows_of, readers), edges, like))
    return ds


def _rows_of(readers: list[Any], part: int, rows: slice) -> Array:
    return np.asarray(readers[part][(rows, *[slice(None)] * (readers[part].ndim - 1))])


def _all_lines(parts: list[xr.Dataset], name: str) -> str:
    lines = (line for ds in parts for line in ds.attrs.get(name, "").splitlines())
    return "\n".join(dict.fromkeys(lines))
