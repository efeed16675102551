"""Each replicate's best connected set, and how long finding them all will take."""

import math
import threading
import time
from collections.abc import Sequence

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.flexible.branching import BestSets, search
from satwrap.engine.flexible.searcher import Searcher, blank_best_sets
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates
from satwrap.engine.null.spans import Block
from satwrap.models.samplers.base import Placement

_PIECE_BRANCHES = 5e5  # about a tenth of a second
_HEAD_START_FROM = 20  # sites in a neighbourhood
_TRIAL_REPLICATES = 4
_TRIAL_SECONDS = 2.0


@frozen
class SetReplicates(Replicates[slice]):
    """A piece is some replicates over the whole map, so each is searched in one order however the work is divided."""

    searcher: Searcher
    draws: Draws

    def pieces(self, blocks: int) -> Sequence[slice]:
        searcher = self.searcher
        replicates = blocks * self.draws.lanes
        branches = 2 ** (searcher.nearest / 3 if searcher.model.has_convex_ratio else searcher.nearest - 3)  # roughly
        count = min(replicates, math.ceil(replicates * len(searcher.centres) * branches / _PIECE_BRANCHES))
        return [slice(first, None, count) for first in range(count)]

    def raise_maxima(self, piece: slice, blocks: Block, best: Floats, halt: Ints) -> None:
        block, lane = np.divmod(np.arange(best.size)[piece], self.draws.lanes)
        best[block, lane] = self._search(blocks[block, 0, :, :, lane], halt).scores[:, 0]

    def _search(self, counts: Floats, halt: Ints) -> BestSets:
        searcher = self.searcher
        best_sets = blank_best_sets(len(counts), 1)
        site_data = searcher.site_data(counts)
        most = searcher.nearest
        # The best among fewer sites is quickly found, and then cuts most branches of the full search.
        head_start = most >= _HEAD_START_FROM and searcher.model.has_convex_ratio and searcher.thresholds is None
        for nearest in (most // 2, most) if head_start else (most,):
            best_sets.centres_done[0] = 0
            problem = searcher.problem(site_data, searcher.caps[-1], nearest, 0.0)
            # After a head start the order gains little, and the hardest centres first would mislead `seconds_each`.
            centres = searcher.screened(problem, likeliest_first=not head_start or nearest < most)
            search(problem, centres, best_sets, halt)
        return best_sets

    def seconds_each(self) -> float:
        """The processor time of one replicate, from a trial that is cut short if need be."""
        counts = np.moveaxis(self.draws.block(0)[0], -1, 0)[:_TRIAL_REPLICATES]
        halt = np.zeros(1, np.int64)
        self._search(counts[:0], halt)  # compiles
        timer = threading.Timer(_TRIAL_SECONDS, halt.fill, [1])
        start = time.thread_time()
        done = 0
        timer.start()
        try:
            for replicate in counts:
                done += 0 if halt[0] else self._search(replicate[None], halt).centres_done.item()
        finally:
            timer.cancel()
        return (time.thread_time() - start) * len(self.searcher.centres) / max(done, 1)


def make_replicates(searcher: Searcher, cells: Cells, seed: int) -> SetReplicates:
    (tally,) = cells.tallies
    sampler = cells.model.sampler(tally, Placement(np.zeros(1, np.int64), cells.strata, 0, tally.counts.shape[2]))
    return SetReplicates(searcher, Draws((sampler,), tally.counts.shape, np.float64, 0, False, seed))
