"""How work is shared out to a cluster."""

from types import SimpleNamespace

import pytest

from xtidal.messages import progress


@pytest.mark.parametrize("count", [0, 1, 23, 24, 274, 5000])
def test_each_worker_gets_as_many_tasks_of_one_size(monkeypatch, count):
    client = SimpleNamespace(nthreads=lambda: {"one": 1, "other": 1})
    monkeypatch.setattr(progress, "cluster", lambda: client)
    shares = progress.in_tasks(range(count))
    assert [item for share in shares for item in share] == list(range(count))
    sizes = [len(share) for share in shares] or [1]
    assert 1 <= min(sizes) <= max(sizes) <= min(min(sizes) + 1, 16)
    assert len(shares) == count or len(shares) % 2 == 0
