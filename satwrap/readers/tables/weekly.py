"""Data by the week: which week each date stands for."""

from datetime import date

import numpy as np

from satwrap.core.message import Message, Public
from satwrap.core.settings import Time, WeekKind
from satwrap.core.study import Ints
from satwrap.readers.cells.numbered_dates import WEEK_FIX
from satwrap.readers.cells.weeks import MONDAY, SATURDAY, stata_week, week_start
from satwrap.readers.tables.source import Source


def settle_weeks(data: Source, time: Time) -> None:
    """With `unit: week`, dates that all fall on one day of the week stand for their whole weeks."""
    days, _ = data.days(generic=time.unit == "generic")
    if data.messages.faults:
        return
    if data.has_stata_weeks:
        _settle_stata_weeks(data, days, time)
    if time.unit == "week":
        _settle_weekdays(data, time)
        _warn_of_no_week_53(data)


def _settle_stata_weeks(data: Source, days: Ints, time: Time) -> None:
    """They start anew on each 1 January, and so drift against the calendar's weeks and skip one now and then."""
    starts = np.unique(days)
    if time.unit not in ("day", "week") or len(np.unique(starts % 7)) == 1:
        return
    if time.unit == "week" and time.week is not None:
        moved = days - (days - week_start(0, time.week)) % 7
        counts = [stata_week(start) for start in starts.tolist()]
        if np.array_equal(np.diff(np.unique(moved)), 7 * np.diff(counts)):
            data.dated = moved, "week"
            return
    data.messages.fault(
        Message(
            "{file}: `{column}` holds Stata's weeks. There are 52 in each year, from 1 January, so they do not match "
            "the calendar's: days or weeks would be left empty, and could come out as clusters. To scan them as they "
            "are, set `time: {{unit: generic}}`. Or give the cases' own dates.",
            file=data.name,
            column=data.title("date"),
        )
    )


def _warn_of_no_week_53(data: Source) -> None:
    """Stata and some agencies number 52 weeks in every year. It shows where no other week is absent."""
    days, precision = data.days(generic=False)
    starts = np.unique(days)
    after_gap = starts[1:][np.diff(starts) > 7]
    middles = [date.fromordinal(start - 4) for start in after_gap.tolist()]  # of the week before; it gives the year
    years = [middle.year for middle in middles if middle.timetuple().tm_yday > 52 * 7]
    if precision == "week" and years and len(years) == len(middles) and np.diff(starts).max() == 14:
        data.messages.warn(
            Message(
                "{file} has no row in week 53 of {year}, which counts as a week without cases. If its years all have "
                "52 weeks, as Stata's do, number the weeks in one run and set `time: {{unit: generic}}`.",
                file=Public(data.name),
                year=Public(years[0]),
            )
        )


def _settle_weekdays(data: Source, time: Time) -> None:
    days, precision = data.days(generic=False)
    if precision != "day" or data.messages.faults:
        return
    weekdays = np.flatnonzero(np.bincount(days % 7)).tolist()
    kind: WeekKind | None = time.week or ("iso" if weekdays == [MONDAY] else "mmwr" if weekdays == [SATURDAY] else None)
    if kind is None:
        data.messages.fault(
            Message(
                "{file}: the dates in `{column}` do not show when a week starts. Set {weeks}.",
                file=data.name,
                column=data.title("date"),
                weeks=WEEK_FIX,
            )
        )
    elif len(weekdays) == 1:
        data.dated = days + (week_start(int(days[0]), kind) - days[0]), "week"
