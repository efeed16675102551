"""The checks that guess: rows of totals, and running totals."""

import numpy as np
import pandas as pd
import pytest

from tests.readers.random_tables import PLACE, days, ordinary, table
from tests.readers.reading import assert_names, cases, noted, read, refusal, warned

DAILY = {"time": {"unit": "day"}}
CUMULATIVE = {"read": {"cumulative": True}}


def with_total(rows, by, **labels):
    return pd.concat([rows, rows.groupby(by, as_index=False)[["cases", "population"]].sum().assign(**labels)])


def regions(rows, names):
    parts = rows.groupby(np.arange(len(rows)) % len(names))
    return parts.agg({"cases": "sum", "population": "sum", "x": "mean", "y": "mean"}).assign(id=names)


def running(rows, by="id"):
    return rows.assign(cases=rows.groupby(by).cases.cumsum())


def sums(rows):
    return rows.groupby("id").cases.sum().to_dict()


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_ordinary_random_tables_are_left_alone(first):
    for seed in range(first, first + 50):
        rows, options = ordinary(seed)
        study = read(None, rows, **options)
        assert "total" not in warned(study), seed
        assert cases(study) == sums(rows), seed


@pytest.mark.parametrize("seed", range(10))
def test_a_total_is_found_in_random_tables_whatever_its_label(seed):
    rows = table(seed, 12 + 3 * seed, 10 ** (seed / 5 - 4), sex=["1", "2"], age=["a", "b", "c"])
    column, other = ("sex", "age") if seed % 2 else ("age", "sex")
    whole = with_total(rows, [*PLACE, other], **{column: "Ж"}).sample(frac=1, random_state=seed)
    assert_names(refusal(None, whole), f"`{column}`", "'Ж'", "total", "where")
    assert cases(read(None, whole, where={column: sorted(set(rows[column]))})) == sums(rows)


def test_a_total_of_rare_cases_needs_no_population_beside_it():
    rows = with_total(table(rate=3e-5, sex=["1", "2"]), PLACE, sex="9").drop(columns="population")
    assert_names(refusal(None, rows, population=table()[["id", "population"]]), "'9'", "total")


def test_a_band_that_overlaps_others():
    rows = table(age=["0-14", "15-64", "65+"])
    adults = with_total(rows[rows.age != "0-14"], PLACE, age="15+")
    assert_names(refusal(None, pd.concat([rows[rows.age == "0-14"], adults])), "'15+'", "total")


def test_a_total_that_also_holds_those_of_unknown_sex_gets_a_warning():
    rows = with_total(table(sex=["F", "M"]), PLACE, sex="T").reset_index(drop=True)
    rows.loc[rows.index[-8:], "cases"] += 1
    assert_names(warned(read(None, rows)), "'T'", "look like totals")


def test_a_year_among_its_months():
    rows = table(date=[f"2023-{month:02}" for month in range(1, 13)])
    years = rows.groupby([*PLACE, "population"], as_index=False).cases.sum().assign(date="2023")
    assert_names(refusal(None, pd.concat([rows, years])), "'2023'", "total")


@pytest.mark.parametrize("levels", [[["Cymru"]], [["Nord", "Mitte", "Süd"]], [["Cymru"], ["Nord", "Mitte", "Süd"]]])
def test_regions_among_their_districts(levels):
    rows = table()
    mixed = pd.concat([rows, *(regions(rows, names) for names in levels)]).sample(frac=1, random_state=1)
    message = refusal(None, mixed)
    assert "total of other places" in message and "Town" not in message


def test_a_nation_with_a_rounded_population_gets_a_warning():
    rows = table()
    rows = pd.concat([rows, regions(rows, ["Cymru"])])
    assert_names(warned(read(None, rows.assign(population=rows.population.round(-2)))), "'Cymru'", "look like totals")


def test_a_total_that_is_not_on_the_map_can_be_left_out():
    rows = table()
    data = pd.concat([rows, regions(rows, ["Cymru"])]).drop(columns=["x", "y"])
    places = rows[PLACE]
    assert "unplaced: leave_out" in refusal(None, data, geography=places)
    assert cases(read(None, data, geography=places, read={"unplaced": "leave_out"})) == sums(rows)


def test_a_row_called_total_that_is_left_out_loses_no_cases():
    rows = table()
    data = pd.concat([rows, regions(rows, ["Total"])]).drop(columns=["x", "y"])
    study = read(None, data, geography=rows[PLACE], read={"unplaced": "leave_out"})
    assert "1 row of totals" in noted(study)
    assert not warned(study)


@pytest.mark.parametrize("seed", range(10))
def test_random_running_totals_are_refused_and_give_back_their_counts(seed):
    strata = {"sex": ["F", "M"]} if seed % 2 else {}
    rows = table(seed, rate=10 ** (seed / 5 - 4.5), **strata, date=days(6 + 3 * seed))
    totals = running(rows, ["id", *strata]).sample(frac=1, random_state=seed)
    assert "cumulative: true" in refusal(None, totals, **DAILY)
    assert "cumulative: true" in refusal(None, totals)
    found = read(None, totals, **DAILY, **CUMULATIVE)
    plain = read(None, rows.loc[totals.index], **DAILY)
    for column in ("place", "day", "count"):
        assert np.array_equal(*(getattr(study.data_sets[0].cases, column) for study in (found, plain)))


def test_totals_that_seldom_rise_get_a_warning():
    rows = running(table(places=60, rate=1e-6, date=days(8)))
    assert "running totals" in warned(read(None, rows.assign(cases=rows.cases + rows.population // 5000), **DAILY))


def test_totals_for_the_year_to_date():
    rows = table(year=[2022, 2023], month=range(1, 13))
    monthly = {"time": {"unit": "month"}}
    totals = running(rows, ["id", "year"])
    assert "cumulative: true" in refusal(None, totals, **monthly)
    study = read(None, totals, **monthly, **CUMULATIVE)
    assert cases(study) == sums(rows) and "anew with the year" in noted(study)


def test_a_small_fall_is_a_correction_and_plain_counts_are_no_totals():
    rows = table(date=days(20))
    totals = running(rows)
    totals.loc[5, "cases"] = totals.cases[6] + 2
    study = read(None, totals, **DAILY, **CUMULATIVE)
    assert cases(study) == sums(rows) and "correction" in warned(study)
    assert "lower than on the date before" in refusal(None, rows, **DAILY, **CUMULATIVE)


def test_the_user_can_say_that_rising_counts_are_counts():
    totals = running(table(date=days(8)))
    assert cases(read(None, totals, **DAILY, read={"cumulative": False})) == sums(totals)
