"""Links each day's findings to the signals of earlier days."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from typing import Literal

from satwrap.surveillance.history import Analysis, Finding, Group, History, label


@dataclass(frozen=True, eq=False)
class SignalDay:
    """A signal on one day. One that has split has several findings, and one that has ended none."""

    day: date
    status: Literal["new", "ongoing", "ended"]
    findings: tuple[Finding, ...] = ()
    new_cases: int = 0

    @property
    def parts(self) -> list[Finding]:
        """The findings whose cases add up: under a loose overlap rule, those that share no location."""
        parts: list[Finding] = []
        for finding in self.findings:
            if all(set(finding.locations).isdisjoint(part.locations) for part in parts):
                parts.append(finding)
        return parts

    @property
    def observed(self) -> float:
        return sum(part.observed for part in self.parts)

    @property
    def expected(self) -> float | None:
        known = [part.expected for part in self.parts if part.expected is not None]
        return sum(known) if known else None

    @property
    def start(self) -> date:
        return min(part.start for part in self.parts)

    @property
    def locations(self) -> list[str]:
        return list(dict.fromkeys(place for finding in self.findings for place in finding.locations))


@dataclass(eq=False)
class Signal:
    id: str
    group: Group
    days: list[SignalDay] = field(default_factory=list)
    first_seen: dict[str, date] = field(default_factory=dict)  # by each row's key
    counts: dict[str, int] = field(default_factory=dict)  # the most cases that each row has held
    marks: set[Hashable] = field(default_factory=set)
    merged_into: "Signal | None" = None

    @property
    def is_open(self) -> bool:
        return self.days[-1].status != "ended"

    @property
    def last_found(self) -> SignalDay:
        return next(signal_day for signal_day in reversed(self.days) if signal_day.findings)

    def see(self, day: date, findings: list[Finding]) -> None:
        if self.days and not self.is_open:
            self.days.pop()  # it had only paused, and a signal ends once
        cases = {key: count for finding in findings for key, count in finding.cases.items()}
        rises = {key: count - self.counts.get(key, 0) for key, count in cases.items()}
        for key, rise in rises.items():
            self.first_seen.setdefault(key, day)
            self.counts[key] = self.counts.get(key, 0) + max(rise, 0)
        new_cases = sum(max(rise, 0) for rise in rises.values())
        self.days.append(SignalDay(day, "ongoing" if self.days else "new", tuple(findings), new_cases))

    def end(self, day: date) -> None:
        if self.is_open:
            self.days.append(SignalDay(day, "ended"))


def _marks(finding: Finding) -> set[Hashable]:
    """What two findings must share to be one signal: a case, or else a place and a day."""
    if finding.cases and not (finding.of_counts or finding.is_low):  # a low one may have no case to share
        return set(finding.cases)
    days = range(finding.start.toordinal(), finding.end.toordinal() + 1)
    return set(product(finding.locations or [""], days, [finding.is_low]))


def _advance(signals: list[Signal], day: date, analysis: Analysis) -> None:
    """Take one group's signals, oldest first, through one more day."""
    today: dict[Signal, list[Finding]] = {}
    for finding in analysis.findings:
        marks = _marks(finding)
        linked = [signal for signal in signals if not marks.isdisjoint(signal.marks)]
        if not linked:
            linked = [Signal("", analysis.group)]
            signals += linked
        # Where signals merge, the oldest that is still open goes on; a finding of today's is the youngest.
        heir = next((signal for signal in linked if signal.days and signal.is_open), linked[0])
        heir.marks |= marks
        today.setdefault(heir, []).append(finding)
        for other in (signal for signal in linked if signal is not heir):
            heir.marks |= other.marks
            other.marks = set()
            today[heir] += today.pop(other, [])
            if not other.days:
                signals.remove(other)
            elif other.is_open:
                other.merged_into = heir
                other.end(day)
    for number, signal in enumerate((signal for signal in signals if not signal.days), 1):
        signal.id = "-".join([*(value or "blank" for value in analysis.group), day.isoformat(), str(number)])
    for signal in signals:
        if signal in today:
            signal.see(day, sorted(today[signal], key=analysis.findings.index))
        elif analysis.is_conclusive:
            signal.end(day)


def link(history: History) -> list[Signal]:
    """Every signal that there has been, by group and then oldest first."""
    signals: dict[Group, list[Signal]] = {}
    for day, analyses in sorted(history.days.items()):
        for analysis in analyses:
            _advance(signals.setdefault(analysis.group, []), day, analysis)
    return [signal for group in sorted(signals, key=label) for signal in signals[group]]
