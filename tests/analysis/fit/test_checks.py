from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from satwrap import analyze
from tests.analysis.fit.made_up import DAYS, analysed, by_area, by_day, corner, grid

RISE = np.exp(np.linspace(-0.3, 0.3, len(DAYS)))
WEEK = np.where(DAYS.day_of_week >= 5, 0.6, 1.1)


def outbreak(places, risk=3.0):
    return np.where(np.outer(places, (DAYS.day > 21)), risk, 1)


def misfits(table, **keys):
    return [text for text in analysed(table, **keys).warnings if text.startswith(("The whole", "Overdisp", "The data"))]


def lognormal(*shape):
    return np.random.default_rng(5).lognormal(0, 0.3, shape)


@pytest.mark.parametrize("model", ["poisson", "bernoulli"])
def test_overdispersion_is_named_with_its_key_and_no_location(model):
    table = by_area(1, 0.15, model=model)
    (warning,) = (text for text in analysed(table, model).warnings if "verdispersion" in text)
    assert "adjust.overdispersion" in warning
    assert "place-" not in warning


def test_a_cluster_that_overdispersion_cannot_explain_draws_no_warning():
    result = analysed(by_area(1, 0.05, effect=4), limits={"min_risk": 2})
    assert result.overdispersion > 0.03
    assert not any("verdispersion" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("risk", "key", "adjust"),
    [
        (RISE, "adjust.trend: fitted", {"trend": "fitted"}),
        (RISE * outbreak(corner(grid(4), 1), 6), "adjust.trend: fitted", {"trend": "fitted"}),
        (np.exp(-3 * np.linspace(-0.5, 0.5, 28) ** 2), "adjust.trend: quadratic", {"trend": "quadratic"}),
        (WEEK, "adjust.weekday", {"weekday": True}),
        (lognormal(16, 28), "adjust.overdispersion", {"overdispersion": True}),
        (lognormal(16, 1), "adjust.place", {"place": True}),
        (lognormal(1, 28), "adjust.trend: stratified", {"trend": "stratified"}),
    ],
)
def test_the_key_that_a_warning_names_fixes_it(risk, key, adjust):
    (warning,) = analysed(by_day(risk)).warnings
    assert key in warning
    assert misfits(by_day(risk), adjust=adjust) == []


@pytest.mark.parametrize("places", [corner(grid(4), 0), corner(grid(4), 2), corner(grid(4), 4)])
def test_an_outbreak_is_no_misfit(places):
    assert analysed(by_day(outbreak(places))).warnings == ()


def test_a_trend_in_measurements_is_noticed():
    table = by_day(RISE).rename(columns={"cases": "value"})
    assert any("rising trend" in text for text in analysed(table, "normal").warnings)


def test_missing_days_are_named():
    table = by_day(1)
    (warning,) = analysed(table[~table.date.isin(DAYS[10:13])]).warnings
    assert "from 2024-01-11 to 2024-01-13" in warning


def test_rows_of_zeros_are_not_called_missing():
    table = by_day(1)
    table.loc[table.date.isin(DAYS[10:13]), "cases"] = 0
    assert not any("no rows" in text for text in analysed(table).warnings)


@pytest.mark.parametrize("model", ["normal", "exponential"])
@pytest.mark.parametrize("varies", [0, 0.5])
def test_place_effects_are_named_after_a_regression(model, varies):
    random = np.random.default_rng(1)
    people = grid(8).iloc[np.arange(64).repeat(30)].assign(age=random.normal(size=1920))
    shift = people.age + random.normal(0, varies, 64).repeat(30) + 0.6 * corner(people, 2)
    outcome = {"value": random.normal(shift)} if model == "normal" else {"time": random.exponential(np.exp(-shift))}
    result = analysed(people.assign(**outcome), model, columns={"continuous": ["age"]})
    assert len(result.clusters) > 0
    assert any("Overdispersion" in text for text in result.warnings) == (varies > 0)


def test_days_without_cases_are_usual_in_a_list_of_few_cases():
    table = by_day(0.002)
    assert not any("no rows" in text for text in analysed(table[table.cases > 0], geography=grid(4)).warnings)


def test_a_weekday_adjustment_allows_for_closed_weekends():
    table = by_day(1)
    assert misfits(table[table.date.dt.day_of_week < 5], adjust={"weekday": True}) == []


