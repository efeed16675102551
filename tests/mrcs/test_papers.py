"""The papers' worked figures, and Han's theorems."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from satwrap.mrcs.gini import coefficient, lorenz
from tests.mrcs.handmade import categorical, poisson, selected, window


@pytest.mark.parametrize(
    ("clusters", "llrs", "gini"),
    [
        ([(10, 50, 160, 180)], [194.33], 0.124),
        ([(5, 35, 80, 180), (10, 30, 70, 90)], [180.16, 55.09], 0.176),
        ([(5, 5, 40, 150), (5, 10, 30, 55), (10, 10, 30, 50)], [173.21, 35.13, 24.28], 0.163),
    ],
)
def test_kim_and_jung_table_1(clusters, llrs, gini):
    # The paper's rows add up to more than its totals, so the rest of the map may hold a negative count.
    study = categorical([*clusters, 250 - np.sum(clusters, axis=0)])
    selection = selected("ordinal", study, {50: [window(place) for place in range(len(clusters))]})
    assert [cluster.llr for cluster in selection.clusters[50]] == pytest.approx(llrs, abs=0.005)
    assert selection.scores["gini"][50] == pytest.approx(gini, abs=0.0005)


@pytest.mark.parametrize(
    ("clusters", "llrs", "gini", "clic"),
    [
        (
            [(4894, 3348, 720), (5352, 3642, 737), (5554, 3287, 794), (5565, 3719, 729)],
            [19.230, 14.539, 10.522, 8.952],
            0.008889,
            -64.266,
        ),
        ([(15806, 10493, 2192), (5352, 3642, 737)], [39.998, 14.539], 0.008321, -87.970),
    ],
)
def test_birth_order_in_seoul(clusters, llrs, gini, clic):
    study = categorical([*clusters, (48248, 29656, 5944) - np.sum(clusters, axis=0)])
    selection = selected("ordinal", study, {50: [window(place) for place in range(len(clusters))]})
    assert [cluster.llr for cluster in selection.clusters[50]] == pytest.approx(llrs, abs=0.0005)
    assert selection.scores["gini"][50] == pytest.approx(gini, abs=5e-7)
    assert selection.scores["clic"][50] == pytest.approx(clic, abs=0.0005)


def gini(cases, expected):
    return coefficient(lorenz(np.divide(cases, 1000), np.divide(expected, 1000)))


@st.composite
def high_clusters(draw):
    """The cases and the expected cases of up to four clusters, of 1,000 in all."""
    pairs = np.array(draw(st.lists(st.tuples(st.integers(1, 70), st.integers(1, 70)), min_size=1, max_size=4)))
    return pairs.sum(axis=1), pairs[:, 0]


@given(high_clusters(), st.floats(1e-3, 1e6))
def test_scaling_the_population_changes_nothing(clusters, factor):
    cases, people = (np.append(part, 1000 - part.sum()) for part in clusters)
    lists = {50: [window(place) for place in range(len(cases) - 1)]}
    scaled = selected("poisson", poisson(cases, people * factor), lists).scores["gini"][50]
    assert scaled == pytest.approx(gini(*clusters))
    assert 0 < scaled < 1


@given(high_clusters(), st.lists(st.integers(0, 50), min_size=4, max_size=4))
def test_theorem_1_more_cases_win(clusters, more):
    cases, expected = clusters
    assume(any(more[: len(cases)]))
    assert gini(cases + more[: len(cases)], expected) > gini(cases, expected)


@given(high_clusters(), st.integers(1, 50))
def test_theorem_2_the_same_excess_wins_in_fewer_expected_cases(clusters, padding):
    cases, expected = clusters
    # Han pads the cumulated points, which is to pad the first cluster; it must stay the first.
    order = np.argsort(expected / cases)
    cases, expected, pad = cases[order], expected[order], padding * (np.arange(len(cases)) == 0)
    assume((np.diff((expected + pad) / (cases + pad)) >= 0).all())
    assert gini(cases, expected) >= gini(cases + pad, expected + pad) - 1e-12


@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 5))
def test_theorem_3_more_like_clusters_win(expected, excess, count):
    def of(copies):
        return gini([expected + excess] * copies, [expected] * copies)

    assert of(count + 1) > of(count)


def test_theorem_4_holds_only_for_parts_of_equal_risk():
    joined = gini([200], [100])
    assert gini([120, 80], [60, 40]) == pytest.approx(joined)
    assert gini([140, 60], [50, 50]) > joined
