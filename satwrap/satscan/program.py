"""Finds the SaTScan program and runs it as a child process."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from satwrap.core.errors import InputError, RunError
from satwrap.core.files.janitor import end_group, if_we_die
from satwrap.core.message import Message, either

PROGRAM_NAMES = ("SaTScanBatch64", "SaTScanBatch", "satscan")
_POLL_SECONDS = 0.1
_SHOWN_LINES = 25
_REPLICATE = re.compile(rb"#(\d+) of (\d+) replications")
_VERSION = re.compile(r"running SaTScan v(\d+(?:\.\d+)+)")
_NOTICE_START = re.compile(r"^(?=Warning|Notice|Note\b|Error)", re.MULTILINE)
_GET_IT = Message(
    "SaTScan is free from https://www.satscan.org. Name its batch program in {where}, or use `engine: python`, "
    "which needs no SaTScan.",
    where=either(Message("`satscan: {{binary: PATH}}` or in SATSCAN_BIN"), in_prm=Message("SATSCAN_BIN")),
)


@dataclass(frozen=True)
class Finished:
    program: str  # its name and version, as it announced them
    warnings: tuple[str, ...]


def install_folders() -> list[Path]:
    """Where SaTScan's installers put it, on any system."""
    programs = [Path(os.environ[name]) for name in ("ProgramFiles", "ProgramFiles(x86)") if name in os.environ]
    home = Path("~").expanduser()
    if os.name == "nt":
        return [base / "SaTScan" for base in (*programs, home)]
    mac = [base / "Applications/SaTScan.app/Contents/app" for base in (Path("/"), home)]
    return [home / "SaTScan", Path("/opt/SaTScan"), Path("/usr/local/SaTScan"), Path("/Applications/SaTScan"), *mac]


def _first_program(*names: Path) -> Path | None:
    """A bare name is looked for on PATH. On Windows the `.exe` may be left out."""
    spellings = (f"{name}{ending}" for name in names for ending in ("", ".exe"))
    return next((Path(path).absolute() for path in map(shutil.which, spellings) if path), None)


def _program_in(folder: Path) -> Path | None:
    return _first_program(*(folder / name for name in PROGRAM_NAMES))


def find_binary(option: str | Path | None = None) -> Path:
    """The program named by the option or else by SATSCAN_BIN; failing both, one on PATH or in a usual folder."""
    for source, named in (("satscan.binary", option), ("SATSCAN_BIN", os.environ.get("SATSCAN_BIN"))):
        if not named:
            continue
        path = Path(named).expanduser()
        # A wrong name is an error: falling back on another copy could run another version unnoticed.
        if path.is_dir():
            program = _program_in(path.absolute())
            fault = "holds no SaTScan batch program"
        else:
            program = _first_program(path.absolute(), path)
            fault = "is no program that you may run"
        if program:
            return program
        raise InputError(
            Message(
                "{source} is {path}, which {fault}. {advice}", source=source, path=path, fault=fault, advice=_GET_IT
            )
        )
    folders = install_folders()
    for folder in (Path(), *folders):  # the first leaves the names bare
        if found := _program_in(folder):
            return found
    raise InputError(
        Message(
            "SaTScan was not found. {names} not set, and there is no {program_names} on PATH or in {folders}. {advice}",
            program_names=" or ".join(PROGRAM_NAMES),
            folders=", ".join(map(str, folders)),
            names=either(Message("`satscan.binary` and SATSCAN_BIN are"), in_prm=Message("SATSCAN_BIN is")),
            advice=_GET_IT,
        )
    )


def run_binary(
    binary: Path,
    prm: Path,
    arguments: Sequence[str] = (),
    *,
    timeout: float | None = None,
    progress: Callable[[float], None] | None = None,
    cwd: Path | None = None,
) -> Finished:
    """Run SaTScan on a `.prm`, by default in that file's folder, and leave what it printed beside the file.

    The child never outlives this call, whatever ends it. `progress` gets the share of replicates that are done.
    """
    prm = prm.absolute()
    # Files, not pipes: a child that prints much can never block on us.
    log = prm.with_suffix(".stdout.log")
    errors = prm.with_suffix(".stderr.log")
    # The bare name keeps a folder name that SaTScan cannot spell (on Windows) out of its arguments.
    command = [str(binary), prm.name if cwd is None and not prm.name.startswith("-") else str(prm), *arguments]
    with log.open("wb") as out, errors.open("wb") as err, ExitStack() as stack:
        try:
            child = subprocess.Popen(
                command, cwd=cwd or prm.parent, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
        except OSError as error:
            raise RunError(
                Message(
                    "{binary} could not be started: {strerror}. {advice}",
                    binary=binary,
                    strerror=error.strerror,
                    advice=_GET_IT,
                )
            ) from error
        began = time.monotonic()
        try:
            stack.enter_context(if_we_die(end=child.pid))
            while True:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_SECONDS)
                    break
                if timeout is not None and time.monotonic() - began > timeout:
                    fix = f"Raise it. The run's files are kept in {prm.parent}"
                    raise RunError(Message("SaTScan was stopped at the time limit, `satscan.timeout`. {fix}", fix=fix))
                if progress and (seen := _REPLICATE.findall(_tail(log))):
                    progress(int(seen[-1][0]) / max(1, int(seen[-1][1])))
        finally:
            _end(child)
    complaints = errors.read_bytes().decode(errors="replace").replace("\r", "").strip()
    if child.returncode:
        said = (complaints or _tail(log).decode(errors="replace")).strip().splitlines() or ["(nothing)"]
        shown = said[:_SHOWN_LINES] if complaints else said[-_SHOWN_LINES:]
        how = f"signal {-child.returncode}" if child.returncode < 0 else f"exit status {child.returncode}"
        quote = "\n".join(f"  {line}".rstrip() for line in shown)
        raise RunError(f"SaTScan failed ({how}). It said:\n{quote}\nIts files are kept in {prm.parent}")
    with log.open("rb") as file:
        version = _VERSION.search(file.read(1000).decode(errors="replace"))
    notices = (" ".join(notice.split()) for notice in _NOTICE_START.split(complaints))
    return Finished(f"SaTScan {version[1]}" if version else binary.name, tuple(dict.fromkeys(filter(None, notices))))


@contextmanager
def work_folder() -> Iterator[Path]:
    """A private temporary folder, which is kept only if the run in it fails."""
    folder = Path(tempfile.mkdtemp(prefix="satwrap-"))
    failed = False
    with if_we_die(remove=folder):
        try:
            yield folder
        except RunError:
            failed = True
            raise
        finally:
            if not failed:
                shutil.rmtree(folder, ignore_errors=True)


def _end(child: "subprocess.Popen[bytes]") -> None:
    if child.poll() is None:
        end_group(child.pid)
        child.wait()


def _tail(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2000))
        return file.read()
