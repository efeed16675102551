"""Finds the notes and sources that publishers put below a table."""

import re
from collections.abc import Sequence

from satwrap.core.display.wording import counted
from satwrap.core.message import Message, Public
from satwrap.readers.cells.numbers import is_figure
from satwrap.readers.formats.typed_cells import PADDING

TAIL_ROWS = 300  # notes are sought among these
_OPENINGS = (
    "sources?|notes?|footnotes?|key|legend|caveats?|abbreviations?|generated|exported|quellen?|hinweise?|"
    "anmerkung(en)?|stand|fuentes?|notas?|fontes?|bron|källa|kilde|lähde|źródło|источник|примечание|출처|자료|資料|资料"
)
# A word that a name follows, as in Key West, opens no note.
_MARKED = re.compile(
    rf"(?i)({_OPENINGS})\b(?![- ][^\W\d])|copyright|last updated?|page [0-9]|\([0-9]+ rows?|"
    r"[-_=]{3}|[*†‡©#※¹²³注]|[(\[]?[0-9a-z][)\]] |[^:]+[:：]( |$)|https?://"
)
_NUMBERED = re.compile(r"[0-9]{1,2}\.?")

Row = Sequence[str]


def _cells(row: Row) -> dict[int, str]:
    return {at: text for at, cell in enumerate(row) if (text := cell.strip(PADDING))}


class _Body:
    """What the rows of data are like, judged by the first of them."""

    def __init__(self, rows: Sequence[Row]) -> None:
        filled = [cells for cells in map(_cells, rows) if cells]
        self.rows = [cells for cells in filled if len(cells) > 1] or filled[: len(filled) // 2 + 1]
        self.rows = self.rows[: len(self.rows) // 2 + 1]
        self.usual = sorted(map(len, self.rows))[len(self.rows) // 2] if self.rows else 0

    def _column(self, at: int) -> list[str]:
        return [cells[at] for cells in self.rows if at in cells]

    def has_figures(self, cells: dict[int, str]) -> bool:
        """Where the data have theirs. A footnote's number does not count, nor does a year in a note."""
        first, text = next(iter(cells.items()))
        if len(cells) == 2 and _NUMBERED.fullmatch(text) and len(cells.get(first + 1, "").split()) > 3:
            return False
        if len(cells) < self.usual and self.opens_notes(cells, after_gap=False):
            return False
        return any(is_figure(text) and any(map(is_figure, self._column(at))) for at, text in cells.items())

    def opens_notes(self, cells: dict[int, str], *, after_gap: bool) -> bool:
        """A row of data that has only its id must not pass for a note."""
        first, text = next(iter(cells.items()))
        above = self._column(first)
        if _MARKED.match(text) and not any(map(_MARKED.match, above)):
            return True
        if len(cells) >= max(self.usual, 2):
            return False
        words = len(" ".join(cells.values()).split())
        most = max((len(one.split()) for one in above), default=0)
        return words > most + len(cells) + 2 if not after_gap else words > 1


def ends_in_data(body: Sequence[Row], last: Row) -> bool:
    """If so, `footer_rows` would find none."""
    return bool(cells := _cells(last)) and _Body(body).has_figures(cells)


def footer_rows(body: Sequence[Row], tail: Sequence[Row]) -> int:
    """How many of the last rows are notes. `body` and `tail` are the first and the last rows below the header."""
    like = _Body(body)
    rows = list(map(_cells, tail))
    start = len(tail)
    while start and not (rows[start - 1] and like.has_figures(rows[start - 1])):
        start -= 1
    count = 0
    for at in range(len(rows) - 1, max(start, 1) - 1, -1):
        if not rows[at]:
            continue
        if like.opens_notes(rows[at], after_gap=not rows[at - 1]):
            count = len(rows) - at
        elif not any(is_figure(text) for cells in like.rows for text in cells.values()) and len(rows[at]) > 1:
            break  # in a table of words alone, only its width tells a row from a note
    return count


def footer_note(name: str, notes: Sequence[Row], first: int) -> Message:
    """`first` is the number of the first of these rows."""
    filled = [number for number, row in enumerate(notes, first) if _cells(row)]
    return Message(
        "{name}: the text below the table was passed over ({lines}, from row {first}).",
        name=Public(name),
        lines=Public(counted(len(filled), "line")),
        first=Public(filled[0]),
    )
