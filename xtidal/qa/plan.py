"""The choices that `qa` makes once, and their application to a record."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.attitude import total_tilt
from xtidal.frames.earth import in_earth_axes
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import DERIVED, WITH_ERROR
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import map_time_blocks, pointwise, time_chunks
from xtidal.numerics.excerpts import excerpt_of
from xtidal.qa import checks
from xtidal.qa.depth import AIR, GIVEN_DEPTH, Placement, cell_size, immersion
from xtidal.qa.options import QaOptions
from xtidal.qa.placing import choose_placement
from xtidal.qa.series import SeriesTests
from xtidal.qa.stretches import stretches

_STALE = (*DERIVED, "qa_suspect")
_OF_A_STEP = (
    "pitch", "roll", "overturned", "orientation_matrix", "sound_speed", "pressure", "sensor_depth",
    "sensor_height", "water_depth", "bottom_range", AIR, GIVEN_DEPTH,
)  # fmt: skip
_OF_CELLS = (*WITH_ERROR, "correlation", "echo_intensity", "percent_good", "qa_flags", "stuck")
_NOTABLE_TILT = 5.0


def _beam_floors(ds: xr.Dataset, options: QaOptions) -> dict[str, float]:
    floors = {"correlation": options.corr_min, "percent_good": options.percent_good_min}
    return {
        name: floor
        for name, floor in floors.items()
        if floor is not None and name in ds and "beam_velocity" in ds and "beam" in ds[name].dims
    }


@dataclass(frozen=True)
class Plan:
    """All that is decided once, so that the record and its excerpt are screened alike."""

    options: QaOptions
    placement: Placement
    from_beams: bool
    # Stands in for a depth that is missing, so that the cut errs on the safe side.
    low_boundary: float = np.nan

    @classmethod
    def make(cls, excerpt: xr.Dataset, options: QaOptions, notes: Notes) -> "Plan":
        """Decide from an excerpt of the record."""
        plan = cls(options, choose_placement(excerpt, options, notes), "beam_velocity" in excerpt)
        placed = plan.placement.apply(excerpt)
        boundary, _ = plan._geometry(placed)
        if boundary is None:
            return plan
        wet = plan._out_of_water(placed)
        known = boundary.values if wet is None else boundary.values[~wet.values]
        known = known[np.isfinite(known)]
        return replace(plan, low_boundary=float(np.percentile(known, 2)) if len(known) else np.nan)

    def _geometry(self, ds: xr.Dataset) -> tuple[xr.Variable | None, Array]:
        """Return the distances from the head to the boundary that it faces, and to each cell."""
        head, water = self.placement.head_height or 0.0, ds.variables.get("water_depth")
        if self.placement.riding:
            return ds["sensor_depth"].variable, self.placement.range_factor * np.atleast_1d(
                ds["range"].values
            )
        if self.placement.facing_down and "range" in ds.coords:
            height = ds.variables.get("sensor_height")
            if self.placement.head_height is not None:
                height = xr.full_like(ds["sensor_depth"].variable, head)
            return height, self.placement.range_factor * np.atleast_1d(ds["range"].values)
        if "z" in ds.coords and water is not None:
            return pointwise(partial(np.add, -head), water), np.atleast_1d(ds["z"].values) - head
        if "z_surface" in ds.coords:
            return water, -np.atleast_1d(ds["z_surface"].values)
        return None, np.zeros(ds.sizes.get("bin", 1))

    def _out_of_water(self, ds: xr.Dataset) -> xr.Variable | None:
        depth, least = immersion(ds), self.placement.least_immersion
        if depth is None or least is None:
            return None
        return pointwise(partial(np.greater, least), depth.variable, dtype=bool)

    def _cutoff(self, ds: xr.Dataset, boundary: xr.Variable, tilted: bool) -> xr.Variable | None:
        if self.options.depth_fraction is not None:
            depth = boundary + (self.placement.head_height or 0.0)
            depth = ds["water_depth"].variable.fillna(depth) if "water_depth" in ds else depth
            return depth * (1 - self.options.depth_fraction)
        if "beam_angle" not in ds.attrs or "z_surface" in ds.coords or np.isnan(cell_size(ds)):
            return None
        formula = partial(_side_lobes, float(ds.attrs["beam_angle"]), cell_size(ds))
        tilt = [ds["tilt"].variable] if tilted and "tilt" in ds else []
        cutoff = pointwise(formula, boundary, *tilt)
        if "recorded_cell_size" in ds:
            # The cell that was measured reaches further than the small ones that repeat it.
            cutoff = cutoff + 1.5 * (ds["recorded_cell_size"].variable - cell_size(ds))
        return cutoff

    def apply(self, ds: xr.Dataset, notes: Notes) -> xr.Dataset:
        """Return the record in earth axes, with the flags of each sample taken alone."""
        ds, inputs = self._placed(ds)
        reach = None
        boundary, distance = self._geometry(ds)
        if boundary is not None:
            inputs["boundary"] = boundary = pointwise(
                partial(np.nan_to_num, nan=self.low_boundary), boundary
            )
            if (cutoff := self._cutoff(ds, boundary, self.options.side_lobe_tilt)) is not None:
                ds["side_lobe_cutoff"] = inputs["cutoff"] = cutoff
                if self.from_beams:
                    # Side lobes spoil the same cells of a beam at any tilt. Cut later, those
                    # cells would be mapped down to heights that pass.
                    reach = pointwise(np.subtract, boundary, cutoff)
                    inputs["tilted_cutoff"] = self._cutoff(ds, boundary, True)  # type: ignore[assignment]
        ds = in_earth_axes(ds, self.options, notes, _beam_floors(ds, self.options), reach)
        inputs |= {name: ds.variables[name] for name in self._inputs() if name in ds}
        screen = self._screen(ds, distance.astype(np.float32))
        return ds.assign(map_profiles(screen, inputs, {"qa_flags": checks.FLAG_TYPE}))

    def _placed(self, ds: xr.Dataset) -> tuple[xr.Dataset, dict[str, xr.Variable]]:
        """Add depths and tilt; also return when the head is out of the water, if that is known."""
        ds, found = self.placement.apply(ds).drop_vars(_STALE, errors="ignore"), {}
        # A velocimeter whose attitude is measured in full is right at any tilt.
        if "pitch" in ds and "roll" in ds and ("bin" in ds.dims or "orientation_matrix" not in ds):
            ds["tilt"] = pointwise(total_tilt, ds["pitch"].variable, ds["roll"].variable)
        if (dry := self._out_of_water(ds)) is not None:
            found["out_of_water"] = dry
            if "water_depth" in ds:
                depth = ds["water_depth"].variable
                ds["water_depth"] = pointwise(_where_wet, dry, depth, dtype=depth.dtype)
        return ds, found

    def time_flags(self, ds: xr.Dataset) -> Array:
        """Return the flags that fail whole steps, at steps spread evenly over the record."""
        unused = [name for name in ds.data_vars if name not in _OF_A_STEP]
        ds, inputs = self._placed(excerpt_of(ds.drop_vars(unused), evenly=True))
        series = {str(name): v.values for name, v in (dict(ds.variables) | inputs).items()}
        return checks.time_flags(self.options, series, ds.sizes["time"])

    def with_suspicions(self, ds: xr.Dataset) -> xr.Dataset:
        """Add the doubts about the samples that `apply` kept."""
        inputs = {n: ds.variables[n] for n in ("east", "up", "error_velocity", "tilt") if n in ds}
        inputs["stuck"] = _stuck(ds)
        if (boundary := self._geometry(ds)[0]) is not None:
            inputs["depth_unknown"] = pointwise(np.isnan, boundary, dtype=bool)
        if self.options.echo_rise_max is not None and "echo_intensity" in ds:
            inputs["echo_intensity"] = ds["echo_intensity"].variable
        suspicions = partial(checks.suspicions, self.options)
        return ds.assign(map_profiles(suspicions, inputs, {"qa_suspect": checks.SUSPECT_TYPE}))

    def _inputs(self) -> list[str]:
        """Name the variables that the tests look at, so that no other is read."""
        options = self.options
        names = ["east", "north", "correlation", "tilt", "overturned", "sound_speed", "qa_flags"]
        names += ["error_velocity"] * (options.error_max is not None)
        if options.intens_min is not None or options.echo_rise_max is not None:
            names.append("echo_intensity")
        return names + ["percent_good"] * (options.percent_good_min is not None)

    def _screen(self, ds: xr.Dataset, distance: Array) -> checks.Screen:
        options = self.options
        numbers = np.atleast_1d(ds["bin"].values) if "bin" in ds.coords else np.ones(1)
        cell_flags = (numbers > (options.max_bin or np.inf)) * checks.FAILED["max_bin"]
        surface_bins = 0 if options.max_bin else options.surface_bins
        if self.placement.facing_down or "z_surface" in ds.coords:
            from_surface = np.argsort(np.argsort(distance, kind="stable"))
            cell_flags |= (from_surface < surface_bins) * checks.FAILED["surface_bins"]
            surface_bins = 0
        extra_cut = float(np.nan_to_num(surface_bins * cell_size(ds)))
        return checks.Screen(options, distance, cell_flags, extra_cut, self.from_beams)

    def attributes(self, screened: xr.Dataset, series: SeriesTests, notes: Notes) -> dict[str, Any]:
        """Return the record of what was and was not tested."""
        options = self.options
        bounded_cells = self._geometry(screened)[0] is not None
        # Test: (its input is present, its limit is set or None if it needs none)
        tests = {
            "missing": (True, None),
            "out_of_water": (self.placement.least_immersion is not None, None),
            "tilt": ("tilt" in screened, None),
            "sound_speed": ("sound_speed" in screened, None),
            "beyond_boundary": (bounded_cells, None),
            "side_lobe": ("side_lobe_cutoff" in screened, None),
            "surface_bins": (
                bounded_cells or self.placement.facing_down,
                bool(options.surface_bins and not options.max_bin),
            ),
            "max_bin": (True, options.max_bin is not None),
            "correlation": ("correlation" in screened, options.corr_min is not None),
            "echo_intensity": ("echo_intensity" in screened, options.intens_min is not None),
            "percent_good": ("percent_good" in screened, options.percent_good_min is not None),
            "error_velocity": ("error_velocity" in screened, options.error_max is not None),
            "speed": (True, None),
            "echo_rise": ("echo_intensity" in screened, options.echo_rise_max is not None),
            "bin_coverage": (True, options.bin_coverage_min is not None),
            "speed_step": ("bin" in screened.dims, options.speed_step_max is not None),
            "frozen": (any(series.frozen_runs), None),
            "spike": (bool(series.spike_limit), None),
        }
        run = [name for name, (able, wanted) in tests.items() if able and wanted is not False]
        if refused := [name for name, (able, wanted) in tests.items() if wanted and not able]:
            notes.weighty(
                "tests_lack_input",
                f"These tests were asked for, but lack their input: {', '.join(refused)}.",
            )
        allowed_for = self.from_beams or options.side_lobe_tilt or options.depth_fraction
        if "side_lobe" in run and "tilt" in run and not allowed_for:
            tilt = float(screened["tilt"].median())
            if tilt > _NOTABLE_TILT and screened.attrs.get("bin_mapped", 1):
                notes.weighty(
                    "tilted_side_lobes",
                    f"The head is tilted {tilt:.0f} degrees, so side lobes may spoil the last "
                    "cells that pass. Set side_lobe_tilt=True to cut those too.",
                )
        return {
            "qa_tests_run": " ".join(run),
            "qa_tests_not_run": " ".join(name for name in tests if name not in run),
            "qa_time": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "water_depth_source": self.placement.source,
        }


def _side_lobes(angle: float, size: float, boundary: Array, tilt: Array | float = 0.0) -> Array:
    return np.asarray(checks.side_lobe_cutoff(boundary, angle + np.nan_to_num(tilt), size))


def _where_wet(dry: Array, depth: Array) -> Array:
    return np.where(dry, np.nan, depth)


def without_failures(ds: xr.Dataset, series: SeriesTests) -> xr.Dataset:
    """Add the tests along time to a flagged record, and blank the velocities that fail any."""
    inputs = {name: ds.variables[name] for name in ("qa_flags", "east", "north")}
    inputs["stretch"] = stretches(ds["time"].values, time_chunks(inputs.values()))
    found = map_profiles(series, inputs, {"qa_flags": checks.FLAG_TYPE}, series.reach)
    # One by one, so that none is blanked that is never read.
    for name in (name for name in WITH_ERROR if name in ds):
        pair = {"values": ds.variables[name], "flags": found["qa_flags"]}
        cells = ("bin",) * ("bin" in ds[name].dims)
        found |= map_time_blocks(checks.blanked, pair, {name: (cells, ds[name].dtype)})
    return ds.assign(found)


def map_profiles(
    function: Any, inputs: dict[str, xr.Variable], dtypes: dict[str, Any], reach: int = 0
) -> dict[str, xr.Variable]:
    """Map a function of (time, bin) blocks, giving a single level a bin for the while."""
    cells = ("bin",) * ("bin" in inputs["east"].dims)
    outputs = {name: (cells, dtype) for name, dtype in dtypes.items()}
    return map_time_blocks(
        function if cells else partial(_at_one_level, function), inputs, outputs, reach=reach
    )


def _at_one_level(function: Any, **blocks: Array) -> list[Array]:
    profiles = {name: v[:, None] if name in _OF_CELLS else v for name, v in blocks.items()}
    return [result[:, 0] for result in function(**profiles)]


def _stuck(ds: xr.Dataset) -> xr.Variable:
    inputs = {name: ds.variables[name] for name in ("east", "north")}
    return map_profiles(checks.stuck, inputs, {"stuck": bool}, checks.STUCK_SAMPLES)["stuck"]
