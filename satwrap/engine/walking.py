"""The scan whose windows are the prefixes of walks: circles, ellipses and networks, with or without a time axis."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import product

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.listing import make_lists
from satwrap.engine.null import by_ceilings, by_line
from satwrap.engine.null.draws import Draws, make_draws, uses_line
from satwrap.engine.null.driver import Replicates, Report, even_parts
from satwrap.engine.null.spans import Block
from satwrap.engine.observed import find_offers
from satwrap.engine.scanner import Observed, Scanner
from satwrap.engine.search import Search, make_search
from satwrap.engine.windows.walks import whole_map
from satwrap.jit import kernels

_TASK_STEPS = 3e7  # of a block along a walk: about a tenth of a second
_prepared: set[object] = set()


@dataclass(frozen=True, eq=False)
class WalkReplicates(Replicates[tuple[int, range]]):
    """A piece is a batch of walks over some spans."""

    search: Search
    draws: Draws

    @property
    def round_length(self) -> int:
        """Where walks are sorted anew in each round, as many as fit."""
        return (
            super().round_length if self.search.windows is None or self.search.windows.keeps else self.blocks_that_fit
        )

    def preparing(self) -> AbstractContextManager[None]:
        search = self.search
        kind = search.model, self.draws.dtype, uses_line(search)
        if kernels.DISABLED or kind in _prepared:
            return nullcontext()
        from satwrap.jit.ahead import compiling_ahead

        _prepared.add(kind)
        one_walk = replace(search, windows=None, temporal=whole_map(search.stack.sizes.shape[1] - 1))
        return compiling_ahead(lambda: replace(self, search=one_walk).maxima(range(1), workers=0))

    def pieces(self, blocks: int) -> Sequence[tuple[int, range]]:
        search = self.search
        spans = even_parts(len(search.stack.spans), search.size * blocks / search.batches / _TASK_STEPS)
        return list(product(range(search.batches), spans))

    def raise_maxima(self, piece: tuple[int, range], blocks: Block, best: Floats, halt: Ints) -> None:
        search, (batch, spans) = self.search, piece
        if uses_line(search):
            by_line.raise_maxima(search, search.batch(batch), spans, blocks, self.draws.unit, best, halt)
        else:
            by_ceilings.raise_maxima(search, search.batch(batch), spans, blocks, best, halt)


class WalkScanner(Scanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.ids, self.cells, self.settings = study.places.ids, cells, settings
        self.search = make_search(cells, settings)

    @property
    def size(self) -> float:
        return self.search.size

    def observe(self, workers: int, report: Report) -> Observed:
        offers = find_offers(self.search, self.cells, self.settings, workers, report)
        return Observed(
            float(offers.statistic.max(initial=0)),
            lambda null: make_lists(offers, self.search, self.cells.sites, self.ids, null, self.settings),
        )

    def replicates(self) -> WalkReplicates:
        return WalkReplicates(self.search.for_replicates(), make_draws(self.search, self.cells, self.settings))
