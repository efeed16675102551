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
from satwrap.engine.arrays import ScanArrays, from_edges
from satwrap.engine.cells import Cells
from satwrap.engine.parallel import in_threads
from satwrap.engine.pools.ratios import make_pool_work, real_outcomes
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.scores import (
    PRIMARY,
    SECONDARY,
    ScoreWork,
    SpanScores,
    least_statistic,
    make_score_work,
    score_span,
    statistic_at,
)
from satwrap.engine.search import Search
from satwrap.engine.span_bounds import SpanBoundWork, SpanVectors, bound_of, make_span_bound_work, make_span_vectors
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import larger
from satwrap.models.likelihood import Likelihood


class Candidates(NamedTuple):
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

    def take(self, chosen: Ints | slice) -> "Candidates":
        return Candidates(*(column[chosen] for column in self))  # type: ignore[arg-type]


class _SpanQueue(NamedTuple):
    priorities: Floats  # by span; 0 once it is out
    group_priorities: Floats  # the largest of each group of spans
    group_size: int
    scored: Ints  # the level up to which each span is scored, or -1
    picks: Ints  # (level, pick): spans, the best first; -1 ends them
    timed_spans: int  # any after these is the purely spatial one
    first_with_stop: Ints  # by edge, the first span that stops there or later
    longest: int  # timed span, in edges
    latest_first: bool


@helper
def _priority(scores: SpanScores, walks: Walks, queue: _SpanQueue, span: int, purpose: int, level: int) -> float:
    """Of a span that is scored."""
    statistic = statistic_at(scores, walks, span, purpose, level)
    if span >= queue.timed_spans:  # a purely spatial window must beat the others clearly
        return statistic - TOLERANCE if purpose == PRIMARY else 0.0
    return 1.0 if statistic and purpose == SECONDARY and queue.latest_first else statistic


@helper
def _update_groups(queue: _SpanQueue, first: int, stop: int) -> None:
    """After the keys of these spans have changed."""
    size = queue.group_size
    for group in range(first // size, -(-stop // size)):
        most = 0.0
        for span in range(np.uint64(group * size), np.uint64(min(group * size + size, len(queue.priorities)))):
            most = larger(queue.priorities[span], most)
        queue.group_priorities[group] = most


@helper
def _top_span(arrays: ScanArrays, scores: SpanScores, queue: _SpanQueue, purpose: int, level: int) -> int:
    """The span with the largest key, or -1.

    As in SaTScan, a tie for a centre's best goes to the earlier shape and then to fewer sites, and a tie for a further
    cluster to the later end.
    """
    most = 0.0
    best = -1
    best_order = 0
    for group in range(len(queue.group_priorities)):
        most = larger(queue.group_priorities[group], most)
    for group in range(len(queue.group_priorities) if most else 0):
        if queue.group_priorities[group] < most:
            continue
        for span in range(group * queue.group_size, min((group + 1) * queue.group_size, len(queue.priorities))):
            if queue.priorities[span] < most:
                continue
            if queue.scored[span] < level:
                return span
            window = scores.windows[span, purpose, level]
            order = (np.int64(window[0]) << 32) + np.int64(window[1]) if purpose == PRIMARY else -arrays.spans[span, 1]
            if best < 0 or (order < best_order and span < queue.timed_spans):
                best = span
                best_order = int(order)
    return best


@helper
def _drop_overlapping(arrays: ScanArrays, queue: _SpanQueue, taken: int) -> None:
    meeting = arrays.conventions.adjacent_periods_overlap
    first = arrays.spans[taken, 0] - meeting
    stop = arrays.spans[taken, 1] + meeting
    edges = len(arrays.edges)
    start = queue.first_with_stop[first + 1]
    end = queue.first_with_stop[min(stop + queue.longest, edges)]
    for span in range(np.uint64(start), np.uint64(end)):
        if arrays.spans[span, 0] < stop:
            queue.priorities[span] = 0.0
    _update_groups(queue, start, end)


@helper
def _fill_queue(
    arrays: ScanArrays,
    scores: SpanScores,
    walks: Walks,
    queue: _SpanQueue,
    span_vectors: SpanVectors,
    work: SpanBoundWork,
    purpose: int,
    level: int,
) -> None:
    """Start the contest for one purpose."""
    least = least_statistic(arrays, purpose)
    stop = len(queue.priorities)
    if purpose == SECONDARY and arrays.conventions.further_never_last:
        stop = queue.first_with_stop[len(arrays.edges) - 1]
    for span in range(len(queue.priorities)):
        if span >= stop:
            queue.priorities[span] = 0.0
        elif queue.scored[span] >= level:
            queue.priorities[span] = _priority(scores, walks, queue, span, purpose, level)
        else:
            bound = bound_of(span_vectors, work, level, span)
            queue.priorities[span] = bound if bound > least else 0.0
    _update_groups(queue, 0, len(queue.priorities))


@helper
def _extends(out: Candidates, start: int, stop: int, level: int, shape: int, length: int, span: int) -> bool:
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
def _add_candidates(scores: SpanScores, walks: Walks, picks: Ints, centre: int, out: Candidates, filled: int) -> int:
    """Add a centre's picks to the offers, and return their new number."""
    lists = walks.lists
    own = filled
    for level in range(len(picks)):
        for pick in range(picks.shape[1]):
            span = picks[level, pick]
            purpose = SECONDARY if pick else PRIMARY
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
    arrays: ScanArrays,
    sums: Floats,
    walks: Walks,
    span_vectors: SpanVectors,
    queue: _SpanQueue,
    scores: SpanScores,
    bound_work: SpanBoundWork,
    score_work: ScoreWork,
    out: Candidates,
    halt: Ints,
) -> int:
    filled = 0
    seeks_secondary = scores.ratios.shape[1] > SECONDARY
    for centre in range(len(walks.centres)):
        span_vectors.bound(likelihood, arrays, span_vectors, walks, centre, bound_work, halt)
        for span in range(len(queue.scored)):
            queue.scored[span] = -1
        # From the largest size down, so that a span is scored once. Those without a bound are scored before all.
        unbounded = len(span_vectors.lanes)
        level = len(queue.picks) - 1
        picked = 0
        is_filled = False
        taken = -1
        while level >= 0:
            if halt[0]:
                return 0
            purpose = SECONDARY if picked else PRIMARY
            span = unbounded
            if unbounded < len(queue.priorities):
                unbounded += 1
            else:
                if not is_filled:
                    _fill_queue(arrays, scores, walks, queue, span_vectors, bound_work, purpose, level)
                if taken >= 0:
                    _drop_overlapping(arrays, queue, taken)
                span = _top_span(arrays, scores, queue, purpose, level)
                is_filled = True
                taken = -1
            if span >= 0 and queue.scored[span] < level:
                score_span(likelihood, arrays, sums, walks, centre, span, level, scores, score_work)
                queue.scored[span] = level
                if is_filled:
                    queue.priorities[span] = _priority(scores, walks, queue, span, purpose, level)
                    _update_groups(queue, span, span + 1)
                continue
            queue.picks[level, picked] = span
            if span >= 0 and seeks_secondary:
                picked, is_filled, taken = picked + 1, picked > 0, span
            else:
                level = level - 1
                picked = 0
                is_filled = False
        filled = _add_candidates(scores, walks, queue.picks, centre, out, filled)
    return filled


