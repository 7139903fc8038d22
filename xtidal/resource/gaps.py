"""Missing data: how much there is, at which speeds, and what it does to the figures."""

from dataclasses import replace
from typing import Any

import numpy as np

from xtidal.frames.axis import signed_speed
from xtidal.messages.notes import Notes
from xtidal.model.variables.entry import EBB, FLOOD
from xtidal.numerics.arrays import Array, mean_where, median_where, ratio, runs
from xtidal.numerics.times import HOUR
from xtidal.resource.bridging import bridged_flow
from xtidal.resource.currents import phase_masks
from xtidal.resource.distributions import class_of, classes
from xtidal.resource.ensembles import Ensembles
from xtidal.resource.tide_fill import bridged_level, in_pauses

NOTABLE_BIAS = 0.01
# Of depth: ensembles in which it changes if it is live, then metres and seconds.
_LEAST_CHANGES, _LEAST_OUTLIER, _FROZEN_TIME = 30, 1.0, 6 * HOUR
_SPEED_CLASS = 0.25
_NOTABLE_SHARE, _UNSURE_RETURN = 0.05, 0.5


def with_bridged_levels(ens: Ensembles, notes: Notes) -> Ensembles:
    """Fill the gaps in depth, which is smooth, by the tide. So too its spikes and frozen values."""
    known = {
        n: v if n == "sensor_height" else _smooth_part(v, ens.length) for n, v in ens.levels.items()
    }
    levels = {name: bridged_level(values, ens.length) for name, values in known.items()}
    if "water_depth" in levels:
        before, after = (np.isnan(one["water_depth"][ens.valid]).mean() for one in (known, levels))
        if before > after:
            notes.routine(
                "depth_bridged",
                f"The depth is missing or faulty in {(before - after) * ens.valid.sum():.0f} "
                "of the ensembles, and was bridged.",
            )
        if after > _NOTABLE_SHARE:
            notes.weighty(
                "depth_incomplete",
                f"The depth is unknown in {after:.0%} of the ensembles, so what depends on it, as "
                "a floating turbine does, rests on the others. Give water_depth to qa.",
            )
    return replace(ens, levels=levels)


def _smooth_part(depth: Array, step: float) -> Array:
    """Blank lone outliers in a depth that follows the tide, and its long runs of one value."""
    bends = np.abs(np.diff(depth, 2))
    if np.count_nonzero(bends > 0) < _LEAST_CHANGES:
        return depth
    spans = np.lib.stride_tricks.sliding_window_view(np.pad(depth, 2, mode="edge"), 5)
    limit = max(_LEAST_OUTLIER, 8 * float(np.median(bends[bends > 0])))
    starts, stops = runs(depth)
    frozen = np.repeat(stops - starts > max(_FROZEN_TIME / step, 6), stops - starts)
    return np.where(frozen | (np.abs(depth - median_where(spans.T)) > limit), np.nan, depth)


def completed(ens: Ensembles) -> Ensembles:
    """Return the ensembles with what their gaps held, as far as that can be told."""
    east, north = bridged_flow(ens.velocity["east"], ens.velocity["north"], ens.length)
    return replace(ens, velocity=ens.velocity | {"east": east, "north": north})


def describe_gaps(
    ens: Ensembles, whole: Ensembles, axis: Array, filled: bool, notes: Notes
) -> dict[str, Any]:
    """Return the variables on gaps, given the `whole` record and each cell's flood axis."""
    found = _data_return(ens, signed_speed(whole.velocity["east"], whole.velocity["north"], axis))
    bias = _cube_bias(ens, whole)
    _note_cells(ens, bias, found["data_return"][1], filled, notes)
    by_phase = found["data_return_by_phase"][1].max(axis=1)
    if (least := by_phase[[EBB, FLOOD]].min()) < _UNSURE_RETURN * by_phase[[EBB, FLOOD]].max():
        notes.weighty(
            "one_sided_return",
            f"Only {least:.0%} of the {'ebb' if least == by_phase[EBB] else 'flood'} is valid. "
            "What the rest held is a guess, so a figure for the whole tide may be off by a third.",
        )
    if filled:
        marks = np.isnan(ens.velocity["east"]) & np.isfinite(whole.velocity["east"])
        found["gap_filled"] = (("time", "bin"), marks.astype(np.int8))
    return found | {"gap_bias": ("bin", np.zeros(len(bias)) if filled else bias)}


