"""Runs tasks on threads, reports their progress, and stops them promptly."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from satwrap.core.study import Ints

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_POLL = 0.2  # seconds; on Windows a wait with no limit would not notice Ctrl-C


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task, Ints], Answer], tasks: Sequence[Task], workers: int) -> Iterator[Answer]:
    """The answers in order. `work` also gets a flag, which is raised when its answer is no longer wanted.

    With `workers` 0 the tasks run in this thread. That is for work too short to interrupt.
    """
    halt = np.zeros(1, np.int64)
    if not workers:
        yield from (work(task, halt) for task in tasks)
        return
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(workers, "satwrap")
    try:
        futures = [pool.submit(work, task, halt) for task in tasks][::-1]
        while futures:
            if wait(futures[-1:], _POLL).done:
                yield futures.pop().result()
    finally:
        halt[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
