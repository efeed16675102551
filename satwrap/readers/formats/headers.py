"""Finds the row that names a table's columns, and notices a table that has none."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from satwrap.core.display.wording import shorten
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Option
from satwrap.readers.cells.dates import CLOCK, looks_dated
from satwrap.readers.cells.numbers import looks_numeric
from satwrap.readers.formats.table import NO_VALUE, header_key
from satwrap.readers.formats.typed_cells import PADDING

HEAD_ROWS = 200  # the header is sought among these
_NUMBERED = re.compile("column[0-9]+")
_SHORT_DATE = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}\1[0-9]{2}|[0-9]{1,2}-[A-Za-z]{3}-[0-9]{2}")


@dataclass(frozen=True)
class HeaderChoice:
    """What the user has said of a table's header."""

    is_present: bool | None = None
    key: str | None = None  # the setting that says it, if the table has one
    is_proposal: bool = False  # if so, a table that seems to have none is read without


class Header(NamedTuple):
    rows_above_data: int
    names: list[str]
    is_made_up: bool


def numbered_names(count: int) -> list[str]:
    return [f"column_{number}" for number in range(1, count + 1)]


def is_numbered_name(name: str) -> bool:
    return bool(_NUMBERED.fullmatch(header_key(name)))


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


def _names_below_titles(name: str, head: Sequence[Sequence[str]], top: int) -> list[str]:
    """Titles above the header are passed over, but data are not."""
    below = next((_pattern(row) for row in head[top + 1 :] if _filled(row)), [])
    for index, row in enumerate(head[:top]):
        if any(below) and _pattern(row) == below and not row[0].rstrip().endswith(":"):
            raise InputError(
                f"{name}, row {index + 1} looks like data, but the column names are below it, in row {top + 1}. "
                "Move the names to the top, or delete the rows above them."
            )
    return [cell.strip(PADDING) for cell in head[top]]


def _is_date(text: str) -> bool:
    bare = re.sub(CLOCK, "", text)
    return looks_dated(bare) or bool(_SHORT_DATE.fullmatch(bare))


def _is_figure(text: str) -> bool:
    return looks_numeric(text.lstrip("<")) or _is_date(text)


def _counts_up(cells: Sequence[str], start: int) -> bool:
    return len(cells) > 2 and list(cells) == [str(start + at) for at in range(len(cells))]


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]], wanted: Collection[str]) -> bool:
    """Whether each cell is like those below it. Heads may be figures too: dates, or the numbers of weeks."""
    figures = {}  # each with its column
    recurs = False
    others = [other for other in below if other != row]  # files that were joined repeat their header
    for at, cell in enumerate(own.strip(PADDING) for own in row):
        cells = (other[at].strip(PADDING) for other in others if at < len(other))
        column = [text for text in cells if text.lower() not in NO_VALUE]
        if cell.lower() in NO_VALUE or not column:
            continue
        if 2 * sum(map(_is_figure, column)) > len(column):
            if not _is_figure(cell) and not _is_code_among(cell, column):
                return False
            figures[at] = cell, column
        elif cell in column:
            recurs = True
        elif _names_ids(cell, column):
            return False
    if not figures:  # among words alone, a name that is sought counts for more than a cell that recurs
        return recurs and not _names_in_rows([row, *others], wanted)[0]
    if recurs:
        return True
    heads = [cell for cell, _ in figures.values()]
    are_dates = all(map(_is_date, heads)) and not all(_is_date(text) for _, own in figures.values() for text in own)
    are_numbered = _counts_up([cell for cell in row if cell], 0) or (_counts_up(heads, 1) and 0 not in figures)
    return not (are_dates or are_numbered)


def _names_ids(cell: str, column: Sequence[str]) -> bool:
    """As `id` does, or any plain word above codes such as A01."""
    is_word = not re.search("[0-9]", cell)
    return header_key(cell) == "id" or (is_word and all(re.search("[0-9]", text) for text in column))


def _is_code_among(cell: str, column: Sequence[str]) -> bool:
    """As the id 2A is among 01, 02 and 2B."""
    return cell[0].isdigit() and any(text[0].isdigit() and not _is_figure(text) for text in column)


def _usual_width(head: Sequence[Sequence[str]]) -> int:
    """A row that is wider, as one with a space in its id is, will be reported."""
    widths = Counter(len(row) for row in head if _filled(row))
    return max(widths, key=lambda width: (widths[width], width))


def split_header(name: str, head: Sequence[Sequence[str]], wanted: Collection[str], choice: HeaderChoice) -> Header:
    top = header_row(head, wanted)
    if top is None:
        raise InputError(f"{name} is empty. It needs a row of column names, and the data below.")
    is_present = choice.is_present
    first = next(index for index, row in enumerate(head) if _filled(row) >= min(_filled(head[top]), 2))
    if is_present is None and all(_is_data(head[at], head[at + 1 :], wanted) for at in {first, top}):
        if not choice.is_proposal:
            raise InputError(_no_header(name, first, head[first], choice.key))
        is_present = False
    if is_present is False:
        empty_rows = next(index for index, row in enumerate(head) if _filled(row))
        return Header(empty_rows, numbered_names(_usual_width(head)), is_made_up=True)
    return Header(top + 1, _names_below_titles(name, head, top), is_made_up=False)


def _no_header(name: str, index: int, row: Sequence[str], key: str | None) -> Message:
    problem = f"{name}, row {index + 1} looks like data, and not like the names of columns: {shorten(', '.join(row))}."
    if key is None:
        return Message("{problem} Add a row of names above it.", problem=problem)
    return Message(
        "{problem} If the table has no header, set {option} to false: its columns are then `column_1`, `column_2` "
        "and so on. If these are its names, set it to true.",
        problem=problem,
        option=Option(key),
    )
