"""Draws blocks of replicates, laid out for the kernel."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from satwrap.engine.cells import Cells, measured
from satwrap.engine.jit.lanes import LANE_BYTES, lane_count
from satwrap.engine.layer import Layer
from satwrap.engine.null import shuffles
from satwrap.engine.null.cases import Cases
from satwrap.engine.null.categories import Categories
from satwrap.engine.null.stream import Stream, make_stream
from satwrap.engine.null.urns import UNUSED, Layout, make_urns
from satwrap.engine.search import Search
from satwrap.engine.stack import time_is_stratified
from satwrap.settings import Settings
from satwrap.study import Ints

_EXACT_IN_32_BITS = 2**24
# In 16-bit lanes a case is worth `unit`, with cases * unit^2 at most this. Sums wrap around, but a count's distance
# from its threshold stays under 2^15: the threshold is within 8,200 of the expected count, and by Hoeffding's
# inequality the count is within 24,000 of that, but for a chance of 10^-119.
_RANGE_OF_16_BITS = 2**22


class Sampler(Protocol):
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        """Add one data set's counts to a block, by (row, channel, lane)."""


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

    def fill(self, number: int, block: NDArray[Any], halt: Ints) -> None:
        """Like `Stack.sizes`, a block holds sums from each edge to the end."""
        stream = make_stream(self.seed, number)
        block[...] = 0
        for sampler in self.samplers:
            sampler.fill(stream, block.reshape(-1, *block.shape[2:]), halt)
        if self.unit:
            block *= self.unit
        for edge in range(len(block) - 2, -1, -1):
            block[edge] += block[edge + 1]
        if self.whole_map:
            block[:, -1] = block[:, :-1].sum(axis=1, dtype=block.dtype)


def uses_line(search: Search) -> bool:
    return search.model.line is not None and search.stack.sizes.shape[2] == 1


def block_shape(search: Search) -> tuple[int, int, int]:
    edges, sites, _ = search.stack.sizes.shape
    return edges - 1, sites, 1 if uses_line(search) else int(search.stack.channels[-1])


def block_bytes(search: Search) -> int:
    return int(np.prod(block_shape(search))) * LANE_BYTES


def _strata(cells: Cells, settings: Settings) -> Ints:
    if time_is_stratified(settings):
        return np.arange(len(cells.calendar))[:, None]
    if cells.calendar.strata is not None:
        return cells.calendar.strata[:, None]
    if settings.adjust.place and not settings.prm.plain_place_null:
        return np.arange(len(cells.sites))[None, :]
    return np.zeros((1, 1), np.int64)


def _sampler(search: Search, cells: Cells, layer: Layer, layout: Layout) -> Sampler:
    kind = search.model.draw
    if kind == "dates":
        return shuffles.of_dates(layer, layout)
    if kind == "outcomes":
        single = replace(layer.cases, count=np.ones(len(layer.cell)))
        amounts = np.column_stack(measured(cells.model, single)[: block_shape(search)[2]])
        return shuffles.of_outcomes(layer, layout, amounts)
    urns = make_urns(layer, layout)
    return Categories(urns) if kind == "categories" else Cases.of(urns, bounded=kind == "bernoulli")


def _lane_type(search: Search, cells: Cells) -> tuple[type[np.number[Any]], int]:
    """The narrowest that holds the counts exactly, and its `Draws.unit`."""
    if search.model.draw == "outcomes":
        return np.float64, 0
    if uses_line(search):
        unit = math.isqrt(_RANGE_OF_16_BITS // max(1, int(cells.layers[0].totals[0][0])))
        return np.int16 if unit else np.float64, unit
    return np.float32 if max(layer.totals[1] for layer in cells.layers) < _EXACT_IN_32_BITS else np.float64, 0


def make_draws(search: Search, cells: Cells, settings: Settings) -> Draws:
    shape, strata = block_shape(search), _strata(cells, settings)
    edge = np.searchsorted(search.stack.edges, np.arange(len(cells.calendar)), side="right") - 1
    offsets = np.where(edge < 0, UNUSED, edge * shape[1])
    samplers = tuple(
        _sampler(search, cells, layer, Layout(offsets, strata, int(channel)))
        for layer, channel in zip(cells.layers, search.stack.channels, strict=False)
    )
    return Draws(samplers, shape, *_lane_type(search, cells), search.temporal is not None, settings.seed)
