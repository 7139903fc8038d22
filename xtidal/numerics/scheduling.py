"""Running tasks on the scheduler that is in use: dask's threads, or a cluster."""

import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from xtidal.messages.progress import progress_bar

# A task that is rerun for a lost worker is not at fault, but one that keeps failing is.
_RETRIES = 2
_MOST_IN_A_TASK = 64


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


def in_tasks(function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> list[Any]:
    """Return delayed objects that each give ``function(item, *shared)`` for the next few items.

    A cluster's worker gets what is shared once, not with every task.
    """
    from dask.delayed import Delayed

    client, name = cluster(), uuid.uuid4().hex
    # A task for each item suits threads, and a cluster whose workers are yet to come.
    threads = (client and sum(client.nthreads().values())) or len(items)
    sizes = task_sizes(len(items), threads)
    given = {f"shared-{name}-{number}": value for number, value in enumerate(shared)}
    tasks = []
    for start, stop in pairwise(accumulate(sizes, initial=0)):
        # Of tasks that are otherwise alike, dask starts with the highest key.
        key = f"pieces-{name}-{len(items) - start:09}"
        task = (partial(_each, function, items[start:stop]), *given)
        tasks.append(Delayed(key, {key: task, **given}))
    return tasks


def _each(function: Callable[..., Any], items: Sequence[Any], *shared: Any) -> Parcel:
    return Parcel(function(item, *shared) for item in items)


def task_sizes(count: int, threads: int) -> list[int]:
    """Return how many items each task takes.

    A task costs a cluster half as much as an item, so there are few. Each round takes half of what
    is left, so that the last tasks are short and the threads finish together.
    """
    sizes, least = [], 2 if count > 4 * threads else 1
    while count:
        size = min(max(-(-count // (2 * threads)), least), _MOST_IN_A_TASK)
        for _ in range(min(threads, -(-count // size))):
            sizes.append(min(size, count))
            count -= sizes[-1]
    return sizes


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
            results = dict[Any, Any]()
            for done in as_completed(futures, loop=client.loop).batches():
                results.update(zip((one.key for one in done), client.gather(done), strict=True))
                bar.update(len(done))
            return [results[future.key] for future in futures]
        keys = {task.key for task in tasks}
        with Callback(posttask=lambda key, *_: bar.update(key in keys)):
            return list(dask.compute(*tasks, scheduler=scheduler()))
