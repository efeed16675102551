"""Refuses settings that name a file outside the app's folder, a program or a network address.

It knows no list of such keys. Every text is taken for a path, unless its key is known to hold the user's own words.
"""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from satwrap import api
from satwrap.app.files.prm_file import file_keys
from satwrap.app.files.workspace import StudyFolder, lies_in
from satwrap.app.findings import OUTSIDE
from satwrap.core.errors import InputError
from satwrap.core.groups import Groups
from satwrap.core.message import Message, Option
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.satscan.prm import read_prm
from satwrap.settings.params import in_full, takes_path
from satwrap.settings.safe_yaml import load_yaml

_OWN_WORDS = ("title", "columns", "categories", "where", "outcome_unit")
_WITHIN_TEXT = re.compile(r'[=",@]')  # what comes before a path in the definition of a CRS


def load(study: StudyFolder, source: Path) -> tuple[Settings, Study | Groups]:
    """As `api.load_all`, for the study's settings or a run's copy of them."""
    check(study, source)
    settings, data = api.load_all(source)
    if settings.engine != "python":
        raise InputError(_another_program())
    return settings, data


def check(study: StudyFolder, source: Path) -> None:
    if found := list(_prm_faults(study, source) if study.has_prm else _params_faults(study, source)):
        raise InputError(*found)


def is_inside(study: StudyFolder, text: str) -> bool:
    """Whether a path in its settings stays in the app's folder, with the files that are read along with it."""
    if "://" in text or "\0" in text:
        return False
    path = study.folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (it never raises)
    if not lies_in(study.root, path):
        return False
    if not os.path.isfile(path):  # noqa: PTH113
        return True
    alike = (other for other in path.parent.iterdir() if other.stem.casefold() == path.stem.casefold())
    return all(lies_in(study.root, other) for other in alike)


def _another_program() -> Message:
    return Message("The app starts no other program. Set `engine: python`, or use the command line.")


def _texts(value: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, Mapping):
        for name, held in value.items():
            yield from _texts(held, (*key, name))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, str | int | float):
        yield key, str(value)


def _params_faults(study: StudyFolder, source: Path) -> Iterator[Message]:
    given = in_full(load_yaml(source))
    if given.get("engine") == "satscan":
        yield _another_program()
    for key, text in _texts(given):
        is_path = takes_path(*key)
        if not is_path and (not set(key).isdisjoint(_OWN_WORDS) or not any(map(str.isalnum, text))):
            continue
        pieces = [text] if is_path else [text, *_WITHIN_TEXT.split(text)[1:]]
        if not all(is_inside(study, piece) for piece in pieces):
            name = ".".join(key)
            yield Message(
                "{option}: {text} {outside}, or leads there by a link. Add the file to the study, or clear this.",
                option=Option(name),
                text=text,
                outside=OUTSIDE,
            ).about(name)


def _prm_faults(study: StudyFolder, source: Path) -> Iterator[Message]:
    prm = read_prm(source)
    for name, text in file_keys(prm).items():
        # A file that is not where its path says is sought by its name, in any case, beside the .prm.
        last = re.split(r"[/\\]", text)[-1].casefold()
        beside = [path.name for path in study.folder.iterdir() if path.name.casefold() == last]
        if not all(is_inside(study, one) for one in (text, *beside)):
            yield Message(
                "{key} {outside}, or leads there by a link. Add the file to the study.",
                key=prm.cite(name),
                outside=OUTSIDE,
            )
