"""Lays a result's map out on a canvas, for SVG and for matplotlib alike. The canvas's y runs downwards."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from satwrap.core.display.wording import round_step
from satwrap.core.study import Floats, Ints
from satwrap.results.figures import palette
from satwrap.results.figures.colouring import cluster_colours
from satwrap.results.privacy.cells import home_cells, public_shapes
from satwrap.results.record.plane import Plane
from satwrap.results.record.record import ClusterRecord, Record
from satwrap.results.record.shapes import Geometries, Shapes
from satwrap.results.report import places, prose
from satwrap.results.report.terms import centre_name, has_both_directions, stretch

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
_NEIGHBOURS = 8  # a map around a few shapes reaches to at least so many
_LEAST_PART = 25  # a smaller part of a cell could not be seen
_MANY_BORDERS = 150
_DETAIL = 0.7  # outlines are simplified by so much
MOST_WIDE_PANELS = 3  # more are set three abreast, with larger numbers

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Patch:
    """One cluster as it is drawn."""

    index: int  # in `Record.clusters`
    number: int
    name: str
    colour: str
    members: Ints  # the canvas's shapes that are filled for it
    window: Floats | None
    anchor: Point
    badge: Point | None
    badge_radius: float

    @property
    def label(self) -> str:
        around = "around " * self.name.isdigit()  # two bare numbers would read as a ratio
        return f"{self.number}: {around}{self.name}" if self.name else f"Cluster {self.number}"

    @property
    def key(self) -> tuple[int, bytes]:
        """The same for patches that look alike but for their colour. A cluster's cells depend on its neighbours."""
        return self.index, self.members.tobytes()


@dataclass(frozen=True, eq=False)
class Panel:
    """One map of clusters."""

    title: str
    subtitle: str
    patches: list[Patch]
    size: float | None = None


@dataclass(frozen=True, eq=False)
class Outline:
    """The edges of the clusters of one direction, to lay over another map."""

    label: str
    colour: str
    is_dashed: bool
    rings: list[Floats]


