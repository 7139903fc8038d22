"""From text to rows of cells, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from xtidal.io.decoding.text import cells
from xtidal.io.decoding.text.bulk import Row
from xtidal.messages.errors import XtidalError

_SEPARATORS = "\t;|,"
_SAMPLED_LINES = 200
_LINES_IN_A_CELL = 50


def split(text: str, name: str) -> Iterator[tuple[int, Row]]:
    """Yield the number and the trimmed cells of each row."""
    if stated := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        text = text[stated.end() - 1 :]
    separator = stated[1] if stated else separator_of(text)
    if separator in ' "':
        for line, content in enumerate(io.StringIO(text), 1):
            words = re.findall(r'"[^"]*"|\S+', content) if '"' in content else content.split()
            yield line, [word.strip('"').strip() for word in words]
        return
    # The added line shows whether the last quotation was closed.
    reader = csv.reader(
        chain(io.StringIO(text), ["\n"]), delimiter=separator, skipinitialspace=True
    )
    line, row = 1, []
    try:
        for row in reader:
            first, line = line, reader.line_num + 1
            if line - first > _LINES_IN_A_CELL:
                break
            yield first, [cell.strip() for cell in row]
    except csv.Error as error:
        raise XtidalError(f"{name}, row {line}: {error}. Is a quotation mark unpaired?") from None
    if row:
        raise XtidalError(f"{name}, row {first}: a quotation mark is not closed.")


def separator_of(text: str) -> str:
    """Return the separator that splits most lines and leaves the fewest others inside cells."""
    lines = [line for line in text[: 1 << 20].split("\n", 5 * _SAMPLED_LINES) if line.strip()]
    lines = [line[:2000] for line in lines if line[0] not in "#%"][:_SAMPLED_LINES] or lines[:1]
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    counts = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    spaced = [words for line in lines if len(words := line.split()) > 2]
    in_columns = sum(
        sum(map(cells.is_number, words)) > 1 and all(map(_is_whole, words)) for words in spaced
    )
    if max(counts.values()) == 0 or (in_columns > len(lines) / 2 > counts["\t"]):
        return " " if in_columns else ","

    def wholeness(mark: str) -> float:
        found = [cell.strip() for line in lines if mark in line for cell in line.split(mark)]
        return sum(map(_is_whole, found)) / len(found)

    common = [mark for mark in _SEPARATORS if counts[mark] >= max(counts.values()) / 2]
    return max(common, key=wholeness)


def _is_whole(cell: str) -> bool:
    return not any(mark in cell for mark in _SEPARATORS) or cells.is_number(cell)
