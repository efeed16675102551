"""Reads the export once, and cuts it by group and by day."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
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
from satwrap.core.study import Flags, Period, Study
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.data_sets import joined
from satwrap.readers.extras import with_extras
from satwrap.readers.geography.boundaries import read_boundaries
from satwrap.readers.load import Tables, frames_of_set, open_tables
from satwrap.readers.opening import Opened, data_opener, open_once
from satwrap.readers.tables.cases import warn_of_case_ids
from satwrap.readers.tables.incomplete import NoCompleteRowError
from satwrap.readers.tables.period import study_period
from satwrap.readers.tables.roles import missing
from satwrap.readers.tables.source import Source
from satwrap.readers.tables.where import rows_of_data
from satwrap.surveillance.feed import Feed
from satwrap.surveillance.feed_reading import ExportMap, read_feed
from satwrap.surveillance.history import Group, label
from satwrap.surveillance.options import names_group, settings_of_group, watch_of
from satwrap.surveillance.renaming import loose_group, renamed


@dataclass(frozen=True, eq=False)
class GroupRows:
    """One group's rows in one data set."""

    tables: Tables
    feed: Feed
    covered: Period  # by all its rows

    def known_rows(self, end: int, today: int) -> Flags:
        """With those that have no place, which the reader must refuse or count."""
        return (self.feed.days <= end) & self.feed.is_current(today)

    def _repeats(self, period: Period, today: int) -> Iterator[Message]:
        feed = self.feed
        is_inside = (feed.days >= period.start) & (feed.days <= period.end) & (feed.known <= today)
        if repeats := int((is_inside & ~feed.is_current(today)).sum()):
            yield Message(
                "`{column}` of {file} repeats an id in {rows}. Each case counts once, at its first date.",
                column=Public(self.tables.data.title("case_id")),
                file=Public(self.tables.data.name),
                rows=Count(repeats, "row"),
            )

    def study(self, settings: Settings, period: Period, today: int, listed: bool) -> Study:
        keep = self.known_rows(period.end, today)
        data = self.tables.data
        if "population" not in data and "expected" not in data:  # else older rows may be all that names a place
            keep &= self.feed.days >= period.start
        own = self.tables.settings.changed(time=dict(settings.time or {}))
        loaded = self.tables.load(keep, own, period)
        if listed:
            return loaded.with_case_rows(data)
        warnings = (*loaded.study.warnings, *self._repeats(period, today), *warn_of_case_ids(data, loaded.rows))
        return replace(loaded.study, warnings=warnings)


@dataclass(frozen=True, eq=False)
class GroupData:
    """One group: its settings and its rows, or why they cannot be read."""

    key: Group
    settings: Settings
    data_sets: dict[str, GroupRows] = field(default_factory=dict)  # by name; none if the export has no row of it
    failure: str | None = None
    unread: int = 0  # rows that no day's scan can have: they were left out as incomplete, or are dated in the future

    def has_begun(self, today: int, feed_start: int) -> bool:
        """Later rows take no part, so a group that has only those is not yet known."""
        end = self.period(today, feed_start).end
        feeds = (rows.feed for rows in self.data_sets.values())
        return not self.data_sets or any(
            ((feed.days <= end) & ((feed.known <= today) | feed.is_lost)).any() for feed in feeds
        )

    def count_rows(self, period: Period, today: int) -> tuple[int, int]:
        """Those of the period that hold cases: with a place, and without."""
        placed = unplaced = 0
        for rows in self.data_sets.values():
            feed = rows.feed
            place = feed.place[rows.known_rows(period.end, today) & (feed.days >= period.start) & (feed.cases > 0)]
            placed += int((place >= 0).sum())
            unplaced += int((place < 0).sum())
        return placed, unplaced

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


def _group_rows(tables: Tables, export_map: ExportMap) -> GroupRows:
    time = tables.settings.time
    assert time is not None
    # What this says of the period is about all the rows, and not about any day's scan.
    covered = study_period(replace(tables.data, messages=MessageLog()), time.changed(start=None, period=None))
    return GroupRows(tables, read_feed(tables, export_map), covered)


