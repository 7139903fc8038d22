"""`xtidal.open`: from paths to the data model."""

import glob
import os
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.janus import beam_matrix
from xtidal.io.clock import on_utc, review_dates
from xtidal.io.decoding.containers.stored import handles
from xtidal.io.detect import Many, Source, detect
from xtidal.io.joining import concatenate, group
from xtidal.io.options import OpenOptions
from xtidal.messages.errors import XtidalError, suggestion
from xtidal.messages.notes import Notes
from xtidal.model import naming
from xtidal.model.conform import (
    HEIGHTS,
    conform,
    has_currents,
    with_compass_heading,
    with_sound_time,
)
from xtidal.model.losses import share_of
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, product_of
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunked, is_lazy

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
# In metres.
_SAME_RANGE = 0.05
_SAME_ANGLE = 0.5


@takes(OpenOptions)
def open(source: Paths, **options: Any) -> xr.Dataset:
    """Open an instrument's files as one lazy Dataset of the data model.

    The format is told from the content. Nothing is written beside the input.

    Parameters
    ----------
    source : path, glob or list of them
        The files of one deployment, in any order.
    {options}

    Returns
    -------
    xarray.Dataset
        Dimensions (time, bin, beam), with velocities in m s-1 in the axes that were recorded.
        A met tower has time and a dimension of heights for each kind of sensor.
        ``attrs["streams"]`` names the other streams. A NetCDF file that was read from stays open
        until ``close()``, or the end of a ``with`` block.

    Raises
    ------
    XtidalError
        If a file cannot be read. Damage that can be stepped over gives an `XtidalWarning`.

    Examples
    --------
    >>> ds = xtidal.open("site.000", latitude=44.92, longitude=-66.99, instrument_height=0.7)
    >>> ds["beam_velocity"].dims
    ('time', 'bin', 'beam')
    """
    return next(iter(open_streams(source, OpenOptions(**options), only_one=True).values()))


def open_streams(
    source: Paths, options: OpenOptions, *, only_one: bool = False
) -> dict[str, xr.Dataset]:
    """Return the streams of a deployment by name, the main one first."""
    with handles() as files:
        streams = _open_streams(source, options, only_one)
    for ds in streams.values():
        ds.set_close(files.close)
    return streams


def _open_streams(source: Paths, options: OpenOptions, only_one: bool) -> dict[str, xr.Dataset]:
    notes = Notes("open")
    paths = expand(source)
    with naming.given(options.names):
        files = _read_all(paths, options, only_one and options.stream is None, notes)
    streams = {name: [ds] for name, ds in files[0].items()} if len(files) == 1 else group(files)
    names = list(streams)
    if options.stream is not None and options.stream not in streams:
        raise XtidalError(
            f"There is no stream {options.stream!r}; the streams are {', '.join(names)}."
            f"{suggestion(options.stream, names)}"
        )
    if only_one and options.stream is None and f"{names[0]}_2" in streams:
        _review_set_ups(streams, notes)
    wanted = [options.stream] if options.stream else names[:1] if only_one else names
    stamps = [
        ds["time"].values[[0, -1]] for file in files for ds in file.values() if "time" in ds.dims
    ]
    period = np.array([np.min(stamps), np.max(stamps)] if stamps else [])
    opened = {}
    for name in wanted:
        ds = _with_facts(_lazy(concatenate(streams[name], notes), options.chunks), options, period)
        if "xtidal_product" not in ds.attrs and "time" in ds.dims and name == wanted[0]:
            review_dates(ds, notes)
        if "xtidal_product" not in ds.attrs or options.as_attributes() or len(paths) > 1:
            ds = ds.assign_attrs(stream=name, streams=" ".join(names))
            title = ds.attrs.get("title", "") if "xtidal_product" in ds.attrs else ""
            ds = as_product(ds, product_of(ds), notes, options.as_attributes(), title=title)
        opened[name] = ds
    return opened


