"""One command for each kind of record: the library's figures, and what is said beside them."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import xtidal
from tests.report.test_page import HOSTILE, Page
from tests.support import TILTED, record, sine
from xtidal.cli import main
from xtidal.cli.settings import Settings
from xtidal.report import site
from xtidal.synthetic.mooring import Mooring
from xtidal.synthetic.vessel import Channel
from xtidal.synthetic.workhorse import write_pd0


@pytest.fixture
def undrawn(monkeypatch):
    """Leave out the pictures of the older sections, which have tests of their own."""
    monkeypatch.setattr(site, "picture", lambda *_, **__: "skipped")


@pytest.fixture
def run(tmp_path, capsys, undrawn):
    def run(source, *flags):
        assert main(["run", str(source), "--out", str(tmp_path / "out"), *flags]) == 0
        shown = capsys.readouterr().out
        return json.loads(shown) if "--json" in flags else " ".join(shown.split())

    return run


def replayed(page, folder, monkeypatch):
    monkeypatch.chdir(folder)
    made = {}
    exec(page.texts["pre"][0], made)
    return made


def test_a_real_vessel_gives_a_transect_and_no_resource(data, run, tmp_path, monkeypatch):
    path = data / "raw/winriver01.PD0"
    found, expected = run(path, "--json", "--site", HOSTILE), xtidal.open(path).tidal.transect()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out/transect.nc"), expected)
    assert found["transect"]["discharge"]["value"] == float(expected["discharge"])
    assert (found["site"], "stats" in found) == (HOSTILE, False)
    page = Page(tmp_path / "out/report.html")
    assert page.row("Total") == [f"{float(expected['discharge']):,.0f}"]
    assert "Resource" not in page.texts["h2"]
    assert "is under way" in page.summary
    again = replayed(page, path.parent, monkeypatch)["transect"]
    assert float(again["discharge"]) == pytest.approx(float(expected["discharge"]))


def test_a_vessels_options_and_the_switch(run, tmp_path):
    Channel().survey().to_netcdf(path := tmp_path / "line.nc")
    flags = ["--transect-depth-fraction", "0.8", "--speed-max", "7", "--no-report"]
    assert "Resource" not in run(path, *flags)
    attrs = xr.load_dataset(tmp_path / "out/transect.nc").attrs
    assert (attrs["transect_depth_fraction"], attrs["qa_speed_max"]) == (0.8, 7)
    shown = run(path, "--no-extras", "--no-report", "--t-ens", "10")
    assert shown.startswith("Velocity relative to the moving head, which is no resource")
    assert "not of this one: transect.nc" in shown


def test_a_real_mooring_is_corrected_or_says_that_it_was_not(data, run, tmp_path, monkeypatch):
    path = data / "raw/vector_data_imu01.VEC"
    ds, saved = xtidal.open(path), tmp_path / "out/turbulence.nc"
    assert "not corrected for motion" in run(path, "--no-report")
    xr.testing.assert_allclose(xr.load_dataset(saved), ds.tidal.turbulence().compute())
    assert "not corrected" not in run(path, "--despike", "--lever-arm", "-0.5,0,0.2")
    moored = ds.tidal.despike().tidal.correct_motion(lever_arm=(-0.5, 0, 0.2))
    expected = moored.tidal.turbulence().compute()
    xr.testing.assert_allclose(xr.load_dataset(saved), expected)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out/stat.nc"), moored.tidal.stats())
    page = Page(tmp_path / "out/report.html")
    intensity = float(expected["turbulence_intensity_by_phase"].sel(phase="composite"))
    assert f"Intensity|{100 * intensity:.1f} %" in page.summary
    again = replayed(page, path.parent, monkeypatch)["turbulence"]
    xr.testing.assert_allclose(again.compute(), expected)


def test_a_moorings_table_names_its_bottom_track(run, tmp_path):
    mooring = Mooring()
    mooring.velocimeter(length=600).to_netcdf(tmp_path / "adv.nc")
    track = mooring.bottom_track()
    track.assign(east=track["bottom_east"], north=track["bottom_north"]).to_netcdf(
        tmp_path / "b.nc"
    )
    (tmp_path / "site.toml").write_text(
        f"[correct_motion]\nlever_arm = {list(mooring.lever_arm)}\nclock_offset = 0\n"
        f"track_lever_arm = {list(mooring.track_lever_arm)}\nbottom_track = 'b.nc'"
    )
    flags = ["--config", str(tmp_path / "site.toml"), "--no-report", "--no-extras"]
    assert "not corrected" not in run(tmp_path / "adv.nc", *flags)
    with xr.open_dataset(tmp_path / "out/qa.nc") as saved:
        assert abs(saved["east"] - mooring.flow[0])[500:-500].max() < 0.02


def test_averaged_pings_give_the_rest_and_say_why(data, run, tmp_path):
    path = data / "raw/Sig500_Echo.ad2cp"
    assert "There is no turbulence. The velocities are already" in run(path, "--no-report")
    ds = xtidal.open(path)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out/stat.nc"), ds.tidal.stats())
    run(path, "--no-report", "--allow-averaged")
    expected = ds.tidal.turbulence(allow_averaged=True).compute()
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out/turbulence.nc"), expected)


def test_a_run_with_turbulence_holds_no_blocks_for_later(run, tmp_path):
    head = replace(TILTED, interval=1, cells=5)
    path, held = write_pd0(tmp_path / "fast.000", 60_000, head=head), []

    def count(key, graph, state):
        blocks = (block for block in state["cache"].values() if isinstance(block, np.ndarray))
        held.append(sum(block.shape[:2] == (1000, 5) for block in blocks))

    with Callback(pretask=count):
        run(path, "--chunks", "1000", "--no-report")
    assert len(held) > 60
    assert max(held) == 0
    saved = xr.load_dataset(tmp_path / "out/turbulence.nc")
    xr.testing.assert_allclose(saved, xtidal.open(path).tidal.turbulence().compute())
    assert "turbulence.nc," not in run(path, "--no-report", "--no-extras")


def test_notes_stand_beside_their_figures(data, run):
    turbine = "--diameter 10 --hub-height 10 --efficiency 0.4 --cut-in 0.3 --rated-speed 1"
    command = [data / "tidal/2019-01-17_Long_Beach.txt", *turbine.split(), "--no-report"]
    command += ["--first-cell", "1", "--cell-size", "1", "--no-qa-file"]
    shown = run(*command)
    assert re.search(r"P90 [^!]*! [^!]*Do not rely on the long-term figures", shown)
    assert "log, power, const, tangent, linear, data 0." in shown
    assert re.search(r"\d routine notes", shown)
    assert "time zone" not in shown
    assert "time zone" in run(*command, "--notes")


def test_a_real_tower_gets_a_report(data, run, tmp_path):
    path = data / "tower/2012_August.csv"
    speed = xtidal.open(path).tidal.stats().tidal.passed()["wind_speed"].sel(cup_height=80)
    found = run(path, "--json", "--site", HOSTILE)["stats"]["wind_speed"]["80"]
    assert found["value"] == pytest.approx(float(speed.mean()))
    page = Page(tmp_path / "out/report.html")
    assert page.row("80")[:2] == [str(int(speed.count())), f"{float(speed.mean()):.2f}"]
    assert page.texts["h1"] == [HOSTILE]


def test_one_report_holds_a_frame_and_its_transects(tmp_path, undrawn):
    currents = record(sine())
    currents["north"][100:112] = np.nan
    section = Channel().survey().tidal.transect().assign_attrs(source_files="<img src=x>.PD0")
    stats = currents.tidal.stats(flood_heading=0)
    page = Page(stats.tidal.report(tmp_path / "r.html", transect=[section, section.copy()]))
    assert {"Transect 1", "Transect 2", "Resource"} <= set(page.texts["h2"])
    assert page.row("Source") == ["<img src=x>.PD0"]
    assert float(page.row("M2")[1]) == pytest.approx(2.5, rel=0.2)
    # A sine of 2.5 m/s is below 0.5 m/s for this long at each turn.
    calm = 12 * 60 * np.arcsin(0.5 / 2.5) / np.pi
    assert float(page.row("Median")[0].split()[0]) == pytest.approx(calm, abs=1)
    start, end = currents["time"].values[[100, 112]]
    hours = (end - start) / np.timedelta64(1, "h")
    assert page.row(str(start)[:16].replace("T", " ")) == [f"{hours:.2f}"]


def test_a_name_that_two_stages_have_keeps_its_meaning():
    values = {"error_max": 1, "transect_error_max": 2, "window": 60, "despike": {"max_gap": 3}}
    given = Settings.from_values(values | {"max_gap": 4}).given
    assert {stage: options for stage, options in given.items() if options} == {
        "qa": {"error_max": 1},
        "transect": {"error_max": 2},
        "turbulence": {"window": 60},
        "despike": {"max_gap": 3},
        "tower_qa": {"max_gap": 4},
    }


@pytest.mark.parametrize("command", ["info", "run", "batch", "compare"])
def test_help_fits_a_screen_and_names_real_flags(command, capsys):
    shown = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit, match="0"):
            main([command, flag])
        shown.append(capsys.readouterr().out)
    lines = shown[0].splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    brief, every = (set(re.findall(r"--[\w-]+", text)) for text in shown)
    assert brief < every
