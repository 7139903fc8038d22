"""The flow through a rotor: profiles completed beyond the measured cells, and averaged over it."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from xtidal.model.variables.entry import METHODS
from xtidal.numerics.arrays import Array, interpolate_rows, mean_where, ratio
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.threads import in_threads
from xtidal.resource.averaging import NARROW_HOLE

STRIPS = 100
_TANGENT_CELLS = 3
_BLOCK_VALUES = 100_000
_EDGE_SLACK = 1e-7


def rotor_strips(radius: float, rectangular: bool = False) -> tuple[Array, Array]:
    """Return the heights from the hub of equally high strips, and their shares of the rotor.

    The area of a disc below y is y sqrt(R^2 - y^2) + R^2 arcsin(y / R), plus a constant.
    """
    edges = np.linspace(-1, 1, STRIPS + 1)
    area = edges if rectangular else edges * np.sqrt(1 - edges**2) + np.arcsin(edges)
    return radius * (edges[1:] + edges[:-1]) / 2, np.diff(area) / (area[-1] - area[0])


@dataclass(frozen=True)
class Profiles:
    """Measured profiles of speed, with what is needed to continue them.

    Attributes
    ----------
    grid : array (bin)
        Ascending heights from the cells' reference, in metres.
    speed : array (time, bin)
        m s-1, with interior gaps filled.
    bridged : array (time, bin) of bool
        Where that was across a hole too wide to count as measured.
    offset : array (time)
        What makes a height on the grid a height above the seabed.
    exponent, roughness : array (time)
        Of the power and log laws; NaN where there is no fit.
    edge_z, edge_speed, edge_slope : array (time, 2)
        At the lowest and the highest valid cell.
    """

    grid: Array
    speed: Array
    bridged: Array
    offset: Array
    exponent: Array
    roughness: Array
    edge_z: Array
    edge_speed: Array
    edge_slope: Array

    @classmethod
    def from_cells(
        cls, grid: Array, speed: Array, offset: Array, exponent: Array, roughness: Array
    ) -> Self:
        """Find the edges of the valid cells, and the least-squares slope of the outer three.

        A narrow hole is bridged by a straight line, and a wide one by a power law.
        """
        narrow, speed = fill_gaps(speed, longest=NARROW_HOLE + 1), fill_gaps(speed, grid)
        bridged = np.isnan(narrow) & np.isfinite(speed)
        if (rows := bridged.any(axis=1)).any():
            heights = np.log(np.maximum(grid + np.nan_to_num(mean_where(offset)), _EDGE_SLACK))
            logs = np.log(np.maximum(np.where(bridged, np.nan, speed)[rows], _EDGE_SLACK))
            curved = np.exp(fill_gaps(logs, heights if (np.diff(heights) > 0).all() else grid))
            speed[bridged] = curved[bridged[rows]]
        valid = np.isfinite(speed)
        low, high = valid.argmax(1), len(grid) - 1 - valid[:, ::-1].argmax(1)
        inward = np.arange(_TANGENT_CELLS)
        cells = np.stack([low[:, None] + inward, high[:, None] - inward], axis=1)
        use = (cells >= low[:, None, None]) & (cells <= high[:, None, None])
        cells = cells.clip(0, len(grid) - 1)
        z, u = grid[cells], speed[np.arange(len(speed))[:, None, None], cells]
        dz = (z - (z * use).sum(2, keepdims=True) / use.sum(2, keepdims=True)) * use
        slope = np.nan_to_num(ratio((dz * np.where(use, u, 0)).sum(2), (dz * dz).sum(2)))
        return cls(grid, speed, bridged, offset, exponent, roughness, z[..., 0], u[..., 0], slope)

    def blocks(self, heights: Array) -> list[tuple[slice, Self, Array]]:
        """Split the profiles and their rows of `heights` into pieces that fit the cache."""
        length = max(_BLOCK_VALUES // heights.shape[1], 1)
        pieces = []
        for start in range(0, len(self.speed), length):
            rows = slice(start, start + length)
            parts = [getattr(self, field.name)[rows] for field in fields(self)[1:]]
            piece = type(self)(self.grid, *parts)
            pieces.append((rows, piece, heights[rows] if len(heights) > 1 else heights))
        return pieces

    def measured(self, values: Array, heights: Array) -> Array:
        """Interpolate (time, bin) values to heights on the grid, (time, n) or (1, n)."""
        inside = heights.clip(self.grid[0], self.grid[-1])
        nudged = np.where(np.abs(inside - heights) < _EDGE_SLACK, inside, heights)
        return interpolate_rows(values, self.grid, nudged)

    def completed(self, heights: Array) -> dict[str, Array]:
        """Return the speed at heights on the grid by each method but "hub".

        From the outermost valid cell (z_e, U_e), heights being above the seabed:
        log, U_e ln(z / z0) / ln(z_e / z0); power, U_e (z / z_e)^b; const, U_e; tangent,
        U_e + slope (z - z_e); linear, U_e above and U_e z / z_e below; data, NaN.
        A step with no usable fit falls back to const.
        """
        data = self.measured(self.speed, heights)
        outside = np.isnan(data)
        results = dict.fromkeys(METHODS[1:], data)
        if self.bridged.any():
            results["data"] = self.measured(np.where(self.bridged, np.nan, self.speed), heights)
        if not outside.any():
            return results
        step = np.nonzero(outside)[0]
        on_grid = np.broadcast_to(heights, data.shape)[outside]
        side = (on_grid > self.edge_z[step, 0]).astype(np.intp)
        edge, u = self.edge_z[step, side], self.edge_speed[step, side]
        tangent = np.maximum(u + self.edge_slope[step, side] * (on_grid - edge), 0)
        offset = self.offset[step]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.maximum(on_grid + offset, 0) / (edge + offset)
            log_share = np.log(share)
            # ln(z / z0) / ln(z_e / z0) = 1 + ln(z / z_e) / ln(z_e / z0)
            log_edge = np.log((edge + offset) / self.roughness[step])
            log = np.where(log_edge > 0, np.maximum(1 + log_share / log_edge, 0), 1)
            exponent = self.exponent[step]
            power = np.where(exponent > 0, np.exp(exponent * log_share), 1)
        unplaced = 0 * offset
        extended = {
            "log": u * log + unplaced,
            "power": u * power + unplaced,
            "const": u + 0 * on_grid,
            "tangent": tangent,
            "linear": u * np.minimum(share, 1),
        }
        for method, values in extended.items():
            results[method] = data.copy()
            results[method][outside] = values
        return results


def rotor_average(
    profiles: Profiles, hub: Array, radius: float, rectangular: bool = False
) -> tuple[dict[str, Array], Array]:
    """Return the mean of speed cubed over the disc by method, and the share not measured.

    `hub` is the hub's height on the grid, (time, 1) or (1, 1).
    """
    strips, weights = rotor_strips(radius, rectangular)
    cubed = {method: np.empty(len(profiles.speed)) for method in METHODS[1:]}
    unmeasured = np.empty(len(profiles.speed))

    def average(piece: tuple[slice, Profiles, Array]) -> None:
        rows, block, heights = piece
        speeds = block.completed(heights + strips)
        for method, speed in speeds.items():
            cubed[method][rows] = np.einsum("ts,ts,s->t", speed * speed, speed, weights)
        unmeasured[rows] = np.einsum("ts,s->t", np.isnan(speeds["data"]), weights)

    in_threads(average, profiles.blocks(np.broadcast_to(hub, (len(hub), STRIPS))))
    return cubed, unmeasured
