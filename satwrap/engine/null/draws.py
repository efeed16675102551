"""Draws blocks of replicates, laid out for the kernel."""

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


class Sampler(Protocol):
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        """Add one data set's counts to a block, by (row, channel, lane)."""


@dataclass(frozen=True, eq=False)
class Draws:
    samplers: tuple[Sampler, ...]
    shape: tuple[int, int, int]  # of a block but for its lanes: edge (the last, all zero, left out), site and channel
    dtype: type[np.floating[Any]]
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
        for edge in range(len(block) - 2, -1, -1):
            block[edge] += block[edge + 1]
        if self.whole_map:
            block[:, -1] = block[:, :-1].sum(axis=1)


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


def make_draws(search: Search, cells: Cells, settings: Settings) -> Draws:
    shape, strata = block_shape(search), _strata(cells, settings)
    edge = np.searchsorted(search.stack.edges, np.arange(len(cells.calendar)), side="right") - 1
    offsets = np.where(edge < 0, UNUSED, edge * shape[1])
    samplers = tuple(
        _sampler(search, cells, layer, Layout(offsets, strata, int(channel)))
        for layer, channel in zip(cells.layers, search.stack.channels, strict=False)
    )
    largest = max(layer.totals[0][0] if uses_line(search) else layer.totals[1] for layer in cells.layers)
    narrow = search.model.draw != "outcomes" and largest < _EXACT_IN_32_BITS
    return Draws(samplers, shape, np.float32 if narrow else np.float64, search.temporal is not None, settings.seed)
