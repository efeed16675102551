"""Reads the covariates from whichever tables have them. Rows that are alike in all of them make a stratum."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Covariate, CovariateKind, Floats, Ints
from satwrap.readers.cells.dates import month_named
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.cells.ids import loose_key
from satwrap.readers.tables.labels import warn_of_odd
from satwrap.readers.tables.roles import Inputs
from satwrap.readers.tables.source import Source

_MISSING_CODES = (-9999, -999, -99, -9, 98, 99, 998, 999, 9998, 9999, 99999)
_PARTS_OF_CALENDAR = ("year", "season", "quarter", "month", "week", "weekday")
_FEWEST_VALUES = 10  # from which a code for "missing" can be seen to stand apart


def looked_up(known: Sequence[Ints], values: Floats, wanted: Sequence[Ints]) -> Floats | None:
    """The values at the wanted keys, with NaN where a key is not known. None if a key has several values."""
    group = group_rows(*map(np.concatenate, zip(known, wanted, strict=True)))[0]
    of_known, of_wanted = np.split(group, [len(values)])
    table = np.full(group.max(initial=0) + 1, np.nan)
    table[of_known] = values
    return table[of_wanted] if np.array_equal(table[of_known], values, equal_nan=True) else None


def follows(values: Floats, *keys: Ints | None) -> bool:
    """Whether rows with the same keys have the same value."""
    group, first = group_rows(*keys)
    return np.array_equal(values, values[first][group], equal_nan=True)


@frozen
class Column:
    name: str
    kind: CovariateKind
    values: dict[Source, Floats]  # in each table that gives it, by row; for a category, its index in `labels`
    labels: tuple[str, ...] = ()

    @property
    def is_part_of_calendar(self) -> bool:
        has_months = len(self.labels) > 1 and all(map(month_named, self.labels))
        return self.kind == "category" and (self.name.casefold() in _PARTS_OF_CALENDAR or has_months)

    def codes(self, values: Floats) -> Ints:
        """Whole numbers for these values. Strata are numbered by them, and the replicates depend on that order."""
        if self.kind != "category":
            return np.unique(values, return_inverse=True)[1]
        rank = np.argsort(np.argsort([loose_key(label) for label in self.labels]))
        return rank[np.nan_to_num(values).astype(np.int64)]

    def by_place(self, places: Ints) -> Floats:
        """From the tables in which each place has one value."""
        found = np.full(len(places), np.nan)
        for source, values in self.values.items():
            if (own := looked_up([source.place], values, [places])) is not None:
                found = np.where(np.isnan(found), own, found)
        return found

    def of_rows(self, source: Source) -> Floats:
        return self.values[source] if source in self.values else self.by_place(source.place)

    def report_variation(self, lacking: Source) -> None:
        """It differs between rows that the other table cannot tell apart."""
        holder = next(iter(self.values))
        lacking.messages.fault(
            Message(
                "There is no column `{column}` in {lacking}, and it differs within a place in {holder}. The cases "
                "and the population both need a column for such a covariate. Give it the same name in both.",
                column=Public(self.name),
                lacking=lacking.name,
                holder=holder.name,
            ).about("columns.covariates" if self.kind == "category" else "columns.continuous")
        )

    def check_known(self, source: Source) -> None:
        """Report the rows that can get no value, of a table that lacks the column."""
        if source in self.values:
            return
        if not any(follows(values, holder.place) for holder, values in self.values.items()):
            self.report_variation(source)
            return
        tables = " or ".join(holder.name for holder in self.values)
        problem = f"`{self.name}` (a covariate) is no column here, and has no value for this place in {tables}"
        source.reject_ids(np.isnan(self.of_rows(source)), problem, "Add the column, or those places.")


def _warn_of_codes(source: Source, name: str, values: Floats) -> None:
    """A code for "missing" lies far from the true values, and would decide the coefficient."""
    is_code = np.isin(values, _MISSING_CODES)
    rest = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or len(rest) < _FEWEST_VALUES:
        return
    reach = np.ptp(rest)
    codes = np.unique(values[is_code])
    if len(apart := codes[(codes > rest.max() + reach) | (codes < rest.min() - reach)]):
        source.messages.warn(
            Message(
                '{file}: {code:g} in `{column}` is far from the other values. If it means "not known", empty those '
                "cells and set `read.incomplete: leave_out`.",
                file=Public(source.name),
                code=Public(apart[0]),
                column=Public(name),
            )
        )


def _numbers(source: Source, name: str) -> Floats:
    column = source.table.find(name)
    assert column is not None
    values = replace(source, roles=source.roles | {"covariate": column}).numbers("covariate")
    _warn_of_codes(source, name, values)
    return values


def _natural_order(label: str) -> list[str | float]:
    """5-9 comes before 10-14."""
    pieces = re.split(r"([0-9]+(?:\.[0-9]+)?)", label.casefold().lstrip("<>≤≥= "))
    return [float(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _categories(sources: Sequence[Source], name: str) -> tuple[list[Floats], tuple[str, ...]]:
    """Numbered alike in all the tables, whatever the case of the labels or the form of a number."""
    columns = [at for source in sources if (at := source.table.find(name)) is not None]
    read = [source.labels(column) for source, column in zip(sources, columns, strict=True)]
    warn_of_odd(sources[0], columns[0], read[0][1])
    spelling = {loose_key(text): text for _, texts in reversed(read) for text in reversed(texts)}
    given = [loose_key(text) for text in sources[0].table.given_order(columns[0]) or ()]
    in_order = sorted(spelling, key=month_named if all(map(month_named, spelling)) else _natural_order)
    keys = dict.fromkeys([*(key for key in given if key in spelling), *in_order])
    number = {key: at for at, key in enumerate(keys)}
    values = [np.array([number[loose_key(text)] for text in texts], np.float64)[codes] for codes, texts in read]
    return values, tuple(spelling[key] for key in keys)


def _column(name: str, kind: CovariateKind, main: Sequence[Source], others: Sequence[Source]) -> Column:
    """The `main` tables are the cases and the population. Of the others, only the rows of their places are read."""
    holders = {source: np.ones(len(source), np.bool_) for source in main if source.table.find(name) is not None}
    lacking = [source.place for source in main if source not in holders]
    for source in others:
        if lacking and source.table.find(name) is not None:
            holders[source] = np.isin(source.place, np.concatenate(lacking))
    tables = [source.take(rows) for source, rows in holders.items()]
    for table, (source, rows) in zip(tables, holders.items(), strict=True):
        table.ruled_out = source.ruled_out[rows]
    read, labels = _categories(tables, name) if kind == "category" else ([_numbers(one, name) for one in tables], ())
    values = {source: np.full(len(source), np.nan) for source in holders}
    for (source, rows), own in zip(holders.items(), read, strict=True):
        values[source][rows] = own
    return Column(name, kind, values, labels)


def read_columns(sources: Inputs, settings: Settings, at_risk: Source | None) -> list[Column]:
    data = sources.data
    assert data is not None
    main = [data] if at_risk in (None, data) else [data, at_risk]
    others = [source for source in sources if source not in main]
    named = settings.columns
    of_own_name = [name for name in (data.table.header[at] for at in data.covariates) if not named.all_covariates]
    kinds: dict[CovariateKind, Sequence[str]] = {
        "category": named.covariates or of_own_name,
        "continuous": named.continuous,
        "spline": named.splines,
    }
    return [_column(name, kind, main, others) for kind, names in kinds.items() for name in names]


def numbered(columns: Sequence[Column], values: Sequence[Floats]) -> tuple[Ints, tuple[Covariate, ...]]:
    """Each row's stratum, from its value in each column, and the strata's values."""
    stratum, first = group_rows(*(column.codes(own) for column, own in zip(columns, values, strict=True)))
    pairs = zip(columns, values, strict=True)
    return stratum, tuple(Covariate(column.name, column.kind, own[first], column.labels) for column, own in pairs)


def strata_of(columns: Sequence[Column], *sources: Source) -> tuple[list[Ints | None], tuple[Covariate, ...]]:
    """The strata of each table's rows, numbered alike in all."""
    if not columns:
        return [None] * len(sources), ()
    stratum, covariates = numbered(columns, [np.concatenate([one.of_rows(s) for s in sources]) for one in columns])
    return list(np.split(stratum, np.cumsum([len(source) for source in sources])[:-1])), covariates
