"""The best connected set in a neighbourhood, by branch and bound (Speakman, McFowland and Neill 2015).

Of the sites that touch a branch's window, the one of the first rank is picked, so that the best so far rises early:
first it joins, and afterwards it is barred. So each window is met exactly once, unless a bound cuts its branch.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays, signed_ratio, totals_row_of
from satwrap.engine.flexible.bounds import Bounds
from satwrap.engine.flexible.branches import Branches, SearchRules, SiteData
from satwrap.engine.flexible.neighbourhoods import Neighbourhoods
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import lowest_bit
from satwrap.models.likelihood import Likelihood


class Problem(NamedTuple):
    likelihood: Likelihood
    bounds: Bounds
    arrays: ScanArrays  # with one row of totals, or one for each data set
    neighbourhoods: Neighbourhoods
    site_data: SiteData
    rules: SearchRules
    work: Branches


class Centres(NamedTuple):
    """By (data set, turn): those to search, each with a ratio that none of its windows exceeds."""

    sites: Ints
    bounds: Floats


class BestSets(NamedTuple):
    """By (data set, centre), or with one column for all centres. A window must beat the score that is there."""

    scores: Floats
    ratios: Floats  # negative for a low cluster
    masks: Ints  # with a bit for each position in the neighbourhood
    centres_done: Ints  # (1,)


@helper
def _reachable(touching: Ints, touched: int, undecided: int) -> int:
    """The undecided sites that are connected to the window, directly or through each other."""
    reached = waiting = touched & undecided
    while waiting and reached != undecided:
        new = touching[np.uint64(lowest_bit(int(waiting)))] & undecided & ~reached
        reached = reached | new
        waiting = (waiting & (waiting - 1)) | new
    return reached


@helper
def _renumbered(mask: int, numbers: Ints) -> int:
    new = 0
    while mask:
        new = new | (1 << numbers[np.uint64(lowest_bit(int(mask)))])
        mask = mask & (mask - 1)
    return new


@helper
def _start(problem: Problem, number: int, side: int, centre: int) -> None:
    """Set up the branch of the centre alone, and rank the sites that may join it."""
    site_data = problem.site_data
    work = problem.work
    touching = problem.neighbourhoods.touching[centre]
    sites = problem.neighbourhoods.sites[centre]
    free = 0
    count = 1
    for position in range(min(problem.neighbourhoods.lengths[centre], problem.rules.nearest)):
        if site_data.eligible[number, side, sites[position]]:
            free |= 1 << position
    free = _reachable(touching, 1, free)
    waiting = free & ~1
    while waiting:
        position = lowest_bit(int(waiting))
        waiting = waiting & (waiting - 1)
        signed_rate = problem.rules.signs[side] * site_data.rates[number, sites[position]]
        rank = count
        count = count + 1
        while rank > 1 and work.signed_rates[rank - 1] < signed_rate:
            work.signed_rates[rank] = work.signed_rates[rank - 1]
            work.positions[rank] = work.positions[rank - 1]
            rank = rank - 1
        work.signed_rates[rank] = signed_rate
        work.positions[rank] = position
    for rank in range(count):
        work.ranks[work.positions[rank]] = rank
    for rank in range(count):
        work.touching[rank] = _renumbered(touching[work.positions[rank]] & free, work.ranks)
        for column in range(work.own.shape[1]):
            work.own[rank, column] = site_data.columns[number, sites[work.positions[rank]], column]
    work.members[0] = 1
    work.touched[0] = work.touching[0]
    work.undecided[0] = (1 << count) - 2
    for column in range(work.own.shape[1]):
        work.sums[0, column] = work.own[0, column]


@helper
def _explore(
    problem: Problem, totals_row: int, sign: float, best_sets: BestSets, at: tuple[int, int], halt: Ints
) -> None:
    """Search depth first from the branch that `_start` has set up. `at` is its place in `best_sets`."""
    likelihood = problem.likelihood
    bounds = problem.bounds
    arrays = problem.arrays
    rules = problem.rules
    work = problem.work
    depth = 0
    is_new = True  # a site has just joined, so the window has not been scored
    best = best_sets.scores[at]
    promising = 0  # the last answer of `Bounds.promising`, or 0 if it must be asked again
    while depth >= 0 and not halt[0]:
        tie_penalty = rules.tie_penalty * (depth + 1)
        if is_new and bounds.upper_bound(likelihood, arrays, totals_row, depth, work) > best:
            ratio = signed_ratio(likelihood, arrays, totals_row, work.sums[depth, :-2], work.sums[depth, -2:-1])
            if sign * ratio >= 0 and abs(ratio) - tie_penalty > best:
                best = best_sets.scores[at] = abs(ratio) - tie_penalty
                best_sets.ratios[at] = ratio
                best_sets.masks[at] = _renumbered(work.members[depth], work.positions)
                promising = 0
        choices = work.touched[depth] & work.undecided[depth]
        if choices and not promising:
            if sign and not is_new:  # only barring a site can cut others off
                work.undecided[depth] = _reachable(work.touching, choices, work.undecided[depth])
            to_beat = best + tie_penalty + rules.tie_penalty
            promising = bounds.promising(likelihood, arrays, totals_row, sign, rules, depth, work, to_beat)
        if not (choices and promising):
            depth = depth - 1
            is_new = False
            promising = 0
            continue
        picked = lowest_bit(int(choices))
        work.undecided[depth] &= ~(1 << picked)
        is_new = work.sums[depth, -1] + work.own[picked, -1] <= rules.cap
        promising = promising if is_new and (promising >> picked) & 1 else 0
        if is_new:
            for column in range(work.own.shape[1]):
                work.sums[depth + 1, column] = work.sums[depth, column] + work.own[picked, column]
            work.members[depth + 1] = work.members[depth] | (1 << picked)
            work.touched[depth + 1] = work.touched[depth] | work.touching[picked]
            work.undecided[depth + 1] = work.undecided[depth]
            depth += 1


@helper
def search_centre(problem: Problem, number: int, centre: int, best_sets: BestSets, halt: Ints) -> None:
    site_data = problem.site_data
    rules = problem.rules
    at = (number, min(centre, best_sets.scores.shape[1] - 1))
    for side in range(len(rules.signs)):
        if site_data.eligible[number, side, centre] and site_data.columns[number, centre, -1] <= rules.cap:
            _start(problem, number, side, centre)
            _explore(problem, totals_row_of(problem.arrays, number), rules.signs[side], best_sets, at, halt)


@kernel
def search(problem: Problem, centres: Centres, best_sets: BestSets, halt: Ints) -> int:
    """Raise `best_sets` to the best windows of these centres."""
    for number in range(len(centres.sites)):
        for turn in range(centres.sites.shape[1]):
            centre = centres.sites[number, turn]
            if centres.bounds[number, turn] > best_sets.scores[number, min(centre, best_sets.scores.shape[1] - 1)]:
                search_centre(problem, number, centre, best_sets, halt)
            if halt[0]:
                return 0
            best_sets.centres_done[0] += 1
    return 0
