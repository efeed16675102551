"""Rows that lack a date, an outcome or a covariate."""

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


def without_rows_lacking(source: Source, columns: list[int], advice: str = "") -> Source:
    """With a warning. The caller has seen that `read.incomplete` allows it."""
    table = source.table
    gaps = {}
    for column in columns:
        is_label = column in (source.roles.get("category"), *source.covariates) and not table.is_numeric(column)
        if (gap := table.blank(column) if is_label else table.lacks_value(column)).any():
            gaps[table.header[column]] = gap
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


def without_incomplete_rows(sources: Inputs, settings: Settings) -> Inputs:
    """If `read.incomplete` allows it."""
    data = sources.data
    if data is None or settings.read.incomplete != "leave_out":
        return sources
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
    gaps += [source.table.blank(column) for column in (*labels, *source.covariates)]
    return outside & np.any(gaps, axis=0)


def without_gaps_outside(sources: Inputs, period: Period, *, generic: bool) -> Inputs:
    """The scan does not need the rows outside the study period, so a gap in one is no fault."""

    def cut(source: Source) -> Source:
        gaps = _gaps_outside(source, period, generic=generic)
        return source.take(~gaps) if gaps.any() and not gaps.all() else source

    return sources.each(cut)
