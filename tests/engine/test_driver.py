"""However the work is divided, the answer is the same."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from satwrap.analysis.backends.python import scan
from satwrap.core.errors import InputError
from satwrap.engine import capacity, listing
from satwrap.engine.null import driver
from satwrap.engine.windows import walks as windows
from satwrap.engine.windows.choice import make_windows
from tests.engine.random_studies import MODELS, SPATIAL_MODELS, make_study

seeds = st.integers(0, 10**6)
few = examples(max_examples=3)


def outline(found):
    lists = {
        size: [(c.centre, list(c.sites), c.first, c.llr, c.p_value) for c in found.clusters[size]]
        for size in found.clusters
    }
    return lists, found.null.tolist()


def changed(settings, **options):
    return type(settings)(**{**settings.model_dump(), **options})


@pytest.mark.parametrize("model", MODELS)
@few
@given(seeds)
def test_threads_change_nothing(model, seed):
    study, cells, settings = make_study(model, seed, places=150, days=4, replicates=299)
    alone = outline(scan(study, cells, settings))
    assert outline(scan(study, cells, changed(settings, workers=5))) == alone
    assert scan(study, cells, changed(settings, seed=seed + 1)).null.tolist() != alone[1]


@pytest.mark.parametrize("model", SPATIAL_MODELS)
@few
@given(seeds, st.lists(st.floats(0.5, 50), min_size=1, max_size=4))
def test_null_does_not_depend_on_the_candidate_sizes(model, seed, sizes):
    study, cells, settings = make_study(model, seed, places=40, replicates=99)
    other = scan(study, cells, changed(settings, mrcs={"sizes": sizes}))
    assert other.null.tolist() == scan(study, cells, settings).null.tolist()


@pytest.mark.parametrize(
    "options", [{}, {"days": 5}, {"overlap": "not_centred_in_likelier"}, {"window": {"max_radius": 1.0}}]
)
def test_small_batches_that_are_not_kept_change_nothing(monkeypatch, options):
    analysis = make_study("poisson", 1, places=1200, replicates=199, workers=2, **options)
    usual = outline(scan(*analysis))
    monkeypatch.setattr(windows, "BATCH_WINDOWS", 5000)
    monkeypatch.setattr(windows, "KEPT_BYTES", 0)
    monkeypatch.setattr(listing, "_MEMBERS_AT_ONCE", 5000)
    monkeypatch.setattr(driver, "ROUND_BYTES", 1)
    assert outline(scan(*analysis)) == usual


def test_neighbours_are_in_order_on_an_uneven_map():
    rng = np.random.default_rng(1)
    points = np.vstack([rng.normal(0, 1e-3, (900, 2)), rng.integers(0, 30, (900, 2)), [[1e7, 0]]])
    _, cells, settings = make_study("bernoulli", 1, points=points, window={"max_size": 20}, mrcs={})
    found = make_windows(cells, settings)
    sites = cells.sites.points
    size = cells.tallies[0].size[0]
    for number in range(len(found.groups)):
        centres, _, (starts, members, _) = found.batch(number)
        for walk, centre in enumerate(centres):
            order = np.lexsort((*sites.T[::-1], np.sqrt(((sites - sites[centre]) ** 2).sum(axis=1))))
            expected = order[np.cumsum(size[order]) <= 0.2 * size.sum()]
            assert np.array_equal(members[starts[walk] : starts[walk + 1]], expected)


def test_more_replicates_extend_the_same_sequence():
    study, cells, settings = make_study("ordinal", 1, replicates=99)
    assert (
        scan(study, cells, changed(settings, replicates=500)).null[:99].tolist()
        == scan(study, cells, settings).null.tolist()
    )


def test_early_stop_ends_at_the_replicate_that_reaches_the_threshold():
    analyses = (make_study("permutation", seed, days=4, replicates=999) for seed in range(50))
    study, cells, settings = next(each for each in analyses if scan(*each).clusters[50][0].p_value > 0.1)
    full = scan(study, cells, settings)
    stopped = scan(study, cells, changed(settings, prm={"early_stop": 50}))
    top = stopped.clusters[50][0]
    count = np.flatnonzero(full.null > top.statistic + 1e-9)[49] + 1
    assert stopped.null.tolist() == full.null[:count].tolist()
    assert top.p_value == 50 / count


def test_progress_rises_to_the_end_of_each_stage():
    seen = {}
    scan(*make_study("poisson", 1, places=1800, replicates=999), progress=lambda s, x: seen.setdefault(s, []).append(x))
    assert len(seen) == 2
    for shares in seen.values():
        assert len(shares) > 2
        assert shares == sorted(shares)
        assert shares[-1] == 1


def test_work_that_cannot_fit_is_refused_with_the_estimate_and_the_fix(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 2**28)
    analysis = make_study("poisson", 1, places=3000, days=400, scale=0.01)
    with pytest.raises(InputError, match=r"about 0\.\d GiB.*0\.2 GiB is available.*time\.step"):
        scan(*analysis, progress=lambda stage, share: pytest.fail("the scan began"))


def test_the_estimate_counts_what_overdispersed_replicates_are_drawn_with(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 2**30)
    _, cells, settings = make_study("poisson", 1, places=3000, days=400, scale=0.01)
    capacity.check_fits(cells, settings, 2, simulating=True)
    with pytest.raises(InputError, match="GiB is available"):
        capacity.check_fits(cells, settings.changed(adjust={"overdispersion": True}), 2, simulating=True)
