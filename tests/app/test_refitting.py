"""The settings follow a change of table or sheet, and the form offers only columns that fit."""

import numpy as np
import pandas as pd
import pytest

from satwrap.app.files.params_file import ParamsFile
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.findings import Findings
from satwrap.app.forms.params_form import params_form
from satwrap.app.worker import inspection, proposing
from satwrap.app.worker.refitting import refit
from satwrap.core.display.templating import TEMPLATES
from satwrap.core.errors import InputError
from satwrap.settings.params import load_params

COUNTS = pd.read_csv(TEMPLATES / "example" / "cases.csv")


@pytest.fixture
def params(tmp_path):
    """A study of the sheet `Plain`."""
    odd = COUNTS.set_axis(["Health district", "Stillborn\nbabies", "Residents"], axis=1)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"Source": ["The registry"]}).to_excel(book, sheet_name="Notes", index=False)
        COUNTS.assign(sex=["F", "M"] * 75).to_excel(book, sheet_name="Plain", index=False)
        odd.to_excel(book, sheet_name="Odd", index=False)
    (tmp_path / "map.geojson").write_bytes((TEMPLATES / "example" / "districts.geojson").read_bytes())
    study = StudyFolder(tmp_path, tmp_path / "params.yaml")
    proposing.start(study, "book.xlsx")
    params = ParamsFile(study)
    params.change({"geography.file": "map.geojson", "geography.id": "name"})
    params.write(f"# My own note\n{params.text()}")
    return params


def choose(params, key, value):
    params.change({key: value})
    refit(params.study)
    return params_form(params, Findings.model_validate(inspection.inspect(params.study)))


def test_another_sheet_gets_its_own_columns_and_questions(params):
    choose(params, "read.sheet", "Odd")
    [question] = params.questions()
    params.answer(question, dict(question.answers[:1]))
    columns = load_params(params.study.source).columns
    assert (columns.id, columns.cases, columns.population) == ("Health district", "Stillborn\nbabies", "Residents")
    form = choose(params, "read.sheet", "Odd")
    assert form.open_count == 0
    assert [one.value for one in form.fields["columns.cases"].choices].count("Stillborn babies") == 1
    assert form.fields["columns.cases"].values == ["Stillborn babies"]
    assert form.fields["columns.covariates"].choices == form.fields["by"].choices == []
    assert params.text().startswith("# My own note\n")


def test_a_look_at_other_sheets_loses_no_choice(params):
    params.change({"model": "bernoulli", "direction": "low"})
    before = load_params(params.study.source)
    for sheet in ("Notes", "Odd", "Plain"):
        form = choose(params, "read.sheet", sheet)
    assert (form.open_count, load_params(params.study.source)) == (0, before)


def test_a_corrected_file_that_lacks_a_covariate_gives_an_error_and_no_unadjusted_scan(params):
    params.change({"columns.covariates": ["sex"]})
    COUNTS.rename(columns={"cases": "deaths"}).to_csv(params.study.path("new.csv"), index=False)
    form = choose(params, "data", "new.csv")
    settings = load_params(params.study.source)
    assert (settings.columns.cases, settings.read.sheet) == ("deaths", None)
    assert form.fields["columns.covariates"].needs_attention
    assert [one.label for one in form.fields["columns.covariates"].choices] == ["sex (not found)"]


def test_a_line_list_in_place_of_counts_changes_the_model(params):
    params.study.path("list.csv").write_bytes((TEMPLATES / "example" / "watch" / "registry.csv").read_bytes())
    choose(params, "data", "list.csv")
    settings = load_params(params.study.source)
    assert (settings.model, settings.columns.date, settings.columns.cases) == ("permutation", "onset", 1)


def started(params, table):
    """Anew, from this table and the map."""
    table.to_csv(params.study.path("new.csv"), index=False)
    proposing.start(params.study, "new.csv")
    params.change({"geography.file": "map.geojson"})
    params.change(proposing.link(params.study, "geography"))
    return params.given()


def test_a_line_lists_place_is_found_and_not_its_case_number(params):
    homes = np.repeat(COUNTS.district + " District", 3)
    given = started(params, pd.DataFrame({"Case ID": range(450), "Lives in": homes, "Onset": "2024-01-31"}))
    assert (given["columns"]["id"], given["geography"]["id"]) == ("Lives in", "name")


def test_a_map_that_comes_with_points_is_drawn_under_them(params):
    given = started(params, pd.DataFrame({"lat": [1.5, 2.5, 3.5], "lon": [1.5, 2.5, 3.5], "cases": [0, 1, 1]}))
    assert (given["map"], "geography" in given) == ({"boundaries": "map.geojson"}, False)


def test_a_map_and_a_table_in_each_others_box_are_refused(params):
    params.change({"data": "map.geojson", "read.sheet": None, "geography.file": "book.xlsx"})
    with pytest.raises(InputError, match="each in the other's box"):
        proposing.link(params.study, "geography")


def test_the_maps_id_follows_the_tables(params):
    assert proposing.follow_id(params.study) == {}
    params.change({"geography.id": "code"})
    assert proposing.follow_id(params.study) == {"geography.id": "name"}


def test_a_file_that_was_not_handed_over_is_asked_for(params):
    [remark] = choose(params, "geography.file", "wards.zip").fields["geography.file"].remarks
    assert remark.pieces[0].text.startswith("The study has no file wards.zip")


def test_a_table_without_headings_and_a_census_with_odd_ones_are_joined(params):
    codes = 7000 + 3 * np.arange(150)
    pd.DataFrame({"key": codes, "lat": codes / 200, "lon": 5.5}).to_csv(params.study.path("a.csv"), index=False)
    COUNTS.assign(district=codes).to_csv(params.study.path("b.csv"), index=False, header=False)
    pd.DataFrame({"code": codes, "year": 2020, "Souls": COUNTS.population}).to_csv(
        params.study.path("c.csv"), index=False
    )
    proposing.start(params.study, "b.csv")
    for section, name in (("geography", "a.csv"), ("population", "c.csv")):
        params.change({f"{section}.file": name})
        params.change(proposing.link(params.study, section))
    given = params.given()
    assert (given["columns"]["id"], given["geography"]["id"]) == ("column_1", "key")
    assert given["population"] == {"file": "c.csv", "id": "code", "population": "Souls"}
    form = choose(params, "read.header", "true")
    assert form.fields["read.header"].values == ["true"]
    assert "7000" in [one.value for one in form.fields["columns.id"].choices]
