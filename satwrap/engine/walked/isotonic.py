"""The isotonic scan (Kulldorff 1999): the risk falls in steps, from a centre out to the rest of the map.

The likeliest steps along a walk come from pooling neighbouring ones until their rates are in order. Those that pool
with the rest of the map are no part of the cluster.

Replicates are screened first. Draw the excess of cases, times the sign, against the size along a walk: from 0, to 0
again at the whole map. The likeliest of all ordered steps are the sides of that path's concave hull. Any other rule for
pooling gives ordered steps too, so no higher ratio. A corner of the hull is higher than all points before it, or than
all after it, and few points are. Lanes find those, and only they are pooled.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY
from satwrap.engine.cells import Cells
from satwrap.engine.geometry import radius_to
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.walked.statistic import BestWindows, Counts
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, lane_count, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.measures import ratio
from satwrap.models.rates import EXPECTED, OBSERVED
from satwrap.models.samplers.base import Placement, Sampler

_FEWEST_HIGH = 2  # cases in a step of a high cluster; one with fewer pools with the next
_ROUNDING = 1e-12  # of a ratio, for each case
_LANES = lane_count(np.float64)
_STEP_CASES = 0
_STEP_SIZE = 1
_STEP_END = 2


class _Rules(NamedTuple):
    sizes: Floats  # by site
    cases: float  # in all
    size: float
    has_controls: bool
    high: bool  # such clusters are sought
    low: bool
    empty_outside_ignored: bool


class _Hulls(NamedTuple):
    """Scratch space for one walk."""

    excesses: Floats  # (site, lane), of the cases over those at the map's rate
    heights: Floats  # (position, lane), of the path
    sizes: Floats  # by position
    marks: Ints  # by position, a bit for each lane in which it may be a corner
    corners: Ints  # (lane, corner): positions
    counts: Ints  # by lane, of the corners


@helper
def _fewest(sign: float) -> int:
    return _FEWEST_HIGH if sign > 0 else 0


@helper
def _pool(steps: Floats, count: int, cases: float, size: float, end: int, sign: float, fewest: float) -> int:
    """Put one more step after `count` others, and return their new number."""
    while count:
        inner = np.uint64(count - 1)
        inner_cases = steps[inner, _STEP_CASES]
        inner_size = steps[inner, _STEP_SIZE]
        if inner_cases >= fewest and sign * (inner_cases * size - cases * inner_size) > 0:
            break
        cases = cases + inner_cases
        size = size + inner_size
        count = count - 1
    last = np.uint64(count)
    steps[last, _STEP_CASES] = cases
    steps[last, _STEP_SIZE] = size
    steps[last, _STEP_END] = end
    return count + 1


@helper
def _log_likelihood(rules: _Rules, cases: float, size: float) -> float:
    value = cases * math.log(cases / size) if cases > 0 else 0.0
    if rules.has_controls and size > cases:
        value += (size - cases) * math.log(1 - cases / size)
    return value


@helper
def _ratio(rules: _Rules, steps: Floats, count: int) -> float:
    value = -_log_likelihood(rules, rules.cases, rules.size)
    for step in range(count):
        value += _log_likelihood(rules, steps[step, _STEP_CASES], steps[step, _STEP_SIZE])
    return value


@helper
def _fit_steps(rules: _Rules, cases: Floats, sites: SiteList, sign: float, steps: Floats) -> tuple[float, int]:
    """The ratio of the likeliest steps over these sites, and how many sites they hold."""
    count = 0
    rest_cases = rules.cases
    rest_size = rules.size
    for position in range(len(sites)):
        own = cases[sites[position]]
        size = rules.sizes[sites[position]]
        count = _pool(steps, count, own, size, position + 1, sign, _fewest(sign))
        rest_cases = rest_cases - own
        rest_size = rest_size - size
    inside = count
    if rest_cases > 0 or not rules.empty_outside_ignored:
        count = _pool(steps, count, rest_cases, rest_size, 0, sign, _fewest(sign))
        inside = count - 1
    if not inside:
        return 0.0, 0
    return _ratio(rules, steps, count), int(steps[inside - 1, _STEP_END])


@kernel
def _best_steps(rules: _Rules, cases: Floats, walks: Walks, steps: Floats, found: BestWindows, halt: Ints) -> int:
    lists = walks.lists
    for walk in range(len(lists.starts) - 1):
        start = lists.starts[walk]
        for level in range(0 if halt[0] else found.ratios.shape[1]):
            sites = lists.sites[start : start + lists.allowed[walk, level]]
            for is_low in range(0 if rules.high else 1, 2 if rules.low else 1):
                value, length = _fit_steps(rules, cases, sites, 1.0 - 2 * is_low, steps)
                if value > abs(found.ratios[walk, level]) + TOLERANCE:
                    found.ratios[walk, level] = value * (1.0 - 2 * is_low)
                    found.lengths[walk, level] = length
    return 0


@helper
def _find_corners(rules: _Rules, sites: SiteList, sign: float, hulls: _Hulls) -> None:
    height = highest = highest_later = load(hulls.excesses[0]) * 0.0
    size = 0.0
    length = np.uint64(len(sites))
    for position in range(length):
        height = height + load(hulls.excesses[sites[position]]) * sign
        size = size + rules.sizes[sites[position]]
        store(hulls.heights[position], height)
        hulls.sizes[position] = size
        hulls.marks[position] = above(height, highest)
        highest = larger(height, highest)
    for back in range(len(sites)):
        at = np.uint64(len(sites) - 1 - back)
        hulls.marks[at] |= above(load(hulls.heights[at]), highest_later)
        highest_later = larger(load(hulls.heights[at]), highest_later)
    for lane in range(len(hulls.counts)):
        hulls.counts[lane] = 0
    for position in range(length):
        marks = hulls.marks[position]
        while marks:
            own = np.uint64(lowest_bit(int(marks)))
            marks = marks & (marks - 1)
            hulls.corners[own, np.uint64(hulls.counts[own])] = position
            hulls.counts[own] += 1


@helper
def _hull_upper_bound(rules: _Rules, hulls: _Hulls, lane: int, last: int, sign: float, steps: Floats) -> float:
    """Infinite where the rest of the map is empty and may be ignored, for the steps need not be in order then."""
    rate = rules.cases / rules.size
    count = 0
    cases = 0.0
    size = 0.0
    if rules.empty_outside_ignored and sign * hulls.heights[last, lane] + rate * hulls.sizes[last] > rules.cases - 0.5:
        return math.inf
    for corner in range(hulls.counts[lane]):
        position = np.uint64(hulls.corners[lane, corner])
        so_far = np.rint(sign * hulls.heights[position, lane] + rate * hulls.sizes[position])
        count = _pool(steps, count, so_far - cases, hulls.sizes[position] - size, 0, sign, 0)
        cases = so_far
        size = hulls.sizes[position]
    count = _pool(steps, count, rules.cases - cases, rules.size - size, 0, sign, 0)
    return _ratio(rules, steps, count) * SAFETY + _ROUNDING * rules.cases


@kernel
def _raise_maxima(
    rules: _Rules, cases: Floats, walks: Walks, hulls: _Hulls, steps: Floats, best: Floats, halt: Ints
) -> int:
    """`cases` is by (lane, site)."""
    lists = walks.lists
    for walk in range(len(lists.starts) - 1):
        sites = lists.sites[lists.starts[walk] : lists.starts[walk] + lists.allowed[walk, -1]]
        if halt[0] or not len(sites):
            continue
        for is_low in range(0 if rules.high else 1, 2 if rules.low else 1):
            sign = 1.0 - 2 * is_low
            _find_corners(rules, sites, sign, hulls)
            for lane in range(len(best)):
                if not _hull_upper_bound(rules, hulls, lane, len(sites) - 1, sign, steps) <= best[lane]:
                    best[lane] = max(best[lane], _fit_steps(rules, cases[lane], sites, sign, steps)[0])
    return 0


@frozen
class IsotonicStatistic:
    rules: _Rules
    sampler: Sampler
    bundles: Bundles | None = None

    @classmethod
    def of(cls, cells: Cells, settings: Settings) -> "IsotonicStatistic":
        (tally,) = cells.tallies
        rules = _Rules(
            sizes=tally.size[0].copy(),
            cases=float(tally.totals[0][0]),
            size=tally.totals[1],
            has_controls=not cells.model.size_is_expected,
            high=settings.direction != "low",
            low=settings.direction != "high",
            empty_outside_ignored=cells.conventions.empty_outside_ignored,
        )
        return cls(rules, cells.model.sampler(tally, Placement(np.zeros(1, np.int64), cells.strata, 0, 1)))

    def with_bundles(self, bundles: Bundles) -> "IsotonicStatistic":
        return replace(self, rules=self.rules._replace(sizes=bundles.appended(self.rules.sizes, 0)), bundles=bundles)

    def scan(self, walks: Walks, counts: Counts, found: BestWindows, best: Floats, halt: Ints) -> None:
        counts = counts if self.bundles is None else self.bundles.appended(counts, 1)
        cases = np.ascontiguousarray(counts[0].T, np.float64)
        rules = self.rules
        sites = cases.shape[1]
        steps = np.empty((sites + 1, 3))
        if len(found.ratios):
            _best_steps(rules, cases[0], walks, steps, found, halt)
            return
        excesses, heights = zero_lanes((2, sites), np.float64)
        hulls = _Hulls(
            excesses=excesses,
            heights=heights,
            sizes=np.empty(sites),
            marks=np.empty(sites, np.int64),
            corners=np.empty((_LANES, sites), np.int64),
            counts=np.empty(_LANES, np.int64),
        )
        for first in range(0, len(best), _LANES):
            lanes = slice(first, first + _LANES)
            excesses[...] = (cases[lanes] - rules.sizes * (rules.cases / rules.size)).T
            _raise_maxima(rules, cases[lanes], walks, hulls, steps, best[lanes], halt)


class RiskStep(NamedTuple):
    """One ring of a cluster."""

    sites: Ints
    radius: float
    observed: float
    expected: float
    relative_risk: float  # against the outside of the whole cluster


def risk_steps(cells: Cells, cluster: Cluster) -> list[RiskStep]:
    """From the centre outwards. Sites further out changed none of these, or the cluster would not end where it does."""
    (tally,) = cells.tallies
    steps = np.empty((len(cluster.sites), 3))
    count = 0
    joined = [own[np.isin(own, cluster.sites)] for own in cluster.steps] if cluster.steps else cluster.sites[:, None]
    end = 0
    sign = 1.0 if cluster.high else -1.0
    for own in filter(len, joined):
        end += len(own)
        count = _pool(steps, count, tally.counts[0, own, 0].sum(), tally.size[0, own].sum(), end, sign, _fewest(sign))
    whole = cells.part(tally, cluster.sites)
    cases = tally.totals[0][0]
    outside = ratio(cases - whole[OBSERVED], cases - whole[EXPECTED])
    found = []
    for sites in np.split(cluster.sites, steps[: count - 1, _STEP_END].astype(np.int64)):
        part = cells.part(tally, sites)
        risk = ratio(ratio(part[OBSERVED], part[EXPECTED]), outside)
        radius = radius_to(cells.sites, cluster, int(sites[-1]))
        found.append(RiskStep(sites, radius, float(part[OBSERVED]), float(part[EXPECTED]), float(risk)))
    return found
