"""The tidal constituents and their waves, from UTide's tables and astronomy (Codiga 2011)."""

import functools
import importlib.util
import sys
import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from xtidal.messages.errors import require
from xtidal.numerics.arrays import Array

# A constituent that a short record cannot separate, and the larger neighbour that stands for it.
# A reference comes before those that depend on it.
REFERENCES = {
    "K2": "S2", "T2": "S2", "P1": "K1", "N2": "M2", "NU2": "N2", "2N2": "N2", "Q1": "O1",
    "RHO1": "Q1", "LDA2": "L2",
}  # fmt: skip
_MAIN = ("M2", "K1", "S2", "O1", "N2", "M4")
# The share of a full beat between two neighbours that a record must span.
_RAYLEIGH = 0.9
_ORDINAL_OF_1970 = 719163
_KNOT_DAYS = 4
_EXACT_NODAL_AND_PHASE = [False] * 4
_IMPORTING = threading.Lock()


@functools.cache
def _utide() -> Any:
    """Return UTide's astronomy without its solver, whose imports take a second."""
    with _IMPORTING:
        if "utide" in sys.modules or (found := importlib.util.find_spec("utide")) is None:
            return require("utide.harmonics", "tides")
        # The package with its start not run, and forgotten again so that it can be imported whole.
        sys.modules["utide"] = importlib.util.module_from_spec(found)
        try:
            return require("utide.harmonics", "tides")
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "utide"]:
                del sys.modules[name]


def _table() -> Any:
    return _utide().ut_constants.const


@functools.cache
def _row_by_name() -> dict[str, int]:
    return {name: row for row, name in enumerate(_table().name.tolist())}


def _rows(names: Iterable[str]) -> list[int]:
    return [_row_by_name()[name] for name in names]


def frequencies(names: Iterable[str]) -> Array:
    """Return the constituents' frequencies, in cycles a day."""
    return 24 * _table().freq[_rows(names)]


def equilibrium_ratio(name: str) -> float:
    """Return a constituent's amplitude over its reference's, in the tide-raising potential."""
    own, reference = _table().doodsonamp[_rows([name, REFERENCES[name]])]
    return float(abs(own / reference))


def resolved_by(days: float) -> list[str]:
    """Return the constituents that a record of this length separates, the weightiest first."""
    table = _table()
    order = np.argsort(-table.df, kind="stable")
    names = [str(table.name[row]) for row in order if 24 * table.df[row] * days >= _RAYLEIGH]
    return [name for name in _MAIN if name in names] + [n for n in names if n not in _MAIN]


def days_since_1970(time: Array) -> Array:
    """Return UTC stamps as days."""
    return (time - np.datetime64(0, "ns")) / np.timedelta64(1, "D")


def waves(days: Array, names: Sequence[str], latitude: float) -> Array:
    """Return the columns 1, then f cos(V + u) and f sin(V + u) of each constituent.

    V is the astronomical argument at Greenwich, and f and u the nodal corrections at each time.
    What is left of them beside the steady turning changes over years, so UTide is asked only at
    knots a few days apart. The knots are fixed, so that no choice of times changes a value.
    """
    slots, slot = np.unique(days // _KNOT_DAYS, return_inverse=True)
    knots, knot = np.unique([slots, slots + 1], return_inverse=True)
    # UTide takes latitudes within 5 degrees of the equator as 5, but divides by zero on it.
    size, nodal, argument = _utide().FUV(
        knots * _KNOT_DAYS + _ORDINAL_OF_1970, 0, _rows(names), latitude or 5.0,
        _EXACT_NODAL_AND_PHASE,
    )  # fmt: skip
    before, after = knot.reshape(2, -1)
    cycles, steady = nodal + argument, frequencies(names) * _KNOT_DAYS
    advance = steady + (cycles[after] - cycles[before] - steady + 0.5) % 1 - 0.5
    share = (days / _KNOT_DAYS - slots[slot])[:, None]
    turned = cycles[before][slot] + share * advance[slot]
    # Within one turn, single precision is good to 1e-7 and several times as fast.
    angle = (turned - np.rint(turned)).astype(np.float32) * np.float32(2 * np.pi)
    size = size.astype(np.float32)
    factor = size[before][slot] + share.astype(np.float32) * (size[after] - size[before])[slot]
    columns = np.ones((len(days), 1 + 2 * len(names)), np.float32)
    columns[:, 1::2], columns[:, 2::2] = factor * np.cos(angle), factor * np.sin(angle)
    return columns
