"""Flexible windows, against plain enumeration."""

import itertools
import logging
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from satwrap.analysis.backends.python import scan
from satwrap.engine.arrays import signed_ratio
from satwrap.engine.flexible import bounds, branching, replicates, scanner
from satwrap.engine.flexible.scanner import FlexibleScanner
from tests.engine.random_studies import SPATIAL_MODELS, make_study

BOUNDED = ["poisson", "bernoulli", "exponential", "normal", "weighted"]
SIGNS = {"high": [1], "low": [-1], "both": [1, -1]}


def flexible_study(model, seed, places=12, window=None, **options):
    """Near places touch at random, so that some are islands."""
    window = {"shape": "flexible", "max_locations": 6, **(window or {})}
    study, cells, settings = make_study(model, seed, places, window=window, **options)
    points = study.places.coordinates
    rng = np.random.default_rng(seed)
    near = np.linalg.norm(points[:, None] - points, axis=2) < 18 / places**0.5
    touching = np.array(np.nonzero(np.triu(near & (rng.random(near.shape) < 0.7), 1)))
    return replace(study, places=replace(study.places, touching=touching)), cells, settings


def all_windows(study, window):
    points = study.places.coordinates
    pairs = set(map(frozenset, study.places.touching.T.tolist()))
    found = set()
    for centre, point in enumerate(points):
        away = np.linalg.norm(points - point, axis=1)
        near = [p for p in np.argsort(away)[1 : window.max_locations].tolist() if away[p] <= (window.max_radius or 99)]
        for others in itertools.chain.from_iterable(itertools.combinations(near, n) for n in range(len(near) + 1)):
            reached = [centre]
            for one in reached:
                reached += [other for other in others if other not in reached and {one, other} in pairs]
            if len(reached) > len(others):
                found.add(frozenset(reached))
    return [sorted(members) for members in found]


def unusual(cells, counts, sign, alpha):
    (cases,), total = cells.tallies[0].totals
    size = cells.tallies[0].size[0]
    count = counts[:, 0]
    own = stats.poisson(size) if cells.model.size_is_expected else stats.binom(size.astype(int), cases / total)
    return (own.sf(count) if sign > 0 else own.cdf(count - 1)) + own.pmf(count) / 2 < alpha


def scored(windows, cells, settings, counts):
    """Each window that may be a cluster: its ratio, its share of the people at risk, and its sites."""
    model = cells.model
    (tally,) = cells.tallies
    limits = settings.limits
    whole = model.whole(tally, cells.conventions)
    total = tally.totals[1]
    alpha = settings.window.restrict
    for sign in SIGNS[settings.direction]:
        eligible = np.ones(len(counts), bool) if alpha is None else unusual(cells, counts, sign, alpha)
        for members in windows:
            inside = counts[members].sum(axis=0)
            size = tally.size[0, members].sum()
            if size > total / 2 * (1 + 1e-12) or not eligible[members].all():
                continue
            if (ratio := model.likelihood.llr(inside, size, whole, total, sign)) <= 2e-8:
                continue
            observed, expected = model.likelihood.cases(inside, size, whole, total)
            risk = observed / expected
            limit = limits.min_risk if sign > 0 else limits.max_risk
            if model.limits_relative_risk:
                risk /= max((whole[0] - observed) / (whole[0] - expected), 1e-300)
            fewest = limits.min_cases if sign > 0 else max(limits.min_cases_low, model.fewest_low)
            if (model.is_categorical or observed >= fewest) and (limit is None or sign * (risk - limit) >= 0):
                yield ratio, 100 * size / total, members


def random_options(model, seed):
    rng = np.random.default_rng(seed)
    options = {"window": {"max_radius": 4.0 if seed % 4 == 3 else None}}
    if model in ("poisson", "bernoulli", "ordinal", "multinomial"):
        options["scale"] = rng.choice([0.15, 1, 30])
    if model in ("poisson", "bernoulli") and seed % 2:
        options["window"]["restrict"] = rng.choice([0.2, 0.45, 0.7])
    if model in ("poisson", "bernoulli", "exponential") and seed % 3 == 2:
        options["limits"] = {"min_cases": 5, "min_cases_low": 1, "min_risk": 1.2137, "max_risk": 0.7919}
    return options


