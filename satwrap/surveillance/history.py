"""What each day's scans found. Signals are not stored; they follow from the days, taken in order.

So more than the fields' names is part of the format: their defaults, which are left out of the file, `label`, the keys
of `case_rows`, and the rules of `signals.link`. A change to any of them would rename or cut users' signals.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, Literal

from pydantic import Field

from satwrap.core.message import Message
from satwrap.results.record.record import Number, Stored

Group = tuple[str, ...]  # a value for each of the `by` columns
OwnColumns = dict[str, str]  # a row of the user's table


def label(group: Group) -> str:
    return " / ".join(value or "(blank)" for value in group) or "All cases"


class InnerFinding(Stored):
    """A cluster that a drilldown found within a finding, and that reached the same threshold."""

    path: str  # its number within the finding, and within each inner cluster around it, such as C1C2
    kind: str
    start: date
    end: date
    locations: list[str]
    observed: Number = None
    expected: Number = None
    p_value: float


class Finding(Stored):
    """A cluster that reached the threshold."""

    start: date
    end: date
    locations: list[str]  # nearest first
    center: str | None = None
    name: str | None = None  # of the centre
    position: dict[str, float] = Field(default_factory=dict)  # of the centre: lat and lon, or x and y
    radius: Number = None
    is_low: bool = False  # it has fewer cases than expected, or lower values
    observed: float
    expected: Number = None
    p_value: float
    recurrence_interval: float
    is_at_limit: bool = False  # it beat every replicate, so its recurrence interval is a lower bound
    of_whole_map: bool = False  # found by the scan that `watch.whole_map` adds
    former_group: Group | None = None  # as named on its day, which a signal's id keeps
    cases: dict[str, int] = Field(default_factory=dict)  # how many cases each row holds, by its key
    of_counts: bool = False  # its rows are counts, whose cases cannot be told apart
    within: list[InnerFinding] = Field(default_factory=list)


class Analysis(Stored):
    """What one day's run says of one group."""

    group: Group
    start: date | None = None  # the study period; None if there was no scan
    end: date | None = None
    cases: int = 0
    recent: int = 0  # of those cases, the ones in the period's last week or its last interval
    weekly: list[int] = Field(default_factory=list)  # those cases in each seven days, counted back from the end
    unread: int | None = None  # the group's rows that had no usable date
    of_areas: bool = False  # its locations were known not to be persons or homes
    of_subjects: bool = False  # its rows were people with outcomes of their own, and not only cases
    threshold: Number = None
    growth: int | None = None  # `watch.growth`
    strongest: Number = None  # the recurrence interval of the likeliest cluster, signal or not
    findings: list[Finding] = Field(default_factory=list)  # likeliest first, and those of the whole map last
    doubts: list[Message] = Field(default_factory=list)  # why the data may be incomplete
    blind_spot: Message | None = None  # why the model could not have given a signal
    surge: Message | None = None  # with a blind spot: the recent cases are far above the group's own past
    failure: str | None = None
    warnings: list[Message] = Field(default_factory=list)
    inputs: str | None = None  # a key of `History.inputs`
    linking: Literal[1, 2] = 2  # the format version by whose rules its findings continue signals
    rows: dict[str, OwnColumns] = Field(default_factory=dict, exclude=True)  # of the findings' cases, by key

    @property
    def checks(self) -> list[Message]:
        """What someone must look into."""
        return [*self.doubts, *filter(None, [self.surge])]

    @property
    def is_conclusive(self) -> bool:
        """Whether the lack of a cluster means anything."""
        return self.failure is None and not self.checks

    @property
    def was_scanned(self) -> bool:
        return bool(self.cases or self.findings)

    @property
    def listed_cases(self) -> set[str]:
        return {key for finding in self.findings for key in finding.cases}

    def may_replace(self, earlier: "Analysis") -> bool:
        """A sound scan replaces any run of its day. One in doubt replaces only a like one, and none of its findings."""
        if not earlier.was_scanned:
            return True
        if not self.was_scanned:
            return False
        loses_nothing = earlier.listed_cases <= self.listed_cases and (self.findings or not earlier.findings)
        return self.is_conclusive or (not earlier.is_conclusive and bool(loses_nothing))

    def has_results_of(self, other: "Analysis") -> bool:
        aside = {"inputs", "warnings"}
        return self.model_dump(exclude=aside) == other.model_dump(exclude=aside) and self.rows == other.rows


class Inputs(Stored):
    """What a run was made of."""

    version: str  # of satwrap
    settings: str  # a key of `History.settings`
    checksums: dict[str, str]  # SHA-256, by file


class History(Stored):
    by: tuple[str, ...]
    columns: list[str] = Field(default_factory=list)  # of the user's table
    days: dict[date, list[Analysis]] = Field(default_factory=dict)
    inputs: dict[str, Inputs] = Field(default_factory=dict)
    settings: dict[str, dict[str, Any]] = Field(default_factory=dict)
    # Days that a long replay has saved before it printed their alerts.
    unannounced: list[date] = Field(default_factory=list)

    def add(self, day: date, analyses: Iterable[Analysis]) -> list[Analysis]:
        """In place of an earlier run of that day, as far as they may replace it. Returns the analyses that may not."""
        kept = {own.group: own for own in self.days.get(day, []) if own.was_scanned}
        refused = []
        for analysis in analyses:
            earlier = kept.get(analysis.group)
            is_of_no_group = len(analysis.group) < len(self.by)  # it says only that the table gave nothing
            if (is_of_no_group and kept) or (earlier and not analysis.may_replace(earlier)):
                refused.append(analysis)
            else:
                kept[analysis.group] = _named_as(earlier, analysis) if earlier else analysis
        self.days[day] = [kept[group] for group in sorted(kept)]
        return refused

    def analysis(self, day: date, group: Group) -> Analysis | None:
        return next((own for own in self.days.get(day, ()) if own.group == group), None)

    def of_group(self, group: Group, last: date) -> Iterator[tuple[date, Analysis]]:
        """Its analyses up to this day, the latest first."""
        for day in sorted((day for day in self.days if day <= last), reverse=True):
            if analysis := self.analysis(day, group):
                yield day, analysis

    @property
    def groups(self) -> list[Group]:
        return list(dict.fromkeys(own.group for day in sorted(self.days) for own in self.days[day]))

    def groups_up_to(self, day: date) -> list[Group]:
        """Those of the latest run on this day or before."""
        latest = max((own for own in self.days if own <= day), default=None)
        return [] if latest is None else [analysis.group for analysis in self.days[latest]]

    def up_to(self, day: date) -> "History":
        return self.model_copy(update={"days": {own: self.days[own] for own in self.days if own <= day}})


def with_former_group(analysis: Analysis, group: Group) -> Analysis:
    findings = [own.model_copy(update={"former_group": own.former_group or group}) for own in analysis.findings]
    return analysis.model_copy(update={"findings": findings})


def _named_as(earlier: Analysis, analysis: Analysis) -> Analysis:
    """Running a day again under a group's new name must not change its signals' ids."""
    former = next((own.former_group for own in earlier.findings if own.former_group), None)
    return with_former_group(analysis, former) if former else analysis
