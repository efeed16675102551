"""Rows that lack a date, an outcome or a covariate."""

from datetime import date

import pandas as pd
import pytest

from tests.readers.reading import PLACES, assert_names, cases, read, refusal, warned

LEAVE_OUT = {"incomplete": "leave_out"}
VISITS = """id,onset,specimen,sex
A,2024-01-01,2024-01-05,F
B,,2024-01-02,M
C,NA,2024-01-03,F
C,2024-01-04,,M
"""
BY_DAY = {"model": "permutation", "geography": PLACES, "time": {"unit": "day"}}


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_row_takes_the_first_date_that_is_filled(tmp_path, is_typed):
    (tmp_path / "visits.csv").write_text(VISITS)
    data = pd.read_csv(tmp_path / "visits.csv", parse_dates=["onset"]) if is_typed else VISITS
    study = read(tmp_path, data, columns={"date": ["onset", "specimen"]}, **BY_DAY)
    assert sorted(study.data_sets[0].cases.day - date(2023, 12, 31).toordinal()) == [1, 2, 3, 4]


def test_a_bad_date_is_reported_in_its_own_column(tmp_path):
    columns = {"date": ["onset", "specimen"]}
    assert_names(refusal(tmp_path, VISITS + "A,,soon,F\n", columns=columns, **BY_DAY), "row 6", "column `specimen`")
    assert_names(refusal(tmp_path, VISITS, columns={"date": ["onset", "tested"]}, **BY_DAY), "no column `tested`")


def test_rows_without_a_date_or_a_covariate_are_refused_or_counted(tmp_path):
    data = VISITS + "A,2024-01-02,,\n"
    options = {"columns": {"date": "onset", "covariates": ["sex"]}, **BY_DAY}
    assert_names(refusal(tmp_path, data, **options), "row 3", "incomplete: leave_out")
    study = read(tmp_path, data, read=LEAVE_OUT, **options)
    assert cases(study) == {"A": 1, "B": 0, "C": 1}
    assert_names(warned(study), "3 rows", "`onset`", "`sex`")


@pytest.mark.parametrize(("case", "control"), [("1", "0"), ("yes", "no")])
def test_a_person_without_an_outcome_is_no_control(tmp_path, case, control):
    data = f"id,cases\nA,\nA,{case}\nB,{control}\nC,{control}\n"
    said = refusal(tmp_path, data, model="bernoulli", geography=PLACES)
    assert "incomplete: leave_out" in said
    assert "Write 0" not in said
    study = read(tmp_path, data, model="bernoulli", geography=PLACES, read=LEAVE_OUT)
    assert study.data_sets[0].controls.count.sum() == 2


def test_a_missing_count_whose_people_stay_at_risk_is_pointed_out(tmp_path):
    people = "id,population\nA,10\nB,10\nC,10\n"
    study = read(tmp_path, "id,cases\nA,3\nB,\nC,1\n", geography=PLACES, population=people, read=LEAVE_OUT)
    assert "as if it were 0" in warned(study)


def test_gaps_outside_the_study_period_are_no_fault(tmp_path):
    years = [f"{place},{year},{count}" for place in "ABC" for year, count in ((2019, ""), (2020, 2), (2021, 3))]
    data = "\n".join(["id,year,cases", *years, "A,2018,<5"])
    people = "id,year,population\nA,2010,\nA,2020,90\nB,2020,80\nC,2020,70\n"
    options = {"geography": PLACES, "population": people}
    study = read(tmp_path, data, time={"unit": "year", "start": date(2020, 1, 1)}, **options)
    assert cases(study) == {"A": 5, "B": 5, "C": 5}
    assert "is empty" in refusal(tmp_path, data, time={"unit": "year", "start": date(2019, 1, 1)}, **options)


@pytest.mark.parametrize("gap", ["", "NA"])
@pytest.mark.parametrize("column", ["x", "income"])
def test_a_coordinate_or_a_covariate_may_be_missing_outside_the_study_period(tmp_path, column, gap):
    rows = pd.DataFrame({"id": list("AAABBB"), "x": [0, 0, 0, 9, 9, 9], "y": 0, "year": [2019, 2020, 2021] * 2})
    rows = rows.assign(cases=2, population=100, income=[3, 1, 4, 1, 5, 9]).astype(str)
    rows.loc[0, column] = gap
    options = {"columns": {"continuous": ["income"]}, "time": {"unit": "year", "start": date(2020, 1, 1)}}
    assert cases(read(tmp_path, rows, **options)) == {"A": 4, "B": 4}


def test_a_warning_of_one_data_set_names_it(tmp_path):
    data = "id,source,cases\nA,lab,\nA,lab,1\nB,lab,0\nB,ward,1\nC,ward,0\n"
    sets = [{"name": name, "where": {"source": name}} for name in ("lab", "ward")]
    study = read(tmp_path, data, model="bernoulli", geography=PLACES, read=LEAVE_OUT, data_sets=sets)
    assert "Data set `lab`: Left out" in warned(study)


def test_a_dated_row_whose_people_stay_at_risk_is_pointed_out(tmp_path):
    rows = [f"{place},2024-01-0{day},3,100" for place in "ABC" for day in (1, 2, 3)]
    data = "\n".join(["id,date,cases,population", *rows[1:], "A,,3,100"])
    assert "as if they had no cases" in warned(read(tmp_path, data, read=LEAVE_OUT, **BY_DAY | {"model": "poisson"}))