@pytest.mark.parametrize("direction", SIGNS)
@pytest.mark.parametrize("model", SPATIAL_MODELS)
def test_data_and_replicates_equal_enumeration(model, direction, monkeypatch):
    monkeypatch.setattr(replicates, "_HEAD_START_FROM", 4 if direction == "both" else 99)
    for seed in range(6 if model in ("poisson", "bernoulli", "exponential") else 4):
        options = random_options(model, seed) | {"direction": direction, "mrcs": {"sizes": (5, 10, 20, 30, 50)}}
        study, cells, settings = flexible_study(model, seed + 100 * len(direction), **options)
        found = scan(study, cells, settings)
        windows = all_windows(study, settings.window)
        candidates = list(scored(windows, cells, settings, cells.tallies[0].counts[0]))
        for size, listed in found.clusters.items():
            left = [(ratio, members) for ratio, share, members in candidates if share <= size * (1 + 1e-12)]
            for cluster in listed:
                best = max(left)[0]
                sites = sorted(cluster.sites.tolist())
                tied = [members for ratio, members in left if ratio > best - 1e-10]
                assert cluster.llr == pytest.approx(best, abs=1e-8)
                assert sites in tied
                assert len(sites) == min(map(len, tied))
                left = [(ratio, members) for ratio, members in left if not set(members) & set(sites)]
            assert left == []
        draws = FlexibleScanner(study, cells, settings).replicates().draws
        drawn = np.moveaxis(draws.block(0)[0], -1, 0)[: settings.replicates]
        maxima = [max(scored(windows, cells, settings, counts), default=[0])[0] for counts in drawn]
        assert found.null == pytest.approx(maxima, abs=1e-7)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("model", BOUNDED)
def test_no_set_beats_the_bounds_of_its_branch(model, sign):
    """Every subset of the undecided sites is tried, connected or not."""
    tried = 0
    for seed in range(12):
        options = random_options(model, seed) | {"window": {"max_locations": 7}}
        study, cells, settings = flexible_study(model, seed, 9, direction="high" if sign > 0 else "low", **options)
        searcher = FlexibleScanner(study, cells, settings).searcher
        problem = searcher.problem(searcher.site_data(cells.tallies[0].counts), searcher.caps[seed % 3], 7, 0.0)
        likelihood = problem.likelihood
        arrays = problem.arrays
        rules = problem.rules
        work = problem.work
        branching._start(problem, 0, 0, seed % 9)
        others = int(work.undecided[0]).bit_count()
        joined = np.array(list(itertools.product((0, 1), repeat=others)))[1:]
        sums = [row for row in work.sums[0] + joined @ work.own[1 : 1 + others] if row[-1] <= rules.cap]
        best = max((sign * signed_ratio(likelihood, arrays, 0, row[:-2], row[-2:-1]) for row in sums), default=0)
        if best > 1e-6:
            tried += 1
            assert bounds.CONVEX.promising(likelihood, arrays, 0, sign, rules, 0, work, best * (1 - 1e-9))
            for row in sums:
                ratio = abs(signed_ratio(likelihood, arrays, 0, row[:-2], row[-2:-1]))
                assert ratio <= bounds.pair_upper_bound(likelihood, arrays, 0, row[0], row[1], row[-2]) + 1e-9
    assert tried


@pytest.mark.parametrize("model", ["poisson", "ordinal"])
def test_dividing_the_work_changes_nothing(model, monkeypatch):
    study, cells, settings = flexible_study(model, 1, 60, {"max_locations": 10}, replicates=99)
    alone = scan(study, cells, settings).null.tolist()
    monkeypatch.setattr(replicates, "_PIECE_BRANCHES", 3000)
    assert scan(study, cells, settings.changed(workers=3)).null.tolist() == alone
    sent = pickle.loads(pickle.dumps(FlexibleScanner(study, cells, settings).replicates()))
    assert sent.maxima(range(2, 4), workers=0).tolist() == alone[32:64]


def test_a_long_scan_gets_its_estimate_before_it_starts(caplog, monkeypatch):
    monkeypatch.setattr(replicates, "_TRIAL_SECONDS", 0.05)
    with caplog.at_level(logging.WARNING, "satwrap"):
        FlexibleScanner(*flexible_study("poisson", 1, 60, {"max_locations": 30, "restrict": 0.2})).replicates()
        assert "will take" not in caplog.text
        FlexibleScanner(*flexible_study("poisson", 1, 400, {"max_locations": 60}, replicates=9_999_999)).replicates()
    assert "will take roughly" in caplog.text
    assert "window.restrict" in caplog.text
    assert scanner._in_words(7.3 * 3600) == "7 hours"
