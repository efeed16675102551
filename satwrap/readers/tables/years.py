"""Lets `by` and `where` name the year of data that have only dates."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from satwrap.core.settings import Settings
from satwrap.readers.formats.table import header_key
from satwrap.readers.tables.incomplete import without_rows_lacking
from satwrap.readers.tables.source import Source

_YEAR = "year"
_TO_MIDWEEK = 3  # days: a week belongs to the year that holds most of it


def is_year_asked_for(settings: Settings) -> bool:
    return _YEAR in map(header_key, (*settings.by, *settings.where))


def with_year(data: Source, settings: Settings) -> Source:
    is_generic = settings.time is not None and settings.time.unit == "generic"
    if not is_year_asked_for(settings) or is_generic or "date" not in data or data.table.find(_YEAR) is not None:
        return data
    if settings.read.incomplete == "leave_out":
        data = without_rows_lacking(data, [data.roles["date"]])
    days, precision = replace(data).days(generic=False)
    distinct, position = np.unique(days + _TO_MIDWEEK * (precision == "week"), return_inverse=True)
    years = pa.array([str(date.fromordinal(day).year) for day in distinct.tolist()])
    return replace(data, table=data.table.with_column(_YEAR, years.take(position)))
