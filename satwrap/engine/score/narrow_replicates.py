"""Screens the replicates' residuals in the 16-bit lanes of `null.narrow`, where all expect the same cases.

A run passes if its largest residual, widened by the rounding, times its largest screen is under the critical value.
A run that does not is walked again a window at a time, and what is still let through is summed again in 64 bits.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.null.narrow import (
    DEVIATION,
    ERROR,
    HALF,
    HIGHEST,
    LANES,
    LOWEST,
    Narrow,
    can_hold,
    fill_narrow,
    run_length,
    sum_sites,
)
from satwrap.engine.null.precision import ExactSums, from_rows, in_rows, sum_exactly
from satwrap.engine.null.spans import Block
from satwrap.engine.score.statistic import CASES, ScoreArrays, WindowSums, critical_value, sum_walk, window_ratio
from satwrap.engine.windows.index import SiteList
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load_at, lowest_bit, store_at

_SHORTEST_WALKS = 40  # sites on average; along shorter ones 64 bits are as quick
_SAFE_RESIDUALS = 1e-12, 1e12  # 32 bits then hold the residuals and their screens


class _Work(NamedTuple):
    """Arrays by lane have 32 bits."""

    windows: WindowSums
    run_screens: Floats  # (run, high or low): the largest in magnitude, for the runs of all walks in turn
    narrow: Narrow
    sites: SiteList  # those that the walks visit
    zeros: Floats  # by site: a residual expects nothing
    residuals: Block  # by lane, in units: of the walk before the run
    critical: Block  # by lane
    exact: ExactSums


def suits(blocks: Block, walks: Walks) -> bool:
    if blocks.shape[3] > 1 or walks.lists.mean_length() < _SHORTEST_WALKS:
        return False
    magnitudes = np.abs(blocks[0, 0, :, 0, 0])
    is_safe = _SAFE_RESIDUALS[0] < magnitudes.max() < _SAFE_RESIDUALS[1]
    return is_safe and can_hold(magnitudes[magnitudes > 0], len(magnitudes))


@helper
def _set_run_screens(starts: Ints, work: _Work) -> None:
    run = 0
    for walk in range(len(starts) - 1):
        start = starts[walk]
        while start < starts[walk + 1]:
            stop = min(start + run_length(start - starts[walk]), starts[walk + 1])
            high = low = 0.0
            for window in range(start, stop):
                high = max(high, work.windows.screens[window, 0])
                low = min(low, work.windows.screens[window, 1])
            work.run_screens[run, 0] = high
            work.run_screens[run, 1] = low
            run += 1
            start = stop


@helper
def _flag(steps: int, screens: Floats, work: _Work) -> int:
    """The lanes in which the run that was just summed may hold a new best."""
    error = steps * ERROR
    run = work.narrow.run
    flagged = 0
    for half in range(0, LANES, HALF):
        earlier = load_at(work.residuals, half)
        high = (earlier + load_at(run[HIGHEST], half) + error) * screens[0]
        low = (earlier + load_at(run[LOWEST], half) - error) * screens[1]
        peak = larger(high, low) * load_at(work.narrow.units[DEVIATION], half)
        flagged |= above(peak, load_at(work.critical, half)) << half
    return flagged


@helper
def _scan_walk(
    arrays: ScanArrays,
    scores: ScoreArrays,
    walks: Walks,
    walk: int,
    run: int,
    span: int,
    blocks: Block,
    work: _Work,
    best: Floats,
) -> int:
    """From the walk's first run. Returns that of the next walk."""
    sites = walks.lists.sites
    start = walks.lists.starts[walk]
    end = walks.lists.starts[walk + 1]
    penalty = walks.penalties[walk // len(walks.centres)]
    for half in range(0, LANES, HALF):
        store_at(work.residuals, half, 0.0)
    window = singly_to = start
    while window < end:
        stop = window + 1 if window < singly_to else min(window + run_length(window - start), end)
        screens = work.windows.screens[window] if window < singly_to else work.run_screens[run]
        run += window >= singly_to
        _, may_wrap = sum_sites(False, True, sites[window:stop], work.zeros, work.narrow)
        flagged = _flag(stop - start, screens, work)
        if (flagged or may_wrap) and stop > window + 1:
            singly_to = stop
            continue
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            sum_exactly(blocks, arrays.spans[span], sites, (start, stop), lane, work.exact)
            residual = work.exact.counts[lane, 0]
            if max(residual * screens[0], residual * screens[1]) > 0:  # it is on a side that is sought
                sums = work.windows.sums[window]
                ratio = window_ratio(arrays, scores, sums, residual, sums[CASES])
                if ratio * penalty > best[lane]:
                    best[lane] = ratio * penalty
                    work.critical[lane] = critical_value(scores, ratio)
        for half in range(0, LANES, HALF):
            store_at(work.residuals, half, load_at(work.residuals, half) + load_at(work.narrow.run[DEVIATION], half))
        window = stop
    return run


@kernel
def _scan(
    arrays: ScanArrays,
    scores: ScoreArrays,
    walks: Walks,
    spans: tuple[int, int],
    blocks: Block,
    best: Floats,
    work: _Work,
    halt: Ints,
) -> int:
    centres = len(walks.centres)
    blocks_a_row = LANES // blocks.shape[-1]
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        for walk in range(len(walks.lists.starts) - 1):
            sum_walk(arrays, scores, walks, walk, span, work.windows)
        _set_run_screens(walks.lists.starts, work)
        for row in range(len(best)):
            own = blocks[row * blocks_a_row : (row + 1) * blocks_a_row]
            fill_narrow(own, arrays.spans[span], work.sites, work.zeros, 0.0, 1.0, work.narrow)
            run = 0
            for shape in range(len(walks.penalties)):
                for lane in range(LANES):
                    ratio = best[row, lane] / walks.penalties[shape]
                    work.critical[lane] = critical_value(scores, ratio) if ratio < np.inf else np.inf
                    work.exact.summed_to[lane] = -1
                for walk in range(shape * centres, (shape + 1) * centres):
                    run = _scan_walk(arrays, scores, walks, walk, run, span, own, work, best[row])
    return 0


def raise_maxima(
    arrays: ScanArrays, scores: ScoreArrays, walks: Walks, spans: range, blocks: Block, best: Floats, halt: Ints
) -> None:
    """Raise `best`, by (block, lane), to the largest statistic of these windows."""
    sites = blocks.shape[2]
    work = _Work(
        windows=WindowSums.blank(scores, walks),
        run_screens=np.empty((len(walks.lists.sites), 2)),
        narrow=Narrow.blank(blocks),
        sites=np.flatnonzero(np.bincount(walks.lists.sites, minlength=sites)).astype(np.uint32),
        zeros=np.zeros(sites),
        residuals=np.empty(LANES, np.float32),
        critical=np.empty(LANES, np.float32),
        exact=ExactSums.blank(LANES, 1),
    )
    padded = in_rows(best, LANES)
    _scan(arrays, scores, walks, (spans.start, spans.stop), blocks, padded, work, halt)
    from_rows(padded, best)
