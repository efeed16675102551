"""The shapes of locations and clusters, in the user's CRS."""

import base64
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from satwrap.core.study import Floats, Places
from satwrap.engine.contiguity import touching_by
from satwrap.engine.geometry import outline
from satwrap.results.record.record import ClusterRecord, Frame, Record

DEGREES = "EPSG:4326"
_ENCLOSING = 1.0001  # a ring's sides cut inside its circle; this keeps the furthest member within them
_LEAST_RADIUS = 1e-3  # of the map's width, for a cluster of one point

Shapes = NDArray[Any]


def _xy(coordinates: Floats, spherical: bool) -> Floats:
    """The two axes that a map shows."""
    if spherical:
        return coordinates[:, ::-1]
    return np.column_stack([coordinates, np.zeros(len(coordinates))])[:, :2]


def mover(source: str, target: str) -> Callable[[Floats], Floats]:
    """Takes rows of x and y from one CRS to another. It is slow to make and quick to use."""
    return partial(_moved, Transformer.from_crs(source, target, always_xy=True))  # unlike a lambda, it pickles


def _moved(transformer: Transformer, xy: Floats) -> Floats:
    # PROJ's array path takes a single point for a scalar.
    return np.column_stack(transformer.transform(*(xy.T if len(xy) > 1 else xy.T.tolist())))


def shapes_and_crs(places: Places) -> tuple[Shapes | None, str | None]:
    if places.shapes is None and places.coordinates is not None:
        return shapely.points(_xy(places.coordinates, places.spherical)), DEGREES if places.spherical else places.crs
    return places.shapes, places.user_crs


def of_places(places: Places) -> tuple[Frame, list[str] | None]:
    """The frame, and the shapes as a record stores them."""
    shapes, crs = shapes_and_crs(places)
    distances: Literal["straight", "network", "neighbours", "none"]
    if places.neighbours is None:
        distances = "none" if places.coordinates is None else "straight"
    else:
        distances = "neighbours" if places.neighbours.distances is None else "network"
    grid = places.centres is not None
    frame = Frame(
        spherical=places.spherical,
        scan_crs=places.crs,
        crs=crs,
        distances=distances,
        has_grid=grid,
        touching=touching_by(places),
    )
    return frame, None if shapes is None else encoded(shapes)


def encoded(shapes: Shapes) -> list[str]:
    return [base64.b64encode(wkb or b"").decode("ascii") for wkb in shapely.to_wkb(shapes, output_dimension=2)]


def _decoded(texts: list[str]) -> Shapes:
    return np.asarray(shapely.from_wkb([base64.b64decode(text) or None for text in texts] or np.empty(0, object)))


class Geometries:
    """The geometry of one result."""

    def __init__(self, record: Record) -> None:
        self.frame = record.frame
        self.count = len(record.ids)
        self.has_shapes = record.shapes is not None
        self.locations = _decoded(record.shapes or [""] * self.count)
        self.boundaries = _decoded(record.boundaries.shapes if record.boundaries else [])
        self.has_polygons = bool((shapely.get_dimensions(self.locations) == 2).any())
        self.scan_crs = DEGREES if self.frame.spherical else self.frame.scan_crs

    @cached_property
    def points(self) -> Floats:
        """One within each location."""
        return shapely.bounds(shapely.point_on_surface(self.locations))[:, :2]

    @cached_property
    def is_geographic(self) -> bool:
        return self.frame.crs is not None and bool(CRS(self.frame.crs).is_geographic)

    @property
    def places_windows(self) -> bool:
        """Whether a window can be drawn among the shapes: plain x and y say nothing about another file's map."""
        plain = self.scan_crs is None
        return self.frame.distances == "straight" and not (plain and (self.has_polygons or self.frame.crs))

    @cached_property
    def _to_user(self) -> Callable[[Floats], Floats]:
        if self.scan_crs is None or self.frame.crs is None or self.frame.crs == self.scan_crs:
            return np.asarray
        return mover(self.scan_crs, self.frame.crs)

    def centre_columns(self, clusters: list[ClusterRecord]) -> dict[str, Floats]:
        """As the table of clusters has them: only a window of straight distances is placed by its centre."""
        return self.centres(clusters) if self.frame.distances == "straight" else {}

    def centres(self, clusters: list[ClusterRecord]) -> dict[str, Floats]:
        """`lat` and `lon`, or `x` and `y`, of these clusters' centres. NaN for one that has none."""
        xy = np.full((len(clusters), 2), np.nan)
        for row, cluster in enumerate(clusters):
            if cluster.position is not None:
                xy[row] = self._to_user(_xy(np.array([cluster.position]), self.frame.spherical))[0]
        if self.scan_crs is not None and self.is_geographic:
            return {"lat": xy[:, 1], "lon": xy[:, 0]}
        return {"x": xy[:, 0], "y": xy[:, 1]}

    def window(self, cluster: ClusterRecord, least_radius: float = 0.0) -> Floats | None:
        """The edge of a cluster's circle or ellipse, if it has one that can be drawn."""
        if not self.places_windows or cluster.position is None or cluster.radius is None:
            return None
        radius = max(cluster.radius * _ENCLOSING, least_radius)
        middle = np.array([*cluster.position, 0.0])
        angle = math.radians(cluster.angle)
        ring = self._to_user(outline(middle, radius, cluster.shape, angle, self.frame.spherical))
        if radius == 0 or not np.isfinite(ring).all():
            return None
        if self.is_geographic:
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            if abs(ring[0, 0] - ring[-1, 0]) > 180:  # it goes round a pole
                return None
        return ring

    @cached_property
    def _least_radius(self) -> float:
        west, south, east, north = shapely.total_bounds(self.locations)
        width = max(east - west, north - south) or 1.0
        if self.scan_crs is None:
            return float(width * _LEAST_RADIUS)
        return float(width * _LEAST_RADIUS * (111 if self.is_geographic else 1e-3))

    def of_cluster(self, cluster: ClusterRecord) -> Any:
        """Its window; or else its members, merged. A window of no radius gives way to the location's polygon."""
        if not self.has_shapes:
            return None
        ring = self.window(cluster, 0.0 if self.has_polygons or cluster.radius else self._least_radius)
        if ring is not None:
            return shapely.Polygon(ring)
        members = self.locations[cluster.members]
        invalid = ~shapely.is_valid(members)
        members[invalid] = shapely.buffer(shapely.make_valid(members[invalid]), 0)
        return shapely.union_all(members)
