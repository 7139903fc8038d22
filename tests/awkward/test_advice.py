"""What stops `qa`, `stats` or `ops`, mended as the message says, gives the site's known answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xtidal
from tests.awkward.sites import DEPTH, Z, at, density, hub, megawatts, profile, turbine
from tests.io.running import results_of_run
from tests.support import SITE, TILTED, angle_between
from xtidal import XtidalError
from xtidal.synthetic.workhorse import write_pd0

AT_THE_HUB = pytest.approx(megawatts(at(15)).mean(), rel=1e-3)


def test_cells_without_heights(tmp_path):
    ds = profile()
    columns = {f"{n}{k + 1} (m/s)": ds[n][:, k] for k in range(25) for n in ("east", "north")}
    pd.DataFrame(columns, ds["time"].to_index()).to_csv(path := tmp_path / "a.csv")
    with pytest.raises(XtidalError, match="give first_cell, cell_size and instrument_height"):
        xtidal.open(path).tidal.ops(turbine())
    placed = xtidal.open(path, first_cell=0.5, cell_size=1, instrument_height=1.5)
    assert hub(placed.tidal.ops(turbine())) == AT_THE_HUB


def test_heights_from_the_surface_without_a_depth():
    ds = profile().drop_vars(["z", "water_depth"]).drop_attrs().assign_coords(z=("bin", Z - 50))
    with pytest.raises(XtidalError, match="Call heights .* z_surface"):
        ds.tidal.stats()
    ds = ds.rename(z="z_surface")
    with pytest.raises(XtidalError, match="Give water_depth to qa, or use ref='surface'"):
        ds.tidal.stats()
    assert hub(ds.tidal.qa(water_depth=50).tidal.ops(turbine())) == AT_THE_HUB
    stats = ds.tidal.stats(ref="surface")
    assert hub(stats.tidal.ops(turbine(hub_height=35, reference="surface"))) == AT_THE_HUB
    with pytest.raises(XtidalError, match="Give water_depth to qa"):
        stats.tidal.ops(turbine())


def test_a_run_measures_from_the_surface_under_a_head_that_sees_no_bed(tmp_path):
    head = replace(TILTED, facing_up=False, height=30, cells=10)
    path = write_pd0(tmp_path / "a.000", 600, SITE, head)
    with pytest.raises(XtidalError, match="use ref='surface'"):
        xtidal.open(path).tidal.stats()
    expected = xtidal.open(path).tidal.stats(ref="surface")["mean_power_density"]
    np.testing.assert_allclose(results_of_run(path)["stat"]["mean_power_density"], expected)


def test_a_gauges_level_becomes_a_depth(tmp_path):
    ds = profile().drop_vars("water_depth")
    level = pd.Series((DEPTH - 35) / 0.3048, ds["time"].to_index(), name="Water Level")
    level.to_csv(path := tmp_path / "gauge.csv")
    with pytest.raises(XtidalError, match=r"gauge\['water_level'\] \+ HEIGHT"):
        ds.tidal.qa(water_depth=xtidal.open(path))
    with pytest.raises(XtidalError, match="Open its file with units='m' or units='ft'"):
        ds.tidal.qa(water_depth=xtidal.open(path)["water_level"] + 35)
    screened = ds.tidal.qa(water_depth=xtidal.open(path, units="ft")["water_level"] + 35)
    np.testing.assert_allclose(screened["water_depth"], DEPTH, atol=1e-4)


def test_a_shallow_depth_that_looks_like_a_level():
    ds = profile().drop_vars("water_depth").isel(bin=[0])
    series = xr.DataArray(DEPTH - 30, ds["time"].coords, attrs={"units": "m"}, name="water_level")
    with pytest.raises(XtidalError, match="rename the series to water_depth"):
        ds.tidal.qa(water_depth=series)
    screened = ds.tidal.qa(water_depth=series.rename("water_depth"))
    np.testing.assert_allclose(screened["water_depth"], DEPTH - 30, atol=1e-4)


def test_velocities_that_were_wrongly_called_true():
    ds = profile().assign_attrs(north_reference="true")
    with pytest.raises(XtidalError, match=r"set attrs\['north_reference'\] = 'magnetic'"):
        ds.tidal.qa(declination=10)
    ds.attrs["north_reference"] = "magnetic"
    turned = ds.tidal.qa(declination=10).isel(time=0, bin=0)
    assert angle_between(np.degrees(np.arctan2(turned["east"], turned["north"])), 100) < 1e-4


def test_no_cell_is_complete_enough():
    lost = np.random.default_rng(0).random((len(DEPTH), len(Z))) < 0.6
    with pytest.raises(XtidalError, match="Raise nan_max"):
        profile(lost=lost).tidal.stats()
    stats = profile(lost=lost).tidal.stats(nan_max=0.7).swap_dims(bin="z")
    found = stats["mean_power_density"].sel(phase="composite", z=15)
    assert found == pytest.approx(density(at(15)[~lost[:, 13]]), rel=1e-5)


def test_a_speed_of_sound_that_the_record_lacks():
    with pytest.raises(XtidalError, match=r"ds\.assign\(sound_speed=SPEED\)"):
        profile().tidal.qa(sound_speed=1485)
    screened = profile().assign(sound_speed=1450.0).tidal.qa(sound_speed=1485)
    np.testing.assert_allclose(screened["east"][:, 0], at(2) * 1485 / 1450, rtol=1e-5)


def test_units_that_are_converted_by_hand():
    ds = profile()
    for name in ("east", "north"):
        ds[name] = (ds[name] * 60).assign_attrs(units="metres each minute")
    with pytest.raises(XtidalError, match="Convert it, and set its units attribute"):
        ds.tidal.qa()
    mended = ds.assign({n: (ds[n] / 60).assign_attrs(units="m s-1") for n in ("east", "north")})
    assert hub(mended.tidal.ops(turbine())) == AT_THE_HUB
