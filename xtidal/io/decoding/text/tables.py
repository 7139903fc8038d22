"""The one way to read text and spreadsheets.

`read_table` gives the cells of a file as trimmed text, whatever its encoding, line ends and
separator. A reader finds its header with `Table.find`, takes `Table.below` it, and asks that for
numbers and dates, whose errors name the file, the row and the value::

    table = read_table(path, notes)
    header = table.find(lambda row: "speed" in map(plain_name, row))
    speed = table.below(header).numbers(1)
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from xtidal.io.decoding import limits
from xtidal.io.decoding.text import cells
from xtidal.io.decoding.text.bulk import HEAD_LINES, LEAST_BYTES, Row, Rows, Tail
from xtidal.io.decoding.text.encodings import decode, marked_encoding
from xtidal.io.decoding.text.separators import separator_of, split
from xtidal.io.decoding.text.workbooks import OLD_WORKBOOK, sheets
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.arrays import Array


@dataclass(frozen=True)
class Table:
    """The rows of a text file or a sheet that are not empty.

    Attributes
    ----------
    name : str
        The file, and the sheet, for messages.
    rows : sequence of list of str
        Trimmed cells. Empty cells at the end of a row are dropped, so rows differ in length.
    lines : sequence of int
        The number that an editor or a spreadsheet shows for each row.
    decimal, day_first : optional
        What the user said about the decimal mark and the order of dates.
    """

    name: str
    rows: Sequence[Row]
    lines: Sequence[int]
    decimal: str | None = None
    day_first: bool | None = None

    def find(self, test: Callable[[Row], Any]) -> int | None:
        """Return the index of the first row that passes `test`, a test of its shape or words."""
        return next((index for index, row in enumerate(self._head.rows) if test(row)), None)

    def below(self, header: int) -> "Table":
        """Return the rows under the row `header`, less comments (# or %) and repeats of it."""
        names = self.rows[header]
        kept = self.select(
            index
            for index, row in enumerate(self._head.rows)
            if index > header and row != names and not row[0].startswith(("#", "%"))
        )
        return self._with_tail(kept)

    def select(self, indices: Iterable[int]) -> "Table":
        """Return the rows at `indices`."""
        count = len(self._head.rows)
        onward = range(indices.start, len(self.rows)) if isinstance(indices, range) else None
        if onward and indices == onward and onward.start < count < onward.stop:
            return self._with_tail(self.select(range(onward.start, count)))
        kept = list(indices)
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def top(self, count: int) -> "Table":
        """Return the first rows."""
        return self.select(range(min(count, len(self.rows))))

    @cached_property
    def _head(self) -> "Table":
        """All rows but those of a regular tail."""
        if not isinstance(self.rows, Rows):
            return self
        return replace(self, rows=self.rows.head, lines=self.lines[: len(self.rows.head)])

    def _with_tail(self, head: "Table") -> "Table":
        if not isinstance(self.rows, Rows):
            return head
        lines: Any = np.concatenate([head.lines, self.lines[len(self.rows.head) :]]).astype(int)
        return replace(self, rows=Rows(list(head.rows), self.rows.tail), lines=lines)

    def where(self, row: int, column: int | None = None) -> str:
        """Return the place of a row or a cell, to start a message with."""
        place = f"{self.name}, row {self.lines[row]}"
        return place if column is None else f"{place}, column {column + 1}"

    def column(self, column: int) -> list[str]:
        """Return a column's cells; those that a row lacks are empty."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int) -> Array:
        """Return a column as floats. Empty cells, and such words as NaN and N/A, are NaN."""
        rest = self.rows.tail.numbers(column) if isinstance(self.rows, Rows) else None
        if rest is not None and "," not in self._head._decimal_marks:
            return np.append(self._head.numbers(column), rest)
        return self._numbers(self.column(column), lambda row: self.where(row, column))

    def number(self, row: int, column: int) -> float:
        """Return one cell as `numbers` would."""
        cell = self.rows[row][column : column + 1] or [""]
        return float(self._numbers(cell, lambda _: self.where(row, column))[0])

    def dates(self, column: int, clock: int | None = None) -> tuple[Array, bool]:
        """Return a column as datetime64 (NaT where empty), and whether it states a time zone.

        Stamps that state a zone are brought to UTC. `clock` is a column with the time of day.
        """
        if isinstance(self.rows, Rows) and clock is None and (rest := self.rows.tail.dates(column)):
            with suppress(XtidalError):
                first, zoned = self._head.dates(column)
                if zoned == rest[1] and not np.isnat(first).all():
                    return np.append(first, rest[0]), zoned
        stamps = self.column(column)
        if clock is not None:
            stamps = [
                f"{re.sub(r'[ T]00:00(:00)?$', '', day)} {time}" if day and time else ""
                for day, time in zip(stamps, self.column(clock), strict=True)
            ]
        return cells.dates(stamps, self.day_first, lambda row: self.where(row, column))

    @cached_property
    def _decimal_marks(self) -> str:
        return self.decimal or cells.decimal_marks(list(chain.from_iterable(self.rows)))

    def _numbers(self, texts: list[str], where: cells.Where) -> Array:
        return cells.numbers(texts, self._decimal_marks, self.decimal is not None, where)


def plain_name(cell: str) -> str:
    """Return the letters and digits of a heading, in lower case: "Hub height" is hubheight."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).casefold())


def read_tables(
    path: Path | str,
    notes: Notes,
    *,
    data: bytes | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> dict[str, Table]:
    """Return a workbook's visible sheets that are not empty, by name; a text file's name is "".

    With `data`, such as a member of a zip, `path` only names it.
    """
    name = str(path)
    if data is None:
        try:
            limits.check_size(Path(path).stat().st_size, limits.MAX_TEXT_BYTES, f"{name} holds")
            data = Path(path).read_bytes()
        except OSError as error:
            raise XtidalError(f"{name} cannot be read: {error.strerror}.") from None
    if data.startswith(OLD_WORKBOOK):
        raise XtidalError(f"{name} is an .xls or a locked workbook. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        tables = sheets(data, name, _table)
    else:
        tables = {
            "": _in_bulk(data, name, notes) or _table(name, split(decode(data, name, notes), name))
        }
    if not any(table.rows for table in tables.values()):
        raise XtidalError(f"{name} is empty.")
    return {
        sheet: replace(table, decimal=decimal, day_first=day_first)
        for sheet, table in tables.items()
        if table.rows
    }


def read_table(path: Path | str, notes: Notes, **keywords: Any) -> Table:
    """Return a text file, or a workbook's first sheet; the keywords are those of `read_tables`."""
    return next(iter(read_tables(path, notes, **keywords).values()))


def _in_bulk(data: bytes, name: str, notes: Notes) -> Table | None:
    """Return a large file as its first rows and a regular tail; None if it has no such tail."""
    if len(data) < LEAST_BYTES or marked_encoding(data) not in (None, "utf-8"):
        return None
    if not (start := re.match(rb"(?:[^\n]*\n){%d}" % HEAD_LINES, data)):
        return None
    try:
        text = decode(start[0], name, notes)
        head = _table(name, split(text, name))
    except XtidalError:
        return None
    if not head.rows or text.lower().lstrip('"').startswith("sep="):
        return None
    end = len(data) - 99 + len(data[-99:].rstrip(b"\r\n"))
    tail = Tail.of(data[start.end() : end], separator_of(text), head.rows[-1])
    if tail is None or len(tail) * len(tail.columns) + sum(map(len, head.rows)) > limits.MAX_CELLS:
        return None
    lines: Any = np.append(head.lines, text.count("\n") + 1 + np.arange(len(tail)))
    return Table(name, Rows(list(head.rows), tail), lines)


def _table(name: str, numbered: Iterable[tuple[int, Row]]) -> Table:
    rows, lines, count = [], [], 0
    for line, row in numbered:
        count += len(row) or 1
        if count > limits.MAX_CELLS:
            raise XtidalError(f"{name} has more than {limits.MAX_CELLS:,} cells, the limit.")
        while row and not row[-1]:
            row.pop()
        if row:
            rows.append(row)
            lines.append(line)
    return Table(name, rows, lines)
