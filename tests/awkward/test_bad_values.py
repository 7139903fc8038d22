"""Bad values that pass the tests of signal quality."""

import re

import numpy as np
import pytest

import xtidal
from tests.awkward.sites import (
    FLOW,
    alarms,
    density,
    each_minute,
    found_density,
    hub,
    megawatts,
    profile,
    speed_of,
    turbine,
    with_values,
)
from tests.io.running import results_of_run
from tests.support import record
from xtidal.synthetic.turbulence import Eddies, velocimeter


def test_clean_real_records_lose_nothing(real):
    assert (real.tidal.qa()["qa_flags"] == 0).all()
    assert alarms(real.tidal.stats()) == set()


@pytest.mark.parametrize("start", [0.45, 0.93])
@pytest.mark.parametrize(
    "values", [{"east": 0, "north": 0}, {"east": 0.4, "north": 0.9}, {"north": 0}, {"north": 0.8}]
)
def test_a_dead_end_is_left_out_and_said(fundy, start, values):
    last = int(start * fundy.sizes["time"])
    stats = with_values(fundy, slice(last, None), **values).tidal.stats()
    assert found_density(stats) == pytest.approx(density(speed_of(fundy)[:last]), rel=0.002)
    assert alarms(stats) == {"fails_frozen", "end_dropped"}


def test_a_frozen_value_fails_on_both_sides_of_dropouts(real):
    last, lost = 2500, np.random.default_rng(0).random(real.sizes["time"]) < 0.1
    ds = with_values(
        with_values(real, slice(last, None), east=1, north=1), lost, east=np.nan, north=np.nan
    )
    assert ds.tidal.qa()["east"][last:].isnull().all()


def test_zeros_for_missing_values_fail_but_not_those_of_slack_water(fundy):
    speed = speed_of(fundy)
    zeroed = (np.random.default_rng(1).random(len(speed)) < 0.04) & (speed > 0.8)
    stalled = speed < 0.1
    qa = with_values(fundy, zeroed | stalled, east=0, north=0).tidal.qa()
    np.testing.assert_array_equal(qa["east"].isnull(), zeroed)


def test_rounded_and_interpolated_records_are_not_frozen(real):
    for ds in (real.round(1), real.round(2), each_minute(real.round(2))):
        assert ds.tidal.qa()["east"].isnull().mean() < 0.001


@pytest.mark.parametrize(("share", "seed"), [(0.003, 0), (0.01, 1), (0.02, 2)])
def test_spikes_fail(real, share, seed):
    random, speed = np.random.default_rng(seed), speed_of(real)
    rows = random.random(len(speed)) < share
    stats = with_values(real, rows, east=random.uniform(-7, 7, rows.sum())).tidal.stats()
    assert found_density(stats) == pytest.approx(density(speed), rel=0.015)
    assert stats["max_speed"].max() == pytest.approx(speed.max(), rel=0.05)


@pytest.mark.parametrize("shape", [np.hanning(5)[1:-1], np.hanning(9), np.ones(3)])
def test_a_gust_is_kept(fundy, shape):
    rows = speed_of(fundy).argmax() + np.arange(len(shape)) - len(shape) // 2
    gusty = {name: fundy[name].values[rows] * (1 + 0.4 * shape) for name in ("east", "north")}
    assert with_values(fundy, rows, **gusty).tidal.qa()["east"].notnull().all()


@pytest.mark.parametrize("chunk", [7, 333])
def test_chunks_do_not_change_what_fails(chunk):
    random = np.random.default_rng(0)
    ds = record(FLOW[:900], 30, 600, z=[5, 10])
    ds["east"] += random.normal(0, 0.03, (900, 2))
    ds["east"].values[random.random((900, 2)) < 0.03] = 6
    ds = with_values(ds, slice(320, 400), east=1, north=1).drop_isel(time=range(660, 670))
    expected = ds.tidal.qa()["qa_flags"]
    assert len(np.unique(expected)) == 3
    np.testing.assert_array_equal(ds.chunk(time=chunk).tidal.qa()["qa_flags"], expected)


@pytest.mark.parametrize(("code", "size"), [("odd_days", 0.01), ("odd_days", 3), ("size_steps", 0)])
def test_days_that_are_unlike_the_tide_are_named(fundy, code, size):
    random, rows = np.random.default_rng(0), slice(2400, 2900 if size else None)
    values = {n: random.uniform(-size, size, 500) if size else 1.94 * fundy[n][rows] for n in fundy}
    assert code in alarms(with_values(fundy, rows, **values).tidal.stats())


def test_a_cell_with_a_fixed_echo_is_named_and_the_advice_mends_it():
    ds = profile()
    ds["east"][:, 13] *= 0.5
    assert "Cell 14 reads as little as 50%" in ds.tidal.stats().attrs["warnings"]
    assert hub(ds.tidal.stats().drop_sel(bin=14).tidal.ops(turbine())) == pytest.approx(
        megawatts(FLOW).mean(), rel=0.002
    )


@pytest.mark.parametrize("noise", [0.3, 0.5])
def test_noise_that_inflates_the_cube_is_told(fundy, noise):
    random = np.random.default_rng(0)
    stats = fundy.map(lambda v: v + random.normal(0, noise, len(v))).tidal.stats()
    told = (
        float(re.search(r"power density about (\d+)% too high", stats.attrs["warnings"])[1]) / 100
    )
    assert told == pytest.approx(found_density(stats) / density(speed_of(fundy)) - 1, rel=0.35)


