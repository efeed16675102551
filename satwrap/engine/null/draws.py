"""Draws blocks of replicates, laid out for the kernel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.settings import Settings
from satwrap.core.study import Ints
from satwrap.engine.cells import Cells
from satwrap.engine.search import Search
from satwrap.jit.lanes import lane_count, zero_lanes
from satwrap.models.samplers.stream import make_streams
from satwrap.models.samplers.urns import UNUSED, Concentrated, Placement, Sampler

_EXACT_IN_32_BITS = 2**24
# In 16-bit lanes a case is worth `unit`. Sums wrap around, but a count's distance from its threshold must stay under
# 2^15. With n cases, the threshold is within 4.01 sqrt(n) of the line's centre, that is within the sampler's drift of
# the mean count, and by Hoeffding's inequality the count is within 9 sqrt(n) of its mean, but for a chance of 10^-70.
_ROOTS_APART = 13.01
_MOST_APART = 32_000
_RANGE_OF_16_BITS = 2**22  # the most that n * unit^2 may be, which keeps the margins between replicates in range too


@dataclass(frozen=True, eq=False)
class Draws:
    samplers: tuple[Sampler, ...]
    shape: tuple[int, int, int]  # of a block but for its lanes: edge (the last, all zero, left out), site and channel
    dtype: type[np.number[Any]]
    unit: int  # what a case counts for in 16-bit lanes; 0 in the others
    whole_map: bool
    seed: int

    @property
    def lanes(self) -> int:
        return lane_count(self.dtype)

    def fill(self, numbers: range, blocks: NDArray[Any], halt: Ints) -> None:
        """`blocks` come as zeros. Like `Stack.sizes`, each then holds sums from each edge to the end."""
        streams = make_streams(self.seed, numbers)
        for sampler in self.samplers:
            sampler.fill(streams, blocks.reshape(len(blocks), -1, *blocks.shape[3:]), halt)
        if self.unit:
            blocks *= self.unit
        for edge in range(self.shape[0] - 2, -1, -1):
            blocks[:, edge] += blocks[:, edge + 1]
        if self.whole_map:
            blocks[:, :, -1] = blocks[:, :, :-1].sum(axis=2, dtype=blocks.dtype)

    def block(self, number: int) -> NDArray[Any]:
        blocks = zero_lanes((1, *self.shape), self.dtype)
        self.fill(range(number, number + 1), blocks, np.zeros(1, np.int64))
        return blocks[0]


def uses_line(search: Search) -> bool:
    return search.model.line is not None and search.stack.sizes.shape[2] == 1


def block_shape(search: Search) -> tuple[int, int, int]:
    edges, sites, _ = search.stack.sizes.shape
    return edges - 1, sites, 1 if uses_line(search) else int(search.stack.channels[-1])


def _unit(search: Search, cases: float, sampler: Sampler) -> int:
    """0 unless the sampler's counts are known to stay within the range of 16 bits."""
    if not isinstance(sampler, Concentrated):
        return 0
    rates = search.stack.rates[search.stack.totals[:, 0] > 0, 0]
    drift = min(sampler.drift(rates.min(), rates.max()), cases) if len(rates) else 0.0
    cases = max(1, int(cases))
    return min(math.isqrt(_RANGE_OF_16_BITS // cases), int(_MOST_APART / (drift + _ROOTS_APART * math.sqrt(cases))))


def _lane_type(search: Search, cells: Cells, sampler: Sampler) -> tuple[type[np.number[Any]], int]:
    """The narrowest that holds the counts exactly, and its `Draws.unit`."""
    if not search.model.whole_counts:
        return np.float64, 0
    if uses_line(search):
        unit = _unit(search, cells.tallies[0].totals[0][0], sampler)
        return np.int16 if unit else np.float64, unit
    return np.float32 if max(tally.totals[1] for tally in cells.tallies) < _EXACT_IN_32_BITS else np.float64, 0


def make_draws(search: Search, cells: Cells, settings: Settings) -> Draws:
    shape = block_shape(search)
    edge = np.searchsorted(search.stack.edges, np.arange(len(cells.calendar)), side="right") - 1
    offsets = np.where(edge < 0, UNUSED, edge * shape[1])
    samplers = tuple(
        cells.model.sampler(tally, Placement(offsets, cells.strata, int(channel), shape[2]))
        for tally, channel in zip(cells.tallies, search.stack.channels, strict=False)
    )
    return Draws(samplers, shape, *_lane_type(search, cells, samplers[0]), search.temporal is not None, settings.seed)
