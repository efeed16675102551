"""Spatial variation in temporal trends (Moraga and Kulldorff 2016).

A window's ratio is what the inside and the outside gain by trends of their own over the whole map's trend, each side
keeping its own level. Fitting takes long, so a replicate's window is fitted only if a bound lets it beat the best.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satwrap.core.conventions import Conventions
from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.walked.statistic import BestWindows, Counts
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.poisson.trend_fit import fit, linear_coefficient, make_basis
from satwrap.models.poisson.trends import Trends
from satwrap.models.samplers.base import Placement, Sampler

# a set of cases as its number, and its sums of the two columns of the basis
_CASES = 0
_X = 1
_Y = 2
# of a whole data set: its trend, and two terms of the bound
_SLOPE = 0
_BEND = 1
_CURVATURE = 2
_SLACK = 3
_ROUNDING = 1e-6


class _TrendSetup(NamedTuple):
    curved: bool
    high: bool  # such clusters are sought
    low: bool
    conventions: Conventions
    basis: Floats
    expected: Floats  # (site, interval)
    all_expected: Floats  # (interval,)
    drawn_trend: Floats  # the slope and the bend under which replicates are drawn
    moments: Floats  # (site, 6): under that trend, the expected cases times 1, x, y, xx, xy and yy
    all_moments: Floats


class _Data(NamedTuple):
    """Data sets side by side: the last axis is the lane."""

    counts: Counts
    sums: Floats  # (site, 3)
    by_interval: Ints
    totals: Floats  # (3,)
    overall: Floats  # (4,)


class _TrendWork(NamedTuple):
    """The window so far."""

    expected: Floats  # (inside or outside, interval)
    moments: Floats  # (inside or outside, 6)
    sums: Floats  # (3, lane)
    by_interval: Ints  # (interval, lane); kept only for curves
    bounds: Floats


@helper
def _intercept_error(slope: float, bend: float, intervals: int) -> float:
    """What SaTScan's likelihood of a curve gains for each case, from an intercept that is off by the linear term."""
    linear = linear_coefficient(slope, bend, intervals)
    return 1 + linear - math.exp(min(linear, 700.0))


@helper
def _gain(
    setup: _TrendSetup, data: _Data, lane: int, expected: Floats, cases: float, x: float, y: float
) -> tuple[float, float]:
    """What one side gains by a trend of its own, and by how much its slope exceeds the whole map's."""
    common_slope = data.overall[_SLOPE, lane]
    common_bend = data.overall[_BEND, lane]
    intervals = len(expected)
    if setup.conventions.infinite_trends_spatial and cases - abs(x) < 1 / intervals:
        size = 0.0
        rest = data.totals[_CASES, lane] - cases
        all_size = 0.0
        for at in range(intervals):
            size = size + expected[at]
            all_size = all_size + setup.all_expected[at]
        return cases * math.log(cases / size) + rest * math.log(rest / (all_size - size)), x
    slope, bend, gain = fit(expected, setup.basis, x / cases, y / cases, common_slope, common_bend)
    if setup.curved and setup.conventions.shifted_intercept:
        gain += _intercept_error(slope, bend, intervals) - _intercept_error(common_slope, common_bend, intervals)
    return cases * gain, slope - common_slope


@helper
def _ratio(setup: _TrendSetup, data: _Data, work: _TrendWork, lane: int) -> float:
    """Negative for a lower trend. Each side needs two cases, and for a curve cases in three intervals."""
    cases = work.sums[_CASES, lane]
    x = work.sums[_X, lane]
    y = work.sums[_Y, lane]
    rest = data.totals[_CASES, lane] - cases
    if min(cases, rest) < 2:
        return 0.0
    if setup.curved:
        within = without = 0
        for at in range(len(setup.basis)):
            within += work.by_interval[at, lane] > 0
            without += work.by_interval[at, lane] < data.by_interval[at, lane]
        if min(within, without) < 3:
            return 0.0
    inside, excess = _gain(setup, data, lane, work.expected[0], cases, x, y)
    high = setup.curved or excess > 0
    if not (setup.high if high else setup.low):
        return 0.0
    outside, _ = _gain(setup, data, lane, work.expected[1], rest, data.totals[_X, lane] - x, data.totals[_Y, lane] - y)
    return max(inside + outside, 0.0) * (1.0 if high else -1.0)


