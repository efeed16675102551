"""The best connected set in a vicinity, by branch and bound (Speakman, McFowland and Neill 2015).

A branch is a window, with the sites that may still join it. One of those that touch the window is picked: first it
joins, and afterwards it is barred. So each window is met exactly once. Where the model has no bound, all are tried.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Flags, Floats, Ints
from satwrap.engine.flexible.vicinities import Vicinities
from satwrap.engine.stack import SAFETY, Stack, frame_of, ratio_ceiling, risk_excess, signed_ratio
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import lowest_bit
from satwrap.models.likelihood import Likelihood


class Outcomes(NamedTuple):
    """Data sets to search: the real one, or some replicates."""

    columns: Floats  # (data set, site, column): the channels, then the size, then the people at risk
    rates: Floats  # (data set, site): the count for a unit of its base; the whole map's where the base is 0
    eligible: Flags  # (data set, side, site)


class Terms(NamedTuple):
    signs: Floats  # of each side that is searched: 1 for high, -1 for low; a single 0 for both, without a bound
    cap: float  # on a window's people at risk
    caps_base: bool  # they are also its base
    nearest: int  # how many sites of each vicinity take part
    toll: float  # taken off the ratio for each member, so that a tie goes to the fewest


class Centres(NamedTuple):
    """By (data set, turn): those to search, each with a ratio that none of its windows exceeds."""

    sites: Ints
    bounds: Floats


class Finds(NamedTuple):
    """By (data set, centre), or with one column for all centres. A window must beat the score that is there."""

    scores: Floats
    ratios: Floats  # negative for a low cluster
    masks: Ints
    centres_done: Ints  # (1,)


class Branches(NamedTuple):
    """Scratch space. A branch's depth is the number of its members beside the centre."""

    members: Ints  # masks, by depth
    touched: Ints
    undecided: Ints
    sums: Floats  # (depth, column)
    own: Floats  # (position, column)
    keys: Floats  # by position: the rate times the sign
    order: Ints  # the positions, by falling key
    corner: Floats  # (column,)
    gaps: Floats


def make_branches(positions: int, columns: int) -> Branches:
    members, touched, undecided, order = np.zeros((4, positions), np.int64)
    sums, own = np.zeros((2, positions, columns))
    return Branches(members, touched, undecided, sums, own, np.zeros(positions), order, *np.zeros((2, columns)))


@helper
def _reachable(touching: Ints, touched: int, undecided: int) -> int:
    reached = waiting = touched & undecided
    while waiting:
        new = touching[np.uint64(lowest_bit(int(waiting)))] & undecided & ~reached
        reached, waiting = reached | new, waiting & (waiting - 1) | new
    return reached


@helper
def window_ceiling(likelihood: Likelihood, stack: Stack, frame: int, sums: Floats, gaps: Floats) -> float:
    """The model's bound on one window's ratio, which takes no logarithm."""
    counts, size = sums[:-2], sums[-2:-1]
    for channel in range(len(counts) - stack.paired):
        gaps[channel] = abs(counts[channel] - sums[1 if stack.paired else len(counts)] * stack.rates[frame, channel])
    return ratio_ceiling(likelihood, stack, frame, gaps, counts, counts, size, size) * SAFETY


@helper
def adds_nothing(stack: Stack, frame: int, sign: float, key: float, prefix: Floats) -> bool:
    """Whether prefixes can stop at a site with this key: its rate is beyond neither the map's nor that outside.

    Its joining moves the rates inside and outside towards each other, or further the wrong way, and so does that of all
    later ones.
    """
    whole = stack.wholes[frame, 0]
    all_base = whole[1] if stack.paired else stack.totals[frame, 0]
    return key <= sign * stack.rates[frame, 0] and key * (all_base - prefix[1]) <= sign * (whole[0] - prefix[0])


@helper
def _may_beat(
    likelihood: Likelihood, stack: Stack, frame: int, sign: float, terms: Terms, depth: int, work: Branches, best: float
) -> bool:
    """False only if no window of the branch has a ratio above `best`.

    Forget that a window is connected, and let any fraction of an undecided site join. For a given base (column 1:
    the size, or the paired channel), the count is then most extreme if sites join in `order`, which by
    `Model.has_convex_ratio` gives the largest ratio. Those points lie on straight lines between the prefixes of
    `order`, and along a line the ratio is greatest at an end. So the prefixes bound it. Where the base is what is
    capped, the last line ends at the cap.
    """
    corner, whole, total = work.corner, stack.wholes[frame, 0], stack.totals[frame, 0]
    for column in range(len(corner)):
        corner[column] = work.sums[depth, column]
    share = 1.0
    for rank in range(-1, len(work.order)):  # the first prefix is empty: the limits may have refused the window itself
        if rank >= 0:
            if not work.undecided[depth] >> work.order[rank] & 1:
                continue
            key, added = work.keys[work.order[rank]], work.own[work.order[rank]]
            if share < 1 or adds_nothing(stack, frame, sign, key, corner):
                break
            if terms.caps_base and corner[1] + added[1] > terms.cap:
                share = (terms.cap - corner[1]) / added[1]
            for column in range(len(corner)):
                corner[column] += share * added[column]
        if (
            window_ceiling(likelihood, stack, frame, corner, work.gaps) > best
            and likelihood.llr(corner[:-2], corner[-2], whole, total, sign) > best
        ):
            return True
    return False


