"""Poisson and binomial counts whose rates differ from lane to lane, so that no table of probabilities can be shared."""

import math
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, above, lane_count, load, rounded, store
from satwrap.models.lane_maths import EXPONENT_LIMIT, exponential
from satwrap.models.samplers.factorials import log_factorial, log_factorials
from satwrap.models.samplers.stream import Stream, fill_uniforms, uniform

_WORTH_REJECTING = 12.0  # below this mean, a single count is sooner found by adding up its probabilities
_ROUNDING = 1e-11  # more than a sum of all probabilities can differ from 1
_MOST_COUNT = 2.0**53
# The width of Stadlober's hat is the first times the root of the variance plus a half, plus the second.
_HAT_SLOPE = 2 * math.sqrt(2 / math.e)
_HAT_CONSTANT = 3 - 2 * math.sqrt(3 / math.e)


class CountWork(NamedTuple):
    log_factorials: Floats
    sizes: Floats  # by lane, as are the others
    rates: Floats
    spare: Floats

    @classmethod
    def blank(cls) -> "CountWork":
        return cls(log_factorials(), *np.empty((3, lane_count(np.float64))))


@helper
def _log_orderings(table: Floats, count: float, size: float, bounded: bool) -> float:
    return log_factorial(table, int(count)) + (log_factorial(table, int(size - count)) if bounded else 0.0)


@helper
def _count(stream: Stream, table: Floats, size: float, rate: float, bounded: bool) -> float:
    """Binomial with a rate of at most a half, or Poisson.

    A large one is drawn by the ratio of uniforms: Stadlober E, J Comput Appl Math 1990;31:181-9.
    """
    mean = size * rate
    odds = rate / (1 - rate) if bounded else mean
    if mean < _WORTH_REJECTING:
        chance = math.exp(size * math.log1p(-rate) if bounded else -mean)
        left = uniform(stream) - chance
        count = 0.0
        while left >= 0 and chance > 0 and not (bounded and count == size):
            chance *= odds * (size - count if bounded else 1.0) / (count + 1)
            count += 1
            left -= chance
        return count
    width = _HAT_SLOPE * math.sqrt((mean * (1 - rate) if bounded else mean) + 0.5) + _HAT_CONSTANT
    mode = np.floor(mean + rate if bounded else mean)
    log_odds = math.log(odds)
    of_mode = _log_orderings(table, mode, size, bounded)
    while True:
        height = 1 - uniform(stream)
        count = np.floor(mean + 0.5 + width * (uniform(stream) - 0.5) / height)
        if 0 <= count <= (size if bounded else _MOST_COUNT):
            log_ratio = (count - mode) * log_odds + of_mode - _log_orderings(table, count, size, bounded)
            # The first two tests are bounds of the third, and mostly spare its logarithm.
            if height * (4 - height) - 3 <= log_ratio or (
                height * (height - log_ratio) < 1 and 2 * math.log(height) <= log_ratio
            ):
                return count


@helper
def _inverted(shares: Lanes, chance: Lanes, level: Lanes, slope: Lanes) -> Lanes:
    """`chance` is that of a count of 0. That of k + 1 over that of k is (level - slope * k) / (k + 1)."""
    left = shares * (1 - 2 * _ROUNDING) + _ROUNDING - chance
    counts = left * 0.0
    tried = 0.0
    while above(left, 0.0):
        counts = counts + rounded(left + 0.5)  # 1 while some is left
        chance = chance * ((level - slope * tried) * (1 / (tried + 1)))
        left = left - chance
        tried += 1
    return counts


@helper
def draw_counts(stream: Stream, sizes: Lanes, rates: Lanes, bounded: bool, work: CountWork, out: Floats) -> None:
    """Binomial with rates under 1, or else Poisson with a mean of the size times the rate."""
    store(work.sizes, sizes)
    store(work.rates, rates)
    for lane in range(len(out) if bounded else 0):
        work.spare[lane] = math.log1p(-work.rates[lane])
    log_of_none = sizes * (load(work.spare) if bounded else 0 - rates)
    if above(0 - log_of_none, EXPONENT_LIMIT):
        for lane in range(len(out)):
            is_mirrored = bounded and work.rates[lane] > 0.5
            rate = 1 - work.rates[lane] if is_mirrored else work.rates[lane]
            count = _count(stream, work.log_factorials, work.sizes[lane], rate, bounded)
            out[lane] = work.sizes[lane] - count if is_mirrored else count
    else:
        fill_uniforms(stream, work.spare, 1)
        odds = rates / (1 - rates) if bounded else rates
        store(out, _inverted(load(work.spare), exponential(log_of_none), sizes * odds, odds * bounded))
