"""Paths on awkward drives, and with awkward names."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# pyogrio reads a path as a URL, in which `!` marks an archive. A surrogate stands for a byte that is not UTF-8.
_MISREAD_BY_GDAL = re.compile("[!;?\ud800-\udfff]")
_PLAIN_STEM = "layer"


def same_file(one: Path, other: Path) -> bool:
    """Whether both name one existing file. Some network drives give every file the inode number 0."""
    try:
        first = one.stat()
        second = other.stat()
    except (OSError, ValueError):
        return False
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    # Such drives mostly ignore case, so names that differ only in case count as one if the files look alike.
    alike = (first.st_size, first.st_mtime_ns) == (second.st_size, second.st_mtime_ns)
    return alike and str(one.resolve()).casefold() == str(other.resolve()).casefold()


def in_unicode(text: str) -> str:
    """With a mark in place of each byte of a name that is not UTF-8, so that the text can be stored."""
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


@contextmanager
def for_gdal(path: Path, *, writing: bool = False) -> Iterator[Path]:
    """`path`, or where GDAL would misread its name, a private copy with the files that belong to it."""
    if not _MISREAD_BY_GDAL.search(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="satwrap-") as scratch:
        stem = _PLAIN_STEM if _MISREAD_BY_GDAL.search(path.stem) else path.stem
        copy = Path(scratch, stem + path.suffix)
        for part in () if writing else path.parent.iterdir():
            if part.stem == path.stem:
                (shutil.copytree if part.is_dir() else shutil.copyfile)(part, Path(scratch, stem + part.suffix))
        yield copy
        if writing:
            shutil.copyfile(copy, path)
