import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad

import xtidal
from tests.support import TURBINE, record, sine
from xtidal.turbine.performance import power_curve

Z = np.arange(4.0, 27)
SHAPE = (Z / 15) ** (1 / 4)
DISC = {"diameter": 20, "hub_height": 15}
AREA = np.pi * 100
OVER_DISC = quad(lambda y: ((15 + y) / 15) ** 0.75 * 2 * np.sqrt(100 - y * y), -10, 10)[0] / AREA


def true_power(speed, efficiency, area=AREA):
    return 1025 / 2e6 * area * efficiency * np.minimum(speed, 2) ** 3 * (speed >= 0.7)


def simulated(cube_factor=OVER_DISC, area=AREA):
    """Six days of 10-minute means; the turbine's efficiency is 0.42 on flood and 0.36 on ebb."""
    along = sine(12, 74, 2.6) * np.linspace(0.8, 1.1, 12 * 74)
    ds = record(along, step=600, z=Z, shape=SHAPE, water_depth=40.0).assign_attrs(flood_heading=0)
    power = true_power(np.abs(along) * np.cbrt(cube_factor), np.where(along > 0, 0.42, 0.36), area)
    return ds, xr.DataArray(power, {"time": ds["time"].values})


@pytest.fixture(scope="module")
def trial():
    ds, power = simulated()
    return ds.tidal.stats(), power


@pytest.fixture(scope="module")
def curve(trial):
    return power_curve(*trial, **DISC)


def test_a_power_curve_put_in_comes_back(curve):
    for phase, efficiency in (("flood", 0.42), ("ebb", 0.36)):
        one = curve.sel(phase=phase).dropna("inflow_bin", subset=["curve_power"])
        expected = true_power(one["curve_speed"].values, efficiency)
        np.testing.assert_allclose(one["curve_power"], expected, rtol=0.006, atol=1e-4)
        below_rated = one.sel(inflow_bin=slice(0.8, 1.9))
        np.testing.assert_allclose(below_rated["curve_efficiency"], efficiency, rtol=0.005)
        assert one["curve_hours"].sum() == pytest.approx(74)
        assert (below_rated["curve_power_min"] < below_rated["curve_power_max"]).all()
        profile = one["curve_speed"].values[:, None] / np.cbrt(OVER_DISC) * SHAPE
        np.testing.assert_allclose(one["curve_profile"], profile, rtol=1e-3)
    assert "clocks" not in curve.attrs.get("warnings", "")


def test_a_rectangle_weights_all_heights_alike():
    mean_cube = 15 / 1.75 * ((25 / 15) ** 1.75 - (5 / 15) ** 1.75) / 20
    ds, power = simulated(mean_cube, area=1000)
    found = power_curve(ds, power, width=50, height=20, hub_height=15)
    np.testing.assert_allclose(
        np.abs(found["inflow_speed"]), np.abs(ds["north"][:, 11]) * np.cbrt(mean_cube), rtol=2e-4
    )
    turbine = xtidal.Turbine.from_power_curve(found)
    again = ds.tidal.ops(turbine).sel(estimate="data")
    assert (turbine.width, turbine.diameter, float(again["swept_area"])) == (50, 20, 1000)
    assert again["mean_power"] == pytest.approx(float(power.mean()), rel=0.005)


def test_speed_is_cubed_before_it_is_averaged_whatever_the_chunks():
    along = np.repeat([1.0, -1.5, 2.0], 120) * np.tile([0.8, 1.2], 180)
    ds = record(along, step=10, z=[5, 15, 25]).assign_attrs(flood_heading=0)
    power = xr.DataArray(1025 / 2e6 * AREA * 0.4 * np.abs(along) ** 3, {"time": ds["time"].values})
    found = power_curve(ds, power, **DISC)
    expected = np.repeat([-1, 1.5, -2], 2) * np.cbrt(1 + 3 * 0.2**2)
    np.testing.assert_allclose(found["inflow_speed"], expected, rtol=1e-6)
    both = found.sel(phase="composite").dropna("inflow_bin", subset=["curve_power"])
    np.testing.assert_allclose(both["curve_efficiency"], 0.4, rtol=1e-6)
    np.testing.assert_allclose(both["curve_profile"][:, 0], [1, 1.5, 2], rtol=1e-6)
    assert not both["curve_complete"].any()
    xr.testing.assert_allclose(power_curve(ds.chunk(time=47), power.chunk(time=9), **DISC), found)
    patchy = power_curve(ds.drop_isel(time=range(70, 80)), power.drop_isel(time=range(10)), **DISC)
    assert patchy["measured_power"].notnull().values.tolist() == [False] * 2 + [True] * 4


