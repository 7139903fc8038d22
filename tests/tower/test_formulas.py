"""Each formula on a case whose answer is known in closed form."""

import numpy as np
import pytest
from pytest import approx

import xtidal
from tests.tower.towers import SECONDS, built, codes, small, sonic, value
from xtidal.synthetic.tower import write_tower
from xtidal.tower import cleaning, lengths
from xtidal.tower.boom import boom_speed
from xtidal.tower.screening import qa
from xtidal.tower.summary import stats

OMEGA = 2 * np.pi / 30
SINE, COSINE = np.sin(OMEGA * SECONDS), np.cos(OMEGA * SECONDS)
# Zero in the mean, and enough that a channel does not count as constant.
FLICKER = 0.2 * (-1.0) ** np.arange(12000)[:, None]


@pytest.fixture(scope="module")
def waves():
    """u = 8 + 2 sin, v = cos, w = -sin / 2, T = 20 + sin / 5, in dry air of 300 K at 1000 hPa."""
    ds = built(
        [10.0], sonic_x=8 + 2 * SINE, sonic_y=COSINE, sonic_z=-SINE / 2,
        sonic_temperature=20 + SINE / 5, thermometer=26.85 + FLICKER, barometer=1000 + FLICKER,
    )  # fmt: skip
    return stats(qa(ds, despike=False, sonic_bearing=270))


DENSITY = 1e5 / (287.05 * 300)
UNBIASED = 12000 / 11999
COHERENT = 0.5 * np.sqrt(SINE**4 + 4.25 * (SINE * COSINE) ** 2)
VISCOSITY = 1.785e-5 * (300 / 293.2) ** 1.5 * 403.2 / 410 / DENSITY


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "Wind_Speed_Horizontal_Sonic_10m": 8,
        "Wind_Speed_Advection_Sonic_10m": 8,
        "Wind_Direction_Sonic_10m": 270,
        "Sigma_u_Sonic_10m": np.sqrt(2 * UNBIASED),
        "Sigma_v_Sonic_10m": np.sqrt(UNBIASED / 2),
        "Sigma_w_Sonic_10m": np.sqrt(UNBIASED / 8),
        "Sigma_T_Sonic_10m": np.sqrt(UNBIASED / 50),
        "Ti_u_Sonic_10m": 100 * np.sqrt(2 * UNBIASED) / 8,
        "cov_uw_Sonic_10m": -0.5 * UNBIASED,
        "cov_wT_Sonic_10m": -0.05 * UNBIASED,
        "ustar_Sonic_10m": np.sqrt(0.5),
        "wT_Sonic_10m_mean": -0.05,
        "Tstar_Sonic_10m_mean": 0.05 / np.sqrt(0.5),
        "TKE_Sonic_10m_mean": (2 + 0.5 + 0.125) / 2,
        "TKE_Sonic_10m_peak": 4.25 / 2,
        "CTKE_Sonic_10m_mean": 0.5 * np.sqrt(3 / 8 + 4.25 / 8),
        "CTKE_Sonic_10m_peak": COHERENT.max(),
        "CTKE_up_Sonic_10m_peak": (COHERENT * SINE / 2).max(),
        "CTKE_down_Sonic_10m_peak": -(COHERENT * SINE / 2).max(),
        "Air_Density_10m": DENSITY,
        "Heat_Flux_Sonic_10m": DENSITY * 1005 * -0.05,
        "momentum_flux_Sonic_10m": DENSITY * 0.5,
        "MO_Length_Sonic_10m": 0.5**1.5 * 300 / (0.4 * 9.81 * 0.05),
        "zover_MO_Length_Sonic_10m": 10 * 0.4 * 9.81 * 0.05 / (0.5**1.5 * 300),
    }.items(),
)
def test_sonic_statistics_of_sines(waves, name, expected):
    assert value(waves, name) == approx(expected, rel=1e-9)


