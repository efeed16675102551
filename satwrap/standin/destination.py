"""Where a run's files go. Whatever happens to it, no earlier run's file is left looking like its own."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from satwrap.core.errors import InputError, RunError
from satwrap.satscan.columns import TABLES
from satwrap.satscan.key_table import find_key
from satwrap.satscan.prm import Prm

FAILURE_HEADING = "THE ANALYSIS FAILED"
_SUFFIXES = (
    *(f"{table}.{kind}" for table in TABLES for kind in ("txt", "dbf")),
    *(f"{layer}.{kind}" for layer in ("col", "gis") for kind in ("shp", "shx", "prj")),
)


def _previous(path: Path) -> Path:
    return path.with_name(path.name + ".previous")


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every name of one file."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino


def salvage(path: Path, overrides: Mapping[str, str]) -> Prm | None:
    """The keys that can be made out in a parameter file with a fault: enough to find its results and its inputs."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as stream:
            lines = stream.read(1_000_000).splitlines()
    except (OSError, ValueError):
        return None
    pairs = [*(line.split("=", 1) for line in reversed(lines) if "=" in line), *overrides.items()]
    values = {key.name: str(value).strip() for name, value in pairs if (key := find_key(name.strip()))}
    return Prm(path.absolute(), values) if values else None


def _inputs(prm: Prm) -> Iterator[Path]:
    yield prm.path
    for name, value in prm.values.items():
        if value and name != "ResultsFile" and (key := find_key(name)) and key.kind == "file":
            with suppress(InputError):  # a missing input is reported when it is read
                path = prm.input_path(name)
                yield from (path, path.with_suffix(".dbf")) if path.suffix.lower() == ".shp" else (path,)


class Destination:
    def __init__(self, prm: Prm) -> None:
        self.report = prm.results_file
        if self.report.is_dir():
            raise InputError(f"{prm.cite('ResultsFile')} names a folder. Add the name of a file.")
        self._inputs = {_identity(path) for path in _inputs(prm)} - {None}
        self._set_aside: set[Path] = set()

    def path(self, suffix: str) -> Path:
        return self.report.with_name(f"{self.report.stem}.{suffix}")

    def clear(self) -> None:
        """Rename earlier results to `*.previous`. It is done first, so that it also holds if the run is killed."""
        if not (folder := self.report.parent).is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write to the folder of ResultsFile, {folder}. Create it, or name another.")
        clashes = []
        for path in filter(Path.is_file, (*map(self.path, _SUFFIXES), self.report)):
            if _identity(path) in self._inputs:
                clashes.append(path)
            elif path != self.report or not self._holds_failure():
                try:
                    path.replace(_previous(path))
                except OSError as error:
                    advice = "Close any program that has it open."
                    raise RunError(f"Cannot replace {path}: {error.strerror}. {advice}") from error
                self._set_aside.add(path)
        if clashes:
            raise InputError(f"The results would overwrite the input file {clashes[0]}. Change ResultsFile.")

    def _holds_failure(self) -> bool:
        """Such a report must not displace the last good one."""
        with self.report.open("rb") as stream:
            return FAILURE_HEADING.encode() in stream.read(1000)

    def write(self, report: str, files: Mapping[str, str | bytes]) -> None:
        """All of the files or, if one cannot be written, none. Each takes its name only when all are whole."""
        targets = {self.path(suffix): content for suffix, content in files.items()} | {self.report: report}
        drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.partial") for path in targets}
        placed = []
        try:
            for path, content in targets.items():
                drafts[path].write_bytes(_encoded(content))
            for path, draft in drafts.items():
                draft.replace(path)
                placed.append(path)
        except BaseException as error:
            for written in (*drafts.values(), *placed):
                with suppress(OSError):
                    written.unlink()
            if isinstance(error, OSError):
                advice = "Free some space, or change ResultsFile."
                raise RunError(f"Cannot write {path}: {error.strerror}. {advice}") from error
            raise
        for path in self._set_aside.intersection(targets):
            _previous(path).unlink(missing_ok=True)

    def write_failure(self, report: str) -> None:
        with suppress(OSError):  # the error itself still reaches the caller
            if not self.report.exists() or self._holds_failure():
                self.report.write_bytes(_encoded(report))


def _encoded(content: str | bytes) -> bytes:
    return content if isinstance(content, bytes) else content.replace("\n", os.linesep).encode("utf-8", "replace")
