"""Saves and shows a result, for the commands that make one."""

import warnings

from satwrap.core.folder import StrPath
from satwrap.core.terminal import say, show_warnings
from satwrap.result import Result


def save_and_show(result: Result, folder: StrPath) -> None:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are shown below
        saved = result.save(folder)
    notes = result._record.notes
    show_warnings(warning for warning in result.warnings if warning not in notes)
    for note in notes:
        say(f"Note: {note}", to_stderr=True)
    say(result.summary())
    say(f"\nThe results are in {saved}. Open report.html there.")
