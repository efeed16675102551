"""The daily `report.html`. It holds no time of day, so a day that is run twice gives the same page."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta

from satwrap.analysis.pipeline import Scanned
from satwrap.core.display import wording
from satwrap.core.display.templating import render
from satwrap.core.settings import Settings
from satwrap.models.registry import model_named
from satwrap.results.privacy.paths import without_folders
from satwrap.results.privacy.redaction import redacted
from satwrap.results.report.page import MOST_NAMED
from satwrap.results.report.terms import WITHHELD
from satwrap.surveillance.cards import Card, Scene
from satwrap.surveillance.discretion import Discretion
from satwrap.surveillance.history import Group, Verdict, label
from satwrap.surveillance.outlook import Outlook, recurrence_text
from satwrap.surveillance.signals import Sighting, Signal
from satwrap.surveillance.tables import status_of
from satwrap.version import __version__

STRIP_DAYS = 28
MOST_EARLIER = 40  # signals that have ended
_URGENCY = ("failed", "incomplete", "signal", "no signal", "no cases")


class Page:
    """What the template asks of the latest day."""

    def __init__(
        self, outlook: Outlook, settings: Settings, scans: Mapping[Group, Scanned], inputs: Collection[str]
    ) -> None:
        self.outlook = outlook
        self.settings = settings
        self._inputs = inputs
        self._scans = scans
        self.scenes = {group: Scene(own, f"g{at}") for at, (group, own) in enumerate(sorted(scans.items()))}

    def discretion(self, verdict: Verdict) -> Discretion:
        return Discretion(verdict, self.settings.privacy)

    def card(self, signal: Signal, sighting: Sighting) -> Card:
        verdict = self.outlook.history.verdict(sighting.day, signal.group)
        assert verdict is not None
        scene = self.scenes.get(signal.group) if sighting.day == self.outlook.day else None
        return Card(signal, sighting, self.discretion(verdict), scene)

    def cards(self, status: str) -> list[Card]:
        return [self.card(signal, sighting) for signal, sighting in self.outlook.with_status(status)]

    def course(self, signal: Signal) -> list[Card]:
        """On each day that it was found, the latest first."""
        return [self.card(signal, own) for own in reversed(signal.sightings) if own.findings]

    def at_its_strongest(self, signal: Signal) -> Card:
        return min(self.course(signal), key=lambda card: card.sighting.findings[0].p_value)

    @property
    def ended(self) -> list[Signal]:
        """The latest to end first."""
        closed = (signal for signal in self.outlook.signals if not signal.is_open)
        return sorted(closed, key=lambda signal: signal.sightings[-1].day, reverse=True)

    @property
    def analyses(self) -> list[Verdict]:
        return sorted(self.outlook.verdicts, key=lambda verdict: _URGENCY.index(status_of(verdict)))

    def strip(self, group: Group) -> Iterator[tuple[date, str]]:
        """The group's status on each of the last days."""
        history = self.outlook.history
        today = self.outlook.day
        for back in reversed(range(min(STRIP_DAYS, (today - min(history.days)).days + 1))):
            verdict = history.verdict(day := today - timedelta(back), group)
            yield day, status_of(verdict) if verdict else "no run"

    def _public(self, text: str, verdict: Verdict) -> str:
        discretion = self.discretion(verdict)
        scanned = self._scans.get(verdict.group)
        private = set(scanned.study.places.ids) if scanned and not discretion.names_places else ()
        text = without_folders(text, self._inputs)
        return redacted(text, public=verdict.group, private=private, least=discretion.least)

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(self._public(text, own) for own in self.outlook.verdicts for text in own.doubts))

    @property
    def warnings(self) -> dict[str, list[str]]:
        """With the groups that had each."""
        found: dict[str, dict[str, None]] = {}
        for verdict in self.outlook.verdicts:
            for text in verdict.warnings:
                found.setdefault(self._public(text, verdict), {})[label(verdict.group)] = None
        return {text: list(groups) for text, groups in found.items()}

    @property
    def guarded(self) -> list[Discretion]:
        """Of the analyses that may not show all."""
        every = (self.discretion(verdict) for verdict in self.outlook.verdicts if verdict.cases)
        return [own for own in every if not own.is_open]


def as_html(outlook: Outlook, settings: Settings, scans: Mapping[Group, Scanned], inputs: Collection[str]) -> str:
    return render(
        "watch/page.html.j2",
        page=Page(outlook, settings, scans, inputs),
        outlook=outlook,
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
