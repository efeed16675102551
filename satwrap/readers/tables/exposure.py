"""The person-time of a Poisson regression, by place, date and covariates.

A covariate either divides a place's people, as age does, or describes all of them at a time, as income or the month
does. The census is kept by the first kind alone, and the second is looked up for each of its rows and dates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from satwrap.core.calendar import Calendar, make_calendar
from satwrap.core.display import wording
from satwrap.core.message import Id, Message, Public
from satwrap.core.settings import Settings
from satwrap.core.sites import Sites
from satwrap.core.study import Covariate, DataSet, Flags, Floats, Ints, Period, Places, Rows, Study
from satwrap.core.tally import Binning
from satwrap.models.poisson.census import from_census
from satwrap.models.regression.season import month_of
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.tables.census import AtRisk
from satwrap.readers.tables.covariates import Column, follows, looked_up, numbered
from satwrap.readers.tables.source import Source

_AGREEMENTS = 3  # rows that must repeat a value, before it is taken to hold where no row gives it
_AGREEMENTS_BY_DATE = 20  # before a category is taken to follow the date


def follows_the_date(values: Floats, days: Ints | None) -> bool:
    """As the month does: all the cases of one date have one value, beyond coincidence."""
    if days is None or not follows(values, days):
        return False
    group, first = group_rows(days)
    shared = np.unique(values[first][np.bincount(group) > 1])
    return len(days) - len(first) >= _AGREEMENTS_BY_DATE and len(shared) > 1


def dividing(columns: Sequence[Column], at_risk: AtRisk) -> list[Column]:
    """Those that divide a place's people."""
    source = at_risk.source
    days = at_risk.days
    is_panel = days is not None and len(group_rows(source.place, days)[1]) == len(set(source.place)) * len(set(days))
    is_counted = "cases" in source or not source.is_data
    found: list[Column] = []
    keys = [source.place]
    for column in columns:
        if (values := column.values.get(source)) is None or follows(values, *keys):
            continue
        # In a table with gaps, an age band may be alone on its date by chance.
        may_be_dated = column.kind != "category" or (is_panel and is_counted) or follows_the_date(values, days)
        if not (days is not None and may_be_dated and follows(values, *keys, days)):
            found.append(column)
            keys.append(column.codes(values))
    return found


def counted_once(at_risk: AtRisk, columns: Sequence[Column]) -> AtRisk:
    """Where no date tells the months apart, a population that each of them repeats is shared out among them."""
    source = at_risk.source
    codes = [column.codes(column.values[source]) for column in columns]
    of_people = [own for own, column in zip(codes, columns, strict=True) if not column.is_part_of_calendar]
    keys = [source.place, at_risk.days, *of_people]
    if at_risk.role != "population" or len(of_people) == len(codes) or not follows(at_risk.amounts, *keys):
        return at_risk
    group = group_rows(*keys)[0]
    repeats = np.bincount(group[group_rows(group, *codes)[1]])
    return replace(at_risk, amounts=at_risk.amounts / repeats[group])


def changes_with_date(column: Column, source: Source, stratum: Ints | None, days: Ints | None) -> bool:
    values = column.values.get(source)
    if values is None or days is None or follows(values, source.place, stratum):
        return False
    return follows(values, source.place, stratum, days)


class Keys(NamedTuple):
    """What a covariate's value is looked up by."""

    place: Ints
    stratum: Ints  # by the covariates that divide people
    piece: Ints  # of time, within which no covariate changes

    def take(self, chosen: Flags) -> "Keys":
        return Keys(*(key[chosen] for key in self))


def _pieces(calendar: Calendar, days: Ints | None) -> Ints:
    """The edges of the intervals, and within each those of the data's dates."""
    edges = calendar.edges
    if days is None:
        return edges
    dates = np.unique(days[(edges[0] <= days) & (days < edges[-1])])
    return np.union1d(edges, dates[np.diff(calendar.interval_of(dates), prepend=-1) == 0])


def person_time_by_stratum(
    data: DataSet, period: Period | None, edges: Ints, settings: Settings
) -> tuple[Keys, Floats]:
    """Each place and stratum is interpolated as a location of its own would be."""
    census = data.census
    assert census is not None
    series, first = group_rows(census.place, census.stratum)
    each = np.arange(len(first))
    one_case = Rows(np.zeros(1, np.int64), np.ones(1))
    apart = replace(data, cases=one_case, census=replace(census, place=series, stratum=None))
    calendar = Calendar(edges, np.empty((0, 2), np.int64))
    binning = Binning(Study(Places((), None), (), period), settings, Sites(each, each, None, None), calendar)
    amounts = from_census(apart, binning)[0]
    piece, own = np.nonzero(amounts)
    return Keys(census.place[first][own], census.strata[first][own], piece), amounts[piece, own]


