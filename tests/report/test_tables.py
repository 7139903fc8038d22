import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import xtidal
from tests.support import TURBINE, record, sine
from xtidal.report.tables import table

HEIGHTS = np.arange(2.0, 39, 2)
NAMES = ["=1+1", "<b>x", "+1", "@SUM(A1)", "-2", 'Sø, "A"', "#N/A"]


def site(amplitude, shape=None, depth=40.0):
    flow = record(sine(amplitude=amplitude), 30, z=HEIGHTS, shape=shape, water_depth=depth)
    return flow.tidal.stats(flood_heading=30, calc_profile_log=False)


@pytest.fixture(scope="module")
def uniform():
    return site(2.5)


@pytest.fixture(scope="module")
def sheared():
    return site(2.0, HEIGHTS / 20, depth=48.0)


def test_the_resource_has_the_closed_forms(uniform, sheared):
    frame = table({"uniform": uniform, "sheared": sheared}, z_target=10)
    assert frame["z"].tolist() == [10, 10]
    np.testing.assert_allclose(frame["mean_speed"], [1.59155, 2 / np.pi], rtol=1e-3)
    row = frame.loc["uniform"]
    assert row["mean_power_density"] == pytest.approx(3.39862, rel=1e-3)
    assert [row["flood_mean_direction"], row["ebb_mean_direction"]] == pytest.approx([30, 210])
    assert frame.attrs["units"]["ebb_mean_power_density"] == "kW m-2"


def test_a_fraction_is_of_each_sites_own_depth(uniform, sheared):
    assert table([uniform, sheared], fraction=0.25)["z"].to_dict() == {1: 10, 2: 12}
    assert table([uniform, sheared])["z"].tolist() == [20, 24]
    with pytest.warns(xtidal.XtidalWarning, match="0.5 was taken as metres"):
        assert table(uniform, 0.5)["z"].tolist() == [2]


def test_a_site_without_that_height_is_nan_and_named(uniform):
    with pytest.warns(xtidal.XtidalWarning, match="Site low has no figures.*No cell is near 30"):
        frame = table({"low": uniform.isel(bin=slice(4)), "high": uniform}, 30)
    assert frame["mean_speed"].isna().tolist() == [True, False]


def test_operation_has_the_closed_forms_also_from_a_file(uniform, tmp_path):
    uniform.tidal.ops(TURBINE).to_netcdf(tmp_path / "ops.nc")
    row = table([tmp_path / "ops.nc"]).iloc[0]
    figures = [
        "rated_power",
        "mean_power",
        "capacity_factor",
        "annual_energy",
        "data_annual_energy",
    ]
    assert row[figures].tolist() == pytest.approx(
        [0.515221, 0.29889, 0.58012, 2.6201, 2.6201], 2e-3
    )
    assert row[["yaw", "diameter", "annual_energy_rating"]].tolist() == [
        "passive",
        20,
        "unrepresentative",
    ]


def test_text_stays_text(uniform, tmp_path):
    results = dict.fromkeys(NAMES, uniform.assign_attrs(source_files="=2*3"))
    frame = table(results, path=tmp_path / "sites.xlsx")
    assert frame.index.tolist() == NAMES
    sheet = openpyxl.load_workbook(tmp_path / "sites.xlsx")["Resource"]
    assert [cell.value for cell in sheet["A"][1:]] == NAMES
    assert not [cell for row in sheet for cell in row if cell.data_type in "fe"]
    table(results, path=tmp_path / "sites.csv")
    rows = list(csv.reader((tmp_path / "sites.csv").read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "<b>x", "'+1", "'@SUM(A1)", "'-2", *NAMES[5:]]
    assert "'=2*3" in rows[1]
    for saved in (pd.read_csv(tmp_path / "sites.csv"), pd.read_excel(tmp_path / "sites.xlsx")):
        np.testing.assert_allclose(saved["mean_speed (m s-1)"], frame["mean_speed"], rtol=1e-7)


def test_what_cannot_be_compared(uniform):
    operation = uniform.tidal.ops(TURBINE)
    for results, options, message in [
        ([uniform, operation], {}, "given ops and stats"),
        ([], {}, "given nothing"),
        ([3], {}, "Datasets or paths"),
        (operation, {"z_target": 10}, "at their hubs"),
        (operation.sel(estimate="log"), {}, "before an estimate is selected"),
        (uniform.sel(phase="ebb"), {}, "before a phase is selected"),
        (uniform, {"z_target": 10, "fraction": 0.5}, "not both"),
        (uniform, {"fraction": 50}, "at most 1"),
        (uniform, {"path": "table.pdf"}, ".csv or .xlsx"),
    ]:
        with pytest.raises(xtidal.XtidalError, match=message):
            table(results, **options)
