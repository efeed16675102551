"""The study period: from the `time` settings, and where they are silent from the data."""

from datetime import date

import numpy as np

from satwrap.core.calendar import day_text, units_before
from satwrap.core.errors import InputError
from satwrap.core.message import Count, Message, Option, Public
from satwrap.core.settings import Time, TimeUnit
from satwrap.core.study import Ints, Period
from satwrap.readers.cells.dates import MONTHS_IN, PLACEHOLDERS_FROM, first_day, last_day
from satwrap.readers.cells.numbered_dates import WEEK_FIX
from satwrap.readers.cells.weeks import week_start
from satwrap.readers.tables.source import Source

_FINENESS = {"generic": 0, "day": 0, "week": 1, "month": 2, "quarter": 3, "year": 4}
ENOUGH_DATES = 8  # to tell a rhythm or an outlier from chance
_MOST_STRAYS = 3  # rows, or one in a hundred


def true_precision(dates: Ints, precision: TimeUnit, unit: TimeUnit) -> TimeUnit:
    """Spreadsheets write a month as one of its days. With one date a month, a scan by month takes them so."""
    for coarser, months in MONTHS_IN.items():
        if not _FINENESS[precision] < _FINENESS[coarser] <= _FINENESS[unit] or (months == 3 and unit != "quarter"):
            continue
        days = [date.fromordinal(day) for day in dates.tolist()]
        ends = all(last_day(day, coarser) == day for day in dates.tolist())
        if ends or len({(day.month % months, day.day) for day in days}) == 1:
            precision = coarser
    return precision


def _as_day(given: int | date) -> int:
    return given.toordinal() if isinstance(given, date) else given


def _bounds(time: Time, first: int, last: int) -> tuple[int, int]:
    end = last if time.end == "latest" else _as_day(time.end)
    if end >= PLACEHOLDERS_FROM and time.unit != "generic":
        raise InputError(
            Message("`time.end` is {end}. For an end that follows the data, set it to `latest`.", end=time.end)
        )
    if time.period is None:
        return first if time.start is None else _as_day(time.start), end
    start = units_before(end + 1, time.period, time.unit)
    if start < 1 and time.unit != "generic":
        raise InputError(
            Message(
                "`time.period` is {period:,} {unit}s, which reaches back before year 1. Lower it.",
                period=time.period,
                unit=time.unit,
            )
        )
    return start, end


def _unit_around(day: int, time: Time) -> tuple[int, int]:
    """The first and the last day of its calendar week or quarter."""
    first = week_start(day, time.week or "iso") if time.unit == "week" else first_day(day, time.unit)
    return first, last_day(first, time.unit)


def _widened(data: Source, dates: Ints, covered: tuple[int, int], time: Time) -> tuple[int, int]:
    """Days or months are gathered into calendar weeks or quarters, of which the data may cover only a part."""
    whole = _unit_around(covered[0], time)[0], _unit_around(covered[1], time)[1]
    slack = 2 * np.diff(dates).max(initial=1) - 2 if data.dated and data.dated[1] == "day" else 0
    ends = (("first", time.start is None and time.period is None, "start"), ("last", time.end == "latest", "end"))
    for own, wide, (which, follows_data, key) in zip(covered, whole, ends, strict=True):
        if follows_data and abs(own - wide) > slack:
            data.messages.warn(
                Message(
                    "{file} covers only a part of its {which} {unit}, and the rest counts as time without cases. "
                    "To leave that {unit} out, set {option}.",
                    file=Public(data.name),
                    which=Public(which),
                    unit=Public(time.unit),
                    option=Option(f"time.{key}"),
                )
            )
    if isinstance(time.end, date) and _unit_around(time.end.toordinal(), time)[1] != time.end.toordinal():
        data.messages.warn(
            Message(
                "`time.end` ends no calendar {unit}, so the {unit}s are counted back from it.", unit=Public(time.unit)
            )
        )
    return whole


def _strays(dates: Ints, rows: Ints, factor: float) -> int:
    """How many of the last dates lie apart from the others. `rows` counts each date's."""
    gaps = np.abs(np.diff(dates))
    for count in range(min(_MOST_STRAYS, len(dates) - 3), 0, -1):
        gap = gaps[-count]
        usual = gaps[:-count]
        is_few = rows[-count:].sum() <= max(min(_MOST_STRAYS, rows.sum() / 10), rows.sum() / 100)
        if is_few and gap > factor * (np.quantile(usual, 0.9) if len(dates) >= ENOUGH_DATES else 2 * usual.max()):
            return count
    return int(len(dates) >= ENOUGH_DATES and 2 * gaps[-1] > gaps.sum())


