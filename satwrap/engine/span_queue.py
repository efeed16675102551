"""A priority queue of one centre's time spans.

A span's priority is the upper bound of its statistic until it is scored, and then the statistic. Only the span at the
top is scored, so one that is at the top and scored already is the true best. The queue keeps the highest priority of
each group of spans, so that finding the top takes about the square root of their number.
"""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.integers import ceil_div
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.scores import PRIMARY, SECONDARY, SpanScores, least_statistic, statistic_at
from satwrap.engine.span_bounds import SpanBoundWork, SpanVectors, bound_of
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import larger


class SpanQueue(NamedTuple):
    priorities: Floats  # by span; 0 once it is out
    group_priorities: Floats  # the largest of each group of spans
    group_size: int
    scored: Ints  # the level up to which each span is scored, or -1
    picks: Ints  # (level, pick): spans, the best first; -1 ends them
    timed_spans: int  # any after these is the purely spatial one
    first_with_stop: Ints  # by edge, the first span that stops there or later
    longest: int  # timed span, in edges
    latest_first: bool  # secondary clusters are picked by their end, and not by their statistic


def make_span_queue(arrays: ScanArrays, timed_spans: int, levels: int, most_picks: int, is_temporal: bool) -> SpanQueue:
    spans = len(arrays.spans)
    first, stop = arrays.spans[:timed_spans].T
    group_size = math.isqrt(spans)
    return SpanQueue(
        priorities=np.empty(spans),
        group_priorities=np.empty(ceil_div(spans, group_size)),
        group_size=group_size,
        scored=np.empty(spans, np.int64),
        picks=np.empty((levels, most_picks), np.int64),
        timed_spans=timed_spans,
        first_with_stop=np.searchsorted(stop, np.arange(len(arrays.edges) + 1)),
        longest=int((stop - first).max(initial=0)),
        latest_first=arrays.conventions.latest_temporal_first and is_temporal,
    )


@helper
def priority_of(scores: SpanScores, walks: Walks, queue: SpanQueue, span: int, purpose: int, level: int) -> float:
    """Of a span that is scored."""
    statistic = statistic_at(scores, walks, span, purpose, level)
    if span >= queue.timed_spans:  # a purely spatial window must beat the others clearly
        return statistic - TOLERANCE if purpose == PRIMARY else 0.0
    return 1.0 if statistic and purpose == SECONDARY and queue.latest_first else statistic


@helper
def update_groups(queue: SpanQueue, first: int, stop: int) -> None:
    """After the priorities of these spans have changed."""
    size = queue.group_size
    for group in range(first // size, ceil_div(stop, size)):
        most = 0.0
        for span in range(np.uint64(group * size), np.uint64(min(group * size + size, len(queue.priorities)))):
            most = larger(queue.priorities[span], most)
        queue.group_priorities[group] = most


@helper
def top_span(arrays: ScanArrays, scores: SpanScores, queue: SpanQueue, purpose: int, level: int) -> int:
    """The span with the highest priority, or -1.

    As in SaTScan, a tie for a centre's best goes to the earlier shape and then to fewer sites, and a tie for a
    secondary cluster to the later end.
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
            by_shape_and_length = (np.int64(window[0]) << 32) + np.int64(window[1])
            order = by_shape_and_length if purpose == PRIMARY else -arrays.spans[span, 1]
            if best < 0 or (order < best_order and span < queue.timed_spans):
                best = span
                best_order = int(order)
    return best


@helper
def drop_overlapping(arrays: ScanArrays, queue: SpanQueue, taken: int) -> None:
    """Remove the spans that share some time with the one that was taken."""
    margin = arrays.conventions.adjacent_periods_overlap
    first = arrays.spans[taken, 0] - margin
    stop = arrays.spans[taken, 1] + margin
    edges = len(arrays.edges)
    start = queue.first_with_stop[first + 1]
    end = queue.first_with_stop[min(stop + queue.longest, edges)]
    for span in range(np.uint64(start), np.uint64(end)):
        if arrays.spans[span, 0] < stop:
            queue.priorities[span] = 0.0
    update_groups(queue, start, end)


@helper
def fill_queue(
    arrays: ScanArrays,
    scores: SpanScores,
    walks: Walks,
    queue: SpanQueue,
    span_vectors: SpanVectors,
    work: SpanBoundWork,
    purpose: int,
    level: int,
) -> None:
    """Give every span its priority, for one purpose and reported size."""
    least = least_statistic(arrays, purpose)
    stop = len(queue.priorities)
    if purpose == SECONDARY and arrays.conventions.further_never_last:
        stop = queue.first_with_stop[len(arrays.edges) - 1]
    for span in range(len(queue.priorities)):
        if span >= stop:
            queue.priorities[span] = 0.0
        elif queue.scored[span] >= level:
            queue.priorities[span] = priority_of(scores, walks, queue, span, purpose, level)
        else:
            bound = bound_of(span_vectors, work, level, span)
            queue.priorities[span] = bound if bound > least else 0.0
    update_groups(queue, 0, len(queue.priorities))
