"""The parts that a report is made of, and how its figures are worded."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

NO_VALUE = "\N{EN DASH}"
# The folders of an absolute path; they may hold blanks, and the file's name stays.
_FOLDERS = re.compile(
    r"(?<![\w)\]%°²³/\\:.<])(?:file://|~|[A-Za-z]:|\\)?[/\\](?:[^\s/\\'\"][^/\\'\"\n,;:]*[/\\])+"
)


@dataclass(frozen=True)
class Headline:
    """One figure of the summary."""

    label: str
    value: str
    units: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text, each headed by its first cell. Without a `header` they are name and value."""

    caption: str
    rows: list[list[str]]
    header: list[str] = field(default_factory=list)
    numeric: bool = True
    folded: bool = False


@dataclass(frozen=True)
class Picture:
    """A PNG image in base 64, with its size in pixels."""

    caption: str
    png: str
    size: tuple[int, int]
    wide: bool


@dataclass(frozen=True)
class Section:
    """A chapter: paragraphs, tables, pictures, and why any picture could not be drawn."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture | str] = field(default_factory=list)


def fixed(value: Any, decimals: int, units: str = "", sign: str = "") -> str:
    """Return a number with its units, or a dash for NaN."""
    number = float(value)
    if not np.isfinite(number):
        return NO_VALUE
    number = round(number, decimals) + 0.0
    return f"{number:{sign if number else ''},.{decimals}f} {units}".strip()


def significant(value: Any, units: str = "", digits: int = 3) -> str:
    """Return a number to so many significant digits, without an exponent."""
    number = abs(float(value))
    if not np.isfinite(number) or number == 0:
        return fixed(value, 0, units)
    return fixed(value, max(digits - 1 - int(np.floor(np.log10(number))), 0), units)


def percent(share: Any) -> str:
    """Return a share of 1 in percent."""
    return fixed(100 * float(share), 1, "%")


def bearing_text(degrees: Any) -> str:
    """Return a bearing to a whole degree, 0 to 359."""
    return f"{round(float(degrees)) % 360}°" if np.isfinite(float(degrees)) else NO_VALUE


def prefixed(units: str, millions: Any) -> tuple[float, str]:
    """Return the factor and units in which MW or GWh of this size read best."""
    smaller = {"MW": "kW", "GWh": "MWh"}[units]
    return (1000.0, smaller) if 0 < float(millions) < 0.1 else (1.0, units)


def without_folders(text: Any) -> str:
    """Return text in which each absolute path is cut down to its file's name."""
    return _FOLDERS.sub("", str(text))
