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


def _text_cell(column: Column, value: Any) -> str:
    (_, kind, width, _), digits = column
    if kind == "C":
        return fit_text(value or BLANK, width) + "  "
    if kind == "L":
        return "T " if value else "F "
    if value is None or not math.isfinite(value):
        return BLANK.ljust(width + 1)
    written = number_text(value, digits)
    return (written if len(written) <= width else f"{value:g}").ljust(width) + " "


def _cells(cell: Callable[[Any], str], values: Any, usual: str, least: float, most: float) -> list[str]:
    """One column of many rows. For a number from `least` to `most`, `cell` does no more than the format `usual`."""
    if isinstance(values, list):
        return list(map(cell, values))
    return [usual % value if least <= value < most else cell(value) for value in values.tolist()]


def _lines(columns: Sequence[Column], blocks: Sequence[Block], *, text: bool) -> list[str]:
    writers = []
    for column in columns:
        name, _, width, decimals = column.field
        digits = column.digits if text else decimals
        cell = partial(_text_cell, column) if text else partial(cell_text, column.field)
        usual = f"%-{width}.{digits}f " if text else f"%{width}.{digits}f"
        writers.append((name, cell, (usual, 0.11 if text else 0.0, 10.0 ** (width - digits - 2))))
    lines: list[str] = []
    for block in blocks:
        values = [block.get(name) for name, _, _ in writers]
        many = [isinstance(value, list | np.ndarray) for value in values]
        rows = len(values[many.index(True)]) if any(many) else 1  # type: ignore[arg-type]
        texts = [
            _cells(cell, value, *shortcut) if varies else repeat(cell(value), rows)
            for (_, cell, shortcut), value, varies in zip(writers, values, many, strict=True)
        ]
        lines += map("".join, zip(*texts, strict=True))
    return lines


def text_table(columns: Sequence[Column], blocks: Sequence[Block], *, header: bool) -> str:
    lines = _lines(columns, blocks, text=True)
    if header:
        fields = (column.field for column in columns)
        lines.insert(0, "".join(name.ljust(width + (2 if kind == "C" else 1)) for name, kind, width, _ in fields))
    return "\n".join([*lines, ""])


def dbase_table(columns: Sequence[Column], blocks: Sequence[Block]) -> bytes:
    return dbase_bytes([column.field for column in columns], _lines(columns, blocks, text=False))
