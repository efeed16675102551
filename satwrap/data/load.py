"""Reads the user's tables and maps into a Study."""

from typing import Any

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.messages import Messages
from satwrap.core.settings import Geography, Settings
from satwrap.core.study import Floats, Places, Study
from satwrap.data.census import AtRisk, make_census
from satwrap.data.files import Opener
from satwrap.data.outcomes import Outcomes
from satwrap.data.places import Locator
from satwrap.data.roles import Inputs, bind_roles, check_outcome_roles, named_columns, wanted_headers
from satwrap.data.source import Source
from satwrap.data.table import header_key
from satwrap.data.totals import reject_totals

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
        messages.notes += table.notes
        return Source(table, messages, settings.read)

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
    if sources.data is not None:
        check_outcome_roles(sources, settings)
    messages.stop_if_faulty()
    for one in sources:
        reject_totals(one, ids_on_map=sources.geography not in (None, one) or one.table.geometry is not None)
    return sources, messages, checksums


def load_study(settings: Settings, *, data: Any = None, geography: Any = None, population: Any = None) -> Study:
    """The checked data that `settings` names. A DataFrame or GeoDataFrame may stand in for each file."""
    if data is None and settings.data is None:
        raise InputError("`data` is missing. Name the table of cases, as in `data: cases.csv`.")
    sources, messages, checksums = _open(settings, settings.data if data is None else data, geography, population)
    locator = Locator(sources, settings, messages)
    outcomes = Outcomes(sources, settings, locator.ids)
    messages.stop_if_faulty()
    places = locator.places()
    data_set, period = outcomes.data_set()
    messages.stop_if_faulty()
    return Study(places, (data_set,), period, checksums=checksums, warnings=tuple(messages.notes))


def load_places(
    settings: Settings, geography: Any = None, population: Any = None
) -> tuple[Places, Floats | None, tuple[str, ...]]:
    """A map without cases, each place's population if the geography or a population file gives one, and warnings."""
    if geography is None and settings.geography is None:
        raise InputError("`geography` is missing. Name the map, as in `geography: {file: map.geojson, id: code}`.")
    sources, messages, _ = _open(settings, None, geography, population)
    locator = Locator(sources, settings, messages)
    holder, at_risk = sources.holder("population"), None
    if holder is not None:
        days = holder.table.labels(holder.roles["date"])[0] if "date" in holder else None
        at_risk = AtRisk(holder, "population", holder.numbers("population"), days=days)
    messages.stop_if_faulty()
    places = locator.places()
    if at_risk is None:
        return places, None, tuple(messages.notes)
    census = make_census(at_risk, repeats=at_risk.source.table.geometry is not None, keep_dates=False)
    messages.stop_if_faulty()
    return places, np.bincount(census.place, census.count, len(places.ids)).astype(np.float64), tuple(messages.notes)
