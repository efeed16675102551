"""Opens a study's files with the readers, to show them even while its settings are unfinished."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from satwrap.app.files.params_file import FILE_KEYS, HEADER_KEYS, PART_KEYS, value_at
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.findings import Preview
from satwrap.app.worker.guard import is_inside
from satwrap.core.display.wording import shorten
from satwrap.core.errors import InputError
from satwrap.core.files.text import read_bytes
from satwrap.core.settings import Reading
from satwrap.readers.formats.files import Opener
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.formats.workbook import read_sheets
from satwrap.readers.profile import Profile, names_of
from satwrap.readers.tables.roles import COORDINATES, OWN_NAMES
from satwrap.settings.params import resolve_path, validate

_ROWS_SHOWN = 5
_FEW_VALUES = 24
_MOST_GROUPS = 100


def path_of(study: StudyFolder, given: Mapping[str, Any], section: str) -> Path | None:
    name = value_at(given, FILE_KEYS[section])
    if isinstance(name, str | int) and str(name).strip() and is_inside(study, str(name)):
        return Path(resolve_path(str(name), study.folder))
    return None


def open_table(study: StudyFolder, given: Mapping[str, Any], section: str) -> Table | None:
    """None if it cannot be read. The check of the whole study says why."""
    path = path_of(study, given, section)
    if path is None:
        return None
    reading = Reading()
    with suppress(InputError):
        reading = validate(Reading, given.get("read") or {}, "")
    part = value_at(given, PART_KEYS[section])
    header = None
    with suppress(InputError, KeyError):
        header = validate(Reading, {"header": value_at(given, HEADER_KEYS[section])}, "").header
    with suppress(InputError, OSError):
        found = path.stat()
        return _opened(path, (found.st_mtime_ns, found.st_size), part and str(part), reading, header)
    return None


@lru_cache(len(FILE_KEYS))
def _opened(path: Path, version: object, part: str | None, reading: Reading, header: bool | None) -> Table:
    wanted = {name for role in OWN_NAMES for name in names_of(role)}
    return Opener(reading, wanted, wanted, part, takes_best=True, header=header).open(path, "data")


def column_of(table: Table | None, *names: Any) -> int | None:
    """The first of these that the table has."""
    keys = [header_key(title) for title in table.header] if table else []
    return next((keys.index(key) for name in names if name and (key := header_key(str(name))) in keys), None)


def ids_of(table: Table, column: int) -> list[str]:
    return [text for text in table.labels(column)[1] if text]


def preview(path: Path, table: Table | None) -> Preview:
    shown = Preview(name=path.name, parts=list(parts_of(path)))
    if table is None:
        return shown
    columns = {}
    for column, title in enumerate(table.header):
        with suppress(InputError):  # an odd column that is not in use must not hide the others
            if title:
                table.text(column, 0)
                columns[column] = " ".join(title.split())  # a form would alter a line break
    shown.has_shapes = table.geometry is not None
    shown.row_count = len(table)
    shown.header = list(columns.values())
    for row in range(min(len(table), _ROWS_SHOWN)):
        shown.rows.append([shorten(table.text(column, row), 30) for column in columns])
    for column, title in columns.items():
        if table.is_numeric(column):
            shown.numeric.append(title)
        if texts := sorted(filter(None, table.texts(column, most=_FEW_VALUES)), key=lambda text: (len(text), text)):
            shown.few_values[title] = texts if title in shown.numeric else sorted(texts)
        profile = Profile(table, column)
        if _is_grouping(profile):
            shown.groupings.append(title)
        if title in shown.numeric and len(texts) not in (1, 2) and not _is_code(profile):
            shown.measurements.append(title)
    return shown


def _is_code(profile: Profile) -> bool:
    return profile.is_serial or profile.fit("id") > 1 or any(map(profile.fit, COORDINATES))


def _is_grouping(profile: Profile) -> bool:
    count = len([text for text in profile.table.texts(profile.column, most=_MOST_GROUPS) if text])
    if not 1 < count < len(profile.table):
        return False
    if not profile.table.is_numeric(profile.column):
        return True
    is_year = profile.is_whole and profile.lies_in(1900, 2100)
    return is_year or (count <= _FEW_VALUES and not profile.fit("cases"))


def parts_of(path: Path) -> tuple[str, ...]:
    """The names of a workbook's sheets."""
    with suppress(InputError, OSError):
        if path.suffix.lower().startswith((".xls", ".ods")):
            return _sheets(path, path.stat().st_mtime_ns)
    return ()


@lru_cache(len(FILE_KEYS))
def _sheets(path: Path, version: object) -> tuple[str, ...]:
    return tuple(read_sheets(path.name, read_bytes(path), None))
