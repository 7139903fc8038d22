"""`qa`: the tests applied to a Dataset, lazily."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.attitude import total_tilt
from xtidal.frames.axis import find_flood, flood_axis, signed_speed
from xtidal.frames.earth import in_earth_axes
from xtidal.io.conform import conform
from xtidal.model.angles import bearing
from xtidal.model.arrays import Array
from xtidal.model.blocks import bounded, map_time_blocks, sample
from xtidal.model.errors import Notes, XtidalError
from xtidal.model.options import takes
from xtidal.model.provenance import finish, product_of
from xtidal.model.times import seconds_since_start
from xtidal.qa import checks
from xtidal.qa.depth import AIR, GIVEN_DEPTH, Placement, cell_size, immersion, place
from xtidal.qa.options import QaOptions
from xtidal.qa.outside import on_record_clock

_VELOCITIES = ("east", "north", "up", "error_velocity")
_MOVING_PLATFORM = 0.1
_NOTABLE_LOSS = 0.05


@takes(QaOptions)
def qa(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Rotate to earth axes and screen every sample, lazily.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        Velocities in m s-1, NaN where a test failed. ``qa_flags`` says which, and ``qa_suspect``
        holds doubts about samples that were kept. ``attrs["qa_tests_not_run"]`` names the tests
        that lacked their input or their limit.
    """
    return assure(ds, QaOptions(**options))


def assure(ds: xr.Dataset, options: QaOptions, *, signed: bool = True) -> xr.Dataset:
    """Run `qa`. `stats` signs its own ensembles, so it does without the `signed` speed."""
    notes = Notes("qa")
    if product_of(ds) == "stats":
        raise XtidalError("This is the result of stats; qa needs the measurements.")
    if product_of(ds) == "qa":
        notes.add("qa was run on this before: what failed then stays failed.")
    ds = bounded(conform(ds, notes))
    options = _with_defaults(options, ds)
    if options.air_pressure is not None:
        ds[AIR] = on_record_clock(options.air_pressure, "air_pressure", "dbar", ds, notes)
    if options.water_depth is not None:
        ds[GIVEN_DEPTH] = on_record_clock(options.water_depth, "water_depth", "m", ds, notes)
    few = sample(ds)
    if GIVEN_DEPTH in few and not float(few[GIVEN_DEPTH].max()) > 0:
        raise XtidalError(
            "water_depth is the distance from seabed to surface, and must be above 0."
        )
    floors = _beam_floors(ds, options)
    ds = in_earth_axes(ds, options, notes, floors)
    # The sample must turn by the declination of the whole record's date.
    turned = (
        replace(options, declination=ds.attrs.get("declination")) if _turns(few, ds) else options
    )
    few = in_earth_axes(few, turned, Notes("sample"), floors)
    plan = _Plan.make(few, options, bool(floors), notes)
    ds, few = plan.apply(ds), plan.apply(few)
    _note_sample(few, notes)
    ds = _with_speed(ds, few, options, notes) if signed else ds
    ds.attrs |= plan.attributes(few, notes)
    return finish(ds, "qa", notes, options.as_attributes())


def _turns(before: xr.Dataset, after: xr.Dataset) -> bool:
    return before.attrs.get("declination") != after.attrs.get("declination")


def _with_defaults(options: QaOptions, ds: xr.Dataset) -> QaOptions:
    options = replace(options, max_bin=options.max_bin or None)
    if options.corr_min is not None or "correlation" not in ds:
        return options
    in_percent = ds["correlation"].attrs.get("units") in ("percent", "%")
    return replace(options, corr_min=50.0 if in_percent else 64.0)


def _beam_floors(ds: xr.Dataset, options: QaOptions) -> dict[str, float]:
    floors = {"correlation": options.corr_min, "percent_good": options.percent_good_min}
    return {
        name: floor
        for name, floor in floors.items()
        if floor is not None and name in ds and "beam_velocity" in ds and "beam" in ds[name].dims
    }


