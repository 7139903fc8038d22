import argparse

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import xtidal
from tests.support import record, sine
from xtidal.cli import batch

SITES = "ID,Name,File,Flood heading\n1,=1+1,fast.nc,30\n2,<b>x,slow.nc,210\n"
CASES = "Case,Site,Hub,Diameter,Efficiency,Cut-in,Rated,Yaw\n1,1,15,20,0.4,0.7,2,0\n"
TURBINE = (
    "[turbine]\ndiameter = 20\nhub_height = 15\nefficiency = 0.4\ncut_in = 0.7\nrated_speed = 2\n"
)


def write_site(path, amplitude):
    along = sine(periods=2, amplitude=amplitude)
    record(along, 30, z=np.arange(2.0, 39, 4), water_depth=40.0).to_netcdf(path)


@pytest.fixture
def folder(tmp_path):
    write_site(tmp_path / "fast.nc", 2.5)
    write_site(tmp_path / "slow.nc", 1.25)
    return tmp_path


def run(folder, files, *flags, jobs=1):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    parser = argparse.ArgumentParser()
    batch.add_arguments(parser)
    words = [*(folder / name for name in files), "--out", folder / "out", "--jobs", jobs, *flags]
    return batch.execute(parser.parse_args(map(str, words)))


def saved(folder, name):
    return pd.read_csv(folder / f"out/{name}_table.csv", index_col=0)


def test_sites_and_cases_in_parallel(folder):
    cases = CASES + "2,1,15,20,0.4,0.7,2,-999\n3,1,15,20,0.4,0.7,2,120\n4,<B>X,0.4,20,0.4,0.7,2,0\n"
    assert run(folder, {"sites.csv": SITES, "cases.csv": cases}, "--table-height", 10, jobs=2) == 0
    resource, operation = saved(folder, "resource"), saved(folder, "operation")
    np.testing.assert_allclose(resource["mean_speed (m s-1)"], [1.59155, 0.795775], rtol=1e-3)
    np.testing.assert_allclose(resource["flood_mean_direction (degree)"], [30, 210])
    np.testing.assert_allclose(operation["mean_power (MW)"][:3], [0.29889, 0.29889, 0], rtol=2e-3)
    assert operation["rotor_bearing (degree)"][2] % 180 == pytest.approx(30, abs=0.5)
    assert operation["hub_z (m)"].tolist() == [15, 15, 15, 16]
    assert operation["site_name"].tolist() == ["'=1+1"] * 3 + ["<b>x"]
    names = openpyxl.load_workbook(folder / "out/tables.xlsx")["Resource"]["B"][1:]
    assert [(cell.value, cell.data_type) for cell in names] == [("=1+1", "s"), ("<b>x", "s")]
    direct = xtidal.open(folder / "fast.nc").tidal.stats(flood_heading=30)
    xr.testing.assert_allclose(xr.load_dataset(folder / "out/sites/1/stat.nc"), direct)


def test_bad_rows_are_named_and_stop_no_other(folder, capsys):
    (folder / "noise.bin").write_bytes(bytes(range(256)))
    sites = "ID,File\n1,fast.nc\n\n2,absent.nc\n3,noise.bin\n4,fast.nc\n4,slow.nc\n"
    cases = CASES + "2,3,15,20,0.4,0.7,2,0\n3,9,15,20,0.4,0.7,2,0\n4,1,15,20,40,0.7,2,0\n"
    assert run(folder, {"sites.csv": sites, "cases.csv": cases}) == batch.SOME_FAILED
    output, errors = capsys.readouterr()
    for message in [
        "sites.csv, row 4: There is no file",
        f"sites.csv, row 5: {folder / 'noise.bin'}",
        "sites.csv, row 6: Another site has the ID '4'",
        "cases.csv, row 3: Its site, 3, failed",
        "cases.csv, row 4: There is no site '9'",
        "cases.csv, row 5: efficiency must be at most 1",
    ]:
        assert message in errors
    assert "2 done, 7 failed" in output
    assert (
        saved(folder, "resource").index.tolist() == saved(folder, "operation").index.tolist() == [1]
    )
    assert openpyxl.load_workbook(folder / "out/tables.xlsx")["Failed"].max_row == 1 + 7


