"""Tables as publishers lay them out: notes, labels, a column for each date, weeks and quarters, ids within names."""

from datetime import date

import pandas as pd
import pytest

from tests.readers.random_tables import PLACE, days, table
from tests.readers.reading import TABLE, assert_is_table, assert_names, cases, noted, people, read, refusal, warned

DAILY = {"time": {"unit": "day"}}
MONTHLY = {"time": {"unit": "month"}}
ISO = {"time": {"unit": "week", "week": "iso"}}


def span(study):
    return " ".join(str(date.fromordinal(day)) for day in (study.period.start, study.period.end))


def dated(dates):
    return table(places=4, date=list(dates))


@pytest.mark.parametrize(
    "notes",
    [
        "\nSource: ONS\n",
        '"---"\n"Dataset: deaths, 1999-2020"\n"1. Deaths of residents"\n',
        ",,,,\n1) provisional,,,,\n",
        "© Landesamt, 2024\nStand: 01.02.2024\n",
        "(3 rows)\n",
        "資料：厚生労働省\n",
    ],
)
def test_notes_below_a_table(tmp_path, notes):
    study = read(tmp_path, TABLE + notes)
    assert_is_table(study)
    assert "below the table" in noted(study) and not study.warnings


@pytest.mark.parametrize("row", ["Zeal,,,,", "Key West,7,,,", "Key West,<5,,,", "Source Bay,,,,"])
def test_a_last_row_with_gaps_is_no_note(tmp_path, row):
    assert_names(refusal(tmp_path, f"{TABLE}{row}\n"), "row 5", row.split(",")[0])


@pytest.mark.parametrize("units", [",n,persons,km,km", "text,count,count,m,m", "-,-,-,-,-"])
def test_a_row_of_units_is_refused_and_no_other_is_blamed(tmp_path, units):
    message = refusal(tmp_path, TABLE.replace("y\n", f"y\n{units}\n"))
    assert "row 2" in message and message.count("row ") == 1


def test_a_census_with_labels_prefixes_and_its_own_names(tmp_path):
    census = tmp_path / "census.csv"
    census.write_text("GEO_ID,B01\nGeography,Estimate!!Total\n0500000US42001,1200\n0500000US42003,800\n")
    population = {"file": census, "id": "GEO_ID", "population": "B01"}
    study = read(tmp_path, "id,cases,x,y\n42001,5,1,1\n42003,2,2,3\n", population=population)
    assert people(study) == {"42001": 1200, "42003": 800}


@pytest.mark.parametrize("form", ["Adams County (4200{})", "4200{} - Adams", "geoId/4200{}"])
def test_a_code_within_a_longer_id(tmp_path, form):
    data = f"id,cases,population\n{form.format(3)},5,100\n{form.format(1)},2,100\n"
    study = read(tmp_path, data, geography="id,x,y\n42001,1,1\n42003,2,3\n")
    assert cases(study) == {"42001": 2, "42003": 5} and "only in part" in warned(study)


def test_points_without_ids(tmp_path):
    study = read(tmp_path, "x,y,cases\n1,5,1\n1,5,0\n2,7,1\n1,5,1\n", model="bernoulli")
    assert cases(study) == {"1 5": 2, "2 7": 1}
    assert "coordinates`" not in refusal(tmp_path, "x,y\n1,5\n2,7\n")


@pytest.mark.parametrize("other", ["TOWN 2", "Tówn 2", "Town-2"])
def test_one_place_under_two_spellings(other):
    rows = dated(days(5))
    expected = cases(read(None, rows, **DAILY))
    rows.loc[12, "id"] = other
    study = read(None, rows, **DAILY)
    assert cases(study) == expected and other in warned(study)
    rows.loc[12, "id"] = "Twon 2"
    assert_names(refusal(None, rows, **DAILY), "Twon 2", "'Town 2'")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%m/%d/%y", "X%Y.%m.%d", "%d-%b-%y", "cases_%Y%m%d", "%d.%m.%Y deaths"])
