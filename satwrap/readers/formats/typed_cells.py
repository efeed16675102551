"""Turns a column of any type into numbers or text. No column is too odd for that, as it may not even be in use."""

import datetime
import json
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.study import Flags, Floats
from satwrap.readers.cells.numbers import AMBIGUOUS
from satwrap.readers.formats.zones import on_the_clock

PADDING = " \t\r\n\0\x1a\xa0\u2007\u200b\u202f\u3000\ufeff"
UNREADABLE = "(unreadable)"  # stands in each cell of a column that holds neither numbers, dates nor text
DAY_SECONDS = 86_400
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_FARTHEST_DAY = 10_000_000  # from 1970; far beyond any true date, and within what Arrow can spell
_CONVERSION_ERRORS = (pa.ArrowException, ArithmeticError, TypeError, ValueError, LookupError)


def cell_text(value: Any) -> str:
    """A typed cell among text ones, spelt so that it cannot be misread."""
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        text = str(int(value)) if float(value).is_integer() and abs(float(value)) < 1e18 else str(value)
        return text + "0" if re.fullmatch(AMBIGUOUS, text) else text
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value)


def is_number_type(cells: Any) -> bool:
    return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type))


def is_blank(cells: Any) -> Flags:
    return np.asarray(cells.is_null(nan_is_null=True) if is_number_type(cells) else pc.equal(cells, ""))


def unreadable(length: int) -> Any:
    return pa.repeat(UNREADABLE, length)


def dates_from_days(days: Floats) -> Any:
    """Days count from 1970. An infinite date, as R gives for the first of none, is an empty cell."""
    whole = np.floor(np.clip(np.nan_to_num(days), -_FARTHEST_DAY, _FARTHEST_DAY))
    return pa.array(whole.astype(np.int32), pa.date32(), ~np.isfinite(days))


def _period_text(period: Any) -> str:
    """pandas names a fiscal year or quarter like a calendar one, so the period's own days decide."""
    first, last = period.asfreq("D", "start"), period.asfreq("D", "end")
    for unit in ("D", "M", "Q", "Y"):
        whole = first.asfreq(unit)
        if (whole.asfreq("D", "start"), whole.asfreq("D", "end")) == (first, last):
            return str(whole)
    if last.ordinal - first.ordinal != 6:
        return f"{first} to {last}"
    year, week, weekday = datetime.date(last.year, last.month, last.day).isocalendar()
    return f"{year}-W{week:02}" if weekday == 7 else str(last)


def _periods(cells: Any) -> Any:
    codes, periods = cells.factorize()
    return pa.array(list(map(_period_text, periods)), pa.string()).take(pa.array(codes, mask=codes < 0))


def with_periods(cells: Any, field: pa.Field) -> Any:
    """A column of a Parquet file. pandas stores its periods as counts, with their unit beside them."""
    about = field.metadata or {}
    if getattr(field.type, "extension_name", "") == "pandas.period":
        unit = field.type.freq
    elif about.get(b"ARROW:extension:name") == b"pandas.period":
        unit = json.loads(about[b"ARROW:extension:metadata"])["freq"]
    else:
        return cells
    import pandas as pd

    unit = re.sub("^A", "Y", unit)  # older releases wrote A for years
    counts = np.asarray(cells.cast(pa.int64()).fill_null(np.iinfo(np.int64).min))
    try:
        return pd.Series(pd.arrays.PeriodArray(counts, pd.PeriodDtype(unit)))
    except _CONVERSION_ERRORS:
        return unreadable(len(cells))


def _from_python(cells: Any) -> Any:
    kind = str(getattr(cells, "dtype", ""))
    if kind == "category":
        codes = cells.cat.codes.to_numpy()
        return as_arrow(cells.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0))
    if kind.startswith("period"):
        return _periods(cells)
    if kind.startswith("interval"):
        cells = cells.astype(str).where(cells.notna(), None)
    try:
        return pa.array(cells.sparse.to_dense() if kind.startswith("Sparse") else cells, from_pandas=True)
    except _CONVERSION_ERRORS:
        loose = cells.astype(object).where(cells.notna(), None) if hasattr(cells, "isna") else cells
        return pa.array([cell_text(cell) for cell in loose], pa.string())


def _dates_in_zone(moments: Any) -> Any:
    ticks = np.asarray(moments.cast(pa.int64()).fill_null(0))
    seconds = np.where(np.asarray(moments.is_null()), np.nan, ticks // _TICKS_A_SECOND[moments.type.unit])
    return dates_from_days(on_the_clock(seconds, moments.type.tz) / DAY_SECONDS)


def _numbers_or_text(cells: Any) -> Any:
    if pa.types.is_dictionary(cells.type):
        cells = (cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells).dictionary_decode()
    if pa.types.is_duration(cells.type):
        seconds = cells.cast(pa.duration("s"), safe=False).cast(pa.int64())
        return pc.divide(seconds.cast(pa.float64(), safe=False), DAY_SECONDS)  # in days
    if pa.types.is_timestamp(cells.type):
        cells = _dates_in_zone(cells) if cells.type.tz else cells.cast(pa.date32())
    if is_number_type(cells):
        return cells.cast(pa.float32()) if pa.types.is_float16(cells.type) else cells
    try:
        cells = cells.cast(pa.string())
    except pa.ArrowException:
        cells = pa.array([cell_text(cell) for cell in cells.to_pylist()], pa.string())
    return pc.utf8_trim(cells.fill_null("") if cells.null_count else cells, PADDING)


def as_arrow(cells: Any) -> Any:
    """Any column as Arrow numbers or trimmed text."""
    dtype = getattr(cells, "dtype", None)
    try:
        if isinstance(dtype, np.dtype) and dtype.char in "bhilqBHILQfd":  # the usual case, by the shortest way
            return pa.array(np.asarray(cells), from_pandas=True)
        return _numbers_or_text(cells if isinstance(cells, pa.Array | pa.ChunkedArray) else _from_python(cells))
    except MemoryError:  # Arrow's own is among its exceptions
        raise
    except _CONVERSION_ERRORS:
        return unreadable(len(cells))
