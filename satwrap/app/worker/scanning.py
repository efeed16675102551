"""One run, in a process of its own. It tells of itself in a file, so that it needs no server to finish."""

import os
import threading
import time
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING

from satwrap.app.files.runs import Run, runs_of
from satwrap.app.findings import faults, notices
from satwrap.app.worker.confinement import confine_gdal
from satwrap.core.display.terminal import time_left

if TYPE_CHECKING:
    from satwrap.results.groups.result import GroupedResult
    from satwrap.results.result import Result

_BEAT_SECONDS = 0.3
_SETTLING_SECONDS = 1.5  # threads report in bursts, so an earlier estimate of the time left is far off


class _Reporter:
    """Takes the scan's progress, and writes it out from a thread that also looks out for a cancellation."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.status = run.status()
        self.stage_began = time.monotonic()
        self.first_share = 0.0
        self.ended = threading.Event()
        self.thread = threading.Thread(target=self._beat, daemon=True)
        self.thread.start()

    def __call__(self, stage: str, share: float | None = None) -> None:
        now = time.monotonic()
        if stage != self.status.stage or (share or 0) < self.first_share:
            self.stage_began = now
            self.first_share = share or 0
        self.status.stage = stage
        self.status.share = share
        self.status.time_left = ""
        elapsed = now - self.stage_began
        if share is not None and self.first_share < share < 1 and elapsed > _SETTLING_SECONDS:
            self.status.time_left = time_left(elapsed * (1 - share) / (share - self.first_share))

    def _beat(self) -> None:
        while not self.ended.wait(_BEAT_SECONDS):
            if self.run.cancel_mark.exists():
                os._exit(1)  # results are saved whole or not at all
            with suppress(OSError):  # Windows refuses while the server reads
                self.run.tell(self.status)

    def end(self) -> None:
        self.ended.set()
        self.thread.join()
        self.status.has_ended = True
        for _ in range(20):
            with suppress(OSError):
                return self.run.tell(self.status)
            time.sleep(0.05)
        return None


def scan(run: Run) -> None:
    progress = _Reporter(run)
    status = progress.status
    try:
        progress("Reading the data")
        confine_gdal()
        result = _refined(run, progress) if status.refines else _analysed(run, progress)
        progress("Writing the report")
        _recall_scanning_sizes(result, run)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the result has them too
            result.save(run.results)
        status.headline = result.summary().partition("\n")[0].removesuffix(".")
        status.notices = notices(result.warnings, "warning")
    except Exception as error:
        status.notices = faults(error)
    progress.end()


def _analysed(run: Run, progress: _Reporter) -> "Result | GroupedResult":
    from satwrap import api
    from satwrap.app.worker import guard

    settings, study = guard.load(run.study, run.settings)
    progress("Preparing the scan")
    return api.run_all(study, settings.changed(output=str(run.results)), progress=progress)


def _refined(run: Run, progress: _Reporter) -> "Result":
    from satwrap.app.worker import guard
    from satwrap.compat.refine.api import refine

    if run.study.has_prm:
        guard.check(run.study, run.study.source)
    return refine(run.study.source, progress=progress)


def _recall_scanning_sizes(result: "Result | GroupedResult", run: Run) -> None:
    """A save looks for them in its own folder, and here each run has a new one."""
    from satwrap.results.groups.result import GroupedResult

    for one in result.values() if isinstance(result, GroupedResult) else [result]:
        for other in runs_of(run.study):
            for stored in other.stored_results():
                one._note_other_scanning_sizes(stored.parent)
