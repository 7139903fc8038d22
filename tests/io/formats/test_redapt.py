import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.io.formats.specimens import (
    ALONG,
    CELLS,
    EAST,
    NORTH,
    STEPS,
    TIME,
    assert_flow,
    datenum,
    redapt,
    save_mat,
    save_netcdf,
)
from tests.support import cf_findings
from xtidal import XtidalError, XtidalWarning

HOUR = np.timedelta64(1, "h")
WRITERS = {
    "7.3": lambda path, fields: save_mat(path, fields, "v7.3"),
    "5": save_mat,
    "netcdf": save_netcdf,
    "classic, turned": lambda path, fields: save_netcdf(
        path, {name: values.T for name, values in fields.items()}, format="NETCDF3_CLASSIC"
    ),
}


@pytest.mark.parametrize("container", WRITERS)
def test_raw_beams_give_the_known_flow(tmp_path, container):
    ds = xtidal.open(WRITERS[container](tmp_path / "a", redapt()), chunks=20, instrument_height=1)
    assert ds["beam_velocity"].chunks == ((20, 20, 8), (CELLS,), (4,))
    np.testing.assert_array_equal(ds["time"], TIME)
    np.testing.assert_allclose(ds["z"], 3.1 + np.arange(CELLS))
    assert_flow(ds.tidal.to_earth(declination=0))
    # The Fall of Warness, from the series for the transverse Mercator projection.
    np.testing.assert_allclose([ds["latitude"], ds["longitude"]], [59.1369, -2.8058], atol=2e-4)


def test_the_other_levels_and_instruments(tmp_path):
    averaged = xtidal.open(save_mat(tmp_path / "a", {"DATA_DA": redapt(earth=True)}, "v7.3"))
    assert_flow(averaged.tidal.qa())
    assert (averaged.attrs["redapt_level"], "time_bounds" in averaged) == ("DA", True)
    awac = xtidal.open(save_mat(tmp_path / "b", redapt("AWAC")))
    assert_flow(awac.tidal.to_earth(declination=0))
    for instrument, first in (("SBD", 0.5), ("CONT", 2.1)):
        ds = xtidal.open(save_mat(tmp_path / instrument, redapt(instrument)))
        assert (ds.attrs["redapt_instrument"], float(ds["range"][0])) == (instrument, first)
        np.testing.assert_allclose(ds["beam_velocity"][..., 0], ALONG, atol=1e-6)


def test_beams_that_do_not_fit_are_not_used(tmp_path):
    fields = redapt()
    fields["B1"], fields["B2"] = fields["B2"], fields["B1"]
    with pytest.warns(XtidalWarning, match="do not follow"):
        assert_flow(xtidal.open(save_mat(tmp_path / "a", fields)).tidal.to_earth(declination=0))


def test_a_change_of_configuration_starts_a_stream_and_bad_stamps_go(tmp_path):
    fields = redapt("AWAC")
    fields["CF"][::2, 13] += 0.02
    fields["CF"][30:, [11, 18]] = 3, 0.5
    fields["CF"][5, 0] = 1
    path = save_mat(tmp_path / "a", fields)
    assert dict(xtidal.open(path)["instrument_velocity"].sizes) == {"time": 29, "bin": 5, "beam": 3}
    later = xtidal.open(path, stream="profile_2")
    np.testing.assert_array_equal(later["time"], TIME[30:])
    np.testing.assert_allclose(later["range"], [2.11, 2.61, 3.11])


@pytest.mark.parametrize(
    ("name", "ahead", "dated"),
    [("a", 1, True), ("a_RAW", 0, True), ("a_RAW", 1, 0), ("a_QC", 0, 0)],
)
def test_summer_time_is_removed_exactly_once(tmp_path, name, ahead, dated):
    fields = redapt("SBD")
    fields["Timestamp"] = datenum(TIME + ahead * HOUR)[:, None]
    fields["CF"][:, 30:] = 1, *(dated * datenum(TIME[[0, -1]]))
    np.testing.assert_array_equal(xtidal.open(save_mat(tmp_path / name, fields))["time"], TIME)
    if not dated:
        with pytest.raises(XtidalError, match="Summer Time.*utc_offset"):
            xtidal.open(save_mat(tmp_path / "unnamed", fields))
        np.testing.assert_array_equal(
            xtidal.open(tmp_path / "unnamed", utc_offset=ahead)["time"], TIME
        )


@pytest.mark.parametrize("form", ["matrix", "text"])
def test_the_system_state_selects_periods(tmp_path, form):
    hours = np.arange(10)
    table = np.c_[datenum(TIME[0] + hours * HOUR), hours >= 6, hours / 4, 140 + hours, hours % 2]
    state = tmp_path / "state"
    if form == "matrix":
        save_mat(state, {"Index": table}, "v7.3")
    else:
        header = "Timestamp,Tidal State,Reference Velocity,Turbine Yaw Angle,Turbine Generating"
        np.savetxt(state, table, delimiter=",", header=header, comments="")
    assert list(xtidal.open(state)["turbine_yaw"][:2]) == [140, 141]
    with pytest.warns(XtidalWarning, match="does not cover"):
        ds = xtidal.open(save_mat(tmp_path / "a", redapt(earth=True)), system_state=state)
    np.testing.assert_array_equal(ds["tidal_state"], np.repeat([0, 1, -1], [24, 16, 8]))
    np.testing.assert_array_equal(ds["turbine_generating"][:40], np.repeat(hours % 2, 4))
    ebb = ds.sel(time=(ds["tidal_state"] == 1).values)
    np.testing.assert_allclose(ebb["east"], EAST[24:40], atol=1e-6)
    if form == "matrix":
        ds.to_netcdf(tmp_path / "a.nc")
        assert cf_findings(tmp_path / "a.nc") == []


def test_the_layout_with_flags(tmp_path):
    flags, tilts = np.ones((STEPS, CELLS), np.int8), np.full(STEPS, 2, np.int8)
    flags[3, 4], tilts[9] = 4, 3
    profiles = {"vel_geo_east": EAST, "vel_geo_north": NORTH, "qc_correlation": flags}
    file = xr.Dataset({k: (("times", "bins"), v) for k, v in profiles.items()}, {"times": TIME})
    file = file.assign(qc_rocTilts=("times", tilts), head_hab=0.8, bin_dist=2.0, bin_size=1.0)
    file.to_netcdf(tmp_path / "a.nc")
    ds = xtidal.open(tmp_path / "a.nc")
    np.testing.assert_allclose(ds["z"], 2.8 + np.arange(CELLS))
    np.testing.assert_array_equal(
        ds["east"], np.where((flags > 2) | (tilts > 2)[:, None], np.nan, EAST)
    )


def test_files_join_in_any_order(tmp_path):
    for name, rows in (("a", slice(20, None)), ("b", slice(25))):
        save_mat(tmp_path / name, {k: v[rows] for k, v in redapt(earth=True).items()}, "v7.3")
    assert_flow(xtidal.open(tmp_path / "*"))


@pytest.mark.parametrize(("instrument", "added"), [("ADCP", ["Amp"]), ("SBD", ["X", "Y", "Z"])])
def test_fields_of_two_instruments_are_refused(tmp_path, instrument, added):
    fields = redapt(instrument)
    fields |= dict.fromkeys(added, fields["B1"])
    with pytest.raises(XtidalError, match="not those of one instrument"):
        xtidal.open(save_mat(tmp_path / "a", fields))
