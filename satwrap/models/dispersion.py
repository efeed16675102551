"""How much more counts vary than chance would make them.

A cell's variance is taken to be its Poisson or binomial variance times 1 + dispersion * load. The load is the expected
cases, or one less than the subjects. Arrays end in the axes (interval, site); a
leading axis holds replicates, each of which gets an estimate of its own.
The helpers take such arrays, and the lanes of a kernel too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, larger, smaller
from satwrap.models.lane_maths import is_positive

# the axes that a margin sums over
EACH_SITE = (-2,)
EACH_INTERVAL = (-1,)
ALL_CELLS = (-2, -1)

_TINY = 1e-300
_STEPS = 30
_CLOSE_ENOUGH = 1e-4  # as a share of the estimate
_GREATEST_CORRELATION = 0.99  # of two subjects in one cell


def total(values: Floats, axes: tuple[int, ...] = ALL_CELLS) -> Floats:
    return np.add.reduce(values, axis=axes, keepdims=True)


class Margins(NamedTuple):
    """What the expected counts were fitted to. That is no variation, and is fitted again with the weights."""

    sums: tuple[tuple[int, ...], ...] = (ALL_CELLS,)
    pattern: Floats | None = None  # (interval, term) of a log-linear pattern in time


class Fitted(NamedTuple):
    expected: Floats
    freedom: Floats  # the share of its variance that the fit leaves in each cell's residual


class Factors(NamedTuple):
    """A fit in short: a cell expects its size times the first two. The others are for `freedom_of`."""

    of_interval: Floats
    of_site: Floats
    leverages: tuple[Floats, Floats, Floats]  # by interval, by site and of the pattern, for one weighted expected case


@helper
def weight_of(dispersion: Lanes, load: Lanes) -> Lanes:
    """Weighted by this, a count varies as much as a Poisson or binomial count of its weighted size."""
    return 1 / (1 + dispersion * load)


@helper
def freedom_of(weighted_expected: Lanes, leverages: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    by_interval, by_site, of_pattern = leverages
    of_sums = (1 - weighted_expected * by_interval) * (1 - weighted_expected * by_site)
    return of_sums * larger(1 - weighted_expected * of_pattern, 0.0)


@helper
def surplus_of(cases: Lanes, expected: Lanes, freedom: Lanes, size: Lanes, bounded: bool) -> tuple[Lanes, Lanes]:
    """A squared residual less what chance gives it, in units of the chance variance; and that variance.

    Chance is judged from the count itself (Dean and Lawless 1989). Pearson's statistic judges it from the expected
    count, and so takes a lone case in a small place for great variation.
    """
    chance = cases
    variance = expected
    if bounded:
        share = expected / (size + _TINY)
        chance = cases * (1 - 2 * share) + expected * share
        variance = expected * (1 - share)
    residual = cases - expected
    return (residual * residual - freedom * chance) * is_positive(variance) / (variance + _TINY), variance


@helper
def precision_of(dispersion: Lanes, load: Lanes) -> Lanes:
    """Of a cell's surplus."""
    weight = weight_of(dispersion, load)
    return load * weight * weight


@helper
def dispersion_of(surplus: Lanes, predicted: Lanes, bounded: bool) -> Lanes:
    """From the sums, weighted by precision, of the surpluses and of what a dispersion of 1 predicts for them."""
    dispersion = larger(surplus / (predicted + _TINY), 0.0)
    return smaller(dispersion, _GREATEST_CORRELATION) if bounded else dispersion


