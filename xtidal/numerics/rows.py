"""Means, trends and gaps of series that run along the last axis, each in one compiled pass."""

import numpy as np

from xtidal.numerics.arrays import Array
from xtidal.numerics.compiled import as_rows, compiled, compiled_sums


def row_means(values: Array) -> Array:
    """Return the mean of each series' finite values, summed in float64."""
    means = np.empty(values.shape[:-1])
    _mean_products(as_rows(values), None, means.reshape(-1))
    return means


def mean_products(one: Array, other: Array) -> Array:
    """Return the mean product of two series, over the samples that both have."""
    one, other = np.broadcast_arrays(one, other)
    means = np.empty(one.shape[:-1])
    _mean_products(as_rows(one), as_rows(other), means.reshape(-1))
    return means


@compiled_sums
def _mean_products(one: Array, other: Array | None, means: Array) -> None:
    for row in range(len(one)):
        total = count = 0.0
        for i in range(one.shape[1]):
            value = one[row, i] if other is None else one[row, i] * other[row, i]
            valid = abs(value) < np.inf
            total += value if valid else 0.0
            count += 1.0 if valid else 0.0
        means[row] = total / count


def detrended(values: Array, order: int = 1) -> Array:
    """Return the departures from the mean (`order` 0) or the least-squares line (1); NaN stays."""
    rows = as_rows(values)
    rest = rows - row_means(rows)[:, None].astype(rows.dtype)
    if order:
        _take_slopes(rest)
    return rest.reshape(values.shape)


@compiled_sums
def _take_slopes(rest: Array) -> None:
    for row in range(len(rest)):
        count = places = squares = total = moment = 0.0
        middle = rest.shape[1] // 2
        for i in range(rest.shape[1]):
            valid = abs(rest[row, i]) < np.inf
            value, place = rest[row, i] if valid else 0.0, float(i - middle) if valid else 0.0
            count += 1.0 if valid else 0.0
            places, squares = places + place, squares + place * place
            total, moment = total + value, moment + value * place
        centre = places / count
        spread = squares - centre * places
        slope = (moment - centre * total) / spread if spread > 0 else 0.0
        for i in range(rest.shape[1]):
            rest[row, i] -= (i - middle - centre) * slope


def fill_gaps(values: Array, position: Array | None = None, longest: float = np.inf) -> Array:
    """Interpolate linearly over NaNs along the last axis; the ends are not extended.

    A gap is filled when its valid neighbours are at most `longest` apart in `position`, which is
    by default the index.
    """
    if np.isfinite(values).all():
        return values
    filled = np.array(values, order="C")
    places = np.arange(values.shape[-1]) if position is None else position
    _fill(filled.reshape(-1, values.shape[-1]), places.astype(float), float(longest))
    return filled


@compiled
def _fill(rows: Array, position: Array, longest: float) -> None:
    for row in range(len(rows)):
        lost = 0
        for i in range(rows.shape[1]):
            lost += not abs(rows[row, i]) < np.inf
        left = -1
        for right in range(rows.shape[1] if 0 < lost < rows.shape[1] else 0):
            if not abs(rows[row, right]) < np.inf:
                continue
            apart = position[right] - position[left]
            for i in range(left + 1, right if left >= 0 else 0):
                share = (position[i] - position[left]) / apart if abs(apart) <= longest else np.nan
                rows[row, i] = rows[row, left] * (1 - share) + rows[row, right] * share
            left = right
