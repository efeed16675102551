"""What a user does to a study: start it, give it files, and change its settings."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from satwrap.app.files import uploads
from satwrap.app.files.params_file import FILE_KEYS, PART_KEYS, ParamsFile
from satwrap.app.files.prm_file import PrmFile
from satwrap.app.files.uploads import Uploads
from satwrap.app.files.workspace import PARAMS, RUN_NAME, StudyFolder, Workspace, starting_files
from satwrap.app.findings import Findings
from satwrap.app.forms.form import Field, Form
from satwrap.app.forms.keys import value_of
from satwrap.app.forms.params_form import params_form
from satwrap.app.forms.prm_form import prm_form
from satwrap.app.forms.remarks import add_remarks
from satwrap.app.processes import Workers
from satwrap.core.errors import InputError
from satwrap.settings.schema import SCHEMA_FILE, schema_text

# The keys that choose a table which is joined to the data by id, each with its section.
_JOINED = {key: section for section in ("geography", "population") for key in (FILE_KEYS[section], PART_KEYS[section])}
_CHOOSE_THE_TABLE = ("data", "read.sheet", "read.header", "read.separator", "read.encoding")


def form_of(study: StudyFolder, findings: Findings) -> Form:
    if study.has_params:
        return params_form(ParamsFile(study), findings)
    if study.has_prm:
        return prm_form(PrmFile(study), findings)
    add_remarks(form := Form(), findings)
    return form


@contextmanager
def _new_study(workspace: Workspace, called: str, source: str = PARAMS) -> Iterator[StudyFolder]:
    """Leaves no folder behind if it fails."""
    name = uploads.safe_name(Path(called).stem.removesuffix(".col"))
    folder = workspace.new_folder(f"study-{name}" if RUN_NAME.fullmatch(name) or name == "run" else name)
    try:
        if source == PARAMS:
            (folder / SCHEMA_FILE).write_text(schema_text(), encoding="utf-8")
        yield StudyFolder(workspace.root, folder / source)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def from_example(workspace: Workspace, workers: Workers) -> StudyFolder:
    with _new_study(workspace, "example") as study:
        workers.ask("example", study)
    return study


def from_tables(workspace: Workspace, workers: Workers, data: Uploads, others: Mapping[str, Uploads]) -> StudyFolder:
    """`others` are by the key that is to name them."""
    if any(name.lower().endswith((".prm", ".yaml", ".yml")) for name in data):
        raise InputError("That is a file of settings. Choose it under “From SaTScan, or from a colleague”.")
    with _new_study(workspace, uploads.main_file(list(data))) as study:
        workers.ask("start", study, uploads.store_beside(study, data))
        for key, files in others.items():
            _join(study, workers, key, uploads.store_beside(study, files))
    return study


def from_settings(workspace: Workspace, files: Uploads) -> StudyFolder:
    """From a .prm or a params.yaml with the files that it names, or from what a SaTScan run wrote."""
    in_yaml = [name for name in files if name.lower().endswith((".yaml", ".yml"))]
    if len(in_yaml) == 1:
        files = {PARAMS if name in in_yaml else name: stream for name, stream in files.items()}
    sources = starting_files(list(files))
    if not sources:
        raise InputError(
            "None of these is a .prm, a params.yaml or SaTScan's table of clusters (.col.txt or .col.dbf). Choose "
            "that together with its other files. For a spreadsheet, start under “Your own data”."
        )
    source = PARAMS if PARAMS in sources else sources[0]
    called = next((name for name in files if name != PARAMS), "study") if source == PARAMS else source
    with _new_study(workspace, called, source) as study:
        uploads.store_as_named(study, files)
        for name in sources:
            use_own_files(StudyFolder(study.root, study.folder / name))
    return study


def use_own_files(study: StudyFolder) -> None:
    with suppress(InputError):  # the study's page says what is wrong with its settings
        if study.has_params:
            ParamsFile(study).use_own_files()
        elif study.has_prm:
            PrmFile(study).use_own_files()


def add_files(study: StudyFolder, workers: Workers, field: Field | None, files: Uploads) -> None:
    """For one field; or with none, for whichever settings name them."""
    if field is None:
        uploads.store_as_named(study, files)
        use_own_files(study)
    elif field.widget == "file":
        change(study, workers, field, [uploads.store_beside(study, files)])


def change(study: StudyFolder, workers: Workers, field: Field, texts: list[str]) -> None:
    if study.has_prm:
        PrmFile(study).change({field.key: "".join(texts[:1]).strip()})
    elif field.key in _JOINED and (name := value_of(field, texts)):
        _join(study, workers, field.key, name)
    else:
        # An order of categories is of one column's.
        stale = {"categories": None} if field.key == "columns.category" else {}
        ParamsFile(study).change({field.key: value_of(field, texts), **stale})
        if field.key in _CHOOSE_THE_TABLE:
            workers.ask("refit", study)
        elif field.key == "columns.id":
            ParamsFile(study).set(workers.ask("follow_id", study))


def answer(study: StudyFolder, workers: Workers, asked: str, chosen: int) -> None:
    params = ParamsFile(study)
    for question in params.questions():
        if question.text == asked:
            values = dict(question.answers[chosen : chosen + 1] if chosen >= 0 else ())
            params.answer(question, values)
            if "columns.id" in values:
                params.set(workers.ask("follow_id", study))


def _join(study: StudyFolder, workers: Workers, key: str, name: str) -> None:
    params = ParamsFile(study)
    params.change({key: name})
    params.change(workers.ask("link", study, _JOINED[key]))
