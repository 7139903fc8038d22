"""The whole chain against a site whose flow is known."""

import numpy as np
import pytest
import xarray as xr

from tests.support import SITE, TILTED, TURBINE, angle_between, open_synthetic

SECONDS = np.arange(8 * 576) * TILTED.interval


def true_speed(heights):
    east, north = SITE.velocity(SECONDS[:, None], np.atleast_1d(heights))
    return np.hypot(*(part.reshape(-1, 2, part.shape[1]).mean(1) for part in (east, north)))


def true_mean_power(inflow):
    power = 0.5 * 1025 * np.pi * 100 * 0.4 * np.minimum(inflow, 2) ** 3 * (inflow >= 0.7)
    return power.mean() / 1e6


def test_directions_come_back_in_every_cell(synthetic_stats):
    np.testing.assert_allclose(synthetic_stats["z"][:29], 2.8 + np.arange(29))
    assert angle_between(synthetic_stats.tidal["fld.d_mean"], SITE.flood_direction).max() < 0.3
    assert angle_between(synthetic_stats.tidal["ebb.d_mean"], SITE.ebb_direction).max() < 0.3
    assert synthetic_stats.attrs["flood_source"] == "inferred"


def test_speed_and_power_density_come_back_in_every_cell(synthetic_stats):
    speed = true_speed(synthetic_stats["z"].values)
    np.testing.assert_allclose(synthetic_stats.tidal["comp.s_mean"], speed.mean(0), rtol=0.004)
    power = 0.5125 * (speed**3).mean(0)
    np.testing.assert_allclose(synthetic_stats.tidal["comp.P_mean"], power, rtol=0.01)


def test_depth_comes_back(synthetic_stats):
    truth = SITE.water_depth(SECONDS).reshape(-1, 2).mean(1)
    np.testing.assert_allclose(synthetic_stats["water_depth"], truth, atol=0.002)


def test_alpha_comes_back_by_interval(synthetic_stats):
    np.testing.assert_allclose(synthetic_stats["interval_alpha"], SITE.alpha, rtol=0.04)


def test_alpha_comes_back_by_ensemble(synthetic_file):
    stats = open_synthetic(synthetic_file).tidal.stats(profile_fit="ensemble")
    assert float(stats["alpha"].median()) == pytest.approx(SITE.alpha, rel=0.04)


def test_turbine_power_comes_back(synthetic_stats):
    power = synthetic_stats.tidal.ops(TURBINE)["mean_power"]
    assert float(power[0]) == pytest.approx(true_mean_power(true_speed(15.0)), rel=0.005)
    y = np.linspace(-10, 10, 401)
    width = np.sqrt(100 - y**2)
    rotor = np.cbrt(true_speed(15 + y) ** 3 @ width / width.sum())
    np.testing.assert_allclose(power[1:], true_mean_power(rotor), rtol=0.005)


def test_bin_mapping_removes_the_error_of_a_tilted_head(synthetic_file):
    ds = open_synthetic(synthetic_file).isel(time=slice(0, 600))
    errors = []
    for mapping in (True, False):
        earth = ds.tidal.to_earth(bin_mapping=mapping).isel(bin=slice(1, 20))
        truth = SITE.velocity(SECONDS[:600, None], earth["z"].values)[1]
        gain = (earth["north"].values * truth).sum(0) / (truth**2).sum(0)
        errors.append(np.abs(gain - 1).max())
    assert errors[0] < 0.003 < errors[1]


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_saved_products_continue_down_the_chain(synthetic_file, synthetic_stats, tmp_path, engine):
    open_synthetic(synthetic_file).tidal.qa().to_netcdf(tmp_path / "qa.nc", engine=engine)
    with xr.open_dataset(tmp_path / "qa.nc", engine=engine) as qa:
        stats = qa.tidal.stats()
    xr.testing.assert_allclose(stats, synthetic_stats)
    stats.to_netcdf(tmp_path / "stat.nc", engine=engine)
    with xr.open_dataset(tmp_path / "stat.nc", engine=engine) as saved:
        ops = saved.tidal.ops(TURBINE)
    ops.to_netcdf(tmp_path / "ops.nc", engine=engine)
    xr.testing.assert_allclose(ops, synthetic_stats.tidal.ops(TURBINE))
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "ops.nc", engine=engine), ops)


def test_cut_products_continue_and_save(synthetic_stats, tmp_path):
    whole = synthetic_stats.tidal.ops(TURBINE)
    cut = synthetic_stats.sel(time=slice("2017-05-02", "2017-05-03")).isel(bin=slice(0, 28))
    cut.to_netcdf(tmp_path / "cut.nc")
    part = cut.tidal.ops(TURBINE)
    np.testing.assert_allclose(part["power"], whole["power"].sel(time=cut["time"]))
    assert float(part["record_length"]) == 2
    level = synthetic_stats.isel(bin=12).tidal.ops(TURBINE)["mean_power"]
    assert np.isfinite(level[0])
    assert np.isnan(level[1:]).all()


def test_no_method_changes_its_input(synthetic_file):
    ds = open_synthetic(synthetic_file).isel(time=slice(0, 400)).compute()
    for step in (lambda d: d.tidal.qa(), lambda d: d.tidal.stats(), lambda d: d.tidal.ops(TURBINE)):
        before = ds.copy(deep=True)
        result = step(ds)
        xr.testing.assert_identical(ds, before)
        ds = result
