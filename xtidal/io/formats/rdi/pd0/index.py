"""Finding PD0 ensembles, and telling their times, layouts and configurations."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xtidal.io.decoding.binary.access import rows, values_at
from xtidal.io.decoding.binary.checksums import Checksums, at_the_end
from xtidal.io.decoding.binary.framing import Found, Framing, Summary, changes
from xtidal.io.decoding.binary.scanner import Scan, check_layouts, check_limit, scan
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.io.formats.rdi.pd0 import layout
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import NOT_A_TIME, from_calendar

# The group of all else. Each configuration is a group of its own.
NOT_CURRENTS = None
_IN_WATER_DAPA = 1000
_SHORTEST_LEADER = 28
_BATCH = 1 << 13
# By the clock's first byte; 0 makes no date.
_YEARS = np.zeros(256, np.int16)
_YEARS[:100] = np.arange(100) + np.where(np.arange(100) >= layout.FIRST_YEAR, 1900, 2000)
_VERTICAL, _SURFACE, _VMDAS = (
    list(layout.BLOCK_IDS).index(name) for name in ("vertical_leader", "surface_leader", "vmdas")
)
_LEADERS = {
    0: layout.FIXED_LEADER,
    _VERTICAL: layout.VERTICAL_LEADER,
    _SURFACE: layout.SURFACE_LEADER,
}
_TELLING_BYTES = {list(layout.BLOCK_IDS.values())[n]: one.itemsize for n, one in _LEADERS.items()}
_SETTINGS = ("beams", "transform", "alignment", "bias")


class Cells(NamedTuple):
    """A row of cells: their number, their size and the range of the first one's centre, in cm."""

    number: int
    size: int
    first: float

    @classmethod
    def of(cls, leader: dict[str, int]) -> "Cells":
        """Return those that a leader states."""
        return cls(leader["cells"], leader["cell_cm"], leader["first_cell_cm"])

    @property
    def centres(self) -> Array:
        """The range of each, in cm."""
        return self.first + self.size * np.arange(self.number)


@dataclass(frozen=True)
class Layout:
    """An arrangement of blocks, with the leaders that came with it."""

    # All that tells it from the others.
    signature: bytes
    # Block name: (offset in the ensemble, length)
    blocks: dict[str, tuple[int, int]] = field(compare=False)
    fixed_bytes: bytes = field(compare=False)
    vertical_bytes: bytes = field(compare=False)
    surface_bytes: bytes = field(compare=False)

    @cached_property
    def fixed(self) -> dict[str, int]:
        """The fields of the fixed leader."""
        return _fields(self.fixed_bytes, layout.FIXED_LEADER)

    @cached_property
    def vertical(self) -> dict[str, int]:
        """The fields of the vertical beam's leader; zeros if there is none."""
        return _fields(self.vertical_bytes, layout.VERTICAL_LEADER)

    @cached_property
    def cells(self) -> Cells:
        """The cells of the slanted beams."""
        return Cells.of(self.fixed)

    @cached_property
    def surface_cells(self) -> Cells:
        """The cells of the surface layer; their number is 0 if there is none."""
        return Cells.of(_fields(self.surface_bytes, layout.SURFACE_LEADER))

    @property
    def picks_cells(self) -> bool:
        """Whether the head is of a kind that suits its cells to the depth."""
        return self.fixed["firmware"] in layout.PICKING_CELLS or self.surface_cells.number > 0

    @cached_property
    def configuration(self) -> tuple[int, ...]:
        """What no head changes by itself."""
        settings = (self.fixed[name] for name in _SETTINGS)
        vertical = (self.vertical[name] for name in ("cells", "cell_cm"))
        return (self.fixed["system"] & ~layout.FACING_UP, *settings, *vertical)

    def position(self, block: str, offset: int, nbytes: int) -> int:
        """Return where a field lies in the ensemble, or -1 if its block does not hold it."""
        start, length = self.blocks.get(block, (0, 0))
        return start + offset if offset + nbytes <= length else -1


