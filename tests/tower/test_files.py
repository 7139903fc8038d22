"""The layouts of which no real file was at hand, written here from their description."""

import numpy as np
import pytest
import scipy.io
import xarray as xr

import xtidal
from tests.support import no_compute
from tests.tower.towers import SECONDS, SMALL, START, codes, written
from xtidal.synthetic.tower import write_tower
from xtidal.tower.model.lookup import lookup
from xtidal.tower.screening import qa
from xtidal.tower.summary import stats

DAY = 737943.0
MINUTE = np.timedelta64(60, "s")


def test_a_glob_is_one_lazy_record_of_one_interval_a_file(tmp_path):
    write_tower(tmp_path, 2, SMALL)
    # A restart: two short files within one minute of the clock.
    written(tmp_path, elapsed=SECONDS[:300], start=START + 2 * MINUTE)
    late = START + np.timedelta64(152_687, "ms")
    written(tmp_path, elapsed=SECONDS[:400], start=late)
    with no_compute():
        ds = xtidal.open(str(tmp_path / "*.mat"))
        checked = qa(ds)
    assert ds.chunksizes["time"] == (1200, 1200, 300, 400)
    assert list(checked["time"].values) == [START, START + MINUTE, START + 2 * MINUTE, late]
    result = stats(checked)
    assert lookup(result, "Data_File_Records").values.tolist() == [1200, 1200, 300, 400]
    assert result["time_bounds"].values[-1, 1] == late + np.timedelta64(20, "s")
    xr.testing.assert_equal(stats(ds.chunk(time=777)), result)
    xr.testing.assert_equal(stats(ds.compute()), result)
    assert qa(ds, interval=120)["rows_kept"].values.tolist() == [2400, 700]


def test_of_two_rows_with_one_time_the_later_is_kept(tmp_path):
    elapsed = np.insert(SECONDS[:1199], 3, SECONDS[3])
    with pytest.warns(xtidal.XtidalWarning, match="1 rows whose time is repeated"):
        ds = xtidal.open(written(tmp_path, {"Cup_WS_10m": np.arange(1200) / 100}, elapsed))
    assert lookup(ds, "Cup_WS_10m").values[2:5].tolist() == [0.02, 0.04, 0.05]
    result = stats(ds)
    assert (int(result["file_records"][0]), int(result["valid_records"][0])) == (1200, 1199)


def test_titanics_cleaned_series_are_a_second_stream(tmp_path):
    longer = {"Sonic_u_15m": np.arange(1200.0), "Sonic_u_40m": np.full(1180, np.nan)}
    path = written(tmp_path, elapsed=np.delete(SECONDS[:1190], range(10, 20)))
    content = {n: v for n, v in scipy.io.loadmat(path).items() if n[0] != "_"}
    scipy.io.savemat(path, content | {name: {"val": v[:, None]} for name, v in longer.items()})
    cleaned = xtidal.open(path, stream="cleaned")
    np.testing.assert_array_equal(lookup(cleaned, "Sonic_u_15m"), np.arange(1190))
    assert lookup(cleaned, "Sonic_u_40m").isnull().all()
    assert xtidal.open(path).sizes["time"] == 1180


@pytest.mark.parametrize("stream", ["channels", "cleaned"])
@pytest.mark.parametrize("overlap", [0, 10])
def test_files_opened_together_are_those_opened_one_by_one(tmp_path, stream, overlap):
    paths, random = [], np.random.default_rng(0)
    for number, elapsed in enumerate([SECONDS, np.insert(SECONDS[:900], 3, SECONDS[3]), SECONDS]):
        start = START + number * (MINUTE - np.timedelta64(overlap, "s"))
        paths.append(
            written(tmp_path, {"Cup_WS_10m": random.random(len(elapsed))}, elapsed, start=start)
        )
        content = {n: v for n, v in scipy.io.loadmat(paths[-1]).items() if n[0] != "_"}
        scipy.io.savemat(paths[-1], content | {"Sonic_u_15m": {"val": random.random((1200, 1))}})
    each = xr.concat([xtidal.open(path, stream=stream) for path in paths], "time")
    together = xtidal.open(paths[::-1], stream=stream)
    xr.testing.assert_equal(together, each.drop_duplicates("time"))
    for rows in (slice(1190, 2200, 7), [5, 2], 1500, slice(None, None, -3)):
        xr.testing.assert_equal(together.isel(time=rows), together.compute().isel(time=rows))
    assert "1 rows whose time is repeated" in together.attrs["warnings"]
    assert xtidal.open(paths).attrs["streams"] == "channels cleaned"


def test_damaged_files_say_so(tmp_path):
    path = written(tmp_path)
    whole = path.read_bytes()
    ds = xtidal.open(path)
    path.write_bytes(whole[:-50])
    with pytest.warns(xtidal.XtidalWarning, match="cut short"):
        xr.testing.assert_equal(xtidal.open(path), ds)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(xtidal.XtidalError, match="time_UTC; the file is cut short"):
        xtidal.open(path)
    path.write_bytes(whole[:4000] + bytes(20) + whole[4020:])
    with pytest.raises(xtidal.XtidalError, match=f"{path.name} is a damaged"):
        xtidal.open(path).compute()


