"""GIS layers and data frames."""

import codecs
import json
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.files.gdal import for_gdal
from satwrap.core.files.text import decode_or_assume
from satwrap.core.message import Message, Public
from satwrap.readers.formats.code_pages import of_shapefile
from satwrap.readers.formats.parts import PartChoice
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.formats.typed_cells import PADDING, UNREADABLE

WGS84 = "EPSG:4326"


def from_frame(name: str, frame: Any, first_row: int = 0) -> Table:
    """A DataFrame or GeoDataFrame. A named index counts as a column."""
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame, a GeoDataFrame or a path.")
    shapes = getattr(frame, "active_geometry_name", None)
    named = [(key, cells) for key, cells in frame.items() if str(cells.dtype) != "geometry"]
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    named += [(level, frame.index.get_level_values(level).to_series()) for level in levels]
    header = [str(key).strip(PADDING) for key, _ in named]
    table = Table(name, header, [cells for _, cells in named], range(first_row, first_row + len(frame)))
    table.row_word = "row" if first_row else "position"
    if not isinstance(shapes, str) or shapes not in frame.columns:
        return table.without_empty_rows()
    table.geometry = np.asarray(frame.geometry.array, dtype=object)
    table.crs = frame.crs
    return table


def _shape(name: str, number: int, geometry: Any) -> Any:
    import shapely.geometry

    def numeric(part: Any) -> Any:
        return [numeric(inner) for inner in part] if isinstance(part, list) else float(part)

    try:
        if geometry and "coordinates" in geometry:
            geometry = {**geometry, "coordinates": numeric(geometry["coordinates"])}
        with np.errstate(invalid="ignore"):
            return shapely.geometry.shape(geometry) if geometry else None
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise InputError(f"{name}, feature {number}: its geometry is broken ({error}). Fix it in a GIS.") from None


def _read_topojson(name: str, content: dict[str, Any], choice: PartChoice) -> Table:
    """Its objects are layers. It names no CRS, and is in degrees unless its coordinates show otherwise."""
    import shapely

    try:
        members = {title: one.get("geometries", [one]) for title, one in content["objects"].items()}
        headers = {title: _records(own)[0] for title, own in members.items() if own}
    except (LookupError, TypeError, ValueError, AttributeError):
        headers = {}
    if not headers:
        raise InputError(f"{name} is TopoJSON without objects. Export it again.")
    title = choice.among(name, "layer", headers)
    # GDAL draws the shapes alone: it would take all of a column's values for the type of the first.
    bare = [
        {**{key: one[key] for key in ("type", "arcs", "coordinates") if key in one}, "properties": {"number": number}}
        for number, one in enumerate(members[title])
    ]
    topology = {"type": "Topology", "objects": {"shapes": {"type": "GeometryCollection", "geometries": bare}}}
    topology |= {key: content[key] for key in ("transform", "arcs") if key in content}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "map.topojson").write_text(json.dumps(topology), encoding="ascii")
        drawn = read_layer(name, Path(folder, "map.topojson"), None, "", None)
    shapes = np.full(len(bare), None, object)
    if drawn.geometry is not None and (numbers := drawn.find("number")) is not None:
        shapes[np.asarray(drawn.cells(numbers))] = drawn.geometry
    in_degrees = np.all(np.abs(shapely.get_coordinates(shapes)) <= (360, 90))
    table = Table(name, *_records(members[title]), range(1, len(bare) + 1), "feature", geometry=shapes)
    table.crs = WGS84 if in_degrees else None
    return choice.mark(table, "layer", title, len(headers))


def _records(features: list[Any]) -> tuple[list[str], list[Any]]:
    """The features' properties, as a header and columns."""
    records = [dict(feature.get("properties") or {}) for feature in features]
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [[record.get(key) for record in records] for key in keys]
    if "id" not in map(header_key, keys) and any("id" in feature for feature in features):
        keys = [*keys, "id"]
        columns = [*columns, [feature.get("id") for feature in features]]
    return [key.strip(PADDING) for key in keys], columns


