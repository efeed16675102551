"""Each replicate's largest statistic, for one data set whose counts are not whole: times, values or weighted cases.

The runs and their upper bound are those of `by_upper_bounds`. But a run is summed in the 16-bit lanes of `narrow`,
from 0, and only its result is added to the walk's sums, which have 32 bits. The bound is widened by all that rounding
to units could have done, and a window that still matters is summed again in 64 bits.
"""

from typing import Any, NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, signed_ratio, sought_sign_of, totals_row_of
from satwrap.engine.null.narrow import (
    BASE,
    DEVIATION,
    ERROR,
    HALF,
    HIGHEST,
    LANES,
    LONGEST_RUN,
    LOWEST,
    Narrow,
    fill_narrow,
    run_length,
    sum_sites,
)
from satwrap.engine.null.precision import ExactSums, from_rows, in_rows, sum_exactly
from satwrap.engine.null.spans import Block, SpanWalks, fill_span_walks, list_sites, make_span_walks
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load_at, lowest_bit, store_at
from satwrap.models.likelihood import Likelihood, Run

_SEGMENT_LENGTH = 256  # see `spans.SEGMENT_LENGTH`


class _Work(NamedTuple):
    """Arrays by lane have 32 bits, and count in units."""

    narrow: Narrow
    sums: Block  # (walk, turn, channel): before and after a run, taking turns. Turn 0 has them between segments
    sizes: Floats  # by walk, at the end of its last segment
    lane_best: Block  # `best` in 32 bits
    exact: ExactSums
    inside: Floats  # the counts and the size of the one window whose ratio is worked out
    size: Floats


class _SpanTerms(NamedTuple):
    """What is the same for all windows and replicates in one span. As plain numbers, these stay in registers."""

    whole: Any
    total: float
    rate: float
    sign: float  # of the deviations in `Narrow`
    seeks_both: bool
    has_bases: bool  # or else a window's size is its base


@helper
def _sum_run(terms: _SpanTerms, sites: SiteList, site_sizes: Floats, work: _Work) -> tuple[float, int]:
    """Each case gets a loop of its own, with no test in it."""
    if terms.has_bases and terms.seeks_both:
        return sum_sites(True, True, sites, site_sizes, work.narrow)
    if terms.has_bases:
        return sum_sites(True, False, sites, site_sizes, work.narrow)
    if terms.seeks_both:
        return sum_sites(False, True, sites, site_sizes, work.narrow)
    return sum_sites(False, False, sites, site_sizes, work.narrow)


@helper
def _flag_half(
    likelihood: Likelihood,
    terms: _SpanTerms,
    steps: int,
    is_single: bool,
    sizes: tuple[float, float],
    before: Block,
    after: Block,
    work: _Work,
    scale: float,
    lane_best: Block,
    first_lane: int,
) -> int:
    """Add the run to the sums of half of the lanes, and flag those in which it may hold a new best."""
    error = steps * ERROR
    earlier = load_at(before[DEVIATION], first_lane)
    later = earlier + load_at(work.narrow.run[DEVIATION], first_lane)
    store_at(after[DEVIATION], first_lane, later)
    furthest = earlier + load_at(work.narrow.run[HIGHEST], first_lane)
    if terms.seeks_both:
        furthest = larger(0 - (earlier + load_at(work.narrow.run[LOWEST], first_lane)), furthest)
    unit = load_at(work.narrow.units[DEVIATION], first_lane)
    max_deviation = larger(furthest + error, 0.0) * unit

    least_base = unit * 0.0 + sizes[0]
    most_base = unit * 0.0 + sizes[1]
    if terms.has_bases:
        earlier_base = load_at(before[BASE], first_lane)
        later_base = earlier_base + load_at(work.narrow.run[BASE], first_lane)
        store_at(after[BASE], first_lane, later_base)
        base_unit = load_at(work.narrow.units[BASE], first_lane)
        least_base = ((later_base if is_single else earlier_base) - error) * base_unit
        most_base = (later_base + error) * base_unit
    least_count = ((later if is_single else earlier) * terms.sign - error) * unit + least_base * terms.rate
    most_count = (later * terms.sign + error) * unit + most_base * terms.rate

    run = Run((max_deviation,), (least_count, least_base), (most_count, most_base), sizes[0], sizes[1])
    bound = likelihood.upper_bound(run, terms.whole, terms.total)
    return above(bound * scale, load_at(lane_best, first_lane)) << first_lane


