"""The dates of a purely spatial scan. They say which censuses the cases meet, and over how long a rate is taken."""

from dataclasses import replace

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.settings import Settings, TimeUnit
from satwrap.core.study import Floats, Ints, Period, Rows
from satwrap.readers.cells.dates import first_day, last_day
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.tables.census import census_day
from satwrap.readers.tables.period import ENOUGH_DATES, true_precision
from satwrap.readers.tables.shaping import with_date_of_parts
from satwrap.readers.tables.source import Source

_SURELY_SOME = 20  # cases a year; with so many, no year is empty by chance


def _readable(source: Source) -> tuple[Ints, TimeUnit] | None:
    """Its dates, if it has any and all can be read. Nothing is reported."""
    if "date" not in source:
        return None
    trial = replace(source, messages=MessageLog())
    found = trial.days(generic=False)
    return None if trial.messages.faults else found


def _with_parts(data: Source, settings: Settings) -> Source:
    """Dated by its `year` and any week, month or quarter, if it has no date."""
    return data if "date" in data else with_date_of_parts(data, settings)


def dated_like_census(data: Source, census: Source | None, settings: Settings) -> Source:
    """A census that is read by its years needs the years of the cases."""
    if settings.time is not None or census is None or "date" in data or not (of_census := _readable(census)):
        return data
    year = data.table.find("year")
    if year is None and len(np.unique(of_census[0])) > 1:
        data.messages.note(
            Message(
                "{file} has no `date` or `year`, so its cases are set against all the dates of {census}.",
                file=Public(data.name),
                census=Public(census.name),
            )
        )
    if year is None or year in (*data.covariates, *data.roles.values()):
        return data
    for dated in (_with_parts(data, settings), replace(data, roles=data.roles | {"date": year})):
        found = _readable(dated)
        # Expected counts are amounts, and cannot be interpolated.
        if found and ("population" in census or ("cases" in data and found[1] == of_census[1])):
            return dated
    data.messages.warn(
        Message(
            "The `year` of {file} could not be matched with the dates of {census}, so the cases are set against all "
            "its dates. Write one year in each cell, or leave only the cases' years in {census}.",
            file=Public(data.name),
            census=Public(census.name),
        )
    )
    return data


def period_of(days: Ints, precision: TimeUnit) -> Period:
    """All that the dates stand for: a month or a week may be written as one of its days."""
    dates = np.unique(days)
    if len(dates) > 1:
        precision = true_precision(dates, precision, "year")
    is_weekly = precision == "day" and len(dates) > 2 and not (np.diff(dates) % 7).any()
    return Period(first_day(int(dates[0]), precision) - 6 * is_weekly, last_day(int(dates[-1]), precision), precision)


def scattered_years(days: Ints, precision: TimeUnit, cases: Floats) -> Ints | None:
    """The middles of the years that have rows, if whole years between them were left out."""
    years = np.unique([census_day(day, "year") for day in np.unique(days).tolist()])
    has_gap = np.diff(years).max(initial=0) > 366
    is_no_chance = cases.sum() >= _SURELY_SOME * len(years) or (cases == 0).any()
    return years if has_gap and is_no_chance and precision != "week" else None


def averaged_over(census: Rows, days: Ints) -> Rows:
    """Each place's and stratum's mean population on these days."""
    if census.day is None:
        return census
    dates, date = np.unique(census.day, return_inverse=True)
    weight = np.array([np.interp(days, dates, own).mean() for own in np.eye(len(dates))])
    series, first = group_rows(census.place, census.stratum)
    people = np.bincount(series, census.count * weight[date]).astype(np.float64)
    return Rows(census.place[first], people, None, None if census.stratum is None else census.stratum[first])


def within(expected: Rows, years: Ints) -> Rows:
    """The rows of the years that have these middles."""
    assert expected.day is not None
    dates, date = np.unique(expected.day, return_inverse=True)
    return expected.take(np.isin([census_day(day, "year") for day in dates.tolist()], years)[date])


def covered_period(data: Source, cases: Floats, settings: Settings) -> Period | None:
    """Of rows whose dates the scan has no use for. None unless they show it beyond doubt."""
    found = _readable(_with_parts(replace(data, messages=MessageLog()), settings))
    if found is None or scattered_years(*found, cases) is not None:
        return None
    period = period_of(*found)
    return None if period.precision == "day" and len(np.unique(found[0])) < ENOUGH_DATES else period
