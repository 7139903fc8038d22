"""TITANIC's 20 Hz MATLAB files: a struct for each series, read only when it is needed."""

from collections.abc import Hashable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.containers import matlab_index
from xtidal.io.decoding.containers.matlab_index import Element, columns, decode, field, stored_bytes
from xtidal.io.detect import Format, Many, Source
from xtidal.io.joining import concatenate
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array
from xtidal.numerics.packing import Packed
from xtidal.numerics.times import from_datenum, typical_step
from xtidal.tower.formats.series import Rows, channel_names, gathered, sound_rows, streams
from xtidal.tower.formats.series_files import File, follow_each_other, joined
from xtidal.tower.formats.settings import outages, stated_channels, stated_setup
from xtidal.tower.model.codes import EMPTY
from xtidal.tower.model.setup import Channel, Fault, Setup

_SETTINGS = ("tower", "datastream", "processing")
_BYTES_WITHOUT_VALUES = 2000


def variable_names(source: Source) -> list[str]:
    """Return the names in a MATLAB file, without loading one of level 5."""
    return list(matlab_index.index(source.path) or source.matlab) if source.is_matlab else []


def _recognise(source: Source) -> bool:
    return bool(channel_names(name for name in variable_names(source) if name[:4] != "Raw_"))


def _examined(
    source: Source, notes: Notes
) -> tuple[Mapping[str, Any], list[str], Array, Setup, Any]:
    """Return a file's structs, the names of its series, its time, its set-up and its `tower`."""
    path, elements = source.path.absolute(), matlab_index.index(source.path)
    names = [name for name in variable_names(source) if name not in _SETTINGS]
    whole = not elements or matlab_index.is_whole(path)
    if "time_UTC" not in names:
        reason = "" if whole else "; the file is cut short or damaged"
        raise XtidalError(f"It holds a tower's channels, but not their time, time_UTC{reason}.")
    if not whole:
        notes.weighty(
            "file_cut_short",
            f"{path.name} is cut short or damaged; what follows {list(elements)[-1]} is lost.",
        )
    content: Mapping[str, Any]
    if elements:
        stored = stored_bytes(path, [elements["tower"]] if "tower" in elements else [])
        tower, content = decode(stored, str(path)).get("tower"), elements
    else:
        tower, content = source.matlab.get("tower"), source.matlab
    time = from_datenum(_values(content["time_UTC"], "time_UTC", path))
    setup = _setup(source, tuple(channel_names(names)), time, tower, notes)
    return content, names, time, setup, tower


def _faults(
    content: Mapping[str, Any], path: Path, time: Array, setup: Setup, tower: Any
) -> list[str]:
    faults = outages(tower, setup.channels)
    if empty := tuple(c.name for c in setup.channels if _is_empty(content[c.name], c.name, path)):
        faults.append(Fault(EMPTY, time[0], time[-1], empty))
    return [fault.as_line() for fault in faults]


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    path, (content, names, time, setup, tower) = source.path.absolute(), _examined(source, notes)

    def task(names: list[str | None], rows: Rows, shape: tuple[int, ...]) -> tuple[Any, ...]:
        chosen = {name: content[name] for name in names if name}
        return (partial(_side_by_side, chosen, path, names, rows, shape),)

    found = streams(source, time, names, setup, task, notes)
    faults = _faults(content, path, found["channels"]["time"].values, setup, tower)
    found["channels"].attrs["tower_faults"] = "\n".join(faults)
    return found


def _glance(source: Source) -> tuple[Hashable, File] | None:
    """Return what a file has in common with its like, and the little that is kept of it."""
    if not matlab_index.index(source.path):
        return None
    path, notes = source.path.absolute(), Notes("open")
    content, names, every, setup, tower = _examined(source, notes)
    time = every[rows := sound_rows(every, path.name, notes)]
    return (tuple(sorted(names)), setup.as_json()), File(
        path, np.array([content[name] for name in sorted(names)]), rows, len(every),
        Packed.of(time), time[[0, -1]], _faults(content, path, time, setup, tower), notes.found,
    )  # fmt: skip


def _read_alike(source: Source, files: list[File], notes: Notes) -> dict[str, xr.Dataset]:
    for note in (note for file in files for note in file.notes):
        notes.add(note.code, note.text, weighty=note.weighty)
    files = sorted(files, key=lambda file: file.period[0])
    if not follow_each_other(files):
        each = [_read(Source(file.path, source.options), notes) for file in files]
        return {name: concatenate([one[name] for one in each], notes) for name in each[0]}
    _, names, _, setup, _ = _examined(source, notes)
    return joined(source, files, names, setup, _side_by_side, notes)


def _is_empty(series: Any, name: str, path: Path) -> bool:
    is_large = isinstance(series, Element) and series.unpacked > _BYTES_WITHOUT_VALUES
    return not is_large and not len(_values(series, name, path))


def _setup(source: Source, names: tuple[str, ...], time: Array, tower: Any, notes: Notes) -> Setup:
    step = typical_step(time[~np.isnat(time)])
    assumed = _assumed(names, float(f"{1 / step:.2g}") if step > 0 else 20.0)
    channels: Any
    if elements := matlab_index.index(source.path):
        stored = (
            stored_bytes(source.path, [elements["datastream"]]) if "datastream" in elements else []
        )
        channels = stored and _stated(stored[0], names)
    else:
        datastream = source.matlab.get("datastream")
        channels = datastream and stated_channels(datastream, assumed.channels)
    if not channels or tower is None:
        notes.weighty(
            "settings_missing",
            "A file lacks its settings (tower, datastream), so NREL's usual ones stand in.",
        )
        return assumed
    return stated_setup(tower, channels, assumed)


@lru_cache(maxsize=4)
def _assumed(names: tuple[str, ...], rate: float) -> Setup:
    return Setup.assumed(names, rate, nrel=True)


@lru_cache(maxsize=4)
def _stated(stored: bytes, names: tuple[str, ...]) -> list[Channel]:
    """The files of a campaign repeat this struct, which is slow to decode."""
    return stated_channels(decode([stored], "It")["datastream"], _assumed(names, 20.0).channels)


def _values(series: Any, name: str, path: Path) -> Array:
    """Return the samples of a struct, which is either loaded or an `Element` of the file."""
    if isinstance(series, Element):
        found = columns(stored_bytes(path, [series])[0], name, ["val"], path).get("val")
    else:
        found = field(series, "val")
    values = np.atleast_1d("" if found is None else found)
    if values.dtype.kind not in "fiub" or values.ndim > 1:
        raise XtidalError(f"{path}: {name} is not a struct whose field val is a column of numbers.")
    return values


def _side_by_side(
    content: Mapping[str, Any], path: Path, names: list[str | None], rows: Rows, shape: Any
) -> Array:
    return gathered([_values(content[n], n, path) if n else None for n in names], rows, shape)


FORMAT = Format("TITANIC 20 Hz MATLAB", _recognise, _read, order=2, many=Many(_glance, _read_alike))
