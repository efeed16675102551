"""What each class of R's columns means."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from satwrap.readers.formats.r_values import RValue
from satwrap.readers.formats.typed_cells import DAY_SECONDS, dates_from_days
from satwrap.readers.formats.zones import on_the_clock

_DAYS_IN = {"secs": 1 / DAY_SECONDS, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}


def _moments(column: RValue) -> Any:
    """A time's date is that of its own zone; one that names none is in the computer's, as R shows it."""
    zone = next(iter(column.texts_of("tzone")), "")
    return dates_from_days(on_the_clock(column.floats, zone) / DAY_SECONDS)


def _days_of_clocks(column: RValue) -> list[str | None]:
    parts = dict(column.named_members)
    fields = zip(*(parts[key].floats.tolist() for key in ("year", "mon", "mday")), strict=True)
    return [
        None if np.isnan(day) else f"{1900 + year:.0f}-{month + 1:02.0f}-{day:02.0f}" for year, month, day in fields
    ]


def _parts_of_years(column: RValue, parts: int, spelling: str) -> list[str | None]:
    counts = np.round(column.floats * parts).tolist()
    return [spelling.format(int(n // parts), int(n % parts) + 1) if np.isfinite(n) else None for n in counts]


def _factor(column: RValue) -> Any:
    """A level that is NA, as `addNA` makes it, is an empty cell."""
    import pandas as pd

    numbers, levels = pd.factorize(np.array(column.attributes["levels"].texts, object))
    codes = np.append(-1, numbers)[np.ma.filled(column.values, 0).astype(np.int64)]
    return pd.Series(pd.Categorical.from_codes(codes, levels, ordered="ordered" in column.classes))


def _long_integers(column: RValue) -> Any:
    numbers = np.asarray(column.values).view(np.int64)
    return pa.array(numbers, mask=numbers == np.iinfo(np.int64).min)


def _plain(column: RValue) -> Any:
    """Without the values that are declared missing, as in a file that came from SPSS."""
    values = column.values
    is_missing = np.ma.getmaskarray(values).copy()
    if (listed := column.attributes.get("na_values")) is not None:
        is_missing |= np.isin(values.data, listed.values.compressed())
    if (bounds := column.attributes.get("na_range")) is not None:
        low, high = bounds.values
        present = values.data[~is_missing]
        is_missing[~is_missing] = (low <= present) & (present <= high)
    return pa.array(values.data, pa.string() if column.type == "STR" else None, is_missing, from_pandas=True)


_CLASSES: dict[str, Callable[[RValue], Any]] = {
    "factor": _factor,
    "Date": lambda column: dates_from_days(column.floats),
    "POSIXct": _moments,
    "POSIXlt": _days_of_clocks,
    "difftime": lambda column: column.floats * _DAYS_IN[column.texts_of("units")[0]],
    "integer64": _long_integers,
    "yearmon": lambda column: _parts_of_years(column, 12, "{}-{:02}"),
    "yearqtr": lambda column: _parts_of_years(column, 4, "{}Q{}"),
}


def r_column(column: RValue) -> Any:
    """As a Table holds it. One that is no column of single values raises an error, or has another length."""
    return next((_CLASSES[name] for name in column.classes if name in _CLASSES), _plain)(column)


def value_labels(column: RValue) -> dict[Any, str]:
    """Each code's label, in a column that haven has read."""
    codes = column.attributes.get("labels")
    if codes is None or "haven_labelled" not in column.classes:
        return {}
    return dict(zip(codes.values.tolist(), codes.texts_of("names"), strict=False))
