"""Real child processes: small scripts that behave as SaTScan can."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from satwrap import api
from satwrap.core.errors import InputError, RunError
from satwrap.satscan import program as process
from satwrap.satscan.program import find_binary, run_binary
from tests.recorded import FIXTURES

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in programs are shell scripts")

# A launcher script that starts the real work as its own child, and notes that child's number.
SLOW = 'echo "ratio for #3 of 12 replications"; sleep 60 & echo $! > "$0.tmp"; mv "$0.tmp" "$0.pid"; wait'
PRM = FIXTURES / "poisson-circle" / "case.prm"


def program(folder, script, name="satscan"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
    (folder / name).chmod(0o755)
    return folder / name


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never happened")


def assert_ended(binary):
    number = Path(f"{binary}.pid").read_text(encoding="utf-8").strip()

    def is_gone():
        if Path("/proc/self").is_dir():  # where nothing reaps an orphan, it stays as a zombie
            try:
                return ") Z" in Path(f"/proc/{number}/stat").read_text(encoding="utf-8")
            except OSError:
                return True
        return subprocess.run(["ps", "-p", number], capture_output=True).returncode != 0

    wait_for(is_gone)


@pytest.fixture
def nowhere(tmp_path, monkeypatch):
    monkeypatch.delenv("SATSCAN_BIN", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setattr(process, "install_folders", lambda: [tmp_path / "installed"])


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def analyse_with(binary, **options):
    settings, study = api.load(PRM, engine="satscan", satscan={"binary": str(binary), **options})
    return api.run(study, settings)


def test_the_option_comes_before_the_variable_the_path_and_the_install_folders(tmp_path, nowhere, monkeypatch):
    assert program(tmp_path / "installed", "", "SaTScanBatch64") == find_binary()
    assert program(tmp_path / "path", "") == find_binary()
    monkeypatch.setenv("SATSCAN_BIN", str(program(tmp_path, "", "from variable")))
    assert find_binary().name == "from variable"
    assert program(tmp_path / "a folder", "", "SaTScanBatch") == find_binary(tmp_path / "a folder")


def test_not_found_says_where_it_looked_and_how_to_get_it(tmp_path, nowhere):
    with pytest.raises(InputError) as error:
        find_binary()
    for part in ("SATSCAN_BIN", "PATH", str(tmp_path / "installed"), "satscan.org", "engine: python"):
        assert part in str(error.value)


def test_a_wrong_name_does_not_fall_back_on_another_copy(tmp_path, nowhere):
    program(tmp_path / "path", "")
    with pytest.raises(InputError, match="typo"):
        find_binary(tmp_path / "typo")


def test_spaces_and_shell_characters_arrive_as_they_are(tmp_path):
    folder = tmp_path / "my runs; $(x) é"
    binary = program(folder, 'printf "%s\\n" "$@" > arguments')
    run_binary(binary, folder / "a b&.prm", ["--ResultsTitle", "* $HOME"])
    assert (folder / "arguments").read_text(encoding="utf-8").splitlines() == ["a b&.prm", "--ResultsTitle", "* $HOME"]


def test_the_version_and_each_warning_come_back(tmp_path):
    script = (
        'echo "You are running SaTScan v9.6.1."; head -c 300000 /dev/zero\n'
        'printf "Warning: one\\n   goes on.\\nWarning: two\\nWarning: two\\n" >&2'
    )
    finished = run_binary(program(tmp_path, script), tmp_path / "a.prm")
    assert (finished.program, finished.warnings) == ("SaTScan 9.6.1", ("Warning: one goes on.", "Warning: two"))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ('echo "Error: record 7 is wrong" >&2; exit 1', "record 7 is wrong"),
        ('echo "Reading the case file"; kill -KILL $$', r"(?s)signal 9.*Reading the case file"),
        ("exit 0", "without writing all its tables"),
        ('echo junk > "${1%.prm}.col.dbf"', "cannot be read"),
    ],
)
def test_a_failure_shows_the_cause_and_keeps_the_files(tmp_path, scratch, script, message):
    with pytest.raises(RunError, match=message) as error:
        analyse_with(program(tmp_path, script))
    (kept,) = scratch.iterdir()
    assert str(kept) in str(error.value)
    assert (kept / "cases.cas").is_file()


def test_a_file_that_is_no_program_is_a_message(tmp_path):
    binary = program(tmp_path, "")
    binary.write_bytes(b"MZ\0\0")
    with pytest.raises(RunError, match="could not be started"):
        run_binary(binary, tmp_path / "a.prm")


def test_the_time_limit_ends_the_child(tmp_path, scratch):
    binary = program(tmp_path, SLOW)
    with pytest.raises(RunError, match=r"satscan\.timeout"):
        analyse_with(binary, timeout=1.5)
    assert_ended(binary)


def test_progress_follows_the_replicates_and_an_error_in_it_ends_the_child(tmp_path):
    binary = program(tmp_path, SLOW)

    def give_up(share):
        wait_for(Path(f"{binary}.pid").exists)
        raise ZeroDivisionError(share)

    with pytest.raises(ZeroDivisionError, match=r"0\.25"):
        run_binary(binary, tmp_path / "a.prm", progress=give_up)
    assert_ended(binary)


@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_an_interrupt_ends_the_child_and_clears_its_files(tmp_path, scratch, stop):
    binary = program(tmp_path, SLOW)
    stop = getattr(signal, stop)
    start = "import signal as s, satwrap.cli as c; s.signal(1, s.SIG_DFL); s.signal(2, s.default_int_handler); c.main()"
    command = [sys.executable, "-c", start, "analyze", PRM, "--engine", "satscan", "--out", tmp_path / "results"]
    with subprocess.Popen(command, env=os.environ | {"SATSCAN_BIN": str(binary), "TMPDIR": str(scratch)}) as satwrap:
        try:
            wait_for(Path(f"{binary}.pid").exists)
        finally:
            satwrap.send_signal(stop)
    assert satwrap.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    assert_ended(binary)
    wait_for(lambda: not list(scratch.iterdir()))
