"""Mapping a function over items on all cores, or on a cluster."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from xtidal.messages.progress import progress_bar
from xtidal.numerics.scheduling import cluster, compute, in_tasks


def thread_count() -> int:
    """Return how many threads to work with: by dask's setting, or else one for each core."""
    import dask
    from dask.system import CPU_COUNT

    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def in_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Map a function over items in memory."""
    if len(items := list(items)) < 2 or (count := thread_count()) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, items))


def spread(function: Callable[[Any], Any], items: Sequence[Any], label: str) -> list[Any]:
    """Map a picklable function over items, on the cluster if one is in use, showing progress."""
    if cluster():
        return [result for some in compute(in_tasks(function, items), label) for result in some]
    pool = ThreadPoolExecutor(thread_count())
    try:
        with progress_bar(len(items), label) as bar:
            return [(bar.update(), result)[1] for result in pool.map(function, items)]
    finally:
        pool.shutdown(cancel_futures=True)
