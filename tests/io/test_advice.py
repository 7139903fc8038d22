"""Each message that stops a file or doubts it, followed to the letter, gives the right number.

The user in these tests knows the facts about their data, and nothing about xtidal: they type what
the message shows, and fill in its capitals.
"""

import ast
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtidal
from tests.io.formats import specimens
from tests.io.formats.raw_files import FAMILIES, Awac, write_awac
from tests.io.running import open_and_run
from tests.io.test_layouts import (
    DAYS,
    DEPTH,
    EAST,
    NORTH,
    ROWS,
    SECONDS,
    SPEED,
    TIME,
    TOWARDS,
    U,
    V,
    check,
    gridded,
    saved,
    table,
    wide,
)
from tests.support import SITE, TILTED
from xtidal import XtidalError
from xtidal.messages.notes import stored_notes
from xtidal.model.units import converted
from xtidal.synthetic.workhorse import write_pd0

HOUR = np.timedelta64(1, "h")
KNOT, FOOT = 1852 / 3600, 0.3048


def obeyed(message, options, facts):
    """Return the options after doing what a message says."""
    for sentence in message.split(". "):
        dropped = re.findall(r"[Dd]rop (\w+)", sentence)
        added = {
            keyword: value
            for keyword, value in facts.items()
            if keyword.islower() and keyword not in options
            if re.search(rf"([Gg]ive|with|Pass)\b.*\b{keyword}\b", sentence)
        }
        if dropped or added:
            return {name: value for name, value in options.items() if name not in dropped} | added
    shown = re.search(r"names=(\{'.*?'\})", message)
    assert shown, f"Nothing to follow in: {message}"
    filled = re.sub(
        r"[A-Z]{4,}( since DATE)?", lambda blank: facts.get(blank[0], blank[0]), shown[1]
    )
    return options | {"names": ast.literal_eval(filled)}


def followed(path, options, facts, doubt=None):
    """Return the options that errors, and notes with the code `doubt`, lead to."""
    for turn in range(5):
        try:
            notes = stored_notes(xtidal.open(path, **options).attrs)
            messages = [note.text for note in notes if note.code == doubt]
        except XtidalError as error:
            messages = [str(error)]
        if not messages:
            assert turn, "There was no advice."
            return options
        options = obeyed(messages[0], options, facts)
    raise AssertionError(f"The advice goes round in circles: {messages[0]}")


def rows(**changed):
    """The profile with a row for each time and cell; None leaves a column out."""
    columns = {"time": ROWS["time"], "depth (m)": ROWS["depth"]}
    columns |= {"u (m/s)": ROWS["u"], "v (m/s)": ROWS["v"]} | changed
    return table({name: values for name, values in columns.items() if values is not None})


def in_own_names(content):
    return content.rename(columns={"u (m/s)": "ua (m/s)", "v (m/s)": "va (m/s)"})


def bare(factor):
    return rows(**{"u (m/s)": None, "v (m/s)": None}, u=factor * ROWS["u"], v=factor * ROWS["v"])


def in_units(units, factor):
    u, v = (("time", "k"), factor * EAST, U), (("time", "k"), factor * NORTH, V)
    ds = gridded(u=u, v=v)
    return ds.assign({name: ds[name].assign_attrs(units=units) for name in "uv"})


def with_time(**columns):
    return rows(time=None, **{name: values.repeat(3) for name, values in columns.items()})


