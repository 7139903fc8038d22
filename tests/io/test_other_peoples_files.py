"""Real files of other programs, against plain readings of them with pandas and xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtidal
from tests.io.running import open_and_run
from xtidal.cli import main

# File: (mean speed in m/s, valid values, first stamp)
RIGHT = {
    "IMOS_NRSROT_aggregated.nc": (0.26519, 5990, "2018-08-16T08:00"),
    "IMOS_WACA20_Signature250.nc": (0.13084, 3529, "2018-12-03T08:00"),
    "Sig1000_tidal.nc": (0.33763, 2800, "2020-08-15T00:20"),
    "Sig1000_tidal_bin.nc": (0.33380, 140, "2020-08-15T00:20"),
    "RDI_test01_rotate_earth2principal.nc": (0.59069, 780, "2011-02-10T18:00"),
    # As its raw file has it. xarray takes the zone in its units for the hour, and says 18:15.
    "py9991whCF.nc": (0.19201, 3728, "2004-05-21T20:57"),
    "44029.adcp": (0.14006, 15192, "2022-04-21T00:04"),
    "interocean_s4.tab": (0.66507, 15225, "2008-06-25T10:00"),
    "s08010.json": (0.47776, 18890, "2016-11-08T12:04"),
    "waveglider.nc": (0.59323, 709, "2016-08-17T13:24"),
}


def speed(ds):
    return np.hypot(ds["east"], ds["north"]).values


@pytest.mark.parametrize("name", RIGHT)
def test_it_opens_unaided_and_runs(data, tmp_path, name):
    mean, count, start = RIGHT[name]
    ds = xtidal.open(path := data / "processed" / name)
    assert (np.nanmean(speed(ds)), np.isfinite(speed(ds)).sum()) == (
        pytest.approx(mean, abs=6e-6),
        count,
    )
    assert ds["time"].values[0].astype("M8[m]") == np.datetime64(start)
    assert main(["run", str(path), "--out", str(tmp_path), "--no-report"]) == 0
    screened = speed(xr.load_dataset(tmp_path / "qa.nc"))
    kept = np.isfinite(screened)
    assert kept.sum() > count / 2
    np.testing.assert_allclose(screened[kept], speed(ds)[kept], atol=1e-3)


def test_the_publishers_facts_are_used(data):
    rows = xtidal.open(data / "processed/IMOS_NRSROT_aggregated.nc")
    assert "1,154 of 7,144" in rows.attrs["warnings"]
    np.testing.assert_allclose(rows["z_surface"], -40.35 + 2 * np.arange(23), atol=0.05)
    # The third deployment's first cell lies where the others have their second.
    assert rows["east"][-1, :2].isnull().values.tolist() == [True, False]
    heights = xtidal.open(data / "processed/IMOS_WACA20_Signature250.nc")["z"]
    np.testing.assert_allclose(heights, 6 + 11 + 5 * np.arange(40))
    buoy = open_and_run(data / "processed/IR_201511_TS_MO_61198.nc")
    place = [float(buoy[name]) for name in ("latitude", "longitude", "z_surface")]
    assert place == pytest.approx([36.572, -2.342, -3], abs=0.006)
    epic = xtidal.open(data / "processed/py9991whCF.nc")
    assert (float(epic["z"][0]), float(epic["water_depth"][0])) == pytest.approx((5.22, 31.7))
    raw = xtidal.open(data / "raw/9991wh000.000")["time"]
    np.testing.assert_array_equal(epic["time"], raw[265 : 265 + 233])


def test_ndbcs_groups_of_columns_keep_their_depths(data):
    path = data / "processed/44029.adcp"
    table = pd.read_csv(path, sep=r"\s+", skiprows=[1], na_values="MM")
    at_50 = table.filter(like="SPD").values[table.filter(like="DEP").values == 50]
    ds = xtidal.open(path).swap_dims(bin="z_surface").sel(z_surface=-50)
    assert np.nanmean(speed(ds)) == pytest.approx(at_50.mean() / 100)


def test_a_grid_cut_to_one_latitude_is_no_profile(data, tmp_path):
    grid = xr.load_dataset(data / "models/cmems_global.nc")
    (cut := grid.isel(latitude=3)).to_netcdf(tmp_path / "cut.nc")
    for attempt in (lambda: xtidal.open(tmp_path / "cut.nc"), cut.tidal.qa):
        with pytest.raises(xtidal.XtidalError, match="point"):
            attempt()
    assert main(["run", str(tmp_path / "cut.nc"), "--out", str(tmp_path / "out")]) == 1
    wet = int(
        cut["uo"].notnull().any([d for d in cut["uo"].dims if d != "longitude"]).argmax("longitude")
    )
    east = open_and_run(tmp_path / "cut.nc", point=wet)["east"]
    np.testing.assert_allclose(
        east.values.ravel(), cut["uo"].isel(longitude=wet).values.ravel(), atol=1e-6
    )


@pytest.mark.parametrize(
    ("saved", "raw"),
    [
        ("RDI_test01_rotate_earth2principal.nc", "RDI_test01.000"),
        ("dat_rdi_bt.mat", "RDI_withBT.000"),
    ],
)
def test_mhkits_files_agree_with_their_raw_files(data, saved, raw):
    theirs = xtidal.open(data / "processed" / saved).tidal.to_earth()
    ours = xtidal.open(data / "raw" / raw).tidal.to_earth(bin_mapping=False)
    ours = ours.isel(time=slice(theirs.sizes["time"]))
    np.testing.assert_array_equal(theirs["time"], ours["time"])
    for name in ("range", "pressure", "heading", "echo_intensity"):
        np.testing.assert_allclose(theirs[name], ours[name], atol=1e-4)
    for name in ("east", "north", "up"):
        # xtidal also solves with three beams.
        np.testing.assert_allclose(
            theirs[name], ours[name].where(theirs[name].notnull()), atol=1e-5
        )
    assert theirs.attrs["orientation"] == ours.attrs["orientation"]


def test_mhkits_matlab_file_holds_only_pings_on_deck_and_a_run_says_so(data, tmp_path, capsys):
    saved = data / "processed/dat_rdi_bt.mat"
    assert xtidal.open(saved)["pressure"].max() < 0.5
    assert main(["run", str(saved), "--out", str(tmp_path)]) == 1
    assert "correlation 100%" in capsys.readouterr().err


def test_mhkits_averages_of_beams_agree_with_the_raw_pings(data):
    theirs = open_and_run(data / "processed/BenchFile01_avg.nc").tidal.to_earth(bin_mapping=False)
    ours = xtidal.open(data / "raw/BenchFile01.ad2cp").tidal.to_earth(bin_mapping=False)
    assert abs(theirs["time"][0] - ours["time"][0]) < np.timedelta64(1, "ms")
    for name in ("east", "north", "up"):
        mean = ours[name][:80].coarsen(time=40).mean()
        np.testing.assert_allclose(theirs[name], mean, atol=1e-3)


@pytest.mark.parametrize("ending", ["hdr", "*"])
def test_norteks_export_agrees_with_its_binary(data, ending):
    text = open_and_run(data / f"nortek-text/DSC18_477102.{ending}")
    raw = xtidal.open(data / "raw/DSC18_477102.aqd").sel(time=text["time"]).compute()
    assert text.sizes["time"] == 20462
    for name in ("east", "north", "up"):
        rescaled = raw[name] * text["sound_speed"] / raw["sound_speed"]
        np.testing.assert_allclose(text[name], rescaled, atol=6e-4)
    for name in ("heading", "pitch", "pressure", "temperature", "echo_intensity", "overturned"):
        np.testing.assert_allclose(text[name], raw[name], atol=1e-3)
    np.testing.assert_array_equal(text["time_bounds"], raw["time_bounds"])
    for name in ("orientation", "configured_salinity", "sound_speed_source", "north_reference"):
        assert text.attrs[name] == raw.attrs[name]


def test_norteks_export_of_a_sideways_profiler(data):
    ds = xtidal.open(data / "nortek-text/AQD.prf.v2")
    across = np.loadtxt(data / "nortek-text/AQD.prf.v2")
    np.testing.assert_allclose(ds["instrument_velocity"][..., 1], across, atol=1e-7)
    np.testing.assert_allclose(ds["horizontal_range"], 0.4 + 0.2 * np.arange(10))


@pytest.mark.parametrize(
    ("name", "maker"), [("vectrino.vno", "Vectrino"), ("adp_sontek", "SonTek")]
)
def test_instruments_that_are_not_read_are_named(data, name, maker):
    with pytest.raises(xtidal.XtidalError, match=f"{maker}.*export a table"):
        xtidal.open(data / "raw" / name)


@pytest.mark.parametrize("before", [b"", b"\x01\x02 junk"])
def test_rowe_is_named(tmp_path, before):
    (tmp_path / "a.ens").write_bytes(before + (b"\x80" * 16 + bytes(range(100))) * 5)
    with pytest.raises(xtidal.XtidalError, match="Rowe"):
        xtidal.open(tmp_path / "a.ens")
