"""Ordinal and multinomial replicates: each cell keeps its size, and each category its total."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.jit.kernels import helper, kernel
from satwrap.samplers.stream import Stream, uniform
from satwrap.samplers.urns import UNUSED, Urns

_TABULATED = 1 << 15
_NEGLIGIBLE = 1e-20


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
def _hypergeometric(stream: Stream, table: Floats, marked: int, pool: int, taken: int) -> int:
    """How many of `taken` from a pool are marked: by inversion, outwards from the likeliest count."""
    others = pool - marked
    if taken == 0 or marked == 0 or others == 0 or taken == pool:
        return min(taken, marked)
    mode = min(max(int((taken + 1.0) * (marked + 1.0) / (pool + 2.0)), taken - others), taken, marked)
    peak = math.exp(
        _log_choose(table, marked, mode) + _log_choose(table, others, taken - mode) - _log_choose(table, pool, taken)
    )
    while True:  # again only if rounding left the probabilities short of the number drawn
        rest, up, down, above, below = uniform(stream) - peak, float(mode), float(mode), peak, peak
        while rest >= 0 and above + below > _NEGLIGIBLE:
            above *= (marked - up) * (taken - up) / ((up + 1) * (others - taken + up + 1))
            up += 1
            rest -= above
            if rest < 0:
                return int(up)
            below *= down * (others - taken + down) / ((marked - down + 1) * (taken - down + 1))
            down -= 1
            rest -= below
        if rest < 0:
            return int(down)


@kernel
def _draw(urns: Urns, stream: Stream, table: Floats, left: Ints, out: NDArray[Any], halt: Ints) -> int:
    for stratum in range(len(urns.totals)):
        for lane in range(out.shape[2]):
            subjects = 0
            for category in range(len(left)):
                left[category] = int(urns.totals[stratum, category])
                subjects += left[category]
            for cell in range(urns.starts[stratum], urns.starts[stratum + 1]):
                pool, taken = subjects, int(urns.sizes[cell])
                subjects -= taken
                for category in range(len(left)):
                    count = _hypergeometric(stream, table, left[category], pool, taken)
                    pool, taken = pool - left[category], taken - count
                    left[category] -= count
                    if urns.rows[cell] != UNUSED:
                        out[urns.rows[cell], urns.channel + category, lane] += count
            if halt[0]:
                return 0
    return 0


@dataclass(frozen=True, eq=False)
class Categories:
    urns: Urns

    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        _draw(self.urns, stream, _log_factorials(), np.empty(self.urns.totals.shape[1], np.int64), out, halt)
