"""Nortek Signature .ad2cp files: one stream for each kind of record and set-up."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Records, lazy_column
from xtidal.io.decoding.binary.scanner import Group, check_limit
from xtidal.io.decoding.limits import MAX_BINS, MAX_STREAMS
from xtidal.io.detect import Format, Source
from xtidal.io.formats.common.raw import (
    IN_WATER_DBAR,
    RAW_ORDER,
    as_horizontal,
    in_time_order,
    mark_averages,
    mark_overturned,
    named,
    recognised,
    usual_state,
)
from xtidal.io.formats.nortek.signature import index, layout
from xtidal.io.formats.nortek.signature.settings import Settings, Text, texts
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.constants import STANDARD_ATMOSPHERE_DBAR
from xtidal.model.variables.entry import ABSOLUTE, GAUGE, PROFILE, WITH_ERROR
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import time_axis, typical_step

_DECIBELS = {"units": "dB"}
_FIFTH = 5
STAMPS_MOVED = "Nortek stamps averages at their middle; the stamps were moved to their start."


def _recognise(source: Source) -> bool:
    return recognised(source, index.FRAMING)


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    found, kinds = index.index(source.path)
    found.report(source.path, notes)
    if others := found.groups.get(index.OTHERS):
        _note_unread(others.records, notes)
    written = found.groups.get(index.SETTINGS)
    headers = texts(written.records) if written else ([], np.empty(0, np.int64))
    if not headers[0]:
        notes.weighty(
            "settings_missing",
            f"{source.path.name}: the settings are damaged or missing, so the beam angle, "
            "beam_matrix, declination and pressure offset are not known.",
        )
    streams: list[tuple[str, xr.Dataset]] = []
    for kind in kinds:
        for settings, group in _by_settings(found.groups.pop(kind), kind, *headers):
            ordered = in_time_order(group, notes, layout.KINDS[kind.identifier])
            if ordered.records.count:
                pings = _Pings(ordered, kind, settings, source.options.chunks)
                streams += _streams(pings, notes).items()
            check_limit(len(streams), 2 * MAX_STREAMS, "streams")
    if not streams:
        raise XtidalError("It holds AD2CP records, but no measurements with a valid time.")
    if (source.options.stream or "").startswith("bottom_track"):
        notes.routine(
            "bottom_track_sign",
            "bottom_velocity has the sign that was recorded; check it against a known track.",
        )
    return named(streams, found)


def _note_unread(records: Records, notes: Notes) -> None:
    identifiers, versions = np.divmod(records.layout, 256)
    for identifier in np.unique(identifiers).tolist():
        these = identifiers == identifier
        kind = f"kind 0x{identifier:02X}"
        if identifier in layout.KINDS:
            kind = f"{layout.KINDS[identifier].replace('_', ' ')}, version {versions[these][0]}"
        notes.add(
            "records_stepped_over",
            f"{records.path.name}: stepped over {records.lengths[these].sum()} records of {kind}.",
            weighty=identifier not in layout.NO_CURRENTS,
        )


def _by_settings(
    group: Group, kind: index.Kind, headers: list[Text], offsets: Array
) -> list[tuple[Settings, Group]]:
    """Split records where the settings before them differ."""
    each = [Settings.of(text, kind) for text in headers] or [Settings()]
    numbers = {settings: number for number, settings in enumerate(dict.fromkeys(each))}
    if len(numbers) == 1:
        return [(each[0], group)]
    check_limit(len(numbers), MAX_STREAMS, "configurations")
    lengths = np.diff(group.records.before(offsets[1:]), prepend=0, append=group.records.count)
    owner = np.repeat(np.array([numbers[settings] for settings in each], np.uint8), lengths)
    return [(settings, group.take(np.flatnonzero(owner == n))) for settings, n in numbers.items()]


class _Pings:
    """The records of one kind and set-up."""

    def __init__(
        self, group: Group, kind: index.Kind, settings: Settings, chunks: int | None
    ) -> None:
        self.kind, self.settings, self.time = kind, settings, group.columns["time"]
        layouts, numbers = np.unique(group.records.layout, return_inverse=True)
        self.records = replace(group.records, layout=numbers.astype(np.int32))
        self.contents = layouts & (1 << index.FACING_SHIFT) - 1
        self.facing = layouts >> index.FACING_SHIFT
        self.beams, self.cells = layout.beams_and_cells(kind.identifier, kind.shape)
        check_limit(self.cells, MAX_BINS, "cells")
        is_echo = kind.identifier == layout.ECHOSOUNDER
        self.axes = "beam" if is_echo else layout.AXES[kind.shape >> 10 & 3]
        self.scale = 10.0**kind.exponent
        self.chunk = chunks or self.records.chunk(self.beams * self.cells)

    def leader(self, bit: int, offset: int, field: Field) -> Any:
        """Return a field of the leader as a lazy array, or None if it is valid in no record."""
        return self._column(self.contents & bit == bit, self.kind.header_bytes + offset, field)

    def block(self, bit: int, offset: int, field: Field, also: int = 0) -> Any:
        """Do as `leader` in the block with this bit. The field may span the blocks `also`."""
        start = self.kind.header_bytes + self.kind.data_at + offset
        for other, size in layout.block_sizes(self.kind.identifier, self.beams, self.cells).items():
            if other == bit:
                return self._column(self.contents & (bit | also) == bit | also, start, field)
            start = start + size * (self.contents & other > 0)
        return None

    def _column(self, present: Array, start: Any, field: Field) -> Any:
        if not present.any() or not field.nbytes:
            return None
        return lazy_column(self.records, field, np.where(present, start, -1), self.chunk)

    def usual_facing(self) -> int:
        """Return the way that the head faces in most records that were made in the water."""
        if (self.facing == self.facing[0]).all():
            return int(self.facing[0])
        _, offset, field = layout.SENSORS["pressure"]
        zero = self.settings.pressure_offset
        in_air = 0 if zero is None else STANDARD_ATMOSPHERE_DBAR - zero
        wet = self.records.read(field, self.kind.header_bytes + offset) > in_air + IN_WATER_DBAR
        return usual_state(replace(self.records, layout=self.facing[self.records.layout]), wet)


def _streams(pings: _Pings, notes: Notes) -> dict[str, xr.Dataset]:
    name, facing = layout.KINDS[pings.kind.identifier], pings.usual_facing()
    common = xr.Dataset(
        _sensors(pings), {"time": time_axis(pings.time)}, _attributes(pings, facing)
    )
    mark_overturned(common, pings.records, pings.facing != facing, notes)
    streams: dict[str, xr.Dataset] = {}
    if name == "bottom_track":
        if tracked := _bottom_track(pings):
            return {name: _with_beams(common.assign(tracked), pings)}
        notes.weighty(
            "records_stepped_over",
            f"{pings.records.path.name}: stepped over {len(pings.time)} records of bottom track, "
            "whose layout is not known.",
        )
        return {}
    if distances := _distances(pings):
        common = common.assign(distances)
        streams[name if name == "raw_altimeter" else "altimeter"] = common
    if name == "raw_altimeter" or not (profiles := _profiles(pings)):
        return streams
    ds = _with_geometry(common.assign(profiles), pings)
    if name != "echosounder":
        ds = _with_beams(_with_averaging(ds, pings, notes), pings)
        name = "vertical_beam" if ds.attrs.get("beam_angle") == 0 else name
    return streams | {name: as_horizontal(ds, notes) if facing == index.SIDEWAYS else ds}


def _present(dims: Any, columns: dict[str, Any]) -> dict[str, Any]:
    return {name: (dims, values) for name, values in columns.items() if values is not None}


def _sensors(pings: _Pings) -> dict[str, Any]:
    variables = _present("time", {name: pings.leader(*at) for name, at in layout.SENSORS.items()})
    if "pressure" in variables:
        absolute = pings.settings.pressure_offset == 0
        variables["pressure"] += ({"standard_name": ABSOLUTE if absolute else GAUGE},)
    bit = layout.BOTTOM_AHRS if pings.kind.identifier == layout.BOTTOM_TRACK else layout.AHRS
    if (rate := pings.block(bit, *layout.ANGULAR_RATE)) is not None:
        motion = {"acceleration": pings.leader(0, *layout.ACCELERATION), "angular_rate": rate}
        variables |= _present(("time", "instrument_axis"), motion)
        # Whether the matrix takes in a declination that was set is not known; the heading does.
        if pings.settings.declination == 0:
            dims = ("time", "earth_axis", "instrument_axis")
            variables["orientation_matrix"] = (dims, pings.block(bit, *layout.MATRIX))
    return variables


def _distances(pings: _Pings) -> dict[str, Any]:
    field = Field("<f4", decode=layout.distance)
    bits = {"altimeter_range": layout.ALTIMETER, "surface_range": layout.SURFACE}
    return _present("time", {name: pings.block(bit, 0, field) for name, bit in bits.items()})


def _bottom_track(pings: _Pings) -> dict[str, Any]:
    combine = pings.beams == 4 and pings.axes != "beam"
    decode = partial(layout.bottom, beams=pings.beams, scale=pings.scale, combine=combine)
    columns = {
        f"bottom_{wanted}": pings.block(
            layout.VELOCITY,
            0,
            Field("u1", (10 * pings.beams,), decode=partial(decode, wanted=wanted)),
            also=layout.BOTTOM_DISTANCE | layout.BOTTOM_MERIT,
        )
        for wanted in ("velocity", "range")
    }
    return _present(("time", "beam"), columns)


def _profiles(pings: _Pings) -> dict[str, Any]:
    if pings.kind.identifier == layout.ECHOSOUNDER:
        echo = pings.block(layout.ECHO, 0, Field("<i2", (pings.cells,), 0.01))
        return {} if echo is None else {"echo_intensity": (PROFILE[:2], echo, _DECIBELS)}
    shape = (pings.beams, pings.cells)
    if not (variables := _velocities(pings, shape)):
        return {}
    signals = {
        "echo_intensity": (layout.AMPLITUDE, Field("u1", shape, 0.5, beams_first=True), _DECIBELS),
        "correlation": (
            layout.CORRELATION,
            Field("u1", shape, beams_first=True),
            {"units": "percent"},
        ),
        "percent_good": (layout.PERCENT_GOOD, Field("u1", shape[1:]), {}),
    }
    for name, (bit, field, attrs) in signals.items():
        if (values := pings.block(bit, 0, field)) is not None:
            variables[name] = (PROFILE[: values.ndim], values, attrs)
    return variables


def _velocities(pings: _Pings, shape: tuple[int, int]) -> dict[str, Any]:
    def column(pick: int | None) -> Any:
        if pings.beams == 4 and pings.axes != "beam":
            decode = partial(layout.four_components, scale=pings.scale, pick=pick)
            field = Field("<i2", shape, decode=decode)
        else:
            field = Field("<i2", shape, pings.scale, layout.NO_VELOCITY, pick, beams_first=True)
        return pings.block(layout.VELOCITY, 0, field)

    if pings.axes != "beam" and not 2 <= pings.beams <= 4:
        return {}
    places = range({"earth": 0, "instrument": 3, "beam": pings.beams}[pings.axes], pings.beams)
    variables = _present(PROFILE[:2], {WITH_ERROR[place]: column(place) for place in places})
    if pings.axes != "earth":
        variables |= _present(PROFILE, {f"{pings.axes}_velocity": column(None)})
    return variables


def _with_geometry(ds: xr.Dataset, pings: _Pings) -> xr.Dataset:
    kind = pings.kind
    in_cm = kind.status & layout.BLANK_IN_CM and kind.identifier != layout.ECHOSOUNDER
    size, blank = kind.cell_mm / 1000, kind.blank / (100 if in_cm else 1000)
    if not size:
        return ds
    centres = (blank + size * np.arange(1, pings.cells + 1)).round(3)
    ds = ds.assign_coords(range=("bin", centres))
    return ds.assign_attrs(cell_size=size, blanking_distance=blank)


def _beams(pings: _Pings) -> dict[str, Array]:
    """Return the coordinate ``beam``: which of the head's beams were used, where that is said."""
    numbers = pings.kind.beams >> 4 * np.arange(pings.beams) & 15
    if pings.axes != "beam" or not numbers.all() or len(set(numbers)) < len(numbers):
        vertical = pings.kind.identifier == layout.VERTICAL and pings.beams == 1
        numbers = np.arange(pings.beams) + (_FIFTH if vertical else 1)
    return {"beam": numbers.astype(np.int32)}


