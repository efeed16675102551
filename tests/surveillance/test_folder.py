"""No alert is missed, and no history is lost, whatever becomes of the folder and in whatever order days are run."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import satwrap
from satwrap.surveillance import run as run_module
from tests.surveillance.registry import cases, day, files_in, page_of, watch, write_registry

SIGNAL = f"flu-{day(52)}-1"


@pytest.fixture(scope="module")
def three_nights(tmp_path_factory):
    return watch(write_registry(tmp_path_factory.mktemp("three-nights")), 51, 53)


@pytest.fixture
def folder(three_nights, tmp_path):
    return shutil.copytree(three_nights.folder, tmp_path / "results")


def test_a_signal_of_a_night_that_is_filled_in_alerts_once(run, tmp_path):
    command = "watch", write_registry(tmp_path), "--from", day(51), "--on", day(53), "--alert-status"
    status, said = run(*command)
    assert status == 3 and f"new     {SIGNAL}, on {day(52)}:" in said
    assert run(*command)[0] == 0


def test_an_alert_that_a_stopped_replay_had_saved_is_still_given(tmp_path, monkeypatch):
    def stop(stage, share):
        if share > 0.7:
            raise KeyboardInterrupt

    monkeypatch.setattr(run_module, "SAVE_SECONDS", -1)
    with pytest.raises(KeyboardInterrupt):
        watch(params := write_registry(tmp_path), 51, 53, progress=stop)
    assert watch(params, 53).alerts == (SIGNAL,)
    assert watch(params, 53).alerts == ()


@pytest.mark.parametrize(("locked", "expected"), [("signals.csv", 3), ("history.json", 1)])
def test_a_locked_file_hides_no_signal(run, tmp_path, monkeypatch, locked, expected):
    def replace(source, target, usual=Path.replace):
        if target.name == locked:
            raise PermissionError(13, "The file is in use")
        return usual(source, target)

    watch(params := write_registry(tmp_path), 51)
    before = files_in(tmp_path / "results")
    monkeypatch.setattr(Path, "replace", replace)
    status, said = run("watch", params, "--on", day(52), "--alert-status")
    assert status == expected and f"new     {SIGNAL}" in said and f"{locked} could not be written" in said
    changed = {name for name, text in files_in(tmp_path / "results").items() if text != before[name]}
    assert changed == (set() if locked == "history.json" else before.keys() - {locked})


@pytest.mark.parametrize("kept", [f"date >= '{day(60)}'", f"date >= '{day(30)}'", "disease == 'mumps'", "index < 0"])
def test_days_that_the_export_no_longer_covers_are_kept(folder, tmp_path, kept):
    before = files_in(folder)
    watched = watch(write_registry(tmp_path, cases().query(kept)), 51, 53)
    assert all(files_in(folder)[name] == before[name] for name in before if name.endswith(".csv"))
    assert f"check   The earlier results of 3 days from {day(51)} are kept for " in watched.summary()
    assert not watched.is_complete and "are kept" in page_of(watched)


def test_a_past_day_is_replaced_only_after_a_copy_and_keeps_its_page(folder, tmp_path):
    history = (folder / "history.json").read_bytes()
    pages = {path.name: path.read_bytes() for path in (folder / "days").iterdir()}
    assert sorted(pages) == [f"{day(number)}.html" for number in (51, 52, 53)]
    assert pages[f"{day(53)}.html"] == (folder / "report.html").read_bytes()
    assert b"1 new signal" in pages[f"{day(52)}.html"]

    watch(params := write_registry(tmp_path), 53)
    assert not list(folder.glob("history-*"))
    watched = watch(params, 52, time={"max_duration": 1})
    (copy,) = folder.glob("history-*")
    assert copy.read_bytes() == history and copy.name in watched.summary()
    assert {path.name: path.read_bytes() for path in (folder / "days").iterdir()} == pages

    stored = json.loads((folder / "history.json").read_bytes())
    inputs = [stored["inputs"][analyses[0]["inputs"]] for analyses in stored["days"].values()]
    assert [stored["settings"][own["settings"]]["time"]["max_duration"] for own in inputs] == [7, 1, 7]
    assert inputs[1]["checksums"]["cases.csv"] == hashlib.sha256((tmp_path / "cases.csv").read_bytes()).hexdigest()


@pytest.mark.parametrize("gone", [["history.json"], ["history.json", ".satwrap-files"]])
def test_a_missing_history_stops_the_run(folder, tmp_path, gone):
    signals = (folder / "signals.csv").read_bytes()
    for name in gone:
        (folder / name).unlink()
    with pytest.raises(satwrap.InputError, match=r"but no history\.json"):
        watch(write_registry(tmp_path), 54)
    assert (folder / "signals.csv").read_bytes() == signals
