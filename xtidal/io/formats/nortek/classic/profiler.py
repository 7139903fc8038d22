"""The records of Nortek's AWAC, Continental and Aquadopp, as profiler or current meter."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Records, lazy_column
from xtidal.io.decoding.binary.scanner import Group, check_limit
from xtidal.io.decoding.limits import MAX_BINS
from xtidal.io.formats.common.raw import (
    IN_WATER_DBAR,
    as_horizontal,
    in_time_order,
    mark_averages,
    mark_overturned,
    usual_state,
)
from xtidal.io.formats.nortek.classic import layout
from xtidal.io.formats.nortek.classic.index import SetUp
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import EARTH, GAUGE, PROFILE
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration

_MODELS = {
    layout.POINT: "Aquadopp",
    layout.MAGNETIC_POINT: "Aquadopp",
    layout.AWAC: "AWAC",
    layout.AQUADOPP: "Aquadopp Profiler",
    layout.CONTINENTAL: "Continental",
    layout.HIGH_RESOLUTION: "Aquadopp HR",
}
_BEAM_ANGLE = 25.0
# Metres along a beam for one count of the blanking time, and for 256 of the cell's by kHz.
_BLANK_COUNT = 0.0229
_CELL_COUNT = {2000: 0.0239, 1000: 0.0478, 600: 0.0797, 470: 0.0945, 400: 0.1195, 190: 0.2221}
_HR_BLANK_COUNT = 0.00675
_HR_CELL_COUNT = {2000: 0.00675, 1000: 0.0135}


def profiler_streams(
    identifier: int, records: Records, set_up: SetUp, chunks: int | None, notes: Notes
) -> list[tuple[str, xr.Dataset]]:
    """Return the stream that records of one kind and set-up make, if any has a valid time."""
    is_point = identifier in (layout.POINT, layout.MAGNETIC_POINT)
    beams, cells = (3, 1) if is_point else (set_up.user["beams"], set_up.user["cells"])
    check_limit(cells, MAX_BINS, "cells")
    if not (1 <= beams <= 3 and cells):
        raise XtidalError(f"Its configuration gives {beams} beams and {cells} cells.")
    group = in_time_order(_summarised(identifier, records, beams * cells, notes), notes)
    if not group.records.count:
        return []
    records, status = group.records, group.columns["status"]
    states = Records.at(records.path, np.arange(records.count), status & layout.FACING_DOWN)
    facing_down = usual_state(states, group.columns["in_water"])
    chunk = chunks or records.chunk(beams * cells)

    def column(offset: int, field: Field) -> Any:
        return lazy_column(records, field, offset, chunk)

    fine = set_up.user["mode"] & layout.FINE_MODE or np.median(status & layout.FINE_STATUS)
    variables = _profiles(identifier, set_up.axes, (beams, cells), 1e-4 if fine else 1e-3, column)
    variables |= {name: ("time", column(*place)) for name, place in layout.SENSORS.items()}
    if identifier == layout.MAGNETIC_POINT:
        variables["sound_speed"] = ("time", column(30, layout.SENSORS["sound_speed"][1]))
    elif (
        set_up.user["analog_inputs"] & layout.SECOND_INPUT and identifier != layout.HIGH_RESOLUTION
    ):
        del variables["sound_speed"]
    pressure = variables.pop("pressure")
    if set_up.has_pressure:
        variables["pressure"] = (*pressure, {"standard_name": GAUGE})
    ds = xr.Dataset(
        variables,
        coords={"time": group.columns["time"], "beam": np.arange(1, beams + 1, dtype=np.int32)},
        attrs=set_up.attributes(_MODELS[identifier], bool(facing_down)),
    )
    ds = ds.isel(bin=0) if is_point else _with_geometry(ds, identifier, set_up, notes)
    if set_up.axes == "beam":
        ds.attrs["beam_positive"] = "away"
        if set_up.matrix is not None and beams == 3:
            ds["beam_matrix"] = (("component", "beam"), set_up.matrix)
    seconds = 0 if identifier == layout.HIGH_RESOLUTION else set_up.user["average_interval"]
    # The setting counts the pings of each second.
    ds.attrs["pings_per_ensemble"] = max(set_up.user["pings"], 1) * max(seconds, 1)
    mark_averages(ds, seconds or np.inf)
    mark_overturned(ds, states, np.arange(2) != facing_down, notes)
    ds = as_horizontal(ds, notes) if beams == 2 else ds
    return [("point" if is_point else "profile", ds)]


def _summarised(identifier: int, records: Records, values: int, notes: Notes) -> Group:
    """Return the records that are as long as the set-up says, with time, status and immersion."""
    per_value = 4 if identifier == layout.HIGH_RESOLUTION else 3
    words = (layout.VELOCITY_AT[identifier] + per_value * values + 3) // 2
    fits = np.repeat((records.layout >= words) & (records.layout <= words + 1), records.lengths)
    if not fits.all():
        notes.weighty(
            "records_left_out",
            f"{records.path.name}: left out {np.count_nonzero(~fits)} records whose length does "
            "not fit the configuration.",
        )
        records = records.take(np.flatnonzero(fits))
    offset, field = layout.CLOCK
    time = records.read(field, offset)
    if identifier == layout.HIGH_RESOLUTION:
        time += duration(records.read(Field("<u2"), layout.MILLISECONDS_AT) / 1000)
    offset, field = layout.SENSORS["pressure"]
    columns = {
        "time": time,
        "status": records.read(Field("u1"), layout.STATUS_AT),
        "in_water": records.read(field, offset) > IN_WATER_DBAR,
    }
    return Group(records, columns)


def _profiles(
    identifier: int, axes: str, shape: tuple[int, int], scale: float, column: Any
) -> dict[str, Any]:
    start, values = layout.VELOCITY_AT[identifier], shape[0] * shape[1]
    counts = Field("u1", shape, beams_first=True)
    variables: dict[str, Any] = {"echo_intensity": (PROFILE, column(start + 2 * values, counts))}
    if identifier == layout.HIGH_RESOLUTION:
        correlation = column(start + 3 * values, counts)
        variables["correlation"] = (PROFILE, correlation, {"units": "percent"})
    if axes != "earth":
        velocity = column(start, Field("<i2", shape, scale, beams_first=True))
        return variables | {f"{axes}_velocity": (PROFILE, velocity)}
    if shape[0] == 1:
        raise XtidalError("Its configuration gives earth axes, but only one beam.")
    for place, name in enumerate(EARTH[: shape[0]]):
        field = Field("<i2", shape[1:], scale)
        variables[name] = (PROFILE[:2], column(start + place * field.nbytes, field))
    return variables


def _with_geometry(ds: xr.Dataset, identifier: int, set_up: SetUp, notes: Notes) -> xr.Dataset:
    """Add the cells' ranges, which the file gives as counts of the instrument's timers."""
    resolved = identifier == layout.HIGH_RESOLUTION
    frequency = ds.attrs.get("frequency_khz", 0)
    cell_count = (_HR_CELL_COUNT if resolved else _CELL_COUNT).get(frequency)
    if cell_count is None or not set_up.user["cell"]:
        notes.weighty(
            "heights_unknown",
            f"The cells' ranges are not known for this head ({frequency or 'unknown'} kHz).",
        )
        return ds
    along_axis = np.cos(np.radians(_BEAM_ANGLE))
    size = round(set_up.user["cell"] / 256 * cell_count * along_axis, 3)
    first = set_up.user["blank"] * (_HR_BLANK_COUNT if resolved else _BLANK_COUNT) * along_axis
    centres: Array = round(first, 3) + size * np.arange(ds.sizes["bin"])
    return ds.assign_coords(range=("bin", centres)).assign_attrs(
        beam_angle=_BEAM_ANGLE, cell_size=size, blanking_distance=round(first - size, 3)
    )
