"""What only large files reach: followed records, compiled sums, offsets past 4 GB."""

from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.formats.raw_files import FAMILIES
from tests.support import TILTED
from xtidal.io.decoding.binary import checksums, following, scanner
from xtidal.io.decoding.binary.fields import Field
from xtidal.io.decoding.binary.framing import searched_records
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


def summary(content, framing, followed):
    """Return all that a scan learns of each record, with labels in place of their numbers."""
    data = np.frombuffer(content, np.uint8)
    with mock.patch.object(following, "COMPILED_BYTES", 0 if followed else np.inf):
        found = following.sound_records(data, framing, len(data) - 100)
    columns, labels = framing.summarise(data, found)
    named = {
        name: [labels[name][n] for n in column] if name in labels else column.tolist()
        for name, column in columns.items()
    }
    return named | {"starts": found.starts.tolist(), "ends": found.ends.tolist()}


@given(st.lists(faults, max_size=3))
@settings(max_examples=30)
def test_following_finds_what_the_search_finds(clean, faults):
    content, framing = clean
    for share, removed, inserted in faults:
        place = int(share * len(content))
        content = content[:place] + inserted + content[place + removed :]
    assert summary(content, framing, True) == summary(content, framing, False)


def test_records_that_are_alike_differ_in_nothing_that_is_learnt_from_a_model(clean, monkeypatch):
    """Each bit of each kind of record is flipped in turn, and the checksums are mended."""
    # So that the search ends at the first sound record.
    monkeypatch.setattr(following, "_LEAST_SEARCH", 20)
    monkeypatch.setattr(following, "_LONGEST_SEARCH", 20)
    content, framing = clean
    data, sums = np.frombuffer(content, np.uint8), framing.checksums
    starts, lengths = searched_records(data, framing, 3000)
    for length, first in zip(*np.unique(lengths, return_index=True), strict=True):
        record = data[starts[first] :][:length]
        flips = np.packbits(np.eye(8 * min(length, 200), 8 * length, dtype=bool), axis=1)
        places = np.array(sums.places(record, np.zeros(1, int), np.array([length])))[::-1, :, 0]
        for some in np.array_split(record ^ flips, len(flips) // 32):
            for begin, end, at in places:
                summed = some[:, begin:end].copy().view("<u2" if sums.of_words else "u1")
                total = summed.sum(1, keepdims=True) + sums.seed
                some[:, at : at + 2] = total.astype("<u2").view(np.uint8)
            lead = record.tobytes() * 4
            odd = b"".join(lead + one.tobytes() for one in some) + lead
            assert summary(odd, framing, True) == summary(odd, framing, False)


@pytest.mark.parametrize(
    "name",
    ["RDI_7f79.000", "RDI_withBT.000", "RiverPro_test01.PD0", "sentinelv_b5.pd0", "winriver01.PD0",
     "vmdas01_wh.ENX", "BenchFile01.ad2cp", "Sig1000_IMU.ad2cp", "Sig500_Echo.ad2cp",
     "Sig500_dp_ice.ad2cp", "Sig1000_online.ad2cp", "AWAC_test01.wpr", "vector_data_imu01.VEC"],
)  # fmt: skip
def test_following_a_real_file(data, name):
    kind = {".ad2cp": "signature", ".wpr": "vector", ".VEC": "vector"}.get(Path(name).suffix, "pd0")
    content, framing = (data / "raw" / name).read_bytes(), FORMATS[kind][1]
    assert summary(content, framing, True) == summary(content, framing, False)


def test_an_undamaged_block_is_followed_not_searched(clean, monkeypatch):
    searched = []

    def search(data, framing, limit):
        searched.append(limit)
        return searched_records(data, framing, limit)

    monkeypatch.setattr(following, "searched_records", search)
    summary(*clean, True)
    assert sum(searched) < following._LEAST_SEARCH + 2000 < len(clean[0]) / 2


def test_the_sums_of_a_whole_block():
    values = np.random.default_rng(0).integers(0, 256, checksums.COMPILED_BYTES, np.uint8)
    starts = np.array([0, 5, 1_000_000, 7])
    stops = np.array([3, 70_000, len(values), 7])
    expected = [
        int(values[a:b].sum(dtype=np.int64)) % 65536 for a, b in zip(starts, stops, strict=True)
    ]
    assert checksums.range_sums(values, starts, stops).tolist() == expected


def test_a_record_that_reaches_far_beyond_its_block(tmp_path, monkeypatch):
    parts = FAMILIES["signature"].records(tmp_path)
    echo = np.random.default_rng(0).integers(0, 256, (1, 60_000), np.uint8)
    (path := tmp_path / "a").write_bytes(b"".join([*parts[:9], framed(0x23, echo), *parts[9:]]))
    monkeypatch.setattr(scanner, "_BLOCK_BYTES", 5000)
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
