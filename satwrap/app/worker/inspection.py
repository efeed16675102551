"""Checks a study as `satwrap check` does, and gathers what its page shows."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from satwrap.app.files.params_file import FILE_KEYS, ParamsFile, value_at
from satwrap.app.files.runs import runs_of
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.findings import Findings, Match, Sketch, faults, notices
from satwrap.app.worker import guard, tables
from satwrap.app.worker.sketch import sketch
from satwrap.core.calendar import day_text
from satwrap.core.display.wording import counted, listed, shorten
from satwrap.core.errors import InputError
from satwrap.core.groups import Groups, Labels, in_groups
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import Study
from satwrap.engine.cells import tabulate
from satwrap.models.model import Model
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.formats.table import Table
from satwrap.readers.profile import Profile
from satwrap.readers.tables.roles import OWN_NAMES
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.prm import read_prm
from satwrap.satscan.terms import speaking, worded
from satwrap.settings import validation

_IDS_SHOWN = 5
_MOST_WARNINGS = 12  # about groups; the report has them all
_COMPILED_FOR = {"model", "direction", "window", "time", "adjust", "columns"}


def inspect(study: StudyFolder) -> dict[str, Any]:
    findings = Findings()
    try:
        if study.has_params:
            _show_tables(study, findings)
        else:
            findings.finished_run = _finished_run(study)
        if study.has_prm or (study.has_params and not ParamsFile(study).questions()):
            _check(study, findings)
    except Exception as error:
        findings.notices += faults(error)
    return findings.model_dump()


def _finished_run(study: StudyFolder) -> str | None:
    if study.has_prm:
        guard.check(study, study.source)
    run = RecordedRun.of(read_prm(study.source)) if study.has_prm else RecordedRun.around(study.source)
    return run.files[0].name if run.files else None


def _check(study: StudyFolder, findings: Findings) -> None:
    settings, loaded = guard.load(study, study.source)
    findings.notices += notices(worded(_earlier_scanning_sizes(study, settings), settings), "warning")
    if isinstance(loaded, Groups):
        _check_groups(loaded, findings)
    else:
        cautions, model = _checked(settings, loaded)
        findings.notices += notices(cautions, "warning")
        findings.summary = _summary(settings, loaded, model)
        findings.sketch = findings.sketch or _sketch_of(loaded)
    findings.notices += notices(loaded.notes, "note")
    findings.kernels = settings.model_dump_json(include=_COMPILED_FOR)


def _checked(settings: Settings, data: Study) -> tuple[tuple[Message, ...], Model]:
    with speaking(settings):
        cautions = worded((*data.warnings, *validation.check(settings, data)), settings)
        return cautions, tabulate(data, settings).model


def _check_groups(loaded: Groups, findings: Findings) -> None:
    """A group that fails does not stop the others."""
    told: dict[Message, list[Labels]] = {}
    errors = []
    for group in loaded.groups:
        try:
            said = _checked(group.settings, group.checked_study())[0]
        except InputError as error:
            errors.append(error)
            said = (Message("It will be left out. {error}", error=error),)
        for message in said:
            told.setdefault(message, []).append(group.labels)
    if len(errors) == len(loaded.groups):
        raise errors[0]
    cautions = (text if len(own) == len(loaded.groups) else in_groups(own, text) for text, own in told.items())
    findings.notices += notices((*loaded.warnings, *islice(cautions, _MOST_WARNINGS)), "warning")
    findings.summary = f"{counted(len(loaded.groups) - len(errors), 'group')}, each analysed by itself"


def _sketch_of(data: Study) -> Sketch | None:
    if (points := data.places.coordinates) is None:
        return None
    shapes = data.places.shapes
    if shapes is None:
        shapes = shapely.points(points[:, ::-1] if data.places.spherical else points[:, :2])
    return sketch(np.asarray(shapes), np.ones(len(shapes), bool))


def _summary(settings: Settings, data: Study, model: Model) -> str:
    subjects = counted(sum(one.cases.count.sum() for one in data.data_sets), model.words.subject)
    summary = f"{subjects} at {counted(len(data.places.ids), 'location')}"
    if settings.time is not None and data.period is not None:
        first, last = (day_text(day, settings.time.unit) for day in (data.period.start, data.period.end))
        summary += f", from {first} to {last}"
    return summary


def _earlier_scanning_sizes(study: StudyFolder, settings: Settings) -> list[Message]:
    """The report will warn of these. Here the user can still think again."""
    sizes = set()
    for stored in (path for run in runs_of(study) for path in run.stored_results()):
        with suppress(OSError, ValueError, LookupError, TypeError):
            model, size = _scanned_with(stored, stored.stat().st_mtime_ns)
            sizes |= {size} if model == settings.model else set()
    if not (others := sorted(sizes - {settings.window.max_size})):
        return []
    caution = Message(
        "An earlier run had a scanning size of {sizes}. Trying several and keeping the best makes the p-values too "
        "small: fix `window.max_size` beforehand.",
        sizes=Public(listed(f"{size:g}%" for size in others)),
    )
    return [caution]


@cache
def _scanned_with(stored: Path, version: int) -> tuple[str, float]:
    settings = json.loads(stored.read_bytes())["settings"]
    return settings["model"], float(settings["window"]["max_size"])


def _show_tables(study: StudyFolder, findings: Findings) -> None:
    given = ParamsFile(study).given()
    opened = {}
    for section in FILE_KEYS:
        if path := tables.path_of(study, given, section):
            opened[section] = tables.open_table(study, given, section)
            findings.previews[section] = tables.preview(path, opened[section])
    data = opened.get("data")
    places = opened.get("geography") or data
    with suppress(InputError):
        if places is not None:
            has_rows = np.ones(len(places), bool)
            if data is not None and places is not data:
                findings.match, has_rows = _match(data, places, given)
            shapes = _points(places, given) if places.geometry is None else places.geometry
            findings.sketch = None if shapes is None else sketch(shapes, has_rows)


def _match(data: Table, places: Table, given: Mapping[str, Any]) -> tuple[Match | None, Any]:
    """And which of the map's rows the table has."""
    own_name = value_at(given, "columns.id")
    map_name = value_at(given, "geography.id")
    own = tables.column_of(data, *([own_name] if own_name else ["id", map_name]))
    on_map = tables.column_of(places, *([map_name] if map_name else [own_name, "id"]))
    if own is None or on_map is None:
        return None, np.zeros(len(places), bool)
    ids = tables.ids_of(data, own)
    codes, known = places.labels(on_map)
    found = match_labels(ids, known)
    unmatched = [shorten(text, 30) for text, index in zip(ids, found, strict=True) if index is None]
    matched = {index for index in found if index is not None}
    match = Match(
        id_count=len(ids),
        matched=len(ids) - len(unmatched),
        unmatched=unmatched[:_IDS_SHOWN],
        places_without_rows=len(known) - len(matched),
    )
    return match, np.isin(codes, list(matched))


def _points(table: Table, given: Mapping[str, Any]) -> Any:
    for pair in (("lon", "lat"), ("x", "y")):
        columns = [tables.column_of(table, value_at(given, f"columns.{role}"), *OWN_NAMES[role]) for role in pair]
        axes = [axis for at in columns if at is not None and (axis := Profile(table, at).numbers) is not None]
        if len(axes) == len(pair):
            points = np.column_stack(axes)
            return np.where(np.isfinite(points).all(axis=1), shapely.points(np.nan_to_num(points)), None)
    return None
