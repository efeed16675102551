"""Runs keep each other, and outlast a cancellation, a crash and the server."""

import io
import signal
import zipfile

import psutil
import pytest

from satwrap import Result
from tests.app.serving import App, upload, wait_for

pytestmark = pytest.mark.slow
ENDLESS = "9999999"  # replicates


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def workers_of(app, job):
    children = psutil.Process(app.process.pid).children()
    return [child for child in children if job in child.as_dict(["cmdline"], ad_value=[])["cmdline"]]


def under_way(app, run):
    wait_for(lambda: "left" in app.get("/run", run).words)


def test_a_cancelled_scan_a_killed_one_and_a_restart_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    app = App(tmp_path / "studies")
    try:
        study = app.go("/start/example")
        app.get("/form", study)
        wait_for(lambda: list(tmp_path.glob("cache/*/*.bin")))  # compiled, though no scan was asked for
        app.change(study, "replicates", "99")
        first = app.go("/scan", study)
        assert "<iframe" in app.finished(first).text
        kept = contents(app.file(study, "run-1"))

        app.change(study, "replicates", ENDLESS)
        app.change(study, "window.shape", "ellipse")
        under_way(app, cancelled := app.go("/scan", study))
        app.post("/cancel", cancelled)
        assert "Run 2 was cancelled" in app.finished(cancelled).words
        assert workers_of(app, "scan") == []

        under_way(app, killed := app.go("/scan", study))
        for worker in (*workers_of(app, "scan"), *workers_of(app, "read")):
            worker.kill()
        assert "Run 3 stopped early" in app.finished(killed).words
        assert "Ready." in app.get("/form", study).words

        under_way(app, orphan := app.go("/scan", study))
        [scan] = workers_of(app, "scan")
        try:
            settings = app.file(study).read_bytes()
            old_cookie = app.cookie
            app.stop(signal.SIGKILL)
            app.start()
            assert app.get("/", Cookie=old_cookie).status == 403
            assert "Run 4 is under way" in app.get("/run", orphan).words
            app.post("/cancel", orphan)
            wait_for(lambda: not scan.is_running() or scan.status() == "zombie")
        finally:
            if scan.is_running():
                scan.kill()

        assert (app.file(study).read_bytes(), contents(app.file(study, "run-1"))) == (settings, kept)
        assert f'value="{ENDLESS}"' in app.get("/form", study).text
        listed = app.get("/study", study).words
        assert all(outcome in listed for outcome in ("2 significant clusters", "Cancelled", "Stopped early"))
    finally:
        for worker in workers_of(app, "scan"):
            worker.kill()
        app.stop()


def test_a_new_run_keeps_the_earlier_one_and_warns_of_its_scanning_size(app, run):
    study = app.go("/start/example")
    app.change(study, "replicates", "99")
    app.finished(first := app.go("/scan", study))
    app.change(study, "window.max_size", "10")
    assert "An earlier run had a scanning size of 50%" in app.get("/form", study).words
    cases = app.file(study, "cases.csv").read_text()
    app.post("/upload", study, {"key": "data", "files": upload("cases.csv", cases.replace("4914", "4915"))})
    page = app.finished(app.go("/scan", study)).words
    assert "Trying several scanning sizes" in page
    assert "data: cases-2.csv; window.max_size: 10" in page
    assert "Trying several scanning sizes" in app.file(study, "run-2").joinpath("report.html").read_text()
    assert Result.load(app.file(study, "run-1")).settings.window.max_size == 50

    saved = zipfile.ZipFile(io.BytesIO(app.get("/download", first).body))
    again = app.file(study, "again")
    assert run("analyze", app.file(study, "run-1.yaml"), "--out", again)[0] == 0
    assert saved.read("run-1/locations.csv") == (again / "locations.csv").read_bytes()
    assert "Folder “again”" in app.get("/study", study).words
