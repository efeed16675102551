"""Fits a log-linear or log-quadratic time trend to the cases of a set of sites.

The risk in interval t is proportional to exp(slope * basis[t, 0] + bend * basis[t, 1]). Given the number of cases, the
likelihood depends on them only through the means of the two columns over the cases.
"""

import math

import numpy as np

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper, kernel

_NEWTON_STEPS = 200
_CONVERGED = 1e-21  # twice the log likelihood that one more step would gain for each case
_RIDGE = 1e-14  # keeps a variance of zero, such as a straight line's second, from being divided by


def make_basis(intervals: int, degree: int) -> Floats:
    """By (interval, 2), with values from -1 to 1. A straight line's second column is zero."""
    position = np.linspace(-1, 1, intervals)
    return np.column_stack([position, (2 * position**2 - 1) * (degree == 2)])


@helper
def tilted(
    expected: Floats, basis: Floats, slope: float, bend: float
) -> tuple[float, float, float, float, float, float]:
    """Under this trend: the log of the expected total, the columns' means, and their variances about the covariance."""
    peak = -math.inf
    for at in range(len(basis)):
        if expected[at] > 0:
            peak = max(peak, slope * basis[at, 0] + bend * basis[at, 1])
    total = x = y = xx = xy = yy = 0.0
    for at in range(len(basis)):
        if expected[at] > 0:
            one = basis[at, 0]
            two = basis[at, 1]
            weight = expected[at] * math.exp(slope * one + bend * two - peak)
            total = total + weight
            x = x + weight * one
            y = y + weight * two
            xx = xx + weight * one * one
            xy = xy + weight * one * two
            yy = yy + weight * two * two
    x = x / total
    y = y / total
    return peak + math.log(total), x, y, xx / total - x * x, xy / total - x * y, yy / total - y * y


@helper
def fit(expected: Floats, basis: Floats, x: float, y: float, slope: float, bend: float) -> tuple[float, float, float]:
    """The likeliest slope and bend for cases with these means, by Newton's method from the given ones.

    The third number is the log likelihood gained for each case. It is right even where the trend has no bound.
    """
    now = tilted(expected, basis, slope, bend)
    start = best = slope * x + bend * y - now[0]
    for _ in range(_NEWTON_STEPS):
        gap_x = x - now[1]
        gap_y = y - now[2]
        xx = now[3] + _RIDGE
        xy = now[4]
        yy = now[5] + _RIDGE
        determinant = max(xx * yy - xy * xy, _RIDGE * _RIDGE)
        step_x = (yy * gap_x - xy * gap_y) / determinant
        step_y = (xx * gap_y - xy * gap_x) / determinant
        promise = step_x * gap_x + step_y * gap_y
        if not promise > _CONVERGED:
            break
        rounding = 1e-14 * (1 + abs(slope) + abs(bend) + abs(now[0]))
        while True:
            now = tilted(expected, basis, slope + step_x, bend + step_y)
            reached = (slope + step_x) * x + (bend + step_y) * y - now[0]
            if not reached < best + 0.25 * promise - rounding:
                break
            step_x = step_x / 2
            step_y = step_y / 2
            promise = promise / 2
        slope = slope + step_x
        bend = bend + step_y
        best = reached
    return slope, bend, best - start


@helper
def linear_coefficient(slope: float, bend: float, intervals: int) -> float:
    """Of the same curve written as a polynomial in t = 1, 2, ..."""
    half = (intervals - 1) / 2
    return slope / half - 4 * bend * (half + 1) / half**2


@kernel
def _fit_each(expected: Floats, basis: Floats, means: Floats, out: Floats) -> int:
    for row in range(len(out)):
        slope, bend, _ = fit(expected[row], basis, means[row, 0], means[row, 1], 0.0, 0.0)
        out[row, 0] = slope
        out[row, 1] = bend
        out[row, 2] = tilted(expected[row], basis, slope, bend)[0]
    return 0


def fit_series(cases: Floats, expected: Floats, degree: int) -> Floats:
    """For each row of (series, interval): slope, bend, and the log of observed over expected where the basis is 0.

    All are NaN with too few cases. A slope is infinite if all cases are in the first or in the last interval.
    """
    basis = make_basis(cases.shape[1], degree)
    totals = cases.sum(axis=1)
    enough = np.count_nonzero(cases, axis=1) >= 3 if degree == 2 else totals >= 2
    unbounded = (cases[:, -1] == totals) * 1.0 - (cases[:, 0] == totals)
    usable = enough & (unbounded == 0)
    found = np.full((len(cases), 3), np.nan)
    fitted = np.empty((np.count_nonzero(usable), 3))
    _fit_each(np.ascontiguousarray(expected[usable]), basis, cases[usable] @ basis / totals[usable, None], fitted)
    fitted[:, 2] = np.log(totals[usable]) - fitted[:, 2]
    found[usable] = fitted
    found[enough & ~usable, 0] = np.copysign(np.inf, unbounded[enough & ~usable])
    return found