def _cube_bias(ens: Ensembles, whole: Ensembles) -> Array:
    """Return each cell's mean of speed cubed over that of the `whole` record, less 1."""
    if ens.velocity["east"] is whole.velocity["east"]:
        return np.zeros(len(ens.bins))
    squares = (e.velocity["east"] ** 2 + e.velocity["north"] ** 2 for e in (ens, whole))
    means = (mean_where(square * np.sqrt(square)) for square in squares)
    return np.nan_to_num(ratio(*means) - 1)


def _data_return(ens: Ensembles, signed: Array) -> dict[str, Any]:
    """Return the valid share of the samples: in all, by phase, and by speed and phase.

    `signed` is the signed speed (time, bin) with its gaps filled.
    """
    number = class_of(np.abs(np.nan_to_num(signed)), _SPEED_CLASS)
    count, cells = int(number.max()) + 1, signed.shape[1]
    place = number * cells + np.arange(cells)
    phases = phase_masks(signed, 0)
    valid = np.array([np.bincount(place[p], ens.share[p], count * cells) for p in phases])
    every = np.array([np.bincount(place[p], None, count * cells) for p in phases])
    valid, every = valid.reshape(-1, count, cells), every.reshape(-1, count, cells)
    speeds = classes("data_speed_bin", np.arange(count), _SPEED_CLASS, low=0)
    return {str(name): v for name, v in speeds.variables.items()} | {
        "data_return": ("bin", mean_where(ens.share, ~in_pauses(ens.valid, ens.length)[:, None])),
        "data_return_by_phase": (("phase", "bin"), ratio(valid.sum(1), every.sum(1))),
        "data_return_by_speed": (("phase", "data_speed_bin", "bin"), ratio(valid, every)),
    }


def note_bias(
    bias: Array, returned: Array, where: list[str], what: str, notes: Notes, usual: Array
) -> None:
    """Note the worst of the relative errors `bias` in `what`, if it passes 1 %.

    It is routine if each that does is `usual`.
    """
    sizes = np.abs(np.nan_to_num(bias))
    if sizes[worst := int(sizes.argmax())] <= NOTABLE_BIAS:
        return
    others = int((sizes > NOTABLE_BIAS).sum()) - 1
    notes.add(
        "gap_bias",
        f"Gaps make {what}{where[worst]} about {sizes[worst]:.1%} too "
        f"{'low' if bias[worst] < 0 else 'high'}, with {returned[worst]:.1%} of the data"
        f"{f', and {others} more by over 1%' * (others > 0)}; see gap_bias. "
        "fill_gaps=True in stats fills them from the other cells and the tide.",
        weighty=not np.all(usual, where=sizes > NOTABLE_BIAS),
    )


def _note_cells(ens: Ensembles, bias: Array, returned: Array, filled: bool, notes: Notes) -> None:
    """Note what the gaps do to each cell's power density, or what filling them did."""
    where = [f" in cell {number}" * (len(ens.bins) > 1) for number in ens.bins]
    if not filled:
        # Every profile has a last cell, which the tide takes out of reach now and then.
        last = (np.arange(len(bias)) == len(bias) - 1) & (len(bias) > 2) & (not ens.from_surface)
        usual = last & (returned > 1 - _NOTABLE_SHARE)
        note_bias(bias, returned, where, "the mean power density", notes, usual)
    elif bias.any():
        worst = int(np.abs(bias).argmax())
        notes.add(
            "gaps_filled",
            "Gaps were filled from the other cells and the tide, and are marked in gap_filled. "
            f"That changes the mean power density{where[worst]} by "
            f"{1 / (1 + bias[worst]) - 1:+.1%}.",
            weighty=abs(bias[worst]) > _NOTABLE_SHARE,
        )
    if (coverage := ens.valid.mean()) < 1 - _NOTABLE_SHARE:
        notes.add(
            "record_gaps",
            f"Only {coverage:.0%} of the record has valid ensembles"
            f"{'; the gaps are left out' * (not filled)}.",
            weighty=ens.valid[~in_pauses(ens.valid, ens.length)].mean() < _UNSURE_RETURN,
        )
