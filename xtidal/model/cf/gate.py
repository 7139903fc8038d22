"""From a foreign Dataset's variables to those of the data model."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.cf import finding
from xtidal.model.cf.levels import levels_of, stated, with_stated_depths
from xtidal.model.cf.quality import without_rejected
from xtidal.model.cf.values import as_text, in_model_units
from xtidal.model.epochs import tidied
from xtidal.model.naming import CALENDAR
from xtidal.model.profiles import OF_CELLS, PLACING, ROW, arranged, is_vertical

_SERIES = (
    "pressure", "temperature", "sound_speed", "heading", "pitch", "roll", "water_depth",
    "sensor_depth", "latitude", "longitude",
)  # fmt: skip
_CREDITS = ("institution", "references", "license", "citation", "acknowledgement", "history")
# In degrees: how far a buoy may swing about its mooring.
_WATCH_CIRCLE = 0.05


def from_cf(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return the currents of a CF Dataset under the data model's names, less what it flags bad."""
    return arranged(picked(ds, notes), notes)


def picked(
    ds: xr.Dataset,
    notes: Notes,
    names: Mapping[str, str] | None = None,
    units: str | None = None,
    is_profile: bool = False,
) -> xr.Dataset:
    """Return what `arranged` takes. The user may give `names` and `units`, or say `is_profile`."""
    names = names or {}
    ds, chosen = finding.with_names(_unragged(ds), names)
    found = finding.currents(ds, chosen, names, notes)
    leading = next(iter(found.values()))
    key, time = finding.clock(ds, leading, chosen)
    # Of the dimensions of a time for each station, the last is the samples'.
    row = max(reversed(time.dims), key=lambda dim: ds.sizes[dim] > 1)
    bounds = ds.variables.get(time.attrs.get("bounds", time.encoding.get("bounds")))
    ds = ds.assign(_time=(time.dims, time.values, {"ancillary_variables": f"{key}_QC"}))
    ds = _with_positions_along(ds, row, leading)
    ds = ds.squeeze([dim for dim, size in ds.sizes.items() if size == 1 and dim != row])
    dims = set(ds[leading].dims)
    found |= {"time": "_time"} | levels_of(ds, dims, row)
    cells = _cells(ds, dims - {row}, found, chosen, is_profile)
    of_head = levels_of(ds, dims - {cells}, row).get("depth") if cells else None
    if of_head and of_head != found["depth"] and row in ds[of_head].dims:
        found["sensor_depth"] = of_head
    for name in _SERIES:
        keys = [k for k in finding.candidates(ds, name) if set(ds[k].dims) <= dims - {cells}]
        found |= {name: max(keys, key=lambda key: ds[key].ndim)} if keys else {}
    found = _with_choices(found, chosen, ds, dims, cells)
    kept = without_rejected(ds, found, row, notes, chosen.get("quality"))
    out = xr.Dataset(in_model_units(kept, found, row, names, units, notes))
    if "station" not in out and (label := _station(ds, dims - {cells})):
        out["station"] = (ds[label].dims, as_text(ds[label].values))
    if bounds is not None and bounds.dtype.kind == "M" and bounds.shape == (ds.sizes[row], 2):
        out["time_bounds"] = ((row, "bounds"), tidied(bounds.values))
        out["time"] = out["time_bounds"].variable.min("bounds")
    renamed = {row: ROW, cells: "bin"}
    out = out.rename_dims({old: new for old, new in renamed.items() if old not in (None, new)})
    out.attrs = _attributes(ds, kept, found)
    return _with_position(with_stated_depths(out, ds.attrs, notes), ds)


def _unragged(ds: xr.Dataset) -> xr.Dataset:
    """Give each sample of CF's ragged arrays what its profile and its station hold."""
    for attribute in ("instance_dimension", "sample_dimension"):
        for key in [key for key, v in ds.variables.items() if attribute in v.attrs and v.ndim == 1]:
            other, (own,) = ds[key].attrs[attribute], ds[key].dims
            if other not in ds.dims or other == own:
                continue
            counts = np.nan_to_num(ds[key].values).astype(int)
            instances, samples = (other, own) if attribute == "instance_dimension" else (own, other)
            fits = counts.min(initial=0) >= 0 and (
                counts.sum() == ds.sizes[samples]
                if own == instances
                else counts.max(initial=0) < ds.sizes[instances]
            )
            if not fits:
                raise XtidalError(f"{key} does not fit the dimension {other}, which it describes.")
            index = np.repeat(np.arange(len(counts)), counts) if own == instances else counts
            if own != instances and not _station(ds, {instances}):
                numbers = np.arange(ds.sizes[instances])
                ds = ds.assign(_station=(instances, numbers, {"cf_role": "timeseries_id"}))
            ds = ds.drop_vars([key]).drop_indexes([instances], errors="ignore")
            ds = ds.isel({instances: xr.Variable(samples, index)})
    return ds