class Canvas:
    """It takes the whole record. Its shapes are the locations; or, where those are homes, only their `cells`.

    With `crs` it is a scaled copy of those coordinates. With `around` it frames only the shapes at those indexes.
    `beside` are canvases of other results: it takes the plane of the first, and frames what they all frame.
    """

    def __init__(
        self,
        record: Record,
        geometries: Geometries,
        crs: Any = None,
        around: Ints | None = None,
        beside: Sequence["Canvas"] = (),
    ) -> None:
        self.record = record
        self.geometries = geometries
        self.cells = home_cells(record, geometries)
        own = public_shapes(record, geometries)
        self.count = len(own)
        self.plane: Plane = beside[0].plane if beside else Plane(own, record.frame.crs, crs)
        flat = shapely.transform(
            own if self.count <= MOST_POLYGONS else shapely.point_on_surface(own), self.plane.flatten
        )
        self.is_polygon = shapely.get_dimensions(flat) == 2
        self.has_polygons = bool(self.is_polygon.any())
        self._flat_areas = shapely.transform(geometries.boundaries, self.plane.flatten)
        frame = self._frame(flat) if around is None else _surroundings(flat, around)
        corners = np.reshape([frame, *(other._bounds for other in beside)], (-1, 2))
        self._bounds: Floats = np.r_[corners.min(axis=0), corners.max(axis=0)]
        west, south, east, north = self._bounds
        inner = max((east - west) / (WIDTH - 2 * _MARGIN), (north - south) / (_TALLEST - 2 * _MARGIN))
        self.unit = float(inner) or 1.0  # of the plane, in one of the canvas's
        foot = 60 * (self.plane.km is not None)  # room for the scale bar
        self.height = round(max(_FLATTEST, (north - south) / self.unit + 2 * _MARGIN)) + foot
        self._middle = np.array([west + east, south + north]) / 2
        self._centre = np.array([WIDTH, self.height - foot]) / 2
        self._shapes = self.on_land(shapely.transform(flat, self._on_canvas))
        centres = shapely.centroid(self._shapes)
        self.centres = np.nan_to_num(np.column_stack([shapely.get_x(centres), shapely.get_y(centres)]))
        self._boxes = np.nan_to_num(shapely.bounds(self._shapes))
        self.dot = round(min(17, max(7, 260 / math.sqrt(self.count))))  # a point's radius
        self._colours: dict[float, list[str]] = {}
        self._windows: dict[int, Floats | None] = {}

    def _frame(self, flat: Shapes) -> Floats:
        """Widened for the first windows and for the areas that hold locations, but only by a quarter on each side."""
        bounds = shapely.total_bounds(flat)
        clusters = [cluster for size in panel_sizes(self.record) for cluster in self.record.at(size)[:MOST_BADGES]]
        windows = [ring for cluster in clusters if (ring := self._flat_window(cluster)) is not None]
        areas = self._flat_areas[shapely.get_dimensions(self._flat_areas) == 2]
        holding = areas[np.unique(shapely.STRtree(shapely.centroid(flat)).query(areas, "intersects")[0])]
        corners = np.vstack([bounds.reshape(2, 2), shapely.bounds(holding).reshape(-1, 2), *windows])
        room = (bounds[2:] - bounds[:2]).max() / 4
        corners = corners.clip(bounds[:2] - room, bounds[2:] + room)
        return np.r_[corners.min(axis=0), corners.max(axis=0)]

    def _on_canvas(self, flat: Floats) -> Floats:
        return (flat - self._middle) / self.unit * (1, -1) + self._centre

    def in_crs(self, xy: Any) -> Floats:
        """Points of the canvas, in the coordinates of its plane's CRS."""
        return self.plane.in_crs((np.asarray(xy) - self._centre) * (1, -1) * self.unit + self._middle)

    def place(self, shapes: Shapes) -> Shapes:
        """Shapes of the user's CRS, on the canvas."""
        return shapely.transform(shapes, lambda xy: self._on_canvas(self.plane.flatten(xy)))

    def on_land(self, placed: Shapes) -> Shapes:
        """Cells, less their parts outside boundaries within which the homes are. Other shapes stay as they are."""
        if self.cells is None or self.record.boundaries is None or not self.record.boundaries.hold_all:
            return placed
        is_cut = ~shapely.contains(self._ground, placed)
        parts = shapely.buffer(shapely.intersection(placed[is_cut], self._ground), 0)
        cut = placed.copy()
        cut[is_cut] = np.where(shapely.area(parts) > _LEAST_PART, parts, placed[is_cut])
        return cut

    @cached_property
    def _ground(self) -> shapely.Geometry:
        """All the areas as one. They are widened a little, to close the slits that simplifying leaves."""
        ground = shapely.union_all(
            shapely.buffer(self.areas[shapely.get_dimensions(self.areas) == 2], 1.5, quad_segs=1)
        )
        shapely.prepare(ground)
        return ground

    @cached_property
    def rings(self) -> list[list[Floats]]:
        """Each shape's outlines, simplified. Holes run the other way round. A point has none."""
        polygons = self._without_seams(self._shapes[self.is_polygon], self.geometries.locations)
        simple = shapely.simplify(polygons, _DETAIL, preserve_topology=False)
        vanished = shapely.is_empty(simple)
        simple[vanished] = shapely.envelope(polygons[vanished])
        parts, part_owner = shapely.get_parts(shapely.normalize(simple), return_index=True)
        rings, ring_part = shapely.get_rings(parts, return_index=True)
        corners = np.split(shapely.get_coordinates(rings), np.cumsum(shapely.get_num_coordinates(rings)))
        found: list[list[Floats]] = [[] for _ in range(self.count)]
        for owner, ring in zip(np.flatnonzero(self.is_polygon)[part_owner[ring_part]].tolist(), corners, strict=False):
            found[owner].append(ring)
        return found

    def _without_seams(self, placed: Shapes, originals: Shapes) -> Shapes:
        """The parts of a polygon that was cut at 180° are joined again, or the cut would pass for a border."""
        if (
            not self.geometries.is_geographic
            or not (np.abs(shapely.bounds(originals)[:, ::2]) > 179.99).all(axis=1).any()
        ):
            return placed
        is_cut = (shapely.get_num_geometries(placed) > 1) & (shapely.get_dimensions(placed) == 2)
        joined = placed.copy()
        joined[is_cut] = shapely.buffer(placed[is_cut], _DETAIL, quad_segs=1)
        return joined

    @cached_property
    def areas(self) -> Shapes:
        """Those of `map.boundaries`, cut off a little beyond the canvas. One that is out of sight is empty."""
        placed = self._without_seams(shapely.transform(self._flat_areas, self._on_canvas), self.geometries.boundaries)
        cut = shapely.clip_by_rect(placed, -_MARGIN, -_MARGIN, WIDTH + _MARGIN, self.height + _MARGIN)
        return shapely.simplify(cut, _DETAIL)

    @cached_property
    def land(self) -> list[Floats]:
        return rings_of(self.areas[shapely.get_dimensions(self.areas) == 2])

    @cached_property
    def borders(self) -> list[Floats]:
        """The edges of the `land`, and the boundaries that are only lines."""
        lines = shapely.get_parts(self.areas[shapely.get_dimensions(self.areas) == 1])
        return self.land + [shapely.get_coordinates(line) for line in lines if not line.is_empty]

    @property
    def border_width(self) -> float:
        """Heavier among polygons, to stand out from their edges; lighter under dots, and if there are many."""
        usual = 2.2 if not self.has_polygons else 4.5 if self.cells is None else 3
        return usual if len(self.borders) < _MANY_BORDERS else usual / 2

    @cached_property
    def everywhere(self) -> Ints:
        """The shapes of the base map. Cells are left out where there is real land to show."""
        if self.cells is not None and self.land:
            return np.zeros(0, np.int64)
        in_sight = (self._boxes[:, 2:] >= 0) & (self._boxes[:, :2] <= (WIDTH, self.height))
        return self.visible(np.flatnonzero(in_sight.all(axis=1)))

    @property
    def is_crowded(self) -> bool:
        return not self.has_polygons and self.count > _CROWDED

    def visible(self, shapes: Ints) -> Ints:
        """These shapes, less the points that others would hide."""
        if not self.is_crowded:
            return shapes
        square = (self.centres[shapes] // _GRID).astype(np.int64) @ (WIDTH, 1)
        return shapes[np.unique(square, return_index=True)[1]]

    @property
    def unit_km(self) -> float | None:
        """The length of one unit of the canvas."""
        return self.plane.km and self.plane.km * self.unit

    @property
    def scale_bar(self) -> tuple[float, str] | None:
        """Its length on the canvas, and its label."""
        if self.unit_km is None:
            return None
        km = round_step(WIDTH * self.unit_km / 10)
        return km / self.unit_km, f"{km:,g} km" if km >= 1 else f"{km * 1000:g} m"

    def colours(self, size: float) -> list[str]:
        if size not in self._colours:
            self._colours[size] = cluster_colours(self.record, self.record.at(size), self.geometries)
        return self._colours[size]

    def _filled(self, size: float, groups: list[list[int]], wanted: Collection[int]) -> dict[int, Ints]:
        """The shapes to fill for each cluster's number. The clusters of a group are on one map, and share out cells.

        One that has no number on the map and is wholly hidden by likelier ones is left out, unless it is `wanted`.
        """
        clusters = self.record.at(size)
        filled: dict[int, Ints] = {}
        for numbers in groups:
            members = {}
            covered: set[int] = set()
            for order, number in enumerate(sorted(numbers)):
                own = clusters[number - 1].members
                if order < MOST_BADGES or number in wanted or not covered.issuperset(own):
                    members[number] = own
                    covered.update(own)
            if self.cells is None:
                filled |= {number: self.visible(np.array(own)) for number, own in members.items()}
            else:
                filled.update(zip(members, self.cells.shared_out(list(members.values())), strict=True))
        return filled

    def patches(
        self, size: float, numbers: Collection[int] | None = None, radius: float = BADGE, *, on_one_map: bool = False
    ) -> list[Patch]:
        """The clusters at a size, or those with these numbers, best first. A purely temporal one has no place."""
        record = self.record
        groups = apart_in_time(record, size)
        filled = self._filled(
            size, [[number for own in groups for number in own]] if on_one_map else groups, numbers or ()
        )
        indexes = record.entry(size).clusters
        drawn = [(number, indexes[number - 1]) for number in sorted(filled) if numbers is None or number in numbers]
        boxes = [self._box(index) for _, index in drawn[:MOST_BADGES]]
        patches: list[Patch] = []
        for order, (number, index) in enumerate(drawn):
            window = self._window(index)
            # A cluster that lost all its cells to others still has its number point at them.
            points = self.centres[filled[number] if len(filled[number]) else self._holding(index)]
            anchor = _nearest(points, points.mean(axis=0))
            badge = None
            if order < MOST_BADGES:
                taken = [one.badge for one in patches if one.badge]
                badge = self._badge(anchor, boxes[order], boxes, taken, radius, may_cover=len(filled[number]) > 0)
                anchor = _nearest(points if window is None else window, np.array(badge))  # where its line ends
            name = centre_name(record, record.clusters[index]) or places.first_area(record.clusters[index])
            colour = self.colours(size)[number - 1]
            patches.append(Patch(index, number, name, colour, filled[number], window, _point(anchor), badge, radius))
        return patches

    def one_panel(self, size: float) -> Panel:
        """All the clusters on one map, whatever their times."""
        patches = self.patches(size, on_one_map=True)
        return Panel(panel_title(self.record, size), prose.extent(self.record, size), patches, size)

    def panels(self, size: float) -> list[Panel]:
        """One map; or, if clusters at different times would hide each other, one for each stretch of time."""
        record = self.record
        clusters = record.at(size)
        groups = apart_in_time(record, size)
        if len(groups) < 2:
            return [self.one_panel(size)]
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

    def outlines(self, patches: Sequence[Patch]) -> list[Outline]:
        """Those of high clusters and those of low ones differ in colour and in line, for print in grey."""
        record = self.record
        words = record.model.words
        found = []
        for is_high, colour, kind in ((True, palette.INK, words.high), (False, palette.BLUE, words.low)):
            own = [patch for patch in patches if record.clusters[patch.index].high == is_high]
            if rings := [ring for patch in own for ring in self._edges(patch)]:
                label = f"cluster of {kind}" if has_both_directions(record) or not is_high else "cluster"
                found.append(Outline(label, colour, not is_high, rings))
        return found

    def _edges(self, patch: Patch) -> list[Floats]:
        if patch.window is not None:
            return [patch.window]
        is_polygon = self.is_polygon[patch.members]
        # A little wider, to close the slits between neighbours.
        parts = np.r_[
            shapely.buffer(shapely.simplify(self._shapes[patch.members[is_polygon]], _DETAIL), 2, quad_segs=1),
            shapely.buffer(self._shapes[patch.members[~is_polygon]], 1.5 * self.dot, quad_segs=4),
        ]
        return rings_of(shapely.simplify(shapely.union_all(parts), 1))

    def _holding(self, index: int) -> Ints:
        """The shapes that hold a cluster's members."""
        members = self.record.clusters[index].members
        return np.array(members) if self.cells is None else self.cells.holding(members)

    def _box(self, index: int) -> Floats:
        window = self._window(index)
        corners = self._boxes[self._holding(index)].reshape(-1, 2) if window is None else window
        return np.r_[corners.min(axis=0), corners.max(axis=0)]

    def _window(self, index: int) -> Floats | None:
        if index not in self._windows:
            ring = self._flat_window(self.record.clusters[index])
            self._windows[index] = None if ring is None else self._on_canvas(ring)
        return self._windows[index]

    def _flat_window(self, cluster: ClusterRecord) -> Floats | None:
        """Polygons and cells show a cluster's extent by themselves; points need the window round them."""
        ring = None if self.has_polygons else self.geometries.window(cluster)
        return None if ring is None else self.plane.flatten(ring[::5])

    def _badge(
        self,
        anchor: Floats,
        box: Floats,
        boxes: list[Floats],
        taken: Iterable[Point],
        radius: float,
        *,
        may_cover: bool,
    ) -> Point:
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
        if may_cover and self.has_polygons and half.min() > 3.2 * radius:
            spots = np.vstack([anchor, spots])
            cost = np.r_[0, cost]
        for other in taken:
            cost += 10 * (np.hypot(*(spots - other).T) < 2.3 * radius)
        return _point(spots[cost.argmin()])


def _surroundings(flat: Shapes, around: Ints) -> Floats:
    """A box about some shapes, with room for a few of their nearest neighbours."""
    bounds = shapely.total_bounds(flat[around])
    middle = shapely.points((bounds[:2] + bounds[2:]) / 2)
    distances = np.unique(np.nan_to_num(shapely.distance(flat, middle)))
    reach = max(distances[:_NEIGHBOURS][-1], 0.65 * (bounds[2:] - bounds[:2]).max())
    return shapely.bounds(middle) + np.array([-1.3, -1, 1.3, 1]) * reach


def _nearest(points: Floats, target: Floats) -> Floats:
    return points[np.square(points - target).sum(axis=1).argmin()]


def _point(xy: Floats) -> Point:
    return round(float(xy[0])), round(float(xy[1]))


def rings_of(shape: shapely.Geometry | Shapes) -> list[Floats]:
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
        taken.update(cluster.members if record.intervals else ())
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
