"""Changing a study's settings keeps all that the user wrote."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satwrap.app.files.params_file import ParamsFile
from satwrap.app.files.prm_file import PrmFile
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.files.yaml_edit import with_value
from satwrap.app.findings import Findings
from satwrap.app.forms import keys
from satwrap.app.forms.params_form import params_form
from satwrap.core.settings import Settings, Window, option
from satwrap.settings.params import load_params
from satwrap.settings.safe_yaml import parse_yaml

BY_HAND = """\
# For the board
Model: poisson   # as last year
data: 'cases #2.csv'
geography: map.geojson

columns:
    # the ministry's codes
    id: 01001
    population: NO  # residents

# Do not change
window: {shape: circle, Max size: 25}
where:
  year:
    - 2020  # the first
    - 2021
seed: 7"""


def study_with(folder, text, name="params.yaml"):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return StudyFolder(folder, folder / name)


@pytest.mark.parametrize(
    ("key", "value", "old", "new"),
    [
        ("model", "bernoulli", "poisson   #", "bernoulli   #"),
        ("columns.cases", "No. of cases", "residents\n", 'residents\n    cases: "No. of cases"\n'),
        ("columns.population", None, "population: NO  # residents", "# residents"),
        ("columns.id", None, "    id: 01001\n", ""),
        ("window.max_size", "30", "Max size: 25", '"Max size": 30'),
        ("geography.id", "code", "map.geojson", "{file: map.geojson, id: code}"),
        ("where.year", ["2022"], "year:\n    - 2020  # the first\n    - 2021", "# the first\n  year: [2022]"),
        ("mrcs.alpha", "0.01", "seed: 7\n", "seed: 7\nmrcs: {alpha: 0.01}\n"),
    ],
)
def test_a_change_touches_nothing_else(tmp_path, key, value, old, new):
    params = ParamsFile(study_with(tmp_path, BY_HAND.replace("\n", "\r\n")))
    params.change({key: value})
    assert params.study.source.read_bytes().decode() == f"{BY_HAND}\n".replace(old, new).replace("\n", "\r\n")


@settings(max_examples=20)
@given(st.sampled_from(["title", "data", "columns", "where.year", "window.shape", "columns.id"]), st.text() | st.none())
def test_any_text_stays_that_text_and_no_comment_is_lost(key, text):
    value = text and f"a{text}"
    edited = with_value(BY_HAND, "", key.split("."), value)
    found = parse_yaml(edited, "")
    for name in key.split("."):
        found = found.get(name)
    assert found == value
    assert all(comment in edited for comment in ("the board", "last year", "ministry", "residents", "the first"))


def test_keys_that_an_alias_ties_together_are_changed_apart():
    edited = with_value("# mine\na: &same {x: 1}\nb: *same\n", "", ["a", "x"], 2)
    assert parse_yaml(edited, "") == {"a": {"x": 2}, "b": {"x": 1}}
    assert edited.startswith("# mine\n")


def test_trying_other_models_and_a_time_axis_loses_no_choice(tmp_path):
    params = ParamsFile(study_with(tmp_path, BY_HAND))
    before = load_params(params.study.source)
    for model in ("permutation", "ordinal"):
        params.change({"model": model})
        now = load_params(params.study.source)
        assert (now.columns.population, now.time is None) == (None, model == "ordinal")
    params.change({"model": "poisson"})
    params.change({"time": {}})
    params.change({"time.unit": "week", "adjust.place": True})
    params.change({"time": None})
    assert load_params(params.study.source) == before
    params.change({"time": {}})
    again = load_params(params.study.source)
    assert (again.time.unit, again.adjust.place) == ("week", True)


def test_covariates_stay_with_every_model(tmp_path):
    params = ParamsFile(study_with(tmp_path, "model: poisson\ncolumns: {covariates: [sex]}\n"))
    for model in ("bernoulli", "exponential", "normal"):
        params.change({"model": model})
        assert params.given()["columns"] == {"covariates": ["sex"]}


def test_a_prm_keeps_its_other_lines_to_the_byte(tmp_path):
    text = b"[Input]\r\n;caf\xe9\r\nCaseFile=C:\\Users\\me\\a.cas\r\n[Analysis]\r\nScanAreas=1\r\n"
    prm = PrmFile(study_with(tmp_path, text, "a.prm"))
    prm.change({"ScanAreas": "3", "ModelType": "1", "MonteCarloReps": "99"})
    prm.use_own_files()
    changed = text.replace(b"ScanAreas=1", b"ModelType=1\r\nScanAreas=3").replace(b"C:\\Users\\me\\", b"")
    assert prm.study.source.read_bytes() == changed + b"\r\n[Inference]\r\nMonteCarloReps=99\r\n"


def test_every_key_has_a_field_and_a_new_one_needs_no_work(tmp_path, monkeypatch):
    class NewWindow(Window):
        softness: float = option(0.5, "How soft the edge is.")

    class NewSettings(Settings):
        window: NewWindow = option(None, "")

    monkeypatch.setattr(keys, "Settings", NewSettings)
    monkeypatch.setattr("satwrap.app.forms.params_form.schema_keys", keys.schema_keys.__wrapped__)
    shown = {}
    for model in ("poisson", "bernoulli", "ordinal", "exponential", "normal"):
        text = f"{{model: {model}, time: {{}}, geography: a, population: b}}"
        form = params_form(ParamsFile(study_with(tmp_path, text)), Findings())
        shown |= {field.key: field for fields in (*form.places.values(), *form.more.values()) for field in fields}
    hidden = {name.partition(".")[0] for name in keys.schema_keys.__wrapped__().keys() - {*shown, "columns.reported"}}
    assert hidden == {"watch", "satscan", "engine", "output"}
    new = shown["window.softness"]
    assert (new.label, new.help, new.placeholder) == ("Softness", "How soft the edge is.", "0.5")
