"""Running totals: tells them from counts, and turns them into counts."""

import math
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa

from satwrap.core.message import Count, Message, Public
from satwrap.core.message_log import MessageLog
from satwrap.core.study import Floats, Ints
from satwrap.readers.cells.groups import group_rows
from satwrap.readers.tables.source import COUNT_ROLES, Source

_NAMED_SO = re.compile(r"(?i)(?<![a-z])(a?cum(ul\w*)?|kumul\w*|ytd|to.?date|running)(?![a-z])|누적|累計|累计")
_FEWEST_RISES = 10
_MOST_WITHDRAWN = 0.05  # of all cases; beyond that the falls are no corrections
_FIX = Message(
    "If they are, set `read: {{cumulative: true}}`, and each date's cases are its rise. If not, set it to `false`."
)


def _days(data: Source) -> Ints | None:
    """Each row's day, also in a purely spatial scan, which would add a place's running totals up."""
    if data.dated is not None:
        return data.dated[0]
    unused = (column for column in range(len(data.table.header)) if column not in data.roles.values())
    for column in [data.roles["date"]] if "date" in data else filter(data.table.is_dated, unused):
        for generic in (False, True):
            trial = replace(data, messages=MessageLog(), roles={"date": column})
            days = trial.days(generic=generic)[0]
            if not trial.messages.faults:
                return days
    return None


def _series(data: Source, days: Ints) -> tuple[Ints, bool]:
    """Each row's series, and whether each has one row a date. Unused columns, such as a sex, may tell them apart."""
    table = data.table
    strata = [*data.covariates, *([data.roles["category"]] if "category" in data else [])]
    series = group_rows(data.raw_ids, *(table.labels(column)[0] for column in strata))[0]
    cells = len(group_rows(series, days)[1])
    unused = [column for column in range(len(table.header)) if column not in data.roles.values()]
    if cells < len(data):
        for column in sorted(unused, key=lambda column: len(table.labels(column)[1])):
            finer, firsts = group_rows(series, table.labels(column)[0])
            if cells < (more := len(group_rows(finer, days)[1])) and 2 * len(firsts) <= more:
                series = finer
                cells = more
    return series, cells == len(data)


def _by_year(values: Floats, series: Ints, days: Ints) -> Ints:
    """The series, cut where nearly all fall steeply at the turn of a year, as totals for the year to date do."""
    order = np.lexsort((days, series))
    dates, at = np.unique(days, return_inverse=True)
    before = values[order[:-1]]
    after = values[order[1:]]
    step = at[order[1:]]
    steps = (np.diff(series[order]) == 0) & (before > 0)
    tried, fell = (np.bincount(step[steps], flags[steps], len(dates)) for flags in (before > 0, after < before / 2))
    restarts = np.zeros(len(dates), bool)
    for index in np.flatnonzero(fell > 0.8 * tried):
        # A year's first week may start in the year before, and its last end in the next.
        around = np.clip((dates[index - 1] - 6, dates[index] + 6), 1, date.max.toordinal()).tolist()
        restarts[index] = len({date.fromordinal(day).year for day in around}) > 1 and np.diff(around)[0] < 300
    return group_rows(series, np.cumsum(restarts)[at])[0] if restarts.any() else series


def _verdict(values: Floats, series: Ints, days: Ints, *, named_so: bool) -> str | None:
    """`sure`, `maybe` or None, for values in order of series and date."""
    within = (np.diff(series) == 0) & ~np.isnan(np.diff(values))
    steps = np.diff(values)[within]
    own = series[1:][within]
    level = (values[1:] + values[:-1])[within]
    rises = np.count_nonzero(steps > 0)
    falls = np.count_nonzero(steps < 0)
    if rises < (3 if named_so else _FEWEST_RISES) or falls > rises / 20:
        return None
    if named_so:
        return "sure"
    # An outbreak's one step up, in a few places, is no running total.
    rising = np.bincount(own, steps > 0)
    share = np.count_nonzero(rising) / np.count_nonzero(np.bincount(own, level))
    dates = days[1:][within]
    is_scattered = share >= 1 / 4 and len(np.unique(dates[steps > 0])) >= max(3, 0.75 * len(np.unique(dates)))
    if share < 1 / 2 or rising.max() < 2:
        return "maybe" if is_scattered and not falls else None
    lengths = np.bincount(own)
    trend = (np.bincount(own, steps) / np.maximum(lengths, 1))[own]
    # Counts on such a trend would often fall by chance. Made-up counts would not, but nor would their steps vary.
    scores = (trend + 0.5) / np.sqrt(2 * np.maximum(level, 1e-9))
    expected_falls = sum(map(math.erfc, scores.tolist())) / 2
    uneven = np.mean(np.diff(steps)[np.diff(own) == 0] ** 2) >= np.mean(steps)
    if expected_falls >= _FEWEST_RISES and falls <= expected_falls / 10 and uneven:
        return "sure"
    # A sum that starts from nothing grows by about its first value each time, and goes on doing so.
    first = values[:-1][within][np.flatnonzero(np.diff(own, prepend=-1))].sum()
    if not falls and lengths.max() > 1 and 0.6 * first <= (np.bincount(own, steps) / np.maximum(lengths, 1)).sum():
        return "sure" if steps[np.flatnonzero(np.diff(own, prepend=-1))].sum() >= 0.6 * first else "maybe"
    is_halting = is_scattered and np.count_nonzero(level[steps == 0]) > rises  # counts seldom stay just as they were
    return "maybe" if not falls and (is_halting or (lengths.max() > 3 and uneven)) else None


