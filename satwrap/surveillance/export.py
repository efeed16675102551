"""Reads the export once, and cuts it by group and by day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from satwrap.core.calendar import units_before
from satwrap.core.data_sets import settings_of_sets
from satwrap.core.display.terminal import describe_survived
from satwrap.core.display.wording import closest
from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Ints, Period, Study
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.data_sets import joined
from satwrap.readers.extras import with_extras
from satwrap.readers.formats.files import Opener
from satwrap.readers.load import Opened, Tables, frames_of_set, open_once, open_tables
from satwrap.readers.tables.cases import warn_of_case_ids
from satwrap.readers.tables.period import study_period
from satwrap.readers.tables.roles import missing, wanted_headers
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.where import rows_of_data
from satwrap.surveillance.completeness import Feed
from satwrap.surveillance.history import Group, label
from satwrap.surveillance.options import names_group, settings_of_group, watch_of


@dataclass(frozen=True, eq=False)
class GroupRows:
    """One group's rows in one data set."""

    tables: Tables
    feed: Feed
    covered: Period  # by all its rows

    def known_rows(self, end: int, today: int) -> Flags:
        return (self.feed.days <= end) & (self.feed.known <= today)

    def study(self, settings: Settings, period: Period, today: int, listed: bool) -> Study:
        keep = self.known_rows(period.end, today)
        data = self.tables.data
        if "population" not in data and "expected" not in data:  # else older rows may be all that names a place
            keep &= self.feed.days >= period.start
        own = self.tables.settings.changed(time=dict(settings.time or {}))
        loaded = self.tables.load(keep, own, period)
        if listed:
            return loaded.with_case_rows(data)
        return replace(loaded.study, warnings=(*loaded.study.warnings, *warn_of_case_ids(data, loaded.rows)))


@dataclass(frozen=True, eq=False)
class GroupData:
    """One group: its settings and its rows, or why they cannot be read."""

    key: Group
    settings: Settings
    data_sets: dict[str, GroupRows] = field(default_factory=dict)  # by name; none if the export has no row of it
    failure: str | None = None

    def period(self, today: int, feed_start: int) -> Period:
        """Up to the last whole week, month or year that the lag allows, if the rows are dated so."""
        time = self.settings.time
        end = today - watch_of(self.settings).lag
        assert time is not None
        coarse = [own.covered for own in self.data_sets.values() if own.covered.precision != "day"]
        precision = coarse[0].precision if coarse else "day"
        assert precision is not None
        if coarse:
            anchor = coarse[0].end + 1
            back = 0
            while units_before(anchor, back, precision) <= end + 1:
                back -= 1
            while units_before(anchor, back, precision) > end + 1:
                back += 1
            end = units_before(anchor, back, precision) - 1
        start = time.start.toordinal() if isinstance(time.start, date) else feed_start
        return Period(start if time.period is None else units_before(end + 1, time.period, time.unit), end, precision)

    def study(self, settings: Settings, period: Period, today: int, *, listed: bool = False) -> Study:
        """If `listed`, it has the user's own rows, which take longer to gather than a small scan does."""
        studies = {name: rows.study(settings, period, today, listed) for name, rows in self.data_sets.items()}
        return with_extras(joined(studies, settings), settings)


def _known_days(data: Source, days: Ints) -> Ints:
    """When each row became known. One with no date of report was known on its own date."""
    known = days.copy()
    if "reported" not in data:
        return known
    given = ~data.table.blank(data.roles["reported"])
    if not given.all():
        data.messages.warn(
            Message(
                "`{column}` of {file} is empty in {rows}, taken as known on their own dates.",
                column=Public(data.title("reported")),
                file=Public(data.name),
                rows=Count((~given).sum(), "row"),
            )
        )
    if given.any():
        known[given] = replace(data.take(given), roles={"date": data.roles["reported"]}, dated=None).days(
            generic=False
        )[0]
    data.messages.stop_if_faulty()
    return known


