"""The daily `report.html`. It holds no time of day, so a day that is run twice gives the same page."""

from collections.abc import Iterator
from datetime import date, timedelta

from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.core.message import Audience, Message
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.results.report.page import MOST_NAMED
from satwrap.results.report.terms import WITHHELD
from satwrap.surveillance.day import Records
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

    def __init__(self, summary: DaySummary, settings: Settings, records: Records) -> None:
        self.summary = summary
        self.settings = settings
        # No audit covers what two scans tell by subtraction, so the whole map's is drawn only if all may be shown.
        open_groups = {own.group for own in summary.analyses if self.privacy(own).shows_all}
        drawn = sorted(
            (group, of_whole_map) for group, of_whole_map in records if group in open_groups or not of_whole_map
        )
        self.drawn_scans = {key: DrawnScan(records[key].record, f"g{at}") for at, key in enumerate(drawn)}

    def privacy(self, analysis: Analysis) -> PagePrivacy:
        return PagePrivacy(analysis, self.settings.privacy)

    def view(self, signal: Signal, signal_day: SignalDay) -> SignalView:
        analysis = self.summary.history.analysis(signal_day.day, signal.group)
        assert analysis is not None
        scan = signal.group, signal_day.findings[0].of_whole_map
        drawn = self.drawn_scans.get(scan) if signal_day.day == self.summary.day else None
        return SignalView(signal, signal_day, self.privacy(analysis), drawn)

    def views(self, status: str) -> list[SignalView]:
        return [self.view(signal, signal_day) for signal, signal_day in self.summary.with_status(status)]

    def days_found(self, signal: Signal) -> list[SignalView]:
        """On each day that it was found, the latest first."""
        return [self.view(signal, own) for own in reversed(signal.days) if own.findings]

    def at_its_strongest(self, signal: Signal) -> SignalView:
        return min(self.days_found(signal), key=lambda view: view.signal_day.weakness)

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
    def checks(self) -> list[str]:
        checks = (self._public(text, own) for own in self.summary.attempts for text in own.checks)
        return list(dict.fromkeys(filter(None, [*checks, self.summary.kept_notice])))

    @property
    def blind_spots(self) -> list[str]:
        return [self._public(own.blind_spot, own) for own in self.summary.analyses if own.blind_spot]

    def strongest(self, analysis: Analysis) -> str:
        if not self.privacy(analysis).shows_all:
            return WITHHELD
        is_at_limit = any(finding.is_at_limit for finding in analysis.findings)
        return recurrence_text(analysis.strongest or 1, is_at_limit=is_at_limit)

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


def as_html(summary: DaySummary, settings: Settings, records: Records) -> str:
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
