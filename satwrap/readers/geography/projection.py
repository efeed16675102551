"""Puts points and polygons of any CRS into coordinates in which distances are true."""

from typing import Any

import numpy as np

from satwrap.core.display.wording import shorten
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.sites import EARTH_RADIUS, on_sphere
from satwrap.core.study import Flags, Floats
from satwrap.readers.formats.layers import WGS84

# Beyond this distance from its centre, in km, the local projection stretches shapes by more than 4%.
FLAT_REACH = 2500.0
_SCALE_TOLERANCE = 0.02
_KILOMETRE = {"type": "LinearUnit", "name": "kilometre", "conversion_factor": 1000}


@frozen
class Points:
    """A point for each place, easting or longitude first; NaN where there is none."""

    xy: Floats
    crs: Any  # a pyproj CRS; None for plain numbers
    are_centroids: bool = False

    @property
    def missing(self) -> Flags:
        return np.isnan(self.xy[:, 0]) | np.isnan(self.xy[:, 1])


def parse_crs(given: Any, where: str) -> Any:
    """A two-dimensional CRS on the Earth; None for GDAL's stand-ins for a layer that has none."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(given)
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if crs.is_engineering or crs.name.lower().startswith("undefined"):
            return None
        if crs.is_geographic or crs.is_projected:
            pyproj.Transformer.from_crs(crs, WGS84)
            return crs.to_2d() if len(crs.axis_info) > 2 else crs
    except (pyproj.exceptions.ProjError, TypeError, ValueError):
        pass
    raise InputError(f"{where}: '{shorten(str(given))}' is not a map's CRS. Give a code such as EPSG:4326.")


def crs_text(crs: Any) -> str:
    if crs.equals(WGS84, ignore_axis_order=True):  # GeoJSON has a name of its own for it, which fewer programs know
        return WGS84
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else str(crs.to_wkt())


def transform(xy: Floats, source: Any, target: Any) -> Floats:
    """NaN where a point lies outside what the CRS can hold."""
    import pyproj

    mover = pyproj.Transformer.from_crs(source, target, always_xy=True)
    # PROJ's array path takes a single point for a scalar.
    moved = np.column_stack(mover.transform(*(xy.T if len(xy) > 1 else xy.T.tolist())))
    return np.where(np.isfinite(moved), moved, np.nan)


def _middle(lon_lat: Floats) -> tuple[float, float, float]:
    """The longitude and latitude in the middle, also across the 180th meridian, and the km to the farthest point."""
    points = on_sphere(lon_lat[~np.isnan(lon_lat).any(axis=1), ::-1]) / EARTH_RADIUS
    x, y, z = middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = np.arccos(np.clip((points @ middle).min() / max(float(np.linalg.norm(middle)), 1e-12), -1, 1))
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y)))), reach * EARTH_RADIUS


def local_projection(lon_lat: Floats) -> str:
    """Lambert's equal-area projection about these points, in km."""
    lon, lat, _ = _middle(lon_lat)
    return f"+proj=laea +lat_0={lat:.2f} +lon_0={lon:.2f} +datum=WGS84 +units=km +no_defs +type=crs"


def centroids(shapes: Any, crs: Any) -> Points:
    """Each shape's centroid in a local equal-area projection, as longitude and latitude."""
    import shapely

    def middles(flat: Any) -> Floats:
        centres = shapely.centroid(flat)
        centres[shapely.is_empty(centres)] = None
        return np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])

    if crs is None:
        return Points(middles(shapes), None, True)
    corners = transform(shapely.get_coordinates(shapes), crs, WGS84)
    local = local_projection(corners)
    flat = shapely.set_coordinates(shapely.force_2d(shapes), transform(corners, WGS84, local))
    return Points(transform(middles(flat), local, WGS84), parse_crs(WGS84, ""), True)


def _in_kilometres(crs: Any) -> str:
    import pyproj

    description = crs.to_json_dict()
    projected = description.get("source_crs", description)
    for key in ("id", "ids"):
        projected.pop(key, None)
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = _KILOMETRE
    projected["name"] += " (km)"
    return str(pyproj.CRS.from_json_dict(description).to_wkt())


def _scale_error(points: Points, lon_lat: Floats) -> float:
    """How far a step on the map departs from its length on the ground, at the worst of some points."""
    import pyproj

    some = slice(None, None, max(1, len(lon_lat) // 100))
    step = 100 / points.crs.axis_info[0].unit_conversion_factor
    errors = []
    for offset in ((step, 0), (0, step)):
        moved = transform(points.xy[some] + offset, points.crs, WGS84)
        metres = pyproj.Geod(ellps="WGS84").inv(*lon_lat[some].T.tolist(), *moved.T.tolist())[2]
        errors.append(np.abs(np.array(metres) / 100 - 1).max())
    return float(max(errors))


def for_scan(points: Points, messages: MessageLog, *, ellipses: bool) -> tuple[Floats, bool, str | None]:
    """The coordinates as the scan uses them, whether they are latitude and longitude, and else their CRS."""
    if points.crs is None:
        return points.xy, False, None
    lon_lat = transform(points.xy, points.crs, WGS84)
    if points.crs.is_projected:
        if (error := _scale_error(points, lon_lat)) <= _SCALE_TOLERANCE:
            return points.xy * points.crs.axis_info[0].unit_conversion_factor / 1000, False, _in_kilometres(points.crs)
        messages.warn(
            Message(
                "{crs} distorts distances here by {error:.0%}, so true distances were used instead.",
                crs=Public(points.crs.name),
                error=Public(error),
            )
        )
    lon_lat[:, 0] -= 360 * (lon_lat[:, 0] > 180)
    reach = _middle(lon_lat)[2]
    if not ellipses and (reach > FLAT_REACH or not points.are_centroids):
        return lon_lat[:, ::-1].copy(), True, None
    if reach > FLAT_REACH:
        messages.warn(
            Message(
                "The map reaches {reach:,.0f} km from its middle, too far to be flattened well: ellipses near its "
                "edge are distorted. Circles need no projection.",
                reach=Public(reach),
            )
        )
    local = local_projection(lon_lat)
    return transform(lon_lat, WGS84, local), False, local
