"""The variable table: one name has one meaning in every product.

Each module of this package holds one subject's rows in ``ENTRIES``.
"""

import importlib
import pkgutil

from xtidal.model.variables.entry import Entry


def _gather() -> dict[str, Entry]:
    table: dict[str, Entry] = {}
    for module in pkgutil.iter_modules(__path__):
        entries = getattr(importlib.import_module(f"{__name__}.{module.name}"), "ENTRIES", {})
        if twice := table.keys() & entries.keys():
            raise ImportError(f"Variables defined twice: {sorted(twice)}")
        table |= entries
    return table


VARIABLES = _gather()
