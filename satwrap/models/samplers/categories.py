"""Ordinal and multinomial replicates: each cell keeps its size, and each category its total.

A category's count in a cell is hypergeometric. It is found by inversion: the counts' probabilities are taken off a
random number, outwards from the likeliest count, until none of it is left. Each draw depends on the one before, so
it is the blocks that go side by side.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, CellsByStratum
from satwrap.models.samplers.factorials import log_factorial, log_factorials
from satwrap.models.samplers.stream import Stream, Streams, advanced, uniform, uniform_ahead

_NEGLIGIBLE = 1e-20


class _Draw(NamedTuple):
    """By block: a hypergeometric draw, of how many in a sample from a population are successes."""

    population: Ints
    sample_size: Ints
    mode: Ints
    mode_chance: Floats  # the mode's probability
    chance: Floats  # the random number; 0 if there is no choice
    drawn: Ints  # -1 until it is known


class _Inversion(NamedTuple):
    rest: float  # of the random number
    passed: int  # counts that left some of it. They take turns: the mode, one above, one below, two above, and so on
    up: float
    down: float
    above: float  # the probability of `up`
    below: float


@helper
def _log_choose(table: Floats, n: int, k: int) -> float:
    return log_factorial(table, n) - log_factorial(table, k) - log_factorial(table, n - k)


@helper
def _from_mode(draw: _Draw, block: int, chance: float) -> _Inversion:
    mode = float(draw.mode[block])
    mode_chance = draw.mode_chance[block]
    return _Inversion(chance - mode_chance, 0, mode, mode, mode_chance, mode_chance)


@helper
def _step(successes: float, others: float, sample_size: float, so_far: _Inversion) -> _Inversion:
    rest, passed, up, down, above, below = so_far
    above *= (successes - up) * (sample_size - up) / ((up + 1) * (others - sample_size + up + 1))
    below *= down * (others - sample_size + down) / ((successes - down + 1) * (sample_size - down + 1))
    passed += int(rest >= 0) + int(rest - above >= 0)
    return _Inversion(rest - above - below, passed, up + 1, down - 1, above, below)


@helper
def _two_steps(terms: tuple[float, float, float], so_far: _Inversion) -> _Inversion:
    successes, others, sample_size = terms
    return _step(successes, others, sample_size, _step(successes, others, sample_size, so_far))


@helper
def _count(mode: int, found: _Inversion) -> int:
    """-1 if some of the random number is still left."""
    distance = (found.passed + 1) >> 1
    direction = 2 * (found.passed & 1) - 1
    return mode + distance * direction if found.rest < 0 else -1


@helper
def _finish(stream: Stream, successes: int, draw: _Draw, block: int) -> int:
    found = _from_mode(draw, block, draw.chance[block])
    while found.rest >= 0:
        found = _step(
            float(successes), float(draw.population[block] - successes), float(draw.sample_size[block]), found
        )
        if found.rest >= 0 and found.above + found.below <= _NEGLIGIBLE:  # rounding left the probabilities short
            found = _from_mode(draw, block, uniform(stream))
    return _count(draw.mode[block], found)


@helper
def _hypergeometric(states: Stream, table: Floats, successes: Ints, draw: _Draw) -> None:
    blocks = range(np.uint64(len(successes)))
    choices = 0
    for block in blocks:
        own = successes[block]
        population = draw.population[block]
        sample_size = draw.sample_size[block]
        has_choice = int(sample_size != 0) & int(own != 0) & int(own != population) & int(sample_size != population)
        likeliest = int((sample_size + 1.0) * (own + 1.0) / (population + 2.0))
        draw.drawn[block] = draw.mode[block] = min(max(likeliest, sample_size - (population - own)), sample_size, own)
        states[block] = advanced(states[block], has_choice)
        draw.chance[block] = uniform_ahead(states[block], 0) * has_choice
        choices = choices + has_choice
    if not choices:
        return
    for block in blocks:
        own = successes[block]
        population = draw.population[block]
        sample_size = draw.sample_size[block]
        mode = draw.mode[block]
        ways = _log_choose(table, own, mode) + _log_choose(table, population - own, sample_size - mode)
        draw.mode_chance[block] = math.exp(ways - _log_choose(table, population, sample_size))
    for block in blocks:
        # Most draws end within four steps. They are written out, so that all blocks take them in vector registers.
        terms = (
            float(successes[block]),
            float(draw.population[block] - successes[block]),
            float(draw.sample_size[block]),
        )
        found = _two_steps(terms, _two_steps(terms, _from_mode(draw, block, draw.chance[block])))
        draw.drawn[block] = _count(draw.mode[block], found)
    for block in range(len(successes)):
        if draw.drawn[block] < 0:
            draw.drawn[block] = _finish(states[block : block + 1], successes[block], draw, block)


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
                    draw.population[block] = subjects
                    draw.sample_size[block] = int(by_stratum.sizes[cell])
                subjects = subjects - int(by_stratum.sizes[cell])
                row = by_stratum.rows[cell]
                for category in range(len(left)):
                    successes = left[category]
                    channel = np.uint64(by_stratum.channel + category)
                    _hypergeometric(states, table, successes, draw)
                    for block in blocks:
                        count = draw.drawn[block]
                        draw.population[block] = draw.population[block] - successes[block]
                        draw.sample_size[block] = draw.sample_size[block] - count
                        successes[block] -= count
                        if row != UNUSED:
                            out[block, np.uint64(row), channel, lane] += count
            if halt[0]:
                return 0
    return 0


@frozen
class Categories:
    by_stratum: CellsByStratum

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        left = np.empty((self.by_stratum.totals.shape[1], len(out)), np.int64)
        population, sample_size, mode, count = np.empty((4, len(out)), np.int64)
        draw = _Draw(population, sample_size, mode, np.empty(len(out)), np.empty(len(out)), count)
        _draw(self.by_stratum, streams.reshape(-1), log_factorials(), left, draw, out, halt)
