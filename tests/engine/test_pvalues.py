import numpy as np
import pytest
from scipy import stats

from satwrap.core.settings import Settings
from satwrap.engine.pvalues import gumbel_p, significance

NULL = np.random.default_rng(1).gumbel(5, 1.1, 999)


def test_a_tie_counts_against_the_cluster():
    rank, p = significance(np.array([2 + 1e-12, 2.5]), np.array([1.0, 2, 2, 3]), Settings(model="normal", replicates=4))
    assert rank.tolist() == [4, 2]
    assert p.tolist() == [0.8, 0.4]


def test_gumbel_tail_has_the_moments_of_the_maxima():
    scale = NULL.std() / stats.gumbel_r.std()
    assert gumbel_p(20, NULL) == pytest.approx(
        stats.gumbel_r.sf(20, NULL.mean() - scale * stats.gumbel_r.mean(), scale)
    )
    assert gumbel_p(1e6, NULL) == 1e-17


@pytest.mark.parametrize(
    ("options", "tail"),
    [({}, True), ({"direction": "both"}, False), ({"model": "normal"}, False), ({"p_value": "monte_carlo"}, False)],
)
def test_auto_uses_the_tail_only_for_small_ranks_in_some_scans(options, tail):
    rank, p = significance(np.array([30, 7.0]), NULL, Settings(**{"model": "poisson", **options}))
    assert p.tolist() == [gumbel_p(30, NULL) if tail else 0.001, rank[1] / 1000]


def test_maxima_that_never_vary_fall_back_on_the_rank():
    assert gumbel_p(3, np.zeros(99)) == 0.01
