"""Each replicate's largest statistic, for models in which a replicate changes only one count in a window.

A block's replicates sit side by side in lanes, so a step along a walk is one vector addition. By the model's
`CountThreshold`, a window can beat a replicate's best only if its count is above

    mean + critical value * scale,

where the critical value follows from that best. Counts are screened in three stages:

1. Each window gets one threshold, from the least critical value of all replicates. A replicate with a higher critical
   value may exceed that threshold by some headroom. Nearly every run of windows passes this test in all lanes.
2. A run that fails is walked again, and each count that fails is tested against its own replicate's threshold.
3. Only a count that is still too high has its ratio worked out, in 64 bits.

In 16-bit lanes each site's mean count is taken off its counts, and off the thresholds too. Those then change so slowly
along a walk that stage 1 tests four windows against the least of their thresholds.

Counts of 64 bits are rounded up into 16 for the first two stages, if their walks are short: see `counting`.

So the maxima are exact, whatever the order in which windows are tried. docs/develop/engine.md has a worked example.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays, signed_ratio, totals_row_of
from satwrap.engine.null.counting import EXACT, GUARD, ROUNDED, Counting, SpanCounts, repays_rounding
from satwrap.engine.null.precision import ExactSums, from_rows, in_rows
from satwrap.engine.null.spans import SEGMENT_LENGTH, Block, SpanWalks, fill_span_walks, list_sites, make_span_walks
from satwrap.engine.null.thresholds import (
    FIXED_POINT,
    GROUP,
    SHORTEST_RUN,
    UNGROUPED,
    SpanTerms,
    Thresholds,
    highest_best,
    place_of_run,
    set_span,
)
from satwrap.engine.scratch import scratch
from satwrap.engine.search import Search
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, lane_count, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.likelihood import CountThreshold, Likelihood

_LONGEST_RUN = 64
# how a scan ends
_UNCHANGED = 0
_RISEN = 1  # some replicate's best has
_OUT_OF_RANGE = 2  # rounded counts do not fit in their lanes


class _ThresholdWork(NamedTuple):
    counts: SpanCounts
    zeros: Block
    spilled: Block  # a vector, written out so that single lanes can be read
    paused: Block  # by walk: its counts at the end of its last segment
    headroom: Block  # by row: how far each replicate's critical value is above the least, times FIXED_POINT
    critical_values: Floats  # (row, lane), of the best so far
    inside: Floats  # the counts and the size of the one window whose ratio is worked out
    size: Floats


class _Row(NamedTuple):
    """The blocks that share a vector: one, or four if their counts are rounded. The others are by lane."""

    blocks: Block
    best: Floats
    critical_values: Floats
    headroom: Block


@helper
def _critical_value(threshold: CountThreshold, arrays: ScanArrays, walks: Walks, best: float) -> float:
    return threshold.critical_value(min(best, highest_best(walks)), arrays.totals[0, 0])


@helper
def _set_headroom(work: _ThresholdWork) -> float:
    """Returns the least critical value."""
    least = np.inf
    rows, lanes = work.critical_values.shape
    for row in range(rows):
        for lane in range(lanes):
            least = min(least, work.critical_values[row, lane])
    for row in range(rows):
        for lane in range(lanes):
            work.headroom[row, lane] = (work.critical_values[row, lane] - least) * FIXED_POINT
    return least


@helper
def _scan_segment(
    likelihood: Likelihood,
    threshold: CountThreshold,
    counting: Counting,
    arrays: ScanArrays,
    terms: SpanTerms,
    walks: Walks,
    walk: int,
    steps_done: int,
    screen: Thresholds,
    work: _ThresholdWork,
    row: _Row,
) -> int:
    """The next segment of one walk."""
    span, totals_row, sign, units, is_rounded, least_critical_value = terms
    blocks, best, critical_values, headroom = row
    sites = walks.lists.sites
    span_counts = work.counts.sites
    thresholds = screen.lane_thresholds
    walk_start = walks.lists.starts[walk]
    walk_stop = walks.lists.starts[walk + 1]
    segment_stop = min(walk_start + steps_done + SEGMENT_LENGTH, walk_stop)
    ending = _UNCHANGED
    zero = load(work.zeros)
    counts = load(work.paused[walk]) if steps_done else zero
    run_stop = walk_start + steps_done
    while run_stop < segment_stop:
        run_start = run_stop
        run_length = min(max(run_start - walk_start, SHORTEST_RUN), _LONGEST_RUN)
        run_stop = min(run_start + run_length, segment_stop)
        run = range(np.uint64(run_start), np.uint64(run_stop))

        # Stage 1. Nearly all the time of a scan is spent in the first of these loops.
        recounted = counts
        max_excess = zero
        groups_stop = run_start
        if units > 0 and run_start - walk_start >= UNGROUPED:
            groups = np.uint64(run_stop - run_start) // np.uint64(GROUP)
            groups_stop = run_start + int(groups) * GROUP
            lowered = 0  # the counts are kept less their group's threshold, which leaves more registers free
            for group in range(groups):
                at = np.uint64(run_start) + group * np.uint64(GROUP)
                group_threshold = screen.group_thresholds[at // np.uint64(GROUP)]
                counts = counts + (lowered - group_threshold)
                lowered = group_threshold
                for step in range(np.uint64(GROUP)):
                    counts = counts + load(span_counts[sites[at + step]])
                    max_excess = larger(counts, max_excess)
            counts = counts + lowered
        for window in range(np.uint64(groups_stop), np.uint64(run_stop)):
            counts = counts + load(span_counts[sites[window]])
            max_excess = larger(counts - thresholds[window], max_excess)
        allowed_excess = load(headroom) * screen.least_scales[place_of_run(walk, walk_start, run_start)]
        if not above(max_excess, allowed_excess):
            continue

        # Stage 2
        for window in run:
            recounted = recounted + load(span_counts[sites[window]])
            flagged = above(recounted - thresholds[window], allowed_excess)
            if not flagged:
                continue
            # A 16-bit count may have wrapped around, but its excess over the threshold has not.
            store(work.spilled, recounted - thresholds[window] if units else recounted)
            work.inside[1] = work.size[0] = screen.sizes[0, window]
            while flagged:
                lane = lowest_bit(flagged)
                flagged = flagged & (flagged - 1)
                if is_rounded and work.spilled[lane] > GUARD:
                    return _OUT_OF_RANGE
                count = work.spilled[lane] + (screen.thresholds[window] if units else 0.0)
                if count > screen.means[window] + critical_values[lane] * screen.scales[window]:
                    # Stage 3
                    held = sign * count / (units or 1.0)
                    windows = walk_start, int(window) + 1
                    edges = arrays.spans[span]
                    work.inside[0] = counting.true_count(held, blocks, edges, sites, windows, lane, work.counts)
                    ratio = abs(signed_ratio(likelihood, arrays, totals_row, work.inside, work.size))
                    statistic = ratio * walks.penalties[walk // len(walks.centres)]
                    if statistic > best[lane]:
                        best[lane] = statistic
                        critical_values[lane] = _critical_value(threshold, arrays, walks, statistic)
                        headroom[lane] = (critical_values[lane] - least_critical_value) * FIXED_POINT
                        ending = _RISEN
    if segment_stop < walk_stop:
        store(work.paused[walk], counts)
    return ending


@kernel
def _scan(
    likelihood: Likelihood,
    threshold: CountThreshold,
    counting: Counting,
    arrays: ScanArrays,
    walks: Walks,
    of_span: SpanWalks,
    longest_walk: int,
    spans: tuple[int, int],
    sign: float,
    blocks: Block,
    units_per_case: int,
    best: Floats,
    screen: Thresholds,
    work: _ThresholdWork,
    halt: Ints,
) -> int:
    span_walks = of_span.walks
    starts = span_walks.lists.starts
    walked = list_sites(walks, of_span)
    blocks_a_row = best.shape[1] // blocks.shape[-1]
    for row in range(len(best)):
        for lane in range(best.shape[1]):
            work.critical_values[row, lane] = _critical_value(threshold, arrays, walks, best[row, lane])
    least_critical_value = 0.0
    ending = _RISEN
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        if ending == _RISEN:
            least_critical_value = _set_headroom(work)
            ending = _UNCHANGED
        units = counting.units(threshold, arrays, span, sign, units_per_case)
        terms = SpanTerms(span, totals_row_of(arrays, span), sign, units, counting.is_rounded, least_critical_value)
        occupied = fill_span_walks(arrays, walks, span, walked, of_span)
        set_span(threshold, arrays, terms, of_span, occupied, screen)
        for row in range(len(best)):
            own_blocks = blocks[row * blocks_a_row : (row + 1) * blocks_a_row]
            own = _Row(own_blocks, best[row], work.critical_values[row], work.headroom[row])
            if not counting.fill(own_blocks, arrays.spans[span], terms, occupied, screen.offsets, work.counts):
                return _OUT_OF_RANGE
            for done in range(0, 0 if halt[0] else longest_walk, SEGMENT_LENGTH):
                for walk in range(len(starts) - 1):
                    if starts[walk] + done < starts[walk + 1]:
                        ending |= _scan_segment(
                            likelihood, threshold, counting, arrays, terms, span_walks, walk, done, screen, work, own
                        )
            if ending >= _OUT_OF_RANGE:
                return _OUT_OF_RANGE
    return ending


def raise_maxima(
    search: Search, walks: Walks, spans: range, blocks: Block, units_per_case: int, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    may_round = not units_per_case and repays_rounding(walks.lists.mean_length())
    if not (may_round and _raise_maxima(search, ROUNDED, walks, spans, blocks, 0, best, halt)):
        _raise_maxima(search, EXACT, walks, spans, blocks, units_per_case, best, halt)


def _raise_maxima(
    search: Search,
    counting: Counting,
    walks: Walks,
    spans: range,
    blocks: Block,
    units_per_case: int,
    best: Floats,
    halt: Ints,
) -> bool:
    """False if the counts went out of range. `best` is then not yet the largest."""
    arrays = search.arrays
    model = search.model
    assert model.threshold is not None
    dtype = np.int16 if counting.is_rounded else blocks.dtype
    lanes = lane_count(dtype)
    sites = blocks.shape[2]
    windows = len(walks.lists.sites)
    of_span = make_span_walks(arrays, walks)
    means, scales, thresholds = scratch("screen", (3, windows))
    in_lanes = scratch("screen in lanes", (3, windows + len(walks.lists.starts)), dtype)
    offsets = np.zeros(sites, np.int64)
    screen = Thresholds._make((of_span.window_sizes, means, scales, thresholds, *in_lanes, offsets))

    longest_walk = walks.lists.longest()
    paused_walks = len(walks.lists.starts) if longest_walk > SEGMENT_LENGTH else 0
    padded = in_rows(best, lanes)
    zeros, spilled = zero_lanes((2,), dtype)
    work = _ThresholdWork(
        counts=SpanCounts(scratch("counts of a span", (sites, lanes), dtype), ExactSums.blank(lanes, 1)),
        zeros=zeros,
        spilled=spilled,
        paused=zero_lanes((paused_walks,), dtype),
        headroom=zero_lanes((len(padded),), dtype),
        critical_values=np.empty_like(padded),
        inside=np.empty(2),
        size=np.empty(1),
    )
    signs = [sign for sign, limits in ((1.0, arrays.high), (-1.0, arrays.low)) if limits.sought]
    shared = model.likelihood, model.threshold, counting, arrays, walks, of_span, longest_walk
    ends = spans.start, spans.stop
    is_in_range = all(
        _scan(*shared, ends, sign, blocks, units_per_case, padded, screen, work, halt) != _OUT_OF_RANGE
        for sign in signs
    )
    from_rows(padded, best)
    return is_in_range
