import re

import numpy as np
import pytest

from tests.support import TURBINE, record, sine
from xtidal import Turbine, XtidalError


def test_names_find_slices_and_their_other_spellings(synthetic_stats):
    speed = synthetic_stats["mean_speed"]
    for name, phase in {"ebb": "ebb", "fld": "flood", "flood": "flood", "all": "composite"}.items():
        np.testing.assert_array_equal(
            synthetic_stats.tidal[f"{name}.s_mean"], speed.sel(phase=phase)
        )
    assert synthetic_stats["mean_power_density"].attrs["documented_name"] == (
        "ebb.P_mean fld.P_mean comp.P_mean"
    )


def test_a_cut_result_never_answers_with_another_slice(synthetic_stats):
    for cut in (
        synthetic_stats.sel(phase="flood"),
        synthetic_stats.sel(phase=["composite", "flood"]),
    ):
        np.testing.assert_array_equal(cut.tidal["fld.s_max"], synthetic_stats.tidal["fld.s_max"])
        with pytest.raises(KeyError, match="was cut"):
            cut.tidal["ebb.s_max"]


def test_options_come_in_their_documented_codes(synthetic_stats):
    assert synthetic_stats.tidal["stat_options.ref"] == 1
    assert synthetic_stats.tidal["stat_options.num_ens"] == 2
    assert np.isnan(synthetic_stats.tidal["stat_options.z_target"])
    for yaw, code in (("passive", 0), ("optimal", -999), (0, 360), (25, 25)):
        ops = record(sine()).tidal.ops(Turbine(20, 0.4, 0.7, 2, hub_height=15, yaw=yaw))
        assert ops.tidal["turbine.yaw"] == code


def test_windows_come_as_the_documented_table():
    ops = record([0] * 12 + [1] * 24 + [0] * 36).tidal.ops(TURBINE)
    expected = [[1, 2, 1 / 24], [2, 1, 3 / 24], [3, 2, 6 / 24]]
    np.testing.assert_allclose(ops.tidal["operation.windows"], expected)


@pytest.mark.parametrize(
    ("name", "message"),
    [("data.east_vell", "'data.east_vel'"), ("data.perc_good", "lacks"), ("ens_s", "stats()")],
)
def test_an_absent_name_says_why(name, message):
    with pytest.raises(KeyError, match=re.escape(message)):
        record(sine()).tidal.qa().tidal[name]


def test_a_newer_format_is_refused(synthetic_stats):
    with pytest.raises(XtidalError, match="format version 2.*Upgrade"):
        synthetic_stats.assign_attrs(xtidal_format_version=2).tidal.ops(TURBINE)
