"""Teledyne RDI PD0 files: one stream for each configuration."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.detect import Format, Source
from xtidal.io.formats import pd0_layout as layout
from xtidal.io.formats.pd0_index import NOT_CURRENTS, Layout, framing, index
from xtidal.io.records import Field, Records, lazy_column
from xtidal.io.scanner import Scan, mapped, sound_records
from xtidal.model.arrays import Array
from xtidal.model.blocks import chunk_length
from xtidal.model.errors import Notes, XtidalError
from xtidal.model.times import duration, increasing, typical_step

MAX_STREAMS = 200
_PROFILE = ("time", "bin", "beam")
_CONFIGURATION = (
    "beams",
    "cells",
    "cell_cm",
    "blank_cm",
    "pings",
    "transform",
    "alignment",
    "bias",
)


def _recognise(source: Source) -> bool:
    head = np.frombuffer(source.head, np.uint8)
    return len(sound_records(head, framing(), len(head))[0]) > 0


def _configuration(arrangement: Layout) -> tuple[int, ...]:
    fixed = arrangement.fixed
    # The first cell's range follows the speed of sound by a centimetre or so.
    return (fixed["system"] & ~layout.FACING_UP, *(fixed[name] for name in _CONFIGURATION))


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    found, layouts = index(source.path)
    found.report(source.path, notes)
    numbers = found.columns["layout"]
    if others := int((numbers == NOT_CURRENTS).sum()):
        notes.add(f"{source.path.name}: stepped over {others} wave or other packets.")
    groups: dict[tuple[int, ...], list[int]] = {}
    for number, arrangement in enumerate(layouts):
        groups.setdefault(_configuration(arrangement), []).append(number)
    if len(groups) > MAX_STREAMS:
        raise XtidalError(f"It has {len(groups)} configurations; the limit is {MAX_STREAMS}.")
    members = [np.isin(numbers, group) for group in groups.values()]
    members = sorted((m for m in members if m.any()), key=lambda m: (-m.sum(), m.argmax()))
    streams: dict[str, xr.Dataset] = {}
    for member in members:
        chosen: Any = slice(None) if member.all() else np.flatnonzero(member)
        ordered = increasing(found.columns["time"][chosen], notes, source.path.name)
        chosen = ordered if isinstance(chosen, slice) else chosen[ordered]
        if len(found.offsets[chosen]):
            suffix = f"_{sum(name.startswith('profile') for name in streams) + 1}" * bool(streams)
            streams |= _streams(_Ensembles(source, found, layouts, chosen), suffix, notes)
    if not streams:
        raise XtidalError("It holds PD0 records, but no ensemble of currents with a valid time.")
    damage = {"skipped_bytes": found.skipped_bytes, "skipped_places": len(found.skipped)}
    return {name: ds.assign_attrs(damage) for name, ds in streams.items()}


class _Ensembles:
    """The ensembles of one configuration."""

    def __init__(self, source: Source, found: Scan, layouts: list[Layout], chosen: Any) -> None:
        self.path: Path = source.path
        self.layouts = layouts
        self.time, self.numbers, self.in_water = (
            found.columns[name][chosen] for name in ("time", "layout", "in_water")
        )
        self.records = Records.at(source.path, found.offsets[chosen], self.numbers)
        self.used = np.unique(self.records.layout)
        # A head on deck may lie any way up, so those in the water decide.
        voters = self.numbers[self.in_water] if self.in_water.any() else self.numbers
        votes = np.bincount(voters, minlength=len(layouts))
        self.facing_up = np.array([one.fixed["system"] & layout.FACING_UP > 0 for one in layouts])
        mostly_up = 2 * votes[self.facing_up].sum() > len(voters)
        self.usual_number = int((votes * (self.facing_up == mostly_up)).argmax())
        self.usual = layouts[self.usual_number]
        self.chunk = source.options.chunks or chunk_length(self.usual.fixed["cells"] * layout.BEAMS)

    def column(self, block: str, offset: int, field: Field) -> Any:
        """Return a field as a lazy array, or None if no ensemble holds it."""
        position = np.array([one.position(block, offset, field.nbytes) for one in self.layouts])
        if not field.nbytes or (position[self.used] < 0).all():
            return None
        return lazy_column(self.records, field, position, self.chunk)

    def set_depth(self) -> float:
        """Return the head's depth in metres as an ordinary ensemble states it."""
        (offset,), _ = self.records.locate(np.array([np.argmax(self.numbers == self.usual_number)]))
        start = int(offset) + self.usual.position("variable", layout.SET_DEPTH_AT, 2)
        return int(mapped(self.path, start, start + 2).view("<u2")[0]) / 10


