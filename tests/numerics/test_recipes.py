"""A series made from its recipe, in pieces of any size, against the same work done on it whole."""

import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from tests.support import open_synthetic, times
from xtidal.numerics.blocks import from_reader, map_time_blocks, pointwise
from xtidal.numerics.joined import Joined
from xtidal.numerics.pieces import map_pieces, spans_of
from xtidal.qa import stretches

VALUES = np.random.default_rng(0).normal(size=(3, 100))


def smoothed(width):
    return lambda x: [np.convolve(x, np.ones(2 * width + 1))[width:-width], -x]


def work(a, b, c):
    """Forks, joins, and looks at the neighbours twice over."""
    pair = dict.fromkeys(("smooth", "negative"), ((), float))
    first = map_time_blocks(smoothed(3), {"x": pointwise(np.add, a, b, dtype=float)}, pair, reach=3)
    mixed = pointwise(np.multiply, first["smooth"], c, dtype=float)
    second = map_time_blocks(smoothed(9), {"x": mixed}, pair, reach=9)
    return [second["smooth"], first["negative"], a]


def pieces(series, sizes):
    found = map_pieces([lambda *rows: rows] * len(sizes), series, spans_of(sizes))
    return found, np.hstack(dask.compute(*found.to_delayed()))


@pytest.mark.parametrize("chunk", [2, 30, 100])
@pytest.mark.parametrize("sizes", [[100], [1, 49, 50], [5] * 20])
def test_readers_plain_dask_arrays_and_memory_give_the_same(chunk, sizes):
    expected = work(*(xr.Variable("time", row) for row in VALUES))
    sources = from_reader(VALUES[0], chunk, "a", True), da.from_array(VALUES[1], 7), VALUES[2]
    lazy = work(*(xr.Variable("time", source) for source in sources))
    np.testing.assert_allclose([v.values for v in lazy], expected)
    np.testing.assert_allclose(pieces([v.data for v in lazy], sizes)[1], expected)


def test_tasks_that_were_never_listed_survive_pickling():
    lazy = xr.Variable("time", da.from_array(VALUES[0], 7))
    outputs = {"same": ((), float)}
    (same,) = map_time_blocks(as_it_is, {"x": lazy}, outputs, reach=3).values()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(same)), VALUES[0])


def as_it_is(x):
    return [x]


def test_each_piece_of_a_file_is_one_task_that_waits_for_no_other():
    lazy = work(*(xr.Variable("time", from_reader(v, 10, f"r{v[0]}", True)) for v in VALUES))
    graph = dict(pieces([v.data for v in lazy], [25] * 4)[0].dask)
    assert (len(graph), sum(map(dask.core.istask, graph.values()))) == (5, 4)


def test_a_long_piece_of_a_narrow_series_is_made_a_chunk_at_a_time():
    seen = []

    def narrowed(x):
        seen.append(len(x))
        return [x.sum(1)]

    wide = xr.Variable(("time", "bin"), from_reader(VALUES.T, 10, "wide", True))
    (narrow,) = map_time_blocks(narrowed, {"x": wide}, {"sum": ((), float)}).values()
    np.testing.assert_allclose(pieces([narrow.data], [100])[1][0], VALUES.sum(0))
    assert seen == [10] * 10


def test_an_array_that_was_assigned_into_forgets_its_recipe():
    array = pointwise(np.abs, xr.Variable("time", from_reader(VALUES[0], 10, "a", True))).data
    array[3] = -1
    assert pieces([array], [100])[1][0, 3] == -1


@pytest.mark.parametrize(
    "key", [slice(None), slice(3, 90, 11), slice(50, 50), slice(80, 2, -3), [70, 1], 41, -1]
)
def test_joined_readers_are_indexed_like_their_concatenation(key):
    edges, whole = np.array([0, 40, 42, 100]), VALUES.T
    joined = Joined(lambda i, rows: whole[edges[i] : edges[i + 1]][rows], edges, whole[:0])
    for other in (slice(None), 1):
        np.testing.assert_array_equal(joined[key, other], whole[key, other])


def test_a_deployment_in_several_files_is_one_task_for_each_piece(synthetic_file, tmp_path):
    raw, whole = synthetic_file.read_bytes(), open_synthetic(synthetic_file, chunks=900)
    cut = len(raw) // whole.sizes["time"] * 1234
    for name, part in (("a.000", raw[:cut]), ("b.000", raw[cut:])):
        (tmp_path / name).write_bytes(part)
    screened = open_synthetic(str(tmp_path / "*.000"), chunks=900).tidal.qa()
    found, east = pieces([screened["east"].data], [whole.sizes["time"]])
    assert len(found.dask) == 2
    np.testing.assert_array_equal(east[0], whole.tidal.qa()["east"])


@pytest.mark.parametrize("batch", [1, 2, 7, 1000])
def test_pauses_are_found_across_batches(monkeypatch, batch):
    monkeypatch.setattr(stretches, "_BATCH", batch)
    kept = np.r_[0:7, 20:34, 35:42, 90:92, 99:100]
    expected = np.searchsorted([20, 90, 99], kept, side="right")
    for chunks in (None, (10, 21)):
        np.testing.assert_array_equal(stretches.stretches(times(100)[kept], chunks), expected)
