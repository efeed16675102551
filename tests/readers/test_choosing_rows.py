"""`where`, `read.unplaced` and `read.case_label`."""

import pytest

from tests.readers.reading import PLACES, assert_names, cases, noted, people, read, refusal, warned

LIST = "id,date,{}\nA,2024-03-01,{}\nB,2024-03-02,{}\nB,2024-03-03,{}\n"
DATED = {"model": "permutation", "time": {"unit": "day"}, "geography": PLACES, "columns": {"cases": 1}}


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [("Disease", "X", "Y"), ("kind", "Confirmed", "Probable"), ("CID10", "A90", "A92"), ("icd", "250.1", "250.10")],
)
def test_pooled_kinds_get_a_warning_until_where_chooses(tmp_path, column, one, other):
    data = LIST.format(column, one, one, other)
    assert_names(warned(read(tmp_path, data, **DATED)), f"`{column}`", "where")
    chosen = read(tmp_path, data, where={column: one}, **DATED)
    assert cases(chosen) == {"A": 1, "B": 1, "C": 0} and not chosen.warnings
    assert not read(tmp_path, data, where={column: [one, other]}, **DATED).warnings


def test_other_columns_are_pooled_in_silence(tmp_path):
    assert not read(tmp_path, LIST.format("status", "open", "closed", "open"), **DATED).warnings


def test_a_slip_in_where_is_named(tmp_path):
    data = LIST.format("disease", "flu", "FLU", "mumps")
    assert "`disease`?" in refusal(tmp_path, data, where={"desease": "flu"}, **DATED)
    assert_names(refusal(tmp_path, data, where={"disease": "flue"}, **DATED), "'flue'", "'mumps'")
    study = read(tmp_path, data, where={"disease": ["flu", "mump"]}, **DATED)
    assert sum(cases(study).values()) == 2 and "'mump'" in warned(study)


def test_where_also_cuts_the_population(tmp_path):
    census = "id,sex,population\nA,F,10\nA,M,20\nB,F,30\nB,M,40\n"
    data = "id,sex,cases,x,y\nA,F,1,1,1\nA,M,2,1,1\nB,F,3,2,5\n"
    study = read(tmp_path, data, population=census, where={"sex": "F"})
    assert (cases(study), people(study)) == ({"A": 1, "B": 3}, {"A": 10, "B": 30})


def test_cases_with_no_known_place(tmp_path):
    data = "id,date\nformer,2023-01-01\nA,2024-03-01\n,2024-03-01\nZ,2024-03-02\nB,2024-03-02\n"
    options = DATED | {"time": {"unit": "day", "period": 2}}
    message = refusal(tmp_path, data, **options)
    assert "unplaced: leave_out" in message and "former" not in message
    study = read(tmp_path, data, read={"unplaced": "leave_out"}, **options)
    assert cases(study) == {"A": 1, "B": 1, "C": 0}
    assert_names(warned(study), "2 of the 4 cases", "row 4, 5")
    assert "outside the study period" in noted(study) and "outside" not in warned(study)


def test_a_row_that_is_left_out_needs_no_date(tmp_path):
    data = LIST.format("note", "", "", "")
    options = DATED | {"read": {"unplaced": "leave_out"}}
    assert_names(warned(read(tmp_path, data + ",,void\n", **options)), "no known place", "row 5")
    assert_names(refusal(tmp_path, data + "A,,\n", **options), "row 5", "empty")


def test_a_period_with_no_case_is_normal_only_in_a_prospective_scan(tmp_path):
    data = LIST.format("note", "", "", "")
    time = {"unit": "day", "end": "2024-06-01", "period": 7}
    assert not read(tmp_path, data, **DATED | {"time": time | {"analysis": "prospective"}}).has_cases
    assert "No case is in the study period" in refusal(tmp_path, data, **DATED | {"time": time})


@pytest.mark.parametrize(("case", "control"), [("larynx", "lung"), ("2", "1"), ("1", "-1"), ("+", "-")])
def test_any_two_labels(tmp_path, case, control):
    data = f"id,x,y,group\nA,1,1,{case}\nB,2,5,{control}\nB,2,5,{case}\nB,2,5,{case}\n"
    options = {"model": "bernoulli", "columns": {"cases": "group"}}
    assert_names(refusal(tmp_path, data, **options), f"'{case}'", f"'{control}'", "case_label")
    assert cases(read(tmp_path, data, read={"case_label": case}, **options)) == {"A": 1, "B": 2}
    assert "None is" in refusal(tmp_path, data, read={"case_label": "other"}, **options)
    assert "needs two" in refusal(tmp_path, data + "A,1,1,third\n", read={"case_label": case}, **options)
