import re

import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.support import cf_findings
from tests.tower.towers import SMALL
from xtidal.cli import main
from xtidal.synthetic.tower import write_tower

TURBINE_FLAGS = [
    *("--diameter", "20", "--hub-height", "15", "--efficiency", "0.4"),
    *("--cut-in", "0.7", "--rated-speed", "2"),
]
SITE_FLAGS = ["--latitude", "44.92", "--longitude", "-66.99", "--instrument-height", "0.7"]
FILES = {"qa": "qa.nc", "stats": "stat.nc", "ops": "ops.nc"}


@pytest.fixture(scope="module")
def results(synthetic_file, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    for fit in ("interval", "ensemble"):
        flags = [*SITE_FLAGS, *TURBINE_FLAGS, "--profile-fit", fit, "--no-report"]
        assert main(["run", str(synthetic_file), "--out", str(out / fit), *flags]) == 0
    return out


def test_every_documented_name_is_found(data, results):
    text = (data.parent / "documented-names.txt").read_text()
    sections = re.findall(r"^\[(\w+)(.*?)\]\n([^\[]*)", text, re.MULTILINE)
    assert len(sections) == 4
    for engine in ("netcdf4", "h5netcdf"):
        for product, variant, names in sections:
            path = results / ("ensemble" if variant else "interval") / FILES[product]
            with xr.open_dataset(path, engine=engine) as ds:
                found = {name: ds.tidal[name] for name in names.split()}
                unset = {name for name, values in found.items() if values.isnull().all()}
            assert unset <= {
                *("QA.intens_min", "QA.max_bin", "turbine.angle"),
                *("stat_options.z_target", "stat_options.max_bin"),
            }


@pytest.mark.parametrize("name", [*(f"interval/{n}" for n in FILES.values()), "ensemble/stat.nc"])
def test_the_files_pass_the_cf_check(results, name):
    assert cf_findings(results / name) == []


def test_the_cf_check_can_fail(tmp_path):
    xr.Dataset({"u": ("x", [1.0], {"units": "furlongs a day"})}).to_netcdf(tmp_path / "bad.nc")
    assert any("long_name" in finding for finding in cf_findings(tmp_path / "bad.nc"))


def test_run_gives_what_the_library_gives(results, synthetic_stats):
    xr.testing.assert_allclose(xr.load_dataset(results / "interval/stat.nc"), synthetic_stats)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_file_holds_the_same_and_flags_override_it(synthetic_file, tmp_path, encoding):
    config = """t_ens = 900
        instrument-height = 0.7
        [stats]
        rho = 1020
        [turbine]
        diameter = 20
        tip_clearance = 4
        reference = "surface"
        power_curve = [[0.5, 0], [2, 0.4]]
    """
    (tmp_path / "site.toml").write_text(config, encoding, newline="\r\n")
    flags = ["--config", str(tmp_path / "site.toml"), "--rho", "1010", "--yaw", "10"]
    assert main(["run", str(synthetic_file), "--out", str(tmp_path), *flags]) == 0
    ops = xr.load_dataset(tmp_path / "ops.nc")
    assert [ops.tidal[name] for name in ("rho", "z", "turbine.yaw")] == [1010, -14, 10]
    assert (ops.attrs["stats_t_ens"], ops.attrs["stats_ref"]) == (900, "surface")


def test_the_flood_heading_counts_without_the_qa_file(synthetic_file, tmp_path):
    flags = ["--flood-heading", "180", "--no-qa-file", "--no-report"]
    assert main(["run", str(synthetic_file), "--out", str(tmp_path), *flags]) == 0
    with xr.open_dataset(tmp_path / "stat.nc") as stats:
        assert (stats.attrs["flood_heading"], stats.attrs["flood_source"]) == (180, "given")


def test_a_tower_runs_with_its_own_flags(synthetic_file, tmp_path, capsys):
    paths = write_tower(tmp_path, 2, SMALL)
    command = ["run", *map(str, paths), "--out", str(tmp_path / "out")]
    assert main([*command, "--no-despike", "--shear-layers", "10:60,10:30"]) == 0
    assert re.search(rf"cup at 30 m +{SMALL.speed(30):.2f} m/s, of 2 ", capsys.readouterr().out)
    screened = xtidal.open(paths).tidal.qa(despike=False)
    expected = screened.tidal.stats(shear_layers=[(10, 60), (10, 30)])
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out/stat.nc"), expected)
    with xr.open_dataset(tmp_path / "out/qa.nc") as saved:
        xr.testing.assert_equal(saved["sonic_u"], screened["sonic_u"])
    assert main([*command, *TURBINE_FLAGS]) == 1
    assert main(["run", str(synthetic_file), "--out", str(tmp_path), "--titanic"]) == 1
    errors = capsys.readouterr().err
    assert "cannot be used: this is a met tower's" in errors
    assert "titanic cannot be used: these are currents" in errors


@pytest.mark.parametrize("command", ["info", "run"])
def test_what_is_no_data_gets_one_line_and_no_traceback(tmp_path, capsys, command):
    contents = {
        "empty": b"",
        "noise": np.random.default_rng(0).bytes(5000),
        "pointer": b"version https://git-lfs.github.com/spec/v1\n",
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder").mkdir()
    for name in (*contents, "folder", "missing"):
        flags = ["--out", str(tmp_path / "out")] * (command == "run")
        assert main([command, str(tmp_path / name), *flags]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert line.startswith(f"xtidal: error: {tmp_path / name} ")


def test_info(synthetic_file, tmp_path, capsys):
    (tmp_path / "cut.000").write_bytes(synthetic_file.read_bytes()[:-34])
    assert main(["info", str(tmp_path / "cut.000")]) == 0
    shown = capsys.readouterr().out
    for fact in (
        "Workhorse",
        "facing up",
        "2017-05-01 00:00:00",
        "4,607, every 150 s",
        "1,000 bytes",
    ):
        assert fact in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--diameter", "20"], "needs efficiency"), (["--tilt-max", "1"], "no valid data.*tilt 100%")],
)
def test_an_error_is_one_line_and_leaves_nothing(synthetic_file, tmp_path, capsys, flags, message):
    assert main(["run", str(synthetic_file), "--out", str(tmp_path), *flags]) == 1
    assert re.match(f"xtidal: error: .*{message}", capsys.readouterr().err.splitlines()[-1])
    assert list(tmp_path.iterdir()) == []
