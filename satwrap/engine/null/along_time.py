"""Turns the replicates of a purely temporal scan into those of a spatial one, whose kernels are quick along walks.

The spans with one stop make a walk back in time. Its sites are the periods that each span adds to the last.
"""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.settings import Window
from satwrap.core.study import Ints, Neighbours
from satwrap.engine.null.draws import Draws
from satwrap.engine.search import Search
from satwrap.engine.windows.neighbours import Caps
from satwrap.engine.windows.shapes import make_shapes
from satwrap.engine.windows.walks import ListedWindows
from satwrap.jit.lanes import zero_lanes

_FEWEST_SPANS = 200  # fewer are scanned sooner than this is set up


@frozen
class _AddedDraws(Draws):
    _: KW_ONLY
    by_edge: Draws
    first: Ints  # the edges of each period
    stop: Ints

    def fill(self, numbers: range, blocks: NDArray[Any], halt: Ints) -> None:
        drawn = zero_lanes((len(numbers), *self.by_edge.shape), self.dtype)
        self.by_edge.fill(numbers, drawn, halt)
        sums = np.concatenate([drawn[:, :, -1], np.zeros_like(drawn[:, :1, -1])], axis=1)
        blocks[:, 0, :-1] = sums[:, self.first] - sums[:, self.stop]


def along_time(search: Search, draws: Draws) -> tuple[Search, Draws]:
    """Any other scan is left as it is, and so is one in which each span has totals of its own."""
    arrays = search.arrays
    edges = len(search.arrays.edges)
    if search.windows is not None or len(arrays.totals) > 1 or len(arrays.spans) < _FEWEST_SPANS:
        return search, draws
    first, stop = arrays.spans.T
    goes_on = np.append(False, (stop[1:] == stop[:-1]) & (first[1:] <= first[:-1]))
    # A span that goes on from the one before adds the period up to that one's start. Any other begins a walk.
    added_stop = np.where(goes_on, np.roll(first, 1), stop)
    keys, sites = np.unique(first * edges + added_stop, return_inverse=True)
    first, stop = np.divmod(keys, edges)
    sizes = np.zeros((2, len(keys) + 1, arrays.sizes.shape[2]))
    sizes[0, :-1] = arrays.sizes[first, -1] - arrays.sizes[stop, -1]
    lists = Neighbours(np.flatnonzero(np.append(~goes_on, True)), sites)
    windows = ListedWindows(lists, make_shapes(Window()), Caps(np.zeros((len(keys), 2)), np.full((1, 3), np.inf)))
    arrays = arrays._replace(edges=np.arange(2), spans=np.array([[0, 1]]), sizes=sizes)
    shape = 1, len(keys) + 1, draws.shape[2]
    added = _AddedDraws(
        (), shape, draws.dtype, draws.units_per_case, False, draws.seed, by_edge=draws, first=first, stop=stop
    )
    return replace(search, arrays=arrays, windows=windows, temporal=None), added
