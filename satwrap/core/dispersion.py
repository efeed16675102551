"""How much more counts vary than chance would make them.

A cell's variance is taken to be its Poisson or binomial variance times 1 + dispersion * load. The load is the expected
cases, or one less than the subjects. Arrays end in the axes (interval, site); a
leading axis holds replicates, each of which gets an estimate of its own.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.study import Floats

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


@dataclass(frozen=True, eq=False)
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
        """Weighted by these, counts vary as much as Poisson or binomial counts of their weighted size."""
        return 1 / (1 + dispersion * self.load)

    def fit(self, cases: Floats, weight: Floats) -> Fitted:
        expected = self.size
        freedom = np.ones(1)
        weighted = weight * cases
        sums, pattern = self.margins
        for _ in range(3 if len(sums) > 1 or pattern is not None else 1):
            if pattern is not None:
                expected = expected * _along(pattern, total(weighted, EACH_INTERVAL), weight * expected)
            for axes in sums:
                expected = expected * (total(weighted, axes) / (total(weight * expected, axes) + _TINY))
        share = weight * expected
        for axes in sums:
            freedom = freedom * (1 - share / (total(share, axes) + _TINY))
        if pattern is not None:
            freedom = freedom * np.maximum(1 - (pattern.shape[1] - 1) * share / (total(share) + _TINY), 0)
        return Fitted(np.minimum(expected, self.size) if self.bounded else expected, freedom)

    def surplus(self, cases: Floats, fitted: Fitted) -> tuple[Floats, Floats]:
        """Each squared residual less what chance gives it, in units of the chance variance; and that variance.

        Chance is judged from the count itself (Dean and Lawless 1989). Pearson's statistic judges it from the expected
        count, and so takes a lone case in a small place for great variation.
        """
        expected = fitted.expected
        chance = cases
        variance = fitted.expected
        if self.bounded:
            share = expected / (self.size + _TINY)
            chance = cases * (1 - 2 * share) + expected * share
            variance = expected * (1 - share)
        return ((cases - expected) ** 2 - fitted.freedom * chance) * (variance > 0) / (variance + _TINY), variance

    def improved(self, cases: Floats, fitted: Fitted, dispersion: Any, steps: int = 1) -> Floats:
        """Steps towards the dispersion at which the surpluses, each weighted by its precision, are as it predicts."""
        surplus, variance = self.surplus(cases, fitted)
        predicted = self.load * fitted.freedom * (variance > 0)
        for _ in range(steps):
            precision = self.load * self.weights(dispersion) ** 2
            dispersion = np.maximum(total(precision * surplus) / (total(precision * predicted) + _TINY), 0)
            dispersion = np.minimum(dispersion, _GREATEST_CORRELATION) if self.bounded else dispersion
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


def _along(pattern: Floats, cases: Floats, expected: Floats) -> Floats:
    """The factors by interval that one step of Newton's method gives a Poisson regression on the pattern."""
    expected = total(expected, EACH_INTERVAL)
    information = pattern.T @ (pattern * expected)
    ridge = 1e-9 * (1 + total(expected)) * np.eye(pattern.shape[1])  # a weekday may have no cases
    return np.exp(np.clip(pattern @ np.linalg.solve(information + ridge, pattern.T @ (cases - expected)), -1, 1))
