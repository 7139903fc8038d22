"""The water depth at one place of a NetCDF model, and the heights of its layers."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from xtidal.io.formats.models.netcdf.layout import attribute
from xtidal.messages.errors import XtidalError
from xtidal.messages.notes import Notes
from xtidal.model.units import converted

# Returns, at the place, the first variable with such a standard name or own name, with or without
# the dimension of the layers.
Find = Callable[[str, str, bool], xr.DataArray | None]

_DEPTH = ("sea_floor_depth_below_sea_surface", r"(.*_)?water_?depth")
_LEVEL = (
    r"(sea|water)_surface_(height|elevation).*",
    r"zeta|eta|zos|ssh|elevation|surf_el|(.*_)?s1|water_?level",
)
_BED = (
    r"sea_floor_depth(_below_(geoid|(mean_)?sea_level|reference_ellipsoid|geopotential_datum))?",
    r"h|depth|deptho|bathymetry|(.*_)?flowelem_bl|bed_?level|.*_node_z",
)
_UPWARD_BED = r"(.*_)?flowelem_bl|bed_?level|.*_node_z"
_MOVING = ("$-", r"zcoordinate_c|.*_flowelem_zcc|zcoordinates|zcor|z_rho")
_PARAMETRIC = (r"ocean_.*coordinate.*", r"siglay|sigma|.*_layer_sigma")
_FIXED = (r"depth|altitude|height.*", r"z|zlev|deptht?|lev|level|.*_layer_z")


def _metres(values: xr.DataArray | None) -> xr.Variable | None:
    return None if values is None else converted(values, "m").variable.to_base_variable()


def water_column(find: Find, layered: bool, notes: Notes) -> xr.Dataset:
    """Return ``water_depth``, and ``layer_height`` or ``z_surface``, as far as they are known."""
    formula = find(*_PARAMETRIC, True) if layered else None
    terms = (
        dict(re.findall(r"(\w+): *(\S+)", str(formula.attrs.get("formula_terms"))))
        if formula is not None
        else {}
    )

    def term(name: str, by_layer: bool = False) -> xr.DataArray | None:
        return find("$-", re.escape(terms[name].lower()), by_layer) if name in terms else None

    level, floor = (
        find(*patterns, False) if (named := term(name)) is None else named
        for name, patterns in (("eta", _LEVEL), ("depth", _BED))
    )
    depth, surface, bed = map(_metres, (find(*_DEPTH, False), level, floor))
    if floor is not None and bed is not None:
        upward = re.fullmatch(_UPWARD_BED, str(floor.name).lower())
        bed = bed if upward or attribute(floor.variable, "positive") == "up" else -bed
    if depth is not None:
        bed = surface - depth if surface is not None else -depth if bed is None else bed
    elif bed is not None:
        if surface is None:
            notes.weighty(
                "no_water_level",
                "The file has no water level, so depth and heights are those of still water: they "
                "are off by up to the tide's amplitude.",
            )
        depth = -bed if surface is None else surface - bed
    found = xr.Dataset({} if depth is None else {"water_depth": depth})
    fixed = find(*_FIXED, True)
    if not layered:
        return found if fixed is None else found.assign_coords(_as_coordinate(fixed))
    moving = _metres(find(*_MOVING, True))
    if depth is None or bed is None:
        if fixed is None or "time" in fixed.dims or formula is not None:
            raise XtidalError("The heights of the layers need the water depth, which is absent.")
        return found.assign_coords(_as_coordinate(fixed))
    if moving is not None:
        height = moving - bed
    elif formula is not None:
        height = _parametric(formula, term, depth, bed)
    elif fixed is not None:
        ((name, values),) = _as_coordinate(fixed).items()
        height = values if name == "z" else values - bed
    else:
        raise XtidalError(
            "The layers have no vertical coordinate. Give it its CF standard name: depth, if "
            "it is in metres below the surface, or such as ocean_sigma_coordinate."
        )
    # A layer at a fixed level may be cut by the seabed or the surface.
    return found.assign(layer_height=np.minimum(np.maximum(height, 0), depth))


def is_one_of_the_layers(find: Find) -> bool:
    """Say whether a single layer was cut from several, as opposed to filling the water column."""
    found = (find(*_PARAMETRIC, by_layer) for by_layer in (True, False))
    return any(s is not None and abs(abs(float(s.mean())) - 0.5) > 1e-3 for s in found)


def _as_coordinate(fixed: xr.DataArray) -> dict[str, xr.Variable]:
    values = converted(fixed, "m").variable.to_base_variable().compute().astype(float).round(4)
    standard = attribute(fixed.variable, "standard_name")
    if standard == "height_above_sea_floor":
        return {"z": values}
    positive = attribute(fixed.variable, "positive")
    down = positive == "down" or (not positive and float(values.mean()) > 0)
    return {"z_surface": xr.Variable(values.dims, -values.data if down else values.data)}


def _parametric(
    formula: xr.DataArray,
    term: Callable[..., xr.DataArray | None],
    depth: xr.Variable,
    bed: xr.Variable,
) -> xr.Variable:
    """Return heights above the seabed by the formulas of the CF conventions, appendix D."""
    kind = attribute(formula.variable, "standard_name")

    def needed(name: str, by_layer: bool = False) -> xr.Variable:
        if (found := term(name, by_layer)) is None:
            raise XtidalError(f"The file lacks the term {name} of its vertical coordinate, {kind}.")
        return found.variable.to_base_variable()

    s, still = formula.variable.to_base_variable().compute(), -bed
    if kind == "ocean_sigma_z_coordinate":
        sigma, limit = needed("sigma", True), np.minimum(needed("depth_c"), still)
        upper = depth + sigma * (limit + depth - still)
        return upper.where(sigma.notnull(), needed("zlev", True) - bed)
    if kind in ("ocean_s_coordinate_g1", "ocean_s_coordinate_g2"):
        stretch, critical = needed("C", True), needed("depth_c")
        if kind.endswith("g1"):
            return depth * (1 + (critical * s + (still - critical) * stretch) / still)
        return depth * (1 + (critical * s + still * stretch) / (critical + still))
    if kind and not kind.startswith("ocean_sigma"):
        raise XtidalError(f"xtidal cannot work out the heights of layers from {kind}.")
    if float(s.mean()) < 0:
        return depth * (1 + s)
    # Older Delft3D files count from the seabed.
    return depth * (1 - s if attribute(s, "positive") == "down" else s)
