"""What must hold for any record."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xtidal
from tests.support import TURBINE, angle_between, open_synthetic, record, sine

BEARINGS = ("direction", "mean_direction", "cycle_direction")
seeds = st.integers(0, 2**32 - 1)


def noisy_site(seed, step=100, gaps=0.02):
    random = np.random.default_rng(seed)
    z = np.arange(3.0, 30, 3)
    along = sine(2, 450) + random.uniform(-0.3, 0.3)
    ds = record(along, 20, step, z, (z / 15) ** (1 / 7), water_depth=35 + along / 2)
    for name in ("east", "north"):
        ds[name] += random.normal(0, 0.15, ds[name].shape)
    ds["east"] = ds["east"].where(random.random(ds["east"].shape) > gaps)
    return ds


@given(seeds, st.lists(st.integers(1, 899), min_size=1, max_size=6, unique=True), st.integers(1, 9))
@settings(max_examples=10)
def test_chunking_changes_nothing(seed, cuts, bins):
    ds = noisy_site(seed)
    ds["east"][100:110], ds["north"][100:110] = 0.5, 0.5
    lazy = ds.chunk(time=tuple(np.diff([0, *sorted(cuts), 900])), bin=bins)
    xr.testing.assert_equal(lazy.tidal.qa().compute(), ds.tidal.qa())
    xr.testing.assert_allclose(lazy.tidal.stats(), ds.tidal.stats(), rtol=1e-9, atol=1e-9)


@given(st.integers(300, 5000))
@settings(max_examples=4)
def test_chunking_of_a_raw_file_changes_nothing(synthetic_file, synthetic_stats, chunks):
    stats = open_synthetic(synthetic_file, chunks=chunks).tidal.stats()
    xr.testing.assert_allclose(stats, synthetic_stats, rtol=1e-9, atol=1e-9)


@given(seeds, st.one_of(st.floats(0, 360), st.sampled_from([339.9, 340, 340.1, 160])))
def test_turning_the_flow_turns_only_the_bearings(seed, angle):
    ds = noisy_site(seed)
    vector = (ds["north"] + 1j * ds["east"]) * np.exp(1j * np.radians(angle))
    turned = ds.assign(east=vector.imag, north=vector.real)
    one, other = ds.tidal.stats(), turned.tidal.stats()
    components = ("east", "north", "residual_east", "residual_north", "joint_probability")
    for name in one.data_vars:
        if name in BEARINGS:
            np.testing.assert_array_equal(one[name].isnull(), other[name].isnull())
            assert np.nanmax(angle_between(other[name] - one[name], angle)) < 1e-6
        elif one[name].dtype.kind == "M":
            assert not (abs(one[name] - other[name]) > np.timedelta64(1, "ms")).any()
        elif name not in components:
            np.testing.assert_allclose(one[name], other[name], rtol=1e-6, atol=1e-7, err_msg=name)
    fixed = xtidal.Turbine(20, 0.4, 0.7, 2.0, hub_height=15, yaw="optimal")
    one, other = one.tidal.ops(fixed), other.tidal.ops(fixed)
    np.testing.assert_allclose(one["mean_power"], other["mean_power"], rtol=1e-7)
    assert angle_between(2 * (other["rotor_bearing"] - one["rotor_bearing"]), 2 * angle) < 1e-5


@given(seeds, st.floats(0.02, 1), st.sampled_from([1, 2.5, 10, 45]), st.floats(0.01, 2))
def test_distributions_sum_to_one(seed, hist_ds, hist_dd, hist_dp):
    stats = noisy_site(seed).tidal.stats(hist_ds=hist_ds, hist_dd=hist_dd, hist_dp=hist_dp)
    ops = stats.tidal.ops(TURBINE)
    shared = ["jpdf_vd", "pdf_v", "pdf_s", "pdf_p"]
    of_turbine = [
        "generation.energy_vpdf",
        "generation.energy_spdf",
        "operation.f_on",
        "operation.f_off",
    ]
    for product, names in ((stats, shared), (ops, shared + of_turbine)):
        for name in names:
            values = product.tidal[name]
            classes = [dim for dim in values.dims if dim.endswith("_bin")]
            np.testing.assert_allclose(values.sum(classes, skipna=False), 1, err_msg=name)


@given(st.integers(1, 400), st.integers(1, 150), st.booleans())
def test_gaps_never_count_as_zero_power(start, length, dropped):
    along = np.sign(sine()) * (1 + np.abs(sine()) / 2)
    ds = record(along, 40, z=np.arange(2.0, 30, 3))
    gap = (np.arange(len(along)) >= start) & (np.arange(len(along)) < start + length)
    ds = ds.isel(time=~gap) if dropped else ds.where(xr.DataArray(~gap, dims="time"))
    ops = ds.tidal.ops(TURBINE)
    expected = 0.5125e-3 * np.pi * 100 * 0.4 * np.minimum(np.abs(along[~gap]), 2) ** 3
    np.testing.assert_allclose(ops["mean_power"], expected.mean(), rtol=1e-7)
    assert np.isnan(ops["power"][gap]).all()
    assert float(ops["operating_fraction"]) == 1
    assert float(ops["coverage"]) == pytest.approx(1 - gap.mean())
    assert ops["window_operating"].values.tolist() == [1, 1]
    assert ops["window_censored"].all()