def _warn_of_strays(data: Source, days: Ints, dates: Ints, rows: Ints, time: Time) -> None:
    """A mistyped date would stretch the period, or move its end. No id is given: the row may be a person's."""
    # An outbreak's first cases do come far apart.
    ends = ((-1, time.start is None and time.period is None, 5.0, "start"), (1, time.end == "latest", 2.5, "end"))
    for direction, follows_data, factor, key in ends:
        ordered = dates[::direction]
        count = _strays(ordered, rows[::direction], factor) if follows_data else 0
        ahead = follows_data and key == "end" and time.unit != "generic" and dates[-1] > date.today().toordinal() + 1
        for day in ordered[len(dates) - (count or ahead) :].tolist():
            place = (
                f"far from the others, which {key} on {day_text(ordered[-count - 1], time.unit)}"
                if count
                else "in the future"
            )
            data.messages.warn(
                Message(
                    "{file}, {row_word} {rows}: the date {day} lies {place}, and sets the study period. Correct "
                    "it, or set {option}.",
                    file=Public(data.name),
                    row_word=Public(data.table.row_word),
                    rows=Public(data.table.rows[int(np.argmax(days == day))]),
                    day=Public(day_text(day, time.unit)),
                    place=Public(place),
                    option=Option(f"time.{key}"),
                )
            )


def _covered(data: Source, dates: Ints, precision: TimeUnit, time: Time) -> tuple[int, int]:
    """The first and the last day that the dates stand for."""
    first = first_day(int(dates[0]), precision)
    last = last_day(int(dates[-1]), precision)
    warn = data.messages.warn
    rhythm = int(np.gcd.reduce(np.diff(dates))) if _FINENESS[precision] == 0 else 1
    if rhythm > 1 and _FINENESS[time.unit] == 0 and time.step % rhythm == 0:
        first -= rhythm - 1  # weekly data: the first date stands for a whole week, as the others do
    elif rhythm > 1 and len(dates) >= ENOUGH_DATES:
        fix = Message("`time.unit: week`") if rhythm == 7 and precision == "day" else ""
        fix = (
            Message("{fix} or `time.step: 7`", fix=Public(fix))
            if fix
            else Message("`time.step: {rhythm}`", rhythm=rhythm)
        )
        warn(
            Message(
                "The dates of {file} are {rhythm} apart. If each stands for that span, set {fix}.",
                file=Public(data.name),
                rhythm=Public(rhythm),
                fix=Public(fix),
            )
        )
    elif precision == "day" and len(dates) >= ENOUGH_DATES and true_precision(dates, "day", "year") != "day":
        warn(
            Message(
                "{file} has one date a month at most. If each stands for a month or year, set `time.unit` to that.",
                file=Public(data.name),
            )
        )
    if time.unit in ("week", "quarter") and precision != time.unit:
        return _widened(data, dates, (first, last), time)
    return first, last


def _holds_whole(start: int, end: int, first: int, precision: TimeUnit) -> bool:
    if precision == "week":
        return (start - first) % 7 == (end + 1 - first) % 7 == 0
    return (start, end) == (first_day(start, precision), last_day(end, precision))


def study_period(data: Source, time: Time) -> Period:
    days, precision = data.days(generic=time.unit == "generic")
    cases = np.nan_to_num(data.unchecked("cases")) if "cases" in data else np.ones(len(data))
    if _FINENESS[precision] > _FINENESS[time.unit]:
        weeks = (
            Message(" If the numbers are weeks, set {weeks}.", weeks=WEEK_FIX)
            if precision == Message("month") and time.unit == Message("day")
            else Message("")
        )
        raise InputError(
            Message(
                "{file}: `{column}` gives only the {precision}, but `time.unit` is {unit}. Set `time: {{unit: "
                "{precision}}}`.{weeks}",
                file=data.name,
                column=data.title("date"),
                precision=precision,
                unit=time.unit,
                weeks=weeks,
            )
        )
    dates, rows = np.unique(days, return_counts=True)
    precision = true_precision(dates, precision, time.unit)
    first, last = _covered(data, dates, precision, time)
    start, end = _bounds(time, first, last)
    span = f"{day_text(start, time.unit)} to {day_text(end, time.unit)}"
    covered = f"{day_text(first, time.unit)} to {day_text(last, time.unit)}"
    if not _holds_whole(start, end, first, precision):
        raise InputError(
            Message(
                "{file} is dated by {precision} ({covered}), so the study period must hold whole {precision}s, and "
                "{span} does not. Set `time.start` to a {precision}'s first day, and `time.end` to its last.",
                file=data.name,
                precision=precision,
                covered=covered,
                span=span,
            )
        )
    inside = (days >= start) & (days <= end)
    if not cases[inside].any() and cases.any() and time.analysis != "prospective":
        raise InputError(
            Message(
                "No case is in the study period, {span}: {file} covers {covered}. Change `time`.",
                span=span,
                file=data.name,
                covered=covered,
            )
        )
    if not inside.all():
        data.messages.note(
            Message(
                "Left out, as dated outside the study period ({span}): {rows} of {file}, with {cases}.",
                span=Public(span),
                rows=Count((~inside).sum(), "row"),
                file=Public(data.name),
                cases=Count(cases[~inside].sum(), "case"),
            )
        )
    if start <= units_before(first, time.step, time.unit) or last < units_before(end + 1, time.step, time.unit):
        data.messages.warn(
            Message(
                "The study period is {span}, but {file} covers {covered}. The rest counts as time without cases.",
                span=Public(span),
                file=Public(data.name),
                covered=Public(covered),
            )
        )
    _warn_of_strays(data, days, dates, rows, time)
    return Period(start, end, precision)