def test_a_column_for_each_date(form):
    rows = dated(days(35))
    wide = rows.pivot(index=[*PLACE, "population"], columns="date", values="cases")
    found = read(None, wide.rename(columns=lambda day: pd.Timestamp(day).strftime(form)).reset_index(), **DAILY)
    long = read(None, rows, **DAILY)
    assert span(found) == span(long)
    assert found.data_sets[0].cases.count.tolist() == long.data_sets[0].cases.count.tolist()


def test_heads_in_a_given_format(tmp_path):
    data = "id,x,y,population,45352,45353\nA,1,1,100,3,4\nB,2,3,200,0,1\n"
    assert span(read(tmp_path, data, read={"date_format": "excel"}, **DAILY)) == "2024-03-01 2024-03-02"


def test_only_the_dated_columns_of_one_word_are_the_cases(tmp_path):
    data = "id,x,y,flu_2019,flu_2020,pop2019,pop2020\nA,1,1,3,4,100,110\nB,2,3,0,1,200,190\n"
    options = {"time": {"unit": "year"}, "population": data}
    assert "no column `cases`" in refusal(tmp_path, data, **options)
    assert cases(read(tmp_path, data, columns={"cases": "flu"}, **options)) == {"A": 7, "B": 1}


@pytest.mark.parametrize("form", ["2020-W{}", "2020{}", "KW {}/2020", "2020-S{}", "2020年第{}周", "2020-W{}-1"])
def test_weeks(form):
    assert span(read(None, dated(map(form.format, range(50, 54))), **ISO)) == "2020-12-07 2021-01-03"


def test_the_kind_of_week_is_never_guessed():
    rows = table(places=4, year=[2021], week=range(1, 5))
    assert "mmwr" in refusal(None, rows, time={"unit": "week"})
    assert span(read(None, rows, **ISO)) == "2021-01-04 2021-01-31"
    assert span(read(None, rows, time={"unit": "week", "week": "mmwr"})) == "2021-01-03 2021-01-30"
    saturdays = dated(pd.date_range("2021-01-09", periods=4, freq="7D"))
    assert span(read(None, saturdays, time={"unit": "week"})) == "2021-01-03 2021-01-30"
    assert "'2021-W53'" in refusal(None, dated(["2021-W52", "2021-W53"]), **ISO)


def test_weeks_are_no_months():
    assert "looks like a week" in refusal(None, dated(range(202401, 202420)), **MONTHLY)
    named = dated(range(202401, 202409)).rename(columns={"date": "SE"})
    assert "looks like a week" in refusal(None, named, columns={"date": "SE"}, **MONTHLY)


@pytest.mark.parametrize("form", ["{0}Q{1}", "T{1} {0}", "{0}.{1}", "{0}-{1}", "{0}{1}", "{1}/{0}", "{0}年第{1}季度"])
def test_quarters(form):
    rows = dated(form.format(year, quarter) for year in (2021, 2022) for quarter in range(1, 5))
    assert span(read(None, rows, time={"unit": "quarter"})) == "2021-01-01 2022-12-31"
    assert refusal(None, rows, **MONTHLY)


def test_months_saved_as_decimals():
    padded = dated(str(round(2023 + month / 100, 2)) for month in range(1, 13))
    assert span(read(None, padded, **MONTHLY)) == "2023-01-01 2023-12-31"
    for last in (10, 12):
        bare = dated(f"2023.{month}".rstrip("0") for month in range(1, last + 1))
        assert "January or October" in refusal(None, bare, **MONTHLY)


def test_a_year_a_month_and_a_day_make_a_date():
    rows = table(places=4, year=[2021], month=[2], day=range(3, 29))
    assert span(read(None, rows, **DAILY)) == "2021-02-03 2021-02-28"
    assert "'2021-02-29'" in refusal(None, rows.assign(day=rows.day + 1), **DAILY)


@pytest.mark.parametrize("stray", ["2024-04-07", "2025-03-10", "1900-01-01"])
def test_a_stray_date_is_named_by_its_row(tmp_path, stray):
    rows = dated(days(30))
    text = pd.concat([rows, rows[:1].assign(date=stray)]).drop(columns="population").to_csv(index=False)
    assert_names(warned(read(tmp_path, text, model="permutation", **DAILY)), "row 122", stray)
