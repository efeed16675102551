"""The time axis of the seasonal scan: all years laid over one another, on a loop that joins December to January."""

import math
from dataclasses import replace
from datetime import date

import numpy as np

from satwrap.core.calendar import MAX_SPANS, Calendar, Loop
from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings, TimeUnit
from satwrap.core.study import Flags, Floats, Ints
from satwrap.core.tally import Tally

PLAIN_YEAR = 2001  # stands for every year; 29 February counts as the 28th
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def _unit_edges(straight: Calendar, unit: TimeUnit) -> Ints:
    if unit == "generic":
        return straight.edges
    months = [date(PLAIN_YEAR + month // 12, month % 12 + 1, 1).toordinal() for month in range(13)]
    return np.array(months, np.int64) if unit == "month" else np.arange(months[0], months[-1] + 1)


def _in_plain_year(days: Ints) -> Ints:
    distinct, which = np.unique(days, return_inverse=True)
    dates = map(date.fromordinal, distinct.tolist())
    plain = [date(PLAIN_YEAR, day.month, min(day.day, 28 if day.month == 2 else 31)).toordinal() for day in dates]
    return np.array(plain, np.int64)[which]


def in_season(days: Ints, first: int, last: int, *, generic: bool) -> Flags:
    """Whether days of any year fall from one day of the loop to another."""
    days = days if generic else _in_plain_year(days)
    return (first <= days) & (days <= last) if first <= last else (first <= days) | (days <= last)


def season_text(day: str, *, in_words: bool = False) -> str:
    """An ISO date of the plain year, without the year: `11-17`, or in words `17 Nov`."""
    return f"{int(day[8:])} {_MONTHS[int(day[5:7]) - 1]}" if in_words else day[5:]


def _loop_spans(count: int, shortest: int, longest: int) -> Ints:
    """A span that runs over the end of the loop has a stop beyond `count`."""
    if longest < shortest or count * longest > MAX_SPANS:
        raise InputError(
            Message(
                "A season must last from {shortest} to {longest} of the loop's {count} intervals, which gives "
                "{value}. Change time.max_duration (MaxTemporalSize), time.min_duration "
                "(MinimumTemporalClusterSize) or time.step (TimeAggregationLength).",
                shortest=Public(shortest),
                longest=Public(longest),
                count=Public(count),
                value=Public("no time window" if longest < shortest else "too many time windows"),
            )
        )
    first, length = (axis.ravel() for axis in np.meshgrid(np.arange(count), np.arange(shortest, longest + 1)))
    return np.column_stack([first, first + length])[np.lexsort((first, first + length))]


@frozen
class Folding:
    calendar: Calendar
    interval: Ints  # on the loop, of each interval that is folded

    @classmethod
    def of(cls, straight: Calendar, settings: Settings, *, has_census: bool) -> "Folding":
        """`straight` has an interval for each unit. Steps are counted back from the end of the loop."""
        time = settings.time
        assert time is not None
        edges = _unit_edges(straight, time.unit)
        days = straight.edges[:-1]
        if time.unit != "generic":
            days = _in_plain_year(days)
            if straight.study_days < edges[-1] - edges[0]:
                raise InputError(
                    Message(
                        "A seasonal scan needs a year or more, and the study has {study_days} days. Lengthen it, "
                        "or set time.scan to temporal (AnalysisType=2).",
                        study_days=Public(straight.study_days),
                    )
                )
        units = len(edges) - 1
        unit = np.searchsorted(edges, days, side="right") - 1
        step = time.step
        limit = time.max_duration
        most = math.floor(units * float(limit[:-1]) / 100) if isinstance(limit, str) else int(limit)
        if settings.kept_defects.seasons_by_midpoints:
            last = units - 1 - (units - 1 - unit) // step * step
            interval = (np.maximum(last - step + 1, 0) + last) // 2 if step > 2 else unit
            shortest = max(time.min_duration, step)
            longest = most
        else:
            count = max(1, units // step)
            interval = np.maximum(count - 1 - (units - 1 - unit) // step, 0)
            edges = edges[[0, *range(units - (count - 1) * step, units + 1, step)]]
            shortest = -(-time.min_duration // step)
            longest = most // step
        spans = _loop_spans(len(edges) - 1, shortest, min(longest, len(edges) - 2))
        loop = Loop(int(edges[0]), int(edges[-1] - edges[0]), straight.study_days)
        if has_census and settings.kept_defects.last_unit_outside:
            edges = np.append(edges[0] - 1, edges)
            spans = spans + 1
            interval = np.append(interval[:-1] + 1, 0)
            loop = loop._replace(first=1)
        return cls(Calendar(edges, spans, loop=loop), interval)

    @classmethod
    def turning(cls, calendar: Calendar, turn: int) -> "Folding":
        """The same loop, starting this many intervals later."""
        loop = calendar.loop
        assert loop is not None
        interval = np.arange(len(calendar))
        edges = calendar.edges.copy()
        turn %= len(calendar) - loop.first
        interval[loop.first :] = np.roll(interval[loop.first :], turn)
        edges[loop.first :] = np.append(edges[loop.first + turn :], edges[loop.first + 1 :][:turn] + loop.days)
        edges[: loop.first] = edges[loop.first] - 1
        return cls(replace(calendar, edges=edges, loop=loop._replace(turn=loop.turn + turn)), interval)

    def fold(self, tally: Tally) -> Tally:
        sites = tally.size.shape[1]
        interval, site = np.divmod(tally.cell, sites)
        return replace(
            tally,
            size=self._summed(tally.size),
            counts=self._summed(tally.counts),
            person_time=None if tally.person_time is None else self._summed(tally.person_time),
            fitted=None if tally.fitted is None else self._summed(tally.fitted),
            cell=self.interval[interval] * sites + site,
        )

    def _summed(self, by_interval: Floats) -> Floats:
        folded = np.zeros((len(self.calendar), *by_interval.shape[1:]))
        np.add.at(folded, self.interval, by_interval)
        return folded
