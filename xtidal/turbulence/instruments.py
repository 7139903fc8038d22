"""What kind of instrument a record is from, and whether it holds turbulence at all."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import velocity_of
from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.excerpts import rows_of
from xtidal.numerics.windows import Windows
from xtidal.turbulence.cutting import sampling_step, window_width
from xtidal.turbulence.fluctuations import Analysis
from xtidal.turbulence.options import TurbulenceOptions
from xtidal.turbulence.waves import orbital_motion

_LONGEST_STEP = 5.0
_LEAST_SAMPLES = 48
_NOTABLE_LOSS, _NOTABLE_WAVES = 0.25, 0.1
_PROBES = 12
_PROFILER_ATTRIBUTES = {"beam_angle", "pings_per_ensemble", "recorded_axes"}


def is_single_beam(ds: xr.Dataset) -> bool:
    """Say whether the only velocity is that along one beam."""
    return "beam_velocity" in ds and ds["beam_velocity"].sizes.get("beam", 1) == 1


def is_profiler(ds: xr.Dataset) -> bool:
    """Say whether the velocities come from beams that part, so that each sees other eddies."""
    if "bin" not in velocity_of(ds).dims and "bin" not in ds.coords and "range" not in ds.coords:
        return False
    return "beam_velocity" in ds or bool(_PROFILER_ATTRIBUTES & ds.attrs.keys())


def step_of_raw_samples(ds: xr.Dataset, options: TurbulenceOptions, notes: Notes) -> float:
    """Return the seconds between samples, or refuse a record that cannot hold turbulence."""
    if ds.sizes["time"] < _LEAST_SAMPLES:
        raise XtidalError(
            f"The record has {ds.sizes['time']} samples, and turbulence needs {_LEAST_SAMPLES} in "
            "a window. Give the single pings or samples, not their averages."
        )
    step = sampling_step(ds["time"].values)
    reason = _sign_of_averaging(ds)
    if step > _LONGEST_STEP:
        raise XtidalError(
            f"The samples are {step:g} s apart{reason and ', and ' + reason}. They are averaged or "
            f"too slow to hold turbulence, which needs a sample at least every {_LONGEST_STEP:g} s."
        )
    if reason and not options.allow_averaged:
        raise XtidalError(
            f"The velocities are already averaged ({reason}), which removes turbulence. Use single "
            f"pings; or, to take these means over {step:g} s as samples, set allow_averaged=True."
        )
    if reason:
        notes.weighty(
            "averaged_velocities",
            f"The velocities are averaged ({reason}), so variances are too low.",
        )
    return step


def _sign_of_averaging(ds: xr.Dataset) -> str:
    if (pings := ds.attrs.get("pings_per_ensemble", 1)) > 1:
        return f"each is the mean of {pings} pings"
    if "time_bounds" in ds.variables:
        return "each has time_bounds"
    methods = velocity_of(ds).attrs.get("cell_methods", "")
    return f"cell_methods is {methods!r}" if "time: mean" in methods else ""


def usable_windows(
    ds: xr.Dataset, step: float, options: TurbulenceOptions, notes: Notes
) -> Windows:
    """Return the windows, or say why none of them can give a result."""
    width = window_width(options.window, step)
    if width < _LEAST_SAMPLES:
        raise XtidalError(
            f"A window of {options.window:g} s holds {width} samples, and turbulence needs "
            f"{_LEAST_SAMPLES}. window is in seconds: give at least {_LEAST_SAMPLES * step:g}."
        )
    windows = Windows.on_the_clock(ds["time"].values, options.window)
    share = windows.size / (options.window / step)
    short = share < options.min_coverage - 1e-9
    if short.all():
        raise XtidalError(
            f"No clock-aligned window of {options.window:g} s has {options.min_coverage:.0%} of "
            f"its samples: the fullest has {share.max():.0%}, or {windows.size.max() * step:.0f} "
            "s. Choose a shorter window, or lower min_coverage."
        )
    if (lost := np.sum(windows.size[short]) / ds.sizes["time"]) > _NOTABLE_LOSS:
        notes.weighty(
            "windows_left_out",
            f"{lost:.0%} of the samples lie in windows that they fill too little to give results. "
            "A shorter window, or a lower min_coverage, would use more.",
        )
    return windows


def note_waves(
    series: Sequence[xr.Variable], windows: Windows, analysis: Analysis, notes: Notes
) -> None:
    """Note waves in the velocities (time, ...), from a few full windows across the record."""
    full = np.flatnonzero(windows.size == windows.full_size)
    chosen = full[np.unique(np.linspace(0, len(full) - 1, _PROBES).round().astype(int))]
    rows = [(int(windows.edges[window]), int(windows.edges[window + 1])) for window in chosen]
    parts = rows_of(series, rows)
    # To (window, bin, component, slot)
    values: Array = np.reshape(
        np.array(parts), (len(rows), len(series), windows.full_size, -1)
    ).transpose(0, 3, 1, 2)
    values = analysis.detrended(analysis.covered(values))
    if (waves := orbital_motion(values, analysis.rate)) is None:
        return
    shares = ratio(np.nansum(waves**2, axis=(-2, -1)), np.nansum(values**2, axis=(-2, -1)))
    # Noise makes a hump in one cell of many now and then, but waves reach several.
    wavy = (shares > _NOTABLE_WAVES).sum(axis=1) >= min(values.shape[1], 3)
    if wavy.sum() > (len(rows) > 3):
        removed = analysis.options.remove_waves
        notes.weighty(
            "waves",
            f"Waves, or a swaying head, show in {wavy.sum()} of {len(rows)} windows that were "
            f"looked at, with up to {np.nanmax(shares):.0%} of the variance. "
            + (
                "They were taken out; see wave_variance."
                if removed
                else "They count as turbulence."
            ),
        )


def note_slow_sampling(analysis: Analysis, notes: Notes) -> None:
    """Note that noise was left in, if it was."""
    if not analysis.sees_noise and analysis.options.noise is analysis.options.beam_noise is None:
        notes.weighty(
            "noise_kept",
            f"At {analysis.rate:.2g} Hz noise cannot be told from turbulence, and was left in. "
            "Noise of a third of the fluctuations adds 5 % to the intensity; see noise.",
        )
