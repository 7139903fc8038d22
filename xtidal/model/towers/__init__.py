"""What the readers of met towers and their analysis share: names, QC codes and the set-up."""

import xarray as xr


def is_tower(ds: xr.Dataset) -> bool:
    """Say whether `ds` comes from a met tower."""
    return ds.attrs.get("platform") == "tower"
