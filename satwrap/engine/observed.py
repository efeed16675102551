"""One pass over the real data, which finds each centre's best windows at every reported size: the candidates."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays, from_edges
from satwrap.engine.cells import Cells
from satwrap.engine.parallel import in_threads
from satwrap.engine.scores import PRIMARY, SECONDARY, ScoreWork, SpanScores, make_score_work, score_span, statistic_at
from satwrap.engine.search import Search
from satwrap.engine.span_bounds import SpanBoundWork, SpanVectors, make_span_bound_work, make_span_vectors
from satwrap.engine.span_queue import (
    SpanQueue,
    drop_overlapping,
    fill_queue,
    make_span_queue,
    priority_of,
    top_span,
    update_groups,
)
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.likelihood import Likelihood


class Candidates(NamedTuple):
    """Windows that may be listed as clusters. A level is a reported size, by its index in `candidate_sizes`."""

    first_level: Ints  # the window is a candidate at first_level <= level < stop_level
    stop_level: Ints
    centre: Ints
    shape: Ints
    length: Ints  # number of sites
    nearest: Ints  # the first of them
    farthest: Ints
    span: Ints
    ratio: Floats  # negative for a low cluster
    statistic: Floats

    @classmethod
    def blank(cls, count: int) -> "Candidates":
        integers = np.empty((8, count), np.int64)
        floats = np.empty((2, count))
        return cls(*integers, *floats)

    @classmethod
    def joined(cls, parts: Iterable["Candidates"]) -> "Candidates":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def take(self, chosen: Ints | slice) -> "Candidates":
        return Candidates(*(column[chosen] for column in self))  # type: ignore[arg-type]


@helper
def _extends(out: Candidates, start: int, stop: int, level: int, shape: int, length: int, span: int) -> bool:
    """If one of these candidates had the window at the size before, it now has it at this one too."""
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
    """Add a centre's picks to the candidates, and return their new number."""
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
    queue: SpanQueue,
    scores: SpanScores,
    bound_work: SpanBoundWork,
    score_work: ScoreWork,
    out: Candidates,
    halt: Ints,
) -> int:
    """Fill `out` with the candidates of these walks' centres, and return their number.

    Each turn of the inner loop either scores the span at the top of the queue or, if it is scored already, picks it.
    """
    filled = 0
    seeks_secondary = scores.ratios.shape[1] > SECONDARY
    for centre in range(len(walks.centres)):
        span_vectors.bound(likelihood, arrays, span_vectors, walks, centre, bound_work, halt)
        for span in range(len(queue.scored)):
            queue.scored[span] = -1
        unbounded = len(span_vectors.lanes)  # spans from here on have no bound, and are scored before all
        level = len(queue.picks) - 1  # from the largest size down, so that a span is scored once
        picked = 0
        is_filled = False  # the queue has the priorities for this level and purpose
        taken = -1  # the last pick, until the spans that overlap it have left the queue
        while level >= 0:
            if halt[0]:
                return 0
            purpose = SECONDARY if picked else PRIMARY
            span = unbounded
            if unbounded < len(queue.priorities):
                unbounded += 1
            else:
                if not is_filled:
                    fill_queue(arrays, scores, walks, queue, span_vectors, bound_work, purpose, level)
                if taken >= 0:
                    drop_overlapping(arrays, queue, taken)
                span = top_span(arrays, scores, queue, purpose, level)
                is_filled = True
                taken = -1
            if span >= 0 and queue.scored[span] < level:
                score_span(likelihood, arrays, sums, walks, centre, span, level, scores, score_work)
                queue.scored[span] = level
                if is_filled:
                    queue.priorities[span] = priority_of(scores, walks, queue, span, purpose, level)
                    update_groups(queue, span, span + 1)
                continue
            queue.picks[level, picked] = span
            if span >= 0 and seeks_secondary:
                is_filled = picked > 0  # secondary clusters have priorities of their own
                picked = picked + 1
                taken = span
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
    pools = search.pools
    counts = from_edges(np.concatenate([tally.counts for tally in cells.tallies], axis=2), arrays.edges, search.bundles)
    sums = np.concatenate([counts, arrays.sizes], axis=2)
    timed_spans = len(cells.calendar.spans)
    purposes = 1
    most_picks = 1
    if settings.seeks_further_periods:
        purposes = 2
        most_picks = len(arrays.edges) // (1 + cells.conventions.adjacent_periods_overlap) + 1  # more than can fit
    unbounded = make_span_vectors(arrays, sums, 0)
    bounded = unbounded if search.windows is None or pools else make_span_vectors(arrays, sums, timed_spans)
    if pools:
        from satwrap.engine.pools.ratios import make_pool_work, real_outcomes

        outcomes = real_outcomes(pools)

    def observe(walks: Walks, halt: Ints) -> Candidates:
        levels = walks.lists.allowed.shape[1] - 1
        is_temporal = walks is search.temporal
        span_vectors = unbounded if is_temporal else bounded
        queue = make_span_queue(arrays, timed_spans, levels, most_picks, is_temporal)
        shape = len(arrays.spans), purposes, levels
        scores = SpanScores(ratios=np.empty(shape), windows=np.empty((*shape, 2), np.int32))
        bound_work = make_span_bound_work(span_vectors, levels)
        score_work: Any = make_pool_work(pools, outcomes, walks) if pools else make_score_work(walks, sums.shape[2])
        out = Candidates.blank(len(walks.centres) * levels * most_picks)
        likelihood = search.model.likelihood
        filled = _observe(
            likelihood, arrays, sums, walks, span_vectors, queue, scores, bound_work, score_work, out, halt
        )
        return out.take(np.arange(filled))

    return of_all_batches(observe, search, settings, workers, report)


def of_all_batches(
    observe: Callable[[Walks, Ints], Candidates],
    search: Search,
    settings: Settings,
    workers: int,
    report: Callable[[float], None],
) -> Candidates:
    """`observe` gives the candidates of one batch of walks."""
    sizes = len(settings.candidate_sizes)

    def of_batch(number: int, halt: Ints) -> Candidates:
        walks = search.batch(number)
        found = observe(walks, halt)
        levels = walks.lists.allowed.shape[1] - 1
        # The one level of a purely temporal walk serves every reported size.
        return found if levels == sizes else found._replace(stop_level=np.full(len(found.span), sizes))

    parts = []
    for part in in_threads(of_batch, range(search.batches), workers):
        parts.append(part)
        report(len(parts) / search.batches)
    return Candidates.joined(parts)
