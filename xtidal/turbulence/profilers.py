"""What a profiler's geometry adds to its windows: its cells, its attitude and its fifth beam."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xtidal.frames.attitude import total_tilt
from xtidal.frames.earth import EarthOptions, in_earth_axes
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import EARTH
from xtidal.model.variables.turbulence import AXIS_PAIRS
from xtidal.numerics.arrays import Array, mean_where, median_where
from xtidal.numerics.blocks import map_time_blocks
from xtidal.numerics.excerpts import excerpt_of
from xtidal.numerics.times import duration
from xtidal.numerics.windows import Windows
from xtidal.qa.depth import cell_size
from xtidal.turbulence import stresses
from xtidal.turbulence.cutting import map_windows
from xtidal.turbulence.estimates import Cells
from xtidal.turbulence.fluctuations import Analysis
from xtidal.turbulence.instruments import is_single_beam, step_of_raw_samples
from xtidal.turbulence.screening import measured
from xtidal.turbulence.single_beams import screened_beam

_TILT_MAX_FOUR, _TILT_MAX_FIVE = 5.0, 10.0
_NOTABLE_TILT = 1.5
_MOST_SKEW = 0.03
_STRESSES = ("reynolds_stress", "east_up_covariance", "north_up_covariance")
_ENERGIES = ("tke", "up_variance")


def cells_of(ds: xr.Dataset, angle: float) -> Cells:
    """Return the cells of beams that are `angle` degrees from the head's axis."""
    slant = 1 / np.cos(np.radians(angle))
    heights = next((ds[n].values for n in ("range", "z", "z_surface") if n in ds.coords), 0)
    steps = np.abs(np.diff(np.atleast_1d(heights)))
    even = len(steps) > 0 and np.allclose(steps, steps[0], rtol=1e-2)
    return Cells(cell_size(ds) * slant, float(steps[0] * slant) if even else np.nan)


def beam_directions(ds: xr.Dataset) -> Array:
    """Return the vectors (beam, 3) whose product with x, y, z gives each beam's velocity."""
    return np.linalg.pinv(ds["beam_matrix"].transpose(..., "beam").values[:3])


def pair_mismatch(earth: xr.Dataset, angle: float) -> xr.Variable | None:
    """Return half the difference between the means of the pairs of beams, from the error velocity.

    Nortek's is the difference of the pairs' vertical velocities; RDI scales it to the horizontal.
    """
    maker = str(earth.attrs.get("attitude_convention", "")).partition("_")[0]
    scales = {"rdi": np.sin(np.radians(angle)) / 2**0.5, "nortek": np.cos(np.radians(angle)) / 2}
    if "error_velocity" not in earth or maker not in scales:
        return None
    return earth["error_velocity"].variable * float(scales[maker])


def from_beam_variances(
    ds: xr.Dataset,
    earth: xr.Dataset,
    results: Mapping[str, xr.Variable],
    analysis: Analysis,
    windows: Windows,
    notes: Notes,
) -> dict[str, xr.Variable]:
    """Return the stresses and energies that the beams of `ds` support."""
    options, directions = analysis.options, beam_directions(ds)
    if len(directions) != 4 or np.abs(directions[:, 0] * directions[:, 1]).max() > _MOST_SKEW:
        notes.routine(
            "no_beam_pairs",
            "Stresses and TKE need two opposed pairs of beams, which this head lacks.",
        )
        return {}
    wet = map_time_blocks(_in_water, {"east": earth["east"]}, {"wet": ((), bool)})
    turns = _turns(ds, earth) | wet
    attitude = map_windows(
        _mean_attitude, turns, {"attitude": ({"to": 3, "of": 3}, float)},
        ds["time"].values, windows, analysis.step,
    )  # fmt: skip
    inputs = {"variance": results["beam_variance"], "direction": results["direction"], **attitude}
    outputs = {
        name: (("bin", "axis_pair") if name == "reynolds_stress" else ("bin",), np.float32)
        for name in _STRESSES + _ENERGIES
    }
    solve = partial(map_time_blocks, outputs=outputs, sizes={"axis_pair": len(AXIS_PAIRS)})
    head = stresses.Janus(
        directions, options.stress_tilt_max or _TILT_MAX_FOUR, options.vertical_share
    )
    found = solve(head, inputs)
    if options.vertical_beam is not None:
        head = replace(head, tilt_max=options.stress_tilt_max or _TILT_MAX_FIVE)
        five = solve(head, inputs | {"fifth": _fifth_variance(ds, earth, analysis, windows, notes)})
        found = five | {name: five[name].fillna(found[name]) for name in _STRESSES}
    elif options.vertical_share is None:
        found = {name: found[name] for name in _STRESSES}
        notes.routine(
            "four_beams",
            "Four beams give the stresses uw and vw, but no TKE. Give vertical_beam, the stream of "
            "a fifth beam, or assume a vertical_share.",
        )
    else:
        del found["up_variance"]
        notes.routine(
            "vertical_share_assumed",
            f"TKE rests on the assumed vertical_share of {options.vertical_share:g}.",
        )
    closed = options.vertical_beam is not None or options.vertical_share is not None
    _note_tilt(ds, head.tilt_max, closed, notes)
    angles = dict.fromkeys(("tilt", "head_swing"), ((), np.float32))
    return found | map_time_blocks(stresses.steadiness, attitude, angles)


