"""Each replicate's largest statistic. All share the variance of each window, which is worked out once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates
from satwrap.engine.null.spans import Block, fill_span_counts
from satwrap.engine.score import narrow_replicates
from satwrap.engine.score.statistic import (
    CASES,
    FACTOR,
    ScoreArrays,
    WindowSums,
    critical_value,
    sum_walk,
    window_ratio,
)
from satwrap.engine.search import Search
from satwrap.engine.walking import walk_pieces
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import above, larger, load, lowest_bit, smaller, store, zero_lanes

_RUN = 16  # windows that are screened together


class _Work(NamedTuple):
    windows: WindowSums
    span_residuals: Block  # (site, channel, lane)
    critical: Floats  # lanes
    residual: Floats  # lanes, of one window
    expected: Floats  # likewise


@helper
def _raise_best(
    arrays: ScanArrays, scores: ScoreArrays, window: int, flagged: int, penalty: float, work: _Work, best: Floats
) -> None:
    """In the flagged lanes."""
    while flagged:
        lane = lowest_bit(flagged)
        flagged = flagged & (flagged - 1)
        ratio = window_ratio(arrays, scores, work.windows.sums[window], work.residual[lane], work.expected[lane])
        if ratio * penalty > best[lane]:
            best[lane] = ratio * penalty
            work.critical[lane] = critical_value(scores, ratio)


@helper
def _scan_walk(
    arrays: ScanArrays, scores: ScoreArrays, walks: Walks, walk: int, penalty: float, work: _Work, best: Floats
) -> None:
    """A run that some lane's screen lets through is walked again, a window at a time."""
    sites = walks.lists.sites
    screens = work.windows.screens
    start = walks.lists.starts[walk]
    end = walks.lists.starts[walk + 1]
    residual = load(work.critical) * 0.0
    while start < end:
        run = range(np.uint64(start), np.uint64(min(start + _RUN, end)))
        start += _RUN
        before = residual
        peak = residual * 0.0
        for window in run:
            residual = residual + load(work.span_residuals[sites[window], 0])
            peak = larger(larger(residual * screens[window, 0], residual * screens[window, 1]), peak)
        if not above(peak, load(work.critical)):
            continue
        for window in run:
            before = before + load(work.span_residuals[sites[window], 0])
            flagged = above(larger(before * screens[window, 0], before * screens[window, 1]), load(work.critical))
            if flagged:
                store(work.residual, before)
                store(work.expected, work.windows.sums[window, CASES])
                _raise_best(arrays, scores, window, flagged, penalty, work, best)


@helper
def _scan_paired_walk(
    arrays: ScanArrays, scores: ScoreArrays, walks: Walks, walk: int, penalty: float, work: _Work, best: Floats
) -> None:
    """Where each replicate has expected cases of its own. The screen is the same bound, multiplied out."""
    total = scores.totals[CASES]
    high = 0.5 * SAFETY * arrays.high.sought
    low = 0.5 * SAFETY * arrays.low.sought
    residual = expected = load(work.critical) * 0.0
    for window in range(np.uint64(walks.lists.starts[walk]), np.uint64(walks.lists.starts[walk + 1])):
        residual = residual + load(work.span_residuals[walks.lists.sites[window], 0])
        expected = expected + load(work.span_residuals[walks.lists.sites[window], 1])
        excess = larger(residual, 0.0)
        shortfall = smaller(residual, 0.0)
        bound = excess * excess * (expected + total) * high + shortfall * shortfall * (2 * total - expected) * low
        needed = load(work.critical) * load(work.critical) * expected * (total - expected)
        flagged = above(bound * work.windows.sums[window, FACTOR], needed)
        if flagged:
            store(work.residual, residual)
            store(work.expected, expected)
            is_proper = above(expected * (total - expected), 0.0)
            _raise_best(arrays, scores, window, flagged & is_proper, penalty, work, best)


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
    for span in range(spans[0], spans[1]):
        if halt[0]:
            break
        for walk in range(len(walks.lists.starts) - 1):
            sum_walk(arrays, scores, walks, walk, span, work.windows)
        for block in range(len(blocks)):
            fill_span_counts(blocks[block], arrays.spans[span, 0], arrays.spans[span, 1], 1.0, work.span_residuals)
            for shape in range(len(walks.penalties)):
                penalty = walks.penalties[shape]
                for lane in range(len(work.critical)):
                    work.critical[lane] = critical_value(scores, best[block, lane] / penalty)
                for walk in range(shape * centres, (shape + 1) * centres):
                    if blocks.shape[3] == 1:
                        _scan_walk(arrays, scores, walks, walk, penalty, work, best[block])
                    else:
                        _scan_paired_walk(arrays, scores, walks, walk, penalty, work, best[block])
    return 0


@frozen
class ScoreReplicates(Replicates[tuple[int, range]]):
    """A piece is a batch of walks over some spans."""

    search: Search
    scores: ScoreArrays
    draws: Draws

    def pieces(self, blocks: int) -> Sequence[tuple[int, range]]:
        return walk_pieces(self.search, blocks)

    def raise_maxima(self, piece: tuple[int, range], blocks: Block, best: Floats, halt: Ints) -> None:
        batch, spans = piece
        walks = self.search.batch(batch)
        if narrow_replicates.suits(blocks, walks):
            narrow_replicates.raise_maxima(self.search.arrays, self.scores, walks, spans, blocks, best, halt)
            return
        work = _Work(
            windows=WindowSums.blank(self.scores, walks),
            span_residuals=zero_lanes(blocks.shape[2:4], np.float64),
            critical=zero_lanes((), np.float64),
            residual=zero_lanes((), np.float64),
            expected=zero_lanes((), np.float64),
        )
        _scan(self.search.arrays, self.scores, walks, (spans.start, spans.stop), blocks, best, work, halt)
