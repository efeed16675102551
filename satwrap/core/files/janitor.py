"""Clears up after a process that gets no chance to, as when it is killed or its console is closed.

The janitor is a second process, which runs this file with only the standard library. It waits on a pipe from the first,
and acts if the pipe closes before it is dismissed.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DETACHED_PROCESS = 8  # on Windows, it then outlives the console
_TRIES = 50


def own_python() -> str | None:
    """None where Python is embedded, and the executable is the host program."""
    return sys.executable if Path(sys.executable or "").name.lower().startswith("python") else None


@contextmanager
def if_we_die(*, end: int | None = None, remove: Path | None = None) -> Iterator[None]:
    """Should this process die in the block, the process group `end` is ended, and the folder `remove` removed."""
    janitor = None
    quiet = subprocess.DEVNULL
    if python := own_python():
        with suppress(OSError):
            janitor = subprocess.Popen(
                [python, "-I", "-S", __file__, str(end or ""), str(remove or "")],
                stdin=subprocess.PIPE,
                stdout=quiet,
                stderr=quiet,
                start_new_session=True,
                creationflags=_DETACHED_PROCESS if os.name == "nt" else 0,
            )
    try:
        yield
    finally:
        if janitor is not None:
            with janitor:
                janitor.kill()


def end_group(leader: int) -> None:
    """A program may be a script that started another, so its whole process group goes."""
    with suppress(OSError):  # it ended in this very moment
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _serve(leader: str, folder: str) -> None:
    sys.stdin.buffer.read()
    if leader:
        end_group(int(leader))
    for _ in range(_TRIES if folder else 0):  # a program that is being ended may hold its files a moment longer
        shutil.rmtree(folder, ignore_errors=True)
        if not Path(folder).exists():
            break
        time.sleep(0.1)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
