"""The byte layout of Teledyne RDI's PD0 ensembles.

An ensemble is a header with a table of offsets, the blocks that it points to, each led by a
two-byte identifier, and a checksum. All numbers are little-endian.
"""

import numpy as np

from xtidal.io.decoding.binary.access import structure
from xtidal.io.decoding.binary.fields import Field

ENSEMBLE_SYNC = b"\x7f\x7f"
WAVES_SYNC = b"\x7f\x79"
BEAMS = 4
NO_VELOCITY = -32768

BLOCK_IDS = {
    "fixed": 0x0000,
    "variable": 0x0080,
    "velocity": 0x0100,
    "correlation": 0x0200,
    "echo_intensity": 0x0300,
    "percent_good": 0x0400,
    "bottom": 0x0600,
    "matrix": 0x3200,
    "vertical_leader": 0x0F01,
    "vertical_velocity": 0x0A00,
    "vertical_correlation": 0x0B00,
    "vertical_echo_intensity": 0x0C00,
    "vertical_percent_good": 0x0D00,
    # The small cells that a RiverRay or RiverPro adds above its others
    "surface_leader": 0x0010,
    "surface_velocity": 0x0110,
    "surface_correlation": 0x0210,
    "surface_echo_intensity": 0x0310,
    "surface_percent_good": 0x0410,
    "vmdas": 0x2000,
}
# An Ocean Surveyor that uses both kinds of ping gives the second these.
SECOND_VELOCITY = 0x0101
NMEA, GGA_TEXT, VTG_TEXT, VMDAS = NAVIGATION_IDS = (0x2022, 0x2101, 0x2102, 0x2000)

HEADER = structure(source=(1, "u1"), length=(2, "<u2"), blocks=(5, "u1"), first=(6, "<u2"))

FIXED_LEADER = structure(
    firmware=(2, "u1"),
    revision=(3, "u1"),
    system=(4, "<u2"),
    beams=(8, "u1"),
    cells=(9, "u1"),
    pings=(10, "<u2"),
    cell_cm=(12, "<u2"),
    blank_cm=(14, "<u2"),
    ping_minutes=(22, "u1"),
    ping_seconds=(23, "u1"),
    ping_hundredths=(24, "u1"),
    transform=(25, "u1"),
    alignment=(26, "<i2"),
    bias=(28, "<i2"),
    sensors_used=(30, "u1"),
    sensors_fitted=(31, "u1"),
    first_cell_cm=(32, "<u2"),
)
VERTICAL_LEADER = structure(
    cells=(2, "<u2"), pings=(4, "<u2"), cell_cm=(6, "<u2"), first_cell_cm=(8, "<u2")
)
SURFACE_LEADER = structure(cells=(2, "u1"), cell_cm=(3, "<u2"), first_cell_cm=(5, "<u2"))
# Milliseconds from the slanted beams' ping to the vertical one's.
VERTICAL_DELAY = (30, Field("<i2", scale=0.001))
# The calibrated matrix of a Sentinel V.
MATRIX = (2, Field("<i2", (BEAMS, BEAMS), 0.0001))
# Only in the longer leaders of later firmware.
SERIAL_NUMBER_AT, BEAM_ANGLE_AT = 54, 58

# Bits of `system`
FREQUENCY_KHZ = (75, 150, 300, 600, 1200, 2400, 38, 0)
SENTINEL_V_KHZ = {600: 500, 1200: 1000}
CONVEX, FACING_UP = 0x08, 0x80
BEAM_ANGLES = (15, 20, 30, 0)
# Bits of `transform`
AXES = ("beam", "instrument", "ship", "earth")
BIN_MAPPED, TILTS_USED = 0x01, 0x04
# Bits of `sensors_used` and `sensors_fitted`
PITCH_SENSOR, HEADING_SENSOR, PRESSURE_SENSOR, SOUND_COMPUTED = 0x08, 0x10, 0x20, 0x40

MODELS = {
    **dict.fromkeys((8, 9, 16, 50, 51, 52), "Workhorse"),
    10: "Rio Grande",
    14: "Ocean Surveyor",
    23: "Ocean Surveyor",
    44: "RiverRay",
    47: "Sentinel V",
    56: "RiverPro",
    66: "Sentinel V",
}
PICKING_CELLS = (44, 56)

# Year of the century, month, day, hour, minute, second, hundredths.
CLOCK_AT = 4
# The century byte is not always filled in, so two-digit years from this one on are 19xx.
FIRST_YEAR = 80
SET_DEPTH_AT, SALINITY_AT = 16, 24
PRESSURE_AT = 48


def _ensemble_number(stored: np.ndarray) -> np.ndarray:
    wide = stored.astype(np.int32)
    return wide[:, 0] | wide[:, 1] << 8 | wide[:, 9] << 16


def _bottom_range(stored: np.ndarray) -> np.ndarray:
    centimetres = stored[:, :8].view("<u2").astype(np.float32)
    if stored.shape[1] > 8:
        centimetres += stored[:, -BEAMS:] * np.float32(65536)
    return np.where(centimetres > 0, centimetres / 100, np.nan)


# Variable: (offset in the block, field)
VARIABLE_LEADER = {
    "ensemble_number": (2, Field("u1", (10,), decode=_ensemble_number)),
    "sound_speed": (14, Field("<u2", scale=1)),
    "heading": (18, Field("<u2", scale=0.01)),
    "pitch": (20, Field("<i2", scale=0.01)),
    "roll": (22, Field("<i2", scale=0.01)),
    "temperature": (26, Field("<i2", scale=0.01)),
    # Decapascals from one atmosphere. The manual says unsigned, but in air it goes below zero.
    "pressure": (PRESSURE_AT, Field("<i4", scale=0.001)),
}
BOTTOM_VELOCITY = (24, Field("<i2", (BEAMS,), 0.001, NO_VELOCITY))
BOTTOM_RANGE = (16, Field("u1", (8,), decode=_bottom_range))
# Longer blocks end in a third byte for each range.
BOTTOM_RANGE_LONG = (16, Field("u1", (65,), decode=_bottom_range))
