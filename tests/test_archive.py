"""Synthetic files of format version 1, which every later release must open whole.

Never write the files in ``archive/`` again.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.support import TURBINE

ARCHIVE = Path(__file__).parent / "archive" / "version-1"


@pytest.mark.parametrize(
    ("name", "documented"), [("qa", "data.corr"), ("stat", "ebb.P_mean"), ("ops", "s3_log")]
)
def test_each_opens_whole(name, documented):
    stored, opened = xr.load_dataset(ARCHIVE / f"{name}.nc"), xtidal.open(ARCHIVE / f"{name}.nc")
    assert stored.attrs["xtidal_format_version"] == 1
    xr.testing.assert_equal(opened, stored)
    assert opened.tidal[documented].notnull().any()


def test_each_continues_down_the_chain():
    stats, ops = (xr.load_dataset(ARCHIVE / f"{name}.nc") for name in ("stat", "ops"))
    again = xr.load_dataset(ARCHIVE / "qa.nc").tidal.stats()
    # qa.nc holds whole millimetres a second.
    np.testing.assert_allclose(again["mean_speed"], stats["mean_speed"], atol=5e-4)
    np.testing.assert_allclose(stats.tidal.ops(TURBINE)["mean_power"], ops["mean_power"])


def test_a_file_of_a_newer_version_is_refused(tmp_path):
    newer = xr.load_dataset(ARCHIVE / "stat.nc").assign_attrs(xtidal_format_version=99)
    newer.to_netcdf(tmp_path / "stat.nc")
    with pytest.raises(xtidal.XtidalError, match="stat.nc.*version 99.*Upgrade"):
        xtidal.open(tmp_path / "stat.nc")


def test_the_users_own_encoding_is_kept(tmp_path):
    stats = xtidal.open(ARCHIVE / "stat.nc")
    stats["east"].encoding |= {"dtype": "float32", "complevel": 9}
    stats.to_netcdf(tmp_path / "mine.nc")
    saved = xr.load_dataset(tmp_path / "mine.nc")["east"]
    assert (saved.dtype, saved.encoding["complevel"]) == (np.float32, 9)
