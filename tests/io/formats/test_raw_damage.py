"""Damaged raw files lose their damaged records, and no others."""

import contextlib

import dask
import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.io.formats.raw_files import FAMILIES, edited, opened
from xtidal.io.decoding.binary import scanner
from xtidal.io.detect import Source, detect
from xtidal.io.formats.nortek.classic import index as nortek_index
from xtidal.io.formats.nortek.signature import index as signature_index
from xtidal.io.formats.rdi.pd0 import index as pd0_index
from xtidal.io.options import OpenOptions
from xtidal.messages.notes import Notes

FRAMINGS = {"pd0": pd0_index.FRAMING, "signature": signature_index.FRAMING}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="sync"):
        yield


class Specimen:
    def __init__(self, name, folder):
        self.name, self.family, self.folder = name, FAMILIES[name], folder
        self.records = self.family.records(folder)
        self.main = [n for n, record in enumerate(self.records) if self.family.is_main(record)]
        self.whole = opened(folder, self.records)[0].compute()

    def changed(self, number, record):
        """The records, with the main stream's `number` replaced."""
        place = self.main[number]
        return [*self.records[:place], record, *self.records[place + 1 :]]

    def check(self, parts, lost, *phrases):
        ds, warned = opened(self.folder, parts)
        xr.testing.assert_equal(ds.compute(), self.whole.drop_isel(time=np.array(lost, int)))
        assert len(warned) == 1
        assert all(phrase in warned[0] for phrase in phrases), warned
        return ds

    def restarted(self, start):
        """The first half of the records, and then the second half of a file that starts then."""
        # The Vector's half begins with its clock record.
        middle = self.main[12] - (self.name == "vector")
        return self.records[:middle] + self.family.records(self.folder, str(start))[middle:]


@pytest.fixture(params=FAMILIES, scope="module")
def specimen(request, tmp_path_factory):
    return Specimen(request.param, tmp_path_factory.mktemp(request.param))


def test_a_cut_at_every_byte_of_the_last_record(specimen):
    *before, last = specimen.records[: specimen.main[-1] + 1]
    framing = FRAMINGS.get(specimen.name, nortek_index.FRAMING)
    path, size = specimen.folder / "cut", sum(map(len, before))
    for kept in range(1, len(last)):
        path.write_bytes(b"".join(before) + last[:kept])
        found = scanner.scan(path, framing)
        assert sum(group.records.count for group in found.groups.values()) == len(before)
        assert found.skipped.tolist() == [[size, size + kept]]
    for kept in (1, len(last) - 1):
        specimen.check([*before, last[:kept]], [-1], f"{kept} damaged", f"from byte {size:,}")


def test_junk_before_and_between_records(specimen):
    random = np.random.default_rng(1)
    parts = [part for record in specimen.records for part in (random.bytes(7), record)]
    # Some records must still meet, or a Nortek file could not be told from noise.
    del parts[2]
    places = len(specimen.records) - 1
    if specimen.name == "vector":
        # A clock record with junk on both sides cannot tell which sample comes next.
        del parts[2 * specimen.main[4] - 1]
        places -= 1
    ds = specimen.check(parts, [], f"skipped {7 * places} ", f"in {places} place(s), from byte 0, ")
    assert (ds.attrs["skipped_bytes"], ds.attrs["skipped_places"]) == (7 * places, places)


def test_a_flipped_bit_anywhere_in_a_record(specimen):
    record = specimen.records[specimen.main[9]]
    for place in np.linspace(0, len(record) - 1, 5).astype(int):
        flipped = bytearray(record)
        flipped[place] ^= 1 << place % 8
        specimen.check(specimen.changed(9, bytes(flipped)), [9], f"{len(record)} damaged")


@pytest.mark.parametrize("length", [0, 700, 0xFFFF])
def test_a_false_length(specimen, length):
    record, at = specimen.records[specimen.main[5]], specimen.family.length_at
    false = record[:at] + length.to_bytes(2, "little") + record[at + 2 :]
    specimen.check(specimen.changed(5, false), [5], "1 place(s)")


