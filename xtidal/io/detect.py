"""Telling a file's format from its content."""

import importlib
import pkgutil
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from xtidal.io.decoding.containers import stored
from xtidal.io.decoding.text.encodings import head_text, stray_control
from xtidal.io.decoding.text.tables import Table, read_tables
from xtidal.io.decoding.text.workbooks import OLD_WORKBOOK, is_workbook
from xtidal.io.options import OpenOptions
from xtidal.io.unread import refuse_unread
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes

# The packages that are searched for formats.
_HOMES = ("xtidal.io.formats", "xtidal.tower.formats")
_HEAD_BYTES = 1 << 18
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Source:
    """A file to be read. What several formats need to look at is loaded once.

    With `main_only`, the other streams will only be named, so a reader may cut them short.
    """

    def __init__(self, path: Path, options: OpenOptions, main_only: bool = False) -> None:
        self.path, self.options, self.main_only = path, options, main_only
        try:
            with path.open("rb") as file:
                self.head = file.read(_HEAD_BYTES)
        except OSError as error:
            reason = "is a folder; give a file, a list or a glob" if path.is_dir() else ""
            raise XtidalError(f"{path} {reason or f'cannot be read: {error.strerror}'}.") from None
        if not self.head:
            raise XtidalError(f"{path} is empty.")
        if self.head.startswith(b"version https://git-lfs"):
            raise XtidalError(f"{path} is a Git LFS pointer, not the data. Run: git lfs pull")

    @property
    def is_matlab(self) -> bool:
        """Whether this is a MATLAB file of version 5 to 7.3."""
        return self.head.startswith(b"MATLAB ")

    @property
    def is_hdf5(self) -> bool:
        """Whether this is an HDF5 file, as those of NetCDF-4 are."""
        return self.head.startswith(_HDF5)

    @property
    def is_netcdf(self) -> bool:
        """Whether the NetCDF library may be able to open this."""
        return self.is_hdf5 or self.head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")

    @cached_property
    def matlab(self) -> dict[str, Any]:
        """The variables of a MATLAB file, with structs as dicts; empty for any other file."""
        from xtidal.io.decoding.containers.matlab import load

        return load(self.path) if self.is_matlab else {}

    @cached_property
    def hdf5(self) -> dict[str, stored.Stored]:
        """The arrays of an HDF5 or MATLAB 7.3 file by their paths, unread; else empty."""
        inside = self.is_matlab and self.head[512:].startswith(_HDF5)
        return stored.hdf5_contents(self.path) if self.is_hdf5 or inside else {}

    @cached_property
    def netcdf(self) -> xr.Dataset:
        """The root of a NetCDF file, unread and with its times undecoded; else empty."""
        if not self.is_netcdf or (self.is_hdf5 and not self.hdf5):
            return xr.Dataset()
        return stored.open_netcdf(self.path, decode_times=False)

    @cached_property
    def text(self) -> str:
        """The start of a text file; empty for any other."""
        return head_text(self.head)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The sheets of a workbook, or the one table of a text file; else empty."""
        if not (self.text.strip() or is_workbook(self.head)):
            return {}
        chosen = self.options
        # Numbers and the headings that readers know are the same in every code page.
        return read_tables(
            self.path, Notes("unused"), decimal=chosen.decimal, day_first=chosen.day_first
        )

    @property
    def table(self) -> Table:
        """The first of `tables`, or one without rows."""
        return next(iter(self.tables.values()), Table(str(self.path), [], []))


class Many(NamedTuple):
    """How a format whose files come in thousands is opened without reading each.

    Attributes
    ----------
    glance : callable
        Returns a key that files of one layout share, and what it takes to read this one later;
        None for a file that must be read at once.
    read : callable
        Returns the streams of the files of one key, given the first of them and the glances.
    """

    glance: Callable[[Source], tuple[Hashable, Any] | None]
    read: Callable[[Source, list[Any], Notes], dict[str, xr.Dataset]]


@dataclass(frozen=True)
class Format:
    """A format that `xtidal.open` reads.

    Attributes
    ----------
    name : str
        As shown to users.
    recognise : callable
        Says whether a `Source` has this format.
    read : callable
        Returns the file's streams by name, the main one first, in the data model's names and
        units and on the file's own clock.
    order : int
        Formats are tried in this order: exact signatures early, catch-alls late.
    many : Many, optional
    suffixes : tuple of str
        The endings by which ``xarray.open_dataset`` picks xtidal when no engine is named.
    options : tuple of str
        The options of `open` that mean nothing for other formats, which refuse them.
    """

    name: str
    recognise: Callable[[Source], bool]
    read: Callable[[Source, Notes], dict[str, xr.Dataset]]
    order: int = 50
    many: Many | None = None
    suffixes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


@cache
def known_formats() -> list[Format]:
    """Return every format, in the order in which they are tried."""
    modules = [
        importlib.import_module(module.name)
        for home in _HOMES
        for module in pkgutil.walk_packages(importlib.import_module(home).__path__, f"{home}.")
    ]
    return sorted((m.FORMAT for m in modules if hasattr(m, "FORMAT")), key=lambda f: f.order)


def detect(source: Source) -> Format:
    """Return the format of a file, or say what was found instead."""
    refuse_unread(source.path, source.head)
    # Whoever gives names wants them used, whatever else the file might pass for.
    by_names = [one for one in known_formats() if "names" in one.options and source.options.names]
    for candidate in [*by_names, *known_formats()]:
        if candidate.recognise(source):
            _check_options(source, candidate)
            return candidate
    refuse_unread(source.path, source.head, unknown=True)
    found = f"starts with the bytes {source.head[:8].hex(' ')}"
    if source.head.startswith(OLD_WORKBOOK):
        found = "is an .xls or a locked workbook, which needs saving as .xlsx or CSV"
    elif place := stray_control(source.head):
        raise XtidalError(f"{source.path} is text, but {place}. Remove the control characters.")
    raise XtidalError(
        f"{source.path} is in no format that xtidal reads: it {found}. Known formats: "
        f"{'; '.join(candidate.name for candidate in known_formats())}."
    )


def _check_options(source: Source, found: Format) -> None:
    for name in {name for other in known_formats() for name in other.options} - {*found.options}:
        if getattr(source.options, name) is not None:
            takers = " or ".join(other.name for other in known_formats() if name in other.options)
            raise XtidalError(f"{name} is for {takers}, but {source.path} is {found.name}.")
