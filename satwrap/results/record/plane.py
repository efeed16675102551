"""The flat coordinates in which a map is drawn and measured."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Geod

from satwrap.core.errors import InputError
from satwrap.core.study import Floats
from satwrap.readers.geography.projection import crs_text, local_projection, parse_crs, transform
from satwrap.results.record.shapes import DEGREES, Shapes, mover

_MOST_SAMPLED = 2000
_FURTHEST_KM = 8000  # from its middle; a wider map has no one scale
_SCALE_TOLERANCE = 0.02
_STEP = 1e-3  # of latitude, over which the scale is measured


class Plane:
    """The CRS that is asked for; or else the shapes' own if it keeps distances, or a local equal-area one.

    Degrees of longitude are narrowed by `narrowing`, so that x and y have one scale in the middle of the map.
    """

    def __init__(self, shapes: Shapes, own_crs: str | None, wanted: Any = None) -> None:
        self.crs = own_crs
        self.km: float | None = None  # in one of its units, if the map has one scale
        self.narrowing = 1.0
        self._longitude: float | None = None  # of the middle, if the map would be cut without it
        self._move: Callable[[Floats], Floats] = np.asarray
        if own_crs is None:
            if wanted is not None:
                raise InputError("`crs` cannot be used: x and y are plain numbers. Give the analysis their `crs`.")
            return
        # Corners, because the centroid of a shape that is cut at 180° lies on the far side of the globe.
        corners = shapely.get_coordinates(shapes)
        sample = transform(corners[:: 1 + len(corners) // _MOST_SAMPLED], own_crs, DEGREES)
        local = local_projection(sample)
        has_scale = np.hypot(*transform(sample, DEGREES, local).T).max() < _FURTHEST_KM
        middle = transform(np.zeros((1, 2)), local, DEGREES)[0]
        if wanted is not None:
            self.crs = _checked(wanted, sample)
        elif has_scale and not _keeps_distances(own_crs, middle):
            self.crs = local
        assert self.crs is not None
        if self.crs != own_crs:
            self._move = mover(own_crs, self.crs)
        if has_scale:
            self.km = _km_a_unit(self.crs, middle)
        if has_scale and CRS(self.crs).is_geographic:
            self.narrowing = math.cos(math.radians(middle[1]))
            longitudes = self._move(corners)[:, 0]
            if np.ptp(longitudes) > 180 or longitudes.max() > 180:
                self._longitude = middle[0] % 360

    def flatten(self, xy: Floats) -> Floats:
        """Across 180°, longitudes run on past it."""
        moved = self._move(xy)
        return (moved if self._longitude is None else near_longitude(moved, self._longitude)) * (self.narrowing, 1)

    def in_crs(self, flat: Floats) -> Floats:
        return flat / (self.narrowing, 1)


def near_longitude(lon_lat: Floats, middle: float) -> Floats:
    """Within half a turn of it, so that a shape across 180° stays in one piece."""
    return lon_lat - np.round((lon_lat[:, :1] - middle) / 360) * (360, 0)


def _checked(wanted: Any, lon_lat: Floats) -> str:
    crs = parse_crs(wanted, "`crs`")
    if crs is None or np.isnan(transform(lon_lat, DEGREES, crs)).any():
        raise InputError("The map lies outside what `crs` can show. Give one that covers the study area.")
    return crs_text(crs)


def _km_a_unit(crs: str, lon_lat: Floats) -> float:
    """Along the meridian."""
    ends = np.array([lon_lat, lon_lat - (0, math.copysign(_STEP, lon_lat[1]))])
    metres = Geod(ellps="WGS84").inv(*ends.ravel().tolist())[2]
    return float(metres / 1000 / math.dist(*transform(ends, DEGREES, crs)))


def _keeps_distances(crs: str, lon_lat: Floats) -> bool:
    """And has north upwards, more or less, which a continent's projection may not have near its edge."""
    if not (own := CRS(crs)).is_projected:
        return False
    east, north = np.diff(transform(np.array([lon_lat - (0, _STEP), lon_lat]), DEGREES, crs), axis=0)[0]
    scale = _km_a_unit(crs, lon_lat) * 1000 / own.axis_info[0].unit_conversion_factor
    return bool(abs(scale - 1) <= _SCALE_TOLERANCE and north > 5 * abs(east))
