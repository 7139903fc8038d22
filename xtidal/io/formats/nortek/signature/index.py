"""Finding AD2CP records, and sorting them by kind and set-up."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xtidal.io.decoding.binary.access import rows, values_at
from xtidal.io.decoding.binary.framing import Columns, Framing, Summary, changes, word_sums
from xtidal.io.decoding.binary.scanner import Scan, check_limit, scan
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.io.formats.nortek.classic import layout as nortek_layout
from xtidal.io.formats.nortek.signature import layout
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import NOT_A_TIME, from_calendar

OTHERS, SETTINGS = 0, 1
# A record's layout is its `contents`, and above those bits the way that the head faces.
FACING_SHIFT = 16
UP, DOWN, SIDEWAYS = 0, 1, 2
_SHORT_HEADER, _LONG_HEADER = 10, 12
# Shorter texts are tags or NMEA sentences.
_SHORTEST_SETTINGS = 300
_EXPONENTS = range(-9, 1)
_CHANGING = ("clock", "ticks", "roll")
_SEED = np.uint16(nortek_layout.CHECKSUM_SEED)


class Kind(NamedTuple):
    """What the records of one stream have in common."""

    identifier: int
    header_bytes: int
    data_at: int
    serial: int
    shape: int
    cell_mm: int
    blank: int
    beams: int
    exponent: int
    status: int
    by_ahrs: int


def _measure(data: Array, starts: Array) -> Array:
    lengths = np.zeros(len(starts), np.int64)
    header_bytes = data[1:].take(starts)
    for size, dtype in ((_SHORT_HEADER, "<u2"), (_LONG_HEADER, "<u4")):
        which = np.flatnonzero(header_bytes == size)
        words = rows(data, starts[which], size).view("<u2").T
        which = which[sum(words[:-1], _SEED) == words[-1]]
        lengths[which] = values_at(data, starts[which] + 4, dtype).astype(np.int64) + size
    return lengths


def _verify(data: Array, starts: Array, lengths: Array) -> Array:
    content, ends = starts + data[starts + 1], starts + lengths
    sums, odd = word_sums(data, content, ends) + _SEED, np.flatnonzero(lengths & 1)
    # A last odd byte counts as the high half of a word.
    sums[odd] += data[ends[odd] - 1].astype(np.uint16) << 8
    return sums == values_at(data, content - 4, "<u2")


def _summarise(data: Array, starts: Array, lengths: Array) -> Summary:
    _, header_bytes, identifiers, _ = rows(data, starts, 4).T.copy()
    sizes = lengths - header_bytes
    group, time = np.full(len(starts), OTHERS, np.int32), np.full(len(starts), NOT_A_TIME)
    # Of a record that is not read, the layout is its identifier and version.
    layouts = identifiers.astype(np.int32) << 8
    texts = (identifiers == layout.TEXT) & (sizes >= _SHORTEST_SETTINGS)
    group[texts], layouts[texts] = SETTINGS, lengths[texts]
    kinds: dict[Any, int] = {OTHERS: OTHERS, SETTINGS: SETTINGS}
    for identifier in sorted(layout.KINDS.keys() & np.flatnonzero(np.bincount(identifiers))):
        dtype = layout.BOTTOM_LEADER if identifier == layout.BOTTOM_TRACK else layout.LEADER
        which = np.flatnonzero((identifiers == identifier) & (sizes >= dtype.itemsize))
        whole = values_at(data, starts[which] + header_bytes[which], dtype)
        fields = {name: whole[name] for name in dtype.names or () if name not in _CHANGING}
        fields |= {"size": sizes[which], "header_bytes": header_bytes[which]}
        fields["rolled_over"] = abs(whole["roll"].astype(np.int32)) > 9000
        # All the rest is worked out once for each run of records that are alike.
        first = changes(*fields.values())
        leader = {name: values[first].astype(np.int64) for name, values in fields.items()}
        readable, repeats = _readable(identifier, leader), np.diff(first, append=len(which))
        year, month, *clock = whole["clock"].T.astype(np.int32, "C")
        stamps = from_calendar(year + 1900, month + 1, *clock, whole["ticks"] * np.int32(100))
        if not readable.all():
            kept, repeats = np.repeat(readable, repeats), repeats[readable]
            which, stamps = which[kept], stamps[kept]
            leader = {name: values[readable] for name, values in leader.items()}
        time[which] = stamps
        layouts[which] = np.repeat(leader["contents"] | _facing(leader) << FACING_SHIFT, repeats)
        group[which] = np.repeat(_numbers(int(identifier), leader, kinds), repeats)
    others = np.flatnonzero(group == OTHERS)
    layouts[others] |= data[(starts + header_bytes * (sizes > 0))[others]]
    return {"group": group, "layout": layouts, "time": time}, {"group": list(kinds)}


def _numbers(identifier: int, leader: Columns, kinds: dict[Any, int]) -> Array:
    """Return the number of each leader's kind among `kinds`, to which new ones are added."""
    lasting, zeros = layout.BLANK_IN_CM | layout.SECOND_PLAN, 0 * leader["size"]
    fields = leader | {"identifier": zeros + identifier}
    fields["by_ahrs"] = _orientation(leader) == layout.BY_AHRS
    if identifier == layout.ECHOSOUNDER:
        lasting |= layout.ECHO_NUMBER
        fields["beams"] = fields["exponent"] = zeros
    elif identifier not in (layout.BURST, layout.AVERAGE, layout.VERTICAL):
        # With no cells, these fields hold the search window, which follows the boundary.
        fields["cell_mm"] = fields["blank"] = zeros
        fields["shape"] = leader["shape"] & ~0x3FF
    fields["status"] = leader["status"] & lasting
    table = np.stack([fields[name] for name in Kind._fields], axis=1)
    first = changes(table)
    keys = table[first].view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, distinct, inverse = np.unique(keys, return_index=True, return_inverse=True)
    check_limit(len(distinct), MAX_STREAMS, "configurations")
    numbers = [kinds.setdefault(Kind(*row), len(kinds)) for row in table[first[distinct]].tolist()]
    return np.repeat(
        np.array(numbers, np.int32)[inverse.ravel()], np.diff(first, append=len(table))
    )


