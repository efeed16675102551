"""Where a cluster is, as far as the public may know: its centre, its radius and the named areas that it lies in."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import shapely

from satwrap.core.study import Ints
from satwrap.results.privacy.cells import HomeCells, home_cells
from satwrap.results.record.plane import Plane
from satwrap.results.record.record import ClusterRecord, Record, Whereabouts
from satwrap.results.record.shapes import Geometries, Shapes

_KM_A_DEGREE = 111.2
_LEAST_OVERLAP = 0.25  # of a polygon or of an area, for the one to lie in the other


def with_whereabouts(record: Record) -> Record:
    """The record, with the whereabouts of each cluster that a page describes, if there is anything to add."""
    is_named = record.boundaries is not None and record.boundaries.names is not None
    if record.shapes is None or not record.kind.uses_locations or not (is_named or record.locations_are_persons):
        return record
    chosen = [] if record.chosen_size is None else record.entry(record.chosen_size).clusters
    described = {*chosen, *record.default.clusters, record.most_likely}
    wanted = [
        at
        for at, cluster in enumerate(record.clusters)
        if at in described and cluster.whereabouts is None and len(cluster.members) != record.location_count
    ]
    if not wanted:
        return record
    finder = _Finder(record, Geometries(record))
    clusters = list(record.clusters)
    for at in wanted:
        clusters[at] = clusters[at].model_copy(update={"whereabouts": finder.of(clusters[at])})
    return record.model_copy(update={"clusters": clusters})


def _turns(geometries: Geometries) -> tuple[int, ...]:
    """What may be added to x and leave the place the same, as longitudes may count from -180 or from 0."""
    return (0, -360, 360) if geometries.is_geographic else (0,)


def area_names(record: Record, geometries: Geometries, shapes: Shapes) -> list[list[str]]:
    """Of the areas that each shape lies in. A point on a border lies in one of them."""
    found: list[list[str]] = [[] for _ in shapes]
    if record.boundaries is None or (names := record.boundaries.names) is None:
        return found
    areas = geometries.boundaries
    usable = np.flatnonzero((shapely.get_dimensions(areas) == 2) & np.array([bool(name) for name in names], np.bool_))
    for turn in _turns(geometries):
        turned = shapely.transform(shapes, lambda xy, turn=turn: xy + np.array([turn, 0]))
        area, shape = shapely.STRtree(turned).query(areas[usable], "intersects")
        area = usable[area]
        sizes = np.minimum(shapely.area(turned[shape]), shapely.area(areas[area]))
        are_flat = sizes > 0
        lies_in = ~are_flat
        overlaps = shapely.intersection(turned[shape[are_flat]], shapely.make_valid(areas[area[are_flat]]))
        lies_in[are_flat] = shapely.area(overlaps) >= _LEAST_OVERLAP * sizes[are_flat]
        for own, at, is_flat in zip(shape[lies_in], area[lies_in], are_flat[lies_in], strict=True):
            if names[at] not in found[own] and (is_flat or not found[own]):
                found[own].append(names[at])
    return found


class _Finder:
    def __init__(self, record: Record, geometries: Geometries) -> None:
        self.record = record
        self.geometries = geometries
        self.cells = home_cells(record, geometries)

    @cached_property
    def _names(self) -> list[list[str]]:
        shapes = self.geometries.locations if self.cells is None else shapely.points(self.geometries.points)
        return area_names(self.record, self.geometries, shapes)

    @cached_property
    def _names_under_cells(self) -> list[list[str]]:
        assert self.cells is not None
        return area_names(self.record, self.geometries, self.cells.shapes)

    @cached_property
    def _flat_cells(self) -> tuple[Shapes, float]:
        """And the km in one of their units, or 1 if they are plain numbers."""
        assert self.cells is not None
        plane = Plane(self.cells.shapes, self.record.frame.crs)
        km = plane.km or (_KM_A_DEGREE if self.geometries.is_geographic else 1.0)
        return shapely.transform(self.cells.shapes, plane.flatten), km

    def _counted(self, locations: Iterable[int]) -> Counter[str]:
        return Counter(name for location in locations for name in self._names[location])

    def of(self, cluster: ClusterRecord) -> Whereabouts:
        if self.cells is None:
            return Whereabouts(areas=[name for name, _ in self._counted(cluster.members).most_common()])
        members = np.array(cluster.members)
        homes = members[np.unique(self.cells.home_of_location[members], return_index=True)[1]]
        centre, radius = self._circle(self.cells, homes, may_count=cluster.shown == "all")
        areas = self._areas_of_homes(self.cells, homes, centre)
        return areas.model_copy(update={"centre": centre, "radius": radius})

    def _areas_of_homes(self, cells: HomeCells, homes: Ints, centre: tuple[float, float]) -> Whereabouts:
        """An area is named only if it holds enough of the homes. If none does, those under their cells are near."""
        counts = self._counted(homes.tolist())
        # By doublings, so that the order does not follow single homes.
        ranked = sorted((-(count // cells.least).bit_length(), name) for name, count in counts.items())
        if areas := [name for _, name in ranked if counts[name] >= cells.least]:
            unnamed = sum(count for count in counts.values() if count < cells.least)
            return Whereabouts(areas=areas, has_unnamed=unnamed >= cells.least)
        under = {name for cell in cells.holding(homes.tolist()) for name in self._names_under_cells[cell]}
        near = self._nearest_first(under, centre)
        return Whereabouts(areas=near, is_near=bool(near))

    def _nearest_first(self, names: set[str], centre: tuple[float, float]) -> list[str]:
        boundaries = self.record.boundaries
        if boundaries is None or boundaries.names is None:
            return []
        x, y = centre
        point = shapely.MultiPoint([(x + turn, y) for turn in _turns(self.geometries)])
        order = np.argsort(shapely.distance(self.geometries.boundaries, point), kind="stable")
        return list(dict.fromkeys(boundaries.names[at] for at in order if boundaries.names[at] in names))

    def _circle(self, cells: HomeCells, homes: Ints, *, may_count: bool) -> tuple[tuple[float, float], float]:
        """The centre and radius of a disc that is as large as the homes' share of their cells, and as spread out.

        Where their number is withheld, the whole cells count.
        """
        holding, counts = np.unique(cells.of_location[homes], return_counts=True)
        flat, km = self._flat_cells
        sizes = shapely.area(flat[holding]) * (counts / cells.homes[holding] if may_count else 1)
        weights = counts if may_count else None
        middles = shapely.get_coordinates(shapely.centroid(flat[holding]))
        offsets = middles - np.average(middles, axis=0, weights=weights)
        spread = np.average(np.square(offsets).sum(axis=1), weights=weights)
        radius = math.sqrt(max(2 * spread, sizes.sum() / math.pi))
        own = cells.shapes[holding]
        x, y = np.average(shapely.get_coordinates(shapely.centroid(own)), axis=0, weights=weights).tolist()
        if self.geometries.is_geographic and x > 180:
            x -= 360
        in_own_units = radius * math.sqrt(shapely.area(own).sum() / shapely.area(flat[holding]).sum())
        decimals = -math.floor(math.log10(in_own_units / 5))
        return (round(x, decimals), round(y, decimals)), float(f"{km * radius:.2g}")
