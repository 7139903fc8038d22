"""Every subject through the accessor, on the same files."""

import inspect

import pytest

import xtidal
from tests.support import TURBINE, record, sine
from xtidal.synthetic.tower import write_tower


def test_a_tower_goes_through_the_same_doors(tmp_path):
    tower = xtidal.open(write_tower(tmp_path, count=1))
    stats = tower.tidal.qa().tidal.stats().tidal.passed()
    height = int(stats["cup_height"][-1])
    assert stats.tidal[f"Wind_Speed_Cup_{height}m"].item() == stats["wind_speed"][0, -1].item()
    with pytest.raises(xtidal.XtidalError, match="ops is for currents"):
        stats.tidal.ops(TURBINE)


@pytest.mark.parametrize("method", ["qa", "stats", "to_earth"])
def test_a_later_product_is_not_taken_for_measurements(method):
    result = record(sine(), step=1).tidal.turbulence(60)
    with pytest.raises(xtidal.XtidalError, match="result of turbulence"):
        getattr(result.tidal, method)()


def test_to_earth_leaves_no_statistics_behind():
    with pytest.raises(xtidal.XtidalError, match="result of stats"):
        record(sine()).tidal.stats().tidal.to_earth(declination=10)


def test_methods_show_their_options():
    method = record(sine()).tidal.stats
    assert inspect.signature(method).parameters["nan_max"].default == 0.05
    assert "nan_max : float, default 0.05" in method.__doc__
