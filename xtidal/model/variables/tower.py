"""Met towers. A name of Clifton 2016 is a template, whose fields are labels of dimensions."""

from dataclasses import dataclass
from typing import Any

from xtidal.model.variables.entry import Entry, flag_values

SONIC, CUP, AIR = "sonic_height", "cup_height", "air_height"
SHEAR, STABILITY = "shear_layer", "stability_layer"
_ON_SCALE = {"units_metadata": "temperature: on_scale"}
_DIFFERENCE = {"units_metadata": "temperature: difference"}


@dataclass(frozen=True)
class Quantity:
    """A tower's variable, and the name of each of its series.

    Attributes
    ----------
    template : str
        ``{z}`` is a label of `dim`, ``{c}`` a wind component, ``{a}`` an axis of the sonic, and
        ``{lower}`` the lower height of a difference.
    dim : str
        The dimension of heights or layers, if any.
    aliases : tuple of str
        Other templates that mean the same.
    """

    template: str
    dim: str
    long_name: str
    units: str
    standard_name: str = ""
    aliases: tuple[str, ...] = ()

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions after time."""
        fields = {"{c}": "wind_component", "{a}": "sonic_axis", "{z}": self.dim}
        return tuple(dim for field, dim in fields.items() if field in self.template)


_Q = Quantity
# fmt: off
CHANNELS = {
    "sonic_x": _Q("Sonic_x_{z}", SONIC, "Wind along the sonic's x axis", "m s-1"),
    "sonic_y": _Q("Sonic_y_{z}", SONIC, "Wind along the sonic's y axis", "m s-1"),
    "sonic_z": _Q("Sonic_z_{z}", SONIC, "Wind along the sonic's z axis", "m s-1"),
    "sonic_temperature": _Q("Sonic_Temp_{z}", SONIC, "Sonic temperature", "degree_C"),
    "thermometer": _Q("Air_Temp_{z}m", AIR, "Air temperature", "degree_C", "air_temperature"),
    "dew_point": _Q("Dewpt_Temp_{z}m", AIR, "Dew point", "degree_C", "dew_point_temperature"),
    "delta_t": _Q("DeltaT_{z}_{lower}m", AIR, "Temperature less that of the level below", "K"),
    "vane_direction": _Q("Vane_WD_{z}m", "vane_height", "Vane direction", "degree",
                         "wind_from_direction"),
    **{f"boom_acceleration_{a}": _Q(f"Accel_{a}_{{z}}", SONIC, f"Boom acceleration along {a}",
                                    "9.81 m s-2") for a in "xyz"},
    "barometer": _Q("Baro_Presr_{z}m", "barometer_height", "Barometer", "hPa", "air_pressure"),
    "rain_sensor": _Q("PRECIP_INTEN", "", "Rain sensor: 3 is dry, 0 heavy rain", "V"),
    "cup_speed": _Q("Cup_WS_{z}m", CUP, "Cup wind speed", "m s-1", "wind_speed",
                    ("Cup_WS_C1_{z}m",)),
    "rain_status": _Q("Precip_TF", "", "Status bit of the rain detector", "1"),
    "gps_status": _Q("GPS_Lock_TF", "", "Status bit: the GPS has a lock", "1"),
    "power_status": _Q("UPS_OK_TF", "", "Status bit: the power supply is sound", "1"),
    "aspirator_status": _Q("Asp_{z}", "aspirator_height", "Status bit: the aspirator runs", "1"),
}

SERIES = {
    "sonic_sample_speed": _Q("Sonic_CupEqHorizSpeed_{z}m", SONIC, "Horizontal speed", "m s-1"),
    "sonic_sample_direction": _Q("Sonic_direction_{z}m", SONIC, "Direction", "degree",
                                 "wind_from_direction"),
}

CLEANED = {
    **{f"sonic_{a}_clean": _Q(f"Sonic_{a}_clean_{{z}}m", SONIC,
                              f"Wind along {a}, despiked and filled", "m s-1") for a in "xyz"},
    "sonic_temperature_clean": _Q("Sonic_Temp_clean_{z}m", SONIC,
                                  "Sonic temperature, despiked and filled", "degree_C", "",
                                  ("Sonic_Temp_rotated_{z}m",)),
    "sonic_u": _Q("Sonic_u_{z}m", SONIC, "Wind along the interval's mean wind", "m s-1"),
    "sonic_v": _Q("Sonic_v_{z}m", SONIC, "Wind to the left of the mean wind", "m s-1"),
    "sonic_w": _Q("Sonic_w_{z}m", SONIC, "Wind upward, normal to the mean wind", "m s-1"),
}

# Has no values: its codes are those of all that is made of a sonic's four channels.
WHOLE_SONIC = {"sonic": _Q("Sonic_{z}m", SONIC, "A sonic as a whole", "")}


def _sonic(stem: str, long_name: str, units: str, *aliases: str, end: str = "") -> Quantity:
    others = tuple(f"{alias}_Sonic_{{z}}m" for alias in aliases)
    return _Q(f"{stem}_Sonic_{{z}}m{end}", SONIC, long_name, units, "", others)


def _raw(channel: Quantity, end: str, what: str) -> Quantity:
    template, *aliases = (f"Raw_{t}_{end}" for t in (channel.template, *channel.aliases))
    units = "K" if end == "sdev" and channel.units == "degree_C" else channel.units
    return _Q(template, channel.dim, f"{channel.long_name} ({what})", units, "", tuple(aliases))


SUMMARY = {
    "file_records": _Q("Data_File_Records", "", "Samples in the interval's file", "1"),
    "valid_records": _Q("Data_File_Valid_Records", "", "Samples with a valid time", "1"),
    **{f"raw_{n}_mean": _raw(q, "mean", "mean") for n, q in CHANNELS.items()},
    **{f"raw_{n}_std": _raw(q, "sdev", "standard deviation") for n, q in CHANNELS.items()},
    "wind_speed": _Q("Wind_Speed_Cup_{z}m", CUP, "Mean cup wind speed", "m s-1", "wind_speed"),
    "cup_speed_trend": _Q("Wind_Speed_Trend_Cup_{z}m", CUP, "Trend of cup speed", "m s-2"),
    "cup_turbulence_intensity": _Q("Ti_Cup_{z}m", CUP, "Cup turbulence intensity", "percent"),
    "cup_vector_speed": _Q("Wind_Speed_Advection_Cup_{z}m", CUP, "Speed of the mean wind vector",
                           "m s-1"),
    "wind_direction": _Q("Wind_Direction_Vane_{z}m_mean", CUP, "Direction of the mean wind vector",
                         "degree", "wind_from_direction", ("Wind_Direction_Vane_{z}m",)),
    "wind_direction_std": _Q("Wind_Direction_Vane_{z}m_sdev", CUP,
                             "Standard deviation of direction (Yamartino)", "degree"),
    "air_temperature": _Q("Air_Temperature_{z}m", AIR, "Air temperature", "K", "air_temperature"),
    "relative_humidity": _Q("Relative_Humidity_{z}m", AIR, "Relative humidity", "percent",
                            "relative_humidity"),
    "barometric_pressure": _Q("Air_Pressure_{z}m", AIR, "Air pressure", "hPa", "air_pressure"),
    "air_density": _Q("Air_Density_{z}m", AIR, "Air density", "kg m-3", "air_density"),
    "potential_temperature": _Q("Potential_Temperature_{z}m", AIR, "Potential temperature", "K",
                                "air_potential_temperature"),
    "virtual_potential_temperature": _Q("Virtual_Potential_Temperature_{z}m", AIR,
                                        "Virtual potential temperature", "K"),
    "fog_risk": _Q("Fogrisk_{z}m", AIR, "1 within 2.5 K of the dew point, else 0", "1"),
    "rain_mean": _Q("Precip_Mean_0m", "", "Mean of the rain sensor: 3 is dry", "V"),
    "rain_risk": _Q("Rainrisk", "", "1 if the rain sensor is wet for over 20 %, else 0", "1"),
    "shear_exponent": _Q("Wind_Shear_{z}m", SHEAR, "Power-law exponent of cup speed", "1"),
    "cup_friction_velocity": _Q("Friction_Velocity_Cup_{z}m", SHEAR,
                                "Friction velocity of the log law", "m s-1"),
    "cup_roughness_length": _Q("Roughness_Length_Cup_{z}m", SHEAR,
                               "Roughness length of the log law", "m"),
    "wind_veer": _Q("Wind_Veer_{z}m", SHEAR, "Clockwise turning with height", "degree m-1"),
    "wind_veer_range": _Q("Wind_Veer_Range_{z}m", SHEAR, "Largest difference of direction",
                          "degree"),
    "richardson_gradient": _Q("Ri_grad_{z}m", STABILITY, "Gradient Richardson number", "1"),
    "richardson_speed": _Q("Ri_WS_{z}m", STABILITY, "Richardson number of speed alone", "1"),
    "buoyancy_frequency": _Q("BruntVaisala_{z}m", STABILITY, "Brunt-Vaisala frequency", "s-1"),
    "buoyancy_frequency_squared": _Q("BruntVaisala_Squared_{z}m", STABILITY,
                                     "Squared Brunt-Vaisala frequency; unstable below 0", "s-2"),
    "sonic_mean": _sonic("Wind_Speed_{a}", "Mean wind along the sonic's axes", "m s-1"),
    "sonic_mean_temperature": _sonic("Air_Temperature", "Mean sonic temperature", "degree_C"),
    "sonic_speed": _sonic("Wind_Speed_Horizontal", "Speed of the mean horizontal wind", "m s-1"),
    "sonic_total_speed": _sonic("Wind_Speed_Total", "Speed of the mean wind vector", "m s-1"),
    "sonic_cup_speed": _sonic("Wind_Speed_CupEq", "Mean of horizontal speed", "m s-1"),
    "sonic_turbulence_intensity": _sonic("Ti_CupEq", "Turbulence intensity of horizontal speed",
                                         "percent"),
    "sonic_streamwise_intensity": _sonic("Ti_u", "Streamwise turbulence intensity", "percent"),
    "sonic_inflow_angle": _sonic("Wind_Inflow_Angle", "Upward angle of the mean wind", "degree"),
    "sonic_direction": _Q("Wind_Direction_Sonic_{z}m", SONIC, "Direction of the mean wind",
                          "degree", "wind_from_direction"),
    "sonic_advection_speed": _sonic("Wind_Speed_Advection", "Mean streamwise wind", "m s-1"),
    "sonic_speed_trend": _sonic("dUdt", "Trend of the streamwise wind", "m s-2"),
    "sonic_std": _sonic("Sigma_{c}", "Standard deviation of the wind", "m s-1"),
    "sonic_temperature_std": _sonic("Sigma_T", "Standard deviation of sonic temperature", "K"),
    "sonic_covariance_uw": _sonic("cov_uw", "Sample covariance of u and w", "m2 s-2"),
    "sonic_covariance_wt": _sonic("cov_wT", "Sample covariance of w and temperature", "K m s-1"),
    "sonic_friction_velocity": _sonic("ustar", "Friction velocity", "m s-1"),
    "temperature_scale": _Q("Tstar_Sonic_{z}m", SONIC, "Convective temperature scale", "K", "",
                            ("Tstar_Sonic_{z}m_mean",)),
    "kinematic_heat_flux": _sonic("wT", "Upward flux of sonic temperature", "K m s-1", end="_mean"),
    "heat_flux": _sonic("Heat_flux", "Upward buoyancy flux, as heat", "W m-2"),
    "momentum_flux": _sonic("momentum_flux", "Magnitude of the momentum flux", "N m-2"),
    "sonic_tke": _sonic("TKE", "Turbulent kinetic energy", "m2 s-2", end="_mean"),
    "sonic_tke_peak": _sonic("TKE", "Peak turbulent kinetic energy", "m2 s-2", end="_peak"),
    "coherent_tke_rms": _sonic("CTKE", "Root mean square of coherent TKE", "m2 s-2", end="_mean"),
    "coherent_tke_peak": _sonic("CTKE", "Peak coherent TKE", "m2 s-2", end="_peak"),
    "coherent_tke_up": _sonic("CTKE_up", "Peak upward flux of coherent TKE", "m3 s-3", end="_peak"),
    "coherent_tke_down": _sonic("CTKE_down", "Peak downward flux of coherent TKE", "m3 s-3",
                                end="_peak"),
    "length_all_lags": _sonic("L_integral_{c}", "Autocorrelation integrated over all lags, "
                              "which is zero by construction", "m"),
    "length_zero_crossing": _sonic("L_zc_{c}", "Distance to the autocorrelation's first zero", "m"),
    "length_integral": _sonic("L_sz_{c}", "Integral length scale, to the first zero", "m"),
    "length_peak": _sonic("L_peakK_{c}", "Length scale of the spectral peak", "m", "L_Peak_{c}"),
    "length_kaimal": _sonic("L_Kaim_{c}", "Length scale of a Kaimal spectrum", "m"),
    # UDUNITS has no fractional powers, so these two state their units in the name.
    "structure_parameter_velocity": _sonic("cv2", "Structure parameter of u, in m^(4/3) s^-2", "1",
                                           "CV2m"),
    "structure_parameter_temperature": _sonic("cT2", "Structure parameter of temperature, in "
                                              "K^2 m^(-2/3)", "1", "CT2m"),
    "sonic_structure_slope": _sonic("SF_slope", "Exponent of the structure function of u", "1"),
    "sonic_dissipation_rate": _sonic("Drate_SF", "Dissipation rate, by structure function",
                                     "m2 s-3"),
    "sonic_resolved_dissipation": _sonic("Drate_direct", "The part of the dissipation rate that "
                                         "the sampling resolves", "m2 s-3"),
    "boom_speed_peak": _sonic("boom_velocity_peak_{a}", "Peak speed of the boom", "m s-1"),
    "boom_speed_rms": _sonic("boom_velocity_RMS_{a}", "RMS speed of the boom", "m s-1"),
    "boom_acceleration_mean": _sonic("boom_accn_mean_z", "Mean acceleration along z", "m s-2"),
    "boom_acceleration_rms": _sonic("boom_accn_RMS_z", "RMS acceleration along z", "m s-2"),
    "obukhov_length": _sonic("MO_Length", "Obukhov length", "m"),
    "stability_parameter": _sonic("zover_MO_Length", "Height over Obukhov length", "1"),
    "surface_heat_flux": _Q("Surface_mean_wT", "", "Flux of sonic temperature at the lowest "
                            "working sonic", "K m s-1"),
    "surface_flux_height": _Q("Surface_mean_wT_Height", "", "Height of that sonic", "m"),
}
# fmt: on

_HEIGHTS = ("sonic", "cup", "vane", "air", "barometer", "aspirator")
_TEMPERATURES = ("air_temperature", "potential_temperature", "virtual_potential_temperature")
_GRADES = flag_values("fail", "flag", "pass", first=-1)


def _entry(name: str, quantity: Quantity) -> Entry:
    attrs: dict[str, Any] = {"documented_name": quantity.template}
    if quantity.units == "degree_C" or name in _TEMPERATURES:
        attrs |= _ON_SCALE
    elif "K" in quantity.units.split():
        attrs |= _DIFFERENCE
    if name in SUMMARY:
        attrs["ancillary_variables"] = f"{name}_qc"
    return Entry(quantity.long_name, quantity.units, quantity.standard_name, attrs=attrs)


ENTRIES = {
    **{name: _entry(name, q) for name, q in (CHANNELS | SERIES | CLEANED | SUMMARY).items()},
    **{
        f"{name}_qc": Entry(f"Quality of {name}", "", "quality_flag", attrs=_GRADES)
        for name in (*CHANNELS, *SUMMARY, *WHOLE_SONIC)
    },
    **{
        f"{kind}_height": Entry(
            f"Height above ground of the {kind} sensors", "m", "height", attrs={"positive": "up"}
        )
        for kind in _HEIGHTS
    },
    SHEAR: Entry("Heights in m of the cups in a fit"),
    STABILITY: Entry("Heights in m of the cups and vanes in a layer"),
    "wind_component": Entry("Component in the axes of the mean wind"),
    "sonic_axis": Entry("Axis of the sonic"),
    "elapsed": Entry("Time since the interval's first sample", "s"),
    "qc_series": Entry("Name of a series in Clifton 2016"),
    "qc_codes": Entry("QC codes of each series, in ascending order; 0 is none", "1"),
    "file_rows": Entry("Rows in the file that starts at this sample; 0 at the others", "1"),
    "rows_read": Entry("Samples in the interval's file", "1"),
    "rows_kept": Entry("Samples in the interval", "1"),
    "sonic_coverage": Entry("Share of the interval that the sonic's worst channel measured", "1"),
    "sonic_filled_fraction": Entry("Largest share of a sonic channel that was filled in", "1"),
    "titanic_version": Entry("Version of TITANIC that processed the interval", "1"),
}