def _with_beams(ds: xr.Dataset, pings: _Pings) -> xr.Dataset:
    ds = ds.assign_coords(_beams(pings))
    if pings.axes != "beam":
        return ds
    ds.attrs["beam_positive"] = "away"
    numbers = ds["beam"].values.tolist()
    if pings.kind.identifier == layout.VERTICAL or numbers == [_FIFTH]:
        ds.attrs["beam_angle"] = 0.0
    elif (matrix := pings.settings.beam_matrix(pings.beams)) is not None:
        ds["beam_matrix"] = (("component", "beam"), matrix)
    return ds


def _with_averaging(ds: xr.Dataset, pings: _Pings, notes: Notes) -> xr.Dataset:
    count, seconds = pings.settings.pings or 1, max(pings.settings.seconds or np.inf, 0)
    if pings.kind.identifier == layout.AVERAGE:
        # An interval's pings come in one record if they were averaged, or else in many.
        step = typical_step(pings.time)
        if step < 0.9 * seconds:
            count *= step / seconds
        elif count > 1 and np.isfinite(seconds):
            ds = ds.assign_coords(time=layout.start_of_averages(pings.time, seconds, count))
            notes.routine("stamps_moved", STAMPS_MOVED)
    ds.attrs["pings_per_ensemble"] = max(round(count), 1)
    mark_averages(ds, seconds)
    return ds


