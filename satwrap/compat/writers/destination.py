"""Where a run's files go. Whatever happens to it, no earlier run's file is left looking like its own."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from satwrap.core.errors import InputError, RunError
from satwrap.core.files.lock import holding
from satwrap.core.files.paths import same_file
from satwrap.core.files.patience import rename
from satwrap.satscan.columns import TABLES
from satwrap.satscan.key_table import find_key
from satwrap.satscan.prm import NO_FILE, Prm
from satwrap.satscan.spelling import to_bytes
from satwrap.satscan.typed_values import unquoted

FAILURE_HEADING = "THE ANALYSIS FAILED"
_ROOM_FOR_A_FAILURE = 8192  # bytes that are held back, in case the disk fills during the scan
SHAPEFILE_COMPANIONS = ("shx", "prj", "cpg")  # beside the table, which is there without the shapes too
SHAPEFILES = tuple(f"{layer}.{kind}" for layer in ("col", "gis") for kind in ("shp", *SHAPEFILE_COMPANIONS))
_SUFFIXES = (
    *(f"{table}.{kind}" for table in (*TABLES, "llr_ha") for kind in ("txt", "dbf")),
    *SHAPEFILES,
    *("kml", "kmz", "temporal.html"),
)


def _previous(path: Path) -> Path:
    return path.with_name(path.name + ".previous")


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def _remove(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def salvage(path: Path | None, overrides: Mapping[str, str]) -> Prm | None:
    """The keys that can be made out in a parameter file with a fault: enough to find its results and its inputs."""
    lines = []
    if path is not None:
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as stream:
                lines = stream.read(1_000_000).splitlines()
        except (OSError, ValueError):
            return None
    pairs = [*(line.split("=", 1) for line in reversed(lines) if "=" in line), *overrides.items()]
    values = {key.name: unquoted(str(value).strip()) for name, value in pairs if (key := find_key(name.strip()))}
    has_results = values.get("ResultsFile") if path is None else values
    return Prm((path or Path(NO_FILE)).absolute(), values) if has_results else None


def inputs_of(prm: Prm) -> Iterator[Path]:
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
        self._inputs = list(inputs_of(prm))
        self._set_aside: set[Path] = set()

    def path(self, suffix: str, ending: str = "") -> Path:
        """`ending` is that of a drilldown's stem."""
        return self.report.with_name(f"{self.report.stem}{ending}.{suffix}")

    def report_of(self, ending: str) -> Path:
        return self.report.with_stem(self.report.stem + ending)

    def _earlier_drilldowns(self) -> Iterator[Path]:
        kinds = "|".join(re.escape(end) for end in (self.report.suffix, *(f".{suffix}" for suffix in _SUFFIXES)))
        named = re.compile(re.escape(self.report.stem) + rf"-drilldown-(C\d+)+-(std|bin)\(run\d+\)({kinds})")
        with suppress(OSError):
            yield from (path for path in sorted(self.report.parent.iterdir()) if named.fullmatch(path.name))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """No other run writes results of this name during the block."""
        lock = self.report.with_name(f".{self.report.stem}.lock").absolute()
        with ExitStack() as stack:
            with suppress(OSError):  # where no lock can be made no result can, and `clear` or `write` says why
                if lock.parent.is_dir():
                    stack.enter_context(holding(lock, self.report))
            try:
                yield
            finally:
                _remove(_draft(self.report))

    def clear(self) -> None:
        """Rename earlier results to `*.previous`. It is done first, so that it also holds if the run is killed."""
        try:
            self._clear()
        except (KeyboardInterrupt, SystemExit):  # stopped halfway, it would leave old tables to pass for new
            with suppress(InputError, RunError):
                self._clear()
            raise

    def _clear(self) -> None:
        if not (folder := self.report.parent).is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write to the folder of ResultsFile, {folder}. Create it, or name another.")
        paths = (self.report, *map(self.path, _SUFFIXES), *self._earlier_drilldowns())
        clashes = []
        stuck = []
        _remove(*map(_draft, paths))
        for path in filter(Path.is_file, paths):
            if self._is_input(path):
                clashes.append(path)
            elif path != self.report or self._holds_results():
                try:
                    rename(path, _previous(path))
                    self._set_aside.add(path)
                except OSError as error:
                    stuck.append(f"{path} ({error.strerror})")
        with suppress(OSError):
            _draft(self.report).write_bytes(b" " * _ROOM_FOR_A_FAILURE)
        if clashes:
            raise InputError(f"The results would overwrite the input file {clashes[0]}. Change ResultsFile.")
        if stuck:
            raise RunError(
                f"These files are an earlier run's, and cannot be renamed to *.previous: {', '.join(stuck)}. "
                "Close any program that has one open, under either name."
            )

    def _is_input(self, path: Path) -> bool:
        return any(same_file(path, source) for source in self._inputs)

    def _holds_results(self) -> bool:
        """A report that is empty or tells of a failure must not displace the last good one."""
        try:
            with self.report.open("rb") as stream:
                head = stream.read(1000)
        except OSError:
            return self.report.exists()
        return bool(head) and FAILURE_HEADING.encode() not in head

    def write(self, targets: Mapping[Path, str | bytes]) -> None:
        """All of the files or, if one cannot be written, none. Once all are whole, each takes its name in turn."""
        placed = []
        try:
            for path, content in targets.items():
                _draft(path).write_bytes(_encoded(content))
            for path in targets:
                rename(_draft(path), path)
                placed.append(path)
        except BaseException as error:
            _remove(*map(_draft, targets), *placed)
            if isinstance(error, OSError):
                advice = "Free some space, close any program that has it open, or change ResultsFile."
                raise RunError(f"Cannot write {path}: {error.strerror}. {advice}") from error
            raise
        _remove(*map(_previous, self._set_aside.intersection(targets)))

    def write_failure(self, report: str) -> None:
        """The report tells of the failure or, with no room even for that, is absent. Nothing is raised."""
        if self._is_input(self.report):
            return
        _remove(_draft(self.report))
        text = _encoded(report)
        with suppress(OSError):
            if self._holds_results():  # it could not be renamed, but may yet be written
                text += self._back_up()
            for content in (text, _encoded(f"{FAILURE_HEADING}\n")):
                stream = self.report.open("wb")  # if it is refused, the file is as it was
                with suppress(OSError):
                    with stream:
                        stream.write(content)
                    return
            self.report.unlink()

    def _back_up(self) -> bytes:
        """Copy the earlier report, or else return it quoted, to stand below the failure."""
        with suppress(OSError):
            _previous(self.report).write_bytes(self.report.read_bytes())
            return b""
        lines = self.report.read_bytes().splitlines(keepends=True)
        return _encoded("\nThe report of an earlier run follows.\n") + b"".join(b"> " + line for line in lines)


def _encoded(content: str | bytes) -> bytes:
    return content if isinstance(content, bytes) else to_bytes(content.replace("\n", os.linesep))
