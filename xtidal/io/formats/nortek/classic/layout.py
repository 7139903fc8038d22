"""The byte layout of the records of Nortek's Vector, AWAC, Aquadopp and Continental.

A record is 0xA5, an identifier, its length in 16-bit words, its content and a checksum: 0xB58C
plus the sum of its words. All numbers are little-endian.
"""

from collections.abc import Iterable

import numpy as np

from xtidal.io.decoding.binary.access import structure
from xtidal.io.decoding.binary.fields import Field
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import from_calendar

SYNC = b"\xa5"
CHECKSUM_SEED = 0xB58C
MAX_BYTES = 1 << 14

USER, HEAD, HARDWARE = 0x00, 0x04, 0x05
SAMPLE, SYSTEM, BURST, MOTION = 0x10, 0x11, 0x12, 0x71
POINT, AWAC, AQUADOPP, CONTINENTAL, HIGH_RESOLUTION, MAGNETIC_POINT = 1, 32, 33, 36, 42, 129
PROBE_CHECK = 0x07
# Waves, surface tracking and diagnostics
OTHERS = (0x02, 0x06, 0x30, 0x31, 0x36, 0x42, 0x60, 0x61, 0x62, 0x63, 0x65, 0x6A, 0x80)
# These have no length field.
UNSIZED = {SAMPLE: 24, 0x36: 24}
SIZES = {USER: 512, HEAD: 224, HARDWARE: 48, SYSTEM: 28, BURST: 42, POINT: 42, MAGNETIC_POINT: 52}
ANY_SIZE = (MOTION, AWAC, AQUADOPP, CONTINENTAL, HIGH_RESOLUTION, PROBE_CHECK, *OTHERS)

HARDWARE_FIELDS = structure(serial=(4, "S8"), firmware=(42, "S4"))
HEAD_FIELDS = structure(
    sensors=(4, "<u2"), frequency=(6, "<u2"), serial=(10, "S3"), matrix=(30, "9<i2")
)
USER_FIELDS = structure(
    blank=(6, "<u2"),
    pings=(14, "<u2"),
    average_interval=(16, "<u2"),
    beams=(18, "<u2"),
    axes=(32, "<u2"),
    cells=(34, "<u2"),
    cell=(36, "<u2"),
    interval=(38, "<u2"),
    mode=(58, "<u2"),
    analog_inputs=(70, "<u2"),
    salinity=(74, "<u2"),
)
AXES = ("earth", "instrument", "beam")
MATRIX_UNIT = 4096
# Bits of the head's `sensors`, of the user's `mode`, and of a record's status byte
PRESSURE_SENSOR, COMPASS = 0x01, 0x02
SOUND_SPEED_SET, FINE_MODE = 0x01, 0x10
# Of `analog_inputs`. When in use, it takes the place of the speed of sound.
SECOND_INPUT = 0xF0
FACING_DOWN, FINE_STATUS = 0x01, 0x02
FIRST_YEAR = 90


def _clock(stored: Array) -> Array:
    """Decode minute, second, day, hour, year and month, each a pair of decimal digits."""
    tens, units = stored.T.astype(np.int32) >> 4, stored.T & 15
    minute, second, day, hour, year, month = 10 * tens + units
    year += np.where(year >= FIRST_YEAR, 1900, 2000)
    year[((tens > 9) | (units > 9)).any(axis=0)] = 0
    return from_calendar(year, month, day, hour, minute, second, 0 * second)


def _pressure(stored: Array) -> Array:
    """Decode a high byte, an unrelated byte and a low word, in 0.001 dbar."""
    word = stored.astype(np.uint32)
    return np.multiply((word & 0xFF) << 16 | word >> 16, np.float32(0.001), dtype=np.float32)


CLOCK = (4, Field("u1", (6,), decode=_clock))
PRESSURE = Field("<u4", decode=_pressure)
_TENTHS = Field("<i2", scale=0.1)
_TEMPERATURE = Field("<i2", scale=0.01)

# Variable: (offset, field), in the records of profilers and current meters
SENSORS = {
    "sound_speed": (16, Field("<u2", scale=0.1)),
    "heading": (18, _TENTHS),
    "pitch": (20, _TENTHS),
    "roll": (22, _TENTHS),
    "pressure": (24, PRESSURE),
    "temperature": (28, _TEMPERATURE),
}
STATUS_AT = 25
# Where the velocities begin, beam by beam; amplitudes and any correlations follow.
VELOCITY_AT = {
    POINT: 30, AWAC: 118, AQUADOPP: 30, CONTINENTAL: 118, HIGH_RESOLUTION: 54, MAGNETIC_POINT: 40
}  # fmt: skip
MILLISECONDS_AT = 10

# The Vector's samples, and the system record that it writes each second
COUNTER_AT, SAMPLE_PRESSURE_AT, SAMPLE_VELOCITY_AT, AMPLITUDE_AT, CORRELATION_AT = 3, 4, 10, 16, 19
SYSTEM_SENSORS = {
    "sound_speed": (12, Field("<u2", scale=0.1)),
    "heading": (14, _TENTHS),
    "pitch": (16, _TENTHS),
    "roll": (18, _TENTHS),
    "temperature": (20, _TEMPERATURE),
}
SYSTEM_STATUS_AT = 23
VECTOR_TICKS = 512

# The motion sensor's record holds a counter, the kind of message, and that message.
MOTION_COUNTER_AT = 4
# Message: offsets of acceleration, angular rate and matrix, and whether the first two are
# changes over one sample. Accelerations are in g.
MESSAGES = {
    0xC3: (18, 6, 30, True),
    0xCC: (6, 18, 42, False),
    0xD2: (6, 18, None, False),
    0xD3: (18, 6, None, True),
}


def sensor_vector(stored: Array, scale: float) -> Array:
    """Return the motion sensor's vectors in the Vector's axes: its z is -x, and its x is z."""
    return _rearranged(stored, (2, 1, 0), (-scale, scale, scale))


def sensor_matrix(stored: Array) -> Array:
    """Turn matrices from north, east, down to the sensor's axes into ones from x, y, z to earth."""
    signs = np.outer([1, 1, -1], [-1, 1, 1]).ravel()
    return _rearranged(stored, (7, 4, 1, 6, 3, 0, 8, 5, 2), signs).reshape(-1, 3, 3)


def _rearranged(stored: Array, columns: Iterable[int], factors: Iterable[float]) -> Array:
    turned = np.empty(stored.shape, np.float32)
    with np.errstate(all="ignore"):
        for target, column, factor in zip(turned.T, columns, factors, strict=True):
            np.multiply(stored[:, column], np.float32(factor), target)
    return turned
