"""Rows that lack a date, an outcome or a covariate."""

from collections import ChainMap
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Flags, Period
from satwrap.models.registry import model_named
from satwrap.readers.cells.dates import last_day
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.tables.roles import COORDINATES, Inputs, missing
from satwrap.readers.tables.source import NUMBER_ROLES, OUTCOME_ROLES, Source


class NoCompleteRowError(InputError):
    """Of the data. One group of a watch may be like that without being at fault."""


def with_first_date(data: Source, settings: Settings) -> Source:
    """Where `columns.date` lists several columns, a row's date is the first that is filled."""
    names = settings.columns.dates
    if len(names) < 2 or "date" not in data:
        return data
    table = data.table
    columns = []
    for name in names:
        if (column := table.find(name)) is None:
            missing("date", data, name=name)
            return data
        columns.append(column)
    filled = np.array([~table.lacks_value(column) for column in columns])
    choice = pa.array(filled.argmax(axis=0))
    dates = pc.choose(choice, *(table.cells(column).cast(pa.string()).fill_null("") for column in columns))
    titles = [table.header[column] for column in columns]
    own = len(table.header)
    table = table.with_column(" or ".join(titles), dates).with_column("", pa.array(titles).take(choice))
    roles = {f"date_{rank}": column for rank, column in enumerate(columns)} | {"date": own}
    return replace(data, table=replace(table, heads=table.heads | {own: own + 1}), roles=data.roles | roles)


def _gaps(source: Source, columns: list[int]) -> dict[str, Flags]:
    """By header, of the columns that have any."""
    table = source.table
    gaps = {}
    for column in columns:
        if (gap := _gaps_in(source, column)).any():
            gaps[table.header[column]] = gap
    return gaps


def _gaps_in(source: Source, column: int) -> Flags:
    """Among labels, `NA` may be a true one."""
    table = source.table
    is_label = column in (source.roles.get("category"), *source.covariates) and not table.is_numeric(column)
    return table.blank(column) if is_label else table.lacks_value(column)


def without_rows_lacking(source: Source, columns: list[int], advice: str = "") -> Source:
    """With a warning. The caller has seen that `read.incomplete` allows it."""
    return _without(source, _gaps(source, columns), advice)


def _without(source: Source, gaps: dict[str, Flags], advice: str = "") -> Source:
    if not gaps:
        return source
    lost = np.any(list(gaps.values()), axis=0)
    titles = listing(list(gaps), quote="`", kind=Public)
    if lost.all():
        source.messages.stop_if_faulty()
        raise (NoCompleteRowError if source.is_data else InputError)(
            Message("Every row of {file} lacks a value in {titles}. Check the export.", file=source.name, titles=titles)
        )
    source.warn_of_left_out(lost, Message("they lack a value in {titles}", titles=titles), advice=advice)
    return source.take(~lost)


def _lacks_some_dates(data: Source, settings: Settings) -> bool:
    """Whether a place lacks its count at some dates only. A scan over all dates keeps its whole population."""
    if "date" not in data or "population" not in data or not model_named(settings.model).has_census:
        return False
    gaps = data.table.lacks_value(data.roles["cases"])
    return bool(np.isin(data.raw_ids[gaps], data.raw_ids[~gaps]).any())


def _gaps_of_places(source: Source, holder: Source, data: Source) -> dict[str, Flags]:
    """The rows at places for which the holder has no value of a covariate that the data leave to it."""
    columns = [column for column in holder.covariates if data.table.find(holder.table.header[column]) is None]
    if "id" not in source or "id" not in holder or not (gaps := _gaps(holder, columns)):
        return {}
    place, known = holder.table.labels(holder.roles["id"])
    codes, ids = source.table.labels(source.roles["id"])
    own = np.array([-1 if at is None else at for at in match_labels(ids, known)])[codes]
    found = {title: (own >= 0) & ~np.isin(own, place[~gap]) for title, gap in gaps.items()}
    return {title: rows for title, rows in found.items() if rows.any()}


def _without_undescribed_places(sources: Inputs) -> Inputs:
    """Such a place leaves every table, or its people would be at risk without their cases."""
    data = sources.data
    assert data is not None
    holders = [source for source in sources if source is not data]

    def cut(source: Source) -> Source:
        return _without(source, dict(ChainMap(*(_gaps_of_places(source, holder, data) for holder in holders))))

    return sources.each(cut)


def without_incomplete_rows(sources: Inputs, settings: Settings) -> Inputs:
    """If `read.incomplete` allows it."""
    if sources.data is None or settings.read.incomplete != "leave_out":
        return sources
    sources = _without_undescribed_places(sources)
    data = sources.data
    assert data is not None
    at_risk = sources.holder("population") or sources.holder("expected")
    has_dated_census = at_risk is not None and at_risk is not data and "date" in at_risk
    uses_dates = settings.time is not None or has_dated_census or settings.read.cumulative
    roles = (*OUTCOME_ROLES, "date") if uses_dates else OUTCOME_ROLES
    advice = ""
    lacks_counts = "cases" in data and data.table.lacks_value(data.roles["cases"]).any()
    if (
        lacks_counts
        and at_risk is not None
        and (at_risk is not data or uses_dates or _lacks_some_dates(data, settings))
    ):
        advice = Message(" Their people are still at risk, so each missing count is scanned as if it were 0.")
    elif at_risk is data and uses_dates and model_named(settings.model).has_census:
        advice = Message(" Their people are still at risk, so those rows are scanned as if they had no cases.")
    columns = [data.roles[role] for role in roles if role in data] + data.covariates
    population = sources.population
    return replace(
        sources,
        data=without_rows_lacking(data, columns, advice),
        population=population and without_rows_lacking(population, population.covariates),
    )


def _gaps_outside(source: Source, period: Period, *, generic: bool) -> Flags:
    if "date" not in source:
        return np.zeros(len(source), bool)
    days, precision = source.days(generic=generic)
    distinct, position = np.unique(days, return_inverse=True)
    ends = np.array([last_day(day, precision) for day in distinct.tolist()])
    outside = ((ends < period.start) | (distinct > period.end))[position]
    if not outside.any():
        return outside
    numbers = [role for role in NUMBER_ROLES if role in source and role not in COORDINATES]
    labels = [source.roles[role] for role in OUTCOME_ROLES if role in source and role not in numbers]
    gaps = [np.isnan(source.unchecked(role)) for role in numbers]
    gaps += [_gaps_in(source, column) for column in (*labels, *source.covariates)]
    return outside & np.any(gaps, axis=0)


def without_gaps_outside(sources: Inputs, period: Period, *, generic: bool) -> Inputs:
    """The scan does not need the rows outside the study period, so a gap in one is no fault."""

    def cut(source: Source) -> Source:
        gaps = _gaps_outside(source, period, generic=generic)
        return source.take(~gaps) if gaps.any() and not gaps.all() else source

    return sources.each(cut)
