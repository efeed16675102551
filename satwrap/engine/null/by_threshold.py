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

So the maxima are exact, whatever the order in which windows are tried. docs/develop/engine.md has a worked example.
"""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, signed_ratio, totals_row_of
from satwrap.engine.null.spans import SEGMENT_LENGTH, Block, SpanWalks, fill_span_walks, list_sites, make_span_walks
from satwrap.engine.scratch import scratch
from satwrap.engine.search import Search
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, smaller, store, zero_lanes
from satwrap.models.likelihood import CountThreshold, Likelihood

# windows between two tests
_SHORTEST_RUN = 8
_LONGEST_RUN = 64
_GROUP = 4  # windows that share a threshold
_UNGROUPED = 32  # the first windows of a walk, whose thresholds rise too quickly for that
_FIXED_POINT = 16  # headroom is counted in sixteenths of a scale, so that lanes of integers can hold it
_WRAP = 65536.0  # 16-bit lanes hold a number modulo this
_MOST_TOO_FEW = 8  # cases; 16-bit lanes hold so many, whatever the units per case
_FEW_CASES = 20  # where fewer are expected, counts are skewed enough to repay working out the tail scale
_SAMPLED_WINDOWS = 16
_TAIL_ROUNDS = 2


class _Screen(NamedTuple):
    """By window. Counts are in the units of the lanes, and times the sign, so that higher is always more extreme."""

    sizes: Floats  # (1, window)
    means: Floats
    scales: Floats
    thresholds: Floats  # at the least critical value of any replicate
    lane_thresholds: Block  # the same, in the type of the lanes, and less the sites' offsets
    group_thresholds: Block  # the least of a group's, at its first window over _GROUP
    least_scales: Block  # from a run's start to the end of the walk, over _FIXED_POINT; see `_place_of_run`


class _ThresholdWork(NamedTuple):
    span_counts: Block  # (site), less its offset
    offsets: Block  # by site: about its mean count in 16-bit lanes, and 0 in others
    zeros: Block
    spilled: Block  # a vector, written out so that single lanes can be read
    paused: Block  # by walk: its counts at the end of its last segment
    headroom: Block  # by block: how far each replicate's critical value is above the least, times _FIXED_POINT
    critical_values: Floats  # (block, lane), of the best so far. A shape's penalty could only raise them
    inside: Floats  # the counts and the size of the one window whose ratio is worked out
    size: Floats


class _SpanTerms(NamedTuple):
    """What is the same for all windows and replicates while one span is scanned."""

    totals_row: int
    sign: float
    units_per_case: int  # see `Draws`
    least_critical_value: float


class _BlockMaxima(NamedTuple):
    """By lane."""

    best: Floats
    critical_values: Floats
    headroom: Block


@helper
def _is_sparse(means: Floats, units: int) -> bool:
    """Whether over a quarter of the windows expect few cases. A sample will do, since it affects only the time."""
    few = 0
    for sample in range(_SAMPLED_WINDOWS if len(means) else 0):
        few += means[sample * len(means) // _SAMPLED_WINDOWS] < _FEW_CASES * units
    return 4 * few > _SAMPLED_WINDOWS


@helper
def _too_few(arrays: ScanArrays, terms: _SpanTerms) -> float:
    """A count up to this is refused as a high cluster, whatever its ratio, so no threshold need be lower."""
    refused = min(arrays.high.min_cases - 1, _MOST_TOO_FEW)
    if terms.units_per_case and terms.sign > 0 and refused > 0:
        return refused * terms.units_per_case
    return -np.inf


@helper
def _set_thresholds(
    threshold: CountThreshold, arrays: ScanArrays, terms: _SpanTerms, windows: int, screen: _Screen
) -> None:
    whole = arrays.wholes[terms.totals_row, 0]
    total = arrays.totals[terms.totals_row, 0]
    units = max(terms.units_per_case, 1)
    for window in range(windows):
        mean, scale = threshold.mean_and_scale(screen.sizes[0, window], whole, total, terms.sign)
        screen.means[window] = mean * (terms.sign * units)
        screen.scales[window] = scale * (units / SAFETY)

    # Counts below the threshold so far are safe, so a scale that holds only above it will do, and raises it again.
    is_skewed = terms.sign > 0 and _is_sparse(screen.means[:windows], units)
    for _ in range(_TAIL_ROUNDS if is_skewed else 0):
        for window in range(windows):
            excess = screen.scales[window] * (terms.least_critical_value / units)
            scale = threshold.tail_scale(screen.sizes[0, window], whole, total, excess)
            screen.scales[window] = larger(scale * (units / SAFETY), screen.scales[window])

    too_few = _too_few(arrays, terms)
    for window in range(windows):
        count = screen.means[window] + terms.least_critical_value * screen.scales[window]
        wrapped = count
        if terms.units_per_case:
            count = larger(np.floor(count), too_few)
            wrapped = count - _WRAP * np.floor(count * (1 / _WRAP) + 0.5)
        screen.thresholds[window] = count
        screen.lane_thresholds[window] = wrapped


@helper
def _wrapped(count: int) -> int:
    return (count + 0x8000 & 0xFFFF) - 0x8000


@helper
def _take_off_means(
    threshold: CountThreshold,
    arrays: ScanArrays,
    terms: _SpanTerms,
    of_span: SpanWalks,
    occupied: SiteList,
    offsets: Block,
    screen: _Screen,
) -> None:
    whole = arrays.wholes[terms.totals_row, 0]
    total = arrays.totals[terms.totals_row, 0]
    for site in occupied:
        mean, _ = threshold.mean_and_scale(of_span.site_sizes[0, site], whole, total, terms.sign)
        offsets[site] = _wrapped(math.floor(mean * (terms.sign * terms.units_per_case) + 0.5))
    starts = of_span.walks.lists.starts
    sites = of_span.walks.lists.sites
    thresholds = screen.lane_thresholds
    for walk in range(len(starts) - 1):
        offset = 0
        for window in range(np.uint64(starts[walk]), np.uint64(starts[walk + 1])):
            offset += int(offsets[sites[window]])
            thresholds[window] = _wrapped(int(thresholds[window]) - offset)
        for group in range(_UNGROUPED // _GROUP, (starts[walk + 1] - starts[walk]) // _GROUP):
            first = np.uint64(starts[walk] + group * _GROUP)
            own = int(thresholds[first])
            least = 0  # of the differences, which have not wrapped around
            for later in range(1, _GROUP):
                least = min(least, _wrapped(int(thresholds[first + np.uint64(later)]) - own))
            screen.group_thresholds[first // np.uint64(_GROUP)] = _wrapped(own + least)


@helper
def _fill_span_counts(block: Block, span: Ints, sign: float, sites: SiteList, work: _ThresholdWork) -> None:
    earlier = block[span[0]]
    later = block[min(span[1], len(block) - 1)]
    reaches_the_end = span[1] == len(block)
    for site in sites:
        counts = load(earlier[site, 0])
        if not reaches_the_end:
            counts = counts - load(later[site, 0])
        store(work.span_counts[site], (counts if sign > 0 else 0 - counts) - work.offsets[site])


@helper
def _place_of_run(walk: int, walk_start: int, window: int) -> np.uint64:
    """Runs start at multiples of the shortest. Kept close together, their values stay in the processor's cache."""
    shortest = np.uint64(_SHORTEST_RUN)
    return np.uint64(walk) + np.uint64(walk_start) // shortest + np.uint64(window - walk_start) // shortest


