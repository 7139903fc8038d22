"""From beam velocities to earth velocities: bin mapping, three-beam solutions and rotation."""

from collections.abc import Sequence

import numpy as np

from xtidal.model.arrays import Array


def beam_stretch(matrix: Array, rotation: Array) -> Array:
    """Return by how much tilt scales the height of each beam's cells, (time, beam).

    A cell of nominal range R lies R (rotation e)_z / e_z from the head, e being the beam's
    direction. The directions are the rows of the inverse of `matrix`, (x y z [error], beam).
    """
    directions = np.linalg.pinv(matrix[:3])
    return np.abs(np.einsum("tj,bj->tb", rotation[:, 2], directions) / directions[:, 2])


def map_bins(velocity: Array, stretch: Array, first_cell: float) -> Array:
    """Interpolate one beam, (time, bin), from its cells' true heights to their nominal ones.

    `first_cell` is the first cell's range in cell spacings. A height inside the first or last
    cell is still measured, so the line is continued there. Where one of two cells is missing,
    the other serves for the heights that it covers.
    """
    count = velocity.shape[1]
    cells = np.arange(count, dtype=np.float32) + np.float32(first_cell)
    with np.errstate(divide="ignore", invalid="ignore"):
        place = cells / stretch.astype(np.float32)[:, None] - np.float32(first_cell)
    place[~((place >= -0.5) & (place <= count - 0.5))] = np.nan
    low = np.clip(np.nan_to_num(place), 0, count - 2).astype(np.intp)
    share = place - low.astype(np.float32)
    below, above = np.take_along_axis(velocity, low, 1), np.take_along_axis(velocity, low + 1, 1)
    between = below + (above - below) * share
    nearest = np.where(share < 0.5, below, above) + 0 * share
    return np.where(np.isnan(between), nearest, between)


def beams_to_earth(
    velocity: Array,
    matrix: Array,
    rotation: Array,
    ranges: Array | None = None,
    floors: Sequence[tuple[Array, float]] = (),
    reach: Array | None = None,
) -> list[Array]:
    """Return east, north, up and, with four beams, the error velocity, each (time, bin).

    Parameters
    ----------
    velocity : array (time, bin, beam)
        m s-1; NaN where a beam is bad. One bad beam of four is given the value that makes the
        error velocity zero, and the error velocity is then NaN.
    matrix : array (component, beam)
        From beams to x, y, z and error velocity.
    rotation : array (time, 3, 3)
        From x, y, z to east, north, up.
    ranges : array (bin), optional
        Evenly spaced cell centres in metres, for bin mapping.
    floors : sequence of (array (time, bin, beam), float)
        Signals, such as correlation, each with the value below which a beam is bad.
    reach : array (time), optional
        The range beyond which cells are bad, for bin mapping.
    """
    for signal, floor in floors:
        velocity = np.where(signal < floor, np.nan, velocity)
    if ranges is not None and reach is not None:
        velocity = np.where((ranges > reach[:, None])[..., None], np.nan, velocity)
    beams = [velocity[..., beam] for beam in range(velocity.shape[2])]
    if ranges is not None:
        first_cell = ranges[0] / (ranges[1] - ranges[0])
        stretch = beam_stretch(matrix, rotation)
        beams = [map_bins(beam, stretch[:, i], first_cell) for i, beam in enumerate(beams)]
    error = []
    if len(beams) == 4:
        weights = matrix[3].astype(np.float32)
        bad = [np.isnan(beam) for beam in beams]
        lost = np.sum(bad, axis=0, dtype=np.int8)
        known = sum(
            w * np.where(b, 0, beam) for w, b, beam in zip(weights, bad, beams, strict=True)
        )
        error = [np.where(lost == 0, known, np.nan)]
        known = np.where(lost == 1, known, np.nan)
        beams = [
            np.where(b, -known / w, beam) for w, b, beam in zip(weights, bad, beams, strict=True)
        ]
    return rotate(beams, rotation @ matrix[:3]) + error


def rotate(components: list[Array], matrices: Array) -> list[Array]:
    """Multiply components, each (time, bin), by one matrix (time, out, in) for each time."""
    weights = matrices.astype(components[0].dtype)[..., None]
    return [
        np.sum([weights[:, row, i] * part for i, part in enumerate(components)], axis=0)
        for row in range(matrices.shape[1])
    ]