def read_json(name: str, raw: bytes, encoding: str | None, choice: PartChoice) -> Table:
    """GeoJSON, TopoJSON or a list of records.

    Read without GDAL, which takes only UTF-8, turns ids into dates or numbers, and follows links.
    """
    text, assumed = decode_or_assume(raw, name, encoding)
    try:
        content = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        problem = f"is not valid JSON ({error})" if text.strip() else "is empty"
        raise InputError(f"{name} {problem}. Export it again as GeoJSON{', in UTF-8' * assumed}.") from None
    if isinstance(content, dict) and content.get("type") == "Topology":
        return replace(_read_topojson(name, content, choice), assumed_encoding=assumed)
    if (
        isinstance(content, list)
        and content
        and all(isinstance(one, dict) and "geometry" not in one for one in content)
    ):
        header, columns = _records([{"properties": record} for record in content])
        return Table(name, header, columns, range(1, len(content) + 1), "record", None, assumed)
    try:
        features = content["features"]
        header, columns = _records(features)
        crs = content["crs"]["properties"]["name"] if content.get("crs") else WGS84
    except (LookupError, TypeError, ValueError, AttributeError):
        problem = "is not a GeoJSON FeatureCollection with a named CRS or none"
        raise InputError(f"{name} {problem}. Export it again as GeoJSON.") from None
    shapes = np.empty(len(features), object)
    shapes[:] = [_shape(name, number, feature.get("geometry")) for number, feature in enumerate(features, 1)]
    return Table(name, header, columns, range(1, len(features) + 1), "feature", None, assumed, shapes, crs)


def _features(path: Any, **options: Any) -> Any:
    """GDAL's reader stops at one impossible date, so columns of dates are then read one by one."""
    import pyogrio

    read = partial(pyogrio.read_dataframe, path, fid_as_index=True, **options)
    with suppress(ValueError):
        return read()
    about = pyogrio.read_info(path, **options)
    is_dated = np.array([str(kind).startswith("datetime") for kind in about["dtypes"]], bool)
    frame = read(columns=list(about["fields"][~is_dated]))
    for title in about["fields"][is_dated]:
        frame[title] = UNREADABLE
        with suppress(ValueError):
            frame[title] = read(columns=[title], read_geometry=False)[title]
    return frame


def read_layer(name: str, path: Path, layer: str | None, layer_key: str, encoding: str | None) -> Table:
    """A layer through GDAL. `layer_key` says which setting chooses among several."""
    import pyogrio
    import shapely

    suffix = path.suffix.lower()
    is_dbase = suffix in (".shp", ".dbf")
    try:
        with warnings.catch_warnings(record=True) as caught, for_gdal(path) as plain:
            warnings.simplefilter("always")
            titles = [str(title) for title, _ in pyogrio.list_layers(plain) if title != "layer_styles"]
            if layer is None and len(titles) > 1:
                raise InputError(f"{name} has several layers: {listing(titles)}. {layer_key}")
            if layer is not None and layer not in titles:
                raise InputError(f"{name} has no layer {layer!r}. Name one of {listing(titles)}.")
            # Latin-1 hands over the bytes, to be decoded by the rule for all text files.
            code_page = "ISO-8859-1" if is_dbase else None
            frame = _features(plain, layer=layer or titles[0], encoding=code_page)
            if suffix == ".gpkg":
                frame.index.name = pyogrio.read_info(plain, layer=layer or titles[0]).get("fid_column")
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        parts = " A shapefile needs its .shx and .dbf files beside it." if suffix == ".shp" else ""
        raise InputError(f"{name} cannot be read as a GIS layer ({error}).{parts} Export it again.") from None
    table = from_frame(name, frame if frame.index.name not in ("fid", "") else frame.reset_index(drop=True))
    table.rows = np.asarray(table.rows, np.int64) + 1
    table.row_word = "feature"
    table.is_part = len(titles) > 1
    table.warnings += dict.fromkeys(
        Message("{file}: {complaint}", file=Public(name), complaint=one.message)
        for one in caught
        if one.category is RuntimeWarning
    )
    if is_dbase:
        _decode_cells(table, of_shapefile(path), encoding)
    return table


def _decode_cells(table: Table, declared: str | None, encoding: str | None) -> None:
    """Text that is all valid UTF-8 is read so, since writers often declare a code page and then ignore it."""
    cells = [table.header, *(cells.unique() for cells in table.columns if cells.dtype.kind == "O")]
    raw = {
        text: text.encode("latin-1") for own in cells for text in own if isinstance(text, str) and not text.isascii()
    }
    if not raw:
        return
    texts = {}
    if declared == "utf-8" or decode_or_assume(b"\n".join(raw.values()), table.name)[1]:
        for page in filter(None, (declared, encoding) if declared != "cp1252" else (encoding, declared)):
            with suppress(UnicodeError, LookupError):
                # A field of fixed width may end within a letter, which this decoder holds back.
                texts = {text: codecs.getincrementaldecoder(page)().decode(own) for text, own in raw.items()}
                break
    for text in raw.keys() - texts.keys():
        texts[text], assumed = decode_or_assume(raw[text], table.name, encoding)
        table.assumed_encoding |= assumed
    table.header = [texts.get(title, title) for title in table.header]
    table.columns = [
        own.map(lambda cell: texts.get(cell, cell)) if own.dtype.kind == "O" else own for own in table.columns
    ]
