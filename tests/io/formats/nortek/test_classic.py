from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import xtidal
from tests.io.formats.raw_files import FAMILIES, START, Awac, edited, opened, write_awac
from tests.io.running import open_and_run
from tests.support import no_compute
from xtidal.synthetic import nortek_records as nortek
from xtidal.synthetic.vector import Vector, write_vector

SECOND = np.timedelta64(1, "s")


def split(path):
    return replace(FAMILIES["vector"], write=lambda *_: path).records(path.parent)


def vector(tmp_path, seconds, **changes):
    return split(write_vector(tmp_path / "clean.VEC", seconds, head=Vector(**changes)))


def elapsed(ds):
    return (ds["time"].values - START) / SECOND


def places(records, identifier):
    return [number for number, record in enumerate(records) if record[1] == identifier]


@pytest.mark.parametrize(
    ("name", "count", "model", "facing", "seconds"),
    [
        ("AWAC_test01.wpr", 9997, "AWAC", "up", 9996),
        ("H-AWAC_test01.wpr", 9, "AWAC", "sideways", 480),
        ("AQD_HR.prf", 5630, "Aquadopp HR", "down", 3254.5),
        ("vector_data01.VEC", 120_531, "Vector", "down", 120_530 / 32),
        ("vector_burst_mode01.VEC", 90, "Vector", "up", 80 + 9 / 32),
        # Its motion sensor paces it, at 31 ms and not the nominal 32 Hz.
        ("vector_data_imu01.VEC", 27_043, "Vector", "up", 27_042 * 0.031),
    ],
)
def test_real_files_open_whole(data, name, count, model, facing, seconds):
    ds = xtidal.open(data / "raw" / name)
    found = (ds.sizes["time"], ds.attrs["instrument_model"], ds.attrs["orientation"])
    assert found == (count, model, facing)
    assert np.ptp(elapsed(ds)) == pytest.approx(seconds, abs=0.005)


def test_a_real_awacs_surface_echo_lies_at_the_depth_of_its_pressure(data):
    ds = xtidal.open(data / "raw/AWAC_test01.wpr").compute()
    ds = ds.isel(time=((ds["pressure"] > 8) & (ds["pressure"] < 18)).values, bin=slice(3, None))
    peak = ds["range"].isel(bin=ds["echo_intensity"].mean("beam").argmax("bin"))
    assert ds.sizes["time"] > 100
    assert abs(float((peak - ds["pressure"]).median())) < 1


def test_a_real_motion_sensor_agrees_with_itself(data):
    ds = xtidal.open(data / "raw/vector_data_imu01.VEC").isel(time=slice(-1)).compute()
    matrix = ds["orientation_matrix"].values
    gravity = np.einsum("tij,tj->ti", matrix, ds["acceleration"]).mean(axis=0)
    np.testing.assert_allclose(gravity, [0, 0, 9.81], atol=0.06)
    turned = np.einsum("tji,tjk->tik", matrix[:-2], matrix[2:])
    rates = np.stack([turned[:, 2, 1], turned[:, 0, 2], turned[:, 1, 0]], axis=1) / 0.062
    for measured, derived in zip(ds["angular_rate"].values[1:-1].T, rates.T, strict=True):
        assert derived.std() == pytest.approx(measured.std(), rel=0.05)
        assert np.corrcoef(measured, derived)[0, 1] > 0.7
    assert "heading" not in ds


@pytest.mark.parametrize(
    ("head", "model", "cell_size"),
    [
        (Awac(0x21, 2000), "Aquadopp Profiler", 0.498),
        (Awac(0x24, 470, fine=True), "Continental", 1.971),
        (Awac(0x2A, 2000), "Aquadopp HR", 0.141),
        (Awac(cells=15), "AWAC", 0.997),
    ],
)
def test_the_awacs_relatives(tmp_path, head, model, cell_size):
    awac = xtidal.open(write_awac(tmp_path / "a.wpr", 5, Awac(cells=head.cells)))
    ds = xtidal.open(write_awac(tmp_path / "b.prf", 5, head))
    assert (ds.attrs["instrument_model"], ds.attrs["cell_size"]) == (model, cell_size)
    assert (ds.attrs["beam_positive"], "time_bounds" in ds) == ("away", True)
    np.testing.assert_allclose(ds["beam_velocity"], awac["beam_velocity"], atol=0.0006)
    np.testing.assert_allclose(ds["echo_intensity"][:, 0], 160 - 20 * np.log(2), atol=4)


def test_a_current_meter_has_no_cells(tmp_path):
    profile = xtidal.open(write_awac(tmp_path / "a.wpr", 5, Awac(cells=1, axes="earth")))
    point = xtidal.open(write_awac(tmp_path / "a.aqd", 5, Awac(1, cells=1, axes="earth")))
    np.testing.assert_array_equal(point["north"], profile["north"][:, 0])


def test_fields_hold_their_extremes_and_waves_are_stepped_over(tmp_path):
    records = FAMILIES["awac"].records(tmp_path)
    first = edited("awac", records[3], 18, "<hhhBxHh", 3599, -300, -1799, 200, 65535, -180)
    waves = [nortek.sealed(nortek.blank_records(kind, 1, 24)).tobytes() for kind in (0x30, 0x36)]
    ds, (warning,) = opened(tmp_path, [*records[:3], first, *waves, *records[4:]])
    values = [ds[name][0] for name in ("heading", "pitch", "roll", "pressure", "temperature")]
    np.testing.assert_allclose(values, [359.9, -30, -179.9, 13172.735, -1.8], rtol=1e-6)
    assert ds.sizes["time"] == 24
    assert "stepped over 2 wave" in warning


