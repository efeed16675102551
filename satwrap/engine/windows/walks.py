"""The windows of a scan, handed out in batches so that memory does not grow with the square of the map.

A walk is one centre and shape: the list of sites that join one at a time, each making a window.
"""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints, Neighbours
from satwrap.engine.integers import ceil_div
from satwrap.engine.scratch import scratch
from satwrap.engine.windows import neighbours
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.index import SiteList, in_every_shape, make_index, nearby_order, tie_order
from satwrap.engine.windows.neighbours import Caps, Lists
from satwrap.engine.windows.shapes import Shapes

BATCH_WINDOWS = 1 << 19  # enough to repay loading a block of replicates into the processor's cache
_BATCH_WALKS = 32  # long walks cover so many sites that it takes this many to repay it
KEPT_BYTES = 1 << 28  # walks are kept if they fit in this, and are otherwise sorted again when needed
WHOLE_MAP = -1  # the centre of a purely temporal window
_SAMPLED_CENTRES = 12
_WORTH_SAMPLING = 1 << 17  # windows


class Walks(NamedTuple):
    centres: Ints
    penalties: Floats  # of each shape; list `shape * len(centres) + k` is that of centre k
    lists: Lists


def blank_lists(walks: int, length: int, levels: int) -> Lists:
    """Their sites are scratch, so the caller copies those that it fills."""
    sites = scratch("listed sites", (length,), np.uint32)
    return Lists(np.zeros(walks + 1, np.int64), sites, np.empty((walks, levels), np.int32))


class Windows(ABC):
    groups: list[Ints]  # the centres of each batch
    mean_length: float  # of a walk; estimated
    keeps: bool  # the walks stay in memory; otherwise each batch is sorted again when it is needed
    precedence: Ints  # of each centre, among windows that are equal in all else
    bundles: Bundles | None = None

    def __init__(self, shapes: Shapes, caps: Caps, centre_count: int) -> None:
        self.shapes = shapes
        self.caps = caps
        self.centre_count = centre_count
        self._kept: dict[int, Walks] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Walks are quicker to sort again than to send."""
        return {**self.__dict__, "_kept": {}}

    @property
    def count(self) -> float:
        return self.centre_count * len(self.shapes.ratios) * self.mean_length

    def _split(self, order: Ints) -> None:
        windows = max(BATCH_WINDOWS, min(_BATCH_WALKS * self.mean_length, 2 * BATCH_WINDOWS))
        batches = max(1, 2 * round(self.count / windows / 2))  # an even number keeps two threads equally busy
        self.groups = np.array_split(order, min(len(order), batches))

    def divide(self, batches: int) -> None:
        """Into at least so many, as far as each keeps enough walks. Call it before any is made."""
        batches = min(batches, self.centre_count * len(self.shapes.ratios) // _BATCH_WALKS, self.centre_count)
        if batches > len(self.groups):
            self.groups = np.array_split(np.concatenate(self.groups), batches)

    def about(self, centres: Ints) -> "Windows":
        """The walks of only these centres, for scanning."""
        twin = copy(self)
        order = np.concatenate(self.groups)
        twin.centre_count = len(centres)
        twin._kept = {}
        twin._split(order[np.isin(order, centres)])
        return twin

    def batch(self, number: int) -> Walks:
        walks = self._kept.get(number)
        if walks is None:
            walks = Walks(self.groups[number], self.shapes.penalties, self._lists(self.groups[number]))
            if self.keeps:
                self._kept[number] = walks
        return walks

    def kept_members(self, shapes: Ints, centres: Ints, counts: Ints) -> tuple[SiteList, Ints]:
        """The walks end to end, as far as these windows reach, and where each window starts."""
        lengths = np.zeros((len(self.shapes.ratios), self.centre_count), np.int64)
        np.maximum.at(lengths, (shapes, centres), counts)
        parts = [np.empty(0, np.uint32)]
        starts = np.empty_like(lengths)
        offset = 0
        for walks in map(self.batch, range(len(self.groups))):
            own = lengths[:, walks.centres].ravel()
            ends = np.cumsum(own)
            used = np.flatnonzero(own)
            starts[:, walks.centres] = (offset + ends - own).reshape(len(starts), -1)
            pairs = zip(walks.lists.starts[used].tolist(), own[used].tolist(), strict=True)
            parts += [walks.lists.sites[start : start + length] for start, length in pairs]
            offset += ends[-1]
        return np.concatenate(parts), starts[shapes, centres]

    @abstractmethod
    def _lists(self, centres: Ints) -> Lists: ...

    @abstractmethod
    def radii(self, shapes: Ints, centres: Ints, counts: Ints, farthest: Ints) -> Floats:
        """Of windows with these numbers of sites and last sites; on a sphere, the chord."""


class DistanceWindows(Windows):
    """Sites join by their distance from the centre."""

    def __init__(self, points: Floats, centres: Floats, shapes: Shapes, caps: Caps) -> None:
        super().__init__(shapes, caps, len(centres))
        self.points = in_every_shape(points, shapes)
        self.centres = self.points if centres is points else in_every_shape(centres, shapes)
        self.index = make_index(points, self.points)
        self.precedence = self.index.tie_order if centres is points else tie_order(centres)
        self._first_radius = float(np.ptp(points, axis=0).max() / np.sqrt(len(points))) / 8 or 1.0
        order = self.index.sites.astype(np.int64) if centres is points else nearby_order(centres)
        self.mean_length = len(points) / 2
        if self.count > _WORTH_SAMPLING:
            sample = order[:: ceil_div(len(order), _SAMPLED_CENTRES)]
            self.mean_length = max(1.0, float(np.diff(self._lists(sample).starts).mean()))
        self.keeps = 4 * self.count * (1 + len(caps.levels) / self.mean_length) <= KEPT_BYTES
        self._split(order)

    def _search(self, shapes: Ints, centres: Ints, radii: Floats, guess: float, room: int) -> Lists:
        work = neighbours.workspace(len(self.index.sites))
        points = self.centres[shapes, centres]
        while True:
            lists = blank_lists(len(shapes), room, len(self.caps.levels))
            length = neighbours.nearest(self.index, self.caps, shapes, points, radii, guess, work, lists)
            if length >= 0:
                return lists._replace(sites=lists.sites[:length].copy())
            room *= 4

    def _lists(self, centres: Ints) -> Lists:
        count = len(self.shapes.ratios)
        shapes = np.repeat(np.arange(count), len(centres))
        radii = np.full(len(shapes), self.caps.levels[-1, 2])
        room = int(2 * self.mean_length * len(shapes)) + 1
        return self._search(shapes, np.tile(centres, count), radii, self._first_radius, room)

    def members(self, shapes: Ints, centres: Ints, counts: Ints, radii: Floats) -> tuple[SiteList, Ints]:
        """Lists that begin with these windows' sites, and where each starts."""
        lists = self._search(shapes, centres, radii * (1 + 1e-9), np.inf, 2 * int(counts.sum()))
        return lists.sites, lists.starts[:-1]

    def radii(self, shapes: Ints, centres: Ints, counts: Ints, farthest: Ints) -> Floats:
        return np.sqrt(np.square(self.points[shapes, farthest] - self.centres[shapes, centres]).sum(axis=1))


