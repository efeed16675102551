import json
import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap import Result
from satwrap.analysis.estimates.intervals import Hurdle, risk_of, search_z
from satwrap.models import log_linear
from satwrap.models.ratios import LogRatio
from tests.analysis.fit.made_up import DAYS, analysed, by_day, corner, grid

PLACES = grid(6)
NEAR = corner(PLACES, 2)
FAR = ((PLACES.x > 4) & (PLACES.y > 3)).to_numpy()
RISKS = ["adjusted_risk", "risk_low", "risk_high"]


def counts(risk):
    return PLACES.assign(population=10_000, cases=np.round(100 * risk).astype(int))


def report(result, folder):
    return (result.save(folder) / "report.html").read_text(encoding="utf-8")


def test_strata_and_other_clusters_do_not_dilute_a_risk():
    risk = np.where(NEAR, 2, np.where(FAR, 3, 1))
    young = PLACES.assign(band="young", population=np.where(NEAR, 2000, 9000))
    old = PLACES.assign(band="old", population=np.where(NEAR, 8000, 1000))
    rows = pd.concat(
        [young.assign(cases=young.population * risk // 100), old.assign(cases=old.population * risk // 20)]
    )
    clusters = analysed(rows, columns={"covariates": ["band"]}, mrcs={"criterion": "none"}).clusters
    assert sorted(clusters.adjusted_risk) == pytest.approx([2, 3])
    assert clusters.relative_risk.min() < 1.6


@pytest.mark.parametrize(
    ("pattern", "adjust"),
    [
        (2.0 ** (np.arange(28) / 14), {"trend": "fitted"}),
        (np.where(DAYS.day_of_week > 4, 0.5, 1), {"weekday": True}),
        (np.outer(1 + np.arange(16) % 3, 1 + np.arange(28) % 4), {"trend": "stratified", "place": True}),
    ],
)
def test_adjustments_are_fitted_beside_the_cluster(pattern, adjust):
    risk = pattern * np.where(np.outer(corner(grid(4), 2), DAYS.day > 23), 3, 1)
    rows = by_day(1).assign(cases=np.round(1000 * risk).ravel())
    first = analysed(rows, adjust=adjust, read={"cumulative": False}).clusters.iloc[0]
    assert first.adjusted_risk == pytest.approx(3, rel=1e-3)
    assert first.relative_risk < 2.9


def test_a_large_design_is_solved_as_a_small_one(monkeypatch):
    random = np.random.default_rng(1)
    design = log_linear.Design.of(random.integers(0, 3, 500), 2, random.integers(0, 9, (2, 500)), np.zeros((500, 0)))
    data = design, random.binomial(20, 0.3, 500).astype(float), np.full(500, 20.0), 2
    dense = log_linear.fit(*data, is_binomial=True)
    monkeypatch.setattr(log_linear, "_MOST_DENSE", 0)
    for one, other in zip(dense, log_linear.fit(*data, is_binomial=True), strict=True):
        assert one == pytest.approx(other, rel=1e-5)


def test_the_interval_is_the_usual_one_far_above_the_hurdle_and_holds_1_just_above():
    usual = risk_of(LogRatio(1, 0.1), Hurdle(50, 7), high=True)
    assert np.log(usual) == pytest.approx([1, 1 - 0.196, 1 + 0.196], abs=1e-4)
    assert risk_of(LogRatio(0.38, 0.1), Hurdle(7.2, 7), high=True).risk_low < 1
    assert risk_of(LogRatio(-0.38, 0.1), Hurdle(7.2, 7), high=False).risk_high > 1


def test_the_limit_inverts_the_truncated_normal():
    z = search_z(Hurdle(5.0**2 / 2, 3.8**2 / 2))
    assert NormalDist().cdf(-z) / NormalDist().cdf(1.2 - z) == pytest.approx(0.025)


def test_a_cluster_without_cases_has_a_finite_upper_limit():
    (cluster,) = analysed(counts(1 * ~NEAR), direction="low", mrcs={"criterion": "none"}).clusters.itertuples()
    assert (cluster.adjusted_risk, cluster.risk_low) == (0, 0)
    assert cluster.risk_high == pytest.approx(1.96**2 / 2 / 400, rel=0.02)


def test_a_cluster_without_controls_has_a_finite_lower_limit():
    rows = PLACES.assign(cases=np.where(NEAR, 20, 4), controls=np.where(NEAR, 0, 16))
    (cluster,) = analysed(rows, "bernoulli", mrcs={"criterion": "none"}).clusters.itertuples()
    assert cluster.adjusted_risk == cluster.risk_high == math.inf
    assert 100 < cluster.risk_low < 200


def test_overdispersion_widens_the_interval():
    rows = counts(np.where(NEAR, 4, 1) * np.random.default_rng(1).lognormal(0, 0.2, 36))
    plain, wide = (analysed(rows, adjust={"overdispersion": way}, mrcs={"criterion": "none"}) for way in (False, True))
    widths = [np.log(one.clusters.risk_high / one.clusters.risk_low)[0] for one in (plain, wide)]
    assert widths[1] > 2 * widths[0]


def test_pieces_are_one_area_with_figures_of_its_own(tmp_path):
    result = analysed(counts(np.where(NEAR, 2.5, 1)), mrcs={"sizes": [3]})
    assert result.clusters.group.tolist() == [1] * 4
    assert result.clusters.adjusted_risk.tolist() == pytest.approx([2.5] * 4)
    page = report(result, tmp_path)
    assert "one area, in four touching parts" in page
    assert "(4 locations) it has 1,000 cases where 466.7 were expected, an adjusted rate ratio of 2.50" in page
    assert analysed(counts(1 + NEAR + FAR), mrcs={"sizes": [3]}).clusters.group.nunique() == 2


@pytest.mark.parametrize("model", ["poisson", "normal"])
@pytest.mark.parametrize("has_low", [False, True])
def test_a_low_cluster_stands_only_if_it_is_low_without_the_high_one(model, has_low):
    risk = 1 + 2 * corner(PLACES, 3) - 0.6 * FAR * has_low
    rows = counts(risk)
    if model == "normal":
        rows = PLACES.iloc[np.arange(36).repeat(40)].assign(value=risk.repeat(40) + np.tile([-0.5, 0.5], 720))
    result = analysed(rows, model, direction="both", mrcs={"criterion": "none"})
    clusters = result.clusters
    assert (clusters.direction == "low").any()
    assert clusters.conditional_p_value[clusters.direction == "high"].max() < 0.05
    assert (clusters.conditional_p_value[clusters.direction == "low"].min() < 0.05) == has_low
    assert (" of low " in result.summary().splitlines()[0]) == has_low
    assert has_low or "‡" in result.summary()


def test_a_rising_trend_makes_no_falling_one():
    rise = np.where(corner(grid(4), 2)[:, None], np.exp(np.linspace(-1, 1, 28)), 1)
    rows = by_day(1).assign(cases=np.round(50 * rise).ravel())
    clusters = analysed(rows, time={"scan": "trend"}, direction="both").clusters
    assert clusters.direction[clusters.conditional_p_value < 0.05].tolist() == ["high"]
    assert len(clusters) > 1


def test_with_a_large_alpha_clusters_are_listed_and_not_significant(tmp_path):
    result = analysed(counts(np.random.default_rng(1).normal(1, 0.1, 36)), mrcs={"alpha": 1})
    assert result.clusters.p_value.max() > 0.5
    assert "listed cluster" in result.summary()
    assert "significant cluster" not in report(result, tmp_path)


def test_the_next_clusters_have_a_table_of_their_own(tmp_path):
    result = analysed(counts(np.where(NEAR, 1.4, np.where(FAR, 1.15, 1))), mrcs={"criterion": "none"})
    assert len(result.clusters) == 1
    folded = report(result, tmp_path).split('<details id="next">')[1].split("</details>")[0]
    assert "<td>460</td>" in folded


def test_criterion_none_reports_at_the_scanning_size():
    result = analysed(counts(1 + NEAR), window={"max_size": 30}, mrcs={"criterion": "none", "sizes": [3, 5]})
    assert (result.criterion, result.chosen_size, len(result.clusters)) == (None, 30, 1)


def test_a_risk_does_not_give_away_a_withheld_count(tmp_path):
    """The first cluster's risk would tell the cases in no cluster, and so by subtraction the second's."""
    rows = counts(1 + 2 * NEAR).assign(cases=lambda rows: np.where(np.arange(36) == 35, 3, rows.cases))
    result = analysed(rows, direction="both", mrcs={"sizes": [3]}, privacy={"least_count": 5})
    page = report(result, tmp_path)
    assert result.clusters[RISKS].notna().all(axis=None)
    stored = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    (size,) = stored["sizes"]
    assert {own[name] for own in size["estimates"] for name in RISKS} == {None}
    assert {own["conditional_p_value"] for own in size["estimates"]} <= {0.05, 1}
    assert size["areas"] == []
    assert "ratio of" not in page
    pd.testing.assert_frame_equal(Result.load(tmp_path).clusters, result.clusters)


def outbreak(size=3):
    return by_day(np.where(np.outer(corner(grid(4), 2), DAYS.day > 21), size, 1))


def test_an_outbreak_does_not_fall_with_its_own_mirror_image():
    """The permutation model makes the same places low at all other times."""
    result = analysed(outbreak(), "permutation", direction="both", time={"max_duration": 21})
    standing = result.clusters[result.clusters.conditional_p_value < 0.05]
    assert standing[["cluster", "direction"]].to_numpy().tolist() == [[1, "high"]]
    assert standing.risk_low[0] < 3 < standing.risk_high[0]
    assert len(result.clusters) > 1


def test_clusters_that_fill_the_period_are_set_against_the_other_direction():
    rows = outbreak().groupby("date", as_index=False).cases.sum()
    keys = {"model": "poisson", "direction": "both", "replicates": 99}
    clusters = satwrap.analyze(rows, time={"scan": "temporal", "max_duration": 21}, **keys).clusters
    before, during = rows.cases[:21].mean(), rows.cases[21:].mean()
    assert sorted(clusters.adjusted_risk) == pytest.approx([before / during, during / before])


def test_the_permutation_interval_is_that_of_the_cross_ratio():
    """One case at those places in all the other days is what limits it."""
    inside = np.outer(corner(grid(4), 2), DAYS.day > 21)
    cases = np.where(corner(grid(4), 2)[:, None], 2 * inside, 1)
    cases[0, 0] = 1
    first = analysed(by_day(1).assign(cases=cases.ravel()), "permutation").clusters.iloc[0]
    assert first.adjusted_risk == pytest.approx(56 * 252 / 84)
    assert 10 < first.risk_low < 40
    assert 2500 < first.risk_high < 3500


def test_a_recurrence_interval_at_the_limit_of_the_replicates_is_a_lower_bound():
    time = {"analysis": "prospective", "max_duration": 7}
    assert "100 days or more" in analysed(outbreak(), time=time, p_value="monte_carlo").summary()
    assert "or more" not in analysed(outbreak(), time=time).summary()


def test_more_replicates_are_run_where_ranks_cannot_reach_alpha():
    rows = counts(np.where(NEAR, 4, 1) * np.random.default_rng(1).lognormal(0, 0.1, 36))
    result = analysed(rows, adjust={"overdispersion": True}, p_value="gumbel", mrcs={"alpha": 0.005, "sizes": [50]})
    assert result.clusters.p_value.tolist() == [1 / 201]
