"""`history.json`: how a History is stored, and how each earlier format version is read."""

import json
import math
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from satwrap.core.errors import InputError
from satwrap.core.message import Message
from satwrap.core.message_parts import StoredPart, from_json, to_json
from satwrap.results.privacy.old_messages import old_message
from satwrap.surveillance.history import Analysis, Finding, History, OwnColumns, label

HISTORY = "history.json"
FORMAT_VERSION = 2
RESTORE = "Restore it from a backup, or replay the days into a new folder with `--out` and `--from`."


class _Stored(History):
    # The typed parts of the latest day's messages, by their text, so that its page can be worded anew.
    message_parts: dict[str, list[StoredPart]] = Field(default_factory=dict)


class _Version1(_Stored):
    rows: dict[str, dict[str, OwnColumns]] = Field(default_factory=dict)  # as last seen, by group label and key


class _Version2(_Stored):
    # By group label, by key, and by the day from which the row had these values.
    rows: dict[str, dict[str, dict[date, OwnColumns]]] = Field(default_factory=dict)


def _messages(analysis: Analysis) -> Iterator[Message]:
    yield from filter(None, (*analysis.checks, analysis.blind_spot, *analysis.warnings))


def _row_versions(days: dict[date, list[Analysis]]) -> dict[str, dict[str, dict[date, OwnColumns]]]:
    rows: dict[str, dict[str, dict[date, OwnColumns]]] = {}
    for day, analyses in days.items():
        for analysis in analyses:
            for key in sorted(analysis.listed_cases):
                versions = rows.setdefault(label(analysis.group), {}).setdefault(key, {})
                if not versions or versions[max(versions)] != analysis.rows[key]:
                    versions[day] = analysis.rows[key]
    return rows


def as_json(history: History) -> bytes:
    """The same bytes in whatever order the days were run, and no person who is no longer in a signal."""
    days = dict(sorted(history.days.items()))
    for day in list(days)[:-1]:  # only the page needs the warnings, and it shows the latest day
        days[day] = [analysis.model_copy(update={"warnings": []}) for analysis in days[day]]
    messages = (message for analysis in days[max(days)] for message in _messages(analysis))
    parts = {str(message): to_json(Message.of(message).parts) for message in messages}
    inputs = {own.inputs: history.inputs[own.inputs] for day in days.values() for own in day if own.inputs}
    whole = _Version2(
        by=history.by,
        columns=history.columns,
        days=days,
        inputs=inputs,
        settings={own.settings: history.settings[own.settings] for own in inputs.values()},
        unannounced=history.unannounced,
        message_parts={text: own for text, own in parts.items() if own},
        rows=_row_versions(days),
    )
    stored = {"format_version": FORMAT_VERSION} | whole.model_dump(mode="json", exclude_defaults=True)
    return json.dumps(stored, ensure_ascii=False, separators=(",", ":")).encode(errors="replace") + b"\n"


def _with_limit_marked(finding: Finding, analysis: Analysis) -> Finding:
    """Version 1 kept no number of replicates. It was 999 or the like, or just enough for the threshold."""
    is_round = finding.p_value > 0 and math.isclose(10 ** round(math.log10(finding.p_value)), finding.p_value)
    is_at_limit = is_round or math.isclose(finding.recurrence_interval, analysis.threshold or 0)
    return finding.model_copy(update={"is_at_limit": is_at_limit})


def _from_version_1(old: _Version1) -> _Version2:
    def migrated(analysis: Analysis) -> Analysis:
        findings = [_with_limit_marked(finding, analysis) for finding in analysis.findings]
        return analysis.model_copy(update={"findings": findings, "linking": 1})

    return _Version2(
        by=old.by,
        columns=old.columns,
        days={day: list(map(migrated, analyses)) for day, analyses in old.days.items()},
        message_parts=old.message_parts,
        rows={group: {key: {date.min: row} for key, row in rows.items()} for group, rows in old.rows.items()},
    )


def _opened(stored: _Version2, path: Path) -> History:
    """With each analysis's rows, and the types of its messages' parts."""

    def typed(text: str) -> Message:
        parts = stored.message_parts.get(text)
        return Message.of_parts(from_json(parts)) if parts else old_message(text)

    def row(analysis: Analysis, key: str, day: date) -> OwnColumns:
        versions = stored.rows.get(label(analysis.group), {}).get(key, {})
        since = max((since for since in versions if since <= day), default=None)
        if since is None:
            raise InputError(f"{path} is damaged at rows: a signal's case is missing. {RESTORE}")
        return versions[since]

    def whole(analysis: Analysis, day: date) -> Analysis:
        inputs = stored.inputs.get(analysis.inputs or "")
        if analysis.inputs and (inputs is None or inputs.settings not in stored.settings):
            raise InputError(f"{path} is damaged at inputs: those of {day} are missing. {RESTORE}")
        fields = {
            "rows": {key: row(analysis, key, day) for key in analysis.listed_cases},
            "doubts": list(map(typed, analysis.doubts)),
            "warnings": list(map(typed, analysis.warnings)),
            "blind_spot": analysis.blind_spot and typed(analysis.blind_spot),
            "surge": analysis.surge and typed(analysis.surge),
        }
        return analysis.model_copy(update=fields)

    days = {day: [whole(analysis, day) for analysis in analyses] for day, analyses in stored.days.items()}
    return History(**{name: getattr(stored, name) for name in History.model_fields} | {"days": days})


def _validated(stored: Any, path: Path) -> _Version2:
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path} has no format_version, so it is not a history of satwrap's. Name another folder.")
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version}, from a newer satwrap. Upgrade satwrap to open it.")
    try:
        return _from_version_1(_Version1.model_validate(stored)) if version == 1 else _Version2.model_validate(stored)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path} is damaged at {where}: {fault['msg']}. {RESTORE}") from error


def read_history(folder: Path, by: tuple[str, ...]) -> History:
    path = folder / HISTORY
    try:
        stored = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). {RESTORE}") from error
    history = _opened(_validated(stored, path), path)
    if not history.days:
        raise InputError(f"{path} is damaged: it holds no day. {RESTORE}")
    if history.by != by:
        raise InputError(
            Message(
                "The history in {folder} is by [{by}], and `watch.by` is now [{other_by}]. Its signals cannot be "
                "continued. Change the key back, or name a new folder with `--out`.",
                folder=folder,
                by=", ".join(history.by),
                other_by=", ".join(by),
            )
        )
    return history
