"""On Windows, a virus scanner or an indexer holds a new file for a moment, and it can then not be renamed or opened."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Answer = TypeVar("Answer")

_HELD = (5, 32, 33)  # Windows' codes for access denied, a sharing violation and a lock violation
_PAUSES = (0.01, 0.02, 0.05, 0.1, *[0.2] * 14)  # seconds; a file that is held for longer is open in a program


def patiently(action: Callable[[], Answer], is_passing: Callable[[OSError], bool]) -> Answer:
    """Tries `action` again for three seconds, as long as its error is one that may pass."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if not is_passing(error):
                raise
        time.sleep(pause)
    return action()


def is_refusal_of_windows(error: OSError) -> bool:
    """When a file is opened, Windows' own code is lost, and one that is held looks like one that is forbidden."""
    return sys.platform == "win32" and isinstance(error, PermissionError)


def rename(source: Path, destination: Path) -> Path:
    """In place of any file of that name. Use it for every rename."""
    return patiently(lambda: source.replace(destination), lambda error: getattr(error, "winerror", None) in _HELD)
