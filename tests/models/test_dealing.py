"""The counts of overdispersed replicates have the distributions that they are meant to."""

import numpy as np
import pytest
from scipy import stats

from satwrap.models.samplers.dealing import binomials, deal
from satwrap.models.samplers.stream import make_streams

DRAWS = 40_000


def assert_follows(counts, distribution):
    edges = np.unique(distribution.ppf([0.0005, 0.005, *np.linspace(0.05, 0.95, 19), 0.995, 0.9995]))
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(counts)
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    assert not observed[expected < 1e-9].any()
    assert stats.chisquare(observed[expected >= 1e-9], expected[expected >= 1e-9]).pvalue > 1e-4


@pytest.mark.parametrize(("size", "rate"), [(1, 0.3), (9, 0.9), (24, 0.5), (300, 0.041), (9000, 0.6), (10**9, 2e-8)])
def test_binomials(size, rate):
    counts = binomials(make_streams(size, range(1))[0], np.array(float(size)), np.full(DRAWS, rate))
    assert_follows(counts, stats.binom(size, rate))


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(("scale", "share"), [(1, 0.1), (1, 0.8), (8, 0.3), (8, 0.7), (300, 0.45)])
def test_dealt_cases_are_multinomial_or_hypergeometric(bounded, scale, share):
    sizes = np.array([0, 3, 40, 0, 11, 1, 0]) * float(scale)
    whole = int(sizes.sum())
    cases = round(share * whole)
    dealt = deal(make_streams(cases, range(1))[0], np.full(DRAWS, float(cases)), np.tile(sizes, (DRAWS, 1)), bounded)
    assert (dealt.sum(axis=1) == cases).all()
    assert not dealt[:, sizes == 0].any()
    for cells in ([1], [2], [5], [1, 4]):
        size = int(sizes[cells].sum())
        exact = stats.hypergeom(whole, size, cases) if bounded else stats.binom(cases, size / whole)
        assert_follows(dealt[:, cells].sum(axis=1), exact)
