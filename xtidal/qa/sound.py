"""The speed of sound: a Doppler's velocities and ranges are in proportion to the one it assumed."""

from functools import partial

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import RECORDED_VELOCITIES
from xtidal.model.variables.entry import WITH_ERROR
from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import pointwise
from xtidal.numerics.excerpts import excerpt_of
from xtidal.qa.checks import SOUND_SPEEDS
from xtidal.qa.options import QaOptions

_SCALED = (
    *RECORDED_VELOCITIES, *WITH_ERROR, "bottom_velocity", "bottom_east", "bottom_north",
    "bottom_up", "bottom_range",
)  # fmt: skip
_OCEAN, _SEAS = 35.0, (27.0, 40.0)
# m s-1: this much is 1 % of the power.
_HARMLESS = 5.0
_WATER_TEMPERATURES = (-3, 40)


def speed_of_sound(salinity: float, temperature: Array | float, pressure: float = 0.0) -> Array:
    """Return TEOS-10's speed in m s-1, from practical salinity, degrees Celsius and dbar."""
    import gsw

    return np.asarray(gsw.sound_speed_t_exact(gsw.SR_from_SP(salinity), temperature, pressure))


def with_true_sound_speed(ds: xr.Dataset, options: QaOptions, notes: Notes) -> xr.Dataset:
    """Rescale each sample's velocities by true over assumed speed, and the cells by its median."""
    _check_correctable(ds, options)
    sensors = excerpt_of(ds[[n for n in ("sound_speed", "temperature", "pressure") if n in ds]])
    true = partial(_true_speed, options, _typical(sensors, "temperature"), _pressure(sensors))
    source = "sound_speed" if options.salinity is None else "temperature"
    usual = _typical(
        sensors.assign(ratio=true(sensors[source].values) / sensors["sound_speed"]), "ratio"
    )
    if not 0.8 < usual < 1.25:
        raise XtidalError(
            f"The record's sound_speed, {_typical(sensors, 'sound_speed'):g} m/s, and temperature "
            "cannot be what the instrument used. Assign the true ones."
        )
    speed = pointwise(true, ds[source].variable)
    factor = pointwise(partial(_factor, usual), speed, ds["sound_speed"].variable)
    ds = ds.assign({n: (ds[n].variable * factor).astype(ds[n].dtype) for n in _SCALED if n in ds})
    if "range" in ds.coords:
        further = (usual - 1) * ds["range"].variable
        sign = -1 if ds.attrs.get("orientation") == "down" else 1
        moved = {"range": further, "z": sign * further, "z_surface": sign * further}
        ds = ds.assign_coords({n: ds[n].variable + by for n, by in moved.items() if n in ds.coords})
        ds.attrs |= {n: usual * ds.attrs[n] for n in ("cell_size",) if n in ds.attrs}
    notes.routine(
        "sound_speed_corrected",
        f"Velocities and ranges were multiplied by about {usual:.4f}, for the true speed of sound.",
    )
    return ds.assign(sound_speed=speed)


def _check_correctable(ds: xr.Dataset, options: QaOptions) -> None:
    if options.salinity is not None and options.sound_speed is not None:
        raise XtidalError("Give salinity or sound_speed, not both.")
    if _is_phased_array(ds):
        raise XtidalError(
            "A phased array's horizontal velocities do not depend on the speed of sound. Drop "
            "salinity and sound_speed."
        )
    if "sound_speed" not in ds:
        raise XtidalError(
            "The record does not say which speed of sound the instrument assumed. Assign that, "
            "in m/s, from its set-up: ds.assign(sound_speed=SPEED)."
        )
    if options.salinity is not None and "temperature" not in ds:
        raise XtidalError(
            "salinity needs the record's temperature, which it lacks. Give sound_speed."
        )


def _is_phased_array(ds: xr.Dataset) -> bool:
    model = str(ds.attrs.get("instrument_model", ""))
    return any(name in model for name in ("Surveyor", "RiverRay", "Pinnacle"))


def _true_speed(options: QaOptions, usual: float, pressure: float, temperature: Array) -> Array:
    if options.salinity is None:
        return np.full(len(temperature), options.sound_speed)
    sound = (temperature > _WATER_TEMPERATURES[0]) & (temperature < _WATER_TEMPERATURES[1])
    return speed_of_sound(options.salinity, np.where(sound, temperature, usual), pressure)


def _factor(usual: float, true: Array, assumed: Array) -> Array:
    return true / np.where(assumed > 0, assumed, true / usual)


def _typical(excerpt: xr.Dataset, name: str) -> float:
    values = excerpt[name].values if name in excerpt else np.empty(0)
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _pressure(excerpt: xr.Dataset) -> float:
    return float(np.clip(np.nan_to_num(_typical(excerpt, "pressure")), 0, 10_000))


def review_sound_speed(excerpt: xr.Dataset, notes: Notes) -> None:
    """Note an assumed speed of sound that sea water of the recorded temperature does not have."""
    assumed, temperature = _typical(excerpt, "sound_speed"), _typical(excerpt, "temperature")
    if not SOUND_SPEEDS[0] <= assumed <= SOUND_SPEEDS[1] or _is_phased_array(excerpt):
        return
    steady = float(excerpt["sound_speed"].max()) == float(excerpt["sound_speed"].min())
    typed = excerpt.attrs.get("sound_speed_source") == "setting" or (steady and assumed == 1500)
    if not _WATER_TEMPERATURES[0] < temperature < _WATER_TEMPERATURES[1]:
        if typed:
            notes.weighty(
                "sound_speed_unchecked",
                f"The instrument assumed a speed of sound of {assumed:g} m/s, and no temperature "
                "checks it: each 5 m/s is 1 % of the power. Give sound_speed to qa.",
            )
        return
    pressure = _pressure(excerpt)
    sea = float(speed_of_sound(_OCEAN, temperature, pressure))
    # An instrument may have left the pressure out of its formula.
    low, high = (
        speed_of_sound(_SEAS[0], temperature),
        speed_of_sound(_SEAS[1], temperature, pressure),
    )
    if abs(assumed - sea) <= _HARMLESS or (not typed and low <= assumed <= high):
        return
    error = (assumed / sea) ** 3 - 1
    fresh = not typed and abs(assumed - speed_of_sound(0, temperature, pressure)) < 2 * _HARMLESS
    notes.weighty(
        "sound_speed_doubtful",
        f"The instrument assumed a speed of sound of {assumed:.0f} m/s"
        f"{', as in fresh water' * bool(fresh)}, but the sea at {temperature:.1f} degrees C has "
        f"{sea:.0f}. There, power is {abs(error):.1%} too {'low' if error < 0 else 'high'}. Give "
        "the true salinity to qa.",
    )
