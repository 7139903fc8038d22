"""Times for a Vector's samples, which carry only a counter that wraps at 256.

The counter numbers the samples, lost ones included. The system record of each second ties one
of those numbers to the clock, and a straight line through many such ties times every sample.
"""

from dataclasses import dataclass

import numpy as np

from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Records
from xtidal.io.formats.nortek.classic import layout
from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.memory import long_zeros
from xtidal.numerics.times import NOT_A_TIME, SECOND

# With a motion sensor the true rate is up to 1 % off the nominal one.
_RATE_TOLERANCE = 0.02
_SLACK_SECONDS = 0.5
_TIES_IN_A_LINE, _TIES_FOR_A_RATE = 600, 30
_BATCH = 1 << 16


@dataclass(frozen=True)
class _Numbering:
    """The samples before which the counter skips, and how many it has skipped by then."""

    jumps: Array
    skipped: Array

    @classmethod
    def of(cls, counter: Array) -> "_Numbering":
        missed = np.diff(counter) - np.uint8(1)
        jumps = np.flatnonzero(missed)
        return cls(jumps + 1, np.append(0, np.cumsum(missed[jumps], dtype=np.int64)))

    def __call__(self, samples: Array) -> Array:
        return samples + self.skipped[np.searchsorted(self.jumps, samples, side="right")]


def sample_times(
    samples: Records,
    counter: Array,
    system: Records,
    headers: Records | None,
    damage: Array,
    rate: float,
) -> Array:
    """Return the time of each sample; NaT if no clock record says anything about it.

    `counter` is each sample's own, `headers` open the bursts, `damage` holds the offsets of the
    stretches that were skipped, and `rate` is the nominal one in Hz.
    """
    numbering = _Numbering.of(counter)
    openings = np.empty(0, np.int64) if headers is None else headers.span()[0]
    at, number, stamp = _ties(samples, system, openings, damage, numbering, rate)
    if headers is not None:
        at, number, stamp = _with_headers(at, number, stamp, samples, headers, numbering)
    if not len(at):
        return np.full(samples.count, NOT_A_TIME)
    starts = samples.before(openings)
    burst = np.searchsorted(starts, at, side="right")
    seconds = (stamp - stamp[0]) / SECOND
    kept = ~_stray(number, seconds, burst, rate)
    at, number, seconds, burst = at[kept], number[kept], seconds[kept], burst[kept]
    breaks = np.append(True, ~_agree(np.diff(number), np.diff(seconds), np.diff(burst), rate))
    first, origin, step = _lines(number, seconds, breaks, rate)
    begins = at[first]
    scars = (starts, numbering, samples.before(damage))
    begins[breaks[first]] = np.append(0, _break_places(at, np.flatnonzero(breaks)[1:], *scars))
    edges = np.union1d(begins, numbering.jumps)
    line = np.searchsorted(begins, edges, side="right") - 1
    at_edge = origin[line] + (numbering(edges) - number[first][line]) * step[line]
    return _along_lines(stamp[0], edges, at_edge, step[line], samples.count)


