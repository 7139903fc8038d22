"""Finding PD0 ensembles, and telling their times, layouts and configurations."""

import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xtidal.io.formats import pd0_layout as layout
from xtidal.io.scanner import Framing, Scan, range_sums, rows, scan, values_at
from xtidal.model.arrays import Array
from xtidal.model.times import NOT_A_TIME, from_calendar

NOT_CURRENTS = -1
_IN_WATER_DAPA = 1000
_SHORTEST_LEADER = 28


@dataclass(frozen=True)
class Layout:
    """An arrangement of blocks, with the fixed leader that came with it."""

    # Block name: (offset in the ensemble, length)
    blocks: dict[str, tuple[int, int]]
    fixed_bytes: bytes

    @property
    def fixed(self) -> dict[str, int]:
        """The fields of the fixed leader."""
        (leader,) = np.frombuffer(self.fixed_bytes, layout.FIXED_LEADER, count=1)
        return {name: int(leader[name]) for name in layout.FIXED_LEADER.names or ()}

    def position(self, block: str, offset: int, nbytes: int) -> int:
        """Return where a field lies in the ensemble, or -1 if its block does not hold it."""
        start, length = self.blocks.get(block, (0, 0))
        return start + offset if offset + nbytes <= length else -1


def _measure(data: Array, starts: Array) -> Array:
    header = values_at(data, starts, layout.HEADER)
    blocks, length = header["blocks"].astype(int), header["length"].astype(int)
    table_end = 6 + 2 * blocks
    sane = (blocks >= 1) & (blocks <= layout.MAX_BLOCKS) & (header["first"] < length)
    sane &= (header["first"] >= table_end) & (header["first"] <= table_end + 4)
    return np.where(sane, length + 2, 0)


def _verify(data: Array, starts: Array, lengths: Array) -> Array:
    ends = starts + lengths - 2
    return range_sums(data, starts, ends) == values_at(data, ends, "<u2")


def _block_table(data: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Return the offset and length, (ensemble, block), of the known blocks; 0 where absent."""
    count = data[starts + 5][:, None]
    slot = np.arange(count.max(initial=1))
    end = lengths[:, None] - 2
    entry = starts[:, None] + 6 + 2 * np.minimum(slot, count - 1)
    offset = values_at(data, entry.ravel(), "<u2").reshape(entry.shape)
    offset = np.where((slot < count) & (offset < end - 1), offset, end)
    offset.sort(axis=1)
    size = np.diff(offset, axis=1, append=end)
    identifier = values_at(data, (starts[:, None] + offset).ravel(), "<u2").reshape(entry.shape)
    offsets = np.zeros((len(starts), len(layout.BLOCK_IDS)), np.uint16)
    sizes = np.zeros_like(offsets)
    for column, wanted in enumerate(layout.BLOCK_IDS.values()):
        ensemble, found = np.nonzero((identifier == wanted) & (size > 2))
        offsets[ensemble, column] = offset[ensemble, found]
        sizes[ensemble, column] = size[ensemble, found]
    return offsets, sizes


def _changes(table: Array) -> Array:
    """Mark the rows that differ from the one before."""
    return np.append(True, (table[1:] != table[:-1]).any(axis=1))[: len(table)]


class _Indexer:
    """Numbers the layouts that it meets, from several threads."""

    def __init__(self) -> None:
        self.layouts: list[Layout] = []
        self._numbers: dict[bytes, int] = {}
        self._lock = threading.Lock()

    def summarise(self, data: Array, starts: Array, lengths: Array) -> dict[str, Array]:
        columns = {
            "layout": np.full(len(starts), NOT_CURRENTS, np.int32),
            "time": np.full(len(starts), NOT_A_TIME),
            "in_water": np.zeros(len(starts), bool),
        }
        offsets, sizes = _block_table(data, starts, lengths)
        usable = data[starts + 1] == layout.ENSEMBLE_SYNC[1]
        usable &= (sizes[:, 0] >= layout.FIXED_LEADER.itemsize) & (sizes[:, 1] >= _SHORTEST_LEADER)
        starts, offsets, sizes = starts[usable], offsets[usable], sizes[usable]
        columns["layout"][usable] = self._number(data, starts, offsets, sizes)
        leaders = starts + offsets[:, 1]
        year, *clock, hundredths = rows(data, leaders + layout.CLOCK_AT, 7).T.astype(np.int32)
        year = np.where(year > 99, 0, year + np.where(year >= layout.FIRST_YEAR, 1900, 2000))
        columns["time"][usable] = from_calendar(year, *clock, hundredths * 10_000)
        gauged = sizes[:, 1] >= layout.PRESSURE_AT + 4
        pressure = values_at(data, leaders[gauged] + layout.PRESSURE_AT, "<i4")
        columns["in_water"][np.flatnonzero(usable)[gauged]] = pressure > _IN_WATER_DAPA
        return columns

    def _number(self, data: Array, starts: Array, offsets: Array, sizes: Array) -> Array:
        fixed = rows(data, starts + offsets[:, 0], layout.FIXED_LEADER.itemsize)
        signature = np.hstack([offsets.view(np.uint8), sizes.view(np.uint8), fixed])
        changed = _changes(signature)
        _, first, inverse = np.unique(
            signature[changed], axis=0, return_index=True, return_inverse=True
        )
        numbers = np.empty(len(first), np.int32)
        with self._lock:
            for kind, ensemble in enumerate(np.flatnonzero(changed)[first]):
                key = signature[ensemble].tobytes()
                if key not in self._numbers:
                    self._numbers[key] = len(self.layouts)
                    places = zip(offsets[ensemble].tolist(), sizes[ensemble].tolist(), strict=True)
                    blocks = dict(zip(layout.BLOCK_IDS, places, strict=True))
                    leader = data[starts[ensemble] + blocks["fixed"][0] :][: blocks["fixed"][1]]
                    self.layouts.append(Layout(blocks, leader.tobytes()))
                numbers[kind] = self._numbers[key]
        return numbers[inverse.ravel()][np.cumsum(changed) - 1]


def framing(indexer: _Indexer | None = None) -> Framing:
    """Return the framing of ensembles and of the wave packets between them."""
    return Framing(
        sync=(layout.ENSEMBLE_SYNC, layout.WAVES_SYNC),
        header_bytes=layout.HEADER.itemsize,
        max_bytes=(1 << 16) + 2,
        measure=_measure,
        verify=_verify,
        summarise=(indexer or _Indexer()).summarise,
    )


def index(path: Path) -> tuple[Scan, list[Layout]]:
    """Scan a file. The columns are ``time``, ``in_water`` and ``layout``, a place in the list."""
    indexer = _Indexer()
    return scan(path, framing(indexer)), indexer.layouts