@dataclass(frozen=True)
class _Plan:
    """All that is decided once, so that the record and its sample are screened alike."""

    options: QaOptions
    placement: Placement
    from_beams: bool
    # Stands in for a depth that is missing, so that the cut errs on the safe side.
    low_boundary: float = np.nan

    @classmethod
    def make(cls, few: xr.Dataset, options: QaOptions, from_beams: bool, notes: Notes) -> "_Plan":
        plan = cls(options, place(few, options, notes), from_beams)
        placed = plan.placement.apply(few)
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
        if self.placement.facing_down and "range" in ds.coords:
            height = ds.variables.get("sensor_height")
            if self.placement.head_height is not None:
                height = xr.full_like(ds["sensor_depth"].variable, head)
            return height, self.placement.range_factor * np.atleast_1d(ds["range"].values)
        if "z" in ds.coords and water is not None:
            return water - head, np.atleast_1d(ds["z"].values) - head
        if "z_surface" in ds.coords:
            return water, -np.atleast_1d(ds["z_surface"].values)
        return None, np.zeros(ds.sizes.get("bin", 1))

    def _out_of_water(self, ds: xr.Dataset) -> xr.Variable | None:
        depth, least = immersion(ds), self.placement.least_immersion
        return None if depth is None or least is None else depth.variable < least

    def _cutoff(self, ds: xr.Dataset, boundary: xr.Variable) -> xr.Variable | None:
        if self.options.depth_fraction is not None:
            depth = boundary + (self.placement.head_height or 0.0)
            depth = ds["water_depth"].variable.fillna(depth) if "water_depth" in ds else depth
            return depth * (1 - self.options.depth_fraction)
        if "beam_angle" not in ds.attrs or "z_surface" in ds.coords or np.isnan(cell_size(ds)):
            return None
        angle: Any = float(ds.attrs["beam_angle"])
        if self.options.side_lobe_tilt and "tilt" in ds:
            angle = angle + ds["tilt"].variable
        return checks.side_lobe_cutoff(boundary, angle, cell_size(ds)).astype(np.float32)

    def apply(self, ds: xr.Dataset) -> xr.Dataset:
        """Return the screened Dataset."""
        ds = self.placement.apply(ds).drop_vars(
            ["speed", "direction", "signed_speed"], errors="ignore"
        )
        if "pitch" in ds and "roll" in ds:
            ds["tilt"] = total_tilt(ds["pitch"].variable, ds["roll"].variable)
        inputs = {name: ds.variables[name] for name in self._inputs() if name in ds}
        doubts = {}
        boundary, distance = self._geometry(ds)
        if boundary is not None:
            doubts["depth_unknown"] = boundary.isnull()
            inputs["boundary"] = boundary = boundary.fillna(self.low_boundary)
            if (cutoff := self._cutoff(ds, boundary)) is not None:
                ds["side_lobe_cutoff"] = inputs["cutoff"] = cutoff
        if (dry := self._out_of_water(ds)) is not None:
            inputs["out_of_water"] = dry
            if "water_depth" in ds:
                ds["water_depth"] = ds["water_depth"].variable.where(~dry)
        names = [name for name in _VELOCITIES if name in ds]
        outputs = {"qa_flags": checks.FLAG_TYPE} | {name: ds[name].dtype for name in names}
        screen = self._screen(ds, distance.astype(np.float32))
        ds = ds.assign(_map_profiles(screen, inputs, outputs))
        doubts |= {n: ds.variables[n] for n in ("east", "up", "error_velocity", "tilt") if n in ds}
        if self.options.echo_rise_max is not None and "echo_intensity" in ds:
            doubts["echo_intensity"] = ds["echo_intensity"].variable
        suspicions = partial(checks.suspicions, self.options)
        doubts["stuck"] = _stuck(ds)
        return ds.assign(_map_profiles(suspicions, doubts, {"qa_suspect": checks.SUSPECT_TYPE}))

    def _inputs(self) -> list[str]:
        """Name the variables that the tests look at, so that no other is read."""
        options = self.options
        names = [*_VELOCITIES, "correlation", "tilt", "overturned", "sound_speed", "qa_flags"]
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

    def attributes(self, screened: xr.Dataset, notes: Notes) -> dict[str, Any]:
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
            "speed_step": ("bin" in screened.dims, options.speed_step_max is not None),
        }
        run = [name for name, (able, wanted) in tests.items() if able and wanted is not False]
        if refused := [name for name, (able, wanted) in tests.items() if wanted and not able]:
            notes.add(f"These tests were asked for, but lack their input: {', '.join(refused)}.")
        return {
            "qa_tests_run": " ".join(run),
            "qa_tests_not_run": " ".join(name for name in tests if name not in run),
            "qa_time": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "water_depth_source": self.placement.source,
        }


