"""What a seasonal scan cannot see once it has pooled the years: a trend, and how much the counts vary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from satwrap.analysis.fit.patterns import EVIDENT_TREND, patterns_in_time, residuals, trend_warning
from satwrap.analysis.pipeline import Scanned
from satwrap.core.calendar import make_calendar
from satwrap.core.message import Message
from satwrap.core.scan import Cluster
from satwrap.core.seasons import Folding
from satwrap.core.study import Floats
from satwrap.core.tally import Binning, Tally

_FEWEST_YEARS = 1.5  # to tell a trend from a season by comparing the years
_LEAST_TILT = 1.0  # the chi-squared that a trend must add to the pooled year, to matter
_LOOP_DAYS = 365


class Years:
    """A seasonal scan's data before they were pooled."""

    def __init__(self, scanned: Scanned) -> None:
        settings = scanned.settings
        cells = scanned.cells
        assert cells.calendar.loop is not None
        calendar = make_calendar(scanned.study.period, settings)
        binning = Binning(scanned.study, settings, cells.sites, calendar)
        tallies = tuple(cells.model.tabulate(data, binning) for data in scanned.study.data_sets)
        self.scanned = scanned
        self.straight = replace(scanned, cells=replace(cells, calendar=calendar, tallies=tallies))

        folding = Folding.of(calendar, settings, has_census=cells.model.has_census)
        self._on_loop = Folding.turning(folding.calendar, cells.calendar.loop.turn).interval[folding.interval]
        self._year = np.zeros(len(calendar), np.int64)
        self._has_years = settings.time is not None and settings.time.unit != "generic"
        if self._has_years:
            years = np.array([date.fromordinal(day).year for day in calendar.edges[:-1].tolist()])
            self._year = years - years[0]

    def side_by_side(self) -> list[Tally]:
        """Tallies of the loop's intervals, with a year in the place of each site."""
        found = []
        for tally in self.straight.cells.tallies:
            size, counts = (self._by_year(each) for each in (tally.size, tally.counts))
            found.append(replace(tally, size=size, counts=counts))
        return found

    def _by_year(self, by_interval: Floats) -> Floats:
        table = np.zeros((len(self.scanned.cells.calendar), self._year[-1] + 1, *by_interval.shape[2:]))
        np.add.at(table, (self._on_loop, self._year), by_interval[:, 0])
        return table

    def trends(self, clusters: Sequence[Cluster]) -> Iterator[Message]:
        """A steady rise makes the end of every year higher than its start."""
        cells = self.straight.cells
        if not self._has_years or cells.calendar.study_days < _FEWEST_YEARS * _LOOP_DAYS:
            yield from patterns_in_time(self.straight, (), is_weekly_too=False) if clusters else ()
            return
        if self.scanned.settings.adjust.trend in ("fitted", "quadratic"):
            return
        for amount, expected, variance in (each for tally in cells.tallies for each in residuals(cells, tally)):
            if slope := self._slope((amount - expected)[:, 0], variance[:, 0]):
                yield trend_warning(self.scanned, "fitted", rises=slope > 0)
                return

    def _slope(self, residual: Floats, variance: Floats) -> float:
        """Among like intervals of different years; 0 unless it is evident, and steep enough to tilt the year."""
        weight = np.bincount(self._on_loop, variance) + 1e-300
        time = self.straight.cells.calendar.edges[:-1].astype(np.float64)
        mean_time = np.bincount(self._on_loop, variance * time) / weight
        time -= mean_time[self._on_loop]
        residual = residual - variance * (np.bincount(self._on_loop, residual) / weight)[self._on_loop]
        if not (information := float(variance @ time**2)):
            return 0.0
        slope = float(time @ residual) / information
        used = variance > 0
        unexplained = float(np.sum(residual[used] ** 2 / variance[used])) - slope**2 * information
        scale = max(unexplained / max(int(np.count_nonzero(used)) - len(weight) - 1, 1), 1.0)
        tilt = slope**2 * float(weight @ (mean_time - np.average(mean_time, weights=weight)) ** 2)
        return slope if slope**2 * information > EVIDENT_TREND * scale and tilt > _LEAST_TILT else 0.0