def _streams(ensembles: _Ensembles, suffix: str, notes: Notes) -> dict[str, xr.Dataset]:
    fixed = ensembles.usual.fixed
    attrs = _attributes(ensembles.usual)
    if fixed["beams"] not in (4, 5):
        raise XtidalError(f"It is from a head with {fixed['beams']} beams; xtidal reads 4 or 5.")
    common = xr.Dataset(
        _sensors(ensembles) | _bottom_track(ensembles),
        coords={"time": ensembles.time, "beam": np.arange(1, layout.BEAMS + 1, dtype=np.int32)},
        attrs=attrs,
    )
    if "pressure" not in common:
        common.attrs["configured_sensor_depth"] = ensembles.set_depth()
    if "beam_angle" in attrs and attrs["recorded_axes"] == "beam":
        matrix = beam_matrix(attrs["beam_angle"], bool(fixed["system"] & layout.CONVEX))
        common["beam_matrix"] = (("component", "beam"), matrix)
    _add_overturned(common, ensembles, notes)
    if fixed["pings"] > 1 and len(ensembles.time) > 1:
        length = min(fixed["pings"] * attrs["ping_interval"], typical_step(ensembles.time))
        common["time_bounds"] = (
            ("time", "bounds"),
            ensembles.time[:, None] + duration([0, length]),
        )
    streams = {}
    if profiles := _profiles(ensembles, attrs["recorded_axes"]):
        centres = (fixed["first_cell_cm"] + fixed["cell_cm"] * np.arange(fixed["cells"])) / 100
        streams[f"profile{suffix}"] = common.assign(profiles).assign_coords(range=("bin", centres))
    if "bottom_range" in common:
        streams[f"bottom_track{suffix}"] = common
    return streams


def _profiles(ensembles: _Ensembles, axes: str) -> dict[str, Any]:
    shape = (ensembles.usual.fixed["cells"], layout.BEAMS)
    velocity = ensembles.column("velocity", 2, Field("<i2", shape, 0.001, layout.NO_VELOCITY))
    if velocity is None:
        return {}
    variables: dict[str, Any] = {}
    if axes != "earth":
        variables[f"{axes}_velocity"] = (_PROFILE, velocity)
    components = ("east", "north", "up", "error_velocity")
    for place in {"beam": [], "earth": [0, 1, 2, 3]}.get(axes, [3]):
        field = Field("<i2", shape, 0.001, layout.NO_VELOCITY, pick=place)
        variables[components[place]] = (_PROFILE[:2], ensembles.column("velocity", 2, field))
    for name in ("echo_intensity", "correlation", "percent_good"):
        if (values := ensembles.column(name, 2, Field("u1", shape))) is not None:
            variables[name] = (_PROFILE, values)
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
        variables["pressure"] = (
            *pressure,
            {"standard_name": "sea_water_pressure_due_to_sea_water"},
        )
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


def _add_overturned(ds: xr.Dataset, ensembles: _Ensembles, notes: Notes) -> None:
    differs = ensembles.facing_up != ensembles.facing_up[ensembles.usual_number]
    if differs[ensembles.used].any():
        overturned = differs[ensembles.numbers]
        ds["overturned"] = ("time", overturned.astype(np.int8))
        notes.add(
            f"{ensembles.path.name}: the head faces {ds.attrs['orientation']}, but the other way "
            f"in {overturned.sum()} of {len(overturned)} ensembles, which qa fails."
        )


def _attributes(arrangement: Layout) -> dict[str, Any]:
    fixed, raw = arrangement.fixed, arrangement.fixed_bytes
    axes = layout.AXES[fixed["transform"] >> 3 & 3]
    rotated = axes in ("ship", "earth")
    attrs = {
        "instrument_maker": "Teledyne RDI",
        "instrument_model": layout.MODELS.get(fixed["firmware"], "ADCP"),
        "instrument_firmware": f"{fixed['firmware']}.{fixed['revision']:02d}",
        "frequency_khz": layout.FREQUENCY_KHZ[fixed["system"] & 7],
        "orientation": "up" if fixed["system"] & layout.FACING_UP else "down",
        "recorded_axes": axes,
        "attitude_convention": "rdi"
        if fixed["sensors_used"] & layout.PITCH_SENSOR
        else "rdi_gimbal",
        "tilts_applied": int(rotated and bool(fixed["transform"] & layout.TILTS_USED)),
        "bin_mapped": int(axes != "beam" and bool(fixed["transform"] & layout.BIN_MAPPED)),
        "heading_alignment": fixed["alignment"] / 100,
        "heading_source": "sensor" if fixed["sensors_used"] & layout.HEADING_SENSOR else "setting",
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
    if serial := int.from_bytes(raw[layout.SERIAL_NUMBER_AT : layout.BEAM_ANGLE_AT], "little"):
        attrs["serial_number"] = str(serial)
    return attrs


def beam_matrix(angle: float, convex: bool = True) -> Array:
    """Return the matrix from the four beams of a Janus head to x, y, z and error velocity.

    With `angle` in degrees, a = 1 / (2 sin angle), b = 1 / (4 cos angle) and d = a / sqrt 2:
    x = a (b1 - b2), y = a (b4 - b3), z = b (b1 + b2 + b3 + b4), error = d (b1 + b2 - b3 - b4).
    """
    a, b = 1 / (2 * np.sin(np.radians(angle))), 1 / (4 * np.cos(np.radians(angle)))
    c, d = a if convex else -a, a / np.sqrt(2)
    return np.array([[c, -c, 0, 0], [0, 0, -c, c], [b, b, b, b], [d, d, -d, -d]])


FORMAT = Format("Teledyne RDI PD0", _recognise, _read, order=90)