def test_megabytes_of_sync_bytes(specimen):
    sync, middle = specimen.family.sync, specimen.main[10]
    parts = [sync[:1] * 1_000_000, *specimen.records[:middle], sync * 500_000]
    specimen.check(parts + specimen.records[middle:], [], "2,000,000 damaged", "2 place(s)")


def test_a_part_downloaded_twice(specimen):
    raw = b"".join(specimen.records)
    stop, again = (len(b"".join(specimen.records[: specimen.main[n]])) for n in (18, 7))
    specimen.check([raw[: stop + 9], raw[again - 5 :]], [], "left out 11 of 35")
    specimen.check([raw, raw], [], "left out 24 of 48")


def test_a_clock_that_jumps_ahead_leaves_a_gap(specimen):
    ds, warned = opened(specimen.folder, specimen.restarted("2017-05-01T06:00"))
    shift = (ds["time"].values - specimen.whole["time"].values) / np.timedelta64(1, "h")
    assert (shift.tolist(), warned) == ([0] * 12 + [6] * 12, [])


def test_a_clock_that_jumps_back_is_put_in_order(specimen):
    ds, (warning,) = opened(specimen.folder, specimen.restarted("2017-04-30"))
    np.testing.assert_array_equal(ds["pressure"], np.roll(specimen.whole["pressure"], 12))
    assert "steps back" in warning


def test_a_clock_that_repeats_loses_the_period_once(specimen):
    time = specimen.whole["time"].values
    ds, (warning,) = opened(specimen.folder, specimen.restarted(time[0] - (time[4] - time[0])))
    np.testing.assert_array_equal(ds["time"], time[:20])
    np.testing.assert_array_equal(ds["pressure"], specimen.whole["pressure"][np.r_[:12, 16:24]])
    assert "left out 4 of 24" in warning


def test_one_wild_stamp(specimen):
    year_at = {"pd0": 18 + 59 + 4, "signature": 10 + 8}.get(specimen.name, 8)
    place = specimen.main[12] - (specimen.name == "vector")
    records = list(specimen.records)
    records[place] = edited(specimen.name, records[place], year_at, "B", 0x44)
    if specimen.name == "vector":
        # The samples' counter bridges a clock record.
        xr.testing.assert_equal(opened(specimen.folder, records)[0].compute(), specimen.whole)
    else:
        specimen.check(records, [12], "left out 1 of 24")


def test_records_across_the_scanners_blocks(specimen, monkeypatch):
    monkeypatch.setattr(scanner, "_BLOCK_BYTES", 333)
    specimen.check(specimen.changed(3, b"junk"), [3], "4 damaged")


def mutated(specimen, random, mend):
    records = list(specimen.records)
    # The first records hold the set-up. A change to all of a kind makes a stream of its own.
    target = random.choice([random.integers(min(4, len(records))), random.integers(len(records))])
    size = len(records[target])
    places = random.integers(min(size, random.choice([12, 90, size])), size=random.integers(1, 4))
    values = random.choice([0, 1, 0x7F, 0x80, 0xFF, random.integers(256)], len(places))
    alike = [n for n, record in enumerate(records) if len(record) == size]
    for number in alike if random.random() < 0.5 else [target]:
        changed = np.frombuffer(records[number], np.uint8).copy()
        changed[places] = values
        records[number] = specimen.family.mend(changed.tobytes()) if mend else changed.tobytes()
    return b"".join(records)[: None if random.random() < 0.8 else random.integers(1, 4000)]


def survives(path):
    """Read and compute every stream; only an XtidalError may stop that."""
    with contextlib.suppress(xtidal.XtidalError):
        source = Source(path, OpenOptions())
        dask.compute(*detect(source).read(source, Notes("open")).values())
        xtidal.open(path).tidal.to_earth().compute()
        return True
    return False


@pytest.mark.filterwarnings("ignore::xtidal.XtidalWarning", "error::RuntimeWarning")
def test_mutated_files_raise_nothing_but_our_error(specimen):
    random, path, outcomes = np.random.default_rng(9), specimen.folder / "mutated", []
    for attempt in range(12):
        path.write_bytes(mutated(specimen, random, mend=attempt % 4 > 0))
        outcomes.append(survives(path))
    assert any(outcomes)
