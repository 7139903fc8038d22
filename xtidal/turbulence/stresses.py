"""Reynolds stresses from the variances of four or five beams (Stacey et al. 1999)."""

from dataclasses import dataclass

import numpy as np

from xtidal.model.arrays import Array

# Of xx, yy, zz, xz and yz in the head's axes. No beam of a Janus head feels xy.
_FIRST, _SECOND = np.array([0, 1, 2, 0, 1]), np.array([0, 1, 2, 2, 2])
_ISOTROPIC_SHARE = 1 / 3
# A head that swings by more than this, in degrees, turns mean flow into beam variance.
MOST_SWING = 3.0


@dataclass(frozen=True)
class Janus:
    """A head with two opposed pairs of beams, and perhaps a fifth along its axis.

    Attributes
    ----------
    directions : array (4, 3)
        Unit vectors of the slanted beams in the head's axes; their sign does not matter.
    tilt_max : float
        Degrees.
    vertical_share : float or None
        Stands in for a fifth beam: zz = share (xx + yy + zz).
    """

    directions: Array
    tilt_max: float
    vertical_share: float | None = None

    def __call__(
        self, variance: Array, attitude: Array, direction: Array, fifth: Array | None = None
    ) -> list[Array]:
        """Return uw and vw as (uv, uw, vw), east-up, north-up, TKE and the vertical variance.

        Parameters
        ----------
        variance : array (window, bin, beam)
            Without noise, m2 s-2. For a beam along e it is e' R e, R being the covariance matrix.
        attitude : array (window, 3, 3)
            The mean of the matrices from the head's axes to east, north, up.
        direction : array (window, bin)
            Of the mean flow, in degrees.
        fifth : array (window, bin), optional
            The variance along the head's axis.
        """
        e = self.directions
        slanted = e[:, _FIRST] * e[:, _SECOND] * np.where(_FIRST == _SECOND, 1, 2)
        # Four beams fix xz and yz whatever the share; it enters only the allowance for tilt.
        share = 0.0 if fifth is not None else self.vertical_share or _ISOTROPIC_SHARE
        equations = np.vstack([slanted, [-share, -share, 1 - share, 0, 0]])
        last = 0 * direction if fifth is None else fifth
        terms = np.concatenate([variance, last[..., None]], axis=-1) @ np.linalg.inv(equations).T
        tensor = np.zeros((*terms.shape[:-1], 3, 3))
        tensor[..., _FIRST, _SECOND] = tensor[..., _SECOND, _FIRST] = terms
        trusted = (tilt(attitude) <= self.tilt_max) & (swing(attitude) <= MOST_SWING)
        turn = np.where(trusted[:, None, None], attitude, np.nan)[:, None]
        earth = turn @ tensor @ turn.swapaxes(-1, -2)
        east_up, north_up = earth[..., 0, 2], earth[..., 1, 2]
        sin, cos = np.sin(np.radians(direction)), np.cos(np.radians(direction))
        stress = [np.nan * sin, east_up * sin + north_up * cos, north_up * sin - east_up * cos]
        tke = np.trace(earth, axis1=-2, axis2=-1) / 2
        results = [np.stack(stress, axis=-1), east_up, north_up, tke, earth[..., 2, 2]]
        return [values.astype(np.float32) for values in results]


def tilt(attitude: Array) -> Array:
    """Return the angle in degrees between the vertical and the head's mean axis."""
    axis = attitude[..., :, 2]
    return np.degrees(np.arctan2(np.hypot(axis[..., 0], axis[..., 1]), np.abs(axis[..., 2])))


def swing(attitude: Array) -> Array:
    """Return the root mean square turn about a mean attitude, in degrees, by how it has shrunk."""
    return np.degrees(np.sqrt(np.maximum(3 - (attitude**2).sum((-2, -1)), 0) / 2))
