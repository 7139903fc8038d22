"""What every interval of a tower needs to know, and the screening of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from xtidal.model.variables.tower import CLEANED, SERIES, SONIC
from xtidal.numerics.angles import compass
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import seconds_since_start
from xtidal.tower import channels, cleaning
from xtidal.tower.boom import boom_speed
from xtidal.tower.model import codes as qc
from xtidal.tower.model.conform import SONIC_SHARES
from xtidal.tower.model.naming import QUANTITIES, Series, index_of
from xtidal.tower.model.setup import Channel, Fault, Setup
from xtidal.tower.options import TowerQaOptions

SONIC_CHANNELS = ("sonic_x", "sonic_y", "sonic_z", "sonic_temperature")
BOOM_CHANNELS = tuple(f"boom_acceleration_{axis}" for axis in "xyz")

_SONICS_INHERIT = {qc.CONSTANT, qc.EMPTY, qc.BAD_VALUES, qc.NONE_IN_RANGE, qc.OUTAGE}


@dataclass(frozen=True)
class Tower:
    """A set-up, and the heights along each dimension of its Dataset."""

    setup: Setup
    coords: Mapping[str, Array]

    @cached_property
    def sensors(self) -> dict[str, list[Channel | None]]:
        """Each variable's channel at each of its heights, or None."""
        found: dict[str, list[Channel | None]] = {}
        for channel in self.setup.channels:
            series = channel.series
            size = len(self.coords[next(iter(series.place))]) if series.labels else 1
            (row,) = index_of(series, self.coords)[1:] or (0,)
            found.setdefault(series.variable, [None] * size)[row] = channel
        return found

    @property
    def sonic_heights(self) -> Array:
        """The heights of the sonics; none unless all three components are there."""
        has_wind = all(name in self.sensors for name in SONIC_CHANNELS[:3])
        return self.coords[SONIC] if has_wind else np.empty(0)

    @property
    def bearings(self) -> Array:
        """Where wind along each sonic's +x comes from, in degrees; NaN if that is unknown."""
        return np.array([one and one.bearing for one in self.sensors["sonic_x"]], float)

    @property
    def graded(self) -> list[str]:
        """The names of the channels and sonics, in the order of their codes."""
        sonics = [Series("sonic", (height,)).name for height in self.sonic_heights]
        return [channel.name for channel in self.setup.channels] + sonics

    def sizes(self, variable: str) -> dict[str, int]:
        """Return a variable's dimensions of heights."""
        return {dim: len(self.coords[dim]) for dim in QUANTITIES[variable].dims}


def of_sonics(rows: Mapping[str, Array], names: Sequence[str]) -> Array:
    """Return several variables of the sonics as (variable, sonic, time); absent ones are NaN."""
    absent = np.broadcast_to(np.nan, rows["sonic_x"].shape)
    return np.stack([rows.get(name, absent) for name in names])


