"""Roles, outcomes and populations."""

import io

import pandas as pd
import pytest

from satwrap.engine.cells import tabulate
from satwrap.settings.params import settings_from_keywords
from tests.readers.reading import CASES, PLACES, TABLE, assert_names, by_place, cases, people, read, refusal, warned

PEOPLED = "id,population,x,y\nA,100,0,0\nB,200,1,0\nC,300,0,1\n"
STAGES = "id,category\nA,mild\nA,Grave\nB,none\nC,mild\nC,mild\n"
STRATA = "id,sex,cases,population\nA,f,4,100\nA,m,1,300\nB,f,2,200\nB,m,1,100\nC,f,0,100\nC,m,0,400\n"


def expected(study):
    return tabulate(study, settings_from_keywords(model="poisson")).tallies[0].size[0].tolist()


def test_a_row_is_a_case_unless_numbers_are_left_over(tmp_path):
    assert cases(read(tmp_path, "id,sex\nA,f\nC,m\nA,m\n", geography=PEOPLED)) == {"A": 2, "B": 0, "C": 1}
    for name in ("deaths", "Value"):
        text = f"id,{name}\nA,<5\nB,7\nC,9\n"
        assert_names(refusal(tmp_path, text, geography=PEOPLED), f"{{cases: {name}}}", "{cases: 1}")
    assert cases(read(tmp_path, text, geography=PEOPLED, columns={"cases": 1})) == {"A": 1, "B": 1, "C": 1}


def test_named_columns(tmp_path):
    text = TABLE.replace("id,cases,population", "Area Code,deaths,At Risk")
    columns = {"id": "area_code", "cases": "DEATHS", "population": "at risk"}
    assert people(read(tmp_path, text, columns=columns))["C"] == 25000
    assert_names(refusal(tmp_path, text, columns=columns | {"cases": "death"}), "`death`", "{cases: deaths}")
    assert "share a column" in refusal(tmp_path, text, columns=columns | {"population": "deaths"})


@pytest.mark.parametrize(
    ("model", "role"),
    [("bernoulli", "controls"), ("ordinal", "category"), ("normal", "value"), ("exponential", "time")],
)
def test_a_missing_role_is_named_with_the_columns(tmp_path, model, role):
    message = refusal(tmp_path, "id,cases,other\nA,3,u\nB,2,v\n", model=model, geography=PLACES)
    assert_names(message, f"no column `{role}`", "`other`")


def test_no_cases_and_no_coordinates(tmp_path):
    assert "no cases" in refusal(tmp_path, "id,cases\nA,0\n", geography=PEOPLED)
    assert "No coordinates" in refusal(tmp_path, CASES)


@pytest.mark.parametrize(
    "text",
    [
        CASES + "Grand Total,1,1\n",
        CASES + "D,1,10\nNorway,18,27010\n",
        STRATA + "A,Both,5,400\nB,Both,3,300\nC,Both,0,500\n",
    ],
)
def test_totals_are_refused(tmp_path, text):
    places = PLACES + "D,5,5\nNorway,9,9\n"
    assert "total" in refusal(tmp_path, text, geography=places).lower()


def test_a_group_called_all_is_no_total_unless_it_adds_up(tmp_path):
    assert cases(read(tmp_path, STRATA.replace(",m,", ",All,"), geography=PLACES))["A"] == 5


def test_strata_are_added_or_adjusted_for(tmp_path):
    assert people(read(tmp_path, STRATA, geography=PLACES)) == {"A": 400, "B": 300, "C": 500}
    study = read(tmp_path, STRATA, geography=PLACES, columns={"covariates": "sex"})
    assert expected(study) == pytest.approx([1.5 + 0.75, 3 + 0.25, 1.5 + 1])


def test_strata_match_across_files(tmp_path):
    census = pd.read_csv(io.StringIO(STRATA)).drop(columns="cases").iloc[::-1]
    options = {"geography": PLACES, "population": census, "columns": {"covariates": ["sex"]}}
    study = read(tmp_path, "id,Sex\n" + "A,F\n" * 6 + "B,M\n" * 2, **options)
    assert expected(study) == pytest.approx([2.25, 3.25, 2.5])
    assert_names(refusal(tmp_path, "id,sex\nA,female\n", **options), "row 2", "no population anywhere", "`sex`")
    assert_names(refusal(tmp_path, "id,sex\nA,f\n", **options | {"population": CASES}), "`sex` (", "population.csv")


