"""Trends, seasons, the isotonic scan, drilldown and Oliveira's F, against plain calculations and planted answers."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression, minimize
from scipy.special import logsumexp, xlogy

import satwrap
from satwrap import InputError, Result
from satwrap.core.settings import Settings
from satwrap.engine.cells import tabulate
from satwrap.engine.walked.statistic import BestWindows, StatisticScanner
from satwrap.engine.walked.trend import TrendStatistic
from satwrap.readers.load import load_study
from satwrap.settings.params import settings_from_keywords

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIDE = 5
YEARS = 6
XY = np.array([(k % SIDE + 0.01 * (k // SIDE) ** 2, k // SIDE * 1.03) for k in range(SIDE**2)])
CORNER = [0, 1, 5, 6]
QUICK = {"model": "poisson", "replicates": 99, "workers": 1}


def table(cases, dates=None):
    """From cases by (interval, place)."""
    when, where = np.indices(cases.shape).reshape(2, -1)
    frame = pd.DataFrame(
        {"id": where, "x": XY[where, 0], "y": XY[where, 1], "cases": cases.ravel(), "population": 1000}
    )
    return frame if dates is None else frame.assign(date=np.asarray(dates)[when])


def trending(seed, mean=20.0, slope=0.25, bend=0.0):
    time = np.arange(YEARS)[:, None] - (YEARS - 1) / 2
    rates = mean * np.exp(0.05 * time + np.isin(np.arange(SIDE**2), CORNER) * (slope * time + bend * time**2))
    return np.random.default_rng(seed).poisson(rates)


def walks():
    return [np.argsort(np.linalg.norm(XY - point, axis=1))[: SIDE**2 // 2] for point in XY]


def plain_trend_ratio(cases, members, degree):
    design = np.vander(np.linspace(-1, 1, YEARS), degree + 1)[:, :-1]

    def best(series):
        return -minimize(lambda b: series.sum() * logsumexp(design @ b) - series @ design @ b, np.zeros(degree)).fun

    inside = cases[:, members].sum(axis=1)
    whole = cases.sum(axis=1)
    return best(inside) + best(whole - inside) - best(whole)


def trend_keys(degree):
    return {"time": {"scan": ("trend", "quadratic-trend")[degree - 1], "unit": "generic"}, "direction": "both"}


@pytest.mark.parametrize(("degree", "slope", "bend"), [(1, 0.25, 0), (1, -0.25, 0), (2, 0, 0.2)])
def test_a_planted_trend_is_found_with_the_ratio_of_poisson_regressions(degree, slope, bend, tmp_path):
    cases = trending(1, mean=60, slope=slope, bend=bend)
    satwrap.analyze(table(cases, range(1, YEARS + 1)), **trend_keys(degree), **QUICK, output=tmp_path / "out")
    result = Result.load(tmp_path / "out")
    best = result.clusters.iloc[0]
    members = result.locations.query("cluster == 1")["id"].astype(int).tolist()
    assert members == CORNER
    assert best["llr"] == pytest.approx(plain_trend_ratio(cases, members, degree), abs=1e-5)
    assert "start" not in result.clusters
    if degree == 1:
        assert best["direction"] == ("high" if slope > 0 else "low")
        assert np.log1p(best["trend"] / 100) == pytest.approx(0.05 + slope, abs=0.06)
    else:
        assert best["first_trend"] < 0 < best["last_trend"]
    assert "elsewhere" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("conventions", ["corrected", "satscan"])
@pytest.mark.parametrize(("degree", "mean"), [(1, 0.15), (1, 30), (2, 0.4), (2, 30)])
def test_the_bound_on_a_trend_loses_no_maximum(degree, mean, conventions):
    settings = settings_from_keywords(Settings, model="poisson", conventions=conventions, **trend_keys(degree))
    study = load_study(settings, data=table(trending(2, mean), range(1, YEARS + 1)))
    cells = tabulate(study, settings)
    statistic = TrendStatistic.of(cells, settings)
    halt = np.zeros(1, np.int64)
    batch = StatisticScanner(study, cells, settings, statistic).search.batch(0)
    counts = np.stack([trending(seed, mean, slope=0) for seed in range(32)], axis=2).astype(np.int32)
    bounded = np.zeros(32)
    unbounded = np.zeros(32)
    statistic.scan(batch, counts, BestWindows.blank(), bounded, halt)
    # Moments without variance give no bound, so every window is fitted.
    blind = statistic.setup._replace(moments=0 * statistic.setup.moments, all_moments=0 * statistic.setup.all_moments)
    TrendStatistic(blind, statistic.sampler).scan(batch, counts, BestWindows.blank(), unbounded, halt)
    assert np.median(bounded) > 0
    assert bounded == pytest.approx(unbounded, abs=1e-9)


def test_a_trend_without_bound_has_its_limit_and_not_a_spatial_ratio():
    cases = np.full((YEARS, SIDE**2), 3)
    cases[:, 0] = [0] * (YEARS - 1) + [18]  # as many cases as anywhere else
    best = satwrap.analyze(table(cases, range(1, YEARS + 1)), **trend_keys(1), **QUICK).clusters.iloc[0]
    assert (best["n_locations"], best["trend"]) == (1, np.inf)
    assert best["llr"] == pytest.approx(plain_trend_ratio(cases, [0], 1), abs=1e-3)


def test_a_trend_scan_chooses_its_size_by_the_criteria_that_have_a_meaning():
    data = table(trending(1), range(1, YEARS + 1))
    assert set(satwrap.analyze(data, **trend_keys(1), mrcs={"criterion": "clic"}, **QUICK).choices) == {"clic", "elbow"}
    with pytest.raises(InputError, match="gini is not defined for a scan for trends"):
        satwrap.analyze(data, **trend_keys(1), mrcs={"criterion": "gini"}, **QUICK)


def seasonal_rows(high_months):
    months = pd.date_range("2018-01-01", "2020-12-01", freq="MS")
    cases = np.where(months.month.isin(high_months), 9, 4)[:, None] * np.ones(SIDE**2, np.int64)
    return table(cases, months).drop(columns="population")


@pytest.mark.parametrize(("months", "start", "end"), [([11, 12, 1], "11-01", "01-31"), ([6, 7], "06-01", "07-31")])
def test_a_season_may_run_over_new_year(months, start, end, tmp_path):
    rows = seasonal_rows(months)
    time = {"scan": "seasonal", "unit": "month"}
    satwrap.analyze(rows, time=time, **QUICK, output=tmp_path / "out")
    result = Result.load(tmp_path / "out")
    (season,) = result.clusters.to_dict("records")
    days = pd.date_range("2018-01-01", "2020-12-31")
    total = rows["cases"].sum()
    cases = 9 * 3 * len(months) * SIDE**2
    expected = total * days.month.isin(months).mean()
    assert (season["start"], season["end"], season["observed"]) == (start, end, cases)
    assert season["llr"] == pytest.approx(
        xlogy(cases, cases / expected) + xlogy(total - cases, (total - cases) / (total - expected))
    )
    assert result.locations["observed"].sum() == cases
    assert ("1 Nov to 31 Jan" if 1 in months else "1 Jun to 31 Jul") in result.summary()
    assert "2018-01-01 to 2020-12-31" in (page := (tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert "Study period: 2001" not in page


def test_turning_the_loop_changes_neither_the_season_nor_the_replicates():
    cases = np.random.default_rng(3).poisson(np.where(np.arange(20) < 4, 60, 30))
    found = []
    for turn in (8, 18):
        rows = pd.DataFrame({"date": np.arange(1, 21), "cases": np.roll(cases, turn)})
        found.append(satwrap.analyze(rows, time={"scan": "seasonal", "unit": "generic"}, **QUICK))
    assert [tuple(one.clusters.loc[0, ["start", "end"]]) for one in found] == [(9, 12), (19, 2)]
    assert found[0].clusters["llr"][0] == pytest.approx(found[1].clusters["llr"][0])
    assert found[0].null_maxima == pytest.approx(found[1].null_maxima)


def test_the_isotonic_ratio_is_that_of_isotonic_regression():
    cases = np.random.default_rng(4).poisson(40 * (1 + 1.5 * np.exp(-np.linalg.norm(XY - XY[12], axis=1))))
    result = satwrap.analyze(table(cases[None]), window={"risk": "isotonic"}, mrcs={"sizes": [50]}, **QUICK)

    def ratio(walk):
        counts = np.append(cases[walk], cases.sum() - cases[walk].sum())
        sizes = [1] * len(walk) + [SIDE**2 - len(walk)]
        return counts @ np.log(isotonic_regression(counts / sizes, weights=sizes, increasing=False).x / cases.mean())

    best = result.clusters.iloc[0]
    steps = result.steps.query("cluster == 1")
    assert best["llr"] == pytest.approx(max(map(ratio, walks())))
    assert len(steps) > 1
    assert steps["relative_risk"].is_monotonic_decreasing
    assert steps[["n_locations", "observed"]].sum().tolist() == [best["n_locations"], best["observed"]]


def nested(times=1):
    """A raised block of nine places in the last interval, with a hot one in its corner."""
    cases = np.full((times, SIDE**2), 30)
    cases[-1, [0, 1, 2, 5, 6, 7, 10, 11, 12]] = 90
    cases[-1, 12] = 160
    return cases


def test_a_drilldown_is_the_scan_of_the_clusters_own_rows(tmp_path):
    rows = table(nested())
    keys = {"mrcs": {"sizes": [50]}, **QUICK}
    satwrap.analyze(rows, drilldown="standard", **keys, output=tmp_path / "out")
    result = Result.load(tmp_path / "out")
    inner = result.drilldown.iloc[0]
    members = result.locations.query("cluster == 1")["id"].astype(int)
    alone = satwrap.analyze(rows[rows["id"].isin(members)], **keys).clusters.iloc[0]
    assert (inner["path"], inner["locations"]) == ("C1C1", "12")
    assert inner[["llr", "expected"]].tolist() == pytest.approx(alone[["llr", "expected"]].tolist())
    assert len(pd.read_csv(tmp_path / "out" / "drilldown.csv")) == len(result.drilldown)
    assert "Smaller significant clusters lie within cluster 1." in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_a_bernoulli_drilldown_takes_other_times_as_controls():
    rows = table(nested(times=4), range(1, 5))
    found = satwrap.analyze(rows, time={"unit": "generic"}, drilldown="bernoulli", **QUICK).drilldown.iloc[0]
    assert found[["kind", "locations", "start", "end", "observed"]].tolist() == ["bernoulli", "12", 4, 4, 160]
    assert found["expected"] == pytest.approx((160 + 90) * (8 * 90 + 160) / (8 * 90 + 160 + 9 * 90))


def test_oliveiras_f_is_highest_in_the_core_and_lowest_far_away():
    cases = np.full(SIDE**2, 50)
    cases[[0, 1]] = 110, 76
    keys = {"oliveira": 200, "mrcs": {"sizes": [50]}, **QUICK}
    shares = satwrap.analyze(table(cases[None]), **keys).locations["oliveira_f"]
    assert shares[0] > 0.95 > shares[1] > 0.2 > shares[24]
    assert (
        shares.tolist() == satwrap.analyze(table(cases[None]), **keys | {"workers": 2}).locations["oliveira_f"].tolist()
    )
    assert not satwrap.analyze(table(np.full((1, SIDE**2), 50)), **keys).locations["oliveira_f"].any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": {"scan": "quadratic-trend", "unit": "generic"}}, "direction: both"),
        ({"time": {"scan": "trend", "unit": "generic", "step": 2, "start": 2}}, "intervals of one length"),
        (
            {"time": {"scan": "trend", "unit": "generic"}, "limits": {"min_risk": 2}},
            "does not apply to a scan for trends",
        ),
        ({"time": {"scan": "trend", "unit": "generic"}, "model": "permutation"}, "is for model poisson"),
        ({"time": {"scan": "seasonal", "unit": "year"}}, "day, month or generic"),
        ({"time": {"scan": "seasonal"}, "drilldown": "standard"}, "no area to drill into"),
        ({"window": {"risk": "isotonic", "shape": "ellipse"}}, "does not apply to an isotonic scan"),
        ({"drilldown": "bernoulli"}, "in space and time"),
        ({"oliveira": 100, "time": {"unit": "generic"}}, "does not apply to Oliveira's F"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        satwrap.analyze(table(trending(1), range(1, YEARS + 1)), **QUICK | keys)
