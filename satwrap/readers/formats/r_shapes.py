"""The points and polygons of R's packages sf and sp."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from satwrap.core.study import Floats
from satwrap.readers.formats.r_values import RValue


class Shapes(NamedTuple):
    geometries: list[Any]
    crs: str | None
    names: list[str] | None = None


def _xy(matrix: RValue) -> Floats:
    return matrix.floats.reshape(matrix.attributes["dim"].values.tolist(), order="F")[:, :2]


def _first_text(texts: Iterable[RValue | None]) -> str | None:
    spelt = (text for one in texts if one is not None and one.type == "STR" for text in one.texts)
    return next(filter(None, spelt), None)


def _sf_shape(shape: RValue) -> Any:
    import shapely

    def polygon(rings: RValue) -> Any:
        lines = [_xy(ring) for ring in rings.members]
        return shapely.Polygon(lines[0], lines[1:]) if lines else shapely.Polygon()

    if "POINT" in shape.classes:
        xy = shape.floats[:2]
        return None if np.isnan(xy).any() else shapely.Point(xy)
    if "MULTIPOLYGON" in shape.classes:
        return shapely.MultiPolygon(list(map(polygon, shape.members)))
    return polygon(shape) if "POLYGON" in shape.classes else None


def _sf_shapes(column: RValue) -> Shapes:
    crs = dict(column.attributes["crs"].named_members) if "crs" in column.attributes else {}
    return Shapes(list(map(_sf_shape, column.members)), _first_text(map(crs.get, ("wkt", "proj4string", "input"))))


def _sp_area(area: RValue) -> Any:
    """sp lists an area's rings side by side. The largest come first here, as an island may lie in a hole."""
    import shapely

    rings = []
    for ring in area.attributes["Polygons"].members:
        surface = shapely.make_valid(shapely.Polygon(_xy(ring.attributes["coords"])))
        rings.append((surface, bool(ring.attributes["hole"].values[0])))
    whole = shapely.Polygon()
    for surface, is_hole in sorted(rings, key=lambda ring: -ring[0].area):
        whole = whole.difference(surface) if is_hole else whole.union(surface)
    return whole


def is_sp_layer(found: RValue) -> bool:
    return found.type == "S4" and any(name.startswith(("SpatialPolygons", "SpatialPoints")) for name in found.classes)


def _sp_shapes(layer: RValue) -> Shapes:
    import shapely

    slots = layer.attributes
    system = slots["proj4string"].attributes
    crs = _first_text([system.get("comment"), system.get("projargs")])  # the comment holds it as WKT
    if "polygons" not in slots:
        return Shapes(list(np.asarray(shapely.points(_xy(slots["coords"])))), crs)
    areas = slots["polygons"].members
    return Shapes(list(map(_sp_area, areas)), crs, [area.texts_of("ID")[0] for area in areas])


def shapes_of(found: RValue) -> Shapes:
    """Of a column of sf, or a layer of sp."""
    return _sp_shapes(found) if is_sp_layer(found) else _sf_shapes(found)
