"""The replicates of a scan with one span, whose sums are screened in the 16 bits of `narrow`.

A task draws a row of four blocks, and takes it along all walks. The row then stays in the processor's cache, and is
rounded only once. With more threads than rows, several draw the same row and share the walks.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates, Report, even_parts
from satwrap.engine.null.narrow import LANES, may_suit, suits
from satwrap.engine.null.narrow_runs import RunWork, scan_span
from satwrap.engine.null.precision import from_rows, in_rows
from satwrap.engine.null.spans import Block, SpanWalks, all_in_one_span, some_walks
from satwrap.engine.parallel import in_threads
from satwrap.engine.scratch import scratch
from satwrap.engine.search import Search
from satwrap.jit.kernels import kernel
from satwrap.models.likelihood import Likelihood


def goes_by_rows(search: Search, draws: Draws) -> bool:
    windows = search.windows
    if windows is None or not windows.keeps or search.temporal is not None or len(search.arrays.spans) > 1:
        return False
    if not may_suit(search.model, search.arrays, draws.shape[2], windows.mean_length):
        return False
    return suits(search.model, search.arrays, draws.block(0)[None], windows.mean_length)


@kernel
def _scan(
    likelihood: Likelihood,
    arrays: ScanArrays,
    of_span: SpanWalks,
    longest_walk: int,
    blocks: Block,
    best: Floats,
    work: RunWork,
    halt: Ints,
) -> int:
    scan_span(likelihood, arrays, 0, of_span, of_span.listed[1], longest_walk, blocks, work, best, halt)
    return 0


@frozen
class RowReplicates(Replicates[SpanWalks]):
    """The one piece is all walks."""

    search: Search
    draws: Draws
    likelihood: Likelihood

    def _all_walks(self, workers: int) -> SpanWalks:
        search = self.search
        return all_in_one_span(search.arrays, [search.batch(number) for number in range(search.batches)], workers)

    def pieces(self, blocks: int) -> Sequence[SpanWalks]:
        return [self._all_walks(0)]

    def raise_maxima(self, piece: SpanWalks, blocks: Block, best: Floats, halt: Ints) -> None:
        padded = in_rows(best, LANES)
        longest_walk = piece.walks.lists.longest()
        _scan(self.likelihood, self.search.arrays, piece, longest_walk, blocks, padded, RunWork.blank(blocks), halt)
        from_rows(padded, best)

    def maxima(self, numbers: range, workers: int, report: Report = lambda share: None) -> Floats:
        draws = self.draws
        all_walks = self._all_walks(workers)

        def draw_and_scan(task: tuple[range, range], halt: Ints) -> Floats:
            row, walks = task
            blocks = scratch("blocks", (len(row), *draws.shape, draws.lanes))
            blocks.fill(0)
            draws.fill(row, blocks, halt)
            best = np.zeros((len(row), draws.lanes))
            self.raise_maxima(some_walks(all_walks, walks), blocks, best, halt)
            return best

        length = LANES // draws.lanes
        rows = [numbers[start : start + length] for start in range(0, len(numbers), length)]
        tasks = list(product(rows, even_parts(len(all_walks.walks.penalties), workers // len(rows))))
        found: dict[range, Floats] = {}
        for done, ((row, _), best) in enumerate(zip(tasks, in_threads(draw_and_scan, tasks, workers), strict=True), 1):
            found[row] = np.maximum(found.get(row, best), best)
            report(done / len(tasks))
        return np.concatenate(list(found.values())).ravel()
