"""Puts each message beside the field that it concerns, with the form's labels in place of keys."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from satwrap.app.files.params_file import flattened
from satwrap.app.files.workspace import PARAMS
from satwrap.app.findings import Findings, Notice
from satwrap.app.forms import words
from satwrap.app.forms.form import Field, Fix, Form, Piece, Remark
from satwrap.app.forms.keys import as_text
from satwrap.core.errors import InputError
from satwrap.settings.safe_yaml import parse_yaml

# What is in backticks; and what the form shows anyway, which is left out.
_MARKUP = re.compile(rf"`(?P<span>[^`]+)`|^{PARAMS}: |The columns of [^`]+ are (?:`[^`]+`(?:, )?)+[^`.]*\. ?")
_STAND_INS = ("NAME", "VALUE", "...")  # for a value that the user is to supply
_BEFORE_EXAMPLES = ("as in ", "such as ", "in the form ")
_YES_OR_NO = ("true", "false")
_NO_FILE = re.compile(r": there is no file |does not exist\. Check the path")
_PRM_KEY = re.compile(r"\b[A-Z][a-z]+[A-Z][\w-]+")
_AT_A_ROW = re.compile(r"(?i)^[^`:]*(?<!\.prm)(?<!\.yaml), (rows?|features?|records?|lines?) [0-9]")


def add_remarks(form: Form, findings: Findings) -> None:
    for notice in findings.notices:
        field = next(_concerned(notice, form), None)
        if notice.kind == "note" and field is not None and field.key == "time" and field.values == [""]:
            continue  # it only tells of the other choice
        said = remark(notice, form)
        if field is not None and field.widget == "file" and field.values and _NO_FILE.search(notice.text):
            said = Remark(notice.kind, [Piece(f"The study has no file {field.values[0]}. Add it with “Choose file…”.")])
        if notice.kind == "error" and _AT_A_ROW.match(notice.text):
            said.file_key = next((file.key for file in _first_file(notice.text, form)), None)
        (form.remarks if field is None else field.remarks).append(said)


def remark(notice: Notice, form: Form) -> Remark:
    said = Remark(notice.kind, [])
    text = notice.text
    at = 0
    for found in _MARKUP.finditer(text):
        before = text[at : found.start()]
        at = found.end()
        settings = _settings_in(found, notice, form)
        if not settings:
            said.pieces += [Piece(before), Piece(found["span"] or "", is_code=bool(found["span"]))]
        for field, value in settings:
            said.pieces += _naming(before, field, value)
            before = " and "
        if len(settings) == 1 and notice.kind != "note" and not text[: found.start()].endswith(_BEFORE_EXAMPLES):
            said.fixes += _fixes(*settings[0])
    says_file = bool(said.pieces) and said.pieces[-1].text.endswith(" file”")
    said.pieces.append(Piece(text[at:].removeprefix(" file" * says_file)))
    return said


def _naming(before: str, field: Field, value: str) -> list[Piece]:
    """The words before a setting, its label, and its value unless that is only an example."""
    pieces = [Piece(re.sub(r",? (as in|in the form) $", " under ", before)), Piece(f"“{field.label}”", field.key)]
    if value and not before.endswith(_BEFORE_EXAMPLES):
        shown = next((choice.label for choice in field.choices if choice.value == value), value.strip("[]"))
        pieces.append(Piece(f" to “{shown}”" if before.lower().endswith("set ") else f" (“{shown}”)"))
    return pieces


def _fixes(field: Field, value: str) -> list[Fix]:
    if not value or value in field.values or field.widget == "checks":
        return []
    if label := words.FIXES.get((field.key, value)):
        return [Fix(label, field.key, value)]
    if field.widget == "text":
        return [Fix(f"{field.label}: {value}", field.key, value)]
    # Where yes or no is yet to be said, either settles it.
    values = _YES_OR_NO if value in _YES_OR_NO and not field.is_given and field.widget == "select" else (value,)
    return [Fix(f"{field.label}: {one.label}", field.key, one.value) for one in field.choices if one.value in values]


def _field_for(key: str | None, form: Form) -> Field | None:
    """A section goes by its file."""
    return form.fields.get(key or "") or form.fields.get(f"{key}.file")


def _settings_in(found: re.Match[str], notice: Notice, form: Form) -> list[tuple[Field, str]]:
    """The fields that a text such as `read: {decimal: ','}` names, and their values. None for a column's name."""
    span = found["span"] or ""
    named: dict[str, Any] = {span: None} if found.start() in notice.options or "." in span else {}
    if ": " in span:
        with suppress(InputError):
            named = flattened(parse_yaml(span, ""))
    if len(named) > 1:
        named = {key: value for key, value in named.items() if value != "..."}
    pairs = [(_field_for(key, form), as_text(value)) for key, value in named.items()]
    settings = [(field, "" if value in _STAND_INS else value) for field, value in pairs if field is not None]
    return settings if len(settings) == len(pairs) else []


def _first_file(text: str, form: Form) -> list[Field]:
    """The field of the file that a message names first, if it names any."""
    files = [field for field in form.fields.values() if field.widget == "file" and field.values and field.values[0]]
    cited = {text.find(name): field for field in files if (name := field.values[0].rpartition("/")[2]) in text}
    return [cited[min(cited)]] if cited else []


def _concerned(notice: Notice, form: Form) -> Iterator[Field]:
    """The likeliest first."""
    text = notice.text
    marked = [found for found in _MARKUP.finditer(text) if found["span"]]
    spans = [found["span"] for found in marked]
    first_file = _first_file(text, form)
    if _AT_A_ROW.match(text):  # it is about the data, whatever setting it goes on to suggest
        for file in first_file:
            section = "columns" if file.key == "data" else file.key.partition(".")[0]
            roles = (field for key, field in form.fields.items() if key.startswith(f"{section}."))
            yield from (
                field for field in roles if spans[:1] and (field.values or [field.key.partition(".")[2]]) == spans[:1]
            )
    if text.startswith("No coordinates were found") and (the_map := _field_for("geography", form)):
        yield the_map
    yield from (form.fields[name] for name in _PRM_KEY.findall(text) if name in form.fields)
    if _AT_A_ROW.match(text):
        if "unplaced" in text and [file.key for file in first_file] == ["data"]:
            yield form.fields["columns.id"]  # beside the map, and the count of ids that match it
        yield from first_file
    if field := _field_for(notice.key, form):
        yield field
    for found in marked:
        yield from (field for field, _ in _settings_in(found, notice, form))
    yield from first_file
    if notice.key:
        yield from (field for key, field in form.fields.items() if key.startswith(f"{notice.key}."))
