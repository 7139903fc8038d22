from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import xtidal
from tests.support import TURBINE, cf_findings, record, sine
from xtidal import Turbine

PER_CUBED_SPEED = 0.5 * 1025 * np.pi * 100 * 0.4 / 1e6
STEADY = np.tile([1.0, -1.0], 15)


def disc_mean_cubed(speed, hub=15):
    return quad(lambda y: speed(hub + y) ** 3 * 2 * np.sqrt(100 - y * y), -10, 10)[0] / (
        np.pi * 100
    )


def test_the_reference_values_of_a_sine():
    stats = record(sine(1, 200_000), step=1).tidal.stats(t_ens=1)
    ops = stats.tidal.ops(TURBINE).sel(estimate="hub")
    assert float(ops.tidal["turbine.rated_p"]) == pytest.approx(0.515221, abs=5e-7)
    assert float(ops.tidal["generation.power_avg"]) == pytest.approx(0.298890, abs=1e-6)
    assert float(ops.tidal["generation.cf"]) == pytest.approx(0.58012, abs=5e-6)
    assert float(ops.tidal["operation.f_op"]) == pytest.approx(0.81933, abs=2e-5)
    assert float(ops.tidal["generation.time_rated"]) == pytest.approx(40.97, abs=5e-3)
    assert float(ops.tidal["generation.est_AEP"]) == pytest.approx(2.6201, abs=5e-5)
    assert float(ops.tidal["site.p_current"]) == pytest.approx(3.39862, abs=5e-6)
    assert float(ops.tidal["turbine.A"]) == pytest.approx(314.159, abs=1e-3)


@pytest.mark.parametrize(("exponent", "expected"), [(0, 1), (1 / 7, 0.98518), (1, 4 / 3)])
def test_the_reference_rotor_averages(exponent, expected):
    z = np.arange(1, 30, 0.1)
    ops = record(STEADY, z=z, shape=(z / 15) ** exponent, water_depth=30.0).tidal.ops(TURBINE)
    np.testing.assert_allclose(ops["rotor_speed_cubed"][:, 1:], expected, atol=1e-4)
    np.testing.assert_allclose(
        ops.tidal["AEP_perc_diff"], [0] + [100 * (expected - 1)] * 6, atol=0.01
    )


def test_each_extrapolation_against_its_integral():
    z = np.arange(10, 18.01, 0.25)
    law = lambda z: (z / 15) ** (1 / 5)  # noqa: E731
    stats = record(STEADY, z=z, shape=law(z), water_depth=30.0).tidal.stats()
    z0 = float(stats["roughness_length"][0])
    slope = {10: np.polyfit(z[:3], law(z[:3]), 1)[0], 18: np.polyfit(z[-3:], law(z[-3:]), 1)[0]}
    beyond = {
        "log": lambda h, e: law(e) * np.log(h / z0) / np.log(e / z0),
        "power": lambda h, e: law(h),
        "const": lambda h, e: law(e),
        "tangent": lambda h, e: law(e) + slope[e] * (h - e),
        "linear": lambda h, e: law(e) * min(h / e, 1),
    }
    ops = stats.tidal.ops(TURBINE)
    for method, outside in beyond.items():

        def speed(h, outside=outside):
            return law(h) if 10 <= h <= 18 else outside(h, 10 if h < 10 else 18)

        np.testing.assert_allclose(ops.tidal[f"s3_{method}"], disc_mean_cubed(speed), rtol=1e-4)
        profile = ops.tidal[f"s_{method}"][0]
        np.testing.assert_allclose(profile, [speed(h) for h in ops["z_full"].values], rtol=1e-5)
    assert np.isnan(ops.tidal["AEP_perc_diff"][6])
    assert not ops["hub_extrapolated"]
    unmeasured = disc_mean_cubed(lambda h: float(not 10 <= h <= 18))
    assert float(ops["rotor_extrapolated_fraction"]) == pytest.approx(unmeasured, abs=1e-4)


def test_a_hub_above_the_cells_takes_the_tangent():
    z = np.arange(2.0, 11)
    ops = record(STEADY, 30, z=z, shape=0.1 * z, water_depth=30.0).tidal.ops(TURBINE)
    np.testing.assert_allclose(ops["hub_speed"], 1.5)
    np.testing.assert_allclose(ops["hub_direction"], np.tile([30, 210], 15))
    assert ops.tidal["flag_extrapolatedHubData"] == 1


