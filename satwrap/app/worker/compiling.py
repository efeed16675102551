"""Compiles while the user is still choosing, by starting the very scan that they have described so far."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from satwrap.analysis import pipeline
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.worker import guard
from satwrap.core.groups import Groups

_MOST_SECONDS = 10.0  # a scan that is longer hardly notices the compiler
_REPLICATES = 99


def serve(root: Path) -> None:
    """For each study that the server names on a line, until the server goes."""
    if hasattr(os, "nice"):
        os.nice(10)
    for line in sys.stdin.buffer:
        with suppress(Exception):  # the real scan will meet it too, and tell of it
            _compile(StudyFolder(root, Path(os.fsdecode(line.removesuffix(b"\n")))))


def _compile(study: StudyFolder) -> None:
    settings, data = guard.load(study, study.source)
    if isinstance(data, Groups):
        group = next(group for group in data.groups if group.study is not None)
        settings = group.settings
        data = group.checked_study()
    end = time.monotonic() + _MOST_SECONDS

    def stop_if_long(stage: str, share: float) -> None:
        if time.monotonic() > end:
            raise TimeoutError

    pipeline.run(data, settings.changed(replicates=_REPLICATES), progress=stop_if_long)
