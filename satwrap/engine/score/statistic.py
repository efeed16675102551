"""The statistic of one window, from its sums.

A window has the residual R. Given the covariates, R has the variance V = v - |b|^2, where v is the window's own
variance and b its loadings on the terms of the regression. Cases and controls, inside and outside, make a table of
expected counts e, each of which is R too high or too low. With the deviance D(d, e) = (e + d) ln(1 + d / e) - d,

    ratio = sum(D(+-R, e)) / (V * sum(1 / e)).

That is about R^2 / 2V, the score statistic, but keeps the skew of counts. With no covariate it is the Poisson or the
Bernoulli ratio. Measurements have no such table, and get the normal ratio, -(N / 2) ln(1 - R^2 / NV).

With survival times e is the cumulative hazard, which differs between replicates, so sum(1 / e) takes v in its place.

D(d, e) is at most d^2 / 2e where d > 0, and d^2 / e elsewhere. That gives each window its screens.
"""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats
from satwrap.engine.arrays import SAFETY, ScanArrays, from_edges, risk_excess
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import lane_count, load, store, zero_lanes
from satwrap.models.regression.residuals import Residuals

RESIDUAL, VARIANCE, CASES, CONTROLS, FACTOR = range(5)  # the columns of a window's sums; a cell has the first four
_LANES = lane_count(np.float64)
_EXPLAINED = 1e-6  # with less of its variance left, a window is one of the covariates
_ROUNDING = 1e-12  # as a share of the whole study
_UNEXPLAINED = 1e-12  # a perfect split of measurements would score infinity


