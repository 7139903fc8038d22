"""What the readers of raw formats do alike to make streams of their records."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from xtidal.io.decoding.binary.framing import Framing
from xtidal.io.decoding.binary.records import Records
from xtidal.io.decoding.binary.scanner import Group, Scan, check_limit, holds_records
from xtidal.io.decoding.limits import MAX_STREAMS
from xtidal.io.detect import Source
from xtidal.messages.notes import Notes
from xtidal.model.losses import sound_stamps
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import duration, typical_step

IN_WATER_DBAR = 1.0
# Checksums tell a raw file for certain, so it is tried first, though junk or text may lead it.
RAW_ORDER = 1
# The first of these that a file holds is its main stream.
_KINDS = ("profile", "point", "burst", "average", "vertical_beam", "bottom_track")
_NO_CLOCK = "Export them as a table with the maker's program, give that true times, and open it."


def recognised(source: Source, framing: Framing, in_a_row: bool = False) -> bool:
    """Say whether a file that is no container of another kind holds records of this framing."""
    if source.is_matlab or source.is_netcdf or source.head.startswith(b"PK\x03\x04"):
        return False
    return holds_records(source.path, framing, in_a_row)


def in_time_order(group: Group, notes: Notes, kind: str = "") -> Group:
    """Return the records whose column ``time`` makes a strictly increasing axis."""
    source = group.records.path.name + (f" ({kind})" if kind else "")
    records = group.records
    is_bulk = 2 * (records.lengths @ records.stride) > records.size
    return group.take(sound_stamps(group.columns["time"], notes, source, _NO_CLOCK * bool(is_bulk)))


def named(streams: Iterable[tuple[str, xr.Dataset]], found: Scan) -> dict[str, xr.Dataset]:
    """Order streams by kind and then by length, and number the second and later of a kind."""

    def rank(stream: tuple[str, xr.Dataset]) -> tuple[int, str, int, np.datetime64]:
        kind, ds = stream
        place = _KINDS.index(kind) if kind in _KINDS else len(_KINDS)
        return place, kind, -ds.sizes["time"], ds["time"].values[0]

    result, seen = {}, dict[str, int]()
    for kind, ds in sorted(streams, key=rank):
        seen[kind] = seen.get(kind, 0) + 1
        check_limit(seen[kind], MAX_STREAMS, "configurations")
        name = f"{kind}_{seen[kind]}" if seen[kind] > 1 else kind
        result[name] = ds.assign_attrs(found.attributes)
    return result


def mark_averages(ds: xr.Dataset, seconds: float) -> None:
    """Add ``time_bounds`` if each record averages several pings, over at most `seconds`."""
    time = ds["time"].values
    if ds.attrs["pings_per_ensemble"] > 1 and len(time) > 1:
        length = min(seconds, typical_step(time))
        ds["time_bounds"] = (("time", "bounds"), time[:, None] + duration([0, length]))


def as_horizontal(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return the stream of a head that looks sideways, whose ranges say nothing about height."""
    notes.routine(
        "sideways", "The head looks sideways: its cells have a horizontal_range, and no height."
    )
    ds = ds.rename_vars(range="horizontal_range") if "range" in ds.coords else ds
    return ds.assign_attrs(orientation="sideways")


def votes(records: Records, in_water: Array) -> Array:
    """Count each layout's records: those in water, as a head on deck may lie any way up."""
    if len(records.first) == 1 or not in_water.any():
        return np.bincount(records.layout, records.lengths)
    return np.bincount(records.layout, np.add.reduceat(in_water, records.first, dtype=np.int32))


def usual_state(records: Records, in_water: Array) -> int:
    """Return the layout with the most `votes`."""
    return int(votes(records, in_water).argmax())


def mark_overturned(ds: xr.Dataset, records: Records, differs: Array, notes: Notes) -> None:
    """Add ``overturned`` if any record has a layout in which the head's facing `differs`."""
    if differs[records.layout].any():
        overturned = np.repeat(differs[records.layout].astype(np.int8), records.lengths)
        ds["overturned"] = ("time", overturned)
        notes.weighty(
            "overturned",
            f"{records.path.name}: the head faces {ds.attrs['orientation']}, but another way in "
            f"{np.count_nonzero(overturned)} of {len(overturned)} records, which qa fails.",
        )
