"""Runs tasks on threads, reports their progress, and stops them promptly."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satwrap.core.study import Ints

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_POLL = 0.2  # seconds; on Windows a wait with no limit would not notice Ctrl-C
_pool_thread = threading.local()  # `halt` is the flag of the pool that a thread belongs to


class HaltedError(Exception):
    """The work is no longer wanted."""


class _Failure(NamedTuple):
    error: BaseException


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
    outer = getattr(_pool_thread, "halt", halt)
    waiting = iter(range(len(tasks)))  # the threads share it
    outcomes: list[SimpleQueue[Any]] = [SimpleQueue() for _ in tasks]

    def serve() -> None:
        _pool_thread.halt = halt
        while not halt[0] and (number := next(waiting, None)) is not None:
            try:
                outcomes[number].put(work(tasks[number], halt))
            except BaseException as error:
                outcomes[number].put(_Failure(error))

    try:
        for _ in range(min(workers, len(tasks))):
            threading.Thread(target=serve, name="satwrap").start()
        yield from (_awaited(outcome, outer) for outcome in outcomes)
    finally:
        halt[0] = 1


def _awaited(outcome: SimpleQueue[Any], halt: Ints) -> Any:
    while not halt[0]:
        try:
            answer = outcome.get(timeout=_POLL)
        except Empty:
            continue
        if isinstance(answer, _Failure):
            raise answer.error
        return answer
    raise HaltedError
