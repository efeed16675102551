"""Tango's (2008) restriction: a site may be in a window only if its own count is unusual."""

import numpy as np

from satwrap.core.study import Floats
from satwrap.core.tally import Tally
from satwrap.models.model import Model

_WEIGHTED_STEP = 2.0**-10  # the thresholds of counts that are not whole are multiples of this


def _threshold(model: Model, tally: Tally, alpha: float, sign: float) -> Floats:
    """By bisection, for the first x at which P(X < x) + P(X = x) / 2 is past the lower tail, or in the upper one."""
    step = 1.0 if model.whole_counts else _WEIGHTED_STEP
    low = np.zeros(tally.size.shape[1])
    high = low + tally.totals[0][0] // step + 2  # more than any site can have
    while (low < high).any():
        middle = (low + high) // 2
        mid_p = (model.chance_at_most(tally, middle * step - 1) + model.chance_at_most(tally, middle * step)) / 2
        reached = (1 - mid_p < alpha if sign > 0 else mid_p >= alpha) | (low == high)
        low = np.where(reached, low, middle + 1)
        high = np.where(reached, middle, high)
    return step * (low if sign > 0 else 1 - low)


def thresholds(model: Model, tally: Tally, alpha: float, signs: Floats) -> Floats:
    """By (side, site), what the count times the sign must reach for its mid-p value on that side to be under alpha."""
    return np.array([_threshold(model, tally, alpha, sign) for sign in signs])
