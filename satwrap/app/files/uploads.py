"""Puts the files that a user hands over into a study's folder, under safe names, and loses no earlier one."""

import hashlib
import os
import re
import shutil
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

from werkzeug.datastructures import FileStorage

from satwrap.app.files.workspace import StudyFolder
from satwrap.core.errors import InputError
from satwrap.core.files.patience import rename

MAX_UPLOAD = 500 * 10**6  # bytes, of the files that are sent together
TOO_LARGE = (
    f"The app takes up to {MAX_UPLOAD // 10**6} MB at a time. Leave out columns or years that you do not need, "
    "or zip the file."
)
REPLACED = "replaced"
_UNSAFE = re.compile(r'[<>:"|?*!;\x00-\x1f\x7f\u202a-\u202e\u2066-\u2069\ud800-\udfff]')
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)")  # of Windows
_LONGEST_NAME = 150  # bytes
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qmd", ".qpj", ".xml", ".sas7bcat")

Uploads = Mapping[str, IO[bytes]]  # by their safe names


def base_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def safe_name(given: str) -> str:
    """A plain file name on every system. Letters of any alphabet stay."""
    name = _UNSAFE.sub("_", unicodedata.normalize("NFC", base_name(given))).lstrip(" .~").rstrip(" .") or "file"
    while len(name.encode()) > _LONGEST_NAME:
        name = name[: len(name) // 2] + name[len(name) // 2 + 1 :]
    return f"_{name}" if _DEVICES.match(name) else name


def named(files: Sequence[FileStorage]) -> dict[str, IO[bytes]]:
    found: dict[str, IO[bytes]] = {}
    for file in files:
        if file.filename:
            name = safe_name(file.filename)
            if name.casefold() in map(str.casefold, found):
                raise InputError(f"Two of the files are called {name}. Rename one, and choose them again.")
            found[name] = file.stream
    return found


def main_file(names: Sequence[str]) -> str:
    """The one that the settings name, where the others only belong to it, as to a shapefile."""
    mains = [name for name in names if not name.lower().endswith(_SIDECARS)] or list(names)
    if len(mains) != 1:
        raise InputError("Choose one file here. For a shapefile, choose its .shp, .shx, .dbf and .prj, or their zip.")
    stem, suffix = os.path.splitext(mains[0].lower())  # noqa: PTH122
    lacking = [ending for ending in (".shx", ".dbf") if stem + ending not in map(str.lower, names)]
    if suffix == ".shp" and lacking:
        raise InputError(
            f"A shapefile is several files, and {mains[0]} came without its {' and '.join(lacking)}. "
            "Choose all the files of that name together (hold Ctrl or ⌘), or their zip."
        )
    return mains[0]


def store_beside(study: StudyFolder, uploads: Uploads) -> str:
    """Stores one input, under a new name if its own is taken, so that earlier runs can be repeated. Gives that name."""
    main = main_file(list(uploads))
    for number in count(1):
        names = {name: _numbered(name, number) for name in uploads}
        paths = {name: study.folder / new for name, new in names.items()}
        if all(path != study.source and _is_free_for(path, uploads[name]) for name, path in paths.items()):
            break
    for name, new in names.items():
        _write(study.path(new), uploads[name])
    return names[main]


def store_as_named(study: StudyFolder, uploads: Uploads) -> None:
    """For files that settings already name. One that is in the way moves to a dated folder."""
    for name, stream in uploads.items():
        path = study.path(name)
        if not _is_free_for(path, stream):
            kept = study.path(REPLACED, datetime.now().strftime("%Y-%m-%d %H.%M.%S.%f"))
            kept.mkdir(parents=True, exist_ok=True)
            rename(path, kept / name)
        _write(path, stream)


def _numbered(name: str, number: int) -> str:
    stem, dot, ending = name.partition(".")
    return name if number == 1 else f"{stem}-{number}{dot}{ending}"


def _digest(stream: Any) -> bytes:
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").digest()


def _is_free_for(path: Path, stream: IO[bytes]) -> bool:
    """Whether nothing has this name but the very same content."""
    if path.is_symlink() or not path.is_file():
        return not os.path.lexists(path)
    with path.open("rb") as file:
        return _digest(file) == _digest(stream)


def _write(path: Path, stream: IO[bytes]) -> None:
    if path.exists():
        return
    stream.seek(0)
    draft = path.with_name(f".upload-{os.urandom(4).hex()}")
    try:
        with draft.open("xb") as file:
            shutil.copyfileobj(stream, file)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)
