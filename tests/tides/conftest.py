"""One generated month, shared by the tests of harmonics, prediction and yield."""

import numpy as np
import pytest

from xtidal.synthetic.tides import TidalSite, time_steps
from xtidal.tides.harmonics import harmonics


@pytest.fixture(scope="session")
def month():
    """35 days of ensembles at 4 to 22 m, from a site whose ebb is as strong as its flood."""
    site = TidalSite(ebb_factor=1)
    return site.record(time_steps("2021-03-04", 35, 1200), np.arange(4.0, 23, 2)).tidal.stats()


@pytest.fixture(scope="session")
def fitted(month):
    return harmonics(month)
