"""A foreign Dataset's values in the data model's units."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model import stated_units
from xtidal.model.cf.quality import sample_of
from xtidal.model.naming import advice
from xtidal.model.profiles import PLACING
from xtidal.model.stated_units import FASTEST
from xtidal.model.units import conversion, convertible
from xtidal.model.variables import VARIABLES
from xtidal.numerics.arrays import Array

# Beyond these, a run of nines marks a missing value.
_SPANS = {"degree": 360, "degree_C": 50}
_DISPENSABLE = ("temperature", "sound_speed", "heading", "pitch", "roll", "error_velocity")


def as_text(values: Array) -> Array:
    """Return labels of any type as text."""
    distinct, which = np.unique(values, return_inverse=True)
    text = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in distinct]
    return np.array([one.strip() for one in text], object)[which].reshape(values.shape)


def in_model_units(
    kept: Mapping[str, xr.Variable],
    found: Mapping[str, str],
    row: Hashable,
    names: Mapping[str, str],
    units: str | None,
    notes: Notes,
) -> dict[str, xr.Variable]:
    """Return the quantities `kept`, which are called `found` in the file, with east and north."""
    out = {}
    for name, variable in kept.items():
        out[name] = values = xr.Variable(variable.dims, variable.data)
        target = "m" if name in PLACING else VARIABLES[name].units if name in VARIABLES else ""
        if name == "station":
            out[name] = values.copy(data=as_text(values.values))
        elif name != "time" and values.dtype.kind not in "fiu":
            raise XtidalError(
                f"{found[name]} must hold numbers, not values of type {values.dtype}."
            )
        if not convertible(target):
            continue
        details = (str(variable.attrs.get(key, "")) for key in ("detail", "units"))
        given = next(filter(None, (stated_units.units_in(d, target) for d in details)), "")
        is_current = target == "m s-1" and name != "sound_speed"
        given = given or (units or "") * is_current
        scale = conversion(given or target, target)
        if scale is None and name in _DISPENSABLE and name not in names:
            notes.routine("variables_unread", f"{found[name]} is in {given!r}, and was not read.")
            del out[name]
            continue
        if scale is None:
            raise XtidalError(
                f"{found[name]} is in {given!r}, which xtidal cannot convert to {target!r}. Say "
                f"what that is: {advice({name: f'{found[name]} [UNITS]'})}."
            )
        span = FASTEST if is_current else _SPANS.get(target, 9000)
        out[name] = _scaled(values, scale, span)
        if is_current and not given:
            stated_units.review_velocities(sample_of(out[name], row), notes)
        elif name == "temperature" and not given and row in values.dims:
            if not stated_units.is_celsius(sample_of(out[name], row), found[name], notes):
                del out[name]
        elif name == "range" and str(variable.attrs.get("positive")).lower() == "down":
            out[name] = -out[name]
        elif name == "pressure" and "standard_name" in variable.attrs:
            out[name].attrs["standard_name"] = variable.attrs["standard_name"]
    return _as_components(out, kept, notes) if "speed" in out else out


def _scaled(values: xr.Variable, scale: tuple[float, float], span: float) -> xr.Variable:
    values = values.astype(np.result_type(values.dtype, np.float32))
    scaled = values if scale == (1, 0) else values.clip(-1e30, 1e30) * scale[0] + scale[1]
    marks = stated_units.is_mark(values.data) & (abs(scaled.data) > span)
    return scaled.copy(data=np.where(marks, np.array(np.nan, scaled.dtype), scaled.data))


def _as_components(
    out: dict[str, xr.Variable], kept: Mapping[str, xr.Variable], notes: Notes
) -> dict[str, xr.Variable]:
    attrs = kept["direction"].attrs
    words = attrs.get("detail") or attrs.get("standard_name") or attrs.get("long_name", "")
    sign = stated_units.sense_of(str(words), notes)
    speed = out.pop("speed") * sign
    # Still water has no direction.
    angle = np.radians(out.pop("direction").where(speed != 0, 0))
    return out | {"east": speed * np.sin(angle), "north": speed * np.cos(angle)}
