"""Turns rows of values into SaTScan's text and dBase tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from satwrap.satscan.columns import BLANK, Column
from satwrap.satscan.dbase import cell_text, dbase_bytes, fit_text

# A run of rows, by column name: a list or an array has a value for each row, anything else is common to all.
# None, NaN, an infinity and a missing name are blank.
Block = Mapping[str, Any]


def number_text(value: float, digits: int = 2) -> str:
    """With `digits` decimals; below 1, with as many significant digits."""
    size = abs(value)
    if 0 < size < 1:
        digits += math.ceil(-math.log10(size)) - 1
    return f"{value:.{digits}f}" if size else "0"


def _text_cell(column: Column) -> Callable[[Any], str]:
    (_, kind, width, _), digits = column

    def text(value: str | None) -> str:
        return fit_text(value or BLANK, width) + "  "

    def logical(value: bool) -> str:
        return "T " if value else "F "

    def number(value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return BLANK.ljust(width + 1)
        written = number_text(value, digits)
        return (written if len(written) <= width else f"{value:g}").ljust(width) + " "

    return text if kind == "C" else logical if kind == "L" else number


def _lines(names: Sequence[str], cells: Sequence[Callable[[Any], str]], blocks: Sequence[Block]) -> list[str]:
    lines: list[str] = []
    for block in blocks:
        values = [block.get(name) for name in names]
        values = [value.tolist() if isinstance(value, np.ndarray) else value for value in values]
        rows = next((len(value) for value in values if isinstance(value, list)), 1)
        texts = [
            map(cell, value) if isinstance(value, list) else repeat(cell(value), rows)
            for cell, value in zip(cells, values, strict=True)
        ]
        lines += map("".join, zip(*texts, strict=True))
    return lines


def text_table(columns: Sequence[Column], blocks: Sequence[Block], *, header: bool) -> str:
    fields = [column.field for column in columns]
    lines = _lines([field.name for field in fields], [_text_cell(column) for column in columns], blocks)
    if header:
        lines.insert(0, "".join(name.ljust(width + (2 if kind == "C" else 1)) for name, kind, width, _ in fields))
    return "\n".join([*lines, ""])


def dbase_table(columns: Sequence[Column], blocks: Sequence[Block]) -> bytes:
    fields = [column.field for column in columns]
    cells = [partial(cell_text, field) for field in fields]
    return dbase_bytes(fields, _lines([field.name for field in fields], cells, blocks))
