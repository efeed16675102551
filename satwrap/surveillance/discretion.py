"""Which of the history's numbers and names the page may show.

`record.disclosure` audits one scan. The history has many of nearly the same data, whose differences are single people.
So where small numbers are withheld at all, the page gives none for a signal on an earlier day, nor its new cases.
"""

from dataclasses import dataclass

from satwrap.core.display.wording import whole
from satwrap.core.settings import Privacy
from satwrap.results.record.record import USUAL_LEAST_COUNT
from satwrap.results.report.terms import WITHHELD
from satwrap.surveillance.history import Verdict


@dataclass(frozen=True)
class Discretion:
    verdict: Verdict
    privacy: Privacy  # as it is now, which may be stricter than on the verdict's day

    @property
    def names_places(self) -> bool:
        return self.verdict.of_areas and self.privacy.locations != "persons"

    @property
    def least(self) -> int:
        return self.privacy.least_count or (1 if self.names_places else USUAL_LEAST_COUNT)

    @property
    def is_open(self) -> bool:
        """Whether every number may be shown."""
        return self.names_places and self.least == 1 and not self.verdict.of_subjects

    @property
    def totals(self) -> tuple[str, str]:
        """The cases of the whole period, and the recent ones. A signal's own numbers have the first claim."""
        cases = self.verdict.cases
        recent = self.verdict.recent
        if self.is_open:
            return whole(cases), whole(recent)
        least = max(self.least, 1 + self.verdict.of_subjects)
        if self.verdict.findings or 0 < cases < least:
            return WITHHELD, WITHHELD
        return whole(cases), WITHHELD if 0 < recent < least or 0 < cases - recent < least else whole(recent)
