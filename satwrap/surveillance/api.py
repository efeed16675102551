"""Runs the days, keeps their history, and writes the folder."""

import os
import time
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pandas import DataFrame

from satwrap.api import split_frames
from satwrap.core.display.terminal import describe_survived
from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath, adopt, check_usable, locked, replacing, writing, written_in
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.results.record.files import write_csv
from satwrap.results.record.record import Record
from satwrap.settings.params import load_params
from satwrap.surveillance import page, tables
from satwrap.surveillance.day import GroupRun, run_day, run_group
from satwrap.surveillance.export import Export
from satwrap.surveillance.history import HISTORY, Analysis, Group, History, label, read_history
from satwrap.surveillance.options import check_watch, watch_of
from satwrap.surveillance.signals import link
from satwrap.surveillance.summary import DaySummary

FILE_NAMES = (HISTORY, "signals.csv", "signal_cases.csv", "analyses.csv", "drilldown.csv", "report.html")
SAVE_SECONDS = 120.0  # a long replay that is killed loses no more than this


class Watched:
    """What `satwrap.watch` returns. Its tables cover the whole history, as the files do."""

    def __init__(self, summary: DaySummary, folder: Path, failures: Iterable[str], warnings: Iterable[str]) -> None:
        self._summary = summary
        self.folder = folder
        self.failures = tuple(failures)  # of the days that were just run
        self.warnings = tuple(map(str, warnings))

    @property
    def signals(self) -> DataFrame:
        """A row for each day and signal."""
        return tables.signal_table(self._summary.history, self._summary.signals)

    @property
    def cases(self) -> DataFrame:
        """A row for each signal and case that has been in it."""
        return tables.signal_case_table(self._summary.history, self._summary.signals)

    @property
    def analyses(self) -> DataFrame:
        """A row for each day and group."""
        return tables.analysis_table(self._summary.history)

    @property
    def drilldown(self) -> DataFrame:
        """A row for each day and cluster that a drilldown found within a signal."""
        return tables.drilldown_table(self._summary.history, self._summary.signals)

    @property
    def new_signals(self) -> tuple[str, ...]:
        """The ids of those that are new on the last day that was run."""
        return tuple(signal.id for signal, _ in self._summary.with_status("new"))

    @property
    def is_complete(self) -> bool:
        """Whether every analysis of that day ran, on data that look complete."""
        return self._summary.is_complete

    def summary(self) -> str:
        """That day, as the command prints it."""
        return self._summary.as_text()

    def __repr__(self) -> str:
        return self.summary()


def watch(
    params: StrPath,
    *,
    on: date | str | None = None,
    from_: date | str | None = None,
    output: StrPath | None = None,
    progress: Progress | None = None,
    **keys: Any,
) -> Watched:
    """Scan each group for the day `on`, today by default, and bring the folder of signals up to date.

    `params` is a `params.yaml`. With `from_`, each day from then on is run in turn. An analysis that fails raises
    nothing: it is in `failures`. Further keywords replace the file's keys, and `data` may be a DataFrame.
    """
    watched = run(params, on, from_, {**keys, "output": output}, progress)
    for warning in (*watched.failures, *watched.warnings):
        warnings.warn(warning, stacklevel=2)
    return watched


def _as_date(given: date | str, name: str) -> date:
    try:
        day = date.fromisoformat(given.strip()) if isinstance(given, str) else given
    except ValueError:
        day = None
    if not isinstance(day, date) or not 1000 <= day.year < 9000:
        raise InputError(f"{name} is {given!r}. Give a date such as 2024-01-31.")
    return day.date() if isinstance(day, datetime) else day


def _days(on: date | str | None, from_: date | str | None) -> list[date]:
    last = date.today() if on is None else _as_date(on, "The day to run (`--on`)")
    first = last if from_ is None else _as_date(from_, "The first day (`--from`)")
    if first > last:
        raise InputError(f"The first day, {first}, is after the last, {last}. Swap `--from` and `--on`.")
    if last > date.today() + timedelta(1):  # one day's grace, for time zones
        raise InputError(f"{last} is still to come, and would stay the latest day of the history. Correct `--on`.")
    return [first + timedelta(number) for number in range((last - first).days + 1)]


