"""Turns the centres' candidates into a list of clusters at each reported size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.scan import MOST_CLUSTERS, Cluster
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites, arc_of_chord
from satwrap.core.study import Floats, Ints
from satwrap.engine.observed import Candidates
from satwrap.engine.overlap import SHARED_SITES, UNRESTRICTED, Regions, compatible
from satwrap.engine.pvalues import TOLERANCE, significance
from satwrap.engine.search import Search
from satwrap.engine.windows.bundled import BundledWindows
from satwrap.engine.windows.shapes import squeezed
from satwrap.engine.windows.walks import WHOLE_MAP, DistanceWindows, Windows

_MEMBERS_AT_ONCE = 1 << 21  # where walks are not kept, candidates' sites are found in portions of this many


def _id_order(sites: Sites, ids: Sequence[str]) -> Ints:
    """Each site's rank by its least id."""
    return np.unique(sites.of_place[sorted(range(len(ids)), key=ids.__getitem__)], return_index=True)[1]


def _ranked(candidates: Candidates, windows: Windows | None, id_order: Ints, by_radius: bool) -> Candidates:
    """By statistic.

    As in SaTScan, a tie goes to a purely temporal window, then to fewer steps, the radius if that counts, the
    nearest site's id and the centre.
    """
    order = np.argsort(-candidates.statistic, kind="stable")
    if windows is None:
        return candidates.take(order)
    tie_group = np.cumsum(np.diff(candidates.statistic[order], prepend=np.inf) < -TOLERANCE)
    length = np.where(candidates.centre == WHOLE_MAP, 0, candidates.length)
    nearest = np.where(
        candidates.nearest < len(id_order), id_order.take(candidates.nearest, mode="clip"), candidates.nearest
    )
    radii = np.zeros(len(length))
    if by_radius:
        own = candidates.take(np.flatnonzero(length))
        radii[length > 0] = windows.radii(own.shape, own.centre, own.length, own.farthest)
    keys = (windows.precedence[candidates.centre], nearest, radii, length)
    return candidates.take(order[np.lexsort((*(key[order] for key in keys), tie_group))])


@frozen
class _Lister:
    windows: Windows
    sites: Sites
    spans: Ints  # the first and the last time interval that each bars to other clusters
    rule: int
    most: int
    candidates: Candidates  # as windows of these walks, best first

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        """The sites and the centres, with no axes unless distances are straight lines."""
        if isinstance(self.windows, DistanceWindows):
            return self.windows.points[0], self.windows.centres[0]
        return np.empty((len(self.sites), 0)), np.empty((self.windows.centre_count, 0))

    def _regions(self, candidates: Candidates) -> Regions:
        windows = self.windows
        shapes = self.windows.shapes
        radii = windows.radii(candidates.shape, candidates.centre, candidates.length, candidates.farthest)
        if isinstance(windows, DistanceWindows) and not windows.keeps:
            members, starts = windows.members(candidates.shape, candidates.centre, candidates.length, radii)
        else:
            members, starts = windows.kept_members(candidates.shape, candidates.centre, candidates.length)
        times = self.spans[candidates.span]
        centres = self._axes[1][candidates.centre]
        ratios = shapes.ratios[candidates.shape]
        angles = shapes.angles[candidates.shape]
        return Regions(members, starts, candidates.length, times, centres, radii, ratios, angles)

    @cached_property
    def _all_regions(self) -> Regions:
        return self._regions(self.candidates)

    def choose(self, waiting: Ints) -> tuple[Ints, Regions, Ints]:
        """Those of these candidates that are listed, and their rows in some regions."""
        if self.windows.keeps:
            kept = compatible(self._all_regions, waiting, self._axes[0], self.rule, self.most)
            return kept, self._all_regions, kept
        kept = waiting[:0]
        while True:
            portion = 1 + int(np.searchsorted(np.cumsum(self.candidates.length[waiting]), _MEMBERS_AT_ONCE))
            tried = np.concatenate([kept, waiting[:portion]])
            waiting = waiting[portion:]
            regions = self._regions(self.candidates.take(tried))
            rows = compatible(regions, np.arange(len(tried)), self._axes[0], self.rule, self.most)
            kept = tried[rows]
            if len(waiting) and self.rule == SHARED_SITES:
                waiting = waiting[self._may_be_free(self.candidates.take(waiting), regions, rows)]
            if not len(waiting) or len(kept) == self.most:
                return kept, regions, rows

    def _may_be_free(self, candidates: Candidates, regions: Regions, listed: Ints) -> Ints:
        """Saves finding the sites of candidates whose first or last site is taken at their first interval."""
        taken = np.zeros((len(self.sites), self.spans.max() + 1), np.bool_)
        for row, (first, last) in zip(listed, regions.times[listed], strict=True):
            taken[regions.sites(row), first : last + 1] = True
        first = self.spans[candidates.span, 0]
        return np.flatnonzero(~taken[candidates.nearest, first] & ~taken[candidates.farthest, first])


def _on_map(candidates: Candidates, windows: Windows | None) -> Candidates:
    """As windows of the walks over the map."""
    if not isinstance(windows, BundledWindows):
        return candidates
    length, farthest = windows.map_ends(candidates.shape, candidates.centre, candidates.length)
    return candidates._replace(length=length, nearest=farthest, farthest=farthest)