def _map_profiles(
    function: Any, inputs: dict[str, xr.Variable], dtypes: dict[str, Any]
) -> dict[str, xr.Variable]:
    """Map a function of (time, bin) blocks, giving a single level a bin for the while."""
    level = "bin" not in inputs["east"].dims
    if level:
        cells = [*_VELOCITIES, "correlation", "echo_intensity", "percent_good", "qa_flags", "stuck"]
        inputs = {
            name: v.set_dims(("time", "bin", *v.dims[1:])) if name in cells else v
            for name, v in inputs.items()
        }
    outputs = map_time_blocks(function, inputs, {n: (("bin",), t) for n, t in dtypes.items()})
    return {name: v.isel(bin=0) if level else v for name, v in outputs.items()}


def _stuck(ds: xr.Dataset) -> xr.Variable:
    east, north = ds["east"].variable, ds["north"].variable
    lag = checks.STUCK_SAMPLES - 1
    if not east.chunks or len(east) <= lag:
        marked = xr.apply_ufunc(
            checks.stuck, *(v.chunk(-1) if v.chunks else v for v in (east, north)),
            dask="parallelized", output_dtypes=[bool], keep_attrs=False,
        )  # fmt: skip
    else:
        import dask.array as da

        overlapped = da.map_overlap(
            checks.stuck, east.data, north.data, depth={0: (lag, 0)}, boundary="none", dtype=bool
        )
        marked = xr.Variable(east.dims, overlapped)
    return marked.chunk(east.chunksizes) if east.chunks else marked


def _note_sample(few: xr.Dataset, notes: Notes) -> None:
    flags = few["qa_flags"].values
    if (flags != 0).all():
        notes.add(f"No sample that was looked at passes: {failures(few)}.")
    for test, advice in (("out_of_water", "immersion_min"), ("tilt", "tilt_max")):
        if (share := (flags & checks.FAILED[test] != 0).mean()) > _NOTABLE_LOSS:
            notes.add(f"About {share:.0%} of the record fails the test {test}; see {advice}.")
    if "bottom_east" in few:
        over_ground = np.hypot(few["bottom_east"].values, few["bottom_north"].values)
        over_ground = over_ground[np.isfinite(over_ground)]
        if len(over_ground) and (speed := float(np.median(over_ground))) > _MOVING_PLATFORM:
            notes.add(
                f"The head moves over the seabed at about {speed:.1f} m/s, and the velocities are "
                "relative to the head."
            )


def failures(ds: xr.Dataset) -> str:
    """Return, as text, the share of samples that each test failed. This reads all of `ds`."""
    flags = ds["qa_flags"].variable
    shares = xr.Dataset(
        {n: (flags & bit != 0).mean() for n, bit in checks.FAILED.items()}
    ).compute()
    ranked = sorted(((float(v), str(n)) for n, v in shares.items() if v), reverse=True)
    return ", ".join(f"{name} {share:.0%}" for share, name in ranked) or "no test failed"


def stated_flood(ds: xr.Dataset) -> float | None:
    """Return the flood heading that the user or the file gave, as opposed to one worked out."""
    stated = ds.attrs.get("flood_source", "given") == "given" and "flood_heading" in ds.attrs
    return float(ds.attrs["flood_heading"]) if stated else None


def _with_speed(ds: xr.Dataset, few: xr.Dataset, options: QaOptions, notes: Notes) -> xr.Dataset:
    east, north = (few[name].values.reshape(few.sizes["time"], -1) for name in _VELOCITIES[:2])
    depth = immersion(few) if "water_depth" not in few else few["water_depth"]
    flood = find_flood(
        east,
        north,
        seconds_since_start(few["time"].values),
        None if depth is None else depth.values,
        stated_flood(ds) if options.flood_heading is None else options.flood_heading,
        notes,
    )
    derive = partial(_speed_and_direction, flood_axis(east, north, flood.heading))
    dtypes = dict.fromkeys(("speed", "direction", "signed_speed"), ds["east"].dtype)
    derived = _map_profiles(derive, {n: ds.variables[n] for n in _VELOCITIES[:2]}, dtypes)
    return ds.assign(derived).assign_attrs(flood_heading=flood.heading, flood_source=flood.source)


def _speed_and_direction(axis: Array, east: Array, north: Array) -> list[Array]:
    signed = signed_speed(east, north, axis)
    return [np.abs(signed), bearing(east, north), signed]
