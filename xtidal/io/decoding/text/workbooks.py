"""The sheets of an Excel workbook as rows of text."""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from xtidal.io.decoding import limits
from xtidal.io.decoding.text import cells
from xtidal.io.decoding.text.bulk import Row
from xtidal.io.decoding.text.encodings import INVISIBLE
from xtidal.messages.errors import XtidalError, require

T = TypeVar("T")
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def is_workbook(head: bytes) -> bool:
    """Say whether a file that starts with `head` is an Excel workbook."""
    parts = (b"[Content_Types].xml", b"xl/workbook", b"xl/worksheets/", b"xl/theme/")
    return head.startswith(b"PK\x03\x04") and any(part in head for part in parts)


def sheets(
    data: bytes, name: str, build: Callable[[str, Iterable[tuple[int, Row]]], T]
) -> dict[str, T]:
    """Return what `build` makes of each visible sheet's name for messages and numbered rows."""
    with limits.open_zip(data, name) as archive:
        for member in archive.namelist():
            is_sheet = member.startswith("xl/worksheets/") and member.endswith(".xml")
            if is_sheet and (found := _UNCALCULATED.search(limits.unpacked(archive, member, name))):
                raise XtidalError(
                    f"{name}: the formula in cell {found[1].decode()} has no stored result. "
                    "Open the workbook in a spreadsheet program, and save it."
                )
    openpyxl = require("openpyxl", "excel")
    try:
        with warnings.catch_warnings():
            # About styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {
                sheet.title: build(f"{name}, sheet {sheet.title!r}", _sheet_rows(sheet))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except XtidalError:
        raise
    except Exception as error:
        # A damaged file can fail anywhere in the library, with any kind of exception.
        raise XtidalError(f"{name} cannot be read as an .xlsx workbook: {error}") from error


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, Row]]:
    # Some programs state a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield line, [_cell_text(value) for value in values]


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return cells.TypedNumber(str(value).removesuffix(".0"))
    return INVISIBLE.sub("", str(value)).strip()
