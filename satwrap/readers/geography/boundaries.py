"""Reads `map.boundaries`: real borders to draw under the locations, and the names of the areas within them."""

from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Map, Settings
from satwrap.core.study import Boundaries, Floats, Places, Study
from satwrap.readers.formats.files import Opener
from satwrap.readers.formats.layers import WGS84
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.geography.projection import crs_text, parse_crs, transform

_NAME_A_LAYER = Message("Name one with `map: {{boundaries: ..., layer: NAME}}`.")
_NEARLY_ALL = 0.99
_USUAL_SHARE_INSIDE = 0.9  # of the locations; a coast that is drawn roughly leaves a few in the sea


def read_boundaries(settings: Settings, frame: Any = None) -> Boundaries | None:
    """None if none are asked for. `frame` stands in for the file."""
    keys = settings.map
    given = keys.boundaries if frame is None else frame
    if given is None:
        if keys != Map():
            raise InputError(Message("`map.boundaries` is missing. Name the layer of borders, such as wards.gpkg."))
        return None
    checksums: dict[str, str] = {}
    wanted = {header_key(keys.name)} if keys.name else set()
    table = Opener(settings.read, wanted, wanted, keys.layer, _NAME_A_LAYER, checksums).open(given, "boundaries")
    shapes = _shapes(table, needs_areas=keys.name is not None)
    names = None if keys.name is None else _names(table, keys.name)
    return Boundaries(table.name, shapes, _crs(table, shapes), names, checksums, tuple(table.warnings))


def _shapes(table: Table, *, needs_areas: bool) -> Any:
    import shapely

    shapes = np.full(0, None) if table.geometry is None else shapely.force_2d(table.geometry)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{table.name} has a coordinate that is no number. Fix it in a GIS.")
    dimensions = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    if not (dimensions > 0).any():
        raise InputError(
            Message(
                "{file} holds no polygons or lines. Give `map.boundaries` a layer of borders, such as a shapefile, "
                "a GeoPackage or GeoJSON.",
                file=table.name,
            )
        )
    if needs_areas and not (dimensions == 2).any():
        raise InputError(
            Message("{file} holds lines, in which nothing lies. Give polygons, or remove `map.name`.", file=table.name)
        )
    shapes[dimensions < 1] = None
    invalid = (dimensions == 2) & ~shapely.is_valid(shapes)
    shapes[invalid] = shapely.buffer(shapely.make_valid(shapes[invalid]), 0)
    return shapes


def _names(table: Table, title: str) -> tuple[str, ...]:
    if (column := table.find(title)) is None:
        raise InputError(
            Message(
                "`map.name`: there is no column `{title}` in {file}. Its columns are {columns}.",
                title=title,
                file=table.name,
                columns=listing(table.header, 20) if table.header else "none",
            )
        )
    codes, texts = table.labels(column)
    return tuple(texts[code] for code in codes.tolist())


def _crs(table: Table, shapes: Any) -> str | None:
    import shapely

    crs = None if table.crs is None else parse_crs(table.crs, table.name)
    # GeoJSON claims degrees by default, whatever it holds.
    if crs is None or (crs.is_geographic and (np.abs(shapely.total_bounds(shapes)) > (361, 91, 361, 91)).any()):
        return None
    return crs_text(crs)


def _points(places: Places) -> tuple[Floats, str | None]:
    """Of the locations, and their CRS."""
    import shapely

    if places.shapes is not None:
        return shapely.get_coordinates(shapely.point_on_surface(places.shapes)), places.user_crs
    if places.coordinates is None or places.coordinates.shape[1] < 2:
        raise InputError(Message("`map.boundaries` cannot be drawn, as the locations have no coordinates. Remove it."))
    return (places.coordinates[:, ::-1], WGS84) if places.spherical else (places.coordinates[:, :2], places.crs)


def with_boundaries(study: Study, settings: Settings, boundaries: Boundaries | None) -> Study:
    """The study on these boundaries, if its locations lie on them."""
    import shapely

    if boundaries is None:
        return study
    study = replace(study, checksums={**study.checksums, **boundaries.checksums})
    warnings = [*study.warnings, *boundaries.warnings]
    if "map" not in settings.kind.figures:
        idle = Message(
            "`map.boundaries` has no effect, because {scan} has no map.", scan=Public(settings.kind.words.noun)
        )
        return replace(study, warnings=(*warnings, idle))
    points, crs = _points(study.places)
    file = Public(boundaries.file)
    notes = list(study.notes)
    fix = Message("Check that it is the right area, and that its CRS and the locations' are right.")
    if crs is not None and boundaries.crs is not None:
        points = transform(points, crs, boundaries.crs)
        if parse_crs(boundaries.crs, "").is_geographic:  # either may count its longitudes from 0 to 360
            west = shapely.total_bounds(boundaries.shapes)[0]
            points[:, 0] = (points[:, 0] - west) % 360 + west
    elif crs != boundaries.crs:
        if crs is None:
            bare = Message("The locations name")
            fix = Message("Name the CRS of x and y with `crs`.")
        else:
            bare = Message("{file} names", file=file)
            fix = Message("Give it its CRS, as in a .prj file.")
        notes.append(
            Message("{bare} no CRS, so the locations and the borders are taken to share one.", bare=Public(bare))
        )
        boundaries = replace(boundaries, crs=crs)
    areas = boundaries.shapes[shapely.get_dimensions(boundaries.shapes) == 2]
    ground = areas if len(areas) else [shapely.box(*shapely.total_bounds(boundaries.shapes))]
    inside = np.unique(shapely.STRtree(shapely.points(np.nan_to_num(points))).query(ground, "intersects")[1])
    if not len(inside):
        raise InputError(Message("No location lies within {file}, of `map.boundaries`. {fix}", file=file, fix=fix))
    if len(areas) and len(inside) < _USUAL_SHARE_INSIDE * len(points):  # no number, which would follow single homes
        warnings.append(
            Message("More than a tenth of the locations lie outside {file}. {fix}", file=file, fix=Public(fix))
        )
    boundaries = replace(boundaries, hold_all=len(areas) > 0 and len(inside) >= _NEARLY_ALL * len(points))
    return replace(study, boundaries=boundaries, warnings=tuple(warnings), notes=tuple(notes))
