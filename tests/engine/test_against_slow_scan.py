"""These are small enough to run with NUMBA_DISABLE_JIT=1 too."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy.special import rel_entr

from satwrap.analysis.backends.python import scan
from satwrap.engine.cells import tabulate
from satwrap.engine.null.spans import SEGMENT_LENGTH
from satwrap.jit import kernels as jit
from satwrap.models.registry import model_named
from tests.engine import slow_scan
from tests.engine.random_studies import MODELS, SPATIAL_MODELS, make_study, random_options, replicates

pytestmark = pytest.mark.plain_python
seeds = st.integers(0, 10**6)
few = examples(max_examples=3 if jit.DISABLED else 15)


def assert_same_maxima(null, cells, settings):
    slow = [slow_scan.maximum(cells, settings, counts) for counts in islice(replicates(cells, settings), len(null))]
    assert null == pytest.approx(slow, abs=1e-8)


def assert_same_lists(found, cells, settings):
    for size, expected in slow_scan.clusters(cells, settings).items():
        assert [set(cluster.sites) for cluster in found[size]] == [sites for _, sites in expected]
        assert [cluster.statistic for cluster in found[size]] == pytest.approx([value for value, _ in expected])


@pytest.mark.parametrize("model", SPATIAL_MODELS)
@few
@given(seeds)
def test_spatial_lists_and_maxima_are_those_of_the_slow_scan(model, seed):
    study, cells, settings = make_study(model, seed, **random_options(model, seed, timed=False))
    found = scan(study, cells, settings)
    assert_same_lists(found.clusters, cells, settings)
    assert_same_maxima(found.null, cells, settings)


@pytest.mark.parametrize("model", MODELS)
@few
@given(seeds)
def test_space_time_top_cluster_and_maxima_are_those_of_the_slow_scan(model, seed):
    study, cells, settings = make_study(model, seed, replicates=4, **random_options(model, seed, timed=True))
    found = scan(study, cells, settings)
    real = [tally.counts for tally in cells.tallies]
    top = max((cluster.statistic for cluster in found.clusters[50]), default=0)
    assert top == pytest.approx(slow_scan.maximum(cells, settings, real), abs=1e-8)
    for cluster in found.clusters[50]:
        assert cluster.llr == pytest.approx(
            slow_scan.ratio(cells, settings, real, cluster.sites, cluster.first, cluster.stop)
        )
    assert_same_maxima(found.null, cells, settings)


@pytest.mark.parametrize("model", ["bernoulli", "ordinal", "exponential", "normal", "weighted"])
@few
@given(seeds, st.integers(1, 2))
def test_sites_that_are_empty_in_a_span_hide_no_maximum(model, seed, data_sets):
    study, _, settings = make_study(model, seed, 12, 6, data_sets, direction="both", replicates=4)
    random = np.random.default_rng(seed)

    def thinned(data):
        is_held = random.random((12, 7)) < 0.3
        cases, controls = (rows and rows.take(is_held[rows.place, rows.day]) for rows in (data.cases, data.controls))
        return replace(data, cases=cases, controls=controls)

    study = replace(study, data_sets=tuple(map(thinned, study.data_sets)))
    cells = tabulate(study, settings)
    assert_same_maxima(scan(study, cells, settings).null, cells, settings)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "permutation"])
@examples(max_examples=1 if jit.DISABLED else 8)
@given(seeds, st.sampled_from([2, 3, 6, 12]), st.sampled_from([0.02, 0.06, 0.3]))
def test_passing_over_too_few_cases_hides_no_maximum(model, seed, min_cases, scale):
    time = {"analysis": "prospective", "max_duration": 2}
    options = {"time": time, "limits": {"min_cases": min_cases}, "replicates": 64}
    study, cells, settings = make_study(model, seed, 12, 10, scale=scale, **options)
    assert_same_maxima(scan(study, cells, settings).null, cells, settings)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "normal"])
def test_long_walks_are_screened_without_loss(model):
    study, cells, settings = make_study(model, 3, places=140, direction="both", replicates=2)
    found = scan(study, cells, settings)
    assert_same_lists(found.clusters, cells, settings)
    assert_same_maxima(found.null, cells, settings)


@pytest.mark.skipif(jit.DISABLED, reason="too many windows for plain Python")
@pytest.mark.parametrize("screen", ["threshold", "upper bounds"])
def test_walks_that_take_turns_lose_no_window(screen, monkeypatch):
    if screen == "upper bounds":
        monkeypatch.setattr(model_named("poisson"), "threshold", None)
    options = {"replicates": 8, "limits": {"min_cases": 7000}}  # so that only large windows count
    study, cells, settings = make_study("poisson", 1, places=5 * SEGMENT_LENGTH // 2, **options)
    points = cells.sites.points
    expected = cells.tallies[0].size[0]
    drawn = np.array([counts[0][0, :, 0] for counts in islice(replicates(cells, settings), 8)])
    cases = drawn[0].sum()
    best = np.zeros(8)
    lengths = np.zeros(8)
    for centre in points:
        walk = np.argsort(np.hypot(*(points - centre).T))
        walk = walk[expected[walk].cumsum() <= cases / 2]
        seen = drawn[:, walk].cumsum(axis=1)
        due = expected[walk].cumsum()
        ratios = (rel_entr(seen, due) + rel_entr(cases - seen, cases - due)) * ((seen > due) & (seen >= 7000))
        lengths = np.where(ratios.max(axis=1) > best, ratios.argmax(axis=1), lengths)
        best = np.maximum(best, ratios.max(axis=1))
    assert lengths.max() > SEGMENT_LENGTH
    assert scan(study, cells, settings).null == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(("model", "adjust"), [("permutation", {}), ("bernoulli", {"trend": "stratified"})])
def test_days_on_which_nobody_is_seen_lose_no_window(model, adjust):
    options = {"replicates": 6, "adjust": adjust, "conventions": "satscan"}
    study, cells, settings = make_study(model, 1, places=4, days=12, scale=0.02, **options)
    found = scan(study, cells, settings)
    assert (cells.tallies[0].size.sum(axis=1) == 0).any()
    assert found.null.any()
    assert_same_maxima(found.null, cells, settings)


@pytest.mark.skipif(jit.DISABLED, reason="too many cases for plain Python")
@pytest.mark.parametrize("model", ["poisson", "bernoulli", "multinomial"])
@pytest.mark.parametrize("scale", [2e3, 5e4, 1e6], ids=["wrapping", "near the limit", "64-bit"])
def test_millions_of_cases_are_counted_exactly(model, scale):
    study, cells, settings = make_study(model, 1, scale=scale, replicates=16)
    slow = [slow_scan.maximum(cells, settings, counts) for counts in islice(replicates(cells, settings), 16)]
    assert scan(study, cells, settings).null == pytest.approx(slow, abs=1e-5)


def test_equal_distances_join_by_the_lesser_coordinates():
    lattice = np.array([(x, y) for y in range(4, 0, -1) for x in range(4)], float)
    study, cells, settings = make_study("poisson", 2, points=lattice)
    found = scan(study, cells, settings)
    assert set(found.clusters[50][0].sites) == slow_scan.clusters(cells, settings)[50][0][1]
    assert_same_maxima(found.null, cells, settings)
