"""Arithmetic in which missing input gives missing output, without NumPy's warnings."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def ratio(top: Any, bottom: Any) -> Array:
    """Return top / bottom, and NaN where bottom is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(bottom == 0, np.nan, np.true_divide(top, bottom))


def below(values: Array, floor: float) -> Array:
    """Return values < floor, without widening counts to floating point."""
    return values < (math.ceil(floor) if values.dtype.kind in "iu" else floor)


def mean_where(values: Array, chosen: Any = True, axis: int = 0) -> Array:
    """Return the mean of the chosen finite values along an axis, summed in float64."""
    use = np.isfinite(values) if chosen is True else chosen & np.isfinite(values)
    if use.shape == values.shape and use.size and use.all():
        return np.asarray(values.sum(axis, dtype=np.float64) / values.shape[axis])
    return ratio(np.where(use, values, 0).sum(axis, dtype=np.float64), use.sum(axis))


def max_where(values: Array, chosen: Any = True, axis: int = 0) -> Array:
    """Return the largest of the chosen values along an axis."""
    return np.fmax.reduce(np.where(chosen, values, np.nan), axis=axis, initial=np.nan)


def deviation_where(values: Array, chosen: Any = True) -> Array:
    """Return the sample standard deviation (divisor N - 1) of the chosen values along axis 0."""
    use = chosen & np.isfinite(values)
    squares = np.where(use, values - mean_where(values, use), 0) ** 2
    return np.sqrt(ratio(squares.sum(0), np.maximum(use.sum(0) - 1, 0)))


def quantiles_where(values: Array, chosen: Any, shares: Array) -> Array:
    """Return quantiles (share, column) of the chosen values of a (row, column) array.

    The i-th smallest of N values stands at the share i / (N + 1).
    """
    ordered = np.ascontiguousarray(np.where(chosen, values, np.nan).T)
    ordered.sort(axis=1)
    count = np.isfinite(ordered).sum(1)[:, None]
    place = np.clip(shares * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    under = np.take_along_axis(ordered, np.floor(place).astype(int), 1)
    over = np.take_along_axis(ordered, np.ceil(place).astype(int), 1)
    return (under + (over - under) * (place % 1)).T


def median_where(values: Array, chosen: Any = True) -> Array:
    """Return the median of the chosen values in each column of a (row, column) array."""
    return quantiles_where(values, chosen, np.array([0.5]))[0]


def runs(values: Array) -> tuple[Array, Array]:
    """Return where each run of equal values starts, and where it stops (exclusive)."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    edges = np.concatenate([[0], changes, [len(values)]]) if len(values) else np.zeros(1, int)
    return edges[:-1], edges[1:]


def interpolate_rows(values: Array, grid: Array, targets: Array) -> Array:
    """Interpolate each row of `values`, given on the ascending `grid`, to that row of `targets`.

    `targets` has one row for each row of `values`, or one for all. Outside the grid is NaN.
    """
    place = np.interp(targets, grid, np.arange(len(grid)), left=np.nan, right=np.nan)
    outside = np.isnan(place)
    place[outside] = 0
    # Rounding must not make a target on a grid point depend on a missing neighbour.
    place = place.round(6)
    low, high = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = np.where(outside, np.nan, place - low).astype(values.dtype)
    if len(targets) == 1:
        under, over = values[:, low[0]], values[:, high[0]]
    else:
        under, over = np.take_along_axis(values, low, 1), np.take_along_axis(values, high, 1)
    return under + (over - under) * share
