"""What the commands show in a terminal: messages, tables and progress."""

import atexit
import gc
import os
import re
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

from satwrap.core.display.wording import aligned
from satwrap.core.errors import SatwrapError
from satwrap.core.message import Message
from satwrap.version import __version__

if TYPE_CHECKING:
    import rich.progress

    from satwrap.core.scan import Progress

INTERRUPTED = 128 + signal.SIGINT
QUIET_SECONDS = 0.5  # work that ends sooner shows no bar
LOG_SECONDS = 15.0  # between lines of progress in a log file
OUT_OF_MEMORY = Message("Out of memory. Lower `window.max_size`, set `window.max_radius`, or use a larger machine.")
_STOPS = ("SIGTERM", "SIGHUP", "SIGBREAK")  # the last two come when the terminal is closed
_OBJECTS_BETWEEN_COLLECTIONS = 300_000
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", *, to_stderr: bool = False) -> None:
    """Print text that may come from a user's file: its control characters are shown, not obeyed."""
    shown = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)
    print(shown, file=sys.stderr if to_stderr else sys.stdout, flush=True)


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", to_stderr=True)


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", to_stderr=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    say(aligned(header, rows))


def describe(error: Exception) -> str:
    if isinstance(error, SatwrapError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename and error.strerror else str(error)
    return (
        f"satwrap {__version__} failed unexpectedly ({type(error).__name__}: {error}). "
        "This is a fault in satwrap; run again with SATWRAP_DEBUG=1 for the details to report."
    )


def describe_survived(error: Exception) -> str:
    """For an error after which the run goes on, so that its traceback would else never be seen."""
    if os.environ.get("SATWRAP_DEBUG"):
        import traceback

        traceback.print_exception(error)
    return describe(error)


def _terminate(number: int, frame: object) -> NoReturn:
    """Unwind as Ctrl-C does, so that child processes end and half-written files go."""
    sys.exit(128 + number)


def _set_encodings() -> None:
    """Redirected output is UTF-8, like every file of ours. Windows would use a code page, which lacks most scripts."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            # An id that the console cannot show must not end the run.
            stream.reconfigure(encoding=None if is_settled else "utf-8", errors="backslashreplace")


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Turns whatever goes wrong in a command into one message and an exit status."""
    _set_encodings()
    stops = (getattr(signal, name) for name in _STOPS if hasattr(signal, name))
    # One that is ignored, as under nohup, stays so.
    earlier = {stop: signal.signal(stop, _terminate) for stop in stops if signal.getsignal(stop) != signal.SIG_IGN}
    # Imports make many objects and no garbage. Searching them, then and at exit, would be a tenth of a short run.
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != INTERRUPTED:  # typer turns Ctrl-C into this status
            raise
        say("Interrupted.", to_stderr=True)
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("SATWRAP_DEBUG"):
            raise
        say(f"Error: {describe(error)}", to_stderr=True)
        sys.exit(error.exit_status if isinstance(error, SatwrapError) else 1)
    finally:
        gc.freeze()  # these two make every object an old one, or the usual thresholds would set off a search at once
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        for number, handler in earlier.items():
            signal.signal(number, handler)


class _Meter:
    """Follows one stage at a time: a bar in a terminal, an occasional line elsewhere."""

    def __init__(self) -> None:
        self.stage: str | None = None
        self.opened = self.logged = self.stage_began = time.monotonic()
        self.first_share = 0.0
        self.bar: rich.progress.Progress | None = None

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        if stage != self.stage or share < self.first_share:
            self.stage = stage
            self.stage_began = now
            self.first_share = share
        left = ""
        if self.first_share < share < 1:
            left = time_left((now - self.stage_began) * (1 - share) / (share - self.first_share))
        if sys.stderr.isatty():
            if now - self.opened >= QUIET_SECONDS:
                self._draw(stage, share, left)
        elif now - self.logged >= LOG_SECONDS and share < 1:
            self.logged = now
            say(f"{stage}: {share:.0%}" + (f", {left}" if left else ""), to_stderr=True)

    def _draw(self, stage: str, share: float, left: str) -> None:
        if self.bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            self.bar = Progress(
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TaskProgressColumn(),
                TextColumn("{task.fields[left]}"),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self.bar.add_task(stage, total=1, left=left)
            self.bar.start()
        self.bar.update(self.bar.task_ids[0], description=stage, completed=share, left=left)


def time_left(seconds: float) -> str:
    if seconds < 90:
        return f"about {max(1, round(seconds))} s left"
    return f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """Yields a callback that shows a stage, the share done and the time left, on standard error."""
    meter = _Meter()
    try:
        yield meter
    finally:
        if meter.bar is not None:
            meter.bar.stop()
