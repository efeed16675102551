"""The runs in fixtures/satscan, and ways to use and to spoil a copy of one."""

import shutil
from pathlib import Path

FIXTURES = Path(__file__).resolve().parent.parent / "fixtures" / "satscan"
CASES = sorted(path.parent.name for path in FIXTURES.glob("*/case.prm"))


def copy_of(case, folder, *, inputs=True):
    """The case's folder within `folder`. Without `inputs` it holds only SaTScan's tables."""
    shutil.copytree(FIXTURES / case, folder / case)
    if inputs:
        shutil.copytree(FIXTURES / "data", folder / "data", dirs_exist_ok=True)
    else:
        (folder / case / "case.prm").unlink()
    return folder / case


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def drop_header(path):
    path.write_bytes(path.read_bytes().partition(b"\n")[2])
