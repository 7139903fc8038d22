"""Synthetic records and checks that many tests share."""

import copy
import functools
from contextlib import contextmanager
from unittest import mock

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xtidal
from xtidal.synthetic.site import Site
from xtidal.synthetic.workhorse import Workhorse

SITE = Site()
TILTED = Workhorse(interval=150, pitch=8, roll=-6)
TURBINE = xtidal.Turbine(diameter=20, hub_height=15, efficiency=0.4, cut_in=0.7, rated_speed=2.0)
START = np.datetime64("2020-01-01", "ns")


def open_synthetic(path, **options):
    facts = {"latitude": SITE.latitude, "longitude": SITE.longitude, "instrument_height": 0.7}
    return xtidal.open(path, **facts | options)


def times(count, step=300):
    return START + (np.arange(count) * step * 1e9).astype("m8[ns]")


def record(along, heading=0.0, step=300, z=None, shape=None, **variables):
    """A rectilinear flow towards `heading`; with `z`, times the profile `shape` (default 1)."""
    along = np.asarray(along, float)
    coords = {"time": times(len(along), step)}
    if z is not None:
        coords["z"] = ("bin", np.asarray(z, float))
        along = along[:, None] * (np.ones(len(z)) if shape is None else shape)
    dims = ("time", "bin")[: along.ndim]
    angle = np.radians(heading)
    others = {k: ("time", v) if np.ndim(v) == 1 else v for k, v in variables.items()}
    return xr.Dataset(
        {"east": (dims, along * np.sin(angle)), "north": (dims, along * np.cos(angle)), **others},
        coords,
    )


def sine(periods=4, per_period=144, amplitude=2.5):
    """Whole periods of a sine, sampled between its zeros."""
    return amplitude * np.sin(2 * np.pi * (np.arange(periods * per_period) + 0.5) / per_period)


def fundy_series(path):
    """One of the Bay of Fundy tables, as a user would build it."""
    table = pd.read_csv(path, index_col=0, parse_dates=True).rename_axis("time")
    return table.rename(columns={"u": "east", "v": "north", "w": "up"}).to_xarray()


def angle_between(one, other):
    return np.abs((np.asarray(one) - other + 180) % 360 - 180)


@contextmanager
def no_compute():
    """Fail if anything lazy is computed."""

    def refuse(*_, **__):
        raise AssertionError("a dask array was computed")

    with dask.config.set(scheduler=refuse):
        yield


def cf_findings(path):
    """What the strict CF 1.11 check finds, but for its advice on dimension order."""
    from compliance_checker.cf import util
    from compliance_checker.suite import CheckSuite

    def remembered(name):
        # The checker repeats these look-ups thousands of times for one file.
        once = functools.cache(getattr(util, name))
        return lambda *arguments: copy.copy(once(*arguments))

    slow = ("get_auxiliary_coordinate_variables", "coordinate_dimension_matrix", "get_z_variables")
    quick = mock.patch.multiple(util, **{name: remembered(name) for name in slow})
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with quick, suite.load_dataset(str(path)) as ds:
        results, errors = suite.run_all(ds, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    assert not errors
    assert len(results) > 10

    def messages(result):
        own = result.msgs if result.value[0] < result.value[1] else []
        return [*own, *(m for child in result.children or [] for m in messages(child))]

    found = [m for result in results for m in messages(result)]
    return [message for message in found if "recommended order" not in message]
