"""What such a statistic must give, and the scan that it then gets."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.cells import Cells
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates, Report
from satwrap.engine.null.spans import Block
from satwrap.engine.observed import Candidates
from satwrap.engine.parallel import in_threads
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.search import Search
from satwrap.engine.walking import WalkScanner
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.walks import Walks
from satwrap.models.samplers.base import Sampler

Counts = NDArray[np.int32]  # of data sets side by side: (interval, site, lane)


class BestWindows(NamedTuple):
    """By (walk, level), within the reported sizes."""

    ratios: Floats  # negative for a low cluster
    lengths: Ints  # 0 where there is none

    @classmethod
    def blank(cls, walks: int = 0, levels: int = 0) -> "BestWindows":
        return cls(np.zeros((walks, levels)), np.zeros((walks, levels), np.int64))


class WalkStatistic(Protocol):
    @property
    def sampler(self) -> Sampler:
        """It fills the row `interval * sites + site`."""

    def with_bundles(self, bundles: Bundles) -> "WalkStatistic":
        """For walks that name these too. The counts that it is given stay those of the sites."""

    def scan(self, walks: Walks, counts: Counts, found: BestWindows, best: Floats, halt: Ints) -> None:
        """Fill in `found` for the one lane. If it has no rows, raise each lane's `best` to its largest statistic."""


def _candidates(walks: Walks, found: BestWindows) -> Candidates:
    """Each centre's best over the shapes, of which the earlier wins a tie."""
    lists = walks.lists
    centres = len(walks.centres)
    levels = found.ratios.shape[1]
    ratios, lengths = (by_walk.reshape(-1, centres, levels) for by_walk in found)
    statistics = np.abs(ratios) * walks.penalties[:, None, None]
    shapes = (statistics >= statistics.max(axis=0) - TOLERANCE).argmax(axis=0)
    chosen = np.take_along_axis(ratios, shapes[None], axis=0)[0]
    differs_from_level_before = (np.diff(chosen, prepend=0) != 0) | (np.diff(shapes, prepend=0) != 0)
    centre, level = np.nonzero(differs_from_level_before)
    centre_has_another = np.diff(centre, append=-1) == 0
    stop = np.where(centre_has_another, np.roll(level, -1), levels)
    shape = shapes[centre, level]
    at = shape, centre, level
    start = lists.starts[shape * centres + centre]
    candidates = Candidates(
        first_level=level,
        stop_level=stop,
        centre=walks.centres[centre],
        shape=shape,
        length=lengths[at],
        nearest=lists.sites[start].astype(np.int64),
        farthest=lists.sites[start + lengths[at] - 1].astype(np.int64),
        span=np.zeros_like(level),
        ratio=ratios[at],
        statistic=statistics[at],
    )
    return candidates.take(np.flatnonzero(candidates.length))


@frozen
class _StatisticReplicates(Replicates[int]):
    """A piece is a batch of walks."""

    search: Search
    statistic: WalkStatistic
    intervals: int
    draws: Draws

    def pieces(self, blocks: int) -> Sequence[int]:
        return range(self.search.batches)

    def raise_maxima(self, piece: int, blocks: Block, best: Floats, halt: Ints) -> None:
        walks = self.search.batch(piece)
        for block, own in zip(blocks, best, strict=True):
            self.statistic.scan(walks, block.reshape(self.intervals, -1, len(own)), BestWindows.blank(), own, halt)


class StatisticScanner(WalkScanner):
    """For one data set."""

    def __init__(self, study: Study, cells: Cells, settings: Settings, statistic: WalkStatistic) -> None:
        super().__init__(study, cells, settings)
        self.statistic = statistic
        if self.search.bundles is not None:
            self.statistic = statistic.with_bundles(self.search.bundles)

    @property
    def size(self) -> float:
        return self.search.size * len(self.cells.calendar)

    def real_counts(self) -> NDArray[Any]:
        """As the statistic takes them, in one lane. Its sampler draws the like."""
        return np.ascontiguousarray(self.cells.tallies[0].counts, np.int32)

    def candidates(self, workers: int, report: Report) -> Candidates:
        counts = self.real_counts()

        def observe_batch(number: int, halt: Ints) -> Candidates:
            walks = self.search.batch(number)
            found = BestWindows.blank(len(walks.lists.allowed), len(self.settings.candidate_sizes))
            self.statistic.scan(walks, counts, found, np.zeros(1), halt)
            return _candidates(walks, found)

        parts = []
        for part in in_threads(observe_batch, range(self.search.batches), workers):
            parts.append(part)
            report(len(parts) / self.search.batches)
        return Candidates.joined(parts)

    def replicates(self) -> Replicates[int]:
        counts = self.real_counts()
        shape = 1, counts.size, 1  # as one interval, so that the counts are not cumulated
        draws = Draws(
            (self.statistic.sampler,),
            shape,
            counts.dtype.type,
            units_per_case=0,
            whole_map=False,
            seed=self.settings.seed,
        )
        return _StatisticReplicates(self.search, self.statistic, len(counts), draws)
