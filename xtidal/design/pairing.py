"""Two records brought to common heights and times."""

import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from xtidal.design.depth_average import depth_average
from xtidal.design.records import as_statistics, stats_like
from xtidal.messages.errors import XtidalError, XtidalWarning
from xtidal.messages.notes import Notes
from xtidal.model.conform import HEIGHTS, conform, velocity_of
from xtidal.model.provenance import product_of
from xtidal.numerics.arrays import Array, interpolate_rows, mean_where
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import DAY, SECOND, iso
from xtidal.resource.ensembles import ensemble_step
from xtidal.tides.prediction import predict
from xtidal.turbine.site import cell_heights, series

_SAME_LEVEL = 0.5
# In seconds: between samples further apart, a straight line cuts the tide's peaks by over 0.2 %.
_STRAIGHT_STEP = 1200.0
SPRINGS_AND_NEAPS = 14 * DAY


@dataclass(frozen=True)
class Series:
    """Values (time, ...) that stand for `time`, with ensembles `step` seconds long."""

    time: Array
    values: Array
    step: float

    @classmethod
    def of(cls, ds: xr.Dataset, values: Array) -> Self:
        """Return values at the ensembles of a result of `stats`."""
        return cls(ds["mid_time"].values, values, ensemble_step(ds))

    def at(self, time: Array) -> Array:
        """Interpolate to other times, but not across a gap.

        Long steps add the cubic term -s (1 - s) ((2 - s) d_0 + (1 + s) d_1) / 6, with s the share
        of the step and d the second differences at its ends.
        """
        own, wanted = ((t - self.time[0]) / SECOND for t in (self.time, time))
        place = np.interp(wanted, own, np.arange(len(own)), left=np.nan, right=np.nan).round(6)
        low, high = (f(np.nan_to_num(place)).astype(int) for f in (np.floor, np.ceil))
        share = np.where(own[high] - own[low] < 2 * self.step, place - low, np.nan)
        share = share.reshape(-1, *[1] * (self.values.ndim - 1))

        def straight(values: Array) -> Array:
            return values[low] + share * (values[high] - values[low])

        line = straight(self.values)
        if self.step > _STRAIGHT_STEP and len(own) > 2:
            bend = np.zeros_like(self.values)
            bend[1:-1] = np.nan_to_num(np.diff(self.values, 2, axis=0))
            bend[1:-1][np.abs(np.diff(own, 2)) > self.step / 2] = 0
            bend = (2 - share) * bend[low] + (1 + share) * bend[high]
            return line - share * (1 - share) * bend / 6
        if np.iscomplexobj(line):
            # A line between two vectors would lose speed wherever the current swings.
            return straight(np.abs(self.values)) * np.exp(1j * np.angle(line))
        return line


def at_common_times(measured: Series, other: Series) -> tuple[Array, Array, Array]:
    """Return the times of the coarser series, and both there; NaN unless both are valid."""
    time = other.time if other.step > 1.01 * measured.step else measured.time
    one, two = measured.at(time), other.at(time)
    valid = np.isfinite(one + two)
    return time, np.where(valid, one, np.nan), np.where(valid, two, np.nan)


def alike(measured: xr.Dataset, other: xr.Dataset, notes: Notes) -> list[xr.Dataset]:
    """Return the two records; a profile that is held against a depth average becomes one."""
    both = [as_statistics(measured), as_statistics(other)]
    if not any(ds.attrs.get("depth_averaged") for ds in both):
        return both
    for place, ds in enumerate(both):
        if velocity_of(conform(ds, Notes(""))).sizes.get("bin", 1) > 1:
            notes.routine(
                "compared_as_averages",
                "One record is a depth average, so the other was averaged over the depth too.",
            )
            both[place] = mean = depth_average(ds)
            if product_of(mean) != "stats":
                # Its profile was screened, perhaps with other limits than the defaults.
                mean.attrs["xtidal_product"] = "qa"
        elif not ds.attrs.get("depth_averaged"):
            notes.weighty(
                "heights_differ",
                "A single level is held against a depth average. In a 1/7 profile they agree at "
                "0.4 of the depth, and differ by 14 % at the surface.",
            )
    return both


