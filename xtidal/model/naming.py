"""The user's `names`: which column or variable of a file holds which quantity."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

from xtidal.messages.errors import XtidalError, suggestion

# What places a cell: its number, or metres above the seabed, from the head, or below the surface.
LEVELS = ("bin", "z", "range", "depth")
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
QUANTITIES = (
    "time", "date", *CALENDAR, "east", "north", "up", "error_velocity", "speed", "direction",
    *LEVELS, "z_surface", "water_depth", "sensor_depth", "sensor_height", "pressure", "temperature",
    "sound_speed", "heading", "pitch", "roll", "latitude", "longitude", "station", "quality",
    "turbulence_intensity", "east_variance", "north_variance", "up_variance", "water_level",
    "air_pressure",
)  # fmt: skip
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(LEVELS)})\}}")
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_GIVEN: ContextVar[Mapping[str, str] | None] = ContextVar("names", default=None)


class Match(NamedTuple):
    """A column or variable that was named.

    Attributes
    ----------
    place : int
        Its index among the file's.
    detail : str
        What the user added in brackets, such as units.
    level, value
        For one of a profile's columns: which of `LEVELS` its name holds, and the number.
    """

    place: int
    detail: str = ""
    level: str = ""
    value: float = 0.0


def as_pairs(text: str) -> dict[str, Any] | None:
    """Read ``east=u,north=v`` or a JSON object; None for other text."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), dict):
            return found
    if not re.match(r"\s*\w+\s*=", text):
        return None
    pairs = (pair.partition("=") for pair in re.split(r"[,;](?=\s*\w+\s*=)", text))
    return {key.strip(): value.strip() for key, _, value in pairs}


def as_text(pairs: Mapping[str, Any]) -> str:
    """Write a mapping as `as_pairs` reads it."""
    return ",".join(f"{key}={value}" for key, value in pairs.items())


def checked(names: Any) -> dict[str, str]:
    """Return the option `names` as a dict, or say what is wrong with it."""
    pairs = as_pairs(names) if isinstance(names, str) else names
    if not isinstance(pairs, Mapping) or not all(isinstance(v, str) for v in pairs.values()):
        raise XtidalError(
            "names must map quantities to a file's names for them, as {'east': 'uobs', 'north': "
            f"'vobs'}} or east=uobs,north=vobs do, not be {names!r}."
        )
    for key, value in pairs.items():
        if key not in QUANTITIES:
            hint = suggestion(str(key), QUANTITIES) or f" They are: {', '.join(QUANTITIES)}."
            hint = " The quantity comes first." if value in QUANTITIES else hint
            raise XtidalError(f"names has {key!r}, which is not one of xtidal's quantities.{hint}")
    return dict(pairs)


def matches(wanted: str, available: Iterable[str]) -> list[Match]:
    """Return what a value of `names` stands for: a name, a pattern with {bin}, or #3 for the third.

    The exact spelling is preferred; else case, blanks and a heading's own units do not matter.
    A * stands for any number.
    """
    available = list(available)
    bare = [split[1] if (split := _BRACKETED.fullmatch(name)) else name for name in available]
    readings = [(wanted.strip(), "")]
    if split := _BRACKETED.fullmatch(wanted.strip()):
        readings.append((split[1], split[2].strip()))
    for name, detail in readings:
        before, level, after = [*_PLACEHOLDER.split(name, maxsplit=1), "", ""][:3]
        pattern = _loose(before) + r"(\d{1,6}(?:\.\d+)?)" * bool(level) + _loose(after)
        for case, candidates in ((0, available), (re.I, available), (re.I, bare)):
            found = [re.fullmatch(rf"[#%\s]*{pattern}", one, case) for one in candidates]
            if any(found):
                return [
                    Match(place, detail, level, float(match[1]) if level else 0.0)
                    for place, match in enumerate(found)
                    if match
                ]
        if re.fullmatch(r"#\d{1,6}", name) and 0 < int(name[1:]) <= len(available):
            return [Match(int(name[1:]) - 1, detail)]
    return []


def _loose(text: str) -> str:
    pattern = r"\s*".join(map(re.escape, re.split(r"\s+", text)))
    return pattern.replace(r"\*", r"(?:\*|[\d.]++)")


