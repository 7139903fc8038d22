"""What the quality flags of a file's publisher mean."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from xtidal.messages.notes import Notes
from xtidal.model.losses import share_of
from xtidal.model.naming import advice
from xtidal.numerics.arrays import Array

QUALITY_WORDS = re.compile(
    r"(?<![a-z])(?:q[acf]|qaqc|qual(?:ity)?|qartod|flags?|status)(?![a-z])|q[cf]$|flags?$|qcflag"
)
REJECTING = re.compile(r"bad|fail|missing|invalid|reject|erroneous", re.IGNORECASE)
# Words that name a scheme: the codes by which it rejects a value
_SCHEMES = {
    r"qartod|qc.agg": (4, 9),
    r"imos|oceansites|argo|seadatanet|copernicus|quality.control$": (3, 4, 9),
}
_LISTED = re.compile(r"(good|bad)\W*?((?:[\s,=:]+-?\d{1,9})+)")
_NOTABLE_SHARE = 0.05
HOW_TO_STATE = "[qartod], [oceansites], [good 1 2] or [bad 3 4]"


def by_words(flags: Any, words: str) -> Any:
    """Say which flags reject their value, by a scheme's name or "bad 3 4"; None if neither."""
    words = words.lower().strip()
    if listed := _LISTED.fullmatch(words):
        among = _among(flags, list(map(int, re.findall(r"-?\d+", listed[2]))))
        return among if listed[1] == "bad" else ~among
    codes = next((codes for name, codes in _SCHEMES.items() if re.search(name, words)), None)
    return None if codes is None else _among(flags, list(codes))


def by_attributes(flags: Any, attrs: Mapping[Any, Any], name: str) -> Any:
    """Do as `by_words` for a variable with CF's attributes, or else with a known convention."""
    meanings = re.split(r"[\s,]+", str(attrs.get("flag_meanings", "")).strip())
    for key in ("flag_values", "flag_masks"):
        # Some publishers write the numbers as text.
        listed = attrs.get(key, "")
        text = listed if isinstance(listed, str) else " ".join(map(str, np.ravel(listed)))
        codes = [int(float(code)) for code in re.findall(r"-?\d{1,18}(?:\.\d*)?", text)]
        if codes and any(meanings):
            bad = [c for c, word in zip(codes, meanings, strict=False) if REJECTING.search(word)]
            if key == "flag_values":
                return _among(flags, bad) if bad or "good" in str(meanings).lower() else None
            if bad and flags.dtype.kind in "fiu":
                whole = np.where(np.isnan(flags), 0, flags).astype(np.int64)
                return whole & np.bitwise_or.reduce(bad) != 0
    keys = ("conventions", "quality_control_conventions", "long_name", "standard_name", "comment")
    return by_words(flags, " ".join([*(str(attrs.get(key, "")) for key in keys), name]))


def _among(flags: Any, codes: list[int]) -> Any:
    as_text = np.array(codes, int).astype(str)
    kinds: dict[str, Any] = {"S": as_text.astype(bytes), "U": as_text, "O": as_text.astype(object)}
    return np.isin(flags, kinds.get(flags.dtype.kind, codes))


def note_rejected(
    given: Array, rejected: Array, time: Array, notes: Notes, sampled: bool = False
) -> None:
    """Say how many of the `given` velocities (row, ...) were left out, if any."""
    given, lost = (np.reshape(v, (len(given), -1)) for v in (given, given & rejected))
    if lost.any():
        # Cells beyond the surface are bad in any record; whole profiles are not.
        had, has = (len(np.unique(time[v.any(axis=1)])) for v in (given, given & ~lost))
        notes.add(
            "publisher_flags",
            f"The file's own quality flags call {share_of(lost.sum(), given.sum())} velocities "
            f"bad{' in a sample of it' * sampled}; those were left out.",
            weighty=had - has > _NOTABLE_SHARE * had,
        )


def note_unused(unused: list[str], notes: Notes, *, weighty: bool = True) -> None:
    """Name quality flags whose scheme is not known."""
    if unused:
        notes.add(
            "quality_unused",
            f"The quality flags {', '.join(map(repr, unused[:10]))} were not used, as their scheme "
            f"is unknown. Give {advice({'quality': f'{unused[0]} [SCHEME]'})}, with "
            f"{HOW_TO_STATE}.",
            weighty=weighty,
        )
