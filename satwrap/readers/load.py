"""Reads the user's tables and maps into a Study."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from satwrap.core.data_sets import settings_of_sets
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Floats, Ints, Period, Places, Study
from satwrap.readers.checks.coverage import Listed, listed_ids, warn_of_bare_map
from satwrap.readers.data_sets import joined, shared_period
from satwrap.readers.extras import with_extras
from satwrap.readers.geography.boundaries import read_boundaries, with_boundaries
from satwrap.readers.geography.names import read_names
from satwrap.readers.geography.unplaced import locate
from satwrap.readers.opening import Opened, TableOpener
from satwrap.readers.preparing import prepared
from satwrap.readers.tables.cases import case_rows, warn_of_case_ids
from satwrap.readers.tables.census import AtRisk, make_census
from satwrap.readers.tables.incomplete import without_gaps_outside
from satwrap.readers.tables.outcomes import OutcomeReader
from satwrap.readers.tables.period import study_period
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source

Preparation = Callable[[Inputs, Settings, MessageLog], Inputs]


def _open(
    settings: Settings, data: Any, geography: Any, population: Any, opened: Opened, prepare: Preparation = prepared
) -> tuple[Inputs, MessageLog, dict[str, str]]:
    """Open each frame or path that is not None, and give its columns their roles."""
    opener = TableOpener(settings, opened)
    sources = opener.open(data, geography, population)
    return prepare(sources, settings, opener.messages), opener.messages, opener.checksums


@frozen
class Loaded:
    """A study, and the rows of the data that give it its cases."""

    study: Study
    rows: Ints  # positions in `Tables.data`
    place: Ints  # of each of those rows
    count: Floats

    def with_case_rows(self, data: Source) -> Study:
        rows = case_rows(data, self.rows, self.place, self.count.astype(np.int64), self.study)
        warnings = (*self.study.warnings, *warn_of_case_ids(data, self.rows))
        return replace(self.study, case_rows=(rows,), warnings=warnings)


@frozen
class Tables:
    """The inputs, read once and cut by `where`. Any number of studies can be made of their rows."""

    sources: Inputs
    settings: Settings
    checksums: dict[str, str]

    @property
    def data(self) -> Source:
        assert self.sources.data is not None
        return self.sources.data

    @property
    def days(self) -> Ints:
        """Of each row of the data, in a scan with a time axis."""
        assert self.data.dated is not None
        return self.data.dated[0]

    @cached_property
    def _listed(self) -> Listed | None:
        return listed_ids(self.sources)

    def load(self, keep: Flags | None = None, settings: Settings | None = None, period: Period | None = None) -> Loaded:
        """The study of some rows, or of all. `settings` may differ in the study period, or a `period` be given."""
        settings = settings or self.settings
        told = self.data.messages
        messages = MessageLog(warnings=list(told.warnings), notes=list(told.notes))
        keep = np.ones(len(self.data), bool) if keep is None else keep
        sources = self.sources.each(lambda one: one.take_cases(keep if one.is_data else np.ones(len(one), bool)))
        for source in sources:
            source.messages = messages
        whole = sources.data
        inside = None
        assert whole is not None
        if settings.time is not None and whole.dated is not None:
            period = period or study_period(whole, settings.time)
            sources = without_gaps_outside(sources, period, generic=settings.time.unit == "generic")
            assert sources.data is not None and sources.data.dated is not None
            days = sources.data.dated[0]
            inside = (days >= period.start) & (days <= period.end)
        locator = locate(sources, settings, inside)
        outcomes = OutcomeReader(locator.sources, settings, locator.ids, period)
        messages.stop_if_faulty()
        places = locator.places()
        warn_of_bare_map(locator.sources, self._listed, places)
        places = replace(places, names=read_names(locator.sources, settings, places.ids))
        data_set, period = outcomes.data_set()
        messages.stop_if_faulty()
        study = Study(places, (data_set,), period, checksums=self.checksums)
        if not study.has_cases:
            messages.note(Message("There is no case in the study period, so there is no cluster."))
        study = replace(study, warnings=tuple(messages.warnings), notes=tuple(messages.notes))
        counted = outcomes.counted()
        return Loaded(study, outcomes.data.origin[counted], outcomes.data.place[counted], outcomes.count[counted])


def open_tables(
    settings: Settings,
    *,
    data: Any = None,
    geography: Any = None,
    population: Any = None,
    opened: Opened | None = None,
    prepare: Preparation = prepared,
) -> Tables:
    """The tables that `settings` names. A DataFrame or GeoDataFrame may stand in for each file."""
    if data is None and settings.data is None:
        raise InputError(Message("`data` is missing. Name the table of cases, as in `data: cases.csv`."))
    data = settings.data if data is None else data
    opened = {} if opened is None else opened
    sources, _, checksums = _open(settings, data, geography, population, opened, prepare)
    tables = Tables(sources, settings, checksums)
    tables.data.origin = np.arange(len(tables.data))
    return tables


def frames_of_set(settings: Settings, name: str, frames: Mapping[str, Any]) -> dict[str, Any]:
    """A data set's own files come before the frames."""
    entry = next((entry for entry in settings.data_sets if entry.name == name), None)
    return {key: frame for key, frame in frames.items() if getattr(entry, key, None) is None}


