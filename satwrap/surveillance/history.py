"""`history.json`: what each day's scans found. Signals are not stored; they follow from the days, taken in order.

So more than the fields' names is part of the format: their defaults, which are left out of the file, `label`, the keys
of `case_rows`, and the rules of `signals.link`. A change to any of them would rename or cut users' signals.
"""

import json
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

from pydantic import Field, ValidationError

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.message_parts import StoredPart, from_json, to_json
from satwrap.results.privacy.old_messages import old_message
from satwrap.results.record.record import Number, Stored

HISTORY = "history.json"
FORMAT_VERSION = 1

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
    of_areas: bool = False  # its locations were known not to be persons or homes
    of_subjects: bool = False  # its rows were people with outcomes of their own, and not only cases
    threshold: Number = None
    strongest: Number = None  # the recurrence interval of the likeliest cluster, signal or not
    findings: list[Finding] = Field(default_factory=list)  # likeliest first
    doubts: list[Message] = Field(default_factory=list)  # why the data may be incomplete
    failure: str | None = None
    warnings: list[Message] = Field(default_factory=list)

    @property
    def is_conclusive(self) -> bool:
        """Whether the lack of a cluster means anything."""
        return self.failure is None and not self.doubts


class History(Stored):
    format_version: int = FORMAT_VERSION
    by: tuple[str, ...]
    columns: list[str] = Field(default_factory=list)  # of the user's table
    days: dict[date, list[Analysis]] = Field(default_factory=dict)
    # Of the findings' cases as last seen, by group label and key.
    rows: dict[str, dict[str, OwnColumns]] = Field(default_factory=dict)
    # The typed parts of the latest day's messages, by their text, so that its page can be worded anew.
    message_parts: dict[str, list[StoredPart]] = Field(default_factory=dict)

    @property
    def listed_cases(self) -> set[tuple[str, str]]:
        """The group label and the key of each row that is in a finding."""
        analyses = (analysis for own in self.days.values() for analysis in own)
        return {(label(own.group), key) for own in analyses for finding in own.findings for key in finding.cases}

    def add(self, day: date, analyses: Iterable[Analysis]) -> None:
        """In place of an earlier run of that day. But a failure does not erase what that run had found."""
        earlier = {own.group: own for own in self.days.get(day, [])}
        kept = []
        for analysis in sorted(analyses, key=lambda own: own.group):
            if analysis.failure is not None and analysis.group in earlier:
                analysis = earlier[analysis.group].model_copy(update={"failure": analysis.failure})
            kept.append(analysis)
        self.days[day] = kept

    def analysis(self, day: date, group: Group) -> Analysis | None:
        return next((own for own in self.days.get(day, ()) if own.group == group), None)

    def before(self, day: date) -> Iterator[Analysis]:
        """The analyses of earlier days, the latest first."""
        for own in sorted((own for own in self.days if own < day), reverse=True):
            yield from self.days[own]

    def groups_up_to(self, day: date) -> list[Group]:
        """Those of the latest run on this day or before."""
        latest = max((own for own in self.days if own <= day), default=None)
        return [] if latest is None else [analysis.group for analysis in self.days[latest]]

    def as_json(self) -> bytes:
        """The same bytes in whatever order the days were run, and no person who is no longer in a signal."""
        days = dict(sorted(self.days.items()))
        for day in list(days)[:-1]:  # only the page needs the warnings, and it shows the latest day
            days[day] = [analysis.model_copy(update={"warnings": []}) for analysis in days[day]]
        rows: dict[str, dict[str, OwnColumns]] = {}
        for group, key in sorted(self.listed_cases):
            rows.setdefault(group, {})[key] = self.rows[group][key]
        messages = (message for own in days[max(days)] for message in (*own.doubts, *own.warnings)) if days else ()
        parts = {str(message): to_json(Message.of(message).parts) for message in messages}
        parts = {text: own for text, own in parts.items() if own}
        whole = History(by=self.by, columns=self.columns, days=days, rows=rows, message_parts=parts)
        stored = {"format_version": FORMAT_VERSION} | whole.model_dump(mode="json", exclude_defaults=True)
        return json.dumps(stored, ensure_ascii=False, separators=(",", ":")).encode(errors="replace") + b"\n"


def _restore_messages(history: History) -> None:
    def restored(text: str) -> Message:
        parts = history.message_parts.get(text)
        return Message.of_parts(from_json(parts)) if parts else old_message(text)

    for analyses in history.days.values():
        for analysis in analyses:
            analysis.doubts[:] = map(restored, analysis.doubts)
            analysis.warnings[:] = map(restored, analysis.warnings)


def read_history(folder: Path, by: tuple[str, ...]) -> History:
    """The folder's history, or an empty one."""
    path = folder / HISTORY
    fix = "Restore it from a backup, or replay the days into a new folder with `--from`."
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return History(by=by)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). {fix}") from error
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version, so it is not a history of satwrap's. Name another folder.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a newer satwrap. Upgrade satwrap to open it.")
    try:
        history = History.model_validate(stored)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path} is damaged at {'.'.join(map(str, fault['loc']))}: {fault['msg']}. {fix}") from error
    if any(key not in history.rows.get(group, ()) for group, key in history.listed_cases):
        raise InputError(f"{path} is damaged at rows: a signal's case is missing. {fix}")
    _restore_messages(history)
    if history.by != by:
        raise InputError(
            Message(
                "The history in {folder} is by [{by}], and `watch.by` is now [{other_by}]. Its signals cannot be "
                "continued. Change the key back, or name a new folder with `--out`.",
                folder=folder,
                by=", ".join(history.by),
                other_by=", ".join(by),
            )
        )
    return history
