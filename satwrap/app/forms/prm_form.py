"""The form of a .prm, from the table of SaTScan's keys."""

from contextlib import suppress

from satwrap.app.files.prm_file import PrmFile
from satwrap.app.findings import Findings
from satwrap.app.forms import words
from satwrap.app.forms.form import Choice, Field, Form
from satwrap.app.forms.remarks import add_remarks
from satwrap.core.errors import InputError
from satwrap.satscan.key_table import KEYS, Key, find_key
from satwrap.satscan.prm import FLAGS, Prm

_IN_FRONT = ("ModelType", "AnalysisType", "ScanAreas", "StartDate", "EndDate")
_ABOUT_OUTPUT = ("Output", "Other Output", "Temporal Output", "System")  # sections that are satwrap-batch's


def prm_form(file: PrmFile, findings: Findings) -> Form:
    """Without fields if the file is no .prm."""
    form = Form()
    with suppress(InputError):
        prm = file.read()
        files = file.study.files()
        given = filter(None, map(find_key, prm.values))
        keys = {key.name: key for key in (*KEYS.values(), *given) if _is_shown(key, prm, findings)}
        form.fields = {name: _field(key, prm, files) for name, key in keys.items()}
        inputs = (name for name, key in keys.items() if key.kind == "file" and prm[name] and name != "ResultsFile")
        form.place("files", *(name for name in inputs if all(_is_on(prm[switch]) for switch in keys[name].needs)))
        form.place("question", *_IN_FRONT)
        for field in form.unplaced():
            form.more.setdefault(keys[field.key].section, []).append(field)
    add_remarks(form, findings)
    return form


def _is_on(value: str) -> bool:
    return FLAGS.get(value.lower(), False)


def _is_shown(key: Key, prm: Prm, findings: Findings) -> bool:
    is_cited = key.name in prm and any(f"{key.name}=" in notice.text for notice in findings.notices)
    return is_cited or (key.status == "supported" and key.section not in _ABOUT_OUTPUT)


def _field(key: Key, prm: Prm, files: list[str]) -> Field:
    value = prm[key.name]
    label = key.help.replace("`", "") or key.name
    field = Field(key.name, label, values=[value], placeholder=key.default, is_given=value != key.default)
    if key.kind == "file":
        field.offer([Choice("", "None"), *(Choice(name, name) for name in files)], "file")
    elif key.codes:
        field.offer([Choice(str(code), words.plain(meaning)) for code, meaning in key.codes.items()])
    elif key.kind == "flag":
        field.values = [value if value.lower() not in FLAGS else "y" if _is_on(value) else "n"]
        field.offer([Choice("y", "Yes"), Choice("n", "No")])
    return field
