"""The results that need a tower's samples: one task for each screened interval."""

import pickle
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.model.constants import GRAVITY
from xtidal.model.variables.tower import CLEANED, CUP
from xtidal.numerics.arrays import Array, mean_where, ratio
from xtidal.numerics.memory import release_freed_memory
from xtidal.numerics.scheduling import compute
from xtidal.numerics.times import SECOND
from xtidal.tower import sonics
from xtidal.tower.boom import boom_speed
from xtidal.tower.channels import mean_and_deviation
from xtidal.tower.cups import cups_and_vanes
from xtidal.tower.intervals import map_intervals
from xtidal.tower.model import codes as qc
from xtidal.tower.model.naming import COMPONENTS
from xtidal.tower.model.tables import stored_codes
from xtidal.tower.plan import BOOM_CHANNELS, SONIC_SHARES, Tower, of_sonics
from xtidal.tower.results import Results

_WET_BELOW, _WET_SHARE = 2.7, 0.2
_CLEAN = tuple(CLEANED)[:4]
_ROTATED = ("sonic_u", "sonic_v", "sonic_w", "sonic_temperature_clean")
_OF_THE_CUP_ALONE = ("wind_speed", "cup_speed_trend", "cup_turbulence_intensity")
_PASSED_ON = (*SONIC_SHARES, "qc_codes", "nodes")
_INERTIAL_SLOPE, _SLOPE_TOLERANCE = 2 / 3, 0.2


@dataclass(frozen=True)
class Measure:
    """Reduces one screened interval to numbers; `lags` are in samples."""

    tower: Tower
    titanic: bool
    detrend: int
    lags: Array

    def __call__(self, block: dict[str, Array]) -> dict[str, dict[str, Any]]:
        """Return the results, grouped by whose codes they take; "" is what was only passed on."""
        passed_on = {n: a[0] for n, a in block.items() if n.endswith("_qc") or n in _PASSED_ON}
        rows = {
            name: np.ascontiguousarray(np.atleast_2d(values[0].T), float)
            for name, values in block.items()
            if name not in passed_on
        }
        groups = {name: self._channel(name, rows[name]) for name in self.tower.sensors}
        if "cup_speed" in rows:
            groups["cups"] = self._cups(rows)
        if len(self.tower.sonic_heights):
            coverage, nodes = passed_on["sonic_coverage"], int(passed_on["nodes"])
            groups["sonic"] = self._sonics(rows, coverage, nodes)
        return groups | {"": passed_on}

    def _channel(self, name: str, rows: Array) -> dict[str, Any]:
        pairs = [
            mean_and_deviation(row, channel, self.titanic) if channel else (np.nan, np.nan)
            for row, channel in zip(rows, self.tower.sensors[name], strict=True)
        ]
        mean, deviation = np.array(pairs).T.reshape(2, *self.tower.sizes(name).values())
        found = {f"raw_{name}_mean": mean, f"raw_{name}_std": deviation}
        if name == "rain_sensor":
            wet = ratio((rows < _WET_BELOW).sum(), np.isfinite(rows).sum())
            found |= {"rain_mean": mean, "rain_risk": (wet > _WET_SHARE) + 0 * wet}
        return found

    def _cups(self, rows: dict[str, Array]) -> dict[str, Any]:
        vanes = vane_levels(self.tower)
        direction = np.full(rows["cup_speed"].shape, np.nan)
        if (vanes >= 0).any():
            direction[vanes >= 0] = rows["vane_direction"][vanes[vanes >= 0]]
        rate = self.tower.setup.rate
        return cups_and_vanes(rows["cup_speed"], direction, vanes >= 0, rate, self.titanic)

    def _sonics(self, rows: dict[str, Array], coverage: Array, nodes: int) -> dict[str, Array]:
        setup = self.tower.setup
        # TITANIC's padding beyond the last sample counts in the turbulence, but not in the means.
        clean = of_sonics(rows, _CLEAN)[..., :nodes]
        clean[:, coverage < setup.mean_coverage] = np.nan
        found = sonics.means(clean, self.tower.bearings)
        rotated, sparse = of_sonics(rows, _ROTATED), coverage < setup.turbulence_coverage
        rotated[:, sparse] = np.nan
        for name in ("sonic_mean", "sonic_mean_temperature") if self.titanic else ():
            found[name] = np.where(sparse, np.nan, found[name])
        found |= sonics.turbulence(rotated, setup.rate, self.detrend, self.lags, self.titanic)
        if any(name in rows for name in BOOM_CHANNELS):
            shaking = of_sonics(rows, BOOM_CHANNELS)
            peak, rms = boom_speed(shaking, setup.rate, self.titanic)
            found |= {
                "boom_speed_peak": peak,
                "boom_speed_rms": rms,
                "boom_acceleration_mean": GRAVITY * mean_where(shaking[2], axis=-1),
                "boom_acceleration_rms": GRAVITY * np.sqrt(mean_where(shaking[2] ** 2, axis=-1)),
            }
        return found


