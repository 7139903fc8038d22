"""``Dataset.tidal``: each subject's function as a method."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from xtidal.frames.earth import to_earth
from xtidal.model.documented import lookup
from xtidal.qa.screening import qa
from xtidal.resource.statistics import stats
from xtidal.turbine.operation import ops

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _method(
    function: Callable[Concatenate[xr.Dataset, Arguments], Result],
) -> Callable[Concatenate[Any, Arguments], Result]:
    """Make a function of a Dataset a method, with its signature and docstring."""

    @functools.wraps(function)
    def method(self: Any, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return function(self._ds, *args, **kwargs)

    return method


@xr.register_dataset_accessor("tidal")
class TidalAccessor:
    """xtidal's methods. Each returns a new Dataset, and leaves its input alone."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    to_earth = _method(to_earth)
    qa = _method(qa)
    stats = _method(stats)
    ops = _method(ops)

    def __getitem__(self, name: str) -> xr.DataArray:
        """Return a variable, slice or option by its name in Calandra 2023 or Polagye 2011.

        Raises
        ------
        KeyError
            With near names, or with the reason why a documented one is absent.
        """
        return lookup(self._ds, name)