def test_what_depends_on_lags_for_sines(waves):
    # R = cos(omega t) but for the record's finite length.
    assert value(waves, "L_zc_u_Sonic_10m") == approx(8 * 7.5, rel=0.015)
    assert value(waves, "L_sz_u_Sonic_10m") == approx(8 / OMEGA, rel=0.015)
    assert value(waves, "L_integral_u_Sonic_10m") == value(waves, "L_sz_u_Sonic_10m")
    # D = 2 variance (1 - cos(omega t)) rises throughout, so the median is at the middle lag.
    shape = 2 * (1 - np.cos(OMEGA * 1.05)) / (8 * 1.05) ** (2 / 3)
    assert value(waves, "CV2m_Sonic_10m") == approx(2 * shape, rel=3e-3)
    assert value(waves, "CT2m_Sonic_10m") == approx(0.02 * shape, rel=3e-3)
    assert value(waves, "Drate_SF_Sonic_10m") == approx(shape**1.5, rel=5e-3)
    assert value(waves, "SF_slope_Sonic_10m") == approx(2, abs=0.01)
    assert codes(waves, "Drate_SF_Sonic_10m") == {1009}
    direct = 15 * VISCOSITY * 2 * OMEGA**2 / (64 + 2 + 1 + 0.25)
    assert value(waves, "Drate_direct_Sonic_10m") == approx(direct, rel=1e-3)


def test_speeds_angles_and_trend():
    ramp = (SECONDS - SECONDS.mean()) / 1000
    ds = qa(sonic(3 + 3 * ramp, 4 + 4 * ramp, 12 + 12 * ramp, 20 + SINE), sonic_bearing=100)
    result = stats(ds)
    assert value(result, "Wind_Speed_CupEq_Sonic_10m") == approx(5)
    assert value(result, "Ti_CupEq_Sonic_10m") == approx(100 * ramp.std(ddof=1))
    assert value(result, "Wind_Speed_Total_Sonic_10m") == approx(13)
    assert value(result, "Wind_Inflow_Angle_Sonic_10m") == approx(67.380135)
    assert value(result, "Wind_Direction_Sonic_10m") == approx(100 - 53.130102)
    assert value(result, "dUdt_Sonic_10m") == approx(0.013)
    assert value(stats(ds, detrend=1), "Sigma_u_Sonic_10m") == approx(0, abs=1e-9)


def test_the_spectral_scales_of_a_kaimal_spectrum():
    frequency, _ = lengths.banded_spectrum(SINE, 20, restore=False)
    assert (len(frequency[1:]), frequency[1]) == (35, approx(1 / 300))
    density = 1.5 * 4 * 5 / (1 + 6 * frequency * 5) ** (5 / 3)
    assert lengths.kaimal_time(frequency, density, 1.5, (0.05, 600)) == approx(5, rel=1e-4)
    assert np.isnan(lengths.kaimal_time(frequency, density, 1.5, (0.05, 4)))
    hump = 10 ** -((np.log10(frequency) + 1) ** 2) / frequency
    for titanic in (False, True):
        assert lengths.peak_frequency(frequency, hump, titanic) == approx(0.1, rel=0.012)
    falling = frequency ** (-5 / 3)
    assert np.isnan(lengths.peak_frequency(frequency, falling, False))
    assert lengths.peak_frequency(frequency[1:], falling[1:], True) == approx(1 / 300)


def test_a_synthetic_tower_gives_back_its_wind(tmp_path):
    mast = small(samples=12000)
    ds = xtidal.open(write_tower(tmp_path, 1, mast))
    result, archive = stats(ds), stats(ds, titanic=True)
    for name, expected, tolerance in (
        ("cup_friction_velocity", 0.5, 1e-4),
        ("cup_roughness_length", 0.05, 1e-3),
        ("sonic_friction_velocity", 0.5, 1e-9),
        ("kinematic_heat_flux", -0.02, 1e-9),
        ("sonic_speed", mast.speed(np.array([15, 40])), 1e-9),
        ("sonic_direction", [265.75, 267], 1e-9),
        ("sonic_structure_slope", 2 / 3, 0.06),
        ("air_temperature", 288.15 - 0.005 * np.array([0, 27, 57]), 1e-12),
    ):
        np.testing.assert_allclose(result[name][0], expected, rtol=tolerance, err_msg=name)
    for name in ("length_kaimal", "length_peak"):
        np.testing.assert_allclose(result[name].sel(wind_component="u"), 100, rtol=0.25)
    np.testing.assert_allclose(archive["cup_friction_velocity"], 0.5 * 0.41 / 0.4, rtol=1e-4)
    np.testing.assert_allclose(archive["length_all_lags"], 0, atol=1e-3)
    assert not result["qc_codes"].any()