@helper
def _may_qualify(likelihood: Likelihood, stack: Stack, frame: int, sign: float, depth: int, work: Branches) -> bool:
    """False only if no window of the branch is within the limits.

    None has more cases than the last prefix. And the sums that miss a limit on the risk form a convex set, which also
    holds all with the same base and a less extreme count. So if it holds every prefix, it holds every window.
    """
    corner, whole, total = work.corner, stack.wholes[frame, 0], stack.totals[frame, 0]
    demands, risky = stack.high if sign > 0 else stack.low, False
    for column in range(len(corner)):
        corner[column] = work.sums[depth, column]
    for rank in range(-1, len(work.order)):
        if rank >= 0 and work.undecided[depth] >> work.order[rank] & 1:
            for column in range(len(corner)):
                corner[column] += work.own[work.order[rank], column]
        observed, expected = likelihood.cases(corner[:-2], corner[-2], whole, total)
        risky = risky or not sign * risk_excess(stack, demands, observed, expected, whole[0]) < 0
        if risky and observed >= demands.min_cases:
            return True
    return False


@helper
def _start(
    vicinities: Vicinities, outcomes: Outcomes, terms: Terms, number: int, side: int, centre: int, work: Branches
) -> int:
    """Set up the branch of the centre alone. Returns the number of other sites that may join, which are in `order`."""
    sites, free, count = vicinities.sites[centre], 0, 0
    for position in range(min(vicinities.lengths[centre], terms.nearest)):
        if outcomes.eligible[number, side, sites[position]]:
            free |= 1 << position
    free = _reachable(vicinities.touching[centre], 1, free)
    work.members[0], work.touched[0], work.undecided[0] = 1, vicinities.touching[centre, 0], free & ~1
    for column in range(len(work.corner)):
        work.sums[0, column] = outcomes.columns[number, centre, column]
    free &= ~1
    while free:
        position, free = lowest_bit(int(free)), free & (free - 1)
        for column in range(len(work.corner)):
            work.own[position, column] = outcomes.columns[number, sites[position], column]
        work.keys[position] = key = terms.signs[side] * outcomes.rates[number, sites[position]]
        rank, count = count, count + 1
        while rank > 0 and work.keys[work.order[rank - 1]] < key:
            work.order[rank], rank = work.order[rank - 1], rank - 1
        work.order[rank] = position
    return count


@helper
def _explore(
    likelihood: Likelihood,
    stack: Stack,
    frame: int,
    touching: Ints,
    terms: Terms,
    sign: float,
    work: Branches,
    finds: Finds,
    at: tuple[int, int],
    halt: Ints,
) -> None:
    depth, is_new, best = 0, True, finds.scores[at]
    while depth >= 0 and not halt[0]:
        sums, toll = work.sums[depth], terms.toll * (depth + 1)
        if is_new and window_ceiling(likelihood, stack, frame, sums, work.gaps) > best:
            ratio = signed_ratio(likelihood, stack, frame, sums[:-2], sums[-2:-1])
            if sign * ratio >= 0 and abs(ratio) - toll > best:
                best = finds.scores[at] = abs(ratio) - toll
                finds.ratios[at], finds.masks[at] = ratio, work.members[depth]
        choices, is_new = work.touched[depth] & work.undecided[depth], False
        if choices and sign:
            work.undecided[depth] = _reachable(touching, choices, work.undecided[depth])
            needed = best + toll + terms.toll
            if not (
                _may_beat(likelihood, stack, frame, sign, terms, depth, work, needed)
                and _may_qualify(likelihood, stack, frame, sign, depth, work)
            ):
                choices = 0
        if not choices:
            depth -= 1
            continue
        picked, rank = lowest_bit(int(choices)), 0
        if sign:  # the most promising first, so that `best` rises early
            while not choices >> work.order[rank] & 1:
                rank += 1
            picked = work.order[rank]
        work.undecided[depth] &= ~(1 << picked)
        if sums[-1] + work.own[picked, -1] <= terms.cap:
            for column in range(len(sums)):
                work.sums[depth + 1, column] = sums[column] + work.own[picked, column]
            work.members[depth + 1] = work.members[depth] | 1 << picked
            work.touched[depth + 1] = work.touched[depth] | touching[picked]
            work.undecided[depth + 1] = work.undecided[depth]
            depth, is_new = depth + 1, True


@kernel
def search(
    likelihood: Likelihood,
    stack: Stack,
    vicinities: Vicinities,
    centres: Centres,
    outcomes: Outcomes,
    terms: Terms,
    work: Branches,
    finds: Finds,
    halt: Ints,
) -> int:
    """Raise `finds` to the best windows of these centres. The stack has one frame, or one for each data set."""
    for number in range(len(outcomes.columns)):
        frame = frame_of(stack, number)
        for turn in range(centres.sites.shape[1]):
            centre = centres.sites[number, turn]
            at = number, min(centre, finds.scores.shape[1] - 1)
            for side in range(len(terms.signs) if centres.bounds[number, turn] > finds.scores[at] else 0):
                if outcomes.eligible[number, side, centre] and outcomes.columns[number, centre, -1] <= terms.cap:
                    count = _start(vicinities, outcomes, terms, number, side, centre, work)
                    sized = Branches(
                        work.members, work.touched, work.undecided, work.sums, work.own, work.keys,
                        work.order[:count], work.corner, work.gaps,
                    )  # fmt: skip
                    touching = vicinities.touching[centre]
                    _explore(likelihood, stack, frame, touching, terms, terms.signs[side], sized, finds, at, halt)
            if halt[0]:
                return 0
            finds.centres_done[0] += 1
    return 0