def _review_set_ups(streams: dict[str, list[xr.Dataset]], notes: Notes) -> None:
    """Say what share of its kind the main stream leaves out."""
    main = next(iter(streams))
    counts = {
        name: sum(ds.sizes.get("time", 0) for ds in parts)
        for name, parts in streams.items()
        if re.fullmatch(rf"{re.escape(main)}(_\d+)?", name)
    }
    total = sum(counts.values())
    held = f"the longest stream, {main!r}, has {share_of(counts[main], total)} of the records"
    listed = ", ".join(f"{name} ({count:,})" for name, count in list(counts.items())[:20])
    if 2 * counts[main] < total:
        raise XtidalError(f"The set-up changes, and {held}. Choose one with stream=: {listed}.")
    notes.weighty(
        "set_up_changes",
        f"The set-up changes, and only one was opened: {held}. Choose with stream=: {listed}.",
    )


def expand(source: Paths) -> list[Path]:
    """Return the files that a path, a glob or a list of them stands for."""
    items = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(items, Iterable):
        raise XtidalError(f"source must be a path, a glob or a list of them, not {source!r}.")
    paths: list[Path] = []
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise XtidalError(f"source must hold paths, not values of type {type(item).__name__}.")
        path = Path(item).expanduser()
        if os.path.lexists(path) or not glob.has_magic(str(path)):
            paths.append(path)
        elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207
            paths += map(Path, matches)
        else:
            raise XtidalError(f"No file matches {path}.")
    if not paths:
        raise XtidalError("The list of files to open is empty.")
    return list(dict.fromkeys(paths))


def _read_all(
    paths: list[Path], options: OpenOptions, main_only: bool, notes: Notes
) -> list[dict[str, xr.Dataset]]:
    """Return the streams of each file, or of each set of files that are read together."""
    files, alike = [], dict[tuple[str, Many, Hashable], dict[Path, Any]]()
    for path in paths:
        source = Source(path, options)
        found = detect(source)
        with _naming(path):
            if len(paths) > 1 and found.many and (glance := found.many.glance(source)):
                alike.setdefault((found.name, found.many, glance[0]), {})[path] = glance[1]
            else:
                files.append(_accepted(found.read(source, notes), found.name, [path], notes))
    for (name, many, _), glances in alike.items():
        with _naming(first := next(iter(glances))):
            streams = many.read(Source(first, options, main_only), list(glances.values()), notes)
            files.append(_accepted(streams, name, glances, notes))
    return files


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except XtidalError as error:
        if not str(error).startswith((str(path), str(path.absolute()), path.name)):
            error.args = (f"{path}: {error}",)
        raise


def _accepted(
    streams: dict[str, xr.Dataset], format_name: str, paths: Iterable[Path], notes: Notes
) -> dict[str, xr.Dataset]:
    origin = {"source_format": format_name, "source_files": "\n".join(p.name for p in paths)}
    return {name: _with_origin(_checked(ds, notes), origin) for name, ds in streams.items()}


