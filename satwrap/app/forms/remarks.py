"""Puts each message beside the field that it concerns, with the form's labels in place of keys."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from satwrap.app.files.params_file import flattened
from satwrap.app.files.workspace import PARAMS
from satwrap.app.findings import Findings, Notice
from satwrap.app.forms.form import Field, Fix, Form, Piece, Remark
from satwrap.app.forms.keys import as_text
from satwrap.core.errors import InputError
from satwrap.settings.safe_yaml import parse_yaml

_IN_BACKTICKS = re.compile(r"`([^`]+)`")
_STAND_INS = ("NAME", "VALUE", "...")  # for a value that the user is to supply
_PRM_KEY = re.compile(r"\b[A-Z][a-z]+[A-Z][\w-]+")
_AT_A_ROW = re.compile(r"^[^`]*, (rows?|features?|records?|lines?) [0-9]")


def add_remarks(form: Form, findings: Findings) -> None:
    for notice in findings.notices:
        field = next(_concerned(notice, form), None)
        said = remark(notice, form)
        if notice.kind == "error" and _AT_A_ROW.match(notice.text):
            said.file_key = next((file.key for file in _first_file(notice.text, form)), None)
        (form.remarks if field is None else field.remarks).append(said)


def remark(notice: Notice, form: Form) -> Remark:
    said = Remark(notice.kind, [])
    words_and_spans = _IN_BACKTICKS.split(notice.text.removeprefix(f"{PARAMS}: "))
    said.pieces.append(Piece(words_and_spans[0]))
    for span, after in zip(words_and_spans[1::2], words_and_spans[2::2], strict=True):
        settings = _settings_in(span, notice, form)
        if not settings:
            said.pieces.append(Piece(span, is_code=True))
        for number, (field, value) in enumerate(settings):
            before = said.pieces.pop().text if not number else " and "
            shown = next((choice.label for choice in field.choices if choice.value == value), value)
            is_example = before.endswith("as in ") or not value
            said.pieces += [Piece(re.sub(r",? as in $", " under ", before)), Piece(f"“{field.label}”", field.key)]
            if not is_example:
                said.pieces.append(Piece(f" to “{shown}”" if before.lower().endswith("set ") else f" (“{shown}”)"))
            can_choose = value not in field.values and any(choice.value == value for choice in field.choices)
            if value and can_choose and len(settings) == 1 and field.widget != "switch" and notice.kind != "note":
                said.fixes.append(Fix(f"{field.label}: {shown}", field.key, value))
        said.pieces.append(Piece(after))
    return said


def _field_for(key: str | None, form: Form) -> Field | None:
    """A section goes by its file."""
    return form.fields.get(key or "") or form.fields.get(f"{key}.file")


def _settings_in(span: str, notice: Notice, form: Form) -> list[tuple[Field, str]]:
    """The fields that a text such as `read: {decimal: ','}` names, and their values. None for a column's name."""
    named: dict[str, Any] = {span: None} if span in notice.options or "." in span else {}
    if ": " in span:
        with suppress(InputError):
            named = flattened(parse_yaml(span, ""))
    if len(named) > 1:
        named = {key: value for key, value in named.items() if value != "..."}
    found = [(_field_for(key, form), as_text(value)) for key, value in named.items()]
    settings = [(field, "" if value in _STAND_INS else value) for field, value in found if field is not None]
    return settings if len(settings) == len(found) else []


def _first_file(text: str, form: Form) -> list[Field]:
    """The field of the file that a message names first, if it names any."""
    files = [field for field in form.fields.values() if field.widget == "file" and field.values and field.values[0]]
    cited = {text.find(name): field for field in files if (name := field.values[0].rpartition("/")[2]) in text}
    return [cited[min(cited)]] if cited else []


def _concerned(notice: Notice, form: Form) -> Iterator[Field]:
    """The likeliest first."""
    text = notice.text
    spans = _IN_BACKTICKS.findall(text)
    first_file = _first_file(text, form)
    if _AT_A_ROW.match(text):  # it is about the data, whatever setting it goes on to suggest
        for file in first_file:
            section = "columns" if file.key == "data" else file.key.partition(".")[0]
            roles = (field for key, field in form.fields.items() if key.startswith(f"{section}."))
            yield from (field for field in roles if spans[:1] and field.values == spans[:1])
    yield from (form.fields[name] for name in _PRM_KEY.findall(text) if name in form.fields)
    if _AT_A_ROW.match(text):
        yield from first_file
    if field := _field_for(notice.key, form):
        yield field
    for span in spans:
        yield from (field for field, _ in _settings_in(span, notice, form))
    yield from first_file
    if notice.key:
        yield from (field for key, field in form.fields.items() if key.startswith(f"{notice.key}."))
