"""A report learns of a message only what the types of its parts allow."""

import json
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest

import satwrap
from satwrap import api
from satwrap.core.message import LEFT_OUT, Audience, Cell, Count, Id, Message, Public
from satwrap.results.privacy.old_messages import old_message
from tests.conftest import ROOT

PERSON = "Brontë"  # in no quotes and with no digit, so nothing but its type tells it from the prose
NEW_MESSAGES = {
    Message("A: {who} moved.", who=Id(PERSON)): "A: … moved.",
    Message("B: {who} moved.", who=PERSON): "B: … moved.",
    Message("C: set `where: {{id: {who}}}`.", who=Cell(PERSON)): "C: set `where: {id: …}`.",
    Message("D: ") + PERSON: "D: …",
    Message("E: see {path}.", path=Path("/home", PERSON, "cases.csv")): "E: see cases.csv.",
    Message("F: {cases} moved.", cases=Count(2, "case", of=90)): "F: fewer than 5 cases moved.",
    Message("G: {inner}", inner=Public(Message("{who}", who=Id(PERSON)))): "G: …",
    f"H: {PERSON} moved.": LEFT_OUT,
}


def passed_round(folder):
    return (folder / "report.html").read_text(encoding="utf-8") + (folder / "result.json").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("messages")
    people = {"id": [PERSON, *(f"p{n}" for n in range(1, 30))], "x": range(30), "y": 0, "cases": [1, 0, 0] * 10}
    pd.DataFrame(people).assign(controls=lambda rows: 1 - rows.cases).to_csv(folder / "people.csv", index=False)
    (folder / "params.yaml").write_text("data: people.csv\nmodel: bernoulli\nreplicates: 99\n")
    settings, study = api.load(folder)
    study = replace(study, warnings=tuple(NEW_MESSAGES), notes=(f"I: {PERSON} moved.",))
    api.run(study, settings).save(folder / "results")
    return folder / "results"


def test_a_new_message_with_an_id_cannot_reach_the_report(saved):
    stored = json.loads((saved / "result.json").read_bytes())
    assert stored["warnings"][: len(NEW_MESSAGES)] == list(NEW_MESSAGES.values())
    assert "A: … moved." in (saved / "report.html").read_text(encoding="utf-8")
    assert PERSON not in passed_round(saved)


def test_an_opened_result_has_the_full_text_and_gives_the_same_safe_report(saved, tmp_path):
    result = satwrap.Result.load(saved)
    assert result.warnings[: len(NEW_MESSAGES)] == tuple(NEW_MESSAGES)
    assert {type(text) for text in (*result.warnings, *result.notes)} == {str}
    result.save(tmp_path)
    assert "A: … moved." in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert PERSON not in passed_round(tmp_path)


def test_format_1_keeps_its_warnings_and_gives_a_safe_report(tmp_path):
    stored = json.loads((ROOT / "fixtures" / "formats" / "result.json").read_bytes())
    stored["warnings"] = [f"Rows were added up, first for row 8 (id {PERSON}).", "The map has a weekly pattern."]
    (tmp_path / "result.json").write_text(json.dumps(stored))
    result = satwrap.Result.load(tmp_path)
    result.save(tmp_path / "again")
    assert list(result.warnings) == stored["warnings"] == list(satwrap.Result.load(tmp_path / "again").warnings)
    assert "The map has a weekly pattern." in passed_round(tmp_path / "again")
    assert PERSON not in passed_round(tmp_path / "again")


@pytest.mark.parametrize(
    "text",
    [
        "such as 'p-7' and 'late'.",
        "took no part: 'Ann O'Brien' and 2 more.",
        """such as "O'Brien" on line 4""",
        "Several features with id = NHS-4471.",
        "with 2 of the 1,228 cases",
        "4 row(s) are left out",
        "is at /home/a b/run/out.txt, so",
        r"is at C:\Users\ann\out.txt",
    ],
)
def test_old_text_that_may_tell_of_a_person_is_left_out(text):
    assert old_message(text).text_for(Audience({"late"}, 5)) == LEFT_OUT


def test_what_the_report_shows_anyway_stays():
    audience = Audience({"late"}, 5)
    message = Message(
        "{rows} of '{label}' in {file}", rows=Count(5, "row"), label=Cell("late"), file=PureWindowsPath(r"C:\a\b.csv")
    )
    assert message.text_for(audience) == "5 rows of 'late' in b.csv"
    assert old_message("5 rows of 'late'").text_for(audience) == "5 rows of 'late'"
