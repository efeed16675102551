"""The three tables, in a Result, its folder and its report; and SaTScan's part."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap import Result
from tests.analysis.regression.made_up import QUICK, analyze, membership, places, table

TABLES = ("coefficients", "cluster_covariates", "before_after")


def section(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return re.search(r'<section id="adjustment">.*?</section>', page, re.DOTALL)[0]


@pytest.fixture(scope="module")
def two_causes():
    """The first four places have a cluster. Three in a far corner are poor, and that is all that ails them."""
    rows = places(30).assign(population=10_000)
    rows.loc[27:, ["x", "y", "income"]] = [[200, 200, 10], [201, 200, 12], [200, 202, 14]]
    rows.loc[:26, "income"] = 50 + np.arange(27) % 3
    return rows.assign(cases=np.rint(200 * np.exp(-0.02 * (rows.income - 50)) * np.where(rows.index < 4, 1.6, 1)))


def test_the_tables_tell_which_cluster_was_explained(two_causes, tmp_path):
    result = analyze(
        two_causes, "poisson", {"continuous": ["income"]}, window={"max_size": 20}, mrcs={"sizes": [20], "alpha": 0.1}
    )
    result.save(tmp_path / "out")
    explained, remains = result.before_after.itertuples()
    assert (explained.verdict, explained.n_locations, remains.verdict, remains.after) == (
        "explained",
        3,
        "remains",
        "1",
    )
    assert explained.effect_before == pytest.approx(np.exp(0.02 * 39), rel=0.01)
    assert explained.effect_after == pytest.approx(1, abs=0.06)
    assert remains.effect_after == pytest.approx(1.6, rel=0.01)
    [income] = result.cluster_covariates.itertuples()
    assert (income.inside, income.outside) == pytest.approx(
        (two_causes.income[:4].mean(), two_causes.income[4:].mean())
    )
    opened = Result.load(tmp_path / "out")
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(result, name))
        assert pd.read_csv(tmp_path / "out" / f"{name}.csv").shape == getattr(result, name).shape
    assert "1 is no longer significant and 1 remains" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert section(tmp_path / "out").count("<table") == 3
    assert "Poisson regression" in result.methods()
    assert not (tmp_path / "out" / "satscan").exists()  # SaTScan could not repeat it


def test_a_cluster_that_a_covariate_hid_is_new(two_causes, tmp_path):
    rows = two_causes.assign(income=np.where(two_causes.index < 4, 75, two_causes.income) * 1000)
    rows["cases"] = np.rint(200 * np.exp(-0.02 * (rows.income / 1000 - 50)) * np.where(rows.index < 4, 1.6, 1))
    options = {"window": {"max_size": 20}, "mrcs": {"sizes": [20], "alpha": 0.1}}
    result = analyze(rows, "poisson", {"continuous": ["income"]}, **options)
    [new] = result.before_after.query("verdict == 'new'").head(1).itertuples()
    cluster = membership(result, rows)
    crude = rows.cases[cluster[:, int(new.after) - 1]].mean() / rows.cases[~cluster.any(axis=1)].mean()
    assert new.effect_before == pytest.approx(crude)
    result.save(tmp_path / "out")
    effect = result.coefficients.effect[0] ** 10_000
    assert f"income, for each 10,000 more</td><td>{effect:.2f}"[:-1] in section(tmp_path / "out")


def test_a_rare_categorys_cases_do_not_follow_by_subtraction(tmp_path):
    bands = {"a": 30, "b": 10, "c": 20, "d": 0}
    rows = pd.concat([places().assign(band=band, population=1000, cases=cases) for band, cases in bands.items()])
    rows.iloc[-1, rows.columns.get_loc("cases")] = 2
    analyze(rows, "poisson", {"covariates": ["band"]}, privacy={"least_count": 5}).save(tmp_path / "out")
    public = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))["adjustment"]
    assert [one["level"] for one in public["coefficients"] if one["estimate"] is not None] == ["c"]


def test_without_covariates_the_tables_are_empty(two_causes):
    result = analyze(two_causes, "poisson", {})
    assert all(getattr(result, name).empty for name in TABLES)


def test_a_rare_category_tells_no_persons_value(tmp_path):
    rows = table("normal")
    rows.loc[0, ["sex", "value"]] = ["x-rare", 7.0]
    rows["implant"] = 1 * (rows.index == 200)
    columns = {"covariates": ["sex"], "continuous": ["age", "implant"]}
    result = analyze(rows, "normal", columns, privacy={"least_count": 5})
    result.save(tmp_path / "out")
    assert result.coefficients.coefficient.notna().all()
    stored = (tmp_path / "out" / "result.json").read_text(encoding="utf-8")
    assert "x-rare" not in stored + section(tmp_path / "out")
    public = json.loads(stored)["adjustment"]
    shown = {(one["covariate"], one["estimate"] is not None) for one in public["coefficients"]}
    assert shown == {("sex", True), ("sex", False), ("age", True), ("implant", False)}
    values = {(one["covariate"], one["level"]): one["values"] for one in public["profiles"]}
    assert values["sex", "male"][0] is None  # the shares would not add up to 1
    assert values["implant", ""][-1] is None
    assert None not in values["age", ""]
    pd.testing.assert_frame_equal(Result.load(tmp_path / "out").coefficients, result.coefficients)


def test_homes_are_not_named(tmp_path):
    rows = table("bernoulli")
    jitter = np.random.default_rng(1).normal(0, 0.2, (2, len(rows)))
    homes = rows.assign(id=[f"home{number}x" for number in rows.index], x=rows.x + jitter[0], y=rows.y + jitter[1])
    result = analyze(homes, "bernoulli")
    result.save(tmp_path / "out")
    assert result.before_after.center[0].startswith("home")
    assert not re.search(r"home\d+x", section(tmp_path / "out") + (tmp_path / "out" / "result.json").read_text("utf-8"))


@pytest.mark.parametrize("days", [1, 4])
def test_under_satscans_conventions_the_fit_becomes_expected_counts(days, tmp_path):
    rows = table("poisson", days=days)
    options = {"conventions": "satscan", "time": {} if days > 1 else None}
    result = analyze(rows, "poisson", **options)
    result.save(tmp_path / "out")
    terms = np.column_stack([rows.sex == "male", rows.age, rows.income])
    fitted = rows.assign(expected=rows.population * np.exp(terms @ result.coefficients.coefficient.to_numpy()))
    cells = fitted.groupby(["id", "x", "y", "date"][: 3 + (days > 1)], as_index=False)[["cases", "expected"]].sum()
    repeated = satwrap.analyze(tmp_path / "out" / "satscan" / "analysis.prm", mrcs=QUICK["mrcs"])
    for other in (analyze(cells, "poisson", {}, **options), repeated):
        assert other.clusters.llr[0] == pytest.approx(result.clusters.llr[0])
    assert "fixed expected counts" in result.methods()


def test_the_satscan_program_gets_the_same_counts(satscan_bin):
    rows = table("poisson", days=4)
    options = {"time": {}, "replicates": 99, "adjust": {"trend": "fitted"}}
    theirs = analyze(rows, "poisson", engine="satscan", satscan={"binary": satscan_bin}, **options)
    ours = analyze(rows, "poisson", conventions="satscan", **options)
    assert theirs.clusters.llr[0] == pytest.approx(ours.clusters.llr[0], rel=1e-5)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "exponential", "normal"])
def test_the_size_is_chosen_and_resampled(model):
    mrcs = {"sizes": [10, 30, 50], "alpha": 0.1, "bootstrap": 2}
    result = analyze(table(model), model, mrcs=mrcs, direction="both")
    high = result.members_at(result.chosen_size).merge(result.clusters.query("direction == 'high'")[["cluster"]])
    assert set(high.id) >= set(places().id[:3])
    assert result.mrcs.stability.sum() == 1
    assert result.mrcs.gini.notna().any()
    assert result.clusters.conditional_p_value[0] < 0.1


def test_watch_does_not_take_a_hot_day_for_an_outbreak(tmp_path):
    rows = table("poisson", days=20, effect=0).groupby(["id", "x", "y", "date"], as_index=False).population.sum()
    rows["heat"] = np.random.default_rng(1).normal(0, 0.2, len(rows))
    rows.loc[rows.id.isin(places().id[:4]) & (rows.date == rows.date.max()), "heat"] = 1.5
    rows.assign(cases=np.rint(rows.population * 0.002 * np.exp(rows.heat))).to_csv(tmp_path / "cases.csv", index=False)
    for name, columns, count in [("plain", {}, 1), ("adjusted", {"continuous": ["heat"]}, 0)]:
        keys = {"model": "poisson", "data": "cases.csv", "columns": columns, "output": name, "watch": {}}
        keys["time"] = {"analysis": "prospective", "max_duration": 2, "period": 20}
        (tmp_path / "params.yaml").write_text(json.dumps(keys), encoding="utf-8")
        satwrap.watch(tmp_path / "params.yaml", on="2024-01-21")
        assert len(pd.read_csv(tmp_path / name / "signals.csv")) == count