def _readable(identifier: int, leader: Columns) -> Array:
    """Say which records are of a known version, and as long as what they claim to hold."""
    beams, cells = layout.beams_and_cells(identifier, leader["shape"])
    blocks = layout.block_sizes(identifier, beams, cells)
    needed = sum(size * (leader["contents"] & bit > 0) for bit, size in blocks.items())
    readable = leader["data_at"] + needed <= leader["size"]
    if identifier != layout.BOTTOM_TRACK:
        readable &= leader["version"] == layout.PROFILE_VERSION
    if identifier != layout.ECHOSOUNDER:
        readable &= (leader["shape"] >> 10 & 3 < len(layout.AXES)) & (beams <= 5)
        readable &= (leader["exponent"] >= _EXPONENTS[0]) & (leader["exponent"] <= _EXPONENTS[-1])
    return readable


def _orientation(leader: Columns) -> Array:
    return leader["status"] >> layout.ORIENTATION_SHIFT & 7


def _facing(leader: Columns) -> Array:
    code = _orientation(leader)
    overturned = (code == layout.Z_DOWN) | (code == layout.BY_AHRS) & (leader["rolled_over"] > 0)
    return np.where(code < layout.Z_UP, SIDEWAYS, np.where(overturned, DOWN, UP))


FRAMING = Framing(
    (nortek_layout.SYNC,), _LONG_HEADER, layout.MAX_BYTES, _measure, _verify, _summarise
)


def index(path: Path) -> tuple[Scan, list[Kind]]:
    """Scan a file, and list the kinds that are groups of measurements. The column is ``time``."""
    found = scan(path, FRAMING)
    kinds = [kind for kind in found.groups if isinstance(kind, Kind)]
    check_limit(len(kinds), MAX_STREAMS, "configurations")
    return found, kinds
