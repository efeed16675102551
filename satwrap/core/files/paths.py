"""Paths on awkward drives, and with awkward names."""

import os
import re
from pathlib import Path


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
