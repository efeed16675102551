"""Reads the user's tables and maps into a Study."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.messages import Messages
from satwrap.core.settings import Geography, Settings
from satwrap.core.study import Flags, Floats, Ints, Places, Study
from satwrap.data.census import AtRisk, make_census
from satwrap.data.files import Opener
from satwrap.data.outcomes import Outcomes
from satwrap.data.period import study_period
from satwrap.data.roles import Inputs, bind_roles, check_outcome_roles, named_columns, wanted_headers
from satwrap.data.source import Source
from satwrap.data.table import header_key
from satwrap.data.totals import reject_totals
from satwrap.data.unplaced import locate
from satwrap.data.where import apply_where

_OWN_FILE = "Save the population as a file of its own."


def _open(settings: Settings, data: Any, geography: Any, population: Any) -> tuple[Inputs, Messages, dict[str, str]]:
    """Open each frame or path that is not None, and give its columns their roles."""
    messages, wanted, the_map = Messages(), wanted_headers(settings), settings.geography or Geography()
    at_risk = {header_key(named_columns(settings).get(role, role)) for role in ("population", "expected")}
    checksums: dict[str, str] = {}

    def source(label: str, given: Any, part: str | None, part_fix: str) -> Source | None:
        if given is None:
            return None
        try:
            telling = at_risk if label == "population" else wanted
            table = Opener(settings.read, wanted, telling, part, part_fix, checksums).open(given, label)
        except InputError as error:
            messages.fault(str(error))
            return None
        messages.warnings += table.warnings
        messages.notes += table.notes
        return Source(table, messages, settings.read, is_data=label == "data")

    geography = the_map.file if geography is None else geography
    if geography is None and settings.geography is not None:
        messages.fault("`geography` names no file. Give one, as in `geography: {file: districts.geojson, id: code}`.")
    sources = Inputs(
        source("data", data, settings.read.sheet, Opener.part_fix),
        source("geography", geography, the_map.layer, "Name one with `geography: {file: ..., layer: NAME}`."),
        source("population", settings.population if population is None else population, None, _OWN_FILE),
    )
    messages.stop_if_faulty()
    bind_roles(sources, settings)
    sources = apply_where(sources, settings)
    if sources.data is not None:
        check_outcome_roles(sources, settings)
    messages.stop_if_faulty()
    for one in sources:
        reject_totals(one, ids_on_map=sources.geography not in (None, one) or one.table.geometry is not None)
    return sources, messages, checksums


@dataclass(frozen=True, eq=False)
class Loaded:
    """A study, and the rows of the data that give it its cases."""

    study: Study
    rows: Ints  # positions in `Tables.data`
    place: Ints  # of each of those rows
    count: Floats


@dataclass(frozen=True, eq=False)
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

    def load(self, keep: Flags | None = None, settings: Settings | None = None) -> Loaded:
        """The study of some rows, or of all. `settings` may differ from the tables' own in the study period."""
        settings, told = settings or self.settings, self.data.messages
        messages = Messages(warnings=list(told.warnings), notes=list(told.notes))
        keep = np.ones(len(self.data), bool) if keep is None else keep
        sources = self.sources.each(lambda one: one.take_cases(keep if one.is_data else np.ones(len(one), bool)))
        for source in sources:
            source.messages = messages
        whole, period, inside = sources.data, None, None
        assert whole is not None
        if settings.time is not None and whole.dated is not None:
            period = study_period(whole, settings.time)
            inside = (whole.dated[0] >= period.start) & (whole.dated[0] <= period.end)
        locator = locate(sources, settings, inside)
        outcomes = Outcomes(locator.sources, settings, locator.ids, period)
        messages.stop_if_faulty()
        places = locator.places()
        data_set, period = outcomes.data_set()
        messages.stop_if_faulty()
        study = Study(places, (data_set,), period, checksums=self.checksums)
        if not study.has_cases:
            messages.note("There is no case in the study period, so there is no cluster.")
        study = replace(study, warnings=tuple(messages.warnings), notes=tuple(messages.notes))
        counted = outcomes.counted()
        return Loaded(study, outcomes.data.origin[counted], outcomes.data.place[counted], outcomes.count[counted])


def open_tables(settings: Settings, *, data: Any = None, geography: Any = None, population: Any = None) -> Tables:
    """The tables that `settings` names. A DataFrame or GeoDataFrame may stand in for each file."""
    if data is None and settings.data is None:
        raise InputError("`data` is missing. Name the table of cases, as in `data: cases.csv`.")
    sources, messages, checksums = _open(settings, settings.data if data is None else data, geography, population)
    tables = Tables(sources, settings, checksums)
    tables.data.origin = np.arange(len(tables.data))
    if settings.time is not None:
        tables.data.days(generic=settings.time.unit == "generic")
    messages.stop_if_faulty()
    return tables


def load_study(settings: Settings, **frames: Any) -> Study:
    """The checked data of all the rows that `open_tables` gives."""
    return open_tables(settings, **frames).load().study


def load_places(
    settings: Settings, geography: Any = None, population: Any = None
) -> tuple[Places, Floats | None, tuple[str, ...]]:
    """A map without cases, each place's population if the geography or a population file gives one, and warnings."""
    if geography is None and settings.geography is None:
        raise InputError("`geography` is missing. Name the map, as in `geography: {file: map.geojson, id: code}`.")
    sources, messages, _ = _open(settings, None, geography, population)
    locator = locate(sources, settings)
    holder, at_risk = locator.sources.holder("population"), None
    if holder is not None:
        days = holder.table.labels(holder.roles["date"])[0] if "date" in holder else None
        at_risk = AtRisk(holder, "population", holder.numbers("population"), days=days)
    messages.stop_if_faulty()
    places = locator.places()
    if at_risk is None:
        return places, None, tuple(messages.warnings)
    census = make_census(at_risk, repeats=at_risk.source.table.geometry is not None, keep_dates=False)
    messages.stop_if_faulty()
    people = np.bincount(census.place, census.count, len(places.ids)).astype(np.float64)
    return places, people, tuple(messages.warnings)
