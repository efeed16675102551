"""The study period of each group of `by`: a year has its own, and the sexes or diseases share one."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from itertools import pairwise
from typing import Any

from satwrap.core.calendar import units_before
from satwrap.core.data_sets import settings_of_sets
from satwrap.core.errors import InputError
from satwrap.core.groups import Labels
from satwrap.core.message import Message
from satwrap.core.settings import Settings, Time
from satwrap.readers.load import frames_of_set, open_tables
from satwrap.readers.opening import Opened
from satwrap.readers.tables.period import study_period

Days = tuple[int, int]  # the first and the last


def _hull(spans: Iterable[Days]) -> Days:
    firsts, lasts = zip(*spans, strict=True)
    return min(firsts), max(lasts)


def _covered(settings: Settings, time: Time, opened: Opened, frames: Mapping[str, Any]) -> Days:
    """The days that a group's rows stand for, whatever period is asked for."""
    unbounded = time.changed(start=None, end="latest", period=None)
    periods = []
    for name, own in settings_of_sets(settings).items():
        data = open_tables(own, opened=opened, **frames_of_set(settings, name, frames)).data
        periods.append(study_period(data, unbounded))
        data.messages.stop_if_faulty()
    return _hull((period.start, period.end) for period in periods)


def _stretches(covered: Mapping[Labels, Days], column: int, slack: int) -> dict[str, Days] | None:
    """The days of each value of a column, if the values follow each other in time."""
    values = {labels[column] for labels in covered}
    spans = {value: _hull(days for labels, days in covered.items() if labels[column] == value) for value in values}
    in_turn = all(earlier[1] - slack < later[0] for earlier, later in pairwise(sorted(spans.values())))
    return spans if in_turn else None


def _asked_for(time: Time, covered: Days) -> Days:
    def as_day(given: int | date) -> int:
        return given.toordinal() if isinstance(given, date) else given

    end = covered[1] if time.end == "latest" else as_day(time.end)
    if time.period is not None:
        return units_before(end + 1, time.period, time.unit), end
    return covered[0] if time.start is None else as_day(time.start), end


def with_periods(groups: dict[Labels, Settings], opened: Opened, frames: Mapping[str, Any]) -> dict[Labels, Settings]:
    """The settings with each group's period in them. A group that lies outside the study period is left out.

    Under the whole study's period, a year's cases would all be one cluster. Under its own, a rare disease would be
    studied only from its first case to its last.
    """
    time = next(iter(groups.values())).time
    if time is None:
        return groups
    covered = {}
    for labels, settings in groups.items():
        with suppress(InputError):  # it comes again when the group is loaded
            covered[labels] = _covered(settings, time, opened, frames)
    if not covered:
        return groups
    asked = _asked_for(time, _hull(covered.values()))
    slack = 7 if time.unit == "week" else 0  # two years can share a week
    by_column = [_stretches(covered, column, slack) for column in range(len(next(iter(covered))))]
    found = {}
    for labels, settings in groups.items():
        if labels not in covered:
            found[labels] = settings
            continue
        own = [spans[label] for spans, label in zip(by_column, labels, strict=True) if spans and len(spans) > 1]
        firsts, lasts = zip(asked, *own, strict=True)
        days = max(firsts), min(lasts)
        if days == covered[labels] and time.start is None and time.end == "latest" and time.period is None:
            found[labels] = settings  # so that a stray date is still noticed
        elif days[0] <= days[1]:
            start, end = (day if time.unit == "generic" else date.fromordinal(day) for day in days)
            found[labels] = settings.changed(time={"start": start, "end": end, "period": None})
    if not found:
        raise InputError(Message("No group of `by` is dated within the study period. Change `time`."))
    return found