@pytest.mark.parametrize("titanic", [False, True])
def test_cups_and_vanes_across_north(titanic):
    ds = built(
        [10.0], cup_speed=np.tile([4, 4, 6, 6], 3000), vane_direction=np.tile([350, 30], 6000)
    )
    result = stats(ds, titanic=titanic)
    assert value(result, "Wind_Speed_Cup_10m") == 5
    assert value(result, "Ti_Cup_10m") == approx(20 * np.sqrt(UNBIASED))
    assert value(result, "Wind_Direction_Vane_10m") == approx(10)
    assert value(result, "Wind_Speed_Advection_Cup_10m") == approx(5 * np.cos(np.radians(20)))
    yamartino = 20 * (1 + 0.1547 * np.sin(np.radians(20)) ** 3)
    assert value(result, "Wind_Direction_Vane_10m_sdev") == approx(yamartino)
    assert value(result, "Raw_Vane_WD_10m_mean") == approx(190 if titanic else 10)
    assert value(result, "Raw_Vane_WD_10m_sdev") == approx(160 if titanic else 20, rel=1e-4)


def test_a_calm_sample_and_a_lost_vane():
    ds = built(
        [10.0], cup_speed=SECONDS / 100, vane_direction=np.where(SECONDS < 300, 90 + SINE, -1)
    )
    ours, archive = stats(ds), stats(ds, titanic=True)
    assert value(ours, "Wind_Speed_Trend_Cup_10m") == approx(0.01)
    assert value(ours, "Wind_Speed_Cup_10m") == approx(2.99975)
    assert value(archive, "Wind_Speed_Cup_10m") == approx(1.49975)
    assert value(ours, "Wind_Direction_Vane_10m_sdev") == approx(np.sqrt(0.5), rel=1e-4)
    assert np.isnan(value(archive, "Wind_Direction_Vane_10m_sdev"))
    assert (codes(ours, "Ti_Cup_10m"), codes(archive, "Ti_Cup_10m")) == (set(), {1002, 1003})


def layered(speed, direction, temperature, **others):
    given = {"cup_speed": speed, "vane_direction": direction, "thermometer": temperature}
    series = {name: np.array(values) + FLICKER for name, values in (given | others).items()}
    # Out of step with the cups, so that weighting by speed does not turn the mean.
    series["vane_direction"] = np.array(direction) + np.repeat(FLICKER[:6000], 2, axis=0)
    return built([10.0, 40.0], barometer=1000 + FLICKER, **series)


def test_isothermal_air_in_a_turning_wind():
    result = stats(layered([4, 8], [340, 70], [26.85, 26.85]))
    assert value(result, "Wind_Shear_10_40m") == approx(0.5)
    assert value(result, "Friction_velocity_cup_40_10m") == approx(0.4 * 4 / np.log(4))
    assert value(result, "Roughness_Length_cup_10_40m") == approx(2.5)
    assert value(result, "Wind_Veer_10_40m") == approx(3)
    assert value(result, "Wind_Veer_Range_10_40m") == approx(90)
    assert value(result, "Air_Pressure_40m") == approx(1000 * np.exp(-9.81 * 30 / 287.05 / 300))
    squared = 9.81**2 / (1005 * 300)
    assert value(result, "BruntVaisala_10_40m") == approx(np.sqrt(squared))
    assert value(result, "Ri_grad_10_40m") == approx(squared * 900 / 80, rel=1e-4)
    assert value(result, "Ri_WS_10_40m") == approx(squared * 900 / 16, rel=1e-4)
    assert codes(result, "Virtual_Potential_Temperature_40m") == {2000}


