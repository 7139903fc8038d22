"""Other people's layouts as the data model's: a row for each time and cell, or cells that move.

Tables, NetCDF and MATLAB files all come here as a Dataset along ``row`` and perhaps ``bin``, in
the data model's names and units, with these besides: ``time`` as a plain variable, ``cell`` for a
cell's number, ``depth`` for metres below the surface, and ``station``.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model import naming
from xtidal.model.losses import NOTABLE_LOSS, review_loss
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import iso

ROW = "row"
PLACING = ("z", "range", "depth")
OF_CELLS = (
    "east", "north", "up", "error_velocity", "turbulence_intensity", "east_variance",
    "north_variance", "up_variance", *PLACING,
)  # fmt: skip
_VERTICAL = re.compile(
    r"n?_?(bins?|z)(\W|_|\d|$)|depth|deph|height|range|level|lev$|layer|dist|altitude|^cells?$|hab",
    re.IGNORECASE,
)
_HORIZONTAL = re.compile(
    r"^(n?[xy]|n?lat|n?lon|east|north|xi_|eta_)|station|site|node|nele|face|point|locat|traject"
    r"|instrument|series|member|realization",
    re.IGNORECASE,
)
_MOSTLY_REPEATED = 0.25
_MOST_CELLS, _SPARSEST = 10_000, 20
# In metres: how far a fixed cell's height may wander, and a mooring from one deployment to the next
_STEADY, _SAME_SITE = 0.05, 500
_METRES_A_DEGREE = 111_000
_REDEPLOYED = np.timedelta64(2, "D")


def is_vertical(ds: xr.Dataset, dim: Hashable) -> bool | None:
    """Say if a dimension is vertical, by its name and what lies along it; None if unsure."""
    along = {str(key): v for key, v in ds.variables.items() if v.dims == (dim,)}
    for key, variable in along.items():
        words = f"{variable.attrs.get('standard_name', key)} {variable.attrs.get('cf_role', '')}"
        if re.search(r"^(lat|lon)(g?itude)? |projection_|_id$", words, re.IGNORECASE):
            return False
    if _HORIZONTAL.search(str(dim)) and not _VERTICAL.match(str(dim)):
        return False
    marked = (
        v.attrs.get("axis") == "Z" or str(v.attrs.get("positive")).lower() in ("up", "down")
        for v in along.values()
    )
    names = [str(dim), *along, *(str(v.attrs.get("standard_name")) for v in along.values())]
    return any(marked) or any(_VERTICAL.match(name) for name in names) or None


def not_vertical(dims: list[Hashable], sizes: list[int]) -> XtidalError:
    """Return the error for dimensions that are neither time nor cells."""
    listed = " and ".join(f"{dim} ({size})" for dim, size in zip(dims, sizes, strict=True))
    hint = f" If it counts the cells of a profile, give {naming.advice({'bin': str(dims[0])})}."
    return XtidalError(
        f"The currents have the dimensions {listed} besides time and cells. Choose one place with "
        "open(point=): an index from 0, a station's name, or {'latitude': , 'longitude': }; or "
        f"with isel.{hint * (len(dims) == 1 and not _HORIZONTAL.search(str(dims[0])))}"
    )


def arranged(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return the currents along ``time`` and, for profiles, ``bin``, with the cells placed."""
    if others := [dim for dim in ds["east"].dims if dim not in (ROW, "bin")]:
        raise not_vertical(others, [ds.sizes[dim] for dim in others])
    for name in {"time", "cell", "station", *PLACING} & set(ds.variables):
        ds[name] = ds[name].variable.compute()
    ds = _with_times(ds, notes)
    _check_one_site(ds)
    if ds.sizes.get("bin") == 1:
        ds = ds.isel(bin=0)
    if "bin" in ds.dims and _levels_change_places(ds):
        ds = _as_rows(ds)
    if "bin" not in ds.dims:
        ds = _from_rows(ds, notes)
    ds = ds.drop_vars("station", errors="ignore").set_coords("time").swap_dims({ROW: "time"})
    ds = _placed(ds, notes) if "bin" in ds.dims else _at_its_level(ds)
    for name in {"latitude", "longitude"} & set(ds.data_vars):
        fixes = np.unique(ds[name].values[np.isfinite(ds[name].values)])
        if len(fixes) < 2:
            ds = ds.assign({name: fixes[0]}) if len(fixes) else ds.drop_vars(name)
    return ds


def _has_values(ds: xr.Dataset) -> Array:
    return np.isfinite(ds["east"].transpose(ROW, ...).values).reshape(ds.sizes[ROW], -1).any(1)


