from dataclasses import replace

import numpy as np
import pytest
import utide
import xarray as xr

import xtidal
from tests.support import angle_between, cf_findings
from xtidal.synthetic.tides import SEMIDIURNAL, TidalSite, time_steps
from xtidal.tides.astronomy import days_since_1970, waves
from xtidal.tides.harmonics import harmonics

CLEAN = {"ebb_factor": 1, "weather": 0, "noise": 0}


def test_the_sites_own_ellipses_and_level_come_back(fitted):
    at_half_depth = fitted.swap_dims(bin="z").sel(z=20)
    for name, degrees in {"M2": 0.5, "S2": 1.5, "N2": 1.5, "M4": 2}.items():
        amplitude, lag = SEMIDIURNAL[name]
        found = at_half_depth.sel(constituent=name)
        assert found["major_axis"] == pytest.approx(amplitude, abs=0.012)
        assert found["minor_axis"] == pytest.approx(0.05 * amplitude, abs=0.005)
        assert angle_between(found["major_bearing"], 320) < 2
        assert angle_between(found["current_phase"], lag) < degrees
        assert found["level_amplitude"] == pytest.approx(0.9 * amplitude, abs=0.012)
        assert angle_between(found["level_phase"], lag + 60) < degrees
    assert fitted["mean_level"] == pytest.approx(40, abs=0.01)
    assert list(fitted["constituent"].values[:3]) == ["M2", "S2", "N2"]
    # Noise of 0.05 m/s in two components and weather in one, against the variance of the tide.
    tide = sum(amplitude**2 for amplitude, _ in SEMIDIURNAL.values()) / 2
    assert 1 - at_half_depth["variance_explained"] == pytest.approx(3 * 0.05**2 / tide, rel=0.3)


def test_it_agrees_with_utide_on_uneven_times_with_gaps():
    ds = TidalSite(roundness=-0.3).record(time_steps("2013-08-01", 33, 1800))
    jitter = np.random.default_rng(0).integers(-200, 200, ds.sizes["time"]).astype("m8[s]")
    ds = ds.assign_coords(time=ds["time"] + jitter).drop_isel(time=np.r_[300:340, 900:910])
    ours = harmonics(ds, infer={"K2": (0.3, 8)})
    tied = ours["constituent"].values[ours["inferred"] == 1].tolist()
    references = {"K2": "S2", "T2": "S2", "P1": "K1", "NU2": "N2", "2N2": "N2", "RHO1": "Q1"}
    references["LDA2"] = "L2"
    ratios = [
        float(
            ours["major_axis"].sel(constituent=n)
            / ours["major_axis"].sel(constituent=references[n])
        )
        for n in tied
    ]
    infer = utide.utilities.Bunch(
        inferred_names=tied, reference_names=[references[n] for n in tied], amp_ratios=ratios * 2,
        phase_offsets=[-8 * (n == "K2") for n in tied] * 2,
    )  # fmt: skip
    theirs = utide.solve(
        ds["time"].values, ds["east"].values, ds["north"].values, lat=45, trend=False, infer=infer,
        constit=[n for n in ours["constituent"].values if n not in tied], conf_int="none",
        verbose=False,
    )  # fmt: skip
    ours = ours.sel(constituent=list(theirs.name))
    assert ratios[tied.index("K2")] == pytest.approx(0.3)
    np.testing.assert_allclose(ours["major_axis"], theirs.Lsmaj, atol=1e-5)
    np.testing.assert_allclose(ours["minor_axis"], theirs.Lsmin, atol=1e-5)
    turned = angle_between(ours["major_bearing"].values, 90 - theirs.theta) > 90
    assert angle_between(ours["major_bearing"], 90 - theirs.theta + 180 * turned).max() < 0.1
    assert angle_between(ours["current_phase"], theirs.g + 180 * turned).max() < 0.1
    assert ours["mean_east"] == pytest.approx(theirs.umean, abs=1e-5)


@pytest.mark.parametrize("latitude", [-33.0, 0.0])
def test_waves_between_the_knots_are_utides_own(latitude):
    days = days_since_1970(time_steps("1969-06-01", 7000, 864_123.4))
    names = ["M2", "K2", "O1", "L2", "MF", "M8"]
    rows = [utide.constit_index_dict[name] for name in names]
    exact = utide.harmonics.ut_E(days + 719163, 0, rows, rows, latitude or 1, [False] * 4, [])
    ours = waves(days, names, latitude)
    np.testing.assert_allclose(ours[:, 1::2] + 1j * ours[:, 2::2], exact, atol=1e-4)


