"""The kernels in which nearly all the time goes: each replicate's largest statistic over a batch of windows.

A block's replicates sit side by side, so a step along a walk is one vector addition. A proven bound then screens the
window in all of them at once, and only a replicate whose best it might beat has the ratio worked out, in 64 bits. So
the maxima are exact, whatever the order in which windows are tried.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.engine.jit import helper, kernel
from satwrap.engine.jit.lanes import Lanes, above, larger, load, lowest_bit, store, zero_lanes
from satwrap.engine.models.model import Likelihood, Line
from satwrap.engine.null.draws import uses_line
from satwrap.engine.search import Search
from satwrap.engine.stack import SAFETY, Stack, frame_of, ratio_ceiling, signed_ratio
from satwrap.engine.windows import Walks
from satwrap.study import Floats, Ints

Block = NDArray[Any]

_STEPS_A_TEST = 16


class _Work(NamedTuple):
    slab: Block  # (site, channel, lane): one span's counts
    running: Block  # (channel, lane)
    limits: Block  # (block, lane): what a screen must exceed
    inside: Floats
    size: Floats
    window_sizes: Floats  # (window, data set)


class _Lines(NamedTuple):
    """A window's screen is count * scale - shift."""

    scales: Block
    shifts: Block
    margins: Floats  # for each walk, more than the rounding of that difference
    rounding: float


@helper
def _size_windows(stack: Stack, walks: Walks, span: int, window_sizes: Floats) -> None:
    earlier, later, lists = stack.sizes[stack.spans[span, 0]], stack.sizes[stack.spans[span, 1]], walks.lists
    for data in range(window_sizes.shape[1]):
        for walk in range(len(lists.starts) - 1):
            size = 0.0
            for window in range(np.uint64(lists.starts[walk]), np.uint64(lists.starts[walk + 1])):
                size += earlier[lists.sites[window], data] - later[lists.sites[window], data]
                window_sizes[window, data] = size


@helper
def _subtract(earlier: Block, later: Block, slab: Block) -> None:
    for site in range(len(slab)):
        for channel in range(slab.shape[1]):
            store(slab[site, channel], load(earlier[site, channel]) - load(later[site, channel]))


@helper
def _one_sided(excess: Lanes) -> Lanes:
    return excess


@helper
def _two_sided(excess: Lanes) -> Lanes:
    return abs(excess)


@helper
def _draw_lines(line: Line, stack: Stack, walks: Walks, frame: int, window_sizes: Floats, lines: _Lines) -> None:
    sign = float(stack.high.sought) - float(stack.low.sought)
    stretch = SAFETY if stack.high.sought else -SAFETY
    whole, total = stack.wholes[frame, 0], stack.totals[frame, 0]
    for window in range(len(window_sizes)):
        centre, scale = line.centre_and_scale(window_sizes[window, 0], whole, total, sign)
        lines.scales[window], lines.shifts[window] = scale * stretch, centre * scale * stretch
    for walk in range(len(lines.margins)):
        largest = 0.0
        for window in range(np.uint64(walks.lists.starts[walk]), np.uint64(walks.lists.starts[walk + 1])):
            largest = larger(abs(lines.shifts[window]), largest)
        lines.margins[walk] = largest * lines.rounding