def with_fellows(name: str, available: Iterable[str]) -> str:
    """Return the pattern for a name and those that differ from it in numbers alone."""
    parts = _NUMBER.split(name)
    fellows = [other for other in map(_NUMBER.split, available) if other[::2] == parts[::2]]
    varying = [at for at in range(1, len(parts), 2) if any(o[at] != parts[at] for o in fellows)]
    for at in varying:
        parts[at] = "{bin}" if at == varying[0] else "*"
    return "".join(parts)


def required(quantity: str, wanted: str, available: Iterable[str]) -> list[Match]:
    """Do as `matches`, but refuse a name that the file lacks. An empty one stands for none."""
    available = list(available)
    if not wanted or (found := matches(wanted, available)):
        return found if wanted else []
    hint = suggestion(wanted, available) or f" It has: {', '.join(available[:30])}."
    raise XtidalError(f"names gives {wanted!r} for {quantity}, but it has no such name.{hint}")


@contextmanager
def given(names: Mapping[str, str] | None) -> Iterator[None]:
    """Have all `advice` in the block keep the user's names, so that it can replace them."""
    token = _GIVEN.set(names)
    try:
        yield
    finally:
        _GIVEN.reset(token)


def advice(more: Mapping[str, str]) -> str:
    """Return the user's names with `more`, as typed in Python and on the command line."""
    names = {**(_GIVEN.get() or {}), **more}
    return f'names={names!r} (--names "{as_text(names)}")'


class UnknownLayoutError(XtidalError):
    """A file whose currents were not found.

    Attributes
    ----------
    found : dict
        A few words on each of its columns or variables.
    names : dict
        The `names` that are likely to open it; capitals stand where the user must choose.
    """

    def __init__(
        self, text: str, found: Mapping[str, str] | None = None, names: Any = None
    ) -> None:
        super().__init__(text)
        self.found, self.names = dict(found or {}), dict(names or {})


def unknown_layout(
    text: str, found: Mapping[str, str], settled: Mapping[str, str]
) -> UnknownLayoutError:
    """Return the error that lists what was `found`, and guesses the names not yet `settled`."""
    names = dict(settled)
    if not ({"east", "north"} <= names.keys() or {"speed", "direction"} <= names.keys()):
        names |= _likely_currents(found) or {"east": "NAME", "north": "NAME"}
    listed = ", ".join(repr(name[:30]) for name in list(found)[:20]) or "nothing"
    return UnknownLayoutError(
        f"{text} Found: {listed}{' and more' * (len(found) > 20)}. If these are the right ones, "
        f"give {advice(names)}; speed and direction will do for east and north.",
        found,
        names,
    )


_NOT_CURRENTS = re.compile(
    r"wind|^[uv]10m? |wave|gust|std|err|_var|min|max|qc|flag|quality|bt|ship", re.IGNORECASE
)
_TWINS = (("east", "north"), ("zonal", "meridional"), ("ew", "ns"), ("u", "v"), ("e", "n"))


def _likely_currents(found: Mapping[str, str]) -> dict[str, str]:
    usable = [name for name, words in found.items() if not _NOT_CURRENTS.search(f"{name} {words}")]
    # Columns that differ in a number alone are the cells of a profile.
    alike: dict[str, list[str]] = {}
    for name in usable:
        alike.setdefault(_NUMBER.sub("0", name), []).append(name)
    usable = [with_fellows(names[0], names) for names in alike.values()]
    by_lower = {name.lower(): name for name in usable}
    for east, north in _TWINS:
        for lower, name in by_lower.items():
            spans = (part.span() for part in re.finditer(f"(?:{east})+", lower))
            for start, end in spans:
                twin = lower[:start] + lower[start:end].replace(east, north) + lower[end:]
                if twin in by_lower:
                    return {"east": name, "north": by_lower[twin]}
    ways = {"speed": r"sp(ee)?d|mag|vel|^(.*\.)?s$", "direction": r"dir|^(.*\.)?d$"}
    polar = {
        key: [n for n in usable if re.search(words, n, re.IGNORECASE)]
        for key, words in ways.items()
    }
    polar["speed"] = [name for name in polar["speed"] if name not in polar["direction"]]
    return {key: names[0] for key, names in polar.items()} if all(polar.values()) else {}
