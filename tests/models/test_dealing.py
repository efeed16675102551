"""The counts of overdispersed replicates have the distributions that they are meant to."""

import numpy as np
import pytest
from scipy import stats

from satwrap.jit.kernels import kernel
from satwrap.jit.lanes import load, store, zero_lanes
from satwrap.models.lane_maths import EXPONENT_LIMIT, exponential
from satwrap.models.samplers.counts import CountWork, draw_counts
from satwrap.models.samplers.dealing import DealWork, Deck, deal
from satwrap.models.samplers.risks import SHARES_AT_ONCE, RiskFactors, draw_factors
from satwrap.models.samplers.stream import make_streams

BLOCKS = 5000
LANES = 16


@kernel
def fill_exponentials(values):
    for row in values:
        store(row, exponential(load(row)))
    return 0


@kernel
def fill_counts(stream, size, rates, bounded, work, out):
    for row in out:
        draw_counts(stream, load(rates) * 0.0 + size, load(rates), bounded, work, row)
    return 0


@kernel
def fill_factors(stream, factors, shares, flat, out):
    draw_factors(stream, factors, shares, flat, out)
    return 0


@kernel
def deal_blocks(stream, sizes, risks, bounded, cells, wanted, work, out):
    for block in range(len(out)):
        deal(stream, Deck(bounded, sizes, risks[block]), cells, wanted, work, out[block])
    return 0


def stream(seed):
    return make_streams(seed, range(1))[0]


def dealt(sizes, risks, wanted, bounded, blocks=BLOCKS):
    """By (block, lane, cell), given risks by (cell, lane)."""
    out, own_risks = zero_lanes((2, blocks, len(sizes)), np.float64)
    own_risks[:] = risks
    cells = np.arange(len(sizes))
    deal_blocks(stream(wanted), sizes, own_risks, bounded, cells, float(wanted), DealWork.blank(len(sizes)), out)
    return out.mT


def assert_follows(counts, distribution):
    edges = np.unique(distribution.ppf([0.0005, 0.005, *np.linspace(0.05, 0.95, 19), 0.995, 0.9995]))
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(counts)
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert not observed[expected < 1e-9].any()
    assert stats.chisquare(observed[expected >= 1e-9], expected[expected >= 1e-9]).pvalue > 1e-4


def test_the_exponential_is_right_over_its_range():
    exponents = np.linspace(-EXPONENT_LIMIT, EXPONENT_LIMIT, BLOCKS * LANES).reshape(BLOCKS, LANES)
    values = exponents.copy()
    fill_exponentials(values)
    np.testing.assert_allclose(values, np.exp(exponents), rtol=1e-12)


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(
    ("size", "rate"), [(1, 0.3), (9, 0.9), (24, 0.5), (300, 0.041), (300, 0.28), (9000, 0.6), (10**9, 2e-8)]
)
def test_each_lanes_counts_follow_its_own_rate(size, rate, bounded):
    counts = np.empty((BLOCKS, LANES))
    fill_counts(stream(size), float(size), np.resize([rate, rate / 1000], LANES), bounded, CountWork.blank(), counts)
    for own, its_rate in ((counts[:, ::2], rate), (counts[:, 1::2], rate / 1000)):
        assert_follows(own.ravel(), stats.binom(size, its_rate) if bounded else stats.poisson(size * its_rate))


@pytest.mark.parametrize("low_only", [False, True])
@pytest.mark.parametrize("variance", [1e-4, 0.09, 3.0])
def test_risk_factors_have_a_mean_of_1_and_their_shape(variance, low_only):
    out = np.empty((BLOCKS, LANES))
    factors = RiskFactors.of(np.full(BLOCKS, variance), low_only=low_only)
    fill_factors(stream(1), factors, np.empty(SHARES_AT_ONCE), out.reshape(-1), out)
    lognormal = stats.lognorm(np.sqrt(np.log1p(variance)), scale=(1 + variance) ** -0.5)
    distribution = stats.gamma(1 / variance, scale=variance) if low_only else lognormal
    assert distribution.stats() == pytest.approx((1, variance))
    assert_follows(out.ravel(), distribution)
    assert abs(stats.spearmanr(out[:, ::2].ravel(), out[:, 1::2].ravel()).statistic) < 0.02


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(("scale", "share"), [(1, 0.1), (1, 0.8), (8, 0.3), (8, 0.7), (300, 0.45)])
def test_dealt_cases_are_multinomial_or_hypergeometric(bounded, scale, share):
    sizes = np.array([0, 3, 40, 0, 11, 1, 0]) * float(scale)
    whole = int(sizes.sum())
    wanted = round(share * whole)
    cases = dealt(sizes, 0.3, wanted, bounded).reshape(-1, len(sizes))
    assert (cases.sum(axis=1) == wanted).all()
    assert not cases[:, sizes == 0].any()
    for cells in ([1], [2], [5], [1, 4]):
        size = int(sizes[cells].sum())
        exact = stats.hypergeom(whole, size, wanted) if bounded else stats.binom(wanted, size / whole)
        assert_follows(cases[:, cells].sum(axis=1), exact)


@pytest.mark.parametrize("wanted", [7, 900])
def test_each_lane_deals_by_its_own_risks(wanted):
    cases = dealt(np.array([2.0, 5.0]), np.resize([[1, 4]], (1, LANES)) ** np.array([[1], [0]]), wanted, False)
    assert_follows(cases[:, ::2, 0].ravel(), stats.binom(wanted, 2 / 7))
    assert_follows(cases[:, 1::2, 0].ravel(), stats.binom(wanted, 8 / 13))


@pytest.mark.parametrize("wanted", [0, 20, 4000, 9000, 10_010])
def test_subjects_with_next_to_no_risk_take_the_cases_that_the_others_cannot(wanted):
    sizes = np.array([10.0, 5000.0, 5000.0])
    cases = dealt(sizes, np.array([[1.0], [1e-30], [0.0]]), wanted, True, blocks=3)
    assert (cases.sum(axis=2) == wanted).all()
    assert (cases <= sizes).all()
    assert (cases[..., 0] == min(wanted, 10)).all()
