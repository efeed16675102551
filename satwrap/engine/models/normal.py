"""Measurements with one variance, weighted or not. `whole[2]` is their sum of squares about the mean.

With r the share of that sum which lies between inside and outside, the ratio is -(N / 2) * ln(1 - r).
"""

import math

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, larger, load
from satwrap.engine.models.model import Likelihood, Line, Model
from satwrap.engine.models.multinomial import subjects
from satwrap.study import Floats

_UNEXPLAINED = 1e-12  # the least 1 - r: below this it is rounding, and a perfect split would score infinity
_TINY = 1e-300


@helper
def _explained(excess: Lanes, weight: Lanes, whole: Floats) -> Lanes:
    return excess * excess * whole[1] / larger(weight * (whole[1] - weight) * whole[2], _TINY)


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    # SaTScan passes over a window whose values sum to exactly zero.
    if size <= 0 or size >= total or whole[2] <= 0 or inside[0] == 0:
        return 0.0
    excess = inside[0] - inside[1] * (whole[0] / whole[1])
    if sign * excess <= 0:
        return 0.0
    return -total / 2 * math.log(max(1 - _explained(excess, inside[1], whole), _UNEXPLAINED))


@helper
def ceiling(inside: Lanes, size: float, whole: Floats, total: float) -> Lanes:
    """-ln(1 - r) <= r / (1 - r)."""
    weight = load(inside[1])
    share = _explained(load(inside[0]) - weight * (whole[0] / max(whole[1], _TINY)), weight, whole)
    return share * (total / 2) / larger(1.0 - share, _UNEXPLAINED)


@helper
def centre_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """Without weights, the scaled excess is the square root of r."""
    possible = size > 0 and size < total and whole[2] > 0
    return size * (whole[0] / whole[1]), math.sqrt(_explained(1.0, size, whole)) if possible else 0.0


@helper
def reach(best: float, total: float) -> float:
    return math.sqrt(1 - math.exp(-2 * best / total))


NORMAL = Model(Likelihood(llr, subjects, ceiling), Line(centre_and_scale, reach), "outcomes")
WEIGHTED_NORMAL = Model(NORMAL.likelihood, None, "outcomes")
