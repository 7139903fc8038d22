import numpy as np
import pytest

import xtidal
from tests.support import START, record, sine
from xtidal.resource.cycles import find_slacks
from xtidal.resource.residual import low_pass, pl66_weights

HOUR = np.timedelta64(1, "h")


def test_the_reference_values_of_a_sine():
    stats = record(sine(4, 1440), 60, step=30).tidal.stats(t_ens=30, flood_heading=50)
    np.testing.assert_allclose(stats["mean_speed"], 1.59155, atol=5e-6)
    np.testing.assert_allclose(stats["mean_power_density"], 3.39862, atol=5e-6)
    for name, value in (("s_asym", 1), ("P_asym", 1), ("d_asym", 0), ("d_mean", 60)):
        assert float(stats.tidal[f"comp.{name}"]) == pytest.approx(value, abs=1e-9)
    np.testing.assert_allclose(stats["cycle_duration"], [6] * 6)
    np.testing.assert_allclose(stats["cycle_peak"], [2.5, -2.5] * 3, rtol=1e-5)
    np.testing.assert_allclose(stats["cycle_direction"], [240, 60] * 3)
    np.testing.assert_allclose(
        (stats["slack_time"] - START) / HOUR, np.arange(1, 8) * 6 - 15 / 3600
    )
    assert np.bincount(stats["ellipse_number"]).tolist() == [1440] * 4


def test_phases_by_hand():
    towards = np.array([350, 10, 170, 200, 170, 200, 90])
    speed = np.array([1, 1, 2, 2, 2, 2, 0.1])
    ds = record(speed, towards)
    stats = ds.tidal.stats(flood_heading=0, vel_min_s=0.5, power_min_s=1.5, rho=1000)
    np.testing.assert_allclose(np.cos(np.radians(stats["mean_direction"][:2] - [185, 0])), 1)
    spreads = [np.std([170, 200] * 2, ddof=1), np.std([-10, 10], ddof=1)]
    np.testing.assert_allclose(
        stats["direction_spread"], [*spreads, np.average(spreads, weights=[4, 2])]
    )
    assert float(stats["direction_asymmetry"]) == pytest.approx(5)
    np.testing.assert_allclose(stats["mean_speed"], [2, 1, 10 / 6])
    np.testing.assert_allclose(stats["mean_power_density"], [4, np.nan, 4])
    assert float(ds.tidal.stats(avg_type="median").tidal["comp.s_mean"]) == pytest.approx(2)


def test_ensembles_average_vectors_not_speeds():
    stats = record(np.ones(40), np.tile([330, 30], 20), step=75).tidal.stats()
    np.testing.assert_allclose(stats["speed"], np.cos(np.radians(30)))
    assert record(np.ones(40), step=75).tidal.stats(num_ens=8).tidal["t_ens"] == 600


@pytest.mark.parametrize("lag", [0, np.pi / 2])
@pytest.mark.parametrize("flood", [3, 100, 200, 355])
def test_flood_is_inferred_for_progressive_and_standing_tides(flood, lag):
    phase = 2 * np.pi * np.arange(600) / 149
    stats = record(np.cos(phase), flood, water_depth=20 + np.cos(phase - lag)).tidal.stats()
    assert float(stats.tidal["fld.d_mean"]) == pytest.approx(flood)


def test_flood_is_assumed_aloud_and_a_poor_heading_is_doubted():
    with pytest.warns(xtidal.XtidalWarning, match="assumed to run towards 120"):
        assert record(sine(), 300).tidal.stats().attrs["flood_source"] == "assumed"
    with pytest.warns(xtidal.XtidalWarning, match="80 degrees off"):
        record(sine()).tidal.stats(flood_heading=80)
    assert record(sine()).tidal.qa(flood_heading=170).tidal.stats().tidal["fld.d_mean"] == 180


def test_a_guess_of_the_flood_is_told_once():
    stats = record(sine(), 30).tidal.qa().tidal.stats()
    assert stats.attrs["warnings"].count("Flood was assumed to run towards 30") == 1


def test_distributions_by_hand():
    ds = record([0.04, 0.06, 1.0, 1.04], np.array([359.7, 180, 180, 0.4]))
    stats = ds.tidal.stats(flood_heading=0)
    assert stats["speed_probability"].sel(speed_bin=[0, 0.1, 1]).values.tolist() == [
        0.25,
        0.25,
        0.5,
    ]
    joint = stats["joint_probability"]
    assert joint.sel(velocity_bin=[0, -1], direction_bin=0).values.tolist() == [0.25, 0.25]
    assert joint.sel(velocity_bin=[0.1, 1], direction_bin=180).values.tolist() == [0.25, 0.25]
    power = stats["power_density_probability"].sel(power_density_bin=[0, 0.5, 0.6])
    assert power.values.tolist() == [0.5, 0.25, 0.25]
    assert stats.sizes["direction_bin"] == 360


def test_exceedance_agrees_with_numpy():
    speed = np.random.default_rng(3).uniform(0.1, 3, 250)
    curve = record(speed).tidal.stats()["speed_exceeded"].sel(phase="composite")
    np.testing.assert_allclose(
        curve, np.percentile(speed, 100 - curve["exceedance"], method="weibull")
    )


def test_shear_on_uneven_cells():
    z = np.array([1.0, 2, 4, 8])
    shear = record([1, -1, 1, -1], z=z, shape=0.1 * z).tidal.stats()["mean_shear"]
    np.testing.assert_allclose(shear, [[np.nan, 0.1, 0.1, np.nan]] * 3)


