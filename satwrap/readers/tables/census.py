"""The population at risk, or the expected counts, by place, stratum and date."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from satwrap.core.display.wording import counted
from satwrap.core.frozen import frozen
from satwrap.core.message import Id, Message, Public
from satwrap.core.settings import TimeUnit
from satwrap.core.study import Flags, Floats, Ints, Rows
from satwrap.readers.cells.dates import first_day
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.tables.source import Source


@frozen
class AtRisk:
    """A table's column of people or of expected cases, row by row."""

    source: Source
    role: str
    amounts: Floats
    stratum: Ints | None = None
    days: Ints | None = None
    precision: TimeUnit = "day"


def _pick(values: Ints | None, rows: Ints | Flags) -> Ints | None:
    return None if values is None else values[rows]


def _add_up(at_risk: AtRisk, group: Ints, first: Ints, *, repeats: bool = False, must_add_up: bool = False) -> Floats:
    """One amount for each group of rows that share place, stratum and date.

    Such rows are either parts of the group's population, or each repeats the whole of it, as after a join.
    `repeats` says that they can only be the second, and `must_add_up` that only the first is of use.
    """
    source = at_risk.source
    amounts = at_risk.amounts
    column = source.roles[at_risk.role]
    rows = np.bincount(group)
    differs = amounts != amounts[first][group]
    several = (rows > 1) & (np.bincount(group, amounts) > 0)
    if not several.any():
        return amounts[first]
    own_table = Message(
        "Give each place's {role} once, in a `population` file, or (Poisson) name the `covariates`.", role=at_risk.role
    )
    if repeats:
        fix = f"A row is one case here, so this must be its place's figure. {own_table}"
        source.reject(differs, column, "differs from the same place's earlier row", fix)
        return amounts[first]
    example = source.where(int(first[np.argmax(several)]))
    if differs.any():
        if 2 * several.sum() < len(rows):
            source.messages.warn(
                Message(
                    "{file}: rows that share an id were added up, first for {example}.",
                    file=Public(source.name),
                    example=example,
                )
            )
        return np.bincount(group, amounts).astype(np.float64)
    cases = source.unchecked("cases") if "cases" in source else np.ones(len(group))
    pasted_twice = np.array_equal(cases, cases[first][group]) and cases.max() > 1
    # With as many rows for every place, both readings give the same expected counts. Else, parts that are equal
    # in most places would be too great a coincidence.
    beyond_doubt = len(set(rows[amounts[first] > 0])) == 1 or several.sum() > max(2, len(rows) / 2)
    if beyond_doubt and not (must_add_up or pasted_twice):
        title = source.title(at_risk.role)
        source.messages.note(
            Message(
                "{file}: all rows of a place give the same `{title}`, so it was counted once.",
                file=Public(source.name),
                title=Public(title),
            )
        )
    else:
        fix = f"It could be a part or the whole, or the row a duplicate. {own_table}"
        later = several[group] & (np.arange(len(group)) != first[group])
        source.reject(later, column, "repeats an earlier row of the same place", fix)
    return amounts[first]


def check_parts(at_risk: AtRisk) -> None:
    """Report rows that may each repeat their place's population, where they are needed as parts of it."""
    _add_up(at_risk, *group_rows(at_risk.source.place, at_risk.stratum, at_risk.days), must_add_up=True)


def census_day(day: int, precision: TimeUnit) -> int:
    """The population of a week, month, quarter or year is that of its middle."""
    if precision not in ("month", "quarter", "year"):
        return day + 3 * (precision == "week")
    first = date.fromordinal(first_day(day, precision))
    month, middle = {"month": (first.month, 15), "quarter": (first.month + 1, 15), "year": (7, 1)}[precision]
    return date(first.year, month, middle).toordinal()


def _on_all_dates(rows: Rows, series: Ints, first: Ints, precision: TimeUnit) -> Rows:
    """Every place and stratum on every census date, for one without a row would count as empty."""
    assert rows.day is not None
    given, index = np.unique(rows.day, return_inverse=True)
    dates = np.array([census_day(day, precision) for day in given.tolist()], np.int64)
    grid = np.full((len(first), len(dates)), np.nan)
    grid[series, index] = rows.count
    for line in np.flatnonzero(np.isnan(grid).any(axis=1)):
        known = ~np.isnan(grid[line])
        grid[line] = np.interp(dates, dates[known], grid[line, known])
    each = np.repeat(first, len(dates))
    return Rows(rows.place[each], grid.ravel(), np.tile(dates, len(first)), _pick(rows.stratum, each))


