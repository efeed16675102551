"""Writes a result's tables as CSV and as a GeoPackage."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from satwrap.core.errors import RunError
from satwrap.core.log import log_warning

# What a spreadsheet would run, but for plain numbers such as -12.
_FORMULA = re.compile(r"(?![+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\Z)(\s*[=+\-@]|[\t\r])")
_MOST_FIELDS = 1990  # SQLite takes 2,000 columns, and a layer needs a few for itself


def inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _spelt(column: pd.Series, spell: Callable[[Any], Any]) -> Any:
    """Each value is spelt once, as a location's are repeated for each cluster that it is in."""
    codes, values = pd.factorize(column)
    return np.array([*map(spell, values.tolist()), None], object)[codes]


def _cells(column: pd.Series) -> Any:
    if pd.api.types.is_bool_dtype(column):
        return column.map({True: "true", False: "false"}).array
    if pd.api.types.is_string_dtype(column.dtype) or isinstance(column.dtype, pd.CategoricalDtype):
        return _spelt(column, lambda value: inert(value) if isinstance(value, str) else value)
    return _spelt(column, repr) if column.dtype == np.float64 else column.array


def write_csv(table: pd.DataFrame, path: Path) -> None:
    cells = pd.DataFrame({at: _cells(column) for at, (_, column) in enumerate(table.items())})
    cells.columns = [inert(str(name)) for name in table.columns]
    # With this line end, a cell that holds either character of it is quoted.
    cells.to_csv(path, index=False, encoding="utf-8", lineterminator="\r\n", date_format="%Y-%m-%d")


def write_layers(layers: Mapping[str, tuple[pd.DataFrame, Any]], crs: str | None, path: Path) -> None:
    """Each layer is a table and its rows' shapes; None for a table without a map."""
    from pyogrio import errors, raw

    for name, (table, shapes) in layers.items():
        if len(table.columns) > _MOST_FIELDS:
            told = "%s.csv has %d columns. A GeoPackage layer can hold only the first %d."
            log_warning(told, name, len(table.columns), _MOST_FIELDS)
            table = table.iloc[:, :_MOST_FIELDS]
        columns, masks = zip(*(_field(column) for _, column in table.items()), strict=True)
        kind = None if shapes is None else _geometry_type(shapes)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                raw.write(
                    str(path),
                    None if shapes is None else shapely.to_wkb(shapes),
                    list(columns),
                    _distinct(list(table.columns)),
                    field_mask=list(masks),
                    layer=name,
                    driver="GPKG",
                    geometry_type=kind,
                    crs=None if shapes is None else crs,
                    promote_to_multi=kind is not None and kind.startswith("Multi"),
                    dataset_options={"VERSION": "1.2"},  # older GDAL warns about anything newer
                )
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise RunError(str(error)) from error


def _field(column: pd.Series) -> tuple[Any, Any]:
    """Its values as a plain array, and where they are missing."""
    missing = column.isna().to_numpy()
    if pd.api.types.is_datetime64_dtype(column):
        return column.to_numpy().astype("datetime64[D]"), None
    if pd.api.types.is_integer_dtype(column):
        return column.to_numpy("int64", na_value=0), missing
    if pd.api.types.is_float_dtype(column):
        return column.to_numpy(), missing
    return column.to_numpy(object, na_value=None), None


def _geometry_type(shapes: Any) -> str:
    kinds = {shapely.GeometryType(kind) for kind in set(shapely.get_type_id(shapes).tolist()) - {-1}}
    if kinds == {shapely.GeometryType.POINT}:
        return "Point"
    if kinds <= {shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON}:
        return "MultiPolygon"
    return "MultiPoint" if kinds <= {shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT} else "Unknown"


def _distinct(names: list[str]) -> list[str]:
    """A GeoPackage ignores case, so categories `a` and `A` need different field names."""
    taken: dict[str, str] = {}
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken[name.lower()] = name
    return list(taken.values())