@helper
def _scan_segment(
    likelihood: Likelihood,
    arrays: ScanArrays,
    span: int,
    terms: _SpanTerms,
    of_span: SpanWalks,
    walk: int,
    steps: tuple[int, int],
    blocks: Block,
    work: _Work,
    best: Floats,
    lane_best: Block,
) -> None:
    """One segment of one walk, for the four blocks that share a vector."""
    window, segment_stop = steps
    walks = of_span.walks
    sites = walks.lists.sites
    walk_start = walks.lists.starts[walk]
    penalty = walks.penalties[walk // len(walks.centres)]
    sums = work.sums[walk if len(work.sums) > 1 else 0]
    size = work.sizes[walk] if window > walk_start else 0.0
    for half in range(0, 0 if window > walk_start else LANES, HALF):
        store_at(sums[0, DEVIATION], half, 0.0)
        store_at(sums[0, BASE], half, 0.0)
    length = LONGEST_RUN
    turn = 0
    while window < segment_stop:
        length = min(length, run_length(window - walk_start), segment_stop - window)
        added, may_wrap = _sum_run(terms, sites[window : window + length], of_span.site_sizes[0], work)
        last_size = size + added
        sizes = size if length > 1 else last_size, last_size
        done = window + length - walk_start
        flagged = 0
        for half in range(0, LANES, HALF):
            flagged |= _flag_half(
                likelihood,
                terms,
                done,
                length == 1,
                sizes,
                sums[turn],
                sums[1 - turn],
                work,
                penalty * SAFETY,
                lane_best,
                half,
            )
        if (flagged or may_wrap) and length > 1:
            length = max(1, length // 4)
            continue
        window += length
        size = last_size
        turn = 1 - turn
        length = 1 if flagged else min(2 * length, LONGEST_RUN)
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            sum_exactly(blocks, arrays.spans[span], sites, (walk_start, window), lane, work.exact)
            work.size[0] = of_span.window_sizes[0, window - 1]
            work.inside[0] = work.exact.counts[lane, 0]
            work.inside[1] = work.exact.counts[lane, BASE] if terms.has_bases else work.size[0]
            ratio = signed_ratio(likelihood, arrays, totals_row_of(arrays, span), work.inside, work.size)
            if penalty * abs(ratio) > best[lane]:
                best[lane] = lane_best[lane] = penalty * abs(ratio)
    work.sizes[walk] = size
    for half in range(0, LANES if turn else 0, HALF):
        store_at(sums[0, DEVIATION], half, load_at(sums[1, DEVIATION], half))
        store_at(sums[0, BASE], half, load_at(sums[1, BASE], half))


@helper
def _span_terms(likelihood: Likelihood, arrays: ScanArrays, span: int, channels: int) -> _SpanTerms:
    row = totals_row_of(arrays, span)
    whole = arrays.wholes[row, 0]
    last = len(whole) - 1
    sought_sign = sought_sign_of(likelihood, arrays)
    return _SpanTerms(
        (whole[0], whole[min(1, last)], whole[min(2, last)], whole[last]),
        arrays.totals[row, 0],
        arrays.rates[row, 0],
        -1.0 if sought_sign < 0 else 1.0,
        sought_sign == 0,
        channels > BASE,
    )


@kernel
def _scan(
    likelihood: Likelihood,
    arrays: ScanArrays,
    walks: Walks,
    of_span: SpanWalks,
    longest_walk: int,
    spans: tuple[int, int],
    blocks: Block,
    best: Floats,
    work: _Work,
    halt: Ints,
) -> int:
    starts = of_span.walks.lists.starts
    walked = list_sites(walks, of_span)
    blocks_a_row = LANES // blocks.shape[-1]
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        occupied = fill_span_walks(arrays, walks, span, walked, of_span)
        terms = _span_terms(likelihood, arrays, span, blocks.shape[3])
        for row in range(len(best)):
            own = blocks[row * blocks_a_row : (row + 1) * blocks_a_row]
            fill_narrow(own, arrays.spans[span], occupied, of_span.site_sizes[0], terms.rate, terms.sign, work.narrow)
            for lane in range(LANES):
                work.exact.summed_to[lane] = -1
            for start in range(0, 0 if halt[0] else longest_walk, _SEGMENT_LENGTH):
                for walk in range(len(starts) - 1):
                    steps = starts[walk] + start, min(starts[walk] + start + _SEGMENT_LENGTH, starts[walk + 1])
                    if steps[0] < steps[1]:
                        lane_best = work.lane_best[row]
                        _scan_segment(
                            likelihood, arrays, span, terms, of_span, walk, steps, own, work, best[row], lane_best
                        )
    return 0


def raise_maxima(
    likelihood: Likelihood, arrays: ScanArrays, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    longest_walk = walks.lists.longest()
    walk_count = len(walks.lists.starts)
    padded = in_rows(best, LANES)
    work = _Work(
        narrow=Narrow.blank(blocks),
        sums=scratch("sums of walks", (walk_count if longest_walk > _SEGMENT_LENGTH else 1, 2, 2, LANES), np.float32),
        sizes=np.empty(walk_count),
        lane_best=padded.astype(np.float32),
        exact=ExactSums.blank(LANES, blocks.shape[3]),
        inside=np.empty(2),
        size=np.empty(1),
    )
    of_span = make_span_walks(arrays, walks)
    _scan(likelihood, arrays, walks, of_span, longest_walk, (spans.start, spans.stop), blocks, padded, work, halt)
    from_rows(padded, best)
