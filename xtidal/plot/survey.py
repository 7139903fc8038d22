"""What the quality tests did, read from as much of a record as is quick."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xtidal.model.arrays import Array
from xtidal.model.blocks import bounded
from xtidal.model.errors import XtidalError
from xtidal.model.provenance import product_of
from xtidal.plot import selection, thinning
from xtidal.qa.checks import FAILED, SUSPECT
from xtidal.qa.screening import qa

MOST_SAMPLES = 4_000_000
STRETCHES = 12
_MOST_PROFILES = 1500
_SHOWN = (
    "echo_intensity", "correlation", "tilt", "water_depth", "sensor_depth", "sensor_height",
    "side_lobe_cutoff", "qa_flags", "qa_suspect",
)  # fmt: skip


@dataclass(frozen=True)
class Survey:
    """The outcome of `qa`.

    Attributes
    ----------
    profiles : xarray.Dataset
        A few evenly spread profiles of the tests' inputs, in memory.
    failed, suspect : dict of arrays (bin)
        For each test that was run, and each doubt, the share of samples in each cell.
    kept : array (bin)
        The share that passed every test.
    share_read : float
        Of the record; under 1, the shares are estimates from `STRETCHES` stretches.
    stretch : array (time) of int
        Which stretch each of the profiles comes from.
    """

    profiles: xr.Dataset
    failed: dict[str, Array]
    suspect: dict[str, Array]
    kept: Array
    share_read: float
    stretch: Array

    @property
    def basis(self) -> str:
        """What the shares rest on."""
        if self.share_read == 1:
            return "Every sample counted"
        return f"Estimated from {STRETCHES} stretches, {100 * self.share_read:.2g} % of the record"


def survey(ds: xr.Dataset, whole: bool = False) -> Survey:
    """Count what failed. Unless `whole`, a long record is read only in a few stretches."""
    import dask

    if product_of(ds) not in ("measurements", "qa") and "qa_flags" not in ds:
        raise XtidalError("This needs the measurements or the result of qa, which has the flags.")
    ds = selection.with_a_period(ds if "qa_flags" in ds else qa(ds))
    ds, steps = ds[[name for name in _SHOWN if name in ds]], ds.sizes["time"]
    length = steps
    if ds["qa_flags"].size > MOST_SAMPLES and not whole:
        length = max(MOST_SAMPLES * steps // ds["qa_flags"].size // (2 * STRETCHES), 1)
        starts = ((np.arange(STRETCHES) + 0.5) * steps / STRETCHES - length / 2).astype(int)
        parts = [ds.isel(time=slice(start, start + length)) for start in starts]
        ds = xr.concat(parts, "time", data_vars="minimal", coords="minimal", compat="override")
    ds = bounded(ds) if whole else ds.compute()
    flags, run = ds["qa_flags"].variable, ds.attrs.get("qa_tests_run", " ".join(FAILED)).split()
    failed = {name: (flags & bit != 0).mean("time").data for name, bit in FAILED.items()}
    doubts = SUSPECT if "qa_suspect" in ds else {}
    suspect = {
        n: (ds["qa_suspect"].variable & bit != 0).mean("time").data for n, bit in doubts.items()
    }
    few = thinning.every(ds.sizes["time"], _MOST_PROFILES)
    profiles, failed, suspect, kept = dask.compute(
        ds.isel(time=few), failed, suspect, (flags == 0).mean("time").data
    )
    return Survey(
        profiles.compute(),
        {name: np.atleast_1d(v) for name, v in failed.items() if name in run or np.any(v)},
        {name: np.atleast_1d(v) for name, v in suspect.items()},
        np.atleast_1d(kept),
        ds.sizes["time"] / steps,
        np.arange(ds.sizes["time"])[few] // length,
    )
