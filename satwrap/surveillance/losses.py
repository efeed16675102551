"""Compares what a scan saw with what the history knew. Cases are added from night to night, and seldom taken away."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate

import numpy as np

from satwrap.core.message import Count, Message, Public
from satwrap.core.study import Floats, Ints, Study
from satwrap.readers.cells.ids import loose_key
from satwrap.surveillance.completeness import FEWEST_MISSED, is_unusual_loss
from satwrap.surveillance.history import Analysis, Finding, Group, History, label

# A damaged export must not become the next night's standard. After so long, a loss is taken as meant.
REMEMBERED = timedelta(14)
_USUAL_CORRECTIONS = 0.1  # of the cases
_OF_A_SIGNAL = 0.25  # of its cases
_MANY_UNREAD = 0.2  # of the rows

Earlier = Sequence[tuple[date, Analysis]]  # the latest first


@dataclass(frozen=True, eq=False)
class Seen:
    """The cases that a scan was given."""

    days: Ints
    place: Ints
    count: Floats
    ids: Sequence[str]

    @classmethod
    def in_study(cls, study: Study | None) -> "Seen":
        if study is None:
            return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), ())
        sets = [data.cases for data in study.data_sets]
        days, place, count = (np.concatenate([getattr(own, key) for own in sets]) for key in ("day", "place", "count"))
        return cls(days, place, count, study.places.ids)

    def between(self, first: int, last: int, locations: Sequence[str] = ()) -> int:
        """At these locations, or anywhere."""
        inside = (self.days >= first) & (self.days <= last)
        if locations:
            wanted = set(map(loose_key, locations))
            inside &= np.array([loose_key(name) in wanted for name in self.ids], bool)[self.place]
        return int(self.count[inside].sum())

    def weekly(self, end: int) -> list[int]:
        return np.bincount((end - self.days) // 7, self.count).astype(int).tolist()


def remembered(history: History, group: Group, day: date) -> Earlier:
    """The group's runs of the last days, and at least its last scan. An earlier run of this day counts too."""
    found = []
    has_scan = False
    for then, analysis in history.of_group(group, day):
        if day - then > REMEMBERED and has_scan:
            break
        found.append((then, analysis))
        has_scan |= then < day and (analysis.was_scanned or analysis.is_conclusive)
    return found


def _known(analysis: Analysis, since: int) -> Iterator[tuple[int, float]]:
    """First days from `since` on, each with the cases that the analysis had from then to its end."""
    assert analysis.start and analysis.end
    start = analysis.start.toordinal()
    end = analysis.end.toordinal()
    if not analysis.weekly and since <= end:  # format version 1 has only the total
        first = max(start, since)
        yield first, analysis.cases * (end - first + 1) / (end - start + 1)
    for weeks, cases in enumerate(accumulate(analysis.weekly), 1):
        if (first := max(start, end + 1 - 7 * weeks)) >= since:
            yield first, cases


def lost_cases(seen: Seen, since: int, last: int, earlier: Earlier) -> Message | None:
    """Among the days from `since` to `last`, which the scan should have had."""
    by_day = np.bincount(seen.days - since, seen.count, max(0, last - since + 1))
    before = np.concatenate([[0], by_day.cumsum()])
    for day, analysis in earlier:
        if not (analysis.cases and analysis.end) or (end := analysis.end.toordinal()) > last:
            continue
        for first, then in reversed(list(_known(analysis, since))):
            now = before[end + 1 - since] - before[first - since]
            if then - now >= max(FEWEST_MISSED, _USUAL_CORRECTIONS * then + math.sqrt(then)):
                return Message(
                    "{label} has {now} from {first} to {end}, where the run of {day} had {then}. The export may be "
                    "cut short, or its rows left out.",
                    label=Public(label(analysis.group)),
                    now=Count(now, "case"),
                    first=Public(date.fromordinal(first)),
                    end=Public(analysis.end),
                    day=Public(day),
                    then=Count(then, "case"),
                )
    return None


def _is_found_again(finding: Finding, findings: Sequence[Finding]) -> bool:
    alike = (own for own in findings if own.of_whole_map == finding.of_whole_map and not own.is_low)
    return any(not finding.locations or not set(own.locations).isdisjoint(finding.locations) for own in alike)


def lost_signal(
    seen: Seen, since: int, last: int, earlier: Earlier, findings: Sequence[Finding], today: date
) -> Message | None:
    """A signal that is not found because its own cases are gone. They may be few among the group's."""
    open_findings: list[Finding] = []
    is_settled = False  # by a later day, which ended every signal that it did not find
    for day, analysis in earlier:
        for finding in analysis.findings:
            if finding.is_low or (is_settled and not _is_found_again(finding, open_findings)):
                continue
            open_findings.append(finding)
            days = finding.start.toordinal(), finding.end.toordinal()
            if days[0] < since or days[1] > last or _is_found_again(finding, findings):
                continue
            then = sum(finding.cases.values())
            lost = then - seen.between(*days, finding.locations)
            if lost >= max(2, _OF_A_SIGNAL * then):
                return Message(
                    "{label}: the signal of {day} has lost {cases}, which are gone or have another place or date.",
                    label=Public(label(analysis.group)),
                    day=Public(day),
                    cases=Count(lost, "case", of=then),
                )
        is_settled |= analysis.is_conclusive and day < today
    return None


def more_unread(analysis: Analysis, dated: int, earlier: Earlier) -> Message | None:
    """Rows without a date may be the newest. Only earlier nights' numbers can tell. `dated` counts the others."""
    unread = analysis.unread or 0
    if unread < FEWEST_MISSED:
        return None
    before = [own.unread for _, own in earlier if own.unread is not None]
    if before:
        is_unusual = unread >= dated or is_unusual_loss(
            unread - min(before), sum(analysis.weekly[:2]), min(before), dated
        )
    else:
        is_unusual = unread >= _MANY_UNREAD * (unread + dated)
    if not is_unusual:
        return None
    return Message(
        "{label}: {rows} could not be scanned, for a cell that is empty or a date to come. They may be the newest.",
        label=Public(label(analysis.group)),
        rows=Count(unread, "row"),
    )
