"""What a file's words say of its values, and what is assumed where they say nothing."""

import re
from typing import Any

import numpy as np

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.naming import advice
from xtidal.numerics.arrays import Array

# The fastest tidal races, in m s-1; a mark for "missing" is told by lying beyond them.
FASTEST = 9.5
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768)
_SENSE = r"(?<![a-z])(?:true|mag|magnetic|to|towards?|from|cw|clockwise|north|n|t|m)(?![a-z])"
_WARMEST_SEA = 38


def is_mark(values: Any) -> Any:
    """Say which values are such as mark a missing one: -999, 32768 or 1e35."""
    return np.isin(abs(values), np.array(_NINES, values.dtype)) | (abs(values) > 1e19)


def units_in(detail: str, target: str) -> str:
    """Return the units in such words as "m above MLLW", "m/s, true" or "deg from"."""
    detail = detail.lower().strip().removeprefix("in ")
    if target == "degree":
        return re.sub(_SENSE, "", detail.replace("degm", "deg")).strip(" ,_")
    return re.split(r",| above | rel| mllw| msl|(?:^|[ _])(?:true|mag)", detail)[0].strip()


def sense_of(words: str, notes: Notes) -> int:
    """Return -1 if words on a direction say that the water comes from it, and else 1."""
    words = words.lower().replace("_", " ")
    if re.search(r"\bfrom\b(?! (true |magnetic )?n)", words):
        return -1
    if not re.search(r"\bto(wards?)?\b|direction of sea water velocity", words):
        notes.routine(
            "direction_assumed", "Directions were taken as those towards which the water moves."
        )
    return 1


def review_velocities(values: Array, notes: Notes) -> None:
    """Take velocities that state no units as m s-1, if they can be."""
    valid = np.count_nonzero(np.isfinite(values))
    if (
        np.count_nonzero((values > FASTEST) | (values < -FASTEST)) > 0.05 * valid
        and (typical := np.percentile(np.abs(values[np.isfinite(values)]), 90)) > FASTEST
    ):
        raise XtidalError(
            f"Its velocities state no units, and {typical:.0f} is too fast for m/s. Give theirs: "
            "units='cm/s', 'mm/s', 'ft/s' or 'knots'."
        )
    notes.weighty(
        "units_assumed", "The velocities state no units, and were taken as m/s. Give units."
    )


def is_celsius(values: Array, name: str, notes: Notes) -> bool:
    """Say whether a temperature that states no units can be in Celsius, and warn if not."""
    given = values[np.isfinite(values)]
    if not len(given) or (typical := np.median(given)) <= _WARMEST_SEA:
        return True
    notes.weighty(
        "units_doubtful",
        f"{name!r} is about {typical:.0f}, so its units are not Celsius; it was left out. If they "
        "are Fahrenheit, depths and speeds may be in feet, not metres. State the units: "
        f"{advice({'temperature': f'{name} [degF]'})}, likewise [ft] for lengths, and units=.",
    )
    return False
