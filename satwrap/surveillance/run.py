"""One call of `watch`: runs its days in turn, and brings the folder up to date."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from satwrap.core.display.terminal import describe_survived
from satwrap.core.display.wording import counted, listing
from satwrap.core.errors import InputError
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.surveillance import internal_page, page, tables
from satwrap.surveillance.day import GroupRun, Records, run_day, scan_group
from satwrap.surveillance.export import Export
from satwrap.surveillance.folder import SIGNAL_CASES, Folder
from satwrap.surveillance.history import Analysis, label
from satwrap.surveillance.options import watch_of
from satwrap.surveillance.provenance import record_inputs
from satwrap.surveillance.renaming import rename_groups, unused_names
from satwrap.surveillance.run_warnings import RunWarnings
from satwrap.surveillance.signals import Signal, link
from satwrap.surveillance.summary import DaySummary

SAVE_SECONDS = 120.0  # a long replay that is killed loses no more than this


def _alerts(signals: Iterable[Signal]) -> set[tuple[str, date]]:
    return {(signal.id, own.day) for signal in signals for own in signal.days if own.alert}


class Run:
    """For as long as the call holds the folder's lock."""

    def __init__(self, settings: Settings, params: Path, days: Sequence[date]) -> None:
        self.settings = settings
        self.params = params
        self.days = days
        self.folder = Folder(Path(settings.output))
        self.history = self.folder.open(watch_of(settings).by)
        self.folder.check_inputs([str(params)])
        self._latest_found = max(self.history.days, default=date.min)
        self._needs_copy = rename_groups(self.history, watch_of(settings).rename)
        self._unannounced = set(self.history.unannounced)
        self._announced = {alert for alert in _alerts(link(self.history)) if alert[1] not in self._unannounced}
        self._export: Export | None = None
        self._records: Records | None = None  # behind the findings of the history's latest day
        self._pages: dict[date, Callable[[], str]] = {}  # for `days/`, and not yet saved
        self._refused: dict[date, list[Analysis]] = {}
        self._failures: dict[str, list[str]] = {}  # the groups that had each
        self._warnings = RunWarnings()
        self._settings_warnings: list[str] = []

    def scan(self, frames: Mapping[str, Any], progress: Progress | None) -> None:
        history = self.history
        try:
            export = self._export = Export(self.settings, frames, history.groups)
        except Exception as error:
            if not history.days:
                raise
            # Yesterday's page must not stand as today's, so this goes into the history.
            failure = describe_survived(error)
            inputs = record_inputs(history, self.settings, {}, self.params.parent)
            for day in self.days:
                groups = history.groups_up_to(day) or [()]
                self._take(day, (GroupRun(Analysis(group=group, failure=failure)) for group in groups), inputs)
            return
        self.folder.check_inputs(export.checksums)
        inputs = record_inputs(history, self.settings, export.checksums, self.params.parent)
        history.columns[:] = export.columns or history.columns
        groups = [*history.groups, *(group.key for group in export.groups)]
        self._settings_warnings += [*export.unused_overrides(), *unused_names(watch_of(self.settings).rename, groups)]
        saved = time.monotonic()
        for number, day in enumerate(self.days):
            runs = _reporting(run_day(export, history, day), progress, number, len(self.days), len(export.groups))
            self._take(day, runs, inputs)
            if day != self.days[-1] and time.monotonic() - saved > SAVE_SECONDS:
                self.save(is_announced=False)
                saved = time.monotonic()

    def _take(self, day: date, runs: Iterable[GroupRun], inputs: str) -> None:
        analyses = []
        records: Records = {}
        for run in runs:
            analyses.append(analysis := run.analysis.model_copy(update={"inputs": inputs}))
            records |= run.records
            if analysis.failure is not None:
                self._failures.setdefault(analysis.failure, []).append(label(analysis.group))
            if day == self.days[-1] or analysis.findings:
                self._warnings.take(day, analysis)
        earlier = [own for own in self.history.days.get(day, ()) if own.was_scanned]
        self._refused[day] = self.history.add(day, analyses)
        self._unannounced.add(day)
        for old in earlier:
            new = self.history.analysis(day, old.group)
            if new and new is not old and (day < self._latest_found or not new.has_results_of(old)):
                self._needs_copy = True
        refused = {analysis.group for analysis in self._refused[day]}
        records = {key: record for key, record in records.items() if key[0] not in refused}
        if day == max(self.history.days):
            self._records = None if refused else records
        if not self.folder.has_page(day):
            self._pages[day] = partial(self._page_as_of, day, records)

    def _page_as_of(self, day: date, records: Records) -> str:
        so_far = self.history.up_to(day)
        return page.as_html(DaySummary(so_far, link(so_far), day), self.settings, records)

    def _records_again(self, day: date) -> Records:
        """After an earlier day is filled in, the page still shows the latest. Its new records serve if they agree."""
        findings = {analysis.group: analysis.findings for analysis in self.history.days[day]}
        records: Records = {}
        for group in self._export.groups if self._export else ():
            if self._export and group.failure is None and findings.get(group.key):
                try:
                    run, _ = scan_group(self._export, group, day)
                except InputError:
                    continue
                if run.analysis.findings == findings[group.key]:
                    records |= run.records
        return records

    def summary(self) -> DaySummary:
        """Of the last day that was run, with every alert of the other days that no earlier call has printed."""
        signals = link(self.history)
        alerts = [
            (signal, own)
            for signal in signals
            for own in signal.days
            if own.alert and own.day != self.days[-1] and own.day in self._unannounced
            if (signal.id, own.day) not in self._announced
        ]
        return DaySummary(self.history, signals, self.days[-1], self._refused, sorted(alerts, key=lambda a: a[1].day))

    def save(self, *, is_announced: bool = True) -> None:
        """The history first: all else can be made again from it."""
        history = self.history
        history.unannounced[:] = [] if is_announced else sorted(self._unannounced)
        if self._needs_copy:
            self.folder.keep_copy()
        self.folder.save_history(history)
        signals = link(history)
        latest = max(history.days)
        if self._records is None:
            self._records = self._records_again(latest)
        summary = DaySummary(history, signals, latest, {latest: self._refused.get(latest, [])})
        every = {
            "signals.csv": tables.signal_table(history, signals),
            SIGNAL_CASES: tables.signal_case_table(history, signals),
            "analyses.csv": tables.analysis_table(history),
        }
        inner = tables.drilldown_table(history, signals)
        if self.settings.drilldown != "none" or len(inner) or (self.folder.path / "drilldown.csv").exists():
            every["drilldown.csv"] = inner
        report = partial(page.as_html, summary, self.settings, self._records)
        internal = partial(internal_page.as_html, summary, self.settings, self._records)
        self.folder.save_views(report, self._pages, every, internal if self.settings.privacy.internal else None)
        self._pages = {}

    @property
    def failures(self) -> Iterator[str]:
        for why, groups in self._failures.items():
            yield f"{listing(list(dict.fromkeys(groups)), quote='')} failed: {why}"

    @property
    def warnings(self) -> Iterator[str]:
        yield from self._settings_warnings
        yield from self._warnings.as_texts(self.days[-1])
        if doubted := [day for day in self.days[:-1] if any(own.checks for own in self.history.days[day])]:
            yield f"{counted(len(doubted), 'earlier day')} of this run had a `problem`: see analyses.csv."


def _reporting(
    runs: Iterable[GroupRun], progress: Progress | None, day: int, days: int, groups: int
) -> Iterator[GroupRun]:
    for done, run in enumerate(runs, 1):
        yield run
        if progress:
            progress("Scanning", (day + min(1.0, done / max(groups, 1))) / days)
