"""The index of a binary file: its blocks are scanned apart, on any scheduler, and then joined."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.io.decoding.binary.access import mapped
from xtidal.io.decoding.binary.following import sound_records
from xtidal.io.decoding.binary.framing import Columns, Found, Framing, searched_records
from xtidal.io.decoding.binary.records import Records
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.memory import keep_freed_memory, release_freed_memory
from xtidal.numerics.packing import Packed, unpacked
from xtidal.numerics.threads import spread

# A block is long enough to hide the steps that hold Python's lock, but holds few enough records.
_BLOCK_BYTES, _BLOCK_RECORDS = 1 << 26, 1 << 18
_PROBES, _PROBE_BYTES, _SAMPLE_BYTES = 8, 1 << 19, 1 << 15
# Kinds of record, of which several make one stream and some none.
_MAX_GROUPS = 4 * MAX_STREAMS
_MAX_LAYOUTS = 20_000


@dataclass(frozen=True)
class Group:
    """The records of one kind, and the columns that summarise them."""

    records: Records
    columns: Columns

    def take(self, index: Array | slice) -> "Group":
        """Return the chosen records, in the order of `index`."""
        columns = {name: column[index] for name, column in self.columns.items()}
        return Group(self.records.take(index), columns)


@dataclass(frozen=True)
class Scan:
    """The sound records of a file, or of a part of one.

    Attributes
    ----------
    groups : dict
        By the framing's label for each, or else by its number.
    skipped : array (stretch, 2)
        The start and stop of each stretch of bytes between the records.
    labels : mapping
        The framing's other labels. Under "layout" is what each layout's number stands for.
    """

    groups: dict[Any, Group]
    skipped: Array
    labels: Mapping[str, Sequence[Any]]

    def report(self, path: Path, notes: Notes) -> None:
        """Note the totals and places of the bytes that belong to no sound record."""
        if len(self.skipped):
            places = ", ".join(f"{start:,}" for start in self.skipped[:5, 0])
            notes.weighty(
                "damaged_bytes",
                f"{path.name}: skipped {self.skipped_bytes:,} damaged or foreign bytes in "
                f"{len(self.skipped)} place(s), from byte {places}"
                f"{' and on' if len(self.skipped) > 5 else ''}.",
            )

    @property
    def skipped_bytes(self) -> int:
        """The number of bytes that belong to no sound record."""
        return int(np.diff(self.skipped).sum())

    @property
    def attributes(self) -> dict[str, int]:
        """The totals of the damage, for a Dataset."""
        return {"skipped_bytes": self.skipped_bytes, "skipped_places": len(self.skipped)}


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a file that has more of something than any real one."""
    if count > limit:
        raise XtidalError(f"It has {count:,} or more {what}; the limit is {limit:,}.")


def check_layouts(count: int) -> None:
    """Refuse a file that has this many arrangements of its records, if no real one has."""
    check_limit(count, _MAX_LAYOUTS, "arrangements of a record")


