"""The columns of a table, by their headings or by the user's `names`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from xtidal.io.decoding.text.cells import is_date, is_number
from xtidal.io.decoding.text.tables import Row, Table, plain_name
from xtidal.io.formats.tables.headings import cell_meaning, detail_of, meaning
from xtidal.messages.errors import XtidalError
from xtidal.model import naming
from xtidal.model.units import known

_CLOCK = re.compile(r"\d\d?:\d\d[\d:.,]*Z?")
_PAIRS = ({"east", "north"}, {"speed", "direction"})
_SHORT = ("mag", "uc", "vc", "wc", "eas", "nor", "dep", "da", "site")


@dataclass(frozen=True)
class Column:
    """A column whose heading is understood.

    Attributes
    ----------
    detail : str
        What follows the name, such as units.
    cell : float, optional
        Where a profile has a column for each cell: the number that tells this one.
    level : mapping
        The cell's z, range or depth in metres, if the heading gives it.
    """

    place: int
    heading: str
    detail: str
    cell: float | None = None
    level: Mapping[str, float] = field(default_factory=dict)


Columns = dict[str, list[Column]]


def columns_of(
    table: Table, header: int, names: Mapping[str, str] | None = None
) -> tuple[Columns, Table]:
    """Return the columns under each quantity's name, and the rows of values."""
    headings = table.rows[header]
    units, body = _body(table, header)
    columns: Columns = {}
    for place, heading in enumerate(headings):
        stated = "".join(units[place : place + 1]).lower()
        if of_cell := cell_meaning(heading):
            name, detail, cell, metres = of_cell
            level = {} if metres is None else {"range": metres}
            column = Column(place, heading, detail or stated, cell, level)
        elif found := meaning(heading):
            name = "minute" if found[0] == "month" and "hour" in columns else found[0]
            column = Column(place, heading, found[1] or stated)
        else:
            continue
        columns.setdefault(name, []).append(column)
    return _one_shape(_with_names(_plainly_meant(columns), headings, units, names or {})), body


def _body(table: Table, header: int) -> tuple[Row, Table]:
    """Return the row of units, if there is one, and the rows of values."""
    headings, body = table.rows[header], table.below(header)
    under = table.rows[header + 1] if header + 1 < len(table.rows) else []
    units = [cell.strip("#()[] ") for cell in under]
    if any(map(known, units)) and not any(map(is_date, under)):
        body = body.select(range(body.rows[:1] == [under], len(body.rows)))
    else:
        units = []
    if not body.rows:
        raise XtidalError(f"{table.where(header)}: there are no values under the header.")
    apart = len(body.rows[0]) > 1 and _CLOCK.fullmatch(body.rows[0][1])
    if apart and max(map(len, body.rows)) > len(headings):
        # Where blanks separate the columns, the time of day falls into a cell of its own.
        rows = [[" ".join(row[:2]), *row[2:]] for row in body.rows]
        body = replace(body, rows=rows)
    if (wide := body.find(lambda row: any(map(is_number, row[len(headings) :])))) is not None:
        raise XtidalError(
            f"{body.where(wide)} has {len(body.rows[wide])} cells under {len(headings)} headings. "
            "If the commas are decimal ones, save the table with semicolons."
        )
    return units, body


def _plainly_meant(columns: Columns) -> Columns:
    """Drop a short heading beside a clear one, and a lone numbered one, such as the wind's u10."""
    meant = {}
    for name, found in columns.items():
        clear = [c for c in found if plain_name(c.heading.partition("(")[0]) not in _SHORT]
        numbered = [column for column in found if column.cell is not None]
        lone = numbered if len(numbered) == 1 and numbered[0].cell != 1 else []
        meant[name] = [column for column in clear or found if column not in lone]
    return meant


def _with_names(columns: Columns, headings: Row, units: Row, names: Mapping[str, str]) -> Columns:
    named: Columns = {}
    for quantity, wanted in names.items():
        named[quantity] = [
            Column(
                match.place,
                heading := headings[match.place],
                match.detail.lower()
                or detail_of(heading)
                or "".join(units[match.place : match.place + 1]).lower(),
                match.value if match.level else None,
                _level(match, heading),
            )
            for match in naming.required(quantity, wanted, headings)
        ]
    taken = {column.place for found in named.values() for column in found}
    given = [pair for pair in _PAIRS if pair <= {name for name in named if named[name]}]
    rivals = set().union(*_PAIRS) - given[0] if given else set()
    own = {
        name: [column for column in found if column.place not in taken]
        for name, found in columns.items()
        if name not in rivals
    }
    return {name: found for name, found in (own | named).items() if found}


def _level(match: naming.Match, heading: str) -> dict[str, float]:
    if match.level != "bin":
        return {match.level: match.value} if match.level else {}
    found = cell_meaning(heading)
    return {"range": found[3]} if found and found[3] is not None else {}


def _one_shape(columns: Columns) -> Columns:
    """Keep the columns of the single level if there is one, and else those of the profile."""
    split = [
        {name: [c for c in found if (c.cell is None) == plain] for name, found in columns.items()}
        for plain in (False, True)
    ]
    cells, plain = ({name: found for name, found in part.items() if found} for part in split)
    if has_currents(plain) or not has_currents(cells):
        return plain
    of_profile = {"east", "north", "up", "error_velocity", "speed", "direction", "bin"}
    return {name: found for name, found in plain.items() if name not in of_profile} | cells


def has_currents(names: Mapping[str, object] | set[str]) -> bool:
    """Say whether these quantities give a current."""
    return any(pair <= set(names) for pair in _PAIRS)


def only(columns: Columns, name: str) -> Column | None:
    """Return the one column of a quantity, or the first of its cells; None if there is none."""
    if name not in columns:
        return None
    seen: dict[float | None, Column] = {}
    for column in columns[name]:
        if (first := seen.setdefault(column.cell, column)) is not column:
            raise XtidalError(
                f"The columns {first.heading!r} and {column.heading!r} (numbers {first.place + 1} "
                f"and {column.place + 1}) both give {name}. Choose by heading or number, as with "
                f"{naming.advice({name: spelled(columns[name])})}."
            )
    return columns[name][0]


def spelled(found: list[Column]) -> str:
    """Return the value of `names` for the first of these columns, with its fellow cells."""
    first = found[0]
    if first.cell is None:
        return f"#{first.place + 1}"
    return naming.with_fellows(first.heading, (column.heading for column in found))
