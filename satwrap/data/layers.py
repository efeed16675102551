"""GIS layers and data frames."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.text import decode_or_assume
from satwrap.core.wording import listing
from satwrap.data.table import PADDING, Table, header_key

WGS84 = "EPSG:4326"


def from_frame(name: str, frame: Any) -> Table:
    """A DataFrame or GeoDataFrame. A named index counts as a column."""
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a pandas DataFrame, a GeoDataFrame or a path.")
    shapes = getattr(frame, "active_geometry_name", None)
    named = [(key, cells) for key, cells in frame.items() if str(cells.dtype) != "geometry"]
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    named += [(level, frame.index.get_level_values(level).to_series()) for level in levels]
    header = [str(key).strip(PADDING) for key, _ in named]
    table = Table(name, header, [cells for _, cells in named], range(len(frame)), "position")
    if not isinstance(shapes, str) or shapes not in frame.columns:
        return table.without_empty_rows()
    table.geometry, table.crs = np.asarray(frame.geometry.array, dtype=object), frame.crs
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
        raise InputError(f"{name}, feature {number}: its geometry is broken ({error}). Mend it in a GIS.") from None


def read_geojson(name: str, raw: bytes, encoding: str | None) -> Table:
    """Read without GDAL, which takes only UTF-8, turns ids into dates or numbers, and follows links."""
    text, assumed = decode_or_assume(raw, name, encoding)
    try:
        content = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        problem = f"is not valid JSON ({error})" if text.strip() else "is empty"
        raise InputError(f"{name} {problem}. Export it again as GeoJSON{', in UTF-8' * assumed}.") from None
    try:
        features = content["features"]
        records = [dict(feature.get("properties") or {}) for feature in features]
        crs = content["crs"]["properties"]["name"] if content.get("crs") else WGS84
    except (LookupError, TypeError, ValueError, AttributeError):
        problem = "is not a GeoJSON FeatureCollection with a named CRS or none"
        raise InputError(f"{name} {problem}. Export it again as GeoJSON.") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [[record.get(key) for record in records] for key in keys]
    if "id" not in map(header_key, keys) and any("id" in feature for feature in features):
        keys, columns = [*keys, "id"], [*columns, [feature.get("id") for feature in features]]
    shapes = np.empty(len(features), object)
    shapes[:] = [_shape(name, number, feature.get("geometry")) for number, feature in enumerate(features, 1)]
    header = [key.strip(PADDING) for key in keys]
    return Table(name, header, columns, range(1, len(features) + 1), "feature", None, assumed, shapes, crs)


def read_layer(name: str, path: Path, layer: str | None, layer_key: str, encoding: str | None) -> Table:
    """A layer through GDAL. `layer_key` says which setting chooses among several."""
    import pyogrio
    import shapely

    suffix, code_pages = path.suffix.lower(), (path.with_suffix(".cpg"), path.with_suffix(".CPG"))
    undeclared = suffix in (".shp", ".dbf") and not any(map(Path.exists, code_pages))
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            titles = [str(title) for title, _ in pyogrio.list_layers(path) if title != "layer_styles"]
            if layer is None and len(titles) > 1:
                raise InputError(f"{name} has several layers: {listing(titles)}. {layer_key}")
            if layer is not None and layer not in titles:
                raise InputError(f"{name} has no layer {layer!r}. Name one of {listing(titles)}.")
            # Latin-1 hands over the bytes, to be decoded by the rule for all text files.
            code_page = "ISO-8859-1" if undeclared else None
            frame = pyogrio.read_dataframe(path, layer=layer or titles[0], encoding=code_page, fid_as_index=True)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        parts = " A shapefile needs its .shx and .dbf files beside it." if suffix == ".shp" else ""
        raise InputError(f"{name} cannot be read as a GIS layer ({error}).{parts} Export it again.") from None
    if suffix == ".gpkg":
        frame.index.name = pyogrio.read_info(path, layer=layer or titles[0]).get("fid_column")
    table = from_frame(name, frame if frame.index.name not in ("fid", "") else frame.reset_index(drop=True))
    table.rows, table.row_word = np.asarray(table.rows, np.int64) + 1, "feature"
    table.warnings += dict.fromkeys(f"{name}: {one.message}" for one in caught if one.category is RuntimeWarning)
    if undeclared:
        _decode_cells(table, encoding)
    return table


def _decode_cells(table: Table, encoding: str | None) -> None:
    def decoded(cell: Any) -> Any:
        if not isinstance(cell, str) or cell.isascii():
            return cell
        text, assumed = decode_or_assume(cell.encode("latin-1"), table.name, encoding)
        table.assumed_encoding |= assumed
        return text

    table.header = [decoded(title) for title in table.header]
    table.columns = [cells.map(decoded) if cells.dtype.kind == "O" else cells for cells in table.columns]
