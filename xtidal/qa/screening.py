"""`qa`: the tests applied to a Dataset, lazily."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import find_flood, flood_axis, signed_speed
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import conform
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, check_is_record, product_of
from xtidal.model.units import signal_units
from xtidal.model.variables.entry import DERIVED
from xtidal.numerics.angles import bearing, compass
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunked_if_large
from xtidal.numerics.excerpts import excerpt_of
from xtidal.numerics.times import seconds_since_start, typical_step
from xtidal.qa import review
from xtidal.qa.depth import AIR, GIVEN_DEPTH, immersion
from xtidal.qa.options import PRESETS, QaOptions
from xtidal.qa.outside import on_record_clock
from xtidal.qa.plan import Plan, map_profiles, without_failures
from xtidal.qa.series import SeriesTests
from xtidal.qa.shifts import note_attitude_steps
from xtidal.qa.sound import review_sound_speed, with_true_sound_speed
from xtidal.qa.whole_record import with_mllw_heights, without_patchy_cells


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

    Examples
    --------
    >>> screened = ds.tidal.qa(corr_min=70, surface_bins=1)
    >>> screened["qa_flags"].dims
    ('time', 'bin')
    """
    return screen_record(ds, QaOptions(**options))


def screen_record(ds: xr.Dataset, options: QaOptions, *, complete: bool = True) -> xr.Dataset:
    """Run `qa`; unless `complete`, without the speeds and doubts, which `stats` does not use."""
    notes = Notes("qa")
    check_is_record(ds)
    if product_of(ds) == "qa":
        notes.routine(
            "screened_before", "qa was run on this before: what failed then stays failed."
        )
    ds = chunked_if_large(conform(ds, notes))
    options = _with_defaults(options, ds)
    corrected = options.salinity is not None or options.sound_speed is not None
    if corrected:
        ds = with_true_sound_speed(ds, options, notes)
    if options.air_pressure is not None:
        ds[AIR] = on_record_clock(options.air_pressure, "air_pressure", "dbar", ds, notes)
    if options.water_depth is not None:
        ds[GIVEN_DEPTH] = on_record_clock(options.water_depth, "water_depth", "m", ds, notes)
    excerpt = excerpt_of(ds)
    if GIVEN_DEPTH in excerpt and not float(excerpt[GIVEN_DEPTH].max()) > 0:
        raise XtidalError(
            "water_depth is the distance from seabed to surface, and must be above 0."
        )
    plan = Plan.make(excerpt, options, notes)
    review.note_lost_steps(plan.time_flags(ds), notes)
    ds = plan.apply(ds, notes)
    if ds.attrs.get("declination") != excerpt.attrs.get("declination"):
        # The excerpt must turn by the declination at the whole record's date.
        plan = replace(plan, options=replace(options, declination=ds.attrs["declination"]))
    excerpt = plan.apply(excerpt, Notes("excerpt"))
    east, north, flags = (review.by_cell(excerpt, name) for name in ("east", "north", "qa_flags"))
    series = SeriesTests.from_excerpt(
        east, north, flags == 0, typical_step(ds["time"].values), options
    )
    ds, excerpt = without_failures(ds, series), without_failures(excerpt, series)
    review.note_excerpt(excerpt, excerpt.sizes["time"] == ds.sizes["time"], notes)
    if not (corrected or {"qa_salinity", "qa_sound_speed"} & ds.attrs.keys()):
        review_sound_speed(excerpt, notes)
    note_attitude_steps(excerpt, notes)
    if options.bin_coverage_min is not None:
        ds = without_patchy_cells(ds, options.bin_coverage_min)
    if options.mllw_heights:
        ds = with_mllw_heights(ds, notes)
    if complete:
        ds = _with_speed(plan.with_suspicions(ds), excerpt, options, notes)
    elif options.flood_heading is not None:
        ds.attrs |= {
            "flood_heading": float(compass(options.flood_heading)),
            "flood_source": "given",
        }
    ds.attrs |= plan.attributes(excerpt, series, notes)
    if review.lacks_side_lobe_cut(ds):
        ds.attrs["side_lobes_uncut"] = 1
    else:
        ds.attrs.pop("side_lobes_uncut", None)
    return as_product(ds, "qa", notes, options.as_attributes())


def _with_defaults(options: QaOptions, ds: xr.Dataset) -> QaOptions:
    options = replace(options, max_bin=options.max_bin or None)
    if options.preset is not None:
        values, supposed = PRESETS[options.preset]
        for name, units in supposed.items():
            if name in ds and (found := signal_units(ds[name])) != units:
                raise XtidalError(
                    f"The preset {options.preset!r} is for {name} in {units}, but this record's is "
                    f"in {found}. Choose the preset of its instrument."
                )
        unset = {name: value for name, value in values.items() if getattr(options, name) is None}
        options = replace(options, **unset)
    if options.corr_min is not None or "correlation" not in ds:
        return options
    in_percent = signal_units(ds["correlation"]) == "percent"
    return replace(options, corr_min=50.0 if in_percent else 64.0)


def stated_flood(ds: xr.Dataset) -> float | None:
    """Return the flood heading that the user or the file gave, as opposed to one worked out."""
    stated = ds.attrs.get("flood_source", "given") == "given" and "flood_heading" in ds.attrs
    return float(ds.attrs["flood_heading"]) if stated else None


def _with_speed(
    ds: xr.Dataset, excerpt: xr.Dataset, options: QaOptions, notes: Notes
) -> xr.Dataset:
    east, north = (review.by_cell(excerpt, name) for name in ("east", "north"))
    depth = immersion(excerpt) if "water_depth" not in excerpt else excerpt["water_depth"]
    flood = find_flood(
        east,
        north,
        seconds_since_start(excerpt["time"].values),
        None if depth is None else depth.values,
        stated_flood(ds) if options.flood_heading is None else options.flood_heading,
        notes,
    )
    derive = partial(_speed_and_direction, flood_axis(east, north, flood.heading))
    dtypes = dict.fromkeys(DERIVED, ds["east"].dtype)
    derived = map_profiles(derive, {n: ds.variables[n] for n in ("east", "north")}, dtypes)
    return ds.assign(derived).assign_attrs(flood_heading=flood.heading, flood_source=flood.source)


def _speed_and_direction(axis: Array, east: Array, north: Array) -> list[Array]:
    signed = signed_speed(east, north, axis)
    return [np.abs(signed), bearing(east, north), signed]
