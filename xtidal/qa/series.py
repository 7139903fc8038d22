"""The tests that hold a sample against those before and after it: frozen values and spikes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from xtidal.numerics.arrays import Array, median_where, runs
from xtidal.numerics.compiled import compiled
from xtidal.numerics.times import HOUR
from xtidal.qa.checks import FAILED
from xtidal.qa.options import QaOptions
from xtidal.qa.spikes import AROUND, spikes

# Samples: a series is live if it changes at so many in a row somewhere.
_LIVE_RUN = 30
# The length at which a run is frozen, where values repeat by chance in under this share of cases,
_SHORT_RUN, _RARE_REPEATS = 6, 0.005
# and otherwise.
_LONG_RUN_TIME, _LONG_RUN_LIMITS = 3 * HOUR, (12, 400)
# How far from a frozen run the same value fails too.
_ONWARD = 200
# m s-1: a meter may stall at 0 in less.
_STALL_SPEED = 0.15
# m s-1: a series that comes to a value and leaves it by smaller steps was only rounded.
_GENTLE_STEP = 0.02
# A spike departs by at least this share of the fast flow, held between these limits in m s-1.
_SPIKE_SHARE, _LEAST_SPIKE = 0.4, (0.15, 0.3)


@dataclass(frozen=True)
class SeriesTests:
    """The limits of the two tests, as an excerpt of the record sets them.

    Attributes
    ----------
    frozen_runs : (int, int, int)
        How many equal samples are frozen: of both components, of east and of north. 0 is no test.
    long_run : int
        The same for a run that the series may have come to by itself.
    spike_limit : float
        How many times the scatter makes a spike. 0 is no test.
    least_spike : array (bin)
        The departure that it takes however calm the neighbours are, in m s-1.
    """

    frozen_runs: tuple[int, ...]
    long_run: int
    spike_limit: float
    least_spike: Array

    @classmethod
    def from_excerpt(
        cls, east: Array, north: Array, passed: Array, step: float, options: QaOptions
    ) -> Self:
        """Set the limits from (time, bin) velocities, in a record with a sample every `step` s."""
        east, north = (np.where(passed, part, np.nan) for part in (east, north))
        long_run = int(np.clip(np.nan_to_num(_LONG_RUN_TIME / step), *_LONG_RUN_LIMITS))
        series = (east + 1j * north, east, north)
        both, *each = (_frozen_run(values, long_run) * options.fail_frozen for values in series)
        # One component alone may well stand still while the other changes.
        frozen = [both, *(run and long_run for run in each)]
        bends = np.abs(np.diff(series[0], 2, axis=0)) / 2
        scatter = np.nan_to_num(median_where(bends, bends > 0)) if len(bends) else 0
        speeds = np.abs(series[0][np.isfinite(series[0])])
        floor = np.clip(
            _SPIKE_SHARE * np.quantile(speeds, 0.95) if len(speeds) else 0, *_LEAST_SPIKE
        )
        least = np.maximum(options.spike_limit * scatter, np.full(east.shape[1], floor))
        return cls(tuple(frozen), long_run, options.spike_limit, least)

    @property
    def reach(self) -> int:
        """How many steps away a sample can bear on another's flags."""
        return self.long_run + _ONWARD + 2 * (AROUND + 1)

    def __call__(self, stretch: Array, qa_flags: Array, east: Array, north: Array) -> list[Array]:
        """Return the flags with those of both tests. `stretch` numbers the parts between pauses."""
        east, north = (np.require(part, None, ["C", "W"]) for part in (east, north))
        flags = np.array(qa_flags, order="C")
        if any(self.frozen_runs):
            limits = np.array(self.frozen_runs)
            _flag_frozen(east, north, flags, limits, self.long_run, FAILED["frozen"])
        if self.spike_limit:
            # One spike can hide another near it.
            for _ in range(2):
                found = spikes(east, north, flags, stretch, self.least_spike, self.spike_limit)
                flags[found] = FAILED["spike"]
                if not len(found[0]):
                    break
        return [flags]


def _frozen_run(values: Array, long_run: int) -> int:
    """Return how many equal values chance does not explain, or 0 if the series is never live."""
    along = values.T.ravel()
    along = along[np.isfinite(along)]
    starts, stops = runs(along)
    first, last = runs(stops - starts == 1)
    if not (((stops - starts)[first] == 1) & (last - first >= _LIVE_RUN)).any():
        return 0
    return _SHORT_RUN if np.isin(stops - starts, (2, 3)).mean() < _RARE_REPEATS else long_run


@compiled
def _flag_frozen(
    east: Array, north: Array, flags: Array, limits: Array, long_run: int, bit: Any
) -> None:
    steps, cells = east.shape
    # The row at which each cell's run began: of both components, of east and of north.
    began = np.zeros((3, cells), np.int64)
    was_plain = False
    for row in range(1, steps + 1):
        now = min(row, steps - 1)
        # Nearly every row has no repeat and no zero, and leaves nothing to be judged.
        marks = 0
        for cell in range(cells):
            u, v = east[row - 1, cell], north[row - 1, cell]
            marks += (u == east[now, cell]) | (v == north[now, cell]) | ((u == 0) & (v == 0))
        if was_plain and not marks:
            continue
        if was_plain:
            began[:] = row - 1
        was_plain = not marks
        for cell in range(cells):
            u, v = east[row - 1, cell], north[row - 1, cell]
            same_east = row < steps and u == east[now, cell]
            same_north = row < steps and v == north[now, cell]
            for kind, same in enumerate((same_east and same_north, same_east, same_north)):
                if same:
                    continue
                start, began[kind, cell] = began[kind, cell], row
                length, frozen = row - start, 0 < limits[kind] <= row - start
                if length < long_run and (frozen or u == v == 0):
                    own, first = complex(u, v), max(start - 1, 0)
                    before = complex(east[first, cell], north[first, cell])
                    after = complex(east[now, cell], north[now, cell])
                    if own == 0:
                        # Zeros are slack water, unless the flow on either side is too fast for it.
                        sudden = length > 2 and max(abs(before), abs(after)) > _STALL_SPEED
                        onward = (before * after.conjugate()).real > _STALL_SPEED**2
                        frozen = kind == 0 and limits[0] > 0 and (sudden or onward)
                    elif abs(before - own) < _GENTLE_STEP and abs(after - own) < _GENTLE_STEP:
                        frozen = False
                if not frozen:
                    continue
                # The same value goes on beyond a dropout.
                for side, edge, most in ((1, start, length + _ONWARD), (-1, start - 1, _ONWARD)):
                    for each in range(edge, min(max(edge + side * most, -1), steps), side):
                        if (kind != 2 and abs(east[each, cell] - u) > 0) or (
                            kind != 1 and abs(north[each, cell] - v) > 0
                        ):
                            break
                        flags[each, cell] = flags[each, cell] or bit
