"""Shows and saves a result, for the commands that make one."""

import warnings
from collections.abc import Collection

from satwrap.core.display.terminal import say, show_notes, show_warnings
from satwrap.core.files.folder import StrPath
from satwrap.results.groups.result import GroupedResult
from satwrap.results.result import Result


def save_and_show(result: Result | GroupedResult, folder: StrPath, *, said: Collection[str] = ()) -> None:
    """`said` holds the warnings and notes that were shown before the scan."""
    shown = {*said, *result.warnings}
    show_warnings(warning for warning in result.warnings if warning not in said)
    show_notes(note for note in result.notes if note not in said)
    say(result.summary())  # first, so that a save that fails does not take the finding with it
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are shown below
        saved = result.save(folder)
    show_warnings(warning for warning in result.warnings if warning not in shown)
    say(f"\nThe results are in {saved}. Open report.html there.")
