"""Finding spikes and filling short gaps, in evenly sampled series with time last."""

import numpy as np

from xtidal.model.arrays import Array, ratio
from xtidal.model.compiled import compiled

_MAD_TO_SIGMA = 1.4826
_MOST_PASSES = 10
# With fewer valid samples the thresholds mean nothing, and nothing is flagged.
LEAST_SAMPLES = 20
# For fewer samples than this, the universal threshold would trim the tails of clean data.
_LEAST_N = 5000
# A smooth series makes the ellipse collapse onto a line.
_THINNEST_ELLIPSE = 0.1


def phase_space_spikes(values: Array) -> Array:
    """Mark spikes by the method of Goring and Nikora (2002), as corrected by Wahl (2003).

    With x the departure from the median, x' its central difference and x'' that of x', a spike
    lies outside the ellipsoid that reaches sqrt(2 ln n) robust deviations along each of the three,
    n being the number of samples but at least 5000. A spike also throws its neighbours outside, so
    only the worst of each group is replaced before the rest are tested again. NaN is no spike.
    """
    rows = values.reshape(-1, values.shape[-1])
    rows = np.where(np.isfinite(rows), rows, np.nan)
    spikes = np.zeros(rows.shape, bool)
    if rows.shape[1] < LEAST_SAMPLES:
        return spikes.reshape(values.shape)
    x = np.ascontiguousarray(rows - _median(rows)[:, None], np.float32)
    first = (x[:, 2:] - x[:, :-2]) / 2
    second = (first[:, 2:] - first[:, :-2]) / 2
    var_x, var_first, var_second = (_robust_variance(part) for part in (x, first, second))
    count = np.isfinite(x).sum(1)
    limit = np.where(count >= LEAST_SAMPLES, 2 * np.log(np.maximum(count, _LEAST_N)), np.nan)
    # The sum of x x'' is minus that of x'^2, and only the latter has a robust estimate.
    angle = np.arctan(-np.minimum(ratio(var_first, var_x), 0.8))
    cos, sin = np.cos(angle), np.sin(angle)
    major = (var_x * cos**2 - var_second * sin**2) / np.cos(2 * angle)
    minor = (var_second * cos**2 - var_x * sin**2) / np.cos(2 * angle)
    axes = (
        np.maximum(major, _THINNEST_ELLIPSE * var_x),
        np.maximum(minor, _THINNEST_ELLIPSE * var_second),
        var_first,
        var_x,
    )
    _mark(x, np.stack([cos, sin, *(ratio(1, limit * axis) for axis in axes)], axis=1), spikes)
    return spikes.reshape(values.shape)


def _median(rows: Array) -> Array:
    ordered = np.sort(rows, axis=1)
    middle = np.isfinite(rows).sum(1, keepdims=True) // 2
    return np.take_along_axis(ordered, middle, 1)[:, 0]


def _robust_variance(rows: Array) -> Array:
    variance = (_MAD_TO_SIGMA * _median(np.abs(rows)).astype(float)) ** 2
    # Coarsely rounded values can repeat so often that the median deviation is zero.
    flat = rows[variance == 0]
    variance[variance == 0] = ratio(np.nansum(flat**2, axis=1), np.isfinite(flat).sum(1))
    return variance


@compiled
def _mark(rows: Array, ellipsoids: Array, spikes: Array) -> None:
    size = rows.shape[1]
    x, badness = np.empty(size + 4), np.zeros(size + 4)
    for row in range(len(rows)):
        cos, sin, major, minor, steep, far = ellipsoids[row]
        if np.isnan(major + minor + steep):
            continue
        for _ in range(_MOST_PASSES):
            # x is the row, bridged over gaps and spikes and mirrored at its ends.
            last = -1
            for i in range(size):
                if not (spikes[row, i] or np.isnan(rows[row, i])):
                    x[i + 2] = rows[row, i]
                    for j in range(last + 1, i):
                        share = (i - j) / (i - last) if last >= 0 else 0.0
                        x[j + 2] = (
                            x[i + 2] + (x[last + 2] - x[i + 2]) * share if share else x[i + 2]
                        )
                    last = i
            for j in range(last + 1, size):
                x[j + 2] = x[last + 2]
            x[0], x[1], x[size + 2], x[size + 3] = x[4], x[3], x[size], x[size - 1]
            for i in range(2, size + 2):
                first, second = (x[i + 1] - x[i - 1]) / 2, (x[i + 2] - 2 * x[i] + x[i - 2]) / 4
                along, across = x[i] * cos + second * sin, x[i] * sin - second * cos
                badness[i] = 0.0
                if along**2 * major + across**2 * minor + first**2 * steep > 1 and not (
                    spikes[row, i - 2] or np.isnan(rows[row, i - 2])
                ):
                    around = (x[i - 2] + x[i - 1] + x[i + 1] + x[i + 2]) / 4
                    badness[i] = abs(x[i] - around) + 1e-30
            found = False
            for i in range(2, size + 2):
                if badness[i] > 0:
                    rival = max(badness[i - 2], badness[i - 1], badness[i + 1], badness[i + 2])
                    if badness[i] >= rival or x[i] ** 2 * far > 1:
                        spikes[row, i - 2] = found = True
            if not found:
                break


def fill_short_gaps(values: Array, longest: float, slots: Array | None = None) -> Array:
    """Bridge runs of at most `longest` NaNs with straight lines; the ends are not extended.

    `slots` numbers the samples on an even grid, where some are absent altogether. The work grows
    with the number of NaNs, not of samples.
    """
    size = values.shape[-1]
    filled = np.array(values, order="C")
    flat = filled.reshape(-1)
    lost = np.flatnonzero(np.isnan(flat))
    if not len(lost):
        return filled
    opens = (np.diff(lost, prepend=-2) > 1) | (lost % size == 0)
    run = np.cumsum(opens) - 1
    left, right = lost[opens][run] - 1, lost[np.append(opens[1:], True)][run] + 1
    inner = ((left + 1) % size > 0) & (right % size > 0)
    lost, left, right = lost[inner], left[inner], right[inner]
    here, start, stop = (i if slots is None else slots[i % size] for i in (lost, left, right))
    share = np.where(stop - start <= longest + 1, (here - start) / (stop - start), np.nan)
    flat[lost] = flat[left] + (flat[right] - flat[left]) * share
    return filled