def _with_steps(cluster: Cluster, steps: tuple[Ints, ...], sites: Sites, radius: float) -> Cluster:
    """From a cluster of the map. Its circle also holds the spots that tie with its last."""
    if sites.spots is None:
        return replace(cluster, steps=steps)
    spots = cluster.sites
    on_map = sites.spots.on_map
    if on_map.neighbours is None:
        assert on_map.points is not None and on_map.centres is not None and cluster.centre is not None
        points, (middle,) = (
            squeezed(at, cluster.shape, cluster.angle) for at in (on_map.points, on_map.centres[[cluster.centre]])
        )
        away = np.sqrt(np.square(points - middle).sum(axis=1))
        spots = np.union1d(spots, np.flatnonzero(away <= radius))
        spots = spots[np.argsort(away[spots], kind="stable")]
    return replace(cluster, sites=np.concatenate(steps), steps=steps, spots=spots)


def _most_clusters(windows: Windows, sites: Sites, settings: Settings) -> int:
    if settings.time is not None and settings.time.analysis == "retrospective":
        return MOST_CLUSTERS
    return len(sites) if settings.overlap_rule == UNRESTRICTED else min(windows.centre_count, MOST_CLUSTERS)


def make_lists(
    candidates: Candidates, search: Search, sites: Sites, ids: Sequence[str], null: Floats, settings: Settings
) -> dict[float, tuple[Cluster, ...]]:
    windows = search.windows
    spans = search.arrays.edges[search.arrays.spans]
    map_windows = windows.on_map if isinstance(windows, BundledWindows) else windows
    by_distance = isinstance(map_windows, DistanceWindows)
    rule = settings.overlap_rule
    candidates = _ranked(candidates, windows, _id_order(sites, ids), by_distance and sites.spots is not None)
    rank, p_value = significance(candidates.statistic, null, settings)
    barred = spans if settings.kept_defects.adjacent_periods_overlap else spans - (0, 1)
    if not settings.allows_repeats:  # as if all were at one time
        barred = np.zeros_like(spans)
    spatial = np.flatnonzero(candidates.centre != WHOLE_MAP)
    temporal = np.flatnonzero(candidates.centre == WHOLE_MAP)
    on_map = _on_map(candidates.take(spatial), windows)
    lister = map_windows and _Lister(
        map_windows, sites.on_map, barred, rule, _most_clusters(map_windows, sites, settings), on_map
    )
    made: dict[tuple[int, ...], Cluster] = {}  # a window that is listed at several sizes is one object

    def cluster(candidate: int, regions: Regions | None = None, row: int = 0) -> Cluster:
        centre = candidates.centre.item(candidate)
        shape = candidates.shape.item(candidate)
        length = candidates.length.item(candidate)
        span = candidates.span.item(candidate)
        ratio = candidates.ratio.item(candidate)
        key = centre, shape, length, span
        if key not in made:
            radius = np.nan if regions is None else regions.radii.item(row)
            made[key] = Cluster(
                centre=None if regions is None else centre,
                sites=np.arange(len(sites)) if regions is None else regions.sites(row).astype(np.int64),
                first=spans.item(span, 0),
                stop=spans.item(span, 1),
                llr=abs(ratio),
                statistic=candidates.statistic.item(candidate),
                high=ratio > 0,
                radius=arc_of_chord(radius)
                if sites.on_map.spherical and regions is not None and by_distance
                else radius,
                shape=windows.shapes.ratios.item(shape) if windows else 1.0,
                angle=windows.shapes.angles.item(shape) if windows else 0.0,
                rank=rank.item(candidate),
                p_value=p_value.item(candidate),
            )
            if isinstance(windows, BundledWindows) and regions is not None:
                made[key] = _with_steps(made[key], windows.steps(shape, centre, length), sites, radius)
        return made[key]

    lists: dict[float, tuple[Cluster, ...]] = {}
    sizes = settings.candidate_sizes
    changes = np.bincount(np.concatenate([candidates.first_level, candidates.stop_level]), minlength=len(sizes))
    for level, size in enumerate(sizes):
        if level and not changes[level]:
            lists[size] = lists[sizes[level - 1]]
            continue
        at_level = (candidates.first_level <= level) & (level < candidates.stop_level)
        listed = {}
        worst = len(at_level)  # a list that is full ends at this candidate
        waiting = np.flatnonzero(at_level[spatial])
        if lister and len(waiting):
            kept, regions, rows = lister.choose(waiting)
            pairs = zip(spatial[kept].tolist(), rows.tolist(), strict=True)
            listed = {candidate: cluster(candidate, regions, row) for candidate, row in pairs}
            worst = max(listed) if len(kept) == lister.most else worst
        # A purely temporal cluster overlaps nothing.
        for candidate in temporal[at_level[temporal]].tolist():
            if candidate < worst:
                listed[candidate] = cluster(candidate)
        lists[size] = tuple(listed[candidate] for candidate in sorted(listed))
    return lists if settings.allows_repeats else {size: _whole_map_alone(listed) for size, listed in lists.items()}


def _whole_map_alone(listed: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """A purely temporal cluster holds every location, so without repeats it is the only cluster or none."""
    if listed and listed[0].centre is None:
        return listed[:1]
    return tuple(cluster for cluster in listed if cluster.centre is not None)
