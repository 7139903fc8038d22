"""Tables of currents, water level or air pressure as text or Excel, those of CO-OPS among them."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.io.decoding.text.tables import Table
from xtidal.io.decoding.text.workbooks import is_workbook
from xtidal.io.detect import Format, Source
from xtidal.io.formats.tables.columns import columns_of, has_currents
from xtidal.io.formats.tables.currents import currents
from xtidal.io.formats.tables.header import GAUGES, headed, unknown_table
from xtidal.io.formats.tables.stamps import review_zone, stamps_of
from xtidal.io.formats.tables.values import Values
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes

_SEA_LEVEL_HPA = (850, 1100)


def _recognise(source: Source) -> bool:
    return bool(source.text.strip()) or is_workbook(source.head)


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    names = source.options.names or {}
    found = {sheet: headed(table, names) for sheet, table in source.tables.items()}
    sheets = {sheet: table for sheet, table in found.items() if table is not None}
    if not sheets:
        raise unknown_table(source.table, names)
    if len(sheets) > 1 and source.options.stream is None:
        notes.routine(
            "other_streams",
            f"Each sheet with a table is a stream; choose with stream=: {', '.join(sheets)}.",
        )
    return {
        sheet if len(sheets) > 1 else "table": dataset(source, table, notes)
        for sheet, table in sheets.items()
    }


def dataset(source: Source, table: Table, notes: Notes, **attrs: Any) -> xr.Dataset:
    """Return the stream of a table whose first row is its header; `attrs` are known besides."""
    options, headings = source.options, table.rows[0]
    columns, body = columns_of(table, 0, options.names)
    if not (has_currents(columns) or {*GAUGES, "pressure"} & columns.keys()):
        raise unknown_table(table, options.names or {})
    values = Values(columns, body, options, notes)
    time, zoned = stamps_of(columns, body, notes)
    # NDBC's files start so, and are in UTC.
    review_zone(zoned or headings[:2] == ["#YY", "MM"], headings, options, notes)
    if has_currents(columns):
        return currents(values, time, headings, source.path.name, attrs)
    return xr.Dataset(_gauges(values), {"time": time})


def _gauges(values: Values) -> dict[str, Any]:
    columns = values.columns
    found: dict[str, Any] = {}
    if levels := [name for name in ("water_level", "preliminary") if name in columns]:
        units = values.unstated_units(levels, "m")
        if not (known := bool(units) or all(map(values.stated_units, levels))):
            values.notes.weighty(
                "level_units_unknown",
                "The level may be in metres or feet, and was left without units. Give units='m' "
                "or units='ft'.",
            )
        best, *others = (values.get(name, "m", (-98, 98), units) for name in levels)
        level = np.where(np.isnan(best), others[0], best) if others else best
        found["water_level"] = ("time", level, {"units": "m"} if known else {})
    # Beside a water level, a bare "pressure" may well be the water's.
    name = "air_pressure" if "air_pressure" in columns or levels else "pressure"
    if name in columns:
        pressure = values.get(name, "hPa", _SEA_LEVEL_HPA)
        found["air_pressure"] = ("time", pressure)
        given = pressure[np.isfinite(pressure)]
        if len(given) and not _SEA_LEVEL_HPA[0] < np.median(given) < _SEA_LEVEL_HPA[1]:
            raise XtidalError(
                f"The column {values.column(name).heading!r} comes to {np.median(given):g} hPa, "
                "which is no air pressure. State its units in the heading."
            )
    return found


FORMAT = Format(
    "Table (CSV, text or Excel)", _recognise, _read, order=95, options=("names", "point")
)
