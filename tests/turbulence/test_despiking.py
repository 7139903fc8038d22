import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.support import no_compute
from xtidal.synthetic.turbulence import Eddies, profiler, velocimeter
from xtidal.turbulence import cutting
from xtidal.turbulence.despiking import FILLED, SPIKE, despike


@pytest.fixture
def clean():
    return velocimeter(Eddies(), 900)


def test_spikes_go_and_their_share_is_reported(clean):
    spiked = velocimeter(Eddies(), 900, spikes=0.005)
    before = spiked.copy(deep=True)
    planted = (spiked != clean).to_array().any("variable")
    with pytest.warns(xtidal.XtidalWarning, match=r"1\.\d\d% of the samples were spikes"):
        result = despike(spiked)
    xr.testing.assert_identical(spiked, before)
    assert result["spike_share"] == pytest.approx(float(planted.mean()), abs=0.001)
    assert abs(result["east"] - clean["east"]).max() < 0.25
    untouched = result["despike_flags"].values == 0
    np.testing.assert_array_equal(result["up"][untouched], spiked["up"][untouched])
    assert result["changed_share"] == pytest.approx(1 - untouched.mean())


def test_short_gaps_are_filled_and_long_ones_left(clean):
    clean["east"][100:106] = clean["east"][200:207] = np.nan
    result = despike(clean)
    assert np.flatnonzero(result["east"].isnull()).tolist() == list(range(200, 207))
    assert (result["despike_flags"][100:106] == FILLED).all()
    assert despike(clean, max_gap=7)["east"].notnull().all()


def test_a_spike_is_not_filled_from_the_next_burst(clean):
    bursts = clean.drop_isel(time=range(1000, 2000))
    bursts["east"][999] += 3
    result = despike(bursts)
    np.testing.assert_array_equal(result["time"], bursts["time"])
    assert np.isnan(result["east"][999])
    assert result["despike_flags"][999] == SPIKE


def test_a_profilers_beams_are_cleaned_one_by_one():
    beams, _ = profiler(Eddies(), 300)
    beams["beam_velocity"][500, 1, 2] += 2
    flags = despike(beams)["despike_flags"]
    assert flags[500, 1].values.tolist() == [0, 0, SPIKE | FILLED, 0]


def test_what_qa_derived_follows(clean):
    clean["east"][500] += 3
    result = despike(clean.tidal.qa(flood_heading=60))
    assert result.attrs["xtidal_product"] == "qa"
    np.testing.assert_allclose(result["speed"], np.hypot(result["east"], result["north"]), 1e-6)
    np.testing.assert_array_equal(result["signed_speed"], -result["speed"])
    assert result["speed"][500] < 2.6


def test_lazy_input_stays_lazy_and_gives_the_same(monkeypatch):
    monkeypatch.setattr(cutting, "_TASK_VALUES", 1)
    spiked = velocimeter(Eddies(), 900, spikes=0.01).drop_isel(time=range(4000, 10_000))
    with no_compute():
        lazy = despike(spiked.chunk(time=1111))
    assert lazy["spike_share"].chunks == ()
    xr.testing.assert_equal(lazy.compute(), despike(spiked))


def test_bad_input_is_named(clean, synthetic_stats):
    with pytest.raises(xtidal.XtidalError, match="holds 8 samples"):
        despike(clean, window=0.5)
    with pytest.raises(xtidal.XtidalError, match="result of stats"):
        despike(synthetic_stats)
