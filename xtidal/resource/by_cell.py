"""The statistics that each cell has for itself."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from xtidal.numerics.angles import bearing
from xtidal.numerics.arrays import Array, mean_where, median_where
from xtidal.numerics.threads import in_threads, thread_count
from xtidal.numerics.times import HOUR, duration, seconds_since_start
from xtidal.resource import currents
from xtidal.resource.cycles import describe_cycles, find_slacks, padded
from xtidal.resource.distributions import distributions
from xtidal.resource.ensembles import Ensembles
from xtidal.resource.options import StatOptions
from xtidal.resource.residual import low_pass

# Cells are worked on in groups of up to about this many values, which fit the cache, and as many
# groups for each thread.
_GROUP_VALUES = 100_000
_INPUTS = ("east", "north", "signed", "shear")


def by_cell(
    ens: Ensembles, signed: Array, shear: Array, axis: Array, options: StatOptions
) -> xr.Dataset:
    """Return all results along ``bin``, given each cell's signed speed, shear and flood axis."""
    needed = math.ceil(signed.size / _GROUP_VALUES)
    threads = min(thread_count(), needed)
    count = min(math.ceil(needed / threads) * threads, signed.shape[1])
    groups = [slice(*ends) for ends in pairwise(signed.shape[1] * np.arange(count + 1) // count)]
    inputs = {**ens.velocity, "signed": signed, "shear": shear}
    seconds, series = seconds_since_start(ens.middle), dict[str, Array]()

    def work(cells: slice) -> dict[str, tuple[tuple[str, ...], Any]]:
        columns = {name: np.asfortranarray(inputs[name][:, cells]) for name in _INPUTS}
        found = _group(seconds, ens.length, options, axis=axis[cells], **columns)
        # The long results go to their places at once, so that they never take room twice.
        for name, (dims, values) in found.items():
            if dims == ("time",):
                whole = series.setdefault(name, np.empty(signed.shape, values.dtype, "F"))
                whole[:, cells], found[name] = values, (dims, None)
        return found

    results = in_threads(work, groups)
    variables: dict[str, Any] = {name: (("time", "bin"), v) for name, v in ens.velocity.items()}
    variables["signed_speed"] = (("time", "bin"), signed)
    for name, (dims, _) in dict(results[0]).items():
        parts = [result.pop(name)[1] for result in results]
        if name in series:
            values = series[name]
        elif isinstance(parts[0], list):
            values = padded([column for part in parts for column in part])
        else:
            values = np.concatenate([part.T for part in parts]).T
        values = ens.middle[0] + duration(values) if name == "slack_time" else values
        variables[name] = ((*dims, "bin"), values)
    widths = (options.hist_ds, options.hist_dd, options.hist_dp)
    return distributions(signed, variables["direction"][1], options.rho, widths).assign(variables)


def _group(
    seconds: Array, step: float, options: StatOptions,
    east: Array, north: Array, signed: Array, shear: Array, axis: Array,
) -> dict[str, tuple[tuple[str, ...], Any]]:  # fmt: skip
    """Return each result with its dimensions before bin; a ragged one as a list of columns."""
    average: currents.Average = median_where if options.avg_type == "median" else mean_where
    direction, period = bearing(east, north), options.residual_half_amp_T * HOUR
    found = currents.directions(east, north, direction, signed, axis, options.dir_min_s, average)
    found |= currents.magnitudes(
        signed, options.rho, options.vel_min_s, options.power_min_s, average
    )
    phases = currents.phase_masks(signed, options.vel_min_s)
    found["mean_shear"] = np.array([mean_where(shear, phase) for phase in phases])
    times, cycles = [], []
    for speed, angle, flood in zip(signed.T, direction.T, axis, strict=True):
        slacks = find_slacks(seconds, speed, step, options.cycle_T_threshold * HOUR)
        times.append(np.where(slacks.known, slacks.seconds, np.nan))
        cycles.append(describe_cycles(slacks, seconds, speed, angle, flood, options.dir_min_s))
    series = {
        "speed": np.abs(signed),
        "direction": direction,
        "direction_from_axis": found.pop("direction_from_axis"),
        "residual_east": low_pass(east, step, period),
        "residual_north": low_pass(north, step, period),
        "residual_speed": low_pass(signed, step, period),
        "ellipse_number": np.array([cell.pop("ellipse_number") for cell in cycles]).T,
    }
    return {
        **{name: (("phase",) * (values.ndim - 1), values) for name, values in found.items()},
        **{name: (("time",), values) for name, values in series.items()},
        "speed_exceeded": (("exceedance", "phase"), currents.exceeded(signed)),
        "slack_time": (("slack",), times),
        **{name: (("cycle",), [cell[name] for cell in cycles]) for name in cycles[0]},
    }
