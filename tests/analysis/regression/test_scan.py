"""The fast scan of a regression's residuals, against a slow one that works from the subjects' own rows."""

import math

import numpy as np
import pandas as pd
import pytest

from satwrap.analysis import pipeline
from satwrap.core.settings import Settings
from satwrap.engine.cells import tabulate
from satwrap.engine.windows.shapes import make_shapes, squeezed
from satwrap.models.regression.tally import regression_of
from satwrap.readers.load import load_study
from tests.analysis.regression.made_up import COLUMNS, QUICK, analyze, table

MODELS = ["poisson", "bernoulli", "exponential", "normal"]


def prepared(model, rows, **options):
    settings = Settings(model=model, **{**QUICK, "columns": COLUMNS, **options})
    study = load_study(settings, data=rows)
    return study, tabulate(study, settings), settings


def slow_ratio(regression, inside, residual, expected):
    """`inside` is by observation. The variance is what is left of the window once it is regressed on the terms."""
    estimate = regression.estimate
    root = np.sqrt(estimate.variance)
    matrix = regression.design.matrix * root[:, None]
    left = inside * root - matrix @ np.linalg.lstsq(matrix, inside * root)[0]
    variance = left @ left
    if variance < 1e-6:
        return 0.0
    if regression.family.are_values:
        count = estimate.cases.sum()
        return -count / 2 * math.log(1 - residual**2 / variance / count) * (estimate.cases[inside].sum() >= 2)
    expected = estimate.cases[inside].sum() if np.isnan(expected) else expected
    if residual > 0 and expected + residual < 1.5:
        return 0.0
    kinds = [(estimate.cases, residual), (estimate.controls, -residual)][: 1 + estimate.controls.any()]
    cells = [(own[side].sum(), excess * way) for own, excess in kinds for side, way in ((inside, 1), (~inside, -1))]
    drawn = [(expected, residual), (estimate.cases.sum() - expected, -residual), *cells[2:]]
    deviance = sum((e + d) * math.log(1 + d / e) - d if e + d > 0 else d * d / e for e, d in drawn)
    usual = [e for e, _ in cells] if len(cells) > 2 else [estimate.variance[side].sum() for side in (inside, ~inside)]
    return deviance / sum(1 / e for e in usual) / variance


def slow_maxima(cells, settings, regression, data):
    """Of data sets by (interval, site, data set, channel): their residuals, and any expected cases of their own."""
    interval, site = np.divmod(regression.rows.cell, len(cells.sites))
    size = cells.tallies[0].size.sum(axis=0)
    ways = {"high": [1], "low": [-1], "both": [1, -1]}[settings.direction]
    penalties = {}
    for ratio, angle, penalty in zip(*make_shapes(settings.window), strict=True):
        points = squeezed(cells.sites.points, ratio, angle)
        for centre in points:
            order = np.argsort(np.hypot(*(points - centre).T))
            for length in range(1, np.count_nonzero(np.cumsum(size[order]) <= size.sum() / 2) + 1):
                window = frozenset(order[:length].tolist())
                penalties[window] = max(penalty, penalties.get(window, 0))
    if settings.time and settings.time.include_temporal:
        penalties[frozenset(range(len(size)))] = 1.0
    best = np.zeros(data.shape[2])
    for window, penalty in penalties.items():
        for first, stop in cells.calendar.spans:
            inside = np.isin(site, list(window)) & (first <= interval) & (interval < stop)
            for number, (residual, *own) in enumerate(data[first:stop, list(window)].sum(axis=(0, 1))):
                if np.sign(residual) in ways:
                    found = slow_ratio(regression, inside, residual, own[0] if own else np.nan)
                    best[number] = max(best[number], penalty * found)
    return best


