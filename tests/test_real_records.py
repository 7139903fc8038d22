"""Real measurements against figures that were worked out apart from xtidal."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.signal
import xarray as xr

import xtidal
from tests.support import TURBINE, angle_between, cf_findings, fundy_series
from xtidal.cli import main


def test_grand_passage(data):
    stats = xtidal.open(data / "tidal/adcp_GP_01aug2013.mat").tidal.stats()
    cell = stats.isel(bin=int(np.abs(stats["z"] - 10.11).argmin("bin")))
    assert float(cell["z"]) == pytest.approx(10.11)
    assert float(cell.tidal["comp.s_mean"]) == pytest.approx(1.310, abs=5e-4)
    assert float(cell.tidal["comp.s_max"]) == pytest.approx(1.925, abs=5e-4)
    assert float(cell.tidal["comp.P_mean"]) == pytest.approx(1.636, abs=5e-4)
    assert float(cell.tidal["comp.h"]) == pytest.approx(29.80, abs=5e-3)
    assert angle_between(cell.tidal["fld.d_mean"], 9) < 1
    assert angle_between(cell.tidal["ebb.d_mean"], 186) < 2
    theirs = scipy.io.loadmat(data / "tidal/adcp_GP_01aug2013.mat", simplify_cells=True)["data"]
    ebb = theirs["dir_vel"][:, 16][theirs["mag_signed_vel"][:, 16] <= -0.5]
    assert angle_between(cell.tidal["ebb.d_mean"], ebb.mean()) < 0.01
    assert stats.sizes["time"] == 96
    assert stats.tidal.ops(TURBINE).attrs["annual_energy_rating"] == "unrepresentative"


def test_grand_passage_flood_is_inferred_as_the_file_has_it(data):
    ds = xtidal.open(data / "tidal/adcp_GP_01aug2013.mat")
    stated = ds.attrs.pop("flood_heading")
    stats = ds.tidal.stats()
    assert stats.attrs["flood_source"] == "inferred"
    assert angle_between(stats.attrs["flood_heading"], stated) < 5


def test_petit_passage(data):
    stats = fundy_series(data / "tidal/PP_FS3_2012_ADCP.csv").tidal.stats()
    assert float(stats.tidal["comp.s_mean"]) == pytest.approx(1.877, abs=5e-4)
    assert float(stats.tidal["comp.P_mean"]) == pytest.approx(5.493, abs=5e-4)
    power = stats.tidal.ops(TURBINE)["mean_power"]
    assert float(power.sel(estimate="hub")) == pytest.approx(0.3419, abs=5e-5)
    assert np.isnan(power[1:]).all()


def test_workhorse_equals_the_usgs_decoding(data):
    ds = xtidal.open(data / "raw/9991wh000.000")
    usgs = xr.load_dataset(data / "raw/py9991wh.cdf", decode_times=False)
    np.testing.assert_array_equal(ds["ensemble_number"], np.arange(200, 701))
    # Their file lacks the last ensemble.
    ds = ds.isel(time=slice(500))
    for beam in range(1, 5):
        one, theirs = ds.sel(beam=beam), usgs[f"vel{beam}"].values.astype(float)
        theirs[np.abs(theirs) > 32767] = np.nan
        np.testing.assert_array_equal(np.rint(one["beam_velocity"].values * 1000), theirs)
        for ours, name in (
            ("correlation", "cor"),
            ("echo_intensity", "att"),
            ("percent_good", "PGd"),
        ):
            np.testing.assert_array_equal(one[ours], usgs[f"{name}{beam}"])
    for ours, name in (
        ("heading", "Hdg"),
        ("pitch", "Ptch"),
        ("roll", "Roll"),
        ("temperature", "Tx"),
    ):
        np.testing.assert_array_equal(np.rint(ds[ours].values * 100), usgs[name])
    np.testing.assert_array_equal(ds["ensemble_number"], usgs["Rec"])
    assert usgs["cf_time"].attrs["units"].startswith("seconds since 2004-5-19 2:42:30")
    clock = np.datetime64("2004-05-19T02:42:30") + usgs["cf_time"].values.astype("m8[s]")
    assert np.abs(ds["time"].values - clock).max() < np.timedelta64(1, "s")


def test_workhorse_runs_given_a_depth(data, tmp_path):
    source = str(data / "raw/9991wh000.000")
    assert main(["run", source, "--out", str(tmp_path), "--water-depth", "27"]) == 0
    stats = xr.load_dataset(tmp_path / "stat.nc")
    assert stats.attrs["water_depth_source"] == "user"
    # The first 54 ensembles were made in air, and fail on correlation.
    assert stats.sizes["time"] == 501 - 54
    # 27 m less the side lobes' 27 (1 - cos 20) + 3 m leaves 22.4 m: ten cells of 2 m from 4.2 m.
    assert stats.sizes["bin"] == 10


def test_workhorse_finds_the_surface_in_its_echo(data):
    qa = xtidal.open(data / "raw/9991wh000.000", instrument_height=0).tidal.qa()
    assert qa.attrs["water_depth_source"] == "echo"
    # The echo in the USGS decoding peaks in the cell at 26.24 m.
    assert float(qa["water_depth"].compute().median()) == pytest.approx(26.24, abs=1)


def long_beach(path):
    rows = [line.split(",") for line in path.read_text().splitlines()[3:]]
    time = pd.to_datetime(["{}-{}-{} {}:{}".format(*row[1:6]) for row in rows[::3]])
    speed, towards = (np.array([row[7:33] for row in rows[k::3]], float) for k in (1, 2))
    return xr.Dataset(
        {
            "east": (("time", "bin"), speed * np.sin(np.radians(towards))),
            "north": (("time", "bin"), speed * np.cos(np.radians(towards))),
            "water_depth": ("time", [float(row[7]) + 0.5 for row in rows[::3]]),
        },
        {"time": time, "z": ("bin", 1.5 + np.arange(26))},
    )


def test_long_beach_gives_all_seven_estimates(data):
    ds = long_beach(data / "tidal/2019-01-17_Long_Beach.txt")
    turbine = xtidal.Turbine(diameter=6, hub_height=10, efficiency=0.4, cut_in=0.1, rated_speed=0.5)
    stats = ds.tidal.stats()
    on_station = ds.isel(time=ds["water_depth"].values > 20)
    np.testing.assert_array_equal(stats["time"], on_station["time"])
    assert float(stats["mean_water_depth"]) == pytest.approx(
        float(on_station["water_depth"].mean())
    )
    power = stats.tidal.ops(turbine)["mean_power"]
    hub = np.hypot(on_station["east"], on_station["north"]).isel(bin=[8, 9]).mean("bin")
    by_hand = (0.5125e-3 * np.pi * 9 * 0.4 * np.minimum(hub, 0.5) ** 3 * (hub >= 0.1 - 1e-9)).mean()
    assert float(power[0]) == pytest.approx(float(by_hand), rel=1e-3)
    np.testing.assert_allclose(power, float(by_hand), rtol=0.03)
    sections = scipy.signal.butter(6, 4, fs=144, output="sos")
    level = scipy.signal.sosfiltfilt(sections, on_station["water_depth"])
    lower_lows = level[scipy.signal.find_peaks(-level, distance=30)[0]].reshape(-1, 2).min(1)
    assert float(stats["observed_mllw"]) == pytest.approx(lower_lows.mean(), abs=0.005)


def test_imos_runs_through_stats(data, tmp_path):
    path = data / "tidal/IMOS_NRSROT-ADCP-1808.nc"
    theirs = xr.load_dataset(path)
    stats = xtidal.open(path).tidal.stats()
    speed = theirs["CSPD"].where(theirs["CSPD_quality_control"] == 1).mean("TIME")
    assert (stats.sizes["time"], stats.sizes["bin"]) == (284, 18)
    np.testing.assert_allclose(stats.tidal["comp.s_mean"], speed[:18], rtol=1e-3)
    assert float(stats["z"][0]) == pytest.approx(4 + 3.1)
    xr.testing.assert_allclose(theirs.tidal.stats()["mean_speed"], stats["mean_speed"])
    stats.to_netcdf(tmp_path / "stat.nc")
    assert cf_findings(tmp_path / "stat.nc") == []