def check_not_running(data: Source) -> None:
    some = data.some_places
    if "cases" not in data or some.raw_ids.max() + 1 == len(some) or (days := _days(some)) is None:
        return
    series, is_single = _series(some, days)
    if not is_single:
        return
    values = some.unchecked("cases").clip(0, 1e18)
    title = data.title("cases")
    series = _by_year(values, series, days)
    order = np.lexsort((days, series))
    named_so = bool(_NAMED_SO.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", title)))
    if verdict := _verdict(values[order], series[order], days[order], named_so=named_so):
        say = data.messages.fault if verdict == "sure" else data.messages.warn
        say(
            Message(
                "{file}: the counts in `{column}` hardly ever fall, as if they were running totals. {fix}",
                file=Public(data.name),
                column=Public(title),
                fix=_FIX,
            )
        )


def _rises(data: Source, role: str, order: Ints, starts: Ints) -> Floats:
    """A total that falls has been corrected, so the cases that it withdraws come off the latest ones before it."""
    totals = data.numbers(role)[order]
    column = data.roles[role]
    data.messages.stop_if_faulty()
    lift = np.cumsum(np.isin(np.arange(len(order)), starts)) * (totals.max() + 1)  # keeps the series apart
    kept = np.minimum.accumulate((totals + lift)[::-1])[::-1] - lift
    falls = np.zeros(len(order), bool)
    falls[order[1:]] = np.diff(totals + lift) < 0
    rises = np.diff(kept, prepend=0)
    rises[starts] = kept[starts]
    withdrawn = np.maximum.reduceat(totals - kept, starts).sum()
    if withdrawn > _MOST_WITHDRAWN * rises.sum():
        fix = Message(
            "A running total cannot fall so far. Correct it; if these are plain counts, remove `read.cumulative`."
        )
        data.reject(falls, column, "is lower than on the date before", fix)
    elif falls.any():
        row = int(np.argmax(falls))
        data.messages.warn(
            Message(
                "{file}: a running total falls in {rows}, first in {where}, column `{column}`. That was taken as a "
                "correction of the latest cases before it.",
                file=Public(data.name),
                rows=Count(falls.sum(), "row"),
                where=data.where(row),
                column=Public(data.table.title_at(column, row)),
            )
        )
    counts = np.empty(len(order))
    counts[order] = rises
    return counts


def _warn_of_history(data: Source, days: Ints) -> None:
    by_date = np.bincount(np.unique(days, return_inverse=True)[1], data.unchecked("cases"))
    if len(by_date) > 1 and by_date[0] > 3 * by_date[1:8].max() + 10:
        data.messages.warn(
            Message(
                "{file}: the running totals start with {cases}, which all count on the first date. If they came "
                "before it, start the study one date later, with `time.start`.",
                file=Public(data.name),
                cases=Count(by_date[0], "case"),
            )
        )


def as_counts(data: Source) -> Source:
    """For `read.cumulative`."""
    if "cases" not in data or (days := _days(data)) is None:
        data.messages.fault(
            Message(
                "`read.cumulative` needs counts and readable dates in {file}. Name them in `columns`.", file=data.name
            )
        )
        return data
    series, is_single = _series(data, days)
    if not is_single:
        cell, first = group_rows(series, days)
        fix = Message(
            "A running total needs one row for each place and date. Delete one, or keep one kind with `where`."
        )
        data.reject(first[cell] != np.arange(len(data)), None, "an earlier row has the same place and date", fix)
        return data
    whole = series
    series = _by_year(data.unchecked("cases"), series, days)
    if series is not whole:
        data.messages.note(Message("{file}: the running totals start anew with the year.", file=Public(data.name)))
    order = np.lexsort((days, series))
    starts = np.flatnonzero(np.diff(series[order], prepend=-1))
    table = data.table
    for role in filter(data.__contains__, COUNT_ROLES):
        counts = pa.array(_rises(data, role, order, starts).astype(np.int64))
        table = table.with_column(data.title(role), counts, data.roles[role])
    data = replace(data, table=table)
    if data.time is not None and data.time.start is None and data.time.period is None:
        _warn_of_history(data, days)
    return data