@pytest.mark.parametrize(
    ("model", "days", "options"),
    [
        ("poisson", 1, {"direction": "both"}),
        ("poisson", 4, {"time": {"analysis": "prospective", "include_temporal": True}}),
        ("exponential", 3, {"time": {}, "direction": "both"}),
        ("bernoulli", 1, {"direction": "low"}),
        ("bernoulli", 3, {"time": {}, "direction": "both"}),
        ("exponential", 1, {"window": {"shape": "ellipse", "ellipse_shapes": [2], "ellipse_angles": [2]}}),
        (
            "normal",
            1,
            {"window": {"shape": "ellipse", "ellipse_shapes": [3], "ellipse_angles": [2]}, "direction": "both"},
        ),
    ],
)
def test_the_data_and_the_replicates_get_the_maxima_of_a_slow_scan(model, days, options):
    study, cells, settings = prepared(model, table(model, days=days, each=5, effect=0.5), **options)
    scan = pipeline.run(study, settings).scan
    replicates = settings.kind.scanner(study, cells.for_likelihood, settings).replicates()
    summed = replicates.draws.block(0)[:, :-1, :, :4].swapaxes(2, 3)
    drawn = np.zeros((days, *summed.shape[1:]))
    drawn[days - len(summed) :] = -np.diff(summed, axis=0, append=0)
    regression = regression_of(cells.tallies[0])
    [top] = slow_maxima(cells, settings, regression, regression.residuals.residual[:, :, None, None])
    null = slow_maxima(cells, settings, regression, drawn)
    assert scan.clusters[50][0].statistic == pytest.approx(top, rel=1e-7)
    assert scan.null[:4] == pytest.approx(null, rel=1e-7)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "normal"])
def test_a_covariate_that_tells_nothing_leaves_the_usual_ratio(model):
    rows = table(model)
    twins = rows.loc[rows.index.repeat(2)].assign(coin=np.tile([0, 1], len(rows)))
    adjusted = analyze(twins, model, columns={"continuous": ["coin"]})
    if model == "poisson":
        twins = twins.groupby(["id", "x", "y"], as_index=False)[["cases", "population"]].sum()
    plain = analyze(twins, model, columns={})
    assert adjusted.clusters.llr[0] == pytest.approx(plain.clusters.llr[0])


@pytest.mark.parametrize("model", MODELS)
def test_replicates_vary_as_much_as_the_statistic_supposes(model):
    """In a prospective scan, where the first days are in no window."""
    study, cells, settings = prepared(model, table(model, days=4, each=8), time={"analysis": "prospective"})
    [sampler] = settings.kind.scanner(study, cells.for_likelihood, settings).replicates().draws.samplers
    drawn = sampler.draw(np.random.RandomState(1), 3000)[0][:, :12].sum(axis=1)
    supposed = sampler.variance[:12].sum() - np.square(sampler.loadings[:12].sum(axis=0)).sum()
    assert supposed < 0.85 * sampler.variance[:12].sum()
    assert drawn.mean() == pytest.approx(0, abs=4 * math.sqrt(supposed / 3000))
    assert drawn.var() == pytest.approx(supposed, rel=0.09)


@pytest.mark.parametrize("model", ["exponential", "normal"])
def test_neither_threads_nor_the_order_and_units_of_the_rows_change_the_result(model):
    rows = table(model)
    options = {"replicates": 49, "window": {"shape": "ellipse"}}
    first = analyze(rows, model, **options)
    shuffled = pd.concat([own[::-1] for _, own in rows.groupby("id", sort=False)])
    other = analyze(shuffled.assign(income=shuffled.income * 1e6 + 1e9), model, workers=3, **options)
    assert other.null_maxima == pytest.approx(first.null_maxima, rel=1e-6)
    assert other.clusters.llr.to_numpy() == pytest.approx(first.clusters.llr.to_numpy())


def test_a_place_can_have_clusters_at_two_times():
    rows = table("poisson", days=12, effect=0)
    rows.loc[(rows.id == "p0") & rows.date.dt.day.isin([2, 3, 9]), "cases"] *= 5
    found = analyze(rows, "poisson", time={"max_duration": 3}).clusters
    assert [(one.center, one.start.day, one.end.day) for one in found.itertuples()][:2] == [("p0", 2, 3), ("p0", 9, 9)]


@pytest.mark.parametrize("repeats", [True, False])
def test_without_repeats_a_centre_offers_only_its_best_window_as_in_a_plain_scan(repeats):
    study, cells, settings = prepared("poisson", table("poisson", days=12), time={"repeats": repeats})
    candidates = settings.kind.scanner(study, cells.for_likelihood, settings).candidates(0, lambda share: None)
    at_largest_size = candidates.centre[candidates.stop_level == len(settings.candidate_sizes)]
    assert (np.bincount(at_largest_size).max() > 1) == repeats


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_replicates():
    from distributed import Client

    rows = table("bernoulli")
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        spread = analyze(rows, "bernoulli", replicates=99, client=client)
    assert spread.null_maxima.tolist() == analyze(rows, "bernoulli", replicates=99).null_maxima.tolist()
