"""What only Windows does: `.ci/windows` runs these under Wine."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest

import satwrap
from satwrap import InputError, RunError, batch
from satwrap.core.files.folder import replace_file
from satwrap.engine.capacity import available_memory
from tests.app.serving import App
from tests.core.test_folder import contents, write
from tests.satscan.folders import write_folder

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")


@contextmanager
def held_by_a_scanner(path, seconds=0.5):
    """Python opens a file as most programs do, so that no other can rename it."""
    with path.open("rb") as file:
        timer = threading.Timer(seconds, file.close)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()


def test_a_save_outwaits_a_virus_scanner(tmp_path):
    write(tmp_path, a="old", b="old")
    with held_by_a_scanner(tmp_path / "b"):
        write(tmp_path, a="new", b="new")
    with held_by_a_scanner(tmp_path / "a"):
        replace_file(tmp_path, "a", lambda path: path.write_bytes(b"newest"))
    assert contents(tmp_path) == {"a": "newest", "b": "new"}


def test_a_batch_run_outwaits_a_virus_scanner(tmp_path):
    prm = write_folder(tmp_path, MonteCarloReps=9)
    report = batch.run(prm).report
    with held_by_a_scanner(report, seconds=1):
        batch.run(prm)
    assert "Program completed" in report.read_text(encoding="utf-8")


def test_a_file_that_stays_open_is_named_and_nothing_changes(tmp_path):
    write(tmp_path, a="old", b="old")
    with (tmp_path / "a").open("rb"), pytest.raises(RunError, match=r"a: .*Close any program"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == {"a": "old", "b": "old"}


@pytest.mark.parametrize("command", [["satwrap", "check"], ["satwrap-batch"]], ids=lambda command: command[0])
def test_redirected_output_is_utf8(tmp_path, command):
    done = subprocess.run([*command, tmp_path / "Bézirk 종로.prm"], capture_output=True, check=False)
    assert "Bézirk 종로.prm".encode() in done.stderr


def test_the_memory_is_known():
    assert 2**28 < available_memory() <= psutil.virtual_memory().total


def test_a_scan_that_cannot_fit_is_refused():
    data = pd.DataFrame({"id": ["a", "b"], "x": [0, 1000], "y": 0, "date": [1, 20], "cases": 2 * 10**9})
    with pytest.raises(InputError, match="GiB is available"):
        satwrap.analyze(data, model="permutation", time={"unit": "generic"}, workers=1000)


def test_the_app_takes_the_example_to_its_report(tmp_path):
    app = App(tmp_path / "my studies", command=["satwrap"])
    try:
        assert app.get("/static/style.css").status == 200
        study = app.go("/start/example")
        assert "Ready." in app.get("/form", study).words
        page = app.finished(app.go("/scan", study))
        assert "<iframe" in page.text, page.words
    finally:
        app.stop()
