"""The GPS readings that WinRiver and VmDas add to PD0 ensembles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from xtidal.io.decoding.binary.access import mapped, rows, structure, values_at
from xtidal.io.decoding.binary.scanner import Group
from xtidal.io.formats.rdi.pd0 import layout, vmdas
from xtidal.io.formats.rdi.pd0.index import blocks_of
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import seconds_since_start

_LONGEST_GAP = 30.0
_BATCH_BYTES = 1 << 24
_KNOT = 1852 / 3600
_SENTENCE_BYTES = 100
_INTERPOLATED = {"comment": f"Interpolated between fixes up to {_LONGEST_GAP:g} s apart"}

# WinRiver II: `age` is the seconds from the message's arrival to the ensemble's stamp.
_MESSAGE = structure(kind=(2, "<u2"), age=(6, "<f8"))
_GGA = structure(
    latitude=(10, "<f8"), ns=(18, "S1"), longitude=(19, "<f8"), ew=(27, "S1"), quality=(28, "u1")
)
_VTG = structure(course=(0, "<f4"), knots=(10, "<f4"), mode=(20, "S1"))

Decoder = Callable[[Array, Array, Array], Array]


def navigation(ensembles: Group, averaged: bool) -> dict[str, Any]:
    """Return ``latitude``, ``longitude``, ``gps_east`` and ``gps_north``, where logged."""
    numbers = np.flatnonzero(ensembles.columns["navigated"])
    if not len(numbers):
        return {}
    offsets, _ = ensembles.records.locate(numbers)
    size = ensembles.records.path.stat().st_size
    batch = offsets // _BATCH_BYTES
    found: dict[str, list[Array]] = {"position": [], "velocity": []}
    for number in np.unique(batch).tolist():
        begin, chosen = number * _BATCH_BYTES, batch == number
        data = mapped(ensembles.records.path, begin, min(begin + _BATCH_BYTES + (1 << 17), size))
        with np.errstate(all="ignore"):
            for what, ensemble, age, pair in _readings(data, offsets[chosen] - begin, averaged):
                found[what].append(np.vstack([numbers[chosen][ensemble], age, pair]))
    seconds = seconds_since_start(ensembles.columns["time"])
    variables: dict[str, Any] = {}
    for what, names in (
        ("position", ("latitude", "longitude")),
        ("velocity", ("gps_east", "gps_north")),
    ):
        pair = _at_ensembles(np.hstack(found[what]), seconds, what == "position")
        if np.isfinite(pair).any():
            variables |= {n: ("time", v, _INTERPOLATED) for n, v in zip(names, pair, strict=True)}
    return variables


def _readings(data: Array, starts: Array, averaged: bool) -> list[tuple[str, Array, Array, Array]]:
    """Return, for each kind of message, what it gives, its ensembles, their ages and (2, value)."""
    ensemble, identifier, offset, size = blocks_of(data, starts)
    begin = starts[ensemble] + offset
    wrapped = (identifier == layout.NMEA) & (size >= _MESSAGE.itemsize)
    kind, age = np.full(len(begin), -1), np.zeros(len(begin))
    header = values_at(data, begin[wrapped], _MESSAGE)
    kind[wrapped], age[wrapped] = header["kind"], header["age"]
    # WinRiver II keeps each sentence twice, and only the wrapped copy says when it came.
    bare = np.where(np.isin(ensemble, ensemble[wrapped]), 0, identifier)
    # What it gives, the blocks, the bytes before the content, the least length of that, decoder
    messages: list[tuple[str, Array, int, int, Decoder]] = [
        ("position", kind == 100, 24, _GGA.itemsize, _packed_position),
        ("position", kind == 104, 21, _GGA.itemsize, _packed_position),
        ("position", (kind == 4) | (kind == 204), 14, 1, _text_position),
        ("position", bare == layout.GGA_TEXT, 4, 1, _text_position),
        ("position", identifier == layout.VMDAS, 0, 48, _vmdas_middle if averaged else _vmdas_last),
        ("velocity", kind == 101, 24, _VTG.itemsize, _packed_velocity),
        ("velocity", kind == 105, 21, _VTG.itemsize, _packed_velocity),
        ("velocity", (kind == 5) | (kind == 205), 14, 1, _text_velocity),
        ("velocity", bare == layout.VTG_TEXT, 4, 1, _text_velocity),
        ("velocity", identifier == layout.VMDAS, 0, 48, _vmdas_velocity),
    ]
    readings = []
    for what, blocks, skip, least, decode in messages:
        use = blocks & (size >= skip + least)
        pair = decode(data, begin[use] + skip, size[use] - skip) if use.any() else np.empty((2, 0))
        readings.append((what, ensemble[use], age[use], pair))
    return readings


def _at_ensembles(readings: Array, seconds: Array, is_position: bool) -> Array:
    """Interpolate (ensemble, age, one, other) readings to the ensembles' stamps."""
    valid = np.isfinite(readings).all(axis=0) & (np.abs(readings[1]) <= _LONGEST_GAP)
    if is_position:
        valid &= (np.abs(readings[2]) <= 90) & (np.abs(readings[3]) <= 180)
    number, age, *values = readings[:, valid]
    holder = number.astype(np.intp)
    when, first = np.unique(seconds[holder] - age, return_index=True)
    pair = np.array(values)[:, first]
    if is_position:
        pair[1] = np.unwrap(pair[1], period=360)
    axis = np.union1d(when, seconds)
    series = np.full((2, len(axis)), np.nan)
    series[:, np.searchsorted(axis, when)] = pair
    result = fill_gaps(series, axis, _LONGEST_GAP)[:, np.searchsorted(axis, seconds)]
    # With no fix on its other side, an ensemble keeps the one that came with it.
    alone = np.isnan(result[0, holder[first]])
    result[:, holder[first][alone]] = pair[:, alone]
    if is_position:
        result[1] -= 360 * np.round(result[1] / 360)
    return result


