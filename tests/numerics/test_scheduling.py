"""How work is shared out to a cluster."""

import heapq
from types import SimpleNamespace

import dask
import pytest
from dask.order import order

from xtidal.numerics import scheduling


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("count", [0, 1, 3, 23, 24, 274, 5000])
def test_few_tasks_let_the_threads_finish_together(count, threads):
    sizes = scheduling.task_sizes(count, threads)
    assert sum(sizes) == count
    assert all(1 <= size <= 64 for size in sizes)
    assert min(count, threads) <= len(sizes) <= count / 64 + 8 * threads
    ends = [0] * threads
    for size in sizes:
        heapq.heapreplace(ends, ends[0] + size)
    assert max(ends) - min(ends) <= 2


def test_dask_starts_with_the_long_tasks_and_the_results_keep_their_order(monkeypatch):
    client = SimpleNamespace(nthreads=lambda: {"one": 1, "other": 1})
    monkeypatch.setattr(scheduling, "cluster", lambda: client)
    tasks = scheduling.in_tasks(pow, range(274), 2)
    places = order({key: value for task in tasks for key, value in task.dask.items()})
    assert [places[task.key] for task in tasks] == sorted(places[task.key] for task in tasks)
    results = dask.compute(*tasks, scheduler="synchronous")
    assert [square for some in results for square in some] == [n * n for n in range(274)]


def test_a_cluster_that_has_no_worker_yet_gets_work_for_any_number(monkeypatch):
    monkeypatch.setattr(scheduling, "cluster", lambda: SimpleNamespace(nthreads=dict))
    assert len(scheduling.in_tasks(abs, range(100))) == 100
