"""The one Monte Carlo driver: rounds of blocks are drawn, then scanned, on threads."""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.null import by_ceilings, by_line
from satwrap.engine.null.draws import Draws, block_bytes, uses_line
from satwrap.engine.parallel import in_threads
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.search import Search
from satwrap.engine.windows.walks import whole_map
from satwrap.jit import kernels
from satwrap.jit.lanes import zero_lanes

ROUND_BYTES = 1 << 29
_ROUND_BLOCKS = 64  # enough to repay preparing a batch's screens
_TASK_STEPS = 3e7  # of a block along a walk: about a tenth of a second
_TASK_BYTES = 1 << 20  # of blocks to draw: handing small ones out singly would take longer than drawing them
_DRAWING_SHARE = 0.1  # of a round, for progress only

Report = Callable[[float], None]
_prepared: set[object] = set()


def _parts(length: int, count: float) -> list[range]:
    count = min(length, max(1, math.ceil(count)))
    return [range(start, stop) for start, stop in pairwise(length * part // count for part in range(count + 1))]


@dataclass(frozen=True, eq=False)
class Replicates:
    """Everything that a block's maxima depend on, so also all that another machine needs."""

    search: Search
    draws: Draws

    @property
    def round_length(self) -> int:
        """How many blocks are held at once. Where walks are sorted anew in each round, as many as fit."""
        fitting = max(1, ROUND_BYTES // block_bytes(self.search))
        return min(fitting, _ROUND_BLOCKS) if self.search.windows is None or self.search.windows.keeps else fitting

    def preparing(self) -> AbstractContextManager[None]:
        """Has the kernels compiled meanwhile, if the cache lacks them."""
        search = self.search
        kind = search.model, self.draws.dtype, uses_line(search)
        if kernels.DISABLED or kind in _prepared:
            return nullcontext()
        from satwrap.jit.ahead import compiling_ahead

        _prepared.add(kind)
        one_walk = replace(search, windows=None, temporal=whole_map(search.stack.sizes.shape[1] - 1))
        return compiling_ahead(lambda: Replicates(one_walk, self.draws).maxima(range(1), workers=0))

    def maxima(self, numbers: range, workers: int, report: Report = lambda share: None) -> Floats:
        """Of these blocks' replicates, in order."""
        search, draws = self.search, self.draws
        blocks, best = zero_lanes((len(numbers), *draws.shape), draws.dtype), np.zeros((len(numbers), draws.lanes))

        def draw(part: range, halt: Ints) -> None:
            for block in part:
                if not halt[0]:
                    draws.fill(numbers[block], blocks[block], halt)

        def scan(task: tuple[int, range, range], halt: Ints) -> tuple[slice, Floats]:
            batch, spans, part = task
            chosen = slice(part.start, part.stop)
            own = best[chosen].copy()  # only a head start: what other tasks have found so far
            if uses_line(search):
                by_line.raise_maxima(search, search.batch(batch), spans, blocks[chosen], draws.unit, own, halt)
            else:
                by_ceilings.raise_maxima(search, search.batch(batch), spans, blocks[chosen], own, halt)
            return chosen, own

        draw_parts = _parts(len(numbers), max(workers, blocks.nbytes / _TASK_BYTES))
        for done, _ in enumerate(in_threads(draw, draw_parts, workers), 1):
            report(_DRAWING_SHARE * done / len(draw_parts))
        span_parts = _parts(len(search.stack.spans), search.size * len(numbers) / search.batches / _TASK_STEPS)
        block_parts = _parts(len(numbers), workers / (search.batches * len(span_parts)))
        tasks = list(product(range(search.batches), span_parts, block_parts))
        for done, (chosen, own) in enumerate(in_threads(scan, tasks, workers), 1):
            np.maximum(best[chosen], own, out=best[chosen])
            report(_DRAWING_SHARE + (1 - _DRAWING_SHARE) * done / len(tasks))
        return best.ravel()


def in_rounds(
    replicates: Replicates, count: int, expect: int, workers: int, report: Report
) -> Generator[Floats, None, None]:
    """The maxima of `count` replicates or a few more. Rounds start short if only `expect` of them may be needed."""
    lanes = replicates.draws.lanes
    blocks, start, length = -(-count // lanes), 0, -(-expect // lanes)
    while start < blocks:
        even = _parts(blocks - start, (blocks - start) / replicates.round_length)[0]
        numbers = range(start, start + min(length, len(even)))

        def within_round(share: float, numbers: range = numbers) -> None:
            report((numbers.start + share * len(numbers)) / blocks)

        yield replicates.maxima(numbers, workers, within_round)
        start, length = numbers.stop, 4 * length


def gather(rounds: Iterator[Floats], count: int, top: float, early_stop: int | None) -> Floats:
    """The first `count` maxima, or those up to the one that is the `early_stop`-th to beat the top statistic."""
    null = np.empty(0)
    for maxima in rounds:
        null = np.concatenate([null, maxima])[:count]
        if early_stop is not None:
            reached = np.flatnonzero(null > top + TOLERANCE)
            if len(reached) >= early_stop:
                return null[: reached[early_stop - 1] + 1]
    return null
