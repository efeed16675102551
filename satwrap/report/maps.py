"""Lays a result's map out on a sheet, for SVG and for matplotlib alike. The sheet's y runs downwards."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from satwrap.core.study import Floats, Ints
from satwrap.core.wording import round_step
from satwrap.data.projection import local_projection, transform
from satwrap.record.record import ClusterRecord, Record
from satwrap.record.shapes import DEGREES, Atlas, mover
from satwrap.report import palette
from satwrap.report.terms import colours

WIDTH = 2000
BADGE = 44  # the radius of a cluster's number
MOST_POLYGONS = 20_000  # beyond this each is too small to see, and is drawn as a point
MOST_BADGES = 15
_MARGIN, _TALLEST, _FLATTEST = 70, 2100, 700
_CROWDED, _GRID = 5000, 14  # of more points than that, one is drawn in each square of this side
_FURTHEST_KM = 8000
_STABILITY_EDGES = (0, 0.05, 0.25, 0.5, 0.75, 1)

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Patch:
    """One cluster as it is drawn."""

    index: int  # in `Record.clusters`
    number: int
    colour: str
    members: Ints
    window: Floats | None
    anchor: Point
    badge: Point | None


def _flattening(atlas: Atlas) -> Callable[[Floats], Floats] | None:
    """From the user's CRS to km on a local equal-area plane; None if the map is not one part of the globe."""
    if atlas.frame.crs is None:
        return None
    sample = shapely.get_coordinates(shapely.centroid(atlas.locations[:: 1 + atlas.count // 1000]))
    local = local_projection(transform(sample, atlas.frame.crs, DEGREES))
    if not np.hypot(*transform(sample, atlas.frame.crs, local).T).max() < _FURTHEST_KM:
        return None
    return mover(atlas.frame.crs, local)


class Sheet:
    def __init__(self, record: Record, atlas: Atlas) -> None:
        self.record, self.atlas = record, atlas
        flatten = _flattening(atlas)
        self._flatten, self.is_in_km = flatten or np.asarray, flatten is not None
        few = atlas.count <= MOST_POLYGONS
        flat = shapely.transform(atlas.locations if few else shapely.centroid(atlas.locations), self._flatten)
        self.has_polygons = atlas.has_polygons and few
        west, south, east, north = self._with_windows(shapely.total_bounds(flat))
        inner = max((east - west) / (WIDTH - 2 * _MARGIN), (north - south) / (_TALLEST - 2 * _MARGIN))
        self._unit = float(inner) or 1.0  # of the flat map, in one of the sheet's
        self._foot = 60 * self.is_in_km  # room for the scale bar
        self.height = round(max(_FLATTEST, (north - south) / self._unit + 2 * _MARGIN)) + self._foot
        self._middle = np.array([west + east, south + north]) / 2
        shapes = shapely.transform(flat, self._on_sheet)
        centres = shapely.centroid(shapes)
        self.centres = np.nan_to_num(np.column_stack([shapely.get_x(centres), shapely.get_y(centres)]))
        self._boxes = np.nan_to_num(shapely.bounds(shapes))
        self.is_polygon = shapely.get_dimensions(shapes) == 2
        self._polygons = shapes[self.is_polygon]
        self.dot = round(min(17, max(7, 260 / math.sqrt(atlas.count))))  # a point's radius
        self._patches: dict[float, list[Patch]] = {}

    def _with_windows(self, bounds: Floats) -> Floats:
        """Widened for the windows that are shown first, but by no more than a quarter on each side."""
        clusters = [cluster for size in panel_sizes(self.record) for cluster in self.record.at(size)[:MOST_BADGES]]
        corners = np.vstack([bounds.reshape(2, 2), *(ring for c in clusters if (ring := self._window(c)) is not None)])
        room = (bounds[2:] - bounds[:2]).max() / 4
        corners = corners.clip(bounds[:2] - room, bounds[2:] + room)
        return np.r_[corners.min(axis=0), corners.max(axis=0)]

    def _on_sheet(self, xy: Floats) -> Floats:
        return (xy - self._middle) / self._unit * (1, -1) + (WIDTH / 2, (self.height - self._foot) / 2)

    @cached_property
    def rings(self) -> list[list[Floats]]:
        """Each location's outlines, simplified. Holes run the other way round. A point has none."""
        simple = shapely.simplify(self._polygons, 0.7, preserve_topology=False)
        vanished = shapely.is_empty(simple)
        simple[vanished] = shapely.envelope(self._polygons[vanished])
        parts, part_owner = shapely.get_parts(shapely.normalize(simple), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        corners = np.split(shapely.get_coordinates(rings), np.cumsum(shapely.get_num_coordinates(rings)))
        found: list[list[Floats]] = [[] for _ in range(self.atlas.count)]
        for owner, ring in zip(np.flatnonzero(self.is_polygon)[part_owner[ring_part]].tolist(), corners, strict=False):
            found[owner].append(ring)
        return found

    @property
    def is_crowded(self) -> bool:
        return not self.has_polygons and self.atlas.count > _CROWDED

    def visible(self, locations: Ints) -> Ints:
        """These locations, less the points that others would hide."""
        if not self.is_crowded:
            return locations
        square = (self.centres[locations] // _GRID).astype(np.int64) @ (WIDTH, 1)
        return locations[np.unique(square, return_index=True)[1]]

    @property
    def scale_bar(self) -> tuple[float, str] | None:
        """Its length on the sheet, and its label."""
        if not self.is_in_km:
            return None
        km = round_step(WIDTH * self._unit / 10)
        return km / self._unit, f"{km:,g} km" if km >= 1 else f"{km * 1000:g} m"

    def patches(self, size: float) -> list[Patch]:
        """The clusters at a size, best first. A purely temporal one has no place on a map."""
        if size in self._patches:
            return self._patches[size]
        clusters = self.record.at(size)
        indexes = self.record.entry(size).clusters
        members = [np.array(cluster.members) for cluster in clusters]
        windows = [None if (ring := self._window(cluster)) is None else self._on_sheet(ring) for cluster in clusters]
        boxes = []
        for own, window in zip(members[:MOST_BADGES], windows, strict=False):
            corners = self._boxes[own].reshape(-1, 2) if window is None else window
            boxes.append(np.r_[corners.min(axis=0), corners.max(axis=0)])
        patches: list[Patch] = []
        for order, colour in enumerate(colours(self.record, clusters)):
            if len(members[order]) == self.record.location_count:
                continue
            points, window = self.centres[members[order]], windows[order]
            anchor, badge = _nearest(points, points.mean(axis=0)), None
            if order < MOST_BADGES:
                badge = self._badge(anchor, boxes[order], boxes, [patch.badge for patch in patches if patch.badge])
                anchor = _nearest(points if window is None else window, np.array(badge))  # where its line ends
            shown = self.visible(members[order])
            patches.append(Patch(indexes[order], order + 1, colour, shown, window, _point(anchor), badge))
        self._patches[size] = patches
        return patches

    def _window(self, cluster: ClusterRecord) -> Floats | None:
        """Polygons show a cluster's extent by themselves; points need the window round them."""
        ring = None if self.has_polygons else self.atlas.window(cluster)
        return None if ring is None else self._flatten(ring[::5])

    def _badge(self, anchor: Floats, box: Floats, boxes: list[Floats], taken: Iterable[Point]) -> Point:
        """On a large cluster; beside a small one, where it hides the least."""
        half, middle = (box[2:] - box[:2]) / 2, (box[2:] + box[:2]) / 2
        turns = np.radians([-45, -135, 45, 135, -90, 0, 180, 90])
        ways = np.column_stack([np.cos(turns), np.sin(turns)])
        spots = np.vstack([middle + ways * (half * 1.15 + gap * BADGE) for gap in (1.8, 3.6, 5.4)])
        every = np.array(boxes)
        hidden = ((spots[:, None] > every[:, :2] - BADGE) & (spots[:, None] < every[:, 2:] + BADGE)).all(axis=2)
        off_sheet = ((spots < BADGE) | (spots > (WIDTH - BADGE, self.height - BADGE))).any(axis=1)
        cost = hidden.sum(axis=1) + 100.0 * off_sheet
        if self.has_polygons and half.min() > 2.4 * BADGE:
            spots, cost = np.vstack([anchor, spots]), np.r_[0, cost]
        for other in taken:
            cost += 10 * (np.hypot(*(spots - other).T) < 2.3 * BADGE)
        return _point(spots[cost.argmin()])

    def stability_classes(self) -> list[tuple[str, str, Ints]]:
        """The label, colour and locations of each band of the share of resamples in a cluster."""
        assert self.record.stability is not None
        band = np.digitize(self.record.stability.location_shares, _STABILITY_EDGES[1:-1])
        return [
            (f"{100 * low:g}–{high:.0%}", palette.RISING[at], self.visible(np.flatnonzero(band == at)))
            for at, (low, high) in enumerate(pairwise(_STABILITY_EDGES))
        ]


def _nearest(points: Floats, target: Floats) -> Floats:
    return points[np.square(points - target).sum(axis=1).argmin()]


def _point(xy: Floats) -> Point:
    return round(float(xy[0])), round(float(xy[1]))


def has_map(record: Record, atlas: Atlas) -> bool:
    return atlas.has_shapes and atlas.count > 0 and not record.is_temporal


def panel_title(record: Record, size: float) -> str:
    if not record.default.clusters:
        return "The study area"
    if size == record.chosen_size and record.criterion is not None:
        return f"Chosen size: {size:g}%"
    return f"{'Default size' if size == record.default.size else 'Size'}: {size:g}%"


def panel_sizes(record: Record) -> list[float]:
    """What to show side by side: the chosen size, and the default unless nothing was chosen against it."""
    if record.chosen_size is None or (record.criterion is None and record.chosen_size == record.default.size):
        return [record.default.size]
    return [record.chosen_size, record.default.size]
