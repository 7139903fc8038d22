"""Which variable of a foreign Dataset holds which quantity, and which one its time."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model import epochs, naming
from xtidal.model.variables.entry import ABSOLUTE, GAUGE
from xtidal.numerics.times import DAY, NOT_A_TIME, duration, from_calendar, from_datenum

# Quantity: (CF's standard names and common slips, the names that EPIC, IMOS, OceanSITES and NDBC
# give it). Its own name comes next.
_KNOWN = {
    "east": ("(surface_)?eastward_(sea_)?water_velocity", "u_1205 ucur ucur_mag ewct"),
    "north": ("(surface_)?northward_(sea_)?water_velocity", "v_1206 vcur vcur_mag nsct"),
    "up": ("upward_(sea_)?water_velocity", "w_1204 wcur vcsp"),
    "error_velocity": ("indicative_error_from_multibeam_acoustic_doppler.*", "werr_1201 ecur"),
    "speed": ("sea_water_speed", "cs_300 cspd hcsp water_spd current_speed"),
    "direction": (
        "sea_water_(velocity_)?(to_|from_)?direction|direction_of_sea_water_velocity",
        "cd_310 cdir cdir_mag hcdt water_dir current_direction",
    ),
    "pressure": (f"{GAUGE}|{ABSOLUTE}", "p_1ac p_1 p_4023"),
    "temperature": ("sea_water_temperature", "tx_1211 t_28"),
    "sound_speed": ("speed_of_sound_in_sea_water", "sv_80"),
    "heading": ("platform_(orientation|yaw(_angle)?)", "hdg_1215"),
    "pitch": ("platform_pitch(_angle)?", "ptch_1216"),
    "roll": ("platform_roll(_angle)?", "roll_1217"),
    "water_depth": ("sea_floor_depth_below_sea_surface", ""),
    "sensor_depth": ("sensor_depth", ""),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
}
VELOCITIES = ("east", "north", "up", "error_velocity", "speed", "direction")
_PAIRS = (("east", "north"), ("speed", "direction"))
_NO_MEAN = re.compile(r"(:\s*|_)(min|max|std|standard_dev|variance|var\b|count|sum|range)", re.I)
_PLAIN_WORDS = re.compile(r"(eastward|northward) (sea ?)?(water|current)( velocity| component)?")


def words_of(ds: xr.Dataset, key: str, *attributes: str) -> str:
    """Return a variable's name and some of its attributes, in lower case."""
    attrs = ds.variables[key].attrs
    return " ".join([key, *(str(attrs.get(name, "")) for name in attributes)]).lower()


def with_names(ds: xr.Dataset, names: Mapping[str, str]) -> tuple[xr.Dataset, dict[str, str]]:
    """Return the variable that the user's `names` give for each quantity, with what they add.

    The variables of a profile's cells become one. What stood in brackets is its ``detail``.
    """
    ds, chosen = ds.copy(), {}
    available = list(map(str, dict.fromkeys([*ds.variables, *ds.dims])))
    for quantity, wanted in names.items():
        found = sorted(naming.required(quantity, wanted, available), key=lambda one: one.value)
        chosen[quantity] = key = available[found[0].place] if found else ""
        if found and found[0].level:
            parts = [ds[available[one.place]].variable for one in found]
            values, level = [one.value for one in found], found[0].level
            if values != ds.get("_level", xr.Variable("cells", values)).values.tolist():
                raise XtidalError(f"{wanted!r} stands for other cells than the names before it.")
            chosen[quantity] = key = wanted
            chosen[level] = "_level"
            ds = ds.assign({key: xr.Variable.concat(parts, "cells"), "_level": ("cells", values)})
        if found and found[0].detail:
            ds[key] = ds[key].assign_attrs(detail=found[0].detail)
    return ds, chosen


def candidates(ds: xr.Dataset, quantity: str) -> list[str]:
    """Return the variables that may hold a quantity, the likeliest first."""
    standard, usual = _KNOWN[quantity]
    keys = [str(key) for key, v in ds.variables.items() if v.dtype.kind in "fiu"]
    stated = {key: str(ds.variables[key].attrs.get("standard_name", "")).strip() for key in keys}
    found = [key for key in keys if re.fullmatch(standard, stated[key])]
    for name in [*usual.split(), quantity] * (not found):
        # A bare name gives way to a standard name that says otherwise.
        found = found or [
            key
            for key in keys
            if key.lower() == name and (name != quantity or not stated[key])
            if "wind" not in words_of(ds, key, "long_name")
        ]
    for key in keys * (not found and quantity in _PAIRS[0]):
        words = str(ds.variables[key].attrs.get("long_name")).lower().replace("_", " ")
        if (plain := _PLAIN_WORDS.fullmatch(words)) and plain[1].startswith(quantity):
            found.append(key)
    return [key for key in found if not _NO_MEAN.search(words_of(ds, key, "cell_methods"))]


