"""Mean lower low water of a short record, after NOAA's Tidal Analysis Datum Calculator."""

import numpy as np

from xtidal.messages.notes import Notes
from xtidal.model.constants import M2_PERIOD
from xtidal.numerics.arrays import Array, runs
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import DAY, HOUR

LEAST_DAYS, TRUSTED_DAYS = 14, 29
_LONGEST_GAP = 3 * HOUR
_CUTOFF_PER_DAY, _ORDER = 4, 6
_LEAST_INTERVAL, _LEAST_RANGE = 2 * HOUR, 0.03
_LUNAR_DAY = 2 * M2_PERIOD


def observed_mllw(depth: Array, step: float, notes: Notes) -> float:
    """Return the mean of each tidal day's lower low water, in metres above the seabed.

    `depth` is evenly spaced, `step` seconds apart. Stretches between gaps over 3 h are treated
    apart; with less than 14 days in all, the result is NaN.
    """
    level = fill_gaps(depth, np.arange(len(depth)) * step, _LONGEST_GAP + step)
    stretches = [
        level[start:stop]
        for start, stop in zip(*runs(np.isfinite(level)), strict=True)
        if np.isfinite(level[start]) and (stop - start) * step > 2 * _LUNAR_DAY
    ]
    days = sum(map(len, stretches)) * step / DAY
    if days < LEAST_DAYS or step >= _LONGEST_GAP:
        return np.nan
    lows = np.concatenate([_lower_lows(_smooth(stretch, step), step) for stretch in stretches])
    if len(lows) and days < TRUSTED_DAYS:
        notes.routine(
            "short_mllw",
            f"The observed MLLW rests on only {days:.0f} days; give mllw if you know it.",
        )
    return float(lows.mean()) if len(lows) else np.nan


def _smooth(level: Array, step: float) -> Array:
    """Apply the gain of a Butterworth filter run both ways, which shifts no phase."""
    margin = int(DAY / step)
    extended = np.pad(level, margin, mode="reflect", reflect_type="odd")
    per_day = np.fft.rfftfreq(len(extended), step / DAY)
    gain = 1 / (1 + (per_day / _CUTOFF_PER_DAY) ** (2 * _ORDER))
    return np.fft.irfft(np.fft.rfft(extended) * gain, len(extended))[margin:-margin]


def _lower_lows(level: Array, step: float) -> Array:
    rising = np.diff(level) > 0
    turns: list[int] = []
    for turn in (np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist():
        if turns and (
            (turn - turns[-1]) * step < _LEAST_INTERVAL
            or abs(level[turn] - level[turns[-1]]) < _LEAST_RANGE
        ):
            turns.pop()
        else:
            turns.append(turn)
    lows = np.array([turn for turn in turns if rising[turn]], int)
    if len(lows) < 2:
        return np.empty(0)
    # By tidal day, not by pairs: in a mixed tide one of the two lows often vanishes, and pairs
    # then drift across days. Each day starts a quarter of an M2 period before a low.
    day = ((lows - lows[0]) * step + M2_PERIOD / 4) // _LUNAR_DAY
    lower = np.minimum.reduceat(level[lows], runs(day)[0])
    last_is_whole = (len(level) - lows[0]) * step + M2_PERIOD / 4 >= (day[-1] + 1) * _LUNAR_DAY
    return lower if last_is_whole else lower[:-1]