def vane_levels(tower: Tower) -> Array:
    """Return the index of the vane at each cup's height, or -1."""
    vanes = tower.coords["vane_height"].tolist() if "vane_direction" in tower.sensors else []
    return np.array([vanes.index(z) if z in vanes else -1 for z in tower.coords[CUP]])


def measured(ds: xr.Dataset, measure: Measure) -> tuple[Results, dict[str, Array]]:
    """Return the results of all the intervals of `qa`'s product, and the sonics' shares."""
    tower = measure.tower
    graded = [*tower.sensors, *["sonic"][: len(tower.sonic_heights)]]
    names = [*tower.sensors, *(f"{name}_qc" for name in graded), "qc_codes"]
    names += [*CLEANED, *SONIC_SHARES] if "sonic" in graded else []
    inputs = {name: ds.variables[name] for name in names}
    span = np.diff(ds["time_bounds"].values, axis=1)[:, 0] / SECOND
    inputs["nodes"] = xr.Variable("time", (span * tower.setup.rate + 1e-6).astype(int))
    tasks = map_intervals(partial(_small, measure), inputs, np.ones(ds.sizes["time"], int))
    release_freed_memory()
    groups = _stacked(compute(list(tasks.to_delayed(optimize_graph=False)), "stats"))
    passed_on = groups.pop("")
    quality = {n: (ds[n].dims, passed_on[n]) for n in names if n.endswith(("_qc", "qc_codes"))}
    codes = stored_codes(
        xr.Dataset(quality, {"qc_series": ds["qc_series"], **tower.coords}), graded
    )
    labels = {dim: np.array(labels) for dim, labels in COMPONENTS.items()}
    results = Results({**tower.coords, **labels}, measure.titanic)
    for name, source in (("file_records", "rows_read"), ("valid_records", "rows_kept")):
        results.put(name, ds[source].values.astype(float), qc.clean(ds.sizes["time"]))
    for group, members in groups.items():
        for name, values in members.items():
            results.put(
                name, values, codes[group] if group in codes else _cup_codes(name, codes, measure)
            )
    if "sonic" in graded and not measure.titanic:
        off = np.abs(results.values["sonic_structure_slope"] - _INERTIAL_SLOPE) > _SLOPE_TOLERANCE
        for name in ("sonic_dissipation_rate", "structure_parameter_velocity"):
            results.codes[name] |= qc.raised(off, qc.NOT_INERTIAL)
    return results, {name: passed_on[name] for name in SONIC_SHARES if name in passed_on}


def _small(measure: Measure, block: dict[str, Array]) -> bytes:
    """Pack an interval's results, whose many small arrays would take five times the room."""
    return zlib.compress(pickle.dumps(measure(block)), 1)


def _stacked(parts: list[bytes]) -> dict[str, dict[str, Array]]:
    release_freed_memory()
    groups: dict[str, dict[str, Array]] = {}
    for row, part in enumerate(parts):
        for group, members in pickle.loads(zlib.decompress(part)).items():
            own = groups.setdefault(group, {})
            for name, values in members.items():
                if not row:
                    own[name] = np.empty((len(parts), *np.shape(values)), np.result_type(values))
                np.copyto(own[name][row, ...], values, casting="safe")
    return groups


def _cup_codes(name: str, codes: dict[str, Array], measure: Measure) -> Array:
    found, vanes = codes["cup_speed"].copy(), vane_levels(measure.tower)
    if (vanes >= 0).any() and (measure.titanic or name not in _OF_THE_CUP_ALONE):
        found[:, vanes >= 0] |= codes["vane_direction"][:, vanes[vanes >= 0]]
    return found