def load_study(
    settings: Settings, neighbours: Any = None, boundaries: Any = None, opened: Opened | None = None, **frames: Any
) -> Study:
    """The checked data of all the rows that `open_tables` gives, in each data set."""
    opened = {} if opened is None else opened
    sets = {
        name: open_tables(own, opened=opened, **frames_of_set(settings, name, frames))
        for name, own in settings_of_sets(settings).items()
    }
    period = None
    if settings.time is not None and len(sets) > 1:
        unheard = (replace(tables.data, messages=MessageLog()) for tables in sets.values())
        period = shared_period([study_period(data, settings.time) for data in unheard], settings)
    studies = {}
    for name, tables in sets.items():
        own = tables.settings
        if period is not None and own.time is not None:
            bounds = (
                day if own.time.unit == "generic" else date.fromordinal(day) for day in (period.start, period.end)
            )
            own = own.changed(time=dict(zip(("start", "end"), bounds, strict=True)) | {"period": None})
        loaded = tables.load(settings=own)
        is_listed = own.columns.case_id or own.privacy.internal
        studies[name] = loaded.with_case_rows(tables.data) if is_listed else loaded.study
    study = with_extras(joined(studies, settings), settings, neighbours)
    return with_boundaries(study, settings, read_boundaries(settings, boundaries))


def load_places(
    settings: Settings, geography: Any = None, population: Any = None, neighbours: Any = None
) -> tuple[Places, Floats | None, tuple[str, ...]]:
    """A map without cases, each place's population if the geography or a population file gives one, and warnings."""
    if geography is None and settings.geography is None:
        raise InputError(
            Message("`geography` is missing. Name the map, as in `geography: {{file: map.geojson, id: code}}`.")
        )
    sources, messages, _ = _open(settings, None, geography, population, {})
    locator = locate(sources, settings)
    holder = locator.sources.holder("population")
    at_risk = None
    if holder is not None:
        days = holder.table.labels(holder.roles["date"])[0] if "date" in holder else None
        at_risk = AtRisk(holder, "population", holder.numbers("population"), days=days)
    messages.stop_if_faulty()
    mapped = with_extras(Study(locator.places(), ()), settings, neighbours)
    places = mapped.places
    messages.warnings += mapped.warnings
    if at_risk is None:
        return places, None, tuple(messages.warnings)
    census = make_census(at_risk, repeats=at_risk.source.table.geometry is not None, keep_dates=False)
    messages.stop_if_faulty()
    people = np.bincount(census.place, census.count, len(places.ids)).astype(np.float64)
    return places, people, tuple(messages.warnings)
