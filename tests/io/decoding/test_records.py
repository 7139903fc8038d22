"""The compact index and the rule for clocks, against plain and slow ways to do the same."""

import numpy as np
import pytest

from tests.support import START
from xtidal import XtidalError
from xtidal.io.decoding.binary import records as reading
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Column, Records
from xtidal.numerics.recipes import sharing
from xtidal.numerics.times import _in_longest_run


@pytest.mark.parametrize("seed", range(20))
def test_any_spacing_of_records_is_read_back(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(reading, "_COMPILED_RECORDS", [0, 1000][seed // 10])
    monkeypatch.setattr(reading, "_FAR_APART", [0, 1000][seed // 5 % 2])
    random, path = np.random.default_rng(seed), tmp_path / "file"
    steps = random.choice([4, 7, 30], 200, p=[[0.9, 0.1, 0], [0.4, 0.3, 0.3]][seed % 2])
    offsets, layouts = np.cumsum(steps), (random.random(200) < 0.05 * (seed % 3)).astype(int)
    content = np.frombuffer(random.bytes(offsets[-1] + 3), np.uint8)
    path.write_bytes(content)
    halves = [Records.at(path, offsets[h], layouts[h]) for h in (slice(77), slice(77, None))]
    records = Records.joined(halves)
    expected = content[(offsets + layouts)[:, None] + [0, 1]]
    column = Column(records, Field("u1", (2,)), np.array([0, 1]))
    for key in (slice(None), slice(*np.sort(random.integers(200, size=2))), [150, 3], 199):
        np.testing.assert_array_equal(column[(key,)], expected[key])
    with sharing(3):
        for key in (slice(None), slice(20, 90), slice(3, None, 7)):
            np.testing.assert_array_equal(column[(key,)], expected[key])
    anywhere = random.integers(offsets[-1] + 9, size=99)
    np.testing.assert_array_equal(records.before(anywhere), np.searchsorted(offsets, anywhere))


@pytest.mark.parametrize("apart", [10, 100_000])
def test_a_file_that_was_cut_after_it_was_indexed_is_refused(tmp_path, apart):
    path = tmp_path / "file"
    path.write_bytes(bytes(3 * apart + 1))
    column = Column(Records.at(path, apart * np.arange(4)), Field("<u2"), np.array([0]))
    with pytest.raises(XtidalError, match="cut short"):
        column[([0, 3],)]


@pytest.mark.parametrize("count", [5, 100_000])
def test_a_name_changes_with_any_one_offset(count):
    offsets = 24 * np.arange(count)
    moved = [offsets + (np.arange(count) == place) for place in (0, count // 2, count - 1)]
    assert len({reading.token(values) for values in (offsets, offsets[1:], *moved)}) == 5
    assert reading.token(offsets) == reading.token(offsets.copy())


@pytest.mark.parametrize("steps", [2, 40_000])
@pytest.mark.parametrize(("dtype", "scale"), [("<i2", 0.001), ("u1", 0.5), ("u1", None)])
@pytest.mark.parametrize("beams_first", [False, True])
def test_small_and_large_blocks_are_decoded_alike(steps, dtype, scale, beams_first):
    stored = np.random.default_rng(0).integers(0, 9, (steps, 3, 5)).astype(dtype)
    expected = np.where(stored == 7, np.nan, stored * np.float32(scale)) if scale else stored
    field = Field(dtype, (3, 5), scale, 7, beams_first=beams_first)
    found = field.physical(stored.reshape(steps, -1).view(np.uint8))
    np.testing.assert_array_equal(found, expected.swapaxes(1, 2) if beams_first else expected)


@pytest.mark.parametrize("seed", range(20))
def test_each_period_goes_to_the_longest_run_that_covers_it(seed):
    seconds = np.cumsum(np.random.default_rng(seed).choice([1, 1, 1, 1, 2, 0, -3, -9], 80))
    runs = np.split(np.arange(80), np.flatnonzero(np.diff(seconds) <= 0) + 1)
    covered, expected = set(), np.zeros(80, bool)
    for run in sorted(runs, key=len, reverse=True):
        expected[run] = [second not in covered for second in seconds[run]]
        covered.update(range(seconds[run[0]], seconds[run[-1]] + 1))
    np.testing.assert_array_equal(_in_longest_run(START + seconds.astype("m8[s]")), expected)
