"""Ordinal and multinomial replicates: each cell keeps its size, and each category its total.

A category's count in a cell is hypergeometric. It is found by inversion: the counts' probabilities are taken off a
random number, outwards from the likeliest count, until none of it is left. Each draw depends on the one before, so
it is the blocks that go side by side.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, CellsByStratum
from satwrap.models.samplers.stream import Stream, Streams, advanced, uniform, uniform_ahead

_TABULATED = 1 << 15
_NEGLIGIBLE = 1e-20
_USUAL_STEPS = 4  # most draws end within these, which all blocks take together in vector registers


class _Draw(NamedTuple):
    """By block: how many of `taken` from a pool are marked."""

    pool: Ints
    taken: Ints
    mode: Ints
    peak: Floats  # the mode's probability
    chance: Floats  # the random number; 0 if there is no choice
    drawn: Ints  # -1 until it is known


class _Inversion(NamedTuple):
    rest: float  # of the random number
    passed: int  # counts that left some of it. They take turns: the mode, one above, one below, two above, and so on
    up: float
    down: float
    above: float  # the probability of `up`
    below: float


@cache
def _log_factorials() -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.log(np.arange(1, _TABULATED)))])


@helper
def _log_factorial(table: Floats, n: int) -> float:
    if n < len(table):
        return table[np.uint64(n)]
    return (n + 0.5) * math.log(n) - n + 0.5 * math.log(2 * math.pi) + 1 / (12 * n)  # Stirling's series


@helper
def _log_choose(table: Floats, n: int, k: int) -> float:
    return _log_factorial(table, n) - _log_factorial(table, k) - _log_factorial(table, n - k)


@helper
def _from_mode(draw: _Draw, block: int, chance: float) -> _Inversion:
    mode = float(draw.mode[block])
    peak = draw.peak[block]
    return _Inversion(chance - peak, 0, mode, mode, peak, peak)


@helper
def _step(marked: float, others: float, taken: float, so_far: _Inversion) -> _Inversion:
    rest, passed, up, down, above, below = so_far
    above *= (marked - up) * (taken - up) / ((up + 1) * (others - taken + up + 1))
    below *= down * (others - taken + down) / ((marked - down + 1) * (taken - down + 1))
    passed += int(rest >= 0) + int(rest - above >= 0)
    return _Inversion(rest - above - below, passed, up + 1, down - 1, above, below)


@helper
def _count(mode: int, found: _Inversion) -> int:
    return mode + (found.passed + 1 >> 1) * (2 * (found.passed & 1) - 1) if found.rest < 0 else -1


@helper
def _finish(stream: Stream, marked: int, draw: _Draw, block: int) -> int:
    found = _from_mode(draw, block, draw.chance[block])
    while found.rest >= 0:
        found = _step(float(marked), float(draw.pool[block] - marked), float(draw.taken[block]), found)
        if found.rest >= 0 and found.above + found.below <= _NEGLIGIBLE:  # rounding left the probabilities short
            found = _from_mode(draw, block, uniform(stream))
    return _count(draw.mode[block], found)


@helper
def _hypergeometric(states: Stream, table: Floats, marked: Ints, draw: _Draw) -> None:
    blocks = range(np.uint64(len(marked)))
    choices = 0
    for block in blocks:
        own = marked[block]
        pool = draw.pool[block]
        taken = draw.taken[block]
        has_choice = int(taken != 0) & int(own != 0) & int(own != pool) & int(taken != pool)
        likeliest = int((taken + 1.0) * (own + 1.0) / (pool + 2.0))
        draw.drawn[block] = draw.mode[block] = min(max(likeliest, taken - (pool - own)), taken, own)
        states[block] = advanced(states[block], has_choice)
        draw.chance[block] = uniform_ahead(states[block], 0) * has_choice
        choices = choices + has_choice
    if not choices:
        return
    for block in blocks:
        own = marked[block]
        pool = draw.pool[block]
        taken = draw.taken[block]
        mode = draw.mode[block]
        ways = _log_choose(table, own, mode) + _log_choose(table, pool - own, taken - mode)
        draw.peak[block] = math.exp(ways - _log_choose(table, pool, taken))
    for block in blocks:
        found = _from_mode(draw, block, draw.chance[block])
        for _ in range(_USUAL_STEPS):
            found = _step(
                float(marked[block]), float(draw.pool[block] - marked[block]), float(draw.taken[block]), found
            )
        draw.drawn[block] = _count(draw.mode[block], found)
    for block in range(len(marked)):
        if draw.drawn[block] < 0:
            draw.drawn[block] = _finish(states[block : block + 1], marked[block], draw, block)


@kernel
def _draw(
    by_stratum: CellsByStratum, states: Stream, table: Floats, left: Ints, draw: _Draw, out: NDArray[Any], halt: Ints
) -> int:
    """`left` is by (category, block)."""
    blocks = range(np.uint64(len(states)))
    for stratum in range(len(by_stratum.totals)):
        for lane in range(np.uint64(out.shape[3])):
            subjects = 0
            for category in range(len(left)):
                subjects += int(by_stratum.totals[stratum, category])
                for block in blocks:
                    left[category, block] = int(by_stratum.totals[stratum, category])
            for cell in range(by_stratum.starts[stratum], by_stratum.starts[stratum + 1]):
                for block in blocks:
                    draw.pool[block] = subjects
                    draw.taken[block] = int(by_stratum.sizes[cell])
                subjects = subjects - int(by_stratum.sizes[cell])
                row = by_stratum.rows[cell]
                for category in range(len(left)):
                    marked = left[category]
                    channel = np.uint64(by_stratum.channel + category)
                    _hypergeometric(states, table, marked, draw)
                    for block in blocks:
                        count = draw.drawn[block]
                        draw.pool[block] = draw.pool[block] - marked[block]
                        draw.taken[block] = draw.taken[block] - count
                        marked[block] -= count
                        if row != UNUSED:
                            out[block, np.uint64(row), channel, lane] += count
            if halt[0]:
                return 0
    return 0


@dataclass(frozen=True, eq=False)
class Categories:
    by_stratum: CellsByStratum

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        left = np.empty((self.by_stratum.totals.shape[1], len(out)), np.int64)
        pool, taken, mode, count = np.empty((4, len(out)), np.int64)
        draw = _Draw(pool, taken, mode, np.empty(len(out)), np.empty(len(out)), count)
        _draw(self.by_stratum, streams.reshape(-1), _log_factorials(), left, draw, out, halt)
