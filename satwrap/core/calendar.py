"""The time axis: intervals, and the runs of them that a scan tries."""

import math
from calendar import isleap, monthrange
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public, either
from satwrap.core.settings import Settings, Time, TimeUnit
from satwrap.core.study import DayRanges, Ints, Period

DAYS_IN_YEAR = 365.25
MAX_SPANS = 20_000_000
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


class Loop(NamedTuple):
    """A time axis whose end joins its beginning. A span may then have a stop beyond the last interval."""

    start: int  # its first day
    days: int
    study_days: int  # of the period that was folded onto it
    first: int = 0  # an interval before this one is no part of it
    turn: int = 0  # the intervals by which the axis starts later than the loop


@frozen
class Calendar:
    edges: Ints  # interval t is the days edges[t] <= day < edges[t + 1]
    spans: Ints  # (window, 2) of first and stop, ordered by stop, then first
    stratified: bool = False  # see `Settings.is_time_stratified`
    loop: Loop | None = None  # in a seasonal scan
    earlier: Ints | None = None  # if p-values allow for earlier analyses, the spans of them all, and of this one
    analyses: int = 1  # their number

    def __len__(self) -> int:
        return len(self.edges) - 1

    def days(self, first: int, stop: int) -> tuple[int, int]:
        """The first and the last day of these intervals."""
        start = int(self.edges[first])
        end = int(self.edges[stop]) - 1
        if (loop := self.loop) is None:
            return start, end
        return loop.start + (start - loop.start) % loop.days, loop.start + (end - loop.start) % loop.days

    @property
    def study_days(self) -> int:
        return self.loop.study_days if self.loop else int(self.edges[-1] - self.edges[0])

    def interval_of(self, days: Ints) -> Ints:
        return np.searchsorted(self.edges, days, side="right") - 1


def units_before(day: int, count: int, unit: TimeUnit) -> int:
    """The day `count` units earlier. Where that month lacks the day, it is the first of the next month."""
    if unit not in _MONTHS or count == 0:
        return day - count * (7 if unit == "week" else 1)
    origin = date.fromordinal(day)
    year, month = divmod(origin.year * 12 + origin.month - 1 - count * _MONTHS[unit], 12)
    if year < 1:
        return 0
    # As in SaTScan, the last day of a month counts as the 31st, but for a leap day.
    last = origin.day == monthrange(origin.year, origin.month)[1] and origin.day != 29
    return date(year, month + 1, 1).toordinal() + min(30 if last else origin.day - 1, monthrange(year, month + 1)[1])


