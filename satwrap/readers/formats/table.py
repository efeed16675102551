"""A table as it was saved, before any column has a meaning."""

import re
import unicodedata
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
from satwrap.readers.cells.numbers import looks_numeric
from satwrap.readers.formats.typed_cells import as_arrow, cell_text, is_blank, is_number_type

_SMALL_TABLE = 10_000  # rows; a second copy of its columns costs no memory to speak of
NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "nat", "null", ".")  # as R, Excel, pandas, SQL and SAS write it


@lru_cache(4096)
def header_key(name: str) -> str:
    """Column names match whatever their case and spacing."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def name_words(name: str) -> list[str]:
    """Those of `DateOfOnset`, `date_of_onset` or `Date of onset`, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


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
    is_part: bool = False  # of a file that may hold other tables too
    is_headerless: bool = False  # its columns are named by their numbers
    stata_weeks: Collection[str] = ()  # the names of the columns whose dates each start one of Stata's weeks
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
            return as_arrow(getattr(cells, "iloc", cells)[rows])
        if self._converted.get(column, (None,))[0] is not cells:
            self._converted[column] = cells, as_arrow(cells)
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
        return np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(NO_VALUE)))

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
        return [_number_text(value) for value in as_arrow(kind.categories.to_series()).to_pylist()]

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
