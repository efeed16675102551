"""One data set, summed over cells of one time interval at one site."""

import math
from functools import cached_property

import numpy as np

from satwrap.core.calendar import Calendar
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Floats, Ints, Rows, Study


@frozen
class Tally:
    """`size` is what caps windows, and is the same in every replicate. `counts` is what a replicate draws anew.

    Each model says what they hold.
    """

    size: Floats  # (interval, site)
    counts: Floats  # (interval, site, channel)
    cases: Rows  # the rows behind `counts`
    cell: Ints  # each row's cell: interval * number of sites + site
    population: Floats | None = None  # (site,) people, averaged over the period; only with a census
    person_time: Floats | None = None  # (interval, site) in years, if the cases are dated; only with a census
    groups: Ints | None = None  # (interval,) if the outcomes' shares may differ between groups of intervals
    fitted: Floats | None = None  # (interval, site, outcome) expected counts, if covariates and not sizes give them
    keeps_margins: bool = False  # replicates keep the counts of every site and of every interval
    density: float | None = None  # the size of a unit of area, if a circle's size comes from its area
    risks: Floats | None = None  # (interval, site) if replicates are drawn with these, and not under the null

    @cached_property
    def totals(self) -> tuple[Floats, float]:
        """The counts and the size of the whole study."""
        return self.counts.sum(axis=(0, 1)), float(self.size.sum())

    @cached_property
    def expected(self) -> Floats:
        """The fitted counts; or else the counts, if each were shared out by size within its group of intervals."""
        if self.fitted is not None:
            return self.fitted
        groups = np.zeros(len(self.size), np.int64) if self.groups is None else self.groups
        sizes = np.bincount(groups, self.size.sum(axis=1))
        counts = np.column_stack([np.bincount(groups, channel) for channel in self.counts.sum(axis=1).T])
        return self.size[:, :, None] * (counts / np.where(sizes > 0, sizes, 1)[:, None])[groups, None]

    @property
    def is_standardised(self) -> bool:
        """Whether cells of one size may expect different counts."""
        return self.groups is not None or self.fitted is not None

    @property
    def is_separable(self) -> bool:
        """Whether each site has the same share of the size in every interval."""
        margins = np.outer(self.size.sum(axis=1), self.size.sum(axis=0))
        return bool(np.allclose(self.size * self.totals[1], margins, rtol=1e-9, atol=0))

    def sums(self, sites: Ints, first: int, stop: int) -> tuple[Floats, float]:
        """The counts and the size inside a window."""
        return self.counts[first:stop, sites].sum(axis=(0, 1)), float(self.size[first:stop, sites].sum())

    @cached_property
    def sum_of_squares(self) -> float:
        """Of the rows' values about their mean, weighted."""
        assert self.cases.value is not None
        weight = self.cases.count if self.cases.weight is None else self.cases.count * self.cases.weight
        return float(np.sum(weight * (self.cases.value - np.average(self.cases.value, weights=weight)) ** 2))


@frozen
class Binning:
    """How a study's rows fall into cells."""

    study: Study
    settings: Settings
    sites: Sites
    calendar: Calendar

    @property
    def weekdays(self) -> Ints | None:
        """Each interval's, if the scan adjusts for them. Stratifying by time does that already."""
        return self.calendar.edges[:-1] % 7 if self.settings.adjust.weekday and not self.calendar.stratified else None

    def cell_of(self, rows: Rows) -> Ints:
        site = self.sites.of_place[rows.place]
        if len(self.calendar) == 1:
            return site
        if rows.day is None:
            raise InputError("A scan with a time axis needs a date for every case and control. Add the dates.")
        interval = self.calendar.interval_of(rows.day)
        if len(interval) and not 0 <= interval.min() <= interval.max() < len(self.calendar):
            raise InputError("Some rows are dated outside the study period. Widen the period, or remove them.")
        return interval * len(self.sites) + site

    def summed(self, index: Ints, amounts: Floats, *channels: int) -> Floats:
        """By (interval, site), and by channel too if their number is given. `index` counts along all the axes."""
        shape = len(self.calendar), len(self.sites), *channels
        return np.bincount(index, amounts, math.prod(shape)).astype(np.float64, copy=False).reshape(shape)
