"""Teledyne RDI PD0 files: one stream for each configuration."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.janus import beam_matrix
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Column, lazy, lazy_column
from xtidal.io.decoding.binary.scanner import Group, check_limit
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.io.detect import Format, Source
from xtidal.io.formats.common.raw import (
    RAW_ORDER,
    in_time_order,
    mark_averages,
    mark_overturned,
    named,
    recognised,
    votes,
)
from xtidal.io.formats.rdi.pd0 import layout, vmdas
from xtidal.io.formats.rdi.pd0.cells import by_set_up, common_cells, regridded
from xtidal.io.formats.rdi.pd0.index import FRAMING, NOT_CURRENTS, Cells, Layout, index
from xtidal.io.formats.rdi.pd0.navigation import navigation
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import GAUGE, PROFILE, WITH_ERROR
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration, time_axis

_SIGNALS = ("echo_intensity", "correlation", "percent_good")
# How far a head's calibration can move an element of the nominal matrix.
_CALIBRATION = 0.2


def _recognise(source: Source) -> bool:
    return recognised(source, FRAMING)


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    found, layouts, unread = index(source.path)
    found.report(source.path, notes)
    if others := found.groups.pop(NOT_CURRENTS, None):
        notes.routine(
            "records_stepped_over",
            f"{source.path.name}: stepped over {others.records.count} wave or other packets.",
        )
    _note_unread(unread, source.path.name, notes)
    streams: list[tuple[str, xr.Dataset]] = []
    for group in found.groups.values():
        for part in by_set_up(vmdas.on_utc(group, layouts, source.options, notes), layouts):
            if (ordered := in_time_order(part, notes)).records.count:
                streams += _streams(_Ensembles(source, ordered, layouts), notes).items()
            check_limit(len(streams), 3 * MAX_STREAMS, "streams")
    if not streams:
        raise XtidalError("It holds PD0 records, but no ensemble of currents with a valid time.")
    return named(streams, found)


def _note_unread(identifiers: list[int], name: str, notes: Notes) -> None:
    if layout.SECOND_VELOCITY in identifiers:
        notes.weighty(
            "second_pings_unread",
            f"{name}: the head used both broadband and narrowband pings, and the second kind "
            "(block 0x0101) was not read. To use it, save it alone with VmDas.",
        )
    if identifiers:
        listed = ", ".join(f"0x{identifier:04X}" for identifier in identifiers[:20])
        notes.routine("blocks_unread", f"{name}: blocks of these kinds were not read: {listed}.")


class _Ensembles:
    """The ensembles of one configuration."""

    def __init__(self, source: Source, group: Group, layouts: list[Layout]) -> None:
        self.group, self.records, self.layouts = group, group.records, layouts
        self.time, self.in_water = group.columns["time"], group.columns["in_water"]
        self.used = np.unique(self.records.layout)
        counts = votes(self.records, self.in_water)
        self.facing_up = np.array([one.fixed["system"] & layout.FACING_UP > 0 for one in layouts])
        up = self.facing_up[: len(counts)]
        mostly_up = 2 * counts[up].sum() > counts.sum()
        self.usual_number = int((counts * (up == mostly_up)).argmax())
        self.usual = layouts[self.usual_number]
        self.grid = common_cells([layouts[number] for number in self.used])
        self.cells = self.grid or self.usual.cells
        self.chunk = source.options.chunks or self.records.chunk(self.cells.number * layout.BEAMS)

    def _position(self, block: str, offset: int, field: Field) -> Array:
        position = np.full(self.used[-1] + 1, -1)
        position[self.used] = [
            self.layouts[number].position(block, offset, field.nbytes) for number in self.used
        ]
        return position

    def column(self, block: str, offset: int, field: Field) -> Any:
        """Return a field as a lazy array, or None if no ensemble holds it."""
        position = self._position(block, offset, field)
        if not field.nbytes or (position < 0).all():
            return None
        return lazy_column(self.records, field, position, self.chunk)

    def profile(self, block: str, field: Field) -> Any:
        """Do as `column` for a block of cells, which are brought to common ones if they change."""
        if self.grid is None:
            return self.column(block, 2, field)
        template = Column(self.records, field, np.empty(0))
        found = regridded(template, block, self.layouts, self.grid)
        return found and lazy(found, self.chunk)

    def setting(self, block: str, offset: int, field: Field) -> Array | None:
        """Return a field of an ordinary ensemble, or else of the first that holds it."""
        position = self._position(block, offset, field)
        holds = position[self.records.layout] >= 0
        if not holds.any():
            return None
        run = np.argmax(holds * (1 + (self.records.layout == self.usual_number)))
        return Column(self.records, field, position)[(self.records.first[run],)]


def _streams(ensembles: _Ensembles, notes: Notes) -> dict[str, xr.Dataset]:
    fixed = ensembles.usual.fixed
    attrs = _attributes(ensembles.usual)
    if fixed["beams"] not in (4, 5):
        raise XtidalError(f"It is from a head with {fixed['beams']} beams; xtidal reads 4 or 5.")
    common = xr.Dataset(
        _sensors(ensembles), coords={"time": time_axis(ensembles.time)}, attrs=attrs
    )
    common = common.assign(navigation(ensembles.group, averaged=fixed["pings"] > 1))
    common = _with_heading(common, ensembles, notes)
    depth, salinity = (
        float(ensembles.setting("variable", offset, Field("<u2")) or 0)
        for offset in (layout.SET_DEPTH_AT, layout.SALINITY_AT)
    )
    common.attrs["configured_salinity"] = salinity
    if "pressure" not in common:
        common.attrs["configured_sensor_depth"] = depth / 10
    differs = ensembles.facing_up != ensembles.facing_up[ensembles.usual_number]
    mark_overturned(common, ensembles.records, differs, notes)
    vertical = _vertical_beam(ensembles, common)
    # VmDas averages all the pings between two stamps, whatever the head was told.
    by_vmdas = ensembles.usual.position("vmdas", 0, 2) >= 0 or not attrs["ping_interval"]
    mark_averages(common, np.inf if by_vmdas else fixed["pings"] * attrs["ping_interval"])
    common = common.assign(_bottom_track(ensembles))
    common.coords["beam"] = np.arange(1, layout.BEAMS + 1, dtype=np.int32)
    if attrs["recorded_axes"] == "beam":
        common.attrs["beam_positive"] = "towards"
        if "beam_angle" in attrs:
            common["beam_matrix"] = (("component", "beam"), _matrix(ensembles, attrs, notes))
    streams = {}
    if profiles := _profiles(ensembles, attrs["recorded_axes"]):
        streams["profile"] = _with_cells(common.assign(profiles), ensembles, notes)
    if vertical is not None:
        streams["vertical_beam"] = vertical
    if "bottom_range" in common:
        streams["bottom_track"] = common
    return streams


def _with_heading(ds: xr.Dataset, ensembles: _Ensembles, notes: Notes) -> xr.Dataset:
    """Mark a heading that is not the compass's as true; take VmDas's if none is applied yet."""
    is_given, heading = vmdas.heading(ensembles.records, ensembles.layouts)
    if heading is not None and ds.attrs["recorded_axes"] != "earth":
        ds = ds.assign(heading=("time", heading)).assign_attrs(declination=0.0)
    if is_given:
        ds.attrs["heading_source"] = "sensor"
    elif ds.attrs["heading_source"] == "sensor":
        return ds
    notes.routine("true_heading", "The heading is not from the compass, and was taken as true.")
    return ds.assign_attrs(north_reference="true", declination_source="heading")


def _with_cells(ds: xr.Dataset, ensembles: _Ensembles, notes: Notes) -> xr.Dataset:
    ds = ds.assign_coords(range=("bin", ensembles.cells.centres / 100))
    if ensembles.grid is None:
        return ds
    by_layout = np.array([one.cells.size / 100 for one in ensembles.layouts], np.float32)
    sizes = np.repeat(by_layout[ensembles.records.layout], ensembles.records.lengths)
    size = ensembles.grid.size / 100
    notes.routine(
        "cells_regridded",
        f"The head picked its cells ping by ping, up to {sizes.max():g} m. Each was repeated on "
        f"common cells of {size:g} m.",
    )
    return ds.assign(recorded_cell_size=("time", sizes)).assign_attrs(cell_size=size)


def _matrix(ensembles: _Ensembles, attrs: dict[str, Any], notes: Notes) -> Array:
    nominal = beam_matrix(
        attrs["beam_angle"], bool(ensembles.usual.fixed["system"] & layout.CONVEX)
    )
    own = ensembles.setting("matrix", *layout.MATRIX)
    if own is None or np.abs(own - nominal).max() > _CALIBRATION:
        if attrs["instrument_model"] == "Sentinel V":
            notes.weighty(
                "nominal_beam_matrix",
                f"{ensembles.records.path.name}: the head's calibration is missing, so beam_matrix "
                "is the nominal one, which can be 3 % off.",
            )
        return nominal
    return own.astype(float).round(4)


def _vertical_beam(ensembles: _Ensembles, common: xr.Dataset) -> xr.Dataset | None:
    leader = ensembles.usual.vertical
    shape = (leader["cells"], 1)
    fields = {"velocity": Field("<i2", shape, 0.001, layout.NO_VELOCITY)}
    fields |= dict.fromkeys(_SIGNALS, Field("u1", shape))
    columns = {name: ensembles.column(f"vertical_{name}", 2, f) for name, f in fields.items()}
    if columns["velocity"] is None:
        return None
    columns["beam_velocity"] = columns.pop("velocity")
    delay = ensembles.setting("vertical_leader", *layout.VERTICAL_DELAY)
    ds = common.assign({name: (PROFILE, v) for name, v in columns.items() if v is not None})
    ds = ds.assign_coords(
        time=ensembles.time + duration(round(float(delay or 0), 3)),
        range=("bin", Cells.of(leader).centres / 100),
        beam=np.array([5], np.int32),
    ).assign_attrs(
        recorded_axes="beam",
        beam_positive="towards",
        beam_angle=0.0,
        bin_mapped=0,
        cell_size=leader["cell_cm"] / 100,
        pings_per_ensemble=leader["pings"],
    )
    mark_averages(ds, leader["pings"] * ds.attrs["ping_interval"])
    return ds


def _profiles(ensembles: _Ensembles, axes: str) -> dict[str, Any]:
    shape = (ensembles.cells.number, layout.BEAMS)
    velocity = ensembles.profile("velocity", Field("<i2", shape, 0.001, layout.NO_VELOCITY))
    if velocity is None:
        return {}
    variables: dict[str, Any] = {}
    if axes != "earth":
        variables[f"{axes}_velocity"] = (PROFILE, velocity)
    for place in {"beam": [], "earth": [0, 1, 2, 3]}.get(axes, [3]):
        field = Field("<i2", shape, 0.001, layout.NO_VELOCITY, pick=place)
        variables[WITH_ERROR[place]] = (PROFILE[:2], ensembles.profile("velocity", field))
    for name in _SIGNALS:
        if (values := ensembles.profile(name, Field("u1", shape))) is not None:
            variables[name] = (PROFILE, values)
    return variables


def _sensors(ensembles: _Ensembles) -> dict[str, Any]:
    columns = {
        name: ensembles.column("variable", *place) for name, place in layout.VARIABLE_LEADER.items()
    }
    variables: dict[str, Any] = {k: ("time", v) for k, v in columns.items() if v is not None}
    pressure = variables.pop("pressure", None)
    # Without a sensor the field holds zeros, which would put the head in the air.
    fitted = ensembles.usual.fixed["sensors_fitted"] & layout.PRESSURE_SENSOR
    if pressure is not None and (fitted or ensembles.in_water.any()):
        variables["pressure"] = (*pressure, {"standard_name": GAUGE})
    return variables


def _bottom_track(ensembles: _Ensembles) -> dict[str, Any]:
    ranges = ensembles.column("bottom", *layout.BOTTOM_RANGE_LONG)
    columns = {
        "bottom_velocity": ensembles.column("bottom", *layout.BOTTOM_VELOCITY),
        "bottom_range": ensembles.column("bottom", *layout.BOTTOM_RANGE)
        if ranges is None
        else ranges,
    }
    return {name: (("time", "beam"), v) for name, v in columns.items() if v is not None}


def _attributes(arrangement: Layout) -> dict[str, Any]:
    fixed, raw = arrangement.fixed, arrangement.fixed_bytes
    axes = layout.AXES[fixed["transform"] >> 3 & 3]
    rotated = axes in ("ship", "earth")
    nominal = layout.FREQUENCY_KHZ[fixed["system"] & 7]
    attrs = {
        "instrument_maker": "Teledyne RDI",
        "instrument_model": layout.MODELS.get(fixed["firmware"], "ADCP"),
        "instrument_firmware": f"{fixed['firmware']}.{fixed['revision']:02d}",
        "frequency_khz": frequency_khz(fixed["firmware"], nominal),
        "orientation": "up" if fixed["system"] & layout.FACING_UP else "down",
        "recorded_axes": axes,
        "attitude_convention": "rdi"
        if fixed["sensors_used"] & layout.PITCH_SENSOR
        else "rdi_gimbal",
        "tilts_applied": int(rotated and bool(fixed["transform"] & layout.TILTS_USED)),
        "bin_mapped": int(axes != "beam" and bool(fixed["transform"] & layout.BIN_MAPPED)),
        "heading_alignment": fixed["alignment"] / 100,
        "heading_source": "sensor" if fixed["sensors_used"] & layout.HEADING_SENSOR else "setting",
        "sound_speed_source": sound_speed_source(fixed["sensors_used"]),
        # The instrument adds its heading bias to the heading that it records.
        "declination": fixed["bias"] / 100,
        "north_reference": "true" if fixed["bias"] else "magnetic",
        "cell_size": fixed["cell_cm"] / 100,
        "blanking_distance": fixed["blank_cm"] / 100,
        "pings_per_ensemble": fixed["pings"],
        "ping_interval": (
            fixed["ping_minutes"] * 60 + fixed["ping_seconds"] + fixed["ping_hundredths"] / 100
        ),
    }
    # A Sentinel V's two bits say 30 degrees or "other"; its later byte has the true angle.
    stated = raw[layout.BEAM_ANGLE_AT] if len(raw) > layout.BEAM_ANGLE_AT else 0
    if angle := stated if 10 <= stated <= 45 else layout.BEAM_ANGLES[fixed["system"] >> 8 & 3]:
        attrs["beam_angle"] = float(angle)
    elif not fixed["system"] & layout.CONVEX:
        attrs["beam_pattern"] = "concave"
    if serial := int.from_bytes(raw[layout.SERIAL_NUMBER_AT : layout.BEAM_ANGLE_AT], "little"):
        attrs["serial_number"] = str(serial)
    return attrs


def frequency_khz(firmware: int, nominal: float) -> float:
    """Return a head's frequency, given that which its code means for a Workhorse."""
    is_sentinel = layout.MODELS.get(firmware) == "Sentinel V"
    return layout.SENTINEL_V_KHZ.get(int(nominal), nominal) if is_sentinel else nominal


def sound_speed_source(sensors_used: int) -> str:
    """Say whether the speed of sound follows the thermometer, or was typed in."""
    return "sensor" if sensors_used & layout.SOUND_COMPUTED else "setting"


FORMAT = Format(
    "Teledyne RDI PD0",
    _recognise,
    _read,
    order=RAW_ORDER,
    suffixes=(".000", ".pd0", ".enr", ".ens", ".enx"),
)
