"""A survey's weights by point, and the variance of the weighted prevalence. A point is a site of the scan."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally

_MOST_CORRELATION = 0.999


@frozen
class Design:
    """The people, in classes of one point and one weight. The weights add up to 1, so their scale drops out.

    Two people at a point have a correlation, so its weighted cases have the variance
    prevalence (1 - prevalence) (`squares` + correlation * `products`).
    """

    points: int
    point: Ints  # of each class, ascending
    people: Ints
    each_weight: Floats
    scale: float  # the sum of the weights as they were given

    def by_point(self, by_class: Floats | Ints) -> Floats:
        return np.bincount(self.point, by_class, self.points).astype(np.float64)

    @cached_property
    def weight(self) -> Floats:
        return self.by_point(self.people * self.each_weight)

    @cached_property
    def squares(self) -> Floats:
        """Of the people's weights."""
        return self.by_point(self.people * self.each_weight**2)

    @cached_property
    def products(self) -> Floats:
        """Of the weights of every two people at a point."""
        return np.where(self.by_point(self.people) > 1, self.weight**2 - self.squares, 0.0)

    def correlation(self, cases: Floats, among: Any = slice(None)) -> Floats:
        """By moments, from the weighted cases by (point, data set): Pearson's chi-square is set to its expectation.

        It is 0 if the points vary less than chance would make them, or if none has two people.
        """
        used = np.arange(self.points)[among]
        used = used[self.weight[used] > 0]
        weight = self.weight[used]
        share = weight / weight.sum()
        prevalence = cases[used].sum(axis=0) / weight.sum()
        kish_size = weight**2 / self.squares[used]
        departure = cases[used] / weight[:, None] - prevalence
        chi_square = kish_size @ departure**2 / np.maximum(prevalence * (1 - prevalence), 1e-300)

        def expected(by_point: Floats) -> float:
            """The part of it that is due to these variances, less what estimating the prevalence takes up."""
            variance = by_point[used] / weight**2
            return float(kish_size @ (variance * (1 - 2 * share) + share**2 @ variance))

        if (slope := expected(self.products)) < 1e-9:
            return np.zeros_like(chi_square)
        return np.clip((chi_square - expected(self.squares)) / slope, 0, _MOST_CORRELATION)

    def modelled_size(self, points: Any, correlation: float) -> float:
        """The size of a simple random sample that would tell these points' prevalence as well, at that correlation."""
        variance = self.squares[points].sum() + correlation * self.products[points].sum()
        return float(self.weight[points].sum() ** 2 / variance)

    def linearised_size(self, points: Any, cases: Floats) -> float | None:
        """The same by Taylor linearisation, as survey programs have it. None if these points do not differ."""
        weight = self.weight[points]
        prevalence = cases[points].sum() / weight.sum()
        residuals = (cases[points] - prevalence * weight) / weight.sum()
        if np.abs(residuals).max() < 1e-12:
            return None
        sampled = np.count_nonzero(self.weight)
        return float(prevalence * (1 - prevalence) / (residuals @ residuals * sampled / (sampled - 1)))


@frozen
class SurveyTally(Tally):
    """Its size and counts are those of people, unless it was made for the likelihood."""

    _: KW_ONLY
    design: Design
    weighted_cases: Floats  # by point
    raw_cases: Floats

    @cached_property
    def correlation(self) -> float:
        return float(self.design.correlation(self.weighted_cases[:, None])[0])
