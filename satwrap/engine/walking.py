"""The scan whose windows are the prefixes of walks: circles, ellipses and networks, with or without a time axis."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.arrays import make_arrays
from satwrap.engine.cells import Cells
from satwrap.engine.listing import make_lists
from satwrap.engine.null import by_narrow_sums, by_threshold, by_upper_bounds, narrow
from satwrap.engine.null.along_time import along_time
from satwrap.engine.null.by_rows import RowReplicates, goes_by_rows
from satwrap.engine.null.draws import Draws, make_draws, uses_threshold
from satwrap.engine.null.driver import Replicates, Report, even_parts
from satwrap.engine.null.spans import Block, without_empty_sites
from satwrap.engine.null.tails import in_tails
from satwrap.engine.observed import Candidates, find_candidates
from satwrap.engine.scanner import Observed, Scanner
from satwrap.engine.search import Search, make_search
from satwrap.engine.windows.bundles import BundleSums
from satwrap.models.likelihood import Likelihood
from satwrap.models.tails import MOST_CATEGORIES

_TASK_STEPS = 3e7  # of a block along a walk: about a tenth of a second
_REPAYING_BLOCKS = 16
_WORTH_THINNING = 0.9  # share of the sites that are occupied


def walk_pieces(search: Search, blocks: int) -> list[tuple[int, range]]:
    """Each is a batch of walks and some spans."""
    spans = even_parts(len(search.arrays.spans), search.size * blocks / search.batches / _TASK_STEPS)
    return list(product(range(search.batches), spans))


@frozen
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

    @property
    def repaying_blocks(self) -> float:
        """Count thresholds take long to set, and so do walks that are sorted anew."""
        windows = self.search.windows
        if windows is None or not windows.keeps or uses_threshold(self.search):
            return math.inf
        return _REPAYING_BLOCKS

    def pieces(self, blocks: int) -> Sequence[tuple[int, range]]:
        return walk_pieces(self.search, blocks)

    def raise_maxima(self, piece: tuple[int, range], blocks: Block, best: Floats, halt: Ints) -> None:
        search = self.search
        batch, spans = piece
        walks = search.batch(batch)
        occupied = search.arrays.sizes[0].any(axis=1)
        if occupied.mean() <= _WORTH_THINNING:  # this spares `fill_span_walks` leaving them out of every span
            walks = without_empty_sites(walks, occupied)
        if narrow.suits(search.model, search.arrays, blocks, walks.lists.mean_length()):
            by_narrow_sums.raise_maxima(self.likelihood, search.arrays, walks, spans, blocks, best, halt)
        elif uses_threshold(search):
            by_threshold.raise_maxima(search, walks, spans, blocks, self.draws.units_per_case, best, halt)
        else:
            by_upper_bounds.raise_maxima(self.likelihood, search.arrays, walks, spans, blocks, best, halt)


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
        from satwrap.engine.pools.replicates import PoolReplicates

        return PoolReplicates.of(search, search.pools, draws.seed)
    search = search.for_replicates()
    model = search.model
    likelihood = model.likelihood
    if model.tail_likelihood is not None and np.diff(search.arrays.channels).max() <= MOST_CATEGORIES:
        search, draws = in_tails(search, draws)
        likelihood = model.tail_likelihood
    if search.bundles is not None:
        draws = replace(draws, samplers=(*draws.samplers, BundleSums(search.bundles)), whole_map=False)
    search, draws = along_time(search, draws)
    return (RowReplicates if goes_by_rows(search, draws) else WalkReplicates)(search, draws, likelihood)
