"""A tide with closed-form statistics, and no figure left open."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

from tests.support import TURBINE, record, sine

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def tide():
    """Eight days of a 12 h sine, 2.5 m/s at 20 m, flooding north under a 1/7 law in 40 m."""
    z, along = np.arange(2.0, 31, 2), sine(periods=16)
    ds = record(along, z=z, shape=(z / 20) ** (1 / 7), water_depth=np.full(len(along), 40.0))
    return ds.assign(up=0.01 * ds["north"]).assign_attrs(flood_heading=0.0)


@pytest.fixture(scope="session")
def stats(tide):
    return tide.tidal.stats()


@pytest.fixture(scope="session")
def ops(stats):
    return stats.tidal.ops(TURBINE)


@pytest.fixture(scope="session")
def single():
    """One day at a single level of unknown height and depth."""
    return record(sine(periods=2)).tidal.stats(flood_heading=0)


@pytest.fixture(scope="session")
def line():
    """Return the (x, y) of the line whose label starts so."""

    def data(ax, label):
        (found,) = [one for one in ax.lines if one.get_label().startswith(label)]
        return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())

    return data