def _load(params: StrPath, keys: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    if not isinstance(params, str | os.PathLike) or Path(params).suffix.lower() == ".prm":
        raise InputError(
            Message("`watch` takes the path of a params.yaml. `satwrap init DIR --watch` writes one to start from.")
        )
    frames, keys = split_frames(keys)
    settings = load_params(Path(params) / "params.yaml" if Path(params).is_dir() else params, Settings, **keys)
    check_watch(settings)
    return settings, frames


@dataclass(eq=False)
class _Run:
    """One call, for as long as it holds the folder."""

    settings: Settings
    history: History
    export: Export | None = None
    records: dict[Group, Record] | None = None  # behind the findings of the history's latest day
    failures: dict[str, list[str]] = field(default_factory=dict)  # the groups that had each
    warnings: dict[str, None] = field(default_factory=dict)

    def take(self, day: date, runs: Iterable[GroupRun], *, is_last: bool) -> None:
        analyses = []
        records: dict[Group, Record] = {}
        for run in runs:
            analyses.append(analysis := run.analysis)
            self.history.rows.setdefault(label(analysis.group), {}).update(run.rows)
            records |= {analysis.group: run.record} if run.record else {}
            if analysis.failure is not None:
                self.failures.setdefault(analysis.failure, []).append(label(analysis.group))
            if is_last or analysis.findings:
                self.warnings |= dict.fromkeys(analysis.warnings)
        self.history.add(day, analyses)
        if day == max(self.history.days):
            self.records = records

    def _records_again(self, day: date) -> Iterator[tuple[Group, Record]]:
        """After an earlier day is filled in, the page still shows the latest. Its new records serve if they agree."""
        findings = {analysis.group: analysis.findings for analysis in self.history.days[day]}
        for group in self.export.groups if self.export else ():
            if self.export and group.failure is None and findings.get(group.key):
                try:
                    run = run_group(self.export, group, day)
                except InputError:
                    continue
                if run.record and run.analysis.findings == findings[group.key]:
                    yield group.key, run.record

    def save(self, inputs: Collection[str]) -> None:
        history = self.history
        signals = link(self.history)
        latest = max(self.history.days)
        if self.records is None:
            self.records = dict(self._records_again(latest))
        with replacing(self.settings.output, inputs) as fresh:
            with writing(fresh / HISTORY) as path:
                path.write_bytes(history.as_json())
            inner = tables.drilldown_table(history, signals)
            for name, table in (
                ("signals.csv", tables.signal_table(history, signals)),
                ("signal_cases.csv", tables.signal_case_table(history, signals)),
                ("analyses.csv", tables.analysis_table(history)),
                *[("drilldown.csv", inner)] * (self.settings.drilldown != "none" or len(inner) > 0),
            ):
                with writing(fresh / name) as path:
                    write_csv(table, path)
            with writing(fresh / "report.html") as path:
                html = page.as_html(DaySummary(history, signals, latest), self.settings, self.records)
                path.write_text(html, encoding="utf-8", errors="replace")


def run(
    params: StrPath, on: date | str | None, from_: date | str | None, keys: Mapping[str, Any], progress: Progress | None
) -> Watched:
    days = _days(on, from_)
    settings, frames = _load(params, dict(keys))
    folder = Path(settings.output)
    inputs = {os.fspath(params)}
    with locked(folder):
        history = read_history(folder, watch_of(settings).by)
        if history.days and HISTORY not in written_in(folder):
            adopt(folder, FILE_NAMES)
        check_usable(folder, FILE_NAMES, inputs)
        this = _Run(settings, history)
        try:
            spellings = [analysis.group for analysis in history.before(date.max)]
            export = this.export = Export(settings, frames, spellings)
        except Exception as error:
            if not history.days:
                raise
            # Yesterday's page must not stand as today's, so this goes into the history.
            for day in days:
                failed = (
                    Analysis(group=group, failure=describe_survived(error))
                    for group in history.groups_up_to(day) or [()]
                )
                this.take(day, map(GroupRun, failed), is_last=False)
        else:
            inputs |= export.inputs
            check_usable(folder, FILE_NAMES, inputs)
            history.columns[:] = export.columns or history.columns
            this.warnings |= dict.fromkeys(export.unused_overrides())
            saved = time.monotonic()
            for number, day in enumerate(days):
                runs = _reporting(run_day(export, history, day), progress, number, len(days), len(export.groups))
                this.take(day, runs, is_last=day == days[-1])
                if day != days[-1] and time.monotonic() - saved > SAVE_SECONDS:
                    this.save(inputs)
                    saved = time.monotonic()
        this.save(inputs)
    summary = DaySummary(history, link(history), days[-1])
    failures = (
        f"{listing(list(dict.fromkeys(groups)), quote='')} failed: {why}" for why, groups in this.failures.items()
    )
    return Watched(summary, folder, failures, filter(None, (*summary.doubts, summary.missed_days, *this.warnings)))


def _reporting(
    runs: Iterable[GroupRun], progress: Progress | None, day: int, days: int, groups: int
) -> Iterator[GroupRun]:
    for done, run in enumerate(runs, 1):
        yield run
        if progress:
            progress("Scanning", (day + min(1.0, done / max(groups, 1))) / days)
