"""Writes a folder of results whole or not at all, and touches no file that satwrap did not write.

New files are made in a hidden work folder. Where the system can, that is then exchanged with the results folder in one
step; elsewhere its files are moved in. `MANIFEST` lists the files that are ours to replace.
"""

import hashlib
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from satwrap.core.display.terminal import describe
from satwrap.core.errors import InputError, RunError
from satwrap.core.files.access import copy_access, exchange
from satwrap.core.files.lock import holding
from satwrap.core.files.paths import same_file
from satwrap.core.files.patience import is_refusal_of_windows, patiently, rename
from satwrap.core.message import Message, either

MANIFEST = ".satwrap-files"
DRAFT = ".satwrap-draft"  # results that could not be saved
_LOCK = ".satwrap-lock"
_WORK = ".satwrap-partial-"
_KIND_OF_RESULTS = {"result.json": "an analysis", "state.jsonl": "a simulation", "history.json": "`satwrap watch`"}
_ELSEWHERE = either(
    Message("Choose another results folder with `--out` or `output`"),
    in_prm=Message("Choose another results folder with --out"),
)

StrPath = str | os.PathLike[str]


@contextmanager
def locked(target: StrPath) -> Iterator[None]:
    """No other run writes in the folder during the block, and what a killed one left is put right before it."""
    folder = Path(target).resolve()
    nearest, is_folder = _nearest_existing(folder)
    if not is_folder:
        raise InputError(
            Message(
                "Results cannot go to {target}: {nearest} is a file. {elsewhere}.",
                target=target,
                nearest=nearest,
                elsewhere=_ELSEWHERE,
            )
        )
    with ExitStack() as stack:
        try:
            # Making the lock is also the true test of the right to write, which os.access is not on Windows.
            is_first = stack.enter_context(holding(folder / _LOCK, folder))
        except PermissionError as error:
            raise InputError(
                Message(
                    "Results cannot go to {target}: you may not write in {nearest}. {elsewhere}.",
                    target=target,
                    nearest=nearest,
                    elsewhere=_ELSEWHERE,
                )
            ) from error
        except OSError as error:
            raise RunError(
                Message(
                    "Results cannot go to {target}: {strerror}. {elsewhere}.",
                    target=target,
                    strerror=error.strerror,
                    elsewhere=_ELSEWHERE,
                )
            ) from error
        if is_first:
            _recover(folder)
        yield


def _nearest_existing(folder: Path) -> tuple[Path, bool]:
    """And whether that is a folder. Each is looked at once, since another run may be making or removing it."""
    for path in (folder, *folder.parents):
        with suppress(OSError):
            return path, stat.S_ISDIR(path.stat().st_mode)
    return folder, True  # not even its drive is there, which making the lock will tell


def settle(folder: Path) -> None:
    """Before reading results: complete a save that was killed while its files were moving in."""
    if any(folder.glob(f"{_WORK}*/old")):
        with locked(folder):
            pass


def check_usable(target: StrPath, names: Iterable[str] = (), inputs: Iterable[StrPath] = ()) -> None:
    """Refuse a folder in which `names` (files or folders) cannot be written without harm."""
    folder = Path(target).resolve()
    names = list(names)
    with locked(target):
        ours = written_in(folder)
        for mark, kind in _KIND_OF_RESULTS.items():
            if names and mark in ours and mark not in names:
                raise InputError(
                    Message(
                        "{folder} holds the results of {kind}, which would be lost. {elsewhere}.",
                        folder=folder,
                        kind=kind,
                        elsewhere=_ELSEWHERE,
                    )
                )
        for source in map(Path, inputs):
            if any(same_file(source, folder / name) for name in {*ours, *names}):
                raise InputError(
                    Message(
                        "The results would replace {source}, which is an input. {elsewhere}.",
                        source=source,
                        elsewhere=_ELSEWHERE,
                    )
                )
        ours_with_folders = ours | {parent.as_posix() for name in ours for parent in Path(name).parents}
        if taken := [name for name in names if name not in ours_with_folders and _occupied(folder / name)]:
            raise InputError(
                Message(
                    "{folder} holds {taken}, which satwrap did not write and will not replace. {elsewhere}, or "
                    "move what is in the way.",
                    folder=folder,
                    taken=", ".join(taken),
                    elsewhere=_ELSEWHERE,
                )
            )


