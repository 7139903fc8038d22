"""Filtering profiles, and completing a section from the surface to the bed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xtidal.model.variables.platforms import SECTION_FILLS
from xtidal.numerics.arrays import Array, median_where, ratio
from xtidal.numerics.rows import fill_gaps

MEASURED, GAP, TOP, BOTTOM, NO_VALUE = range(len(SECTION_FILLS))
EXPONENTS = {"power": 1 / 7, "linear": 1.0}
_BLOCK_VALUES = 2_000_000
# Three standard deviations, in median absolute deviations.
_OUTLIER = 4.45
_ERROR_WINDOW = (11, 11)
# The share of a column's measured cells, from below, that the law to the bed is fitted to.
_FITTED_SHARE = 0.2


def median_filter(values: Array, profiles: int, cells: int) -> Array:
    """Return the running median of (time, bin); what is missing stays missing.

    A neighbour counts only if the one opposite is there too. A lopsided window would pull the
    cells at the surface, the bed and the banks towards the middle, and bias the discharge. Only
    an outlier that has hardly any such pairs takes the median of all its neighbours.
    """
    padded = np.pad(values, [(profiles // 2,) * 2, (cells // 2,) * 2], constant_values=np.nan)
    windows = sliding_window_view(padded, (profiles, cells))
    result, valid = np.full(values.shape, np.nan), np.argwhere(np.isfinite(values))
    for some in np.array_split(valid, len(valid) * profiles * cells // _BLOCK_VALUES + 1):
        near = windows[*some.T].reshape(len(some), profiles * cells).T
        paired = np.isfinite(near + near[::-1])
        medians, lonely = median_where(near, paired), paired.sum(0) < min(profiles, cells)
        lopsided = median_where(near[:, lonely])
        scatter = median_where(np.abs(near[:, lonely] - lopsided))
        wild = np.abs(medians[lonely] - lopsided) > _OUTLIER * scatter
        medians[lonely] = np.where(wild, lopsided, medians[lonely])
        result[*some.T] = medians
    return result


def beams_disagree(error: Array, valid: Array, limit: float) -> Array:
    """Mark the valid cells (time, bin) around which the error velocity is steadily over `limit`.

    A cell of three beams has no error velocity, and shares the verdict of the last one above it.
    A cell among others that mostly fail, or below six that do, has passed by chance, and fails.
    """
    from scipy.ndimage import uniform_filter

    steady = median_filter(np.where(valid, error, np.nan), *_ERROR_WINDOW)
    last = np.maximum.accumulate(np.isfinite(steady) * np.arange(steady.shape[1]), axis=1)
    failed = valid & (np.abs(np.take_along_axis(steady, last, axis=1)) > limit)
    outvoted = uniform_filter(2.0 * failed - valid, _ERROR_WINDOW) > 1e-6
    return valid & (failed | outvoted | (failed.cumsum(1) > _ERROR_WINDOW[1] // 2))


def column_means(values: Array, column: Array, count: int) -> Array:
    """Return the mean of the finite values (profile, ...) in each of `count` columns."""
    sums, counts = np.zeros((2, count, *values.shape[1:]))
    np.add.at(sums, column, np.nan_to_num(values))
    np.add.at(counts, column, np.isfinite(values))
    return ratio(sums, counts)


def thickness(edges: Array, bed: Array) -> Array:
    """Return the metres of water in each cell (column, level); 0 where the depth is unknown."""
    return np.diff(np.minimum(edges, np.nan_to_num(bed)[:, None]), axis=1)


def completed(
    velocity: Array, depth: Array, edges: Array, bed: Array, exponent: float
) -> tuple[Array, Array]:
    """Fill a section (column, level, component), and say how each cell got its value.

    Gaps in a column are interpolated. The top cell is continued to the surface, and the lowest to
    zero at the bed as height ** `exponent`, averaged over each cell's water. A column without a
    measurement is interpolated between its neighbours, at equal fractions of their depths.

    Parameters
    ----------
    depth, edges : array
        Of the levels, in metres below the surface.
    bed : array (column)
        Metres below the surface; NaN outside the survey.
    """
    wet = thickness(edges, bed)
    measured = np.isfinite(velocity[..., 0]) & (edges[1:] <= bed[:, None])
    filled = np.where(measured[..., None], velocity, np.nan)
    fill = np.where(measured, MEASURED, GAP).astype(np.int8)
    known = np.flatnonzero(measured.any(1))
    for column in known:
        levels = np.flatnonzero(measured[column])
        first, last = levels[[0, -1]]
        # A straight line holds only below the cells, so it starts from the last alone.
        lowest = levels[-int(np.ceil(_FITTED_SHARE * len(levels))) if exponent < 1 else -1 :]
        law = (bed[column] - depth[lowest]) ** exponent
        profile = fill_gaps(filled[column].T, depth).T
        profile[:first] = profile[first]
        height = np.maximum(bed[column] - edges[last + 1 :], 0) ** (exponent + 1)
        shape = ratio(-np.diff(height) / (exponent + 1), wet[column, last + 1 :])
        profile[last + 1 :] = shape[:, None] * profile[lowest].sum(0) / law.sum()
        filled[column], fill[column, :first], fill[column, last + 1 :] = profile, TOP, BOTTOM
    middle = edges[:-1] + wet / 2
    for column in np.flatnonzero(~measured.any(1) & np.isfinite(bed)):
        if len(known) and known[0] < column < known[-1]:
            left, right = known[known.searchsorted(column) - 1 :][:2]
            filled[column] = 0
            for other, weight in ((left, right - column), (right, column - left)):
                inside = wet[other] > 0
                there = middle[other, inside] / bed[other]
                for axis in range(filled.shape[2]):
                    values = np.interp(
                        middle[column] / bed[column], there, filled[other, inside, axis]
                    )
                    filled[column, :, axis] += values * weight / (right - left)
    filled[wet <= 0] = np.nan
    fill[np.isnan(filled[..., 0])] = NO_VALUE
    return filled, fill