def _with_times(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    undated = np.isnat(ds["time"].values)
    if undated.all():
        raise XtidalError("The record has no valid data: none of its time stamps is a date.")
    if not undated.any():
        return ds
    given = _has_values(ds)
    advice = f"Give each row its date and time, or name them: {naming.advice({'time': 'NAME'})}."
    review_loss((given & undated).sum(), given.sum(), "rows have no time", advice, notes)
    return ds.isel({ROW: ~undated})


def _check_one_site(ds: xr.Dataset) -> None:
    """Refuse several stations, unless they are deployments that follow each other at one site."""
    if "station" not in ds or ds["station"].dims != (ROW,):
        return
    names = [name for name in ("latitude", "longitude") if name in ds]
    table = pd.DataFrame({n: ds[n].values for n in ("time", *names)}).groupby(ds["station"].values)
    periods = table["time"].agg(["min", "max"]).sort_values("min")
    overlap = (periods["min"].values[1:] <= periods["max"].values[:-1]).any()
    spread = [np.ptp(table[name].median().fillna(0)) * _METRES_A_DEGREE for name in names]
    if overlap or max(spread, default=0) > _SAME_SITE:
        listed = ", ".join(map(repr, pd.unique(ds["station"].values)[:20].tolist()))
        raise XtidalError(
            f"It holds {len(periods)} stations or instruments: {listed}. Choose one with point=: "
            "its name, or an index from 0."
        )


def _distinct(values: Array) -> int:
    return len(np.unique(values[np.isfinite(values)].round(3)))


def _levels_change_places(ds: xr.Dataset) -> bool:
    """Say whether the columns hold a few fixed levels, but not always the same one each."""
    name = next((name for name in PLACING if name in ds and ds[name].ndim == 2), None)
    if name is None:
        return False
    values = ds[name].transpose(ROW, "bin").values
    moves = bool((np.abs(values - _usual(values)) > _STEADY).any())
    return moves and _distinct(values) <= 1.5 * np.isfinite(values).any(0).sum()


def _as_rows(ds: xr.Dataset) -> xr.Dataset:
    name = next(name for name in PLACING if name in ds and ds[name].ndim == 2)
    row, cell = np.nonzero(np.isfinite(ds[name].transpose(ROW, "bin").values))
    ds = ds.drop_vars(["bin", "cell"], errors="ignore").compute()
    return ds.isel({ROW: xr.Variable(ROW, row), "bin": xr.Variable(ROW, cell)})


def _from_rows(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    if (np.diff(ds["time"].values) > np.timedelta64(0)).all():
        return ds
    time, step = np.unique(ds["time"].values, return_inverse=True)
    if len(time) == len(step):
        return ds
    ds = ds.compute()
    levels = {n: ds[n].values for n in (*PLACING, "cell") if n in ds and ds[n].dims == (ROW,)}
    given = _has_values(ds)
    pairs = (pd.DataFrame({"step": step, "level": v})[given].dropna() for v in levels.values())
    shared = max((len(p.drop_duplicates()) - p["step"].nunique() for p in pairs), default=0)
    key = _cell_of_rows(ds, levels, step) if shared > 0.02 * len(time) else None
    if key is None:
        # Rows without a velocity are those of other sensors, at their own levels.
        ds = ds.assign({name: ds[name].where(xr.Variable(ROW, given)) for name in levels})
        return _without_repeats(*_parted(ds, given, notes), notes)
    placed = np.isfinite(key)
    advice = "Give each its cell's number or height."
    review_loss((given & ~placed).sum(), given.sum(), "rows have no level", advice, notes)
    cells, cell = np.unique(key[placed], return_inverse=True)
    if len(cells) > _MOST_CELLS or len(time) * len(cells) > _SPARSEST * len(step):
        raise XtidalError(
            f"Its rows have {len(cells)} levels, which are no fixed ones. Add a column bin with "
            "the number of each cell."
        )
    ds = ds.isel({ROW: placed})
    ds = _without_repeats(ds.assign(_cell=(ROW, cell)), step[placed] * len(cells) + cell, notes)
    profiles = _pivoted(ds, len(cells))
    numbered = "cell" in levels and np.array_equal(key, levels["cell"], equal_nan=True)
    return profiles.assign(cell=("bin", cells)) if numbered else profiles


def _parted(ds: xr.Dataset, given: Array, notes: Notes) -> tuple[xr.Dataset, Array]:
    """Keep apart a few successive samples that a coarse clock gives one stamp; number the times."""
    time, values = ds["time"].values.copy(), ds["east"].values + 1j * ds["north"].values
    twins = (time[1:] == time[:-1]) & given[1:] & given[:-1] & (values[1:] != values[:-1])
    if 0 < twins.sum() <= NOTABLE_LOSS * given.sum():
        time[1:][twins] += np.timedelta64(1, "ms")
        notes.routine(
            "stamps_parted", f"{twins.sum()} rows have the stamp of the one before, plus 1 ms now."
        )
    return ds.assign(time=(ROW, time)), np.unique(time, return_inverse=True)[1]


def _without_repeats(ds: xr.Dataset, slot: Array, notes: Notes) -> xr.Dataset:
    """Keep one row for each `slot`: the first that has a velocity."""
    given, east = _has_values(ds), ds["east"].values + 1j * ds["north"].values
    order = np.lexsort((~given, slot))
    is_first = np.append(True, np.diff(slot[order]) != 0)
    kept = np.empty(len(slot), int)
    kept[order] = order[is_first][np.cumsum(is_first) - 1]
    differs = given & (east != east[kept])
    what = "rows have the time and level of another, with other values"
    advice = (
        "Write the seconds too. If the rows are cells or places, say which column tells them "
        f"apart: {naming.advice({'bin': 'NAME'})}, or with z, depth or station for bin."
    )
    if differs.sum() > _MOSTLY_REPEATED * given.sum():
        first = iso(ds["time"].values[differs.argmax()])
        raise XtidalError(f"{first} comes again with other values, as many stamps do. {advice}")
    review_loss(differs.sum(), given.sum(), what, advice, notes)
    if twice := int((given & ~differs).sum() - given[order[is_first]].sum()):
        notes.routine("rows_repeated", f"{twice:,} rows come twice, and were taken once.")
    return ds.isel({ROW: np.sort(order[is_first])})


def _cell_of_rows(ds: xr.Dataset, levels: dict[str, Array], step: Array) -> Array | None:
    """Return a number that the rows of one cell share, in the cells' order; None if none are."""
    counts = np.bincount(step)
    heights = [levels[name] for name in PLACING if name in levels]
    for values in heights:
        if 1 < _distinct(values) <= 1.5 * counts.max():
            return values.round(3)
    pauses = np.append(0, np.diff(np.unique(ds["time"].values)) > _REDEPLOYED).cumsum()
    stations = pd.factorize(ds["station"].values)[0] if "station" in ds else pauses[step]
    heights = [values for values in heights if _distinct(values) > 1]
    if "cell" in levels and not (heights and stations.any()):
        return levels["cell"]
    height = heights[0]
    if "cell" in levels:
        # Each deployment numbers its cells from its own head.
        height = pd.Series(height).groupby([stations, levels["cell"]]).transform("median").values
        height = height * (-1 if pd.Series(height).corr(pd.Series(levels["cell"])) < 0 else 1)
    elif known := [n for n in ("water_depth", "sensor_depth") if n in ds and "depth" in levels]:
        height = levels["depth"] - ds[known[0]].values
    order = np.lexsort((height, step))
    gaps = np.diff(height[order])[np.diff(step[order]) == 0]
    gaps = gaps[np.isfinite(gaps)]
    least, usual = np.percentile(gaps, [10, 50]) if len(gaps) else (0, 0)
    if not least > max(0.2 * usual, 0.005) or np.median(counts) < 2:
        # No cells lie like this: it is one sensor's depth, and the stamps are too coarse.
        return None
    if (counts == counts[0]).all() and "cell" not in levels:
        return np.argsort(order) % counts[0] + 0 * height
    return np.round((height - height[np.isfinite(height)][0]) / least)


def _pivoted(ds: xr.Dataset, count: int) -> xr.Dataset:
    _, first, step = np.unique(ds["time"].values, return_index=True, return_inverse=True)
    cell = ds["_cell"].values
    out = ds.drop_vars(["_cell", "cell"], errors="ignore").isel({ROW: first})
    for name, variable in list(out.variables.items()):
        if variable.dims == (ROW,) and (variable.dtype.kind == "f" or name in OF_CELLS):
            grid = np.full((len(first), count), np.nan, np.result_type(variable.dtype, "f4"))
            grid[step, cell] = ds[name].values
            values = grid if name in OF_CELLS else np.fmax.reduce(grid, axis=1)
            out[name] = ((ROW, "bin")[: values.ndim], values, variable.attrs)
    return out


def _usual(values: Array) -> Array:
    """Return each cell's median level."""
    return pd.DataFrame(np.atleast_2d(values)).median().to_numpy(float)


def _levels_in_step(values: Array) -> Array:
    """Do as `_usual`, but place a cell that is seen less often by the one that is seen most.

    A cell that shows only at high water would else be put at its level then.
    """
    values, usual = np.atleast_2d(values), _usual(values)
    seen = np.isfinite(values).sum(axis=0)
    most = int(seen.argmax())
    beside = usual[most] + _usual(values - values[:, [most]])
    return np.where((seen < seen[most]) & np.isfinite(beside), beside, usual)


def _wander(values: Array) -> float:
    away = np.abs(values - _usual(values))
    return float(np.percentile(away[np.isfinite(away)], 95)) if np.isfinite(away).any() else np.inf


def _placed(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Give the cells the one kind of height in which they are fixed, or move least."""
    if "cell" in ds and ds["cell"].dims == ("bin",):
        ds = ds.assign_coords(bin=np.nan_to_num(ds["cell"].values).clip(0, 1 << 30).astype("i4"))
    for name, of_head in (("depth", "sensor_depth"), ("z", "sensor_height")):
        if name in ds and "bin" not in ds[name].dims and of_head not in ds:
            ds = ds.rename_vars({name: of_head})
    levels = {n: ds[n].variable for n in PLACING if n in ds and "bin" in ds[n].dims}
    ds = ds.drop_vars(["cell", *PLACING], errors="ignore")
    if "depth" in levels:
        if not ({"pressure", "sensor_depth"} & set(ds) or "instrument_height" in ds.attrs):
            levels.pop("range", None)
        if "water_depth" in ds and levels["depth"].ndim == 2:
            levels.setdefault("z", ds["water_depth"].variable - levels["depth"])
        if "sensor_depth" in ds and levels["depth"].ndim == 2:
            levels.setdefault("range", ds["sensor_depth"].variable - levels["depth"])
    values = {n: v.transpose(..., "bin").values.astype(float) for n, v in levels.items()}
    wander = {name: _wander(v) for name, v in values.items() if np.isfinite(v).any()}
    if not wander:
        return ds
    name = min(wander, key=lambda name: max(wander[name], _STEADY))
    metres = _levels_in_step(values[name]).round(4)
    if np.isnan(metres).any():
        unplaced = np.isfinite(ds["east"].isel(bin=np.isnan(metres)).values).sum()
        total = np.isfinite(ds["east"].values).sum()
        review_loss(unplaced, total, f"velocities have no {name}", "Give them one.", notes)
        ds, metres = ds.isel(bin=np.isfinite(metres)), metres[np.isfinite(metres)]
    # Ranges start at the head; other heights may run either way.
    order = np.argsort(np.abs(metres) if name == "range" else metres)
    if (np.diff(order) != 1).any() and (name == "range" or (np.diff(order) != -1).any()):
        ds, metres = ds.isel(bin=order).drop_vars("bin", errors="ignore"), metres[order]
    if wander[name] > _STEADY:
        notes.add(
            "heights_vary",
            f"The cells' {name} varies by about {wander[name]:.1f} m, and each was put at its "
            "median. For fixed heights, assign_coords(z=...).",
            weighty=bool(wander[name] > np.abs(np.diff(metres)).min(initial=np.inf) / 2),
        )
    if name == "range" and ((metres < 0).all() or "depth" in levels):
        ds.attrs.setdefault("orientation", "down" if metres.mean() < 0 else "up")
    if name == "depth":
        # Depths come with either sign; cells beyond the surface have the other.
        return ds.assign_coords(z_surface=("bin", metres * (1 if metres.mean() < 0 else -1)))
    return ds.assign_coords({name: ("bin", np.abs(metres) if name == "range" else metres)})


def _at_its_level(ds: xr.Dataset) -> xr.Dataset:
    """Give a single level its height if that is fixed, and else that of its sensor."""
    levels = {n: ds[n].variable for n in ("cell", *PLACING) if n in ds}
    ds = ds.drop_vars(levels)
    for name, variable in levels.items():
        fixed = np.unique(variable.values[np.isfinite(variable.values)])
        if name == "depth" and len(fixed) and variable.ndim and "sensor_depth" not in ds:
            ds["sensor_depth"] = variable * (-1 if np.median(fixed) < 0 else 1)
        if name == "z" and len(fixed) > 1:
            ds["sensor_height"] = variable
        elif len(fixed) != 1:
            continue
        elif name == "cell" and 1 <= fixed[0] <= _MOST_CELLS:
            ds.coords["bin"] = np.int32(fixed[0])
        elif name == "z":
            ds.coords["z"] = float(fixed[0])
        elif name == "depth" and "z" not in ds and "instrument_height" not in ds.attrs:
            ds.coords["z_surface"] = 0.0 - abs(float(fixed[0]))
    return ds
