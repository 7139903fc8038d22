"""Variables that only processed files, tide gauges and barometers bring."""

from xtidal.model.variables.entry import Entry, flag_values

ENTRIES = {
    "air_pressure": Entry("Air pressure", "hPa", "air_pressure"),
    "water_level": Entry(
        "Height of the surface above the gauge's datum",
        attrs={"comment": "Not a water depth: add the height of the datum above the seabed"},
        # Metres, or none where the file leaves metres and feet open.
        own_units=True,
    ),
    "configuration": Entry(
        "ReDAPT's configuration table CF, as archived",
        "1",
        attrs={"comment": "Sellar (2016), section 4.2, gives each column's meaning and units"},
    ),
    "configuration_column": Entry("Number of the column in ReDAPT's table CF", "1"),
    "summer_time": Entry(
        "The instrument's clock was on British Summer Time", attrs=flag_values("no", "yes")
    ),
    "manual_yaw_correction": Entry(
        "The heading was corrected by hand", attrs=flag_values("no", "yes", "unknown")
    ),
    "tidal_state": Entry(
        "Indicative state of the tide", attrs=flag_values("unknown", "flood", "ebb", first=-1)
    ),
    "reference_speed": Entry("Upstream velocity, averaged over the rotor's depth", "m s-1"),
    "turbine_yaw": Entry("Yaw angle of the turbine from north", "degree"),
    "turbine_generating": Entry(
        "The turbine was generating", attrs=flag_values("unknown", "no", "yes", first=-1)
    ),
}
