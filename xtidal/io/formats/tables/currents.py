"""The currents of a table, with their levels, their sensors and their quality flags."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.text.tables import Row, plain_name
from xtidal.io.formats.foreign import as_stream
from xtidal.io.formats.tables.columns import spelled
from xtidal.io.formats.tables.headings import cell_meaning
from xtidal.io.formats.tables.quality import without_rejected
from xtidal.io.formats.tables.values import Values
from xtidal.messages.errors import XtidalError
from xtidal.model.naming import advice
from xtidal.model.profiles import OF_CELLS, ROW
from xtidal.model.stated_units import is_celsius, sense_of
from xtidal.numerics.arrays import Array

# What CO-OPS's interface writes: in metric or English units, as the request chose.
_CO_OPS_CURRENTS = ({"datetime", "speed", "direction", "bin"}, {"t", "s", "d", "b"})
_CO_OPS_BIN_FILE = re.compile(r"[A-Z]{3}\d{4}_(\d+)m(\d\d)cm")
# Quantity: (units, the span in which a run of nines is a value)
_OTHERS = {
    **dict.fromkeys(("z", "range", "water_depth", "sensor_height"), ("m", (0, 998))),
    **dict.fromkeys(("depth", "z_surface"), ("m", (-98, 998))),
    "sensor_depth": ("m", (-5, 998)),
    "bin": ("", (0, np.inf)),
    "temperature": ("degree_C", (-5, 50)),
    "sound_speed": ("m s-1", (1000, 2000)),
    **dict.fromkeys(("heading", "pitch", "roll"), ("degree", (-360, 360))),
    "latitude": ("", (-90, 90)),
    "longitude": ("", (-180, 360)),
    **dict.fromkeys(OF_CELLS[4:8], ("", (0, 98))),
}
_DISPENSABLE = ("heading", "pitch", "roll", "range")
_RENAMED = {"bin": "cell", "z_surface": "depth"}


def currents(
    values: Values, time: Array, headings: Row, file_name: str, attrs: dict[str, Any]
) -> xr.Dataset:
    """Return the stream of a table that has currents."""
    plain = set(map(plain_name, headings))
    co_ops = any(plain >= own for own in _CO_OPS_CURRENTS) and "speed" in values.columns
    if co_ops and not (values.options.units or values.stated_units("speed")):
        raise XtidalError(
            "CO-OPS gives speeds in cm/s or in knots, and the file does not say which. Give "
            "units='cm/s' or units='knots'."
        )
    found, north = _velocities(values, co_ops)
    found = without_rejected(found | _others(values), time, values, headings)
    of_cells = [h for h in headings if (cell_meaning(h) or "_")[0] in ("east", "speed")]
    if len(of_cells) > 1 and not (values.cells or values.options.names):
        values.notes.weighty(
            "columns_unread",
            f"The single level was read, and not such columns as {of_cells[0]!r}. If those are a "
            "profile, give names, with {bin} for the cell's number.",
        )
    variables: dict[str, Any] = {
        _RENAMED.get(name, name): ((ROW, "bin")[: v.ndim], v) for name, v in found.items()
    }
    if "station" in values.columns:
        labels = values.body.column(values.columns["station"][0].place)
        variables["station"] = (ROW, np.array(labels, object))
    ds = xr.Dataset(variables | _of_headings(values) | {"time": (ROW, time)}, attrs=north | attrs)
    ds = as_stream(ds, values.options, values.notes)
    if named := _CO_OPS_BIN_FILE.match(file_name):
        ds.coords["z_surface"] = -(int(named[1]) + int(named[2]) / 100)
    if "depth" in values.columns and "depth" not in (values.options.names or {}):
        whose = "each cell's" if "bin" in ds.dims and "sensor_depth" not in ds else "the sensor's"
        values.notes.routine(
            "depth_column_assumed",
            f"The column of depth was taken as {whose} depth below the surface. If it is the "
            f"water's, give {advice({'water_depth': spelled(values.columns['depth'])})}.",
        )
    return ds


def _velocities(values: Values, co_ops: bool) -> tuple[dict[str, Array], dict[str, str]]:
    columns = values.columns
    as_components = "east" in columns and "north" in columns
    names = ["east", "north"] if as_components else ["speed"]
    names += ["up"] * ("up" in columns)
    if "error_velocity" in columns and values.stated_units("error_velocity"):
        names += ["error_velocity"] * bool(values.stated_units(names[0]))
    found = values.velocities(names)
    pointing = values.column("east" if as_components else "direction")
    sense = pointing.detail.replace("_", " ")
    if not as_components:
        speed, angle = found.pop("speed"), values.get("direction", "degree", (-360, 360))
        if (wrong := (speed < 0) | (np.abs(angle) > 360)).any():
            at = np.unravel_index(wrong.argmax(), wrong.shape)
            raise XtidalError(
                f"{values.body.where(int(at[0]))}: a speed of {speed[at]:g} m/s towards "
                f"{angle[at]:g} degrees. A speed has no sign, and a direction is at most 360."
            )
        words = sense if re.search("from|to", sense) else pointing.heading
        speed *= sense_of(words + " towards" * co_ops, values.notes)
        # Still water has no direction, and tables leave it empty.
        angle = np.radians(np.where(speed == 0, 0, angle))
        found |= {"east": speed * np.sin(angle), "north": speed * np.cos(angle)}
    if re.search(r"mag|(deg|°)\W*m\b", sense):
        return found, {"north_reference": "magnetic"}
    if co_ops or re.search(r"true|(deg|°)\W*t\b", sense):
        return found, {"north_reference": "true"}
    values.notes.routine(
        "north_assumed", "North was taken as true. If it is magnetic, give declination to qa."
    )
    return found, {}


def _others(values: Values) -> dict[str, Array]:
    """Return the levels and the sensors. Of two columns with one heading, the first is taken."""
    found, notes = {}, values.notes
    wanted = dict(_OTHERS)
    # A bare "pressure" may be the air's, so the water's must be named.
    if "pressure" in (values.options.names or {}):
        wanted["pressure"] = ("dbar", (-98, 9000))
    for name, (units, span) in wanted.items():
        columns = values.columns.get(name, [])
        if len(columns) > 1 and columns[0].cell is None:
            notes.routine(
                "first_of_several",
                f"Several columns give {name}; number {columns[0].place + 1} was taken.",
            )
            columns = columns[:1]
        try:
            if columns:
                first = replace(values, columns=values.columns | {name: columns})
                found[name] = first.get(name, units, span)
        except XtidalError as error:
            if name not in _DISPENSABLE or name in (values.options.names or {}):
                raise
            notes.routine("columns_unread", f"The column of {name} was not read. {error}")
    bare = {n: values.columns[n][0].heading for n in found if not values.columns[n][0].detail}
    if "temperature" in bare and not is_celsius(found["temperature"], bare["temperature"], notes):
        del found["temperature"]
    if lengths := [name for name in bare if _OTHERS.get(name, "_")[0] == "m"]:
        speeds = (values.options.units or "", *(c[0].detail for c in values.columns.values()))
        notes.add(
            "metres_assumed",
            f"No units are stated for {', '.join(lengths)}, and metres were assumed. For feet, "
            f"give {values.with_units(dict.fromkeys(lengths, 'ft'))}.",
            weighty=any(re.search(r"^(ft|feet|foot)|^°?(deg)? ?f$", words) for words in speeds),
        )
    if "turbulence_intensity" in found and "%" in values.column("turbulence_intensity").detail:
        found["turbulence_intensity"] /= 100
    return found


def _of_headings(values: Values) -> dict[str, Any]:
    """Return the cells' numbers and levels, as far as the headings of their columns give them."""
    if not values.cells:
        return {}
    leading = values.columns["east" if "north" in values.columns else "speed"]
    levels = [column.level for column in sorted(leading, key=lambda column: column.cell or 0)]
    found = {name: ("bin", [level.get(name, np.nan) for level in levels]) for name in levels[0]}
    is_counted = not (np.mod(values.cells, 1).any() or (np.diff(values.cells) != 1).any())
    return found | ({"cell": ("bin", values.cells)} if is_counted else {})
