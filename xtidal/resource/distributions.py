"""Distributions of speed, direction and power density, in classes centred on whole multiples."""

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array
from xtidal.resource.currents import power_density

MAX_CLASSES = 100_000_000


def class_of(values: Array, width: float) -> Array:
    """Return the number of the class whose centre, a multiple of `width`, is nearest."""
    return np.floor(values / width + 0.5).astype(np.int64)


def signed_class_of(signed: Array, width: float) -> Array:
    """Return the class of the speed with its sign, so that ebb and flood fold exactly."""
    number = class_of(np.abs(signed), width)
    return np.where(signed < 0, -number, number)


def fold(by_velocity: Array) -> Array:
    """Add the classes of equal speed, along axis 0."""
    middle = len(by_velocity) // 2
    by_speed = by_velocity[middle:].copy()
    by_speed[1:] += by_velocity[:middle][::-1]
    return by_speed


def classes(name: str, numbers: Array, width: float, low: float = -np.inf) -> xr.Dataset:
    """Return a coordinate of class centres, with its bounds."""
    bounds = np.maximum((numbers[:, None] + [-0.5, 0.5]) * width, low).round(10)
    return xr.Dataset(
        {f"{name}_bounds": ((name, "bounds"), bounds)}, {name: (numbers * width).round(10)}
    )


def distributions(
    signed: Array, direction: Array, rho: float, widths: tuple[float, float, float]
) -> xr.Dataset:
    """Return each cell's distributions, as probabilities that sum to 1.

    `signed` (m s-1) and `direction` (degrees) are (time, bin). `widths` are those of the classes
    of speed, direction and power density (kW m-2).
    """
    speed_width, direction_width, power_width = widths
    fastest = np.nan_to_num(np.fmax(np.fmax.reduce(signed, None), -np.fmin.reduce(signed, None)))
    top, sectors = int(class_of(fastest, speed_width)), round(360 / direction_width)
    powers, cells = int(class_of(power_density(fastest, rho), power_width)) + 1, signed.shape[1]
    if max((2 * top + 1) * sectors, powers) * cells > MAX_CLASSES:
        raise XtidalError(
            f"Speeds up to {fastest:g} m/s make too many classes. Check the units, or widen "
            "hist_ds, hist_dd and hist_dp."
        )
    joint = np.moveaxis(np.empty((cells, 2 * top + 1, sectors), int), 0, -1)
    by_power = np.empty((powers, cells), int)
    for cell in range(cells):
        valid = np.isfinite(signed[:, cell])
        values, angles = signed[valid, cell], direction[valid, cell]
        number = (signed_class_of(values, speed_width) + top) * sectors
        number += class_of(angles, direction_width) % sectors
        joint[..., cell] = np.bincount(number, minlength=joint[..., 0].size).reshape(-1, sectors)
        power = class_of(power_density(values, rho), power_width)
        by_power[:, cell] = np.bincount(power, minlength=powers)
    total = np.where(by_power.any(0), by_power.sum(0), np.nan)
    by_velocity = joint.sum(1)
    probabilities = {
        "joint_probability": (("velocity_bin", "direction_bin", "bin"), joint / total),
        "velocity_probability": (("velocity_bin", "bin"), by_velocity / total),
        "speed_probability": (("speed_bin", "bin"), fold(by_velocity) / total),
        "power_density_probability": (("power_density_bin", "bin"), by_power / total),
    }
    coordinates = [
        classes("velocity_bin", np.arange(-top, top + 1), speed_width),
        classes("speed_bin", np.arange(top + 1), speed_width, low=0),
        classes("direction_bin", np.arange(sectors), direction_width),
        classes("power_density_bin", np.arange(powers), power_width, low=0),
    ]
    return xr.merge(coordinates, compat="override", join="exact").assign(probabilities)
