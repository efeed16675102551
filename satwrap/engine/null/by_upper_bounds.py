"""Each replicate's largest statistic, for any model and any number of data sets.

A block's replicates sit side by side in lanes. Along a run of steps, only each channel's sum and its largest deviation
from the expected value are kept. From these the model's upper bound covers every window of the run. A run that might
hold a new best is tried again in shorter ones, down to a single window, whose ratio is then worked out in 64 bits.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, signed_ratio, sought_sign_of, totals_row_of
from satwrap.engine.null.precision import ExactSums, Precision, Screen, from_rows, in_rows, precision_for
from satwrap.engine.null.spans import SEGMENT_LENGTH, Block, SpanWalks, fill_span_walks, list_sites, make_span_walks
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import Lanes, above, lane_count, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.likelihood import Likelihood

_LONGEST_RUN = 64


class _UpperBoundWork(NamedTuple):
    screen: Screen
    sums: Block  # (2, channel): before and after a run, taking turns
    paused: Block  # (walk, channel): the sums at the end of its last segment
    lane_best: Block  # `best`, in the type of the lanes
    window_sizes: Floats
    sizes: Floats  # (2, data set): of a run's first and last window


@helper
def _sought(deviation: Lanes, sought_sign: float) -> Lanes:
    return deviation if sought_sign > 0 else 0 - deviation if sought_sign < 0 else abs(deviation)


@helper
def _sum_run(
    likelihood: Likelihood,
    precision: Precision,
    arrays: ScanArrays,
    totals_row: int,
    sought_sign: float,
    sites: SiteList,
    steps: tuple[int, int],
    turn: int,
    work: _UpperBoundWork,
) -> None:
    """Add a run's sites to `work.sums[turn]`. The other row gets the sums, and the screen the largest deviations."""
    start, stop = steps
    span_counts = work.screen.span_counts
    before = work.sums[turn]
    after = work.sums[1 - turn]
    run = range(np.uint64(start), np.uint64(stop))
    for data in range(len(work.window_sizes)):
        sizes = work.window_sizes[data]
        work.sizes[0, data] = sizes[start]
        work.sizes[1, data] = sizes[stop - 1]
        for channel in range(arrays.channels[data], arrays.channels[data + 1] - arrays.paired):
            rate = arrays.rates[totals_row, channel]
            counts = load(before[channel])
            max_deviation = counts * 0.0
            if likelihood.starts_with_size and channel == arrays.channels[data]:
                counts = max_deviation + sizes[stop - 1]
            elif arrays.paired:
                base = load(before[channel + 1])
                for window in run:
                    counts = counts + load(span_counts[sites[window], channel])
                    base = base + load(span_counts[sites[window], channel + 1])
                    deviation = precision.deviation(counts, base, rate)
                    max_deviation = larger(_sought(deviation, sought_sign), max_deviation)
                store(after[channel + 1], base)
            elif sought_sign == 0:
                for window in run:
                    counts = counts + load(span_counts[sites[window], channel])
                    max_deviation = larger(abs(counts - sizes[window] * rate), max_deviation)
            else:
                for window in run:
                    counts = counts + load(span_counts[sites[window], channel])
                    max_deviation = larger(counts * sought_sign - sizes[window] * (rate * sought_sign), max_deviation)
            store(after[channel], counts)
            store(work.screen.max_deviations[channel], max_deviation)


