import numpy as np
import pytest
from scipy.optimize import curve_fit

from tests.support import record, sine
from xtidal.resource.profile_laws import fit_log_law, fit_power_law

Z = np.arange(1.0, 20)


def test_fits_agree_with_scipy_on_noisy_profiles_with_gaps():
    random = np.random.default_rng(2)
    speed = 1.5 * (Z / 10) ** random.uniform(0.08, 0.6, (20, 1)) + random.normal(0, 0.05, (20, 19))
    speed[random.random(speed.shape) < 0.15] = np.nan
    (exponent, r2), (z0, ushear, _) = fit_power_law(speed, Z[None]), fit_log_law(speed, Z[None])
    for row, profile in enumerate(speed):
        z, u = Z[np.isfinite(profile)], profile[np.isfinite(profile)]
        (a, b), _ = curve_fit(lambda z, a, b: a * z**b, z, u, (1, 0.2))
        assert exponent[row] == pytest.approx(b, abs=1e-5)
        assert r2[row] == pytest.approx(1 - np.mean((u - a * z**b) ** 2) / u.var(), abs=1e-7)
        slope, intercept = np.polyfit(np.log(z), u, 1)
        np.testing.assert_allclose(
            [ushear[row], z0[row]], [0.4 * slope, np.exp(-intercept / slope)]
        )


def test_profiles_that_obey_no_law():
    speed = np.array([2 - Z / 20, Z**2, np.where(Z < 4, Z, np.nan)])
    np.testing.assert_array_equal(fit_power_law(speed, Z[None])[0], [0, 1, np.nan])
    assert np.isnan(fit_log_law(speed, Z[None])[1]).tolist() == [True, False, True]


@pytest.mark.parametrize("profile_fit", ["interval", "ensemble"])
def test_ebb_and_flood_keep_their_own_alpha(profile_fit):
    along = sine()
    shape = (Z / 10) ** (1 / np.where(along > 0, 5, 9)[:, None])
    ds = record(along, z=Z, shape=shape, water_depth=20.0)
    stats = ds.tidal.stats(flood_heading=0, profile_fit=profile_fit)
    fast, slack = np.abs(along) > 0.6, np.abs(along) < 0.45
    np.testing.assert_allclose(stats["alpha"][fast], np.where(along > 0, 5, 9)[fast], rtol=1e-5)
    assert stats["alpha"][slack].isnull().all()
    np.testing.assert_allclose(stats["mid_speed"], np.abs(along))


@pytest.mark.parametrize("profile_fit", ["interval", "ensemble"])
def test_a_log_layer_comes_back(profile_fit):
    shape = np.log(np.minimum(Z, 12) / 0.02) / 0.4
    ds = record(np.tile([0.1, -0.1], 20), z=Z, shape=shape, water_depth=20.0)
    stats = ds.tidal.stats(profile_fit=profile_fit, profile_log_z_end=12)
    expected = {"z0": 0.02, "ushear": 0.1, "tau": 10.25, "R2": 1, "z_log": 12, "exit_flag": 1}
    for name, value in expected.items():
        np.testing.assert_allclose(stats.tidal[f"profile_log.{name}"], value)


def test_a_sparse_interval_borrows_from_the_nearest():
    along = np.repeat([1.1, 2.1, 2.4], [12, 12, 3])
    shape = (Z / 10) ** (1 / np.repeat([5, 8, 3], [12, 12, 3])[:, None])
    stats = record(along, z=Z, shape=shape, water_depth=20.0).tidal.stats(flood_heading=180)
    np.testing.assert_allclose(stats["interval_speed"], [1.125, 2.125, 2.375])
    np.testing.assert_allclose(stats["interval_alpha"], [5, 8, 8], rtol=1e-5)
    assert stats["interval_count"].values.tolist() == [12, 12, 3]