def test_a_saved_curve_makes_a_turbine_that_gives_the_power_back(trial, curve, tmp_path):
    ds, power = trial
    curve.to_netcdf(tmp_path / "curve.nc")
    saved = xr.load_dataset(tmp_path / "curve.nc")
    again = ds.tidal.ops(xtidal.Turbine.from_power_curve(saved)).sel(estimate="data")
    assert again["mean_power"] == pytest.approx(float(power.mean()), rel=0.005)
    ebb = xtidal.Turbine.from_power_curve(saved, "ebb", tip_clearance=3, rotors=2)
    assert ebb.power_curve[-1][1] == pytest.approx(true_power(2, 0.36))
    assert (ebb.hub_height, ebb.rotors) == (None, 2)


@pytest.mark.parametrize("offset", [-0.002, 0.002])
def test_a_meters_offset_does_not_stop_a_turbine_being_made(trial, offset):
    ds, power = trial
    turbine = xtidal.Turbine.from_power_curve(power_curve(ds, power + offset, **DISC))
    assert turbine.power_curve[0][1] == 0


def test_units_time_zones_and_a_finer_meter_change_nothing(trial, curve):
    ds, power = trial
    local = (power * 1000).to_series().tz_localize("UTC").tz_convert("America/Halifax")
    every_minute = pd.date_range(local.index[0], periods=10 * len(local), freq="1min")
    minutes = local.reindex(every_minute, method="ffill")
    for given, units in (((power * 1e6).assign_attrs(units="Watts"), None), (minutes, "kW")):
        found = power_curve(ds, given, power_units=units, **DISC)
        xr.testing.assert_allclose(found["curve_power"], curve["curve_power"])


def test_a_floating_rotor_and_a_single_level(trial, curve):
    ds, power = trial
    floating = power_curve(ds, power, diameter=20, hub_height=25, reference="surface")
    np.testing.assert_allclose(floating["curve_power"], curve["curve_power"])
    single = power_curve(ds.isel(bin=11), power, **DISC)
    np.testing.assert_allclose(single["inflow_speed"], -ds["north"][:, 11], rtol=1e-6)
    assert single.attrs["power_curve_estimate"] == "hub"


def test_a_wrong_clock_or_unit_and_an_unfinished_curve_are_noticed(trial):
    ds, power = trial
    late = power.assign_coords(time=power["time"] + np.timedelta64(1, "h"))
    with pytest.warns(xtidal.XtidalWarning, match="moved by -1.00 h"):
        power_curve(ds, late, **DISC)
    with pytest.warns(xtidal.XtidalWarning, match="Check power_units"):
        power_curve(ds, power, power_units="kW", **DISC)
    with pytest.warns(xtidal.XtidalWarning, match="still rises"):
        power_curve(ds, power.where(power < 0.3), **DISC)


def test_what_cannot_be_used_is_named(trial):
    ds, power = trial
    other_year = power.assign_coords(time=power["time"] + np.timedelta64(400, "D"))
    for given, options, message in (
        (power * 1000, DISC, "Is it in MW"),
        (power.values, DISC, "one series of numbers"),
        (power.assign_attrs(units="mW"), DISC, "Give power_units"),
        (power.assign_attrs(units="MW"), DISC | {"power_units": "kW"}, "says that it is in"),
        (other_year, DISC, "The power covers"),
        (power * np.nan, DISC, "No window has both"),
        (power, {"diameter": 20, "hub_height": 22}, "do not span"),
        (power, DISC | {"width": 5}, "needs the capture area"),
    ):
        with pytest.raises(xtidal.XtidalError, match=message):
            power_curve(ds, given, **options)
    with pytest.raises(xtidal.XtidalError, match="needs the result of power_curve"):
        xtidal.Turbine.from_power_curve(ds.tidal.ops(TURBINE))
