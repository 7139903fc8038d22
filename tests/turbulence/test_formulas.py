"""The array formulas, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import signal

from tests.support import times
from xtidal.numerics.rows import detrended, fill_gaps
from xtidal.synthetic.turbulence import Eddies, with_spikes
from xtidal.turbulence import scales, spectra
from xtidal.turbulence.cutting import grid_slots, sampling_step
from xtidal.turbulence.spikes import phase_space_spikes

NAN = np.nan


@pytest.fixture
def random():
    return np.random.default_rng(1)


@pytest.fixture
def clean(random):
    eddies = Eddies().velocity((4800, 10), 16, random)[..., 0].T
    return eddies + 0.02 * random.standard_normal(eddies.shape)


def test_spikes_are_found_and_their_neighbours_spared(clean, random):
    spiked, where = with_spikes(clean, 0.02, random)
    spiked[:, [0, -1]] += 3
    where[:, [0, -1]], spiked[:, 1000:1400] = True, NAN
    found, where = phase_space_spikes(spiked), where & np.isfinite(spiked)
    assert found[where].mean() > 0.99
    assert found[:, [0, -1]].all()
    assert found[~where].mean() < 0.001
    assert not found[:, 1000:1400].any()


def test_a_wrapped_plateau_is_a_spike_but_a_gust_as_large_is_not(clean):
    series = clean[:2].copy()
    series[0, 2000:2100] += 2
    series[1, 2000:2600] += 2 * np.hanning(600)
    found = phase_space_spikes(series)
    assert found[0, 2000:2100].all()
    assert found[1].sum() < 10


def test_constant_smooth_and_coarse_series_have_no_spikes(random):
    index = np.arange(2000)
    coarse = np.round(0.4 * random.standard_normal(2000))
    rows = np.array([0 * index, np.sin(index / 9), coarse, NAN * index])
    found = phase_space_spikes(rows)
    assert not found[[0, 1, 3]].any()
    assert found[2].mean() < 0.002


def test_only_short_inner_gaps_are_filled():
    values = np.array([[NAN, 1, NAN, NAN, 4, NAN, NAN, NAN, 8, NAN], [NAN, 1, 2, 3, *range(6)]])
    expected = [NAN, 1, 2, 3, 4, NAN, NAN, NAN, 8, NAN]
    np.testing.assert_array_equal(fill_gaps(values, longest=3), [expected, values[1]])
    absent = np.array([0, 1, 50])
    assert np.isnan(fill_gaps(np.array([1, NAN, 3]), absent, 7)[1])


def test_a_line_is_removed_around_gaps():
    line = 3 + 0.1 * np.arange(100.0)
    line[10:60] = NAN
    np.testing.assert_allclose(detrended(line), 0 * line, atol=1e-12)
    np.testing.assert_allclose(detrended(line, 0), line - np.nanmean(line))


def test_the_periodogram_is_scipys(clean):
    series = detrended(clean[:, :999])
    frequency, density = spectra.periodogram(series, 16, taper=0)
    expected = signal.periodogram(clean[:, :999], 16, detrend="linear")
    np.testing.assert_allclose(frequency, expected[0][1:])
    np.testing.assert_allclose(density, expected[1][:, 1:], rtol=1e-6)


@pytest.mark.parametrize("kept", [1000, 600])
def test_a_tapered_spectrum_holds_the_variance(kept):
    series = np.where(np.arange(1000) < kept, 0.3 * np.sin(np.arange(1000) * 0.7), NAN)
    frequency, density = spectra.periodogram(series, 4)
    assert density.sum() * frequency[0] == pytest.approx(0.3**2 / 2, rel=1e-3)


def test_fits_recover_an_exact_spectrum():
    frequency = np.geomspace(0.1, 8, 20)
    density = 2e-3 * frequency ** (-5 / 3) + 1e-4
    assert spectra.noise_level(frequency, density, 10, 16) == pytest.approx(1e-4)
    assert spectra.inertial_range(frequency, density, 10, 1e-4).level == pytest.approx(2e-3)
    steep = spectra.inertial_range(frequency, 2e-3 * frequency**-2.5 + 1e-4, 10, 1e-4)
    assert steep.slope == pytest.approx(-2.5, abs=1e-3)


def test_the_gains_of_bridged_gaps_are_those_of_a_simulation(random):
    valid = random.random((1, 512)) > 0.2
    white = random.standard_normal((600, 512))
    edges = np.array([63, 127, 191, 255])
    for place, series in ((1, white), (0, white.cumsum(1))):
        frequency, whole = spectra.periodogram(series, 1)
        _, bridged = spectra.periodogram(np.where(valid, series, NAN), 1)
        gains = spectra.bridging_gains(valid, frequency, 1)[place][0]
        expected = spectra.band_means(bridged.mean(0) / whole.mean(0), edges)
        np.testing.assert_allclose(spectra.band_means(gains, edges), expected, rtol=0.05)


def test_scales_of_a_cosine(random):
    wave = np.cos(2 * np.pi * np.arange(40_000) / 202)
    noisy = np.where(random.random(40_000) < 0.2, NAN, wave + 0.5 * random.standard_normal(40_000))
    integral, crossing = scales.integral_time(scales.autocorrelation(noisy, 0.25), 10)
    assert integral == pytest.approx(20.2 / (2 * np.pi), rel=0.02)
    assert crossing == pytest.approx(5.1, abs=0.11)
    lags = np.array([10, 50, 101])
    expected = 1 - np.cos(2 * np.pi * lags / 202)
    np.testing.assert_allclose(scales.structure_function(wave, lags), expected, rtol=0.01)


def test_the_structure_fit_separates_noise():
    distance = np.array([1.0, 2, 3, 4])
    structure = np.array([0.02 + 2 * (1e-3 * distance) ** (2 / 3)] * 2)
    structure[1, 2:] = NAN
    level, offset = scales.structure_fit(distance, structure)
    np.testing.assert_allclose(scales.dissipation_from_structure(level), [1e-3, NAN])
    assert offset[0] == pytest.approx(0.02)


def test_stamps_rounded_to_hundredths_give_the_true_rate():
    time = times(5000, 0.125).astype("M8[10ms]").astype("M8[ns]")
    assert sampling_step(time) == 0.125
    np.testing.assert_array_equal(grid_slots(np.delete(time, [5, 6]), 0.125)[:7], [*range(5), 7, 8])
