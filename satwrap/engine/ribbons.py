"""Bounds the statistic of every time span of a walk at once, so that few spans need scoring.

A ribbon is spans side by side in lanes, each starting and stopping one edge later than the one before. Sums run from an
edge to the end, so a ribbon's counts are one stretch of a walk's running sums less another. Past the last edge the sums
are zero, which makes the spans of a prospective scan ribbons too. Over a run of steps only the widest gap from the
expected count is kept, and the model's upper bound bounds every window of the run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.engine.stack import SAFETY, Stack, base_of, lean_of, ratio_upper_bound
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import lane_count, larger, load, load_at, store, store_at, zero_lanes
from satwrap.models.likelihood import Likelihood

_LANES = lane_count(np.float64)
_LONGEST_RUN = 16  # steps; their deviations then stay in the processor's nearest cache
_FEWEST_SPANS = 4  # fewer are quicker to score than to bound


class Ribbons(NamedTuple):
    bound: Callable[..., None]  # `_bound_spans`, or a stand-in that spares a scan without ribbons from compiling it
    sums: Floats  # (site, column, edge), with zeros for lanes that pass the last edge
    ends: Ints  # (ribbon, 2): the first and the stop edge of its first lane
    lanes: Ints  # of each span that is bounded: ribbon * lanes in a ribbon + lane


class RibbonWork(NamedTuple):
    running: Floats  # (2, column, edge): after the first and the last step of a run
    deviations: Floats  # (channel, step, edge)
    sums: Floats  # (3, column, lane): one ribbon's gaps, first sums and last sums
    bounds: Floats  # (level, ribbon, lane)


def make_ribbons(stack: Stack, sums: Floats, timed_spans: int) -> Ribbons:
    """`sums` is by (edge, site, column). There are none where each span has totals of its own."""
    if timed_spans < _FEWEST_SPANS or len(stack.totals) > 1:
        return Ribbons(_bound_none, np.empty((0, sums.shape[2], 0)), np.empty((0, 2), np.int64), np.empty(0, np.int64))
    edges = len(sums)
    first, stop = stack.spans[:timed_spans].T
    start = first // _LANES * _LANES
    stop = np.full(len(stop), edges - 1) if (stop == edges - 1).all() else stop - (first - start)
    keys, ribbon = np.unique(start * edges + stop, return_inverse=True)
    by_site = np.zeros((sums.shape[1], sums.shape[2], (edges // _LANES + 2) * _LANES))
    by_site[:, :, :edges] = sums.transpose(1, 2, 0)
    return Ribbons(_bound_spans, by_site, np.column_stack(np.divmod(keys, edges)), ribbon * _LANES + first - start)


def make_ribbon_work(ribbons: Ribbons, levels: int) -> RibbonWork:
    _, columns, edges = ribbons.sums.shape
    running = zero_lanes((2, columns, edges // _LANES), np.float64).reshape(2, columns, edges)
    deviations = zero_lanes((columns, _LONGEST_RUN, edges // _LANES), np.float64).reshape(columns, _LONGEST_RUN, edges)
    bounds = zero_lanes((levels, len(ribbons.ends)), np.float64)
    return RibbonWork(running, deviations, zero_lanes((3, columns), np.float64), bounds)


@helper
def _step(stack: Stack, added: Floats, step: int, sign: float, work: RibbonWork) -> None:
    running = work.running[1]
    for column in range(len(added)):
        for edge in range(0, added.shape[1], _LANES):
            sums = load_at(running[column], edge) + load_at(added[column], edge)
            store_at(running[column], edge, sums)
            if step == 0:
                store_at(work.running[0, column], edge, sums)
    for data in range(len(stack.channels) - 1):
        for channel in range(stack.channels[data], stack.channels[data + 1] - stack.paired):
            counts = running[channel]
            base = running[base_of(stack, data, channel)]
            rate = stack.rates[0, channel]
            for edge in range(0, added.shape[1], _LANES):
                deviation = load_at(counts, edge) - load_at(base, edge) * rate
                store_at(work.deviations[channel, step], edge, deviation * sign)


@helper
def _gather(stack: Stack, first: int, stop: int, steps: int, one_sided: bool, work: RibbonWork) -> None:
    """One ribbon's sums over the run that was just walked."""
    for column in range(work.running.shape[1]):
        for end in range(2):
            running = work.running[end, column]
            store(work.sums[1 + end, column], load_at(running, first) - load_at(running, stop))
    for counted in range(stack.channels[-1] >> stack.paired):
        channel = counted << stack.paired
        deviations = work.deviations[channel]
        store(work.sums[0, channel], 0.0)
        gap = load(work.sums[0, channel])
        if one_sided:
            for step in range(np.uint64(steps)):
                gap = larger(load_at(deviations[step], first) - load_at(deviations[step], stop), gap)
        else:
            for step in range(np.uint64(steps)):
                gap = larger(abs(load_at(deviations[step], first) - load_at(deviations[step], stop)), gap)
        store(work.sums[0, channel], gap)


@helper
def _bound_spans(
    likelihood: Likelihood, stack: Stack, ribbons: Ribbons, walks: Walks, centre: int, work: RibbonWork, halt: Ints
) -> None:
    """Fill `work.bounds`, over all the shapes of one centre."""
    lists = walks.lists
    bounds = work.bounds
    lean = lean_of(likelihood, stack)
    channels = stack.channels[-1]
    gaps = work.sums[0]
    earliest = work.sums[1]
    last = work.sums[2]
    for level in range(len(bounds)):
        for ribbon in range(len(ribbons.ends)):
            store(bounds[level, ribbon], 0.0)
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
            steps = min(min(1 + (position >> 3), _LONGEST_RUN), lists.allowed[walk, level] - position)
            for step in range(steps):
                _step(stack, ribbons.sums[lists.sites[lists.starts[walk] + position + step]], step, lean or 1.0, work)
            position += steps
            for ribbon in range(len(ribbons.ends)):
                _gather(stack, ribbons.ends[ribbon, 0], ribbons.ends[ribbon, 1], steps, lean != 0, work)
                bound = ratio_upper_bound(
                    likelihood, stack, 0, gaps, earliest, last, earliest[channels:], last[channels:]
                )
                bound = larger(bound * (walks.penalties[shape] * SAFETY), load(bounds[level, ribbon]))
                store(bounds[level, ribbon], bound)
    for level in range(1, len(bounds)):
        for ribbon in range(len(ribbons.ends)):
            store(bounds[level, ribbon], larger(load(bounds[level, ribbon]), load(bounds[level - 1, ribbon])))


@helper
def _bound_none(
    likelihood: Likelihood, stack: Stack, ribbons: Ribbons, walks: Walks, centre: int, work: RibbonWork, halt: Ints
) -> None:
    return


@helper
def bound_of(ribbons: Ribbons, work: RibbonWork, level: int, span: int) -> float:
    lane = np.uint64(ribbons.lanes[span])
    return work.bounds[level, lane // np.uint64(_LANES), lane % np.uint64(_LANES)]
