"""`turbulence`: statistics of the velocity's fluctuations in clock-aligned windows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import find_flood
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import HEIGHTS, velocity_of
from xtidal.model.options import takes
from xtidal.model.provenance import as_product
from xtidal.model.variables.entry import EARTH
from xtidal.model.variables.turbulence import AXES, AXIS_PAIRS
from xtidal.numerics.angles import wrap
from xtidal.numerics.arrays import Array, mean_where
from xtidal.numerics.excerpts import excerpt_of
from xtidal.numerics.times import seconds_since_start
from xtidal.numerics.windows import Windows
from xtidal.turbulence import estimates, instruments, profilers, screening, single_beams
from xtidal.turbulence.cutting import map_windows
from xtidal.turbulence.fluctuations import Analysis
from xtidal.turbulence.options import TurbulenceOptions
from xtidal.turbulence.summaries import summaries

_SENSORS = ("water_depth", "sensor_depth", "sensor_height", "temperature")


@takes(TurbulenceOptions)
def turbulence(ds: xr.Dataset, window: float = 300.0, **options: Any) -> xr.Dataset:
    """Describe the turbulence in each clock-aligned window, lazily.

    For velocimeters, profilers and single beams. Measurements go through `qa` with its defaults
    first. A profiler's stresses and TKE need its beam velocities, so call this on those and pass
    your own screening as `qa`.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        For each window, stamped at its start: ``mean_speed`` (m s-1), ``turbulence_intensity`` (a
        fraction), ``tke``, variances and ``reynolds_stress`` (m2 s-2), spectra and their noise
        (m2 s-2 Hz-1), ``integral_length_scale`` (m), and ``dissipation_rate`` (m2 s-3) with its
        ``inertial_check``. Means of these are in ``*_by_phase`` and ``*_by_speed``. What the
        instrument cannot measure is NaN or absent.

    Raises
    ------
    XtidalError
        If the velocities are already averaged, or no window has enough samples.

    Examples
    --------
    >>> from xtidal.synthetic.turbulence import Eddies, velocimeter
    >>> found = velocimeter(Eddies(), seconds=600).tidal.turbulence(window=300)
    >>> round(float(found["turbulence_intensity"].mean()), 1)
    0.1
    """
    chosen, notes = TurbulenceOptions(window=window, **options), Notes("turbulence")
    ds = screening.measured(ds, "The input", notes)
    if "angular_rate" in ds and "head_east" not in ds:
        notes.weighty(
            "motion_uncorrected",
            "The head's own motion counts as turbulence. Run correct_motion first.",
        )
        # Sway cannot be told from waves until then.
        chosen = replace(chosen, remove_waves=False)
    step = instruments.step_of_raw_samples(ds, chosen, notes)
    windows = instruments.usable_windows(ds, step, chosen, notes)
    analysis = Analysis(chosen, step, instruments.is_profiler(ds))
    record = _Record(ds, analysis, windows, notes)
    used = replace(chosen, inertial_range=analysis.inertial_range).as_attributes()
    _refuse_unused(ds, analysis)
    instruments.note_slow_sampling(analysis, notes)
    passed, results = record.one_beam() if instruments.is_single_beam(ds) else record.vectors()
    results["window_coverage"] = results["window_coverage"].fillna(np.float32(0))
    results.setdefault("tke", results["mean_speed"] * np.float32(np.nan))
    result = summaries(results, chosen.speed_class, chosen.min_speed)
    result = record.labelled(result.assign(results), passed)
    return as_product(result, "turbulence", notes, used, title="Turbulence")


def _refuse_unused(ds: xr.Dataset, analysis: Analysis) -> None:
    single = instruments.is_single_beam(ds)
    beams = analysis.profiler and "beam_velocity" in ds and not single
    uses = {
        "a single beam": (single, ["speed"]),
        "a profiler's beam velocities, before qa or to_earth": (
            beams,
            ["qa", "vertical_beam", "vertical_share", "stress_tilt_max"],
        ),
        "beams": (analysis.profiler or single, ["beam_noise"]),
        "velocity vectors; give beam_noise": (not single, ["noise"]),
        "records that qa has not screened; give it to qa": (
            "qa_flags" not in ds and analysis.options.qa is None,
            ["corr_min"],
        ),
        "velocity vectors": (not single, ["flood_heading"]),
    }
    for what, (applies, names) in uses.items():
        for name in names:
            if not applies and getattr(analysis.options, name) is not None:
                raise XtidalError(f"{name} does not apply to this record: it is for {what}.")


@dataclass(frozen=True)
class _Record:
    """A record and its windows. The estimates return the screened record, and results by name."""

    ds: xr.Dataset
    analysis: Analysis
    windows: Windows
    notes: Notes

    def vectors(self) -> tuple[xr.Dataset, dict[str, xr.Variable]]:
        ds, analysis = self.ds, self.analysis
        earth = screening.screened(ds, analysis.options, self.notes)
        inputs = {name: earth[name].variable for name in EARTH if name in earth}
        instruments.note_waves(list(inputs.values()), self.windows, analysis, self.notes)
        if "up" not in inputs:
            self.notes.routine(
                "no_vertical_velocity",
                "With no vertical velocity, what depends on it is NaN, as TKE is.",
            )
        if not analysis.profiler:
            results = self._map(
                partial(estimates.at_a_point, analysis), inputs, estimates.FLOW | estimates.POINT
            )
        elif "beam_velocity" in ds:
            results = self._from_beams(earth, inputs)
        else:
            results = self._from_combined_beams(earth, inputs)
        flood = _flood_attributes(earth, analysis.options.flood_heading, self.notes)
        on_flood = abs(wrap(results["direction"] - flood["flood_heading"])) <= 90
        results["signed_speed"] = results["mean_speed"].where(~on_flood, -results["mean_speed"])
        return earth.assign_attrs(flood), results

    def _from_beams(
        self, earth: xr.Dataset, inputs: dict[str, xr.Variable]
    ) -> dict[str, xr.Variable]:
        x, y, z = profilers.beam_directions(self.ds)[0]
        cells = profilers.cells_of(self.ds, np.degrees(np.arctan2(np.hypot(x, y), abs(z))))
        inputs = inputs | {"beams": screening.good_beams(self.ds, earth)}
        estimate = partial(estimates.from_beams, self.analysis, cells)
        results = self._map(estimate, inputs, estimates.FLOW | estimates.BEAMS)
        return results | profilers.from_beam_variances(
            self.ds, earth, results, self.analysis, self.windows, self.notes
        )

    def _from_combined_beams(
        self, earth: xr.Dataset, inputs: dict[str, xr.Variable]
    ) -> dict[str, xr.Variable]:
        self.notes.routine(
            "combined_beams",
            "A profiler's beams see different eddies, so velocities combined from them give no "
            "stresses or TKE. Those need the beam velocities: raw.tidal.turbulence(qa=...).",
        )
        angle = float(earth.attrs.get("beam_angle", np.nan))
        if (mismatch := profilers.pair_mismatch(earth, angle)) is not None:
            inputs = inputs | {"mismatch": mismatch}
        elif self.ds.sizes.get("beam") != 3:
            angle = np.nan
        if np.isnan(angle):
            self.notes.routine(
                "no_dissipation",
                "Dissipation is NaN. It needs error_velocity, and the attributes beam_angle and "
                "attitude_convention.",
            )
        cells = profilers.cells_of(self.ds, angle)
        estimate = partial(estimates.from_combined_beams, self.analysis, cells, angle)
        return self._map(estimate, inputs, estimates.FLOW)

    def one_beam(self) -> tuple[xr.Dataset, dict[str, xr.Variable]]:
        ds, given = self.ds, self.analysis.options.speed
        vertical = single_beams.is_vertical(ds)
        passed = single_beams.screened_beam(ds, vertical, self.analysis.options.corr_min)
        beam = passed["east"].variable
        instruments.note_waves([beam], self.windows, self.analysis, self.notes)
        inputs = {"beams": beam.set_dims((*beam.dims, "beam"))}
        speed = np.full(len(self.windows.start), np.nan)
        if given is not None:
            speed = single_beams.speed_in_windows(given, self.windows)
        elif vertical:
            self.notes.routine(
                "mean_flow_unseen",
                "A vertical beam does not see the mean flow. Give speed for the rest.",
            )
        else:
            self.notes.routine(
                "beam_along_flow", "The beam was taken to point along the flow. If not, give speed."
            )
        if given is not None or vertical:
            each = np.repeat(speed.astype(np.float32), self.windows.size)
            inputs["speed"] = xr.Variable(("time", "bin"), each[:, None])
        estimate = partial(estimates.from_one_beam, self.analysis, profilers.cells_of(ds, 0.0))
        results = self._map(estimate, inputs, estimates.BEAMS)
        if (speed < 0).any():
            sign = xr.Variable("time", np.sign(speed).astype(np.float32))
            results["signed_speed"] = results["mean_speed"] * sign
        elif "tidal_state" in ds:
            state = ds["tidal_state"].variable
            ebb = {"ebb": state.where(state >= 0)}
            share = self._reduce(_means, ebb, {"ebb": ({}, np.float32)})["ebb"]
            results["signed_speed"] = results["mean_speed"] * np.sign(share - 0.5)
        passed.attrs = ds.attrs | {k: v for k, v in passed.attrs.items() if k.startswith("qa_")}
        return passed, results

    def _map(
        self,
        estimate: Callable[..., Any],
        inputs: Mapping[str, xr.Variable],
        names: estimates.Names,
    ) -> dict[str, xr.Variable]:
        sizes = {
            "bin": velocity_of(self.ds).sizes.get("bin", 1),
            "beam": inputs["beams"].shape[-1] if "beams" in inputs else 0,
            "axis": len(AXES),
            "axis_pair": len(AXIS_PAIRS),
            "frequency": len(self.analysis.frequency),
        }
        outputs = {
            name: (
                {dim: sizes[dim] for dim in ("bin", *dims)},
                np.int8 if name == "inertial_check" else np.float32,
            )
            for name, dims in (estimates.ALWAYS | names).items()
        }
        profiles = {
            name: v if "bin" in v.dims else v.set_dims(("time", "bin", *v.dims[1:]))
            for name, v in inputs.items()
        }
        return self._reduce(estimate, profiles, outputs)

    def _reduce(self, function: Any, inputs: Any, outputs: Any) -> dict[str, xr.Variable]:
        time = self.ds["time"].values
        return map_windows(function, inputs, outputs, time, self.windows, self.analysis.step)

    def labelled(self, result: xr.Dataset, passed: xr.Dataset) -> xr.Dataset:
        """Add the coordinates, the means of the other sensors, and the attributes."""
        if sensors := {name: passed[name].variable for name in _SENSORS if name in passed}:
            outputs: Any = dict.fromkeys(sensors, ({}, np.float32))
            result = result.assign(self._reduce(_means, sensors, outputs))
        result["time_bounds"] = (("time", "bounds"), self.windows.bounds)
        result["frequency_bounds"] = (("frequency", "bounds"), self.analysis.frequency_bounds)
        if "bin" not in velocity_of(self.ds).dims:
            result = result.isel(bin=0)
        labels = {
            "time": self.windows.start,
            "frequency": self.analysis.frequency,
            "axis": list(AXES),
            "axis_pair": list(AXIS_PAIRS),
            "beam": np.arange(1, result.sizes.get("beam", 0) + 1, dtype=np.int32),
        }
        result = result.assign_coords({dim: v for dim, v in labels.items() if dim in result.dims})
        result = result.assign_coords(_places([self.ds, passed]))
        inherited = {k: v for k, v in passed.attrs.items() if not k.startswith("turbulence_")}
        result.attrs = inherited | {"sample_rate": self.analysis.rate}
        return result


def _means(**rows: Array) -> dict[str, Array]:
    return {name: mean_where(values, axis=-1) for name, values in rows.items()}


def _places(records: Iterable[xr.Dataset]) -> dict[str, xr.Variable]:
    return {
        name: ds[name].variable
        for ds in records
        for name in ("bin", *HEIGHTS, "z_mllw", "latitude", "longitude")
        if name in ds.coords and "time" not in ds[name].dims
    }


def _flood_attributes(earth: xr.Dataset, given: float | None, notes: Notes) -> dict[str, Any]:
    if given is not None:
        return {"flood_heading": given % 360, "flood_source": "given"}
    if "flood_heading" in earth.attrs:
        return {"flood_heading": earth.attrs["flood_heading"]}
    excerpt = excerpt_of(
        earth[[name for name in ("east", "north", "water_depth") if name in earth]]
    )
    east, north = (
        excerpt[name].values.reshape(excerpt.sizes["time"], -1) for name in ("east", "north")
    )
    level = excerpt["water_depth"].values if "water_depth" in excerpt else None
    flood = find_flood(east, north, seconds_since_start(excerpt["time"].values), level, None, notes)
    return {"flood_heading": flood.heading, "flood_source": flood.source}
