"""`transect`: a vessel's profiles as a section along a line, with its discharge."""

from typing import Any

import numpy as np
import xarray as xr

from xtidal.frames.earth import EarthOptions, in_earth_axes
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.conform import conform
from xtidal.model.options import takes
from xtidal.model.provenance import as_product, product_of
from xtidal.model.variables.entry import EARTH
from xtidal.numerics.angles import bearing, compass
from xtidal.numerics.arrays import Array
from xtidal.numerics.rows import fill_gaps
from xtidal.numerics.times import duration, seconds_since_start
from xtidal.platforms import seabed, section
from xtidal.platforms.line import Line
from xtidal.platforms.options import TransectOptions
from xtidal.platforms.vessel import Voyage, voyage
from xtidal.qa.options import QaOptions
from xtidal.qa.screening import screen_record

_CELLS = ("distance", "depth")
_PARTS = {
    "discharge_measured": section.MEASURED,
    "discharge_gaps": section.GAP,
    "discharge_top": section.TOP,
    "discharge_bottom": section.BOTTOM,
}
_PROFILES_IN_A_COLUMN, _MOST_COLUMNS = 3, 20_000
_NOTABLE_CUT, _NOTABLE_FILL, _NOTABLE_OFFSET, _NOTABLE_RETURN = 0.02, 0.3, 0.1, 0.25


@takes(TransectOptions)
def transect(ds: xr.Dataset, **options: Any) -> xr.Dataset:
    """Turn one crossing by a vessel into a distance-by-depth section, with its discharge.

    The vessel's motion is removed, cells near the bed are cut and the rest median-filtered.
    Profiles are averaged in columns along the line from A to B, and filled to the surface and to
    zero at the bed. Measurements go through `qa` with its defaults first.

    Parameters
    ----------
    {options}

    Returns
    -------
    xarray.Dataset
        In memory, along ``distance`` and ``depth`` (m): velocities over the ground (m s-1),
        ``section_fill``, which marks what was filled, and ``discharge`` (m3 s-1) with its parts.
        Flow to the left, looking from A to B, is positive. Nothing is added for the banks.

    Raises
    ------
    XtidalError
        If the vessel's motion or the depth is unknown, or the track misses the line.

    Examples
    --------
    >>> from xtidal.synthetic.vessel import Channel
    >>> section = Channel().survey().tidal.transect()
    >>> section["normal_velocity"].dims
    ('distance', 'depth')
    """
    chosen, notes = TransectOptions(**options), Notes("transect")
    ds, tracked = _screened(ds, chosen, notes)
    trip = voyage(ds, tracked, chosen.vessel_velocity, notes)
    head = _head_depth(ds, chosen)
    velocity, bed = _profiles(ds, trip, head, chosen, notes)
    line = _line(trip, chosen)
    along, aside = line.components(trip.position - line.start)
    on_line = _on_line(along, aside, line, notes)
    edges = _column_edges(along, line.length, chosen.spacing)
    column = np.clip(edges.searchsorted(along[on_line], "right") - 1, 0, len(edges) - 2)

    def means(values: Array) -> Array:
        return section.column_means(values[on_line], column, len(edges) - 1)

    distance = (edges[1:] + edges[:-1]) / 2
    bed = fill_gaps(means(bed), distance)
    depth, levels, cells = _on_levels(means(velocity), head + ds["range"].values, bed)
    cells, fill = section.completed(
        cells, depth, levels, bed, section.EXPONENTS[chosen.bottom_fill]
    )
    widths = np.diff(np.clip(edges, np.nanmin(along), np.nanmax(along)))
    area = widths[:, None] * section.thickness(levels, bed) * (fill != section.NO_VALUE)
    _note_coverage(area, fill, line.length - widths[area.any(1)].sum(), edges[1], notes)
    time = ds["time"].values
    result = xr.Dataset(
        _flow(cells, fill, area, line)
        | {
            "water_depth": ("distance", bed),
            "profile_count": ("distance", np.bincount(column, minlength=len(bed)).astype(np.int32)),
            "crossing_time": ("distance", time[0] + duration(means(seconds_since_start(time)))),
            "line_offset": ("distance", means(aside)),
            "distance_bounds": (("distance", "bounds"), np.stack([edges[:-1], edges[1:]], axis=1)),
            "depth_bounds": (("depth", "bounds"), np.stack([levels[:-1], levels[1:]], axis=1)),
        },
        {"distance": distance, "depth": depth},
        ds.attrs,
    )
    if trip.plane is not None:
        latitude, longitude = trip.plane.degrees(line.points(distance))
        result.coords.update(
            {"latitude": ("distance", latitude), "longitude": ("distance", longitude)}
        )
    used = chosen.as_attributes() | trip.attrs | {"head_depth": head, "spacing": float(edges[1])}
    return as_product(result, "transect", notes, used, title="Vessel transect")


