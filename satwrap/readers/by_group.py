"""Splits the data by the columns of `by`. Each group is read as if `where` had asked for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.data_sets import settings_of_sets
from satwrap.core.display.wording import closest
from satwrap.core.errors import InputError
from satwrap.core.groups import Group, Groups, Labels
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Ints
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.formats.table import header_key
from satwrap.readers.group_periods import with_periods
from satwrap.readers.load import frames_of_set, load_study, open_tables
from satwrap.readers.opening import Opened
from satwrap.readers.preparing import selected
from satwrap.readers.tables.roles import COORDINATES, Inputs, columns_text
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.where import matching, value_key

MOST_GROUPS = 200


def _check_names(settings: Settings) -> None:
    keys = set(map(header_key, settings.by))
    if len(keys) < len(settings.by):
        raise InputError(Message("`by` names a column twice. Keep one."))
    if any(header_key(name) in keys for entry in settings.data_sets for name in entry.where):
        raise InputError(Message("A column of `by` also tells the `data_sets` apart. Use it for one of the two."))


def _column(data: Source, name: str, settings: Settings) -> int:
    column = data.table.find(name)
    if column is None:
        near = closest(name, data.table.header)
        raise InputError(
            Message(
                "`by` names `{name}`, which is no column. {columns} {fix}",
                name=name,
                columns=columns_text(data),
                fix=f"Did you mean `{near}`?" if near else "Name one of them.",
            )
        )
    roles = ["case_id", "cases", "controls", "category", "value", "time", "censored", "event", *COORDINATES]
    roles += ["id", "name"] if settings.kind.uses_locations else []
    for role in roles:
        if column == data.roles.get(role) or (role == "name" and name == settings.columns.name):
            raise InputError(
                Message(
                    "`by` names `{name}`, which is the column of `{role}`. Name one such as year, sex or disease.",
                    name=name,
                    role=role,
                )
            )
    return column


def _values(data: Source, column: int, spellings: dict[str, str]) -> tuple[Ints, list[str]]:
    """Each row's number among the column's values. Texts that `where` takes for one are spelt as the first was."""
    codes, texts = data.table.labels(column)
    key_of = value_key(texts)
    labels = [spellings.setdefault(key_of(text), text) for text in texts]
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([numbers[label] for label in labels])[codes], list(numbers)


def _in_order(labels: Labels) -> list[tuple[bool, bool, float, str]]:
    """Numbers by size, then words, then the empty cell."""
    is_number = [label.removeprefix("-").replace(".", "", 1).isdecimal() for label in labels]
    pairs = zip(labels, is_number, strict=True)
    return [(not label, not numeric, float(label) if numeric else 0.0, label.casefold()) for label, numeric in pairs]


def _row_counts(tables: Sequence[Source], settings: Settings) -> dict[Labels, int]:
    """Of each combination of values that occurs, in their order."""
    counts: dict[Labels, int] = {}
    spellings: dict[str, dict[str, str]] = {name: {} for name in settings.by}
    for data in tables:
        columns = [_values(data, _column(data, name, settings), spellings[name]) for name in settings.by]
        group, first_rows = group_rows(*(codes for codes, _ in columns))
        for row, count in zip(first_rows.tolist(), np.bincount(group).tolist(), strict=True):
            labels = tuple(texts[codes[row]] for codes, texts in columns)
            counts[labels] = counts.get(labels, 0) + count
    if len(counts) > MOST_GROUPS:
        raise InputError(
            Message(
                "`by` makes {count:,} groups, and one report holds {most} at most. Name columns with fewer values, "
                "or keep some of them with `where`.",
                count=Public(len(counts)),
                most=Public(MOST_GROUPS),
            )
        )
    return {labels: counts[labels] for labels in sorted(counts, key=_in_order)}


def _settings_of(labels: Labels, settings: Settings) -> Settings:
    own = {name: (label,) for name, label in zip(settings.by, labels, strict=True)}
    taken = set(map(header_key, own))
    others = {name: values for name, values in settings.where.items() if header_key(name) not in taken}
    return settings.model_copy(update={"by": (), "where": others | own})


def _census_apart(sources: Inputs) -> Source | None:
    """The table of people at risk, unless that is the data."""
    holder = sources.holder("population") or sources.holder("expected")
    return None if holder is sources.data else holder


def _check_census(labels: Labels, sources: Inputs, settings: Settings) -> None:
    """A group that the population lacks would be set against all the other groups' people."""
    if (census := _census_apart(sources)) is None:
        return
    for name, label in zip(settings.by, labels, strict=True):
        column = census.table.find(name)
        if column not in (None, census.roles.get("date")) and not matching(census, column, [label])[0].any():
            raise InputError(
                Message(
                    "{file} has no population for this `{name}`. Add its rows, and label them as in the data.",
                    file=Public(census.name),
                    name=Public(name),
                )
            )


def _notes(sources: Inputs, settings: Settings) -> Iterator[Message]:
    census = _census_apart(sources)
    for name in settings.by:
        if census is not None and census.table.find(name) is None and "date" not in census:
            yield Message(
                "{file} has no column `{name}`, so its people are at risk in every group. If each group has people "
                "of its own, as a sex has, give their numbers there.",
                file=Public(census.name),
                name=Public(name),
            )


def _loaded(group: Group, opened: Opened, frames: Mapping[str, Any]) -> Group:
    try:
        study = load_study(group.settings, opened=opened, **frames)
    except InputError as error:
        return replace(group, error=error)
    # They tell how many rows the group has, in the words of a key that the user may never have set.
    notes = tuple(note for note in study.notes if Message.of(note).option != "where")
    return replace(group, study=replace(study, notes=notes))


def load_groups(settings: Settings, **frames: Any) -> Groups:
    """A fault in the files as a whole is raised. One in a group's own rows stays with that group."""
    _check_names(settings)
    opened: Opened = {}
    tables = {name: frame for name, frame in frames.items() if name not in ("neighbours", "boundaries")}
    sets = [
        open_tables(own, opened=opened, prepare=selected, **frames_of_set(settings, name, tables))
        for name, own in settings_of_sets(settings).items()
    ]
    for one in sets:
        one.data.messages.stop_if_faulty()
    counts = _row_counts([one.data for one in sets], settings)
    of_groups = with_periods({labels: _settings_of(labels, settings) for labels in counts}, opened, tables)
    groups = []
    for labels, own in of_groups.items():
        group = Group(labels, counts[labels], own)
        try:
            for one in sets:
                _check_census(labels, one.sources, settings)
        except InputError as error:
            groups.append(replace(group, error=error))
        else:
            groups.append(_loaded(group, opened, frames))
    notes = [note for one in sets for note in one.data.messages.notes if Message.of(note).option == "where"]
    notes += [note for one in sets for note in _notes(one.sources, settings)]
    if outside := len(counts) - len(groups):
        notes.append(
            Message("Left out, as dated outside the study period: {count} of the groups.", count=Public(outside))
        )
    checksums = {path: checksum for one in sets for path, checksum in one.checksums.items()}
    for group in groups:
        checksums |= group.study.checksums if group.study else {}
    return Groups(groups, checksums, notes=tuple(dict.fromkeys(notes)))
