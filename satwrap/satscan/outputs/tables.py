"""SaTScan's `col`, `sci`, `gis`, `rr` and `llr` tables and its cluster shapefile, as data frames."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.files.gdal import for_gdal
from satwrap.satscan.columns import TABLES, Layout, column
from satwrap.satscan.dbase import read_dbase
from satwrap.satscan.outputs.text_table import Rows, read_text_table

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame

_OLD_NAMES = {"CLU_RISK": "CLU_RR", "LOC_RISK": "LOC_RR"}
_NEEDED = {"col": "CLUSTER LOC_ID", "sci": "CLUSTER OBSERVED", "gis": "LOC_ID CLUSTER", "rr": "LOC_ID"}


def table_kind(path: Path) -> str | None:
    """`col` for results.col.txt, and so on; None for any other name."""
    kind = Path(path.stem).suffix.lower()[1:]
    return kind if kind in TABLES else None


def read_table(path: str | Path, layout: Layout | None = None) -> "DataFrame":
    """Read one table into a DataFrame. Ids and dates are text, and a blank number is NaN.

    Args:
        path: A `col`, `gis`, `sci`, `rr` or `llr` file, such as `results.col.txt` or `results.gis.dbf`.
        layout: `MainReport.layout`; needed only for text without a header.
    """
    path = Path(path)
    if (kind := table_kind(path)) is None:
        raise InputError(f"{path} is not named as SaTScan names its tables: NAME.{{{','.join(TABLES)}}}.txt or .dbf.")
    if path.suffix.lower() == ".dbf":
        fields, rows = read_dbase(path)
        names = [field.name for field in fields]
    else:
        names, rows = read_text_table(path, kind, layout)
    missing = [name for name in _NEEDED.get(kind, "").split() if name not in names]
    if missing or len(set(names)) < len(names) or (kind == "llr" and len(names) != 1):
        raise InputError(f"{path} is not a SaTScan `{kind}` table: its columns are {', '.join(names)}.")
    return as_frame([_OLD_NAMES.get(name, name) for name in names], rows, path)


def as_frame(names: list[str], rows: Rows, source: Path) -> "DataFrame":
    import pandas as pd

    columns: dict[str, object] = {}
    for position, name in enumerate(names):
        cells = [row[position] for row in rows]
        field = column(name).field
        if field.kind == "C":
            columns[name] = pd.array(cells, dtype=str)
        elif field.kind == "L":
            columns[name] = np.array([cell in ("T", "t", "Y", "y") for cell in cells], np.bool_)
        else:
            numbers = np.array([_number(cell, name, source) for cell in cells], np.float64)
            whole = field.decimals == 0 and np.all(np.abs(numbers) < 2**53) and np.all(numbers == np.round(numbers))
            if name == "CLUSTER" and not whole:
                raise InputError(f"{source} has a row with no whole cluster number. Use the file as SaTScan wrote it.")
            columns[name] = numbers.astype(np.int64) if whole else numbers
    return pd.DataFrame(columns)


def _number(cell: str, name: str, source: Path) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        if "#" in cell or "nan" in cell.lower():  # how Windows prints what is not finite
            return math.inf if "INF" in cell.upper() or "#J" in cell.upper() else math.nan
        raise InputError(f"{source}: {name} holds {cell!r}, not a number. Use the file as SaTScan wrote it.") from None


def read_shapes(path: str | Path) -> "GeoDataFrame":
    """Read a cluster shapefile into a GeoDataFrame: the `col` table with each cluster's outline, in degrees.

    Args:
        path: Such as `results.col.shp`.
    """
    import geopandas
    import pyogrio.errors

    path = Path(path)
    table = read_table(path.with_suffix(".dbf"))
    try:
        with for_gdal(path) as readable:
            outlines = geopandas.read_file(readable, columns=[], on_invalid="ignore").geometry
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, AttributeError, ValueError) as error:
        raise InputError(f"{path} is not a whole shapefile ({error}). Keep its .shx and .dbf beside it.") from error
    if len(outlines) < len(table):
        raise InputError(f"{path} has {len(outlines)} shapes for {len(table)} clusters. Use the files of one run.")
    return geopandas.GeoDataFrame(table, geometry=outlines.to_numpy()[: len(table)], crs="EPSG:4326")
