"""`init`, and with it `check` and `schema`."""

import json

import jsonschema
import pandas as pd
import pytest
import yaml

import satwrap
from satwrap.settings.params import load_params
from tests.readers.reading import TABLE, assert_names


def test_the_default_merges_the_two_towns_that_the_chosen_size_separates(run, tmp_path):
    assert run("init", tmp_path / "my demo")[0] == 0
    result = satwrap.analyze(tmp_path / "my demo" / "params.yaml")
    assert result.clusters["n_locations"].tolist() == [8, 7]
    assert result.clusters_at(50)["n_locations"].tolist() == [46]
    assert not result.warnings


def test_the_starter_fits_the_schema_beside_it(run, tmp_path):
    run("init", tmp_path)
    text, schema = ((tmp_path / name).read_text(encoding="utf-8") for name in ("params.yaml", "params.schema.json"))
    assert text.startswith("# yaml-language-server: $schema=params.schema.json\n")
    assert run("schema") == (0, schema)
    jsonschema.validate(yaml.safe_load(text), json.loads(schema))


@pytest.mark.parametrize("name", ["params.yaml", "cases.csv"])
def test_nothing_is_overwritten(run, tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    status, said = run("init", tmp_path)
    assert (status, name in said) == (2, True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {name: b"mine"}
    assert run("init", tmp_path / name)[0] == 2


@pytest.mark.parametrize(
    ("text", "model", "columns"),
    [
        (
            "Deaths by county\n\nState;FIPS;Total Deaths;Pop: 2020 #;Death rate;Latitude;Longitude\n"
            "AL;01001;5;900;0,5;32,5;-86,4\nAL;01003;7;800;0,9;30,5;-87,7\n",
            "poisson",
            {"id": "FIPS", "cases": "Total Deaths", "population": "Pop: 2020 #", "lat": "Latitude"},
        ),
        (
            "area,sex,obs,pop,x,y\nA,f,1,9,0,0\nA,m,2,8,0,0\nB,f,1,7,1,1\nB,m,0,6,1,1\n",
            "poisson",
            {"id": "area", "covariates": ("sex",)},
        ),
        ("zip,cases,controls,easting,northing\n1,2,3,0,0\n2,1,4,1,1\n", "bernoulli", {"x": "easting"}),
        (
            "id,district,stage,x,y\n1,A,II,0,0\n2,A,I,0,0\n3,B,IV,1,1\n",
            "ordinal",
            {"id": "district", "category": "stage", "cases": 1},
        ),
        ("place,serotype,n,x,y\nA,NO,3,0,0\nB,null,1,1,1\n", "multinomial", {"category": "serotype", "cases": "n"}),
        ("tract,survival,died,x,y\nA,2.5,1,0,0\nB,4,0,1,1\n", "exponential", {"time": "survival", "event": "died"}),
        ("well,arsenic,x,y\nA,2.5,0,0\nB,4.1,1,1\n", "normal", {"id": "well", "value": "arsenic"}),
        ("zip,seen,x,y\nA,2024-01-01,0,0\nB,2024-01-04,1,1\nB,2024-01-05,1,1\n", "permutation", {"date": "seen"}),
        ("zip,Tested,Positive,x,y\nA,9,2,0,0\nB,8,1,1,1\n", "bernoulli", {"cases": "Positive", "population": "Tested"}),
        ("Study no,Status,x,y\n1,Case,0,0\n2,Control,1,1\n3,Control,2,2\n", "bernoulli", {"cases": "Status"}),
        ("zip,Stage,x,y\nA,Stage II,0,0\nB,Stage I,1,1\n", "ordinal", {"category": "Stage"}),
        (
            "Case number,zip,Age at birth,Birth weight (g),x,y\n11,A,30,3400,0,0\n12,A,25,2900,0,0\n13,B,31,3100,1,1\n",
            "normal",
            {"id": "zip", "value": "Birth weight (g)", "cases": 1},
        ),
    ],
)
def test_a_proposal_runs(run, tmp_path, text, model, columns):
    (tmp_path / "my data.csv").write_text(text, encoding="utf-8")
    status, said = run("init", tmp_path / "study", "--data", tmp_path / "my data.csv")
    assert (status, "Still to settle" in said) == (0, False), said
    settings = load_params(tmp_path / "study" / "params.yaml")
    assert (settings.model, {role: getattr(settings.columns, role) for role in columns}) == (model, columns)
    status, said = run("check", tmp_path / "study" / "params.yaml")
    assert (status, f"{model} model" in said) == (0, True), said


@pytest.mark.parametrize("rows", ["Kew,B,30\nBow,Y,41\nLee,C,52\n", "Kew,B,m\nBow,Y,f\nLee,Y,f\n"])
def test_a_value_that_spells_a_role_is_no_header(run, tmp_path, rows):
    (tmp_path / "a.csv").write_text("Home borough,Lab serogroup,Other\n" + rows, encoding="utf-8")
    assert run("init", tmp_path, "--data", tmp_path / "a.csv")[0] == 0
    assert yaml.safe_load((tmp_path / "params.yaml").read_bytes())["columns"]["category"] == "Lab serogroup"


def test_a_proposal_passes_over_a_sheet_of_notes(run, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["Published", "Edition"], "": [2024, 2]}).to_excel(book, sheet_name="Notes", index=False)
        table = {"Area code": ["A", "B"], "No. of cases": [3, 4], "Mid-year population": [900, 800]}
        pd.DataFrame(table).to_excel(book, sheet_name="Table 1", index=False)
    assert run("init", tmp_path, "--data", tmp_path / "a.xlsx")[0] == 0
    assert load_params(tmp_path / "params.yaml").columns.cases == "No. of cases"


def test_a_proposal_says_what_is_still_missing(run, tmp_path):
    (tmp_path / "a.csv").write_text("county,deaths\nA,3\nB,4\n", encoding="utf-8")
    assert_names(run("init", tmp_path, "--data", tmp_path / "a.csv")[1], "Still to settle", "geography", "population")
    assert run("init", tmp_path / "new", "--data", tmp_path / "none.csv")[0] == 2
    assert not (tmp_path / "new").exists()


def test_check_describes_or_refuses_and_writes_nothing(run, tmp_path):
    (tmp_path / "params.yaml").write_text("model: poisson\ndata: a.csv\nwindow: {penalty: none}\n", encoding="utf-8")
    (tmp_path / "a.csv").write_text(TABLE, encoding="utf-8")
    status, said = run("check", tmp_path / "params.yaml")
    assert status == 0
    assert_names(said, "3: 'A', 'B', 'C'", "17, at 2 of the locations", "27,000", "`window.penalty` has no effect")
    (tmp_path / "a.csv").write_text(TABLE.replace("A,5", "A,<5"), encoding="utf-8")
    status, said = run("check", tmp_path / "params.yaml")
    assert (status, "'<5'" in said) == (2, True)
    assert len(list(tmp_path.iterdir())) == 2
