"""Earth velocities for each maker, facing and number of beams."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.io

import xtidal
from tests.io.formats.raw_files import FAMILIES, START, Awac, edited, write_awac
from tests.support import SITE, open_synthetic
from xtidal.synthetic.signature import Signature, write_signature
from xtidal.synthetic.vector import Vector, write_vector

AXES = ["beam", "instrument", "earth"]
TILTED = {"heading": 250.0, "pitch": 12.0, "roll": -9.0}
SIGNATURE = Signature(interval=150, cells=16, noise=0, vertical_beam=False, **TILTED)


def assert_true_flow(path, head, atol=0.006, **options):
    earth = open_synthetic(path, instrument_height=head.height).compute().tidal.to_earth(**options)
    earth = earth.isel(bin=slice(3, 12), missing_dims="ignore")
    seconds = (earth["time"].values - START) / np.timedelta64(1, "s")
    east, north = SITE.velocity(seconds[:, None], earth["z"].values)
    assert np.abs(north).max() > 1.5
    for name, true in {"east": east, "north": north, "up": 0 * east}.items():
        np.testing.assert_allclose(earth[name], true.squeeze(), atol=atol)


def placed(head, facing_up, **changes):
    return replace(head, facing_up=facing_up, height=0.7 if facing_up else 30, **changes)


@pytest.mark.parametrize("facing_up", [True, False])
@pytest.mark.parametrize(
    "changes",
    [
        *({"axes": axes} for axes in AXES),
        {"beams": 3, "beam_angle": 20},
        {"beams": 3, "axes": "earth"},
        {"ahrs": True},
        {"ahrs": True, "set_declination": -16.74},
        {"axes": "earth", "set_declination": -16.74},
    ],
    ids=str,
)
def test_signature(tmp_path, facing_up, changes):
    head = placed(SIGNATURE, facing_up, **changes)
    assert_true_flow(write_signature(tmp_path / "a.ad2cp", 200, head=head), head)


def test_a_wrong_declination_in_a_signature_is_replaced(tmp_path):
    head = replace(SIGNATURE, set_declination=10, ahrs=True)
    path = write_signature(tmp_path / "a.ad2cp", 200, head=head)
    assert_true_flow(path, head, declination=-16.74)


@pytest.mark.parametrize("facing_up", [True, False])
@pytest.mark.parametrize("axes", AXES)
def test_awac(tmp_path, facing_up, axes):
    head = placed(Awac(), facing_up, axes=axes)
    assert_true_flow(write_awac(tmp_path / "a.wpr", 200, head), head)


@pytest.mark.parametrize("facing_up", [True, False])
@pytest.mark.parametrize(
    "changes", [*({"axes": axes} for axes in AXES), {"motion_sensor": True}], ids=str
)
def test_vector(tmp_path, facing_up, changes):
    head = Vector(rate=2, noise=0, facing_up=facing_up, burst=(3, 3000), **TILTED, **changes)
    assert_true_flow(write_vector(tmp_path / "a.VEC", 30, head=head), head, atol=0.005)


def test_a_vector_whose_probe_faces_another_way_than_its_tilt_sensor(tmp_path):
    head = Vector(rate=2, noise=0, facing_up=False, burst=(3, 3000), **TILTED)
    records = FAMILIES["vector"].split(write_vector(tmp_path / "a.VEC", 30, head=head).read_bytes())
    said_up = [edited("vector", r, 23, "B", r[23] & ~1) if r[1] == 0x11 else r for r in records]
    (tmp_path / "b.VEC").write_bytes(b"".join(said_up))
    assert xtidal.open(tmp_path / "b.VEC").attrs["orientation"] == "up"
    true = xtidal.open(tmp_path / "a.VEC").tidal.to_earth()
    told = xtidal.open(tmp_path / "b.VEC", orientation="down").tidal.to_earth()
    for name in ("east", "north", "up"):
        np.testing.assert_array_equal(told[name], true[name])


def test_the_fifth_beam_has_the_sign_that_it_states(tmp_path):
    # Tilted into the flow, the head's axis takes a part of it.
    head = replace(SIGNATURE, vertical_beam=True, interval=1, heading=357, pitch=-10, roll=0)
    path = write_signature(tmp_path / "a.ad2cp", 20, head=head)
    slanted, fifth = (xtidal.open(path, stream=name) for name in ("burst", "vertical_beam"))
    assert fifth.attrs["beam_positive"] == slanted.attrs["beam_positive"] == "away"
    speed = np.hypot(*SITE.velocity(np.array(0.0), 0.7 + 10.5 * np.cos(np.radians(10))))
    along_axis = float(fifth["beam_velocity"][0, 9, 0])
    assert along_axis == pytest.approx(speed * np.sin(np.radians(10)), abs=0.002)
    z = slanted["beam_velocity"][0, 9].values @ slanted["beam_matrix"].values[2]
    assert z == pytest.approx(along_axis, abs=0.02)


def test_three_of_a_signatures_beams_are_enough(tmp_path):
    path = write_signature(tmp_path / "a.ad2cp", 9, head=replace(SIGNATURE, pitch=0, roll=0))
    ds = open_synthetic(path).compute()
    whole = ds.tidal.to_earth()
    ds["beam_velocity"][..., 1] = np.nan
    np.testing.assert_allclose(ds.tidal.to_earth()["north"], whole["north"], atol=0.004)


def test_norteks_own_export(data):
    export = scipy.io.loadmat(data / "raw/BenchFile01.mat", simplify_cells=True)["Data"]
    earth = xtidal.open(data / "raw/BenchFile01.ad2cp").tidal.to_earth(bin_mapping=False).compute()
    expected = {
        "east": export["Burst_VelEast"],
        "north": export["Burst_VelNorth"],
        "up": (export["Burst_VelUp1"] + export["Burst_VelUp2"]) / 2,
        "error_velocity": export["Burst_VelZ1"] - export["Burst_VelZ2"],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(earth[name], values, atol=1e-5)


# What MHKiT 1.1.2 gave for one record, in the fourth cell of a profile.
@pytest.mark.parametrize(
    ("name", "record", "expected"),
    [
        ("AWAC_test01.wpr", 9996, [-2.21, 4.692, -1.321]),
        ("Sig1000_IMU.ad2cp", 4280, [-4.8322, 3.4674, 0.8189]),
        ("Sig1000_online.ad2cp", 58, [-0.6907, 2.1879, 0.0109]),
        ("Sig500_Echo.ad2cp", 2116, [0.143, -0.573, 0.717]),
        ("Sig500_dp_ice.ad2cp", 217, [-0.0491, -0.0984, 0.0127]),
        ("Sig1000_BadTime01.ad2cp", 198, [5.4419, -4.5473, -10.0058]),
        ("Sig_SkippedPings01.ad2cp", 36, [0.068, -1.7582, 0.0737]),
        ("vector_data_imu01.VEC", 27041, [0.8768, -0.4558, 0.0641]),
        ("vmdas02_os.ENR", 688, [-0.064, -5.145, -0.0361]),
        ("winriver01.PD0", 260, [-1.0003, -1.3417, 0.06]),
        ("vector_data01.VEC", 40000, [-0.4474, -0.6535, 0.6614]),
    ],
)
def test_real_files_agree_with_the_peer(data, name, record, expected):
    ds = xtidal.open(data / "raw" / name).isel(time=[record]).compute()
    earth = ds.drop_vars("latitude", errors="ignore").tidal.to_earth(bin_mapping=False)
    one = earth.isel(time=0, bin=3, missing_dims="ignore")
    np.testing.assert_allclose([one["east"], one["north"], one["up"]], expected, atol=1e-4)


@pytest.mark.parametrize(
    "name", ["Sig500_Echo.ad2cp", "Sig1000_online.ad2cp", "Sig1000_BadTime01.ad2cp"]
)
def test_a_real_signatures_angles_put_its_accelerometer_upright(data, name):
    from xtidal.frames.attitude import CONVENTIONS
    from xtidal.io.formats.nortek.signature.index import index
    from xtidal.io.formats.nortek.signature.layout import ACCELERATION, BURST

    found, kinds = index(data / "raw" / name)
    (burst,) = (found.groups[kind].records for kind in kinds if kind.identifier == BURST)
    gravity = burst.read(ACCELERATION[1], 10 + ACCELERATION[0])[:50]
    ds = xtidal.open(data / "raw" / name).isel(time=slice(50))
    angles = (ds[angle].values for angle in ("heading", "pitch", "roll"))
    rotation = CONVENTIONS[ds.attrs["attitude_convention"]](*angles, ds.orientation == "up")
    upright = np.einsum("tij,tj->ti", rotation, gravity).mean(axis=0)
    np.testing.assert_allclose(upright, [0, 0, 9.81], atol=0.25)
