"""Variables of moorings and vessel transects."""

from xtidal.model.variables.entry import Entry, flag_values

# Files keep these numbers: add new ones at the end.
SECTION_FILLS = ("measured", "gap", "top", "bottom", "no_value")

_TO_THE_LEFT = {"comment": "Positive to the left, looking from A to B"}


def _discharge(part: str) -> Entry:
    return Entry(f"Discharge through {part}", "m3 s-1", attrs=_TO_THE_LEFT)


ENTRIES = {
    "head_east": Entry("Eastward velocity of the head, which was added", "m s-1"),
    "head_north": Entry("Northward velocity of the head, which was added", "m s-1"),
    "head_up": Entry("Upward velocity of the head, which was added", "m s-1"),
    "distance": Entry("Distance along the line from A", "m"),
    "depth": Entry(
        "Depth below the surface", "m", "depth", attrs={"positive": "down", "axis": "Z"}
    ),
    "normal_velocity": Entry("Velocity through the section", "m s-1", attrs=_TO_THE_LEFT),
    "line_velocity": Entry("Velocity along the line, towards B", "m s-1"),
    "section_fill": Entry(
        "Where the cell's velocity comes from", attrs=flag_values(*SECTION_FILLS)
    ),
    "profile_count": Entry("Number of profiles in the column", "1"),
    "crossing_time": Entry("Mean time of the column's profiles"),
    "line_offset": Entry("Mean distance of the vessel from the line", "m", attrs=_TO_THE_LEFT),
    "line_bearing": Entry("Bearing from A to B", "degree"),
    "normal_bearing": Entry("Direction of positive flow through the section", "degree"),
    "section_area": Entry("Area of the surveyed section", "m2"),
    "discharge": _discharge("the surveyed section"),
    "discharge_measured": _discharge("the measured cells"),
    "discharge_gaps": _discharge("the filled gaps"),
    "discharge_top": _discharge("the filled layer under the surface"),
    "discharge_bottom": _discharge("the filled layer above the seabed"),
}