def test_a_rerun_does_only_what_changed(folder, capsys):
    files = {"sites.csv": "ID,File\n1,fast.nc\n", "cases.csv": CASES}

    def redone(*flags):
        assert run(folder, files, *flags) == 0
        lines = capsys.readouterr().out.splitlines()
        return [line.split()[0] for line in lines if line.endswith(": done")]

    assert redone() == ["site", "case"]
    assert redone() == []
    files["cases.csv"] = CASES.replace("0.4", "0.2")
    assert redone() == ["case"]
    assert saved(folder, "operation")["mean_power (MW)"][1] == pytest.approx(0.29889 / 2, rel=2e-3)
    (folder / "out/cases/1/ops.nc").write_text("damaged")
    assert redone() == ["case"]
    del files["cases.csv"]
    assert redone("--rho", 1000) == ["site"]
    write_site(folder / "fast.nc", 1.25)
    assert redone("--rho", 1000) == ["site"]
    assert redone("--rho", 1000, "--force") == ["site"]
    files["sites.csv"] = "ID,File\n1,gone.nc\n"
    assert run(folder, files) == batch.SOME_FAILED
    assert saved(folder, "resource").empty


def test_no_name_leaves_the_output_folder(folder, capsys):
    (folder / "out/sites").mkdir(parents=True)
    (folder / "elsewhere").mkdir()
    (folder / "out/sites/link").symlink_to(folder / "elsewhere")
    outputs = ["../../up", folder / "absolute", "..\\up", "..", "C:x", "link", "<b>x.mat", "<B>X"]
    sites = "ID,File,Output\n" + "".join(f"{i},fast.nc,{name}\n" for i, name in enumerate(outputs))
    before = set(folder.rglob("*"))
    cases = CASES.replace("\n1,1,", "\n../../case,6,")
    assert run(folder, {"sites.csv": sites, "cases.csv": cases}) == batch.SOME_FAILED
    made = {str(p.relative_to(folder)) for p in set(folder.rglob("*.nc")) - before}
    assert made == {"out/sites/_b_x/stat.nc", "out/cases/_._.._case/ops.nc"}
    errors = capsys.readouterr().err
    assert errors.count("must be a plain name") == 5
    assert "leads out of the output folder" in errors
    assert "would overwrite those of site 6" in errors


def test_toml(folder, capsys):
    text = (
        f"rho = 1000\nt_ens = 900\n{TURBINE}"
        '[[site]]\nname = "North"\nfile = "fa*.nc"\nt_ens = 600\n'
        '[[case]]\nid = "floating"\nreference = "surface"\nhub_fraction = 0.7\n'
        '[[case]]\nsite = "north"\nyaw = 0\n'
        "[[case]]\ndiametre = 10\n"
    )
    assert run(folder, {"batch.toml": text}, "--rho", 1010) == batch.SOME_FAILED
    operation = xr.load_dataset(folder / "out/cases/floating/ops.nc")
    assert (operation.attrs["stats_rho"], operation.attrs["stats_t_ens"]) == (1010, 600)
    assert float(operation["hub_z"]) == pytest.approx(-12)
    assert float(operation["mean_power"][0]) == pytest.approx(0.29889 * 1010 / 1025, rel=5e-3)
    errors = capsys.readouterr().err
    assert "batch.toml, case 2: yaw = 0 is passive in a sheet" in errors
    assert "case 3: There is no option 'diametre'. Did you mean 'diameter'" in errors


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"batch.toml": TURBINE}, "has no site"),
        ({"batch.toml": 't_ens = -1\n[[site]]\nfile = "fast.nc"'}, "t_ens must be at least"),
        ({"out/resource_table.csv": "File\n../absent.nc"}, "is an input"),
    ],
)
def test_a_batch_that_cannot_run(folder, files, message):
    (folder / "out").mkdir()
    with pytest.raises(xtidal.XtidalError, match=message):
        run(folder, files)
