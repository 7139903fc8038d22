"""Loops compiled by numba, which is imported only when one of them first runs."""

import functools
import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from xtidal.numerics.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
Lanes = tuple[int, ...]
_LOCK = threading.Lock()


def lanes(count: int) -> Lanes:
    """Return a small number as the length of a tuple, which the compiler takes for a constant."""
    return (0,) * count


def compiled(function: Function, **more: Any) -> Function:
    """Compile a function of arrays and numbers on its first call. It runs without the GIL."""

    @functools.cache
    def machine_code() -> Callable[..., Any]:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", **more}
        try:
            return numba.jit(cache=True, **options)(function)
        except RuntimeError:
            # No folder for the cache can be written to.
            return numba.jit(**options)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with _LOCK:
            code = machine_code()
        return code(*arguments)

    return cast(Function, call)


def compiled_sums(function: Function) -> Function:
    """Do as `compiled`, but let sums be taken in any order, which lets them be vectorised."""
    return compiled(function, fastmath={"reassoc"})


def as_rows(values: Array) -> Array:
    """Return (..., time) as one table (row, time) of floats, as a compiled loop takes it."""
    rows = np.require(values, np.result_type(values, np.float32), ["C", "W"])
    return rows.reshape(math.prod(values.shape[:-1]), values.shape[-1])
