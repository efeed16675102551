"""Keeps from GDAL the file names that it would misread."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# pyogrio reads a path as a URL, in which `!` marks an archive. A surrogate stands for a byte that is not UTF-8.
_MISREAD_BY_GDAL = re.compile("[!;?\ud800-\udfff]")
_PLAIN_STEM = "layer"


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
