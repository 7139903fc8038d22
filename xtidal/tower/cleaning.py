"""One interval of sonics: despiking, filling and rotation. Time is the last axis."""

import numpy as np

from xtidal.numerics.arrays import Array, mean_where
from xtidal.numerics.rows import fill_gaps
from xtidal.turbulence.spikes import phase_space_spikes

_NODE_TOLERANCE = 0.4
_SPIKE_DEVIATIONS = 3.5
_TITANIC_PERCENTILES = (0.1, 99.9)


def on_grid(rows: Array, position: Array, size: int) -> Array:
    """Give each of `size` nodes the earliest valid sample within 0.4 steps of it.

    `position` is each sample's time in steps.
    """
    node = np.rint(position).astype(int)
    near = (np.abs(position - node) < _NODE_TOLERANCE) & (node < size)
    if len(node) == size and near.all() and (np.diff(node) == 1).all():
        return rows.copy()
    grid = np.full((*rows.shape[:-1], size), np.nan)
    for place in np.ndindex(rows.shape[:-1]):
        target, row = grid[place], rows[place]
        usable = np.flatnonzero(near & np.isfinite(row))
        usable = usable[np.diff(node[usable], prepend=-1) > 0]
        target[node[usable]] = row[usable]
    return grid


def spikes(rows: Array) -> Array:
    """Mark the phase-space outliers that lie 3.5 deviations off the line through their neighbours.

    The phase-space test alone takes 1 to 6 % of sound atmospheric series, whose steps are far
    from Gaussian, and with them a tenth of the dissipation rate.
    """
    found = phase_space_spikes(rows)
    for place in np.ndindex(rows.shape[:-1]):
        row, marks = rows[place], found[place]
        suspect, sound = np.flatnonzero(marks), np.flatnonzero(~marks & np.isfinite(row))
        if len(suspect) and len(sound):
            rest = row[sound]
            departure = row[suspect] - np.interp(suspect, sound, rest)
            marks[suspect] = np.abs(departure) > _SPIKE_DEVIATIONS * rest.std()
    return found


def titanic_spikes(row: Array) -> Array:
    """Mark samples whose steps in and out lie beyond opposite extreme percentiles of all steps."""
    valid = np.flatnonzero(np.isfinite(row))
    found = np.zeros(len(row), bool)
    if len(valid) > 2:
        steps = np.diff(row[valid])
        low, high = np.percentile(steps, _TITANIC_PERCENTILES, method="hazen")
        up, down = steps > high, steps < low
        found[valid[1:-1]] = (up[:-1] & down[1:]) | (down[:-1] & up[1:])
    return found


def to_hundredths(rows: Array) -> Array:
    """Round to 0.01, halves away from zero."""
    return np.copysign(np.floor(np.abs(rows) * 100 + 0.5), rows) / 100


def titanic_filled(grid: Array, nodes: int) -> Array:
    """Bridge every gap in the first `nodes`, and pad with means before and after them."""
    filled = fill_gaps(grid).copy()
    head = filled[..., :nodes]
    head[:] = np.where(np.isnan(head), mean_where(grid[..., :nodes], axis=-1)[..., None], head)
    filled[..., nodes:] = head.mean(-1, keepdims=True)
    return filled


def rotated(wind: Array) -> Array:
    """Turn (x, y, z) by yaw and then pitch, so that the means of v and w are zero."""
    x, y, z = mean_where(wind, np.isfinite(wind).all(0), axis=-1)[..., None]
    yaw, pitch = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    level = wind[0] * np.cos(yaw) + wind[1] * np.sin(yaw)
    u = level * np.cos(pitch) + wind[2] * np.sin(pitch)
    v = wind[1] * np.cos(yaw) - wind[0] * np.sin(yaw) + 0 * u
    return np.stack([u, v, wind[2] * np.cos(pitch) - level * np.sin(pitch)])
