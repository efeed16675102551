"""Lays a result's map out on a canvas, for SVG and for matplotlib alike. The canvas's y runs downwards."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from satwrap.core.display.wording import round_step
from satwrap.core.study import Floats, Ints
from satwrap.readers.geography.projection import local_projection, transform
from satwrap.results.figures import homes
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.record.shapes import DEGREES, Geometries, mover
from satwrap.results.report import prose
from satwrap.results.report.terms import centre_name, stretch

WIDTH = 2000
BADGE = 44  # the radius of a cluster's number
MOST_POLYGONS = 20_000  # beyond this each is too small to see, and is drawn as a point
MOST_BADGES = 15
_MARGIN = 70
_TALLEST = 2100
_FLATTEST = 700
# of more points than that, one is drawn in each square of this side
_CROWDED = 5000
_GRID = 14
_FURTHEST_KM = 8000
MOST_WIDE_PANELS = 3  # more are set three abreast, with larger numbers

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Patch:
    """One cluster as it is drawn."""

    index: int  # in `Record.clusters`
    number: int
    name: str
    colour: str
    members: Ints  # those that are drawn
    window: Floats | None
    anchor: Point
    badge: Point | None
    badge_radius: float

    @property
    def label(self) -> str:
        around = "around " * self.name.isdigit()  # two bare numbers would read as a ratio
        return f"{self.number}: {around}{self.name}" if self.name else f"Cluster {self.number}"


@dataclass(frozen=True, eq=False)
class Panel:
    """One map of clusters."""

    title: str
    subtitle: str
    patches: list[Patch]
    size: float | None = None


def _flattening(geometries: Geometries) -> Callable[[Floats], Floats] | None:
    """From the user's CRS to km on a local equal-area plane; None if the map is not one part of the globe."""
    if geometries.frame.crs is None:
        return None
    sample = shapely.get_coordinates(shapely.centroid(geometries.locations[:: 1 + geometries.count // 1000]))
    local = local_projection(transform(sample, geometries.frame.crs, DEGREES))
    if not np.hypot(*transform(sample, geometries.frame.crs, local).T).max() < _FURTHEST_KM:
        return None
    return mover(geometries.frame.crs, local)


class Canvas:
    """It takes the whole record. Where the locations are homes it has a `grid`, and gives out no location to draw."""

    def __init__(self, record: Record, geometries: Geometries) -> None:
        self.record = record
        self.geometries = geometries
        flatten = _flattening(geometries)
        self._flatten = flatten or np.asarray
        self.is_in_km = flatten is not None
        few = geometries.count <= MOST_POLYGONS and not record.locations_are_persons
        flat = shapely.transform(geometries.locations if few else shapely.centroid(geometries.locations), self._flatten)
        self.has_polygons = geometries.has_polygons and few
        bounds = shapely.total_bounds(flat)
        least = max(USUAL_LEAST_COUNT, record.least_count)
        if record.locations_are_persons:
            side = homes.square_side(bounds, geometries.count, least)
            bounds = np.r_[bounds[:2] // side, bounds[2:] // side + 1] * side
        west, south, east, north = self._with_windows(bounds)
        inner = max((east - west) / (WIDTH - 2 * _MARGIN), (north - south) / (_TALLEST - 2 * _MARGIN))
        self.unit = float(inner) or 1.0  # of the flat map, in one of the canvas's
        self._foot = 60 * self.is_in_km  # room for the scale bar
        self.height = round(max(_FLATTEST, (north - south) / self.unit + 2 * _MARGIN)) + self._foot
        self._middle = np.array([west + east, south + north]) / 2
        shapes = shapely.transform(flat, self._on_canvas)
        centres = shapely.centroid(shapes)
        self.centres = np.nan_to_num(np.column_stack([shapely.get_x(centres), shapely.get_y(centres)]))
        self._boxes = np.nan_to_num(shapely.bounds(shapes))
        self.is_polygon = shapely.get_dimensions(shapes) == 2
        self._polygons = shapes[self.is_polygon]
        self.dot = round(min(17, max(7, 260 / math.sqrt(geometries.count))))  # a point's radius
        self.grid: homes.Grid | None = None
        if record.locations_are_persons:
            self.grid = homes.Grid(self._on_canvas(bounds[:2]), side / self.unit, least)
        self._colours: dict[float, list[str]] = {}

    def _with_windows(self, bounds: Floats) -> Floats:
        """Widened for the windows that are shown first, but by no more than a quarter on each side."""
        if self.record.locations_are_persons:
            return bounds
        clusters = [cluster for size in panel_sizes(self.record) for cluster in self.record.at(size)[:MOST_BADGES]]
        corners = np.vstack([bounds.reshape(2, 2), *(ring for c in clusters if (ring := self._window(c)) is not None)])
        room = (bounds[2:] - bounds[:2]).max() / 4
        corners = corners.clip(bounds[:2] - room, bounds[2:] + room)
        return np.r_[corners.min(axis=0), corners.max(axis=0)]

    def _on_canvas(self, xy: Floats) -> Floats:
        return (xy - self._middle) / self.unit * (1, -1) + (WIDTH / 2, (self.height - self._foot) / 2)

    @cached_property
    def rings(self) -> list[list[Floats]]:
        """Each location's outlines, simplified. Holes run the other way round. A point has none."""
        simple = shapely.simplify(self._polygons, 0.7, preserve_topology=False)
        vanished = shapely.is_empty(simple)
        simple[vanished] = shapely.envelope(self._polygons[vanished])
        parts, part_owner = shapely.get_parts(shapely.normalize(simple), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        corners = np.split(shapely.get_coordinates(rings), np.cumsum(shapely.get_num_coordinates(rings)))
        found: list[list[Floats]] = [[] for _ in range(self.geometries.count)]
        for owner, ring in zip(np.flatnonzero(self.is_polygon)[part_owner[ring_part]].tolist(), corners, strict=False):
            found[owner].append(ring)
        return found

    @cached_property
    def outline(self) -> shapely.Geometry:
        """Of the study area, where no polygons show it."""
        if self.has_polygons or self.record.approximate:
            return shapely.Polygon()
        if self.grid:
            return self.grid.hull(self.centres)
        points = shapely.multipoints(self.centres[self.everywhere])
        return shapely.buffer(shapely.concave_hull(points, 0.2), 0.7 * _MARGIN, quad_segs=4)

    @cached_property
    def everywhere(self) -> Ints:
        return self.visible(np.arange(self.geometries.count))

    @property
    def is_crowded(self) -> bool:
        return not self.has_polygons and self.geometries.count > _CROWDED

    def visible(self, locations: Ints) -> Ints:
        """These locations, less the points that others would hide."""
        if self.grid:
            return locations[:0]
        if not self.is_crowded:
            return locations
        square = (self.centres[locations] // _GRID).astype(np.int64) @ (WIDTH, 1)
        return locations[np.unique(square, return_index=True)[1]]

    @property
    def scale_bar(self) -> tuple[float, str] | None:
        """Its length on the canvas, and its label."""
        if not self.is_in_km:
            return None
        km = round_step(WIDTH * self.unit / 10)
        return km / self.unit, f"{km:,g} km" if km >= 1 else f"{km * 1000:g} m"

    def colours(self, size: float) -> list[str]:
        if size not in self._colours:
            self._colours[size] = cluster_colours(self.record, self.record.at(size), self.geometries)
        return self._colours[size]

    def patches(self, size: float, numbers: Collection[int] | None = None, radius: float = BADGE) -> list[Patch]:
        """The clusters at a size, or those with these numbers, best first. A purely temporal one has no place."""
        record = self.record
        drawn = [
            (number, index, np.array(record.clusters[index].members), self._ring(record.clusters[index]))
            for number, index in enumerate(record.entry(size).clusters, 1)
            if (numbers is None or number in numbers) and len(record.clusters[index].members) != record.location_count
        ]
        extents = (self._boxes[own].reshape(-1, 2) if ring is None else ring for *_, own, ring in drawn[:MOST_BADGES])
        boxes = [np.r_[corners.min(axis=0), corners.max(axis=0)] for corners in extents]
        patches: list[Patch] = []
        for order, (number, index, members, ring) in enumerate(drawn):
            points = ring if self.grid and ring is not None else self.centres[members]
            anchor = _nearest(points, points.mean(axis=0))
            badge = None
            if order < MOST_BADGES:
                badge = self._badge(anchor, boxes[order], boxes, [one.badge for one in patches if one.badge], radius)
                anchor = _nearest(points if ring is None else ring, np.array(badge))  # where its line ends
            name = centre_name(record, record.clusters[index]) or ""
            colour = self.colours(size)[number - 1]
            shown = self.visible(members)
            patches.append(Patch(index, number, name, colour, shown, ring, _point(anchor), badge, radius))
        return patches

    def panels(self, size: float) -> list[Panel]:
        """One map; or, if clusters at different times would hide each other, one for each stretch of time."""
        record = self.record
        clusters = record.at(size)
        groups = apart_in_time(record, size)
        if len(groups) < 2:
            return [Panel(panel_title(record, size), prose.extent(record, size), self.patches(size), size)]
        panels = []
        radius = BADGE * (1.5 if len(groups) > MOST_WIDE_PANELS else 1)
        for numbers in groups:
            days = [record.days(clusters[number - 1]) for number in numbers]
            first = min(day for day, _ in days)
            last = max(day for _, day in days)
            title = stretch(first, last).capitalize()
            panels.append(Panel(title, "", self.patches(size, numbers, radius), size))
        return panels

    def layers(self) -> list[Panel]:
        """A map for each size, of a scan without a time axis."""
        return [self.panels(size)[0] for size in self.record.scanned_sizes]

    def edges(self, patches: Sequence[Patch]) -> list[Floats]:
        """The clusters' outlines, to lay over another map."""
        rings = [patch.window for patch in patches if patch.window is not None]
        position = np.cumsum(self.is_polygon) - 1
        for patch in (patch for patch in patches if patch.window is None):
            own = self._polygons[position[patch.members[self.is_polygon[patch.members]]]]
            dots = shapely.points(self.centres[patch.members[~self.is_polygon[patch.members]]])
            # A little wider, to close the slits between neighbours.
            parts = np.r_[
                shapely.buffer(shapely.simplify(own, 0.7), 2, quad_segs=1),
                shapely.buffer(dots, 1.5 * self.dot, quad_segs=4),
            ]
            rings += rings_of(shapely.simplify(shapely.union_all(parts), 1))
        return rings

    def _ring(self, cluster: ClusterRecord) -> Floats | None:
        if self.grid:
            is_circle = cluster.radius is not None and cluster.shape == 1
            return self.grid.ring(self.centres[cluster.members], is_circle=is_circle)
        return None if (ring := self._window(cluster)) is None else self._on_canvas(ring)

    def _window(self, cluster: ClusterRecord) -> Floats | None:
        """Polygons show a cluster's extent by themselves; points need the window round them."""
        ring = None if self.has_polygons else self.geometries.window(cluster)
        return None if ring is None else self._flatten(ring[::5])

    def _badge(self, anchor: Floats, box: Floats, boxes: list[Floats], taken: Iterable[Point], radius: float) -> Point:
        """On a large cluster; beside a small one, where it hides the least."""
        half = (box[2:] - box[:2]) / 2
        middle = (box[2:] + box[:2]) / 2
        turns = np.radians([-45, -135, 45, 135, -90, 0, 180, 90])
        ways = np.column_stack([np.cos(turns), np.sin(turns)])
        spots = np.vstack([middle + ways * (half * 1.15 + gap * radius) for gap in (1.8, 3.6, 5.4)])
        every = np.array(boxes)
        hidden = ((spots[:, None] > every[:, :2] - radius) & (spots[:, None] < every[:, 2:] + radius)).all(axis=2)
        off_canvas = ((spots < radius) | (spots > (WIDTH - radius, self.height - radius))).any(axis=1)
        cost = hidden.sum(axis=1) + 100.0 * off_canvas
        if self.has_polygons and half.min() > 3.2 * radius:
            spots = np.vstack([anchor, spots])
            cost = np.r_[0, cost]
        for other in taken:
            cost += 10 * (np.hypot(*(spots - other).T) < 2.3 * radius)
        return _point(spots[cost.argmin()])


def _nearest(points: Floats, target: Floats) -> Floats:
    return points[np.square(points - target).sum(axis=1).argmin()]


def _point(xy: Floats) -> Point:
    return round(float(xy[0])), round(float(xy[1]))


def rings_of(shape: shapely.Geometry) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))]


def apart_in_time(record: Record, size: float) -> list[list[int]]:
    """The clusters' numbers in order of time, in groups within which no two share a location."""
    clusters = record.at(size)
    groups: list[list[int]] = []
    taken: set[int] = set()
    for number, cluster in sorted(enumerate(clusters, 1), key=lambda pair: (pair[1].first, pair[1].stop)):
        if len(cluster.members) == record.location_count:
            continue
        if not groups or (record.intervals and not taken.isdisjoint(cluster.members)):
            groups.append([])
            taken = set()
        groups[-1].append(number)
        taken.update(cluster.members)
    return groups


def has_map(record: Record, geometries: Geometries) -> bool:
    return geometries.has_shapes and geometries.count > 0 and "map" in record.figures


def panel_title(record: Record, size: float) -> str:
    if not record.default.clusters:
        return "The study area"
    if record.criterion is None and size == record.chosen_size:
        return "Clusters"
    if size == record.chosen_size and record.criterion is not None:
        return f"Chosen size: {size:g}%"
    return f"{'Default size' if size == record.default.size else 'Size'}: {size:g}%"


def panel_sizes(record: Record) -> list[float]:
    """What to show side by side: the chosen size, and the default if it gives other clusters."""
    if record.chosen_size is None:
        return [record.default.size]
    is_same = record.at(record.chosen_size) == record.at(record.default.size)
    return [record.chosen_size] if is_same or record.intervals else [record.chosen_size, record.default.size]