@kernel
def _by_lines(
    likelihood: Likelihood,
    line: Line,
    fold: Callable[[Lanes], Lanes],
    stack: Stack,
    walks: Walks,
    first_span: int,
    stop_span: int,
    blocks: Block,
    best: Floats,
    work: _Work,
    lines: _Lines,
    halt: Ints,
) -> int:
    sites, starts, scales, shifts = walks.lists.sites, walks.lists.starts, lines.scales, lines.shifts
    for span in range(first_span, stop_span):
        frame, first, stop = frame_of(stack, span), stack.spans[span, 0], stack.spans[span, 1]
        total = stack.totals[frame, 0]
        _size_windows(stack, walks, span, work.window_sizes)
        _draw_lines(line, stack, walks, frame, work.window_sizes, lines)
        for block in range(len(blocks)):
            slab, limits = blocks[block, first], work.limits[block]
            if stop < blocks.shape[1]:
                _subtract(slab, blocks[block, stop], work.slab)
                slab = work.slab
            for walk in range(len(starts) - 1):
                shape, centre = divmod(walk, len(walks.centres))
                penalty = walks.penalties[shape]
                if centre == 0 and (span == first_span or penalty != walks.penalties[shape - 1]):
                    for lane in range(len(limits)):
                        limits[lane] = line.reach(best[block, lane] / penalty, total)
                limit = load(limits) - lines.margins[walk]
                counts = load(limits) * 0.0
                for start in range(starts[walk], starts[walk + 1], _STEPS_A_TEST):
                    steps = range(np.uint64(start), np.uint64(min(start + _STEPS_A_TEST, starts[walk + 1])))
                    before, peak = counts, limit
                    for window in steps:
                        counts = counts + load(slab[sites[window], 0])
                        peak = larger(fold(counts * scales[window] - shifts[window]), peak)
                    if not above(peak, limit):
                        continue
                    for window in steps:
                        before = before + load(slab[sites[window], 0])
                        alarms = above(fold(before * scales[window] - shifts[window]), limit)
                        if not alarms:
                            continue
                        store(work.running[0], before)
                        work.inside[1] = work.size[0] = work.window_sizes[window, 0]
                        while alarms:
                            lane, alarms = lowest_bit(alarms), alarms & (alarms - 1)
                            work.inside[0] = work.running[0, lane]
                            ratio = abs(signed_ratio(likelihood, stack, frame, work.inside, work.size))
                            if ratio * penalty > best[block, lane]:
                                best[block, lane], limits[lane] = ratio * penalty, line.reach(ratio, total)
                        limit = load(limits) - lines.margins[walk]
            if halt[0]:
                return 0
    return 0


@kernel
def _by_ceilings(
    likelihood: Likelihood,
    stack: Stack,
    walks: Walks,
    first_span: int,
    stop_span: int,
    blocks: Block,
    best: Floats,
    work: _Work,
    halt: Ints,
) -> int:
    sites, starts, running = walks.lists.sites, walks.lists.starts, work.running
    for span in range(first_span, stop_span):
        frame, first, stop = frame_of(stack, span), stack.spans[span, 0], stack.spans[span, 1]
        _size_windows(stack, walks, span, work.window_sizes)
        for block in range(len(blocks)):
            slab, limits = blocks[block, first], work.limits[block]
            if stop < blocks.shape[1]:
                _subtract(slab, blocks[block, stop], work.slab)
                slab = work.slab
            for walk in range(len(starts) - 1):
                penalty = walks.penalties[walk // len(walks.centres)]
                for channel in range(len(running)):
                    store(running[channel], 0.0)
                for window in range(np.uint64(starts[walk]), np.uint64(starts[walk + 1])):
                    added, size = slab[sites[window]], work.window_sizes[window]
                    for channel in range(len(running)):
                        store(running[channel], load(running[channel]) + load(added[channel]))
                    bound = ratio_ceiling(likelihood, stack, frame, running, size)
                    alarms = above(bound * (penalty * SAFETY), load(limits))
                    while alarms:
                        lane, alarms = lowest_bit(alarms), alarms & (alarms - 1)
                        for channel in range(len(running)):
                            work.inside[channel] = running[channel, lane]
                        statistic = abs(signed_ratio(likelihood, stack, frame, work.inside, size)) * penalty
                        if statistic > best[block, lane]:
                            best[block, lane] = limits[lane] = statistic
            if halt[0]:
                return 0
    return 0


def raise_maxima(search: Search, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    stack, model, dtype = search.stack, search.model, blocks.dtype
    sites, channels = blocks.shape[2:4]
    windows, data_sets = len(walks.lists.sites), stack.sizes.shape[2]
    work = _Work(
        zero_lanes((sites if len(stack.edges) > 2 else 0, channels), dtype),
        zero_lanes((channels,), dtype),
        zero_lanes((len(blocks),), dtype),
        np.empty(max(channels, 2)),
        np.empty(data_sets),
        np.empty((windows, data_sets)),
    )
    ends = spans.start, spans.stop
    if model.line is not None and uses_line(search):
        fold = _two_sided if stack.high.sought and stack.low.sought else _one_sided
        margins, rounding = np.empty(len(walks.lists.starts) - 1), 4 * float(np.finfo(dtype).eps)
        lines = _Lines(np.empty(windows, dtype), np.empty(windows, dtype), margins, rounding)
        _by_lines(model.likelihood, model.line, fold, stack, walks, *ends, blocks, best, work, lines, halt)
    else:
        work.limits[...] = best
        _by_ceilings(model.likelihood, stack, walks, *ends, blocks, best, work, halt)
