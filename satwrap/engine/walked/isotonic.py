"""The isotonic scan (Kulldorff 1999): the risk falls in steps, from a centre out to the rest of the map.

The likeliest steps along a walk come from pooling neighbouring ones until their rates are in order. Those that pool
with the rest of the map are no part of the cluster.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.geometry import reach
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.walked.statistic import BestWindows, Counts
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.measures import ratio
from satwrap.models.rates import EXPECTED, OBSERVED
from satwrap.samplers.urns import Placement, Sampler

_FEWEST_HIGH = 2  # cases in a step of a high cluster; one with fewer pools with the next
_STEP_CASES, _STEP_SIZE, _STEP_END = 0, 1, 2


class _Rules(NamedTuple):
    sizes: Floats  # by site
    cases: float  # in all
    size: float
    has_controls: bool
    high: bool  # such clusters are sought
    low: bool
    empty_outside_ignored: bool


@helper
def _pool(steps: Floats, count: int, cases: float, size: float, end: int, sign: float) -> int:
    """Put one more step after `count` others, and return their new number."""
    fewest = _FEWEST_HIGH if sign > 0 else 0
    while count:
        inner = np.uint64(count - 1)
        inner_cases, inner_size = steps[inner, _STEP_CASES], steps[inner, _STEP_SIZE]
        if inner_cases >= fewest and sign * (inner_cases * size - cases * inner_size) > 0:
            break
        cases, size, count = cases + inner_cases, size + inner_size, count - 1
    last = np.uint64(count)
    steps[last, _STEP_CASES], steps[last, _STEP_SIZE], steps[last, _STEP_END] = cases, size, end
    return count + 1


@helper
def _log_likelihood(rules: _Rules, cases: float, size: float) -> float:
    value = cases * math.log(cases / size) if cases > 0 else 0.0
    if rules.has_controls and size > cases:
        value += (size - cases) * math.log(1 - cases / size)
    return value


@helper
def _fit_steps(rules: _Rules, cases: Floats, sites: SiteList, sign: float, steps: Floats) -> tuple[float, int]:
    """The ratio of the likeliest steps over these sites, and how many sites they hold."""
    count, rest_cases, rest_size = 0, rules.cases, rules.size
    for position in range(len(sites)):
        own, size = cases[sites[position]], rules.sizes[sites[position]]
        count = _pool(steps, count, own, size, position + 1, sign)
        rest_cases, rest_size = rest_cases - own, rest_size - size
    inside = count
    if rest_cases > 0 or not rules.empty_outside_ignored:
        count = _pool(steps, count, rest_cases, rest_size, 0, sign)
        inside = count - 1
    if not inside:
        return 0.0, 0
    value = -_log_likelihood(rules, rules.cases, rules.size)
    for step in range(count):
        value += _log_likelihood(rules, steps[step, _STEP_CASES], steps[step, _STEP_SIZE])
    return value, int(steps[inside - 1, _STEP_END])


@kernel
def _scan_steps(
    rules: _Rules, cases: Floats, walks: Walks, steps: Floats, found: BestWindows, best: Floats, halt: Ints
) -> int:
    """`cases` is by (lane, site)."""
    lists, levels = walks.lists, found.ratios.shape[1]
    for lane in range(len(best)):
        for walk in range(0 if halt[0] else len(lists.starts) - 1):
            start = lists.starts[walk]
            for level in range(0 if levels else -1, levels):  # a replicate has only the last, the scanning size
                sites = lists.sites[start : start + lists.allowed[walk, level]]
                for turn in range(0 if rules.high else 1, 2 if rules.low else 1):
                    value, length = _fit_steps(rules, cases[lane], sites, 1.0 - 2 * turn, steps)
                    best[lane] = max(best[lane], value)
                    if levels and value > abs(found.ratios[walk, level]) + TOLERANCE:
                        found.ratios[walk, level], found.lengths[walk, level] = value * (1.0 - 2 * turn), length
    return 0


@dataclass(frozen=True, eq=False)
class IsotonicStatistic:
    rules: _Rules
    sampler: Sampler
    bundles: Bundles | None = None

    @classmethod
    def of(cls, cells: Cells, settings: Settings) -> "IsotonicStatistic":
        (tally,), sought = cells.tallies, (settings.direction != "low", settings.direction != "high")
        totals, has_controls = (float(tally.totals[0][0]), tally.totals[1]), not cells.model.size_is_expected
        rules = _Rules(tally.size[0].copy(), *totals, has_controls, *sought, cells.conventions.empty_outside_ignored)
        return cls(rules, cells.model.sampler(tally, Placement(np.zeros(1, np.int64), cells.strata, 0, 1)))

    def with_bundles(self, bundles: Bundles) -> "IsotonicStatistic":
        return replace(self, rules=self.rules._replace(sizes=bundles.appended(self.rules.sizes, 0)), bundles=bundles)

    def scan(self, walks: Walks, counts: Counts, found: BestWindows, best: Floats, halt: Ints) -> None:
        counts = counts if self.bundles is None else self.bundles.appended(counts, 1)
        cases = np.ascontiguousarray(counts[0].T, np.float64)
        _scan_steps(self.rules, cases, walks, np.empty((cases.shape[1] + 1, 3)), found, best, halt)


class RiskStep(NamedTuple):
    """One ring of a cluster."""

    sites: Ints
    radius: float
    observed: float
    expected: float
    relative_risk: float  # against the outside of the whole cluster


def risk_steps(cells: Cells, cluster: Cluster) -> list[RiskStep]:
    """From the centre outwards. Sites further out changed none of these, or the cluster would not end where it does."""
    (tally,), steps, count = cells.tallies, np.empty((len(cluster.sites), 3)), 0
    joined = [own[np.isin(own, cluster.sites)] for own in cluster.steps] if cluster.steps else cluster.sites[:, None]
    end, sign = 0, 1.0 if cluster.high else -1.0
    for own in filter(len, joined):
        end += len(own)
        count = _pool(steps, count, tally.counts[0, own, 0].sum(), tally.size[0, own].sum(), end, sign)
    whole, cases = cells.part(tally, cluster.sites), tally.totals[0][0]
    outside, found = ratio(cases - whole[OBSERVED], cases - whole[EXPECTED]), []
    for sites in np.split(cluster.sites, steps[: count - 1, _STEP_END].astype(np.int64)):
        part = cells.part(tally, sites)
        risk = ratio(ratio(part[OBSERVED], part[EXPECTED]), outside)
        radius = reach(cells.sites, cluster, int(sites[-1]))
        found.append(RiskStep(sites, radius, float(part[OBSERVED]), float(part[EXPECTED]), float(risk)))
    return found
