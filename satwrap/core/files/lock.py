"""Lets one run at a time write a set of results. The system frees the lock of a run that is killed.

The filelock package does not serve: it loads asyncio, which slows every start of satwrap-batch.
"""

import errno
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

_POLL_SECONDS = 0.05
_SILENT_POLLS = 20
_BUSY = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_held: set[tuple[int, int, Path]] = set()  # process, thread and file


@contextmanager
def holding(file: Path, guarded: Path) -> Iterator[bool]:
    """Waits for the lock `file`, which exists only while it is held, as do the folders that had to be made for it.

    Its holder may take it again, and is then yielded False. Raises OSError if the file cannot be made.
    `guarded` is for messages.
    """
    holder = (os.getpid(), threading.get_ident(), file)
    if holder in _held:
        yield False
        return
    made = [folder for folder in file.parents if not folder.exists()]
    attempts = count()
    while (descriptor := _take(file, guarded)) is None:
        if next(attempts) == _SILENT_POLLS:
            logging.getLogger("satwrap").warning("Waiting for another run, which is writing to %s.", guarded)
        time.sleep(_POLL_SECONDS)
    _held.add(holder)
    try:
        yield True
    finally:
        _held.remove(holder)
        _release(descriptor, file)
        with suppress(OSError):  # a folder that holds anything stays
            for folder in made:
                folder.rmdir()


def _open(file: Path) -> int:
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        return os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not file.is_file():
            raise
        return os.open(file, os.O_RDONLY)  # it is a colleague's


def _take(file: Path, guarded: Path) -> int | None:
    """The open, locked file; None if another run has it."""
    try:
        descriptor = _open(file)
    except FileNotFoundError:  # the last holder has just removed the folder that it made
        descriptor = _open(file)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file since we opened it.
        number = file.stat().st_ino
        if not number or number == os.fstat(descriptor).st_ino:
            return descriptor
    except OSError as error:
        if error.errno not in (*_BUSY, errno.ENOENT, errno.ESTALE):
            logging.getLogger("satwrap").warning("The drive of %s has no locks. Start one run at a time.", guarded)
            return descriptor
    os.close(descriptor)
    return None


def _release(descriptor: int, file: Path) -> None:
    """Windows removes no open file. Elsewhere it must go while it is locked, or it could be the next holder's."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        file.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