class ListedWindows(Windows):
    """Sites join in the order of a neighbour file, or along a network."""

    keeps = True

    def __init__(self, given: Neighbours, shapes: Shapes, caps: Caps) -> None:
        super().__init__(shapes, caps, len(given.starts) - 1)
        self.starts = np.ascontiguousarray(given.starts, np.int64)
        self.sites = given.places.astype(np.uint32)
        unknown = given.distances is None
        self.distances = np.full(len(self.sites), np.nan) if unknown else np.array(given.distances, np.float64)
        self.mean_length = max(1.0, len(self.sites) / self.centre_count)
        self.precedence = np.arange(self.centre_count)
        self._split(self.precedence)

    def _lists(self, centres: Ints) -> Lists:
        starts = self.starts[centres[0] : centres[-1] + 2]
        lists = blank_lists(len(centres), starts[-1] - starts[0], len(self.caps.levels))
        length = neighbours.listed_in_order(starts, self.sites, self.distances, self.caps, lists)
        return lists._replace(sites=lists.sites[:length].copy())

    def radii(self, shapes: Ints, centres: Ints, counts: Ints, farthest: Ints) -> Floats:
        return self.distances[self.starts[centres] + counts - 1]


def whole_map(site_count: int) -> Walks:
    """The one purely temporal walk. No cap applies to it, so one level serves every reported size."""
    lists = Lists(np.array([0, 1]), np.array([site_count], np.uint32), np.ones((1, 2), np.int32))
    return Walks(np.array([WHOLE_MAP]), np.ones(1), lists)