def make_census(at_risk: AtRisk, *, repeats: bool, keep_dates: bool) -> Rows:
    """Without `keep_dates`, populations are averaged over their dates and expected counts are added."""
    source = at_risk.source
    group, first = group_rows(source.place, at_risk.stratum, at_risk.days)
    amounts = _add_up(at_risk, group, first, repeats=repeats)
    rows = Rows(source.place[first], amounts, _pick(at_risk.days, first), _pick(at_risk.stratum, first))
    if rows.day is None or (at_risk.role == "expected" and keep_dates):
        return rows
    series, first = group_rows(rows.place, rows.stratum)
    dates = np.bincount(series)
    sums = np.bincount(series, amounts).astype(np.float64)
    if at_risk.role == "expected" and not repeats:
        return Rows(rows.place[first], sums, None, _pick(rows.stratum, first))
    steady = np.array_equal(amounts, amounts[first][series])
    if not repeats and (gaps := len(dates) * len(np.unique(rows.day)) - len(amounts)):
        source.messages.warn(
            Message(
                "{file} lacks a population for {combinations} of place and date. It was taken from the place's "
                "other dates; write 0 where nobody was at risk.",
                file=Public(source.name),
                combinations=Public(counted(gaps, "combination")),
            )
        )
    if steady or not keep_dates:
        return Rows(rows.place[first], amounts[first] if steady else sums / dates, None, _pick(rows.stratum, first))
    return _on_all_dates(rows, series, first, at_risk.precision)


def rows_as_census(at_risk: AtRisk, inside: Flags) -> Rows:
    """The amounts of these rows by place, stratum and date, with nothing filled in."""
    place = at_risk.source.place
    group, first = group_rows(place, at_risk.stratum, at_risk.days)
    rows = Rows(place[first], _add_up(at_risk, group, first), _pick(at_risk.days, first), _pick(at_risk.stratum, first))
    return rows.take(inside[first])


def over_all_strata(at_risk: AtRisk) -> AtRisk:
    """Each row repeats the whole amount of its place and date."""
    place = at_risk.source.place
    group, first = group_rows(place, at_risk.stratum, at_risk.days)
    whole = group_rows(place, at_risk.days)[0]
    amounts = np.bincount(whole[first], _add_up(at_risk, group, first)).astype(np.float64)
    return replace(at_risk, amounts=amounts[whole], stratum=None)


def count_lacking_strata(place: Ints, categories: Sequence[Ints], amounts: Floats) -> int:
    """Combinations of place and stratum that have no row. A covariate of whole areas has one value at a place."""
    places = len(np.unique(place))
    within = [one for one in categories if len(group_rows(place, one)[1]) > places]
    if not within:
        return 0
    stratum = group_rows(*within)[0]
    is_peopled = (np.bincount(stratum, amounts) != 0)[stratum]
    given = len(group_rows(place[is_peopled], stratum[is_peopled])[1])
    return places * len(np.unique(stratum[is_peopled])) - given


def check_people(
    data: Source,
    cases: Floats,
    stratum: Ints | None,
    at_risk: AtRisk,
    ids: list[str],
    covariates: Sequence[str],
    lacking_strata: int,
) -> None:
    """Report cases where nobody lives. Amounts that were reported already are NaN, and pass."""
    source = at_risk.source
    role = at_risk.role
    people = np.bincount(source.place, at_risk.amounts, len(ids))
    listed = np.bincount(source.place, minlength=len(ids)) > 0
    fix = f"Give its {role}, or move its cases to the place where they live."
    for lacking, problem in ((listed, f"its {role} in {source.name} is 0"), (~listed, f"no {role} in {source.name}")):
        data.reject_ids((cases > 0) & ((people == 0) & lacking)[data.place], f"it has cases, but {problem}", fix)
    if stratum is not None and at_risk.stratum is not None:
        in_stratum = np.bincount(at_risk.stratum, at_risk.amounts, stratum.max() + 1)
        labels = " and ".join(f"`{name}`" for name in covariates)
        problem = f"it has cases, but {source.name} has no population anywhere with its {labels}"
        data.reject((cases > 0) & (in_stratum == 0)[stratum], None, problem, "Label the strata alike in both.")
        if lacking_strata:
            data.messages.warn(
                Message(
                    "{file} has no row for {combinations} of place and stratum, so nobody is taken to be at risk "
                    "there. Strata without cases need their population too.",
                    file=Public(source.name),
                    combinations=Public(counted(lacking_strata, "combination")),
                )
            )
    if (absent := np.flatnonzero(~listed)).size:
        data.messages.warn(
            Message(
                "{file} gives no {role} for {places}, such as '{ids}'. Nobody is taken to live there.",
                file=Public(source.name),
                role=Public(role),
                places=Public(counted(len(absent), "place")),
                ids=Id(ids[absent[0]]),
            )
        )
    crowded = np.flatnonzero((np.bincount(data.place, cases, len(ids)) > people) & (people > 0))
    if role == "population" and crowded.size:
        data.messages.warn(
            Message(
                "There are more cases than people in {places}, such as '{ids}'. Check the two columns; a "
                "population in thousands does no harm.",
                places=Public(counted(len(crowded), "place")),
                ids=Id(ids[crowded[0]]),
            )
        )
