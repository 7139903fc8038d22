"""The surface, or the seabed, found in the echo."""

from functools import partial

import numpy as np
import xarray as xr

from xtidal.model.units import signal_units
from xtidal.numerics.arrays import Array, ratio
from xtidal.numerics.blocks import map_time_blocks

_LEAST_RISE = {"count": 20.0, "dB": 9.0}


def beam_mean(values: Array) -> Array:
    """Return the mean over the beams of a (time, bin, beam) array; (time, bin) is left as it is."""
    if values.ndim < 3:
        return values
    total = values[..., 0].astype(np.float32)
    for beam in range(1, values.shape[2]):
        total += values[..., beam]
    return total / np.float32(values.shape[2])


def echo_peak(echo: Array, centres: Array, least_rise: float) -> list[Array]:
    """Return the range in metres of each profile's boundary echo, or NaN if it has none.

    It is the strongest echo among those `least_rise` above the weakest nearer the head, placed
    between cells by a parabola through its neighbours.
    """
    strength = beam_mean(echo).astype(np.float32)
    risen = strength - np.fmin.accumulate(strength, axis=1) >= least_rise
    peak = np.where(risen, strength, -np.inf).argmax(axis=1)
    found = risen.any(axis=1) & (peak < len(centres) - 1)
    around = np.clip(peak[:, None] + [-1, 0, 1], 0, len(centres) - 1)
    before, at, after = np.take_along_axis(strength, around, 1).T
    shift = np.nan_to_num(ratio(before - after, 2 * (before - 2 * at + after))).clip(-0.5, 0.5)
    return [np.where(found, np.interp(peak + shift, np.arange(len(centres)), centres), np.nan)]


def echo_distance(ds: xr.Dataset) -> xr.Variable | None:
    """Return the distance from the head to the boundary; None without echo profiles."""
    if "echo_intensity" not in ds or "range" not in ds.coords or ds.sizes.get("bin", 0) < 3:
        return None
    least_rise = _LEAST_RISE.get(signal_units(ds["echo_intensity"]), _LEAST_RISE["count"])
    find = partial(echo_peak, centres=ds["range"].values, least_rise=least_rise)
    return map_time_blocks(find, {"echo": ds["echo_intensity"]}, {"at": ((), np.float64)})["at"]
