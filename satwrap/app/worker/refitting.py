"""Fits a study's settings to another table or sheet. Only what names a column that is gone is proposed anew."""

from collections.abc import Mapping
from typing import Any

from satwrap.app.files.params_file import FILE_KEYS, HEADER_KEYS, PART_KEYS, ParamsFile, flattened, parts_of, value_at
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.worker import tables
from satwrap.app.worker.proposing import link
from satwrap.models.registry import MODELS
from satwrap.readers.formats.table import Table, header_key
from satwrap.readers.proposal import Proposal, propose_for
from satwrap.readers.tables.roles import COORDINATES, OWN_NAMES

_EARLIER = "earlier tables"  # among what is set aside
_OF_ONE_TABLE = ("model", "columns", "categories", "time")


def refit(study: StudyFolder) -> None:
    params = ParamsFile(study)
    data = _with_its_sheet(params)
    if data is None:
        return
    given = params.given()
    named = _named_columns(given)
    opened = [tables.open_table(study, given, section) for section in FILE_KEYS]
    lost = {role for role, title in named.items() if all(tables.column_of(one, title) is None for one in opened)}
    in_use = named or {role: role for role in OWN_NAMES}
    kept = {role for role, title in in_use.items() if tables.column_of(data, title) is not None}
    if kept and not lost and not params.questions():
        return

    is_another_table = kept <= {"id", "name", *COORDINATES}  # though perhaps of the same places
    if not (is_another_table and _returns_to_an_earlier_table(params, data)):
        _fill_in(params, propose_for(data, str(given["data"])), lost, is_another_table=is_another_table)
    for section in ("geography", "population"):
        if section in given and value_at(params.given(), "columns.id") != named.get("id"):
            params.change(link(study, section))


def _returns_to_an_earlier_table(params: ParamsFile, data: Table) -> bool:
    """Keeps the present choices, and brings back any that fit, so that a look at another sheet loses nothing."""
    given = params.given()
    aside = params.set_aside()
    present = {key: given.get(key) for key in _OF_ONE_TABLE}
    earlier = [one for one in aside.get(_EARLIER, []) if one != present]
    is_settled = not params.questions() and _named_columns(given).keys() - {"id"}
    params.keep_aside(aside | {_EARLIER: [present, *earlier] if is_settled else earlier})
    for choices in earlier:
        if all(tables.column_of(data, title) is not None for title in _named_columns(choices).values()):
            _close_questions(params)
            params.set(choices)
            return True
    return False


def _close_questions(params: ParamsFile) -> set[str]:
    """Gives the keys that they asked for, without their sections."""
    questions = params.questions()
    for question in questions:
        params.answer(question, {})
    return {parts_of(key)[-1] for question in questions for key, _ in question.answers}


def _fill_in(params: ParamsFile, proposal: Proposal, lost: set[str], *, is_another_table: bool) -> None:
    """A lost column for which nothing is proposed stays in a table that is otherwise the same, and gives an error."""
    proposed = dict.fromkeys(_asked_roles(proposal)) | proposal.columns
    open_roles = lost | _close_questions(params)
    if is_another_table:
        _take_model(params, proposal)
        params.keep_aside(params.set_aside() | {"time": proposal.time})
        still_named = _named_columns(params.given()).keys() - lost
        proposed |= {role: None for role in (*lost, "cases") if role not in proposed}
        open_roles |= {*proposed, "case_label", "time"} - still_named
    params.set({f"columns.{role}": title for role, title in proposed.items() if role in open_roles})
    for question in proposal.questions:
        if any(role in open_roles for role, _ in question.answers):
            params.ask(question.section, question.text, question.answers)


def _with_its_sheet(params: ParamsFile) -> Table | None:
    """The table. The name of a sheet that its file lacks gives way to that of the likeliest."""
    key = PART_KEYS["data"]
    given = params.given()
    path = tables.path_of(params.study, given, "data")
    sheet = value_at(given, key)
    if path and sheet and header_key(str(sheet)) not in map(header_key, tables.parts_of(path)):
        params.set({key: None})
    data = tables.open_table(params.study, params.given(), "data")
    if data is not None and data.part:
        params.set({key: data.part})
    if data is not None and data.is_headerless:
        params.set({HEADER_KEYS["data"]: False})
    return data


def _named_columns(given: Mapping[str, Any]) -> dict[str, str]:
    """By role. A list of covariates is left alone, so that an error tells of any that is gone."""
    keys = flattened({"columns": given.get("columns")})
    named = {role: keys.get(f"columns.{role}") for role in OWN_NAMES}
    return {role: str(title) for role, title in named.items() if isinstance(title, str | int) and str(title) != "1"}


def _asked_roles(proposal: Proposal) -> list[str]:
    return [role for question in proposal.questions if question.section == "columns" for role, _ in question.answers]


def _take_model(params: ParamsFile, proposal: Proposal) -> None:
    """The proposed one, unless the present one reads the same kinds of column."""
    given = params.given()
    model = MODELS.get(str(given.get("model")))
    found = {*proposal.columns, *_asked_roles(proposal), *(["population"] if "population" in given else [])}
    if model is None or found.isdisjoint(set(model.roles) - {"covariates", "weight"}):
        params.change({"model": proposal.model})
    if MODELS[str(params.given()["model"])].is_ordered:
        params.set({"categories": proposal.categories or None})
