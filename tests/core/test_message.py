import ast
import pickle
from string import Formatter

import pandas as pd
import pytest

import satwrap
from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Audience, Cell, Count, Id, Message, Public, Row
from satwrap.core.message_parts import from_json, to_json
from tests.conftest import ROOT

MESSAGE = Message(
    "{rows} in `cases` ({share:.0%}), such as '{id}'. Set `read: {{case_label: {label}}}`.",
    rows=Count(2, "row"),
    share=Public(0.251),
    id=Id("p7"),
    label=Cell("ill"),
)
AUDIENCE = Audience(least_count=5)


def test_it_reads_in_full_and_knows_its_option():
    assert MESSAGE == "2 rows in `cases` (25%), such as 'p7'. Set `read: {case_label: ill}`."
    assert MESSAGE.option == "read.case_label"
    assert MESSAGE.about("columns.cases").option == "columns.cases"


def test_pickling_and_storing_keep_the_parts():
    error = pickle.loads(pickle.dumps(InputError(MESSAGE, "Bare.", heading=Message("Two:"))))
    assert str(error) == f"Two:\n- {MESSAGE}\n- Bare."
    assert [(one.kind, one.option) for one in error.messages] == [("error", "read.case_label"), ("error", None)]
    stored = Message.of_parts(from_json(to_json(MESSAGE.parts)))
    public = "fewer than 5 rows in `cases` (25%), such as '…'. Set `read: {case_label: …}`."
    assert stored == MESSAGE
    assert stored.text_for(AUDIENCE) == error.messages[0].text_for(AUDIENCE) == public


@pytest.mark.parametrize(
    ("cases", "keys", "options"),
    [
        (1, {"replicates": "many", "window": {"max_size": -1}}, {"replicates", "window.max_size"}),
        (1, {"adjust": {"weekday": True}, "window": {"max_size": 60}}, {"adjust.weekday", "window.max_size"}),
        (1, {"columns": {"cases": "ill"}}, {"columns.cases"}),
        ("<5", {}, {"columns.cases"}),
    ],
)
def test_each_fault_of_an_error_names_its_option(cases, keys, options):
    data = pd.DataFrame({"id": ["a", "b"], "x": [0, 1], "y": 0, "population": 100, "cases": [cases, 2]})
    with pytest.raises(InputError) as raised:
        satwrap.analyze(data, model="poisson", **keys)
    assert {message.option for message in raised.value.messages} == options


def test_every_template_is_a_literal_with_a_value_for_each_name():
    """A template is public, so an f-string there would carry its values past their types."""
    checked = 0
    for path in (ROOT / "satwrap").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for call in ast.walk(ast.parse(source)) if "Message(" in source else ():
            if isinstance(call, ast.Call) and getattr(call.func, "id", None) == "Message":
                where = f"{path.name}, line {call.lineno}"
                assert isinstance(call.args[0], ast.Constant), where
                names = {name for _, name, _, _ in Formatter().parse(call.args[0].value) if name is not None}
                assert names == {keyword.arg for keyword in call.keywords}, where
                Message(call.args[0].value, **dict.fromkeys(names, 1))
                checked += 1
    assert checked > 100


def test_row_numbers_do_not_give_away_a_withheld_count():
    message = Message("{rows} (rows {at}).", rows=Count(3, "row"), at=listing([4, 8, 9], quote="", kind=Row))
    stored = Message.of_parts(from_json(to_json(message.parts)))
    assert stored.text_for(Audience(least_count=5)) == "fewer than 5 rows (rows …)."
    assert stored.text_for(Audience(least_count=3)) == "3 rows (rows 4, 8, 9)."
