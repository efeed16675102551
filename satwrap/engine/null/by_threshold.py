"""Each replicate's largest statistic, where a replicate changes only one count in a window.

A block's replicates sit side by side, so a step along a walk is one vector addition. The model's line turns the weakest
best of all replicates into a threshold for each window's count, and nearly every run of steps stays under it. Only a
count that might beat its own replicate's best has its ratio worked out, in 64 bits. So the maxima are exact, whatever
the order in which windows are tried.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, signed_ratio, totals_row_of
from satwrap.engine.null.spans import SEGMENT_LENGTH, Block, fill_span_counts, room_for, size_windows
from satwrap.engine.scratch import scratch
from satwrap.engine.search import Search
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, smaller, store, zero_lanes
from satwrap.models.likelihood import CountThreshold, Likelihood

# steps between tests
_SHORTEST_RUN = 8
_LONGEST_RUN = 64
_GRAIN = 16  # leads are held in these parts of a unit of reach, so that 16-bit lanes can hold them
_WRAP = 65536.0
_MOST_TOO_FEW = 8  # cases; 16-bit lanes hold so many, whatever the unit
_FEW_CASES = 20
_SAMPLES = 16
_WIDENINGS = 2


class _Screen(NamedTuple):
    """By window, in the units of a block and times the sign. A count matters above centre + reach * width."""

    sizes: Floats  # (1, window)
    centres: Floats
    widths: Floats
    thresholds: Floats  # at the least reach of any replicate
    as_lanes: Block  # the same, in the type of the lanes
    narrowest: Block  # the least width from here to the end of the walk, over _GRAIN


class _LineWork(NamedTuple):
    span_counts: Block
    spilled: Block  # registers, written out so that single lanes can be read
    paused: Block  # each walk's counts at the end of its last stretch
    leads: Block  # by block: how far each replicate's reach is above the least, times _GRAIN
    reaches: Floats  # (block, lane), of the best so far, for a circle
    inside: Floats
    size: Floats


class _Aim(NamedTuple):
    totals_row: int
    sign: float
    units_per_case: int
    least: float  # the least reach of any replicate


class _Found(NamedTuple):
    """By lane."""

    best: Floats
    reaches: Floats
    leads: Block


@helper
def _is_sparse(centres: Floats, scale: int) -> bool:
    """Judged on a sample, since it affects only the time."""
    few = 0
    for sample in range(_SAMPLES if len(centres) else 0):
        few += centres[sample * len(centres) // _SAMPLES] < _FEW_CASES * scale
    return 4 * few > _SAMPLES


@helper
def _too_few(arrays: ScanArrays, aim: _Aim) -> float:
    """A count up to this is refused as a high cluster, whatever its ratio, so no threshold need be lower."""
    refused = min(arrays.high.min_cases - 1, _MOST_TOO_FEW)
    return refused * aim.units_per_case if aim.units_per_case and aim.sign > 0 and refused > 0 else -np.inf


@helper
def _draw_lines(threshold: CountThreshold, arrays: ScanArrays, aim: _Aim, windows: int, screen: _Screen) -> None:
    totals_row, sign, units_per_case, least = aim
    whole = arrays.wholes[totals_row, 0]
    total = arrays.totals[totals_row, 0]
    scale = max(units_per_case, 1)
    for window in range(windows):
        centre, width = threshold.mean_and_scale(screen.sizes[0, window], whole, total, sign)
        screen.centres[window] = centre * (sign * scale)
        screen.widths[window] = width * (scale / SAFETY)
    too_few = _too_few(arrays, aim)
    # Counts below the threshold so far are safe, so a width that holds only above it will do, and raises it again.
    for _ in range(_WIDENINGS if sign > 0 and _is_sparse(screen.centres[:windows], scale) else 0):
        for window in range(windows):
            excess = screen.widths[window] * (least / scale)
            width = threshold.tail_scale(screen.sizes[0, window], whole, total, excess)
            screen.widths[window] = larger(width * (scale / SAFETY), screen.widths[window])
    for window in range(windows):
        limit = as_lane = screen.centres[window] + least * screen.widths[window]
        if units_per_case:
            limit = larger(np.floor(limit), too_few)
            as_lane = limit - _WRAP * np.floor(limit * (1 / _WRAP) + 0.5)
        screen.thresholds[window] = limit
        screen.as_lanes[window] = as_lane


@helper
def _find_narrowest(starts: Ints, too_few: float, screen: _Screen) -> None:
    """A threshold that was raised to `too_few` is the same for every reach, as if its line had no width."""
    for walk in range(len(starts) - 1):
        width = np.inf
        last = starts[walk + 1] - 1
        for back in range(starts[walk + 1] - starts[walk]):
            window = np.uint64(last - back)
            width = smaller(screen.widths[window] if screen.thresholds[window] > too_few else 0.0, width)
            screen.narrowest[window] = width * (1 / _GRAIN)


@helper
def _follow(
    likelihood: Likelihood,
    threshold: CountThreshold,
    arrays: ScanArrays,
    aim: _Aim,
    walks: Walks,
    walk: int,
    segment: int,
    span_counts: Block,
    screen: _Screen,
    work: _LineWork,
    found: _Found,
) -> bool:
    """One stretch of one walk, for one block. Returns whether any best has risen."""
    totals_row, sign, units_per_case, least = aim
    best, reaches, leads = found
    has_risen = False
    sites = walks.lists.sites
    thresholds = screen.as_lanes
    first = walks.lists.starts[walk]
    end = first + segment
    last = min(first + segment + SEGMENT_LENGTH, walks.lists.starts[walk + 1])
    counts = zero = load(work.spilled[0])
    if segment:
        counts = load(work.paused[walk])
    while end < last:
        start = end
        end = min(end + min(max(end - first, _SHORTEST_RUN), _LONGEST_RUN), last)
        run = range(np.uint64(start), np.uint64(end))
        again = counts
        peak = zero
        for window in run:
            counts = counts + load(span_counts[sites[window], 0])
            peak = larger(counts - thresholds[window], peak)
        # Most replicates have a best well above the weakest, and so a higher threshold.
        margins = load(leads) * screen.narrowest[start]
        if not above(peak, margins):
            continue
        for window in run:
            again = again + load(span_counts[sites[window], 0])
            flagged = above(again - thresholds[window], margins)
            if not flagged:
                continue
            # A 16-bit count has wrapped around, but its excess over the threshold has not.
            store(work.spilled[1], again - thresholds[window] if units_per_case else again)
            work.inside[1] = work.size[0] = screen.sizes[0, window]
            while flagged:
                lane = lowest_bit(flagged)
                flagged = flagged & (flagged - 1)
                count = work.spilled[1, lane] + (screen.thresholds[window] if units_per_case else 0.0)
                if count > screen.centres[window] + reaches[lane] * screen.widths[window]:
                    work.inside[0] = sign * count / max(units_per_case, 1)
                    ratio = abs(signed_ratio(likelihood, arrays, totals_row, work.inside, work.size))
                    value = ratio * walks.penalties[walk // len(walks.centres)]
                    if value > best[lane]:
                        best[lane] = value
                        reaches[lane] = threshold.critical_value(value, arrays.totals[totals_row, 0])
                        leads[lane] = (reaches[lane] - least) * _GRAIN
                        has_risen = True
    if last < walks.lists.starts[walk + 1]:
        store(work.paused[walk], counts)
    return has_risen


@helper
def _set_leads(work: _LineWork) -> float:
    """Returns the least reach."""
    least = np.inf
    for block in range(len(work.reaches)):
        for lane in range(work.reaches.shape[1]):
            least = min(least, work.reaches[block, lane])
    for block in range(len(work.reaches)):
        for lane in range(work.reaches.shape[1]):
            work.leads[block, lane] = (work.reaches[block, lane] - least) * _GRAIN
    return least


@kernel
def _scan(
    likelihood: Likelihood,
    threshold: CountThreshold,
    arrays: ScanArrays,
    in_all_spans: Walks,
    walks: Walks,
    longest: int,
    span: int,
    stop_span: int,
    sign: float,
    blocks: Block,
    units_per_case: int,
    best: Floats,
    screen: _Screen,
    work: _LineWork,
    halt: Ints,
) -> int:
    starts = walks.lists.starts
    least = 0.0
    has_risen = True
    for block in range(len(blocks)):
        for lane in range(best.shape[1]):
            work.reaches[block, lane] = threshold.critical_value(best[block, lane], arrays.totals[0, 0])
    while span < stop_span and not halt[0]:
        totals_row = totals_row_of(arrays, span)
        first = arrays.spans[span, 0]
        stop = arrays.spans[span, 1]
        if has_risen:
            least = _set_leads(work)
            has_risen = False
        windows = size_windows(arrays, in_all_spans, span, walks, screen.sizes)
        aim = _Aim(totals_row, sign, units_per_case, least)
        _draw_lines(threshold, arrays, aim, windows, screen)
        _find_narrowest(starts, _too_few(arrays, aim), screen)
        for block in range(len(blocks)):
            span_counts = blocks[block, first]
            found = _Found(best[block], work.reaches[block], work.leads[block])
            if stop < blocks.shape[1] or sign < 0:
                fill_span_counts(blocks[block], first, stop, sign, work.span_counts)
                span_counts = work.span_counts
            for segment in range(0, 0 if halt[0] else longest, SEGMENT_LENGTH):
                for walk in range(len(starts) - 1):
                    if starts[walk] + segment < starts[walk + 1]:
                        has_risen |= _follow(
                            likelihood, threshold, arrays, aim, walks, walk, segment, span_counts, screen, work, found
                        )
        span += 1
    return 0


def raise_maxima(
    search: Search, walks: Walks, spans: range, blocks: Block, units_per_case: int, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    arrays = search.arrays
    model = search.model
    windows = len(walks.lists.sites)
    assert model.threshold is not None
    exact = scratch("screen", (4, windows))
    in_lanes = scratch("screen in lanes", (2, windows), blocks.dtype)
    screen = _Screen(exact[:1], *exact[1:], *in_lanes)
    span_counts = zero_lanes(blocks.shape[2:4], blocks.dtype)
    spilled = zero_lanes((2,), blocks.dtype)
    longest = int(np.diff(walks.lists.starts).max())
    paused = zero_lanes((len(walks.lists.starts) if longest > SEGMENT_LENGTH else 0,), blocks.dtype)
    leads = zero_lanes((len(blocks),), blocks.dtype)
    work = _LineWork(span_counts, spilled, paused, leads, np.empty_like(best), np.empty(2), np.empty(1))
    where = walks, room_for(walks), longest, spans.start, spans.stop
    for sign, side in ((1.0, arrays.high), (-1.0, arrays.low)):
        if side.sought:
            _scan(
                model.likelihood,
                model.threshold,
                arrays,
                *where,
                sign,
                blocks,
                units_per_case,
                best,
                screen,
                work,
                halt,
            )
