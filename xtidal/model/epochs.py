"""Times that are bare numbers, and the units that make dates of them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from xtidal.messages.errors import XtidalError
from xtidal.model.naming import advice
from xtidal.numerics.arrays import Array
from xtidal.numerics.times import DAY, duration, iso, typical_step

# EPIC's "true Julian day" begins at midnight.
EPIC_DAY_OF_DATENUM_0 = 1721059
CONVERT_CALENDAR = "xarray's convert_calendar('standard')"
# Name: (the length of a unit, and its zero from 1970, in seconds)
_NAMED = {
    **dict.fromkeys(("matlab", "datenum"), (DAY, -719529 * DAY)),
    "excel": (DAY, -25569 * DAY),
    "unix": (1.0, 0.0),
}
# From 1900 to 2200
_SPAN = (-2.2e9, 7.2e9)
_SECONDS = {
    1e-9: "ns nanosecond", 1e-6: "us microsecond", 1e-3: "ms msec millisecond",
    1.0: "s sec second", 60.0: "min minute", 3600.0: "h hr hour", DAY: "d day",
}  # fmt: skip
_SINCE = re.compile(
    r"([a-z]+) +since +(\d{1,4})-(\d\d?)-(\d\d?)(?:[t ]+(\d\d?):(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?"
    r" *(?:z|utc|gmt)? *(?:([-+ ])(\d\d?)(?::?(\d\d))?)?"
)
# Each gives dates of our time from numbers that no other does.
_TELLING = ("matlab", "unix", "ms since 1970-01-01", "ns since 1970-01-01")
_RECENT = np.array(["1980", "2060"], "M8[ns]")


def dates_from(numbers: Array, units: str) -> Array | None:
    """Return numbers in such units as "days since 1950-01-01" or "matlab"; None for other units."""
    text = " ".join(units.lower().replace("_", " ").split())
    found = _NAMED.get(text) or _parsed(text)
    if found is None:
        return None
    seconds = np.asarray(numbers, float).clip(-1e30, 1e30) * found[0] + found[1]
    seconds = np.where((seconds > _SPAN[0]) & (seconds < _SPAN[1]), seconds, np.nan)
    return tidied(np.datetime64(0, "ns") + duration(seconds))


def tidied(time: Array) -> Array:
    """Round off what floating point adds to stamps: to 1 ms, or less if they come fast."""
    fast = 0 < abs(typical_step(time.ravel()[:1000])) < 0.5
    rounded = pd.DatetimeIndex(time.ravel()).round("10us" if fast else "ms")
    return rounded.to_numpy("M8[ns]").reshape(time.shape)


def _parsed(text: str) -> tuple[float, float] | None:
    if not (match := _SINCE.fullmatch(text)):
        return None
    unit, year, month, day, hour, minute, second, sign, ahead, ahead_minutes = match.groups("0")
    spelled = {unit, unit.removesuffix("s")}
    length = next((n for n, words in _SECONDS.items() if spelled & set(words.split())), None)
    with suppress(ValueError):
        date = np.datetime64(f"{int(year):04}-{int(month):02}-{int(day):02}", "D")
        zone = (int(ahead) * 60 + int(ahead_minutes)) * (-1 if sign == "-" else 1)
        clock = (int(hour) * 60 + int(minute) - zone) * 60 + float(second)
        # Before 1582 the calendars differ by days, and writers disagree on which is meant.
        if length and int(year) > 1582:
            return length, date.astype(int) * DAY + clock
    return None


def dates_from_text(text: Array) -> Array:
    """Return ISO 8601 text as UTC; what is not such text is NaT."""
    words = pd.Series(np.ravel(text)).map(lambda t: t.decode() if isinstance(t, bytes) else str(t))
    dates = pd.to_datetime(words, format="ISO8601", utc=True, errors="coerce").dt.tz_localize(None)
    return dates.to_numpy("M8[ns]").reshape(np.shape(text))


def likely_units(numbers: Array) -> str | None:
    """Return the units in which numbers are dates, if their size leaves no doubt."""
    for units in _TELLING:
        if (first := _first_date(numbers, units)) is not None and _RECENT[0] < first < _RECENT[1]:
            return units
    return None


def _first_date(numbers: Array, units: str) -> np.datetime64 | None:
    dates = dates_from(np.ravel(numbers)[np.isfinite(np.ravel(numbers))][:1], units)
    return dates[0] if dates is not None and len(dates) and not np.isnat(dates[0]) else None


def with_units(name: str, numbers: Array) -> str:
    """Return the value of `names` for a time that is a number; capitals are the user's to fill."""
    return f"{name} [{likely_units(numbers) or 'UNITS since DATE'}]"


def conversion_advice(stamps: pd.Index) -> str:
    """Say how a Dataset's times that are no datetime64 become such."""
    if hasattr(stamps, "calendar"):
        return f"Use {CONVERT_CALENDAR}."
    if stamps.dtype.kind not in "fiu":
        how = ", format='FORMAT'"
    elif (units := likely_units(stamps.values)) == "matlab":
        how = " - 719529, unit='D'"
    else:
        unit = "s" if units == "unix" else units and units.split()[0]
        how = f", unit={unit!r}" if unit else ", unit='UNIT', origin='DATE'"
    return f"Assign pandas.to_datetime(ds['time'].values{how}) to it."


def unknown_epoch(name: str, numbers: Array) -> XtidalError:
    """Return the error for a time that is a bare number, with the `names` that mend it."""
    units = likely_units(numbers)
    tried = [units] if units else ["excel", "days since 1950-01-01"]
    firsts = {one: first for one in tried if (first := _first_date(numbers, one)) is not None}
    starts = ", ".join(f"as [{one}] on {iso(first)[:10]}" for one, first in firsts.items())
    return XtidalError(
        f"{name!r} is a number, whose epoch is unknown{starts and '; it would start '}{starts}. "
        f"Give its units: {advice({'time': with_units(name, numbers)})}. They may be "
        "matlab, excel, unix, or such as hours since 2024-01-31 12:00."
    )
