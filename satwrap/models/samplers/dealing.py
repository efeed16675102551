"""Deals cases to cells whose sizes differ in every replicate, so that no table of probabilities can be shared.

As in `cases`, every cell first draws by itself at a rate that leaves the total short, and the missing cases are then
added one at a time. That is exactly multinomial, or hypergeometric if the sizes are subjects.
"""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.factorials import log_factorial, log_factorials
from satwrap.models.samplers.stream import Stream, skip, uniform, uniform_ahead

_SHORTFALL = 2.0  # standard deviations; a row that has too many all the same is drawn again
_WORTH_DRAWING = 12.0  # cases a cell; fewer are sooner added one at a time
_WORTH_REJECTING = 12.0  # below this mean, a count is sooner found by adding up its probabilities
_GUIDE_STEPS = 2  # for each cell
_PICKS_AT_ONCE = 256
_JUST_UNDER_ONE = 1 - 2.0**-52
_MOST_COUNT = 2.0**53
_LEAST_SIZE = 1e-290
# The width of Stadlober's hat is the first times the root of the variance plus a half, plus the second.
_HAT_SLOPE = 2 * math.sqrt(2 / math.e)
_HAT_CONSTANT = 3 - 2 * math.sqrt(3 / math.e)


class _Source(NamedTuple):
    stream: Stream
    log_factorials: Floats


class _Work(NamedTuple):
    edges: Floats  # cell k has the points from edges[k] up to edges[k + 1]
    guide: Ints
    points: Floats  # by pick
    picked: Ints


@helper
def _log_orderings(source: _Source, count: float, size: float, bounded: bool) -> float:
    table = source.log_factorials
    return log_factorial(table, int(count)) + (log_factorial(table, int(size - count)) if bounded else 0.0)


@helper
def _count(source: _Source, size: float, rate: float, bounded: bool) -> float:
    """Binomial with a rate of at most a half, or Poisson.

    A large one is drawn by the ratio of uniforms: Stadlober E, J Comput Appl Math 1990;31:181-9.
    """
    mean = size * rate
    odds = rate / (1 - rate) if bounded else mean
    if mean < _WORTH_REJECTING:
        chance = math.exp(size * math.log1p(-rate) if bounded else -mean)
        left = uniform(source.stream) - chance
        count = 0.0
        while left >= 0 and chance > 0 and not (bounded and count == size):
            chance *= odds * (size - count if bounded else 1.0) / (count + 1)
            count += 1
            left -= chance
        return count
    width = _HAT_SLOPE * math.sqrt((mean * (1 - rate) if bounded else mean) + 0.5) + _HAT_CONSTANT
    mode = np.floor(mean + rate if bounded else mean)
    log_odds = math.log(odds)
    of_mode = _log_orderings(source, mode, size, bounded)
    while True:
        height = 1 - uniform(source.stream)
        count = np.floor(mean + 0.5 + width * (uniform(source.stream) - 0.5) / height)
        if 0 <= count <= (size if bounded else _MOST_COUNT):
            log_ratio = (count - mode) * log_odds + of_mode - _log_orderings(source, count, size, bounded)
            # The first two tests are bounds of the third, and mostly spare its logarithm.
            if height * (4 - height) - 3 <= log_ratio or (
                height * (height - log_ratio) < 1 and 2 * math.log(height) <= log_ratio
            ):
                return count


@kernel
def _draw_binomials(source: _Source, sizes: Floats, rates: Floats, out: Floats) -> int:
    for cell in range(len(out)):
        count = _count(source, sizes[cell], min(rates[cell], 1 - rates[cell]), True)
        out[cell] = sizes[cell] - count if rates[cell] > 0.5 else count
    return 0


def binomials(stream: Stream, sizes: Floats, rates: Floats) -> Floats:
    out = np.empty(rates.shape)
    _draw_binomials(
        _Source(stream, log_factorials()), np.broadcast_to(sizes, rates.shape).flatten(), rates.ravel(), out.ravel()
    )
    return out


@helper
def _make_guide(work: _Work) -> float:
    """For each equal step of the edges' range, a cell that none of its points is before. Returns steps to the unit."""
    guide = work.guide
    scale = (len(guide) - 2) / work.edges[-1]
    for step in range(len(guide)):
        guide[step] = 0
    for cell in range(len(work.edges) - 1):
        guide[np.uint64(int(work.edges[cell] * scale) + 1)] = cell
    highest = 0
    for step in range(len(guide)):
        guide[step] = highest = max(guide[step], highest)
    return scale


@helper
def _add_missing(stream: Stream, missing: int, bounded: bool, work: _Work, out: Floats) -> None:
    """Each stage has a loop of its own, so that no pick waits for another's memory."""
    scale = _make_guide(work)
    edges, guide, points, picked = work
    ends = edges[1:]
    reach = edges[-1] * _JUST_UNDER_ONE
    while missing > 0:
        picks = range(np.uint64(min(missing, len(points))))
        state = stream[0]
        for pick in picks:
            points[pick] = uniform_ahead(state, int(pick) + 1) * reach
        skip(stream, min(missing, len(points)))
        for pick in picks:
            found = guide[np.uint64(int(points[pick] * scale))]
            found += ends[np.uint64(found)] <= points[pick]
            picked[pick] = found + (ends[np.uint64(found)] <= points[pick])  # two steps are nearly always enough
        for pick in picks:
            cell = np.uint64(picked[pick])
            while ends[cell] <= points[pick]:
                cell += np.uint64(1)
            is_free = not bounded or points[pick] >= edges[cell] + out[cell]  # its first subjects are the cases
            out[cell] += is_free
            missing -= is_free


@kernel
def _deal_rows(source: _Source, cases: Floats, sizes: Floats, bounded: bool, work: _Work, out: Floats) -> int:
    cells = sizes.shape[1]
    for row in range(len(sizes)):
        whole = 0.0
        for cell in range(cells):
            whole += sizes[row, cell]
            work.edges[cell + 1] = whole
        if not _LEAST_SIZE < whole < np.inf:
            continue
        # Where most subjects are cases, it is the controls that are drawn.
        mirrored = bounded and 2 * cases[row] > whole
        wanted = whole - cases[row] if mirrored else cases[row]
        rate = (wanted - _SHORTFALL * math.sqrt(wanted)) / whole
        missing = -1.0 if rate * whole > _WORTH_DRAWING * cells else wanted
        while missing < 0:
            missing = wanted
            for cell in range(cells):
                out[row, cell] = _count(source, sizes[row, cell], rate, bounded)
                missing -= out[row, cell]
        _add_missing(source.stream, int(missing), bounded, work, out[row])
        for cell in range(cells if mirrored else 0):
            out[row, cell] = sizes[row, cell] - out[row, cell]
    return 0


def deal(stream: Stream, cases: Floats, sizes: Floats, bounded: bool) -> Floats:
    """Share out whole numbers of cases along the last axis of the sizes. If `bounded`, those are whole subjects."""
    cells = sizes.shape[-1]
    rows = np.ascontiguousarray(sizes.reshape(-1, cells))
    out = np.zeros_like(rows)
    work = _Work(
        edges=np.zeros(cells + 1),
        guide=np.empty(_GUIDE_STEPS * cells + 2, np.int64),
        points=np.empty(_PICKS_AT_ONCE),
        picked=np.empty(_PICKS_AT_ONCE, np.int64),
    )
    _deal_rows(_Source(stream, log_factorials()), cases.flatten(), rows, bounded, work, out)
    return out.reshape(sizes.shape)
