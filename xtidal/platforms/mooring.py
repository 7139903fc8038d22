"""`correct_motion`: a moored velocimeter's currents over the ground."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames import declination as magnetic
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import RECORDED_VELOCITIES, conform, velocity_of, with_sound_time
from xtidal.model.constants import GRAVITY, STANDARD_ATMOSPHERE_DBAR
from xtidal.model.options import takes
from xtidal.model.provenance import as_product
from xtidal.model.variables.entry import ABSOLUTE, DERIVED, EARTH
from xtidal.numerics.angles import turn
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunked_if_large, map_time_blocks
from xtidal.numerics.times import SECOND, duration, iso, typical_step
from xtidal.platforms import clocks, inertial, seabed
from xtidal.platforms.inertial import Track
from xtidal.platforms.options import MotionOptions
from xtidal.qa.depth import depth_from_pressure

_SENSOR = ("orientation_matrix", "acceleration", "angular_rate")
_HEAD = ("head_east", "head_north", "head_up")
_OUTPUTS = (*EARTH, *_HEAD, "height", "rise")
_PIECE = 30_000
# With pitch and roll, qa would fail a leaning mooring, whose lean has been allowed for.
_SPENT = (*RECORDED_VELOCITIES, *_SENSOR, "beam_matrix", "pitch", "roll", "tilt")
_FREE_FREQUENCY, _TRACKED_FREQUENCY = 0.03, 0.2
_BRIDGED_PINGS = 3
# In bridged gaps: a spline forgets a ping by a factor of four with each that follows.
_SPLINE_MEMORY = 3


@takes(MotionOptions)
def correct_motion(
    ds: xr.Dataset, *, bottom_track: xr.Dataset | None = None, **options: Any
) -> xr.Dataset:
    """Add the head's own motion to a moored velocimeter's velocities, lazily.

    The head moves at R (omega x lever_arm) + HP(integral of acceleration) + LP(bottom track), after
    Kilcher et al. (2017). Despike first.

    Parameters
    ----------
    bottom_track : xarray.Dataset, optional
        The record of a down-looking profiler on the same rigid body, as opened. Without it,
        translation slower than `filter_frequency` stays in the velocities.
    {options}

    Returns
    -------
    xarray.Dataset
        ``east``, ``north`` and ``up`` over the ground and the ``head_east``, ``head_north`` and
        ``head_up`` that were added, in m s-1; NaN where the motion is unknown. Where they can be
        known, ``sensor_height``, ``sensor_depth`` and ``water_depth`` in m.

    Raises
    ------
    XtidalError
        If the record has no motion sensor, or the two clocks cannot be matched.

    Examples
    --------
    >>> from xtidal.synthetic.mooring import Mooring
    >>> swaying = Mooring().velocimeter(length=300)
    >>> swaying.tidal.correct_motion(lever_arm=(0.9, -0.7, 0.4))["head_east"].dims
    ('time',)
    """
    chosen, notes = MotionOptions(**options), Notes("correct_motion")
    ds = chunked_if_large(conform(ds, notes))
    _check_record(ds)
    angle, attrs = magnetic.resolve(ds, chosen.declination, notes)
    ds = ds.assign_attrs(attrs)
    time, declination = ds["time"].values, float(ds.attrs.get("declination", 0))
    body = _Body(
        origin=time[0],
        step=typical_step(time),
        frequency=chosen.filter_frequency or _FREE_FREQUENCY,
        to_true=turn(declination),
        from_earth=None if velocity_of(ds).name != "east" else turn(angle - declination),
        to_body=_to_body(ds, chosen),
        arm=np.array(chosen.lever_arm),
        track_arm=np.array(chosen.track_lever_arm or (0.0, 0.0, 0.0)),
    )
    used = chosen.as_attributes()
    if bottom_track is not None:
        body, found = _with_track(body, ds, bottom_track, chosen, notes)
        used |= found
    elif unused := {"track_lever_arm", "clock_offset"} & used.keys():
        raise XtidalError(f"{' and '.join(sorted(unused))} cannot be used without bottom_track.")
    _check_sampling(time, body, notes)
    moved = _corrected(ds, body)
    result = ds.drop_vars([*_SPENT, *DERIVED], errors="ignore")
    result = result.assign({name: moved[name] for name in EARTH + _HEAD})
    result = result.assign(_levels(ds, moved, body, chosen))
    return as_product(result, "measurements", notes, used | {"filter_frequency": body.frequency})


@dataclass(frozen=True)
class _Body:
    """Corrects blocks of a record. `from_earth` turns back velocities that are in earth axes."""

    origin: np.datetime64
    step: float
    frequency: float
    to_true: Array
    from_earth: Array | None
    to_body: Array
    arm: Array
    track_arm: Array
    track: Track | None = None

    def sensed(
        self, time: Array, orientation_matrix: Array, acceleration: Array, angular_rate: Array
    ) -> tuple[Array, ...]:
        """Return seconds, orientation, earth-axis acceleration and the track's head's swing."""
        seconds, orientation = (time - self.origin) / SECOND, self.to_true @ orientation_matrix
        earth = inertial.turned(orientation, acceleration)
        swing = inertial.swing(orientation, angular_rate, self.track_arm)
        return (
            seconds,
            orientation,
            *(inertial.bridged(seconds, v, self.step) for v in (earth, swing)),
        )

    @property
    def margin(self) -> int:
        """The samples on each side that a result depends on."""
        memory = inertial.MEMORY_PERIODS / self.frequency
        if self.track is not None:
            memory += _SPLINE_MEMORY * self.track.longest
        return int(memory / self.step)

    def __call__(self, **block: Array) -> list[Array]:
        """Correct a block in pieces, whose working arrays are then small."""
        steps, size = len(block["time"]), max(_PIECE, 8 * self.margin)
        results = np.empty((len(_OUTPUTS), steps), np.float32)
        for start in range(0, steps, size):
            low, stop = max(start - self.margin, 0), start + size
            piece = self._piece(**{name: v[low : stop + self.margin] for name, v in block.items()})
            results[:, start:stop] = [values[start - low : stop - low] for values in piece]
        return list(results)

    def _piece(self, time: Array, **block: Array) -> list[Array]:
        seconds, orientation, acceleration, swing = self.sensed(time, *(block[n] for n in _SENSOR))
        pings, height = None, np.full(len(time), np.nan)
        if self.track is not None:
            pings = self.track.between(
                seconds[0] - self.track.longest, seconds[-1] + self.track.longest
            )
            pings = pings.less(seconds, swing)
            height = pings.height_at(seconds) + (
                orientation[:, 2] * (self.arm - self.track_arm)
            ).sum(1)
        head = inertial.translation(seconds, acceleration, self.step, self.frequency, pings)
        head += inertial.swing(orientation, block["angular_rate"], self.arm)
        if self.from_earth is None:
            measured = block["velocity"]
        else:
            earth = inertial.turned(self.from_earth, np.stack([block[n] for n in EARTH], 1))
            measured = inertial.turned(block["orientation_matrix"].swapaxes(1, 2), earth)
        water = inertial.turned(orientation, inertial.turned(self.to_body, measured)) + head
        return [*water.T, *head.T, height, (orientation[:, 2] * self.arm).sum(1)]


def _check_record(ds: xr.Dataset) -> None:
    if "head_east" in ds:
        raise XtidalError("This record's motion has been corrected already.")
    if "bin" in ds.dims:
        raise XtidalError(
            "correct_motion is for velocimeters. For a vessel's profiler, use transect."
        )
    needed = _SENSOR + {"east": ("up",), "beam_velocity": ("beam_matrix",)}.get(
        str(velocity_of(ds).name), ()
    )
    if lacking := [name for name in needed if name not in ds]:
        raise XtidalError(
            f"correct_motion needs a motion sensor's record, but this lacks {', '.join(lacking)}."
        )
    for name, shape in zip(_SENSOR, ((3, 3), (3,), (3,)), strict=True):
        if ds[name].shape != (ds.sizes["time"], *shape):
            raise XtidalError(f"{name} must have the shape (time, {str(shape)[1:]}.")
    units = (
        str(ds["acceleration"].attrs.get("units", "m")),
        str(ds["angular_rate"].attrs.get("units", "rad")),
    )
    if not (units[0].startswith("m") and units[1].startswith(("rad", "s", "1"))):
        raise XtidalError(
            f"acceleration must be in m s-2 (g is {GRAVITY}) and angular_rate in rad s-1, not in "
            f"{units[0]!r} and {units[1]!r}."
        )


def _to_body(ds: xr.Dataset, options: MotionOptions) -> Array:
    """Return the matrix from the recorded velocity to the body's x, y, z."""
    matrix = np.eye(3) if options.head_rotation is None else np.array(options.head_rotation)
    if velocity_of(ds).name == "beam_velocity":
        return np.asarray(matrix @ ds["beam_matrix"].transpose(..., "beam").values[:3])
    return matrix


