"""Loops compiled by numba, which is imported only when one of them first runs."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Lanes = tuple[int, ...]
_LOCK = threading.Lock()


def lanes(count: int) -> Lanes:
    """Return a small number as the length of a tuple, which the compiler takes for a constant."""
    return (0,) * count


def compiled(function: Function) -> Function:
    """Compile a function of arrays and numbers on its first call. It runs without the GIL."""

    @functools.cache
    def machine_code() -> Callable[..., Any]:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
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
