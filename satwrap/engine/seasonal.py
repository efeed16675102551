"""The seasonal scan: a purely temporal one on a loop, which is cut open and has its beginning repeated at its end."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Ints, Study
from satwrap.engine.arrays import make_arrays
from satwrap.engine.cells import Cells
from satwrap.engine.null.along_time import along_time
from satwrap.engine.null.draws import make_draws
from satwrap.engine.null.driver import Replicates, Report
from satwrap.engine.pools.layout import lay_out
from satwrap.engine.pools.replicates import PoolReplicates
from satwrap.engine.scanner import Observed
from satwrap.engine.walking import WalkReplicates, WalkScanner
from satwrap.models.samplers.stream import Streams


@frozen
class _Repeater:
    """Comes after the samplers, and copies a block's first rows to those beyond the loop."""

    rows: int

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        out[:, self.rows :] = out[:, : out.shape[1] - self.rows]


class SeasonalScanner(WalkScanner):
    """As in SaTScan, it lists only the likeliest season."""

    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        calendar = cells.calendar
        self.closed = cells
        assert calendar.loop is not None
        self.length = len(calendar) - calendar.loop.first
        interval = np.arange(calendar.spans.max())
        interval[len(calendar) :] -= self.length
        tallies = tuple(replace(one, size=one.size[interval], counts=one.counts[interval]) for one in cells.tallies)
        opened = replace(cells, calendar=replace(calendar, edges=np.arange(len(interval) + 1)), tallies=tallies)
        super().__init__(study, opened, settings)
        once = make_arrays(replace(cells, calendar=replace(calendar, spans=np.array([[0, len(calendar)]]))), settings)
        arrays = self.search.arrays._replace(wholes=once.wholes, totals=once.totals, rates=once.rates)
        pools = self.search.pools and lay_out(opened, settings, None, self.length)
        self.search = replace(self.search, arrays=arrays, pools=pools)

    def observe(self, workers: int, report: Report) -> Observed:
        found = super().observe(workers, report)
        return found._replace(lists=lambda null: {size: listed[:1] for size, listed in found.lists(null).items()})

    def replicates(self) -> Replicates[Any]:
        if self.search.pools is not None:
            return PoolReplicates.of(self.search, self.search.pools, self.settings.seed)
        draws = make_draws(self.search, self.closed, self.settings)
        samplers = *draws.samplers, _Repeater(self.length * draws.shape[1])
        search, draws = along_time(self.search.for_replicates(), replace(draws, samplers=samplers))
        return WalkReplicates(search, draws, search.model.likelihood)


def in_one_piece(cells: Cells, season: Cluster) -> tuple[Cells, Cluster]:
    """If a season runs over the end of the loop, the loop turned so that it lies in the middle."""
    calendar = cells.calendar
    if calendar.loop is None or season.stop <= len(calendar):
        return cells, season
    turn = (season.first + season.stop - len(calendar) - calendar.loop.first + 1) // 2
    return cells.turned(turn), replace(season, first=season.first - turn, stop=season.stop - turn)
