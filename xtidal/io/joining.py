"""One deployment from several files."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xtidal.model.errors import Notes

_SET_UP = (
    "source_format", "serial_number", "recorded_axes", "beam_angle", "cell_size", "declination",
    "heading_alignment", "bin_mapped", "north_reference", "orientation", "pings_per_ensemble",
)  # fmt: skip
_TOTALS = ("skipped_bytes", "skipped_places")


def join(files: Iterable[dict[str, xr.Dataset]], notes: Notes) -> dict[str, xr.Dataset]:
    """Join the streams that have one set-up. Any other set-up becomes a stream of its own."""
    groups: dict[str, list[list[xr.Dataset]]] = {}
    for streams in files:
        for name, ds in streams.items():
            stem, _, number = name.rpartition("_")
            kind = groups.setdefault(stem if number.isdigit() else name, [])
            group = next((group for group in kind if _same_set_up(group[0], ds)), None)
            if group is None:
                kind.append([ds])
            else:
                group.append(ds)
    joined: dict[str, xr.Dataset] = {}
    for name, kind in groups.items():
        parts = [_concatenate(group, notes) for group in kind]
        parts.sort(key=lambda ds: (-ds.sizes["time"], ds["time"].values[0]))
        joined |= {f"{name}_{n}" if n > 1 else name: ds for n, ds in enumerate(parts, 1)}
    return joined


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


def _concatenate(parts: list[xr.Dataset], notes: Notes) -> xr.Dataset:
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
        "source_files": "\n".join(dict.fromkeys(part.attrs["source_files"] for part in parts)),
        **{name: sum(p.attrs[name] for p in parts) for name in _TOTALS if name in parts[0].attrs},
    }
    time = ds["time"].values
    if (time[1:] > time[:-1]).all():
        return ds
    kept = np.unique(time, return_index=True)[1]
    if repeated := len(time) - len(kept):
        notes.add(f"The files overlap: {repeated} repeated records were left out.")
    if (np.diff(kept) < 0).any():
        notes.add("The files cover the same period with different stamps; they were interleaved.")
    return ds.isel(time=kept)
