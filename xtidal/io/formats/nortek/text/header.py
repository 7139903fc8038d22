"""The .hdr of an export: the set-up, and the columns of each file beside it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from xtidal.io.decoding import limits
from xtidal.io.decoding.text.encodings import decode, head_text
from xtidal.io.decoding.text.tables import Table, read_table
from xtidal.io.detect import Source
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array

_ENDING = re.compile(r"\.(dat|sen|[vac][1-3]|vhd|whd|wad|dia|ssl|pck)", re.IGNORECASE)
_NUMBER = r"-?\d{1,9}(?:[.,]\d+)?"
_LONGEST = 1 << 20


def _is_header(text: str) -> bool:
    return "user setup" in text.lower() and "data file format" in text.lower()


def beside(path: Path, ending: str) -> Path | None:
    """Return the file of the same name with another ending, in either case."""
    paths = (path.with_suffix(case(ending)) for case in (str.lower, str.upper))
    return next((path for path in paths if path.is_file()), None)


def header_of(source: Source) -> Path | None:
    """Return the .hdr of an export, given that or any of the files that it describes."""
    if _is_header(source.text):
        return source.path
    path = beside(source.path, ".hdr") if _ENDING.fullmatch(source.path.suffix) else None
    if path is None:
        return None
    with path.open("rb") as file:
        return path if _is_header(head_text(file.read(_LONGEST))) else None


@dataclass(frozen=True)
class Columns:
    """A file of values, and the names of its columns in lower case, without units."""

    table: Table
    names: list[str]

    def get(self, *starts: str) -> Array | None:
        """Return the first column whose name starts with one of `starts`, tried in turn."""
        places = (p for start in starts for p, n in enumerate(self.names) if n.startswith(start))
        return next(map(self.table.numbers, places), None)


@dataclass(frozen=True)
class Header:
    """The text of a .hdr, in lower case and with single blanks."""

    path: Path
    text: str
    decimal: str | None

    @classmethod
    def read(cls, path: Path, decimal: str | None) -> "Header":
        """Read the file."""
        limits.check_size(path.stat().st_size, _LONGEST, f"{path} holds")
        text = decode(path.read_bytes(), str(path), Notes("unused")).lower()
        return cls(path, re.sub(r"(?m)^ | $", "", re.sub(r"[^\S\n]+", " ", text)), decimal)

    def setting(self, name: str) -> str:
        """Return the value of the first line that starts with `name`; empty if there is none."""
        found = re.search(rf"(?m)^{name} (.*)", self.text)
        return found[1] if found else ""

    def number(self, name: str) -> float | None:
        """Return a setting that is a number; a length in metres."""
        found = re.match(rf"({_NUMBER}) ?(cm|mm)?", self.setting(name))
        scale = {"cm": 0.01, "mm": 0.001}.get(found[2], 1) if found else 1
        return round(float(found[1].replace(",", ".")) * scale, 6) if found else None

    def _numbers(self, pattern: str) -> list[list[float]]:
        found = re.search(rf"{pattern}((?:{_NUMBER}[ \n]?)+)", self.text)
        lines = found[1].replace(",", ".").splitlines() if found else []
        return [list(map(float, re.findall(r"-?\d+(?:\.\d+)?", line))) for line in lines]

    @property
    def matrix(self) -> Array | None:
        """The matrix from three beams to x, y, z."""
        rows = self._numbers("transformation matrix ")
        return np.array(rows) if list(map(len, rows)) == [3, 3, 3] else None

    @property
    def ranges(self) -> list[float]:
        """The distance of each cell from the head; of two, the vertical one comes last."""
        rows = self._numbers(r"cell center distance from head.*\n(?:[^\d\n]*\n){0,4}")
        return [row[-1] for row in rows if len(row) > 1]

    @cached_property
    def listed(self) -> dict[str, list[str]]:
        """The names of the columns, by the ending of their file."""
        formats = self.text.partition("data file format")[2]
        parts = re.split(r"(?m)^\[.*(\.\w+)\]$", formats)[1:]
        return {
            ending: re.findall(r"(?m)^(?:\d+|n(?:\+\d)?) (.*)", lines)
            for ending, lines in zip(parts[::2], parts[1::2], strict=True)
        }

    def columns(self, ending: str, notes: Notes, width: int | None = None) -> Columns | None:
        """Return a file that is listed and there. Its rows must be `width` cells, or as listed."""
        if ending not in self.listed or (path := beside(self.path, ending)) is None:
            return None
        table = read_table(path, Notes("unused"), decimal=self.decimal)
        # Two columns are too few to show that blanks separate them.
        table = replace(table, rows=[r[0].split() if len(r) == 1 else r for r in table.rows])
        first = table.find(lambda row: all(re.match(r"[-+\u2212]?[\d.,]", cell) for cell in row))
        table, width = (
            table.select(range(first or 0, len(table.rows))),
            width or len(self.listed[ending]),
        )
        if len(table.rows) > 1 and len(table.rows[-1]) < width:
            notes.routine("rows_left_out", f"{path.name}: its last row is cut, and was left out.")
            table = table.select(range(len(table.rows) - 1))
        if (odd := table.find(lambda row: len(row) != width)) is not None:
            raise XtidalError(
                f"{table.where(odd)} has {len(table.rows[odd])} values, where {self.path.name} "
                f"lists {width}. Export the file again."
            )
        return Columns(table, self.listed[ending])

    def required(self, ending: str, notes: Notes, width: int | None = None) -> Columns:
        """Do as `columns`, but refuse an export that lacks the file."""
        if (found := self.columns(ending, notes, width)) is None:
            raise XtidalError(
                f"This export of Nortek's needs {self.path.with_suffix(ending).name} beside "
                f"{self.path.name}, which must list its columns."
            )
        return found