def test_unstable_air_whose_wind_falls_with_height():
    ds = layered([4.01, 4], [90, 90], [20, 18], dew_point=[10, 10])
    ours, archive = stats(ds), stats(ds, titanic=True)
    assert np.isnan(value(ours, "BruntVaisala_10_40m"))
    assert value(ours, "BruntVaisala_Squared_10_40m") < 0 < value(archive, "BruntVaisala_10_40m")
    assert value(ours, "Ri_WS_10_40m") < value(archive, "Ri_WS_10_40m") == -10
    assert codes(ours, "Ri_grad_10_40m") == codes(archive, "BruntVaisala_10_40m") == {1007}
    assert np.isnan(value(ours, "Roughness_Length_Cup_10_40m"))
    assert codes(ours, "Roughness_Length_Cup_10_40m") == {1008}
    assert value(archive, "Friction_Velocity_Cup_10_40m") < 0


def test_humidity_against_tables():
    ds = layered([4, 8], [90, 90], [20, -10], dew_point=[10, -12])
    ours, archive = stats(ds), stats(ds, titanic=True)
    # Saturation in hPa over water at 10, 20, -12 and -10 degC, and at the last two over ice.
    assert value(ours, "Relative_Humidity_10m") == approx(100 * 12.28 / 23.39, rel=1e-3)
    assert value(ours, "Relative_Humidity_40m") == approx(100 * 2.443 / 2.865, rel=2e-3)
    assert value(archive, "Relative_Humidity_40m") == approx(100 * 2.173 / 2.599, rel=2e-3)
    # Dalton's law, with the gas constants of dry air and of vapour.
    density = ((1000 - 12.28) / 287.05 + 12.28 / 461.5) * 100 / 293.15
    assert value(ours, "Air_Density_10m") == approx(density, rel=5e-5)
    assert ours["fog_risk"].values.tolist() == [[0, 1]]


def test_spikes_and_gaps():
    noisy = 8 + SINE + 0.1 * np.random.default_rng(0).standard_normal(12000)
    spoiled = noisy.copy()
    spoiled[[1000, 2000, 2001, 2002]] += 15
    spoiled[3000:3020] = spoiled[4000:4021] = np.nan
    ds = sonic(spoiled, noisy, noisy - 8, noisy)
    ours, archive = (qa(ds, titanic=t)["sonic_x_clean"].values.ravel() for t in (False, True))
    changed = np.flatnonzero(ours != noisy)
    assert changed.tolist() == [1000, 2000, 2001, 2002, *range(3000, 3020), *range(4000, 4021)]
    np.testing.assert_allclose(ours[2999:3021], np.linspace(noisy[2999], noisy[3020], 22))
    assert np.isnan(ours[4000:4021]).all()
    assert archive[1000] == approx((noisy[999] + noisy[1001]) / 2)
    assert archive[2001] == spoiled[2001]
    np.testing.assert_allclose(archive[3999:4022], np.linspace(noisy[3999], noisy[4021], 23))


def test_titanic_rounds_and_pads():
    np.testing.assert_array_equal(cleaning.to_hundredths(np.array([0.125, -0.125])), [0.13, -0.13])
    grid = cleaning.on_grid(np.array([[1.0, 9, 7, 4]]), np.array([0.7, 1.2, 2.5, 4]), 6)
    np.testing.assert_allclose(cleaning.titanic_filled(grid, 5), [[2.5, 1, 2, 3, 4, 2.5]])


def test_the_speed_of_a_swinging_boom():
    # 0.1 g at 2 Hz, on a slow drift.
    swing = 0.1 * np.sin(2 * np.pi * 2 * SECONDS) + 0.5 + SECONDS / 3000
    peak, rms = boom_speed(swing[None], 20, titanic=False)
    assert (peak[0], rms[0]) == approx(np.array([1, 0.5**0.5]) * 0.981 / (4 * np.pi), rel=2e-3)
    peak, _ = boom_speed(0.1 * COSINE[None], 20, titanic=True)
    assert peak[0] == approx(0.981 * 0.05 / 86400, rel=1e-3)
