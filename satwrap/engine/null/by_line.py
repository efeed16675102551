"""Each replicate's largest statistic, where a replicate changes only one count in a window.

A block's replicates sit side by side, so a step along a walk is one vector addition. The model's line turns the weakest
best of all replicates into a threshold for each window's count, and nearly every run of steps stays under it. Only a
count that might beat its own replicate's best has its ratio worked out, in 64 bits. So the maxima are exact, whatever
the order in which windows are tried.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.null.spans import STRETCH, Block, cut_slab, room_for, size_windows
from satwrap.engine.scratch import scratch
from satwrap.engine.search import Search
from satwrap.engine.stack import SAFETY, Stack, frame_of, signed_ratio
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, smaller, store, zero_lanes
from satwrap.models.likelihood import Likelihood, Line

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
    slab: Block
    spilled: Block  # registers, written out so that single lanes can be read
    paused: Block  # each walk's counts at the end of its last stretch
    leads: Block  # by block: how far each replicate's reach is above the least, times _GRAIN
    reaches: Floats  # (block, lane), of the best so far, for a circle
    inside: Floats
    size: Floats


class _Aim(NamedTuple):
    frame: int
    sign: float
    unit: int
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
def _too_few(stack: Stack, aim: _Aim) -> float:
    """A count up to this is refused as a high cluster, whatever its ratio, so no threshold need be lower."""
    refused = min(stack.high.min_cases - 1, _MOST_TOO_FEW)
    return refused * aim.unit if aim.unit and aim.sign > 0 and refused > 0 else -np.inf


@helper
def _draw_lines(line: Line, stack: Stack, aim: _Aim, windows: int, screen: _Screen) -> None:
    frame, sign, unit, least = aim
    whole = stack.wholes[frame, 0]
    total = stack.totals[frame, 0]
    scale = max(unit, 1)
    for window in range(windows):
        centre, width = line.centre_and_width(screen.sizes[0, window], whole, total, sign)
        screen.centres[window] = centre * (sign * scale)
        screen.widths[window] = width * (scale / SAFETY)
    too_few = _too_few(stack, aim)
    # Counts below the threshold so far are safe, so a width that holds only above it will do, and raises it again.
    for _ in range(_WIDENINGS if sign > 0 and _is_sparse(screen.centres[:windows], scale) else 0):
        for window in range(windows):
            excess = screen.widths[window] * (least / scale)
            width = line.far_width(screen.sizes[0, window], whole, total, excess)
            screen.widths[window] = larger(width * (scale / SAFETY), screen.widths[window])
    for window in range(windows):
        threshold = as_lane = screen.centres[window] + least * screen.widths[window]
        if unit:
            threshold = larger(np.floor(threshold), too_few)
            as_lane = threshold - _WRAP * np.floor(threshold * (1 / _WRAP) + 0.5)
        screen.thresholds[window] = threshold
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
    line: Line,
    stack: Stack,
    aim: _Aim,
    walks: Walks,
    walk: int,
    stretch: int,
    slab: Block,
    screen: _Screen,
    work: _LineWork,
    found: _Found,
) -> bool:
    """One stretch of one walk, for one block. Returns whether any best has risen."""
    frame, sign, unit, least = aim
    best, reaches, leads = found
    has_risen = False
    sites = walks.lists.sites
    thresholds = screen.as_lanes
    first = walks.lists.starts[walk]
    end = first + stretch
    last = min(first + stretch + STRETCH, walks.lists.starts[walk + 1])
    counts = zero = load(work.spilled[0])
    if stretch:
        counts = load(work.paused[walk])
    while end < last:
        start = end
        end = min(end + min(max(end - first, _SHORTEST_RUN), _LONGEST_RUN), last)
        run = range(np.uint64(start), np.uint64(end))
        again = counts
        peak = zero
        for window in run:
            counts = counts + load(slab[sites[window], 0])
            peak = larger(counts - thresholds[window], peak)
        # Most replicates have a best well above the weakest, and so a higher threshold.
        margins = load(leads) * screen.narrowest[start]
        if not above(peak, margins):
            continue
        for window in run:
            again = again + load(slab[sites[window], 0])
            alarms = above(again - thresholds[window], margins)
            if not alarms:
                continue
            # A 16-bit count has wrapped around, but its excess over the threshold has not.
            store(work.spilled[1], again - thresholds[window] if unit else again)
            work.inside[1] = work.size[0] = screen.sizes[0, window]
            while alarms:
                lane = lowest_bit(alarms)
                alarms = alarms & (alarms - 1)
                count = work.spilled[1, lane] + (screen.thresholds[window] if unit else 0.0)
                if count > screen.centres[window] + reaches[lane] * screen.widths[window]:
                    work.inside[0] = sign * count / max(unit, 1)
                    ratio = abs(signed_ratio(likelihood, stack, frame, work.inside, work.size))
                    value = ratio * walks.penalties[walk // len(walks.centres)]
                    if value > best[lane]:
                        best[lane] = value
                        reaches[lane] = line.reach(value, stack.totals[frame, 0])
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
    line: Line,
    stack: Stack,
    in_all_spans: Walks,
    walks: Walks,
    longest: int,
    span: int,
    stop_span: int,
    sign: float,
    blocks: Block,
    unit: int,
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
            work.reaches[block, lane] = line.reach(best[block, lane], stack.totals[0, 0])
    while span < stop_span and not halt[0]:
        frame = frame_of(stack, span)
        first = stack.spans[span, 0]
        stop = stack.spans[span, 1]
        if has_risen:
            least = _set_leads(work)
            has_risen = False
        windows = size_windows(stack, in_all_spans, span, walks, screen.sizes)
        aim = _Aim(frame, sign, unit, least)
        _draw_lines(line, stack, aim, windows, screen)
        _find_narrowest(starts, _too_few(stack, aim), screen)
        for block in range(len(blocks)):
            slab = blocks[block, first]
            found = _Found(best[block], work.reaches[block], work.leads[block])
            if stop < blocks.shape[1] or sign < 0:
                cut_slab(blocks[block], first, stop, sign, work.slab)
                slab = work.slab
            for stretch in range(0, 0 if halt[0] else longest, STRETCH):
                for walk in range(len(starts) - 1):
                    if starts[walk] + stretch < starts[walk + 1]:
                        has_risen |= _follow(
                            likelihood, line, stack, aim, walks, walk, stretch, slab, screen, work, found
                        )
        span += 1
    return 0


def raise_maxima(
    search: Search, walks: Walks, spans: range, blocks: Block, unit: int, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    stack = search.stack
    model = search.model
    windows = len(walks.lists.sites)
    assert model.line is not None
    exact = scratch("screen", (4, windows))
    in_lanes = scratch("screen in lanes", (2, windows), blocks.dtype)
    screen = _Screen(exact[:1], *exact[1:], *in_lanes)
    slab = zero_lanes(blocks.shape[2:4], blocks.dtype)
    spilled = zero_lanes((2,), blocks.dtype)
    longest = int(np.diff(walks.lists.starts).max())
    paused = zero_lanes((len(walks.lists.starts) if longest > STRETCH else 0,), blocks.dtype)
    leads = zero_lanes((len(blocks),), blocks.dtype)
    work = _LineWork(slab, spilled, paused, leads, np.empty_like(best), np.empty(2), np.empty(1))
    where = walks, room_for(walks), longest, spans.start, spans.stop
    for sign, side in ((1.0, stack.high), (-1.0, stack.low)):
        if side.sought:
            _scan(model.likelihood, model.line, stack, *where, sign, blocks, unit, best, screen, work, halt)
