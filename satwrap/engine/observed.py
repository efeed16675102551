"""One pass over the real data, in which each centre offers its best windows at every reported size.

A centre's spans contend by a key: the bound of its statistic until the span is scored, and then the statistic. Only a
span that leads is scored, so a leader that is scored already is the true best.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.parallel import in_threads
from satwrap.engine.pools.ratios import make_pool_work, real_outcomes
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.ribbons import Ribbons, RibbonWork, bound_of, make_ribbon_work, make_ribbons
from satwrap.engine.scores import (
    FIRST,
    SECONDARY,
    ScoreWork,
    SpanScores,
    least_statistic,
    make_score_work,
    score_span,
    statistic_at,
)
from satwrap.engine.search import Search
from satwrap.engine.stack import Stack, from_edges
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import larger
from satwrap.models.likelihood import Likelihood


class Offers(NamedTuple):
    first_level: Ints  # index of the least reported size at which the centre offers this window
    stop_level: Ints
    centre: Ints
    shape: Ints
    length: Ints  # number of sites
    nearest: Ints  # the first of them
    farthest: Ints
    span: Ints
    ratio: Floats  # negative for a low cluster
    statistic: Floats

    def take(self, chosen: Ints | slice) -> "Offers":
        return Offers(*(column[chosen] for column in self))  # type: ignore[arg-type]


class _Contest(NamedTuple):
    keys: Floats  # by span; 0 once it is out
    group_keys: Floats  # the largest of each group of spans
    group_size: int
    scored: Ints  # the level up to which each span is scored, or -1
    picks: Ints  # (level, pick): spans, the best first; -1 ends them
    timed_spans: int  # any after these is the purely spatial one
    first_with_stop: Ints  # by edge, the first span that stops there or later
    longest: int  # timed span, in edges
    latest_first: bool


@helper
def _key(scores: SpanScores, walks: Walks, contest: _Contest, span: int, purpose: int, level: int) -> float:
    """Of a span that is scored."""
    statistic = statistic_at(scores, walks, span, purpose, level)
    if span >= contest.timed_spans:  # a purely spatial window must beat the others clearly
        return statistic - TOLERANCE if purpose == FIRST else 0.0
    return 1.0 if statistic and purpose == SECONDARY and contest.latest_first else statistic


@helper
def _regroup(contest: _Contest, first: int, stop: int) -> None:
    """After the keys of these spans have changed."""
    size = contest.group_size
    for group in range(first // size, -(-stop // size)):
        most = 0.0
        for span in range(np.uint64(group * size), np.uint64(min(group * size + size, len(contest.keys)))):
            most = larger(contest.keys[span], most)
        contest.group_keys[group] = most


@helper
def _leader(stack: Stack, scores: SpanScores, contest: _Contest, purpose: int, level: int) -> int:
    """The span with the largest key, or -1.

    As in SaTScan, a tie for a centre's best goes to the earlier shape and then to fewer sites, and a tie for a further
    cluster to the later end.
    """
    most = 0.0
    best = -1
    best_order = 0
    for group in range(len(contest.group_keys)):
        most = larger(contest.group_keys[group], most)
    for group in range(len(contest.group_keys) if most else 0):
        if contest.group_keys[group] < most:
            continue
        for span in range(group * contest.group_size, min((group + 1) * contest.group_size, len(contest.keys))):
            if contest.keys[span] < most:
                continue
            if contest.scored[span] < level:
                return span
            window = scores.windows[span, purpose, level]
            order = (np.int64(window[0]) << 32) + np.int64(window[1]) if purpose == FIRST else -stack.spans[span, 1]
            if best < 0 or (order < best_order and span < contest.timed_spans):
                best = span
                best_order = int(order)
    return best


@helper
def _strike_overlapping(stack: Stack, contest: _Contest, taken: int) -> None:
    meeting = stack.conventions.adjacent_periods_overlap
    first = stack.spans[taken, 0] - meeting
    stop = stack.spans[taken, 1] + meeting
    edges = len(stack.edges)
    start = contest.first_with_stop[first + 1]
    end = contest.first_with_stop[min(stop + contest.longest, edges)]
    for span in range(np.uint64(start), np.uint64(end)):
        if stack.spans[span, 0] < stop:
            contest.keys[span] = 0.0
    _regroup(contest, start, end)


@helper
def _enter(
    stack: Stack,
    scores: SpanScores,
    walks: Walks,
    contest: _Contest,
    ribbons: Ribbons,
    work: RibbonWork,
    purpose: int,
    level: int,
) -> None:
    """Start the contest for one purpose."""
    least = least_statistic(stack, purpose)
    stop = len(contest.keys)
    if purpose == SECONDARY and stack.conventions.further_never_last:
        stop = contest.first_with_stop[len(stack.edges) - 1]
    for span in range(len(contest.keys)):
        if span >= stop:
            contest.keys[span] = 0.0
        elif contest.scored[span] >= level:
            contest.keys[span] = _key(scores, walks, contest, span, purpose, level)
        else:
            bound = bound_of(ribbons, work, level, span)
            contest.keys[span] = bound if bound > least else 0.0
    _regroup(contest, 0, len(contest.keys))


@helper
def _extends(out: Offers, start: int, stop: int, level: int, shape: int, length: int, span: int) -> bool:
    """If one of these offers had the window at the size before, it now has it at this one too."""
    for row in range(start, stop):
        if (
            out.stop_level[row] == level
            and out.shape[row] == shape
            and out.length[row] == length
            and out.span[row] == span
        ):
            out.stop_level[row] += 1
            return True
    return False


@helper
def _offer(scores: SpanScores, walks: Walks, picks: Ints, centre: int, out: Offers, filled: int) -> int:
    """Add a centre's picks to the offers, and return their new number."""
    lists = walks.lists
    own = filled
    for level in range(len(picks)):
        for pick in range(picks.shape[1]):
            span = picks[level, pick]
            purpose = SECONDARY if pick else FIRST
            if span < 0:
                break
            shape = scores.windows[span, purpose, level, 0]
            length = scores.windows[span, purpose, level, 1]
            if not (level and _extends(out, own, filled, level, shape, length, span)):
                out.first_level[filled] = level
                out.stop_level[filled] = level + 1
                out.centre[filled] = walks.centres[centre]
                out.shape[filled] = shape
                out.length[filled] = length
                out.span[filled] = span
                start = lists.starts[shape * len(walks.centres) + centre]
                out.nearest[filled] = lists.sites[start]
                out.farthest[filled] = lists.sites[start + length - 1]
                out.ratio[filled] = scores.ratios[span, purpose, level]
                out.statistic[filled] = statistic_at(scores, walks, span, purpose, level)
                filled += 1
    return filled