def _position(latitude: Array, ns: Array, longitude: Array, ew: Array, fixed: Array) -> Array:
    signed = [np.where(ns == b"S", -1, 1) * latitude, np.where(ew == b"W", -1, 1) * longitude]
    return np.where(fixed & np.isin(ns, [b"N", b"S"]) & np.isin(ew, [b"E", b"W"]), signed, np.nan)


def _velocity(speed: Array, course: Array, valid: Array) -> Array:
    angle = np.radians(course, dtype=float)
    valid = valid & (speed >= 0) & (np.abs(course) <= 360)
    return np.where(valid, [speed * np.sin(angle), speed * np.cos(angle)], np.nan)


def _packed_position(data: Array, starts: Array, _: Array) -> Array:
    fix = values_at(data, starts, _GGA)
    return _position(fix["latitude"], fix["ns"], fix["longitude"], fix["ew"], fix["quality"] > 0)


def _packed_velocity(data: Array, starts: Array, _: Array) -> Array:
    track = values_at(data, starts, _VTG)
    return _velocity(track["knots"] * _KNOT, track["course"], track["mode"] != b"N")


def _sentence_fields(data: Array, starts: Array, sizes: Array, count: int) -> list[Array]:
    padded = np.append(data, np.zeros(_SENTENCE_BYTES, np.uint8))
    text = rows(padded, starts, _SENTENCE_BYTES) * (np.arange(_SENTENCE_BYTES) < sizes[:, None])
    rest, fields = (text & 0x7F).view(f"S{_SENTENCE_BYTES}")[:, 0], []
    for _ in range(count):
        field, _, rest = np.char.partition(rest, b",").T
        fields.append(field)
    return fields


def _numbers(text: Array) -> Array:
    return np.asarray(pd.to_numeric(text.astype(str), errors="coerce"), dtype=float)


def _text_position(data: Array, starts: Array, sizes: Array) -> Array:
    _, _, latitude, ns, longitude, ew, quality = _sentence_fields(data, starts, sizes, 7)
    degrees, minutes = np.divmod([_numbers(latitude), _numbers(longitude)], 100)
    north, east = degrees + minutes / 60
    return _position(north, ns, east, ew, _numbers(quality) > 0)


def _text_velocity(data: Array, starts: Array, sizes: Array) -> Array:
    fields = _sentence_fields(data, starts, sizes, 10)
    valid = fields[9].astype("S1") != b"N"
    return _velocity(_numbers(fields[5]) * _KNOT, _numbers(fields[1]), valid)


def _vmdas_last(data: Array, starts: Array, _: Array) -> Array:
    block = values_at(data, starts, vmdas.BLOCK)
    return np.where(vmdas.holds(block, vmdas.POSITION), block["last"].T * (180 / 2**31), np.nan)


def _vmdas_middle(data: Array, starts: Array, sizes: Array) -> Array:
    block = values_at(data, starts, vmdas.BLOCK)
    # The difference wraps round, as longitude does.
    travelled = (block["last"] - block["first"]).T * (180 / 2**31)
    return (_vmdas_last(data, starts, sizes) - travelled / 2 + 180) % 360 - 180


def _vmdas_velocity(data: Array, starts: Array, _: Array) -> Array:
    block = values_at(data, starts, vmdas.BLOCK)
    valid = vmdas.holds(block, vmdas.TRACK)
    return _velocity(block["speed"] / 1000, block["course"] * (360 / 2**16), valid)