def _fields(raw: bytes, dtype: np.dtype) -> dict[str, int]:
    (leader,) = np.frombuffer(raw, dtype, count=1)
    return {name: int(leader[name]) for name in dtype.names or ()}


def _measure(data: Array, starts: Array) -> Array:
    header = values_at(data, starts, layout.HEADER)
    blocks, length = header["blocks"].astype(int), header["length"].astype(int)
    table_end = 6 + 2 * blocks
    sane = (blocks >= 1) & (header["first"] < length)
    sane &= (header["first"] >= table_end) & (header["first"] <= table_end + 4)
    return np.where(sane, length + 2, 0)


def blocks_of(data: Array, starts: Array) -> tuple[Array, Array, Array, Array]:
    """Return the ensemble, identifier, offset and length of every block of sound ensembles."""
    header = values_at(data, starts, layout.HEADER)
    count = header["blocks"].astype(np.intp)
    ensemble = np.repeat(np.arange(len(starts)), count)
    slot = np.arange(len(ensemble)) - np.repeat(np.cumsum(count) - count, count)
    end = header["length"][ensemble].astype(np.int64)
    offset = values_at(data, starts[ensemble] + 6 + 2 * slot, "<u2")
    # The table need not be in order, and a block ends where the next begins.
    offset = np.sort(ensemble << 16 | np.minimum(offset, end), kind="stable") & 0xFFFF
    size = np.where(slot + 1 == count[ensemble], end, np.roll(offset, -1)) - offset
    identifier = values_at(data, starts[ensemble] + offset, "<u2")
    return ensemble[size > 2], identifier[size > 2], offset[size > 2], size[size > 2]


def _telling(ensemble: Array) -> Array:
    mask = np.zeros_like(ensemble)
    mask[: 6 + 2 * int(ensemble[5])] = 0xFF
    _, identifiers, offsets, _ = blocks_of(ensemble, np.zeros(1, int))
    for identifier, offset in zip(identifiers.tolist(), offsets.tolist(), strict=True):
        mask[offset : offset + _TELLING_BYTES.get(identifier, 2)] = 0xFF
    return mask


def _block_table(data: Array, starts: Array) -> tuple[Array, Array, Array, Array]:
    """Return the known blocks' offsets and lengths, (ensemble, block), and who has navigation.

    Last come the identifiers of other blocks.
    """
    ensemble, identifier, offset, size = blocks_of(data, starts)
    known = len(layout.BLOCK_IDS)
    place = np.full(1 << 16, known, np.uint8)
    place[list(layout.NAVIGATION_IDS)] = known + 1
    place[list(layout.BLOCK_IDS.values())] = range(known)
    of_currents = data[starts[ensemble] + 1] == layout.ENSEMBLE_SYNC[1]
    unread = np.unique(identifier[(place[identifier] == known) & of_currents])
    offsets, sizes = np.zeros((2, len(starts), known + 2), np.uint16)
    cell = ensemble * (known + 2) + place[identifier]
    offsets.ravel()[cell], sizes.ravel()[cell] = offset, size
    return offsets[:, :known], sizes[:, :known], (sizes[:, -1] | sizes[:, _VMDAS]) > 0, unread


def _leaders(data: Array, starts: Array, offsets: Array, sizes: Array, dtype: np.dtype) -> Array:
    """Return the bytes of a leader that only some ensembles have; zeros for the others."""
    has, found = sizes >= dtype.itemsize, np.zeros((len(starts), dtype.itemsize), np.uint8)
    found[has] = rows(data, (starts + offsets)[has], dtype.itemsize)
    return found


