"""Analyses many random data sets, on threads or on a Dask cluster. Each depends on the seed and its number alone."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from satwrap.analysis import pipeline
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.null.on_dask import result_of, send_once
from satwrap.engine.parallel import HaltedError, core_count, in_threads

Shared = TypeVar("Shared")
Answer = TypeVar("Answer")
# Takes what all data sets share, one data set's number, and a callback to hand to its scan.
Job = Callable[[Shared, int, Progress | None], Answer]

_QUEUE = 5000  # data sets that wait for a thread, at most
_TASK = 10  # data sets in one Dask task, at most


def stream(seed: int, number: int) -> "np.random.Generator":
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def scan_once(
    study: Study,
    settings: Settings,
    random: "np.random.Generator",
    progress: Progress | None,
    null: Floats | None = None,
    cells: Cells | None = None,
) -> pipeline.Scanned:
    """With replicates of this data set's own, on the calling thread."""
    own = settings.changed(seed=int(random.integers(2**63)), workers=1, engine="python")
    return pipeline.run(study, own, cells=cells, null=null, progress=progress)


def each(
    job: Job[Shared, Answer], shared: Shared, numbers: Sequence[int], workers: int | None, client: Any
) -> Generator[tuple[int, Answer], None, None]:
    """Each number with its answer, in order. Close the generator to stop the work."""
    if numbers and client is not None:
        yield from _on_cluster(job, shared, numbers, client)
    elif numbers:
        yield from _on_threads(job, shared, numbers, workers or core_count())


def _on_threads(
    job: Job[Shared, Answer], shared: Shared, numbers: Sequence[int], workers: int
) -> Iterator[tuple[int, Answer]]:
    def answer(number: int, halt: Ints) -> tuple[int, Answer]:
        def unless_halted(stage: str, share: float) -> None:
            if halt[0]:
                raise HaltedError

        return number, job(shared, number, unless_halted)

    for start in range(0, len(numbers), _QUEUE):
        yield from in_threads(answer, numbers[start : start + _QUEUE], workers)


def _answers(numbers: Sequence[int], work: tuple[Job[Shared, Answer], Shared]) -> list[tuple[int, Answer]]:
    job, shared = work
    return [(number, job(shared, number, None)) for number in numbers]


def _on_cluster(
    job: Job[Shared, Answer], shared: Shared, numbers: Sequence[int], client: Any
) -> Iterator[tuple[int, Answer]]:
    length = max(1, min(_TASK, len(numbers) // (4 * max(1, sum(client.nthreads().values())))))
    work = send_once(client, (job, shared))
    blocks = [numbers[start : start + length] for start in range(0, len(numbers), length)]
    futures = client.map(_answers, blocks, work=work, pure=False)
    try:
        for future in futures:
            yield from result_of(future)
    finally:
        if client.status == "running":
            client.cancel([work, *futures])