@helper
def _scan_segment(
    likelihood: Likelihood,
    precision: Precision,
    arrays: ScanArrays,
    span: int,
    walks: Walks,
    walk: int,
    steps: tuple[int, int],
    blocks: Block,
    work: _UpperBoundWork,
    best: Floats,
    lane_best: Block,
) -> None:
    """One segment of one walk, for the blocks that share a vector: one, or two if they are screened in 32 bits."""
    window, segment_stop = steps
    walk_start = walks.lists.starts[walk]
    sizes = work.sizes
    sites = walks.lists.sites
    totals_row = totals_row_of(arrays, span)
    sought_sign = sought_sign_of(likelihood, arrays)
    screen = work.screen
    penalty = walks.penalties[walk // len(walks.centres)]
    length = _LONGEST_RUN
    turn = 0
    for channel in range(len(screen.max_deviations)):
        if window > walk_start:
            store(work.sums[turn, channel], load(work.paused[walk, channel]))
        else:
            store(work.sums[turn, channel], 0.0)
    while window < segment_stop:
        # The bound is tight only while a run adds little to the window.
        length = min(length, 1 + (window - walk_start) // 4)
        length = min(length, segment_stop - window)
        _sum_run(likelihood, precision, arrays, totals_row, sought_sign, sites, (window, window + length), turn, work)
        sums = work.sums[1 - turn]
        earliest = work.sums[turn] if length > 1 else sums
        bound = precision.upper_bound(
            likelihood, arrays, totals_row, window + length - walk_start, earliest, sums, sizes, screen
        )
        flagged = above(bound * (penalty * SAFETY), load(lane_best))
        if flagged and length > 1:
            length = max(1, length // 4)
            continue
        window = window + length
        turn = 1 - turn
        length = 1 if flagged else min(2 * length, _LONGEST_RUN)
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            precision.exact(blocks, arrays.spans[span], sites, (walk_start, window), sums, lane, screen)
            inside = screen.exact.counts[lane]
            statistic = penalty * abs(signed_ratio(likelihood, arrays, totals_row, inside, sizes[1]))
            if statistic > best[lane]:
                best[lane] = lane_best[lane] = statistic
    for channel in range(len(screen.max_deviations) if segment_stop < walks.lists.starts[walk + 1] else 0):
        store(work.paused[walk, channel], load(work.sums[turn, channel]))


@kernel
def _scan(
    likelihood: Likelihood,
    precision: Precision,
    arrays: ScanArrays,
    walks: Walks,
    of_span: SpanWalks,
    longest_walk: int,
    spans: tuple[int, int],
    blocks: Block,
    best: Floats,
    work: _UpperBoundWork,
    halt: Ints,
) -> int:
    span_walks = of_span.walks
    starts = span_walks.lists.starts
    walked = list_sites(walks, of_span)
    segment_length = max(SEGMENT_LENGTH // len(work.screen.max_deviations), _LONGEST_RUN)
    blocks_a_row = best.shape[1] // blocks.shape[-1]
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        occupied = fill_span_walks(arrays, walks, span, walked, of_span)
        first_edge = arrays.spans[span, 0]
        stop_edge = arrays.spans[span, 1]
        for row in range(len(best)):
            own = blocks[row * blocks_a_row : (row + 1) * blocks_a_row]
            lane_best = work.lane_best[row]
            precision.fill_span(arrays, totals_row_of(arrays, span), own, first_edge, stop_edge, occupied, work.screen)
            for start in range(0, longest_walk, segment_length):
                for walk in range(len(starts) - 1):
                    steps = starts[walk] + start, min(starts[walk] + start + segment_length, starts[walk + 1])
                    if steps[0] < steps[1]:
                        _scan_segment(
                            likelihood,
                            precision,
                            arrays,
                            span,
                            span_walks,
                            walk,
                            steps,
                            own,
                            work,
                            best[row],
                            lane_best,
                        )
    return 0


def raise_maxima(
    likelihood: Likelihood, arrays: ScanArrays, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    precision, dtype = precision_for(likelihood, arrays, blocks.dtype)
    lanes = lane_count(dtype)
    channels = blocks.shape[3]
    data_sets = arrays.sizes.shape[2]
    longest_walk = walks.lists.longest()
    padded = in_rows(best, lanes)
    screen = Screen(
        span_counts=scratch("counts of a span", (blocks.shape[2], channels, lanes), dtype),
        max_deviations=zero_lanes((channels,), dtype),
        magnitudes=zero_lanes((channels,), dtype),
        widened=zero_lanes((2, channels), dtype),
        exact=ExactSums.blank(lanes, channels),
    )
    of_span = make_span_walks(arrays, walks)
    paused_walks = len(walks.lists.starts) if longest_walk > _LONGEST_RUN else 0
    work = _UpperBoundWork(
        screen=screen,
        sums=zero_lanes((2, channels), dtype),
        paused=zero_lanes((paused_walks, channels), dtype),
        lane_best=padded.astype(dtype),
        window_sizes=of_span.window_sizes,
        sizes=np.empty((2, data_sets)),
    )
    ends = spans.start, spans.stop
    _scan(likelihood, precision, arrays, walks, of_span, longest_walk, ends, blocks, padded, work, halt)
    from_rows(padded, best)
