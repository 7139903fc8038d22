"""`stats` on a tower: the ten-minute summary of Clifton 2016, chapter 3."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.constants import VON_KARMAN
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, product_of
from xtidal.model.variables.tower import CLEANED, CUP, SHEAR, SONIC, STABILITY, SUMMARY
from xtidal.numerics.blocks import chunked, is_lazy
from xtidal.numerics.memory import release_freed_memory
from xtidal.tower import air, fluxes, layers
from xtidal.tower.measuring import Measure, measured, vane_levels
from xtidal.tower.model import codes as qc
from xtidal.tower.model.conform import conformed, setup_of
from xtidal.tower.model.naming import LAYERS, QUANTITIES, layer_heights, parse
from xtidal.tower.model.tables import all_series, is_summary, quality_variables, stored_codes
from xtidal.tower.options import TowerQaOptions, TowerStatsOptions
from xtidal.tower.plan import SONIC_SHARES, Tower
from xtidal.tower.results import Results
from xtidal.tower.screening import screened

_TITANIC_VON_KARMAN = 0.41
_OF_QA = ("elapsed", "qc_series", "qc_slot")


@takes(TowerStatsOptions)
def stats(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Summarise each interval of a tower: winds, turbulence, the air's state and its stability.

    Samples are screened with `qa`'s defaults first, unless they have been. Of ten-minute results,
    all that follows from their own columns is derived again: density, shear, veer, Richardson
    numbers, fluxes and the Obukhov length.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        In memory, along time and heights or layers. Directions are those the wind comes from.
        ``<name>_qc`` is 1 (pass), 0 (flag) or -1 (fail), and ``qc_codes`` holds the reasons.
    """
    notes, chosen = Notes("stats"), TowerStatsOptions(**options)
    if not is_summary(ds) and "elapsed" not in ds.coords:
        ds = screened(_lazy(ds), TowerQaOptions(titanic=bool(chosen.titanic)), Notes("qa"))
    ds = conformed(ds, notes)
    chosen = _with_defaults(chosen, ds)
    if is_summary(ds):
        if chosen.detrend is not None or options.get("lags") is not None:
            raise XtidalError(
                "detrend and lags need the 20 Hz files; these are ten-minute results."
            )
        result = _from_summary(ds.compute(), chosen, notes)
    else:
        result = _from_samples(ds, chosen, notes)
    return as_product(
        result, "tower_stats", notes, chosen.as_attributes(), title="Met-tower summary"
    )


def _lazy(ds: xr.Dataset) -> xr.Dataset:
    """Keep the screened series of a record in memory from all being held at once."""
    return ds if is_lazy(ds) or "time" not in ds.dims else chunked(ds)


def _with_defaults(options: TowerStatsOptions, ds: xr.Dataset) -> TowerStatsOptions:
    titanic = options.titanic
    if "qa_titanic" in ds.attrs:
        screened_so = bool(ds.attrs["qa_titanic"])
        if titanic not in (None, screened_so):
            raise XtidalError(f"qa ran with titanic={screened_so}; run it again to change that.")
        titanic = screened_so
    constant = options.von_karman or (_TITANIC_VON_KARMAN if titanic else VON_KARMAN)
    return replace(options, titanic=bool(titanic), von_karman=constant)


def _from_samples(ds: xr.Dataset, options: TowerStatsOptions, notes: Notes) -> xr.Dataset:
    setup = setup_of(ds)
    dims = {dim for channel in setup.channels for dim in channel.series.place}
    tower = Tower(setup, {dim: ds[dim].values for dim in sorted(dims)})
    needed = ["qc_codes", "rows_read", "rows_kept", "time_bounds"]
    needed += [f"{name}_qc" for name in tower.sensors]
    needed += [*CLEANED, *SONIC_SHARES, "sonic_qc"] if len(tower.sonic_heights) else []
    if ds.sizes.get("elapsed") != setup.samples or any(name not in ds for name in needed):
        raise XtidalError(
            "stats needs qa's result with all its variables and all of elapsed. Select variables "
            "before qa, and times or heights before or after it."
        )
    detrend = setup.detrend if options.detrend is None else options.detrend
    if detrend > 1:
        raise XtidalError(f"The file asks for trends of order {detrend}. Pass detrend=0 or 1.")
    shortest, longest = (max(round(lag * setup.rate), 1) for lag in options.lags)
    if longest >= setup.samples / 2 and len(tower.sonic_heights):
        raise XtidalError("lags must be shorter than half an interval.")
    measure = Measure(tower, bool(options.titanic), detrend, np.arange(shortest, longest + 1))
    results, shares = measured(ds, measure)
    if "thermometer" in tower.sensors:
        steps = tower.sensors.get("delta_t", [])
        air.add_profile(results, [step.series.lower if step else None for step in steps])
    paired = tower.coords[CUP][vane_levels(tower) >= 0] if "cup_speed" in ds else np.empty(0)
    _derive(results, options, setup.shear_layers, setup.stability_layers, paired)
    if shares:
        results.values["sonic_resolved_dissipation"] *= fluxes.kinematic_viscosity(results)
    _note_losses(results, notes)
    raw = [f"Raw_{channel.name}_{end}" for channel in setup.channels for end in ("mean", "sdev")]
    made = all_series((name for name in results.values if name[:4] != "raw_"), results.coords)
    release_freed_memory()
    kept = ds[["time_bounds"]].assign({n: (("time", SONIC), a) for n, a in shares.items()})
    return _dataset(kept, results, raw + [series.name for series in made], listed=True)