@pytest.mark.parametrize(("hazard", "follow_up", "is_warned"), [(1, 0.3, True), (4, 1, False), (1, 1, False)])
def test_uneven_follow_up_is_told_from_short_survival(hazard, follow_up, is_warned):
    places = grid(6)
    people = places.loc[places.index.repeat(20)]
    inside = corner(people, 3)
    time = np.random.default_rng(2).exponential(np.where(inside, 1 / hazard, 1))
    end = np.where(inside, follow_up, 1)
    result = analysed(people.assign(time=np.minimum(time, end), censored=1 * (time > end)), "exponential")
    assert any("Follow-up differs" in text for text in result.warnings) == is_warned


def months(risk, years=4):
    dates = pd.period_range("2015-01", periods=12 * years, freq="M")
    cases = np.random.default_rng(3).poisson(20 * dates.days_in_month * risk(np.arange(len(dates))))
    return pd.DataFrame({"date": dates.astype(str), "cases": cases})


def seasonal(table, **keys):
    with pytest.warns() if keys.pop("warns") else nullcontext():
        return analyze(table, model="poisson", time={"unit": "month", "scan": "seasonal"}, replicates=99, **keys)


def test_a_steady_rise_is_told_from_a_season():
    rise = months(lambda month: 1.3 ** (month / 12))
    (warning,) = seasonal(rise, warns=True).warnings
    assert "rising trend" in warning
    assert "`adjust.trend: fitted`." in warning
    assert seasonal(rise, adjust={"trend": "fitted"}, warns=False).clusters.empty
    season = seasonal(months(lambda month: 1 + 0.3 * (month % 12 > 8)), warns=False)
    assert (len(season.clusters), season.warnings) == (1, ())


def test_noise_in_a_seasonal_scan_is_named_without_a_key_that_it_refuses():
    (warning,) = seasonal(months(lambda month: lognormal(len(month))), warns=True).warnings
    assert warning.startswith("Overdispersion")
    assert "adjust." not in warning


def test_noise_in_a_trend_scan_is_told_from_a_trend():
    time = {"scan": "trend"}
    (warning,) = analysed(by_day(5 * lognormal(16, 28)), time=time).warnings
    assert warning.startswith("Overdispersion")
    assert "adjust." not in warning
    steeper = analysed(by_day(lognormal(16, 1) * np.where(corner(grid(4), 2)[:, None], RISE**2, RISE)), time=time)
    assert (len(steeper.clusters), steeper.warnings) == (1, ())


@pytest.mark.parametrize("model", ["normal", "ordinal", "multinomial", "exponential"])
def test_place_effects_are_told_from_a_cluster(model):
    def warned(by_place):
        people = grid(7).loc[np.arange(49).repeat(60)]
        latent = np.random.default_rng(4).normal(by_place.repeat(60))
        outcome = {"normal": {"value": latent}, "exponential": {"time": np.exp(-latent), "event": 1}}
        people = people.assign(**outcome.get(model, {"category": np.digitize(latent, (-0.5, 0.5))}))
        result = analysed(people, model)
        assert len(result.clusters)
        return any(text.startswith("Overdispersion") for text in result.warnings)

    assert warned(np.random.default_rng(1).normal(0, 0.4, 49))
    assert not warned(0.6 * corner(grid(7), 2))


@pytest.mark.parametrize(
    ("people", "cases", "fix"), [(6, 4, "to 15 or more"), (60, 2, "No scanning size"), (6, 1, None)]
)
def test_a_location_too_large_to_scan_is_named_if_it_stands_out(people, cases, fix):
    table = grid(6).assign(population=[1000 * people] + [1000] * 35, cases=[10 * people * cases] + [10] * 35)
    said = [text for text in analysed(table, window={"max_size": 10}).warnings if "max_size" in text]
    assert [fix in text and "'place-0'" in text for text in said] == [True] * bool(fix)


def test_an_outbreak_at_a_location_too_large_to_scan_is_named():
    table = by_day(np.where(corner(grid(4), 1)[:, None], 30, 1) * outbreak(corner(grid(4), 1)))
    assert any("'place-0' stands out" in text for text in analysed(table, "permutation").warnings)