def series_text(rows=2400, measured=2300, gap=range(2100, 2110)):
    """Channels that end in zeros, beside a cleaned series that is longer."""
    nodes = np.delete(np.arange(measured + len(gap)), gap)
    columns = np.zeros((5, rows))
    columns[:4, :measured] = np.broadcast_arrays(nodes / 20, nodes % 50, 20.5, 735612.69)
    columns[4], columns[2, 7] = np.arange(rows), np.nan
    header = (
        "Time (elapsed), Cup_WS_10m, Air_Temp_3m, time_UTC, Sonic_u_15m\n"
        "Matlab datenum, m/s, °C, Matlab datenum, m/s\n0, 10, 3, 0, 15\n"
    )
    body = "".join(", ".join(f"{x:6.4g}" for x in row) + "\n" for row in columns.T)
    return header + body.replace("nan", "NaN"), nodes


@pytest.mark.parametrize(
    ("name", "encoding", "separator"),
    [("01134_16_40_00_013.txt", "latin-1", ", "), ("01_13_2014_16_40_00_013.csv", "utf-16", ";")],
)
def test_20_hz_text(tmp_path, name, encoding, separator):
    text, nodes = series_text()
    (tmp_path / name).write_bytes(text.replace(", ", separator).encode(encoding))
    ds = xtidal.open(tmp_path / name)
    elapsed = (ds["time"].values - np.datetime64("2014-01-13T16:40:00.013")) / MINUTE * 60
    # Four digits cannot say on which of two samples the gap ends.
    np.testing.assert_allclose(elapsed[:2100], nodes[:2100] / 20, atol=1e-9)
    np.testing.assert_allclose(elapsed, nodes / 20, atol=0.051)
    np.testing.assert_array_equal(lookup(ds, "Cup_WS_10m"), nodes % 50)
    assert np.flatnonzero(lookup(ds, "Air_Temp_3m").isnull()).tolist() == [7]
    cleaned = xtidal.open(tmp_path / name, stream="cleaned")
    np.testing.assert_array_equal(lookup(cleaned, "Sonic_u_15m"), np.arange(2310))
    assert float(stats(ds)["air_temperature"][0, 0]) == 293.65


def test_20_hz_text_needs_its_name(tmp_path):
    (tmp_path / "renamed.txt").write_text(series_text()[0], "utf-8")
    with pytest.raises(xtidal.XtidalError, match="start only in its name"):
        xtidal.open(tmp_path / "renamed.txt")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("m/s;m/s\n0;10\n0;10\n0;10\n", "rows of samples"), ("m/s;m/s\n0;10\na;1\nb;2\n", "numbers")],
)
def test_20_hz_text_without_samples(tmp_path, rows, message):
    (tmp_path / "a.txt").write_text(f"(Time elapsed);Cup_WS_10m\n{rows}")
    with pytest.raises(xtidal.XtidalError, match=message):
        xtidal.open(tmp_path / "a.txt")


SPEEDS, FLAGS = [4.5, 6.0, 7.5], [[], [1002, 2031], [1001, 6007]]


def structs(rows):
    def one(values, flags, units, height):
        cells = np.empty((1, len(rows)), object)
        cells[0, :] = [np.array(flags[row], float) for row in rows]
        fields = {"val": np.array(values)[rows], "date": DAY + np.array(rows) / 144, "flags": cells}
        return fields | {"label": "Speed", "units": units, "height": height, "npoints": 12000}

    return {
        "Wind_Speed_Cup_80m": one(SPEEDS, FLAGS, "m/s", 80),
        "Wind_Speed_Cup_20m": one([2.25, 3, np.nan], [[], [], [5003]], "m/s", 20),
        "Raw_Cup_WS_C1_80m_mean": one(SPEEDS, FLAGS, "m/s", 80),
        "Ri_grad_3_10_38m": one([0.1, 0.2, 0.3], [[1007]] * 3, "-", [3, 10, 38]),
    }


