"""Runs take turns at a folder, on any system."""

import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from satwrap.core.files.folder import check_usable, locked

LOCK = ".satwrap-lock"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs flock and modes")
TAKE_TURNS = """
import os, sys
from satwrap.core.files.folder import locked
print(flush=True)
sys.stdin.read()
for _ in range(int(sys.argv[2])):
    with locked(sys.argv[1]):
        os.mkdir(mark := os.path.join(sys.argv[1], "only one at a time"))
        os.rmdir(mark)
"""


def test_processes_take_turns_in_a_folder_that_does_not_exist_yet(tmp_path):
    command = [sys.executable, "-c", TAKE_TURNS, tmp_path / "a/b/c/results", "150"]
    children = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(3)]
    for child in children:
        child.stdout.readline()
    for child in children:
        child.stdin.close()
        child.stdout.close()
    assert [child.wait(120) for child in children] == [0, 0, 0]


@pytest.mark.parametrize("call", ["mkdir", "open", "stat"])
def test_a_new_folder_may_vanish_again_and_again_as_other_runs_leave_it(tmp_path, monkeypatch, call):
    folder = tmp_path / "new" / "results"
    folder.mkdir(parents=True)
    real = getattr(os, call)
    departures = iter(range(3))

    def as_another_run_leaves(path, *arguments, **keywords):
        if str(path).startswith(str(folder)) and os.access(folder, os.F_OK) and next(departures, None) is not None:
            try:
                if call != "open":
                    return real(path, *arguments, **keywords)
            finally:
                with suppress(OSError):  # a folder that holds a lock stays
                    folder.rmdir()
        return real(path, *arguments, **keywords)

    monkeypatch.setattr(os, call, as_another_run_leaves)
    with locked(folder):
        assert os.access(folder / LOCK, os.F_OK)


@posix_only
def test_a_colleague_may_write_our_lock_whatever_the_umask(tmp_path):
    earlier = os.umask(0o077)
    try:
        with locked(tmp_path):
            assert (tmp_path / LOCK).stat().st_mode & 0o666 == 0o666
    finally:
        os.umask(earlier)


@pytest.fixture
def colleagues_lock(tmp_path, monkeypatch):
    """A lock file that we may only read, open in a colleague's run, on a drive that locks as NFS does."""
    import fcntl

    file = tmp_path / LOCK

    def open_file(path, flags, *mode, real=os.open, **keywords):
        is_theirs = path == file and file.exists() and file.read_bytes() == b"theirs"
        if is_theirs and flags & os.O_RDWR and not flags & os.O_EXCL:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, flags, *mode, **keywords)

    def flock(descriptor, how, real=fcntl.flock):
        if how & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "Bad file descriptor")
        real(descriptor, how)

    with file.open("wb", buffering=0) as theirs:
        theirs.write(b"theirs")
        fcntl.flock(theirs, fcntl.LOCK_EX)
        monkeypatch.setattr(os, "open", open_file)
        monkeypatch.setattr(fcntl, "flock", flock)
        yield theirs


@posix_only
def test_on_nfs_we_wait_for_a_colleague_and_go_on_if_that_run_is_killed(tmp_path, colleagues_lock, caplog):
    with ThreadPoolExecutor(1) as pool:
        ours = pool.submit(check_usable, tmp_path)
        time.sleep(0.3)
        has_waited = not ours.done()
        colleagues_lock.close()
        ours.result(30)
    assert has_waited
    assert "has no locks" not in caplog.text
    assert not list(tmp_path.iterdir())
