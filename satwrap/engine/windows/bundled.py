"""Walks in which several sites may join at once: those of a meta location, or those that one more spot lets in.

Each follows a walk over the map, in which the sites or the spots join singly.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.sites import SiteSpots
from satwrap.core.study import Floats, Ints, Neighbours
from satwrap.engine.capacity import available_memory
from satwrap.engine.windows import neighbours
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.neighbours import Caps, Lists
from satwrap.engine.windows.walks import Walks, Windows, blank_lists

# The sites in their order of joining, and for each the entry of the walks over the map that completes its step.
Joining = Callable[[Walks], tuple[Ints, Ints]]
_BYTES_A_STEP = 24


def by_metas(lists: Neighbours) -> Joining:
    return partial(_by_metas, lists)


def _by_metas(lists: Neighbours, walks: Walks) -> tuple[Ints, Ints]:
    assert lists.metas is not None
    meta = lists.metas.of_entry[lists.starts[walks.centres[0]] : lists.starts[walks.centres[-1] + 1]]
    is_last = (meta < 0) | (np.diff(meta, append=-1) != 0)
    is_last[walks.lists.starts[1:] - 1] = True
    ends = np.flatnonzero(is_last)
    return walks.lists.sites.astype(np.int64), np.repeat(ends, np.diff(ends, prepend=-1))


def by_spots(spots: SiteSpots) -> Joining:
    return partial(_by_spots, spots)


def _by_spots(spots: SiteSpots, walks: Walks) -> tuple[Ints, Ints]:
    """A site joins with the first of its spots, or with the last."""
    reached = walks.lists.sites
    owned = np.bincount(spots.site)
    counts = np.diff(spots.starts)[reached]
    entry = np.repeat(np.arange(len(reached)), counts)
    site = spots.site[np.arange(len(entry)) + (spots.starts[reached] - (np.cumsum(counts) - counts))[entry]]
    visits = (np.searchsorted(walks.lists.starts, entry, side="right") - 1) * len(owned) + site
    order = np.argsort(visits, kind="stable")
    earlier = np.arange(len(order)) - np.searchsorted(visits[order], visits[order])
    joins = np.sort(order[earlier == (owned[site[order]] - 1 if spots.needs_all else 0)])
    return site[joins], entry[joins]


class BundledWindows(Windows):
    """A step is a site or a bundle. A cap that would split one leaves it out."""

    keeps = True
    bundles: Bundles

    def __init__(self, on_map: Windows, joining: Joining, caps: Caps, known: list[Ints], site_bytes: float) -> None:
        """`known` are numbered first, in their order. `site_bytes` is the memory that one more site takes."""
        super().__init__(on_map.shapes, caps, on_map.centre_count)
        self.on_map = on_map
        self.precedence = on_map.precedence
        self._sites = len(caps.weights)
        shapes = len(self.shapes.ratios)
        room = available_memory() / 2
        self._starts, self._lengths = np.empty((2, shapes, self.centre_count), np.int64)
        self._allowed = np.empty((shapes, self.centre_count, len(caps.levels)), np.int32)
        numbers: dict[bytes, int] = {}
        for sites in known:
            numbers.setdefault(np.sort(sites).tobytes(), len(numbers))
        parts = []
        filled = 0
        for batch in range(len(on_map.groups)):
            walks = on_map.batch(batch)
            steps, ends_on_map = self._steps(walks, *joining(walks), numbers)
            self._starts[:, walks.centres] = filled + steps.starts[:-1].reshape(shapes, -1)
            self._lengths[:, walks.centres] = np.diff(steps.starts).reshape(shapes, -1)
            self._allowed[:, walks.centres] = steps.allowed.reshape(shapes, len(walks.centres), -1)
            parts.append((steps.sites, ends_on_map))
            filled += len(steps.sites)
            if filled * _BYTES_A_STEP + len(numbers) * site_bytes > room:
                raise InputError(
                    "There is too little memory for all the ways in which these locations join a window together. "
                    "Lower the scanning size, cap the radius, or centre the windows on a grid."
                )
        self._all_steps, self._ends_on_map = (np.concatenate(column) for column in zip(*parts, strict=True))
        self.bundles = Bundles.of([np.frombuffer(key, np.int64) for key in numbers], self._sites)
        self.mean_length = max(1.0, filled / self._lengths.size)
        self._split(np.concatenate(on_map.groups))

    def _steps(self, walks: Walks, sites: Ints, entry: Ints, numbers: dict[bytes, int]) -> tuple[Lists, Ints]:
        """The capped walks, and by (step, 2) the length and the last entry of the walk over the map at each."""
        own = walks.lists
        centres = len(walks.centres)
        starts = np.searchsorted(entry, own.starts)
        walk = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        length = entry - own.starts[walk] + 1
        last = own.sites[entry].astype(np.int64)
        radii = self.on_map.radii(walk // centres, walks.centres[walk % centres], length, last)
        capped = blank_lists(len(starts) - 1, len(sites), len(self.caps.levels))
        neighbours.listed_in_order(starts, sites.astype(np.uint32), radii, self.caps, capped)
        stops = np.flatnonzero(np.diff(entry, append=-1)) + 1  # of each step's sites
        firsts = np.append(0, stops)[:-1]
        before = np.searchsorted(stops, starts[:-1], side="right")
        allowed = np.searchsorted(stops, starts[:-1, None] + capped.allowed, side="right") - before[:, None]
        fits = np.arange(len(stops)) - before[walk[firsts]] < allowed[walk[firsts], -1]
        firsts = firsts[fits]
        stops = stops[fits]
        steps = sites[firsts]
        for at in np.flatnonzero(stops - firsts > 1).tolist():
            key = np.sort(sites[firsts[at] : stops[at]]).tobytes()
            steps[at] = self._sites + numbers.setdefault(key, len(numbers))
        lists = Lists(np.append(0, np.cumsum(allowed[:, -1])), steps.astype(np.uint32), allowed.astype(np.int32))
        return lists, np.column_stack([length[firsts], last[firsts]]).astype(np.int32)

    def _lists(self, centres: Ints) -> Lists:
        lengths = self._lengths[:, centres].ravel()
        starts = np.append(0, np.cumsum(lengths))
        at = np.arange(starts[-1]) + np.repeat(self._starts[:, centres].ravel() - starts[:-1], lengths)
        return Lists(
            starts, self._all_steps[at], np.ascontiguousarray(self._allowed[:, centres]).reshape(len(lengths), -1)
        )

    def map_ends(self, shapes: Ints, centres: Ints, counts: Ints) -> tuple[Ints, Ints]:
        """The length and the last entry of the walks over the map that make windows of this many steps."""
        length, last = self._ends_on_map[self._starts[shapes, centres] + counts - 1].astype(np.int64).T
        return np.ascontiguousarray(length), np.ascontiguousarray(last)

    def radii(self, shapes: Ints, centres: Ints, counts: Ints, farthest: Ints) -> Floats:
        return self.on_map.radii(shapes, centres, *self.map_ends(shapes, centres, counts))

    def steps(self, shape: int, centre: int, count: int) -> tuple[Ints, ...]:
        """The sites of each step of a window."""
        return tuple(map(self.bundles.sites_of, self._all_steps[self._starts[shape, centre] :][:count].tolist()))
