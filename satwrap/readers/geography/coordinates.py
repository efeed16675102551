"""Each place's point and polygon, from one table's columns or geometry."""

from typing import Any

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.study import Flags, Floats, Ints
from satwrap.readers.formats.layers import WGS84
from satwrap.readers.geography.origin import reject_origin
from satwrap.readers.geography.projection import Points, centroids, parse_crs, transform
from satwrap.readers.tables.source import Source

_TWO_PLACES = "One id is one place: correct the id or the coordinates."


def _first_rows(place: Ints, usable: Flags, count: int) -> Ints:
    """Each place's first usable row, or -1."""
    first = np.full(count, len(place))
    np.minimum.at(first, place[usable], np.flatnonzero(usable))
    return np.where(first < len(place), first, -1)


def _by_place(source: Source, xy: Floats, count: int) -> Floats:
    usable = ~np.isnan(xy).any(axis=1) & ~source.ruled_out
    first = _first_rows(source.place, usable, count)
    points = np.where(first[:, None] >= 0, xy[first], np.nan)
    if np.count_nonzero(first >= 0) < np.count_nonzero(usable):
        moved = np.zeros(len(xy), bool)
        for axis in range(2):
            moved |= usable & (np.abs(xy[:, axis] - points[source.place, axis]) > 1e-9 * np.abs(xy[:, axis]))
        if moved.any():
            earlier = source.where(first[source.place[np.argmax(moved)]])
            source.reject(moved, None, "its coordinates differ from an earlier row's", f"See {earlier}. {_TWO_PLACES}")
    return points


def _off_globe(xy: Floats) -> tuple[Flags, Flags]:
    return (xy[:, 0] < -180.001) | (xy[:, 0] > 360), np.abs(xy[:, 1]) > 90


def _degrees_fix(xy: Floats, otherwise: str) -> str:
    swapped = not np.any(np.logical_or(*_off_globe(xy[:, ::-1])))
    return "Latitude and longitude look swapped: swap them back." if swapped else otherwise


def from_columns(source: Source, count: int, given_crs: Any) -> Points:
    east, north = ("x", "y") if "x" in source else ("lon", "lat")
    xy = np.column_stack([source.numbers(role, may_be_empty=True) for role in (east, north)])
    blanks = source.lacks_value(east), source.lacks_value(north)
    for role, blank, other in ((east, *blanks), (north, *blanks[::-1])):
        source.reject_unplaced(blank & ~other, "has no value", "Give both coordinates.", source.roles[role])
    crs = given_crs
    if east == "lon" and (crs is None or not crs.is_geographic):
        crs = parse_crs(WGS84, "")
    if crs is not None and crs.is_geographic:
        fix = _degrees_fix(
            xy, Message("If these are not degrees, give them as `x` and `y`, with their `crs` if they have one.")
        )
        for role, word, bad in zip((east, north), ("longitude", "latitude"), _off_globe(xy), strict=True):
            source.reject(bad, source.roles[role], f"is not a {word}", fix)
    reject_origin(source, xy, crs)
    points = _by_place(source, xy, count)
    if crs is not None and crs.is_projected:
        lost = Points(transform(points, crs, WGS84), None).missing & ~Points(points, None).missing
        source.reject(
            lost[source.place], None, f"its coordinates lie outside {crs.name}", Message("Check them, and `crs`.")
        )
    # Cells that were reported are not reported again as a place without coordinates.
    source.ruled_out |= np.isnan(xy).any(axis=1) & ~(blanks[0] & blanks[1])
    return Points(points, crs)


def _layer_crs(source: Source, corners: Floats, given_crs: Any) -> Any:
    crs = None if source.table.crs is None else parse_crs(source.table.crs, source.name)
    # GeoJSON claims degrees by default, whatever it holds.
    if crs is None or (given_crs is not None and crs.is_geographic and np.any(_off_globe(corners))):
        crs = given_crs
    if crs is not None and crs.is_geographic and np.any(_off_globe(corners)):
        fix = _degrees_fix(corners, Message("Name its true CRS, as in `crs: EPSG:3857`."))
        source.messages.fault(
            Message(
                "{file} should hold longitude and latitude, but goes beyond their range. {fix}",
                file=source.name,
                fix=fix,
            )
        )
    elif crs is not None and np.isnan(transform(corners, crs, WGS84)).any():
        source.messages.fault(f"{source.name} has coordinates that lie outside its CRS, {crs.name}. Correct the CRS.")
    else:
        return crs
    return None


def from_geometry(source: Source, count: int, given_crs: Any) -> tuple[Points, Any, Any]:
    """The places' points, their polygons (None in a layer of points), and the layer's CRS."""
    import shapely

    shapes = shapely.force_2d(source.table.geometry)
    shapes[shapely.is_empty(shapes)] = None
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    broken = np.isin(np.arange(len(shapes)), owner[~np.isfinite(corners).all(axis=1)])
    source.reject_unplaced(broken, "its geometry has a coordinate that is no number", "Fix it in a GIS.")
    dimension = shapely.get_dimensions(shapes)
    fix = "Give a polygon or one point for each location."
    several = (dimension == 0) & (shapely.get_num_coordinates(shapes) > 1)
    source.reject((dimension == 1) | several, None, "it is a line or several points", fix, whole_row=True)
    shapes[source.ruled_out] = None
    present = ~shapely.is_missing(shapes)
    if not present.any():
        return Points(np.full((count, 2), np.nan), None), None, None
    crs = _layer_crs(source, corners[present[owner]], given_crs)
    xy = centroids(shapes, None).xy
    reject_origin(source, xy, crs)
    if dimension[present].max() == 0:
        return Points(_by_place(source, xy, count), crs), None, crs

    first = _first_rows(source.place, present, count)
    merged: Any = np.where(first >= 0, shapes[first], None)
    # A ring that crosses itself has a wrong centroid, and cannot be joined with its neighbours.
    invalid = ~shapely.is_valid(merged) & (first >= 0)
    merged[invalid] = _fixed(merged[invalid])
    further = present & (np.arange(len(shapes)) != first[source.place])
    further[further] = ~shapely.equals_exact(shapes[further], shapes[first[source.place[further]]], 0)
    for row in np.flatnonzero(further):
        merged[source.place[row]] = shapely.union(merged[source.place[row]], _fixed(shapes[row : row + 1])[0])
    if further.any():
        where = source.where(int(np.argmax(further)))
        source.messages.warn(
            Message(
                "{file}: polygons that share an id were joined into one place, first at {where}.",
                file=Public(source.name),
                where=where,
            )
        )
    return centroids(merged, crs), merged, crs


def _fixed(shapes: Any) -> Any:
    import shapely

    valid = shapely.make_valid(shapes)
    areas = shapely.buffer(valid, 0)  # drops the stray lines that repair leaves
    return np.where(shapely.is_empty(areas), shapely.centroid(valid), areas)
