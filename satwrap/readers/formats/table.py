"""A table as it was saved, before any column has a meaning."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.study import Flags, Ints
from satwrap.readers.cells.dates import CLOCK, looks_dated
from satwrap.readers.cells.groups import distinct
from satwrap.readers.cells.numbers import AMBIGUOUS, looks_numeric

HEAD_ROWS = 200  # the header is sought among these
_SMALL_TABLE = 10_000  # rows; a second copy of its columns costs no memory to speak of
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "nat", "null", ".")  # as R, Excel, pandas, SQL and SAS write it
PADDING = " \t\r\n\0\x1a\xa0\u2007\u200b\u202f\u3000\ufeff"


@lru_cache(4096)
def header_key(name: str) -> str:
    """Column names match whatever their case and spacing."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def name_words(name: str) -> list[str]:
    """Those of `DateOfOnset`, `date_of_onset` or `Date of onset`, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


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


def _as_arrow(cells: Any) -> Any:
    """Any column as Arrow numbers or text."""
    if not isinstance(cells, pa.Array | pa.ChunkedArray):
        dtype = getattr(cells, "dtype", "")
        if isinstance(dtype, np.dtype) and dtype.char in "bhilqBHILQfd":  # the usual case, by the shortest way
            return pa.array(np.asarray(cells), from_pandas=True)
        kind = str(dtype)
        if kind == "category":
            codes = cells.cat.codes.to_numpy()
            return _as_arrow(_as_arrow(cells.cat.categories.to_series()).take(pa.array(codes, mask=codes < 0)))
        if kind.startswith(("period", "interval")):
            cells = cells.astype(str).where(cells.notna(), None)
        try:
            cells = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):
            loose = cells.astype(object).where(cells.notna(), None) if hasattr(cells, "isna") else cells
            cells = pa.array([cell_text(cell) for cell in loose], pa.string())
    if pa.types.is_dictionary(cells.type):
        cells = (cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells).dictionary_decode()
    if pa.types.is_duration(cells.type):
        seconds = cells.cast(pa.duration("s"), safe=False).cast(pa.int64())
        return pc.divide(seconds.cast(pa.float64(), safe=False), 86_400)  # in days
    if pa.types.is_timestamp(cells.type):
        cells = (pc.local_timestamp(cells) if cells.type.tz else cells).cast(pa.date32())
    if is_number_type(cells):
        return cells
    try:
        cells = cells.cast(pa.string())
    except pa.ArrowException:
        cells = pa.array([cell_text(cell) for cell in cells.to_pylist()], pa.string())
    return pc.utf8_trim(cells.fill_null("") if cells.null_count else cells, PADDING)


def is_number_type(cells: Any) -> bool:
    return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type))


def is_blank(cells: Any) -> Flags:
    return np.asarray(cells.is_null(nan_is_null=True) if is_number_type(cells) else pc.equal(cells, ""))


def _number_text(value: Any) -> str:
    is_plain = isinstance(value, str | int) or (isinstance(value, float) and 0 < value % 1 < 1)
    return str(value) if is_plain else cell_text(value)


@dataclass(eq=False)
class Table:
    name: str
    header: list[str]
    columns: list[Any]  # Arrow arrays, pandas series or lists
    rows: Sequence[int] | Ints  # each row's number as the user sees it
    row_word: str = "row"
    decimal: str | None = None  # the mark that the file's format suggests
    assumed_encoding: bool = False
    geometry: NDArray[Any] | None = None
    crs: Any = None
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    empty: str = "is empty"  # how to describe a cell that gave nothing
    encoding: str | None = None  # if the names of its columns showed it
    part: str | None = None  # the sheet that was chosen among several
    codes: dict[int, dict[str, str]] = field(default_factory=dict)  # for a column of value labels, each one's code
    heads: dict[int, int] = field(default_factory=dict)  # for a column gathered from several, the one with their names
    _coded: dict[int, tuple[Ints, Any]] = field(default_factory=dict, init=False)
    _converted: dict[int, tuple[Any, Any]] = field(default_factory=dict, init=False)  # a column, and its `cells`

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str) -> int | None:
        found = [index for index, own in enumerate(self.header) if own and header_key(own) == header_key(name)]
        exact = [index for index in found if self.header[index] == name]
        if len(found) > 1 and (len(exact) != 1 or name == header_key(name)):
            names = listing([self.header[index] for index in found], quote="`")
            raise InputError(f"{self.name} has several columns that could be `{name}`: {names}. Rename all but one.")
        return (exact or found)[0] if found else None

    def cells(self, column: int, rows: slice = slice(None)) -> Any:
        """A column as Arrow numbers or trimmed text."""
        cells = self.columns[column]
        if len(self) > _SMALL_TABLE or rows.indices(len(self)) != (0, len(self), 1):
            return _as_arrow(getattr(cells, "iloc", cells)[rows])
        if self._converted.get(column, (None,))[0] is not cells:
            self._converted[column] = cells, _as_arrow(cells)
        return self._converted[column][1]

    def cells_at(self, rows: Ints) -> list[Any]:
        """Each column's `cells` in these rows. A large table is cut first, so that only they are converted."""
        columns = range(len(self.header))
        if len(self) > _SMALL_TABLE:
            return list(map(self.take(rows).cells, columns))
        return [self.cells(column).take(rows) for column in columns]

    def blank(self, column: int, rows: slice = slice(None)) -> Flags:
        return is_blank(self.cells(column, rows))

    def lacks_value(self, column: int) -> Flags:
        """Of a column of numbers or dates. Among labels, `NA` may be a true one."""
        cells = self.cells(column)
        if is_number_type(cells):
            return is_blank(cells)
        return np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(_NO_VALUE)))

    def text(self, column: int, row: int) -> str:
        return _number_text(self.cells(column, slice(row, row + 1))[0].as_py())

    def labels(self, column: int) -> tuple[Ints, list[str]]:
        """A column as text: each row's number among the distinct texts, and those texts."""
        codes, values = self.coded(column)
        return codes, [_number_text(value) for value in values.to_pylist()]

    def coded(self, column: int) -> tuple[Ints, Any]:
        if column not in self._coded:
            self._coded[column] = distinct(self.cells(column))
        return self._coded[column]

    def texts(self, column: int, *, most: int) -> list[str]:
        """A column's distinct texts, or none if there are more than `most`."""
        if len(pc.unique(self.cells(column, slice(2 * most)))) > most:
            return []
        values = self._coded[column][1] if column in self._coded else pc.unique(self.cells(column))
        return [_number_text(value) for value in values.to_pylist()] if len(values) <= most else []

    def is_dated(self, column: int) -> bool:
        """Whether the filled cells at the top are dates."""
        texts = {re.sub(CLOCK, "", _number_text(value)) for value in self.cells(column, slice(30)).to_pylist()} - {""}
        return bool(texts) and all(map(looks_dated, texts))

    def is_numeric(self, column: int) -> bool:
        """Whether most of the filled cells at the top are numbers; a few suppressed counts do not hide that."""
        cells = self.cells(column, slice(10_000))
        if is_number_type(cells):
            return bool(cells.null_count < len(cells))
        filled = [text for text in cells.to_pylist() if text]
        return 2 * sum(looks_numeric(text.lstrip("<>≤≥= ")) for text in filled) > len(filled)

    def given_order(self, column: int) -> list[str] | None:
        """The order of an ordered pandas categorical."""
        kind = getattr(self.columns[column], "dtype", None)
        if kind is None or not getattr(kind, "ordered", False):
            return None
        return [_number_text(value) for value in _as_arrow(kind.categories.to_series()).to_pylist()]

    def take(self, rows: Ints) -> "Table":
        """A table of the rows at these positions, which keep their numbers."""
        flags = np.zeros(len(self), bool)
        flags[rows] = True
        # Arrow would join a column's chunks to take from them, which a filter does not.
        mask = pa.array(flags) if np.all(np.diff(rows) > 0) else None

        def taken(cells: Any) -> Any:
            if isinstance(cells, pa.ChunkedArray) and mask is not None:
                return cells.filter(mask)
            return [cells[row] for row in rows] if isinstance(cells, list) else cells.take(rows)

        columns = list(map(taken, self.columns))
        own = self.rows
        numbers = own.start + rows if isinstance(own, range) else np.asarray(own, np.int64)[rows]
        geometry = None if self.geometry is None else self.geometry[rows]
        return replace(self, columns=columns, rows=numbers, geometry=geometry)

    def with_column(self, title: str, cells: Any, column: int | None = None) -> "Table":
        """A table with these cells in place of a column's, or as a last column."""
        at = len(self.header) if column is None else column
        header, columns = (
            [*old[:at], new, *old[at + 1 :]] for old, new in ((self.header, title), (self.columns, cells))
        )
        codes = {other: own for other, own in self.codes.items() if other != at}
        return replace(self, header=header, columns=columns, codes=codes)

    def recoded(self, column: int, new: Mapping[str, Any]) -> "Table":
        """A table in which a column's texts have given way to these values."""
        codes, texts = self.labels(column)
        return self.with_column(self.header[column], pa.array([new.get(text) for text in texts]).take(codes), column)

    def title_at(self, column: int, row: int) -> str:
        """The name of the column in which the user sees this cell."""
        return self.text(self.heads[column], row) if column in self.heads else self.header[column]

    def without_empty_rows(self) -> "Table":
        """Leave out the rows in which nothing is written."""
        empty = np.arange(len(self))
        for column in range(len(self.header)):
            empty = empty[self.blank(column, slice(empty[0], empty[-1] + 1))[empty - empty[0]]] if len(empty) else empty
            if not len(empty):
                return self
        keep = np.delete(np.arange(len(self)), empty)
        if len(keep) and keep[-1] == len(keep) - 1:  # only at the end, which needs no copy
            self.columns = [getattr(cells, "iloc", cells)[: len(keep)] for cells in self.columns]
            self.rows = self.rows[: len(keep)]
            return self
        return self.take(keep)


