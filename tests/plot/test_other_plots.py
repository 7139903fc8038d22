"""Spectra, transects and towers, against the synthetic flows that made them."""

import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.support import times
from xtidal.platforms.transect import transect
from xtidal.plot.methods import Plots
from xtidal.synthetic.turbulence import Eddies, velocimeter
from xtidal.synthetic.vessel import Channel


def test_spectra_are_those_of_the_eddies(line):
    eddies = Eddies()
    ds = velocimeter(eddies, 1200, rate=8, noise=0.02)
    ax = Plots(ds).spectra()
    for axis, label in enumerate(("Streamwise", "Transverse", "Vertical")):
        frequency, density = line(ax, label)
        band = (frequency > 0.3) & (frequency < 1)
        np.testing.assert_allclose(density[band], eddies.spectrum(axis, frequency[band]), rtol=0.2)
    frequency, density = np.log(line(ax, "Slope"))
    assert np.diff(density) / np.diff(frequency) == pytest.approx(-5 / 3)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_transect_hatches_what_was_not_measured():
    section = transect(Channel().survey())
    ax = Plots(section).transect()
    (mesh,) = ax.collections
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), section["normal_velocity"].T)
    assert mesh.norm(0.0) == 0.5
    assert ax.yaxis_inverted()
    hatch, bed = ax.patches
    np.testing.assert_array_equal(bed.get_data().values, section["water_depth"])
    corners = hatch.get_path().vertices.reshape(-1, 5, 2)[:, :4]
    along, down = (xr.DataArray(values) for values in corners.mean(axis=1).T)
    hatched = section["section_fill"].sel(distance=along, depth=down, method="nearest")
    assert set(hatched.values) <= {1, 2, 3}
    assert len(hatched) == section["section_fill"].isin([1, 2, 3]).sum()
    with pytest.raises(xtidal.XtidalError, match=r"plot.transect\(\)"):
        Plots(section).rose()


def test_tower_profiles_average_the_same_intervals_at_every_height(line, stats):
    dims = ("time", "cup_height")
    grades = np.ones((4, 3), np.int8)
    grades[3, 0], grades[2, 1] = -1, 0
    tower = xr.Dataset(
        {
            "wind_speed": (dims, np.outer([1, 2, 6, 50], [4.0, 5, 6])),
            "wind_speed_qc": (dims, grades),
            "wind_direction": (dims, np.array([[350.0, 355, 0], [0, 5, 10]] * 2)),
        },
        {"time": times(4, 600), "cup_height": [10.0, 40, 80]},
        {"platform": "tower"},
    )
    speed, direction, intensity, *_ = Plots(tower).tower_profiles()
    np.testing.assert_allclose(line(speed, "Cups, n = 2"), [[6, 7.5, 9], [10, 40, 80]])
    np.testing.assert_allclose(line(direction, "Vanes")[0], [355, 360, 365])
    assert "no turbulence" in intensity.texts[0].get_text()
    flagged = Plots(tower).tower_profiles(keep_flagged=True, panels="speed")
    np.testing.assert_allclose(line(flagged, "Cups, n = 3")[0], [12, 15, 18])
    with pytest.raises(xtidal.XtidalError, match="tower_profiles"):
        Plots(tower).current()
    with pytest.raises(xtidal.XtidalError, match="for met towers"):
        Plots(stats).tower_profiles()


def test_grand_passage_against_the_figures_worked_out_apart(data, line):
    plots = Plots(xtidal.open(data / "tidal/adcp_GP_01aug2013.mat").tidal.stats())
    speed = np.abs(plots.current(10.11).lines[0].get_ydata())
    assert (speed.mean(), speed.max()) == pytest.approx((1.310, 1.925), abs=5e-4)
    power, z = line(plots.profiles(panels="mean_power_density"), "Both")
    assert power[np.abs(z - 10.11).argmin()] == pytest.approx(1.636, abs=5e-4)
