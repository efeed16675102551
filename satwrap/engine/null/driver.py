"""The one Monte Carlo driver: rounds of blocks are drawn, then scanned, on threads."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from itertools import pairwise, product
from typing import Any, Generic, TypeVar

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.integers import ceil_div
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.spans import Block
from satwrap.engine.parallel import in_threads
from satwrap.engine.pvalues import TOLERANCE
from satwrap.jit.lanes import LANE_BYTES, zero_lanes

ROUND_BYTES = 1 << 29
_ROUND_BLOCKS = 64  # enough to repay preparing a batch's screens
_TASK_BYTES = 1 << 21  # of blocks to draw at once: samplers share work between them
_TASKS_A_THREAD = 4
_DRAWING_SHARE = 0.1  # of a round, for progress only

Report = Callable[[float], None]
Piece = TypeVar("Piece")


def even_parts(length: int, count: float) -> list[range]:
    count = min(length, max(1, math.ceil(count)))
    return [range(start, stop) for start, stop in pairwise(length * part // count for part in range(count + 1))]


class Replicates(ABC, Generic[Piece]):
    """Everything that a block's maxima depend on, so also all that another machine needs.

    Each kind of scan says how its windows divide into pieces, and searches one piece. The rest is done here.
    """

    draws: Draws

    @abstractmethod
    def pieces(self, blocks: int) -> Sequence[Piece]:
        """Together they hold every window. Each is a task for a thread, with up to this many blocks."""

    @abstractmethod
    def raise_maxima(self, piece: Piece, blocks: Block, best: Floats, halt: Ints) -> None:
        """Raise `best`, by (block, lane), to the piece's largest statistic. Return soon once `halt[0]` is set."""

    @property
    def blocks_that_fit(self) -> int:
        return max(1, ROUND_BYTES // (math.prod(self.draws.shape) * LANE_BYTES))

    @property
    def round_length(self) -> int:
        """How many blocks are held at once."""
        return min(self.blocks_that_fit, _ROUND_BLOCKS)

    @property
    def repaying_blocks(self) -> float:
        """So many in a task repay setting up its piece."""
        return math.inf

    def _parts(self, blocks: int, pieces: int, workers: int) -> list[range]:
        """Of the blocks. Every thread gets a task, and if that costs little several, so that they end together."""
        several = min(_TASKS_A_THREAD * workers / pieces, (blocks + 1) // self.repaying_blocks)
        return even_parts(blocks, max(workers / pieces, several))

    def maxima(self, numbers: range, workers: int, report: Report = lambda share: None) -> Floats:
        """Of these blocks' replicates, in order."""
        draws = self.draws
        blocks = zero_lanes((len(numbers), *draws.shape), draws.dtype)
        best = np.zeros((len(numbers), draws.lanes))
        merging = threading.Lock()

        def draw(part: range, halt: Ints) -> None:
            draws.fill(numbers[part.start : part.stop], blocks[part.start : part.stop], halt)

        def scan(task: tuple[Piece, range], halt: Ints) -> None:
            piece, part = task
            chosen = slice(part.start, part.stop)
            own = best[chosen].copy()  # only a head start: what other tasks have found so far
            self.raise_maxima(piece, blocks[chosen], own, halt)
            with merging:  # at once, so that this thread's next task starts from it
                np.maximum(best[chosen], own, out=best[chosen])

        def draw_and_scan(task: tuple[Piece, range], halt: Ints) -> None:
            draw(task[1], halt)
            scan(task, halt)

        pieces = self.pieces(len(numbers))
        tasks = list(product(pieces, self._parts(len(numbers), len(pieces), workers)))
        draw_parts = even_parts(len(numbers), max(workers, blocks.nbytes / _TASK_BYTES))
        is_small = len(pieces) == 1 and len(draw_parts) <= len(tasks)  # then threads are started only once
        if not is_small:
            for done, _ in enumerate(in_threads(draw, draw_parts, workers), 1):
                report(_DRAWING_SHARE * done / len(draw_parts))
        for done, _ in enumerate(in_threads(draw_and_scan if is_small else scan, tasks, workers), 1):
            report(_DRAWING_SHARE + (1 - _DRAWING_SHARE) * done / len(tasks))
        return best.ravel()


def in_rounds(
    replicates: Replicates[Any], count: int, expect: int, workers: int, report: Report
) -> Generator[Floats, None, None]:
    """The maxima of `count` replicates or a few more. Rounds start short if only `expect` of them may be needed."""
    lanes = replicates.draws.lanes
    blocks = ceil_div(count, lanes)
    start = 0
    length = ceil_div(expect, lanes)
    while start < blocks:
        even = even_parts(blocks - start, (blocks - start) / replicates.round_length)[0]
        numbers = range(start, start + min(length, len(even)))

        def within_round(share: float, numbers: range = numbers) -> None:
            report((numbers.start + share * len(numbers)) / blocks)

        yield replicates.maxima(numbers, workers, within_round)
        start = numbers.stop
        length = 4 * length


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
