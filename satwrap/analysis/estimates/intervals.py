"""A 95% confidence interval for a cluster's ratio that allows for the search.

docs/understand/estimates.md gives the method.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Floats
from satwrap.engine.pvalues import significance
from satwrap.models.ratios import LogRatio

_TAIL = 0.025
Z = 1.959964  # of a 95% interval
_HALVINGS = 50
_NO_CASES = 1e-3  # a fitted count below this is on its way to 0
_LEAST_GROWTH = 1e-300  # of a count that is emptied
_SIGNS = (1, -1, -1, 1)  # of the counts of `LogRatio.table` in the log ratio


class Risk(NamedTuple):
    """Its fields are named as the columns are."""

    adjusted_risk: float
    risk_low: float
    risk_high: float


class Hurdle(NamedTuple):
    """A window's log likelihood ratio, and the one that it needed to be significant."""

    llr: float
    needed: float


def _first_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection; `high` if it never holds."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def p_value_of(statistic: float, null: Floats, settings: Settings) -> float:
    """As a secondary cluster with this statistic would get it."""
    return float(significance(np.array([statistic, 1e300]), null, settings)[1][0])


def critical_value(null: Floats, settings: Settings) -> float:
    """The least statistic that is significant, by the rank or by the Gumbel tail, whichever decides."""
    level = settings.mrcs.significance_level
    return _first_where(lambda statistic: p_value_of(statistic, null, settings) < level, 0.0, 3 * null.max() + 10)


def _upper_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def search_z(hurdle: Hurdle) -> float:
    """What takes the place of 1.96 on the side of no effect.

    The root of twice the likelihood ratio is about normal, and is seen only if it clears the hurdle. The limit is
    where so large a root has a chance of 2.5%, given that it did. Just above the hurdle that runs off without bound,
    so it stops at the limit that holds for all windows at once, at 2.5% of the significance level.
    """
    clearance = math.sqrt(2 * hurdle.llr) - math.sqrt(2 * hurdle.needed)
    simultaneous = math.sqrt(2 * (hurdle.needed - math.log(_TAIL)))
    return _first_where(lambda z: _upper_tail(z) < _TAIL * _upper_tail(z - clearance), Z, min(simultaneous, 30))


class _Profile:
    """The likelihood of a table, as cases are moved between inside and the reference.

    Its counts are scaled to hold the information that the standard error says that they hold.
    """

    def __init__(self, ratio: LogRatio) -> None:
        self._ratio = ratio
        self._counts = list(zip(ratio.table, _SIGNS, strict=False))
        self._scale = sum(1 / count for count in ratio.table) / ratio.standard_error**2

    def emptied(self, way: int) -> float:
        """The cases that can be moved, up (1) or down (-1), before a count is 0."""
        return min(count for count, sign in self._counts if sign == -way)

    def log_ratio(self, moved: float) -> float:
        return self._ratio.value + sum(sign * _log_growth(count, sign * moved) for count, sign in self._counts)

    def deviance(self, moved: float) -> float:
        summed = 0.0
        for count, sign in self._counts:
            summed += count * _log_growth(count, sign * moved)
        return max(-2 * self._scale * summed, 0.0)


def _log_growth(count: float, added: float) -> float:
    growth = 1 + added / count
    return math.log(growth) if growth > _LEAST_GROWTH else math.log(_LEAST_GROWTH)


def _limit(ratio: LogRatio, z: float, way: int) -> float:
    """The log ratio, above (1) or below (-1) the estimate, that the data refute by `z`."""
    if not ratio.table:
        return ratio.value + way * z * ratio.standard_error
    profile = _Profile(ratio)
    if (most := profile.emptied(way)) < _NO_CASES:
        return way * math.inf
    return profile.log_ratio(way * _first_where(lambda moved: profile.deviance(way * moved) > z**2, 0.0, most))


def signed_llr(ratio: LogRatio) -> float:
    """Against a ratio of 1, and negative if the estimate is below that. 0 if there is no estimate."""
    if math.isnan(ratio.value):
        return 0.0
    if not ratio.table:
        return ratio.value * abs(ratio.value) / ratio.standard_error**2 / 2
    way = -1 if ratio.value > 0 else 1
    profile = _Profile(ratio)
    moved = _first_where(lambda moved: way * profile.log_ratio(way * moved) > 0, 0.0, profile.emptied(way))
    return -way * profile.deviance(way * moved) / 2


def limits_of(ratio: LogRatio, hurdle: Hurdle, *, high: bool) -> tuple[float, float]:
    """The search only ever exaggerates, so the limit that is further from no effect is the usual one."""
    z = search_z(hurdle)
    return _limit(ratio, z if high else Z, -1), _limit(ratio, Z if high else z, 1)


def risk_of(ratio: LogRatio, hurdle: Hurdle, *, high: bool) -> Risk:
    if math.isnan(ratio.value):
        return Risk(math.nan, math.nan, math.nan)
    low, upper = limits_of(ratio, hurdle, high=high)
    unbounded = [limit for limit in (low, upper) if math.isinf(limit)]
    with np.errstate(over="ignore"):
        return Risk(*np.exp([sum(unbounded) if unbounded else ratio.value, low, upper]).tolist())
