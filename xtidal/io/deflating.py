"""Writing lazy variables into an ordinary NetCDF-4 file, compressed on all cores.

HDF5 compresses with zlib, in one thread. It also takes chunks that were compressed elsewhere, and
ISA-L makes the same format several times as fast.
"""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.conventions import encode_cf_variable

from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array
from xtidal.numerics.pending import Pending, even_spans
from xtidal.numerics.scheduling import scheduler

_STORES: dict[str, Any] = {
    "netcdf4": xr.backends.NetCDF4DataStore,
    "h5netcdf": xr.backends.H5NetCDFStore,
}


class _Writer:
    """Takes xarray's encoded variables: writes those in memory, and keeps the lazy totals."""

    def __init__(self, series_names: Container[Any]) -> None:
        self.names, self.totals = series_names, dict[str, Any]()

    def add(self, source: Any, target: Any, region: Any = None) -> None:
        if target.variable_name in self.names:
            return
        if hasattr(source, "to_delayed") and source.dtype.kind in "fiu" and source.size:
            # Computed here, each would cost a pass over the record.
            whole = source.rechunk(-1).to_delayed(optimize_graph=False)
            self.totals[target.variable_name] = whole.item()
        else:
            target[...] = np.asarray(source)


def write_netcdf(ds: xr.Dataset, path: Path, engine: str, length: int) -> Pending[Any]:
    """Write what is in memory, and return the work that adds the rest in chunks of `length`."""
    import dask.threaded
    from dask.utils import SerializableLock, get_scheduler_lock

    ds, series = ds.copy(), {}
    for name, variable in ds.variables.items():
        if variable.chunks and variable.dims[:1] == ("time",) and variable.dtype.kind in "fiub":
            stored = {"chunksizes": (length, *variable.shape[1:]), "contiguous": False}
            variable.encoding |= stored | {"zlib": True, "shuffle": True, "fletcher32": False}
            series[str(name)] = variable
    # To choose a lock itself, xarray would import distributed.
    writer, store = _Writer(series), _STORES[engine].open(str(path), "w", lock=NETCDF4_PYTHON_LOCK)
    try:
        ds.dump_to_store(store, writer=writer)
    finally:
        store.close()
    is_local = scheduler() is dask.threaded.get
    file = _File(path, SerializableLock() if is_local else get_scheduler_lock())
    labels = {name: (v.dims, v.attrs, v.encoding) for name, v in series.items()}
    spans = even_spans(ds.sizes["time"], length) if series else ()
    calls = [partial(_write_block, file, labels, start, length) for start, _ in spans]
    totals = [dask.delayed(_write_totals)(partial(_File.opened, file), writer.totals)]
    return Pending(
        list, calls, [v.data for v in series.values()], spans, totals * bool(writer.totals)
    )


@dataclass(frozen=True)
class _File:
    path: Path
    lock: Any

    @contextmanager
    def opened(self) -> Iterator[Any]:
        import h5py

        try:
            with self.lock, h5py.File(self.path, "r+") as file:
                yield file
        except (OSError, RuntimeError) as error:
            raise XtidalError(f"Writing in {self.path.parent} failed. Is the disk full?") from error


def _write_totals(opened: Callable[[], Any], totals: dict[str, Array]) -> None:
    with opened() as file:
        for name, values in totals.items():
            file[name][...] = values


def _write_block(
    target: _File, labels: dict[str, Any], start: int, length: int, *blocks: Array
) -> None:
    chunks = []
    for (name, (dims, attrs, encoding)), block in zip(labels.items(), blocks, strict=True):
        variable = xr.Variable(dims, block, attrs, encoding)
        chunks.append(_deflated(encode_cf_variable(variable, name=name).values, length))
    with target.opened() as file:
        for name, block, chunk in zip(labels, blocks, chunks, strict=True):
            file[name].id.write_direct_chunk((start, *[0] * (block.ndim - 1)), chunk)


def _deflated(block: Array, length: int) -> bytes:
    """Apply HDF5's filters: the first bytes of all values, then the second ones, through zlib."""
    from isal import isal_zlib

    values = np.ascontiguousarray(block).reshape(-1, 1).view(np.uint8)
    # The last chunk is as long as the others.
    shuffled = np.zeros((block.itemsize, block.size // len(block) * length), np.uint8)
    for byte in range(block.itemsize):
        shuffled[byte, : block.size] = values[:, byte]
    return bytes(isal_zlib.compress(shuffled, 1))