def _summarise(data: Array, found: Found) -> Summary:
    starts, like = found.model_starts, found.like
    tables = (_block_table(data, starts[n : n + _BATCH]) for n in range(0, len(starts), _BATCH))
    offsets, sizes, navigated, unread = map(np.concatenate, zip(*tables, strict=True))
    group, numbers = np.zeros((2, len(starts)), np.int32)
    usable = data[starts + 1] == layout.ENSEMBLE_SYNC[1]
    usable &= (sizes[:, 0] >= layout.FIXED_LEADER.itemsize) & (sizes[:, 1] >= _SHORTEST_LEADER)
    numbers[usable], layouts = _layouts(data, starts[usable], offsets[usable], sizes[usable])
    groups: dict[Any, int] = {NOT_CURRENTS: 0}
    of_layout = [groups.setdefault(one.configuration, len(groups)) for one in layouts]
    group[usable] = np.array(of_layout, np.int32)[numbers[usable]]
    check_limit(len(groups) - 1, MAX_STREAMS, "configurations")
    columns = {"group": group, "layout": numbers, "navigated": navigated}
    columns = {name: column.take(like) for name, column in columns.items()}
    time, in_water = np.full(len(like), NOT_A_TIME), np.zeros(len(like), bool)
    timed: Any = slice(None) if usable.all() else usable.take(like)
    leaders = (found.starts + offsets[:, 1].take(like))[timed]
    gauged = (sizes[:, 1] >= layout.PRESSURE_AT + 4).take(like)[timed]
    time[timed], in_water[timed] = _readings(data, leaders, gauged)
    labels: Any = {"group": list(groups), "layout": layouts, "unread": unread.tolist()}
    # Other packets have the layout 0, for which a block of them alone has no label.
    return columns | {"time": time, "in_water": in_water}, {n: v for n, v in labels.items() if v}


def _readings(data: Array, leaders: Array, gauged: Array) -> tuple[Array, Array]:
    """Return the time of each variable leader, and whether its pressure is that of water."""
    year, *clock, hundredths = rows(data, leaders + layout.CLOCK_AT, 7).T.copy()
    time = from_calendar(_YEARS.take(year), *clock, hundredths * np.int32(10_000))
    pressure = values_at(data, leaders + gauged * layout.PRESSURE_AT, "<i4")
    return time, gauged & (pressure > _IN_WATER_DAPA)


def _layouts(
    data: Array, starts: Array, offsets: Array, sizes: Array
) -> tuple[Array, list[Layout]]:
    """Return the number of each ensemble's layout, and those layouts in the order of the file."""
    leaders = [
        _leaders(data, starts, offsets[:, place], sizes[:, place], dtype)
        for place, dtype in _LEADERS.items()
    ]
    changed = changes(offsets, sizes, *leaders)
    table = np.ascontiguousarray(np.hstack([offsets[changed], sizes[changed]]))
    signatures = np.hstack([table.view(np.uint8), *(leader[changed] for leader in leaders)])
    keys = signatures.view(f"V{signatures.shape[1]}").ravel()
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    check_layouts(len(first))
    layouts = []
    for run in np.sort(first):
        ensemble = changed[run]
        places = zip(offsets[ensemble].tolist(), sizes[ensemble].tolist(), strict=True)
        blocks = dict(zip(layout.BLOCK_IDS, places, strict=True))
        fixed = data[starts[ensemble] + blocks["fixed"][0] :][: blocks["fixed"][1]]
        others = (leader[ensemble].tobytes() for leader in leaders[1:])
        layouts.append(Layout(signatures[run].tobytes(), blocks, fixed.tobytes(), *others))
    numbers = np.argsort(np.argsort(first))[inverse]
    return np.repeat(numbers, np.diff(changed, append=len(starts))), layouts


# Of ensembles, and of the wave packets between them.
FRAMING = Framing(
    sync=(layout.ENSEMBLE_SYNC, layout.WAVES_SYNC),
    header_bytes=layout.HEADER.itemsize,
    max_bytes=(1 << 16) + 2,
    measure=_measure,
    checksums=Checksums(at_the_end),
    telling=_telling,
    summarise=_summarise,
)


def index(path: Path) -> tuple[Scan, list[Layout], list[int]]:
    """Scan a file into a group for each configuration.

    Layouts are places in the first list. The second has the identifiers of unknown blocks.
    """
    found = scan(path, FRAMING)
    check_limit(len(found.groups.keys() - {NOT_CURRENTS}), MAX_STREAMS, "configurations")
    return found, list(found.labels.get("layout", [])), sorted(found.labels.get("unread", []))