@kernel
def _observe(
    likelihood: Likelihood,
    stack: Stack,
    sums: Floats,
    walks: Walks,
    ribbons: Ribbons,
    contest: _Contest,
    scores: SpanScores,
    ribbon_work: RibbonWork,
    score_work: ScoreWork,
    out: Offers,
    halt: Ints,
) -> int:
    filled = 0
    seeks_secondary = scores.ratios.shape[1] > SECONDARY
    for centre in range(len(walks.centres)):
        ribbons.bound(likelihood, stack, ribbons, walks, centre, ribbon_work, halt)
        for span in range(len(contest.scored)):
            contest.scored[span] = -1
        # From the largest size down, so that a span is scored once. Those without a bound are scored before all.
        unbounded = len(ribbons.lanes)
        level = len(contest.picks) - 1
        picked = 0
        entered = False
        taken = -1
        while level >= 0:
            if halt[0]:
                return 0
            purpose = SECONDARY if picked else FIRST
            span = unbounded
            if unbounded < len(contest.keys):
                unbounded += 1
            else:
                if not entered:
                    _enter(stack, scores, walks, contest, ribbons, ribbon_work, purpose, level)
                if taken >= 0:
                    _strike_overlapping(stack, contest, taken)
                span = _leader(stack, scores, contest, purpose, level)
                entered = True
                taken = -1
            if span >= 0 and contest.scored[span] < level:
                score_span(likelihood, stack, sums, walks, centre, span, level, scores, score_work)
                contest.scored[span] = level
                if entered:
                    contest.keys[span] = _key(scores, walks, contest, span, purpose, level)
                    _regroup(contest, span, span + 1)
                continue
            contest.picks[level, picked] = span
            if span >= 0 and seeks_secondary:
                picked, entered, taken = picked + 1, picked > 0, span
            else:
                level = level - 1
                picked = 0
                entered = False
        filled = _offer(scores, walks, contest.picks, centre, out, filled)
    return filled


def find_offers(
    search: Search, cells: Cells, settings: Settings, workers: int, report: Callable[[float], None]
) -> Offers:
    stack = search.stack
    time = settings.time
    pools = search.pools
    counts = from_edges(np.concatenate([tally.counts for tally in cells.tallies], axis=2), stack.edges, search.bundles)
    sums = np.concatenate([counts, stack.sizes], axis=2)
    timed_spans = len(cells.calendar.spans)
    retrospective = time is not None and time.analysis == "retrospective"
    periods = len(stack.edges) // (1 + cells.conventions.adjacent_periods_overlap) + 1  # more than fit side by side
    purposes, most = (2, periods) if retrospective else (1, 1)
    sizes = len(settings.candidate_sizes)
    spans = len(stack.spans)
    first, stop = stack.spans[:timed_spans].T
    group_size = math.isqrt(spans)
    first_with_stop = np.searchsorted(stop, np.arange(len(stack.edges) + 1))
    unbounded = make_ribbons(stack, sums, 0)
    bounded = unbounded if search.windows is None or pools else make_ribbons(stack, sums, timed_spans)
    outcomes = pools and real_outcomes(pools)

    def observe(number: int, halt: Ints) -> Offers:
        walks = search.batch(number)
        levels = walks.lists.allowed.shape[1] - 1
        is_temporal = walks is search.temporal
        ribbons = unbounded if is_temporal else bounded
        contest = _Contest(
            np.empty(spans),
            np.empty(-(-spans // group_size)),
            group_size,
            np.empty(spans, np.int64),
            np.empty((levels, most), np.int64),
            timed_spans,
            first_with_stop,
            int((stop - first).max(initial=0)),
            cells.conventions.latest_temporal_first and is_temporal,
        )
        scores = SpanScores(np.empty((spans, purposes, levels)), np.empty((spans, purposes, levels, 2), np.int32))
        scoring = (
            make_pool_work(pools, outcomes, walks) if pools and outcomes else make_score_work(walks, sums.shape[2])
        )
        work: tuple[RibbonWork, Any] = make_ribbon_work(ribbons, levels), scoring
        room = len(walks.centres) * levels * most
        out = Offers(*np.empty((8, room), np.int64), *np.empty((2, room)))
        filled = _observe(search.model.likelihood, stack, sums, walks, ribbons, contest, scores, *work, out, halt)
        offers = out.take(np.arange(filled))
        return offers if levels == sizes else offers._replace(stop_level=np.full(filled, sizes))

    parts = []
    for part in in_threads(observe, range(search.batches), workers):
        parts.append(part)
        report(len(parts) / search.batches)
    return Offers(*(np.concatenate(column) for column in zip(*parts, strict=True)))
