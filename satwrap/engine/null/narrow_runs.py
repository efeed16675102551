"""Scans the walks of one span for four blocks, whose counts are in the 16-bit lanes of `narrow`.

A run is summed from 0, and only its result is added to the walk's sums, which have 32 bits. The model's upper bound
of the run is widened by all that rounding to units could have done. Where it is still above a replicate's best, that
replicate's windows are bounded one by one, and those that may matter are summed again in 64 bits.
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
from satwrap.engine.null.precision import ExactSums, sum_exactly
from satwrap.engine.null.spans import Block, SpanWalks
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import SiteList
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, above, larger, load_at, lowest_bit, prefetch, store_at
from satwrap.models.likelihood import Likelihood, Run

_WALKS_AT_ONCE = 256  # take their segments in turn; their sums between segments then stay in the processor's cache
_SHORTEST_SEGMENT = 120  # see `spans.SEGMENT_LENGTH`. A segment ends with a run
_SITES_A_LINE = 32  # of the processor's cache


class RunWork(NamedTuple):
    """Arrays by lane have 32 bits, and count in units."""

    narrow: Narrow
    sums: Block  # (walk, turn, channel): before and after a run, taking turns. Turn 0 has them between segments
    sizes: Floats  # by walk, at the end of its last segment
    lane_best: Block  # `best` in 32 bits
    by_window: Block  # (channel, window): the sums of one replicate along a run
    bounds: Block  # of those windows
    exact: ExactSums
    inside: Floats  # the counts and the size of the one window whose ratio is worked out
    size: Floats

    @classmethod
    def blank(cls, blocks: Block) -> "RunWork":
        return cls(
            narrow=Narrow.blank(blocks),
            sums=scratch("sums of walks", (_WALKS_AT_ONCE, 2, 2, LANES), np.float32),
            sizes=np.empty(_WALKS_AT_ONCE),
            lane_best=np.empty(LANES, np.float32),
            by_window=np.zeros((2, LONGEST_RUN), np.float32),
            bounds=np.zeros(LONGEST_RUN, np.float32),
            exact=ExactSums.blank(LANES, blocks.shape[3]),
            inside=np.empty(2),
            size=np.empty(1),
        )


class RunTerms(NamedTuple):
    """What is the same for all runs and replicates in one span. As plain numbers, these stay in registers."""

    span: int
    whole: Any
    total: float
    rate: float
    sign: float  # of the deviations in `Narrow`
    seeks_both: bool
    has_bases: bool  # or else a window's size is its base


class _RunOfWalk(NamedTuple):
    walk_start: int
    start: int
    stop: int
    sizes: tuple[float, float]  # before it and after it; not kept if there are bases
    before: Block  # (channel): the walk's sums
    after: Block
    penalty: float


@helper
def _sum_run(terms: RunTerms, sites: SiteList, site_sizes: Floats, work: RunWork) -> tuple[float, int]:
    """Each case gets a loop of its own, with no test in it."""
    if terms.has_bases and terms.seeks_both:
        return sum_sites(True, True, sites, site_sizes, work.narrow)
    if terms.has_bases:
        return sum_sites(True, False, sites, site_sizes, work.narrow)
    if terms.seeks_both:
        return sum_sites(False, True, sites, site_sizes, work.narrow)
    return sum_sites(False, False, sites, site_sizes, work.narrow)


@helper
def _upper_bound(
    likelihood: Likelihood,
    terms: RunTerms,
    units: tuple[Lanes, Lanes],
    error: float,
    furthest: Lanes,
    earliest: tuple[Lanes, Lanes],
    last: tuple[Lanes, Lanes],
) -> Lanes:
    """From sums in units, which may be off by `error`. Each pair is a deviation, and a base or else a size."""
    least_base = (earliest[BASE] - error) * units[BASE] if terms.has_bases else earliest[BASE]
    most_base = (last[BASE] + error) * units[BASE] if terms.has_bases else last[BASE]
    least_count = (earliest[DEVIATION] * terms.sign - error) * units[DEVIATION] + least_base * terms.rate
    most_count = (last[DEVIATION] * terms.sign + error) * units[DEVIATION] + most_base * terms.rate
    max_deviation = larger(furthest + error, 0.0) * units[DEVIATION]
    run = Run((max_deviation,), (least_count, least_base), (most_count, most_base), least_base, most_base)
    return likelihood.upper_bound(run, terms.whole, terms.total)


@helper
def _flag_half(likelihood: Likelihood, terms: RunTerms, run: _RunOfWalk, work: RunWork, first_lane: int) -> int:
    """Add the run to the sums of half of the lanes, and flag those in which it may hold a new best."""
    added = work.narrow.run
    earlier = load_at(run.before[DEVIATION], first_lane)
    later = earlier + load_at(added[DEVIATION], first_lane)
    store_at(run.after[DEVIATION], first_lane, later)
    furthest = earlier + load_at(added[HIGHEST], first_lane)
    if terms.seeks_both:
        furthest = larger(0 - (earlier + load_at(added[LOWEST], first_lane)), furthest)

    unit = load_at(work.narrow.units[DEVIATION], first_lane)
    earlier_base = unit * 0.0 + run.sizes[0]
    later_base = unit * 0.0 + run.sizes[1]
    if terms.has_bases:
        earlier_base = load_at(run.before[BASE], first_lane)
        later_base = earlier_base + load_at(added[BASE], first_lane)
        store_at(run.after[BASE], first_lane, later_base)

    units = unit, load_at(work.narrow.units[BASE], first_lane)
    earliest = (later, later_base) if run.stop - run.start == 1 else (earlier, earlier_base)
    error = (run.stop - run.walk_start) * ERROR
    bound = _upper_bound(likelihood, terms, units, error, furthest, earliest, (later, later_base))
    return above(bound * (run.penalty * SAFETY), load_at(work.lane_best, first_lane)) << first_lane


@helper
def _bound_windows(
    likelihood: Likelihood, terms: RunTerms, of_span: SpanWalks, run: _RunOfWalk, lane: int, work: RunWork
) -> None:
    """Fill `work.bounds` for one replicate, with the run's windows side by side.

    These sums cannot wrap around, so they replace those of the 16-bit lanes.
    """
    sites = of_span.walks.lists.sites[run.start : run.stop]
    by_site = work.narrow.sites
    own = np.uint64(lane)
    deviation = int(run.before[DEVIATION, own])
    base = int(run.before[BASE, own])
    size = run.sizes[0]
    for step in range(np.uint64(len(sites))):
        deviation += int(by_site[sites[step], DEVIATION, own])
        work.by_window[DEVIATION, step] = deviation
        if terms.has_bases:
            base += int(by_site[sites[step], BASE, own])
            work.by_window[BASE, step] = base
        else:
            size += of_span.site_sizes[0, sites[step]]
            work.by_window[BASE, step] = size
    run.after[DEVIATION, own] = deviation
    run.after[BASE, own] = base

    units = work.narrow.units[DEVIATION, own], work.narrow.units[BASE, own]
    error = (run.stop - run.walk_start) * ERROR
    for first in range(0, len(sites), HALF):
        sums = load_at(work.by_window[DEVIATION], first), load_at(work.by_window[BASE], first)
        furthest = abs(sums[DEVIATION]) if terms.seeks_both else sums[DEVIATION]
        bound = _upper_bound(likelihood, terms, units, error, furthest, sums, sums)
        store_at(work.bounds, first, bound * (run.penalty * SAFETY))


@helper
def _likeliest(bounds: Block, windows: int, best: float) -> int:
    """The window with the highest bound, or -1 if none is above the best."""
    found = -1
    highest = best
    for first in range(0, windows, HALF):
        flagged = above(load_at(bounds, first), highest / SAFETY) & ((1 << int(min(windows - first, HALF))) - 1)
        while flagged:
            window = first + lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            if bounds[window] > highest:
                found = window
                highest = bounds[window]
    return found


@helper
def _statistic(
    likelihood: Likelihood,
    arrays: ScanArrays,
    terms: RunTerms,
    of_span: SpanWalks,
    run: _RunOfWalk,
    window: int,
    blocks: Block,
    lane: int,
    work: RunWork,
) -> float:
    """Of one window in one replicate, in 64 bits."""
    sites = of_span.walks.lists.sites
    sum_exactly(blocks, arrays.spans[terms.span], sites, (run.walk_start, window + 1), lane, work.exact)
    size = 0.0
    for site in sites[run.walk_start : window + 1]:
        size += of_span.site_sizes[0, site]
    work.size[0] = size
    work.inside[0] = work.exact.counts[lane, 0]
    work.inside[1] = work.exact.counts[lane, BASE] if terms.has_bases else work.size[0]
    ratio = signed_ratio(likelihood, arrays, totals_row_of(arrays, terms.span), work.inside, work.size)
    return run.penalty * abs(ratio)


@helper
def _scan_segment(
    likelihood: Likelihood,
    arrays: ScanArrays,
    terms: RunTerms,
    of_span: SpanWalks,
    walk: int,
    steps: tuple[int, int],
    blocks: Block,
    work: RunWork,
    best: Floats,
) -> None:
    """One segment of one walk, for the four blocks that share a vector."""
    window, segment_stop = steps
    walks = of_span.walks
    walk_start = walks.lists.starts[walk]
    penalty = walks.penalties[walk // len(walks.centres)]
    place = walk % _WALKS_AT_ONCE
    sums = work.sums[place]
    size = work.sizes[place] if window > walk_start else 0.0
    for half in range(0, 0 if window > walk_start else LANES, HALF):
        store_at(sums[0, DEVIATION], half, 0.0)
        store_at(sums[0, BASE], half, 0.0)
    turn = 0
    while window < segment_stop:
        stop = min(window + run_length(window - walk_start), segment_stop)
        added, flagged = _sum_run(terms, walks.lists.sites[window:stop], of_span.site_sizes[0], work)
        run = _RunOfWalk(walk_start, window, stop, (size, size + added), sums[turn], sums[1 - turn], penalty)
        for half in range(0, LANES, HALF):
            flagged |= _flag_half(likelihood, terms, run, work, half)
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            _bound_windows(likelihood, terms, of_span, run, lane, work)
            step = 0
            while step >= 0:
                step = _likeliest(work.bounds, stop - window, best[lane])
                if step >= 0:
                    work.bounds[step] = 0.0
                    statistic = _statistic(likelihood, arrays, terms, of_span, run, window + step, blocks, lane, work)
                    best[lane] = work.lane_best[lane] = max(best[lane], statistic)
        window = stop
        size += added
        turn = 1 - turn
    work.sizes[place] = size
    for half in range(0, LANES if turn else 0, HALF):
        store_at(sums[0, DEVIATION], half, load_at(sums[1, DEVIATION], half))
        store_at(sums[0, BASE], half, load_at(sums[1, BASE], half))


@helper
def _run_terms(likelihood: Likelihood, arrays: ScanArrays, span: int, channels: int) -> RunTerms:
    row = totals_row_of(arrays, span)
    whole = arrays.wholes[row, 0]
    last = len(whole) - 1
    sought_sign = sought_sign_of(likelihood, arrays)
    return RunTerms(
        span,
        (whole[0], whole[min(1, last)], whole[min(2, last)], whole[last]),
        arrays.totals[row, 0],
        arrays.rates[row, 0],
        -1.0 if sought_sign < 0 else 1.0,
        sought_sign == 0,
        channels > BASE,
    )


@helper
def _prefetch_sites(sites: SiteList) -> None:
    """The processor cannot foresee the jump from one walk's segment to the next's."""
    for step in range(0, len(sites), _SITES_A_LINE):
        prefetch(sites, step)
    if len(sites):
        prefetch(sites, len(sites) - 1)


@helper
def _scan_walks(
    likelihood: Likelihood,
    arrays: ScanArrays,
    terms: RunTerms,
    of_span: SpanWalks,
    longest_walk: int,
    blocks: Block,
    work: RunWork,
    best: Floats,
    halt: Ints,
) -> None:
    """Raise `best`, by lane. `work.narrow` holds the blocks."""
    starts = of_span.walks.lists.starts
    for lane in range(LANES):
        work.exact.summed_to[lane] = -1
        work.lane_best[lane] = best[lane]
    for first in range(0, len(starts) - 1, _WALKS_AT_ONCE):
        stop = 0
        while stop < longest_walk and not halt[0]:
            start = stop
            while stop < start + _SHORTEST_SEGMENT:
                stop += run_length(stop)
            for walk in range(first, min(first + _WALKS_AT_ONCE, len(starts) - 1)):
                steps = starts[walk] + start, min(starts[walk] + stop, starts[walk + 1])
                _prefetch_sites(of_span.walks.lists.sites[starts[walk + 1] + start : starts[walk + 1] + stop])
                if steps[0] < steps[1]:
                    _scan_segment(likelihood, arrays, terms, of_span, walk, steps, blocks, work, best)


@helper
def scan_span(
    likelihood: Likelihood,
    arrays: ScanArrays,
    span: int,
    of_span: SpanWalks,
    occupied: SiteList,
    longest_walk: int,
    blocks: Block,
    work: RunWork,
    best: Floats,
    halt: Ints,
) -> None:
    """Raise `best`, by (row, lane)."""
    terms = _run_terms(likelihood, arrays, span, blocks.shape[3])
    blocks_a_row = LANES // blocks.shape[-1]
    for row in range(len(best)):
        own = blocks[row * blocks_a_row : (row + 1) * blocks_a_row]
        fill_narrow(own, arrays.spans[span], occupied, of_span.site_sizes[0], terms.rate, terms.sign, work.narrow)
        _scan_walks(likelihood, arrays, terms, of_span, longest_walk, own, work, best[row], halt)
