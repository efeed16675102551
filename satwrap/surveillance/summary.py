"""How things stand on one day, for the page and for the terminal."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

from satwrap.core.display.wording import counted, listed, listing, number
from satwrap.core.message import Audience, Message, Public
from satwrap.surveillance.history import Analysis, Finding, History, label
from satwrap.surveillance.signals import Signal, SignalDay

_LONGEST = 1_000_000  # days; beyond this a fitted tail's figure means nothing more
_KINDS = ("new", "reopened", "grown", "ongoing")  # the most urgent first

SignalOnDay = tuple[Signal, SignalDay]


def recurrence_text(days: float, *, is_at_limit: bool = False) -> str:
    if days >= _LONGEST:
        return "over 1,000 years"
    text = counted(days, "day") if days < 730 else f"{number(days / 365.25, 2)} years"
    return f"{text} or more" if is_at_limit else text


def recurrence_of(finding: Finding) -> str:
    return recurrence_text(finding.recurrence_interval, is_at_limit=finding.is_at_limit)


def line(word: str, text: str) -> str:
    """Of the printed summary. Scripts look for its first word."""
    return f"  {word:7} {text}"


def _signal_line(signal: Signal, own: SignalDay, today: date) -> str:
    when = "" if own.day == today else f", on {own.day}"
    where = " on the whole map" if own.findings[0].of_whole_map else ""
    expected = "" if own.expected is None else f" against {number(own.expected, 2)} expected"
    return line(
        own.kind,
        f"{signal.id}{when}: {counted(own.observed, 'case')}{where}{expected} since {own.start}, "
        f"{own.new_cases:,} new; recurrence interval {recurrence_of(own.findings[0])}",
    )


@dataclass(frozen=True, eq=False)
class DaySummary:
    history: History
    signals: Sequence[Signal]
    day: date
    refused: Mapping[date, Sequence[Analysis]] = field(default_factory=dict)  # they could not replace earlier runs
    earlier_alerts: Collection[SignalOnDay] = ()  # of other days, and not yet announced

    @property
    def analyses(self) -> list[Analysis]:
        return self.history.days[self.day]

    @property
    def attempts(self) -> list[Analysis]:
        """The day's analyses, and those of its latest run that were not kept."""
        return [*self.analyses, *self.refused.get(self.day, ())]

    def with_status(self, status: str) -> list[SignalOnDay]:
        """The most urgent first, and then the strongest."""
        found = [(s, own) for s in self.signals for own in s.days if (own.day, own.status) == (self.day, status)]
        return sorted(found, key=lambda pair: (pair[1].alert is None, pair[1].weakness))

    @property
    def found(self) -> list[SignalOnDay]:
        return [*self.with_status("new"), *self.with_status("ongoing")]

    @property
    def alerts(self) -> list[SignalOnDay]:
        return [*(pair for pair in self.found if pair[1].alert), *self.earlier_alerts]

    @property
    def unsettled(self) -> list[Signal]:
        """Signals that were not found on this day, but cannot be called ended, as their data are in doubt."""
        last = {s: next((own for own in reversed(s.days) if own.day <= self.day), None) for s in self.signals}
        doubted = {analysis.group for analysis in self.analyses if not analysis.is_conclusive}
        return [s for s, own in last.items() if own and own.day < self.day and own.findings and s.group in doubted]

    @property
    def failed(self) -> list[Analysis]:
        return list({own.group: own for own in self.attempts if own.failure is not None}.values())

    @property
    def unjudged(self) -> list[Analysis]:
        return [analysis for analysis in self.analyses if analysis.blind_spot]

    @property
    def kept_notice(self) -> Message | None:
        refused = {day: own for day, own in self.refused.items() if own}
        if not refused:
            return None
        groups = dict.fromkeys(label(analysis.group) for own in refused.values() for analysis in own)
        notice = Message(
            "The earlier results of {days} are kept for {groups}: this run had no scan of them, or doubts.",
            days=Public(min(refused) if len(refused) == 1 else f"{len(refused)} days from {min(refused)}"),
            groups=listing(list(groups), quote="", kind=Public),
        )
        for day, analyses in refused.items():
            for analysis in analyses:
                kept = self.history.analysis(day, analysis.group)
                if kept and analysis.listed_cases - kept.listed_cases:
                    return notice + Message(" This run had other cases in a cluster: to see them, name a new `--out`.")
        return notice

    @property
    def checks(self) -> list[str]:
        checks = [*(check for analysis in self.attempts for check in analysis.checks), self.kept_notice]
        return list(dict.fromkeys(filter(None, checks)))

    @property
    def is_complete(self) -> bool:
        return all(analysis.is_conclusive for analysis in self.analyses) and not self.refused.get(self.day)

    @property
    def headline(self) -> str:
        counts = Counter(own.kind for _, own in self.found)
        found = [counted(counts[kind], f"{kind} signal") for kind in _KINDS if counts[kind]]
        if self.earlier_alerts:
            found.append(counted(len(self.earlier_alerts), "alert from an earlier day", "alerts from earlier days"))
        surges = sum(analysis.surge is not None for analysis in self.analyses)
        problems = {
            f"{counted(len(self.failed), 'analysis', 'analyses')} failed": self.failed,
            "the data look incomplete": any(analysis.doubts for analysis in self.attempts),
            f"{counted(surges, 'rise')} that the scan cannot judge": surges,
            "earlier results are kept": self.kept_notice,
        }
        told = [text for text, holds in problems.items() if holds]
        if not found:
            return f"Needs checking: {listed(told)}" if told else "No signal"
        return "; ".join([listed(found), *told])

    @property
    def missed_days(self) -> str | None:
        """Since the run before this one, if the runs are meant to be daily."""
        earlier = sorted(day for day in self.history.days if day < self.day)
        is_daily = len(earlier) > 1 and earlier[-1] - earlier[-2] == timedelta(1)
        if not is_daily or self.day - earlier[-1] == timedelta(1):
            return None
        first = earlier[-1] + timedelta(1)
        last = self.day - timedelta(1)
        when = f"on {first}" if first == last else f"from {first} to {last}"
        return f"There was no run {when}. To fill that in, run with `--from {first}`."

    def _warnings_of_signals(self) -> Iterator[str]:
        """The summary is mailed, so they are without their ids and cells."""
        groups = {signal.group for signal, _ in (*self.found, *self.with_status("ended"), *self.earlier_alerts)}
        for analysis in (own for own in self.analyses if own.group in groups):
            for warning in filter(None, [analysis.blind_spot, *analysis.warnings]):
                yield f"{label(analysis.group)}: {Message.of(warning).text_for(Audience(analysis.group))}"

    def as_text(self) -> str:
        lines = [
            f"{self.day}: {self.headline}.",
            *(_signal_line(signal, own, self.day) for signal, own in (*self.earlier_alerts, *self.found)),
            *(line("ended", signal.id) for signal, _ in self.with_status("ended")),
            *(line("open", f"{signal.id}: not found, but it may not be over") for signal in self.unsettled),
            *(line("failed", label(analysis.group)) for analysis in self.failed),
            *(line("check", check) for check in self.checks),
            *(line("warning", warning) for warning in self._warnings_of_signals()),
        ]
        return "\n".join(lines)