def _attributes(pings: _Pings, facing: int) -> dict[str, Any]:
    settings = pings.settings
    attrs = {
        "instrument_maker": "Nortek",
        "instrument_model": settings.model or "Signature",
        "instrument_firmware": settings.firmware,
        "serial_number": str(pings.kind.serial),
        "frequency_khz": settings.frequency and round(settings.frequency),
        "beam_angle": settings.beam_angle if 5 < (settings.beam_angle or 0) < 60 else None,
        "orientation": ("up", "down", "sideways")[facing],
        "recorded_axes": pings.axes,
        "attitude_convention": "nortek_ahrs" if pings.kind.by_ahrs else "nortek",
        "tilts_applied": int(pings.axes == "earth"),
        "bin_mapped": 0,
        "heading_source": "sensor",
        # The instrument adds its declination to the heading that it records.
        "declination": settings.declination or 0.0,
        "north_reference": "true" if settings.declination else "magnetic",
        "pressure_reference": settings.pressure_offset or None,
        "pings_per_ensemble": 1,
        "configured_salinity": settings.salinity,
    }
    if settings.sound_speed is not None:
        attrs["sound_speed_source"] = "setting" if settings.sound_speed else "sensor"
    return {name: value for name, value in attrs.items() if value is not None}


FORMAT = Format("Nortek Signature", _recognise, _read, order=RAW_ORDER + 1, suffixes=(".ad2cp",))
