"""What the resource plots draw, against the closed forms of a sine."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.support import record, sine, times
from xtidal.plot import canvas, thinning
from xtidal.plot.methods import Plots

ALONG = sine(periods=16)


def at(z):
    return (z / 20) ** (1 / 7)


@pytest.mark.parametrize(
    ("height", "z"),
    [({}, 20), ({"z_target": 10.4}, 10), ({"fraction": 0.25}, 10), ({"z_target": 0.8}, 2)],
)
def test_current_is_the_signed_speed_of_the_chosen_cell(stats, height, z):
    ax = Plots(stats).current(**height)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), -ALONG * at(z))
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), times(len(ALONG)))
    assert ax.get_title("left") == f"At {z}.0 m above the seabed"
    assert "m/s" in ax.get_ylabel()


@pytest.mark.parametrize("height", [{"z_target": 30}, {"z_target": -30}, {"fraction": 0.25}])
def test_heights_from_the_surface(tide, height):
    ax = Plots(tide.isel(time=slice(300)).tidal.stats(ref="surface")).current(**height)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), -ALONG[:300] * at(10))
    assert ax.get_title("left") == "At 30.0 m below the surface"


def test_a_height_that_is_not_there_is_refused(stats, single):
    for ds, height, message in [
        (stats, {"z_target": 38}, "from 2.0 to 30.0 m"),
        (stats.isel(bin=slice(3, None)), {"z_target": 0.5}, "use fraction="),
        (stats, {"z_target": 5, "fraction": 0.5}, "not both"),
        (stats, {"fraction": 50}, "at most 1"),
        (stats.assign(mean_water_depth=np.nan), {"fraction": 0.5}, "needs the water depth"),
        (single, {"z_target": 5}, "heights are unknown"),
        (stats.sel(time=slice("2030", None)), {}, "no period"),
    ]:
        with pytest.raises(xtidal.XtidalError, match=message):
            Plots(ds).current(**height)
    assert not plt.get_fignums()


def test_vertical_velocity_colours_on_a_scale_about_zero(stats, single):
    (dots,) = Plots(stats).current(vertical_velocity=True).collections
    np.testing.assert_allclose(dots.get_array(), 0.01 * ALONG)
    assert dots.norm.vmin == -dots.norm.vmax
    with pytest.raises(xtidal.XtidalError, match="no vertical velocity"):
        Plots(single).ellipse(vertical_velocity=True)


def test_measurements_go_through_the_chain_and_ops_gives_the_hub(tide, ops):
    np.testing.assert_allclose(Plots(tide).current().lines[0].get_ydata(), -ALONG)
    ax = Plots(ops).current()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), -ALONG * (at(14) + at(16)) / 2)
    assert ax.get_title("left") == "At the hub, 15.0 m above the seabed"
    with pytest.raises(xtidal.XtidalError, match="Plot that of stats"):
        Plots(ops).profiles()


def test_ellipse_draws_whole_tides(line):
    phase = 2 * np.pi * (np.arange(600) + 0.5) / 144
    ds = record(2 * np.sin(phase)).assign(east=("time", 0.5 * np.cos(phase)))
    ax = Plots(ds).ellipse(cycles=2)
    east, north = line(ax, "Tide 2")
    assert len(east) == 144
    np.testing.assert_allclose((east / 0.5) ** 2 + (north / 2) ** 2, 1)
    assert (len(ax.lines), ax.get_aspect()) == (3, 1)


def test_residual_is_the_steady_part(tide):
    ebbing = tide.assign(north=tide["north"] - 0.2)
    (mesh,) = Plots(ebbing).residual().collections
    np.testing.assert_allclose(mesh.get_array().compressed(), 0.2, atol=2e-3)
    assert mesh.get_array().mask[:, :960].all()


def test_pcolor_has_diverging_speed_and_cyclic_direction(stats):
    speed, direction = (ax.collections[0] for ax in Plots(stats).pcolor())
    np.testing.assert_allclose(speed.get_array(), -np.outer(at(np.arange(2, 31, 2)), ALONG))
    np.testing.assert_array_equal(speed.get_coordinates()[:, 0, 1], np.arange(1, 32, 2))
    assert speed.norm(0.0) == 0.5
    assert min(speed.cmap(0.5)[:3]) > 0.9
    np.testing.assert_allclose(direction.get_array()[0], np.where(ALONG > 0, 0, 180))
    np.testing.assert_allclose(direction.to_rgba(0.0), direction.to_rgba(360.0), atol=0.02)


def test_times_that_were_cut_out_stay_blank(stats):
    cut = stats.isel(time=np.r_[0:100, 500:600])
    assert np.flatnonzero(np.isnan(Plots(cut).current().lines[0].get_ydata())).tolist() == [100]
    (mesh,) = Plots(cut).pcolor(panels="speed").collections
    days = np.diff(mesh.get_coordinates()[0, :, 0])
    assert days[~mesh.get_array().mask[0]].sum() == pytest.approx(200 / 288)
    assert "whole record" in Plots(cut).exceedance().get_title("left")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seconds", [2, 170, 10_700, 255_000, 86_400 * 88, 86_400 * 1090])
def test_any_span_gets_a_few_dates(seconds):
    time = times(2, seconds)
    ax = plt.figure().add_subplot()
    ax.plot(time, [0, 1])
    canvas.time_axis(ax, time, most_ticks=6)
    assert 2 <= len(ax.get_xticks()) <= 7


def test_a_long_trace_keeps_its_extremes_and_gaps():
    values = np.sin(np.arange(500_000) / 20)
    values[[123_457, 400_001]], values[200_000:210_000] = (7, -9), np.nan
    time, kept = thinning.trace(times(len(values)), values, 300)
    assert len(kept) <= thinning.MAX_POINTS
    assert (np.nanmax(kept), np.nanmin(kept)) == (7, -9)
    assert time[np.nanargmax(kept)] == times(len(values))[123_457]
    assert np.isnan(kept).any()
    edges, columns = thinning.columns(times(len(values)), values[:, None], 300)
    assert len(edges) == len(columns) + 1 <= thinning.MAX_COLUMNS + 1


def test_cycle_histogram_counts_six_hour_tides(stats):
    for ax, value in zip(Plots(stats).cycle_histogram(), (6, ALONG.max(), 0), strict=True):
        for bars in ax.patches:
            counts, edges, _ = bars.get_data()
            assert counts.sum() == 15
            assert np.abs(edges[:-1][counts > 0] - value).max() < 0.02


def test_pdf_follows_the_arcsine_law(stats):
    velocity, speed, power, direction, joint = Plots(stats).pdf()
    shares, edges, _ = speed.patches[0].get_data()
    below = 200 / np.pi * np.arcsin(np.minimum(edges[1:] / 2.5, 1))
    np.testing.assert_allclose(np.cumsum(shares), below, atol=100 / 72)
    for ax in (velocity, power):
        assert ax.patches[0].get_data().values.sum() == pytest.approx(100)
    shares, edges, _ = direction.patches[0].get_data()
    assert ((edges[:-1] + 0.5)[shares > 0] % 360).tolist() == [0, 180]
    mesh = joint.collections[0]
    rows, columns = np.nonzero(~mesh.get_array().mask)
    towards, signed = (mesh.get_coordinates()[rows, columns] + [0.5, 0.05]).T
    assert set(towards[signed > 0.01] % 360) == {180}
    assert set(towards[signed < -0.01] % 360) == {0}


def test_rose_points_where_the_water_runs():
    ds = record(np.r_[np.full(30, 1.2), np.full(10, -0.4)], heading=60)
    _, (plain, _) = plt.subplots(1, 2)
    ax = Plots(ds).rose(sectors=12, ax=plain)
    petals = {round(np.degrees(p.get_x() + p.get_width() / 2)): p.get_height() for p in ax.patches}
    assert petals == {60: 75, 240: 25}
    assert (ax.get_theta_direction(), ax.get_theta_offset()) == (-1, np.pi / 2)
    assert len(ax.figure.axes) == 2


def test_exceedance_of_a_sine(stats, line):
    speed, share = line(Plots(stats).exceedance(), "Both")
    np.testing.assert_allclose(speed, 2.5 * np.cos(np.pi * share / 200), atol=0.06)


def test_profiles_follow_the_power_law(stats, line):
    speed, _, power, _, direction, *_ = Plots(stats).profiles()
    values, z = line(speed, "Flood")
    np.testing.assert_allclose(values, 5 / np.pi * at(z), rtol=1e-3)
    values, z = line(power, "Both")
    np.testing.assert_allclose(values, 0.5125 * 4 / (3 * np.pi) * (2.5 * at(z)) ** 3, rtol=1e-3)
    np.testing.assert_allclose(line(direction, "Ebb, reversed")[0], 0, atol=1e-6)


@pytest.mark.parametrize("fit", ["interval", "ensemble"])
def test_fits_show_the_laws_that_made_the_profile(tide, line, fit):
    day = tide.isel(time=slice(288))
    speed, alpha = line(Plots(day.tidal.stats(profile_fit=fit)).power_law_stats()[0], "Flood")
    assert (speed < 0).all()
    np.testing.assert_allclose(alpha[np.isfinite(alpha)], 7, rtol=1e-3)
    z = day["z"].values
    logarithmic = record(ALONG[:288], z=z, shape=np.log(z / 0.01) / np.log(2000))
    result = logarithmic.tidal.stats(profile_fit=fit, flood_heading=0)
    roughness, shear, stress, _ = (line(ax, "Ebb")[1] for ax in Plots(result).log_law_stats())
    np.testing.assert_allclose(roughness[np.isfinite(roughness)], 0.01, rtol=1e-3)
    np.testing.assert_allclose(stress, 1025 * shear**2)


def test_what_cannot_be_drawn_says_why(single, tide):
    slow = tide.isel(time=slice(288)).pipe(lambda ds: ds.assign(north=ds["north"] / 10))
    slow = slow.tidal.stats()
    for plot, reason in [
        (Plots(single).profiles, "single level"),
        (Plots(single).log_law_stats, "single level"),
        (Plots(single).residual, "more than 6.7 days"),
        (Plots(record(ALONG[:50])).cycle_histogram, "no whole ebb or flood"),
        (Plots(slow).power_law_stats, "profile_power_min_s"),
        (Plots(single).qa, "needs the measurements"),
    ]:
        with pytest.raises(xtidal.XtidalError, match=reason):
            plot()
    assert "dir_min_s" in Plots(slow).cycle_histogram()[2].texts[0].get_text()


def test_panels_go_on_the_axes_given(stats):
    figure, axes = plt.subplots(1, 3)
    assert Plots(stats).profiles(ax=axes[0]) is axes[0]
    assert axes[0].get_xlabel() == "Mean speed (m/s)"
    drawn = Plots(stats).pdf(panels=["power_density", "speed"], ax=axes[1:])
    assert [ax.get_xlabel() for ax in drawn] == ["Power density (kW/m²)", "Speed (m/s)"]
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(xtidal.XtidalError, match="Did you mean 'joint'"):
        Plots(stats).pdf(panels="joints")
    with pytest.raises(xtidal.XtidalError, match="holds 3 Axes"):
        Plots(stats).pcolor(ax=axes)


def test_a_saved_result_plots_alike_and_is_left_alone(single, tmp_path):
    single.to_netcdf(tmp_path / "stat.nc")
    before = single.copy(deep=True)
    with xr.open_dataset(tmp_path / "stat.nc") as saved:
        ours, theirs = (Plots(ds).pcolor() for ds in (single, saved))
    np.testing.assert_allclose(theirs[0].lines[0].get_ydata(), ours[0].lines[0].get_ydata(), 1e-6)
    xr.testing.assert_identical(single, before)


def test_matplotlib_is_not_imported_until_a_plot_is_drawn():
    code = (
        "import sys, xtidal.plot.methods, xtidal.report.page\n"
        "print([m for m in ('matplotlib', 'cmocean', 'jinja2') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
