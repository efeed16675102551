"""A centre's best window in one time span of the real data, at each reported size.

Consecutive windows of a walk sit side by side in lanes, a chunk at a time, and each gets the model's upper bound.
The window with the highest bound is worked out first, and then only those whose bounds exceed the best so far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats
from satwrap.engine.arrays import (
    SAFETY,
    ScanArrays,
    base_of,
    ratio_upper_bound,
    signed_ratio,
    sought_sign_of,
    totals_row_of,
)
from satwrap.engine.integers import ceil_div
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import above, lane_count, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.likelihood import Likelihood

# The purpose for which a window is kept: to be its centre's best, or a secondary cluster at another time.
PRIMARY = 0
SECONDARY = 1
_LANES = np.uint64(lane_count(np.float64))


class SpanScores(NamedTuple):
    """By (span, purpose, level)."""

    ratios: Floats  # negative for a low cluster
    windows: NDArray[np.int32]  # with a last axis of shape and length; the length is 0 if there is none


class ScoreWork(NamedTuple):
    """Work arrays, and the two functions that use them. The batched model has a `PoolWork` in its place."""

    bound_walk: Callable[..., None]
    best_between: Callable[..., tuple[int, float]]
    windows: Floats  # (chunk, column, lane): the sums of a walk's windows
    bounds: Floats  # (chunk, lane)
    max_deviations: Floats
    inside: Floats


def make_score_work(walks: Walks, columns: int) -> ScoreWork:
    chunks = walks.lists.longest() // int(_LANES) + 1
    return ScoreWork(
        bound_walk=_bound_walk,
        best_between=_best_between,
        windows=zero_lanes((chunks, columns), np.float64),
        bounds=zero_lanes((chunks,), np.float64),
        max_deviations=zero_lanes((columns,), np.float64),
        inside=np.empty(columns),
    )


@helper
def least_statistic(arrays: ScanArrays, purpose: int) -> float:
    return 1.0 if purpose == SECONDARY and arrays.conventions.further_above_one else TOLERANCE


@helper
def statistic_at(scores: SpanScores, walks: Walks, span: int, purpose: int, level: int) -> float:
    return abs(scores.ratios[span, purpose, level]) * walks.penalties[scores.windows[span, purpose, level, 0]]


@helper
def _sum_windows(
    arrays: ScanArrays, sums: Floats, walks: Walks, walk: int, span: int, count: int, windows: Floats
) -> None:
    sites = walks.lists.sites[walks.lists.starts[walk] :]
    earlier = sums[arrays.spans[span, 0]]
    later = sums[arrays.spans[span, 1]]
    for column in range(0, sums.shape[2], 2):  # two at a time, so that neither sum waits for itself
        one = np.uint64(column)
        other = np.uint64(min(column + 1, sums.shape[2] - 1))
        one_earlier = one_later = other_earlier = other_later = 0.0
        for chunk in range(ceil_div(count, int(_LANES))):
            own_sites = sites[chunk * _LANES : min((chunk + 1) * _LANES, count)]
            one_windows = windows[chunk, one]
            other_windows = windows[chunk, other]
            for lane in range(len(own_sites)):
                at_earlier = earlier[own_sites[lane]]
                at_later = later[own_sites[lane]]
                one_earlier = one_earlier + at_earlier[one]
                one_later = one_later + at_later[one]
                other_earlier = other_earlier + at_earlier[other]
                other_later = other_later + at_later[other]
                one_windows[lane] = one_earlier - one_later
                other_windows[lane] = other_earlier - other_later


@helper
def _bound_windows(
    likelihood: Likelihood, arrays: ScanArrays, totals_row: int, count: int, scale: float, work: ScoreWork
) -> None:
    sought_sign = sought_sign_of(likelihood, arrays)
    channels = arrays.channels[-1]
    for chunk in range(ceil_div(count, int(_LANES))):
        sums = work.windows[chunk]
        for data in range(len(arrays.channels) - 1):
            for channel in range(arrays.channels[data], arrays.channels[data + 1] - arrays.paired):
                expected = load(sums[base_of(arrays, data, channel)]) * arrays.rates[totals_row, channel]
                deviation = load(sums[channel]) - expected
                deviation = larger(deviation * sought_sign, 0.0) if sought_sign else abs(deviation)
                store(work.max_deviations[channel], deviation)
        bound = ratio_upper_bound(
            likelihood, arrays, totals_row, work.max_deviations, sums, sums, sums[channels:], sums[channels:]
        )
        store(work.bounds[chunk], bound * scale)


@helper
def _bound_walk(
    likelihood: Likelihood,
    arrays: ScanArrays,
    sums: Floats,
    walks: Walks,
    walk: int,
    span: int,
    count: int,
    work: ScoreWork,
) -> None:
    _sum_windows(arrays, sums, walks, walk, span, count, work.windows)
    scale = walks.penalties[walk // len(walks.centres)] * SAFETY
    _bound_windows(likelihood, arrays, totals_row_of(arrays, span), count, scale, work)


@helper
def _best_between(
    likelihood: Likelihood,
    arrays: ScanArrays,
    totals_row: int,
    penalty: float,
    start: int,
    stop: int,
    floor: float,
    work: ScoreWork,
) -> tuple[int, float]:
    """The position and the ratio of the first best window whose statistic is above the floor, or -1."""
    lanes = int(_LANES)
    channels = arrays.channels[-1]
    first_chunk = start // lanes
    stop_chunk = ceil_div(stop, lanes)
    peak = -1  # the position with the highest bound
    highest = floor
    for chunk in range(first_chunk, stop_chunk):
        flagged = above(load(work.bounds[chunk]), highest)
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            if start <= chunk * lanes + lane < stop and work.bounds[chunk, lane] > highest:
                peak = chunk * lanes + lane
                highest = work.bounds[chunk, lane]
    best = -1
    best_ratio = 0.0
    # One extra turn, before the chunks, tries the peak alone. That usually lifts the floor above most other bounds.
    for turn in range(first_chunk - 1, stop_chunk if peak >= 0 else -1):
        is_peak = turn < first_chunk
        chunk = peak // lanes if is_peak else turn
        flagged = 1 << (peak % lanes) if is_peak else above(load(work.bounds[chunk]), floor)
        while flagged:
            lane = lowest_bit(flagged)
            flagged = flagged & (flagged - 1)
            position = chunk * lanes + lane
            if start <= position < stop and (position == peak) == is_peak and work.bounds[chunk, lane] > floor:
                for column in range(len(work.inside)):
                    work.inside[column] = work.windows[chunk, column, lane]
                ratio = signed_ratio(likelihood, arrays, totals_row, work.inside[:channels], work.inside[channels:])
                statistic = abs(ratio) * penalty
                if statistic > floor or (statistic == floor and position < best):
                    best = position
                    best_ratio = ratio
                    floor = statistic
    return best, best_ratio


@helper
def score_span(
    likelihood: Likelihood,
    arrays: ScanArrays,
    sums: Floats,
    walks: Walks,
    centre: int,
    span: int,
    top_level: int,
    scores: SpanScores,
    work: ScoreWork,
) -> None:
    """Fill the span's scores up to a level. `sums` is by (edge, site, column)."""
    totals_row = totals_row_of(arrays, span)
    purposes = scores.ratios.shape[1]
    for purpose in range(purposes):
        for level in range(top_level + 1):
            scores.ratios[span, purpose, level] = 0.0
            scores.windows[span, purpose, level, 0] = scores.windows[span, purpose, level, 1] = 0
    for shape in range(len(walks.penalties)):
        walk = shape * len(walks.centres) + centre
        penalty = walks.penalties[shape]
        allowed = walks.lists.allowed[walk]
        work.bound_walk(likelihood, arrays, sums, walks, walk, span, allowed[top_level], work)
        passed_over = arrays.conventions.further_from_last_shape and penalty != walks.penalties[-1]
        last_purpose = PRIMARY if passed_over else purposes - 1
        # The best is carried from level to level: a window that fits one size fits the larger ones too.
        length = 0
        ratio = 0.0
        for level in range(top_level + 1):
            of_earlier_shapes = max(statistic_at(scores, walks, span, last_purpose, level), TOLERANCE)
            floor = max(of_earlier_shapes, abs(ratio) * penalty)
            start = allowed[level - 1] if level else 0
            position, found = work.best_between(
                likelihood, arrays, totals_row, penalty, start, allowed[level], floor, work
            )
            if position >= 0:
                length = position + 1
                ratio = found
            for purpose in range(last_purpose + 1):
                kept = scores.windows[span, purpose, level]
                needed = max(statistic_at(scores, walks, span, purpose, level), least_statistic(arrays, purpose))
                margin = 0.0 if walks.penalties[kept[0]] == penalty else TOLERANCE
                if abs(ratio) * penalty > needed + margin:
                    scores.ratios[span, purpose, level] = ratio
                    kept[0] = shape
                    kept[1] = length