@helper
def _set_least_scales(starts: Ints, too_few: float, screen: _Screen) -> None:
    """A threshold that was raised to `too_few` is the same for every critical value, as if its scale were 0."""
    for walk in range(len(starts) - 1):
        least = np.inf
        last = starts[walk + 1] - 1
        for back in range(starts[walk + 1] - starts[walk]):
            window = np.uint64(last - back)
            scale = screen.scales[window] if screen.thresholds[window] > too_few else 0.0
            least = smaller(scale, least)
            screen.least_scales[_place_of_run(walk, starts[walk], last - back)] = least * (1 / _FIXED_POINT)


@helper
def _set_headroom(work: _ThresholdWork) -> float:
    """Returns the least critical value."""
    least = np.inf
    blocks, lanes = work.critical_values.shape
    for block in range(blocks):
        for lane in range(lanes):
            least = min(least, work.critical_values[block, lane])
    for block in range(blocks):
        for lane in range(lanes):
            work.headroom[block, lane] = (work.critical_values[block, lane] - least) * _FIXED_POINT
    return least


@helper
def _scan_segment(
    likelihood: Likelihood,
    threshold: CountThreshold,
    arrays: ScanArrays,
    terms: _SpanTerms,
    walks: Walks,
    walk: int,
    steps_done: int,
    screen: _Screen,
    work: _ThresholdWork,
    maxima: _BlockMaxima,
) -> bool:
    """The next segment of one walk, for one block. Returns whether any best has risen."""
    totals_row, sign, units_per_case, least_critical_value = terms
    best, critical_values, headroom = maxima
    sites = walks.lists.sites
    span_counts = work.span_counts
    thresholds = screen.lane_thresholds
    walk_start = walks.lists.starts[walk]
    walk_stop = walks.lists.starts[walk + 1]
    segment_stop = min(walk_start + steps_done + SEGMENT_LENGTH, walk_stop)
    has_risen = False
    zero = load(work.zeros)
    counts = load(work.paused[walk]) if steps_done else zero
    run_stop = walk_start + steps_done
    while run_stop < segment_stop:
        run_start = run_stop
        run_length = min(max(run_start - walk_start, _SHORTEST_RUN), _LONGEST_RUN)
        run_stop = min(run_start + run_length, segment_stop)
        run = range(np.uint64(run_start), np.uint64(run_stop))

        # Stage 1. Nearly all the time of a scan is spent in the first of these loops.
        recounted = counts
        max_excess = zero
        is_grouped = units_per_case > 0 and run_start - walk_start >= _UNGROUPED
        groups = np.uint64(run_stop - run_start if is_grouped else 0) // np.uint64(_GROUP)
        groups_stop = run_start + int(groups) * _GROUP
        for group in range(groups):
            at = np.uint64(run_start) + group * np.uint64(_GROUP)
            first = load(span_counts[sites[at]])
            to_second = first + load(span_counts[sites[at + np.uint64(1)]])
            to_third = to_second + load(span_counts[sites[at + np.uint64(2)]])
            to_fourth = to_third + load(span_counts[sites[at + np.uint64(3)]])
            most_added = larger(larger(first, to_second), larger(to_third, to_fourth))
            max_excess = larger(counts - screen.group_thresholds[at // np.uint64(_GROUP)] + most_added, max_excess)
            counts = counts + to_fourth
        for window in range(np.uint64(groups_stop), np.uint64(run_stop)):
            counts = counts + load(span_counts[sites[window]])
            max_excess = larger(counts - thresholds[window], max_excess)
        allowed_excess = load(headroom) * screen.least_scales[_place_of_run(walk, walk_start, run_start)]
        if not above(max_excess, allowed_excess):
            continue

        # Stage 2
        for window in run:
            recounted = recounted + load(span_counts[sites[window]])
            flagged = above(recounted - thresholds[window], allowed_excess)
            if not flagged:
                continue
            # A 16-bit count may have wrapped around, but its excess over the threshold has not.
            store(work.spilled, recounted - thresholds[window] if units_per_case else recounted)
            work.inside[1] = work.size[0] = screen.sizes[0, window]
            while flagged:
                lane = lowest_bit(flagged)
                flagged = flagged & (flagged - 1)
                count = work.spilled[lane] + (screen.thresholds[window] if units_per_case else 0.0)
                if count > screen.means[window] + critical_values[lane] * screen.scales[window]:
                    # Stage 3
                    work.inside[0] = sign * count / max(units_per_case, 1)
                    ratio = abs(signed_ratio(likelihood, arrays, totals_row, work.inside, work.size))
                    statistic = ratio * walks.penalties[walk // len(walks.centres)]
                    if statistic > best[lane]:
                        best[lane] = statistic
                        critical_values[lane] = threshold.critical_value(statistic, arrays.totals[totals_row, 0])
                        headroom[lane] = (critical_values[lane] - least_critical_value) * _FIXED_POINT
                        has_risen = True
    if segment_stop < walk_stop:
        store(work.paused[walk], counts)
    return has_risen


@kernel
def _scan(
    likelihood: Likelihood,
    threshold: CountThreshold,
    arrays: ScanArrays,
    walks: Walks,
    of_span: SpanWalks,
    longest_walk: int,
    spans: tuple[int, int],
    sign: float,
    blocks: Block,
    units_per_case: int,
    best: Floats,
    screen: _Screen,
    work: _ThresholdWork,
    halt: Ints,
) -> int:
    span_walks = of_span.walks
    starts = span_walks.lists.starts
    walked = list_sites(walks, of_span)
    for block in range(len(blocks)):
        for lane in range(best.shape[1]):
            work.critical_values[block, lane] = threshold.critical_value(best[block, lane], arrays.totals[0, 0])
    least_critical_value = 0.0
    has_risen = True
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        if has_risen:
            least_critical_value = _set_headroom(work)
            has_risen = False
        terms = _SpanTerms(totals_row_of(arrays, span), sign, units_per_case, least_critical_value)
        occupied = fill_span_walks(arrays, walks, span, walked, of_span)
        _set_thresholds(threshold, arrays, terms, starts[-1], screen)
        _set_least_scales(starts, _too_few(arrays, terms), screen)
        if units_per_case:
            _take_off_means(threshold, arrays, terms, of_span, occupied, work.offsets, screen)
        for block in range(len(blocks)):
            maxima = _BlockMaxima(best[block], work.critical_values[block], work.headroom[block])
            _fill_span_counts(blocks[block], arrays.spans[span], sign, occupied, work)
            for done in range(0, 0 if halt[0] else longest_walk, SEGMENT_LENGTH):
                for walk in range(len(starts) - 1):
                    if starts[walk] + done < starts[walk + 1]:
                        has_risen |= _scan_segment(
                            likelihood, threshold, arrays, terms, span_walks, walk, done, screen, work, maxima
                        )
    return 0


def raise_maxima(
    search: Search, walks: Walks, spans: range, blocks: Block, units_per_case: int, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    arrays = search.arrays
    model = search.model
    assert model.threshold is not None
    windows = len(walks.lists.sites)
    of_span = make_span_walks(arrays, walks)
    means, scales, thresholds = scratch("screen", (3, windows))
    in_lanes = scratch("screen in lanes", (3, windows + len(walks.lists.starts)), blocks.dtype)
    screen = _Screen(of_span.window_sizes, means, scales, thresholds, *in_lanes)

    longest_walk = walks.lists.longest()
    paused_walks = len(walks.lists.starts) if longest_walk > SEGMENT_LENGTH else 0
    zeros, spilled = zero_lanes((2,), blocks.dtype)
    work = _ThresholdWork(
        span_counts=scratch("counts of a span", (blocks.shape[2], blocks.shape[-1]), blocks.dtype),
        offsets=np.zeros(blocks.shape[2], blocks.dtype),
        zeros=zeros,
        spilled=spilled,
        paused=zero_lanes((paused_walks,), blocks.dtype),
        headroom=zero_lanes((len(blocks),), blocks.dtype),
        critical_values=np.empty_like(best),
        inside=np.empty(2),
        size=np.empty(1),
    )
    for sign, limits in ((1.0, arrays.high), (-1.0, arrays.low)):
        if limits.sought:
            _scan(
                model.likelihood,
                model.threshold,
                arrays,
                walks,
                of_span,
                longest_walk,
                (spans.start, spans.stop),
                sign,
                blocks,
                units_per_case,
                best,
                screen,
                work,
                halt,
            )
