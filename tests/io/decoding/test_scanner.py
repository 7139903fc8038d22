"""What only large files reach: predicted records, compiled sums, offsets past 4 GB."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.formats.raw_files import FAMILIES
from tests.support import TILTED
from xtidal.io.decoding.binary import framing as finding
from xtidal.io.decoding.binary import scanner
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.records import Records
from xtidal.io.formats.nortek.classic import index as nortek_index
from xtidal.io.formats.nortek.signature import index as signature_index
from xtidal.io.formats.rdi.pd0 import index as pd0_index
from xtidal.synthetic.signature import framed, write_signature
from xtidal.synthetic.vector import write_vector
from xtidal.synthetic.workhorse import write_pd0

FORMATS = {
    "pd0": (lambda path: write_pd0(path, 1000, head=replace(TILTED, cells=6)), pd0_index.FRAMING),
    "signature": (lambda path: write_signature(path, 300), signature_index.FRAMING),
    "vector": (lambda path: write_vector(path, 600), nortek_index.FRAMING),
}
faults = st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3))


@pytest.fixture(scope="module", params=FORMATS)
def clean(request, tmp_path_factory):
    write, framing = FORMATS[request.param]
    path = write(tmp_path_factory.mktemp("large") / "file")
    # Without its start, as a later block is.
    return path.read_bytes()[5000:], framing


@given(st.lists(faults, max_size=3))
@settings(max_examples=30)
def test_prediction_finds_what_the_search_finds(clean, faults):
    content, framing = clean
    for share, removed, inserted in faults:
        place = int(share * len(content))
        content = content[:place] + inserted + content[place + removed :]
    data = np.frombuffer(content, np.uint8)
    limit = len(data) - 10_000
    searched = finding.searched_records(data, framing, limit)
    np.testing.assert_array_equal(finding.sound_records(data, framing, limit), searched)


def test_an_undamaged_block_is_predicted_not_searched(clean, monkeypatch):
    data, searched, search = np.frombuffer(clean[0], np.uint8), [], finding.searched_records
    monkeypatch.setattr(
        finding, "searched_records", lambda *given: searched.append(given[2]) or search(*given)
    )
    finding.sound_records(data, clean[1], len(data))
    assert sum(searched) < finding._RHYTHM_BYTES + 2000 < len(data) / 2


def test_the_sums_of_a_whole_block():
    values = np.random.default_rng(0).integers(0, 256, scanner._BLOCK_BYTES, np.uint8)
    starts = np.array([0, 5, 1_000_000, 7])
    stops = np.array([3, 70_000, len(values), 7])
    expected = [
        int(values[a:b].sum(dtype=np.int64)) % 65536 for a, b in zip(starts, stops, strict=True)
    ]
    assert finding.range_sums(values, starts, stops).tolist() == expected


def test_a_record_that_reaches_far_beyond_its_block(tmp_path, monkeypatch):
    parts = FAMILIES["signature"].records(tmp_path)
    echo = np.random.default_rng(0).integers(0, 256, (1, 60_000), np.uint8)
    (path := tmp_path / "a").write_bytes(b"".join([*parts[:9], framed(0x23, echo), *parts[9:]]))
    monkeypatch.setattr(scanner, "_BLOCK_BYTES", 5000)
    monkeypatch.setattr(scanner, "_USUAL_BYTES", 1000)
    found = scanner.scan(path, signature_index.FRAMING)
    assert sum(group.records.count for group in found.groups.values()) == len(parts) + 1
    assert found.skipped_bytes == 0


@pytest.mark.parametrize("block", [40, 50, 64, 10_000])
def test_a_false_record_inside_a_true_one_that_crosses_into_the_next_block(
    tmp_path, monkeypatch, block
):
    inner = framed(0x23, np.ones((1, 6), np.uint8))[0]
    outer = framed(0x23, np.pad(inner, (36, 20))[None]).tobytes()
    (path := tmp_path / "a").write_bytes(outer * 5)
    monkeypatch.setattr(scanner, "_BLOCK_BYTES", block)
    found = scanner.scan(path, signature_index.FRAMING)
    (group,) = found.groups.values()
    assert (group.records.span()[0].tolist(), found.skipped_bytes) == ([0, 82, 164, 246, 328], 0)


def test_records_past_four_gigabytes(tmp_path):
    offsets = np.array([10, 2**31 + 10, 2**32 + 10, 2**32 + 1010])
    with (tmp_path / "sparse").open("wb") as file:
        for number, offset in enumerate(offsets):
            file.seek(offset)
            file.write(bytes([number + 1]))
    assert Records.at(tmp_path / "sparse", offsets).read(Field("u1"), 0).tolist() == [1, 2, 3, 4]
