"""Coefficients and adjusted risks, against separate fits by statsmodels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS

from satwrap import InputError
from tests.analysis.regression.made_up import COLUMNS, analyze, membership, places, table


def separate_fit(model, rows, terms):
    """The coefficients of the terms and their standard errors."""
    terms = np.asarray(terms, float)
    if model == "exponential":
        found = PHReg(rows.time.to_numpy(), terms, status=rows.event.to_numpy()).fit()
        return found.params, found.bse
    matrix = np.column_stack([np.ones(len(rows)), terms])
    if model == "poisson":
        found = GLM(rows.cases.to_numpy(), matrix, families.Poisson(), exposure=rows.population.to_numpy()).fit()
    elif model == "bernoulli":
        found = GLM(rows.cases.to_numpy(), matrix, families.Binomial()).fit()
    else:
        found = WLS(rows.value.to_numpy(), matrix, np.asarray(rows.get("weight", 1.0))).fit()
    return found.params[1:], found.bse[1:]


@pytest.mark.parametrize("days", [1, 4])
@pytest.mark.parametrize("model", ["poisson", "bernoulli", "exponential", "normal"])
def test_coefficients_and_cluster_effects_are_those_of_statsmodels(model, days):
    rows = table(model, days=days, each=30 // days)
    if model == "normal" and days > 1:
        rows["weight"] = 1 + rows.index % 3
    result = analyze(rows, model, time={} if days > 1 else None)
    terms = np.column_stack([rows.sex == "male", rows.age, rows.income])
    estimates, errors = separate_fit(model, rows, terms)
    found = result.coefficients
    assert list(found.covariate) == ["sex", "age", "income"]
    assert (found.level[0], found.reference[0]) == ("male", "female")
    assert found.coefficient.to_numpy() == pytest.approx(estimates, rel=1e-5)
    assert found.standard_error.to_numpy() == pytest.approx(errors, rel=1e-4)

    joint = separate_fit(model, rows, np.hstack([terms, membership(result, rows)]))[0]
    joint, column = (joint, "adjusted_difference") if model == "normal" else (np.exp(joint), "adjusted_risk")
    assert result.clusters[column].to_numpy() == pytest.approx(joint[3:], rel=1e-5)
    assert found.effect_with_clusters.to_numpy() == pytest.approx(joint[:3], rel=1e-5)


@pytest.mark.parametrize("days", [1, 4])
def test_standardised_counts_get_the_coefficients_of_a_poisson_regression(days):
    rows = table("poisson", days=days)
    options = {"time": {}, "adjust": {"trend": "fitted"}} if days > 1 else {}
    result = analyze(rows, "poisson", {"covariates": ["sex", "age"]}, **options)
    trend = [rows.date.dt.day] if days > 1 else []
    terms = np.column_stack([rows.sex == "male", rows.age == 55, rows.age == 70, *trend])
    estimates, errors = separate_fit("poisson", rows, terms)
    joint = separate_fit("poisson", rows, np.hstack([terms, membership(result, rows)]))[0]
    found = result.coefficients
    assert found.coefficient.to_numpy() == pytest.approx(estimates[:3], rel=1e-5)
    assert found.standard_error.to_numpy() == pytest.approx(errors[:3], rel=1e-4)
    assert found.effect_with_clusters.to_numpy() == pytest.approx(np.exp(joint[:3]), rel=1e-5)
    assert "indirect standardisation" in result.methods()


def test_a_hazard_ratio_is_by_cox_before_the_adjustment_too():
    rows = table("exponential")
    rows["time"] **= 2  # far from exponential
    result = analyze(rows, "exponential")
    plain = analyze(rows, "exponential", {})
    crude = separate_fit("exponential", rows, membership(plain, rows))[0]
    assert result.before_after.effect_before[0] == pytest.approx(np.exp(crude[0]), rel=1e-5)


def test_a_spline_is_a_natural_cubic_one_given_at_its_knots():
    rows = table("normal")
    rows["value"] += ((rows.age - 55) / 10) ** 2
    found = analyze(rows, "normal", columns={"splines": ["age"]}).coefficients
    knots = np.sort([*found.level.astype(float), float(found.reference[0])])

    def truncated_powers(age):
        cubes = np.maximum(np.subtract.outer(np.asarray(age), knots), 0) ** 3
        bends = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
        return np.column_stack([age, bends[:, :-1] - bends[:, -1:]])

    curve = truncated_powers(knots) @ separate_fit("normal", rows, truncated_powers(rows.age))[0]
    assert len(knots) == 5
    assert found.effect.to_numpy() == pytest.approx(np.delete(curve - curve[2], 2), rel=1e-6)


def test_adjustments_in_time_and_place_are_terms_of_the_same_fit():
    rows = table("poisson", days=14).drop(columns="income")
    rows["heat"] = np.random.default_rng(2).normal(size=16 * 14).repeat(6)
    adjust = {"weekday": True, "trend": "fitted", "place": True}
    result = analyze(
        rows, "poisson", columns={"covariates": ["sex"], "continuous": ["age", "heat"]}, time={}, adjust=adjust
    )
    others = pd.get_dummies(rows[["id"]].assign(day=rows.date.dt.day_name()), drop_first=True)
    terms = np.column_stack([rows.sex == "male", rows.age, rows.heat, rows.date.dt.day, others])
    assert result.coefficients.coefficient.to_numpy() == pytest.approx(separate_fit("poisson", rows, terms)[0][:3])


def test_a_cluster_without_cases_has_a_risk_of_0_and_a_finite_upper_limit():
    rows = table("poisson", effect=-50)
    cluster = analyze(rows, "poisson", direction="low").clusters.iloc[0]
    assert (cluster.observed, cluster.adjusted_risk) == (0, 0)
    assert 0 < cluster.risk_high < 0.2


def test_overdispersion_widens_the_intervals_of_what_describes_a_place():
    rows = table("poisson", effect=0)
    noise = np.random.default_rng(3).lognormal(0, 0.5, 16).repeat(6)
    rows["cases"] = np.random.default_rng(4).poisson(rows.population * 0.02 * noise)
    plain, allowed = (analyze(rows, "poisson", adjust={"overdispersion": flag}) for flag in (False, True))
    widening = allowed.coefficients.standard_error / plain.coefficients.standard_error
    assert widening[2] > 3
    assert widening[:2].to_numpy() == pytest.approx(1, abs=0.1)  # sex and age are compared within places
    assert len(plain.clusters) > len(allowed.clusters) == 0


@pytest.mark.parametrize(
    ("model", "change", "columns", "words"),
    [
        ("poisson", lambda rows: {"dose": 3.0}, {"continuous": ["age", "dose"]}, "`dose` is constant"),
        ("bernoulli", lambda rows: {"dose": "a"}, {"covariates": ["dose"]}, "`dose` is constant"),
        (
            "normal",
            lambda rows: {"dose": rows.age * 12 - rows.income},
            {"continuous": ["age", "income", "dose"]},
            "`dose` is collinear with `age` and `income`",
        ),
        (
            "bernoulli",
            lambda rows: {"dose": rows.cases + rows.age / 1e3},
            {"continuous": ["income", "dose"]},
            "from `dose`,",
        ),
        (
            "bernoulli",
            lambda rows: {"dose": rows.cases * (rows.age > 70)},
            {"continuous": ["age", "dose"]},
            "from `dose`,.*separation",
        ),
        (
            "bernoulli",
            lambda rows: {"dose": np.where(rows.cases * (rows.age > 70), "high", "low")},
            {"covariates": ["dose"]},
            "`dose` is 'high'.*separation",
        ),
        ("exponential", lambda rows: {"dose": 1 - rows.event}, {"continuous": ["age", "dose"]}, "from `dose`,"),
        ("exponential", lambda rows: {"dose": rows.time}, {"continuous": ["age", "dose"]}, "from `dose`,"),
        (
            "poisson",
            lambda rows: {"cases": rows.cases * (rows.age < 70), "old": 1 * (rows.age == 70)},
            {"continuous": ["age", "old"]},
            "from `old`,",
        ),
        ("normal", lambda rows: {"dose": 2 * rows.value}, {"continuous": ["age", "dose"]}, "exactly from `dose`,"),
        ("normal", lambda rows: {"age": rows.age.where(rows.index != 7)}, COLUMNS, "column `age`.*(empty|missing)"),
        ("normal", lambda rows: {"dose": rows.index % 2}, {"splines": ["dose"]}, "`dose` has too few"),
        ("normal", lambda rows: {}, {"continuous": ["sex"]}, r"(?s)column `sex`.*not a number.*columns\.covariates"),
        ("normal", lambda rows: {}, {"continuous": ["agee"]}, "no column `agee`"),
        ("normal", lambda rows: {}, {"continuous": ["value"]}, "`value` is the outcome"),
    ],
)
def test_a_fit_that_fails_names_the_column(model, change, columns, words):
    rows = table(model, each=10)
    with pytest.raises(InputError, match=words):
        analyze(rows.assign(**change(rows)), model, columns=columns)


@pytest.mark.parametrize("holder", ["geography", "population"])
def test_a_place_that_lacks_a_covariate_can_be_left_out(holder):
    rows = table("poisson")
    tables = {"geography": places(), "population": rows[["id", "sex", "age", "population", "income"]]}
    tables = {name: own if name == holder else own.drop(columns="income") for name, own in tables.items()}
    tables[holder] = tables[holder].assign(income=lambda own: own.income.where(own.id != "p5"))
    result = analyze(rows[["id", "sex", "age", "cases"]], "poisson", read={"incomplete": "leave_out"}, **tables)
    pd.testing.assert_frame_equal(result.coefficients, analyze(rows[rows.id != "p5"], "poisson").coefficients)
    assert any("lack a value in `income`: 6 rows of the data frame" in warning for warning in result.warnings)


def test_a_band_without_cases_expects_none():
    rows = table("poisson")
    children = rows[rows.age == 40].assign(age=5.0, cases=0)
    columns = {"covariates": ["sex", "age"], "continuous": ["income"]}
    with_them, without = (analyze(own, "poisson", columns=columns) for own in (pd.concat([children, rows]), rows))
    assert with_them.clusters.llr.to_numpy() == pytest.approx(without.clusters.llr.to_numpy())
    assert list(with_them.coefficients.reference[1:3].astype(float)) == [40, 40]


@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
def test_a_covariate_may_be_in_any_of_the_tables(model):
    rows = table("poisson").drop(columns="age").groupby(["id", "x", "y", "income", "sex"], as_index=False).sum()
    columns = {"covariates": ["sex"], "continuous": ["income"]}
    cases = rows[["id", "sex", "cases"]]
    census = rows[["id", "sex", "population"]]
    where = places()
    bare = where.drop(columns="income")
    expected, *others = (
        analyze(data, model, columns=columns, **more)
        for data, more in [
            (rows, {}),
            (cases, {"population": census, "geography": where}),
            (cases, {"population": census.assign(income=rows.income), "geography": bare}),
            (cases.assign(income=rows.income), {"population": census, "geography": bare}),
        ]
    )
    for result in others:
        pd.testing.assert_frame_equal(result.coefficients, expected.coefficients)
        assert result.clusters.llr.to_numpy() == pytest.approx(expected.clusters.llr.to_numpy())
        assert result.clusters.population[0] == rows.population[rows.id.isin(where.id[:4])].sum()
        assert not [warning for warning in result.warnings if "stratum" in warning]
