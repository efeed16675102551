import numpy as np
import pandas as pd
import pytest

from satwrap import InputError
from satwrap.simulation.api import load
from satwrap.simulation.draw import draw


def drawn(path, **options):
    """A large data set, and for each of its rows the planted cluster."""
    scenario = load(path, total=200_000, **options)
    data = draw(scenario, np.random.default_rng(1)).data_sets[0]
    return data, scenario.cluster[data.cases.place]


def two(first, second, **more):
    return [{"ids": ["a0", "a1"], "effect": first, **more}, {"ids": ["e3"], "effect": second}]


def test_poisson_cases_follow_population_times_risk(study_file, tmp_path):
    path = study_file(clusters=two(2, 0.5))
    people = np.arange(1, 21) * 100
    towns = pd.read_csv(tmp_path / "towns.csv").assign(population=people)
    data, cluster = drawn(path, geography=towns)
    rates = np.bincount(cluster, data.cases.count) / np.bincount(cluster, people)
    assert data.cases.count.sum() == 200_000
    assert rates / rates[0] == pytest.approx([1, 2, 0.5], rel=0.04)
    assert data.census.count.tolist() == people.tolist()


def test_bernoulli_shares(study_file):
    data, cluster = drawn(study_file(model="bernoulli", background=0.2, clusters=two(0.5, 0.1)))
    subjects = np.bincount(cluster, data.cases.count + data.controls.count)
    assert subjects == pytest.approx([170_000, 20_000, 10_000], rel=0.03)
    assert np.bincount(cluster, data.cases.count) / subjects == pytest.approx([0.2, 0.5, 0.1], abs=0.01)


def test_category_shares_and_a_fixed_total(study_file):
    shares = [[0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0, 0.5, 0.5]]
    data, cluster = drawn(study_file(model="ordinal", background=shares[0], clusters=two(*shares[1:], total=70_000)))
    table = np.bincount(cluster * 3 + data.cases.category, data.cases.count).reshape(3, 3)
    assert (table[1].sum(), table.sum()) == (70_000, 200_000)
    assert table / table.sum(axis=1, keepdims=True) == pytest.approx(np.array(shares), abs=0.02)


def test_survival_means_and_censoring(study_file):
    data, cluster = drawn(study_file(model="exponential", background=10, censoring=0.3, clusters=two(5, 20)))
    assert np.bincount(cluster, data.cases.value) / np.bincount(cluster) == pytest.approx([10, 5, 20], rel=0.03)
    assert data.cases.censored.sum() == 60_000
    assert data.cases.censored[cluster == 1].mean() == pytest.approx(0.3, abs=0.01)


def test_normal_means_and_spread(study_file):
    data, cluster = drawn(study_file(model="normal", background=0, sd=3, clusters=two(2, -4)))
    assert np.bincount(cluster, data.cases.value) / np.bincount(cluster) == pytest.approx([0, 2, -4], abs=0.1)
    assert data.cases.value[cluster == 0].std() == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dataset": 5}, "Did you mean `datasets`"),
        ({"total": None}, "`total` is missing"),
        ({"geography": None}, "`geography` is missing"),
        ({"model": "permutation"}, "purely spatial"),
        ({"time": {"unit": "day"}}, "`time` has no use"),
        ({"time": {}}, "`time` has no use"),
        ({"engine": "satscan"}, "`engine` has no use"),
        ({"mrcs": {"bootstrap": 10}}, "`mrcs.bootstrap` has no use"),
        ({"columns": {"cases": "n"}}, "`columns.cases` has no use"),
        ({"sd": 2}, "`sd` is for model normal"),
        ({"replicates": 9}, "no p-value can be under"),
        ({"background": 0}, "`background` is 0"),
        ({"model": "normal"}, "`background` is missing"),
        ({"model": "bernoulli", "background": 0.1}, "cluster 1 is 1.8.*from 0 to 1"),
        ({"model": "ordinal", "background": [0.5, 0.4], "clusters": []}, "add up to 1"),
        (
            {"model": "ordinal", "background": [0.5, 0.5], "clusters": two([0.2, 0.8], [0, 0, 1])},
            "cluster 2.*list of 2",
        ),
        ({"model": "normal", "background": 0, "clusters": two(1, 1, total=600)}, "leave none"),
        ({"model": "exponential", "background": 1, "censoring": 0.9999}, "uncensored"),
        ({"clusters": two(2, 2, total=100)}, "follow from its `effect`"),
        ({"clusters": [{"ids": ["a00"], "effect": 2}]}, "'a00', which is not on the map. Did you mean 'a0'"),
        ({"clusters": two(2, 2) * 2}, "'a0' is in cluster 1 and again in 3"),
        ({"clusters": [{"ids": [x + y for x in "abcde" for y in "0123"], "effect": 2}]}, "outside the planted"),
    ],
)
def test_a_faulty_study_is_refused(study_file, keys, message):
    with pytest.raises(InputError, match=message):
        load(study_file(**keys))


def test_ids_that_lost_their_zeros_match_with_a_note(study_file):
    towns = pd.DataFrame({"id": ["01001", "01003", "01005"], "x": [0, 1000, 3000], "y": [0, 500, 0]})
    scenario = load(study_file(clusters=[{"ids": [1003], "effect": 2}]), geography=towns)
    assert scenario.cluster.tolist() == [0, 1, 0]
    assert any("01003" in warning for warning in scenario.warnings)
