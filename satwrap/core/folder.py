"""Writes a folder of results whole or not at all, and touches no file that satwrap did not write.

New files are made in a hidden folder and then swapped in. `MANIFEST` lists the files that are ours to replace.
"""

import ctypes
import os
import secrets
import shutil
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from satwrap.core.errors import InputError, RunError

MANIFEST = ".satwrap-files"
_WORK = ".satwrap-partial-"
_ABANDONED_SECONDS = 3600  # a work folder this old belongs to a run that was killed
_KIND_OF_RESULTS = {"result.json": "an analysis", "state.jsonl": "a simulation"}
_ELSEWHERE = "Choose another results folder with `--out` or `output`"

StrPath = str | os.PathLike[str]


def check_usable(target: StrPath, names: Iterable[str] = (), inputs: Iterable[StrPath] = ()) -> None:
    """Refuse a folder in which `names` (files or folders) cannot be written without harm. Changes nothing."""
    folder = Path(target).resolve()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Results cannot go to {target}: {nearest} is a file. {_ELSEWHERE}.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Results cannot go to {target}: you may not write in {nearest}. {_ELSEWHERE}.")
    ours, names = written_in(folder), list(names)
    for mark, kind in _KIND_OF_RESULTS.items():
        if names and mark in ours and mark not in names:
            raise InputError(f"{folder} holds the results of {kind}, which would be lost. {_ELSEWHERE}.")
    at_risk = [folder / name for name in {*ours, *names} if (folder / name).is_file()]
    for source in map(Path, inputs):
        if source.exists() and any(source.samefile(path) for path in at_risk):
            raise InputError(f"The results would replace {source}, which is an input. {_ELSEWHERE}.")
    ours_with_folders = ours | {parent.as_posix() for name in ours for parent in Path(name).parents}
    if taken := [name for name in names if name not in ours_with_folders and _occupied(folder / name)]:
        raise InputError(
            f"{folder} holds {', '.join(taken)}, which satwrap did not write and will not replace. "
            f"{_ELSEWHERE}, or move what is in the way."
        )


@contextmanager
def replacing(target: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yields an empty folder. If the block ends well, its files take the place of the earlier results in `target`."""
    folder, inputs = Path(target).resolve(), list(inputs)
    check_usable(target, (), inputs)
    work = None
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        _sweep(folder)
        whole = _can_swap(folder)
        work = (folder.parent if whole else folder) / f"{_WORK}{secrets.token_hex(6)}"
        fresh = work / "new"
        fresh.mkdir(parents=True)
        yield fresh
        names = sorted(_files(fresh))
        check_usable(target, names, inputs)
        (fresh / MANIFEST).write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
        for name in (*names, MANIFEST):
            with (fresh / name).open("r+b") as file:  # a full disk may show only now
                os.fsync(file.fileno())
        if not folder.exists():
            fresh.rename(folder)
        elif not (whole and _can_swap(folder) and _swap(fresh, folder)):
            _move_in(fresh, names, folder, work / "old")
    except OSError as error:
        reason = error.strerror or str(error)
        raise RunError(
            f"The results could not be written to {target}: {reason}. Earlier ones are unchanged."
        ) from error
    finally:
        if work is not None and not (work / "old").exists():
            shutil.rmtree(work, ignore_errors=True)


def _occupied(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() and not path.is_symlink() else os.path.lexists(path)


def _files(folder: Path) -> Iterator[str]:
    """Everything but real folders, by relative name. Links are not followed."""
    for entry in folder.iterdir():
        if entry.is_dir() and not entry.is_symlink():
            yield from (f"{entry.name}/{name}" for name in _files(entry))
        else:
            yield entry.name


def written_in(folder: Path) -> set[str]:
    """The listed files that are still plain files inside the folder."""
    try:
        listed = (folder / MANIFEST).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return set()
    paths = {name: folder / name for name in listed if not Path(name).is_absolute()}
    return {name for name, path in paths.items() if path.is_file() and path.resolve() == path}


def _can_swap(folder: Path) -> bool:
    """Whether the folder can be replaced as a whole: it holds nothing else, and we are not standing in it."""
    if not folder.exists():
        return True
    if os.path.ismount(folder) or not os.access(folder.parent, os.W_OK) or Path.cwd().is_relative_to(folder):
        return False
    ours = {Path(name) for name in written_in(folder) | {MANIFEST}}
    ours |= {parent for path in ours for parent in path.parents}
    return all(path.relative_to(folder) in ours for path in folder.rglob("*"))


def _swap(fresh: Path, folder: Path) -> bool:
    """Exchange two folders in one step, where the system can."""
    if sys.platform == "win32":
        return False
    shutil.copymode(folder, fresh)
    if fresh.stat().st_gid != folder.stat().st_gid:  # the folder's group decides who may read the results
        return False
    system, one, other = ctypes.CDLL(None), os.fsencode(fresh), os.fsencode(folder)
    working_folder, exchange = -100, 2
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(working_folder, one, working_folder, other, exchange) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(one, other, exchange) == 0


def _move_in(fresh: Path, names: Collection[str], folder: Path, old: Path) -> None:
    """File by file, all the old out before any new comes in, so that two runs never mix. A failure is undone.

    After a kill in this moment the earlier files are in `old`, which is never cleared away.
    """
    earlier = sorted(written_in(folder))
    moves = [(folder / name, old / name) for name in (*earlier, MANIFEST) if (folder / name).exists()]
    moves += [(fresh / name, folder / name) for name in (MANIFEST, *names)]
    begun = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, destination))
            source.replace(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                destination.replace(source)
        shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)
    for emptied in {(folder / name).parent for name in earlier} - {folder}:
        with suppress(OSError):
            emptied.rmdir()


def _sweep(folder: Path) -> None:
    """Remove the half-written files of runs that were killed."""
    for work in (*folder.parent.glob(f"{_WORK}*"), *folder.glob(f"{_WORK}*")):
        with suppress(OSError):
            if time.time() - (work / "new").stat().st_mtime > _ABANDONED_SECONDS and not (work / "old").exists():
                shutil.rmtree(work)
