"""The server's side of its workers: one that reads and checks, one that compiles, and one for each scan."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import satwrap
from satwrap.app.files.runs import Run
from satwrap.app.files.workspace import StudyFolder, Workspace
from satwrap.app.findings import Findings, Notice
from satwrap.core.errors import InputError
from satwrap.core.files.janitor import end_group

_NO_WINDOW = 0x08000000  # on Windows, it then outlives the console
_PATIENCE = 300  # seconds for reading a study's files
_READER_ENDED = (
    "Reading these files failed without a message, or took too long. They may be damaged, or too large for this "
    "computer's memory. Save them again, as CSV or GeoJSON, and try those."
)


class Workers:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._reader = self._start("read")  # at once, so that its libraries are loaded by the first question
        self._reading = threading.Lock()
        self._compiler: subprocess.Popen[bytes] | None = None
        self._compiled: set[str] = set()
        self._scans: dict[Run, subprocess.Popen[bytes]] = {}

    def ask(self, job: str, study: StudyFolder, *arguments: str) -> Any:
        """Has the reader do a job. If that kills it, the next job gets a new one."""
        with self._reading:
            if self._reader.poll() is not None:
                self._reader = self._start("read")
            reader = self._reader
            assert reader.stdin is not None and reader.stdout is not None
            alarm = threading.Timer(_PATIENCE, reader.kill)
            alarm.daemon = True
            alarm.start()
            try:
                reader.stdin.write(json.dumps([job, str(study.source), *arguments]).encode() + b"\n")
                reader.stdin.flush()
                reply = json.loads(reader.stdout.readline())
            except (OSError, ValueError):
                _end(reader)
                raise InputError(_READER_ENDED) from None
            finally:
                alarm.cancel()
        if "error" in reply:
            raise InputError(reply["error"])
        return reply["answer"]

    def inspect(self, study: StudyFolder) -> Findings:
        try:
            findings = Findings.model_validate(self.ask("inspect", study))
        except InputError as error:
            return Findings(notices=[Notice(kind="error", text=str(error))])
        self._compile(study, findings.kernels)
        return findings

    def _compile(self, study: StudyFolder, kernels: str) -> None:
        with self._reading, suppress(OSError):  # if it has died, the scan compiles for itself
            if kernels and kernels not in self._compiled:
                self._compiled.add(kernels)
                self._compiler = self._compiler or self._start("compile")
                assert self._compiler.stdin is not None
                self._compiler.stdin.write(os.fsencode(study.source) + b"\n")
                self._compiler.stdin.flush()

    def scan(self, run: Run) -> None:
        self._scans[run] = self._start("scan", str(run.study.source), run.name)

    def state(self, run: Run) -> str:
        process = self._scans.get(run)
        is_alive = None if process is None else process.poll() is None
        if is_alive is False and not (status := run.status()).has_ended:
            with suppress(OSError):  # or the next server would take it for one that is still running
                run.tell(status.model_copy(update={"has_ended": True}))
        return run.state(is_alive)

    def cancel(self, run: Run) -> None:
        """A scan that an earlier server started sees the mark, and ends itself."""
        if self.state(run) == "running":
            run.cancel_mark.touch()
            if run in self._scans:
                _end(self._scans[run])

    def close(self) -> bool:
        """Whether a scan goes on."""
        for helper in filter(None, (self._reader, self._compiler)):
            _end(helper)
        return any(process.poll() is None for process in self._scans.values())

    def _start(self, job: str, *arguments: str) -> subprocess.Popen[bytes]:
        """`-P`, and whole paths to import from, keep an uploaded file from being taken for a module."""
        scratch = self._workspace.scratch
        scratch.mkdir(parents=True, exist_ok=True)
        paths = [*(path for path in sys.path if Path(path).is_absolute()), str(Path(satwrap.__file__).parent.parent)]
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "satwrap.app.worker", job, str(self._workspace.root), *arguments],
            stdin=subprocess.DEVNULL if job == "scan" else subprocess.PIPE,
            stdout=subprocess.PIPE if job == "read" else subprocess.DEVNULL,
            stderr=None if os.environ.get("SATWRAP_DEBUG") else subprocess.DEVNULL,
            cwd=scratch,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), "TMPDIR": str(scratch), "PROJ_NETWORK": "OFF"},
            start_new_session=True,
            creationflags=_NO_WINDOW if os.name == "nt" else 0,
        )


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        end_group(process.pid)
    with suppress(OSError), process:  # closes its pipes, and waits for it
        pass