class ExposureReader:
    def __init__(
        self, columns: Sequence[Column], data: Source, rows: Rows, at_risk: AtRisk | None, ids: Sequence[str]
    ) -> None:
        """`rows` are the data's, with the strata that divide people, and with days if they have dates of any kind."""
        self.columns = columns
        self.data = data
        self.rows = rows
        self.at_risk = at_risk
        self.population = data if at_risk is None else at_risk.source
        self.ids = ids

    def _from_data(self, values: Floats, known: Keys, wanted: Keys, edges: Ints) -> Iterator[Floats | None]:
        """By all the keys; and then, for what the data have no row for, by whichever of them the values follow."""
        inside = (known.piece >= 0) & (known.piece < len(edges) - 1)
        dated = known.take(inside)
        yield looked_up(dated, values[inside], wanted)

        def coarser(keys: Keys) -> list[list[Ints]]:
            day = edges[keys.piece.clip(0, len(edges) - 1)]
            of_time = [keys.piece, month_of(day), day % 7]
            return [[keys.place, keys.stratum], [keys.place], [keys.place, keys.piece], *([key] for key in of_time)]

        distinct = len(group_rows(*known)[1]), len(group_rows(*dated)[1])
        for number, keys in enumerate(coarser(wanted)):
            is_dated = number > 1
            own = coarser(dated if is_dated else known)[number]
            is_evident = distinct[is_dated] - len(group_rows(*own)[1]) >= _AGREEMENTS
            if is_evident and (found := looked_up(own, values[inside] if is_dated else values, keys)) is not None:
                yield found

    def _from_population(self, values: Floats, wanted: Keys, edges: Ints) -> Floats | None:
        """A value holds from its date until the next."""
        at_risk = self.at_risk
        assert at_risk is not None
        place = at_risk.source.place
        known = [place, np.zeros_like(place) if at_risk.stratum is None else at_risk.stratum]
        steady = looked_up(known, values, wanted[:2])
        if steady is not None or at_risk.days is None or self.rows.day is None:
            return steady
        dates, date = np.unique(at_risk.days, return_inverse=True)
        latest = np.maximum(np.searchsorted(dates, (edges[:-1] + edges[1:] - 1) // 2, side="right") - 1, 0)
        return looked_up([*known, date], values, [*wanted[:2], latest[wanted.piece]])

    def _values(self, column: Column, known: Keys, wanted: Keys, edges: Ints) -> Floats:
        population = self.population
        found = np.full(len(wanted.place), np.nan)
        if population is not self.data and population in column.values:
            attempts = iter([self._from_population(column.values[population], wanted, edges)])
            lacking = self.data
        elif self.data in column.values:
            attempts = self._from_data(column.values[self.data], known, wanted, edges)
            lacking = population
        else:
            attempts = iter(())
        for attempt in attempts:
            if attempt is None:
                column.report_variation(lacking)
                return found
            found = np.where(np.isnan(found), attempt, found)
            if not np.isnan(found).any():
                return found
        elsewhere = {source: own for source, own in column.values.items() if source is not self.data}
        found = np.where(np.isnan(found), replace(column, values=elsewhere).by_place(wanted.place), found)
        self._report_gaps(column, wanted.place[np.isnan(found)])
        return found

    def _report_gaps(self, column: Column, places: Ints) -> None:
        if len(places):
            self.data.messages.fault(
                Message(
                    "`{column}` is missing for {gaps} where people are at risk{when}, such as at '{id}'. The "
                    "regression needs it also where there is no case: add those rows to {file}, or the column to "
                    "the `population` or `geography` file.",
                    column=Public(column.name),
                    gaps=Public(wording.counted(len(np.unique(places)), "place")),
                    when=Public("" if self.rows.day is None else ", on some dates or all"),
                    id=Id(self.ids[places[0]]),
                    file=next(iter(column.values)).name,
                )
            )

    def _check_agreement(self, column: Column, found: Floats, counted: Flags) -> None:
        """Where the cases and the population both have the column."""
        if (own := column.values.get(self.data)) is not None:
            differs = counted.copy()
            differs[counted] = ~np.isnan(found) & ~np.isclose(found, own[counted], rtol=1e-6, atol=0)
            problem = f"differs from the value in {self.population.name}"
            fix = "Correct it, or keep the column in only one of them."
            self.data.reject(differs, self.data.table.find(column.name), problem, fix)

    def from_census(
        self, data: DataSet, period: Period | None, settings: Settings, counted: Flags
    ) -> tuple[Rows, Ints, tuple[Covariate, ...]]:
        """The person-time, each row's stratum, and the covariates. `counted` are the rows that give the cases."""
        rows = self.rows
        is_dated = any(changes_with_date(column, self.data, rows.stratum, rows.day) for column in self.columns)
        edges = _pieces(make_calendar(period, settings), rows.day if is_dated else None)
        keys, amounts = person_time_by_stratum(data, period, edges, settings)
        piece = np.zeros(len(rows.place), np.int64)
        if period is not None and rows.day is not None:
            piece = np.searchsorted(edges, rows.day, side="right") - 1
        known = Keys(rows.place, rows.strata, piece)
        wanted = Keys(*map(np.concatenate, zip(keys, known.take(counted), strict=True)))
        values = [self._values(column, known, wanted, edges) for column in self.columns]
        for column, found in zip(self.columns, values, strict=True):
            self._check_agreement(column, found[len(amounts) :], counted)
        self.data.messages.stop_if_faulty()
        stratum, covariates = numbered(self.columns, values)
        of_rows = np.zeros(len(counted), np.int64)
        of_rows[counted] = stratum[len(amounts) :]
        day = None if settings.time is None else edges[keys.piece]
        return Rows(keys.place, amounts, day, stratum[: len(amounts)]), of_rows, covariates
