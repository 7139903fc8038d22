"""Where a vessel was, and how it moved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.numerics.angles import wrap
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import seconds_since_start
from xtidal.platforms.line import Plane

_NOTABLE_TURN, _NOTABLE_SLIP = 3.0, 0.03
# Metres of track over which GPS is good enough to judge the compass by.
_SHORTEST_COMPARISON = 50.0


@dataclass(frozen=True)
class Voyage:
    """A vessel's velocity (time, 3) in m s-1 and position (time, 2) in metres on `plane`.

    Without GPS there is no plane, and positions are reckoned from the first.
    """

    velocity: Array
    position: Array
    plane: Plane | None
    attrs: dict[str, Any]


def voyage(ds: xr.Dataset, tracked: Array | None, source: str, notes: Notes) -> Voyage:
    """Choose between GPS and the velocity by bottom track, `tracked`. `ds` is in earth axes."""
    seconds = seconds_since_start(ds["time"].values)
    plane, position = _fixes(ds, seconds)
    missing = np.full((len(seconds), 3), np.nan)
    sources = {"bottom_track": missing if tracked is None else tracked, "gps": missing.copy()}
    if "gps_east" in ds and "gps_north" in ds and np.isfinite(ds["gps_east"].values).any():
        sources["gps"][:, :2] = np.stack([ds["gps_east"].values, ds["gps_north"].values], axis=1)
    elif plane is not None:
        sources["gps"][:, :2] = np.gradient(position, seconds, axis=0)
    sources["gps"][:, 2] = 0 * sources["gps"][:, :2].sum(1)
    shares = {name: np.isfinite(values).all(1).mean() for name, values in sources.items()}
    if not any(shares.values()):
        raise XtidalError("transect needs a bottom track or GPS, and this record has neither.")
    if source == "auto":
        source = "gps" if shares["bottom_track"] < min(0.5, shares["gps"]) else "bottom_track"
        if source == "gps":
            notes.routine(
                "velocity_from_gps",
                "The vessel's velocity is from GPS, so any compass error biases the currents.",
            )
    if not shares[source]:
        raise XtidalError(f"vessel_velocity is {source!r}, but this record has none from there.")
    if shares[source] < 1:
        lost = round((1 - shares[source]) * len(seconds))
        notes.weighty(
            "profiles_left_out",
            f"{lost} of {len(seconds)} profiles lack the vessel's velocity, and were left out.",
        )
    if ds.attrs.get("north_reference") == "magnetic" and (plane is not None or source == "gps"):
        raise XtidalError("GPS refers to true north, and the compass does not. Give declination.")
    attrs: dict[str, Any] = {"vessel_velocity": source}
    reckoned = _reckoned(sources[source][:, :2], seconds)
    if plane is None:
        return Voyage(sources[source], reckoned, None, attrs)
    if tracked is not None:
        attrs |= _compared(tracked, position, seconds, float(ds.attrs.get("declination", 0)), notes)
    first, last = np.flatnonzero(np.isfinite(position[:, 0]))[[0, -1]]
    position[:first] = position[first] + reckoned[:first] - reckoned[first]
    position[last + 1 :] = position[last] + reckoned[last + 1 :] - reckoned[last]
    return Voyage(sources[source], position, plane, attrs)


def _reckoned(velocity: Array, seconds: Array) -> Array:
    """Return positions by dead reckoning; NaN before the first velocity and after the last."""
    steady = fill_gaps(velocity.T, seconds).T
    steps = np.nan_to_num(steady[1:] + steady[:-1]) / 2 * np.diff(seconds)[:, None]
    return np.where(np.isnan(steady), np.nan, np.concatenate([np.zeros((1, 2)), steps.cumsum(0)]))


def _fixes(ds: xr.Dataset, seconds: Array) -> tuple[Plane | None, Array]:
    """Return the plane about the middle fix and the positions on it, if there is a track."""
    if not all(
        name in ds.variables and ds[name].dims == ("time",) for name in ("latitude", "longitude")
    ):
        return None, np.empty((0, 2))
    latitude, longitude = ds["latitude"].values.astype(float), ds["longitude"].values.astype(float)
    # A receiver without a fix may report zeros.
    fixes = np.flatnonzero(np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0)))
    if len(fixes) < 2:
        return None, np.empty((0, 2))
    middle = fixes[len(fixes) // 2]
    plane = Plane(latitude[middle], longitude[middle])
    position = np.full((len(seconds), 2), np.nan)
    position[fixes] = plane.metres(latitude[fixes], longitude[fixes])
    return plane, fill_gaps(position.T, seconds).T


def _compared(
    tracked: Array, position: Array, seconds: Array, declination: float, notes: Notes
) -> dict[str, float]:
    """Return the turn and the factor that take the bottom track's course to that by GPS."""
    steps = (tracked[1:, :2] + tracked[:-1, :2]) / 2 * np.diff(seconds)[:, None]
    own, true = steps @ [1j, 1], np.diff(position, axis=0) @ [1j, 1]
    both = np.isfinite(own + true)
    own, true = np.cumsum(own[both]), np.cumsum(true[both])
    if not both.any() or np.abs(own).max() < _SHORTEST_COMPARISON:
        return {}
    own -= own.mean()
    fit = np.vdot(own, true) / np.vdot(own, own)
    error, factor = float(np.degrees(np.angle(fit))), float(abs(fit))
    if abs(error) > _NOTABLE_TURN:
        notes.weighty(
            "compass_error",
            f"The course by bottom track is {abs(error):.1f} degrees off that by GPS. If the "
            f"compass is at fault, give declination={wrap(declination + error):.1f}.",
        )
    if abs(factor - 1) > _NOTABLE_SLIP:
        notes.weighty(
            "track_length_differs",
            f"The track by GPS is {factor:.2f} times as long as by bottom track: check the speed "
            "of sound, and whether the bed moves.",
        )
    return {"compass_error": error, "track_ratio": factor}