def test_gaps_and_slips_in_strata_get_a_warning(tmp_path):
    study = read(tmp_path, STRATA.replace("C,m", "C,m."), geography=PLACES, columns={"covariates": "sex"})
    assert_names(warned(study), "'m.'", "place and stratum")


def test_a_population_repeated_by_a_join_counts_once(tmp_path):
    persons = "id,population\nA,100\nA,100\nA,100\nB,200\n"
    assert people(read(tmp_path, persons, geography=PLACES)) == {"A": 100, "B": 200, "C": 0}
    assert "differs" in refusal(tmp_path, persons + "B,300\n", geography=PLACES)
    joined = "id,cases,population\nA,1,100\nA,2,100\nA,3,100\nB,1,200\nB,4,200\nC,1,50\nC,2,50\n"
    assert people(read(tmp_path, joined, geography=PLACES)) == {"A": 100, "B": 200, "C": 50}


@pytest.mark.parametrize("again", ["A,5,1200\n", CASES.split("\n", 1)[1]])
def test_rows_pasted_twice_are_refused(tmp_path, again):
    assert_names(refusal(tmp_path, CASES + again, geography=PLACES), "row 5 (id A)", "duplicate")


def test_places_that_only_the_population_lists(tmp_path):
    assert cases(read(tmp_path, "id\nB\n", population=PEOPLED)) == {"B": 1, "A": 0, "C": 0}
    message = refusal(tmp_path, "id,x,y\nA,0,0\n", population="id,population\nA,5\nB,7\n")
    assert_names(message, "population.csv, row 3 (id B)", "no coordinates")
    message = refusal(tmp_path, "id\nC\n", geography=PLACES, population="id,population\nA,5\n")
    assert_names(message, "(id C)", "no population in population.csv")


def test_places_without_cases_keep_the_population_that_the_map_gives(tmp_path):
    assert people(read(tmp_path, "id,population\nA,100\n", geography=PEOPLED)) == {"A": 100, "B": 200, "C": 300}


def test_half_a_pair_of_coordinates_is_not_ignored(tmp_path):
    text = TABLE.replace("x,y", "east,north")
    assert "no column `y`" in refusal(tmp_path, text, geography=PLACES, columns={"x": "east"})


def test_expected_counts_or_population(tmp_path):
    text = "id,cases,population,expected\nA,1,10,0.5\nB,2,10,1.5\nC,1,20,2\n"
    study = read(tmp_path, text, geography=PLACES)
    assert expected(study) == [0.5, 1.5, 2]
    assert "{population: population}" in warned(study)
    study = read(tmp_path, text, geography=PLACES, columns={"population": "population"})
    assert (expected(study), study.warnings) == ([1, 1, 2], ())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,cases,controls\nA,1,2\nB,0,1\n", {}),
        ("id,cases,population\nA,1,3\nB,0,1\n", {}),
        ("id,cases\nA,0\nA,1\nA,0\nB,0\n", {}),
        ("id,cases\nA,no\nA,Yes\nA,no\nB,no\n", {}),
        ("id\nA\n", {"population": "id,population\nA,3\nB,1\n"}),
    ],
)
def test_bernoulli_in_each_form(tmp_path, text, options):
    study = read(tmp_path, text, model="bernoulli", geography=PLACES, **options)
    assert cases(study) == {"A": 1, "B": 0, "C": 0}
    assert by_place(study, study.data_sets[0].controls) == {"A": 2, "B": 1, "C": 0}


def test_bernoulli_faults(tmp_path):
    options = {"model": "bernoulli", "geography": PLACES}
    assert "row 2" in refusal(tmp_path, "id,cases,population\nA,4,3\nB,0,1\n", **options)
    assert "`healthy`" in refusal(tmp_path, "id,cases,healthy\nA,1,30\nB,0,10\n", **options)
    assert "no controls" in refusal(tmp_path, "id,cases,controls\nA,1,0\n", **options)


def test_ordinal_categories(tmp_path):
    options = {"model": "ordinal", "geography": PLACES}
    assert_names(refusal(tmp_path, STAGES, **options), "categories: ['mild', 'Grave', 'none']")
    assert_names(refusal(tmp_path, STAGES, categories=["none", "mild"], **options), "row 3", "'Grave'")
    study = read(tmp_path, STAGES, categories=["none", "mild", "moderate", "grave"], **options)
    data = study.data_sets[0]
    assert data.categories == ("none", "mild", "grave")
    assert list(zip(data.cases.place, data.cases.category, data.cases.count, strict=True)) == [
        (0, 1, 1),
        (0, 2, 1),
        (1, 0, 1),
        (2, 1, 2),
    ]
    assert "'moderate'" in warned(study)


