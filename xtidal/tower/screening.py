"""`qa` on a tower: every interval screened, lazily."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError, suggestion
from xtidal.messages.notes import Notes
from xtidal.model.options import takes
from xtidal.model.provenance import as_product
from xtidal.model.variables.tower import CLEANED, SERIES, SONIC
from xtidal.numerics.blocks import chunked_if_large, is_lazy
from xtidal.numerics.times import duration, typical_step
from xtidal.tower.intervals import interval_edges, interval_series
from xtidal.tower.model.codes import AMPLE_SLOTS
from xtidal.tower.model.conform import conformed, setup_of
from xtidal.tower.model.naming import QUANTITIES
from xtidal.tower.model.setup import Fault, Setup
from xtidal.tower.model.tables import is_summary
from xtidal.tower.options import TowerQaOptions
from xtidal.tower.plan import SONIC_SHARES, Screen, Tower

_RATE_TOLERANCE = 0.2
# In one interval: more than a day at 100 Hz.
MAX_SAMPLES = 10_000_000


@takes(TowerQaOptions)
def qa(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Limit, despike, fill and rotate a tower's samples, and set their QC codes, lazily.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        Series along (time, elapsed, height), where time is each interval's first sample. Channels
        are NaN outside their limits. ``sonic_u``, ``sonic_v`` and ``sonic_w`` are in the axes of
        the mean wind, in m s-1. ``<name>_qc`` is 1 (pass), 0 (flag) or -1 (fail), and ``qc_codes``
        holds the reasons. No code blanks a value; ``passed`` does.
    """
    notes, chosen = Notes("qa"), TowerQaOptions(**options)
    if is_summary(ds):
        if options:
            raise XtidalError("These are ten-minute results; qa's options need the 20 Hz files.")
        notes.routine(
            "graded_before",
            "Ten-minute results carry their grades already, and were left as they are.",
        )
        notes.warn()
        return ds.copy()
    if "elapsed" in ds.coords:
        raise XtidalError("This is the result of qa. Start from the measurements.")
    return screened(ds, chosen, notes)


def screened(ds: xr.Dataset, options: TowerQaOptions, notes: Notes) -> xr.Dataset:
    """Run `qa`; the result is lazy if `ds` is lazy or large."""
    ds = chunked_if_large(conformed(ds, notes))
    setup = _with_options(setup_of(ds), options)
    time = ds["time"].values
    if abs(typical_step(time) * setup.rate - 1) > _RATE_TOLERANCE:
        raise XtidalError(
            f"The samples are {typical_step(time):g} s apart, but the set-up says {setup.rate:g} "
            "Hz. After resampling, delete attrs['tower_setup']."
        )
    by_file = "file_rows" in ds.variables and options.interval is None
    file_rows = ds["file_rows"].values if by_file else np.zeros(0, int)
    edges = interval_edges(time, np.flatnonzero(file_rows), setup.samples / setup.rate)
    sizes = np.diff(edges)
    if surplus := int(np.maximum(sizes - setup.samples, 0).sum()):
        notes.weighty(
            "samples_left_out",
            f"{surplus} samples beyond the {setup.samples} of an interval were left out.",
        )
    dims = {dim for channel in setup.channels for dim in channel.series.place}
    tower = Tower(setup, {dim: ds[dim].values for dim in sorted(dims)})
    if len(tower.sonic_heights) and any(c and c.bearing is None for c in tower.sensors["sonic_x"]):
        notes.routine(
            "bearing_unknown",
            "The sonics' bearing is unknown, so their directions are NaN; see sonic_bearing.",
        )
    faults = [Fault.from_line(line) for line in ds.attrs.get("tower_faults", "").splitlines()]
    inputs = {name: ds.variables[name] for name in ("time", *tower.sensors)}
    results = interval_series(Screen(tower, faults, options), inputs, sizes, _outputs(tower))
    bounds = np.stack([time[edges[:-1]], time[edges[1:] - 1] + duration(1 / setup.rate)], axis=1)
    read = file_rows[edges[:-1]] if by_file else sizes
    # A file that was cut, or cut up, no longer says how many rows an interval had.
    read = np.where((read >= sizes) & (read <= 1.1 * sizes), read, sizes)
    result = xr.Dataset(
        results
        | {
            "rows_read": ("time", read.astype(np.int32)),
            "rows_kept": ("time", sizes.astype(np.int32)),
            "time_bounds": (("time", "bounds"), bounds),
        },
        {
            "time": bounds[:, 0],
            "elapsed": np.arange(setup.samples) / setup.rate,
            "qc_series": np.array(tower.graded),
            **tower.coords,
            **{n: ds.variables[n] for n in ("latitude", "longitude") if n in ds.coords},
        },
        ds.attrs | {"platform": "tower", "tower_setup": setup.as_json()},
    )
    result = result if is_lazy(ds) else result.compute()
    result = as_product(
        result, "tower_qa", notes, options.as_attributes(), title="Screened met tower"
    )
    for name in QUANTITIES.keys() & result.data_vars.keys():
        grade = f"{name}_qc" if name in tower.sensors else "sonic_qc"
        result.variables[name].attrs["ancillary_variables"] = grade
    return result


def _with_options(setup: Setup, options: TowerQaOptions) -> Setup:
    limits = options.limits or {}
    known = [name for one in setup.channels for name in (one.series.variable, one.name)]
    for name in limits.keys() - set(known):
        raise XtidalError(f"limits names {name!r}, which is no channel.{suggestion(name, known)}")
    channels = []
    for channel in setup.channels:
        if pair := limits.get(channel.name, limits.get(channel.series.variable)):
            channel = replace(channel, limits=pair, accept=pair)
        if options.sonic_bearing is not None:
            channel = replace(channel, bearing=options.sonic_bearing)
        channels.append(channel)
    samples = round(options.interval * setup.rate) if options.interval else setup.samples
    if not 2 <= samples <= 86400 * setup.rate:
        raise XtidalError("interval must hold two samples, and be at most a day.")
    if samples > MAX_SAMPLES:
        raise XtidalError(
            f"An interval at {setup.rate:g} Hz has {samples:,} samples; the limit is "
            f"{MAX_SAMPLES:,}. Check the time stamps, or give a shorter interval."
        )
    return replace(setup, channels=channels, samples=samples)


def _outputs(tower: Tower) -> dict[str, tuple[dict[str, int], Any]]:
    sonic = {SONIC: len(tower.sonic_heights)}
    elapsed = {"elapsed": tower.setup.samples}
    shapes: dict[str, tuple[dict[str, int], Any]] = {}
    for name in tower.sensors:
        shapes[name] = (elapsed | tower.sizes(name), float)
        shapes[f"{name}_qc"] = (tower.sizes(name), np.int8)
    if sonic[SONIC]:
        shapes |= dict.fromkeys((*SERIES, *CLEANED), (elapsed | sonic, float))
        shapes |= dict.fromkeys(SONIC_SHARES, (sonic, float)) | {"sonic_qc": (sonic, np.int8)}
    shapes["qc_codes"] = ({"qc_series": len(tower.graded), "qc_slot": AMPLE_SLOTS}, np.int16)
    return shapes
