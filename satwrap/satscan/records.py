"""The rows of an input file as columns of text. Splitting is vectorised, so that millions of rows are quick."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.errors import InputError
from satwrap.core.study import Flags, Floats, Ints
from satwrap.satscan.faults import shown

LONGEST_CELL = 255  # bytes; a column is held at the width of its longest cell
_LINES_SHOWN = 5
_BLOCK = 1 << 20
_ROWS_AT_ONCE = 1 << 16
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
_CELL_END = "\x1f"
_NEWLINE, _SPACE = 10, 32
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Texts = NDArray[np.bytes_]


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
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
        return _distinct(words)

    def cell(self, row: int, index: int) -> str:
        return self.where(slice(row, row + 1)).column(index).words[0]

    def report(self, bad: Flags, index: int | None, what: str, fix: str) -> None:
        """Note a fault in these rows. `what` says what is wrong, with {} where the cell of column `index` goes."""
        rows = np.flatnonzero(bad)
        for row in rows[:_LINES_SHOWN].tolist():
            value = "" if index is None else self.cell(row, index)
            problem = what.replace("{}", shown(value) if value else "(missing)")
            self.faults.append(f"{self.name}, line {self.line[row]}: {problem}. {fix}")
        if len(rows) > _LINES_SHOWN:
            self.faults.append(f"{self.name}: {len(rows) - _LINES_SHOWN:,} more lines have the same fault.")


def _distinct(words: NDArray[np.uint64]) -> CodedColumn:
    """Sorting a hash of each cell is much quicker than sorting its text."""
    texts, hashes = words.view(f"S{words.shape[1] * 8}")[:, 0], words[:, 0]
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


def _split(name: str, raw: bytes, *, spaces: bool) -> Records:
    """The cells lie between runs of white space, or else each has a _CELL_END after it."""
    raw = raw if raw.endswith(b"\n") and len(raw) >= 8 else raw + b"\n" * 8
    data, index = np.frombuffer(raw, np.uint8), np.int32 if len(raw) < 2**31 - 2**10 else np.int64
    parts: list[list[NDArray[Any]]] = [[np.zeros(0, index)] for _ in range(3)]
    stop = 0
    while stop < len(raw):  # in blocks of whole lines
        start, stop = stop, raw.find(b"\n", stop + _BLOCK) + 1 or len(raw)
        block = data[start:stop]
        if spaces:
            turns = np.flatnonzero(np.diff(block > _SPACE, prepend=False))
            begins, ends = turns[::2], turns[1::2]
        else:
            marks = np.flatnonzero((block == ord(_CELL_END)) | (block == _NEWLINE))
            is_cell = block[marks] != _NEWLINE
            begins, ends = np.concatenate([[0], marks[:-1] + 1])[is_cell], marks[is_cell]
        per_line = np.diff(np.searchsorted(begins, np.flatnonzero(block == _NEWLINE)), prepend=0)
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
        line = _CELL_END.join([cell.strip() for cell in row]).rstrip(_CELL_END).replace("\n", " ")
        buffer.write(f"{line}{_CELL_END}\n".encode() if line else b"\n")
    return _split(name, buffer.getvalue(), spaces=False)


def from_text(name: str, raw: bytes, delimiter: str = " ", quote: str = '"', skip: int = 0) -> Records:
    """`raw` is UTF-8. A space as the delimiter stands for any white space."""
    raw = raw.rstrip(b"\x1a").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if delimiter == " " and quote.encode() not in raw:
        records = _split(name, raw, spaces=True)
    else:
        records = from_rows(name, _cells(raw, delimiter, quote))
    return records.where(records.line > skip)


def _cells(raw: bytes, delimiter: str, quote: str) -> Iterator[list[str]]:
    mark, stop = re.escape(quote), r"\s" if delimiter == " " else re.escape(delimiter)
    piece = f"(?:{mark}[^{mark}]*+{mark}|[^{stop}{mark}]++|{mark})"
    cell = re.compile(f"({piece}++)" if delimiter == " " else f"({piece}*+)(?:{stop}|$)")

    def unquoted(text: str) -> str:
        text = text.strip()
        inner = text[1:-1] if len(text) > 1 and text[0] == text[-1] == quote else text
        return quote.join(part.replace(quote, "") for part in inner.split(quote * 2))

    for whole in io.BytesIO(raw):
        line = whole.decode().rstrip("\n").replace(_CELL_END, " ")
        if quote in line:
            yield [unquoted(text) for text in cell.findall(line)]
        else:
            yield line.split(None if delimiter == " " else delimiter)