@dataclass(frozen=True)
class Screen:
    """Screens one interval."""

    tower: Tower
    faults: Sequence[Fault]
    options: TowerQaOptions

    def __call__(self, block: dict[str, Array]) -> dict[str, Array]:
        """Return the series (1, elapsed, height), the grades and the codes of an interval."""
        setup, time = self.tower.setup, block["time"]
        elapsed = seconds_since_start(time)
        shared = self._known_codes(time, elapsed)
        limited, codes = self._limited(block, shared)
        position = elapsed * setup.rate
        slots = _slots(position, setup.samples)
        series = {name: _spread(rows, slots, setup.samples) for name, rows in limited.items()}
        graded = {name: frozenset(found) for name, found in codes.items()}
        if len(self.tower.sonic_heights):
            series |= self._sonics(of_sonics(limited, SONIC_CHANNELS), position, slots)
            graded |= self._sonic_codes(series, codes, shared[""])
        result = {
            name: rows.T if name in SONIC_SHARES or QUANTITIES[name].dims else rows[0]
            for name, rows in series.items()
        }
        return {name: values[None] for name, values in (result | self._quality(graded)).items()}

    def _known_codes(self, time: Array, elapsed: Array) -> dict[str, set[int]]:
        """Return the codes that follow from time alone; those of every channel are under ""."""
        irregular = channels.is_irregular(elapsed, self.tower.setup.rate, self.options.titanic)
        known = {"": {qc.IRREGULAR_TIMING} if irregular else set()}
        for fault in self.faults:
            if fault.start <= time[-1] and fault.end >= time[0]:
                for name in fault.channels:
                    known.setdefault(name, set()).add(fault.code)
        return known

    def _limited(
        self, block: Mapping[str, Array], known: Mapping[str, set[int]]
    ) -> tuple[dict[str, Array], dict[str, set[int]]]:
        setup, titanic = self.tower.setup, self.options.titanic
        limited, codes = {}, {}
        for name, sensors in self.tower.sensors.items():
            rows = np.ascontiguousarray(np.atleast_2d(block[name].T), float)
            limited[name] = np.full(rows.shape, np.nan)
            for level, channel in enumerate(sensors):
                if channel:
                    values = rows[level, :: channel.skip]
                    limited[name][level, :: channel.skip] = channels.in_range(
                        values, channel, titanic
                    )
                    codes[channel.name] = known[""] | known.get(channel.name, set())
                    if channel.checked:
                        target = setup.samples / channel.skip
                        codes[channel.name] |= channels.own_codes(values, channel, target, titanic)
        channels.with_links(codes, setup.channels, titanic)
        return limited, codes

    def _sonics(self, rows: Array, position: Array, slots: Array) -> dict[str, Array]:
        """Clean and rotate x, y, z and temperature, which are (variable, sonic, sample)."""
        setup, options, sensors = self.tower.setup, self.options, self.tower.sensors
        despiked = [options.despike and bool(one and one.despike) for one in sensors["sonic_x"]]
        if options.titanic:
            rounded = [bool(one and one.rounded) for one in sensors["sonic_x"]]
            rows[:, rounded] = cleaning.to_hundredths(rows[:, rounded])
        direction = compass(self.tower.bearings[:, None] - np.degrees(np.arctan2(rows[1], rows[0])))
        samples = _spread(np.stack([np.hypot(rows[0], rows[1]), direction]), slots, setup.samples)
        if options.titanic:
            coverage = self._coverage(rows)
            for row in (row for variable in rows for row in compress(variable, despiked)):
                row[cleaning.titanic_spikes(row)] = np.nan
            grid = cleaning.on_grid(rows, position, setup.samples)
            clean = cleaning.titanic_filled(grid, int(position[-1] + 1e-6) + 1)
            clean[:, coverage < setup.mean_coverage] = np.nan
        else:
            grid = cleaning.on_grid(rows, position, setup.samples)
            if any(despiked):
                grid[cleaning.spikes(grid) & np.array(despiked)[:, None]] = np.nan
            coverage = self._coverage(grid)
            clean = fill_gaps(grid, longest=round(options.max_gap * setup.rate) + 1)
        wind = cleaning.rotated(clean[:3])
        wind[:, coverage < setup.turbulence_coverage] = np.nan
        filled = (np.isnan(grid) & np.isfinite(clean)).mean(-1).max(0)
        names = (*SERIES, *CLEANED, *SONIC_SHARES)
        return dict(zip(names, (*samples, *clean, *wind, coverage, filled), strict=True))

    def _coverage(self, rows: Array) -> Array:
        """Return the valid share of each sonic's worst channel; it may lack a thermometer."""
        share = np.count_nonzero(np.isfinite(rows), axis=-1) / self.tower.setup.samples
        thermometers = self.tower.sensors.get("sonic_temperature", [None] * rows.shape[1])
        share[3, [one is None for one in thermometers]] = np.inf
        return share.min(0)

    def _sonic_codes(
        self, series: Mapping[str, Array], codes: Mapping[str, set[int]], shared: set[int]
    ) -> dict[str, qc.Codes]:
        tower, graded = self.tower, {}
        shaking = of_sonics(series, BOOM_CHANNELS)
        peak, _ = boom_speed(shaking, tower.setup.rate, self.options.titanic)
        for level, height in enumerate(tower.sonic_heights):
            found = set(shared)
            for name in SONIC_CHANNELS:
                if name in tower.sensors and (channel := tower.sensors[name][level]):
                    found |= codes[channel.name] & _SONICS_INHERIT
            if series["sonic_coverage"][level] < tower.setup.turbulence_coverage:
                found.add(qc.NOT_ROTATED)
            if (peak[:, level] > self.options.boom_speed_max).any():
                found.add(qc.BOOM_MOTION)
            graded[Series("sonic", (height,)).name] = frozenset(found)
        return graded

    def _quality(self, graded: Mapping[str, qc.Codes]) -> dict[str, Array]:
        def sets(names: Sequence[str]) -> Array:
            found = qc.clean(len(names))
            found[:] = [graded.get(name, frozenset([qc.EMPTY])) for name in names]
            return found

        tower = self.tower
        table = sets(tower.graded)
        result = {
            "qc_codes": qc.packed(table, qc.AMPLE_SLOTS),
            "sonic_qc": qc.grades(table[len(tower.setup.channels) :]),
        }
        for name, sensors in tower.sensors.items():
            grades = qc.grades(sets([channel.name if channel else "" for channel in sensors]))
            result[f"{name}_qc"] = grades.reshape(tuple(tower.sizes(name).values()))
        return result


def _slots(position: Array, size: int) -> Array:
    """Return a node for each sample: the nearest, or the next free one, so that none is lost."""
    order = np.arange(min(len(position), size))
    shift = np.maximum.accumulate(np.rint(position[:size]).astype(int) - order)
    return order + np.minimum(shift, size - len(order))


def _spread(rows: Array, slots: Array, size: int) -> Array:
    if len(slots) == size:
        return rows[..., :size]
    spread = np.full((*rows.shape[:-1], size), np.nan)
    spread[..., slots] = rows
    return spread
