"""Categories as strata, and the yearly pattern."""

import numpy as np
import pandas as pd
import pytest

from satwrap import InputError
from tests.analysis.regression.made_up import analyze, places, table

MONTHLY = {"unit": "month", "max_duration": 4}


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "ordinal", "permutation"])
def test_strata_that_leave_no_comparison_are_refused(model):
    is_dated = model == "permutation"
    rows = table("bernoulli" if is_dated else model, days=1 + is_dated)
    with pytest.raises(InputError, match=r"no comparison between places.*`income`.*columns.continuous"):
        analyze(rows, model, {"covariates": ["sex", "income"]}, time={} if is_dated else None)


@pytest.mark.parametrize("keys", [{"window": {"shape": "flexible"}}, {"drilldown": "standard"}])
def test_a_regression_is_not_advised_where_it_would_be_refused(keys):
    with pytest.raises(InputError, match=r"into a few bands.*(flexible windows|`drilldown`) takes no"):
        analyze(table("poisson"), "poisson", {"covariates": ["income"]}, **keys)


def test_strata_that_hide_most_of_it_get_a_warning():
    rows = table("poisson").drop(columns="age").groupby(["id", "x", "y"], as_index=False)[["cases", "population"]].sum()
    rows["band"] = [*range(6), *range(6), *range(6, 10)]
    assert any("so fine" in warning for warning in analyze(rows, "poisson", {"covariates": ["band"]}).warnings)


@pytest.mark.parametrize("model", ["ordinal", "multinomial"])
def test_categories_are_compared_within_strata(model):
    """The old have higher stages, and live in four places. Within each age, the stages are alike everywhere."""
    where = places()
    old = np.where(where.index < 4, 9, 1)
    shares = {"old": (old, (1, 2, 7)), "young": (10 - old, (7, 2, 1))}
    rows = pd.concat(
        where.assign(age=age, category=stage, cases=people * share)
        for age, (people, own) in shares.items()
        for stage, share in enumerate(own, 1)
    )
    result = analyze(rows, model, {"covariates": ["age"]})
    assert result.clusters.empty
    assert set(result.before_after.verdict) == {"explained"}
    assert result.locations.expected_3.to_numpy() == pytest.approx(result.locations.observed_3.to_numpy())
    with pytest.raises(InputError, match=r"columns\.splines.*not " + model):
        analyze(rows, model, {"splines": ["income"]})


@pytest.mark.parametrize("model", ["ordinal", "multinomial"])
def test_a_seasonal_scan_compares_categories_within_strata(model):
    """The old have higher stages, and come in winter. Only from June to July are stages higher at each age."""
    dates = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=24, freq="MS")})
    old = np.where(dates.date.dt.month.isin([12, 1, 2]), 9, 1)
    is_raised = dates.date.dt.month.isin([6, 7])
    shares = {"old": (old, (1, 2, 7)), "young": (10 - old, (7, 2, 1))}
    rows = pd.concat(
        dates.assign(age=age, category=stage, cases=people * (share + 2 * is_raised * (stage == 3)))
        for age, (people, own) in shares.items()
        for stage, share in enumerate(own, 1)
    )
    time = {"unit": "month", "scan": "seasonal", "max_duration": 3}
    assert analyze(rows, model, {}, time=time).clusters.start.tolist() == ["12-01"]
    assert analyze(rows, model, {"covariates": ["age"]}, time=time).clusters.start.tolist() == ["06-01"]


def seasonal(dates):
    """Exactly a yearly wave, and one outbreak in a quiet season."""
    where = places().drop(columns="income")
    rows = where.merge(pd.DataFrame({"date": dates}), how="cross")
    risk = np.exp(np.cos(2 * np.pi * (rows.date.dt.day_of_year - 15) / 365.25))
    outbreak = rows.id.isin(where.id[:4]) & rows.date.between("2022-06-01", "2022-07-31")
    return rows.assign(month=rows.date.dt.month, population=1000, cases=np.rint(50 * risk * (1 + outbreak)))


