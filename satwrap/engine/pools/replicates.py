"""Each replicate's largest statistic, under the batched model."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates, even_parts
from satwrap.engine.null.spans import Block
from satwrap.engine.pools.layout import Pools
from satwrap.engine.pools.ratios import PoolWork, best_between, blank_outcomes, bound_walk, fit_outcomes, make_pool_work
from satwrap.engine.search import Search
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import kernel
from satwrap.models.likelihood import Likelihood

_TASK_WINDOWS = 1e6  # of one replicate


@kernel
def _raise_best(
    likelihood: Likelihood,
    arrays: ScanArrays,
    walks: Walks,
    spans: tuple[int, int],
    work: PoolWork,
    best: Floats,
    halt: Ints,
) -> int:
    starts = walks.lists.starts
    for span in range(spans[0], spans[1]):
        for walk in range(0 if halt[0] else len(starts) - 1):
            count = starts[walk + 1] - starts[walk]
            penalty = walks.penalties[walk // len(walks.centres)]
            bound_walk(likelihood, arrays, best, walks, walk, span, count, work)
            ratio = best_between(likelihood, arrays, 0, penalty, 0, count, best[0], work)[1]
            best[0] = max(best[0], abs(ratio) * penalty)
    return 0


@frozen
class PoolReplicates(Replicates[tuple[int, range]]):
    """A piece is a batch of walks over some spans."""

    search: Search
    pools: Pools
    draws: Draws

    @classmethod
    def of(cls, search: Search, pools: Pools, seed: int) -> "PoolReplicates":
        draws = Draws(
            (pools.sampler,), (1, len(pools.group), 1), np.float64, units_per_case=0, whole_map=False, seed=seed
        )
        return cls(search.for_replicates(), pools, draws)

    def pieces(self, blocks: int) -> Sequence[tuple[int, range]]:
        search = self.search
        spans = even_parts(len(search.arrays.spans), search.size / search.batches / _TASK_WINDOWS)
        return list(product(range(search.batches), spans))

    def raise_maxima(self, piece: tuple[int, range], blocks: Block, best: Floats, halt: Ints) -> None:
        search = self.search
        walks = self.search.batch(piece[0])
        spans = (piece[1].start, piece[1].stop)
        work = make_pool_work(self.pools, blank_outcomes(self.pools), walks)
        for block, lane in np.ndindex(best.shape):
            if halt[0]:
                return
            work.outcomes.positive[:] = blocks[block, 0, :, 0, lane]
            fit_outcomes(self.pools, work.outcomes)
            _raise_best(search.model.likelihood, search.arrays, walks, spans, work, best[block, lane : lane + 1], halt)