@pytest.mark.parametrize("ref", ["seabed", "surface"])
def test_a_floating_rotor_rides_the_tide(ref):
    depth, z = 40 + sine(amplitude=3), np.arange(1.0, 44)
    ds = record(np.ones(len(depth)), z=z, shape=z / 25, water_depth=depth)
    floating = replace(TURBINE, reference="surface", hub_height=None, tip_clearance=5)
    stats = ds.tidal.stats(ref=ref)
    ops, hub = stats.tidal.ops(floating), depth - 15
    np.testing.assert_allclose(ops["hub_speed"], hub / 25, rtol=1e-5)
    np.testing.assert_allclose(
        ops.tidal["s3_tangent"], (hub / 25) ** 3 * (1 + 75 / hub**2), rtol=1e-4
    )
    assert (ops.tidal["z"], ops.tidal["turbine.ref"], ops.tidal["turbine.tip_dist"]) == (-15, 2, 5)
    np.testing.assert_allclose(stats.tidal.ops(TURBINE)["hub_speed"], 0.6, rtol=1e-5)


def test_an_estimate_that_covers_only_high_water_has_no_mean():
    depth = 26.5 + sine(amplitude=1.4)
    ds = record(np.ones(len(depth)), z=np.arange(2.0, 30, 2), water_depth=depth)
    with pytest.warns(xtidal.XtidalWarning, match="'data' can be made only"):
        ops = ds.tidal.stats(nan_max=1).tidal.ops(TURBINE)
    assert np.isfinite(ops["mean_power"]).values.tolist() == [True] * 6 + [False]


def test_fixed_yaw_costs_the_cube_of_the_cosine():
    ops = record(STEADY * 1.5, 10).tidal.ops(replace(TURBINE, yaw=220, rotors=2))
    expected = 2 * PER_CUBED_SPEED * (1.5 * np.cos(np.radians(30))) ** 3
    assert float(ops["mean_power"][0]) == pytest.approx(expected)
    across = record(STEADY * 1.5, 10).tidal.ops(replace(TURBINE, yaw=100))
    assert (across["operating_fraction"], across["too_slow"]) == (0, 1)


def test_optimal_yaw_agrees_with_a_fine_search():
    speed, towards = np.tile([1.8, 1.2], 20), np.tile([170.0, 20.0], 20)
    ops = record(speed, towards).tidal.ops(replace(TURBINE, yaw="optimal"))
    bearings = np.arange(0, 180, 0.01)
    inflow = speed[:2] * np.abs(np.cos(np.radians(towards[:2] - bearings[:, None])))
    power = (PER_CUBED_SPEED * inflow**3 * (inflow >= 0.7)).mean(1)
    assert float(ops.tidal["turbine.angle"]) == pytest.approx(bearings[power.argmax()], abs=0.06)
    assert float(ops["mean_power"][0]) == pytest.approx(power.max(), rel=1e-5)
    slow = record(STEADY * 0.1, 33).tidal.ops(replace(TURBINE, yaw="optimal"))
    assert float(slow["rotor_bearing"]) == pytest.approx(33)


def test_thresholds_and_regions():
    ds = record([0.69, 0.7, 2.0, np.nan, 3.0, 3.01, 1.0], 37)
    ops = ds.tidal.ops(replace(TURBINE, cut_out=3))
    np.testing.assert_allclose(ops["power"][:, 0] / PER_CUBED_SPEED, [0, 0.343, 8, np.nan, 8, 0, 1])
    np.testing.assert_array_equal(ops["region"], [1, 2, 3, np.nan, 3, 4, 2])
    assert ops["region_change"].values.tolist() == [1, 2, 5, 6]
    assert float(ops["time_at_rated"][0]) == pytest.approx(100 / 3)
    share = ops["energy_by_speed"].sel(speed_bin=2.0, estimate="hub")
    assert float(share) == pytest.approx(8 / 17.343)