@helper
def _begin(setup: _TrendSetup, work: _TrendWork) -> None:
    for at in range(len(setup.basis)):
        work.expected[0, at] = 0.0
        work.expected[1, at] = setup.all_expected[at]
        for lane in range(len(work.bounds)):
            work.by_interval[at, lane] = 0
    for at in range(6):
        work.moments[0, at] = 0.0
        work.moments[1, at] = setup.all_moments[at]
    for at in range(3):
        for lane in range(len(work.bounds)):
            work.sums[at, lane] = 0.0


@helper
def _join(setup: _TrendSetup, data: _Data, work: _TrendWork, site: int) -> None:
    for at in range(len(setup.basis)):
        work.expected[0, at] += setup.expected[site, at]
        work.expected[1, at] -= setup.expected[site, at]
    for at in range(6):
        work.moments[0, at] += setup.moments[site, at]
        work.moments[1, at] -= setup.moments[site, at]
    for at in range(3):
        for lane in range(len(work.bounds)):
            work.sums[at, lane] += data.sums[site, at, lane]
    for at in range(len(setup.basis) if setup.curved else 0):
        for lane in range(len(work.bounds)):
            work.by_interval[at, lane] += data.counts[at, site, lane]


@helper
def _add_bounds(setup: _TrendSetup, data: _Data, work: _TrendWork, side: int) -> None:
    """Add to each lane's bound one that holds for `_gain` of the inside (0) or the outside (1).

    Let p share the side's cases among the intervals under the drawn trend, with mean m and covariance V of the basis
    f, and let its n cases have sums n m + g. The gain is the sum of two terms.

    From the drawn trend to the side's own, it is n times the least divergence from p of any shares with the cases'
    mean. Such are p (1 + u), with u = (f - m)' inv(V) g / n, if |u| <= U < 1. And (1 + u) ln(1 + u) - u is at most
    u u (1 + U) / 2. So the term is at most g' inv(V) g (1 + U) / 2n.

    From the whole map's trend, which differs from the drawn one by d, to the drawn one, it is
    n ln E exp(d' (f - m)) - d' g. By Bennett's inequality the logarithm is at most d' V d times `_CURVATURE`.
    """
    moments = work.moments[side]
    share = 1 / max(moments[0], 1e-300)
    x = moments[1] * share
    y = moments[2] * share
    xx = moments[3] * share - x * x
    xy = moments[4] * share - x * y
    yy = moments[5] * share - y * y if setup.curved else 1.0
    determinant = xx * yy - xy * xy
    extent_x = 1 + abs(x)
    extent_y = 1 + abs(y)
    sign = 1.0 - 2 * side
    most = 1 - _ROUNDING if determinant > _ROUNDING else -1.0
    inverse = 1 / max(determinant, _ROUNDING)
    drawn_slope = setup.drawn_trend[0]
    drawn_bend = setup.drawn_trend[1]
    for lane in range(len(work.bounds)):
        cases = side * data.totals[_CASES, lane] + sign * work.sums[_CASES, lane]
        gap_x = side * data.totals[_X, lane] + sign * work.sums[_X, lane] - cases * x
        gap_y = side * data.totals[_Y, lane] + sign * work.sums[_Y, lane] - cases * y
        scale = inverse / (cases + (cases == 0))
        tilt_x = (yy * gap_x - xy * gap_y) * scale
        tilt_y = (xx * gap_y - xy * gap_x) * scale
        largest_tilt = abs(tilt_x) * extent_x + abs(tilt_y) * extent_y
        slope = data.overall[_SLOPE, lane] - drawn_slope
        bend = data.overall[_BEND, lane] - drawn_bend
        spread = slope * (slope * xx + 2 * bend * xy) + bend * bend * yy
        bound = (tilt_x * gap_x + tilt_y * gap_y) * (1 + largest_tilt) / 2 - slope * gap_x - bend * gap_y
        bound += cases * (spread * data.overall[_CURVATURE, lane] + data.overall[_SLACK, lane])
        work.bounds[lane] += bound if largest_tilt < most else math.inf


@kernel
def _prepare(setup: _TrendSetup, data: _Data) -> int:
    """Sum the counts, and fit each whole data set."""
    for at in range(len(setup.basis)):
        for site in range(len(data.sums)):
            for lane in range(data.counts.shape[2]):
                count = data.counts[at, site, lane]
                data.by_interval[at, lane] += count
                for column in range(3):
                    amount = count * (setup.basis[at, column - 1] if column else 1.0)
                    data.sums[site, column, lane] += amount
                    data.totals[column, lane] += amount
    for lane in range(data.counts.shape[2]):
        cases = data.totals[_CASES, lane]
        drawn = setup.drawn_trend
        x = data.totals[_X, lane] / cases
        y = data.totals[_Y, lane] / cases
        slope, bend, _ = fit(setup.all_expected, setup.basis, x, y, drawn[0], drawn[1])
        data.overall[_SLOPE, lane] = slope
        data.overall[_BEND, lane] = bend
        widest = max(2 * (abs(slope - drawn[0]) + abs(bend - drawn[1])), 1e-3)  # at least |d' (f - m)|
        data.overall[_CURVATURE, lane] = (math.exp(widest) - 1 - widest) / widest**2 if widest < 100 else 1e100
        if setup.curved and setup.conventions.shifted_intercept:  # the side's own error is never above 0
            data.overall[_SLACK, lane] = -_intercept_error(slope, bend, len(setup.basis))
    return 0


