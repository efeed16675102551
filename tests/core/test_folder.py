import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from satwrap import InputError, RunError
from satwrap.core.files.folder import MANIFEST, check_usable, replacing


def write(target, **files):
    with replacing(target) as fresh:
        for name, text in files.items():
            path = fresh / name.replace("__", "/")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")


def contents(target):
    files = (path for path in target.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(target).as_posix(): path.read_text(encoding="utf-8") for path in files}


@pytest.fixture(params=["ours alone", "with a user's file"])
def earlier(request, tmp_path):
    """A folder of earlier results, and the files in it that are not ours."""
    target = tmp_path / "out"
    write(target, a="old", sub__b="old")
    foreign = {} if request.param == "ours alone" else {"notes.txt": "mine", "sub/mine.txt": "mine"}
    for name, text in foreign.items():
        (target / name).write_text(text, encoding="utf-8")
    return target, foreign


def test_new_results_replace_all_of_ours_and_nothing_else(earlier):
    target, foreign = earlier
    write(target, a="new", c="new")
    assert contents(target) == {"a": "new", "c": "new", **foreign}
    assert [path.name for path in target.parent.iterdir()] == ["out"]


def test_a_full_disk_leaves_the_earlier_results(earlier):
    target, _ = earlier
    before = contents(target)
    with pytest.raises(RunError, match="No space left"), replacing(target) as fresh:
        (fresh / "a").write_text("half", encoding="utf-8")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(target) == before
    assert [path.name for path in target.parent.iterdir()] == ["out"]


def test_a_killed_run_leaves_the_earlier_results_and_is_cleared_away_later(earlier):
    target, foreign = earlier
    script = (
        "import os, sys\nfrom satwrap.core.files.folder import replacing\n"
        "with replacing(sys.argv[1]) as fresh:\n (fresh / 'a').write_text('half')\n os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, target], check=False).returncode == 9
    assert (target / "a").read_text(encoding="utf-8") == (target / "sub/b").read_text(encoding="utf-8") == "old"
    write(target, a="new")
    assert contents(target.parent) == {f"out/{name}": text for name, text in {"a": "new", **foreign}.items()}


@pytest.mark.parametrize("failing", range(6))
def test_a_move_that_fails_is_undone(tmp_path, monkeypatch, failing):
    write(tmp_path, a="old", b="old")
    (tmp_path / "notes.txt").write_text("mine", encoding="utf-8")
    before = contents(tmp_path)
    calls = iter(range(99))
    move = Path.replace

    def locked_once(source, destination):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "In use by another program")
        return move(source, destination)

    monkeypatch.setattr(Path, "replace", locked_once)
    with pytest.raises(RunError, match="In use"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == before


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "a").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="did not write"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == {"a": "mine"}


def test_an_input_is_never_replaced_even_if_we_wrote_it(tmp_path):
    write(tmp_path, sub__b="old")
    with pytest.raises(InputError, match="is an input"):
        check_usable(tmp_path, ["a"], [tmp_path / "sub/b"])


def test_a_file_cannot_be_the_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        check_usable(tmp_path / "file/below")


def test_the_list_of_our_files_cannot_reach_outside(tmp_path):
    target = tmp_path / "out"
    outside = tmp_path / "outside.txt"
    outside.write_text("mine", encoding="utf-8")
    write(target, a="old")
    (target / MANIFEST).write_text(f"a\n../outside.txt\n{outside}\n", encoding="utf-8")
    write(target, a="new")
    assert contents(tmp_path) == {"outside.txt": "mine", "out/a": "new"}


def test_the_working_folder_stays_the_same_folder(tmp_path, monkeypatch):
    write(tmp_path, a="old")
    monkeypatch.chdir(tmp_path)
    write(".", a="new")
    assert Path("a").read_text(encoding="utf-8") == "new"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and permissions")
def test_a_linked_private_folder_stays_linked_and_private(tmp_path):
    real = tmp_path / "real"
    link = tmp_path / "link"
    real.mkdir(mode=0o700)
    link.symlink_to(real)
    write(link, a="new")
    assert link.is_symlink()
    assert contents(real) == {"a": "new"}
    assert real.stat().st_mode & 0o777 == 0o700