def currents(
    ds: xr.Dataset, chosen: Mapping[str, str], names: Mapping[str, str], notes: Notes
) -> dict[str, str]:
    """Return the variables of east and north, or speed and direction, and of the verticals."""
    found = {name: candidates(ds, name) for name in VELOCITIES}
    found |= {name: [key] * bool(key) for name, key in chosen.items() if name in VELOCITIES}
    whole = [pair for pair in _PAIRS if all(found[name] for name in pair)]
    if not whole:
        raise _unknown(ds, names, found)
    pair = max(whole, key=lambda pair: sum(name in chosen for name in pair))
    dims = max((set(ds[key].dims) for key in found[pair[0]]), key=len)
    alike = {q: [key for key in found[q] if set(ds[key].dims) == dims] for q in VELOCITIES}
    if not alike[pair[1]]:
        one, other = (found[name][0] for name in pair)
        raise XtidalError(f"{one} has the dimensions {ds[one].dims}, but {other} {ds[other].dims}.")
    if several := [name for name in pair if len(alike[name]) > 1]:
        first = naming.advice({name: alike[name][0] for name in pair if name not in chosen})
        raise XtidalError(
            f"{' and '.join(alike[several[0]])} have the same standard name. Choose with names; "
            f"for the first, give {first} to open."
        )
    for name in (name for name in VELOCITIES[2:4] if len(alike[name]) > 1):
        notes.routine("first_of_several", f"Of {', '.join(alike[name])}, the first is {name}.")
    return {name: alike[name][0] for name in (*pair, *VELOCITIES[2:4]) if alike[name]}


def _unknown(ds: xr.Dataset, names: Mapping[str, str], found: dict[str, list[str]]) -> XtidalError:
    described = {
        str(key): f"({', '.join(f'{dim}: {size}' for dim, size in v.sizes.items())}) "
        + " ".join(str(v.attrs[n]) for n in ("units", "standard_name", "long_name") if n in v.attrs)
        for key, v in ds.variables.items()
    }
    settled = dict(names)
    if "time" not in settled and not any(v.dtype.kind == "M" for v in ds.variables.values()):
        key = _bare_clock(ds, set(ds.dims))
        settled["time"] = epochs.with_units(key, ds[key][:100].values) if key else "NAME"
    half = [f"{keys[0]} is {name}" for name, keys in found.items() if keys]
    return naming.unknown_layout(
        f"No currents were found{', though ' * bool(half)}{' and '.join(half[:2])}. xtidal needs "
        "the variables east and north, or speed and direction, under those names or CF's.",
        described,
        settled,
    )


def _bare_clock(ds: xr.Dataset, dims: set[Hashable]) -> str | None:
    series = (
        str(key)
        for key, v in ds.variables.items()
        if v.ndim == 1 and set(v.dims) <= dims and v.dtype.kind in "fiu"
    )
    timely = r"time|date|^(.*\.)?(t|jd|dn|days?)( |$)"
    keys = [key for key in series if re.search(timely, words_of(ds, key, "standard_name"))]
    return min(keys, key=lambda key: (key not in dims, len(key)), default=None)


def clock(ds: xr.Dataset, velocity: str, chosen: Mapping[str, str]) -> tuple[str, xr.Variable]:
    """Return the name of the velocity's time, and its dates."""
    dims = set(ds[velocity].dims)
    if {"year", "month", "day"} <= chosen.keys():
        return chosen["day"], _from_fields(ds, chosen)
    along = {str(k): v for k, v in ds.variables.items() if v.ndim and set(v.dims) <= dims}
    dated = [key for key, v in along.items() if v.dtype.kind == "M"]
    dated.sort(key=lambda key: (key.lower() != "time" and key not in dims, along[key].ndim))
    worded = [k for k, v in along.items() if v.dtype.kind in "SUO" and "time" in k.lower()]
    key = chosen.get("time") or next(iter(dated + worded), None) or _bare_clock(ds, dims)
    if key not in along:
        raise XtidalError(
            f"{velocity} has the dimensions {ds[velocity].dims}, and no time was found along "
            f"them. Give {naming.advice({'time': 'NAME [UNITS since DATE]'})}."
        )
    variable = along[key]
    values, units = variable.values, variable.attrs.get("detail", variable.attrs.get("units", ""))
    if values.dtype.kind == "M":
        if "detail" in variable.attrs:
            raise XtidalError(f"{key} states its own units. Give {naming.advice({'time': key})}.")
        return key, variable.copy(data=epochs.tidied(values))
    if values.dtype.kind in "SUO" and not hasattr(values.flat[0], "calendar"):
        return key, variable.copy(data=epochs.dates_from_text(values))
    if values.dtype.kind not in "fiu":
        raise XtidalError(
            f"{key} is not on the standard calendar. Save the file after {epochs.CONVERT_CALENDAR}."
        )
    if "julian" in str(units).lower() and f"{key}2" in along:
        days = values.astype(float) - epochs.EPIC_DAY_OF_DATENUM_0
        return key, variable.copy(data=from_datenum(days + along[f"{key}2"].values / 1000 / DAY))
    if (dates := epochs.dates_from(values, str(units))) is None:
        raise epochs.unknown_epoch(key, values)
    return key, variable.copy(data=dates)


def _from_fields(ds: xr.Dataset, chosen: Mapping[str, str]) -> xr.Variable:
    day = ds[chosen["day"]].variable
    fields = [ds[chosen[n]].values if chosen.get(n) else 0 * day.values for n in naming.CALENDAR]
    given = np.isfinite(fields).all(axis=0)
    *whole, second = np.where(given, fields, 0).clip(-1, 9999)
    whole[0] += np.where(whole[0] < 69, 2000, 1900) * (whole[0] < 100)
    stamps = from_calendar(*whole, second, 0 * second) + duration(second % 1)
    return xr.Variable(day.dims, np.where(given, stamps, NOT_A_TIME))
