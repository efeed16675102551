"""Keeps the names of a user's folders out of what is stored and shown."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from satwrap.core.section import Section

_RESULTS = "<results>"  # starts a stored path that is relative to the results folder
_MOST_STEPS = 3  # of such a path, as in ../data/cases.csv
_USERS_WORDS = ("title", "columns", "categories", "where", "by", "read", "outcome_unit")  # settings that hold no path


def _is_absolute(text: str) -> bool:
    return PurePosixPath(text).is_absolute() or PureWindowsPath(text).is_absolute()


def file_name(text: str) -> str:
    """Of an absolute path, on whichever system it was written. Other text stays as it is."""
    return PureWindowsPath(text).name if _is_absolute(text) else text


def changed_paths(settings: Any, change: Callable[[str], str]) -> Any:
    """The settings, with `change` applied to every text that could be a path, under whatever key."""
    if isinstance(settings, Section):
        changed = changed_paths(dict(settings), change)
        return settings.model_copy(update={key: own for key, own in changed.items() if own != getattr(settings, key)})
    if isinstance(settings, dict):
        return {key: own if key in _USERS_WORDS else changed_paths(own, change) for key, own in settings.items()}
    if isinstance(settings, list | tuple):
        return type(settings)(changed_paths(own, change) for own in settings)
    return change(settings) if isinstance(settings, str) else settings


def rekeyed(checksums: Mapping[str, str], change: Callable[[str], str]) -> dict[str, str]:
    """Files of one name in different folders are told apart by a number."""
    found: dict[str, str] = {}
    for number, (path, checksum) in enumerate(checksums.items(), 1):
        name = change(path)
        found[f"{name} ({number})" if name in found else name] = checksum
    return found


def portable(text: str, folder: Path) -> str:
    """A path in or beside the results folder becomes relative to it, and any other keeps only its last name."""
    path = Path(text)
    if path.is_absolute() and path.is_relative_to(folder.parent) and len(folder.parent.parts) > 1:
        steps = Path(os.path.relpath(path, folder)).parts
        if len(steps) <= _MOST_STEPS:
            return "/".join([_RESULTS, *steps])
    return file_name(text)


def restored(text: str, folder: Path) -> str:
    return os.path.normpath(f"{folder}{text.removeprefix(_RESULTS)}") if text.startswith(_RESULTS) else text


def digests(paths: Iterable[str | Path], salt: str) -> set[str]:
    """By these a path can be recognised, but not read."""
    resolved = (os.path.normcase(Path(path).resolve()) for path in paths if Path(path).is_absolute())
    return {hashlib.sha256(os.fsencode(salt + path)).hexdigest() for path in resolved}
