"""What became of each group, and the file that lists the groups of a results folder."""

import json
import re
from pathlib import Path

from pydantic import ValidationError

from satwrap.core.errors import InputError
from satwrap.core.groups import title_of
from satwrap.core.message import Message
from satwrap.results.record import storage
from satwrap.results.record.record import Stored

FORMAT_VERSION = 1
FOLDER = "groups"
_START = re.compile(rb'\s*\{\s*"by"\s*:')
_LONGEST_NAME = 40
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)")  # Windows makes no folder of these names


class Outcome(Stored):
    """A group has a folder within `FOLDER`, or else an error."""

    labels: tuple[str, ...]
    folder: str | None = None
    error: Message | None = None
    is_small: bool = False  # it failed, and has so few rows that its label and its error could tell of one person

    @property
    def title(self) -> str:
        return title_of(self.labels)


class Index(Stored):
    """The `result.json` of a folder of groups. It is known by its first key."""

    by: tuple[str, ...]
    format_version: int = FORMAT_VERSION
    groups: list[Outcome]
    notes: list[Message]


def folder_name(labels: tuple[str, ...], taken: set[str]) -> str:
    """One that every system can write, and tell from those `taken`, to which it is added."""
    name = "_".join(re.sub(r"[\W_]+", "-", label).strip("-") or "empty" for label in labels)[:_LONGEST_NAME]
    name += "_" * bool(_DEVICES.fullmatch(name))
    free = next(one for one in (name, *(f"{name}-{n}" for n in range(2, len(taken) + 2))) if one.lower() not in taken)
    taken.add(free.lower())
    return free


def is_index(file: Path) -> bool:
    return _START.match(storage.stamp(file) or b"") is not None


def read_index(file: Path) -> Index:
    try:
        stored = json.loads(file.read_bytes())
        version = stored.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{file} has format_version {version}, from a newer satwrap. Upgrade satwrap to open it.")
        index = Index.model_validate(stored)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError) as error:
        raise InputError(f"{file} is damaged. Run the analysis again.") from error
    # It holds only what a report may show.
    groups = [
        one.model_copy(update={"error": one.error and Message.stored(one.error, one.error)}) for one in index.groups
    ]
    return index.model_copy(update={"groups": groups, "notes": [Message.stored(note, note) for note in index.notes]})
