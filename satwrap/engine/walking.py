"""The scan whose windows are the prefixes of walks: circles, ellipses and networks, with or without a time axis."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Floats, Ints, Study
from satwrap.engine.arrays import make_arrays
from satwrap.engine.cells import Cells
from satwrap.engine.listing import make_lists
from satwrap.engine.null import by_narrow_sums, by_threshold, by_upper_bounds, narrow
from satwrap.engine.null.along_time import along_time
from satwrap.engine.null.draws import Draws, make_draws, uses_threshold
from satwrap.engine.null.driver import Replicates, Report, even_parts
from satwrap.engine.null.spans import Block
from satwrap.engine.null.tails import in_tails
from satwrap.engine.observed import Candidates, find_candidates
from satwrap.engine.pools.replicates import PoolReplicates
from satwrap.engine.scanner import Observed, Scanner
from satwrap.engine.search import Search, make_search
from satwrap.engine.windows.bundles import BundleSums
from satwrap.engine.windows.walks import Walks
from satwrap.models.likelihood import Likelihood
from satwrap.models.tails import MOST_CATEGORIES

_TASK_STEPS = 3e7  # of a block along a walk: about a tenth of a second
_WORTH_THINNING = 0.9  # share of the sites that are occupied


def walk_pieces(search: Search, blocks: int) -> list[tuple[int, range]]:
    """Each is a batch of walks and some spans."""
    spans = even_parts(len(search.arrays.spans), search.size * blocks / search.batches / _TASK_STEPS)
    return list(product(range(search.batches), spans))


@dataclass(frozen=True, eq=False)
class WalkReplicates(Replicates[tuple[int, range]]):
    """A piece is a batch of walks over some spans."""

    search: Search
    draws: Draws
    likelihood: Likelihood

    @property
    def round_length(self) -> int:
        """Where walks are sorted anew in each round, as many as fit."""
        windows = self.search.windows
        return super().round_length if windows is None or windows.keeps else self.blocks_that_fit

    def pieces(self, blocks: int) -> Sequence[tuple[int, range]]:
        return walk_pieces(self.search, blocks)

    def raise_maxima(self, piece: tuple[int, range], blocks: Block, best: Floats, halt: Ints) -> None:
        search = self.search
        batch, spans = piece
        walks = _without_empty_sites(search.batch(batch), search.arrays.sizes[0].any(axis=1))
        if narrow.suits(search.model, search.arrays, blocks, walks.lists.mean_length()):
            by_narrow_sums.raise_maxima(self.likelihood, search.arrays, walks, spans, blocks, best, halt)
        elif uses_threshold(search):
            by_threshold.raise_maxima(search, walks, spans, blocks, self.draws.units_per_case, best, halt)
        else:
            by_upper_bounds.raise_maxima(self.likelihood, search.arrays, walks, spans, blocks, best, halt)


def _without_empty_sites(walks: Walks, occupied: Flags) -> Walks:
    """Spares `fill_span_walks` leaving them out of every span."""
    if occupied.mean() > _WORTH_THINNING:
        return walks
    kept = np.flatnonzero(occupied[walks.lists.sites])
    return walks._replace(
        lists=walks.lists._replace(starts=np.searchsorted(kept, walks.lists.starts), sites=walks.lists.sites[kept])
    )


class WalkScanner(Scanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        self.ids = study.places.ids
        self.cells = cells
        self.settings = settings
        self.search = make_search(cells, settings)

    @property
    def size(self) -> float:
        return self.search.size

    def candidates(self, workers: int, report: Report) -> Candidates:
        return find_candidates(self.search, self.cells, self.settings, workers, report)

    def observe(self, workers: int, report: Report) -> Observed:
        candidates = self.candidates(workers, report)
        return Observed(
            float(candidates.statistic.max(initial=0)),
            lambda null: make_lists(candidates, self.search, self.cells.sites, self.ids, null, self.settings),
        )

    def recounted(self, cells: Cells) -> Scanner | None:
        twin = copy(self)
        twin.cells = cells
        return twin

    def replicates(self) -> Replicates[Any]:
        search = self.search
        cells = self.cells
        if (earlier := cells.calendar.earlier) is not None:
            cells = replace(cells, calendar=replace(cells.calendar, spans=earlier))
            search = replace(search, arrays=make_arrays(cells, self.settings, search.bundles))
        return walk_replicates(search, make_draws(search, cells, self.settings))


def walk_replicates(search: Search, draws: Draws) -> Replicates[Any]:
    if search.pools is not None:
        return PoolReplicates.of(search, search.pools, draws.seed)
    search = search.for_replicates()
    model = search.model
    likelihood = model.likelihood
    if model.tail_likelihood is not None and np.diff(search.arrays.channels).max() <= MOST_CATEGORIES:
        search, draws = in_tails(search, draws)
        likelihood = model.tail_likelihood
    if search.bundles is not None:
        draws = replace(draws, samplers=(*draws.samplers, BundleSums(search.bundles)), whole_map=False)
    return WalkReplicates(*along_time(search, draws), likelihood)