def _filled(row: Sequence[str]) -> int:
    return len([cell for cell in row if cell.strip(PADDING)])


def matches(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({header_key(cell) for cell in row} & set(wanted))


def _pattern(row: Sequence[str]) -> list[bool]:
    return [looks_numeric(cell) for cell in row if cell.strip(PADDING)]


def _names_in_rows(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> list[int]:
    """How many wanted names each row has. Values such as `Y` or `Control` recur, or stand alone among numbers."""
    named = {cell for cell in set().union(*rows) if header_key(cell) in wanted}
    naming = {tuple(row) for row in rows if not named.isdisjoint(row)}
    uses = Counter(cell for row in naming for cell in enumerate(row))
    body = _pattern(rows[len(rows) // 2])
    own = {row: matches([cell for at, cell in enumerate(row) if uses[at, cell] == 1], wanted) for row in naming}
    counts = [own.get(tuple(row), 0) for row in rows]
    return [0 if n == 1 and any(body) and _pattern(row) == body else n for n, row in zip(counts, rows, strict=True)]


def header_row(head: Sequence[Sequence[str]], wanted: Collection[str]) -> int | None:
    """Which of the first rows names the columns: of those as full as the body, the one with most wanted names."""
    filled = [_filled(row) for row in head]
    lower = filled[len(filled) // 2 :]
    wide = [count for count in filled if count > 1]
    # Lines of notes may outnumber the rows of a short table.
    widths = Counter(wide[len(wide) // 2 :] if len(wide) > 3 else filter(None, lower)) or Counter(filter(None, filled))
    if not widths:
        return None
    usual = max(widths, key=lambda count: (widths[count], count))
    full = [index for index, count in enumerate(filled) if count >= max(min(usual, 2), usual - 1)]
    names = _names_in_rows([head[index] for index in full], wanted)
    if any(names):
        return full[names.index(max(names))]
    # Without a known name to go by, the fullest row of words is the header.
    worded = [index for index in full if not any(map(looks_numeric, head[index]))]
    return max(worded[:10] or full[:1], key=lambda index: min(filled[index], usual))


def split_header(name: str, head: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[int, list[str]]:
    """The header's row and its names. Titles above it are passed over, but data are not."""
    top = header_row(head, wanted)
    if top is None:
        raise InputError(f"{name} is empty. It needs a row of column names, and the data below.")
    below = next((_pattern(row) for row in head[top + 1 :] if _filled(row)), [])
    for index, row in enumerate(head[:top]):
        if any(below) and _pattern(row) == below and not row[0].rstrip().endswith(":"):
            raise InputError(
                f"{name}, row {index + 1} looks like data, but the column names are below it, in row {top + 1}. "
                "Move the names to the top, or delete the rows above them."
            )
    return top, [cell.strip(PADDING) for cell in head[top]]
