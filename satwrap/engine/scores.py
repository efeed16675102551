"""A centre's best window in one time span of the real data, at each reported size.

Consecutive windows of a walk sit side by side in lanes, where the model's upper bound bounds them. The window with the
highest bound is worked out first, and then only those whose bounds reach its statistic.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.stack import SAFETY, Stack, base_of, frame_of, lean_of, ratio_upper_bound, signed_ratio
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import above, lane_count, larger, load, lowest_bit, store, zero_lanes
from satwrap.models.likelihood import Likelihood

# What a window is kept for: to be its centre's best, or a secondary cluster at another time.
FIRST, SECONDARY = 0, 1
_LANES = np.uint64(lane_count(np.float64))


class SpanScores(NamedTuple):
    """By (span, purpose, level)."""

    ratios: Floats  # negative for a low cluster
    windows: NDArray[np.int32]  # with a last axis of shape and length; the length is 0 if there is none


class ScoreWork(NamedTuple):
    """A scan whose ratio needs more than sums has another record in its place, with the first two fields."""

    bound_walk: Callable[..., None]
    best_between: Callable[..., tuple[int, float]]
    windows: Floats  # (chunk, column, lane): the sums of a walk's windows
    bounds: Floats  # (chunk, lane)
    gaps: Floats
    inside: Floats


def make_score_work(walks: Walks, columns: int) -> ScoreWork:
    chunks = int(np.diff(walks.lists.starts).max()) // int(_LANES) + 1
    lanes = (zero_lanes(shape, np.float64) for shape in ((chunks, columns), (chunks,), (columns,)))
    return ScoreWork(_bound_walk, _best_between, next(lanes), next(lanes), next(lanes), np.empty(columns))


@helper
def least_statistic(stack: Stack, purpose: int) -> float:
    return 1.0 if purpose == SECONDARY and stack.conventions.further_above_one else TOLERANCE


@helper
def statistic_at(scores: SpanScores, walks: Walks, span: int, purpose: int, level: int) -> float:
    return abs(scores.ratios[span, purpose, level]) * walks.penalties[scores.windows[span, purpose, level, 0]]


@helper
def _sum_windows(stack: Stack, sums: Floats, walks: Walks, walk: int, span: int, count: int, windows: Floats) -> None:
    sites = walks.lists.sites[walks.lists.starts[walk] :]
    earlier, later = sums[stack.spans[span, 0]], sums[stack.spans[span, 1]]
    for column in range(0, sums.shape[2], 2):  # two at a time, so that neither sum waits for itself
        one, other = np.uint64(column), np.uint64(min(column + 1, sums.shape[2] - 1))
        a = b = c = d = 0.0
        for position in range(np.uint64(count)):
            site, chunk, lane = sites[position], position // _LANES, position % _LANES
            a, b, c, d = a + earlier[site, one], b + later[site, one], c + earlier[site, other], d + later[site, other]
            windows[chunk, one, lane], windows[chunk, other, lane] = a - b, c - d


@helper
def _bound_windows(likelihood: Likelihood, stack: Stack, frame: int, count: int, scale: float, work: ScoreWork) -> None:
    lean, channels = lean_of(likelihood, stack), stack.channels[-1]
    for chunk in range(-(-count // int(_LANES))):
        sums = work.windows[chunk]
        for data in range(len(stack.channels) - 1):
            for channel in range(stack.channels[data], stack.channels[data + 1] - stack.paired):
                gap = load(sums[channel]) - load(sums[base_of(stack, data, channel)]) * stack.rates[frame, channel]
                store(work.gaps[channel], larger(gap * lean, 0.0) if lean else abs(gap))
        bound = ratio_upper_bound(likelihood, stack, frame, work.gaps, sums, sums, sums[channels:], sums[channels:])
        store(work.bounds[chunk], bound * scale)


@helper
def _bound_walk(
    likelihood: Likelihood, stack: Stack, sums: Floats, walks: Walks, walk: int, span: int, count: int, work: ScoreWork
) -> None:
    _sum_windows(stack, sums, walks, walk, span, count, work.windows)
    scale = walks.penalties[walk // len(walks.centres)] * SAFETY
    _bound_windows(likelihood, stack, frame_of(stack, span), count, scale, work)


@helper
def _best_between(
    likelihood: Likelihood,
    stack: Stack,
    frame: int,
    penalty: float,
    start: int,
    stop: int,
    floor: float,
    work: ScoreWork,
) -> tuple[int, float]:
    """The position and the ratio of the first best window whose statistic is above the floor, or -1."""
    lanes, channels = int(_LANES), stack.channels[-1]
    chunks, peak, highest = range(start // lanes, -(-stop // lanes)), -1, floor
    for chunk in chunks:
        alarms = above(load(work.bounds[chunk]), highest)
        while alarms:
            lane, alarms = lowest_bit(alarms), alarms & (alarms - 1)
            if start <= chunk * lanes + lane < stop and work.bounds[chunk, lane] > highest:
                peak, highest = chunk * lanes + lane, work.bounds[chunk, lane]
    best, best_ratio = -1, 0.0
    for turn in range(start // lanes - 1, -(-stop // lanes) if peak >= 0 else -1):
        is_peak = turn < start // lanes
        chunk = peak // lanes if is_peak else turn
        alarms = 1 << peak % lanes if is_peak else above(load(work.bounds[chunk]), floor)
        while alarms:
            lane, alarms = lowest_bit(alarms), alarms & (alarms - 1)
            position = chunk * lanes + lane
            if start <= position < stop and (position == peak) == is_peak and work.bounds[chunk, lane] > floor:
                for column in range(len(work.inside)):
                    work.inside[column] = work.windows[chunk, column, lane]
                ratio = signed_ratio(likelihood, stack, frame, work.inside[:channels], work.inside[channels:])
                if abs(ratio) * penalty > floor or (abs(ratio) * penalty == floor and position < best):
                    best, best_ratio, floor = position, ratio, abs(ratio) * penalty
    return best, best_ratio


@helper
def score_span(
    likelihood: Likelihood,
    stack: Stack,
    sums: Floats,
    walks: Walks,
    centre: int,
    span: int,
    top_level: int,
    scores: SpanScores,
    work: ScoreWork,
) -> None:
    """Fill the span's scores up to a level. `sums` is by (edge, site, column)."""
    frame, purposes = frame_of(stack, span), scores.ratios.shape[1]
    for purpose in range(purposes):
        for level in range(top_level + 1):
            scores.ratios[span, purpose, level] = 0.0
            scores.windows[span, purpose, level, 0] = scores.windows[span, purpose, level, 1] = 0
    for shape in range(len(walks.penalties)):
        walk, penalty = shape * len(walks.centres) + centre, walks.penalties[shape]
        allowed = walks.lists.allowed[walk]
        work.bound_walk(likelihood, stack, sums, walks, walk, span, allowed[top_level], work)
        passed_over = stack.conventions.further_from_last_shape and penalty != walks.penalties[-1]
        last_purpose = FIRST if passed_over else purposes - 1
        length, ratio = 0, 0.0  # a window that fits one size fits the larger ones too
        for level in range(top_level + 1):
            floor = max(max(statistic_at(scores, walks, span, last_purpose, level), TOLERANCE), abs(ratio) * penalty)
            start = allowed[level - 1] if level else 0
            position, found = work.best_between(likelihood, stack, frame, penalty, start, allowed[level], floor, work)
            if position >= 0:
                length, ratio = position + 1, found
            for purpose in range(last_purpose + 1):
                rival = scores.windows[span, purpose, level]
                needed = max(statistic_at(scores, walks, span, purpose, level), least_statistic(stack, purpose))
                if abs(ratio) * penalty > needed + (0.0 if walks.penalties[rival[0]] == penalty else TOLERANCE):
                    scores.ratios[span, purpose, level], rival[0], rival[1] = ratio, shape, length