def holds_records(path: Path, framing: Framing, in_a_row: bool = False) -> bool:
    """Say whether there is a sound record, or two `in_a_row`, at any of some places in a file."""
    size = path.stat().st_size
    last = max(size - _PROBE_BYTES, 0)
    count = min(-(-2 * last // _PROBE_BYTES) + 1, _PROBES)
    for begin in np.linspace(0, last, count).astype(int).tolist():
        data = mapped(path, begin, min(begin + _PROBE_BYTES, size))
        starts, lengths = searched_records(data, framing, len(data))
        if np.isin(starts + lengths, starts).any() if in_a_row else len(starts):
            return True
    return False


@dataclass(frozen=True)
class _Part:
    """What was found from the block at `begin` on, with its columns `Packed`.

    The records that were kept lie between the two offsets `kept`, and all that pass their checksum
    between those of `sound`.
    """

    begin: int
    found: Scan
    kept: tuple[int, int]
    sound: tuple[int, int]


@dataclass(frozen=True)
class _Scanner:
    path: Path
    framing: Framing
    size: int
    block_bytes: int

    def alone(self, begin: int) -> list[_Part]:
        """Scan one block."""
        keep_freed_memory()
        return self.together([begin])

    def together(self, begins: Sequence[int]) -> list[_Part]:
        """Scan blocks, and choose among the records that overlap in all of them at once."""
        # One block's bytes are held at a time, so several are each read twice.
        sound_in = lru_cache(maxsize=1)(self._sound)
        blocks = [sound_in(begin)[2:] for begin in begins]
        offsets, ends = map(np.concatenate, zip(*blocks, strict=True)) if blocks[1:] else blocks[0]
        if not len(offsets):
            return []
        sound, parts, first = (int(offsets[0]), int(ends.max())), [], 0
        overlap = (offsets[1:] < ends[:-1]).any()
        kept = _without_overlaps(offsets, ends, self.size) if overlap else None
        for begin in begins:
            data, found, offsets, ends = sound_in(begin)
            if kept is not None:
                chosen, first = kept[first : first + len(offsets)], first + len(offsets)
                found, offsets, ends = found.only(chosen), offsets[chosen], ends[chosen]
            if len(offsets):
                summary = self._summary(data, found, offsets, ends)
                parts.append(_Part(begin, summary, (int(offsets[0]), int(ends[-1])), sound))
        return parts

    def _sound(self, begin: int) -> tuple[Array, Found, Array, Array]:
        """Return a block's bytes, its sound records, and where in the file each starts and ends."""
        stop = min(begin + self.block_bytes + self.framing.max_bytes, self.size)
        data = mapped(self.path, begin, stop, in_order=True)
        found = sound_records(data, self.framing, self.block_bytes)
        return data, found, found.starts + begin, found.ends + begin

    def _summary(self, data: Array, found: Found, offsets: Array, ends: Array) -> Scan:
        columns, labels = self.framing.summarise(data, found)
        kinds, groups = columns.pop("group"), {}
        present = np.flatnonzero(np.bincount(kinds))
        check_limit(len(present), _MAX_GROUPS, "kinds of record")
        for kind in present.tolist():
            chosen = np.flatnonzero(kinds == kind)
            own = {name: column.take(chosen) for name, column in columns.items()}
            records = Records.at(self.path, offsets.take(chosen), own.pop("layout", None))
            packed: Any = {name: Packed.of(values) for name, values in own.items()}
            groups[labels["group"][kind] if "group" in labels else kind] = Group(records, packed)
        gaps = np.flatnonzero(offsets[1:] > ends[:-1])
        return Scan(groups, np.stack([ends[gaps], offsets[gaps + 1]], axis=1), labels)


def scan(path: Path, framing: Framing) -> Scan:
    """Index a file. A false start costs nothing: every position is judged by its own checksum."""
    size = path.stat().st_size
    scanner = _Scanner(path.resolve(), framing, size, _block_bytes(path, framing, size))
    if len(begins := range(0, size, scanner.block_bytes)) > 1:
        # For a cluster's client too, which scans no block.
        keep_freed_memory()
        parts = [part for some in spread(scanner.alone, begins, "Indexing") for part in some]
        release_freed_memory()
    else:
        parts = scanner.together([0]) if size else []
    return _joined(list(_without_clashes(parts, scanner)), size)


def _block_bytes(path: Path, framing: Framing, size: int) -> int:
    if size <= _BLOCK_BYTES // 4:
        return _BLOCK_BYTES
    data = mapped(path, size // 2, min(size // 2 + _SAMPLE_BYTES, size))
    records = len(searched_records(data, framing, len(data))[0])
    return min(_BLOCK_RECORDS * len(data) // max(records, 1) + 1, _BLOCK_BYTES)


def _without_clashes(parts: list[_Part], scanner: _Scanner) -> Iterator[_Part]:
    """Yield the parts, having scanned together those whose records overlap."""
    chain, end = list[_Part](), 0
    for part in [*parts, None]:
        if part is None or part.sound[0] >= end:
            yield from chain if len(chain) < 2 else scanner.together([one.begin for one in chain])
            chain = []
        if part is not None:
            chain.append(part)
            end = max(end, part.sound[1])


def _joined(parts: list[_Part], size: int) -> Scan:
    numbers: dict[str, dict[Hashable, int]] = {}
    groups: dict[Hashable, list[Group]] = {}
    gaps, end = [], 0
    for part in parts:
        gaps += [np.array([[end, part.kept[0]]]), part.found.skipped]
        end = part.kept[1]
        for name, labels in part.found.labels.items():
            known = numbers.setdefault(name, {})
            renumbered = np.array([known.setdefault(one, len(known)) for one in labels], np.int32)
            if name == "layout":
                check_layouts(len(known))
                for kind, group in part.found.groups.items():
                    records = replace(group.records, layout=renumbered[group.records.layout])
                    part.found.groups[kind] = replace(group, records=records)
        for kind, group in part.found.groups.items():
            groups.setdefault(kind, []).append(group)
        check_limit(len(groups), _MAX_GROUPS, "kinds of record")
    skipped = np.concatenate([*gaps, [[end, size]]])
    return Scan(
        {kind: _one_group(groups.pop(kind)) for kind in list(groups)},
        skipped[skipped[:, 1] > skipped[:, 0]],
        {name: list(known) for name, known in numbers.items()},
    )


def _one_group(parts: list[Any]) -> Group:
    columns = {name: unpacked([part.columns[name] for part in parts]) for name in parts[0].columns}
    return Group(Records.joined([part.records for part in parts]), columns)


def _without_overlaps(offsets: Array, ends: Array, size: int) -> Array:
    """Choose among records that overlap, as one in 65536 false starts passes its checksum.

    A true record meets a neighbour at one end or both; a chance one at neither.
    """
    support = (np.isin(offsets, ends) | (offsets == 0)).astype(np.int8)
    support += np.isin(ends, offsets) | (ends == size)
    clash = offsets[1:] < np.maximum.accumulate(ends)[:-1]
    kept = np.ones(len(offsets), bool)
    last = -1
    for record in np.flatnonzero(np.append(clash, False) | np.append(False, clash)):
        if last >= 0 and offsets[record] < ends[last]:
            if support[record] <= support[last]:
                kept[record] = False
                continue
            kept[last] = False
        last = int(record)
    return kept
