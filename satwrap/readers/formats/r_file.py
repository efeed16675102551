"""R's `.rds` and `.RData` files: data frames, sf layers and spatstat's point patterns, also inside lists."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.readers.formats.labelled import with_labels
from satwrap.readers.formats.layers import from_frame
from satwrap.readers.formats.parts import PartChoice
from satwrap.readers.formats.table import Table

_DAYS_IN = {"secs": 1 / 86_400, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
_DEEPEST_LIST = 3

Attributes = Mapping[str, Any]


def is_r_file(raw: bytes, suffix: str) -> bool:
    return suffix in (".rds", ".rda", ".rdata") or bool(re.match(rb"RD[XA][23]\n[XA]\n|X\n\0\0\0[\2\3]", raw))


@dataclass
class _Frame:
    columns: dict[str, Any]
    row_names: Any = None


@dataclass
class _Coded:
    codes: Any
    labels: dict[Any, str]


@dataclass
class _Geometries:
    shapes: list[Any]
    crs: str | None


def _first(values: Any) -> Any:
    return None if values is None else next(iter(np.ma.asarray(values).tolist()), None)


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values, np.float64), np.nan)


def _moments(seconds: Any, attrs: Attributes) -> Any:
    """A time's date is that of its own zone; one that names none is in the computer's, as R shows it."""
    import pandas as pd
    from dateutil.tz import tzlocal

    times = pd.Series(pd.to_datetime(_floats(seconds), unit="s", utc=True))
    return times.dt.tz_convert(_first(attrs.get("tzone")) or tzlocal()).dt.tz_localize(None)


def _days_of_clocks(parts: Any, attrs: Attributes) -> list[str | None]:
    fields = zip(*(_floats(parts[key]).tolist() for key in ("year", "mon", "mday")), strict=True)
    return [
        None if np.isnan(day) else f"{1900 + year:.0f}-{month + 1:02.0f}-{day:02.0f}" for year, month, day in fields
    ]


def _shape(parts: Any, attrs: Attributes) -> Any:
    import shapely

    def polygon(rings: Any) -> Any:
        return shapely.Polygon(np.asarray(rings[0]), [np.asarray(ring) for ring in rings[1:]]) if rings else None

    kind = attrs["class"][1]
    if kind == "POINT":
        return None if np.isnan(parts[:2]).any() else shapely.Point(parts[:2])
    if kind in ("POLYGON", "MULTIPOLYGON"):
        return polygon(parts) if kind == "POLYGON" else shapely.MultiPolygon(list(map(polygon, parts)))
    return None


def _geometries(shapes: Any, attrs: Attributes) -> _Geometries:
    spellings = (_first((attrs.get("crs") or {}).get(key)) for key in ("wkt", "proj4string", "input"))
    return _Geometries(
        list(shapes.values() if isinstance(shapes, dict) else shapes), next(filter(None, spellings), None)
    )


def _point_pattern(parts: Any, attrs: Attributes) -> _Frame:
    marks = parts.get("marks")
    more = {} if marks is None else marks.columns if isinstance(marks, _Frame) else {"marks": marks}
    return _Frame({"x": parts["x"], "y": parts["y"], **more})


def _coded(codes: Any, attrs: Attributes) -> _Coded:
    named: Any = attrs.get("labels")  # a named vector, which arrives with its names as coordinates
    names = next(iter(named.coords.values())).values.tolist() if hasattr(named, "coords") else []
    return _Coded(codes, dict(zip(np.asarray(named).tolist(), names, strict=True)) if names else {})


_CLASSES = {
    "data.frame": lambda columns, attrs: _Frame(dict(columns), attrs.get("row.names")),
    "Date": lambda days, attrs: _moments(np.floor(_floats(days)) * 86_400, {"tzone": ["UTC"]}),
    "POSIXct": _moments,
    "POSIXlt": _days_of_clocks,
    "difftime": lambda lengths, attrs: _floats(lengths) * _DAYS_IN[_first(attrs["units"])],
    "integer64": lambda bits, attrs: np.ma.masked_equal(np.asarray(bits).view(np.int64), -(2**63)),
    "yearmon": lambda years, attrs: [_part_of_year(year, 12, "{}-{:02}") for year in _floats(years)],
    "yearqtr": lambda years, attrs: [_part_of_year(year, 4, "{}Q{}") for year in _floats(years)],
    "haven_labelled": _coded,
    "sfg": _shape,
    "sfc": _geometries,
    "ppp": _point_pattern,
}


def _part_of_year(year: float, parts: int, spelling: str) -> str | None:
    return None if np.isnan(year) else spelling.format(round(year * parts) // parts, round(year * parts) % parts + 1)


def _drop_functions(stored: Any) -> None:
    """A workspace often holds some, and the reader fails on many of them."""
    from rdata.parser import RObject, RObjectType

    waiting = [stored]
    seen = set()
    while waiting:
        if not isinstance(one := waiting.pop(), RObject) or id(one) in seen:
            continue
        seen.add(id(one))
        if one.info.type in (RObjectType.CLO, RObjectType.LANG):
            one.info.type = RObjectType.NILVALUE
            one.info.object = False
            one.attributes = None
        elif one.info.type in (RObjectType.LIST, RObjectType.VEC):
            waiting += one.value
        waiting.append(one.attributes)


def _frames(found: Any, path: str, depth: int = 0) -> Iterator[tuple[str, _Frame]]:
    if isinstance(found, _Frame):
        yield path, found
    elif isinstance(found, dict | list) and depth < _DEEPEST_LIST:
        for key, inner in found.items() if isinstance(found, dict) else enumerate(found, 1):
            yield from _frames(inner, f"{path}${key}" if path else str(key), depth + 1)


def _table(name: str, frame: _Frame) -> Table:
    import pandas as pd

    columns = {}
    labels = {}
    layer = None
    for title, cells in frame.columns.items():
        if isinstance(cells, _Coded):
            cells, labels[str(title)] = cells.codes, cells.labels
        if isinstance(cells, _Geometries):
            layer = layer or cells
        elif isinstance(cells, pd.Categorical | pd.Series):
            columns[str(title)] = pd.Series(cells)
        elif isinstance(cells, list) and all(isinstance(cell, str | None) for cell in cells):
            columns[str(title)] = pd.Series(cells, dtype=object)
        elif hasattr(cells, "shape") and cells.size == len(cells):  # a matrix or a list is no column
            flat = np.ma.asarray(cells).ravel()
            columns[str(title)] = pd.Series(flat.tolist() if np.ma.is_masked(flat) else flat.data)
    if getattr(frame.row_names, "dtype", np.dtype(int)).kind in "UO":
        columns.setdefault("row.names", pd.Series(frame.row_names))
    rows = pd.DataFrame(columns)
    if layer is not None:
        import geopandas

        rows = geopandas.GeoDataFrame(
            rows.drop(columns="geometry", errors="ignore"), geometry=layer.shapes, crs=layer.crs
        )
    return with_labels(from_frame(name, rows, first_row=1), labels)


def read_r(name: str, raw: bytes, choice: PartChoice, encoding: str | None) -> Table:
    """Nothing in the file is run: the reader only decodes values."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # about each class that has no constructor
        try:
            parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
            _drop_functions(parsed.object)
            classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
            found = rdata.conversion.convert(
                parsed, classes, default_encoding=encoding or parsed.extra.encoding or "utf-8"
            )
            frames = dict(_frames(found, ""))
            if not frames:
                raise InputError(f"{name} holds no data frame. In R, make one with as.data.frame() and save that.")
            title = choice.among(name, "data frame", {title: list(frame.columns) for title, frame in frames.items()})
            return choice.mark(_table(name, frames[title]), "data frame", title, len(frames))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the reader has no error class of its own
            fix = "In R, save the data frame alone with saveRDS(), or as CSV."
            raise InputError(
                f"{name} cannot be read as an R file ({str(error)[:80] or 'it is damaged'}). {fix}"
            ) from None
