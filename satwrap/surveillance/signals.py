"""Links each day's findings to the signals of earlier days."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from satwrap.surveillance.extent import Extent
from satwrap.surveillance.history import Analysis, Finding, Group, History, OwnColumns, label

Alert = Literal["new", "reopened", "grown"]


@dataclass(frozen=True, eq=False)
class SignalDay:
    """A signal on one day. One that has split has several findings, and one that has ended none."""

    day: date
    status: Literal["new", "ongoing", "ended"]
    findings: tuple[Finding, ...] = ()
    new_cases: int = 0
    alert: Alert | None = None

    @property
    def kind(self) -> str:
        return self.alert or self.status

    @property
    def weakness(self) -> tuple[float, float]:
        """For sorting the strongest first. One that beat every replicate may be stronger than any figure."""
        if not self.findings:
            return 1.0, 0.0
        likeliest = self.findings[0]
        return 0.0 if likeliest.is_at_limit else likeliest.p_value, (self.expected or 0) - self.observed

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
    last_seen: dict[str, date] = field(default_factory=dict)
    rows: dict[str, OwnColumns] = field(default_factory=dict)  # as they were when last seen
    counts: dict[str, int] = field(default_factory=dict)  # the most cases that each row has held
    extent: Extent = field(default_factory=Extent)  # of all its days, and of the signals that it took in
    unalerted: int = 0  # new cases since its last alert
    merged_into: "Signal | None" = None

    @property
    def is_open(self) -> bool:
        return self.days[-1].status != "ended"

    @property
    def last_found(self) -> SignalDay:
        return next(signal_day for signal_day in reversed(self.days) if signal_day.findings)

    def _alert(self, growth: int | None) -> Alert | None:
        if not self.days:
            return "new"
        if not self.is_open:
            return "reopened"
        return "grown" if growth and self.unalerted >= growth else None

    def see(self, day: date, findings: list[Finding], analysis: Analysis) -> None:
        new_cases = 0
        for key, count in {key: count for finding in findings for key, count in finding.cases.items()}.items():
            new_cases += max(count - self.counts.get(key, 0), 0)
            self.counts[key] = max(count, self.counts.get(key, 0))
            self.first_seen.setdefault(key, day)
            self.last_seen[key] = day
            self.rows[key] = analysis.rows.get(key, {})
        self.unalerted += new_cases
        if alert := self._alert(analysis.growth):
            self.unalerted = 0
        if alert == "reopened":
            self.days.pop()  # it had only paused, and a signal ends once
        self.days.append(SignalDay(day, "ongoing" if self.days else "new", tuple(findings), new_cases, alert))

    def end(self, day: date) -> None:
        if self.is_open:
            self.days.append(SignalDay(day, "ended"))


def _continues(finding: Finding, signal: Signal, analysis: Analysis) -> bool:
    """A cluster of mostly new cases is another outbreak, unless it is what the signal's last clusters have become."""
    if analysis.linking == 1:
        return signal.extent.meets_as_in_version_1(finding)
    if not signal.extent.meets(finding):
        return False
    if 2 * signal.extent.shared_cases(finding) >= sum(finding.cases.values()) or not signal.days:
        return True
    last = Extent.of(signal.last_found.findings)
    successors = [own for own in analysis.findings if last.meets(own)]
    return bool(successors) and finding is max(successors, key=last.shared_cases)


def _name(signals: list[Signal], today: dict[Signal, list[Finding]], day: date) -> None:
    """The new ones."""
    numbers: Counter[Group] = Counter()
    for signal in (signal for signal in signals if not signal.days):
        group = today[signal][0].former_group or signal.group
        numbers[group] += 1
        signal.id = "-".join([*(value or "blank" for value in group), day.isoformat(), str(numbers[group])])


def _advance(signals: list[Signal], day: date, analysis: Analysis) -> None:
    """Take one group's signals, oldest first, through one more day."""
    today: dict[Signal, list[Finding]] = {}
    for finding in analysis.findings:
        linked = [
            signal
            for signal in signals
            if _continues(finding, signal, analysis)
            or (analysis.linking > 1 and _overlaps(finding, today.get(signal, [])))
        ]
        if not linked:
            linked = [Signal("", analysis.group)]
            signals += linked
        # Where signals merge, the oldest that is still open goes on; a finding of today's is the youngest.
        heir = next((signal for signal in linked if signal.days and signal.is_open), linked[0])
        heir.extent.add(Extent.of([finding]))
        today.setdefault(heir, []).append(finding)
        for other in (signal for signal in linked if signal is not heir):
            heir.extent.add(other.extent)
            other.extent = Extent()
            today[heir] += today.pop(other, [])
            if not other.days:
                signals.remove(other)
            elif other.is_open:
                other.merged_into = heir
                other.end(day)
    _name(signals, today, day)
    for signal in signals:
        if signal in today:
            signal.see(day, sorted(today[signal], key=analysis.findings.index), analysis)
        elif analysis.is_conclusive:
            signal.end(day)


def _overlaps(finding: Finding, others: list[Finding]) -> bool:
    """Others of the same day, under a loose overlap rule."""
    return Extent.of(others).shared_cases(finding) > 0


def link(history: History) -> list[Signal]:
    """Every signal that there has been, by group and then oldest first."""
    signals: dict[Group, list[Signal]] = {}
    for day, analyses in sorted(history.days.items()):
        for analysis in analyses:
            _advance(signals.setdefault(analysis.group, []), day, analysis)
    return [signal for group in sorted(signals, key=label) for signal in signals[group]]
