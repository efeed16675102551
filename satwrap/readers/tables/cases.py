"""The rows that give a study its cases, under keys that last from one export to the next."""

from collections import Counter

import numpy as np

from satwrap.core.message import Count, Message, Public
from satwrap.core.study import CaseRows, Ints, Study
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.formats.table import Table
from satwrap.readers.tables.source import Source


def _texts(table: Table, column: int) -> list[str]:
    codes, texts = table.labels(column)
    return [texts[code] for code in codes.tolist()]


def warn_of_case_ids(data: Source, rows: Ints) -> list[Message]:
    """No id is quoted: it is a person's."""
    if "case_id" not in data:
        return []
    codes, texts = data.table.labels(data.roles["case_id"])
    blank = np.array([not text for text in texts], bool)[codes[rows]]
    repeated = np.count_nonzero(~blank) - len(np.unique(codes[rows][~blank]))
    column = Message("`{column}` of {file}", column=Public(data.title("case_id")), file=Public(data.name))
    said = []
    if repeated:
        said.append(
            Message(
                "{column} repeats an id in {rows}. All count as cases: remove any duplicates.",
                column=Public(column),
                rows=Count(int(repeated), "row"),
            )
        )
    if blank.any():
        said.append(
            Message(
                "{column} is empty in {rows}. They are known only by place and date.",
                column=Public(column),
                rows=Count(blank.sum(), "row"),
            )
        )
    return said


def case_rows(data: Source, rows: Ints, place: Ints, count: Ints, study: Study) -> CaseRows:
    """Of the rows at these positions. Without a case id, a row is known by its place, its day and its turn there."""
    table = data.table.take(rows)
    day = None if data.dated is None else data.dated[0][rows]
    ids = _texts(table, data.roles["case_id"]) if "case_id" in data else [""] * len(rows)
    days = [0] * len(rows) if day is None else day.tolist()
    seen: Counter[str] = Counter()
    keys = []
    for own, where, when in zip(ids, place.tolist(), days, strict=True):
        key = loose_key(own) or f"{loose_key(study.places.ids[where])}|{when}"
        seen[key] += 1
        keys.append(key if seen[key] == 1 else f"{key}|{seen[key]}")
    columns = {name: _texts(table, column) for column, name in enumerate(table.header) if name}
    return CaseRows(place, day, count, keys, columns, of_counts="cases" in data and "case_id" not in data)
