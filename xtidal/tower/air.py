"""The thermodynamic profile, from the means of the thermometers, dew points and barometer."""

import numpy as np

from xtidal.model.constants import GRAVITY
from xtidal.model.variables.tower import AIR
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.tower.model import codes as qc
from xtidal.tower.results import Results

FREEZING = 273.15
HEAT_CAPACITY = 1005.0
GAS_CONSTANT = 287.05
_FOG_SPREAD = 2.5
_TITANIC_GAS_CONSTANT, _TITANIC_EXPONENT = 287.0, 0.286
_TITANIC_LAPSE, _TITANIC_FALLBACK_GRADIENT = 0.0341416, 0.031


def saturation_pressure(celsius: Array, over_ice: bool = False) -> Array:
    """Return 6.11 x 10^(A t / (t + B)) in hPa: over water or, if asked, over ice below 0."""
    frozen = over_ice & (celsius < 0)
    a, b = np.where(frozen, 9.5, 7.5), np.where(frozen, 265.5, 237.3)
    return 6.11 * 10 ** (a * celsius / (celsius + b))


def _moisture(vapour: Array, pressure: Array, titanic: bool) -> Array:
    """Return 1 + 0.61 q, which is 1 where the humidity is unknown."""
    specific = 0.622 * vapour / (pressure if titanic else pressure - 0.378 * vapour)
    return 1 + 0.61 * np.nan_to_num(specific)


def add_profile(results: Results, lower: list[float | None]) -> None:
    """Add the air's state at each level; `lower` is the foot of each level's difference."""
    titanic = results.titanic
    shape = results.values["raw_thermometer_mean"].shape
    temperature, t_codes = _temperature(results, lower)
    dew, dew_codes = _channel(results, "dew_point", shape)
    if titanic:
        dew_codes = np.concatenate([dew_codes[:, :1], dew_codes[:, 1:2].repeat(shape[1] - 1, 1)], 1)
    vapour = saturation_pressure(dew, titanic)
    humidity = 100 * vapour / saturation_pressure(temperature - FREEZING, titanic)
    rh_codes = t_codes | dew_codes | qc.raised(humidity > 100, qc.SUPERSATURATED)
    # Where there is no humidity the air is taken as dry, which flags a result but does not fail it.
    wet_codes = np.where(np.isnan(dew), qc.raised(np.isnan(dew), qc.FALLBACK), dew_codes)
    pressure, p_codes = _pressure(results, temperature, vapour, t_codes | wet_codes)
    exponent = _TITANIC_EXPONENT if titanic else GAS_CONSTANT / HEAT_CAPACITY
    potential = temperature * (1000 / pressure) ** exponent
    moisture = _moisture(vapour, pressure, titanic)
    for name, values, codes in (
        ("air_temperature", temperature, t_codes),
        ("relative_humidity", humidity, rh_codes),
        ("barometric_pressure", pressure, p_codes),
        ("potential_temperature", potential, t_codes | p_codes),
        ("virtual_potential_temperature", potential * moisture, t_codes | p_codes | wet_codes),
        (
            "fog_risk",
            (temperature - FREEZING - dew < _FOG_SPREAD) + 0 * humidity,
            t_codes | dew_codes,
        ),
    ):
        results.put(name, values, codes | qc.raised(np.isnan(values), qc.BAD_VALUES))


def add_density(results: Results) -> None:
    """Add 100 P / (R Tv) in kg m-3; TITANIC's is that of dry air."""
    values, codes = results.values, results.codes
    if not (results.has_air and results.has("barometric_pressure", "relative_humidity")):
        return
    if results.titanic:
        scale = _TITANIC_GAS_CONSTANT * values["air_temperature"]
        inherited = codes["relative_humidity"]
    else:
        scale = GAS_CONSTANT * results.virtual_temperature()
        inherited = codes["virtual_potential_temperature"]
    inherited = inherited | codes["barometric_pressure"] | codes["air_temperature"]
    results.put("air_density", 100 * values["barometric_pressure"] / scale, inherited)


def _channel(results: Results, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    key = f"raw_{name}_mean"
    if results.has(key):
        return results.values[key], results.codes[key]
    return np.full(shape, np.nan), qc.raised(np.ones(shape, bool), qc.EMPTY)


def _temperature(results: Results, lower: list[float | None]) -> tuple[Array, Array]:
    """Add up the differences from the lowest thermometer; a level's own is the fallback."""
    own, own_codes = _channel(results, "thermometer", ())
    step, step_codes = _channel(results, "delta_t", own.shape)
    levels = results.coords[AIR].tolist()
    temperature, codes = own + FREEZING, own_codes.copy()
    for level, foot in enumerate(lower):
        if foot not in levels:
            continue
        below = levels.index(foot)
        chained = temperature[:, below] + step[:, level]
        broken = np.isnan(step[:, level] if results.titanic else chained)
        fallback = qc.raised(broken, qc.FALLBACK)
        if results.titanic:
            inherited = own_codes[:, 0] | step_codes[:, 1]
        else:
            inherited = codes[:, below] | step_codes[:, level]
            fallback |= own_codes[:, level]
        temperature[:, level] = np.where(broken, temperature[:, level], chained)
        codes[:, level] = np.where(broken, fallback, inherited)
    return temperature, codes


def _pressure(
    results: Results, temperature: Array, vapour: Array, codes: Array
) -> tuple[Array, Array]:
    """Return hPa at each level, by the hypsometric equation; `codes` are those of Tv."""
    heights = results.coords[AIR]
    origin = results.coords.get("barometer_height", heights)[0]
    base, base_codes = (part[:, :1] for part in _channel(results, "barometer", temperature.shape))
    if results.titanic:
        virtual = temperature[:, :1] * _moisture(vapour[:, :1], base, True)
        lost = np.isnan(virtual)
        gradient = np.where(lost, _TITANIC_FALLBACK_GRADIENT, _TITANIC_LAPSE * base / virtual)
        aloft = np.where(lost, qc.raised(lost, qc.FALLBACK), codes[:, :1]) | base_codes
        return base - gradient * (heights - origin), np.where(heights == origin, base_codes, aloft)
    rise = np.diff(heights, prepend=origin)
    pressure = np.broadcast_to(base, temperature.shape)
    # The humidity depends so little on the pressure that two rounds settle it.
    for _ in range(2):
        virtual = _without_gaps(temperature * _moisture(vapour, pressure, False), heights)
        mean = (virtual + np.concatenate([virtual[:, :1], virtual[:, :-1]], axis=1)) / 2
        thickness = np.cumsum(np.where(rise == 0, 0, rise / mean), axis=1)
        pressure = base * np.exp(-GRAVITY / GAS_CONSTANT * thickness)
    lost = np.isnan(temperature)
    used = np.where(lost, qc.raised(lost, qc.FALLBACK), codes)
    aloft = np.bitwise_or.accumulate(used, axis=1) | base_codes
    return pressure, np.where(heights == origin, base_codes, aloft)


def _without_gaps(profile: Array, heights: Array) -> Array:
    """Interpolate over missing levels, and carry the outermost valid ones to the ends."""
    filled = fill_gaps(profile, heights)
    valid = np.isfinite(filled)
    first, last = valid.argmax(1), len(heights) - 1 - valid[:, ::-1].argmax(1)
    nearest = np.clip(np.arange(len(heights)), first[:, None], last[:, None])
    return np.take_along_axis(filled, nearest, axis=1)
