"""The folder of a watch. Each file is saved by itself, so a table that is open in Excel holds up no other."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

from pandas import DataFrame

from satwrap.core.display.terminal import describe_survived
from satwrap.core.errors import InputError, RunError
from satwrap.core.files.confidential import restrict
from satwrap.core.files.folder import adopt, check_usable, replace_file
from satwrap.core.message import Message
from satwrap.results.record.files import write_csv
from satwrap.results.report.internal import INTERNAL, is_internal_page
from satwrap.surveillance.history import History
from satwrap.surveillance.history_file import HISTORY, RESTORE, as_json, read_history

REPORT = "report.html"
DAYS = "days"
SIGNAL_CASES = "signal_cases.csv"
TABLES = ("signals.csv", SIGNAL_CASES, "analyses.csv", "drilldown.csv")
FILE_NAMES = (HISTORY, REPORT, *TABLES)


def _page_name(day: date) -> str:
    return f"{DAYS}/{day}.html"


def _write_page(html: Callable[[], str], path: Path) -> None:
    path.write_text(html(), encoding="utf-8", errors="replace")


@dataclass(eq=False)
class Folder:
    """It must be locked."""

    path: Path
    copy: str | None = None  # the name under which the history, as it was found, has been kept
    unsaved: dict[str, str] = field(default_factory=dict)  # why, by file
    _found: bytes = b""
    _latest: date | None = None

    def open(self, by: tuple[str, ...]) -> History:
        """Its history, or an empty one if nothing shows that there has been one."""
        if (self.path / HISTORY).exists():
            history = read_history(self.path, by)
            self._found = (self.path / HISTORY).read_bytes()
            self._latest = max(history.days)
            adopt(self.path, FILE_NAMES)
            return history
        traces = [name for name in TABLES[:3] if (self.path / name).exists()]
        traces += [DAYS] * any((self.path / DAYS).glob("????-??-??.html"))
        if traces:
            raise InputError(
                Message(
                    "{folder} has {traces} from earlier runs, but no {history}. A new history would erase their "
                    "signals. {restore}",
                    folder=self.path,
                    traces=", ".join(traces),
                    history=HISTORY,
                    restore=RESTORE,
                )
            )
        check_usable(self.path, (*FILE_NAMES, DAYS))
        return History(by=by)

    def check_inputs(self, inputs: Collection[str]) -> None:
        check_usable(self.path, [HISTORY], inputs)

    def has_page(self, day: date) -> bool:
        return (self.path / _page_name(day)).exists()

    def _save(self, name: str, write: Callable[[Path], object]) -> bool:
        try:
            replace_file(self.path, name, write)
        except Exception as error:  # whatever it is, the other files must still be saved
            why = (isinstance(error, OSError) and error.strerror) or describe_survived(error)
            advice = " Close any program that has it open." * isinstance(error, PermissionError)
            self.unsaved[name] = f"{name} could not be written: {why.rstrip('.')}.{advice}"
            return False
        self.unsaved.pop(name, None)
        return True

    def _save_or_stop(self, name: str, content: bytes) -> None:
        if not self._save(name, lambda path: path.write_bytes(content)):
            raise RunError(f"{self.unsaved[name]} The history in {self.path} is unchanged, so run these days again.")
        adopt(self.path, [name])

    def keep_copy(self) -> None:
        if self._found and not self.copy:
            name = f"history-{self._latest}-{hashlib.sha256(self._found).hexdigest()[:8]}.json"
            self._save_or_stop(name, self._found)
            self.copy = name

    def save_history(self, history: History) -> None:
        self._save_or_stop(HISTORY, as_json(history))

    def save_views(
        self,
        report: Callable[[], str],
        pages: Mapping[date, Callable[[], str]],
        tables: Mapping[str, DataFrame],
        internal: Callable[[], str] | None = None,
    ) -> None:
        """What follows from the history. One that cannot be written is noted in `unsaved`."""
        writers: dict[str, Callable[[Path], object]] = {REPORT: partial(_write_page, report)}
        writers |= {_page_name(day): partial(_write_page, html) for day, html in pages.items()}
        writers |= {name: partial(write_csv, table) for name, table in tables.items()}
        if internal is not None:
            writers[SIGNAL_CASES] = partial(self._write_restricted, writers[SIGNAL_CASES])
            writers[INTERNAL] = partial(self._write_restricted, partial(self._write_internal, internal))
        elif is_internal_page(self.path / INTERNAL):  # it would pass for today's
            with suppress(OSError):
                (self.path / INTERNAL).unlink()
        adopt(self.path, [name for name, write in writers.items() if self._save(name, write)])

    def _write_restricted(self, write: Callable[[Path], object], path: Path) -> None:
        path.touch()
        restrict([path], self.path / SIGNAL_CASES)
        write(path)

    def _write_internal(self, html: Callable[[], str], path: Path) -> None:
        if (self.path / INTERNAL).exists() and not is_internal_page(self.path / INTERNAL):
            raise InputError("a file of that name is there, which satwrap did not write. Move it away.")
        _write_page(html, path)
