"""The daily `report.html`. It holds no time of day, so a day that is run twice gives the same page."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.core.message import Audience, Message
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.results.record.record import Record
from satwrap.results.report.page import MOST_NAMED
from satwrap.results.report.terms import WITHHELD
from satwrap.surveillance.history import Analysis, Group, label
from satwrap.surveillance.privacy import PagePrivacy
from satwrap.surveillance.signal_view import DrawnScan, SignalView
from satwrap.surveillance.signals import Signal, SignalDay
from satwrap.surveillance.summary import DaySummary, recurrence_text
from satwrap.surveillance.tables import status_of
from satwrap.version import __version__

STRIP_DAYS = 28
MOST_EARLIER = 40  # signals that have ended
_URGENCY = ("failed", "incomplete", "signal", "no signal", "no cases")


class Page:
    """What the template asks of the latest day."""

    def __init__(self, summary: DaySummary, settings: Settings, records: Mapping[Group, Record]) -> None:
        self.summary = summary
        self.settings = settings
        self._records = records
        self.drawn_scans = {group: DrawnScan(own, f"g{at}") for at, (group, own) in enumerate(sorted(records.items()))}

    def privacy(self, analysis: Analysis) -> PagePrivacy:
        return PagePrivacy(analysis, self.settings.privacy)

    def view(self, signal: Signal, signal_day: SignalDay) -> SignalView:
        analysis = self.summary.history.analysis(signal_day.day, signal.group)
        assert analysis is not None
        drawn = self.drawn_scans.get(signal.group) if signal_day.day == self.summary.day else None
        return SignalView(signal, signal_day, self.privacy(analysis), drawn)

    def views(self, status: str) -> list[SignalView]:
        return [self.view(signal, signal_day) for signal, signal_day in self.summary.with_status(status)]

    def days_found(self, signal: Signal) -> list[SignalView]:
        """On each day that it was found, the latest first."""
        return [self.view(signal, own) for own in reversed(signal.days) if own.findings]

    def at_its_strongest(self, signal: Signal) -> SignalView:
        return min(self.days_found(signal), key=lambda view: view.signal_day.findings[0].p_value)

    @property
    def ended(self) -> list[Signal]:
        """The latest to end first."""
        closed = (signal for signal in self.summary.signals if not signal.is_open)
        return sorted(closed, key=lambda signal: signal.days[-1].day, reverse=True)

    @property
    def analyses(self) -> list[Analysis]:
        return sorted(self.summary.analyses, key=lambda analysis: _URGENCY.index(status_of(analysis)))

    def strip(self, group: Group) -> Iterator[tuple[date, str]]:
        """The group's status on each of the last days."""
        history = self.summary.history
        today = self.summary.day
        for back in reversed(range(min(STRIP_DAYS, (today - min(history.days)).days + 1))):
            analysis = history.analysis(day := today - timedelta(back), group)
            yield day, status_of(analysis) if analysis else "no run"

    def _public(self, message: Message, analysis: Analysis) -> str:
        least_count = self.privacy(analysis).suppression.least_count
        return Message.of(message).text_for(Audience(analysis.group, least_count))

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(self._public(text, own) for own in self.summary.analyses for text in own.doubts))

    @property
    def warnings(self) -> dict[str, list[str]]:
        """With the groups that had each."""
        found: dict[str, dict[str, None]] = {}
        for analysis in self.summary.analyses:
            for text in analysis.warnings:
                found.setdefault(self._public(text, analysis), {})[label(analysis.group)] = None
        return {text: list(groups) for text, groups in found.items()}

    @property
    def guarded(self) -> list[PagePrivacy]:
        """Of the analyses that may not show all."""
        every = (self.privacy(analysis) for analysis in self.summary.analyses if analysis.cases)
        return [own for own in every if not own.shows_all]


def as_html(summary: DaySummary, settings: Settings, records: Mapping[Group, Record]) -> str:
    return render(
        "watch/page.html.j2",
        page=Page(summary, settings, records),
        summary=summary,
        settings=settings,
        model=model_named(settings.model),
        wording=wording,
        label=label,
        status_of=status_of,
        recurrence_text=recurrence_text,
        withheld=WITHHELD,
        most_named=MOST_NAMED,
        most_earlier=MOST_EARLIER,
        version=__version__,
    )
