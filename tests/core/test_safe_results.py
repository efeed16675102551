"""Results on awkward drives and among other runs, with real files and processes. Windows' refusals are imitated."""

import errno
import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import time
import traceback
from itertools import count
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from satwrap import Result, RunError, batch
from satwrap.cli import main
from satwrap.core.files.folder import check_usable, replacing
from tests.conftest import ROOT
from tests.results.samples import analyze, districts, table, write_project
from tests.satscan.folders import write_folder

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork, access lists and any bytes in a name"),
    pytest.mark.filterwarnings("ignore:This process .* is multi-threaded"),
]
NAMES = ("a.csv", "report.html", "result.json", "sub/b")
TABLES = dict.fromkeys(("MostLikelyClusterEachCentroidDBase", "IncludeRelativeRisksCensusAreasDBase"), "y")


def fork(work):
    if child := os.fork():
        return child
    try:
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def status(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def before_each_move(action, patch=setattr):
    """Calls `action` with the source's path before any file is renamed."""
    for name in ("replace", "rename"):
        move = getattr(os, name)
        patch(os, name, lambda source, to, move=move: action(Path(source)) or move(source, to))


def hold_open(monkeypatch, held):
    def refuse(source):
        if source == held:
            raise PermissionError(errno.EACCES, "It is being used by another process", str(source))

    before_each_move(refuse, monkeypatch.setattr)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def save(folder, text, then=lambda: None):
    with replacing(folder) as fresh:
        (fresh / "sub").mkdir()
        for name in NAMES:
            (fresh / name).write_text(text, encoding="utf-8")
        then()


def texts(folder):
    return [(folder / name).read_text(encoding="utf-8") for name in NAMES if (folder / name).exists()]


@pytest.fixture
def mixed(tmp_path):
    """Earlier results beside a user's file, so that new ones must move in one by one."""
    save(tmp_path, "old")
    (tmp_path / "notes.txt").touch()
    return tmp_path


def test_two_saves_at_once_take_turns(mixed):
    def slowly(text, pause):
        before_each_move(lambda source: time.sleep(pause))
        save(mixed, text)

    children = [fork(lambda: slowly("one", 0.02)), fork(lambda: slowly("two", 0.013))]
    assert list(map(status, children)) == [0, 0]
    assert texts(mixed) in (["one"] * 4, ["two"] * 4)


def test_a_drive_without_locks_gets_a_warning(mixed, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    save(mixed, "new")
    assert texts(mixed) == ["new"] * 4
    assert "has no locks" in caplog.text


def test_a_save_killed_at_any_move_never_looks_whole_and_is_completed(mixed):
    def killed_at(step):
        moves = count()
        before_each_move(lambda source: next(moves) == step and die())
        save(mixed, f"new {step}")

    for step in range(2 * len(NAMES) + 2):
        assert status(fork(lambda step=step: killed_at(step))) == -signal.SIGKILL
        assert len(set(texts(mixed))) <= 1
        assert len(texts(mixed)) == 4 or not (mixed / "result.json").exists()
        check_usable(mixed)
        assert texts(mixed) == [f"new {step}"] * 4
    assert [path.name for path in mixed.glob(".*")] == [".satwrap-files"]


def test_a_rerun_keeps_the_owner_and_the_access_list(tmp_path):
    folder = tmp_path / "out"
    save(folder, "old")
    entries = [(1, 7, -1), (2, 5, 4321), (4, 0, -1), (16, 5, -1), (32, 0, -1)]  # the owner, and one reader
    access = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        for kind in ("access", "default"):
            os.setxattr(folder, f"system.posix_acl_{kind}", access)
    except OSError:
        pytest.skip("this drive has no access lists")
    owner = os.getuid() or 1234
    os.chown(folder, owner, -1)
    save(folder, "new")
    assert (os.getxattr(folder, "system.posix_acl_access"), folder.stat().st_uid) == (access, owner)
    assert struct.pack("<HHi", 2, 5, 4321) in os.getxattr(folder / "sub/b", "system.posix_acl_access")


def test_a_kill_leaves_nothing_readable_beside_a_private_folder(tmp_path):
    folder = tmp_path / "out"
    folder.mkdir(mode=0o700)
    assert status(fork(lambda: save(folder, "private", then=die))) == -signal.SIGKILL
    assert list(tmp_path.rglob("a.csv"))
    assert not any(path.stat().st_mode & 0o077 for path in tmp_path.iterdir())
    save(folder, "new")
    assert list(tmp_path.rglob("a.csv")) == [folder / "a.csv"]


def test_the_parent_folder_need_not_be_writable(tmp_path, monkeypatch):
    save(tmp_path / "out", "old")

    def make(path, *mode, real=os.mkdir):
        if Path(path).parent == tmp_path and not Path(path).exists():
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        real(path, *mode)

    monkeypatch.setattr(os, "mkdir", make)
    save(tmp_path / "out", "new")
    assert texts(tmp_path / "out") == ["new"] * 4


def test_a_failed_save_shows_the_finding_names_the_file_and_keeps_a_draft(tmp_path, monkeypatch, capsys):
    params = write_project(tmp_path)
    folder = tmp_path / "results"
    analyze(params, geography=None, output=folder)
    (folder / "~$clusters.csv").touch()
    with monkeypatch.context() as patch:
        hold_open(patch, folder / "clusters.csv")
        with pytest.raises(SystemExit, match="1"):
            main(["analyze", str(params), "--seed", "7"])
    out, error = capsys.readouterr()
    assert "significant clusters" in out
    assert "clusters.csv" in error
    assert str(folder / ".satwrap-draft") in error
    assert Result.load(folder).settings.seed == 1
    assert Result.load(Result.load(folder / ".satwrap-draft").save(folder)).settings.seed == 7
    assert not (folder / ".satwrap-draft").exists()


@pytest.mark.parametrize("name", ["urgent!", "caf\udce9"], ids=["an exclamation mark", "not UTF-8"])
def test_any_name_will_do(tmp_path, name):
    districts().to_file(tmp_path / "map.gpkg")
    (home := tmp_path / name).mkdir()
    layer = (tmp_path / "map.gpkg").rename(home / f"{name}.gpkg")
    data = home / f"{name}.csv"
    data.write_text(table("poisson")[0].assign(more=1).to_csv(index=False), encoding="utf-8")
    analyze(data, model="poisson", geography=layer, output=home / name)
    assert len(Result.load(home / name).clusters) == 2
    assert len(gpd.read_file((home / name / "clusters.gpkg").rename(tmp_path / "out.gpkg"), layer="clusters")) == 2


def test_700_categories_are_saved(tmp_path):
    data = pd.DataFrame({"id": np.resize(districts()["id"][:4], 1400), "category": np.arange(1400) // 2})
    analyze(data, model="multinomial", geography=districts()[:4], replicates=20, output=tmp_path)
    assert len(pd.read_csv(tmp_path / "locations.csv").columns) > 2100
    assert len(gpd.read_file(tmp_path / "clusters.gpkg", layer="locations")) == 4


@pytest.fixture
def prm(tmp_path):
    """A parameter file that has been run once."""
    path = write_folder(tmp_path, MonteCarloReps=9, **TABLES)
    batch.run(path)
    return path


def report(prm, ending=""):
    return prm.with_name(f"a.txt{ending}").read_text(encoding="utf-8")


@pytest.mark.parametrize("held", ["a.col.dbf", "a.txt"])
def test_the_report_tells_of_a_file_that_cannot_be_set_aside(prm, monkeypatch, held):
    good = report(prm)
    hold_open(monkeypatch, prm.with_name(held))
    for _ in range(2 if held != "a.txt" else 1):
        with pytest.raises(RunError, match=held):
            batch.run(prm)
    assert "THE ANALYSIS FAILED" in report(prm)
    assert "Program completed" in good
    assert "Program completed" not in report(prm)
    assert report(prm, ".previous") == good
    assert not prm.with_name("a.rr.dbf").exists()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_documented_guard_in_r_passes_only_a_run_that_succeeded(prm, monkeypatch):
    guard = re.search(r"(?m)^if .*result\$main.*stop.*", (ROOT / "docs/satscan/rsatscan.md").read_text("utf-8"))[0]

    def passes():
        script = f'result <- list(main = readLines("a.txt")); {guard}'
        return not subprocess.run(["Rscript", "-e", script], cwd=prm.parent, capture_output=True).returncode

    assert passes()
    hold_open(monkeypatch, prm.with_name("a.col.dbf"))
    with pytest.raises(RunError):
        batch.run(prm)
    assert not passes()
    prm.with_name("a.txt").write_text("")
    assert not passes()


@pytest.mark.parametrize("room", [0, 30])
def test_a_full_disk_never_costs_the_last_good_report(prm, room):
    def run():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        with pytest.raises(RunError, match="Cannot write"):
            batch.run(prm)

    good = report(prm)
    assert [status(fork(run)), status(fork(run))] == [0, 0]
    assert report(prm, ".previous") == good
    assert report(prm) == "THE ANALYSIS FAILED\n" if room else not prm.with_name("a.txt").exists()


def test_two_batch_runs_at_once_take_turns(prm):
    def run(keys, pause):
        before_each_move(lambda source: time.sleep(pause))
        batch.run(prm, keys)

    children = [fork(lambda: run({"SaveSimLLRsDBase": "y"}, 0.03)), fork(lambda: run({}, 0.05))]
    assert list(map(status, children)) == [0, 0]
    assert prm.with_name("a.llr.dbf").exists() == ("a.llr.dbf" in report(prm))


def test_a_drive_without_inode_numbers(prm, monkeypatch):
    def stat(*arguments, real=os.stat, **keywords):
        found = real(*arguments, **keywords)
        return os.stat_result((found.st_mode, 0, *found[2:]), {"st_mtime_ns": found.st_mtime_ns})

    monkeypatch.setattr(os, "stat", stat)
    batch.run(prm)
    for text in ("old", "new"):
        with replacing(prm.with_name("out"), [prm]) as fresh:
            (fresh / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match="would overwrite the input"):
        batch.run(prm, {"ResultsFile": "a.cas"})