@contextmanager
def replacing(target: StrPath, inputs: Iterable[StrPath] = ()) -> Iterator[Path]:
    """Yields an empty folder. If the block ends well, its files take the place of the earlier results in `target`.

    If they cannot, and are enough to open the results again, they are kept in `DRAFT`.
    """
    folder = Path(target).resolve()
    inputs = list(inputs)
    with locked(target):
        check_usable(target, (), inputs)
        beside = _work_beside(folder)
        work = beside if _prepare_exchange(folder, beside) else folder / beside.name
        fresh = work / "new"
        try:
            fresh.mkdir(parents=True, exist_ok=True)
            yield fresh
            names = _list_files(fresh)
            check_usable(target, names, inputs)
            if not (work == beside and _exchanged(fresh, folder)):
                work = rename(work, folder / work.name) if work == beside else work
                fresh = work / "new"
                _move_in(work, folder)
            shutil.rmtree(folder / DRAFT, ignore_errors=True)
        except (OSError, RunError, InputError) as error:
            raise _not_saved(error, target, work) from error
        finally:
            if not (work / "old").exists():
                shutil.rmtree(work, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """For one file or folder within `replacing`: whatever goes wrong, it is named, and no half of it stays."""
    try:
        yield path
    except Exception as error:
        with suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        why = error.strerror if isinstance(error, OSError) and error.strerror else describe(error)
        raise RunError(f"{path.name}: {why}") from error


def replace_file(folder: Path, name: str, write: Callable[[Path], object]) -> None:
    """One file of a locked folder, whole or not at all. For results of which each file is worth having by itself."""
    work = folder / f"{_WORK}file"
    target = folder / name
    try:
        work.mkdir(exist_ok=True)
        write(fresh := work / target.name)
        _flush(fresh)
        target.parent.mkdir(exist_ok=True)
        rename(fresh, target)
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _not_saved(error: Exception, target: StrPath, work: Path) -> Exception:
    """Keeps the draft, and returns the error to raise."""
    fresh = work / "new"
    draft = Path(target).resolve() / DRAFT
    kept = ""
    is_undone = not (work / "old").exists()
    if is_undone and any((fresh / mark).is_file() for mark in _KIND_OF_RESULTS):
        with suppress(OSError):
            _list_files(fresh)
        with suppress(OSError):
            shutil.rmtree(draft, ignore_errors=True)
            kept = f" What was written of the new ones is in {rename(fresh, draft)}, until the next save here."
    if isinstance(error, InputError):
        return InputError(Message("{error}{kept}", error=error, kept=kept))
    why = str(error).rstrip(".")
    if isinstance(error, OSError) and error.strerror:
        why = f"{Path(error.filename).name}: {error.strerror}" if error.filename else error.strerror
    advice = " Close any program that has it open." * isinstance(error, PermissionError)
    state = "Earlier ones are unchanged." if is_undone else "The next run there completes the save."
    return RunError(f"The results could not be written to {target}: {why}.{advice} {state}{kept}")


def _list_files(fresh: Path) -> list[str]:
    """Write the manifest, and see that all is on the disk: a full one may show only now."""
    names = sorted(set(_files(fresh)) - {MANIFEST})
    _write_manifest(fresh, names)
    for name in (*names, MANIFEST):
        with writing(fresh / name) as path:
            _flush(path)
    return names


def _flush(path: Path) -> None:
    with patiently(lambda: path.open("r+b"), is_refusal_of_windows) as file:
        os.fsync(file.fileno())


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


def adopt(folder: Path, names: Iterable[str]) -> None:
    """List as ours the files of results that were copied or restored without their hidden manifest."""
    ours = written_in(folder)
    if unlisted := {name for name in names if name not in ours and (folder / name).is_file()}:
        _write_manifest(folder, ours | unlisted)


def _write_manifest(folder: Path, names: Iterable[str]) -> None:
    (folder / MANIFEST).write_text("".join(f"{name}\n" for name in sorted(names)), encoding="utf-8")


def _work_beside(folder: Path) -> Path:
    """Its name tells whose it is, so that the holder of that folder's lock may clear it away."""
    return folder.parent / f"{_WORK}{hashlib.sha256(os.fsencode(folder.name)).hexdigest()[:12]}"


def _can_be_replaced(folder: Path) -> bool:
    """Whether it holds nothing but results, and we are not standing in it."""
    if os.path.ismount(folder) or Path.cwd().is_relative_to(folder):
        return False
    ours = {Path(name) for name in written_in(folder) | {MANIFEST, _LOCK}}
    ours |= {parent for path in ours for parent in path.parents}
    found = (path.relative_to(folder) for path in folder.rglob("*"))
    return all(path in ours or path.parts[0] == DRAFT for path in found)


def _prepare_exchange(folder: Path, work: Path) -> bool:
    """Make `work`/new as private as the folder before anything is in it, if the two can later be exchanged."""
    try:
        if not _can_be_replaced(folder):
            return False
        work.mkdir(mode=0o700)
        for name in ("new", "trial"):
            (work / name).mkdir()
            copy_access(folder, work / name)
        exchange(work / "new", work / "trial")
    except OSError:
        shutil.rmtree(work, ignore_errors=True)
        return False
    return True


def _exchanged(fresh: Path, folder: Path) -> bool:
    try:
        if not _can_be_replaced(folder):
            return False
        os.link(folder / _LOCK, fresh / _LOCK)  # so that the folder stays locked
        exchange(fresh, folder)
    except OSError:
        (fresh / _LOCK).unlink(missing_ok=True)
        return False
    return True


def _move_in(work: Path, folder: Path) -> None:
    """File by file, all the old out before any new comes in, so that two runs never mix. A failure is undone.

    `work`/old exists for as long as files are moving. After a kill, a second call takes up the moves that are left.
    """
    fresh = work / "new"
    old = work / "old"

    def last_if_whole(name: str) -> tuple[bool, str]:
        """Whoever finds the report or the stored result finds the tables too."""
        return name == "report.html" or name in _KIND_OF_RESULTS, name

    earlier = []
    moves = []
    if (fresh / MANIFEST).exists():
        earlier = sorted(written_in(folder), key=last_if_whole, reverse=True)
        moves = [(folder / name, old / name) for name in (*earlier, MANIFEST) if (folder / name).exists()]
        moves.append((fresh / MANIFEST, folder / MANIFEST))
    moves += [(fresh / name, folder / name) for name in sorted(set(_files(fresh)) - {MANIFEST}, key=last_if_whole)]
    is_resumed = old.exists()
    begun = []
    old.mkdir(exist_ok=True)
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, destination))
            rename(source, destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                rename(destination, source)
        if not is_resumed:
            shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)
    for emptied in {(folder / name).parent for name in earlier} - {folder}:
        with suppress(OSError):
            emptied.rmdir()


def _recover(folder: Path) -> None:
    """We hold the lock, so any work folder is that of a run that was killed."""
    for work in (*folder.glob(f"{_WORK}*"), _work_beside(folder)):
        if work.parent == folder and (work / "old").is_dir() and (work / "new").is_dir():
            try:
                _move_in(work, folder)
            except OSError as error:
                raise _not_saved(error, folder, work) from error
        shutil.rmtree(work, ignore_errors=True)
