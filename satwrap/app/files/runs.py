"""A study's runs. Each has a copy of the settings, `run-3.yaml`, and a results folder of its own, `run-3/`."""

import os
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import IO

from pydantic import BaseModel

from satwrap.app.files.params_file import ParamsFile
from satwrap.app.files.prm_file import PrmFile
from satwrap.app.files.workspace import OWN_FOLDER, RUN_NAME, StudyFolder, lies_in, write_whole
from satwrap.app.findings import Notice
from satwrap.core.files.paths import in_unicode

REPORT = "report.html"
SILENT_SECONDS = 20.0  # after which a scan that an earlier server started is taken for dead


class Status(BaseModel):
    """What the server writes when a run starts, and its process several times a second from then on."""

    source: str = ""  # the name of the study's settings file
    refines: bool = False
    started: float = 0.0
    heard: float = 0.0
    has_ended: bool = False
    stage: str = "Starting"
    share: float | None = None
    time_left: str = ""
    headline: str = ""
    changes: list[str] = []  # since the run before
    notices: list[Notice] = []


@dataclass(frozen=True)
class Run:
    study: StudyFolder
    name: str  # of its results folder

    @property
    def number(self) -> int:
        """0 for results that a command wrote."""
        return int(found[1]) if (found := RUN_NAME.fullmatch(self.name)) else 0

    @property
    def title(self) -> str:
        return f"Run {self.number}" if self.number else f"Folder “{self.name}”"

    @property
    def results(self) -> Path:
        return self.study.path(self.name)

    @property
    def report(self) -> Path:
        return self.study.path(self.name, REPORT)

    @property
    def settings(self) -> Path:
        return self.study.path(self.name + self.study.source.suffix)

    @property
    def cancel_mark(self) -> Path:
        return self.study.own_file(f"{self.name}.cancelled")

    @property
    def started(self) -> datetime:
        return datetime.fromtimestamp(self.status().started or self.report.stat().st_mtime)

    def status(self) -> Status:
        for _ in range(3):  # Windows refuses a file in the moment that it is replaced
            with suppress(OSError, ValueError):
                return Status.model_validate_json(self.study.own_file(f"{self.name}.json").read_bytes())
        return Status(source=self.study.source.name, has_ended=True)

    def tell(self, status: Status) -> None:
        status.heard = time.time()
        write_whole(self.study.own_file(f"{self.name}.json"), status.model_dump_json().encode())

    def exists(self) -> bool:
        status = self.status()
        return status.source == self.study.source.name and bool(status.started or self.report.is_file())

    def state(self, is_alive: bool | None) -> str:
        """running, done, cancelled, failed or stopped. `is_alive` is None if this server did not start its process."""
        status = self.status()
        if is_alive is None:
            is_alive = time.time() - status.heard < SILENT_SECONDS
        is_cancelled = self.cancel_mark.exists()
        if is_alive and not status.has_ended and not is_cancelled:
            return "running"
        if self.report.is_file():
            return "done"
        if is_cancelled:
            return "cancelled"
        return "failed" if status.has_ended and status.notices else "stopped"

    def stored_results(self) -> list[Path]:
        """With `by` there is one for each group."""
        return [path for path in self.results.rglob("result.json") if lies_in(self.study.root, path)]

    def group_reports(self) -> list[Path]:
        return sorted(path for path in self.results.glob(f"*/*/{REPORT}") if lies_in(self.study.root, path))

    def pack(self, file: IO[bytes]) -> None:
        """The results and their settings, as a zip."""
        paths = [self.settings, *sorted(self.results.rglob("[!.]*"))]
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path in paths:
                if lies_in(self.study.root, path) and path.is_file():
                    archive.write(path, path.relative_to(self.study.folder))


def _names(study: StudyFolder) -> set[str]:
    """Of all that could be a run, of any study in this folder."""
    own = study.path(OWN_FOLDER)
    names = {path.stem for path in own.glob("run-*.json")} | {path.name for path in study.folder.iterdir()}
    return {name for name in names if in_unicode(name) == name and lies_in(study.root, study.folder / name / REPORT)}


def runs_of(study: StudyFolder) -> list[Run]:
    """The latest first."""
    names = (name for name in _names(study) if RUN_NAME.fullmatch(name) or os.path.isfile(study.path(name, REPORT)))  # noqa: PTH113
    runs = [run for name in names if (run := Run(study, name)).exists()]
    return sorted(runs, key=lambda run: (-run.number, run.name))


def new_run(study: StudyFolder, *, refines: bool) -> Run:
    """Takes the next number, and fixes the settings, so that the user may go on changing the study's."""
    taken = (RUN_NAME.fullmatch(Path(name).stem) for name in (*_names(study), *os.listdir(study.folder)))  # noqa: PTH208
    run = Run(study, f"run-{max((int(found[1]) for found in taken if found), default=0) + 1}")
    status = Status(source=study.source.name, refines=refines, started=time.time())
    if not refines:
        status.changes = _changes(study)
        copy = _settings_file(study).copy_for(run.name)
        with run.settings.open("xb") as file:
            file.write(copy)
    run.tell(status)
    return run


def _settings_file(study: StudyFolder) -> ParamsFile | PrmFile:
    return PrmFile(study) if study.has_prm else ParamsFile(study)


def _changes(study: StudyFolder) -> list[str]:
    with suppress(ValueError, StopIteration):  # the copy is spoilt, or there is none
        last = next(run.settings for run in runs_of(study) if run.settings.is_file())
        before = _settings_file(replace(study, source=last)).shown()
        now = _settings_file(study).shown()
        return [f"{key}: {now.get(key, 'not set')}" for key in before | now if before.get(key) != now.get(key)]
    return []
