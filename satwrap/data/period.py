"""The study period: from the `time` settings, and where they are silent from the data."""

from datetime import date

import numpy as np

from satwrap.core.calendar import day_text, units_before
from satwrap.core.errors import InputError
from satwrap.core.settings import Time, TimeUnit
from satwrap.core.study import Ints, Period
from satwrap.core.wording import counted
from satwrap.data.dates import PLACEHOLDERS_FROM, first_day, last_day
from satwrap.data.source import Source

_FINENESS = {"generic": 0, "day": 0, "month": 1, "year": 2}
_ENOUGH_DATES = 8  # to tell a rhythm or an outlier from chance


def _true_precision(dates: Ints, precision: TimeUnit, unit: TimeUnit) -> TimeUnit:
    """Spreadsheets write a month as one of its days. With one date a month, a scan by month takes them so."""
    for coarser in ("month", "year"):
        if not _FINENESS[precision] < _FINENESS[coarser] <= _FINENESS[unit]:
            continue
        days = [date.fromordinal(day) for day in dates.tolist()]
        ends = all(last_day(day, coarser) == day for day in dates.tolist())
        if ends or len({day.day if coarser == "month" else (day.month, day.day) for day in days}) == 1:
            precision = coarser
    return precision


def _as_day(given: int | date) -> int:
    return given.toordinal() if isinstance(given, date) else given


def _bounds(time: Time, first: int, last: int) -> tuple[int, int]:
    end = last if time.end == "latest" else _as_day(time.end)
    if end >= PLACEHOLDERS_FROM and time.unit != "generic":
        raise InputError(f"`time.end` is {time.end}. For an end that follows the data, set it to `latest`.")
    if time.period is None:
        return first if time.start is None else _as_day(time.start), end
    start = units_before(end + 1, time.period, time.unit)
    if start < 1 and time.unit != "generic":
        raise InputError(f"`time.period` is {time.period:,} {time.unit}s, which reaches back before year 1. Lower it.")
    return start, end


def _warn_of_outliers(data: Source, days: Ints, dates: Ints, time: Time) -> None:
    """A mistyped year would stretch the period, or move its end. No id is given: the row may be a person's."""
    open_ends = ((0, time.start is None and time.period is None), (-1, time.end == "latest"))
    for side, follows_data in open_ends:
        if follows_data and len(dates) >= _ENOUGH_DATES and 2 * np.diff(dates)[side] > dates[-1] - dates[0]:
            data.messages.warn(
                f"{data.name}, {data.table.row_word} {data.table.rows[int(np.argmax(days == dates[side]))]}: the date "
                f"{day_text(dates[side], time.unit)} lies far from all others, and sets the study period. Check it."
            )


def study_period(data: Source, time: Time) -> Period:
    days, precision = data.days(generic=time.unit == "generic")
    cases = np.nan_to_num(data.unchecked("cases")) if "cases" in data else np.ones(len(data))
    dates, warn = np.unique(days), data.messages.warn
    if _FINENESS[precision] > _FINENESS[time.unit]:
        raise InputError(
            f"{data.name}: `{data.title('date')}` gives only the {precision}, but `time.unit` is {time.unit}. "
            f"Set `time: {{unit: {precision}}}`."
        )
    precision = _true_precision(dates, precision, time.unit)
    first, last = first_day(int(dates[0]), precision), last_day(int(dates[-1]), precision)
    rhythm = int(np.gcd.reduce(np.diff(dates))) if _FINENESS[precision] == 0 else 1
    if rhythm > 1 and _FINENESS[time.unit] == 0 and time.step % rhythm == 0:
        first -= rhythm - 1  # weekly data: the first date stands for a whole week, as the others do
    elif rhythm > 1 and len(dates) >= _ENOUGH_DATES:
        warn(f"The dates of {data.name} are {rhythm} apart. If each stands for that span, set `time.step: {rhythm}`.")
    elif precision == "day" and len(dates) >= _ENOUGH_DATES and _true_precision(dates, "day", "year") != "day":
        warn(f"{data.name} has one date a month at most. If each stands for a month or year, set `time.unit` to that.")
    start, end = _bounds(time, first, last)
    span = f"{day_text(start, time.unit)} to {day_text(end, time.unit)}"
    covered = f"{day_text(first, time.unit)} to {day_text(last, time.unit)}"
    if (start, end) != (first_day(start, precision), last_day(end, precision)):
        raise InputError(
            f"{data.name} is dated by {precision}, so the study period must hold whole {precision}s, and {span} does "
            f"not. Set `time.start` to a {precision}'s first day, and `time.end` to its last."
        )
    inside = (days >= start) & (days <= end)
    if not cases[inside].any() and cases.any() and time.analysis != "prospective":
        raise InputError(f"No case is in the study period, {span}: {data.name} covers {covered}. Change `time`.")
    if not inside.all():
        data.messages.note(
            f"Left out, as dated outside the study period ({span}): {counted((~inside).sum(), 'row')} of {data.name}, "
            f"with {counted(cases[~inside].sum(), 'case')}."
        )
    starts_late = start <= units_before(first, time.step, time.unit)
    if starts_late or last < units_before(end + 1, time.step, time.unit):
        warn(f"The study period is {span}, but {data.name} covers {covered}. The rest counts as time without cases.")
    _warn_of_outliers(data, days, dates, time)
    return Period(start, end, precision)