class ScoreArrays(NamedTuple):
    """Summed from each edge on, as in `ScanArrays`."""

    sums: Floats  # (edge, site, column)
    loadings: Floats  # (edge, site, chunk, lane): the terms lie side by side in lanes
    totals: Floats  # by column
    observations: float  # of measurements; 0 for counts

    @classmethod
    def of(cls, residuals: Residuals, arrays: ScanArrays) -> "ScoreArrays":
        columns = np.dstack([residuals.residual, residuals.variance, residuals.cases, residuals.controls])
        terms = residuals.loadings.shape[2]
        loadings = zero_lanes((*arrays.sizes.shape[:2], -(-terms // _LANES)), np.float64)
        loadings.reshape(*arrays.sizes.shape[:2], -1)[:, :, :terms] = from_edges(residuals.loadings, arrays.edges)
        totals = columns.sum(axis=(0, 1))
        return cls(from_edges(columns, arrays.edges), loadings, totals, float(totals[CASES]) * residuals.are_values)


class WindowSums(NamedTuple):
    """Of a batch's windows in one span, in the order of `Lists.sites`."""

    sums: Floats  # (window, column), with V and 1 / (V * sum(1 / e)); that factor is 0 if the window is not tried
    screens: Floats  # (window, high or low): the square of R times this is at least the score; 0 if not sought
    loadings: Floats  # (chunk, lane), of the last window
    squares: Floats  # lanes

    @classmethod
    def blank(cls, scores: ScoreArrays, walks: Walks) -> "WindowSums":
        count = len(walks.lists.sites)
        loadings = zero_lanes(scores.loadings.shape[2:3], np.float64)
        return cls(np.empty((count, 5)), np.empty((count, 2)), loadings, zero_lanes((), np.float64))


@helper
def _precisions(scores: ScoreArrays, cases: float, controls: float) -> tuple[float, float]:
    """The sums of 1 / e over the counts that rise with the residual, and over those that fall."""
    if scores.observations:
        return 1.0, 0.0
    rising = 1 / cases
    falling = 1 / (scores.totals[CASES] - cases)
    if scores.totals[CONTROLS]:
        rising = rising + 1 / (scores.totals[CONTROLS] - controls)
        falling = falling + 1 / controls
    return rising, falling


@helper
def sum_walk(arrays: ScanArrays, scores: ScoreArrays, walks: Walks, walk: int, span: int, out: WindowSums) -> None:
    first = arrays.spans[span, 0]
    stop = arrays.spans[span, 1]
    residual = variance = cases = controls = 0.0
    for chunk in range(len(out.loadings)):
        store(out.loadings[chunk], 0.0)
    for window in range(np.uint64(walks.lists.starts[walk]), np.uint64(walks.lists.starts[walk + 1])):
        site = walks.lists.sites[window]
        earlier = scores.sums[first, site]
        later = scores.sums[stop, site]
        residual += earlier[RESIDUAL] - later[RESIDUAL]
        variance += earlier[VARIANCE] - later[VARIANCE]
        cases += earlier[CASES] - later[CASES]
        controls += earlier[CONTROLS] - later[CONTROLS]
        squares = load(out.squares) * 0.0
        for chunk in range(len(out.loadings)):
            added = load(scores.loadings[first, site, chunk]) - load(scores.loadings[stop, site, chunk])
            loadings = load(out.loadings[chunk]) + added
            store(out.loadings[chunk], loadings)
            squares = squares + loadings * loadings
        store(out.squares, squares)
        left = variance
        for lane in range(_LANES):
            left -= out.squares[lane]
        out.sums[window, RESIDUAL] = residual
        out.sums[window, VARIANCE] = left
        out.sums[window, CASES] = cases
        out.sums[window, CONTROLS] = controls
        high = low = factor = 0.0
        if left > _EXPLAINED * variance + _ROUNDING * scores.totals[VARIANCE]:
            rising, falling = _precisions(scores, cases, controls)
            precision = rising + falling
            if not (scores.observations or scores.totals[CONTROLS]):  # the same, but for survival times
                precision = 1 / variance + 1 / (scores.totals[VARIANCE] - variance)
            factor = 1 / (left * precision)
            scale = SAFETY * factor
            high = math.sqrt((rising / 2 + falling) * scale)
            low = high if scores.observations else math.sqrt((rising + falling / 2) * scale)
        out.sums[window, FACTOR] = factor
        out.screens[window, 0] = high if arrays.high.sought else 0.0
        out.screens[window, 1] = -low if arrays.low.sought else 0.0


@helper
def critical_value(scores: ScoreArrays, ratio: float) -> float:
    """What a residual times its screen must exceed, for the window to have a greater ratio than this."""
    if scores.observations:
        return math.sqrt(scores.observations / 2 * (1 - math.exp(-2 * ratio / scores.observations)))
    return math.sqrt(ratio)


@helper
def _deviance(excess: float, expected: float) -> float:
    """Projection can take a replicate's count under 0. There the bound carries the curve on."""
    count = expected + excess
    return count * math.log(count / expected) - excess if count > 0 else excess * excess / expected


@helper
def window_ratio(arrays: ScanArrays, scores: ScoreArrays, sums: Floats, residual: float, cases: float) -> float:
    """Of a window that passed its screen, and expects so many cases; 0 if the limits rule it out."""
    side = arrays.high if residual > 0 else arrays.low
    if scores.observations:
        explained = residual * residual / (scores.observations * sums[VARIANCE])
        ratio = -scores.observations / 2 * math.log(max(1 - explained, _UNEXPLAINED))
        return ratio if cases >= side.min_cases - 0.5 else 0.0
    # A replicate's cases are not quite whole, so the fewest are taken to the nearest.
    if side.min_cases > 0 and cases + residual < side.min_cases - 0.5:
        return 0.0
    if residual * risk_excess(arrays, side, cases + residual, cases, scores.totals[CASES]) < 0:
        return 0.0
    deviance = _deviance(residual, cases) + _deviance(-residual, scores.totals[CASES] - cases)
    if scores.totals[CONTROLS]:
        controls = sums[CONTROLS]
        deviance += _deviance(-residual, controls) + _deviance(residual, scores.totals[CONTROLS] - controls)
    return deviance * sums[FACTOR]