def _screened(
    ds: xr.Dataset, options: TransectOptions, notes: Notes
) -> tuple[xr.Dataset, Array | None]:
    """Return the screened profiles in memory, and the vessel's velocity by bottom track."""
    if product_of(ds) not in ("measurements", "qa"):
        raise XtidalError(f"This is the result of {product_of(ds)}; transect needs the profiles.")
    ds = conform(ds, notes)
    if ds.sizes.get("bin", 0) < 2 or "range" not in ds.coords or ds.sizes["time"] < 2:
        raise XtidalError("transect needs several profiles, with the range of each cell.")
    if ds.attrs.setdefault("orientation", "down") != "down":
        raise XtidalError("transect needs a head that faces down, and this one faces up.")
    steps = np.diff(ds["range"].values)
    if not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-2)):
        raise XtidalError("transect needs evenly spaced cells, in order of range.")
    # Seeing a bottom track or a speed by GPS, qa would warn that the head moves.
    by_gps = {name: ds[name].variable for name in ("gps_east", "gps_north") if name in ds}
    currents = ds.drop_vars(["bottom_velocity", "bottom_east", *by_gps], errors="ignore")
    if product_of(ds) == "qa":
        currents = in_earth_axes(currents, EarthOptions(options.declination), notes)
    else:
        # Spikes are left to the median filter, which works on velocities over the ground.
        limits = QaOptions(options.declination, immersion_min=0, spike_limit=0)
        currents = screen_record(currents, limits, complete=False)
    tracked = seabed.over_ground(ds, currents, notes) if seabed.has_bottom_track(ds) else None
    unused = [name for name, v in currents.data_vars.items() if v.ndim > 2]
    return currents.drop_vars(unused).assign(by_gps).compute(), tracked


def _head_depth(ds: xr.Dataset, options: TransectOptions) -> float:
    if options.head_depth is not None:
        return options.head_depth
    depths = ds["sensor_depth"].values if "sensor_depth" in ds else np.zeros(1)
    return max(float(np.nanmedian(depths)), 0.0) if np.isfinite(depths).any() else 0.0


def _profiles(
    ds: xr.Dataset, trip: Voyage, head: float, options: TransectOptions, notes: Notes
) -> tuple[Array, Array]:
    """Return the filtered velocity over the ground (time, bin, 3), and the depth of the water."""
    seconds = seconds_since_start(ds["time"].values)
    bed, shallowest = (head + fill_gaps(h, seconds) for h in seabed.height_above_bed(ds))
    if np.isnan(bed).all():
        raise XtidalError(
            "The depth under the vessel is unknown. Run qa with water_depth, a time series, first."
        )
    parts = [ds[name].values if name in ds else np.nan * ds["east"].values for name in EARTH]
    velocity = np.stack(parts, axis=2) + trip.velocity[:, None]
    reach = head + ds["range"].values
    if "recorded_cell_size" in ds:
        # The cell that was measured reaches further than the small ones that repeat it.
        reach = reach + (ds["recorded_cell_size"].values[:, None] - ds.attrs["cell_size"]) / 2
    clear = reach <= options.depth_fraction * shallowest[:, None]
    velocity[~clear | np.isnan(velocity[..., :2]).any(2)] = np.nan
    if "error_velocity" in ds:
        valid = np.isfinite(velocity[..., 0])
        spoilt = section.beams_disagree(ds["error_velocity"].values, valid, options.error_max)
        velocity[spoilt] = np.nan
        if spoilt.any() and (share := spoilt.sum() / valid.sum()) > _NOTABLE_CUT:
            notes.weighty(
                "beams_disagree",
                f"In {share:.0%} of the valid cells the beams disagree steadily, by more than "
                f"error_max, {options.error_max:g} m/s. Those cells were cut.",
            )
    if np.isnan(velocity).all():
        raise XtidalError("No cell above the bed has a valid velocity.")
    for axis in range(3):
        velocity[..., axis] = section.median_filter(
            velocity[..., axis], options.median_profiles, options.median_cells
        )
    return velocity, bed


