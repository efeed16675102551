"""Lets one run at a time write a set of results. The system frees the lock of a run that is killed.

The filelock package does not serve: it loads asyncio, which slows every start of satwrap-batch.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from satwrap.core.files.patience import is_refusal_of_windows, patiently
from satwrap.core.log import log_warning

_POLL_SECONDS = 0.05
_SILENT_POLLS = 20
_BUSY = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
_GONE = (errno.ENOENT, errno.ESTALE)
_ANYONE = 0o666  # whatever the umask, since on NFS only those who may write the file can lock it. It stays empty.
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
            log_warning("Waiting for another run, which is writing to %s.", guarded)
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
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, _ANYONE)
    except FileExistsError:
        try:
            return os.open(file, os.O_RDWR)
        except PermissionError:
            return os.open(file, os.O_RDONLY)  # it is a colleague's
    if sys.platform != "win32":
        with suppress(OSError):  # some drives have no modes
            os.fchmod(descriptor, _ANYONE)
    return descriptor


def _may_be_another_run(error: OSError) -> bool:
    """Whether the error can come from a run that is just then making or removing the file, or its folders."""
    return error.errno in (*_GONE, errno.EEXIST) or is_refusal_of_windows(error)


def _take(file: Path, guarded: Path) -> int | None:
    """The open, locked file; None if another run has it."""
    descriptor = patiently(lambda: _open(file), _may_be_another_run)
    is_abandoned = False
    try:
        is_exclusive = _lock(descriptor)
        # The last holder may have removed the file since we opened it.
        number = file.stat().st_ino
        if not number or number == os.fstat(descriptor).st_ino:
            if is_exclusive:
                return descriptor
            is_abandoned = True
    except OSError as error:
        if error.errno not in (*_BUSY, *_GONE):
            log_warning("The drive of %s has no locks. Start one run at a time.", guarded)
            return descriptor
    try:
        if is_abandoned:  # by a colleague's run that was killed; the next attempt makes a file of our own
            file.unlink(missing_ok=True)
    finally:
        os.close(descriptor)
    return None


def _lock(descriptor: int) -> bool:
    """Raises OSError if another run has the lock. False if none has, but we can only share it."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno != errno.EBADF:  # NFS's answer for a file that is not open for writing
            raise
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return False
    return True


def _release(descriptor: int, file: Path) -> None:
    """Windows removes no open file. Elsewhere it must go while it is locked, or it could be the next holder's."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        file.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
