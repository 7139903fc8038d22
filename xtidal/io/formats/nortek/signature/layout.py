"""The byte layout of Nortek's AD2CP records, as Signature profilers write them.

A record is a header of 10 or 12 bytes with two checksums, its own and its content's, and then
the content. Offsets here count from the content's start. All numbers are little-endian.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import structure
from xtidal.io.decoding.binary.fields import Field
from xtidal.model.constants import GRAVITY
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration

MAX_BYTES = 1 << 22
TEXT = 0xA0
BURST, AVERAGE, BOTTOM_TRACK, VERTICAL, ECHOSOUNDER = 0x15, 0x16, 0x17, 0x18, 0x1C
KINDS = {
    BURST: "burst",
    AVERAGE: "average",
    BOTTOM_TRACK: "bottom_track",
    VERTICAL: "vertical_beam",
    0x1A: "raw_altimeter",
    ECHOSOUNDER: "echosounder",
    0x1F: "raw_altimeter",
}
# Records that are stepped over, and hold no currents: raw echoes, waves and text.
NO_CURRENTS = (0x1A, 0x1E, 0x1F, 0x21, 0x23, 0x24, 0x30, TEXT)

_COMMON = {
    "version": (0, "u1"),
    "data_at": (1, "u1"),
    "contents": (2, "<u2"),
    "serial": (4, "<u4"),
    # Four bits for the number of beams, two for the axes, ten for the number of cells.
    "shape": (30, "<u2"),
    "cell_mm": (32, "<u2"),
    "blank": (34, "<u2"),
}
LEADER = structure(**_COMMON, beams=(54, "<u2"), exponent=(58, "i1"), status=(68, "<u4"))
BOTTOM_LEADER = structure(**_COMMON, beams=(56, "<u2"), exponent=(60, "i1"), status=(70, "<u4"))
# The clock has years from 1900, months from 0, day, hour, minute, second. A tick is 0.1 ms.
READINGS = structure(clock=(8, "6u1"), ticks=(14, "<u2"), roll=(28, "<i2"))
PROFILE_VERSION = 3
AXES = ("earth", "instrument", "beam")
NO_VELOCITY = -32768
NO_BOTTOM = 65535

# Bits of `contents`
PRESSURE, TEMPERATURE, COMPASS, TILT = 0x1, 0x2, 0x4, 0x8
VELOCITY, AMPLITUDE, CORRELATION, ALTIMETER = 0x20, 0x40, 0x80, 0x100
SURFACE, ECHO, AHRS, PERCENT_GOOD = 0x400, 0x800, 0x1000, 0x2000
BOTTOM_DISTANCE, BOTTOM_MERIT, BOTTOM_AHRS = 0x100, 0x200, 0x400
# Bits of `status`
BLANK_IN_CM, SECOND_PLAN, ECHO_NUMBER = 0x2, 0x1_0000, 0xF000
ORIENTATION_SHIFT = 25
Z_UP, Z_DOWN, BY_AHRS = 4, 5, 7

# Variable: (the bit that says it is valid, offset, field)
SENSORS = {
    "sound_speed": (0, 16, Field("<u2", scale=0.1)),
    "temperature": (TEMPERATURE, 18, Field("<i2", scale=0.01)),
    "pressure": (PRESSURE, 20, Field("<i4", scale=0.001)),
    "heading": (COMPASS, 24, Field("<u2", scale=0.01)),
    "pitch": (TILT, 26, Field("<i2", scale=0.01)),
    "roll": (TILT, 28, Field("<i2", scale=0.01)),
}
ACCELERATION = (46, Field("<i2", (3,), GRAVITY / 16384))
# Within the block of the attitude sensor
MATRIX = (0, Field("<f4", (3, 3), 1.0))
ANGULAR_RATE = (52, Field("<f4", (3,), np.pi / 180))


def block_sizes(identifier: int, beams: Any, cells: Any) -> dict[int, Any]:
    """Return the length of each block by its bit, in the order in which they follow the leader."""
    if identifier == BOTTOM_TRACK:
        for_each_beam = {VELOCITY: 4, BOTTOM_DISTANCE: 4, BOTTOM_MERIT: 2}
        return {bit: size * beams for bit, size in for_each_beam.items()} | {BOTTOM_AHRS: 64}
    values = beams * cells
    sizes = {
        VELOCITY: 2 * values,
        AMPLITUDE: values,
        CORRELATION: values,
        ALTIMETER: 8,
        SURFACE: 20,
    }
    if KINDS[identifier] == "raw_altimeter":
        # A waveform of any length follows.
        return sizes
    return sizes | {ECHO: 2 * cells, AHRS: 64, PERCENT_GOOD: cells}


def beams_and_cells(identifier: int, shape: Any) -> tuple[Any, Any]:
    """Unpack a leader's `shape`, all of which an echosounder uses for its cells."""
    return (1, shape) if identifier == ECHOSOUNDER else (shape >> 12, shape & 0x3FF)


def start_of_averages(time: Array, seconds: float, pings: float) -> Array:
    """Return the time of each average's first ping. Its stamp is midway to its last one."""
    half = seconds * (1 - 1 / pings) / 2
    # The stamp is then cut to the whole second.
    whole = (time - time.astype("M8[s]") < duration(0.01)).all()
    return np.asarray(time - duration(np.floor(half) if whole else half))


def with_one_vertical(parts: Sequence[Any]) -> list[Any]:
    """Return x, y and the two verticals of a Signature as x, y, their mean and their difference."""
    if len(parts) < 4:
        return list(parts)
    return [parts[0], parts[1], (parts[2] + parts[3]) / 2, parts[2] - parts[3]]


def janus_matrix(matrix: Array) -> Array:
    """Return Nortek's matrix from beams as one to x, y, z and, with four beams, the error."""
    return np.array(with_one_vertical(list(matrix)))


def four_components(stored: Array, scale: float, pick: int | None = None) -> Array:
    """Turn (record, x y z1 z2, cell) into x, y, (z1 + z2) / 2 and z1 - z2, or one of those."""

    def recorded(place: int) -> Array:
        values = np.multiply(stored[:, place], np.float32(scale), dtype=np.float32)
        np.putmask(values, stored[:, place] == NO_VELOCITY, np.nan)
        return values

    if pick is None:
        return np.stack([four_components(stored, scale, place) for place in range(4)], axis=-1)
    if pick < 2:
        return recorded(pick)
    return (recorded(2) + recorded(3)) / 2 if pick == 2 else recorded(2) - recorded(3)


def bottom(stored: Array, beams: int, scale: float, combine: bool, wanted: str) -> Array:
    """Decode the "velocity" or the "range" from velocities, distances and figures of merit."""
    velocity, distance = np.split(stored[:, : 8 * beams].view("<i4").astype(np.float32), 2, axis=1)
    lost = stored[:, 8 * beams :].view("<u2") == NO_BOTTOM
    if wanted == "range":
        return np.where(distance > 0, distance / 1000, np.nan)
    velocity = np.where(lost, np.nan, velocity * np.float32(scale))
    if combine:
        velocity = np.stack(with_one_vertical(list(velocity.T)), axis=1)
    return velocity


def distance(stored: Array) -> Array:
    """Return an altimeter's distance, which is not positive where it found nothing."""
    return np.where(stored > 0, stored, np.nan)
