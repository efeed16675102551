"""Measurements with one variance, weighted or not. `whole[2]` is their sum of squares about the mean.

With r the share of that sum which lies between inside and outside, the ratio is -(N / 2) * ln(1 - r).
"""

import math

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, larger, load
from satwrap.engine.models.model import Likelihood, Line, Model, Run
from satwrap.engine.models.multinomial import subjects
from satwrap.engine.models.shares import least_spread
from satwrap.study import Floats

_UNEXPLAINED = 1e-12  # the least 1 - r: below this it is rounding, and a perfect split would score infinity
_TINY = 1e-300


@helper
def _explained(excess: Lanes, spread: Lanes, whole: Floats) -> Lanes:
    return excess * excess * whole[1] / larger(spread * whole[2], _TINY)


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    # SaTScan passes over a window whose values sum to exactly zero.
    if size <= 0 or size >= total or whole[2] <= 0 or inside[0] == 0:
        return 0.0
    excess = inside[0] - inside[1] * (whole[0] / whole[1])
    if sign * excess <= 0:
        return 0.0
    return -total / 2 * math.log(max(1 - _explained(excess, inside[1] * (whole[1] - inside[1]), whole), _UNEXPLAINED))


@helper
def ceiling(run: Run, whole: Floats, total: float) -> Lanes:
    """-ln(1 - r) <= r / (1 - r)."""
    share = _explained(load(run.gaps[0]), least_spread(load(run.earliest[1]), load(run.last[1]), whole[1]), whole)
    return share * (total / 2) / larger(1.0 - share, _UNEXPLAINED)


@helper
def centre_and_width(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """Without weights, the excess over the width is the square root of r."""
    return size * (whole[0] / total), math.sqrt(size * (total - size) * (whole[2] / total))


@helper
def reach(best: float, total: float) -> float:
    return math.sqrt(1 - math.exp(-2 * best / total))


NORMAL = Model(Likelihood(llr, subjects, ceiling), Line(centre_and_width, reach), "outcomes", paired=True)
WEIGHTED_NORMAL = Model(NORMAL.likelihood, None, "outcomes", paired=True)