def test_categories_that_show_their_order(tmp_path):
    options = {"model": "ordinal", "geography": PLACES}
    assert read(tmp_path, "id,category\nA,10\nB,9\nC,9.0\n", **options).data_sets[0].categories == ("9", "10")
    frame = pd.DataFrame({"id": ["A", "B"], "category": pd.Categorical(["high", "low"], ["low", "high"], ordered=True)})
    assert read(tmp_path, frame, **options).data_sets[0].categories == ("low", "high")
    frame = frame.assign(category=pd.cut([10, 2], [0, 5, 30]))
    assert read(tmp_path, frame, **options).data_sets[0].categories == ("(0, 5]", "(5, 30]")


def test_multinomial_categories(tmp_path):
    options = {"model": "multinomial", "geography": PLACES}
    assert read(tmp_path, STAGES, **options).data_sets[0].categories == ("Grave", "mild", "none")
    assert_names(refusal(tmp_path, STAGES + "B,Mild\n", **options), "'mild', 'Mild'")
    assert "Two are needed" in refusal(tmp_path, "id,category\nA,u\nB,u\n", **options)


def test_survival(tmp_path):
    options = {"model": "exponential", "geography": PLACES}
    for text in ("id,time,censored\nA,2.5,0\nB,4,1.0\n", "id,time,event\nA,2.5,TRUE\nB,4,false\n"):
        rows = read(tmp_path, text, **options).data_sets[0].cases
        assert (rows.value.tolist(), rows.censored.tolist()) == ([2.5, 4], [False, True])
    assert_names(refusal(tmp_path, "id,time,event\nA,0,1\nB,4,2\n", **options), "'0' is not above 0", "'2' is neither")
    spans = pd.DataFrame({"id": ["A", "B"], "time": pd.to_timedelta([36, 48], "h")})
    assert read(tmp_path, spans, **options).data_sets[0].cases.value.tolist() == [1.5, 2]
    assert "contradicts" in refusal(tmp_path, "id,time,event,censored\nA,1,1,1\n", **options)
    assert "no survival time counts as censored" in warned(read(tmp_path, "id,time\nA,1\n", **options))


def test_a_column_called_weight_can_be_the_measurement(tmp_path):
    text = "id,value,weight\nA,-1.5,2\nB,3,4\n"
    options = {"model": "normal", "geography": PLACES}
    study = read(tmp_path, text, **options)
    assert (study.data_sets[0].cases.weight.tolist(), "weighted" in warned(study)) == ([2, 4], True)
    rows = read(tmp_path, text, columns={"value": "weight", "cases": 1}, **options).data_sets[0].cases
    assert (rows.value.tolist(), rows.weight) == ([2, 4], None)


def test_the_words_case_and_control(tmp_path):
    text = "id,cases,x,y\nA,Control,0,0\nA,case,0,0\nB,CONTROL,1,1\n"
    assert cases(read(tmp_path, text, model="bernoulli")) == {"A": 1, "B": 0}
    assert "'Excluded'" in refusal(tmp_path, text + "B,Excluded,1,1\n", model="bernoulli")


@pytest.mark.parametrize(("top", "warns"), [("9", True), ("3", False)])
def test_a_code_for_unknown_is_not_ranked_in_silence(tmp_path, top, warns):
    study = read(tmp_path, f"id,category,x,y\nA,1,0,0\nA,2,0,0\nB,{top},1,1\n", model="ordinal")
    assert ("not known" in warned(study)) == warns


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        ("exponential", "id,time,event,x,y\nA,1,0,0,0\nB,2,0,1,1\n", "every survival time is censored"),
        ("normal", "id,value,x,y\nA,7,0,0\nB,7,1,1\n", "the same in every row"),
    ],
)
def test_outcomes_without_contrast_are_refused(tmp_path, model, text, words):
    assert words in refusal(tmp_path, text, model=model)


@pytest.mark.parametrize("role", ["event", "censored"])
def test_a_note_says_which_word_is_the_event(tmp_path, role):
    table = "id,x,y,time,vital\nA,1,2,30,Dead\nB,3,4,50,Alive\nC,5,7,20,Dead\n"
    study = read(tmp_path, table, model="exponential", columns={role: "vital"})
    assert study.data_sets[0].cases.censored.tolist() == [False, True, False]
    assert "In `vital`, 'Dead' is the event, and the other times are censored." in map(str, study.notes)