def _checked(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    if product_of(ds) != "measurements":
        return ds
    # Towers and such streams as bottom track hold no currents, but have the model's names already.
    if has_currents(ds) or "time" not in ds.dims:
        return with_compass_heading(conform(ds, notes))
    return with_compass_heading(with_sound_time(ds, notes))


def _lazy(ds: xr.Dataset, chunk: int | None) -> xr.Dataset:
    if "time" not in ds.dims:
        return ds
    if not is_lazy(ds):
        return chunked(ds, chunk)
    length = next(v.chunksizes["time"][0] for v in ds.variables.values() if v.chunks)
    eager = [name for name, v in ds.data_vars.items() if not v.chunks]
    return ds.assign(chunked(ds[[*eager, "time"]], length).data_vars) if eager else ds


def _with_origin(ds: xr.Dataset, origin: dict[str, str]) -> xr.Dataset:
    ds.attrs = ds.attrs | {name: value for name, value in origin.items() if name not in ds.attrs}
    return ds


def _with_facts(ds: xr.Dataset, options: OpenOptions, period: Array) -> xr.Dataset:
    ds = ds.copy()
    for name in ("latitude", "longitude"):
        if (value := getattr(options, name)) is not None:
            ds.coords[name] = value
    if options.orientation is not None:
        _check_turnable(ds, options.orientation)
        ds.attrs["orientation"] = options.orientation
    if options.beam_angle is not None:
        ds = _with_beam_angle(ds, options.beam_angle)
    if options.draught is not None:
        ds = _with_draught(ds, options.draught)
    if options.first_cell or options.cell_size:
        ds = _with_cells(ds, options.first_cell, options.cell_size)
    if options.instrument_height is not None:
        if "z" in ds.coords and "range" not in ds.coords:
            raise XtidalError("The file gives heights above the seabed; drop instrument_height.")
        ds.attrs["instrument_height"] = options.instrument_height
    height = ds.attrs.get("instrument_height")
    if height is not None and ("z" not in ds.coords or options.instrument_height is not None):
        if "range" in ds.coords:
            sign = -1 if ds.attrs.get("orientation") == "down" else 1
            ds.coords["z"] = ("bin", height + sign * ds["range"].values)
            if float(ds["z"].max()) <= 0:
                raise XtidalError(
                    f"The head faces down, so at an instrument_height of {height:g} m all its "
                    f"cells are under the seabed.{_if_it_faced(ds, 'up')} If it hung from a vessel "
                    "or a buoy, drop instrument_height and give draught."
                )
        elif "bin" not in ds.dims and has_currents(ds):
            ds.coords["z"] = height
    return on_utc(ds, options, period) if "time" in ds.dims else ds


def _with_cells(ds: xr.Dataset, first: float | None, size: float | None) -> xr.Dataset:
    """Give the cells their ranges. Those that a file states are only checked."""
    if "bin" not in ds.dims:
        return ds
    if not set(HEIGHTS) & set(ds.coords):
        if first is None or size is None:
            raise XtidalError("To place the cells, give both first_cell and cell_size.")
        ranges = first + size * (ds["bin"].values - 1)
        return ds.assign_coords(range=("bin", ranges)).assign_attrs(cell_size=size)
    places = next(ds[name].values for name in reversed(HEIGHTS) if name in ds.coords)
    own = {
        "first_cell": places[0] if "range" in ds.coords else np.nan,
        "cell_size": np.abs(np.diff(places, append=np.nan))[0],
    }
    for (name, stated), given in zip(own.items(), (first, size), strict=True):
        if given is not None and not abs(given - stated) <= _SAME_RANGE:
            raise XtidalError(f"The file places its cells itself, and otherwise; drop {name}.")
    return ds


def _with_beam_angle(ds: xr.Dataset, angle: float) -> xr.Dataset:
    """Give the beams their angle. One that a file states is only checked."""
    stated = ds.attrs.get("beam_angle")
    if stated == 0:
        return ds
    if stated is not None and abs(stated - angle) > _SAME_ANGLE:
        raise XtidalError(
            f"The file states a beam angle of {stated:g} degrees, on which its ranges rest, and "
            f"not {angle:g}; drop beam_angle."
        )
    is_janus = ds.attrs.get("instrument_maker") == "Teledyne RDI" and ds.sizes.get("beam") == 4
    if is_janus and ds.attrs.get("recorded_axes") == "beam" and "beam_matrix" not in ds:
        convex = ds.attrs.get("beam_pattern") != "concave"
        ds = ds.assign(beam_matrix=(("component", "beam"), beam_matrix(angle, convex)))
    return ds.assign_attrs(beam_angle=stated or angle)


def _with_draught(ds: xr.Dataset, draught: float) -> xr.Dataset:
    if ds.attrs.setdefault("orientation", "down") == "up":
        raise XtidalError(
            "draught is for a head that faces down from a vessel, and this one faces up."
            f"{_if_it_faced(ds, 'down')} If it stood on the seabed, drop draught and give "
            "instrument_height."
        )
    if "pressure" in ds or "sensor_depth" in ds:
        # So near the surface, the weather moves the pressure by more than the draught.
        ds = ds.assign(sensor_depth=("time", np.full(ds.sizes["time"], draught, np.float32)))
    return ds.assign_attrs(configured_sensor_depth=draught)


def _is_turnable(ds: xr.Dataset) -> bool:
    return ds.attrs.get("recorded_axes") not in ("ship", "earth")


def _if_it_faced(ds: xr.Dataset, way: str) -> str:
    return f" If it faced {way}, give orientation={way!r}." * _is_turnable(ds)


def _check_turnable(ds: xr.Dataset, orientation: str) -> None:
    recorded = ds.attrs.get("orientation", orientation)
    if recorded != orientation and not _is_turnable(ds):
        raise XtidalError(
            f"orientation={orientation!r} cannot be applied: the instrument has already rotated "
            f"its velocities as a head that faces {recorded}. Drop orientation."
        )
