"""`satwrap.watch`, and what it returns."""

import os
import warnings
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pandas import DataFrame

from satwrap.api import split_frames
from satwrap.core.errors import InputError
from satwrap.core.files.folder import StrPath, locked
from satwrap.core.message import Message
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.settings.params import load_params
from satwrap.surveillance import tables
from satwrap.surveillance.options import check_watch
from satwrap.surveillance.run import Run
from satwrap.surveillance.summary import DaySummary, line


class Watched:
    """What `satwrap.watch` returns. Its tables cover the whole history, as the files do.

    Attributes:
        folder: The folder of the history and the report.
        failures: Each analysis of this call that failed, and each file that could not be written.
        warnings: The doubts about the data, the missed days and the other warnings.
    """

    def __init__(self, summary: DaySummary, run: Run) -> None:
        unsaved = [f"{why} It is out of date until the next run." for why in run.folder.unsaved.values()]
        copies = [f"Past days were replaced. The history as it was is kept in {run.folder.copy}."] * bool(
            run.folder.copy
        )
        self._summary = summary
        self._lines_on_saving = [*(line("check", text) for text in unsaved), *(line("note", text) for text in copies)]
        self._has_failed_analyses = any(run.failures)
        self.folder = run.folder.path
        self.failures = (*run.failures, *unsaved)
        self.warnings = tuple(map(str, filter(None, (*summary.checks, summary.missed_days, *run.warnings, *copies))))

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
    def alerts(self) -> tuple[str, ...]:
        """The ids of the signals with an alert on that day, or on another day if no earlier call gave it."""
        return tuple(dict.fromkeys(signal.id for signal, _ in self._summary.alerts))

    @property
    def is_complete(self) -> bool:
        """Whether every analysis of that day ran, on data that look complete."""
        return self._summary.is_complete

    def summary(self) -> str:
        """That day, as the command prints it."""
        return "\n".join([self._summary.as_text(), *self._lines_on_saving])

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
    """Run a day's surveillance, bring the folder of signals up to date, and return a `Watched`.

    An analysis that fails, or a table that cannot be written, raises nothing: it is in `failures`.

    Args:
        params: The path of a `params.yaml`.
        on: The day of the run, as a date or as `2024-01-31`; today by default.
        from_: Run each day from this one to `on`, in turn.
        output: The folder of the history and the report, in place of the file's.
        progress: Called as `progress(stage, share)` while the work goes on.
        **keys: Keys that replace the file's. `data` may be a DataFrame.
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


def _params_file(params: StrPath) -> Path:
    return Path(params) / "params.yaml" if Path(params).is_dir() else Path(params)


def _load(params: StrPath, keys: dict[str, Any]) -> tuple[Settings, dict[str, Any]]:
    if not isinstance(params, str | os.PathLike) or Path(params).suffix.lower() == ".prm":
        raise InputError(
            Message("`watch` takes the path of a params.yaml. `satwrap init DIR --watch` writes one to start from.")
        )
    frames, keys = split_frames(keys)
    settings = load_params(_params_file(params), Settings, **keys)
    check_watch(settings)
    return settings, frames


def run(
    params: StrPath,
    on: date | str | None,
    from_: date | str | None,
    keys: Mapping[str, Any],
    progress: Progress | None,
    announce: Callable[[str], None] = lambda text: None,
) -> Watched:
    """`announce` gets the summary before anything is saved, so that no fault in saving can hide a signal."""
    days = _days(on, from_)
    settings, frames = _load(params, dict(keys))
    with locked(settings.output):
        this = Run(settings, _params_file(params).absolute(), days)
        this.scan(frames, progress)
        summary = this.summary()
        announce(summary.as_text())
        this.save()
    watched = Watched(summary, this)
    for text in watched._lines_on_saving:
        announce(text)
    return watched
