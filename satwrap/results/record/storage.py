"""Writes and opens `result.json`. What is known of single persons goes to a file of its own beside it."""

import hashlib
import json
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from satwrap.core.errors import InputError
from satwrap.core.files.folder import written_in
from satwrap.core.files.paths import in_unicode
from satwrap.core.message import LEFT_OUT, Message, Public
from satwrap.results.privacy import paths, persons
from satwrap.results.privacy.old_messages import old_message
from satwrap.results.privacy.public import audience_of, changed_messages, public_record, settled
from satwrap.results.record.record import FORMAT_VERSION, Record

RESULT = "result.json"
INDIVIDUALS = "individuals.json"
WITHHELD = Message(
    "{individuals} is not beside {result}, so what it holds about persons and small groups is missing.",
    individuals=Public(INDIVIDUALS),
    result=Public(RESULT),
)


def write(record: Record, folder: Path, target: Path) -> None:
    """Into `folder`, whose files will end up in `target`."""
    record = _without_paths(settled(record), target.resolve())
    public = public_record(record)
    changed = {name for name, value in record if value != getattr(public, name)}
    # As text, because there NaN equals NaN.
    if withheld := {
        name for name in changed if len({one.model_dump_json(include={name}) for one in (record, public)}) > 1
    }:
        private = record.model_dump_json(include=withheld, by_alias=True).encode()
        (folder / INDIVIDUALS).write_bytes(private)
        public = public.model_copy(update={"individuals_sha256": hashlib.sha256(private).hexdigest()})
    (folder / RESULT).write_bytes(public.model_dump_json(by_alias=True).encode() + b"\n")


def _without_paths(record: Record, target: Path) -> Record:
    def portable(text: str) -> str:
        return in_unicode(paths.portable(text, target))

    audience = audience_of(record)

    def storable(message: Message) -> Message:
        return Message.stored(in_unicode(message), in_unicode(message.text_for(audience)))

    changes = {
        **changed_messages(record, storable),
        "settings": paths.changed_paths(record.settings, portable),
        "checksums": paths.rekeyed(record.checksums, portable),
        "input_digests": sorted({*record.input_digests, *paths.digests(record.checksums, record.created)}),
    }
    return record.model_copy(update=changes)


def _with_paths(record: Record, folder: Path) -> Record:
    restored = partial(paths.restored, folder=folder)
    settings = paths.changed_paths(record.settings, restored)
    checksums = paths.rekeyed(record.checksums, restored)
    return record.model_copy(update={"settings": settings, "checksums": checksums})


def inputs(record: Record, folder: Path) -> list[str]:
    """The input files, which a save in this folder must not replace. An opened result knows some only by digest."""
    at_risk = [folder / name for name in written_in(folder)] if record.input_digests else []
    known = [path for path in at_risk if paths.digests([path], record.created) & set(record.input_digests)]
    return [*(path for path in record.checksums if Path(path).is_absolute()), *map(str, known)]


def read(path: Path) -> Record:
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Give a results folder or its {RESULT}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Run the analysis again.") from error
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version, so it is not a {RESULT} of satwrap's.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a newer satwrap. Upgrade satwrap to open it.")
    public = dict(stored)
    beside = path.with_name(INDIVIDUALS)
    if stored.get("individuals_sha256") and beside.is_file():
        private = beside.read_bytes()
        if hashlib.sha256(private).hexdigest() == stored["individuals_sha256"]:
            stored |= json.loads(private) | {"individuals_sha256": None}
    try:
        record = Record.model_validate(_migrated(stored))
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path} is damaged at {where}: {fault['msg']}. Run the analysis again.") from error
    # Earlier releases took some homes for areas, and decided on that footing what may be shown.
    was_lax = version < 3 and not record.locations_are_persons and persons.in_record(record)
    messages = changed_messages(record, old_message) if version < 2 or was_lax else _with_public_wording(record, public)
    record = _with_paths(record.model_copy(update=messages), path.resolve().parent)
    if was_lax:
        record = record.model_copy(update={"locations_are_persons": True, "shown": None})
    if record.individuals_sha256 is not None and WITHHELD not in record.warnings:
        return record.model_copy(update={"warnings": [*record.warnings, WITHHELD]})
    return record


def _with_public_wording(record: Record, public: dict[str, Any]) -> dict[str, Any]:
    """Messages are stored as text: as a report shows them in `result.json`, and in full in the file beside it."""
    wording = dict(zip(record.warnings, public.get("warnings", ()), strict=False))
    wording.update(zip(record.notes, public.get("notes", ()), strict=False))
    if record.approximate:
        wording[record.approximate] = public["approximate"]
    return changed_messages(record, lambda message: Message.stored(message, wording.get(message, LEFT_OUT)))


def _migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """An older format in today's. What format 3 added is optional, and cannot be worked out without the data."""
    if stored["format_version"] < 2 and isinstance(stored.get("settings"), dict):  # it knew only SaTScan's conventions
        stored = stored | {"settings": stored["settings"] | {"conventions": "satscan"}}
    return stored | {"format_version": FORMAT_VERSION}


def other_scanning_sizes(record: Record, folder: Path) -> list[float]:
    """The other values of `max_size` at which these data were scanned into this folder."""
    try:
        earlier = json.loads((folder / RESULT).read_bytes())
        same = earlier["fingerprint"] == record.fingerprint and earlier["settings"]["model"] == record.settings.model
        sizes = {float(size) for size in (*earlier["earlier_max_sizes"], earlier["settings"]["window"]["max_size"])}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
    return sorted(sizes - {record.settings.window.max_size}) if same else []


def stamp(path: Path) -> bytes | None:
    """The start of a result file, which tells one run from another."""
    try:
        with path.open("rb") as file:
            return file.read(8192)
    except OSError:
        return None
