"""`despike`: spikes removed from the velocities as recorded, and short gaps filled."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.axis import signed_speed
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import conform, velocity_of
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, product_of
from xtidal.model.variables.entry import DERIVED, EARTH
from xtidal.model.variables.turbulence import DESPIKE_STATES
from xtidal.numerics.angles import bearing
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import chunked_if_large, map_time_blocks
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.windows import Windows
from xtidal.turbulence.cutting import Cut, map_cuts, sampling_step
from xtidal.turbulence.instruments import is_profiler
from xtidal.turbulence.options import DespikeOptions
from xtidal.turbulence.spikes import LEAST_SAMPLES, phase_space_spikes

SPIKE, FILLED = (np.uint8(1 << DESPIKE_STATES.index(name)) for name in ("spike", "filled"))
_USUAL_WINDOW, _USUAL_SAMPLES = 300.0, 300


@takes(DespikeOptions)
def despike(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Remove spikes (Goring and Nikora 2002, Wahl 2003) and fill short gaps, lazily.

    The velocities stay in their axes. A spike in one component condemns the whole sample, except
    in a profiler's beams, which are tested one by one. Despike before `correct_motion`.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        The input with new velocities in m s-1. ``despike_flags`` marks spikes and filled samples;
        ``spike_share`` and ``changed_share`` are fractions of all the samples.

    Examples
    --------
    >>> from xtidal.synthetic.turbulence import Eddies, velocimeter
    >>> clean = velocimeter(Eddies(), seconds=300, spikes=0.01).tidal.despike()
    >>> round(float(clean["spike_share"]), 2)  # 1 % in each of three components
    0.03
    """
    chosen, notes, product = DespikeOptions(**options), Notes("despike"), product_of(ds)
    if product not in ("measurements", "qa"):
        raise XtidalError(f"This is the result of {product}; despike needs the measurements.")
    ds = chunked_if_large(conform(ds, notes))
    time = ds["time"].values
    if len(time) < LEAST_SAMPLES:
        raise XtidalError(f"despike needs {LEAST_SAMPLES} samples; the record has {len(time)}.")
    step = sampling_step(time)
    window = chosen.window or max(_USUAL_WINDOW, _USUAL_SAMPLES * step)
    if window < LEAST_SAMPLES * step:
        raise XtidalError(
            f"A window of {window:g} s holds {window / step:.0f} samples, and despike needs "
            f"{LEAST_SAMPLES}. Choose a longer one."
        )
    windows = Windows.on_the_clock(time, window)
    if windows.full_size < LEAST_SAMPLES:
        notes.weighty(
            "windows_untested",
            f"Most windows hold under {LEAST_SAMPLES} samples, and those were not tested.",
        )
    velocity = velocity_of(ds)
    names = [n for n in EARTH if n in ds] if velocity.name == "east" else [str(velocity.name)]
    together = "beam" in velocity.dims and not (names == ["beam_velocity"] and is_profiler(ds))
    sizes = {str(dim): size for dim, size in velocity.sizes.items() if dim != "time"}
    flag_sizes = {dim: size for dim, size in sizes.items() if not (together and dim == "beam")}
    found = map_cuts(
        partial(_clean, together, chosen.max_gap),
        {name: ds[name] for name in names},
        {name: (sizes, ds[name].dtype) for name in names} | {"flags": (flag_sizes, np.uint8)},
        time, windows, step, per_sample=True,
    )  # fmt: skip
    flags = found.pop("flags")
    earlier = ds.variables.get("despike_flags")
    if earlier is not None and earlier.dims == flags.dims:
        flags = flags | earlier.astype(np.uint8)
    shares = {"spike_share": (flags & SPIKE != 0).mean(), "changed_share": (flags != 0).mean()}
    if not flags.chunks and shares["changed_share"] > 0:
        spikes, changed = (float(share) for share in shares.values())
        notes.routine(
            "spikes_changed",
            f"{spikes:.2%} of the samples were spikes; {changed:.2%} were changed in all.",
        )
    for name, variable in found.items():
        variable.attrs = dict(ds[name].attrs)
    ds = _with_speed(ds.assign(found | shares | {"despike_flags": flags}))
    return as_product(ds, product, notes, replace(chosen, window=window).as_attributes())


def _clean(together: bool, max_gap: int, cut: Cut, **blocks: Array) -> dict[str, Array]:
    """Despike (time, ...) blocks; with `together`, their last axis holds components."""
    row, slot = cut.places()
    width = int(slot.max()) + 1
    marked = np.any([phase_space_spikes(cut.rows(b, width)) for b in blocks.values()], axis=0)
    if together:
        marked = marked.any(axis=-2, keepdims=True)
    spikes = np.moveaxis(marked, -1, 0)[slot, row]
    spikes, filled, results = np.moveaxis(spikes, 0, -1), np.zeros((), bool), {}
    for name, block in blocks.items():
        holed = np.where(spikes, np.nan, np.moveaxis(block, 0, -1))
        whole = fill_gaps(holed, cut.slots, max_gap + 1)
        filled = filled | (np.isnan(holed) & ~np.isnan(whole))
        results[name] = np.ascontiguousarray(np.moveaxis(whole, -1, 0))
    flags = spikes * SPIKE | filled * FILLED
    flags = np.bitwise_or.reduce(flags, axis=-2) if together else flags
    return results | {"flags": np.ascontiguousarray(np.moveaxis(flags, -1, 0))}


def _with_speed(ds: xr.Dataset) -> xr.Dataset:
    """Bring what `qa` derived from east and north up to date."""
    if not set(DERIVED) <= set(ds.data_vars) or "flood_heading" not in ds.attrs:
        return ds.drop_vars(DERIVED, errors="ignore") if "east" in ds else ds
    inputs = {"east": ds["east"], "north": ds["north"], "old": ds["signed_speed"]}
    outputs = dict.fromkeys(DERIVED, (tuple(map(str, ds["east"].dims[1:])), ds["east"].dtype))
    return ds.assign(map_time_blocks(partial(_derive, ds.attrs["flood_heading"]), inputs, outputs))


def _derive(flood_heading: float, east: Array, north: Array, old: Array) -> list[Array]:
    signed = signed_speed(east, north, np.array(flood_heading))
    # qa signs by each cell's own axis, so a sample that is as it was keeps its sign.
    signed = np.where(np.abs(old) == np.abs(signed), old, signed)
    return [np.abs(signed), bearing(east, north), signed]