def _ties(
    samples: Records, system: Records, openings: Array, damage: Array, numbering: _Numbering,
    rate: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Return a sample next to each usable system record, the number that is due, and the stamp."""
    offsets, stamp = system.span()[0], system.read(*layout.CLOCK[::-1])
    following = samples.before(offsets)
    before, after = np.maximum(following - 1, 0), np.minimum(following, samples.count - 1)

    def adjoins(sample: Array) -> Array:
        ends = (offsets, samples.locate(sample)[0])
        damaged = np.subtract(*(np.searchsorted(damage, end) for end in ends)) != 0
        return ~damaged & np.equal(*(np.searchsorted(openings, end) for end in ends))

    leads, trails = adjoins(after) & (after == following), adjoins(before) & (before < following)
    at = np.where(leads, after, before)
    usable = (leads | trails) & ~np.isnat(stamp)
    at, number, stamp = at[usable], (numbering(at) + ~leads)[usable], stamp[usable]
    # A burst's first record is written part of the way through its second.
    burst = np.searchsorted(openings, offsets[usable])
    opens = np.diff(burst, prepend=-1) > 0
    early = np.zeros(len(at), bool)
    early[:-1] = opens[:-1] & ~opens[1:] & (np.diff(number) < rate * np.diff(stamp) / SECOND)
    early[:-1] &= np.diff(stamp) <= 3 * SECOND
    return at[~early], number[~early], stamp[~early]


def _with_headers(
    at: Array, number: Array, stamp: Array, samples: Records, headers: Records,
    numbering: _Numbering,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Tie a burst that has lost its system records to its header, which is a second earlier."""
    starts = samples.before(headers.span()[0])
    stops, opened = np.append(starts[1:], samples.count), headers.read(*layout.CLOCK[::-1])
    untied = np.searchsorted(at, starts) == np.searchsorted(at, stops)
    untied &= (stops > starts) & ~np.isnat(opened)
    starts, place = starts[untied], np.searchsorted(at, starts[untied])
    counted = samples.take(starts).read(Field("u1"), layout.COUNTER_AT)
    return (
        np.insert(at, place, starts),
        np.insert(number, place, numbering(starts) - counted),
        np.insert(stamp, place, opened[untied] + SECOND),
    )


def _agree(samples: Array, seconds: Array, bursts: Array, rate: float) -> Array:
    """Say whether the counter and the clock have advanced alike between two ties."""
    slack = _SLACK_SECONDS + _RATE_TOLERANCE * np.minimum(samples / rate, 60)
    return (np.abs(seconds - samples / rate) <= slack) & (bursts == 0)


def _stray(number: Array, seconds: Array, burst: Array, rate: float) -> Array:
    """Mark ties that disagree with two neighbours that agree with each other."""
    next_ones = _agree(np.diff(number), np.diff(seconds), np.diff(burst), rate)
    across = _agree(
        number[2:] - number[:-2], seconds[2:] - seconds[:-2], burst[2:] - burst[:-2], rate
    )
    stray = np.zeros(len(number), bool)
    stray[1:-1] = across & ~next_ones[:-1] & ~next_ones[1:]
    return stray


def _lines(number: Array, seconds: Array, breaks: Array, rate: float) -> tuple[Array, Array, Array]:
    """Fit lines to the ties: return each one's first tie, its time there, and its step."""
    run = np.cumsum(breaks) - 1
    size, place = np.bincount(run)[run], np.arange(len(run)) - np.flatnonzero(breaks)[run]
    piece = place * (size // _TIES_IN_A_LINE + 1) // size
    opens = breaks | (np.diff(piece, prepend=0) != 0)
    first, line = np.flatnonzero(opens), np.cumsum(opens) - 1
    x = (number - number[first][line]).astype(float)
    # Departures from the nominal rate, so that a record which keeps to it is timed exactly.
    y = seconds - seconds[first][line] - x / rate
    count, x_sum, y_sum, xx, xy = (np.bincount(line, w) for w in (None, x, y, x * x, x * y))
    spread, trend = xx - x_sum**2 / count, xy - x_sum * y_sum / count
    pooled = ratio(trend.sum(), spread.sum())
    slope = np.where(count >= _TIES_FOR_A_RATE, ratio(trend, spread), pooled)
    slope = np.nan_to_num(slope).clip(-_RATE_TOLERANCE / rate, _RATE_TOLERANCE / rate)
    return first, seconds[first] + (y_sum - slope * x_sum) / count, 1 / rate + slope


def _break_places(
    at: Array, breaks: Array, starts: Array, numbering: _Numbering, damaged: Array
) -> Array:
    """Return the sample at which the clock breaks, between each tie of `breaks` and the one before.

    It is where a burst starts, else where the counter skips most, else after damage, else at the
    later tie.
    """
    places = np.concatenate([starts, numbering.jumps, damaged, at[breaks]])
    weights = np.concatenate(
        [0 * starts + 1000, np.diff(numbering.skipped) + 1, 0 * damaged + 1, 0 * breaks]
    )
    which = np.searchsorted(at[breaks], places)
    inside = which < len(breaks)
    inside[inside] = places[inside] > at[breaks - 1][which[inside]]
    best = at[breaks].copy()
    np.maximum.at(best, which[inside], weights[inside] << 40 | places[inside])
    return best & (1 << 40) - 1


def _along_lines(
    epoch: np.datetime64, edges: Array, at_edge: Array, step: Array, count: int
) -> Array:
    """Return the stamps of samples that are evenly spaced from each edge to the next."""
    time = long_zeros(count, np.int64)
    # Whole seconds are kept apart, so that rounding is the same everywhere in a long record.
    whole = np.floor(at_edge)
    base, part = epoch.astype(np.int64) + whole.astype(np.int64) * 10**9, (at_edge - whole) * 1e6
    for start in range(0, count, _BATCH):
        stop = min(start + _BATCH, count)
        low, high = np.searchsorted(edges, [start, stop - 1], side="right")
        near = slice(low - 1, high)
        lengths = np.diff(np.maximum(edges[near], start), append=stop)
        micro = np.repeat(step[near] * 1e6, lengths)
        micro *= np.arange(start, stop) - np.repeat(edges[near], lengths)
        micro += np.repeat(part[near], lengths)
        time[start:stop] = np.rint(micro).astype(np.int64) * 1000 + np.repeat(base[near], lengths)
    return time.view("M8[ns]")
