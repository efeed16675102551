"""The rows of an input file as columns of text."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.display.wording import quoted
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.study import Flags, Floats, Ints
from satwrap.satscan.spelling import Spellings, to_bytes
from satwrap.satscan.splitting import BLANKS, CELL_END, Block, Cut, at_cell_ends, at_delimiters, line_by_line

LONGEST_CELL = 255  # bytes; a column is held at the width of its longest cell
_LINES_SHOWN = 5
_BLOCK = 1 << 20
_ROWS_AT_ONCE = 1 << 16
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Texts = NDArray[np.bytes_]


@frozen
class CodedColumn:
    """Row k holds `texts[codes[k]]`. The texts are UTF-8, distinct, and empty where a row has no such cell."""

    texts: Texts
    codes: Ints

    @property
    def words(self) -> list[str]:
        return [text.decode() for text in self.texts.tolist()]

    @property
    def blank(self) -> Flags:
        return np.asarray(self.texts == b"")[self.codes]

    def numbers(self) -> Floats:
        """NaN where a cell is no finite number."""
        try:
            values = self.texts.astype(np.float64)
        except ValueError:
            values = np.array([_number(text) for text in self.texts.tolist()], np.float64)
        values[~np.isfinite(values) | (np.strings.find(self.texts, b"_") >= 0)] = np.nan
        return values[self.codes]


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


@frozen
class Records:
    """Faults are gathered in `faults`, which all the files of a study share."""

    name: str
    data: NDArray[np.uint8]
    starts: NDArray[Any]  # of each cell in `data`
    lengths: NDArray[Any]
    first: NDArray[Any]  # each row's first cell
    width: NDArray[Any]  # cells in each row
    line: NDArray[Any]  # each row's line in the file
    faults: list[str] = field(default_factory=list)
    layout: tuple[int | str, ...] | None = None  # for each column, the file's own column or a fixed text
    spellings: Spellings = field(default_factory=Spellings)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def widths(self) -> NDArray[Any]:
        return self.width if self.layout is None else np.full(len(self), len(self.layout))

    def where(self, keep: Flags | slice) -> "Records":
        if not isinstance(keep, slice) and keep.all():
            return self
        return replace(self, first=self.first[keep], width=self.width[keep], line=self.line[keep])

    def column(self, index: int) -> CodedColumn:
        source = index if self.layout is None else self.layout[index] if index < len(self.layout) else ""
        if isinstance(source, str):
            return CodedColumn(np.array([source.encode()]), np.zeros(len(self), np.int64))
        cell = np.minimum(self.first + source, max(len(self.starts) - 1, 0))
        return self._gather(self.starts[cell], np.where(self.width > source, self.lengths[cell], 0), self.line)

    def all_cells(self) -> tuple[CodedColumn, Ints]:
        """Every cell, row after row, and the row of each."""
        row = np.repeat(np.arange(len(self)), self.widths)
        position = np.arange(len(row)) - (np.cumsum(self.widths) - self.widths)[row]
        if self.layout is not None:
            position = np.array([len(self.starts) if isinstance(at, str) else at for at in self.layout])[position]
        cell = np.minimum(self.first[row] + position, len(self.starts) - 1)
        lengths = np.where(self.width[row] > position, self.lengths[cell], 0)
        return self._gather(self.starts[cell], lengths, self.line[row]), row

    def _gather(self, starts: NDArray[Any], lengths: NDArray[Any], lines: NDArray[Any]) -> CodedColumn:
        longest = int(lengths.max(initial=0))
        if longest > LONGEST_CELL:
            raise InputError(
                f"{self.name}, line {lines[lengths.argmax()]}: a cell holds {longest:,} characters, "
                f"and the most is {LONGEST_CELL}. Check that this is the right file, and how its cells are separated."
            )
        # Eight bytes of a cell are loaded at once, from any position; near the end, from before it.
        loads = np.ndarray((len(self.data) - 7,), "<u8", self.data, strides=(1,))
        words = np.empty((len(starts), max(1, -(-longest // 8))), "<u8")
        for low in range(0, len(starts), _ROWS_AT_ONCE):
            some = slice(low, low + _ROWS_AT_ONCE)
            for word in range(words.shape[1]):
                wanted = starts[some] + 8 * word
                at = np.minimum(wanted, len(loads) - 1)
                shift = (np.minimum(wanted - at, 7) * 8).astype(np.uint64)
                words[some, word] = (loads[at] >> shift) & _FIRST_BYTES.take(lengths[some] - 8 * word, mode="clip")
        return self._in_utf8(_distinct(words))

    def _in_utf8(self, column: CodedColumn) -> CodedColumn:
        if column.texts.tobytes().isascii():
            return column
        texts = np.array([self.spellings.text(raw).encode() for raw in column.texts.tolist()])
        distinct, code = np.unique(texts, return_inverse=True)
        return CodedColumn(distinct, code[column.codes])

    def cell(self, row: int, index: int) -> str:
        return self.where(slice(row, row + 1)).column(index).words[0]

    def report(self, bad: Flags, index: int | None, what: str, fix: str) -> None:
        """Note a fault in these rows. `what` says what is wrong, with {} where the cell of column `index` goes."""
        rows = np.flatnonzero(bad)
        for row in rows[:_LINES_SHOWN].tolist():
            value = "" if index is None else self.cell(row, index)
            problem = what.replace("{}", quoted(value) if value else "(missing)")
            self.faults.append(f"{self.name}, line {self.line[row]}: {problem}. {fix}")
        if len(rows) > _LINES_SHOWN:
            self.faults.append(f"{self.name}: {len(rows) - _LINES_SHOWN:,} more lines have the same fault.")


def _distinct(words: NDArray[np.uint64]) -> CodedColumn:
    """Sorting a hash of each cell is much quicker than sorting its text."""
    texts = words.view(f"S{words.shape[1] * 8}")[:, 0]
    hashes = words[:, 0]
    for position in range(1, words.shape[1]):
        hashes = (hashes ^ (hashes >> np.uint64(29))) * _MIXER + words[:, position]
    ordered = np.sort(hashes)
    distinct = ordered[np.concatenate([ordered[:1] == ordered[:1], ordered[1:] != ordered[:-1]])]
    del ordered
    codes = np.searchsorted(distinct, hashes)
    row = np.empty(len(distinct), np.int64)
    row[codes] = np.arange(len(codes))
    # Equal hashes and equal later words imply an equal first word: each step of the hash can be undone.
    if all(np.array_equal(later[row][codes], later) for later in words.T[1:]):
        return CodedColumn(texts[row], codes)
    return CodedColumn(*np.unique(texts, return_inverse=True))


def _split(name: str, raw: bytes, cut: Callable[[Block], Cut | None]) -> Records | None:
    raw = raw if raw.endswith(b"\n") and len(raw) >= 8 else raw + b"\n" * 8
    data = np.frombuffer(raw, np.uint8)
    index = np.int32 if len(raw) < 2**31 - 2**10 else np.int64
    parts: list[list[NDArray[Any]]] = [[np.zeros(0, index)] for _ in range(3)]
    stop = 0
    while stop < len(raw):  # in blocks of whole lines
        start = stop
        stop = raw.find(b"\n", stop + _BLOCK) + 1 or len(raw)
        if (found := cut(data[start:stop])) is None:
            return None
        begins, ends, per_line = found
        for part, values in zip(parts, (begins + start, ends - begins, per_line), strict=True):
            part.append(values.astype(index))
    starts, lengths, width = (np.concatenate(parts.pop(0)) for _ in range(3))
    line = np.flatnonzero(width)
    width = width[line]
    return Records(name, data, starts, lengths, np.cumsum(width, dtype=index) - width, width, (line + 1).astype(index))


def from_rows(name: str, rows: Iterable[Sequence[str]]) -> Records:
    """A row with no text is passed over, and empty cells at the end of a row do not count."""
    buffer = io.BytesIO()
    for row in rows:
        line = CELL_END.join([cell.strip(BLANKS) for cell in row]).rstrip(CELL_END).replace("\n", " ")
        buffer.write(to_bytes(f"{line}{CELL_END}\n") if line else b"\n")
    records = _split(name, buffer.getvalue(), at_cell_ends)
    assert records is not None
    return records


def from_text(name: str, raw: bytes, delimiter: str = " ", quote: str = '"', skip: int = 0) -> Records:
    """A space as the delimiter stands for any white space."""
    raw = raw.rstrip(b"\x1a").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    records = None
    if (delimiter + quote).isascii():
        records = _split(name, raw, partial(at_delimiters, delimiter=ord(delimiter), quote=ord(quote)))
    if records is None:
        records = from_rows(name, line_by_line(raw, delimiter, quote))
    return records.where(records.line > skip)