@kernel
def _scan_trends(
    setup: _TrendSetup, data: _Data, walks: Walks, work: _TrendWork, found: BestWindows, best: Floats, halt: Ints
) -> int:
    lists = walks.lists
    levels = found.ratios.shape[1]
    for walk in range(len(lists.starts) - 1):
        if halt[0]:
            return 0
        penalty = walks.penalties[walk // len(walks.centres)]
        if levels:
            # each walk of the real data has a best of its own
            penalty = 1.0
            best[0] = 0.0
        _begin(setup, work)
        for position in range(lists.allowed[walk, levels - 1]):
            _join(setup, data, work, lists.sites[lists.starts[walk] + position])
            for lane in range(len(best)):
                work.bounds[lane] = _ROUNDING
            for side in range(2):
                _add_bounds(setup, data, work, side)
            for lane in range(len(best)):
                if work.bounds[lane] * penalty <= best[lane]:
                    continue
                ratio = _ratio(setup, data, work, lane)
                if abs(ratio) * penalty > best[lane] + (TOLERANCE if levels else 0.0):
                    best[lane] = abs(ratio) * penalty
                    for level in range(levels):
                        if position < lists.allowed[walk, level]:
                            found.ratios[walk, level] = ratio
                            found.lengths[walk, level] = position + 1
    return 0


@frozen
class TrendStatistic:
    setup: _TrendSetup
    sampler: Sampler
    bundles: Bundles | None = None

    @classmethod
    def of(cls, cells: Cells, settings: Settings) -> "TrendStatistic":
        """Replicates keep each site's cases, and deal them out over time by the whole map's trend."""
        model = cells.model
        (tally,) = cells.tallies
        conventions = cells.conventions
        assert isinstance(model, Trends)
        intervals, sites = tally.size.shape
        basis = make_basis(len(tally.size), model.degree)
        trend = np.zeros(2)
        drawn = tally.size
        strata = cells.strata
        if not conventions.flat_trend_replicates:
            trend = model.overall(tally).copy()
            strata = np.arange(sites)[None, :]
            drawn = tally.size * model.overall_risks(tally)[:, None]
        x, y = basis.T
        moments = drawn.T @ np.column_stack([np.ones(intervals), x, y, x * x, x * y, y * y])
        setup = _TrendSetup(
            curved=model.degree == 2,
            high=settings.direction != "low",
            low=settings.direction != "high",
            conventions=conventions,
            basis=basis,
            expected=np.ascontiguousarray(tally.size.T),
            all_expected=tally.size.sum(axis=1),
            drawn_trend=trend,
            moments=moments,
            all_moments=moments.sum(axis=0),
        )
        sampler = model.sampler(replace(tally, size=drawn), Placement(np.arange(intervals) * sites, strata, 0, 1))
        return cls(setup, sampler)

    def with_bundles(self, bundles: Bundles) -> "TrendStatistic":
        expected, moments = (bundles.appended(by_site, 0) for by_site in (self.setup.expected, self.setup.moments))
        return replace(self, setup=self.setup._replace(expected=expected, moments=moments), bundles=bundles)

    def scan(self, walks: Walks, counts: Counts, found: BestWindows, best: Floats, halt: Ints) -> None:
        intervals, sites, lanes = counts.shape
        by_interval = np.zeros((2, intervals, lanes), np.int64)
        data = _Data(counts, np.zeros((sites, 3, lanes)), by_interval[0], np.zeros((3, lanes)), np.zeros((4, lanes)))
        work = _TrendWork(
            np.empty((2, intervals)), np.empty((2, 6)), np.empty((3, lanes)), by_interval[1], np.empty(lanes)
        )
        _prepare(self.setup, data)
        if self.bundles is not None:
            data = data._replace(counts=self.bundles.appended(counts, 1), sums=self.bundles.appended(data.sums, 0))
        _scan_trends(self.setup, data, walks, work, found, best, halt)
