"""Rows of units or of long labels, just under a table's header."""

import re

import numpy as np

from satwrap.core.display.wording import shorten
from satwrap.core.message import Message, Public
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.cells.numbers import is_figure
from satwrap.readers.tables.source import NUMBER_ROLES, Source

_MOST_ROWS = 3
_SAMPLE = 50
_NO_FIGURE = re.compile(r"(?i)[<>≤≥*]|suppr|n/?a$|nan$|null$|unknown|missing|[0-9]")


def _is_labels(source: Source, row: int, others: list[Source]) -> bool:
    """Whether a row has words in all the columns where the rows below have figures, and names no place."""
    table = source.table
    below = range(row + 1, min(len(table), _SAMPLE))
    columns = [column for role, column in source.roles.items() if role in (*NUMBER_ROLES, "date")]
    if any(is_figure(table.text(column, row)) for column in columns):
        return False
    figures = [at for at in columns if 2 * sum(is_figure(table.text(at, other)) for other in below) > len(below)]
    words = [text for column in figures if (text := table.text(column, row)) and not _NO_FIGURE.match(text)]
    if not words or "id" not in source:
        return len(words) > 1
    own = table.text(source.roles["id"], row)
    ids = table.labels(source.roles["id"])
    known = {loose_key(text) for other in others if "id" in other for text in other.table.labels(other.roles["id"])[1]}
    if own and (loose_key(own) in known or np.count_nonzero(ids[0] == ids[0][row]) > 1):
        return False
    coded = all(re.search("[0-9]", text) for text in ids[1][_MOST_ROWS:_SAMPLE]) and not re.search("[0-9]", own)
    return len(words) > 1 or coded or not own or bool(known and not source.is_data)


def without_label_rows(source: Source, others: list[Source]) -> Source:
    """Those of a census or a map are passed over. In the cases a row may be data gone wrong, so the user must say."""
    count = 0
    while count < min(_MOST_ROWS, len(source) - 1) and _is_labels(source, count, others):
        count += 1
    table = source.table
    for row in range(count):
        cells = [text for column in range(len(table.header)) if (text := table.text(column, row))]
        said = f"{source.name}, {table.row_word} {table.rows[row]}"
        # The US census joins the parts of a label with !!, and humanitarian data tag their columns with #.
        if not source.is_data or any("!!" in text for text in cells) or all(text[0] == "#" for text in cells):
            source.messages.note(Message("{said} labels the columns, and was passed over.", said=Public(said)))
        else:
            source.messages.fault(f"{said} holds units or labels, not data: '{shorten(', '.join(cells))}'. Delete it.")
    return source.take(np.arange(len(source)) >= count) if count else source
