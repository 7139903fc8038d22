"""A progress bar for long work: in a terminal or a notebook, never in redirected output."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_DELAY_SECONDS = 1.5
# A task that is rerun for a lost worker is not at fault, but one that keeps failing is.
_RETRIES = 2
_MOST_IN_A_TASK = 16


def progress_bar(total: int, label: str) -> Any:
    """Return a bar with `total` steps, which appears only if the work takes a while."""
    from tqdm import tqdm

    kernel = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    watched = hasattr(kernel, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=label,
        delay=_DELAY_SECONDS,
        leave=False,
        disable=not watched,
        bar_format="{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left",
    )


def scheduler() -> Any:
    """Return dask's scheduler, without the import of `distributed` that asking for it costs."""
    import dask.threaded
    from dask.base import get_scheduler

    chosen = "distributed" in sys.modules or dask.config.get("scheduler", None)
    return (chosen and get_scheduler()) or dask.threaded.get


def cluster() -> Any:
    """Return the client of `dask.distributed` that is in use, or None."""
    client = getattr(scheduler(), "__self__", None)
    return client if hasattr(client, "gather") else None


class Parcel:
    """A task's results in order. A cluster would send each array in a plain list on its own."""

    def __init__(self, results: Iterable[Any]) -> None:
        self.results = list(results)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.results)


def in_tasks(items: Sequence[Any], tasks_a_thread: int = 12) -> list[Sequence[Any]]:
    """Share out work that is quickly done, of which a cluster's every task would cost a fifth."""
    threads = max(sum(client.nthreads().values()) if (client := cluster()) else len(items), 1)
    # As many for each thread, and of one size, so that the threads finish together.
    rounds = max(tasks_a_thread, -(-len(items) // (threads * _MOST_IN_A_TASK)))
    count = min(rounds * threads, len(items))
    return [items[len(items) * n // count : len(items) * (n + 1) // count] for n in range(count)]


def compute(tasks: Sequence[Any], label: str) -> list[Any]:
    """Compute dask's delayed objects on whichever scheduler is in use, showing progress."""
    if not len(tasks):
        return []
    import dask
    from dask.callbacks import Callback

    with progress_bar(len(tasks), label) as bar:
        if client := cluster():
            from distributed import as_completed

            futures = client.compute(list(tasks), retries=_RETRIES)
            results = {}
            for future in as_completed(futures, loop=client.loop):
                results[future.key] = future.result()
                bar.update()
            return [results[future.key] for future in futures]
        keys = {task.key for task in tasks}
        with Callback(posttask=lambda key, *_: bar.update(key in keys)):
            return list(dask.compute(*tasks, scheduler=scheduler()))
