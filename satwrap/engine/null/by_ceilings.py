"""Each replicate's largest statistic, for any model and any number of data sets.

A block's replicates sit side by side. Along a run of steps, only each channel's sum and its widest gap from the
expected value are kept; from these the model's ceiling bounds every window of the run. A run that might hold a new
best is tried again in shorter ones, down to a single window, whose ratio is then worked out in 64 bits.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.null.spans import STRETCH, Block, cut_slab, size_windows
from satwrap.engine.search import Search
from satwrap.engine.stack import SAFETY, Stack, frame_of, ratio_ceiling, signed_ratio
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.likelihood import Likelihood

_LONGEST_RUN = 64


class _CeilingWork(NamedTuple):
    slab: Block
    sums: Block  # (2, channel): before and after a run, taking turns
    paused: Block  # (walk, channel): the sums at the end of its last stretch
    gaps: Block
    limits: Block  # `best`, in the type of the lanes
    window_sizes: Floats
    sizes: Floats  # (2, data set): of a run's first and last window
    inside: Floats


@helper
def _advance(
    stack: Stack, frame: int, slab: Block, sites: SiteList, start: int, stop: int, turn: int, work: _CeilingWork
) -> None:
    before, after, run = work.sums[turn], work.sums[1 - turn], range(np.uint64(start), np.uint64(stop))
    for data in range(len(work.window_sizes)):
        sizes = work.window_sizes[data]
        work.sizes[0, data], work.sizes[1, data] = sizes[start], sizes[stop - 1]
        for channel in range(stack.channels[data], stack.channels[data + 1] - stack.paired):
            rate, counts = stack.rates[frame, channel], load(before[channel])
            gap = counts * 0.0
            if stack.paired:
                base = load(before[channel + 1])
                for window in run:
                    counts = counts + load(slab[sites[window], channel])
                    base = base + load(slab[sites[window], channel + 1])
                    gap = larger(abs(counts - base * rate), gap)
                store(after[channel + 1], base)
            else:
                for window in run:
                    counts = counts + load(slab[sites[window], channel])
                    gap = larger(abs(counts - sizes[window] * rate), gap)
            store(after[channel], counts)
            store(work.gaps[channel], gap)


@helper
def _follow(
    likelihood: Likelihood,
    stack: Stack,
    frame: int,
    walks: Walks,
    walk: int,
    steps: tuple[int, int],
    slab: Block,
    work: _CeilingWork,
    best: Floats,
    limits: Block,
) -> None:
    """One stretch of one walk, for one block."""
    (window, end), first, sizes = steps, walks.lists.starts[walk], work.sizes
    penalty, length, turn = walks.penalties[walk // len(walks.centres)], _LONGEST_RUN, 0
    for channel in range(len(work.inside)):
        if window > first:
            store(work.sums[turn, channel], load(work.paused[walk, channel]))
        else:
            store(work.sums[turn, channel], 0.0)
    while window < end:
        # The bound is tight only while a run adds little to the window.
        length = min(min(length, end - window), 1 + (window - first >> 2))
        _advance(stack, frame, slab, walks.lists.sites, window, window + length, turn, work)
        last = work.sums[1 - turn]
        earliest = work.sums[turn] if length > 1 else last
        bound = ratio_ceiling(likelihood, stack, frame, work.gaps, earliest, last, sizes[0], sizes[1])
        alarms = above(bound * (penalty * SAFETY), load(limits))
        if alarms and length > 1:
            length = max(1, length >> 2)
            continue
        window, turn, length = window + length, 1 - turn, 1 if alarms else min(2 * length, _LONGEST_RUN)
        while alarms:
            lane, alarms = lowest_bit(alarms), alarms & (alarms - 1)
            for channel in range(len(work.inside)):
                work.inside[channel] = last[channel, lane]
            value = penalty * abs(signed_ratio(likelihood, stack, frame, work.inside, sizes[1]))
            if value > best[lane]:
                best[lane] = limits[lane] = value
    for channel in range(len(work.inside) if end < walks.lists.starts[walk + 1] else 0):
        store(work.paused[walk, channel], load(work.sums[turn, channel]))


@kernel
def _scan(
    likelihood: Likelihood,
    stack: Stack,
    walks: Walks,
    longest: int,
    span: int,
    stop_span: int,
    blocks: Block,
    best: Floats,
    work: _CeilingWork,
    halt: Ints,
) -> int:
    starts, stretch = walks.lists.starts, max(STRETCH // len(work.inside), _LONGEST_RUN)
    while span < stop_span and not halt[0]:
        frame, first, stop = frame_of(stack, span), stack.spans[span, 0], stack.spans[span, 1]
        size_windows(stack, walks, span, work.window_sizes)
        for block in range(len(blocks)):
            slab, limits = blocks[block, first], work.limits[block]
            if stop < blocks.shape[1]:
                cut_slab(blocks[block], first, stop, 1.0, work.slab)
                slab = work.slab
            for start in range(0, longest, stretch):
                for walk in range(len(starts) - 1):
                    steps = starts[walk] + start, min(starts[walk] + start + stretch, starts[walk + 1])
                    if steps[0] < steps[1]:
                        _follow(likelihood, stack, frame, walks, walk, steps, slab, work, best[block], limits)
        span += 1
    return 0


def raise_maxima(search: Search, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    stack, dtype, channels, data_sets = search.stack, blocks.dtype, blocks.shape[3], search.stack.sizes.shape[2]
    longest = int(np.diff(walks.lists.starts).max())
    work = _CeilingWork(
        zero_lanes(blocks.shape[2:4], dtype),
        zero_lanes((2, channels), dtype),
        zero_lanes((len(walks.lists.starts) if longest > _LONGEST_RUN else 0, channels), dtype),
        zero_lanes((channels,), dtype),
        best.astype(dtype),
        np.empty((data_sets, len(walks.lists.sites))),
        np.empty((2, data_sets)),
        np.empty(channels),
    )
    _scan(search.model.likelihood, stack, walks, longest, spans.start, spans.stop, blocks, best, work, halt)