def test_the_month_as_a_covariate_is_the_season():
    rows = seasonal(pd.date_range("2021-01-01", periods=36, freq="MS"))
    census = rows[["id", "population"]].drop_duplicates()
    season = analyze(rows, "poisson", {}, time=MONTHLY, adjust={"season": True})
    [cluster] = season.clusters.itertuples()
    assert (cluster.n_locations, cluster.start.month, cluster.end.month) == (4, 6, 7)
    assert cluster.adjusted_risk == pytest.approx(2, rel=0.03)
    assert set(season.before_after.verdict) == {"explained", "new"}
    for data, more in [
        (rows, {}),
        (rows.drop(columns="date").assign(year=rows.date.dt.year), {}),
        (rows.drop(columns="population"), {"population": census}),
        (rows.drop(index=[40, 41]).drop(columns="population"), {"population": census}),
    ]:
        found = analyze(data, "poisson", {"covariates": ["month"]}, time=MONTHLY, **more).clusters
        same = found[found.center.isin(places().id[:4])].iloc[0]
        assert same.population == pytest.approx(4000)
        assert same.llr == pytest.approx(cluster.llr, rel=1e-6 if len(data) == len(rows) else 0.05)


def test_months_without_dates_do_not_multiply_the_population():
    rows = seasonal(pd.date_range("2021-01-01", periods=12, freq="MS"))
    rows = rows.assign(period=rows.date.dt.strftime("%b"), cases=rows.cases * (1 + rows.id.isin(places().id[:4])))
    result = analyze(rows.drop(columns=["date", "month"]), "poisson", {"covariates": ["period"]})
    assert result.clusters.population[0] == pytest.approx(4000)
    assert (result.coefficients.reference[0], result.coefficients.level[0]) == ("Jan", "Feb")


def test_a_population_that_is_repeated_for_each_month_is_refused():
    rows = seasonal(pd.date_range("2021-01-01", periods=36, freq="MS"))
    census = rows[["id", "month", "population"]].drop_duplicates()
    with pytest.raises(InputError, match="`month` follows the date"):
        analyze(rows.drop(columns="population"), "poisson", {"covariates": ["month"]}, time=MONTHLY, population=census)


def test_weeks_get_a_smooth_season():
    rows = seasonal(pd.date_range("2021-01-04", periods=130, freq="7D")).query("x < 40")
    result = analyze(rows, "poisson", {}, time={"unit": "week", "max_duration": 10}, adjust={"season": True})
    assert result.clusters.adjusted_risk[0] == pytest.approx(2, rel=0.03)
    assert (result.clusters.start[0].month, result.clusters.n_locations[0]) == (6, 4)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("poisson", {"adjust": {"season": True}}, r"adjust\.season.*needs a time axis"),
        ("poisson", {"adjust": {"season": True}, "time": {}}, "two years or more"),
        ("poisson", {"adjust": {"season": True}, "time": {"unit": "year"}}, "within the year"),
        ("poisson", {"window": {"shape": "flexible"}}, r"columns\.continuous.*flexible"),
        ("poisson", {"window": {"risk": "isotonic"}}, r"columns\.continuous.*isotonic"),
        ("poisson", {"time": {"scan": "trend"}}, r"columns\.continuous.*trend"),
        ("poisson", {"time": {"scan": "seasonal"}}, r"columns\.continuous.*seasonal"),
        ("poisson", {"drilldown": "standard"}, r"columns\.continuous.*drilldown"),
        ("poisson", {"oliveira": 100}, r"columns\.continuous.*oliveira"),
        ("bernoulli", {"conventions": "satscan"}, r"SaTScan has no `columns\.continuous`"),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(model, options, words):
    with pytest.raises(InputError, match=words):
        analyze(table(model, days=3, each=3), model, **options)
