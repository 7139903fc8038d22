"""Variables of turbine operation."""

from typing import Any

from xtidal.model.variables.entry import METHODS, Entry, flag_values

_NO_YES = flag_values("no", "yes")


def _ops(long_name: str, units: str, names: str, attrs: dict[str, Any] | None = None) -> Entry:
    return Entry(long_name, units, documented={"ops": names}, attrs=attrs or {})


def _by_method(long_name: str, units: str, names: list[str]) -> Entry:
    return Entry(long_name, units, documented={"ops": " ".join(names)}, sliced="method")


ENTRIES = {
    "method": Entry("Estimate of the flow through the rotor"),
    "estimate": Entry("The same as method, under a name that sel takes as a keyword"),
    "hub_z": _ops(
        "Height of the hub above the seabed or, negative, the surface", "m", "z turbine.hub"
    ),
    "hub_bin": _ops("Number of the cell nearest the hub", "1", "bin"),
    "tip_clearance": _ops("Distance from the blade tips to the reference", "m", "turbine.tip_dist"),
    "required_depth": _ops("Least depth needed at mean lower low water", "m", "turbine.min_depth"),
    "swept_area": _ops("Swept area of one rotor", "m2", "turbine.A"),
    "rated_power": _ops("Rated power of all rotors", "MW", "turbine.rated_p"),
    "cut_in_speed": _ops("Cut-in speed", "m s-1", "turbine.cutin_u"),
    "rated_speed": _ops("Rated speed", "m s-1", "turbine.rated_u"),
    "rotor_bearing": _ops(
        "Bearing of the rotor's axis; NaN for passive yaw", "degree", "turbine.angle"
    ),
    "hub_speed": _ops("Speed at the hub", "m s-1", "s s_tangent_hub"),
    "hub_signed_speed": Entry(
        "Signed speed at the hub", "m s-1", attrs={"comment": "Ebb positive, flood negative"}
    ),
    "hub_direction": _ops("Direction towards which the water moves at the hub", "degree", "d"),
    "hub_axis": _ops("Flood end of the principal axis at the hub", "degree", "d_mean"),
    "hub_direction_spread": _ops("Standard deviation of direction at the hub", "degree", "d_sigma"),
    "hub_power_density": _ops("Mean kinetic power density at the hub", "kW m-2", "site.p_current"),
    "z_full": _ops("Height in the completed profile, from the cells' reference", "m", "z_full"),
    # The documents' s_data stands on the measured cells, so it is the variable `speed`.
    "speed_profile": _by_method(
        "Profile of speed that the estimate rests on",
        "m s-1",
        [f"s_{method}" for method in METHODS[:-1]] + ["s_data_full"],
    ),
    "rotor_speed_cubed": _by_method(
        "Mean of speed cubed over the rotor", "m3 s-3", [f"s3_{method}" for method in METHODS]
    ),
    "power": _ops("Electrical power", "MW", "P"),
    "mean_power": _ops("Mean electrical power", "MW", "generation.power_avg"),
    "max_power": _ops("Largest electrical power", "MW", "generation.power_max"),
    "capacity_factor": _ops("Mean power over rated power", "1", "generation.cf"),
    "time_at_rated": _ops("Share of valid time at rated power", "percent", "generation.time_rated"),
    "annual_energy": _ops(
        "The record's mean power times a year, before losses", "GW h year-1", "generation.est_AEP"
    ),
    "annual_energy_difference": _ops(
        "Difference in annual energy from the hub estimate", "percent", "AEP_perc_diff"
    ),
    "energy_by_velocity": _ops(
        "Share of energy in the class of signed hub speed", "1", "generation.energy_vpdf"
    ),
    "energy_by_speed": _ops(
        "Share of energy in the class of hub speed", "1", "generation.energy_spdf"
    ),
    "power_count": Entry("Number of ensembles with a valid power", "1"),
    "operating_fraction": _ops("Share of valid time with power", "1", "operation.f_op"),
    "window_start": Entry("Start of the operating or idle window"),
    "window_duration": _ops("Duration of the window", "hour", "operation.windows"),
    "window_operating": Entry("State in the window", attrs=flag_values("idle", "operating")),
    "window_censored": Entry("The window touches a gap or an end of the record", attrs=_NO_YES),
    "duration_bin": _ops("Centre of the duration class", "hour", "operation.T_bins"),
    "operating_probability": _ops("Distribution of operating windows", "1", "operation.f_on"),
    "idle_probability": _ops("Distribution of idle windows", "1", "operation.f_off"),
    "region": _ops(
        "Region of the power curve",
        "",
        "operation.Region",
        flag_values("below_cut_in", "below_rated", "at_rated", "above_cut_out", first=1),
    ),
    "region_change": _ops(
        "Index in time, from 0, of each ensemble that enters another region",
        "1",
        "operation.Region_change",
    ),
    "hub_extrapolated": _ops(
        "Some hub speeds are extrapolated", "", "flag_extrapolatedHubData", _NO_YES
    ),
    "hub_extrapolated_fraction": Entry("Share of valid time with an extrapolated hub speed", "1"),
    "rotor_extrapolated_fraction": Entry("Mean share of the rotor outside the measured cells", "1"),
    "too_shallow": _ops("The site is too shallow for the turbine", "", "flag_TooShallow", _NO_YES),
    "too_slow": _ops("The current never reaches cut-in", "", "flag_TooSlow", _NO_YES),
}
