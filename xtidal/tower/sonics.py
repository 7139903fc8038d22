"""One interval of a tower's sonics: their means, and their turbulence.

Series are (component, sonic, time). All sonics go through NumPy together, since threads that make
many small calls spend their time waiting for each other.
"""

from typing import Any

import numpy as np

from xtidal.numerics.angles import compass
from xtidal.numerics.arrays import Array, deviation_where, max_where, mean_where, ratio
from xtidal.numerics.rows import detrended, mean_products
from xtidal.resource.profile_laws import fit_line
from xtidal.tower.lengths import length_scales
from xtidal.turbulence.scales import dissipation_from_structure, structure_function


def slope(x: Array, y: Array) -> Array:
    """Return the least-squares slope of each row of `y` against `x`, skipping NaN."""
    return fit_line(np.broadcast_to(x, y.shape), y, np.isfinite(y))[0]


def means(clean: Array, bearing: Array) -> dict[str, Any]:
    """Return the speeds and angles of the cleaned rows x, y, z and temperature."""
    x, y, z, temperature = mean_where(clean, axis=-1)
    horizontal, speed = np.hypot(x, y), np.hypot(clean[0], clean[1])
    cup = mean_where(speed, axis=-1)
    return {
        "sonic_mean": np.array([x, y, z]),
        "sonic_mean_temperature": temperature,
        "sonic_speed": horizontal,
        "sonic_total_speed": np.hypot(horizontal, z),
        "sonic_cup_speed": cup,
        "sonic_turbulence_intensity": 100 * ratio(deviation_where(speed.T), cup),
        "sonic_inflow_angle": np.degrees(np.arctan2(z, horizontal)),
        "sonic_direction": compass(bearing - np.degrees(np.arctan2(y, x))),
    }


def turbulence(
    rows: Array, rate: float, detrend: int, lags: Array, titanic: bool
) -> dict[str, Any]:
    """Return the statistics of the rotated rows u, v, w and temperature.

    ``sonic_resolved_dissipation`` still lacks its factor, the kinematic viscosity.
    """
    speed = mean_where(rows[0], axis=-1)
    fluctuations = detrended(rows, detrend)
    u, v, w, t = fluctuations
    variance = mean_products(fluctuations, fluctuations)
    count = np.isfinite(fluctuations).sum(-1)
    unbiased = ratio(count, count - 1)
    deviation = np.sqrt(variance * unbiased)
    uw, vw, wt = mean_products(u, w), mean_products(v, w), mean_products(w, t)
    friction = (uw**2 + vw**2) ** 0.25
    coherent = 0.5 * np.sqrt((u * w) ** 2 + (u * v) ** 2 + (v * w) ** 2)
    # Seven digits are plenty for the lagged products, which take most of the time.
    single = fluctuations.astype(np.float32)
    steps = np.diff(u) * rate
    sweeping = speed**2 + variance[0] + 2 * variance[1] + 2 * variance[2]
    return {
        "sonic_advection_speed": speed,
        "sonic_speed_trend": slope(np.arange(u.shape[-1]) / rate, rows[0]),
        "sonic_std": deviation[:3],
        "sonic_temperature_std": deviation[3],
        "sonic_streamwise_intensity": 100 * ratio(deviation[0], speed),
        "sonic_covariance_uw": uw * unbiased[0],
        "sonic_covariance_wt": wt * unbiased[3],
        "sonic_friction_velocity": friction,
        "kinematic_heat_flux": wt,
        "temperature_scale": ratio(-wt, friction),
        "sonic_tke": variance[:3].sum(0) / 2,
        "sonic_tke_peak": max_where(u * u + v * v + w * w, axis=-1) / 2,
        "coherent_tke_rms": np.sqrt(mean_products(coherent, coherent)),
        "coherent_tke_peak": max_where(coherent, axis=-1),
        "coherent_tke_up": max_where(w * coherent, axis=-1),
        "coherent_tke_down": -max_where(-w * coherent, axis=-1),
        "sonic_resolved_dissipation": 15 * ratio(mean_products(steps, steps), sweeping),
        **_structure(single[[0, 3]], speed[:, None] * lags / rate, lags),
        **length_scales(single[:3], speed, rate, titanic),
    }


def _structure(rows: Array, distance: Array, lags: Array) -> dict[str, Any]:
    """Return the medians of D / r^(2/3) for u and temperature, and what follows from u's."""
    structure = structure_function(rows, lags)
    velocity, temperature = np.median(ratio(structure, distance ** (2 / 3)), axis=-1)
    logarithm = np.log(np.where(structure[0] > 0, structure[0], np.nan))
    return {
        "structure_parameter_velocity": velocity,
        "structure_parameter_temperature": temperature,
        "sonic_structure_slope": slope(np.log(lags), logarithm),
        "sonic_dissipation_rate": dissipation_from_structure(velocity),
    }
