"""Numbers, dates and ids, cell by cell."""

from datetime import date

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap.readers.cells.dates import parse_date, read_dates
from satwrap.readers.cells.ids import match_labels
from satwrap.readers.cells.numbers import read_numbers
from tests.readers.reading import CASES, PLACES, TABLE, assert_names, cases, people, read, refusal, warned


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f")]),
)
def test_numbers_in_any_country(cents, marks):
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    readings = read_numbers(pa.array([f"{cent / 100:,.2f}".translate(spelling) for cent in cents]))
    assert readings.read_with(readings.own_mark).tolist() == [cent / 100 for cent in cents]


@pytest.mark.parametrize(("text", "value"), [("1.5E3", 1500), ("−4.5", -4.5), ("１２", 12), ("12,34,567", 1234567)])
def test_odd_spellings(text, value):
    assert read_numbers(pa.array([text])).point.tolist() == [value]


@pytest.mark.parametrize("text", ["12¹", "1,2,3", "12 34", "nan", "inf", "1e999", "0x10", "5%", "1_000", "--1"])
def test_what_is_no_number(tmp_path, text):
    assert_names(refusal(tmp_path, TABLE.replace("800", f'"{text}"')), "row 3 (id B)", "`population`", text)


def test_a_doubtful_mark_is_asked_for(tmp_path):
    text = "id;cases;population\nA;5;1.200\nB;0;800\nC;12;25.000\n"
    assert_names(refusal(tmp_path, text, geography=PLACES), "'1.200'", "read: {decimal")
    assert people(read(tmp_path, text, geography=PLACES, read={"decimal": ","}))["A"] == 1200
    assert people(read(tmp_path, text, geography=PLACES, read={"decimal": "."}))["A"] == 1.2


def test_a_count_cannot_have_decimals(tmp_path):
    assert cases(read(tmp_path, CASES.replace(",", ";").replace(";12;", ";1.012;"), geography=PLACES))["C"] == 1012


def test_mixed_marks_are_refused(tmp_path):
    assert_names(refusal(tmp_path, TABLE.replace("320.5", '"320,5"')), "row 3", "'320,5'", "decimal mark")


def test_several_faults_come_at_once(tmp_path):
    text = TABLE.replace("A,5", "A,<5").replace("B,0,800", "B,1.5,-9") + "D,3,0,1,1\nE,,7,2,2\nF,1,9,,\nA,1,9,0,1\n"
    assert_names(
        refusal(tmp_path, text),
        "data.csv, row 2 (id A), column `cases`: '<5' is a suppressed",
        "row 3 (id B), column `cases`: '1.5' is not a whole",
        "row 3 (id B), column `population`: '-9' is negative",
        "row 5 (id D): it has cases, but its population",
        "row 6 (id E), column `cases`: the cell is empty",
        "row 7 (id F): this place has no coordinates",
        "row 8 (id A): its coordinates differ",
    )


def test_many_like_faults_are_counted(tmp_path):
    message = refusal(tmp_path, TABLE + "".join(f"P{n},*,9,{n},1\n" for n in range(1003)))
    assert len(message.splitlines()) == 3
    assert "1,000 more" in message


@pytest.mark.parametrize(
    "text",
    [
        *("2024-01-31", "2024/1/31", "20240131", "31.01.2024", "31/1/2024", "31 Jan 2024", "31JAN2024"),
        *("January 31st, 2024", "Wed, 31 Jan 2024", "2024. 1. 31.", "2024년 1월 31일"),
    ],
)
def test_date_spellings(text):
    assert parse_date(text) == (date(2024, 1, 31).toordinal(), "day")


def test_months_years_and_weeks():
    march = date(2024, 3, 1).toordinal()
    assert {parse_date(text) for text in ("2024-03", "03/2024", "Mar 2024", "202403")} == {(march, "month")}
    assert parse_date("2024") == (date(2024, 1, 1).toordinal(), "year")
    assert parse_date("2024-W05") == (date(2024, 2, 4).toordinal(), "day")


@pytest.mark.parametrize("text", ["2024-02-30", "1/2/24", "45296", "31 Foo 2024", "", "0000"])
def test_what_is_no_date(text):
    assert parse_date(text) is None


def test_one_date_settles_the_order_of_its_column():
    assert read_dates(["1/2/2024", "3/3/2024"]).doubtful == [0]
    assert read_dates(["13/2/2024", "2/13/2024"]).doubtful == [0, 1]
    assert read_dates(["1/2/2024", "13/2/2024"]).dates[0].day == date(2024, 2, 1).toordinal()
    assert read_dates(["1/2/2024", "2/13/2024"]).dates[0].day == date(2024, 1, 2).toordinal()


def test_ids_match_loosely_only_when_nothing_else_could():
    assert match_labels(["1001", "1002.0", "ab", "e\u0301"], ["é", "AB", "01002", "01001"]) == [3, 2, 1, 0]
    assert match_labels(["1"], ["01", "001"]) == [None]
    assert match_labels(["1", "01"], ["01"]) == [None, 0]
    assert match_labels(["1.000", "1e3", "10"], ["1", "1000", "1.0"]) == [None, None, None]


def test_ids_are_text(tmp_path):
    ids = ("NA", "007", "7", "1e5", "nan", "=1+1", "São Tomé")
    text = "id,cases,population,x,y\n" + "".join(f"{name},1,9,{n},0\n" for n, name in enumerate(ids))
    assert read(tmp_path, text).places.ids == ids


def test_lost_zeros_are_restored_with_a_note(tmp_path):
    study = read(tmp_path, "id,cases,population\n1002.0,2,9\n1001,1,9\n", geography="id,x,y\n01001,0,0\n01002,1,1\n")
    assert cases(study) == {"01001": 1, "01002": 2}
    assert_names(warned(study), "'1002.0'", "'01002'")


def test_an_unknown_id_is_told_once(tmp_path):
    message = refusal(tmp_path, CASES + "Z,1,9\nZ,2,8\n", geography=PLACES)
    assert_names(message, "row 5 (id Z)", "geography.csv")
    assert "\n" not in message
