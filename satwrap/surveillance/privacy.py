"""Which of the history's numbers and names the page may show.

`results.privacy` audits one scan. The history has many of nearly the same data, whose differences are single people.
So where small numbers are withheld at all, the page gives none for a signal on an earlier day, nor its new cases.
"""

from dataclasses import dataclass

from satwrap.core.display.wording import whole
from satwrap.core.settings import Privacy
from satwrap.results.privacy.suppression import Suppression
from satwrap.results.report.terms import WITHHELD
from satwrap.surveillance.history import Analysis


@dataclass(frozen=True)
class PagePrivacy:
    analysis: Analysis
    settings: Privacy  # as they are now, which may be stricter than on the day of the analysis

    @property
    def names_places(self) -> bool:
        return self.analysis.of_areas and self.settings.locations != "persons"

    @property
    def suppression(self) -> Suppression:
        return Suppression(self.settings, locations_are_persons=not self.names_places)

    @property
    def _least_total(self) -> int:
        return self.suppression.least_subjects if self.analysis.of_subjects else self.suppression.least_count

    @property
    def shows_all(self) -> bool:
        """Whether every number may be shown."""
        return self.names_places and self._least_total == 1

    @property
    def totals(self) -> tuple[str, str]:
        """The cases of the whole period, and the recent ones. A signal's own numbers have the first claim."""
        cases = self.analysis.cases
        recent = self.analysis.recent
        if self.shows_all:
            return whole(cases), whole(recent)
        if self.analysis.findings or self._is_few(cases):
            return WITHHELD, WITHHELD
        if self._is_few(recent) or self._is_few(cases - recent):
            return whole(cases), WITHHELD
        return whole(cases), whole(recent)

    def _is_few(self, count: int) -> bool:
        return 0 < count < self._least_total
