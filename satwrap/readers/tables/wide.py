"""Turns a table with a column for each date into one with a row for each."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa

from satwrap.readers.cells.dates import CLOCK, looks_dated, month_named, read_dates
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.formats.typed_cells import cell_text, is_number_type

_SHORT_YEAR = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}\1[0-9]{2}|([0-9]{1,2}-)?[A-Za-z]{3}-[0-9]{2}")
_WORDED = re.compile(r"([^0-9]*?)[-. ]*([0-9].*[0-9])[-. ]*([^0-9]*)")
# Programs put these before a name that starts with a digit.
_MARKS = ("", "x", "d", "f", "y", "yr", "year", "day", "date")


def _word_and_date(title: str) -> tuple[str, str] | None:
    """Of a head such as `2024-01-31`, `X2024.01.31`, `deaths_2019` or `2019 [YR2019]`."""
    text = re.sub(rf"{CLOCK}| \[YR[0-9]+\]$", "", title).replace("_", "-")
    readings = [("", text)]
    if worded := _WORDED.fullmatch(text):
        word = header_key((worded[1] + worded[3]).replace("-", ""))
        readings.append(("" if word in _MARKS else word, worded[2]))
    return next(((word, date) for word, date in readings if looks_dated(date) or _SHORT_YEAR.fullmatch(date)), None)


def _in_order(texts: list[str]) -> list[str]:
    """Dates with two-digit years in full, if only one order of day, month and year makes them follow each other."""
    mark = found[1] if (found := _SHORT_YEAR.fullmatch(texts[0])) else None
    spellings = [mark.join(f"%{part}" for part in order) for order in ("mdy", "dmy", "ymd")] if mark else []
    spellings = spellings or ["%d-%b-%y" if found and found[2] else "%b-%y"]
    spans = {}
    for spelling in spellings if found else ():
        dates = read_dates(texts, spelling).dates
        days = [one.day for one in dates if one]
        if len(days) == len(texts) and days in (sorted(days), sorted(days, reverse=True)):
            spans[tuple(days)] = [one.text for one in dates if one]
    return next(iter(spans.values())) if len(spans) == 1 else texts


def dated_columns(table: Table, words: Collection[str], spelling: str | None = None) -> dict[int, str]:
    """The columns whose heads are dates, if there are several; or months, beside a column of years.

    Beside its date a head may have one of `words`, if no heads have another of them.
    """
    by_word: dict[str, dict[int, str]] = defaultdict(dict)
    for column, title in enumerate(table.header):
        if found := _word_and_date(title):
            by_word[found[0]][column] = found[1]
        elif spelling and read_dates([title], spelling).dates[0]:
            by_word[""][column] = title
    worded = [by_word[word] for word in by_word.keys() & set(map(header_key, words))]
    dates = worded[0] if len(worded) == 1 and len(worded[0]) > 1 else by_word[""]
    if len(dates) < 2 and table.find("year") is not None:
        dates = {column: title for column, title in enumerate(table.header) if month_named(title)}
    return dates if len(dates) > 1 else {}


def _as_text(cells: pa.Array) -> pa.Array:
    return pa.array(list(map(cell_text, cells.to_pylist())), pa.string()) if is_number_type(cells) else cells


def gathered(table: Table, dates: dict[int, str], amount: str, date: str, *, has_format: bool) -> Table:
    """With the figures of the `dates` columns in one called `amount`, and their heads in one called `date`."""
    kept = [column for column in range(len(table.header)) if column not in dates]
    header = [table.header[column] for column in kept]
    columns = [table.columns[column] for column in kept]
    codes = {kept.index(column): own for column, own in table.codes.items() if column in kept}
    rest = replace(table, header=header, columns=columns, codes=codes).take(
        np.repeat(np.arange(len(table)), len(dates))
    )
    figures = [table.cells(column) for column in dates]
    numeric = all(map(is_number_type, figures))
    figures = [cells.cast(pa.float64(), safe=False) if numeric else _as_text(cells) for cells in figures]
    stacked = pa.concat_arrays([chunk for cells in figures for chunk in getattr(cells, "chunks", [cells])])
    which = np.tile(np.arange(len(dates)), len(table))
    texts = list(dates.values()) if has_format else _in_order(list(dates.values()))
    long = rest.with_column(amount, stacked.take(which * len(table) + np.repeat(np.arange(len(table)), len(dates))))
    long = long.with_column(date, pa.array(texts).take(which))
    heads = pa.DictionaryArray.from_arrays(which.astype(np.int32), [table.header[column] for column in dates])
    return replace(long.with_column("", heads), heads=dict.fromkeys((len(kept), len(kept) + 1), len(kept) + 2))