OWN = {"names": {"east": "ua", "north": "va"}}
TWO_STATIONS = pd.concat([bare(0.5).assign(site="a"), bare(1).assign(site="b")])
CO_OPS = {"Date Time": ROWS["time"], "Speed": SPEED.ravel() / KNOT, "Direction": TOWARDS.ravel()}
NUMBERED = {"u": (("t", "k"), EAST, U), "v": (("t", "k"), NORTH, V)}
# Case: (the file's content, the options of the first try, what the user knows)
ERRORS = {
    "too fast": (bare(100), {}, {"units": "cm/s"}),
    "too fast in NetCDF": (in_units("", 1000), {}, {"units": "mm/s"}),
    "CO-OPS": (table(CO_OPS, Bin=np.tile([1, 2, 3], 30)), {}, {"units": "knots"}),
    "units twice": (rows(), {"units": "cm/s"}, {}),
    "units of one column": (rows(w=ROWS["u"] * 10), {}, {"units": "mm/s"}),
    "odd units": (
        rows(**{"u (m/s)": None, "v (m/s)": None, "u (cm/sek)": 100 * ROWS["u"]}).assign(
            **{"v (cm/sek)": 100 * ROWS["v"]}
        ),
        {},
        {"UNITS": "cm/s"},
    ),
    "odd units by cell": (
        table(wide("u{} (cm/sek)", "v{} (cm/sek)", values=(100 * EAST, 100 * NORTH)), time=TIME),
        {},
        {"UNITS": "cm/s"},
    ),
    "odd units by cell and range": (
        table(
            wide("u#{}({}.0m) (cm/sek)", "v#{}({}.0m) (cm/sek)", values=(100 * EAST, 100 * NORTH)),
            time=TIME,
        ),
        {},
        {"UNITS": "cm/s"},
    ),
    "two numbers in a name": (table(wide("ua{} at {}m", "va{} at {}m"), time=TIME), {}, {}),
    "odd units in NetCDF": (in_units("cm/sek", 100), {}, {"UNITS": "cm/s"}),
    "odd units by cell in NetCDF": (
        xr.Dataset(
            {
                name: ("t", 100 * values, {"units": "cm/sek"})
                for name, values in wide("ew{}", "ns{}").items()
            },
            {"t": TIME},
        ),
        {},
        {"UNITS": "cm/s"},
    ),
    "two columns of each": (rows(east=2 * ROWS["u"], north=2 * ROWS["v"]), {}, {}),
    "two columns of each cell": (
        table(
            wide("u{}", "v{}") | wide("east{}", "north{}", values=(2 * EAST, 2 * NORTH)), time=TIME
        ),
        {},
        {},
    ),
    "local time": (with_time(**{"time (local)": TIME - 4 * HOUR}), {}, {"utc_offset": -4}),
    "a zone twice": (with_time(**{"time (UTC-4)": TIME - 4 * HOUR}), {"utc_offset": -4}, {}),
    "a counted time": (with_time(time2=DAYS + 25569).rename(columns={"time2": "time"}), {},
                       {"UNITS since DATE": "excel"}),
    "an unnamed time": (
        in_own_names(with_time(elapsed=(SECONDS - SECONDS[0]) / 3600)),
        OWN,
        {"NAME": "elapsed", "UNITS since DATE": "hours since 2020-01-01"},
    ),
    "an unnamed time in NetCDF": (
        xr.Dataset(NUMBERED | {"n": ("t", np.arange(30) * 10), "depth": ("k", DEPTH)}),
        {},
        {"NAME": "n", "UNITS since DATE": "minutes since 2020-01-01"},
    ),
    "units for dates": (gridded(), {"names": {"time": "time [unix]"}}, {}),
    "unnamed cells": (
        in_own_names(rows(**{"depth (m)": None}, k=np.tile([1, 2, 3], 30))),
        OWN,
        {"NAME": "k"},
    ),
    "an unknown dimension": (
        xr.Dataset({"ua": (("t", "q"), EAST), "va": (("t", "q"), NORTH)}, {"t": TIME}),
        {},
        {},
    ),
    "two stations": (TWO_STATIONS, {}, {"point": "b"}),
    "one station": (rows(), {"point": 1}, {}),
    "half the geometry": (
        table(wide("u{}", "v{}"), time=TIME), {"first_cell": 2}, {"cell_size": 2}
    ),
    "the geometry twice": (rows(), {"first_cell": 7, "cell_size": 3}, {}),
    "the height twice": (
        rows().rename(columns={"depth (m)": "z (m)"}), {"instrument_height": 1}, {}
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", ERRORS)
def test_an_errors_options_give_the_currents(tmp_path, case):
    content, first, facts = ERRORS[case]
    path = saved(tmp_path, content)
    ds = open_and_run(path, **followed(path, first, facts))
    check(ds)
    if "up" in ds:
        np.testing.assert_allclose(ds["up"], EAST / 100, atol=1e-6)


IN_FEET = in_own_names(rows(**{"depth (m)": None}, depth=ROWS["depth"] / FOOT, waterdepth=9 / FOOT))
FLAGGED = in_own_names(rows(qc=1 + np.arange(90) % 2))
# Code of the note: (content, options, facts, the values that are then right)
DOUBTS = {
    "metres_assumed": (IN_FEET, OWN, {}, {"z_surface": -DEPTH, "water_depth": 9}),
    "units_doubtful": (in_own_names(rows(temp=50.0)), OWN, {}, {"temperature": 10}),
    "units_assumed": (bare(1 / KNOT), {}, {"units": "knots"}, {}),
    "depth_column_assumed": (
        table(wide("ua{}", "va{}"), time=TIME, depth=9.0),
        {"names": {"east": "ua{bin}", "north": "va{bin}"}},
        {},
        {"water_depth": 9},
    ),
    "quality_unused": (FLAGGED, OWN, {"SCHEME": "bad 4"}, {}),
}


@pytest.mark.parametrize("code", DOUBTS)
def test_a_notes_options_give_the_right_values(tmp_path, code):
    content, first, facts, right = DOUBTS[code]
    path = saved(tmp_path, content)
    check(open_and_run(path, **followed(path, first, facts, code)), **right)


@pytest.mark.parametrize(
    ("old", "new", "facts"),
    [(r"2020-01-01", "01/02/2020", {"day_first": True}), (r"0\.", "0,", {"decimal": ","})],
)
def test_what_no_cell_shows_is_asked_for(tmp_path, old, new, facts):
    text = "time;u (m/s);v (m/s)\n2020-01-01 00:00;1;0.500\n2020-01-01 00:10;1;0.250\n"
    text = re.sub(old, new, text).replace("0,500", "1,500").replace("0,250", "1,250")
    (path := tmp_path / "a.csv").write_text(text)
    ds = xtidal.open(path, **followed(path, {}, facts))
    assert ds["time"].dt.month[0] == (2 if "day_first" in facts else 1)
    assert ds["north"].values.tolist() == ([1.5, 1.25] if "decimal" in facts else [0.5, 0.25])


def test_a_json_file_in_other_units(tmp_path):
    stamps = [str(round(1000 * second)) for second in SECONDS]
    columns = {"s": SPEED[:, 0], "d": TOWARDS[:, 0]}
    content = {key: dict(zip(stamps, values, strict=True)) for key, values in columns.items()}
    (path := tmp_path / "a.json").write_text(json.dumps(content))
    ds = open_and_run(path, **followed(path, {}, {"units": "m/s"}))
    np.testing.assert_allclose(ds["east"], EAST[:, 0], atol=1e-6)


def csv(content):
    return content.to_csv(index=False)


SINGLE = table({"time": TIME, "u": EAST[:, 0], "v": NORTH[:, 0]})
# Words of the message: (a text that it stops, the text after doing as it says)
EDITS = {
    "save the table with semicolons": (
        SINGLE.to_csv(index=False, sep="|", decimal=",").replace("|", ","),
        SINGLE.to_csv(index=False, sep=";", decimal=","),
    ),
    "Remove the control characters": (csv(SINGLE).replace("\n", "\x07\n", 1), csv(SINGLE)),
    "leave the cell empty": (
        csv(SINGLE) + "2020-01-02 00:00:00,oops,1\n", csv(SINGLE) + "2020-01-02 00:00:00,,1\n"
    ),
    "Write the seconds too": (
        csv(SINGLE.assign(time=TIME[0] + np.arange(30) // 3 * HOUR / 60)),
        csv(SINGLE.assign(time=TIME[0] + np.arange(30) * np.timedelta64(20, "s"))),
    ),
    "Give each row its date and time": (
        csv(SINGLE.assign(time=SINGLE["time"].where(SINGLE.index < 5))), csv(SINGLE)
    ),
    "one of hour or time": (
        csv(SINGLE.drop(columns="time").assign(year=2020, month=1, day=1 + SINGLE.index)),
        csv(SINGLE.drop(columns="time").assign(year=2020, month=1, day=1 + SINGLE.index, hour=0)),
    ),
}  # fmt: skip


@pytest.mark.parametrize("words", EDITS)
def test_a_text_that_is_mended_as_told(tmp_path, words):
    (path := tmp_path / "a.csv").write_text(EDITS[words][0])
    with pytest.raises(XtidalError, match=words):
        xtidal.open(path)
    path.write_text(EDITS[words][1])
    np.testing.assert_allclose(open_and_run(path)["east"][:30], EAST[:, 0], atol=1e-6)


@pytest.mark.parametrize(("heading", "days"), [("datenum", 0), ("mpltime", -366)])
def test_a_surveys_days_are_headed(tmp_path, heading, days):
    time = specimens.TIME - np.timedelta64(3000, "D")
    numbers, info = specimens.datenum(time) + days, "range_m,1,2,3,4,5"
    with pytest.raises(XtidalError, match="Head the column mpltime or datenum"):
        xtidal.open(specimens.save_zip(tmp_path / "a.zip", info, numbers))
    ds = xtidal.open(specimens.save_zip(tmp_path / "a.zip", info, numbers, clock=heading))
    np.testing.assert_array_equal(ds["time"], time)


def test_cmars_speeds_in_other_units(tmp_path):
    columns = {"SensorDepth": "20", "WaterSpeed": "100,150", "WaterDirection": "90,90"}
    lines = [f"Num,Year,Month,Day,Hour,Min,Sec,{name}" for name in columns]
    lines += [f"{n},2024,01,13,12,{n},00.00,{v}" for n in range(9) for v in columns.values()]
    (path := tmp_path / "a.txt").write_text("\n".join(lines))
    ds = xtidal.open(path, **followed(path, {}, {"units": "cm/s"}))
    np.testing.assert_allclose(ds["east"], [[1, 1.5]] * 9)


def test_a_barometer_in_other_units(tmp_path):
    with pytest.raises(XtidalError, match="State its units in the heading"):
        xtidal.open(saved(tmp_path, table({"time": TIME, "air pressure": 101.3})))
    ds = xtidal.open(saved(tmp_path, table({"time": TIME, "air pressure (kPa)": 101.3})))
    np.testing.assert_allclose(converted(ds["air_pressure"], "hPa"), 1013)


def test_rows_whose_levels_wander_are_numbered(tmp_path):
    wandering = rows(**{"depth (m)": ROWS["depth"] + 40 * np.arange(30).repeat(3)})[1:]
    with pytest.raises(XtidalError, match="Add a column bin"):
        xtidal.open(saved(tmp_path, wandering))
    ds = xtidal.open(saved(tmp_path, wandering.assign(bin=np.tile([1, 2, 3], 30)[1:])))
    np.testing.assert_allclose(ds["east"][1:], EAST[1:])
    np.testing.assert_allclose(np.diff(ds["z_surface"]), -2)


def test_a_square_matrix_with_one_time_less(tmp_path):
    def square(steps):
        return saved(
            tmp_path, {"t": DAYS[:steps] + 719529, "u": EAST[:steps].T, "v": NORTH[:steps].T}
        )

    names = {"east": "u", "north": "v"}
    with pytest.raises(XtidalError, match="Save one time less"):
        xtidal.open(square(3), names=names)
    np.testing.assert_allclose(xtidal.open(square(2), names=names)["east"], EAST[:2])


def test_another_calendar_is_converted(tmp_path):
    ds = gridded().convert_calendar("noleap")
    with pytest.raises(XtidalError, match=r"convert_calendar\('standard'\)"):
        xtidal.open(saved(tmp_path, ds))
    check(xtidal.open(saved(tmp_path, ds.convert_calendar("standard"))))


@pytest.mark.parametrize(
    ("numbers", "blanks"),
    [
        (DAYS + 719529, {}),
        (SECONDS, {}),
        (1000 * SECONDS, {}),
        (np.arange(30) / 6, {"UNIT": "h", "DATE": "2020-01-01"}),
    ],
)
def test_a_dataset_whose_time_is_a_number(numbers, blanks):
    ds = xr.Dataset({"east": ("time", EAST[:, 0]), "north": ("time", NORTH[:, 0])})
    with pytest.raises(XtidalError, match="must hold datetime64") as caught:
        ds.assign_coords(time=numbers).tidal.qa()
    code = re.search(r"pandas\.to_datetime\(.*\)", str(caught.value))[0]
    code = re.sub("UNIT|DATE", lambda blank: blanks[blank[0]], code)
    time = eval(code, {"pandas": pd, "ds": ds.assign_coords(time=numbers)})
    assert abs(time - TIME).max() < pd.Timedelta(1, "ms")


@pytest.mark.parametrize("axes", ["beam", "earth"])
def test_a_head_that_is_marked_as_facing_down(tmp_path, axes):
    path = write_awac(tmp_path / "a.wpr", 50, Awac(axes=axes, facing_up=False, height=20))
    facts = {"orientation": "up", "draught": 0.5}
    options = followed(path, {"instrument_height": 0.7}, facts)
    right = {"instrument_height": 0.7, "orientation": "up"} if axes == "beam" else {"draught": 0.5}
    assert options == right


@pytest.mark.parametrize("first", [{"draught": 1.0}, {"beam_angle": 30}, {"cell_size": 2.0}])
def test_a_fact_that_the_raw_file_contradicts(tmp_path, first):
    path = write_pd0(tmp_path / "a.000", 50, SITE, TILTED)
    found = xtidal.open(path, **followed(path, first, {})).tidal.qa()
    xr.testing.assert_equal(found, xtidal.open(path).tidal.qa())


@pytest.mark.parametrize("family", ["awac", "vector"])
def test_a_lost_configuration_is_taken_from_another_file(tmp_path, family):
    other, own = (b"".join(FAMILIES[family].records(tmp_path, day)) for day in ("2016", "2017"))
    (path := tmp_path / "a").write_bytes(own[784:])
    with pytest.raises(XtidalError, match="first 784 bytes of another file"):
        xtidal.open(path)
    path.write_bytes(other[:784] + own[784:])
    with warnings.catch_warnings(action="ignore"):
        xr.testing.assert_equal(xtidal.open(path), xtidal.open(tmp_path / "clean"))
