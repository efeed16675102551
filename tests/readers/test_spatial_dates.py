"""A purely spatial scan of dated rows: which censuses they meet, and over how long their rate is taken."""

import numpy as np
import pandas as pd
import pytest

from tests.analysis.fit.made_up import analysed, corner, grid
from tests.readers.reading import read, warned

PLACES = grid(4)
NEAR = corner(PLACES, 2)
YEARS = np.arange(2000, 2021)
KEYS = {"geography": PLACES, "mrcs": {"criterion": "none"}}


def census(growth=1000):
    people = 10_000 + growth * np.outer(NEAR, YEARS - 2000)
    return pd.DataFrame({"id": PLACES.id.repeat(21), "year": np.tile(YEARS, 16), "population": people.ravel()})


def cases(people, years, risk=1):
    """1,000 per 100,000 a year, times `risk` in the corner."""
    rows = people[people.year.isin(years)]
    return rows.assign(cases=rows.population // 100 * np.where(rows.id.isin(PLACES.id[NEAR]), risk, 1))


def by_half_year(rows):
    return pd.concat(rows.assign(month=month, cases=rows.cases // 2) for month in (1, 12))


def as_first_days(rows):
    return rows.assign(date=rows.year.astype(str) + "-01-01").drop(columns="year")


@pytest.mark.parametrize("role", ["population", "expected"])
@pytest.mark.parametrize(
    ("years", "form"),
    [([2018, 2019, 2020], None), ([2001], None), ([2000, 2001, 2020], None), ([2017, 2018], by_half_year)],
)
def test_cases_meet_the_census_of_their_years(years, form, role):
    rows = cases(census(), years).drop(columns="population")
    result = analysed(form(rows) if form else rows, population=census().rename(columns={"population": role}), **KEYS)
    assert result.locations.ode.tolist() == pytest.approx([1] * 16, abs=0.005)


@pytest.mark.parametrize("form", [lambda rows: rows, by_half_year, as_first_days])
@pytest.mark.parametrize("people", [census(0), census(0)[["id", "population"]].drop_duplicates(), None])
def test_the_rate_of_dated_rows_is_a_yearly_one(people, form):
    rows = cases(census(0), [2017, 2018, 2019], risk=2)
    rows = form(rows.assign(cases=rows.cases + 2 * (rows.year - 2018)))
    rows = rows if people is None else rows.drop(columns="population")
    result = analysed(rows, time=None, population=people, **KEYS)
    assert result.clusters.rate.tolist() == pytest.approx([2000])


def test_a_population_that_is_added_up_over_the_years_is_person_time():
    result = analysed(cases(census(), [2017, 2018, 2019], risk=2), **KEYS)
    assert result.clusters.rate.tolist() == pytest.approx([2000])


def test_years_that_cannot_be_read_are_warned_of(tmp_path):
    rows = cases(census(), [2018]).drop(columns="population").assign(year="last")
    assert "could not be matched" in warned(read(tmp_path, rows, geography=PLACES, population=census()))


def test_a_covariate_of_whole_areas_lacks_no_strata(tmp_path):
    areas = PLACES.assign(urban=np.where(PLACES.y > 1, "yes", "no"), population=1000, cases=5)
    rows = pd.concat([areas.assign(sex="f"), areas.assign(sex="m")])
    covariates = {"covariates": ["urban", "sex"]}
    assert warned(read(tmp_path, rows, columns=covariates)) == ""
    assert "no row for 1 combination" in warned(read(tmp_path, rows.iloc[1:], columns=covariates))


def test_chosen_years_between_censuses_keep_those_on_both_sides():
    people = census()
    rows = cases(people, YEARS).drop(columns="population")
    result = analysed(rows, population=people[people.year % 10 == 0], where={"year": list(range(2010, 2019))}, **KEYS)
    assert result.locations.ode.tolist() == pytest.approx([1] * 16, abs=0.005)
