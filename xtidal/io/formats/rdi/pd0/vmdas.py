"""The navigation block that VmDas adds to an ensemble: its flags, its clock and its heading."""

from dataclasses import replace

import numpy as np

from xtidal.io.decoding.binary.access import structure
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Column, Records
from xtidal.io.decoding.binary.scanner import Group
from xtidal.io.formats.rdi.pd0.index import Layout
from xtidal.io.options import OpenOptions
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import DAY, HOUR, SECOND, duration

# Angles are fractions of a turn, and the times of fixes 0.1 ms from midnight, UTC.
BLOCK = structure(
    day=(2, "u1"),
    month=(3, "u1"),
    first_time=(6, "<u4"),
    # The computer's clock less UTC, in ms.
    offset=(10, "<i4"),
    first=(14, "2<i4"),
    last_time=(22, "<u4"),
    last=(26, "2<i4"),
    speed=(34, "<i2"),
    course=(36, "<u2"),
    valid=(46, "<u2"),
)
_HEADING = (66, Field("<u2", scale=360 / 2**16))
# Bits of `valid`
POSITION, TRACK, _FIX_TIME, _HEADING_GIVEN, _OFFSET = 0x02, 0x14, 0x20, 0x100, 0x400
_NOTABLE_SECONDS = 60


def holds(blocks: Array, bits: int) -> Array:
    """Say which blocks have these flags. Vehicles give blocks of their own the same identifier."""
    return (blocks["valid"] & bits == bits) & (blocks["day"] <= 31) & (blocks["month"] <= 12)


def _read(records: Records, layouts: list[Layout], offset: int, field: Field) -> Array | None:
    position = np.array([one.position("vmdas", offset, field.nbytes) for one in layouts] + [-1])
    if (position[records.layout] < 0).all():
        return None
    return Column(records, field, position)[(slice(None),)]


def _blocks(records: Records, layouts: list[Layout]) -> Array:
    raw = _read(records, layouts, 0, Field("u1", (BLOCK.itemsize,)))
    return np.zeros(0, BLOCK) if raw is None else raw.view(BLOCK)[:, 0]


def on_utc(group: Group, layouts: list[Layout], options: OpenOptions, notes: Notes) -> Group:
    """Move the stamps from the computer's clock to UTC, unless the user gives the offset."""
    blocks, time = _blocks(group.records, layouts), group.columns["time"]
    known = np.flatnonzero(holds(blocks, _OFFSET))
    if not len(known):
        return group
    latest = known[np.maximum(np.searchsorted(known, np.arange(len(time)), "right") - 1, 0)]
    ahead = blocks["offset"][latest] / 1000
    # The offset may be the time zone alone; the fixes show how far the clock is off besides.
    if (fixed := holds(blocks, _FIX_TIME | POSITION) & ~np.isnat(time)).any():
        averaged = layouts[group.records.layout[0]].fixed["pings"] > 1
        fix = blocks["first_time" if averaged else "last_time"] / 1e4
        late = ((time - time.astype("M8[D]")) / SECOND - ahead - fix + DAY / 2) % DAY - DAY / 2
        ahead += round(float(np.median(late[fixed])), 1)
    hours = float(np.median(ahead)) / HOUR
    if options.utc_offset is None:
        if abs(hours) * HOUR >= 1:
            notes.routine(
                "clock_from_gps",
                f"By GPS the computer's clock was at UTC{hours:+.2f} h; the stamps were corrected.",
            )
        return replace(group, columns=group.columns | {"time": time - duration(ahead)})
    if abs(hours - options.utc_offset) * HOUR > _NOTABLE_SECONDS:
        notes.weighty(
            "clocks_disagree",
            f"utc_offset was used, but by GPS it is {hours:+.2f} h. Drop it to use the GPS clock.",
        )
    return group


def heading(records: Records, layouts: list[Layout]) -> tuple[bool, Array | None]:
    """Say whether a gyro or GPS gave the heading, and return it where the block holds it."""
    given = holds(_blocks(records, layouts), _HEADING_GIVEN)
    if 2 * given.sum() <= len(given):
        return False, None
    angles = _read(records, layouts, *_HEADING)
    if angles is None or not angles[given].any():
        return True, None
    return True, np.where(given, angles, np.nan)
