"""How things stand on one day, for the page and for the terminal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from satwrap.core.display.wording import counted, listed, number
from satwrap.surveillance.history import Analysis, History, label
from satwrap.surveillance.signals import Signal, SignalDay

_LONGEST = 1_000_000  # days; beyond this a fitted tail's figure means nothing more


def recurrence_text(days: float) -> str:
    if days >= _LONGEST:
        return "over 1,000 years"
    return counted(days, "day") if days < 730 else f"{number(days / 365.25, 2)} years"


@dataclass(frozen=True, eq=False)
class DaySummary:
    history: History
    signals: Sequence[Signal]
    day: date

    @property
    def analyses(self) -> list[Analysis]:
        return self.history.days[self.day]

    def with_status(self, status: str) -> list[tuple[Signal, SignalDay]]:
        """The strongest first."""
        found = [(s, own) for s in self.signals for own in s.days if (own.day, own.status) == (self.day, status)]
        return sorted(found, key=lambda pair: pair[1].findings[0].p_value if pair[1].findings else 1)

    @property
    def unsettled(self) -> list[Signal]:
        """Signals that were not found on this day, but cannot be called ended, as their data are in doubt."""
        last = {s: next((own for own in reversed(s.days) if own.day <= self.day), None) for s in self.signals}
        doubted = {analysis.group for analysis in self.analyses if not analysis.is_conclusive}
        return [s for s, own in last.items() if own and own.day < self.day and own.findings and s.group in doubted]

    @property
    def failed(self) -> list[Analysis]:
        return [analysis for analysis in self.analyses if analysis.failure is not None]

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for analysis in self.analyses for doubt in analysis.doubts))

    @property
    def is_complete(self) -> bool:
        return all(analysis.is_conclusive for analysis in self.analyses)

    @property
    def headline(self) -> str:
        counts = {status: len(self.with_status(status)) for status in ("new", "ongoing")}
        found = [counted(count, f"{status} signal") for status, count in counts.items() if count]
        problems = [f"{counted(len(self.failed), 'analysis', 'analyses')} failed"] * bool(self.failed)
        problems += ["the data look incomplete"] * bool(self.doubts)
        if not found:
            return f"Needs checking: {listed(problems)}" if problems else "No signal"
        return "; ".join([listed(found), *problems])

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

    def as_text(self) -> str:
        lines = [f"{self.day}: {self.headline}."]
        for signal, own in (*self.with_status("new"), *self.with_status("ongoing")):
            expected = "" if own.expected is None else f" against {number(own.expected, 2)} expected"
            lines.append(
                f"  {own.status:8}{signal.id}: {counted(own.observed, 'case')}{expected} since {own.start}, "
                f"{own.new_cases:,} new; recurrence interval {recurrence_text(own.findings[0].recurrence_interval)}"
            )
        lines += [f"  ended   {signal.id}" for signal, _ in self.with_status("ended")]
        lines += [f"  failed  {label(analysis.group)}" for analysis in self.failed]
        return "\n".join([*lines, *(f"  check   {doubt}" for doubt in self.doubts)])