@frozen
class Exposure:
    """All that is known of the cells before their cases are."""

    size: Floats  # expected cases, or subjects; 0 for a cell that takes no part
    load: Floats
    bounded: bool  # the size is subjects, each a case or not
    margins: Margins

    @classmethod
    def of(cls, size: Floats, bounded: bool, margins: Margins) -> "Exposure":
        return cls(size, np.maximum(size - 1, 0) if bounded else size, bounded, margins)

    def weights(self, dispersion: Any) -> Floats:
        return weight_of(dispersion, self.load)

    def factors(self, by_interval: Floats, by_site: Floats, weight: Floats) -> Factors:
        """Fit the margins to these sums of the weighted cases."""
        sums, pattern = self.margins
        size = weight * self.size
        observed = {EACH_INTERVAL: by_interval, EACH_SITE: by_site, ALL_CELLS: total(by_site)}
        of_interval = np.ones_like(by_interval)
        of_site = np.ones_like(by_site)

        def expected(axes: tuple[int, ...]) -> Floats:
            if axes == EACH_SITE:
                return of_site * (of_interval[..., 0] @ size)[..., None, :]
            return total(of_interval * (of_site[..., 0, :] @ size.T)[..., None], axes)

        for _ in range(3 if len(sums) > 1 or pattern is not None else 1):
            if pattern is not None:
                of_interval = of_interval * _along(pattern, by_interval, expected(EACH_INTERVAL))
            for axes in sums:
                if axes == EACH_SITE:
                    of_site = of_site * (observed[axes] * _inverse(expected(axes)))
                else:
                    of_interval = of_interval * (observed[axes] * _inverse(expected(axes)))

        by_margin = {axes: _inverse(expected(axes)) for axes in sums}
        none = np.zeros((1, 1))
        of_pattern = none if pattern is None else (pattern.shape[1] - 1) * _inverse(expected(ALL_CELLS))
        across_sites = by_margin.get(EACH_INTERVAL, by_margin.get(ALL_CELLS, none))
        return Factors(of_interval, of_site, (across_sites, by_margin.get(EACH_SITE, none), of_pattern))

    def fit(self, cases: Floats, weight: Floats) -> Fitted:
        weighted = weight * cases
        factors = self.factors(total(weighted, EACH_INTERVAL), total(weighted, EACH_SITE), weight)
        expected = self.size * factors.of_interval * factors.of_site
        freedom = freedom_of(weight * expected, factors.leverages)
        return Fitted(np.minimum(expected, self.size) if self.bounded else expected, freedom)

    def surplus(self, cases: Floats, fitted: Fitted) -> tuple[Floats, Floats]:
        return surplus_of(cases, fitted.expected, fitted.freedom, self.size, self.bounded)

    def improved(self, cases: Floats, fitted: Fitted, dispersion: Any, steps: int = 1) -> Floats:
        """Steps towards the dispersion at which the surpluses, each weighted by its precision, are as it predicts."""
        surplus, variance = self.surplus(cases, fitted)
        predicted = self.load * fitted.freedom * (variance > 0)
        for _ in range(steps):
            precision = precision_of(dispersion, self.load)
            dispersion = dispersion_of(total(precision * surplus), total(precision * predicted), self.bounded)
        return dispersion

    def dispersion(self, cases: Floats) -> float:
        """Of one data set."""
        if not self.load.any():
            return 0.0
        # A start at 0 would let the one largest place decide that there is none.
        found = float(np.count_nonzero(self.load) / self.load.sum())
        for step in range(_STEPS):
            last = found
            found = self.improved(cases, self.fit(cases, self.weights(found)), found).item()
            if abs(found - last) <= _CLOSE_ENOUGH * found:
                break
            if step >= _STEPS // 3:  # it is swinging to and fro
                found = (found + last) / 2
        return found if found * self.load.max() > _CLOSE_ENOUGH else 0.0

    def evidence(self, cases: Floats) -> float:
        """For any dispersion at all, as a standard normal score."""
        if not self.load.any():
            return 0.0
        fitted = self.fit(cases, np.ones(1))
        surplus, variance = self.surplus(cases, fitted)
        say = self.load / (self.load + self.load.sum() / np.count_nonzero(self.load)) * (variance > 0)
        spread = 2 * float(np.sum(say**2 * fitted.freedom))
        if spread < 1e-9:
            return 0.0
        skew = float(np.sum(say**3 * fitted.freedom * (8 + 4 / np.maximum(variance, 1e-12)))) / spread**1.5
        # Wilson and Hilferty's cube root takes out the skew, which is great where cases are few.
        return 6 / skew * (math.cbrt(1 + skew * float(np.sum(say * surplus)) / math.sqrt(spread) / 2) - 1) + skew / 6

    def variation(self, cases: Floats, dispersion: float) -> float:
        """A dispersion as the standard deviation of the cells' risks, over their mean."""
        odds_against = self.size.sum() / max(cases.sum(), _TINY) - 1 if self.bounded else 1.0
        return math.sqrt(dispersion * odds_against)


def _inverse(expected: Floats) -> Floats:
    return (expected > _TINY) / (expected + _TINY)


def _along(pattern: Floats, cases: Floats, expected: Floats) -> Floats:
    """The factors by interval that one step of Newton's method gives a Poisson regression on the pattern."""
    information = pattern.T @ (pattern * expected)
    ridge = 1e-9 * (1 + total(expected)) * np.eye(pattern.shape[1])  # a weekday may have no cases
    return np.exp(np.clip(pattern @ np.linalg.solve(information + ridge, pattern.T @ (cases - expected)), -1, 1))