def _turns(ds: xr.Dataset, earth: xr.Dataset) -> dict[str, xr.Variable]:
    """Return east, north and up (time, 3) of the head's axes, as `qa` turns velocities."""
    sensors = ds.drop_dims(["bin", "beam", "component"], errors="ignore")
    sensors = sensors.drop_vars("range", errors="ignore")
    units = np.broadcast_to(np.eye(3, dtype=np.float32), (ds.sizes["time"], 3, 3))
    axes = xr.Variable(("time", "bin", "beam"), units)
    if chunks := ds["beam_velocity"].chunksizes.get("time"):
        import dask.array as da

        ones = da.ones((len(units), 1, 1), chunks=(chunks, 1, 1), dtype=np.float32)
        axes = axes.copy(data=ones * units[0])
    options = EarthOptions(declination=earth.attrs.get("declination"))
    turned = in_earth_axes(sensors.assign(instrument_velocity=axes), options, Notes("attitude"))
    return {name: turned[name].variable for name in EARTH}


def _in_water(east: Array) -> list[Array]:
    return [np.asarray(np.isfinite(east).reshape(len(east), -1).any(axis=1))]


def _mean_attitude(wet: Array, **rows: Array) -> dict[str, Array]:
    # Attitudes on deck are no part of a window's mean.
    means = [mean_where(rows[name], wet[:, None] == 1, axis=-1) for name in EARTH]
    return {"attitude": np.stack(means, axis=1)}


def _note_tilt(ds: xr.Dataset, tilt_max: float, closed: bool, notes: Notes) -> None:
    if "pitch" not in ds or "roll" not in ds:
        return
    excerpt = excerpt_of(ds[["pitch", "roll"]])
    tilts = total_tilt(excerpt["pitch"].values, excerpt["roll"].values)
    tilt = float(median_where(tilts[:, None])[0])
    if tilt > tilt_max:
        notes.weighty(
            "tilted_stresses",
            f"The head is tilted {tilt:.1f} degrees, which mixes variances into the stresses. "
            f"Beyond stress_tilt_max, {tilt_max:g}, they are NaN.",
        )
    elif tilt > _NOTABLE_TILT and not closed:
        notes.weighty(
            "tilted_stresses",
            f"The head is tilted {tilt:.1f} degrees. With four beams, each degree can bias the "
            "stresses by about 6%; vertical_share allows for most of that.",
        )


def _fifth_variance(
    ds: xr.Dataset, earth: xr.Dataset, analysis: Analysis, windows: Windows, notes: Notes
) -> xr.Variable:
    """Return the fifth beam's variance in the windows and cells of the slanted beams."""
    fifth = measured(analysis.options.vertical_beam, "vertical_beam", notes)
    if not is_single_beam(fifth) or "range" not in fifth.coords or "range" not in ds.coords:
        raise XtidalError(
            "vertical_beam must hold the beam_velocity of one beam, and both it and the record a "
            'range. Open it with xtidal.open(path, stream="vertical_beam").'
        )
    limits = np.append(windows.start, windows.start[-1] + duration(windows.length))
    edges = np.searchsorted(fifth["time"].values, limits)
    if edges[0] == edges[-1]:
        raise XtidalError("vertical_beam has no sample in the period of the record.")
    fifth = fifth.isel(time=slice(edges[0], edges[-1]))
    own = replace(analysis, step=step_of_raw_samples(fifth, analysis.options, notes))
    beam = screened_beam(fifth, True, earth.attrs.get("qa_corr_min"))["east"].variable
    offsets = np.abs(np.atleast_1d(ds["range"])[:, None] - np.atleast_1d(fifth["range"]))
    near = ~(offsets.min(1) > 0.51 * max(cell_size(ds), cell_size(fifth)))
    return map_windows(
        partial(_variance_in_cells, own, offsets.argmin(1), near),
        {"beam": beam if "bin" in beam.dims else beam.set_dims(("time", "bin"))},
        {"variance": ({"bin": len(near)}, np.float32)},
        fifth["time"].values,
        replace(windows, edges=edges - edges[0]),
        own.step,
    )["variance"]


def _variance_in_cells(
    analysis: Analysis, cells: Array, near: Array, beam: Array
) -> dict[str, Array]:
    along = analysis.fluctuations(analysis.covered(beam[:, cells]), analysis.options.beam_noise)
    return {"variance": np.where(near, along.variance, np.nan)}
