import numpy as np
import pytest

from satwrap.analysis.pipeline import run
from satwrap.analysis.procedures.bootstrap import bootstrap, resample
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Rows, Study
from satwrap.models.registry import MODELS
from tests.mrcs.handmade import by_place, categorical, measured, poisson, strip


def stability(study, model="poisson", resamples=30, **options):
    return bootstrap(run(study, Settings(model=model, replicates=99, mrcs={"bootstrap": resamples}, **options)))


def many(model, data):
    random = np.random.default_rng(1)
    return [resample(MODELS[model], data, random) for _ in range(500)]


def test_poisson_cases_move_between_places_and_keep_their_total():
    counts = np.array([data.cases.count for data in many("poisson", DataSet(by_place([50, 0, 30, 20])))])
    assert set(counts.sum(axis=1)) == {100}
    assert counts.mean(axis=0) == pytest.approx([50, 0, 30, 20], abs=0.7)
    assert counts.var(axis=0) == pytest.approx([25, 0, 21, 16], rel=0.2)


def test_bernoulli_places_keep_their_subjects_however_many():
    samples = many("bernoulli", DataSet(by_place([10, 5000]), controls=by_place([30, 10**9])))
    assert {tuple(data.cases.count + data.controls.count) for data in samples} == {(40, 10**9 + 5000)}
    assert np.var([data.cases.count for data in samples], axis=0) == pytest.approx([7.5, 5000], rel=0.2)


def test_places_of_one_subject_are_resampled_together():
    data = measured([[1], [2], [3], [4, 5, 6, 7, 8]]).data_sets[0]
    counts = np.array([sample.cases.count for sample in many("normal", data)])
    assert set(counts[:, :3].sum(axis=1)) == {3}
    assert set(counts[:, 3:].sum(axis=1)) == {5}
    assert (counts.std(axis=0) > 0.5).all()


def test_a_strong_cluster_is_stable_and_the_rest_is_not():
    found = stability(poisson([150, 150] + [40] * 18, [1000] * 20))
    assert found.size_shares[5] + found.size_shares[10] > 0.9
    assert sum(found.size_shares.values()) + found.none_share == pytest.approx(1)
    assert found.place_shares[:2].tolist() == [1, 1]
    assert found.place_shares[2:].max() < 0.1


def test_even_data_mostly_give_no_cluster():
    found = stability(categorical([(10, 10, 10)] * 12), "ordinal")
    assert found.none_share > 0.8


def test_threads_change_nothing_and_the_seed_does():
    study = poisson([62, 58] + [40] * 18, [1000] * 20)
    one, three, other = (stability(study, **way) for way in ({"workers": 1}, {"workers": 3}, {"seed": 2}))
    assert 0 < one.none_share < 1
    assert (one.size_shares, one.place_shares.tolist()) == (three.size_shares, three.place_shares.tolist())
    assert one.place_shares.tolist() != other.place_shares.tolist()


def test_with_a_time_axis_the_full_size_always_wins():
    counts = np.full((6, 8), 6.0)
    counts[4, 2] = 60
    day, place = np.indices(counts.shape).reshape(2, -1)
    study = Study(strip(8), (DataSet(Rows(place, counts.ravel(), day=day + 1)),), Period(1, 6, "generic"))
    found = stability(study, "permutation", resamples=5, time={"unit": "generic"})
    assert (found.size_shares[50], found.place_shares[2]) == (1, 1)


def test_an_area_with_one_value_is_in_every_resample():
    values = np.random.default_rng(2).normal(0, 1, 30) + 25 * (np.arange(30) < 4)
    found = stability(measured([[value] for value in values]), "normal")
    assert found.place_shares[:4].min() == 1
    assert found.place_shares[4:].max() < 0.1