def _from_summary(ds: xr.Dataset, options: TowerStatsOptions, notes: Notes) -> xr.Dataset:
    names = [name for name in SUMMARY if name in ds]
    coords = {dim: ds[dim].values for name in names for dim in QUANTITIES[name].dims}
    values = {name: ds[name].values for name in names}
    results = Results(coords, bool(options.titanic), dict(values), stored_codes(ds, names))
    stated: dict[str, list[str]] = {
        dim: coords[dim].tolist() if dim in coords else [] for dim in LAYERS
    }
    paired = np.empty(0)
    if results.has("wind_direction"):
        in_layers = [layer_heights(label) for label in stated[STABILITY]]
        seen = np.isfinite(values["wind_direction"]).any(0)
        paired = coords[CUP][seen | np.isin(coords[CUP], np.concatenate([[], *in_layers]))]
    _derive(results, options, stated[SHEAR], stated[STABILITY], paired)
    renewed = {name for name in results.values if results.values[name] is not values.get(name)}
    for name in set(names) - renewed:
        if any(results.coords[d].tolist() != ds[d].values.tolist() for d in QUANTITIES[name].dims):
            # It belongs to layers that have been replaced.
            del results.values[name], results.codes[name]
    if product_of(ds) == "measurements" and not options.titanic:
        notes.routine(
            "derived_again",
            "Density, shear, veer, stability and fluxes were derived again from the file's "
            "columns. The rest, such as length scales and humidity, is as TITANIC computed it.",
        )
    listed = ds["qc_series"].values.tolist() if "qc_series" in ds else []
    stored = {s._replace(lower=None): name for name in listed if (s := parse(name))}
    series = all_series(results.values, results.coords)
    labels = [stored.get(s, s.name) for s in series if s in stored or s.variable[:4] != "raw_"]
    own = [*names, *(f"{name}_qc" for name in names), "qc_codes", *LAYERS]
    kept = ds.drop_vars(own, errors="ignore")
    return _dataset(kept, results, labels, listed="qc_codes" in ds)


def _derive(
    results: Results, options: TowerStatsOptions, shear: Any, stability: Any, paired: Any
) -> None:
    """Add all that follows from the means; `paired` are the heights with a cup and a vane."""
    von_karman = options.von_karman or VON_KARMAN
    air.add_density(results)
    cups = results.coords[CUP] if results.has("wind_speed") else np.empty(0)
    labels = layers.chosen_layers("shear_layers", options.shear_layers, shear, cups)
    layers.add_shear(results, labels, von_karman)
    if results.has_air and results.has("cup_vector_speed", "wind_direction"):
        asked = options.stability_layers
        labels = layers.chosen_layers("stability_layers", asked, stability, paired, fill=True)
        layers.add_stability(results, labels)
    elif options.stability_layers:
        raise XtidalError("stability_layers needs cups, vanes and a profile of temperature.")
    fluxes.add_fluxes(results, von_karman)


def _note_losses(results: Results, notes: Notes) -> None:
    if not results.has("sonic_speed"):
        return
    codes = results.codes["sonic_speed"]
    for code, what in (
        (qc.NOT_ROTATED, "have too few samples for turbulence (code 1004)"),
        (qc.BOOM_MOTION, "fail for the motion of their boom (code 5004; see boom_speed_max)"),
    ):
        if count := sum(code in one for one in codes.flat):
            notes.routine(
                "sonic_intervals", f"{count} of the sonics' {codes.size} intervals {what}."
            )


def _dataset(kept: xr.Dataset, results: Results, names: list[str], *, listed: bool) -> xr.Dataset:
    order = [name for name in SUMMARY if name in results.values]
    variables = {name: (("time", *QUANTITIES[name].dims), results.values[name]) for name in order}
    dims = {dim for name in order for dim in QUANTITIES[name].dims}
    coords = {dim: labels for dim, labels in results.coords.items() if dim in dims}
    quality = quality_variables(results.codes, sorted(names), results.coords, qc.SLOTS * listed)
    kept = kept.drop_vars(_OF_QA, errors="ignore")
    return xr.Dataset(
        variables | quality | dict(kept.data_vars), {**kept.coords, **coords}, kept.attrs
    )
