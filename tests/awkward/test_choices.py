"""Choices that change a figure are said."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import xtidal
from tests.awkward.sites import (
    DEPTH,
    FLOW,
    alarms,
    at,
    density,
    found_density,
    hub,
    megawatts,
    profile,
    speed_of,
    tide,
    turbine,
)
from tests.io.formats.raw_files import FAMILIES, edited, word
from tests.io.running import results_of_run
from tests.support import SITE, TILTED, record
from xtidal.synthetic.workhorse import write_pd0

PD0 = FAMILIES["pd0"]


def test_a_clean_profile_raises_no_alarm():
    for reference in ("seabed", "surface"):
        assert alarms(profile().tidal.ops(turbine(reference=reference))) == set()


def test_long_means_and_aliased_samples_are_named(fundy):
    hourly = fundy.tidal.stats(t_ens=3600)
    assert found_density(hourly) / density(speed_of(fundy)) == pytest.approx(0.97, abs=0.01)
    assert "about 3% too low" in hourly.attrs["warnings"]
    assert alarms(fundy.isel(time=slice(None, None, 18)).tidal.stats()) == set()
    assert alarms(fundy.isel(time=slice(None, None, 37)).tidal.stats()) == {"aliased"}


def test_side_lobes_without_a_beam_angle():
    ds = profile()
    ds["east"] = ds["east"].where(ds["z"] < 0.9 * ds["water_depth"] - 1, 0.6 * ds["east"])
    bare, floating = ds.drop_attrs(), turbine(diameter=8, hub_height=5, reference="surface")
    assert {"side_lobes_kept", "side_lobes_in_rotor"} <= alarms(bare.tidal.ops(floating))
    assert "beam_angle" not in profile().drop_attrs().tidal.ops(turbine()).attrs["warnings"]
    mended = bare.tidal.qa(depth_fraction=0.85).tidal.ops(floating)
    assert hub(mended) == pytest.approx(megawatts(at(DEPTH - 5)).mean() * 0.64, rel=0.01)


@pytest.mark.parametrize("known", ["sensor_height", "water_depth", "gauge", "nothing"])
def test_a_head_that_is_knocked_down(known):
    head, ranges = 10 - 6 * (FLOW / abs(FLOW).max()) ** 2, np.arange(1.0, 30)
    east = at((head[:, None] + ranges).T).T
    ds = record(FLOW, step=600, sensor_depth=DEPTH - head).assign_coords(range=("bin", ranges))
    ds = ds.assign(east=(("time", "bin"), east), north=(("time", "bin"), 0 * east))
    ds.attrs = {"beam_angle": 20, "cell_size": 1.0, "instrument_height": 10}
    if known == "gauge":
        ds = ds.assign(pressure=ds["sensor_depth"] * 1.005525).drop_vars("sensor_depth")
        ds = ds.tidal.qa(water_depth=DEPTH)
    elif known != "nothing":
        ds[known] = ("time", head if known == "sensor_height" else DEPTH)
    ops = ds.tidal.ops(turbine(hub_height=18))
    assert alarms(ops) == ({"knock_down"} if known == "nothing" else set())
    right = ops["hub_power_density"] == pytest.approx(density(at(18)), rel=0.002)
    assert right == (known != "nothing")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_share_in_a_note_is_that_of_the_whole_record(lazy):
    hours = np.arange(100_000) / 60
    on_deck = np.arange(len(hours)) < 6000
    ds = record(tide(hours=hours), step=60, pitch=np.where(on_deck, 40.0, 1), roll=0 * hours)
    ds["correlation"] = ("time", np.where(hours % 5 < 3.5, 30, 120))
    stats = (ds.chunk(time=9000) if lazy else ds).tidal.stats()
    assert "About 6% of the record fails the test tilt" in stats.attrs["warnings"]
    assert "About 70% of the record fails the test correlation" in stats.attrs["warnings"]


@pytest.mark.parametrize("pressure", [-2e6, 2e6, 90.0])
def test_a_garbage_last_ensemble_under_a_downward_head_affects_nothing(tmp_path, pressure):
    head = replace(TILTED, facing_up=False, height=30, cells=28, bottom_track=True)
    *sound, last = PD0.split(write_pd0(path := tmp_path / "down.000", 601, SITE, head).read_bytes())
    expected = xtidal.open(path).isel(time=slice(-1)).tidal.stats(ref="surface")
    last = edited("pd0", last, word(last, 8) + 48, "<i", round(1000 * pressure))
    path.write_bytes(b"".join([*sound, edited("pd0", last, word(last, 8) + 20, "<h", 7700)]))
    assert xtidal.open(path)["pressure"][-1] == pytest.approx(pressure)
    for found in (xtidal.open(path).tidal.stats(ref="surface"), stats_of_run(path, ref="surface")):
        for name in ("mean_power_density", "mean_water_depth"):
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)


def test_a_file_that_starts_on_deck_gets_its_true_share(tmp_path):
    deck = replace(TILTED, cells=4, pitch=40, interval=60)
    water = replace(deck, pitch=8, start="2017-05-01T10:00")
    parts = [
        write_pd0(tmp_path / "a", n, SITE, h).read_bytes() for n, h in ((600, deck), (9400, water))
    ]
    (path := tmp_path / "a.000").write_bytes(b"".join(parts))
    for found in (xtidal.open(path, chunks=900).tidal.stats(), stats_of_run(path, chunks=900)):
        assert "About 6% of the record fails the test tilt" in found.attrs["warnings"]


def test_a_file_without_a_compass_is_named(tmp_path):
    head = replace(TILTED, pitch=0, roll=0, heading=0, declination=0)
    path = write_pd0(tmp_path / "a.000", 300, SITE, head)
    for found in (xtidal.open(path).tidal.stats(), stats_of_run(path)):
        assert "no_compass" in alarms(found)


def stats_of_run(path, **options):
    return results_of_run(path, **options)["stat"]


def test_a_bottom_track_comes_before_the_echo(tmp_path):
    head = replace(TILTED, facing_up=False, height=30, pressure_sensor=False, bottom_track=True)
    ds = xtidal.open(path := write_pd0(tmp_path / "down.000", 50, SITE, head))
    for screened in (ds.tidal.qa(), results_of_run(path)["qa"]):
        np.testing.assert_allclose(
            screened["sensor_height"], ds["bottom_range"].mean("beam"), rtol=1e-5
        )


def test_a_table_of_a_selection_has_its_figures(fundy):
    stats = fundy.tidal.stats(rho=1000)
    for rows in (slice(300, 1000), slice(None, None, 3)):
        shown = xtidal.table(stats.isel(time=rows))["mean_power_density"].item()
        assert shown == pytest.approx(density(speed_of(fundy)[rows]) / 1.025)
    with pytest.raises(xtidal.XtidalError, match="cut in time"):
        xtidal.table(stats.tidal.ops(turbine()).isel(time=slice(500)))


@pytest.mark.parametrize("stride", [2, 3])
def test_thinned_statistics_keep_their_operating_windows(fundy, stride):
    stats = fundy.tidal.stats()
    whole, thin = (
        ds.tidal.ops(turbine()) for ds in (stats, stats.isel(time=slice(0, None, stride)))
    )
    hours = [
        ops["window_duration"].where(ops["window_operating"] == 1).mean() for ops in (whole, thin)
    ]
    assert hours[1] == pytest.approx(float(hours[0]), rel=0.05)
    assert thin["coverage"] == hub(thin, "data_return") == 1


def test_rho_survives_later_stages():
    stats = record(FLOW, step=600).tidal.stats(rho=1000)
    predicted = stats.tidal.harmonics().tidal.predict(stats["time"].values)
    for later in (stats.tidal.stats(t_ens=1200), predicted.tidal.ops(turbine())):
        assert later.attrs["stats_rho"] == 1000
    assert stats.tidal.stats(rho=1025).attrs["stats_rho"] == 1025


@pytest.mark.parametrize(
    ("noise", "offset", "stops"), [(0.02, 1e-3, 0), (0, 0, 0.05), (0.01, -5e-4, 0.3)]
)
def test_a_measured_curve_with_a_poor_meter_or_stops(noise, offset, stops):
    random, flow = np.random.default_rng(3), 2 * tide(hours=np.arange(15 * 2880) / 120)
    ds, right = record(flow, 90, 30), megawatts(flow, rated=2)
    running = np.repeat(random.random(len(flow) // 250 + 1) >= stops, 250)[: len(flow)]
    metered = right * running * random.normal(1, noise, len(flow)) + offset
    place = {"diameter": 10, "hub_height": 15, "flood_heading": 90}
    curve = ds.tidal.power_curve(pd.Series(metered, ds["time"].values), **place)
    assert alarms(curve) == ({"turbine_stops"} if stops else set())
    ops = ds.tidal.ops(xtidal.Turbine.from_power_curve(curve))
    assert ops["rated_speed"] == pytest.approx(2, rel=0.05)
    assert ops["cut_in_speed"] == pytest.approx(0.7, abs=0.07)
    assert hub(ops) == pytest.approx(right.mean() + offset * (right > 0).mean(), rel=0.01)
    if stops:
        kept = ds.tidal.power_curve(pd.Series(metered, ds["time"].values), keep_stops=True, **place)
        assert (kept["curve_power"] / curve["curve_power"])[-1, 10:25].mean() == pytest.approx(
            running[abs(flow) > 1].mean(), abs=0.03
        )
