"""Bounds the statistic of every time span of a walk at once, so that few spans need scoring.

A span vector is spans side by side in lanes, each starting and stopping one edge later than the one before: days 1-7,
2-8, 3-9 and so on. Sums run from an edge to the end, so a vector's counts are one slice of a walk's running sums less
another. Past the last edge the sums are zero, so the spans of a prospective scan, which all stop there, form vectors
too. Over a run of steps only the largest deviation from the expected count is kept, and from that the model's upper
bound covers every window of the run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.arrays import SAFETY, ScanArrays, base_of, ratio_upper_bound, sought_sign_of
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import lane_count, larger, load, load_at, store, store_at, zero_lanes
from satwrap.models.likelihood import Likelihood

_LANES = lane_count(np.float64)
_LONGEST_RUN = 32  # steps; their deviations then stay in the processor's nearest cache
_FEWEST_SPANS = 4  # fewer are quicker to score than to bound


class SpanVectors(NamedTuple):
    bound: Callable[..., None]  # `_bound_spans`, or `_bound_none`, so that a scan without vectors need not compile it
    sums: Floats  # (site, column, edge), with zeros for lanes that pass the last edge
    ends: Ints  # (vector, 2): the first and the stop edge of its first lane
    lanes: Ints  # of each span that is bounded: vector * _LANES + lane


class SpanBoundWork(NamedTuple):
    running: Floats  # (2, column, edge): after the first and the last step of a run
    deviations: Floats  # (channel, step, edge)
    max_deviations: Floats  # (column, lane), of one vector over the run
    end_sums: Floats  # (2, column, lane), of one vector: after the first and the last step of the run
    bounds: Floats  # (level, vector, lane)


def make_span_vectors(arrays: ScanArrays, sums: Floats, timed_spans: int) -> SpanVectors:
    """`sums` is by (edge, site, column). There are none where each span has totals of its own."""
    if timed_spans < _FEWEST_SPANS or len(arrays.totals) > 1:
        return SpanVectors(
            _bound_none, np.empty((0, sums.shape[2], 0)), np.empty((0, 2), np.int64), np.empty(0, np.int64)
        )
    edges = len(sums)
    first, stop = arrays.spans[:timed_spans].T
    lane = first % _LANES
    is_prospective = (stop == edges - 1).all()
    vector_first = first - lane
    vector_stop = stop if is_prospective else stop - lane
    keys, vector = np.unique(vector_first * edges + vector_stop, return_inverse=True)
    ends = np.column_stack(np.divmod(keys, edges))
    by_site = np.zeros((sums.shape[1], sums.shape[2], (edges // _LANES + 2) * _LANES))
    by_site[:, :, :edges] = sums.transpose(1, 2, 0)
    return SpanVectors(_bound_spans, by_site, ends, vector * _LANES + lane)


def make_span_bound_work(span_vectors: SpanVectors, levels: int) -> SpanBoundWork:
    _, columns, edges = span_vectors.sums.shape
    running = zero_lanes((2, columns, edges // _LANES), np.float64).reshape(2, columns, edges)
    deviations = zero_lanes((columns, _LONGEST_RUN, edges // _LANES), np.float64).reshape(columns, _LONGEST_RUN, edges)
    bounds = zero_lanes((levels, len(span_vectors.ends)), np.float64)
    max_deviations = zero_lanes((columns,), np.float64)
    end_sums = zero_lanes((2, columns), np.float64)
    return SpanBoundWork(running, deviations, max_deviations, end_sums, bounds)


@helper
def _add_site(arrays: ScanArrays, added: Floats, step: int, sign: float, work: SpanBoundWork) -> None:
    """Add one site's sums to the window, and note the window's deviations from each edge on."""
    running = work.running[1]
    for column in range(len(added)):
        for edge in range(0, added.shape[1], _LANES):
            sums = load_at(running[column], edge) + load_at(added[column], edge)
            store_at(running[column], edge, sums)
            if step == 0:
                store_at(work.running[0, column], edge, sums)
    for data in range(len(arrays.channels) - 1):
        for channel in range(arrays.channels[data], arrays.channels[data + 1] - arrays.paired):
            counts = running[channel]
            base = running[base_of(arrays, data, channel)]
            rate = arrays.rates[0, channel]
            for edge in range(0, added.shape[1], _LANES):
                deviation = load_at(counts, edge) - load_at(base, edge) * rate
                store_at(work.deviations[channel, step], edge, deviation * sign)


@helper
def _load_vector(arrays: ScanArrays, first: int, stop: int, steps: int, one_sided: bool, work: SpanBoundWork) -> None:
    """One vector's sums over the run that was just walked."""
    for column in range(work.running.shape[1]):
        for end in range(2):
            running = work.running[end, column]
            store(work.end_sums[end, column], load_at(running, first) - load_at(running, stop))
    stride = 1 + arrays.paired  # the second channel of a pair is a base, and has no deviation
    for counted in range(arrays.channels[-1] // stride):
        channel = counted * stride
        deviations = work.deviations[channel]
        store(work.max_deviations[channel], 0.0)
        max_deviation = load(work.max_deviations[channel])
        if one_sided:
            for step in range(np.uint64(steps)):
                deviation = load_at(deviations[step], first) - load_at(deviations[step], stop)
                max_deviation = larger(deviation, max_deviation)
        else:
            for step in range(np.uint64(steps)):
                deviation = load_at(deviations[step], first) - load_at(deviations[step], stop)
                max_deviation = larger(abs(deviation), max_deviation)
        store(work.max_deviations[channel], max_deviation)


@helper
def _bound_spans(
    likelihood: Likelihood,
    arrays: ScanArrays,
    span_vectors: SpanVectors,
    walks: Walks,
    centre: int,
    work: SpanBoundWork,
    halt: Ints,
) -> None:
    """Fill `work.bounds`, over all the shapes of one centre."""
    lists = walks.lists
    bounds = work.bounds
    sought_sign = sought_sign_of(likelihood, arrays)
    channels = arrays.channels[-1]
    max_deviations = work.max_deviations
    earliest = work.end_sums[0]
    last = work.end_sums[1]
    for level in range(len(bounds)):
        for vector in range(len(span_vectors.ends)):
            store(bounds[level, vector], 0.0)
    for shape in range(len(walks.penalties)):
        walk = shape * len(walks.centres) + centre
        position = 0
        level = 0
        for column in range(work.running.shape[1]):
            for edge in range(0, work.running.shape[2], _LANES):
                store_at(work.running[1, column], edge, 0.0)
        while position < lists.allowed[walk, -2] and not halt[0]:
            while lists.allowed[walk, level] <= position:
                level += 1
            # The bound is tight only while a run adds little to the window.
            steps = min(1 + position // 8, _LONGEST_RUN)
            steps = min(steps, lists.allowed[walk, level] - position)
            for step in range(steps):
                site = lists.sites[lists.starts[walk] + position + step]
                _add_site(arrays, span_vectors.sums[site], step, sought_sign or 1.0, work)
            position += steps
            for vector in range(len(span_vectors.ends)):
                first_edge = span_vectors.ends[vector, 0]
                stop_edge = span_vectors.ends[vector, 1]
                _load_vector(arrays, first_edge, stop_edge, steps, sought_sign != 0, work)
                bound = ratio_upper_bound(
                    likelihood, arrays, 0, max_deviations, earliest, last, earliest[channels:], last[channels:]
                )
                bound = larger(bound * (walks.penalties[shape] * SAFETY), load(bounds[level, vector]))
                store(bounds[level, vector], bound)
    # A window that fits one reported size fits the larger ones too.
    for level in range(1, len(bounds)):
        for vector in range(len(span_vectors.ends)):
            store(bounds[level, vector], larger(load(bounds[level, vector]), load(bounds[level - 1, vector])))


@helper
def _bound_none(
    likelihood: Likelihood,
    arrays: ScanArrays,
    span_vectors: SpanVectors,
    walks: Walks,
    centre: int,
    work: SpanBoundWork,
    halt: Ints,
) -> None:
    return


@helper
def bound_of(span_vectors: SpanVectors, work: SpanBoundWork, level: int, span: int) -> float:
    lane = np.uint64(span_vectors.lanes[span])
    return work.bounds[level, lane // np.uint64(_LANES), lane % np.uint64(_LANES)]