def test_another_set_up_is_another_stream(tmp_path):
    heads = [Awac(), Awac(start="2017-06-01", cells=9), Awac(start="2017-07-01")]
    parts = [write_awac(tmp_path / "part", 4, head).read_bytes() for head in heads]
    sizes = [opened(tmp_path, parts, stream=name)[0].sizes for name in ("profile", "profile_2")]
    assert [(size["time"], size["bin"]) for size in sizes] == [(8, 16), (4, 9)]


def test_lost_configuration_records(tmp_path):
    hardware, head, user, *data = FAMILIES["awac"].records(tmp_path)
    ds, (warning,) = opened(tmp_path, [user, *data])
    assert (ds.sizes["time"], "ranges are not known" in warning) == (24, True)
    with pytest.raises(xtidal.XtidalError, match=r"configuration.* is damaged or missing"):
        opened(tmp_path, [hardware, head, *data])
    with pytest.raises(xtidal.XtidalError, match="cells; the limit is"):
        opened(tmp_path, [hardware, head, edited("awac", user, 34, "<H", 60000), *data])


def test_bursts_keep_their_gaps_whatever_is_lost(tmp_path):
    records = vector(tmp_path, 12, rate=8, burst=(3, 60))
    true = (60 * np.arange(4)[:, None] + np.arange(24) / 8).ravel()
    np.testing.assert_array_equal(elapsed(opened(tmp_path, records)[0]), true)
    # One burst's header, all clock records of another, and the samples around a third's start
    lost = [places(records, 0x12)[1], *places(records, 0x11)[6:9], *places(records, 0x10)[71:73]]
    parts = [b"??" if number in lost else record for number, record in enumerate(records)]
    np.testing.assert_array_equal(elapsed(opened(tmp_path, parts)[0]), np.delete(true, [71, 72]))


@pytest.mark.parametrize("count", [3, 256, 300])
def test_the_counter_and_the_clock_bridge_lost_samples(tmp_path, count):
    records = vector(tmp_path, 40)
    samples = places(records, 0x10)
    ds, _ = opened(tmp_path, [*records[: samples[37]], b"??", *records[samples[37 + count] :]])
    np.testing.assert_array_equal(elapsed(ds), np.r_[:37, 37 + count : 640] / 16)


def test_a_rate_that_is_not_the_nominal_one(tmp_path):
    records = vector(tmp_path, 70, rate=32)
    samples, clocks = ([records[n] for n in places(records, kind)] for kind in (0x10, 0x11))
    true = 0.031 * np.arange(len(samples))
    parts = records[:4]
    for second, clock in enumerate(clocks):
        parts += [clock, *(samples[n] for n in np.flatnonzero(true // 1 == second))]
    # A clock record says only which sample is the first of its second.
    np.testing.assert_allclose(elapsed(opened(tmp_path, parts)[0]), true, atol=0.031 * 0.6)


def test_slow_sensors_are_interpolated_across_north_but_not_across_a_gap(tmp_path):
    records = vector(tmp_path, 4, rate=4, burst=(2, 60))
    for place, tenths in zip(places(records, 0x11), (3580, 20, 900, 1300), strict=True):
        records[place] = edited("vector", records[place], 14, "<h", tenths)
    expected = np.array([358, 359, 0, 1, 2, 2, 2, 2, 90, 100, 110, 120, 130, 130, 130, 130])
    for chunks in (None, 3):
        heading = opened(tmp_path, records, chunks=chunks)[0]["heading"]
        for key in (slice(None), slice(1, 10), slice(None, None, -3), [9, 1], 2):
            np.testing.assert_allclose(heading[key], expected[key], atol=1e-4)


def test_the_motion_sensor_comes_in_the_velocitys_axes(tmp_path):
    matrix = nortek.attitude(30, 70, -20)[None]
    felt = (matrix, np.array([[1.0, 2, 3]]), np.array([[0.1, 0.2, 0.3]]))
    records = vector(tmp_path, 2, rate=4, motion_sensor=True, motion=lambda _: felt, declination=0)
    records[places(records, 0x71)[2]] = b"??"
    with no_compute():
        ds, _ = opened(tmp_path, records)
    for name, true in zip(
        ("orientation_matrix", "acceleration", "angular_rate"), felt, strict=True
    ):
        expected = np.repeat(true, 8, axis=0)
        expected[2] = np.nan
        np.testing.assert_allclose(ds[name], expected, atol=1e-6)


def test_chunks_change_nothing(tmp_path):
    records = vector(tmp_path, 6, motion_sensor=True)
    del records[places(records, 0x10)[20]]
    whole, cut = (opened(tmp_path, records, chunks=n)[0].compute() for n in (None, 37))
    xr.testing.assert_equal(whole, cut)


def test_a_probe_on_a_cable_is_not_rotated_in_silence(data):
    with pytest.warns(xtidal.XtidalWarning, match="probe is on a cable"):
        xtidal.open(data / "raw/vector_burst_mode01.VEC").tidal.to_earth()


def test_an_analog_input_is_no_speed_of_sound(tmp_path):
    parts = FAMILIES["awac"].records(tmp_path)
    assert "sound_speed" in opened(tmp_path, parts)[0]
    parts[2] = edited("awac", parts[2], 70, "<H", 0x21)
    parts[3:] = [edited("awac", part, 16, "<H", 98) for part in parts[3:]]
    (path := tmp_path / "analog.wpr").write_bytes(b"".join(parts))
    assert "sound_speed" not in open_and_run(path)
    np.testing.assert_array_equal(
        xtidal.open(path).tidal.qa()["east"], xtidal.open(tmp_path / "clean").tidal.qa()["east"]
    )
