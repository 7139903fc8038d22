"""The long, regular end of a large text file, parsed by pandas in place of Python.

The start of the file goes the usual way, which settles its dialect. The rest is taken here only if
it is plainly more of the same; anything else, and every error, is left to the usual way.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from xtidal.io.decoding.text import cells
from xtidal.numerics.arrays import Array
from xtidal.numerics.threads import in_threads

Row = list[str]
HEAD_LINES, LEAST_BYTES = 2000, 1 << 20
_PLAIN_BYTES = bytes(set(range(32, 127)) - set(b'"#%,')) + b"\r\n"
_ABSENT = ("", "NaN", "nan", "NA", "N/A")
_STAMP = re.compile(rb"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z?)")
# More than any such stamp has.
_STAMP_BYTES = 28
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_BATCH = 50_000


@dataclass(frozen=True)
class Tail:
    """Lines of ASCII with equally many cells, no quotes, no comments and no decimal commas.

    Attributes
    ----------
    data : bytes
    starts : array of int
        Where each line starts, and where the last ends.
    separator : str
    columns : list of array
        Numbers where the row before has a number, and else the first bytes of each cell.
    """

    data: bytes
    starts: Array
    separator: str
    columns: list[Array]

    @classmethod
    def of(cls, data: bytes, separator: str, before: Row) -> Self | None:
        """Return the lines that follow the row `before`, or None unless they are all like it."""
        numeric = list(map(cells.is_number, before))
        if separator not in "\t;|," or not any(numeric) or len(before) < 2:
            return None
        if data.translate(None, _PLAIN_BYTES + separator.encode()) or (
            b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
        ):
            return None
        raw = np.frombuffer(data, np.uint8)
        starts = np.concatenate([[0], np.flatnonzero(raw == ord("\n")) + 1, [len(raw)]])
        # pandas refuses a line with more cells than the others, so none has fewer.
        count, mark = len(starts) - 1, ord(separator)
        if np.count_nonzero(raw == mark) != count * (len(before) - 1):
            return None
        if starts[-2] == len(raw) or np.isin(raw[starts[:-1]], (32, mark)).any():
            return None
        kinds = ["f8" if is_number else f"S{_STAMP_BYTES}" for is_number in numeric]
        columns = [np.empty(count, kind) for kind in kinds]

        def parse(first: int) -> bool:
            rows = slice(first, min(first + _BATCH, count))
            try:
                found = pd.read_csv(
                    io.BytesIO(data[starts[rows.start] : starts[rows.stop]]), sep=separator,
                    header=None, skipinitialspace=True, dtype=dict(enumerate(kinds)),
                    keep_default_na=False, na_values=_ABSENT,
                )  # fmt: skip
            except ValueError:
                return False
            if fits := found.shape == (rows.stop - first, len(columns)):
                for place, column in enumerate(columns):
                    column[rows] = found[place].to_numpy()
            return bool(fits)

        if not all(in_threads(parse, range(0, count, _BATCH))):
            return None
        return cls(data, starts, separator, columns)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def row(self, index: int) -> Row:
        """Return the trimmed cells of a line, less the empty ones at its end."""
        line = self.data[self.starts[index] : self.starts[index + 1]].decode()
        row = [cell.strip() for cell in line.split(self.separator)]
        while not row[-1]:
            row.pop()
        return row

    def numbers(self, column: int) -> Array | None:
        """Return a column, if it is one of numbers."""
        if column >= len(self.columns) or (values := self.columns[column]).dtype != float:
            return None
        return np.where(np.isfinite(values), values, np.nan)

    def dates(self, column: int) -> tuple[Array, bool] | None:
        """Return a column, if it is all ISO stamps of one form, and whether they state UTC."""
        if column >= len(self.columns) or (texts := self.columns[column]).dtype == float:
            return None
        if not (form := _STAMP.fullmatch(texts[0])):
            return None
        shape = texts[:1].tobytes().translate(_AS_ZEROS)
        for first in range(0, len(texts), _BATCH):
            part = texts[first : first + _BATCH]
            if part.tobytes().translate(_AS_ZEROS) != shape * len(part):
                return None
        try:
            time = texts.astype(f"S{form.start(1)}").astype("M8[us]")
        except ValueError:
            return None
        known = time.min() >= np.datetime64("1901") and time.max() < np.datetime64("2100")
        return (time.astype("M8[ns]"), bool(form[1])) if known else None


@dataclass(frozen=True)
class Rows(Sequence[Row]):
    """The rows of a head, then those of a tail, which are made when they are asked for."""

    head: list[Row]
    tail: Tail

    def __len__(self) -> int:
        return len(self.head) + len(self.tail)

    def __getitem__(self, index: Any) -> Any:
        places = range(len(self))[index]
        if isinstance(places, range):
            return [self[place] for place in places]
        return (
            self.head[places] if places < len(self.head) else self.tail.row(places - len(self.head))
        )

    def __iter__(self) -> Iterator[Row]:
        yield from self.head
        yield from map(self.tail.row, range(len(self.tail)))