def _check_sampling(time: Array, body: _Body, notes: Notes) -> None:
    if not body.frequency < 0.25 / body.step:
        raise XtidalError(
            f"A filter_frequency of {body.frequency:g} Hz needs a sample at least every "
            f"{0.25 / body.frequency:.3g} s, but this record has one every {body.step:g} s."
        )
    breaks = np.flatnonzero(np.diff(time) > duration(inertial.longest_step(body.step))) + 1
    starts, stops = np.append(0, breaks), np.append(breaks, len(time))
    shortest = inertial.SHORTEST_PERIODS / body.frequency
    short = time[stops - 1] - time[starts] < duration(shortest)
    if short.all():
        raise XtidalError(
            f"The filter needs {shortest:.0f} s without a gap, and the record has no such stretch. "
            "Raise filter_frequency."
        )
    if short.any():
        notes.weighty(
            "short_stretches",
            f"{(stops - starts)[short].sum()} samples lie in stretches of under {shortest:.0f} s, "
            "too short for the filter, and are NaN.",
        )


def _with_track(
    body: _Body, ds: xr.Dataset, other: xr.Dataset, options: MotionOptions, notes: Notes
) -> tuple[_Body, dict[str, Any]]:
    """Return the body with the bottom track on its clock, and what was found out."""
    if not isinstance(other, xr.Dataset) or not seabed.has_bottom_track(other):
        raise XtidalError("bottom_track must be the Dataset of a profiler that tracked the bottom.")
    other = with_sound_time(other, notes)
    stamps, velocity = other["time"].values, seabed.over_ground(other, ds, notes)
    if np.isfinite(velocity[:, 0]).sum() < 2:
        raise XtidalError("The bottom track never found the bottom.")
    if options.track_lever_arm is None:
        notes.routine(
            "track_lever_arm_assumed",
            "The bottom track was taken to be at the motion sensor. Give track_lever_arm.",
        )
    seconds, step = (stamps - body.origin) / SECOND, typical_step(stamps)
    if "time_bounds" in other:
        seconds = ((other["time_bounds"].values - body.origin) / SECOND).mean(1)
    track = Track(
        seconds, velocity, seabed.height_above_bed(other)[0], (_BRIDGED_PINGS + 1.5) * step
    )
    time = ds["time"].values
    length = (time[-1] - time[0]) / SECOND
    reach = options.max_clock_offset if options.clock_offset is None else abs(options.clock_offset)
    if seconds[0] - reach > length or seconds[-1] + reach < 0:
        raise XtidalError(
            f"The bottom track, {iso(stamps[0])} to {iso(stamps[-1])}, does not overlap this "
            f"record, {iso(time[0])} to {iso(time[-1])}. Check utc_offset of both files."
        )
    clock = clocks.Clock(options.clock_offset or 0, options.clock_drift_rate or 0)
    found: dict[str, Any] = {}
    if options.clock_offset is None:
        felt = partial(_felt, body, ds)
        clock, found = clocks.find_clock(felt, length, body.step, track, reach, notes)
    track = replace(track, seconds=clock.corrected(seconds))
    frequency = options.filter_frequency or float(
        np.clip(0.3 / step, _FREE_FREQUENCY, _TRACKED_FREQUENCY)
    )
    _note_coverage(track, (time[:: len(time) // 100_000 + 1] - time[0]) / SECOND, notes)
    found |= {"clock_offset": clock.offset, "clock_drift_rate": clock.rate}
    found |= {"bottom_track": other.attrs.get("source_files", "<Dataset>")}
    return replace(body, track=track, frequency=frequency), found


def _felt(body: _Body, ds: xr.Dataset, start: float, stop: float) -> tuple[Array, Array]:
    """Return the seconds of a period, and the fast motion of the track's head by the sensor."""
    import dask

    time = ds["time"].values
    part = slice(*map(int, time.searchsorted(body.origin + duration([start, stop]))))
    # Plain slices, because dask hands those through to a reader.
    sensor = dask.compute(*(ds[name].data[part] for name in _SENSOR))
    seconds, _, acceleration, swing = body.sensed(time[part], *sensor)
    velocity = np.full(swing.shape, np.nan)
    valid = np.isfinite(acceleration + swing).all(1)
    for run in inertial.unbroken(seconds, valid, body.step, clocks.FREQUENCY):
        moving = inertial.integral(seconds[run], acceleration[run]) + swing[run]
        velocity[run] = inertial.high_pass(seconds[run], moving, body.step, clocks.FREQUENCY)
    return seconds, velocity


def _note_coverage(track: Track, seconds: Array, notes: Notes) -> None:
    share = 1 - track.covers(seconds).mean()
    if share == 1:
        raise XtidalError("The bottom track has no velocity during this record.")
    if share > 0.001:
        notes.weighty(
            "track_missing",
            f"The bottom track is missing for {share:.1%} of the record, which is NaN.",
        )


def _corrected(ds: xr.Dataset, body: _Body) -> dict[str, xr.Variable]:
    """Map the body over blocks that overlap by as much as the filters remember."""
    inputs = {name: ds.variables[name] for name in _SENSOR}
    if body.from_earth is None:
        inputs["velocity"] = velocity_of(ds).variable[:, : body.to_body.shape[1]]
    else:
        inputs |= {name: ds.variables[name] for name in EARTH}
    inputs["time"] = ds.variables["time"].to_base_variable()
    outputs = dict.fromkeys(_OUTPUTS, ((), np.float32))
    return map_time_blocks(body, inputs, outputs, reach=body.margin)


def _levels(
    ds: xr.Dataset, moved: dict[str, xr.Variable], body: _Body, options: MotionOptions
) -> dict[str, xr.Variable]:
    """Return the height and depth of the point where the velocity is measured."""
    levels = {}
    if body.track is not None and np.isfinite(body.track.height).any():
        levels["sensor_height"] = moved["height"]
    if "pressure" in ds:
        pressure = ds["pressure"].variable
        absolute = pressure.attrs.get("standard_name") == ABSOLUTE
        sea = pressure - options.pressure_offset - STANDARD_ATMOSPHERE_DBAR * absolute
        # A sensor that is not fitted records zeros.
        depth = depth_from_pressure(sea.where(pressure != 0)) - moved["rise"]
        levels["sensor_depth"] = xr.Variable("time", depth.data.astype(np.float32))
        if "sensor_height" in levels:
            levels["water_depth"] = levels["sensor_depth"] + levels["sensor_height"]
    return levels