def _with_positions_along(ds: xr.Dataset, row: Hashable, leading: str) -> xr.Dataset:
    """Put OceanSITES' positions, which have dimensions of their own, along the time."""
    own = [
        (dim,)
        for dim, size in ds.sizes.items()
        if re.fullmatch("latitude|longitude|position", str(dim).lower())
        if size == ds.sizes[row] > 1 and dim not in ds[leading].dims
    ]
    moved = {key: (row, v.values, v.attrs) for key, v in ds.variables.items() if v.dims in own}
    return ds.drop_dims([dim for (dim,) in own]).assign(moved)


def _cells(
    ds: xr.Dataset,
    dims: set[Hashable],
    found: Mapping[str, str],
    chosen: Mapping[str, str],
    is_profile: bool,
) -> Hashable | None:
    """Return the dimension of the cells, if there is one."""
    keys = [chosen[name] for name in ("bin", "z_surface", *PLACING) if chosen.get(name)]
    if named := [dim for key in keys for dim in ds[key].dims if dim in dims]:
        return named[-1]
    placed = {dim for name in PLACING if name in found for dim in ds[found[name]].dims}
    placed |= dims if is_profile else set()
    verdicts = {dim: is_vertical(ds, dim) for dim in ds.dims if dim in dims}
    return next((d for d, v in verdicts.items() if v or (v is None and d in placed)), None)


def _with_choices(
    found: dict[str, str],
    chosen: Mapping[str, str],
    ds: xr.Dataset,
    dims: set[Hashable],
    cells: Hashable | None,
) -> dict[str, str]:
    """Let the user's names replace what was found."""
    settled = (*finding.VELOCITIES, *CALENDAR, "time", "date", "quality")
    if any(chosen.get(name) for name in ("z_surface", *PLACING)):
        found = {name: key for name, key in found.items() if name not in PLACING}
    found = {n: key for n, key in found.items() if n in settled or key not in chosen.values()}
    for quantity, key in chosen.items():
        name = {"bin": "cell", "z_surface": "depth"}.get(quantity, quantity)
        if quantity in settled:
            continue
        found.pop(name, None)
        if key not in ds.variables:
            continue
        allowed = dims if name in (*OF_CELLS, "cell") else dims - {cells}
        if not set(ds[key].dims) <= allowed:
            raise XtidalError(f"{quantity} cannot be {key}, whose dimensions are {ds[key].dims}.")
        found[name] = key
    return found


def _station(ds: xr.Dataset, dims: set[Hashable]) -> str | None:
    for key, variable in ds.variables.items():
        is_name = re.fullmatch(r"(station|site)(_?(name|id))?", str(key).lower())
        is_role = re.fullmatch("(.*series|trajectory)_id", str(variable.attrs.get("cf_role")))
        if (is_name or is_role) and variable.ndim == 1 and set(variable.dims) <= dims:
            return str(key)
    return None


def _attributes(
    ds: xr.Dataset, kept: Mapping[str, xr.Variable], found: Mapping[str, str]
) -> dict[str, Any]:
    attrs: dict[str, Any] = {name: str(ds.attrs[name]) for name in _CREDITS if ds.attrs.get(name)}
    pointing = "east" if "east" in kept else "direction"
    own = kept[pointing].attrs
    words = " ".join(str(own.get(name, "")) for name in ("reference_datum", "detail", "units"))
    named = found[pointing].lower()
    is_magnetic = "mag" in words.lower() or named.endswith(("cur_mag", "dir_mag"))
    attrs["north_reference"] = "magnetic" if is_magnetic else "true"
    if ds.attrs.get("north_reference") in ("true", "magnetic"):
        attrs["north_reference"] = ds.attrs["north_reference"]
    if model := ds.attrs.get("instrument", ds.attrs.get("INST_TYPE")):
        attrs["instrument_model"] = str(model)
    if (facing := str(ds.attrs.get("orientation")).lower()) in ("up", "down"):
        attrs["orientation"] = facing
    # These follow the conventions of IMOS and of EPIC.
    applied = stated({**ds.attrs, **own}, "magnetic_declination", "magnetic_variation_applied")
    numbers = {
        "declination": None if is_magnetic else applied,
        "beam_angle": stated(ds.attrs, "instrument_beam_angle", "beam_angle"),
    }
    return attrs | {name: value for name, value in numbers.items() if value is not None}


def _with_position(out: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """Give a mooring one position: that of its fixes, or else of the global attributes."""
    kind = " ".join(str(ds.attrs.get(name, "")) for name in ("featureType", "cdm_data_type"))
    is_moored = re.search("series|station", kind.lower())
    for name, short in (("latitude", "lat"), ("longitude", "lon")):
        if name not in out:
            keys = (f"geospatial_{short}_{end}" for end in ("min", "max"))
            ends = [stated(ds.attrs, name, short, key) for key in keys]
            fixes = np.array([end for end in ends if end is not None])
        elif is_moored and out[name].dims == (ROW,) and "station" not in out:
            fixes = out[name].values[np.isfinite(out[name].values)]
        else:
            continue
        if len(fixes) and np.ptp(fixes) < _WATCH_CIRCLE:
            out[name] = float(np.median(fixes))
    return out
