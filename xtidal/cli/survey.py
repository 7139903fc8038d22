"""Telling vessels, moorings and fast pings from a plain record, and the calls that each needs."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xtidal.cli.settings import Settings
from xtidal.io.opening import open, open_streams
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes, as_attributes, stored_notes
from xtidal.model.provenance import is_moving
from xtidal.numerics.distances import offsets
from xtidal.numerics.excerpts import excerpt_of
from xtidal.numerics.times import seconds_since_start, typical_step
from xtidal.platforms.mooring import correct_motion
from xtidal.platforms.transect import transect
from xtidal.qa.screening import qa
from xtidal.turbulence.despiking import despike
from xtidal.turbulence.instruments import is_profiler
from xtidal.turbulence.statistics import turbulence

# Seconds between samples, beyond which nobody expects turbulence.
_FAST_STEP = 5.0
# In m s-1, over legs of so many seconds: a mooring's sway and the jitter of GPS cancel in a leg.
_UNDER_WAY, _LEG = 0.2, 30.0


def noted(ds: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Return `ds` with these notes among its own."""
    return ds.assign_attrs(as_attributes([*stored_notes(ds.attrs), *notes.found]))


def _options(settings: Settings, stage: str, *shared: str) -> dict[str, Any]:
    """Return a stage's options, with those of `qa` that mean the same there."""
    of_qa = settings.given["qa"]
    return {name: of_qa[name] for name in shared if name in of_qa} | dict(settings.given[stage])


def prepared(ds: xr.Dataset, settings: Settings, notes: Notes) -> xr.Dataset:
    """Despike if asked, and correct a mooring's motion or say why that was not done."""
    if settings.given["tower_qa"].get("despike", bool(settings.given["despike"])):
        ds = despike(ds, **settings.given["despike"])
    if settings.given["correct_motion"]:
        options = _options(settings, "correct_motion", "declination", "pressure_offset")
        if (file := options.get("bottom_track")) is not None:
            options["bottom_track"] = open(file, utc_offset=settings.open.utc_offset)
        try:
            return correct_motion(ds, **options)
        except XtidalError as error:
            reason = str(error)
    elif "angular_rate" in ds and "bin" not in ds.dims:
        reason = "If the head was on a mooring, give its geometry: --lever-arm X,Y,Z."
    else:
        return ds
    own = Notes(notes.stage)
    own.weighty("motion_uncorrected", f"The velocities were not corrected for motion. {reason}")
    return noted(ds, own)


def with_motion_noted(screened: xr.Dataset) -> tuple[bool, xr.Dataset]:
    """Say whether the head is under way, and return the record with a note if so."""
    has_note = is_moving(screened)
    speed = _speed_by_track(screened) if has_note else _speed_by_position(screened)
    if speed > _UNDER_WAY and not has_note:
        own = Notes("qa")
        own.weighty(
            "moving_head",
            f"The position moves at about {speed:.1f} m/s, and the velocities may be relative to "
            "the head. For a vessel, use transect.",
        )
        screened = noted(screened, own)
    return speed > _UNDER_WAY, screened


def _speed_by_track(ds: xr.Dataset) -> float:
    for source in ("bottom", "gps"):
        if f"{source}_east" in ds:
            track = excerpt_of(ds[[f"{source}_east", f"{source}_north"]].reset_coords(drop=True))
            legs = track.to_pandas().groupby(seconds_since_start(track["time"].values) // _LEG)
            if len(means := legs.mean().dropna()):
                return float(np.median(np.hypot(*means.to_numpy().T)))
    return _speed_by_position(ds)


def _speed_by_position(ds: xr.Dataset) -> float:
    place = [ds[n] for n in ("latitude", "longitude") if n in ds and ds[n].dims == ("time",)]
    if len(place) < 2 or "range" not in ds.coords or ds.sizes["time"] < 2:
        return 0.0
    stride = int(np.clip(_LEG / typical_step(ds["time"].values), 1, ds.sizes["time"] - 1))
    north, east = (degrees[::stride].values.astype(float) for degrees in place)
    legs = np.abs(offsets(north[:-1], east[:-1], north[1:], east[1:]))
    speeds = legs / np.diff(seconds_since_start(ds["time"].values[::stride]))
    return float(np.nanmedian(speeds)) if np.isfinite(speeds).any() else 0.0


def transect_of(ds: xr.Dataset, settings: Settings) -> xr.Dataset:
    """Return the transect. It screens the profiles itself, unless options of `qa` were given."""
    options = _options(settings, "transect", "declination")
    if settings.given["qa"].keys() - {"declination"}:
        ds = qa(ds, **settings.given["qa"])
    return transect(ds, **options)


def is_fast(ds: xr.Dataset) -> bool:
    """Say whether the samples follow each other fast enough to hold turbulence."""
    return ds.sizes["time"] > 1 and typical_step(ds["time"].values) <= _FAST_STEP


def turbulence_of(
    ds: xr.Dataset, screened: xr.Dataset | None, inputs: list[Path], settings: Settings
) -> xr.Dataset:
    """Return the turbulence, lazily; from an ADCP's beams, and its fifth, where it has them."""
    if screened is None:
        return turbulence(ds, **_options(settings, "turbulence", "corr_min"))
    options = _options(settings, "turbulence", "flood_heading")
    if "beam_velocity" not in ds or not is_profiler(ds):
        return turbulence(screened, **options)
    if "vertical_beam" in str(ds.attrs.get("streams", "")).split() and not settings.open.stream:
        # A fifth beam that does not go with the others leaves TKE unknown, as with four.
        with suppress(XtidalError):
            stream = replace(settings.open, stream="vertical_beam")
            (fifth,) = open_streams(inputs, stream, only_one=True).values()
            fifth = despike(fifth, **settings.given["despike"]) if "despike_flags" in ds else fifth
            return turbulence(ds, qa=screened, vertical_beam=fifth, **options)
    return turbulence(ds, qa=screened, **options)
