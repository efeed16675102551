"""The batched model's statistic along one walk: a bound for every window, and the fit of those that need it.

A group is the pools of one data set in one stratum of time. A window's statistic adds up the groups' ratios, each with
its sign.

The bound. Let h be a group's likeliest hazard, and x = hs for a pool of s members. A positive pool's log likelihood is
concave in the log of the hazard, with a slope of w = x / (exp(x) - 1) at h. So at the hazard th some pools gain at most
W ln t - M (t - 1), where W sums w over the positive ones, and M sums x over the others. That is at most the Poisson
deviance of W from M. Nor can they gain more than L, the log likelihood that they lack at h. This holds inside the
window and outside it, and the hazard is higher inside just if W exceeds M there.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, risk_excess
from satwrap.engine.pools.layout import Pools
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.batched import chance_of, likeliest_hazard, log_likelihood
from satwrap.models.deviance import deviance_upper_bound
from satwrap.models.likelihood import Likelihood
from satwrap.models.shares import TINY

# a pool's terms
_W = 0
_M = 1
_L = 2
_CHANCE = 3
# a group's sums; the negative are individuals
_POOLS = 0
_POSITIVE = 1
_EXPECTED = 2
_NEGATIVE = 3
_BY_SIZE = 4
# the intervals of the span in hand, and how many sites `inside` holds
_FIRST = 0
_STOP = 1
_SUMMED = 2


class PoolOutcomes(NamedTuple):
    """One set of test results, and what follows from it."""

    positive: NDArray[np.int8]  # by pool
    terms: Floats  # (pool, 4): its W, M and L, and its chance of being positive
    wholes: Floats  # (group, sum)
    fits: Floats  # (group, 2): the likeliest hazard, and its log likelihood
    term_totals: Floats  # (group, 3)
    running: Floats  # (data set, interval or end, site, 3): W, M and L before that interval


class PoolWork(NamedTuple):
    """It stands in for a `ScoreWork`."""

    bound_walk: Callable[..., None]
    best_between: Callable[..., tuple[int, float]]
    pools: Pools
    outcomes: PoolOutcomes
    sites: Ints  # of the walk in hand
    bounds: Floats  # (high or low, position)
    state: Ints
    inside: Floats  # (group, sum)
    outside: Floats


def blank_outcomes(pools: Pools) -> PoolOutcomes:
    count = len(pools.group)
    groups = (len(pools.stratum_starts) - 1) * pools.data_sets
    return PoolOutcomes(
        positive=np.empty(count, np.int8),
        terms=np.empty((count, 4)),
        wholes=np.empty((groups, _BY_SIZE + len(pools.sizes))),
        fits=np.empty((groups, 2)),
        term_totals=np.empty((groups, 3)),
        running=np.zeros((pools.data_sets, *pools.starts.shape[::-1], 3)),
    )


def real_outcomes(pools: Pools) -> PoolOutcomes:
    outcomes = blank_outcomes(pools)._replace(positive=pools.positive)
    fit_outcomes(pools, outcomes)
    return outcomes


def make_pool_work(pools: Pools, outcomes: PoolOutcomes, walks: Walks) -> PoolWork:
    longest = walks.lists.longest()
    return PoolWork(
        bound_walk=bound_walk,
        best_between=best_between,
        pools=pools,
        outcomes=outcomes,
        sites=np.empty(longest, np.int64),
        bounds=np.empty((2, longest)),
        state=np.empty(3, np.int64),
        inside=np.empty_like(outcomes.wholes),
        outside=np.empty_like(outcomes.wholes[0]),
    )


@helper
def _clear(sums: Floats, start: int, stop: int) -> None:
    for row in range(start, stop):
        for column in range(sums.shape[1]):
            sums[row, column] = 0.0


@helper
def _add(pools: Pools, outcomes: PoolOutcomes, pool: int, sums: Floats) -> None:
    group = pools.group[pool]
    kind = pools.kind[pool]
    sums[group, _POOLS] += 1
    if outcomes.positive[pool]:
        sums[group, _POSITIVE] += 1
        sums[group, _BY_SIZE + kind] += 1
    else:
        sums[group, _NEGATIVE] += pools.sizes[kind]


@helper
def _fit(sums: Floats, sizes: Floats) -> tuple[float, float]:
    hazard = likeliest_hazard(sums[_BY_SIZE:], sizes, sums[_NEGATIVE])
    return hazard, log_likelihood(sums[_BY_SIZE:], sizes, sums[_NEGATIVE], hazard)


@kernel
def fit_outcomes(pools: Pools, outcomes: PoolOutcomes) -> int:
    """Work out the rest from `outcomes.positive`."""
    terms = outcomes.terms
    groups = len(outcomes.wholes)
    _clear(outcomes.wholes, 0, groups)
    _clear(outcomes.term_totals, 0, groups)
    for pool in range(len(terms)):
        _add(pools, outcomes, pool, outcomes.wholes)
    for group in range(groups):
        outcomes.fits[group, 0], outcomes.fits[group, 1] = _fit(outcomes.wholes[group], pools.sizes)
    for pool in range(len(terms)):
        x = outcomes.fits[pools.group[pool], 0] * pools.sizes[pools.kind[pool]]
        chance = terms[pool, _CHANCE] = chance_of(x)
        terms[pool, _W] = 0.0
        terms[pool, _M] = 0.0
        terms[pool, _L] = 0.0
        if not outcomes.positive[pool]:
            terms[pool, _M] = terms[pool, _L] = x
        elif x < math.inf:
            terms[pool, _W] = x * math.exp(-x) / chance
            terms[pool, _L] = -math.log(chance)
        for column in range(3):
            outcomes.term_totals[pools.group[pool], column] += terms[pool, column]
    for site in range(len(pools.starts)):
        for interval in range(pools.starts.shape[1] - 1):
            for data in range(pools.data_sets):
                for column in range(3):
                    outcomes.running[data, interval + 1, site, column] = outcomes.running[data, interval, site, column]
            for at in range(pools.starts[site, interval], pools.starts[site, interval + 1]):
                pool = pools.listed[at]
                data = pools.group[pools.listed[at]] % pools.data_sets
                for column in range(3):
                    outcomes.running[data, interval + 1, site, column] += terms[pool, column]
    return 0


@helper
def bound_walk(
    likelihood: Likelihood,
    arrays: ScanArrays,
    sums: Any,
    walks: Walks,
    walk: int,
    span: int,
    count: int,
    work: PoolWork,
) -> None:
    pools = work.pools
    sites = work.sites
    bounds = work.bounds
    first = arrays.edges[arrays.spans[span, 0]]
    stop = arrays.edges[arrays.spans[span, 1]]
    work.state[_FIRST] = first
    work.state[_STOP] = stop
    work.state[_SUMMED] = 0
    for position in range(count):
        sites[position] = walks.lists.sites[walks.lists.starts[walk] + position]
        bounds[0, position] = bounds[1, position] = 0.0
    for stratum in range(pools.strata[first], pools.strata[stop - 1] + 1):
        for data in range(pools.data_sets):
            running = work.outcomes.running[data]
            totals = work.outcomes.term_totals[stratum * pools.data_sets + data]
            earlier = running[max(first, pools.stratum_starts[stratum])]
            later = running[min(stop, pools.stratum_starts[stratum + 1])]
            all_w = totals[_W]
            all_m = totals[_M]
            all_l = totals[_L]
            w = 0.0
            m = 0.0
            lack = 0.0
            for position in range(np.uint64(count if all_l else 0)):
                site = np.uint64(sites[position])
                w = w + (later[site, _W] - earlier[site, _W])
                m = m + (later[site, _M] - earlier[site, _M])
                lack += later[site, _L] - earlier[site, _L]
                rest_w = max(all_w - w, 0.0)
                rest_m = max(all_m - m, TINY)
                gain = min(deviance_upper_bound(w - m, w, max(m, TINY)), lack)
                gain += min(deviance_upper_bound(rest_w - rest_m, rest_w, rest_m), all_l - lack)
                bounds[np.uint64(w < m), position] += gain


@helper
def _sum_up_to(work: PoolWork, count: int, groups: tuple[int, int]) -> None:
    pools = work.pools
    state = work.state
    if not state[_SUMMED]:
        _clear(work.inside, groups[0], groups[1])
    for position in range(state[_SUMMED], count):
        starts = pools.starts[work.sites[position]]
        for at in range(starts[state[_FIRST]], starts[state[_STOP]]):
            pool = pools.listed[at]
            _add(pools, work.outcomes, pool, work.inside)
            work.inside[pools.group[pool], _EXPECTED] += work.outcomes.terms[pool, _CHANCE]
    state[_SUMMED] = count


@helper
def _signed_ratio(arrays: ScanArrays, count: int, work: PoolWork) -> float:
    """Of the first `count` sites: negative for a low cluster, and 0 if it may not be one."""
    pools = work.pools
    outcomes = work.outcomes
    sets = work.pools.data_sets
    groups = pools.strata[work.state[_FIRST]] * sets, (pools.strata[work.state[_STOP] - 1] + 1) * sets
    _sum_up_to(work, count, groups)
    ratio = observed = expected = 0.0
    for group in range(groups[0], groups[1]):
        inside = work.inside[group]
        whole = outcomes.wholes[group]
        observed = observed + inside[_POSITIVE]
        expected = expected + inside[_EXPECTED]
        if 0 < inside[_POOLS] < whole[_POOLS] and outcomes.fits[group, 1]:
            for column in range(len(whole)):
                work.outside[column] = whole[column] - inside[column]
            hazard, within = _fit(inside, pools.sizes)
            other, without = _fit(work.outside, pools.sizes)
            is_high = hazard > other if pools.stratified else inside[_POSITIVE] > inside[_EXPECTED]
            ratio += (within + without - outcomes.fits[group, 1]) * (1.0 if is_high else -1.0)
    sign = 1.0 if (observed > expected if sets == 1 else ratio > 0) else -1.0
    side = arrays.high if sign > 0 else arrays.low
    if not side.sought or observed < side.min_cases or sign * risk_excess(arrays, side, observed, expected, 0.0) < 0:
        return 0.0
    is_unsigned = pools.stratified and sets == 1 and arrays.conventions.low_strata_unsigned
    return sign * max(ratio if is_unsigned else sign * ratio, 0.0)


@helper
def best_between(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    penalty: float,
    start: int,
    stop: int,
    floor: float,
    work: PoolWork,
) -> tuple[int, float]:
    best = -1
    best_ratio = 0.0
    stratified = work.pools.stratified
    for position in range(start, stop):
        high = work.bounds[0, position]
        low = work.bounds[1, position]
        # Without strata the count gives a ratio its sign, which need not be that of the hazards.
        bound = (max(high, low) if arrays.low.sought else high) if stratified else high + low
        if bound * (penalty * SAFETY) > floor:
            ratio = _signed_ratio(arrays, position + 1, work)
            if abs(ratio) * penalty > floor + TOLERANCE:
                best = position
                best_ratio = ratio
                floor = abs(ratio) * penalty
    return best, best_ratio
