"""Keeps the rows that `where` asks for."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.display.wording import closest, listing
from satwrap.core.message import Count, Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Flags
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.formats.table import Table
from satwrap.readers.tables.roles import Inputs, columns_text
from satwrap.readers.tables.source import Source


def value_key(texts: Sequence[str]) -> Callable[[str], str]:
    """What tells apart the values of a column with these texts."""
    # Codes such as 250.1 and 250.10 are one number, but two diagnoses.
    dotted = Counter(loose_key(text) for text in texts if re.fullmatch(r"[0-9]+\.[0-9]+", text))

    def key_of(text: str) -> str:
        return text if dotted[loose_key(text)] > 1 else loose_key(text)

    return key_of


def matching(source: Source, column: int, values: Sequence[str]) -> tuple[Flags, list[str]]:
    """The rows that hold one of the values, whatever its case or zeros, and the values that no row holds."""
    codes, texts = source.table.labels(column)
    key_of = value_key(texts)
    keys = list(map(key_of, texts))
    wanted = set(map(key_of, values))
    if labels := source.table.codes.get(column):  # a value label may also be asked for by its code
        keys = [
            key if key in wanted else loose_key(labels.get(text, text)) for key, text in zip(keys, texts, strict=True)
        ]
    absent = [value for value in values if key_of(value) not in keys]
    return np.array([key in wanted for key in keys])[codes], absent


def rows_of_data(data: Source, settings: Settings) -> Flags:
    keep = np.ones(len(data), bool)
    for name, values in settings.where.items():
        if (column := data.table.find(name)) is None:
            near = closest(name, data.table.header)
            fix = f"Did you mean `{near}`?" if near else "Name one of them."
            data.messages.fault(
                Message(
                    "`where` names `{name}`, which is no column. {columns} {fix}",
                    name=name,
                    columns=columns_text(data),
                    fix=fix,
                )
            )
            continue
        data.filters.append(column)
        rows, absent = matching(data, column, values)
        keep &= rows
        lack = Message(
            "`where` asks for {absent} in `{name}`, and no row of {file} has that.",
            absent=listing(absent),
            name=Public(name),
            file=Public(data.name),
        )
        if not rows.any():
            data.messages.fault(
                Message("{lack} Choose among {labels}.", lack=lack, labels=listing(data.table.labels(column)[1], 12))
            )
        elif absent:
            data.messages.warn(Message("{lack} Check the spelling.", lack=lack))
    return keep


def _follows_place(table: Table, id_column: int, column: int) -> bool:
    place, texts = table.labels(id_column)
    return len(group_rows(place, table.labels(column)[0])[1]) == len(texts)


def _picks_places(data: Source, column: int, keep: Flags) -> bool:
    """Whether a column is like `state`: the same in all rows of a place, of which there are several."""
    if "id" not in data or keep.all():
        return False
    return _follows_place(data.table, data.roles["id"], column) and len(np.unique(data.raw_ids[keep])) > 1


def keeps_whole_places(data: Source) -> bool:
    """Whether `where` has chosen among the places, as by state, and not among each place's rows, as by disease."""
    if data.uncut is None:
        return False
    varying = [column for column in data.filters if len(data.uncut.labels(column)[1]) > 1]
    return any(_follows_place(data.uncut, data.roles["id"], column) for column in varying)


def _in_step(other: Source, sources: Inputs, keep: Flags, settings: Settings) -> Source:
    """The cases of women need the population of women, and the cases of one state that state's places."""
    data = sources.data
    rows = np.ones(len(other), bool)
    assert data is not None
    for name, values in settings.where.items():
        own = data.table.find(name)
        column = other.table.find(name)
        assert own is not None
        if own == data.roles.get("id") and "id" in other:
            column = other.roles["id"]
        is_date = column is not None and column == other.roles.get("date")
        if column is not None and is_date and (settings.time is not None or matching(other, column, values)[1]):
            continue  # censuses outside the study still bear on it, unless a spatial scan has one for each of its dates
        found = None if column is None else matching(other, column, values)[0]
        if found is not None and found.any():
            rows &= found
        elif other is (sources.holder("population") or sources.holder("expected")) and _picks_places(data, own, keep):
            data.messages.warn(
                Message(
                    "`where` leaves out whole places by `{name}`, but they are still at risk in {other}, with no "
                    "cases. If they are no part of the study, give that file a column `{name}` too, or delete them "
                    "there.",
                    name=Public(name),
                    other=Public(other.name),
                )
            )
    if rows.all() or not rows.any():
        return other
    data.messages.note(
        Message(
            "`where` also applies to {other}, and keeps {count:,} of its {other_count:,} rows.",
            other=Public(other.name),
            count=Public(rows.sum()),
            other_count=Public(len(other)),
        )
    )
    return other.take(rows)


def apply_where(sources: Inputs, settings: Settings) -> Inputs:
    data = sources.data
    if data is None or not settings.where:
        return sources
    keep = rows_of_data(data, settings)
    data.messages.stop_if_faulty()
    if not keep.any() and not settings.is_prospective:
        data.messages.fault(
            Message("No row of {file} meets all conditions of `where` at once. Loosen them.", file=data.name)
        )
    data.messages.note(
        Message(
            "`where` keeps {rows} of {file}.",
            rows=Count(keep.sum(), "row", of=len(data)),
            file=Public(data.name),
        )
    )
    geography, population = (
        other and _in_step(other, sources, keep, settings) for other in (sources.geography, sources.population)
    )
    data.uncut = data.table
    return replace(sources, data=data.take_cases(keep), geography=geography, population=population)