def find_candidates(
    search: Search, cells: Cells, settings: Settings, workers: int, report: Callable[[float], None]
) -> Candidates:
    arrays = search.arrays
    time = settings.time
    pools = search.pools
    counts = from_edges(np.concatenate([tally.counts for tally in cells.tallies], axis=2), arrays.edges, search.bundles)
    sums = np.concatenate([counts, arrays.sizes], axis=2)
    timed_spans = len(cells.calendar.spans)
    retrospective = time is not None and time.analysis == "retrospective"
    periods = len(arrays.edges) // (1 + cells.conventions.adjacent_periods_overlap) + 1  # more than fit side by side
    purposes, most = (2, periods) if retrospective else (1, 1)
    sizes = len(settings.candidate_sizes)
    spans = len(arrays.spans)
    first, stop = arrays.spans[:timed_spans].T
    group_size = math.isqrt(spans)
    first_with_stop = np.searchsorted(stop, np.arange(len(arrays.edges) + 1))
    unbounded = make_span_vectors(arrays, sums, 0)
    bounded = unbounded if search.windows is None or pools else make_span_vectors(arrays, sums, timed_spans)
    outcomes = pools and real_outcomes(pools)

    def observe(number: int, halt: Ints) -> Candidates:
        walks = search.batch(number)
        levels = walks.lists.allowed.shape[1] - 1
        is_temporal = walks is search.temporal
        span_vectors = unbounded if is_temporal else bounded
        queue = _SpanQueue(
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
        work: tuple[SpanBoundWork, Any] = make_span_bound_work(span_vectors, levels), scoring
        room = len(walks.centres) * levels * most
        out = Candidates(*np.empty((8, room), np.int64), *np.empty((2, room)))
        filled = _observe(search.model.likelihood, arrays, sums, walks, span_vectors, queue, scores, *work, out, halt)
        candidates = out.take(np.arange(filled))
        return candidates if levels == sizes else candidates._replace(stop_level=np.full(filled, sizes))

    parts = []
    for part in in_threads(observe, range(search.batches), workers):
        parts.append(part)
        report(len(parts) / search.batches)
    return Candidates(*(np.concatenate(column) for column in zip(*parts, strict=True)))