def medwin(temperature, salinity):
    t = temperature
    return 1449.2 + 4.6 * t - 0.055 * t**2 + 0.00029 * t**3 + (1.34 - 0.01 * t) * (salinity - 35)


@pytest.mark.parametrize("assumed", [medwin(6, 0), 1500.0])
def test_a_wrong_speed_of_sound_is_said_and_mended(assumed):
    factor, right = assumed / medwin(6, 33), record(FLOW, step=600, z=[3, 5, 7])
    ds = (
        (right * factor).drop_vars("z").assign_coords(range=("bin", factor * np.array([2.0, 4, 6])))
    )
    ds = ds.assign(temperature=6.0, sound_speed=assumed).assign_attrs(instrument_height=1)
    assert "salinity" in ds.tidal.qa().attrs["warnings"]
    for mend in ({"salinity": 33}, {"sound_speed": medwin(6, 33)}):
        qa = ds.tidal.qa(**mend)
        assert "sound_speed_doubtful" not in alarms(qa.tidal.qa())
        for result in (qa, qa.tidal.qa(**mend)):
            np.testing.assert_allclose(result["north"], right["north"], rtol=5e-4)
            np.testing.assert_allclose(result["z"], right["z"], rtol=5e-4)
    brackish = right.assign(temperature=6.0, sound_speed=medwin(6, 30))
    assert "salinity" not in brackish.tidal.qa().attrs["warnings"]


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ({}, {"salinity": 30}, "does not say which speed"),
        ({"sound_speed": 1500.0}, {"salinity": 30}, "needs the record's temperature"),
        ({"sound_speed": 9.8}, {"sound_speed": 1500}, "cannot be what the instrument used"),
        ({"sound_speed": 1500.0}, {"salinity": 30, "sound_speed": 1500}, "not both"),
    ],
)
def test_what_cannot_be_corrected_is_refused(more, options, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        record(FLOW).assign(more).tidal.qa(**options)


@pytest.mark.parametrize(("name", "error"), [("winriver01.PD0", "low"), ("ooi_adcp.adc", "high")])
def test_real_files_with_a_wrong_speed_of_sound(data, name, error):
    path = data / "raw" / name
    for screened in (xtidal.open(path).tidal.qa(), results_of_run(path)["qa"]):
        assert f"too {error}. Give the true salinity" in screened.attrs["warnings"]
    for screened in (
        xtidal.open(path).tidal.qa(salinity=33),
        results_of_run(path, salinity=33)["qa"],
    ):
        assert "Give the true salinity" not in screened.attrs["warnings"]


def test_a_real_aquadopp_rescaled_agrees_with_norteks_export(data):
    ds, export = (
        xtidal.open(data / "raw/DSC18_477102.aqd"),
        np.loadtxt(data / "nortek-text/DSC18_477102.dat"),
    )
    used = np.median(export[:, 16])
    qa = ds.tidal.qa(sound_speed=used).isel(time=slice(len(export))).compute()
    same = (export[:, 16] == used) & qa["east"].notnull().values
    assert same.sum() > 20
    np.testing.assert_allclose(qa["east"][same], export[same, 8], atol=6e-4)


def test_a_dead_compass_is_named():
    assert alarms(record(FLOW).assign(heading=0.0, pitch=0.0, roll=0.0).tidal.qa()) == {
        "no_compass"
    }


def swell(ds, height, periods, seed=0):
    """Add waves of these periods, at an angle to the flow."""
    seconds = (ds["time"] - ds["time"][0]).values / np.timedelta64(1, "s")
    phases = (
        2 * np.pi * (seconds[:, None] / periods + np.random.default_rng(seed).random(len(periods)))
    )
    along, up = (height * f(phases).sum(1) / len(periods) ** 0.5 for f in (np.sin, np.cos))
    return ds.assign(
        east=ds["east"] + 0.95 * along, north=ds["north"] + 0.3 * along, up=ds["up"] + 0.5 * up
    )


@pytest.mark.parametrize(
    "periods", [[11.3], [4.7], np.linspace(6, 10, 30)], ids=["swell", "short", "sea"]
)
@pytest.mark.parametrize("height", [0.3, 0.8])
def test_waves_are_said_and_kept_out_of_turbulence(periods, height):
    calm = velocimeter(Eddies(), 2400, rate=8)
    right, found = (ds.tidal.turbulence() for ds in (calm, swell(calm, height, periods)))
    assert "wave" not in right.attrs["warnings"].lower()
    assert "waves" in alarms(found)
    for name, tolerance in (("turbulence_intensity", 0.1), ("tke", 0.2)):
        assert found[name].mean() == pytest.approx(float(right[name].mean()), rel=tolerance)
    assert found["wave_variance"].mean() == pytest.approx(0.62 * height**2, rel=0.35)


@pytest.mark.parametrize("stride", [4, 8, 16, 32])
def test_slow_sampling_keeps_the_intensity(stride):
    fast = velocimeter(Eddies(), 3600, rate=8, noise=0)
    right, found = (ds.tidal.turbulence() for ds in (fast, fast.isel(time=slice(0, None, stride))))
    expected = float(right["turbulence_intensity"].mean())
    assert found["turbulence_intensity"].mean() == pytest.approx(expected, rel=0.05)
    assert "noise_kept" in alarms(found)
