import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtidal
from tests.support import SITE, TURBINE, angle_between, fundy_series, no_compute, record
from xtidal.synthetic.tides import TidalSite, time_steps
from xtidal.tides.prediction import predict
from xtidal.tides.slack import slack_water

LATER = time_steps("2030-09-10", 4)


def test_nine_years_on_it_follows_the_site(fitted):
    truth = TidalSite(ebb_factor=1, weather=0, noise=0).record(LATER, fitted["z"].values)
    found = predict(fitted, LATER)
    assert np.hypot(found["east"] - truth["east"], found["north"] - truth["north"]).mean() < 0.06
    assert np.abs(found["water_depth"] - truth["water_depth"]).mean() < 0.06
    flood = angle_between(found["direction"].values, 320) < 80
    assert (found["signed_speed"].values[flood] < 0).all()


def test_stats_and_ops_accept_it_and_screen_nothing_twice(synthetic_stats):
    found = predict(synthetic_stats, synthetic_stats["mid_time"])
    again = found.tidal.stats()
    np.testing.assert_array_equal(again["z"], synthetic_stats["z"])
    axes = [ds["mean_direction"].sel(phase="composite") for ds in (again, synthetic_stats)]
    assert angle_between(axes[0], axes[1].values).max() < 0.2
    assert angle_between(axes[0], SITE.flood_direction).max() < 5
    at_hub = found["speed"].swap_dims(bin="z").interp(z=15)
    np.testing.assert_allclose(found.tidal.ops(TURBINE)["hub_speed"], at_hub, atol=1e-5)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_a_saved_or_cut_result_predicts_the_same(fitted, tmp_path, engine):
    fitted.to_netcdf(tmp_path / "h.nc", engine=engine)
    whole = predict(fitted, LATER)
    with xr.open_dataset(tmp_path / "h.nc") as saved:
        xr.testing.assert_equal(predict(saved, LATER), whole)
        xr.testing.assert_allclose(predict(saved.sel(bin=4), LATER), whole.sel(bin=4), atol=1e-4)
        xr.testing.assert_equal(predict(saved.transpose(), LATER), whole)
    for name, result in {"p.nc": whole, "s.nc": slack_water(whole, below=1e-4)}.items():
        result.to_netcdf(tmp_path / name, engine=engine)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), result)


def test_one_constituent_can_be_picked(fitted):
    depth = predict(fitted.sel(constituent="S2"), LATER)["water_depth"].values
    np.testing.assert_allclose(depth[72:], depth[:-72], atol=1e-4)
    assert np.ptp(depth) / 2 == pytest.approx(0.54, abs=0.02)


def test_years_are_lazy_and_equal_to_a_short_prediction(fitted):
    times = pd.date_range("2028-01-01", "2034-01-01", freq="10min")
    with no_compute():
        lazy = predict(fitted, times)
    assert lazy["east"].chunks
    xr.testing.assert_allclose(lazy.sel(time=LATER).compute(), predict(fitted, LATER))


def test_times_as_people_give_them(fitted):
    expected = predict(fitted, np.array(["2030-01-01T16:00"], "M8[m]"))
    local = pd.Timestamp("2030-01-01 12:00", tz="America/Halifax")
    for times in ("2030-01-01 16:00", ["2030-01-01T12:00-04:00"], local, pd.Series([local] * 2)):
        xr.testing.assert_equal(predict(fitted, times), expected)
    for times in (np.arange(5), [], "01/02/2030", ["2030-01-01", None], slice("2030", "2031")):
        with pytest.raises(xtidal.XtidalError, match="times"):
            predict(fitted, times)


def test_thirty_days_in_the_bay_of_fundy_predict_the_next_fifteen(data):
    ds = fundy_series(data / "tidal" / "DG_FS3_2012_ADCP.csv").assign_coords(latitude=44.6819)
    early = ds["time"] < ds["time"][0] + np.timedelta64(30, "D")
    later = ds.sel(time=~early).dropna("time")
    measured, predicted = (
        float(part.tidal.ops(TURBINE)["mean_power"][0])
        for part in (later, predict(ds.sel(time=early), later["time"]))
    )
    assert predicted == pytest.approx(measured, rel=0.02)


def twelve_hour_tide(hours, **more):
    ds = record(2 * np.sin(2 * np.pi * (hours - 1.03) / 12), step=600, **more)
    return ds.assign_attrs(flood_heading=0.0)


def hours_of(stamps):
    return (stamps.values - np.datetime64("2020-01-01")) / np.timedelta64(1, "h")


@pytest.mark.parametrize("below", [0.02, 0.5])
def test_slacks_and_windows_of_a_sine_even_if_shorter_than_a_step(below):
    ds = twelve_hour_tide(np.arange(144) / 6, z=[5, 10], shape=np.array([0.5, 1]))
    found = slack_water(ds, below=below)
    half, slacks = 12 / (2 * np.pi) * np.arcsin(below / 2), 1.03 + 6 * np.arange(4)
    np.testing.assert_allclose(hours_of(found["slack_time"]), slacks, atol=1e-3)
    np.testing.assert_allclose(hours_of(found["calm_start"]), slacks - half, atol=1e-3)
    np.testing.assert_allclose(hours_of(found["calm_end"]), slacks + half, atol=1e-3)
    np.testing.assert_allclose(found["calm_duration"], 2 * half, atol=2e-3)
    assert found["slack_turn"].values.tolist() == ["flood", "ebb"] * 2
    assert not found["calm_censored"].any()


def test_windows_at_an_end_or_a_gap_are_censored():
    ds = twelve_hour_tide(np.arange(144) / 6).drop_isel(time=np.r_[:5, 40:44, 79:90])
    found = slack_water(ds, below=1)
    assert found["calm_censored"].values.tolist() == [1, 1, 1, 1, 0]
    np.testing.assert_allclose(hours_of(found["slack_time"]), [1.03, 19.03], atol=1e-3)


def test_a_turning_current_has_slacks_but_no_window():
    site = TidalSite({"M2": (2, 0)}, roundness=0.4, ebb_factor=1, weather=0, noise=0)
    with pytest.warns(xtidal.XtidalWarning, match="never below 0.5"):
        found = slack_water(site.record(time_steps("2020-01-01", 2)))
    assert found.sizes["calm"] == 0
    np.testing.assert_allclose(np.diff(hours_of(found["slack_time"])), 12.4206 / 2, atol=2e-3)


def test_slack_water_of_a_prediction_is_the_same_in_chunks_and_refuses_coarse_steps(fitted):
    found = predict(fitted, LATER)
    xr.testing.assert_equal(slack_water(found.chunk(time=37)), slack_water(found))
    with pytest.raises(xtidal.XtidalError, match="at most an hour apart"):
        slack_water(found.isel(time=slice(None, None, 12)))
