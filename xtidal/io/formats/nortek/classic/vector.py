"""The samples of a Nortek Vector, with its slower sensors and its motion sensor."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Column, Records, lazy, lazy_column, token
from xtidal.io.formats.common.raw import IN_WATER_DBAR, usual_state
from xtidal.io.formats.nortek.classic import layout
from xtidal.io.formats.nortek.classic.clock import sample_times
from xtidal.io.formats.nortek.classic.index import SetUp
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.constants import GRAVITY
from xtidal.model.losses import sound_stamps
from xtidal.model.variables.entry import EARTH, GAUGE
from xtidal.numerics.arrays import Array
from xtidal.numerics.threads import in_threads
from xtidal.numerics.times import SECOND, duration, time_axis, typical_step

_POINT = ("time", "beam")
# Readings of the slow sensors are joined by a line across at most this many seconds.
_LONGEST_GAP = 5
_BATCH = 1 << 17


@dataclass(frozen=True)
class _Slow:
    """A sensor that is read once a second, as a series with a value for each sample.

    Attributes
    ----------
    readings : Column
    begins : array (reading)
        The first sample that each reading stands for.
    widths : array (reading)
        The samples over which it changes into the next reading; 0 where it is held.
    """

    readings: Column
    begins: Array
    widths: Array
    count: int
    circular: bool
    token: str

    ndim = 1
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int]:
        return (self.count,)

    @property
    def records(self) -> Records:
        return self.readings.records

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        if key[0] is None:
            return self[key[1:]][None]
        if isinstance(key[0], slice):
            start, stop, step = key[0].indices(self.count)
            if step == 1 and stop > start:
                return self._span(start, stop)[:, *key[1:]]
        wanted = np.arange(start, stop, step) if isinstance(key[0], slice) else np.asarray(key[0])
        wanted = wanted % self.count
        if not wanted.size:
            return np.empty(0, self.dtype)[:, *key[1:]]
        line = np.searchsorted(self.begins, wanted, side="right") - 1
        needed, which = np.unique(line, return_inverse=True)
        following = np.minimum(needed + 1, len(self.begins) - 1)
        values, ends = self.readings[(np.stack([needed, following], 1).ravel(),)].reshape(-1, 2).T
        slope, which = self._slope(ends - values, self.widths[needed]), which.reshape(line.shape)
        since = (wanted - self.begins[line]).astype(np.float32)
        return self._wrapped(np.asarray(slope[which] * since + values[which]))[..., *key[1:]]

    def _slope(self, change: Array, widths: Array) -> Array:
        if self.circular:
            change = (change + 180) % 360 - 180
        return np.where(widths > 0, change / np.maximum(widths, 1), 0).astype(np.float32)

    def _span(self, start: int, stop: int) -> Array:
        low, high = np.searchsorted(self.begins, [start, stop - 1], side="right")
        begins, widths = self.begins[low - 1 : high], self.widths[low - 1 : high]
        values = self.readings[(slice(low - 1, high + 1),)]
        slope = self._slope(np.diff(values, append=values[-1])[: len(widths)], widths)
        lengths = np.diff(begins, append=stop)
        longest = lengths.max()
        if longest * len(lengths) > 2 * (stop - start) + 1000:
            return self[(np.arange(start, stop),)]
        table = np.multiply.outer(slope, np.arange(longest, dtype=np.float32))
        table += values[: len(widths), None]
        return self._wrapped(_unpadded(table, lengths)[start - begins[0] :])

    def _wrapped(self, values: Array) -> Array:
        if self.circular and (values.min() < 0 or values.max() >= 360):
            values[(values < 0) | (values >= 360)] %= 360
        return values


def _unpadded(table: Array, lengths: Array) -> Array:
    """Return the first `lengths` values of each row, one row after the other."""
    width, flat = table.shape[1], table.reshape(-1)
    if (lengths[1:-1] == width).all() and len(lengths) > 1:
        # Moving up the first row spares a copy of all the others.
        flat[width - lengths[0] : width] = table[0, : lengths[0]].copy()
        return flat[width - lengths[0] : len(flat) - width + lengths[-1]]
    return flat[(np.arange(width) < lengths[:, None]).ravel()]


def vector_stream(
    kinds: dict[int, Records], set_up: SetUp, damage: Array, chunks: int | None, notes: Notes
) -> xr.Dataset | None:
    """Return the samples of one set-up, or None if none can be given a time."""
    every, name = kinds[layout.SAMPLE], kinds[layout.SAMPLE].path.name
    if layout.SYSTEM not in kinds:
        notes.weighty(
            "records_left_out", f"{name}: left out {every.count} samples that have no clock record."
        )
        return None
    if not set_up.user["average_interval"]:
        raise XtidalError("Its configuration gives no sampling rate.")
    rate = layout.VECTOR_TICKS / set_up.user["average_interval"]
    counted = every.read(Field("u1"), layout.COUNTER_AT)
    time = sample_times(every, counted, kinds[layout.SYSTEM], kinds.get(layout.BURST), damage, rate)
    kept = _without_twins(time, sound_stamps(time, notes, name), rate)
    samples, time = every.take(kept), time[kept]
    if not len(time):
        return None
    system, begins, widths = _slow_readings(kinds, samples, kept, time)
    status = system.read(Field("u1"), layout.SYSTEM_STATUS_AT)
    wet = samples.take(begins).read(layout.PRESSURE, layout.SAMPLE_PRESSURE_AT) > IN_WATER_DBAR
    down = status & layout.FACING_DOWN
    facing_down = usual_state(Records.at(every.path, np.arange(len(down)), down), wet)
    fine = set_up.user["mode"] & layout.FINE_MODE or np.median(status & layout.FINE_STATUS)
    chunk = chunks or samples.chunk(3)
    ds = xr.Dataset(
        _measured(samples, set_up, 1e-4 if fine else 1e-3, chunk),
        coords={"time": time_axis(time), "beam": np.arange(1, 4, dtype=np.int32)},
        attrs=set_up.attributes("Vector", bool(facing_down))
        | {"pings_per_ensemble": 1, "ping_interval": 1 / rate},
    )
    timing = token(begins, widths, len(time))
    for sensor, (offset, field) in layout.SYSTEM_SENSORS.items():
        readings = Column(system, field, np.array([offset]))
        name_in_graph = token(readings.token, timing)
        slow = _Slow(readings, begins, widths, len(time), sensor == "heading", name_in_graph)
        ds[sensor] = ("time", lazy(slow, chunk))
    if layout.MOTION in kinds:
        step = typical_step(time) if len(time) > 1 else 1 / rate
        ds = ds.assign(_motion(every, counted, kept, kinds[layout.MOTION], step, chunk, notes))
    if "orientation_matrix" in ds and ds.attrs.get("heading_source") == "setting":
        # The motion sensor has taken the compass's place, whose fields hold zeros.
        ds = ds.drop_vars(["heading", "pitch", "roll"]).assign_attrs(heading_source="sensor")
    if set_up.axes == "beam":
        ds.attrs["beam_positive"] = "towards"
        if set_up.matrix is not None:
            ds["beam_matrix"] = (("component", "beam"), set_up.matrix)
    if "orientation_matrix" not in ds and (down != facing_down).any():
        flipped = (down != facing_down).astype(np.int8)
        ds["overturned"] = ("time", np.repeat(flipped, np.diff(begins, append=len(time))))
        notes.weighty(
            "overturned",
            f"{name}: z points {ds.attrs['orientation']}, but the other way in "
            f"{int(ds['overturned'].sum())} of {len(time)} samples, which qa fails.",
        )
    return ds


def _without_twins(time: Array, kept: Array | slice, rate: float) -> Array | slice:
    """Drop the second copy of a sample that two lines have timed a little differently."""
    if isinstance(kept, slice):
        return kept
    return kept[np.append(True, np.diff(time[kept]) > duration(0.5 / rate))[: len(kept)]]


def _measured(samples: Records, set_up: SetUp, scale: float, chunk: int) -> dict[str, Any]:
    def column(offset: int, field: Field) -> Any:
        return lazy(Column(samples, field, np.array([offset])), chunk)

    counts, velocity = Field("u1", (3,)), partial(Field, "<i2", (3,), scale)
    variables: dict[str, Any] = {
        "echo_intensity": (_POINT, column(layout.AMPLITUDE_AT, counts)),
        "correlation": (_POINT, column(layout.CORRELATION_AT, counts), {"units": "percent"}),
    }
    if set_up.axes == "earth":
        for place, name in enumerate(EARTH):
            variables[name] = ("time", column(layout.SAMPLE_VELOCITY_AT, velocity(pick=place)))
    else:
        recorded = column(layout.SAMPLE_VELOCITY_AT, velocity())
        variables[f"{set_up.axes}_velocity"] = (_POINT, recorded)
    if set_up.has_pressure:
        variables["pressure"] = (
            "time",
            column(layout.SAMPLE_PRESSURE_AT, layout.PRESSURE),
            {"standard_name": GAUGE},
        )
    return variables


def _slow_readings(
    kinds: dict[int, Records], samples: Records, kept: Array | slice, time: Array
) -> tuple[Records, Array, Array]:
    """Return the system records that go with the kept samples, and `begins` and `widths`."""
    system, every = kinds[layout.SYSTEM], kinds[layout.SAMPLE]
    begins = every.before(system.span()[0])
    if not isinstance(kept, slice):
        place = np.full(every.count + 1, len(time))
        place[kept] = np.arange(len(time))
        begins = place[begins]
    # Of several records before one sample, the last is the one that counts.
    begins, last = np.unique(begins[::-1], return_index=True)
    usable = begins < len(time)
    usable[0] = True
    begins, system = begins[usable], system.take((system.count - 1 - last)[usable])
    begins[0] = 0
    widths = np.diff(begins, append=begins[-1])
    widths[:-1] *= np.diff(time[begins]) <= _LONGEST_GAP * SECOND
    return system, begins, widths.astype(np.int32)


def _motion(
    every: Records,
    counted: Array,
    kept: Array | slice,
    motion: Records,
    step: float,
    chunk: int,
    notes: Notes,
) -> dict[str, Any]:
    """Return the motion sensor's variables, NaN for a sample that has lost its record."""
    counter, message = motion.read(Field("u1", (2,)), layout.MOTION_COUNTER_AT).T
    usual = int(np.bincount(message[:: len(message) // 1000 + 1]).argmax())
    if usual not in layout.MESSAGES:
        notes.weighty(
            "motion_message_unknown",
            f"{every.path.name}: the motion sensor's message {usual:#x} is not known.",
        )
        return {}
    acceleration_at, rate_at, matrix_at, are_changes = layout.MESSAGES[usual]
    least_words = ((matrix_at or 0) + 36) // 2
    usable = (message == usual) & np.repeat(motion.layout >= least_words, motion.lengths)
    records = _paired(every, counted, motion, counter, usable).take(kept)
    per_second = 1 / step if are_changes else 1.0

    def column(offset: int, values: int, decode: Any) -> Any:
        field = Field("<f4", (values,), decode=decode)
        return lazy_column(records, field, np.array([-1, offset]), chunk)

    variables: dict[str, Any] = {
        name: (
            ("time", "instrument_axis"),
            column(offset, 3, partial(layout.sensor_vector, scale=unit * per_second)),
        )
        for name, offset, unit in (
            ("acceleration", acceleration_at, GRAVITY),
            ("angular_rate", rate_at, 1.0),
        )
    }
    if matrix_at is not None:
        matrices = column(matrix_at, 9, layout.sensor_matrix)
        variables["orientation_matrix"] = (("time", "earth_axis", "instrument_axis"), matrices)
    return variables


def _paired(
    samples: Records, counted: Array, motion: Records, counter: Array, usable: Array
) -> Records:
    """Return the motion record that follows each sample, of layout 1, or 0 where there is none."""

    def pair(start: int) -> Records:
        stop = min(start + _BATCH, samples.count)
        own = samples.span(start, min(stop + 1, samples.count))[0]
        ends = np.append(own, np.iinfo(np.int64).max)[1 : stop - start + 1]
        low, high = motion.before(np.array([own[0], min(ends[-1], 1 << 62)]))
        offsets = np.append(motion.span(low, high)[0], ends[-1])
        own, following = own[: stop - start], np.arange(len(offsets) - 1)
        if len(following) != len(own) or ((offsets[:-1] < own) | (offsets[:-1] > ends)).any():
            following = np.searchsorted(offsets, own)
        number, where = np.minimum(low + following, motion.count - 1), offsets[following]
        found = (where < ends) & (counter[number] == counted[start:stop]) & usable[number]
        return Records.at(samples.path, np.where(found, where, own), found.astype(np.int8))

    return Records.joined(in_threads(pair, range(0, samples.count, _BATCH)))
