"""The cases, locations and days that some findings cover, by which a later finding is known for the same outbreak."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from satwrap.surveillance.history import Finding


@dataclass(eq=False)
class Extent:
    findings: list[Finding] = field(default_factory=list)

    @classmethod
    def of(cls, findings: Iterable[Finding]) -> "Extent":
        return cls(list(findings))

    def add(self, other: "Extent") -> None:
        self.findings += other.findings

    def _near_in_time(self, finding: Finding) -> Iterator[Finding]:
        """Those of its own kind whose periods touch its own. An id that comes again much later is another case's."""
        for own in reversed(self.findings):
            is_alike = (own.is_low, own.of_whole_map) == (finding.is_low, finding.of_whole_map)
            if is_alike and _days_apart(own, finding) <= 1:
                yield own

    def shared_cases(self, finding: Finding) -> int:
        keys = {key for own in self._near_in_time(finding) for key in own.cases}
        return sum(count for key, count in finding.cases.items() if key in keys)

    def meets(self, finding: Finding) -> bool:
        return any(
            _share_a_case(own, finding) or _share_a_location(own, finding) for own in self._near_in_time(finding)
        )

    def meets_as_in_version_1(self, finding: Finding) -> bool:
        """By a case. Counts and low clusters, whose cases cannot tell, meet by a location and a day."""
        if _is_of_cases(finding):
            return any(_is_of_cases(own) and _share_a_case(own, finding) for own in self.findings)
        alike = (own for own in self.findings if not _is_of_cases(own) and own.is_low == finding.is_low)
        return any(_days_apart(own, finding) <= 0 and _share_a_location(own, finding) for own in alike)


def _is_of_cases(finding: Finding) -> bool:
    return bool(finding.cases) and not (finding.of_counts or finding.is_low)


def _days_apart(one: Finding, other: Finding) -> int:
    """1 if one starts on the day after the other ends, and less if they overlap."""
    return (max(one.start, other.start) - min(one.end, other.end)).days


def _share_a_case(one: Finding, other: Finding) -> bool:
    return not one.cases.keys().isdisjoint(other.cases)


def _share_a_location(one: Finding, other: Finding) -> bool:
    """All purely temporal clusters are at one."""
    return not set(one.locations or [""]).isdisjoint(other.locations or [""])
