"""What lets the search pass over a window or a whole branch.

A model with a convex ratio sees only a count, its base (column 1: the size, or the paired channel) and the size. They
travel as plain numbers, which stay in registers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.engine.arrays import SAFETY, ScanArrays, ratio_upper_bound, risk_excess
from satwrap.engine.flexible.branches import Branches, SearchRules
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import lowest_bit
from satwrap.models.likelihood import Likelihood, Run


class Bounds(NamedTuple):
    # (likelihood, arrays, totals_row, depth, work) -> a ratio that the branch's own window does not exceed
    upper_bound: Callable[..., float]
    # (likelihood, arrays, totals_row, sign, rules, depth, work, best) -> 0 if no window of the branch can be a cluster
    # and beat `best`. Otherwise a mask: the centre, and any undecided sites that can join without changing that answer.
    promising: Callable[..., int]


@helper
def pair_upper_bound(
    likelihood: Likelihood, arrays: ScanArrays, totals_row: int, count: float, base: float, size: float
) -> float:
    """The model's bound on one window's ratio, which takes no logarithm."""
    run = Run((abs(count - base * arrays.rates[totals_row, 0]),), (count, base), (count, base), size, size)
    return likelihood.upper_bound(run, arrays.wholes[totals_row, 0], arrays.totals[totals_row, 0]) * SAFETY


@helper
def adds_nothing(
    arrays: ScanArrays, totals_row: int, sign: float, signed_rate: float, count: float, base: float
) -> bool:
    """Whether prefixes can stop at this site: its rate is beyond neither the map's nor that outside the window.

    Its joining moves the rates inside and outside towards each other, or further the wrong way, and so does that of all
    later ones.
    """
    whole = arrays.wholes[totals_row, 0]
    all_base = whole[1] if arrays.paired else arrays.totals[totals_row, 0]
    return signed_rate <= sign * arrays.rates[totals_row, 0] and signed_rate * (all_base - base) <= sign * (
        whole[0] - count
    )


@helper
def _beats(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    sign: float,
    sums: tuple[float, float, float],
    best: float,
) -> bool:
    count, base, size = sums
    return (
        pair_upper_bound(likelihood, arrays, totals_row, count, base, size) > best
        and likelihood.llr((count, base), size, arrays.wholes[totals_row, 0], arrays.totals[totals_row, 0], sign) > best
    )


@helper
def _beating_prefix(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    sign: float,
    rules: SearchRules,
    depth: int,
    work: Branches,
    best: float,
) -> int:
    """The centre and the first prefix that has a ratio above `best`. If there is none, nor has any window: then 0.

    Forget that a window is connected, and let any fraction of an undecided site join. For a given base, the count is
    then most extreme if sites join by rank, which by `Model.has_convex_ratio` gives the largest ratio. Those points lie
    on straight lines between the prefixes of the ranks, and along a line the ratio is greatest at an end. So the
    prefixes bound it. Where the base is what is capped, it is the size too, and the last line ends at the cap.
    """
    last = np.uint64(work.own.shape[1] - 2)
    waiting = work.undecided[depth]
    rank = np.uint64(0)
    count = work.sums[depth, 0]
    base = work.sums[depth, 1]
    size = work.sums[depth, last]
    # The first prefix is empty: the limits may have refused the window itself.
    while not (rules.caps_base and base > rules.cap):
        if _beats(likelihood, arrays, totals_row, sign, (count, base, size), best):
            return (work.undecided[depth] & ~waiting) | 1
        if not waiting:
            return 0
        rank = np.uint64(lowest_bit(int(waiting)))
        waiting = waiting & (waiting - 1)
        if adds_nothing(arrays, totals_row, sign, work.signed_rates[rank], count, base):
            return 0
        count = count + work.own[rank, 0]
        base = base + work.own[rank, 1]
        size = size + work.own[rank, last]
    at_cap = count - (base - rules.cap) * (work.own[rank, 0] / work.own[rank, 1]), rules.cap, rules.cap
    return int(_beats(likelihood, arrays, totals_row, sign, at_cap, best))


@helper
def _may_qualify(
    likelihood: Likelihood, arrays: ScanArrays, totals_row: int, sign: float, depth: int, work: Branches
) -> bool:
    """False only if no window of the branch is within the limits.

    None has more cases than the last prefix. And the sums that miss a limit on the risk form a convex set, which also
    holds all with the same base and a less extreme count. So if it holds every prefix, it holds every window.
    """
    whole = arrays.wholes[totals_row, 0]
    total = arrays.totals[totals_row, 0]
    last = np.uint64(work.own.shape[1] - 2)
    count = work.sums[depth, 0]
    base = work.sums[depth, 1]
    size = work.sums[depth, last]
    limits = arrays.high if sign > 0 else arrays.low
    risky = False
    waiting = work.undecided[depth]
    while True:
        observed, expected = likelihood.cases((count, base), size, whole, total)
        risky = risky or not sign * risk_excess(arrays, limits, observed, expected, whole[0]) < 0
        if risky and observed >= limits.min_cases:
            return True
        if not waiting:
            return False
        rank = np.uint64(lowest_bit(int(waiting)))
        waiting = waiting & (waiting - 1)
        count = count + work.own[rank, 0]
        base = base + work.own[rank, 1]
        size = size + work.own[rank, last]


@helper
def _convex_upper_bound(
    likelihood: Likelihood, arrays: ScanArrays, totals_row: int, depth: int, work: Branches
) -> float:
    return pair_upper_bound(
        likelihood, arrays, totals_row, work.sums[depth, 0], work.sums[depth, 1], work.sums[depth, -2]
    )


@helper
def _convex_promising(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    sign: float,
    rules: SearchRules,
    depth: int,
    work: Branches,
    best: float,
) -> int:
    prefix = _beating_prefix(likelihood, arrays, totals_row, sign, rules, depth, work, best)
    return prefix if prefix and _may_qualify(likelihood, arrays, totals_row, sign, depth, work) else 0


@helper
def _any_upper_bound(likelihood: Likelihood, arrays: ScanArrays, totals_row: int, depth: int, work: Branches) -> float:
    sums = work.sums[depth]
    counts = sums[:-2]
    size = sums[-2:-1]
    for channel in range(len(counts) - arrays.paired):
        base = sums[1 if arrays.paired else len(counts)]
        work.max_deviations[channel] = abs(counts[channel] - base * arrays.rates[totals_row, channel])
    return ratio_upper_bound(likelihood, arrays, totals_row, work.max_deviations, counts, counts, size, size) * SAFETY


@helper
def _always_promising(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    sign: float,
    rules: SearchRules,
    depth: int,
    work: Branches,
    best: float,
) -> int:
    return work.undecided[depth] | 1


CONVEX = Bounds(_convex_upper_bound, _convex_promising)
EVERY_WINDOW = Bounds(_any_upper_bound, _always_promising)