def _line(trip: Voyage, options: TransectOptions) -> Line:
    if options.start is None:
        line = Line.spanning(trip.position)
    elif trip.plane is None:
        raise XtidalError("start and end need GPS positions, and this record has none.")
    else:
        line = Line(*trip.plane.metres(*np.array([options.start, options.end]).T))
    if line.length < 1:
        raise XtidalError(f"The line from A to B is only {line.length:.2f} m long.")
    return line


def _on_line(along: Array, aside: Array, line: Line, notes: Notes) -> Array:
    """Return which profiles lie between A and B."""
    inside = (along.round(3) >= 0) & (along <= line.length + 1e-3)
    if inside.sum() < 2 or np.abs(aside[inside]).min() > line.length:
        nearest = np.nanmin(np.hypot(along - np.clip(along, 0, line.length), aside))
        raise XtidalError(
            f"The track does not run along the line from A to B; it comes within {nearest:.0f} m. "
            "Give each as (latitude, longitude), with west and south negative."
        )
    if not inside.all():
        notes.weighty(
            "profiles_left_out",
            f"{(~inside).sum()} profiles lie beyond A or B or lack a position: left out.",
        )
    if (furthest := np.abs(aside[inside]).max()) > _NOTABLE_OFFSET * line.length:
        notes.weighty(
            "off_line",
            f"The vessel strays up to {furthest:.0f} m from the line of {line.length:.0f} m.",
        )
    sailed = along[inside]
    back = min((np.maximum.accumulate(v) - v).max() for v in (sailed, -sailed))
    if back > _NOTABLE_RETURN * np.ptp(sailed):
        notes.weighty(
            "turns_back", "The vessel turns back, and its passes were averaged. Select one by time."
        )
    return inside


def _column_edges(along: Array, length: float, spacing: float | None) -> Array:
    if spacing is None:
        steps = np.abs(np.diff(along[np.isfinite(along)]))
        spacing = max(_PROFILES_IN_A_COLUMN * float(np.median(steps)), 1.0)
    if length / spacing > _MOST_COLUMNS:
        raise XtidalError(
            f"A line of {length:.0f} m has over {_MOST_COLUMNS} columns of {spacing:.3g} m. Check "
            "start, end and the positions, or raise spacing."
        )
    return np.linspace(0, length, int(np.ceil(length / spacing)) + 1)


def _on_levels(velocity: Array, centres: Array, bed: Array) -> tuple[Array, Array, Array]:
    """Continue the cells to the surface and the deepest bed: return depths, edges and velocity."""
    if np.isnan(bed).all():
        raise XtidalError("The depth is unknown all along the line from A to B.")
    size = (centres[-1] - centres[0]) / (len(centres) - 1)
    above = max(int(np.ceil(centres[0] / size - 1e-6)) - 1, 0)
    count = above + max(int(np.ceil((np.nanmax(bed) - centres[0]) / size + 0.5)), 1)
    depth = centres[0] + size * (np.arange(count) - above)
    padding = [(0, 0), (above, count), (0, 0)]
    cells = np.pad(velocity, padding, constant_values=np.nan)[:, :count]
    return depth, np.append(0, depth + size / 2), cells


def _flow(cells: Array, fill: Array, area: Array, line: Line) -> dict[str, Any]:
    east, north, up = np.moveaxis(cells, 2, 0)
    towards_end, through = line.components(cells[..., :2])
    flux = np.nan_to_num(through) * area
    velocities = {
        "east": east,
        "north": north,
        "up": up,
        "speed": np.hypot(east, north),
        "direction": bearing(east, north),
        "normal_velocity": through,
        "line_velocity": towards_end,
    }
    return {
        **{name: (_CELLS, values) for name, values in velocities.items()},
        "section_fill": (_CELLS, fill),
        "discharge": flux.sum(),
        **{name: flux[fill == kind].sum() for name, kind in _PARTS.items()},
        "section_area": area.sum(),
        "line_bearing": line.bearing,
        "normal_bearing": compass(line.bearing - 90),
    }


def _note_coverage(area: Array, fill: Array, unsurveyed: float, width: float, notes: Notes) -> None:
    if not area.any():
        raise XtidalError("No cell between A and B has a valid velocity.")
    if (share := area[fill != section.MEASURED].sum() / area.sum()) > _NOTABLE_FILL:
        notes.weighty(
            "section_filled", f"{share:.0%} of the section's area is filled, not measured."
        )
    if unsurveyed > width / 2:
        notes.weighty(
            "line_unsurveyed",
            f"{unsurveyed:.0f} m of the line are not surveyed, and add no discharge.",
        )