class Export:
    """All the groups. A fault that they all share is raised, and one that is a group's own is kept with it."""

    def __init__(self, settings: Settings, frames: Mapping[str, Any], spellings: list[Group]) -> None:
        """`spellings` are the groups of the history, whose names stay as they are there."""
        self.settings = settings
        self._frames = {key: frame for key, frame in frames.items() if key != "boundaries"}
        self.boundaries = read_boundaries(settings, frames.get("boundaries"))
        self.by = watch_of(settings).by
        self._opened: Opened = {}
        self._map = ExportMap()
        rename = watch_of(settings).rename
        rows_of: dict[Group, dict[str, Counter[Group]]] = {}  # by group, by data set, and by the name in the table
        names: dict[Group, Group] = {}
        for name, own in settings_of_sets(settings).items():
            given = frames_of_set(settings, name, frames).get("data", own.data)
            for group, rows in sorted(self._groups_in(own, given)):
                key = loose_group(new := renamed(group, rename))
                names.setdefault(key, new)
                rows_of.setdefault(key, {}).setdefault(name, Counter())[group] += rows
        names |= {loose_group(group): group for group in spellings}
        self.groups = [self._group_data(names[key], sets) for key, sets in sorted(rows_of.items())]
        self.points = self._map.points
        self.feeds = {
            name: Feed.of_all(feeds)
            for name in settings_of_sets(settings)
            if (feeds := [own.data_sets[name].feed for own in self.groups if name in own.data_sets])
        }
        self.start = min((own.covered.start for one in self.groups for own in one.data_sets.values()), default=0)

    @property
    def checksums(self) -> dict[str, str]:
        """Of each file that was read, by its path."""
        found = {path: own for _, checksums in self._opened.values() for path, own in checksums.items()}
        return found | dict(self.boundaries.checksums if self.boundaries else {})

    @property
    def columns(self) -> list[str]:
        """The headings of the user's tables of cases."""
        tables = (rows.tables.data.table for group in self.groups for rows in group.data_sets.values())
        return list(dict.fromkeys(name for table in tables for name in table.header if name))

    def unused_overrides(self) -> Iterator[Message]:
        for name in watch_of(self.settings).overrides:
            if not any(names_group(name, group.key, self.settings) for group in self.groups):
                near = closest(name, (label(group.key) for group in self.groups))
                yield Message("`watch.overrides` names `{name}`, and no row has that.", name=Public(name)) + (
                    Message(" Is it `{near}`?", near=Public(near)) if near else ""
                )

    def _groups_in(self, settings: Settings, given: Any) -> Iterator[tuple[Group, int]]:
        """Each with the number of its rows."""
        if given is None:
            raise InputError(Message("`data` is missing. Name the table of cases, as in `data: cases.csv`."))
        table = open_once(data_opener(settings), given, "data", self._opened)
        data = Source(table, MessageLog(), settings.read, is_data=True)
        columns = [table.find(name) for name in self.by]
        for name in (name for name, column in zip(self.by, columns, strict=True) if column is None):
            missing(name, data, fix=Message("Name the right one in `watch.by`."))
        keep = rows_of_data(data, settings)
        data.messages.stop_if_faulty()
        labels = [table.labels(column) for column in columns if column is not None]
        group, first = group_rows(np.zeros(keep.sum(), np.int64), *(codes[keep] for codes, _ in labels))
        for row, rows in zip(np.flatnonzero(keep)[first], np.bincount(group).tolist(), strict=True):
            yield tuple(texts[codes[row]] for codes, texts in labels), rows

    def _where(self, spellings: Iterable[Group]) -> dict[str, tuple[str, ...]]:
        values = zip(*spellings, strict=True)
        return {name: tuple(dict.fromkeys(own)) for name, own in zip(self.by, values, strict=True)}

    def _group_data(self, group: Group, sets: dict[str, Counter[Group]]) -> GroupData:
        try:
            settings = settings_of_group(self.settings, group)
            data_sets = {}
            for name, own in settings_of_sets(settings).items():
                if name in sets:
                    own = own.model_copy(update={"where": own.where | self._where(sets[name])})
                    frames = frames_of_set(settings, name, self._frames)
                    with suppress(NoCompleteRowError):  # its rows count as unread
                        data_sets[name] = _group_rows(open_tables(own, opened=self._opened, **frames), self._map)
            tomorrow = date.today().toordinal() + 1
            read = {name: int((own.feed.days <= tomorrow).sum()) for name, own in data_sets.items()}
            unread = sum(max(0, rows.total() - read.get(name, 0)) for name, rows in sets.items())
            where = settings.where | self._where([group])
            return GroupData(group, settings.model_copy(update={"where": where}), data_sets, unread=unread)
        except Exception as error:  # whatever it is, the other groups must still be scanned
            return GroupData(group, self.settings, failure=describe_survived(error))
