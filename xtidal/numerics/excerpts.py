"""Loading a little of a long record."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xtidal.numerics.arrays import Array
from xtidal.numerics.blocks import reader_of, time_chunks
from xtidal.numerics.pieces import Span, map_pieces
from xtidal.numerics.recipes import sharing
from xtidal.numerics.scheduling import scheduler

_EXCERPT_STRETCHES = 8
_EXCERPT_STRETCH = np.timedelta64(13, "h")
_EXCERPT_SIZE, _EVEN_STEPS = 4000, 1000


def rows_of(series: Sequence[xr.Variable], spans: Sequence[Span]) -> Sequence[Sequence[Array]]:
    """Load a few short stretches of some series, and as little else as their recipes allow."""
    import dask

    if time_chunks(series) is None:
        return [[v.values[start:stop] for v in series] for start, stop in spans]
    pieces = map_pieces([_copies] * len(spans), (v.data for v in series), spans)
    return dask.compute(*pieces.to_delayed(optimize_graph=False), scheduler=scheduler())


def _copies(*rows: Array) -> list[Array]:
    return [part.copy() for part in rows]


def excerpt_of(ds: xr.Dataset, *, evenly: bool = False) -> xr.Dataset:
    """Load a few whole tides from across the record, whatever its length and chunks.

    Choices that hold for the whole record are made from this, so that no chunk waits for all
    the others. Shares of the record need its steps picked `evenly` instead, which reads more.
    """
    import dask

    # A lazy total, such as the share of spikes, would read the whole record.
    ds = ds.drop_vars([name for name, v in ds.data_vars.items() if v.chunks == ()])
    time = ds["time"].values
    if len(time) <= 2 * _EXCERPT_SIZE:
        return ds.compute(scheduler=scheduler())
    edges = np.linspace(0, len(time), _EXCERPT_STRETCHES + 1).astype(int)
    stops = np.minimum(np.searchsorted(time, time[edges[:-1]] + _EXCERPT_STRETCH), edges[1:])
    strides = np.maximum((stops - edges[:-1]) * _EXCERPT_STRETCHES // _EXCERPT_SIZE, 1)
    stretches = [slice(*map(int, part)) for part in zip(edges[:-1], stops, strides, strict=True)]
    if evenly:
        stride = len(time) // _EVEN_STEPS | 1
        stretches = [slice(stride // 2, len(time), stride)]
    lazy = {name: v for name, v in ds.variables.items() if v.chunks and v.dims[0] == "time"}
    # Plain slices, because dask hands those through to a reader. Asking that needs no graph at all.
    cuts = {n: [v.data[s] for s in stretches] for n, v in lazy.items() if reader_of(v) is None}
    (parts,) = dask.compute(cuts, scheduler=scheduler())
    with sharing(len(lazy) - len(parts)):
        for name in lazy.keys() - parts.keys():
            reader, whole = reader_of(lazy[name]), (slice(None),) * (lazy[name].ndim - 1)
            parts[name] = [reader[(stretch, *whole)] for stretch in stretches]
    excerpt = ds.drop_vars(lazy).isel(time=np.r_[*stretches]).compute()
    loaded = {name: (v.dims, np.concatenate(parts[name]), v.attrs) for name, v in lazy.items()}
    return excerpt.assign(loaded).set_coords(list(ds.coords))
