"""Keeps as much of `map.boundaries` as a result's maps can show, in the CRS of its locations."""

import math

import numpy as np
import shapely
from pyproj import CRS, Transformer

from satwrap.core.study import Boundaries, Floats
from satwrap.results.privacy.cells import public_shapes
from satwrap.results.record.plane import near_longitude
from satwrap.results.record.record import BoundariesRecord, Record
from satwrap.results.record.shapes import Geometries, Shapes, encoded, mover

_DETAIL = 1e-5  # of the width of what is kept
_LONGEST_EDGE = 0.02  # likewise; a longer one would not bend with a change of CRS


def boundaries_record(record: Record, boundaries: Boundaries) -> BoundariesRecord:
    """What is kept depends on the cells of homes, and on no home."""
    geometries = Geometries(record)
    box = _surroundings(public_shapes(record, geometries), is_geographic=geometries.is_geographic)
    own_crs = record.frame.crs
    if own_crs is None or boundaries.crs is None or own_crs == boundaries.crs:
        shapes = _within(boundaries, box)
    else:
        transformer = Transformer.from_crs(own_crs, boundaries.crs, always_xy=True)
        west, south, east, north = transformer.transform_bounds(*box)
        shapes = _within(boundaries, np.array([west, south, east + 360 * (east < west), north]))
        shapes = shapely.transform(shapes, mover(boundaries.crs, own_crs))
        if geometries.is_geographic:
            shapes = shapely.transform(shapes, lambda xy: near_longitude(xy, (box[0] + box[2]) / 2))
    kept = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    names = None if boundaries.names is None else [boundaries.names[at] for at in kept]
    return BoundariesRecord(shapes=encoded(shapes[kept]), names=names, hold_all=boundaries.hold_all)


def _surroundings(shapes: Shapes, *, is_geographic: bool) -> Floats:
    """A box about the shapes that no map of them reaches beyond."""
    corners = shapely.get_coordinates(shapes)
    narrowing = np.ones(2)
    if is_geographic:
        corners = near_longitude(corners, corners[0, 0])
        narrowing[0] = max(0.05, math.cos(math.radians(corners[:, 1].mean())))
    low, high = corners.min(axis=0), corners.max(axis=0)
    room = (((high - low) * narrowing).max() or 1.0) / narrowing
    box = np.r_[low - room, high + room]
    return box.clip((-540, -90, -540, -90), (540, 90, 540, 90)) if is_geographic else box


def _within(boundaries: Boundaries, box: Floats) -> Shapes:
    """Cut to a box in their own CRS, and simplified. One that lies outside it is None."""
    if not np.isfinite(box).all():
        return boundaries.shapes
    turns = (-360, 0, 360) if boundaries.crs is not None and CRS(boundaries.crs).is_geographic else (0,)
    window = shapely.union_all([shapely.box(*box + turn * np.array([1, 0, 1, 0])) for turn in turns])
    shapely.prepare(window)
    shapes = boundaries.shapes.copy()
    shapes[~shapely.intersects(window, shapes)] = None
    is_cut = ~shapely.contains(window, shapes)
    shapes[is_cut] = shapely.intersection(shapes[is_cut], window)
    width = (box[2:] - box[:2]).min()
    return shapely.segmentize(shapely.simplify(shapes, width * _DETAIL), width * _LONGEST_EDGE)