def at_common_heights(
    both: list[xr.Dataset], z_target: float | None, notes: Notes
) -> tuple[list[Series], dict[str, Array]]:
    """Return the velocities (time, bin) as east + i north, and the coordinate of those heights."""
    singles = [ds for ds in both if ds.sizes.get("bin", 1) == 1]
    if z_target is not None and len(singles) == 2:
        raise XtidalError("z_target chooses a height in a profile, and both are of a single level.")
    leader = next((ds for ds in singles + both if cell_heights(ds) is not None), both[0])
    name = "z_surface" if "z_surface" in leader.coords else "z"
    z = cell_heights(leader)
    if z_target is not None:
        z = np.array([-abs(z_target) if name == "z_surface" else z_target])
    if len(singles) < 2 and (z is None or (singles and len(z) > 1)):
        raise XtidalError(
            "The height of one record is unknown. Give z_target for a single level, open a profile "
            "with first_cell and cell_size, or compare with the profile's depth_average."
        )
    depth_of = [_depth(ds, partner) for ds, partner in zip(both, both[::-1], strict=True)]
    found = [
        _at_heights(ds, depth, name, z, notes) for ds, depth in zip(both, depth_of, strict=True)
    ]
    if not all(np.isfinite(one.values).any() for one in found):
        wanted = "" if z_target is None else f" at z_target, {z_target:g} m"
        raise XtidalError(
            f"The records have no height in common{wanted}: the measured is {_extent(both[0])}, "
            f"and the other {_extent(both[1])}."
        )
    return found, {} if z is None else {name: z}


def _depth(ds: xr.Dataset, partner: xr.Dataset) -> Array:
    """Return a record's water depth, or else that of its partner."""
    own = series(ds, "water_depth")
    if np.isfinite(own).any():
        return own
    return Series.of(partner, series(partner, "water_depth")).at(ds["mid_time"].values)


def _at_heights(ds: xr.Dataset, depth: Array, name: str, z: Array | None, notes: Notes) -> Series:
    flow = (ds["east"] + 1j * ds["north"]).values.reshape(ds.sizes["time"], -1).astype(complex)
    own = cell_heights(ds)
    if own is None and flow.shape[1] > 1:
        raise XtidalError("A profile's heights are unknown: open it with first_cell and cell_size.")
    if own is None or z is None:
        return Series.of(ds, flow)
    targets = z[None]
    if name not in ds.coords:
        targets = z + (depth if name == "z_surface" else -depth)[:, None]
    if len(own) == 1:
        if (apart := float(mean_where(np.abs(targets[:, 0] - own[0])))) > _SAME_LEVEL:
            notes.weighty(
                "heights_differ",
                f"The levels compared are {apart:.1f} m apart, so shear is part of the difference.",
            )
        return Series.of(ds, flow)
    if np.isnan(targets).all():
        raise XtidalError(
            "One record's heights are from the seabed and the other's from the surface, and the "
            "water depth is unknown. Give water_depth to qa."
        )
    order = np.argsort(own)
    parts = (fill_gaps(part[:, order], own[order]) for part in (flow.real, flow.imag))
    east, north = (interpolate_rows(part, own[order], targets) for part in parts)
    return Series.of(ds, east + 1j * north)


def _extent(ds: xr.Dataset) -> str:
    name = next((name for name in HEIGHTS if name in ds.coords), None)
    if name is None:
        return "at an unknown height"
    return f"at {name} {float(ds[name].min()):g} to {float(ds[name].max()):g} m"


def as_tides(both: list[xr.Dataset], notes: Notes) -> list[xr.Dataset] | None:
    """Return the tide of each record during the first one; None if either is too short to fit."""
    if min(np.ptp(ds["mid_time"].values) / SECOND for ds in both) < SPRINGS_AND_NEAPS:
        return None
    notes.weighty(
        "through_harmonics",
        f"The records do not overlap for a whole tide ({periods(both)}), so they are compared "
        "through their harmonics, at the times of the measured one. Weather, rivers and a change "
        "with the season then count as differences: two months of one real gauge were up to "
        "14 % apart in speed.",
    )
    with warnings.catch_warnings(action="ignore", category=XtidalWarning):
        # Their notes are passed on with the result.
        tides = [predict(ds, both[0]["mid_time"].values) for ds in both]
    marks = [
        {n: ds.attrs[n] for n in ("depth_averaged", "platform") if n in ds.attrs} for ds in both
    ]
    return [
        stats_like(
            tide.assign_attrs(mark), ds.assign_attrs(stats_t_ens=both[0].attrs["stats_t_ens"])
        )
        for tide, mark, ds in zip(tides, marks, both, strict=True)
    ]


def periods(both: list[xr.Dataset]) -> str:
    """Return the periods of the two records, as text."""
    spans = [" to ".join(iso(t)[:16] for t in ds["time"].values[[0, -1]]) for ds in both]
    return f"the measured runs from {spans[0]}, and the other from {spans[1]}"
