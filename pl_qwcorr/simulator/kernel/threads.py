"""Sharing a compiled loop between threads.

These are Python threads, and the compiled kernel releases the GIL. Unlike OpenMP's threads they
survive a fork, and the main thread can handle Ctrl-C between two loops.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

#: The least work, in nanoseconds, for which it pays to wake another thread.
_LEAST_SHARE = 2e5

#: How many processes of an MPI job share this process's cores. ``mpi/ranks.py`` sets it.
processes_on_cores = 1


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def thread_count() -> int:
    """``NUMBA_NUM_THREADS``, or else ``OMP_NUM_THREADS``, or else a share of the cores."""
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        if os.environ.get(name, "").isdigit():
            return max(1, int(os.environ[name]))
    return max(1, len(usable_cores()) // processes_on_cores)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, "qwcorr")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _started(task: Callable[[], Any], workers: int) -> Callable[[], Any]:
    """Start ``task`` in another thread if possible, and return a function that gets its result."""
    try:
        return _pool(workers).submit(task).result
    except RuntimeError:  # pools take no more work once the main thread has ended
        return task


def run_in_threads(loop: Callable, count: int, nanoseconds: float, *args: Any) -> list:
    """The results of ``loop(first, last, *args)`` over ranges that cover ``range(count)``."""
    available = thread_count() if nanoseconds >= 2 * _LEAST_SHARE else 1
    threads = max(1, min(available, count, int(nanoseconds / _LEAST_SHARE)))
    ends = [count * share // threads for share in range(threads + 1)]
    own, *others = (partial(loop, *ends[i : i + 2], *args) for i in range(threads))
    results = [_started(share, available - 1) for share in others]
    return [own(), *(result() for result in results)]
