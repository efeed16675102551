"""How few people a number may tell of. One scan's report and the daily page of `watch` keep the same limits."""

from dataclasses import dataclass

from satwrap.core.settings import Privacy

USUAL_LEAST_COUNT = 5


@dataclass(frozen=True)
class Suppression:
    privacy: Privacy
    locations_are_persons: bool

    @property
    def least_count(self) -> int:
        """A count below this is withheld, unless it is 0."""
        return self.privacy.least_count or (USUAL_LEAST_COUNT if self.locations_are_persons else 1)

    @property
    def least_subjects(self) -> int:
        """The same for subjects with outcomes of their own: the measures of one would be that person's."""
        return max(self.least_count, 2)
