"""NetCDF files: xtidal's own products, and other organisations' CF files."""

import xarray as xr

from xtidal.io.detect import Format, Source
from xtidal.model.errors import Notes, XtidalError


def _read(source: Source, notes: Notes) -> dict[str, xr.Dataset]:
    try:
        ds = xr.open_dataset(source.path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        reason = str(error).splitlines()[0]
        raise XtidalError(f"It cannot be read as NetCDF: {reason}") from error
    return {str(ds.attrs.get("stream", "main")): ds}


FORMAT = Format("CF NetCDF", lambda source: source.is_netcdf, _read, order=80)
