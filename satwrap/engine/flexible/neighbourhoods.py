"""Each centre's neighbourhood: its nearest sites, and which of them touch.

A set of them is a mask, with a bit for each.
"""

from typing import NamedTuple

import numpy as np

from satwrap.core.settings import Window
from satwrap.core.sites import Sites
from satwrap.core.study import Floats, Ints, Places
from satwrap.engine.contiguity import touching_sites
from satwrap.engine.windows.neighbours import Caps
from satwrap.engine.windows.shapes import make_shapes
from satwrap.engine.windows.walks import DistanceWindows


class ReverseNeighbours(NamedTuple):
    """A site is in the neighbourhoods of `centres[starts[site]:starts[site + 1]]`."""

    starts: Ints
    centres: Ints
    positions: Ints  # of the site in each


class Neighbourhoods(NamedTuple):
    sites: Ints  # (centre, position), nearest first: the centre itself is at 0. It also fills any spare positions
    lengths: Ints
    touching: Ints  # (centre, position): the mask of those that it touches

    def members(self, centre: int, mask: int) -> list[int]:
        return [site for position, site in enumerate(self.sites[centre].tolist()) if mask >> position & 1]

    def reverse_neighbours(self) -> ReverseNeighbours:
        centres, positions = np.nonzero(np.arange(self.sites.shape[1]) < self.lengths[:, None])
        held = self.sites[centres, positions]
        order = np.argsort(held, kind="stable")
        return ReverseNeighbours(
            np.searchsorted(held[order], np.arange(len(self.sites) + 1)), centres[order], positions[order]
        )


def _nearest(sites: Sites, window: Window) -> tuple[Ints, Ints]:
    """A circle's walk, with a cap on the number of sites in place of that on the people."""
    assert sites.points is not None
    count = len(sites)
    most = min(window.max_locations, len(sites))
    weights: Floats = np.column_stack([np.ones(count), np.zeros(count)])
    caps = Caps(weights, np.array([[most, np.inf, window.max_radius or np.inf]]))
    circles = DistanceWindows(sites.points, sites.points, make_shapes(window), caps)
    nearest = np.repeat(np.arange(count)[:, None], most, axis=1)
    lengths = np.empty(count, np.int64)
    for walks in map(circles.batch, range(len(circles.groups))):
        lengths[walks.centres] = own = np.diff(walks.lists.starts)
        rows, positions = np.nonzero(np.arange(most) < own[:, None])
        nearest[walks.centres[rows], positions] = walks.lists.sites
    return nearest, lengths


def make_neighbourhoods(places: Places, sites: Sites, window: Window) -> Neighbourhoods:
    nearest, lengths = _nearest(sites, window)
    lists = touching_sites(places, sites)
    count = len(sites)
    pairs = np.sort(np.repeat(np.arange(count), list(map(len, lists))) * count + np.concatenate(lists))
    touching = np.zeros_like(nearest)
    for position, other in enumerate(nearest.T):
        asked = nearest * count + other[:, None]
        touching |= (pairs.take(np.searchsorted(pairs, asked), mode="clip") == asked).astype(np.int64) << position
    return Neighbourhoods(nearest, lengths, touching)
