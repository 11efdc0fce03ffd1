"""How many threads the compiled kernel takes."""

import os

import pytest

from pl_qwcorr.simulator.kernel import threads


@pytest.mark.parametrize(
    "affinity, processes, expected", [({0, 2, 5}, 1, 3), (None, 2, 4), ({1}, 4, 1)]
)
def test_by_default_it_takes_its_share_of_the_cores(monkeypatch, affinity, processes, expected):
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setattr(threads, "processes_on_cores", processes)
    if affinity is None:  # as on macOS and Windows
        monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    else:
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: affinity, raising=False)
    assert threads.thread_count() == expected