def test_confidence_limits_hold_the_truth_95_times_in_100_under_coloured_noise():
    site = TidalSite({"M2": (2, 40), "O1": (0.5, 170)}, ebb_factor=1, weather=0.15, roundness=0.3)
    time = time_steps("2021-01-01", 30, 3600)
    cells = xr.concat(
        [site.record(time, seed=s) for s in range(160)], "bin", data_vars=["east", "north"]
    )
    found, noiseless = harmonics(cells), harmonics(replace(site, **CLEAN).record(time))
    for name in ("major_axis", "minor_axis", "major_bearing", "current_phase"):
        inside = np.abs(found[name] - noiseless[name].drop_vars("bin")) < found[f"{name}_ci"]
        share = inside.sel(constituent=["M2", "O1"]).mean("bin")
        assert ((share > 0.9) & (share < 0.995)).all(), (name, share.values)


def test_inference_is_stated_and_the_users_ratios_are_used():
    site = TidalSite({name: SEMIDIURNAL[name] for name in ("M2", "S2", "K2")}, **CLEAN)
    ds = site.record(time_steps("2015-03-01", 30, 3600))
    with pytest.warns(xtidal.XtidalWarning, match="cannot separate K2, T2, P1"):
        default = harmonics(ds)
    given = harmonics(ds, infer=f"k2:{0.17 / 0.6}:-4, T2:0")
    assert "K2 from S2 (0.272, equilibrium)" in default.attrs["inferred_constituents"]
    assert "K2 from S2 (0.283, given)" in given.attrs["inferred_constituents"]
    assert given["inferred"].sel(constituent=["K2", "P1", "S2"]).values.tolist() == [1, 1, 0]
    assert np.isnan(given["major_axis_ci"].sel(constituent="K2"))
    pair = given.sel(constituent=["S2", "K2"])
    np.testing.assert_allclose(pair["major_axis"], [0.6, 0.17], atol=0.002)
    np.testing.assert_allclose(pair["current_phase"], [78, 74], atol=0.3)


def test_half_a_year_separates_k2_and_p1():
    ds = TidalSite(**CLEAN).record(time_steps("2018-01-01", 200, 3600))
    with pytest.warns(xtidal.XtidalWarning, match="infer was not used for K2"):
        found = harmonics(ds, infer={"K2": 0.9}).sel(constituent=["K2", "P1"])
    assert not found["inferred"].any()
    np.testing.assert_allclose(found["major_axis"], [0.17, 0.03], atol=0.002)


def test_ensembles_stand_at_their_middle():
    ds = TidalSite({"M2": (2, 40)}, **CLEAN).record(time_steps("2021-01-01", 3, 60))
    found = harmonics(ds.tidal.stats(t_ens=900), infer={"N2": 0})
    assert found["current_phase"].sel(constituent="M2") == pytest.approx(40, abs=0.2)
    assert "no springs and neaps" in found.attrs["warnings"]


def test_a_long_gap_costs_constituents_and_not_sense(month):
    found = harmonics(month.drop_isel(time=range(500, 2000)))
    assert "impossible to fit" in found.attrs["warnings"]
    assert found["major_axis"].sel(bin=9, constituent="M2") == pytest.approx(2, rel=0.06)
    assert found["major_axis"].drop_sel(constituent="M2").max() < 0.75


def test_a_cell_seen_only_at_high_water_is_nan_and_the_level_has_its_own_gaps(month, fitted):
    ds = month.copy(deep=True)
    ds["east"][ds["water_depth"].values < 40.5, -1] = np.nan
    ds["water_depth"][1300:] = np.nan
    with pytest.warns(xtidal.XtidalWarning, match=r"Cells \[10\][\s\S]*water depth leave its N2"):
        found = harmonics(ds)
    assert found["major_axis"].sel(bin=10).isnull().all()
    xr.testing.assert_allclose(
        found["major_axis"].sel(bin=3, constituent=fitted["constituent"]),
        fitted["major_axis"].sel(bin=3),
    )
    assert found["level_inferred"].sel(constituent="N2") == 1
    assert found["inferred"].sel(constituent="N2") == 0


def test_it_saves_as_cf_and_leaves_its_input_alone(month, fitted, tmp_path):
    before = month.copy(deep=True)
    xr.testing.assert_equal(harmonics(month.chunk(time=700)), fitted)
    xr.testing.assert_identical(month, before)
    fitted.to_netcdf(tmp_path / "harmonics.nc")
    assert cf_findings(tmp_path / "harmonics.nc") == []


@pytest.mark.parametrize(
    ("infer", "message"),
    [
        ({"M4": 0.1}, "can be one of K2"),
        ({"K2": 27}, "ratio of K2 to S2 must be at most 1"),
        ({"K2": (1, 2, 3)}, "ratio, lag"),
        ("K2=0.3", "as text must be like"),
        (0.3, "must map constituents"),
    ],
)
def test_bad_ratios_are_named(month, infer, message):
    with pytest.raises(xtidal.XtidalError, match=message):
        harmonics(month, infer=infer)


def test_less_than_a_tide_is_refused(month):
    with pytest.raises(xtidal.XtidalError, match="do not show a whole tide"):
        harmonics(month.isel(time=slice(20)))