def _group_rows(tables: Tables) -> GroupRows:
    data = tables.data
    time = tables.settings.time
    assert time is not None
    cases = np.nan_to_num(data.unchecked("cases")).clip(0) if "cases" in data else np.ones(len(data))
    # What this says of the period is about all the rows, and not about any day's scan.
    covered = study_period(replace(data, messages=MessageLog()), time.changed(start=None, period=None))
    return GroupRows(tables, Feed(tables.days, _known_days(data, tables.days), cases), covered)


class Export:
    """All the groups. A fault that they all share is raised, and one that is a group's own is kept with it."""

    def __init__(self, settings: Settings, frames: Mapping[str, Any], spellings: list[Group]) -> None:
        """`spellings` are the groups of the history, whose names stay as they are there."""
        self.settings = settings
        self._frames = frames
        self.by = watch_of(settings).by
        self._opened: Opened = {}
        sets_of: dict[Group, list[str]] = {}
        names: dict[Group, Group] = {}
        for name, own in settings_of_sets(settings).items():
            for group in sorted(self._groups_in(own, frames_of_set(settings, name, frames).get("data", own.data))):
                key = tuple(map(loose_key, group))
                names.setdefault(key, group)
                sets_of.setdefault(key, []).append(name)
        names |= {tuple(map(loose_key, group)): group for group in spellings}
        self.groups = [self._group_data(names[key], sets) for key, sets in sorted(sets_of.items())]
        self.feeds = {
            name: Feed.of_all(feeds)
            for name in settings_of_sets(settings)
            if (feeds := [own.data_sets[name].feed for own in self.groups if name in own.data_sets])
        }
        self.start = min((own.covered.start for one in self.groups for own in one.data_sets.values()), default=0)

    @property
    def inputs(self) -> set[str]:
        return {path for _, checksums in self._opened.values() for path in checksums}

    @property
    def columns(self) -> list[str]:
        """The headings of the user's tables of cases."""
        tables = (rows.tables.data.table for group in self.groups for rows in group.data_sets.values())
        return list(dict.fromkeys(name for table in tables for name in table.header if name))

    def unused_overrides(self) -> Iterator[Message]:
        for name in watch_of(self.settings).overrides:
            if not any(names_group(name, group.key) for group in self.groups):
                near = closest(name, (label(group.key) for group in self.groups))
                yield Message("`watch.overrides` names `{name}`, and no row has that.", name=Public(name)) + (
                    Message(" Is it `{near}`?", near=Public(near)) if near else ""
                )

    def _groups_in(self, settings: Settings, given: Any) -> Iterator[Group]:
        if given is None:
            raise InputError(Message("`data` is missing. Name the table of cases, as in `data: cases.csv`."))
        wanted = wanted_headers(settings)
        table = open_once(Opener(settings.read, wanted, wanted, settings.read.sheet), given, "data", self._opened)
        data = Source(table, MessageLog(), settings.read, is_data=True)
        columns = [table.find(name) for name in self.by]
        for name in (name for name, column in zip(self.by, columns, strict=True) if column is None):
            missing(name, data, fix=Message("Name the right one in `watch.by`."))
        keep = rows_of_data(data, settings)
        data.messages.stop_if_faulty()
        labels = [table.labels(column) for column in columns if column is not None]
        first = group_rows(np.zeros(keep.sum(), np.int64), *(codes[keep] for codes, _ in labels))[1]
        for row in np.flatnonzero(keep)[first]:
            yield tuple(texts[codes[row]] for codes, texts in labels)

    def _group_data(self, group: Group, sets: list[str]) -> GroupData:
        try:
            settings = settings_of_group(self.settings, group)
            own_rows = {name: (value,) for name, value in zip(self.by, group, strict=True)}
            data_sets = {}
            for name, own in settings_of_sets(settings).items():
                if name in sets:
                    own = own.model_copy(update={"where": own.where | own_rows})
                    frames = frames_of_set(settings, name, self._frames)
                    data_sets[name] = _group_rows(open_tables(own, opened=self._opened, **frames))
            return GroupData(group, settings.model_copy(update={"where": settings.where | own_rows}), data_sets)
        except Exception as error:  # whatever it is, the other groups must still be scanned
            return GroupData(group, self.settings, failure=describe_survived(error))
