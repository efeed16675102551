"""Bernoulli data with sampling weights."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import rel_entr

import satwrap
from satwrap.analysis import pipeline
from satwrap.engine.cells import tabulate
from satwrap.engine.walked.survey import SurveyScanner
from satwrap.readers.load import load_study
from satwrap.settings.params import load_params, settings_from_keywords

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPTIONS = {"model": "bernoulli", "columns": {"weight": "w"}, "replicates": 99, "privacy": {"locations": "areas"}}


def survey(seed=1, points=40, effect=2.5, within=0.0):
    """A row for each person. The prevalence is raised at the eight points nearest the first."""
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 100, (points, 2))
    mean = np.where(np.linalg.norm(xy - xy[0], axis=1).argsort().argsort() < 8, 0.25 * effect, 0.25)
    point = np.repeat(np.arange(points), random.integers(10, 31, points))
    weight = random.lognormal(0, 0.6, points)[point] * random.lognormal(0, within, len(point))
    cases = random.binomial(1, random.beta(19 * mean, 19 * (1 - mean))[point])
    return pd.DataFrame({"id": point, "x": xy[point, 0], "y": xy[point, 1], "cases": cases, "w": weight})


def scan(rows, **options):
    return satwrap.analyze(rows, **OPTIONS | options)


def loaded(rows, **options):
    settings = settings_from_keywords(**OPTIONS | options)
    return load_study(settings, data=rows), settings


@pytest.fixture(scope="module")
def found():
    return scan(survey(within=0.4), mrcs={"sizes": [50]})


def slow_best(xy, design, weighted, raw, direction):
    """The largest statistic, with every window worked out from the formula."""
    weight = design.weight
    overall = weighted.sum()
    variance = design.squares + design.correlation(weighted[:, None])[0] * design.products
    best = 0.0
    for centre in xy:
        order = np.linalg.norm(xy - centre, axis=1).argsort()
        for length in range(1, len(xy)):
            inside, outside = order[:length], order[length:]
            if (share := weight[inside].sum()) > 0.5:
                break
            llr = 0.0
            for part in (inside, outside):
                prevalence = min(weighted[part].sum() / weight[part].sum(), 1)
                llr += weight[part].sum() * (rel_entr(prevalence, overall) + rel_entr(1 - prevalence, 1 - overall))
            is_high = weighted[inside].sum() > share * overall
            if direction != ("low" if is_high else "high") and (not is_high or raw[inside].sum() >= 2):
                spread = (1 - share) ** 2 * variance[inside].sum() + share**2 * variance[outside].sum()
                best = max(best, llr * share * (1 - share) / spread)
    return best


@pytest.mark.parametrize("direction", ["high", "low", "both"])
def test_the_data_and_each_replicate_get_what_a_plain_scan_gives(direction):
    study, settings = loaded(survey(points=16, effect=1, within=0.4), direction=direction)
    cells = tabulate(study, settings).for_likelihood
    (tally,) = cells.tallies
    scanned = pipeline.run(study, settings).scan
    xy = cells.sites.points
    top = slow_best(xy, tally.design, tally.weighted_cases, tally.raw_cases, direction)
    assert scanned.clusters[50][0].llr == pytest.approx(top)
    block = SurveyScanner(study, cells, settings).replicates().draws.block(0).reshape(2, len(xy), -1)
    slow = [slow_best(xy, tally.design, *block[:, :, lane], direction) for lane in range(block.shape[2])]
    assert scanned.null[: len(slow)] == pytest.approx(slow)


def test_the_correlation_is_estimated_without_bias_and_replicates_have_it():
    study, settings = loaded(survey(points=150, effect=1, within=0.4))
    cells = tabulate(study, settings).for_likelihood
    (tally,) = cells.tallies
    draws = SurveyScanner(study, cells, settings).replicates().draws
    drawn = np.hstack([draws.block(number)[0, :150, 0] for number in range(20)])
    assert tally.correlation == pytest.approx(0.05, abs=0.025)
    assert tally.design.correlation(drawn).mean() == pytest.approx(tally.correlation, abs=0.003)


def test_with_one_person_a_point_and_equal_weights_it_is_the_bernoulli_scan():
    rows = survey().assign(w=7.0).head(300)
    rows = rows.assign(id=rows.index, x=rows.x + np.random.default_rng(0).random(300))
    weighted, plain = (scan(rows, columns=columns).clusters for columns in ({"weight": "w"}, {"cases": "cases"}))
    assert weighted.llr[0] == pytest.approx(plain.llr[0])
    assert weighted.relative_risk[0] == pytest.approx(plain.relative_risk[0])


def test_neither_the_scale_of_the_weights_nor_the_form_of_the_rows_matters():
    people = survey()
    points = people.groupby(["id", "x", "y", "w"], as_index=False).cases.agg(cases="sum", population="size")
    forms = (
        people.assign(w=people.w * 1e6),
        points,
        points.assign(controls=points.population - points.cases).drop(columns="population"),
    )
    first = pd.DataFrame(scan(people).clusters).drop(columns=["geometry", "weight"])
    assert len(first)
    for rows in forms:
        pd.testing.assert_frame_equal(pd.DataFrame(scan(rows).clusters)[first.columns], first)


def test_an_oversampled_town_is_no_cluster_and_a_weight_is_read_only_if_named():
    point = np.arange(20)
    urban = np.where(point < 4, 150, 50)
    parts = ((0.6, urban, 0.2), (0.2, 200 - urban, 0.8))
    rows = pd.concat(
        pd.DataFrame({"id": point, "x": point**1.1, "y": 0, "weight": part / n}).assign(
            cases=(n * risk).round(), controls=(n * (1 - risk)).round()
        )
        for risk, n, part in parts
    )
    assert scan(rows, columns={"weight": "weight"}).clusters.empty
    assert scan(rows, columns={}).clusters.n_locations.sum() == 4


def test_no_figure_of_an_oversampled_cluster_compares_raw_counts(tmp_path):
    """Four points in a row of 40 are at 60% and the next four at 90%, but most of their sample is at 10%."""
    point = np.arange(40)
    place = {"id": point, "x": point**1.1, "y": 0}
    cases = np.select([point < 4, point < 8], [60, 90], 25)
    usual = pd.DataFrame(place | {"w": 1.0, "cases": cases, "controls": 100 - cases})
    oversampled = usual.head(8).assign(w=1e-6, cases=100, controls=900)
    result = scan(pd.concat([usual, oversampled]), mrcs={"criterion": "none"}, drilldown="standard", output=tmp_path)
    cluster = result.clusters.iloc[0]
    assert cluster.observed / cluster.population < 0.16
    assert cluster.ode == pytest.approx(0.75 / 0.35, rel=1e-4)
    assert "expected" not in {*result.clusters, *result.locations, *result.drilldown}
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2.14" in page  # observed over expected
    assert "42.9" in page  # of all cases
    assert "% cases in area" not in page


def test_a_drilldown_among_ellipses_gives_the_weighted_prevalence(tmp_path):
    point = np.arange(150)
    cases = np.select([point < 10, point < 50], [75, 55], 20) + point % 3
    rows = pd.DataFrame({"id": point, "x": point**1.1, "y": 0, "w": 1.0, "cases": cases, "controls": 100 - cases})
    rows = pd.concat([rows, rows.head(10).assign(w=1e-6, cases=0)])
    window = {"shape": "ellipse", "ellipse_shapes": [2], "ellipse_angles": [2]}
    inner = scan(rows, window=window, mrcs={"criterion": "none"}, drilldown="standard", output=tmp_path).drilldown
    assert inner.prevalence[0] == pytest.approx(0.759, abs=1e-4)
    assert "75.9%" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("weight", "people", "is_too_large"), [(0.1, 2000, False), (20, 100, True)])
def test_a_point_is_too_large_to_scan_by_its_weight_and_not_by_its_people(weight, people, is_too_large):
    point = np.arange(100)
    rows = pd.DataFrame({"id": point, "x": point**1.1, "y": 0, "w": 1.0, "cases": 20, "controls": 80})
    rows.loc[0, ["w", "cases", "controls"]] = weight, people * 9 // 10, people // 10
    warnings = scan(rows, window={"max_size": 10}).warnings
    assert any("can be in none" in text for text in warnings) == is_too_large


def test_people_of_no_weight_and_points_without_a_position_can_be_left_out():
    rows = survey()
    is_lost = rows.id == 0
    rows = rows.assign(lon=(30 + rows.pop("x") / 50) * ~is_lost, lat=(12 + rows.pop("y") / 50) * ~is_lost)
    rows = rows.assign(w=rows.w.where(rows.index % 50 > 0, 0), cases=rows.cases.where(rows.index % 50 > 0))
    with pytest.raises(satwrap.InputError, match="latitude 0 and longitude 0"):
        scan(rows)
    result = scan(rows, read={"unplaced": "leave_out"})
    assert result.locations.population.sum() == (~is_lost & (rows.w > 0)).sum()
    assert any("a weight of 0" in note for note in result.notes)

    points = rows.drop_duplicates("id")
    layer = gpd.GeoDataFrame(points[["id"]], geometry=gpd.points_from_xy(points.lon, points.lat), crs=4326)
    joined = scan(rows.drop(columns=["lon", "lat"]), geography=layer, read={"unplaced": "leave_out"})
    assert joined.locations.population.sum() == result.locations.population.sum()


def test_prevalences_and_intervals_are_those_of_a_cluster_robust_fit(found):
    api = pytest.importorskip("statsmodels.api")
    rows = survey(within=0.4)
    members = found.locations.query("cluster == 1").id.astype(int)
    inside = rows[rows.id.isin(members)]
    cluster = found.clusters.iloc[0]
    assert (cluster.observed, cluster.population) == (inside.cases.sum(), len(inside))
    options = {"groups": inside.id, "use_correction": False}
    fit = api.WLS(inside.cases, np.ones(len(inside)), inside.w).fit(cov_type="cluster", cov_kwds=options)
    prevalence = fit.params.iloc[0]
    assert cluster.prevalence == pytest.approx(prevalence)
    size = prevalence * (1 - prevalence) / (fit.bse.iloc[0] ** 2 * 40 / 39)
    size *= (stats.t.ppf(0.025, len(inside) - 1) / stats.t.ppf(0.025, len(members) - 1)) ** 2
    cases = size * prevalence
    limits = stats.beta.ppf([0.025, 0.975], [cases, cases + 1], [size - cases + 1, size - cases])
    assert [cluster.prevalence_low, cluster.prevalence_high] == pytest.approx(limits)

    number = rows.id.map(found.locations.astype({"id": int}).set_index("id").cluster).fillna(0).astype(int)
    terms = api.add_constant(pd.get_dummies(number, drop_first=True, dtype=float))
    logistic = api.GLM(rows.cases, terms, api.families.Binomial(), var_weights=rows.w).fit()
    assert cluster.adjusted_risk == pytest.approx(np.exp(logistic.params[1]))
    assert 1 < cluster.risk_low < cluster.adjusted_risk < cluster.risk_high


def test_the_result_is_saved_and_opened_as_a_surveys(found, tmp_path):
    found.save(tmp_path)
    again = satwrap.Result.load(tmp_path)
    assert again.summary() == found.summary()
    assert "Korn and Graubard" in again.methods()
    assert "Weighted prevalence" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "satscan").exists()
    assert not found.warnings


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("time", {"time": {"unit": "generic"}}),
        ("adjust.overdispersion", {"adjust": {"overdispersion": True}}),
        ("window.shape", {"window": {"shape": "flexible"}}),
        ("window.risk", {"window": {"risk": "isotonic"}}),
        ("mrcs.bootstrap", {"mrcs": {"bootstrap": 10}}),
        ("engine", {"engine": "satscan"}),
        ("columns.continuous", {"columns": {"weight": "w", "continuous": ["x"]}}),
    ],
)
def test_what_cannot_go_with_weights_is_refused_by_name(key, options):
    with pytest.raises(satwrap.InputError, match=f"`{key}`.*columns.weight"):
        scan(survey(), **options)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("v001 LONGNUM LATNUM stunted v005", {"id": "v001", "lat": "LATNUM", "cases": "stunted", "weight": "v005"}),
        ("HH1 longitude latitude anaemia chweight", {"id": "HH1", "cases": "anaemia", "weight": "chweight"}),
        ("cluster x y outcome weight", {"id": "cluster", "cases": "outcome", "weight": "weight"}),
    ],
)
def test_init_recognises_a_survey(run, tmp_path, names, expected):
    rows = survey().assign(y=lambda rows: rows.y / 2).set_axis(names.split(), axis=1)
    rows.assign(sex=rows.index % 2, v025=rows.iloc[:, 0] % 2 + 1).to_csv(tmp_path / "survey.csv", index=False)
    assert "Next: satwrap analyze" in run("init", tmp_path, "--data", tmp_path / "survey.csv")[1]
    settings = load_params(tmp_path / "params.yaml")
    assert settings.model == "bernoulli"
    assert {role: getattr(settings.columns, role) for role in expected} == expected


def test_init_asks_which_outcome_and_takes_no_body_weight_for_a_sampling_weight(run, tmp_path):
    rows = survey().rename(columns={"cases": "stunted"})
    rows.rename(columns={"w": "hv005"}).assign(wasted=rows.index % 2).to_csv(tmp_path / "two.csv", index=False)
    assert "have the outcome" in run("init", tmp_path / "two", "--data", tmp_path / "two.csv")[1]
    rows.drop(columns="w").assign(weight=9 + rows.index / 97).to_csv(tmp_path / "kg.csv", index=False)
    assert "sampling weights" not in run("init", tmp_path / "kg", "--data", tmp_path / "kg.csv")[1]


@pytest.mark.parametrize(
    ("names", "yes", "no", "neither"),
    [
        ("hv001 lon lat hml32 hv005", "positive", "negative", "test undetermined"),
        ("HH1 lon lat CA1 chweight", "YES", "NO", "DK"),
        ("v001 lon lat h11 v005", 2, 0, 8),
    ],
)
def test_people_who_gave_no_answer_are_neither_cases_nor_controls(run, tmp_path, names, yes, no, neither):
    rows = survey().assign(y=lambda rows: rows.y / 2)
    has_answer = rows.index % 9 > 0
    coded = rows.assign(cases=rows.cases.map({1: yes, 0: no}).where(has_answer, neither))
    coded.set_axis(names.split(), axis=1).to_csv(tmp_path / "survey.csv", index=False)
    run("init", tmp_path, "--data", tmp_path / "survey.csv")
    params = tmp_path / "params.yaml"
    found = satwrap.analyze(params, replicates=20).locations
    assert (found.observed.sum(), found.population.sum()) == (rows.cases[has_answer].sum(), has_answer.sum())
    params.write_text(params.read_text().replace("\nwhere:", "\n# where:"))
    with pytest.raises(satwrap.InputError, match=f"also holds '{neither}'.*`where: "):
        satwrap.analyze(params)


@pytest.mark.parametrize(
    ("more", "asked"),
    [
        ({"hw70": lambda rows: rows.index - 300}, "No column has just two"),
        ({"b5": lambda rows: rows.index % 2}, "`b5`"),
    ],
)
def test_init_does_not_guess_the_outcome_of_a_dhs_file(run, tmp_path, more, asked):
    rows = survey().rename(columns={"id": "v001", "w": "v005"}).drop(columns="cases").assign(**more)
    rows.to_csv(tmp_path / "survey.csv", index=False)
    printed = run("init", tmp_path, "--data", tmp_path / "survey.csv")[1]
    assert "model: bernoulli" in printed
    assert asked in printed


def test_init_finds_the_counts_of_points(run, tmp_path):
    points = survey().groupby("id").agg(x=("x", "max"), y=("y", "max"), n_pos=("cases", "sum"), all=("cases", "size"))
    points = points.assign(chweight=1 + points.x / 100).rename_axis("HH1")
    points.assign(n_neg=points["all"] - points.n_pos).to_csv(tmp_path / "plain.csv")
    assert "cases = n_pos, controls = n_neg" in run("init", tmp_path / "plain", "--data", tmp_path / "plain.csv")[1]
    points.to_csv(tmp_path / "open.csv")
    assert "counts the people" in run("init", tmp_path / "open", "--data", tmp_path / "open.csv")[1]