@pytest.mark.parametrize("layout", ["single", "all_data", "M4"])
def test_ten_minute_matlab_files(tmp_path, layout):
    if layout == "single":
        for row in (2, 0, 1):
            version = {"processing": {"code": {"version": 1.41}}}
            scipy.io.savemat(tmp_path / f"{2 - row}.mat", structs([row]) | version)
    else:
        month = structs([0, 1, 2]) | {"version": {"val": [1.41] * 3}}
        scipy.io.savemat(tmp_path / "2020_June.mat", {layout: month, "t0": DAY, "t1": DAY + 30})
    ds = xtidal.open(str(tmp_path / "*.mat"))
    assert ds["wind_speed"].chunks
    np.testing.assert_array_equal(ds["time"], START + 10 * MINUTE * np.arange(3))
    np.testing.assert_array_equal(ds["wind_speed"], [[2.25, 4.5], [3, 6], [np.nan, 7.5]])
    assert lookup(ds, "Wind_Speed_Cup_80m_QC").values.tolist() == [1, 0, -1]
    text = lookup(ds, "Raw_Cup_WS_C1_80m_mean.flags").values.tolist()
    assert text == ["", "1002 2031", "1001 6007"]
    assert lookup(ds, "Ri_grad_3_38m").values.tolist() == [0.1, 0.2, 0.3]
    assert lookup(ds, "Ri_grad_3_38m.height").values.tolist() == [3, 10, 38]
    assert lookup(ds, "version.val").values.tolist() == [1.41] * 3
    again = stats(ds)
    np.testing.assert_allclose(lookup(again, "Wind_Shear_20_80m"), [0.5, 0.5, np.nan])
    assert codes(again.isel(time=[1]), "Wind_Shear_20_80m") == {1002, 2031}


def test_a_glob_of_ten_minute_files_reads_only_what_is_asked_for(tmp_path):
    def content(row):
        found = structs([row])
        extra = {"Wind_Veer_3_87m": 12.0 + row, "Air_Temperature_3m": 5.0 + row, "Odd": -999.0}
        found |= {name: found["Wind_Speed_Cup_80m"] | {"val": v} for name, v in extra.items()}
        return found | {"processing": {"code": {"version": 1.31}}}

    paths = [tmp_path / f"{row}.mat" for row in range(3)]
    for row, path in enumerate(paths):
        scipy.io.savemat(path, content(row), do_compression=True)
    one_by_one = xr.concat([xtidal.open(path).compute() for path in paths], "time")
    with no_compute():
        ds = xtidal.open(paths[::-1], chunks=2)
    assert ds.chunksizes["time"] == (2, 1)
    xr.testing.assert_equal(ds.compute(), one_by_one)
    assert ds["air_temperature"].values.ravel().tolist() == [278.15, 279.15, 280.15]
    assert ds["wind_veer_range"].values.ravel().tolist() == [12, 13, 14]

    spoiled = content(2)
    spoiled["Ri_grad_3_10_38m"]["val"] = "none"
    scipy.io.savemat(paths[2], spoiled)
    ds = xtidal.open(paths)
    assert lookup(ds, "Wind_Speed_Cup_80m").values.tolist() == SPEEDS
    with pytest.raises(xtidal.XtidalError, match="2.mat: Ri_grad_3_10_38m does not have one value"):
        ds["richardson_gradient"].compute()


GUIDE = """\
Date, Air_Temperature_3m, Air_Temperature_3m_QC, Wind_Veer_3_87m, Wind_Veer_3_87m_QC, Odd, Odd_QC
dd-mm-yyyy HH:MM:SS, °C, -, °, -, m, -
01-02-2013 00:00:00,    5.500000,  1,   12.000000,  0,  7.0,  1
01-02-2013 00:10:00, -999.000000,  1,   14.000000, -1,  8.0,  0
"""


def test_the_table_as_the_guide_has_it(tmp_path):
    (tmp_path / "a.txt").write_text(GUIDE, "utf-8")
    with pytest.warns(xtidal.XtidalWarning, match="(?s)kelvin.*wind_veer_range.*Odd"):
        ds = xtidal.open(tmp_path / "a.txt")
    assert ds["time"].values[1] == np.datetime64("2013-02-01T00:10")
    np.testing.assert_array_equal(lookup(ds, "Air_Temperature_3m"), [278.65, np.nan])
    assert lookup(ds, "Wind_Veer_3_87m").attrs["units"] == "degree"
    assert lookup(ds, "Wind_Veer_3_87m_QC").values.tolist() == [0, -1]
    assert ds["Odd"].values.tolist() == [7, 8]
    with pytest.raises(KeyError, match="keeps no codes"):
        lookup(ds, "Air_Temperature_3m.flags")


def test_a_column_of_remarks_is_left_out(tmp_path):
    (tmp_path / "a.txt").write_text(GUIDE.replace("7.0", "iced"), "gbk")
    with pytest.warns(xtidal.XtidalWarning, match="'Odd' holds text"):
        ds = xtidal.open(tmp_path / "a.txt")
    assert ds["wind_veer_range"].values.tolist() == [[12], [14]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.000000,  0", "12.000000,  7", "row 3, column 5: a QC is 1, 0 or -1"),
        ("5.500000", "warm", "row 3, column 2: 'warm' is not a number"),
        ("7.0,  1", "7.0,  1, 4", "row 3 has more cells"),
        ("01-02-2013", "01/02/2013", "day_first"),
        ("Odd,", "Air_Temperature_3m,", "two columns named"),
    ],
)
def test_a_faulty_table_says_where(tmp_path, old, new, message):
    (tmp_path / "a.txt").write_text(GUIDE.replace(old, new), "utf-8")
    with pytest.raises(xtidal.XtidalError, match=message):
        xtidal.open(tmp_path / "a.txt")