def test_each_cell_is_pruned_by_its_own_gaps():
    ds = record(sine(), z=[1, 2, 3, 4, 5])
    ds["east"][:40, 0], ds["east"][:20, 2], ds["east"][200:400], ds["east"][:100, 4] = [np.nan] * 4
    assert ds.tidal.stats()["bin"].values.tolist() == [2, 4]
    assert ds.tidal.stats(nan_max=0.06)["bin"].values.tolist() == [2, 3, 4]
    assert ds.tidal.stats(max_bin=3)["bin"].values.tolist() == [1, 2, 3]
    assert ds.tidal.stats(z_target=3.8)["z"].values.tolist() == [4]


def test_heights_from_the_surface():
    depth, z = 20 + sine(amplitude=2), np.arange(1.0, 25)
    ds = record(np.ones(len(depth)), z=z, shape=0.1 * z, water_depth=depth)
    stats = ds.tidal.stats(ref="surface")
    np.testing.assert_array_equal(stats.tidal["z"], np.arange(-17, 0))
    np.testing.assert_allclose(
        stats["speed"], 0.1 * (depth[:, None] + np.arange(-17, 0)), rtol=1e-5
    )
    with pytest.raises(xtidal.XtidalError, match="need the water depth"):
        ds.drop_vars("water_depth").tidal.stats(ref="surface")


def test_a_brief_dip_leaves_no_slack_and_a_long_gap_no_cycle():
    signed = np.repeat([1.0, -1, 1, -1, 1, -1, 1], [50, 50, 20, 3, 27, 50, 50])
    seconds = np.arange(len(signed)) * 300.0
    slacks = find_slacks(seconds, signed, 300, 3600)
    np.testing.assert_allclose(slacks.seconds / 300, [49.5, 99.5, 149.5, 199.5])
    signed[60:66], signed[160:167] = np.nan, np.nan
    assert find_slacks(seconds, signed, 300, 3600).whole.tolist() == [True, True, False]
    signed[95:105] = np.nan
    slacks = find_slacks(seconds, signed, 300, 3600)
    assert (slacks.known.tolist(), slacks.whole.any()) == ([True, False, True, True], False)


def test_the_filters_reference_weights_and_gains():
    weights = pl66_weights(1, 40)
    assert len(weights) == 161
    np.testing.assert_allclose(weights[80:82], [0.049975, 0.049744], atol=5e-7)
    hours = np.arange(2000.0)[:, None]
    waves = np.cos(2 * np.pi * hours / [40, 23.934, 25.819])
    gains = np.nanmax(np.abs(low_pass(waves, 3600, 40 * 3600)), axis=0)
    assert gains[0] == pytest.approx(0.4998, abs=1e-4)
    assert (gains[1:] < 0.0015).all()


def test_the_residual_is_masked_near_ends_and_long_gaps():
    ds = record(sine(60, 24) + 0.2, 90, step=1800)
    ds["east"][[300, 301]], ds["east"][700:703] = np.nan, np.nan
    residual = ds.tidal.stats()["residual_east"]
    np.testing.assert_array_equal(np.flatnonzero(residual.notnull()), np.r_[160:540, 863:1280])
    np.testing.assert_allclose(residual.dropna("time"), 0.2, atol=0.005)
    assert ds.isel(time=slice(300)).tidal.stats()["residual_east"].isnull().all()


@pytest.mark.parametrize(("m2", "m1"), [(2, 0), (1, 0.8), (0, 1), (0.3, 1)])
def test_mllw_of_semidiurnal_mixed_and_diurnal_tides(m2, m1):
    phase = 2 * np.pi * np.arange(30 * 144) * 600 / (24.8412 * 3600)
    level = 20 + m2 * np.cos(2 * phase) + m1 * np.cos(phase + 1)
    waves = np.random.default_rng(0).normal(0, 0.05, len(level))
    ds = record(np.cos(2 * phase), step=600, water_depth=level + waves)
    assert float(ds.tidal.stats()["observed_mllw"]) == pytest.approx(level.min(), abs=0.02)
    assert np.isnan(ds.isel(time=slice(13 * 144)).tidal.stats()["observed_mllw"])
    assert ds.tidal.stats(mllw=17)["observed_mllw"] == 17


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_ensemble": 60}, "Did you mean 't_ens'"),
        ({"ref": "bottom"}, "ref must be one of 'seabed', 'surface'"),
        ({"t_ens": -1}, "t_ens must be at least"),
        ({"t_ens": "5min"}, "t_ens must be a number in s"),
        ({"hist_dd": 7}, "divide 360"),
        ({"z_target": 50}, "outside the complete cells"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        record(sine(), z=[1, 2]).tidal.stats(**options)


def test_no_valid_data_names_the_cause():
    with pytest.raises(xtidal.XtidalError, match="no valid data.*missing 100%"):
        record(sine() * np.nan).tidal.stats()
    with pytest.raises(xtidal.XtidalError, match="no valid data.*speed 100%"):
        record(np.full(50, 150)).tidal.stats()
    with pytest.raises(xtidal.XtidalError, match="no valid data.*out_of_water 100%"):
        record(sine(), z=[0.1, 0.2], water_depth=0.4).tidal.stats()


def test_fast_flow_in_one_phase_only_keeps_its_direction():
    towards = np.concatenate([np.tile([60.0, 100], 10), np.full(200, 80.0), np.full(200, 260.0)])
    stats = record(np.repeat([0.6, 0.4], [20, 400]), towards).tidal.stats(flood_heading=90)
    np.testing.assert_allclose(stats["mean_direction"], [np.nan, 80, 80])
    assert float(stats.tidal["fld.d_sigma"]) == pytest.approx(towards[:20].std(ddof=1))
