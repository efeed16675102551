"""Runs tasks on threads, reports their progress, and stops them promptly."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from satwrap.core.study import Ints

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_POLL = 0.2  # seconds; on Windows a wait with no limit would not notice Ctrl-C
_pool_thread = threading.local()  # `halt` is the flag of the pool that a thread belongs to


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task, Ints], Answer], tasks: Sequence[Task], workers: int) -> Iterator[Answer]:
    """The answers in order. `work` also gets a flag, which is raised when its answer is no longer wanted.

    With `workers` 0 the tasks run in this thread. That is for work too short to interrupt. A task may call this
    in turn, as a simulation's scans do, and its own tasks then stop with it.
    """
    halt = np.zeros(1, np.int64)
    if not workers:
        yield from (work(task, halt) for task in tasks)
        return
    from concurrent.futures import CancelledError, ThreadPoolExecutor, wait

    outer = getattr(_pool_thread, "halt", halt)
    pool = ThreadPoolExecutor(workers, "satwrap", lambda: setattr(_pool_thread, "halt", halt))
    try:
        futures = [pool.submit(work, task, halt) for task in tasks][::-1]
        while futures:
            if outer[0]:
                raise CancelledError
            if wait(futures[-1:], _POLL).done:
                yield futures.pop().result()
    finally:
        halt[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
