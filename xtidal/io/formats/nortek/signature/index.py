"""Finding AD2CP records, and sorting them by kind and set-up."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xtidal.io.decoding.binary.access import rows, values_at
from xtidal.io.decoding.binary.checksums import Checksums
from xtidal.io.decoding.binary.framing import Columns, Found, Framing, Summary, changes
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
_READ_STATUS = (
    layout.BLANK_IN_CM | layout.SECOND_PLAN | layout.ECHO_NUMBER | 7 << layout.ORIENTATION_SHIFT
)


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
        # The header's own checksum sheds false starts before they take any room.
        words = rows(data, starts[which], size).view("<u2").T
        which = which[sum(words[:-1], np.uint16(nortek_layout.CHECKSUM_SEED)) == words[-1]]
        lengths[which] = values_at(data, starts[which] + 4, dtype).astype(np.int64) + size
    return lengths


def _checksums(data: Array, starts: Array, lengths: Array) -> list[tuple[Array, Array, Array]]:
    content = starts + data[starts + 1]
    return [(starts, content - 2, content - 2), (content, starts + lengths, content - 4)]


def _leader_type(identifier: int) -> np.dtype[Any]:
    return layout.BOTTOM_LEADER if identifier == layout.BOTTOM_TRACK else layout.LEADER


def _telling(record: Array) -> Array:
    mask, header, identifier = np.zeros_like(record), int(record[1]), int(record[2])
    mask[: header - 4] = mask[header : header + 1] = 0xFF
    dtype = _leader_type(identifier)
    if identifier in layout.KINDS and len(record) >= header + dtype.itemsize:
        leader = mask[header : header + dtype.itemsize].view(dtype)
        for name in dtype.names or ():
            leader[name].view(np.uint8)[:] = 0xFF
        leader["status"] = _READ_STATUS
    return mask


def _summarise(data: Array, found: Found) -> Summary:
    starts, lengths, like = found.model_starts, found.model_lengths, found.like
    _, header_bytes, identifiers, _ = rows(data, starts, 4).T.copy()
    sizes, group = lengths - header_bytes, np.full(len(starts), OTHERS, np.int32)
    # Of a record that is not read, the layout is its identifier and version.
    layouts, by_ahrs = identifiers.astype(np.int32) << 8, np.zeros(len(starts), bool)
    texts = (identifiers == layout.TEXT) & (sizes >= _SHORTEST_SETTINGS)
    group[texts], layouts[texts] = SETTINGS, lengths[texts]
    kinds: dict[Any, int] = {OTHERS: OTHERS, SETTINGS: SETTINGS}
    for identifier in sorted(layout.KINDS.keys() & set(np.unique(identifiers).tolist())):
        dtype = _leader_type(identifier)
        which = np.flatnonzero((identifiers == identifier) & (sizes >= dtype.itemsize))
        whole = values_at(data, starts[which] + header_bytes[which], dtype)
        leader = {name: whole[name].astype(np.int64) for name in dtype.names or ()}
        leader |= {"size": sizes[which], "header_bytes": header_bytes[which]}
        readable = _readable(identifier, leader)
        which, leader = which[readable], {name: v[readable] for name, v in leader.items()}
        layouts[which] = leader["contents"] | _facing(leader) << FACING_SHIFT
        group[which] = _numbers(identifier, leader, kinds)
        by_ahrs[which] = _orientation(leader) == layout.BY_AHRS
    others = np.flatnonzero(group == OTHERS)
    layouts[others] |= data[(starts + header_bytes * (sizes > 0))[others]]
    layouts, time = layouts.take(like), np.full(len(like), NOT_A_TIME)
    timed: Any = slice(None) if group.min() > SETTINGS else (group > SETTINGS).take(like)
    readings = values_at(data, (found.starts + header_bytes.take(like))[timed], layout.READINGS)
    year, month, *clock = readings["clock"].T.copy()
    micro = readings["ticks"] * np.int32(100)
    time[timed] = from_calendar(year + np.int16(1900), month + np.int16(1), *clock, micro)
    if by_ahrs.any():
        rolled_over = by_ahrs.take(like)[timed] & (abs(readings["roll"].astype(np.int32)) > 9000)
        layouts[timed] |= rolled_over * np.int32(DOWN << FACING_SHIFT)
    return {"group": group.take(like), "layout": layouts, "time": time}, {"group": list(kinds)}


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
    return np.where(code < layout.Z_UP, SIDEWAYS, np.where(code == layout.Z_DOWN, DOWN, UP))


FRAMING = Framing(
    sync=(nortek_layout.SYNC,),
    header_bytes=_LONG_HEADER,
    max_bytes=layout.MAX_BYTES,
    measure=_measure,
    checksums=Checksums(_checksums, of_words=True, seed=nortek_layout.CHECKSUM_SEED),
    telling=_telling,
    summarise=_summarise,
)


def index(path: Path) -> tuple[Scan, list[Kind]]:
    """Scan a file, and list the kinds that are groups of measurements. The column is ``time``."""
    found = scan(path, FRAMING)
    kinds = [kind for kind in found.groups if isinstance(kind, Kind)]
    check_limit(len(kinds), MAX_STREAMS, "configurations")
    return found, kinds
