"""The columns of a table as quantities in the data model's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xtidal.io.decoding import limits
from xtidal.io.decoding.text.tables import Table
from xtidal.io.formats.tables.columns import Column, only, spelled
from xtidal.io.options import OpenOptions
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.naming import advice
from xtidal.model.stated_units import FASTEST, is_mark, review_velocities, units_in
from xtidal.model.units import conversion
from xtidal.numerics.arrays import Array


@dataclass(frozen=True)
class Values:
    """Reads the columns that `columns_of` found."""

    columns: dict[str, list[Column]]
    body: Table
    options: OpenOptions
    notes: Notes

    def column(self, name: str) -> Column:
        """Return the one column of a quantity that the table has."""
        found = only(self.columns, name)
        if found is None:
            raise XtidalError(f"It has no column of {name}.")
        return found

    @cached_property
    def cells(self) -> list[float]:
        """What tells the cells apart, in order, if there is a column for each."""
        leading = self.columns.get("east" if "north" in self.columns else "speed", [])
        cells = sorted({column.cell for column in leading if column.cell is not None})
        if len(cells) > limits.MAX_BINS or len(cells) * len(self.body.rows) > limits.MAX_CELLS:
            raise XtidalError(
                f"It has {len(cells):,} cells in {len(self.body.rows):,} rows, too many."
            )
        return cells

    def get(self, name: str, target: str, span: tuple[float, float], units: str = "") -> Array:
        """Return a quantity in the `target` units, from its stated ones or else from `units`.

        Marks such as -999 that fall outside `span` are NaN. Columns for each cell give (row, cell).
        """
        if self.column(name).cell is None:
            return self._scaled(name, self.column(name), target, span, units)
        by_cell = {column.cell: column for column in self.columns[name]}
        units = units_in(self.column(name).detail, target) or units
        values = np.full((len(self.body.rows), len(self.cells)), np.nan)
        for place, cell in enumerate(self.cells):
            if cell in by_cell:
                values[:, place] = self._scaled(name, by_cell[cell], target, span, units)
        return values

    def _scaled(
        self, name: str, column: Column, target: str, span: tuple[float, float], units: str
    ) -> Array:
        values = self.body.numbers(column.place)
        stated = units_in(column.detail, target) or units or target
        found = conversion(stated, target) if target else (1.0, 0.0)
        if found is None:
            raise XtidalError(
                f"The column {column.heading!r} is in {stated!r}, which xtidal cannot convert to "
                f"{target!r}. Say what that is: {self.with_units({name: 'UNITS'})}."
            )
        scaled = values.clip(-1e30, 1e30) * found[0] + found[1]
        marks = (scaled < span[0]) | (scaled > span[1])
        marks[marks] = is_mark(values[marks])
        if marks.any():
            where = "the cells' columns" if self.cells else f"the column {column.heading!r}"
            self.notes.routine(
                "missing_marks", f"In {where}, {values[marks][0]:g} was taken to mean missing."
            )
        scaled[marks] = np.nan
        return scaled

    def with_units(self, units: Mapping[str, str]) -> str:
        """Return the `names` that give these quantities their units."""
        return advice({n: f"{spelled(self.columns[n])} [{one}]" for n, one in units.items()})

    def stated_units(self, name: str) -> str:
        """Return the units that a column's heading, or the row under it, states."""
        return units_in(self.column(name).detail, "")

    def unstated_units(self, names: Sequence[str], target: str) -> str:
        """Return the user's units for those of `names` that state none; empty if not given."""
        given = self.options.units or ""
        if given and conversion(given, target) is None:
            raise XtidalError(f"units is {given!r}, which xtidal cannot convert to {target!r}.")
        for name in names if given and all(map(self.stated_units, names)) else []:
            stated = self.stated_units(name)
            if conversion(stated, target) != conversion(given, target):
                heading = self.column(name).heading
                raise XtidalError(f"The column {heading!r} is in {stated}; drop units={given!r}.")
        return given

    def velocities(self, names: list[str]) -> dict[str, Array]:
        """Return velocities in m s-1. Those that state no units are in m s-1 if they can be."""
        units = self.unstated_units(names, "m s-1")
        bare = [name for name in names if not self.stated_units(name)]
        if bare and not units and len(bare) < len(names):
            raise XtidalError(
                f"Of its velocities, {' and '.join(bare)} state no units. Give theirs with units=."
            )
        found = {name: self.get(name, "m s-1", (-FASTEST, FASTEST), units) for name in names}
        every = np.concatenate([values.ravel() for values in found.values()])
        if np.isnan(every).all():
            raise XtidalError("The record has no valid data: its velocities are all missing.")
        if bare and not units:
            review_velocities(every, self.notes)
        return found