def test_windows_at_gaps_and_ends_are_censored():
    speed = np.repeat([1, 0, 1, 0, np.nan, 0, 1, 0], np.array([1, 2, 5, 1, 1, 1, 3, 1]) * 12)
    ops = record(speed).tidal.ops(TURBINE)
    assert ops["window_duration"].values.tolist() == [1, 2, 5, 1, 1, 3, 1]
    assert ops["window_censored"].values.tolist() == [1, 0, 0, 1, 1, 0, 1]
    assert ops["operating_probability"].values.tolist() == [0, 0, 0, 0.5, 0, 0.5]
    assert ops["idle_probability"].values.tolist() == [0, 0, 1, 0, 0, 0]
    assert float(ops["operating_fraction"]) == pytest.approx(9 / 14)


@pytest.mark.parametrize(
    "curve",
    [
        [(0.5, 0), (1, 0.05), (2, 0.4)],
        ([0.5, 1, 2], [0, 0.05, 0.4]),
        {0.5: 0, 1: 0.05, 2: 0.4},
    ],
)
def test_a_tabulated_power_curve(curve, tmp_path):
    turbine = Turbine(diameter=20, hub_height=15, power_curve=curve)
    ops = record([0.4, 0.75, -1.5, 2.5]).tidal.ops(turbine)
    np.testing.assert_allclose(ops["power"][:, 0], [0, 0.025, 0.225, 0.4])
    assert (ops["rated_power"], ops["cut_in_speed"], ops["rated_speed"]) == (0.4, 0.5, 2)
    ops.to_netcdf(tmp_path / "ops.nc")
    np.testing.assert_array_equal(
        xr.load_dataset(tmp_path / "ops.nc").attrs["turbine_power_curve"], [0.5, 0, 1, 0.05, 2, 0.4]
    )


def test_shallow_water(tmp_path):
    depth = 26 + sine(amplitude=2)
    ds = record(np.ones(len(depth)), z=np.arange(2.0, 22), water_depth=depth)
    with pytest.warns(xtidal.XtidalWarning, match="needs 25 m of water"):
        ops = ds.tidal.ops(TURBINE)
    np.testing.assert_array_equal(ops["power"][:, 0].isnull(), depth < 25)
    assert ops["too_shallow"] == 1
    assert ds.tidal.ops(replace(TURBINE, min_depth=24))["too_shallow"] == 0
    dry = ds.tidal.ops(replace(TURBINE, hub_height=30, yaw="optimal"))
    assert dry["mean_power"].isnull().all()
    dry.to_netcdf(tmp_path / "ops.nc")
    assert cf_findings(tmp_path / "ops.nc") == []


@pytest.mark.parametrize(
    ("days", "rating"), [(28, "unrepresentative"), (30, "indicative"), (91, "representative")]
)
def test_a_short_record_says_so(days, rating):
    ops = record(sine(2 * days, 12), step=3600).tidal.ops(TURBINE)
    assert ops.attrs["annual_energy_rating"] == rating
    assert ("yearly figure" in ops.attrs["warnings"]) == (days < 90)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"diameter": -20}, "diameter must be above 0"),
        ({"diameter": None}, "needs its diameter"),
        ({"efficiency": 40}, "efficiency must be at most 1"),
        ({"efficiency": float("nan")}, "efficiency must be a finite"),
        ({"cut_in": 2.5}, "cut_in.*below rated_speed"),
        ({"cut_out": 1.5}, "cut_out.*below rated_speed"),
        ({"rated_speed": None}, "needs rated_speed"),
        ({"hub_height": 9}, "through the seabed"),
        ({"tip_clearance": 3}, "either hub_height or tip_clearance"),
        ({"yaw": "active"}, "yaw must be"),
        ({"yaw": -999}, "yaw='optimal'"),
        ({"rotors": 1.5}, "rotors must be a whole number"),
        ({"reference": "floating"}, "reference must be one of"),
        ({"hub_hight": 15}, "Did you mean 'hub_height'"),
        ({"power_curve": {1: 0.05, 2: 0.4}}, "takes the place of efficiency"),
    ],
)
def test_a_turbine_that_makes_no_sense(change, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        replace(TURBINE, **change)


@pytest.mark.parametrize(
    ("curve", "message"),
    [({1: 50, 2: 400}, "Is it in MW"), ([(1, 0), (3, 0.1), (2, 0.2)], "must rise"), ("a", "pairs")],
)
def test_a_power_curve_that_makes_no_sense(curve, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        Turbine(diameter=20, hub_height=15, power_curve=curve)


def test_a_turbine_is_frozen():
    with pytest.raises(FrozenInstanceError):
        TURBINE.diameter = 5
