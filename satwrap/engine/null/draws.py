"""Draws blocks of replicates, laid out for the kernel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Ints
from satwrap.engine.cells import Cells
from satwrap.engine.search import Search
from satwrap.jit.lanes import lane_count, zero_lanes
from satwrap.models.samplers.base import UNUSED, Concentrated, Placement, Sampler
from satwrap.models.samplers.stream import make_streams

_EXACT_IN_32_BITS = 2**24
# In 16-bit lanes a case is worth `units_per_case`. Sums may wrap around, but a count's distance from its threshold must
# stay under 2^15. With n cases, that distance has three parts:
# - the threshold is within 4.01 sqrt(n) of the mean that `CountThreshold` gives;
# - that is within the sampler's `drift` of the count's true mean;
# - by Hoeffding's inequality the count is within 9 sqrt(n) of its true mean, but for a chance of 10^-70.
_ROOTS_APART = 13.01
_MOST_APART = 32_000
_RANGE_OF_16_BITS = 2**22  # the most that n * units_per_case^2 may be, which keeps the headroom in range too


@frozen
class Draws:
    samplers: tuple[Sampler, ...]
    shape: tuple[int, int, int]  # of a block but for its lanes: edge (the last, all zero, left out), site and channel
    dtype: type[np.number[Any]]
    units_per_case: int  # what a case counts for in 16-bit lanes; 0 in the others
    whole_map: bool
    seed: int

    @property
    def lanes(self) -> int:
        return lane_count(self.dtype)

    def fill(self, numbers: range, blocks: NDArray[Any], halt: Ints) -> None:
        """`blocks` come as zeros. Like `ScanArrays.sizes`, each then holds sums from each edge to the end."""
        streams = make_streams(self.seed, numbers)
        for sampler in self.samplers:
            sampler.fill(streams, blocks.reshape(len(blocks), -1, *blocks.shape[3:]), halt)
        if self.units_per_case:
            blocks *= self.units_per_case
        for edge in range(self.shape[0] - 2, -1, -1):
            blocks[:, edge] += blocks[:, edge + 1]
        if self.whole_map:
            blocks[:, :, -1] = blocks[:, :, :-1].sum(axis=2, dtype=blocks.dtype)

    def block(self, number: int) -> NDArray[Any]:
        blocks = zero_lanes((1, *self.shape), self.dtype)
        self.fill(range(number, number + 1), blocks, np.zeros(1, np.int64))
        return blocks[0]


def uses_threshold(search: Search) -> bool:
    return search.model.threshold is not None and search.arrays.sizes.shape[2] == 1


def block_shape(search: Search) -> tuple[int, int, int]:
    edges, sites, _ = search.arrays.sizes.shape
    return edges - 1, sites, 1 if uses_threshold(search) else int(search.arrays.channels[-1])


def _units_per_case(search: Search, cases: float, sampler: Sampler) -> int:
    """0 unless the sampler's counts are known to stay within the range of 16 bits."""
    if not isinstance(sampler, Concentrated):
        return 0
    rates = search.arrays.rates[search.arrays.totals[:, 0] > 0, 0]
    drift = min(sampler.drift(rates.min(), rates.max()), cases) if len(rates) else 0.0
    cases = max(1, int(cases))
    return min(math.isqrt(_RANGE_OF_16_BITS // cases), int(_MOST_APART / (drift + _ROOTS_APART * math.sqrt(cases))))


def _lane_type(search: Search, cells: Cells, sampler: Sampler) -> tuple[type[np.number[Any]], int]:
    """The narrowest that holds the counts exactly, and its `Draws.units_per_case`."""
    if not search.model.whole_counts:
        return np.float64, 0
    if uses_threshold(search):
        units_per_case = _units_per_case(search, cells.tallies[0].totals[0][0], sampler)
        return np.int16 if units_per_case else np.float64, units_per_case
    return np.float32 if max(tally.totals[1] for tally in cells.tallies) < _EXACT_IN_32_BITS else np.float64, 0


def make_draws(search: Search, cells: Cells, settings: Settings) -> Draws:
    shape = block_shape(search)
    edge = np.searchsorted(search.arrays.edges, np.arange(len(cells.calendar)), side="right") - 1
    offsets = np.where(edge < 0, UNUSED, edge * shape[1])
    samplers = tuple(
        cells.model.sampler(tally, Placement(offsets, cells.strata, int(channel), shape[2]))
        for tally, channel in zip(cells.tallies, search.arrays.channels, strict=False)
    )
    return Draws(samplers, shape, *_lane_type(search, cells, samplers[0]), search.temporal is not None, settings.seed)
