"""One data set, summed over cells of one time interval at one site."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satwrap.core.calendar import Calendar
from satwrap.core.errors import InputError
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Floats, Ints, Rows, Study


@dataclass(frozen=True, eq=False)
class Tally:
    """`size` is what caps windows, and is the same in every replicate. `counts` is what a replicate draws anew.

    Each model says what they hold.
    """

    size: Floats  # (interval, site)
    counts: Floats  # (interval, site, channel)
    cases: Rows  # the rows behind `counts`
    cell: Ints  # each row's cell: interval * number of sites + site
    population: Floats | None = None  # (site,) people, averaged over the period; only with a census

    @cached_property
    def totals(self) -> tuple[Floats, float]:
        """The counts and the size of the whole study."""
        return self.counts.sum(axis=(0, 1)), float(self.size.sum())

    def sums(self, sites: Ints, first: int, stop: int) -> tuple[Floats, float]:
        """The counts and the size inside a window."""
        return self.counts[first:stop, sites].sum(axis=(0, 1)), float(self.size[first:stop, sites].sum())

    @cached_property
    def sum_of_squares(self) -> float:
        """Of the rows' values about their mean, weighted."""
        assert self.cases.value is not None
        weight = self.cases.count if self.cases.weight is None else self.cases.count * self.cases.weight
        return float(np.sum(weight * (self.cases.value - np.average(self.cases.value, weights=weight)) ** 2))


@dataclass(frozen=True, eq=False)
class Binning:
    """How a study's rows fall into cells."""

    study: Study
    settings: Settings
    sites: Sites
    calendar: Calendar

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
