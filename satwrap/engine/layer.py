"""One data set, summed over cells of one time interval at one site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from satwrap.study import Floats, Ints, Rows


@dataclass(frozen=True, eq=False)
class Layer:
    """`size` is what caps windows, and is the same in every replicate. `counts` is what a replicate draws anew.

    model                 size                counts
    poisson, permutation  expected cases      cases
    bernoulli             cases and controls  cases
    ordinal, multinomial  cases               cases of each category
    exponential           subjects            uncensored subjects, total time
    normal                observations        sum of weight * value, sum of weights
    """

    size: Floats  # (interval, site)
    counts: Floats  # (interval, site, channel)
    cases: Rows  # the rows behind `counts`
    cell: Ints  # each row's cell: interval * number of sites + site
    population: Floats | None = None  # (site,) people, averaged over the period; Poisson only

    @cached_property
    def totals(self) -> tuple[Floats, float]:
        """The counts and the size of the whole study."""
        return self.counts.sum(axis=(0, 1)), float(self.size.sum())

    def sums(self, sites: Ints, first: int, stop: int) -> tuple[Floats, float]:
        """The counts and the size inside a window."""
        return self.counts[first:stop, sites].sum(axis=(0, 1)), float(self.size[first:stop, sites].sum())

    @cached_property
    def sum_of_squares(self) -> float:
        """Of a normal layer's values about their mean, weighted."""
        assert self.cases.value is not None
        weight = self.cases.count if self.cases.weight is None else self.cases.count * self.cases.weight
        return float(np.sum(weight * (self.cases.value - np.average(self.cases.value, weights=weight)) ** 2))
