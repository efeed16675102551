"""Finds the cells in the bytes of a text file. It is vectorised, so that millions of rows are quick."""

import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BLANKS = "".join(map(chr, range(33)))  # other white space may be half of a letter in some code page
CELL_END = "\x1f"
_NEWLINE = 10
_SPACE = 32

Block = NDArray[np.uint8]  # whole lines
Positions = NDArray[Any]


class Cut(NamedTuple):
    begins: Positions
    ends: Positions
    per_line: Positions  # how many cells each line has


def _counted(block: Block, begins: Positions, ends: Positions) -> Cut:
    return Cut(begins, ends, np.diff(np.searchsorted(begins, np.flatnonzero(block == _NEWLINE), "right"), prepend=0))


def at_cell_ends(block: Block) -> Cut:
    """Each cell has a CELL_END after it."""
    marks = np.flatnonzero((block == ord(CELL_END)) | (block == _NEWLINE))
    is_cell = block[marks] != _NEWLINE
    return _counted(block, np.concatenate([[0], marks[:-1] + 1])[is_cell], marks[is_cell])


def at_delimiters(block: Block, delimiter: int, quote: int) -> Cut | None:
    """None if a quote does more than enclose a whole cell. A space as the delimiter stands for any white space."""
    is_quote = block == quote
    quotes = np.count_nonzero(is_quote)
    quoted = np.logical_xor.accumulate(is_quote) if quotes else is_quote
    if quotes and quoted[block == _NEWLINE].any():
        return None
    if delimiter == _SPACE:
        turns = np.flatnonzero(np.diff((block > _SPACE) | quoted, prepend=False))
        cut = _counted(block, turns[::2], turns[1::2])
        if not quotes:
            return cut
    else:
        marks = np.flatnonzero(((block == delimiter) & ~quoted) | (block == _NEWLINE))
        cut = _counted(block, np.concatenate([[0], marks[:-1] + 1]), marks)
        _trim(block, cut)
    enclosed = (cut.ends - cut.begins > 1) & is_quote[cut.begins] & is_quote[cut.ends - 1]
    if 2 * np.count_nonzero(enclosed) != quotes:
        return None
    cut = Cut(cut.begins + enclosed, cut.ends - enclosed, cut.per_line)
    _trim(block, cut)
    return _without_last_blanks(cut)


def _trim(block: Block, cut: Cut) -> None:
    for edge, inward, offset in ((cut.begins, 1, 0), (cut.ends, -1, -1)):
        padded = np.flatnonzero(block[edge + offset] <= _SPACE)
        while len(padded := padded[cut.begins[padded] < cut.ends[padded]]):
            edge[padded] += inward
            padded = padded[block[edge[padded] + offset] <= _SPACE]


def _without_last_blanks(cut: Cut) -> Cut:
    """Empty cells at the end of a line do not count."""
    filled = cut.ends > cut.begins
    if filled.all():
        return cut
    line = np.repeat(np.arange(len(cut.per_line)), cut.per_line)
    cell = np.arange(len(filled))
    last = np.full(len(cut.per_line), -1)
    np.maximum.at(last, line[filled], cell[filled])
    kept = cell <= last[line]
    return Cut(cut.begins[kept], cut.ends[kept], np.bincount(line[kept], minlength=len(last)))


def line_by_line(raw: bytes, delimiter: str, quote: str) -> Iterator[list[str]]:
    """The slow way, which takes any use of quotes. Bytes that are not UTF-8 are kept as surrogates."""
    mark = re.escape(quote)
    stop = r"\x00-\x20" if delimiter == " " else re.escape(delimiter)
    piece = f"(?:{mark}[^{mark}]*+{mark}|[^{stop}{mark}]++|{mark})"
    cell = re.compile(f"({piece}++)" if delimiter == " " else f"({piece}*+)(?:{stop}|$)")

    def unquoted(text: str) -> str:
        text = text.strip(BLANKS)
        inner = text[1:-1] if len(text) > 1 and text[0] == text[-1] == quote else text
        return quote.join(part.replace(quote, "") for part in inner.split(quote * 2))

    for whole in io.BytesIO(raw):
        line = whole.decode("utf-8", "surrogateescape").rstrip("\n").replace(CELL_END, " ")
        yield [unquoted(text) if quote in text else text for text in cell.findall(line)]