def length_in_units(period: Period, unit: TimeUnit) -> float:
    """Counted back from the end, so that only the earliest month or year can be a fraction."""
    stop = period.end + 1
    if unit not in _MONTHS:
        return (stop - period.start) / 7 if unit == "week" else stop - period.start
    whole = max(0, (stop - period.start) // (31 * _MONTHS[unit]))
    while units_before(stop, whole, unit) > period.start:
        whole += 1
    start = date.fromordinal(period.start)
    days = monthrange(start.year, start.month)[1] if unit == "month" else 365 + isleap(start.year)
    if unit == "quarter":
        days = units_before(stop, whole - 1, unit) - units_before(stop, whole, unit)
    return whole - (period.start - units_before(stop, whole, unit)) / days


def _edges(period: Period, time: Time, count: int) -> Ints:
    """Intervals are counted back from the end; the first takes in what is left over."""
    back = range((count - 1) * time.step, -1, -time.step)
    return np.array([period.start, *(units_before(period.end + 1, units, time.unit) for units in back)], np.int64)


def _durations(time: Time, units: float) -> tuple[int, int]:
    """The shortest and the longest cluster, in intervals."""
    limit = time.max_duration
    most = math.floor(units * float(limit[:-1]) / 100) if isinstance(limit, str) else limit
    shortest = -(-time.min_duration // time.step)
    longest = int(min(most, units) // time.step)
    if longest < shortest:
        raise InputError(
            Message(
                "No cluster fits in time: the shortest lasts {shortest} {unit} (whole intervals of {step}), and "
                "the longest may last {most:g} in a study of {units:g}. Raise time.max_duration (MaxTemporalSize), "
                "or lower time.min_duration (MinimumTemporalClusterSize) or time.step (TimeAggregationLength).",
                shortest=Public(shortest * time.step),
                unit=Public(plural(time.unit)),
                step=Public(time.step),
                most=Public(most),
                units=Public(units),
            )
        )
    return shortest, longest


def _spans(count: int, shortest: int, longest: int, prospective: bool) -> Ints:
    stops = np.arange(count if prospective else shortest, count + 1)
    choices = np.minimum(stops, longest) - shortest + 1
    if choices.sum() > MAX_SPANS:
        raise InputError(
            Message(
                "{count:,} time intervals give {other_count:,} time windows, and the limit is {max_spans:,}. Raise "
                "time.step (TimeAggregationLength) or lower time.max_duration (MaxTemporalSize).",
                count=Public(count),
                other_count=Public(choices.sum()),
                max_spans=Public(MAX_SPANS),
            )
        )
    stop = np.repeat(stops, choices)
    later_starts = np.repeat(np.cumsum(choices), choices) - 1 - np.arange(len(stop))
    return np.column_stack([stop - shortest - later_starts, stop])


def _within(calendar: Calendar, days: DayRanges, longest: int, late: bool = False) -> Ints:
    """`longest` limits the windows from the latest start. If `late`, they may start one interval after that."""
    earliest, latest, least, most = calendar.interval_of(np.array(days))
    first, stop = calendar.spans.T
    may_start = (earliest <= first) & (first <= latest + late)
    return calendar.spans[may_start & (least < stop) & (stop <= most + 1) & (stop <= latest + longest)]


def spans_within(period: Period, settings: Settings, days: DayRanges, *, of_replicates: bool = False) -> Ints:
    """Of a grid point that has these ranges in place of the scan's own."""
    assert settings.time is not None
    calendar = make_calendar(period, settings.changed(prm={"start_range": None, "alive_only": False}))
    longest = _durations(settings.time, length_in_units(period, settings.time.unit))[1]
    return _within(calendar, days, longest, settings.kept_defects.late_grid_start and not of_replicates)


def _with_earlier(calendar: Calendar, time: Time, first_day: int) -> Calendar:
    """An analysis at the end of each interval from that day's on. Its longest cluster goes by the period until then."""
    stops = range(int(calendar.interval_of(np.array(first_day))) + 1, len(calendar) + 1)
    spans = []
    for stop in stops:
        units = length_in_units(Period(int(calendar.edges[0]), int(calendar.edges[stop]) - 1), time.unit)
        try:
            own = _spans(stop, *_durations(time, units), prospective=True)
        except InputError as error:
            raise InputError(
                Message("ProspectiveStartDate is too early for the first analysis. {error}", error=error)
            ) from error
        spans += [np.array([[0, stop]])] * time.include_spatial + [own]
    return replace(calendar, earlier=np.concatenate(spans), analyses=len(stops))


def _in_ranges(calendar: Calendar, days: DayRanges, longest: int) -> Calendar:
    if not len(spans := _within(calendar, days, longest)):
        raise InputError(
            Message(
                "No time window starts in IntervalStartRange, ends in IntervalEndRange and has an allowed length. "
                "Widen the ranges, or change MinimumTemporalClusterSize or MaxTemporalSize."
            )
        )
    return replace(calendar, spans=spans)


def plural(unit: TimeUnit) -> str:
    return "units" if unit == "generic" else f"{unit}s"


def make_calendar(period: Period | None, settings: Settings) -> Calendar:
    time = settings.time
    if time is None:
        edges = [0, 1] if period is None else [period.start, period.end + 1]
        return Calendar(np.array(edges, np.int64), np.array([[0, 1]], np.int64))
    if period is None:
        fix = either(
            Message("Name the date column, or remove `time`"),
            in_prm=Message("Set PrecisionCaseTimes, or AnalysisType=1"),
        )
        raise InputError(Message("A scan with a time axis needs dated cases. {fix}.", fix=fix))
    return settings.kind.calendar(period, time, settings)


def without_time_windows(period: Period, time: Time) -> Calendar:
    """The intervals, with the whole period as the only span."""
    units = length_in_units(period, time.unit)
    count = int(units // time.step)
    if not 2 <= count <= MAX_SPANS:
        raise InputError(
            Message(
                "The study period of {units:g} {unit} holds {count:,} time interval(s) of {step}; a scan in time "
                "needs from 2 to {max_spans:,}. Change the period, or time.step (TimeAggregationLength).",
                units=Public(units),
                unit=Public(plural(time.unit)),
                count=Public(count),
                step=Public(time.step),
                max_spans=Public(MAX_SPANS),
            )
        )
    return Calendar(_edges(period, time, count), np.array([[0, count]], np.int64))


def with_time_windows(period: Period, time: Time, settings: Settings) -> Calendar:
    """The intervals, and every run of them that may be a cluster."""
    intervals = without_time_windows(period, time)
    shortest, longest = _durations(time, length_in_units(period, time.unit))
    spans = _spans(len(intervals), shortest, longest, time.analysis == "prospective" or settings.prm.alive_only)
    calendar = Calendar(intervals.edges, spans, settings.is_time_stratified)
    if settings.prm.first_analysis is not None:
        return _with_earlier(calendar, time, settings.prm.first_analysis)
    starts = settings.prm.start_range
    ends = settings.prm.end_range
    cut = settings.kept_defects.latest_start_cut
    return _in_ranges(calendar, (*starts, *ends), longest - cut) if starts and ends else calendar


def day_text(day: int, unit: TimeUnit | None) -> str:
    """A day as messages give it."""
    return str(day) if unit == "generic" else date.fromordinal(day).isoformat()


def recurrence_interval(time: Time, p_value: float, analyses: int = 1) -> float:
    """Days (or generic units) of prospective analyses in which chance gives one cluster as strong as this.

    The p-value is that of so many `analyses` together, which are taken as independent.
    """
    if analyses > 1 and p_value < 1:
        p_value = -math.expm1(math.log1p(-p_value) / analyses)
    unit = {"week": 7, "month": DAYS_IN_YEAR / 12, "quarter": DAYS_IN_YEAR / 4, "year": DAYS_IN_YEAR}.get(time.unit, 1)
    return max((time.frequency or time.step * unit) / p_value, 1.0) if p_value else math.inf
