"""One interval of single channels: their limits, their QC codes and their statistics."""

from collections.abc import Mapping, Sequence
from math import inf, nextafter
from typing import NamedTuple

import numpy as np

from xtidal.numerics.angles import bearing, wrap
from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import compiled_sums
from xtidal.tower.model import codes as qc
from xtidal.tower.model.setup import WATCHED_BITS, Channel

_STEP_TOLERANCE, _IRREGULAR_SHARE, _LONGEST_STEP = 0.05, 0.02, 1.0
_RELATIVE_CONSTANT = 1e-4
# Standard deviations, in each channel's units, far below the noise of a working sensor.
_CONSTANT_BELOW = {
    **dict.fromkeys(("sonic_x", "sonic_y", "sonic_z", "sonic_temperature", "cup_speed"), 1e-3),
    **dict.fromkeys(("thermometer", "dew_point", "delta_t", "barometer"), 1e-4),
    **{f"boom_acceleration_{axis}": 1e-5 for axis in "xyz"},
    "vane_direction": 1e-2,
}
# Elsewhere, a value on a limit is a sensor at the end of its scale.
_LIMITS_ARE_READINGS = ("cup_speed", "vane_direction", "rain_sensor")


def is_irregular(elapsed: Array, rate: float, titanic: bool) -> bool:
    """Say whether over 2 % of the steps are over 5 % off, or, unless `titanic`, a gap is 1 s."""
    steps = np.diff(elapsed)
    off = np.count_nonzero(np.abs(steps * rate - 1) > _STEP_TOLERANCE + 1e-9)
    gap = not titanic and (steps > max(_LONGEST_STEP, 1.5 / rate)).any()
    return bool(off > _IRREGULAR_SHARE * len(steps) or gap)


class _Moments(NamedTuple):
    """Of the values between two limits; the deviation is the sample's."""

    number: float
    mean: float
    deviation: float


def _closed(limits: Sequence[float], already: bool) -> tuple[float, float]:
    """Return limits that count as inside: unless they `already` do, the next numbers within."""
    low, high = limits
    return (low, high) if already else (nextafter(low, inf), nextafter(high, -inf))


def _between(values: Array, *limits: tuple[float, float]) -> list[_Moments]:
    """Describe the values within each pair of limits, in one call: many make threads queue."""
    found = np.empty((len(limits), 3))
    _describe(np.require(values, float, ["C", "W"]), np.array(limits, float), found)
    return [_Moments(*row) for row in found.tolist()]


@compiled_sums
def _describe(values: Array, limits: Array, found: Array) -> None:
    for pair in range(len(limits)):
        low, high = limits[pair]
        count = total = rest = squares = 0.0
        for i in range(len(values)):
            inside = (values[i] >= low) & (values[i] <= high)
            count, total = count + (1.0 if inside else 0.0), total + (values[i] if inside else 0.0)
        mean = total / count
        for i in range(len(values) if count else 0):
            departure = values[i] - mean if (values[i] >= low) & (values[i] <= high) else 0.0
            rest, squares = rest + departure, squares + departure * departure
        # Less what the mean's rounding adds, so that a constant has no deviation.
        variance = max(squares - rest * rest / count, 0.0) / (count - 1) if count > 1 else np.nan
        found[pair] = count, mean + rest / count, np.sqrt(variance)


def in_range(values: Array, channel: Channel, titanic: bool) -> Array:
    """Return the values, and NaN outside the range limits."""
    low, high = _closed(channel.limits, titanic or channel.series.variable in _LIMITS_ARE_READINGS)
    if low <= values.min(initial=inf) and values.max(initial=-inf) <= high:
        return values
    return np.where((values >= low) & (values <= high), values, np.nan)


def own_codes(values: Array, channel: Channel, target: float, titanic: bool) -> set[int]:
    """Return the codes that a channel's samples earn; a full interval has `target` of them."""
    kind = channel.series.variable
    closed = not titanic and kind in _LIMITS_ARE_READINGS
    limits = [_closed(pair, closed) for pair in (channel.limits, channel.accept)]
    inside, accepted, bad = _between(values, *limits, (channel.bad_value, channel.bad_value))
    is_constant = inside.deviation < _CONSTANT_BELOW.get(kind, 0)
    if titanic:
        finite, ones = _between(values, _closed((-inf, inf), False), (1, 1))
        is_constant = finite.deviation < _RELATIVE_CONSTANT * abs(finite.mean)
        is_constant &= ones.number < finite.number
    tests = {
        qc.FEW_IN_RANGE: inside.number / target < channel.rates[0],
        qc.FEW_ACCEPTED: accepted.number / target < channel.rates[1],
        qc.CONSTANT: is_constant,
        qc.BAD_VALUES: bad.number == len(values),
        qc.NONE_IN_RANGE: not inside.number,
        qc.STATUS_OFF: kind in WATCHED_BITS and (values < 0.5).sum() >= target / 2,
    }
    return {code for code, met in tests.items() if met}


def with_links(codes: Mapping[str, set[int]], channels: Sequence[Channel], titanic: bool) -> None:
    """Add 2000 + n and 6000 + n to the channels that channel n affects, until nothing changes."""
    by_number = {channel.number: codes[channel.name] for channel in channels}
    before = -1
    while before != (before := sum(map(len, by_number.values()))):
        for channel in channels:
            own, number = by_number[channel.number], channel.number
            failing = channel.also_flag if titanic else channel.also_fail
            for code, targets, met in (
                (qc.LINK_FLAGGED + number, channel.also_flag, min(own, default=9999) < qc.FAILURES),
                (qc.LINK_FAILED + number, failing, max(own, default=0) > qc.FAILURES),
            ):
                for target in targets if met else ():
                    by_number.get(target, set()).add(code)


def mean_and_deviation(values: Array, channel: Channel, titanic: bool) -> tuple[float, float]:
    """Return the mean and sample deviation of screened values; a vane's go round the circle."""
    low, high = _closed(channel.limits, not titanic)
    (found,) = _between(values, (low, high))
    if channel.series.variable != "vane_direction" or titanic or not found.number:
        return found.mean, found.deviation
    values = values[(values >= low) & (values <= high)]
    angle = np.radians(values)
    mean = bearing(np.sin(angle).mean(), np.cos(angle).mean())
    return float(mean), _between(wrap(values - mean), (-inf, inf))[0].deviation
