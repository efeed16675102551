"""Replicates must have the distribution that each model's null hypothesis gives them."""

import numpy as np
import pytest
from scipy import stats

from satwrap.engine.walking import WalkScanner
from satwrap.jit.lanes import zero_lanes
from satwrap.models.samplers import cases
from satwrap.models.samplers.base import CellsByStratum
from satwrap.models.samplers.stream import make_streams
from tests.engine.random_studies import MODELS, make_study, replicates


def many(cells, settings, blocks=100):
    """By (replicate, interval, site, channel)."""
    return np.array([sets[0] for block in range(blocks) for sets in replicates(cells, settings, block)])


def assert_follows(sample, distribution):
    """Spreading each count evenly over its step of the distribution function makes it uniform."""
    jitter = np.random.default_rng(0).random(len(sample))
    assert stats.kstest(distribution.cdf(sample - 1) + jitter * distribution.pmf(sample), "uniform").pvalue > 1e-4


@pytest.mark.parametrize("scale", [0.2, 5, 2000])
def test_poisson_cases_are_multinomial(scale):
    _, cells, settings = make_study("poisson", 1, scale=scale)
    drawn = many(cells, settings)[:, 0, :, 0]
    tally = cells.tallies[0]
    total = int(tally.counts.sum())
    assert (drawn.sum(axis=1) == total).all()
    for sites in ([0], [8], [1, 2, 5, 7]):
        assert_follows(drawn[:, sites].sum(axis=1), stats.binom(total, tally.size[0, sites].sum() / total))


@pytest.mark.parametrize("model", ["bernoulli", "ordinal"])
@pytest.mark.parametrize("scale", [0.3, 5, 2000])
def test_outcomes_are_hypergeometric(model, scale):
    _, cells, settings = make_study(model, 2, scale=scale)
    drawn = many(cells, settings)[:, 0]
    tally = cells.tallies[0]
    totals, subjects = tally.totals
    assert (drawn.sum(axis=1) == totals).all()
    assert (drawn.sum(axis=2) <= tally.size).all()
    for channel, total in enumerate(totals):
        for sites in ([0], [8], [1, 2, 5, 7]):
            law = stats.hypergeom(int(subjects), int(total), int(tally.size[0, sites].sum()))
            assert_follows(drawn[:, sites, channel].sum(axis=1), law)


@pytest.mark.parametrize("total", [30, 470, 500])
def test_bernoulli_cases_may_be_nearly_everyone(total):
    by_stratum = CellsByStratum(
        np.array([0, 3]), np.arange(3), np.array([100.0, 399.0, 1.0]), np.array([[float(total)]]), 0
    )
    out = np.zeros((3, 1, 4096), np.float32)
    cases.Cases.of(by_stratum, bounded=True).fill(make_streams(1, range(1)), out[None], np.zeros(1, np.int64))
    assert (out.sum(axis=0) == total).all()
    assert_follows(out[0, 0].astype(int), stats.hypergeom(500, total, 100))


@pytest.mark.plain_python
def test_a_replicate_that_overshoots_starts_again(monkeypatch):
    monkeypatch.setattr(cases, "SHORTFALL", 0.0)
    by_stratum = CellsByStratum(np.array([0, 2]), np.arange(2), np.array([1.0, 3.0]), np.array([[12.0]]), 0)
    monkeypatch.setattr(cases, "_draw", cases._draw.__wrapped__)
    out = np.zeros((2, 1, 2000))
    with np.errstate(over="ignore"):
        cases.Cases.of(by_stratum, bounded=False).fill(make_streams(1, range(1)), out[None], [0])
    assert (out.sum(axis=0) == 12).all()
    assert_follows(out[0, 0], stats.binom(12, 0.25))


def test_survival_times_move_with_their_censoring():
    _, cells, settings = make_study("exponential", 3)
    drawn = many(cells, settings)[:, 0]
    tally = cells.tallies[0]
    (events, time), subjects = tally.totals
    assert drawn.sum(axis=1) == pytest.approx(np.tile([events, time], (len(drawn), 1)))
    assert_follows(drawn[:, 4, 0], stats.hypergeom(int(subjects), int(events), int(tally.size[0, 4])))
    rows = tally.cases
    together = np.corrcoef(*(np.repeat(column, rows.count.astype(int)) for column in (~rows.censored, rows.value)))
    assert np.corrcoef(*drawn[:, 4].T)[0, 1] == pytest.approx(together[0, 1], abs=0.08)


@pytest.mark.parametrize("analysis", ["retrospective", "prospective"])
def test_permutation_keeps_both_margins_and_the_expected_counts(analysis):
    _, cells, settings = make_study("permutation", 4, places=5, days=4, time={"analysis": analysis})
    drawn = many(cells, settings)[..., 0]
    tally = cells.tallies[0]
    assert (drawn[:, 2:].sum(axis=2) == tally.counts[2:].sum(axis=(1, 2))).all()
    if analysis == "retrospective":
        assert (drawn.sum(axis=1) == tally.counts.sum(axis=(0, 2))).all()
    assert drawn[:, 2:].mean(axis=0) == pytest.approx(tally.size[2:], abs=0.15)


@pytest.mark.parametrize(
    ("adjust", "kept_axis", "free_axis"), [({"trend": "stratified"}, 1, 0), ({"place": True}, 0, 1)]
)
def test_stratified_replicates_keep_each_stratum_total(adjust, kept_axis, free_axis):
    _, cells, settings = make_study("poisson", 5, days=4, adjust=adjust)
    drawn = many(cells, settings, blocks=1)[..., 0]
    real = cells.tallies[0].counts[..., 0]
    assert (drawn.sum(axis=kept_axis + 1) == real.sum(axis=kept_axis)).all()
    assert (drawn.sum(axis=free_axis + 1) != real.sum(axis=free_axis)).any()


@pytest.mark.parametrize("scale", [0.05, 1, 300])
@pytest.mark.parametrize("model", MODELS)
def test_blocks_that_are_drawn_together_are_those_drawn_alone(model, scale):
    draws = WalkScanner(*make_study(model, 3, places=20, days=4, scale=scale, data_sets=2)).replicates().draws
    together = zero_lanes((11, *draws.shape), draws.dtype)
    draws.fill(range(5, 16), together, np.zeros(1, np.int64))
    assert together.any()
    assert np.array_equal(together, [draws.block(number) for number in range(5, 16)])
