"""A file that is written piece by piece is an ordinary one."""

import pytest
import xarray as xr

from tests.support import open_synthetic
from xtidal.io.writing import packed, write


@pytest.mark.parametrize("stage", ["qa", "despike"])
def test_a_zarr_store_equals_xarrays_own(synthetic_file, tmp_path, stage):
    record = open_synthetic(synthetic_file, chunks=700).isel(time=slice(90, 2000))
    ds = packed(getattr(record.tidal, stage)())
    ds.compute().to_zarr(tmp_path / "theirs", zarr_format=2)
    write(ds, tmp_path / "ours", "zarr").result()
    ours, theirs = (xr.load_dataset(tmp_path / name, engine="zarr") for name in ("ours", "theirs"))
    xr.testing.assert_identical(ours, theirs)


@pytest.mark.parametrize("folder", ["plain", "\u6f6e"])
def test_the_file_equals_xarrays_own(synthetic_file, tmp_path, folder):
    qa = packed(open_synthetic(synthetic_file, chunks=700).isel(time=slice(90, 2000)).tidal.qa())
    qa.to_netcdf(tmp_path / "theirs.nc")
    (tmp_path / folder).mkdir()
    write(qa, tmp_path / folder / "ours.nc").result()
    theirs = xr.load_dataset(tmp_path / "theirs.nc")
    for engine in ("netcdf4", "h5netcdf"):
        ours = xr.load_dataset(tmp_path / folder / "ours.nc", engine=engine)
        xr.testing.assert_equal(ours, theirs)
        assert ours["east"].encoding["zlib"]
        assert ours["east"].attrs.keys() == theirs["east"].attrs.keys()
