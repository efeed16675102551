"""The pass over the real data: each centre's best windows at every reported size."""

from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.observed import Candidates
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.score.statistic import (
    CASES,
    RESIDUAL,
    ScoreArrays,
    WindowSums,
    critical_value,
    sum_walk,
    window_ratio,
)
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import kernel

_BESTS_AT_ONCE = 1 << 20


class _Bests(NamedTuple):
    """By (centre, level, span)."""

    statistics: Floats
    ratios: Floats  # negative for a low cluster
    shapes: Ints
    lengths: Ints


@kernel
def _find_bests(
    arrays: ScanArrays, scores: ScoreArrays, walks: Walks, first_centre: int, work: WindowSums, out: _Bests, halt: Ints
) -> int:
    for centre in range(len(out.ratios)):
        for span in range(len(arrays.spans)):
            for shape in range(0 if halt[0] else len(walks.penalties)):
                walk = shape * len(walks.centres) + first_centre + centre
                start = walks.lists.starts[walk]
                sum_walk(arrays, scores, walks, walk, span, work)
                best = TOLERANCE
                needed = sign = 0.0
                length = tried = 0
                for level in range(out.ratios.shape[1]):
                    for window in range(start + tried, start + walks.lists.allowed[walk, level]):
                        residual = work.sums[window, RESIDUAL]
                        if residual * work.screens[window, int(residual < 0)] > needed:
                            ratio = window_ratio(arrays, scores, work.sums[window], residual, work.sums[window, CASES])
                            if ratio > best:
                                best = ratio
                                sign = 1.0 if residual > 0 else -1.0
                                length = window - start + 1
                                needed = critical_value(scores, best)
                    tried = walks.lists.allowed[walk, level]
                    statistic = best * walks.penalties[shape]
                    if length and statistic > out.statistics[centre, level, span] + TOLERANCE:
                        out.statistics[centre, level, span] = statistic
                        out.ratios[centre, level, span] = sign * best
                        out.shapes[centre, level, span] = shape
                        out.lengths[centre, level, span] = length
    return 0


@kernel
def _pick_apart(spans: Ints, order: Ints, is_taken: Ints, picked: Ints) -> int:
    """In each row, pick the spans in this order that share no time with an earlier pick."""
    for row in range(len(order)):
        for edge in range(len(is_taken)):
            is_taken[edge] = 0
        for span in order[row]:
            edge = spans[span, 0]
            while edge < spans[span, 1] and not is_taken[edge]:
                edge += 1
            if edge == spans[span, 1]:
                picked[row, span] = 1
                for edge in range(spans[span, 0], spans[span, 1]):
                    is_taken[edge] = 1
    return 0


def _picked(arrays: ScanArrays, statistics: Floats, has_secondary: bool) -> Ints:
    """Each centre's best span at each level, and with `has_secondary` its best at other times too."""
    rows = statistics.reshape(-1, len(arrays.spans))
    picked = np.zeros(rows.shape, np.int64)
    if has_secondary:
        _pick_apart(arrays.spans, np.argsort(-rows, kind="stable"), np.empty(len(arrays.edges), np.int64), picked)
    else:
        picked[np.arange(len(rows)), rows.argmax(axis=1)] = 1
    return picked.reshape(statistics.shape)


def _as_candidates(walks: Walks, first_centre: int, bests: _Bests, picked: Ints) -> Candidates:
    """A window that is picked at consecutive levels is one candidate."""
    window = (picked * (bests.lengths > 0) * (bests.lengths * len(walks.penalties) + bests.shapes)).swapaxes(1, 2)
    changes = np.diff(window, prepend=0, append=0) != 0
    centre, span, level = np.nonzero(changes[..., :-1] & (window > 0))
    last_level = np.nonzero(changes[..., 1:] & (window > 0))[2]
    at = centre, level, span
    statistic = bests.statistics[at]
    ratio = bests.ratios[at]
    shape = bests.shapes[at]
    length = bests.lengths[at]
    centre += first_centre
    start = walks.lists.starts[shape * len(walks.centres) + centre]
    return Candidates(
        first_level=level,
        stop_level=last_level + 1,
        centre=walks.centres[centre],
        shape=shape,
        length=length,
        nearest=walks.lists.sites[start].astype(np.int64),
        farthest=walks.lists.sites[start + length - 1].astype(np.int64),
        span=span,
        ratio=ratio,
        statistic=statistic,
    )


def batch_candidates(
    arrays: ScanArrays, scores: ScoreArrays, walks: Walks, has_secondary: bool, halt: Ints
) -> Candidates:
    levels = walks.lists.allowed.shape[1] - 1
    work = WindowSums.blank(scores, walks)
    step = max(1, _BESTS_AT_ONCE // (levels * len(arrays.spans)))
    parts = []
    for first in range(0, len(walks.centres), step):
        shape = min(step, len(walks.centres) - first), levels, len(arrays.spans)
        bests = _Bests(np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64))
        _find_bests(arrays, scores, walks, first, work, bests, halt)
        parts.append(_as_candidates(walks, first, bests, _picked(arrays, bests.statistics, has_secondary)))
    return Candidates.joined(parts)
