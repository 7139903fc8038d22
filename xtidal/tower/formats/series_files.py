"""Many 20 Hz MATLAB files of one set-up, as one Dataset that keeps little but their time stamps."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xtidal.io.decoding.containers.matlab_index import Element
from xtidal.io.detect import Source
from xtidal.messages.notes import Note, Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import from_reader
from xtidal.numerics.joined import Joined
from xtidal.numerics.memory import long_zeros
from xtidal.numerics.packing import Packed, unpacked
from xtidal.tower.formats.series import Rows, cleaned_time, dataset, sorted_out
from xtidal.tower.model.setup import Setup

# Reads series side by side: (their structs by name, path, names, rows, shape)
SideBySide = Callable[[Mapping[str, Any], Path, list[str | None], Rows, Any], Array]


class File(NamedTuple):
    """What is kept of a file from opening it.

    Attributes
    ----------
    path : Path
    elements : array
        The `Element` of each series as a row, in the order of their sorted names.
    rows, row_count
        The rows that have a sound time, and the number of all.
    time : Packed
        Of those rows.
    period : array
        Its first and last stamp.
    faults : list of str
    notes : list of Note
    """

    path: Path
    elements: Array
    rows: Rows
    row_count: int
    time: Packed
    period: Array
    faults: list[str]
    notes: list[Note]


def follow_each_other(files: Sequence[File]) -> bool:
    """Say whether each file starts after the one before has ended."""
    periods = np.array([file.period for file in files])
    return bool((periods[1:, 0] > periods[:-1, 1]).all())


def joined(
    source: Source, files: Sequence[File], names: list[str], setup: Setup, read: SideBySide,
    notes: Notes,
) -> dict[str, xr.Dataset]:  # fmt: skip
    """Return the streams of files that follow each other, and hold the series `names`."""
    places = {name: place for place, name in enumerate(sorted(names))}
    measured, cleaned, others = sorted_out(names, notes)

    def arrays(own: Sequence[File], rows: list[Rows], sizes: list[int]) -> Any:
        stored = [(file.path, file.elements, one) for file, one in zip(own, rows, strict=True)]
        edges, chunks = np.cumsum([0, *sizes]), source.options.chunks or tuple(sizes)

        def array(label: str, names: list[str | None], shape: tuple[int, ...]) -> Any:
            part = partial(_part, read, stored, edges, places, names, shape[1:])
            reader = Joined(part, edges, np.empty((0, *shape[1:])))
            return from_reader(reader, chunks, f"{label}-{uuid.uuid4().hex}", False)

        return array

    sizes = [file.time.count for file in files]
    file_rows = long_zeros(sum(sizes), np.int32)
    file_rows[np.cumsum([0, *sizes[:-1]])] = [file.row_count for file in files]
    array, time = arrays(files, [file.rows for file in files], sizes), [f.time for f in files]
    channels = dataset(measured, others, unpacked(time), array, {"file_rows": ("time", file_rows)})
    faults = "\n".join(dict.fromkeys(line for file in files for line in file.faults))
    found = {"channels": channels.assign_attrs(tower_setup=setup.as_json(), tower_faults=faults)}
    if cleaned:
        own = files[:1] if source.main_only else files
        grids = [Packed.of(cleaned_time(file.period, setup)) for file in own]
        array = arrays(own, [slice(grid.count) for grid in grids], [grid.count for grid in grids])
        found["cleaned"] = dataset(cleaned, [], unpacked(grids), array, {})
    return found


def _part(
    read: SideBySide, stored: Sequence[tuple[Path, Array, Rows]], edges: Array,
    places: Mapping[str, int], names: list[str | None], shape: tuple[int, ...], part: int,
    wanted: slice,
) -> Array:  # fmt: skip
    path, elements, rows = stored[part]
    structs = {name: Element(*elements[places[name]].tolist()) for name in names if name}
    return read(structs, path, names, rows, (int(edges[part + 1] - edges[part]), *shape))[wanted]
