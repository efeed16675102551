import numpy as np
import pytest

import satwrap
from satwrap.models.dispersion import ALL_CELLS, EACH_INTERVAL, EACH_SITE, Exposure, Margins, total
from satwrap.models.samplers.base import UNUSED, Placement
from satwrap.models.samplers.overdispersed import VaryingCases
from satwrap.models.samplers.stream import make_streams
from tests.analysis.fit.made_up import DAYS, analysed, by_area, by_day, corner, grid

ADJUSTED = {"adjust": {"overdispersion": True}}
MODELS = pytest.mark.parametrize("model", ["poisson", "bernoulli"])


def varying(bounded, shape, margins):
    random = np.random.default_rng(3)
    size = random.integers(50, 500, shape).astype(float)
    risk = random.gamma(25, 0.2 / 25, shape)  # it varies by 20%
    cases = (random.binomial(size.astype(int), risk) if bounded else random.poisson(size * risk)).astype(float)
    return Exposure.of(size if bounded else size * cases.sum() / size.sum(), bounded, margins), cases


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("sums", [(ALL_CELLS,), (EACH_SITE,), (EACH_INTERVAL,), (EACH_SITE, EACH_INTERVAL)])
@pytest.mark.parametrize("unused", [0, 190])
def test_replicates_keep_the_total_and_vary_as_their_weights_suppose(bounded, sums, unused):
    exposure, cases = varying(bounded, (200, 31), Margins(sums))
    dispersion = exposure.dispersion(cases)
    assert exposure.variation(cases, dispersion) == pytest.approx(0.2, abs=0.01)
    offsets = np.append(np.full(unused, UNUSED), np.arange(200 - unused) * 31)
    sampler = VaryingCases.of(
        exposure, dispersion, cases, Placement(offsets, np.zeros((1, 1), int), 0, 1), bool(unused)
    )
    out = np.zeros(((200 - unused) * 31, 1, 16))
    sampler.fill(make_streams(1, range(1)), out[None], np.zeros(1, int))
    weight = exposure.weights(dispersion)
    mean = (weight * exposure.fit(cases, weight).expected)[unused:].reshape(-1, 1)
    assert np.mean((out[:, 0] - mean) ** 2 / mean) == pytest.approx(0.8 if bounded else 1, rel=0.08)
    if not unused:
        assert out.sum(axis=0) == pytest.approx((weight * cases).sum())


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(
    "margins",
    [Margins(), Margins((EACH_SITE, EACH_INTERVAL)), Margins((EACH_SITE,), np.vander(np.linspace(-1, 1, 9), 3, True))],
)
def test_a_replicate_is_weighted_by_the_fit_and_the_dispersion_that_it_would_have_as_data(bounded, margins):
    exposure, data = varying(bounded, (9, 7), margins)
    dispersion = exposure.dispersion(data)
    weight = exposure.weights(dispersion)
    expected = exposure.fit(data, weight).expected
    sampler = VaryingCases.of(exposure, dispersion, data, Placement(np.arange(9) * 7, np.zeros((1, 1)), 0, 1), False)
    halt = np.zeros(1, int)
    out = np.zeros((2, data.size, 1, 16))
    sampler.fill(make_streams(1, range(2)), out, halt)

    drawn = sampler.cases(make_streams(1, range(2)), halt).mT.reshape(-1, *data.shape)
    for cases, counts in zip(drawn, out[:, :, 0].mT.reshape(drawn.shape), strict=True):
        assert (total(cases, margins.sums[0]) == total(data, margins.sums[0])).all()
        fitted = exposure.fit(cases, weight)
        own_weight = exposure.weights(exposure.improved(cases, fitted, dispersion, 2))
        residual = (cases - fitted.expected) * np.sqrt(own_weight / fitted.expected)
        plain = weight * expected + residual * np.sqrt(weight * expected)
        last = margins.sums[-1]
        lacking = total(weight * data, last) - total(plain, last)
        spare = np.where(bounded & (lacking > 0), weight * exposure.size - plain, plain)
        assert counts == pytest.approx(plain + lacking * spare / total(spare, last))


def test_intervals_with_few_cases_give_replicates_no_wild_counts():
    """A replicate may draw one case where the data have eight. That case is no eightfold excess."""
    random = np.random.default_rng(1)
    size = np.resize([0.5, 20], 40)[:, None] * np.ones(12)
    cases = random.poisson(size * random.lognormal(0, 0.3, size.shape)).astype(float)
    exposure = Exposure.of(size, False, Margins((EACH_SITE, EACH_INTERVAL)))
    dispersion = exposure.dispersion(cases)
    placement = Placement(np.arange(40) * 12, np.zeros((1, 1), int), 0, 1)
    blocks = np.zeros((13, size.size, 1, 16))
    VaryingCases.of(exposure, dispersion, cases, placement, False).fill(
        make_streams(1, range(len(blocks))), blocks, np.zeros(1, int)
    )
    out = np.concatenate(blocks, axis=-1)
    weight = exposure.weights(dispersion)
    mean = (weight * exposure.fit(cases, weight).expected).reshape(-1, 1)
    sparse = size.ravel() < 1
    assert np.mean((out[sparse, 0] - mean[sparse]) ** 2) / mean[sparse].mean() == pytest.approx(0.9, abs=0.1)


@MODELS
def test_noise_is_no_cluster(model):
    tables = [by_area(seed, 0.15, model=model) for seed in range(20)]
    assert all(len(analysed(table, model).clusters) for table in tables[:3])
    assert sum(len(analysed(table, model, **ADJUSTED).clusters) > 0 for table in tables) <= 3


@MODELS
def test_a_true_cluster_is_reported_with_its_real_cases_and_size(model):
    table = by_area(1, 0.1, 1.8, model)
    result = analysed(table, model, **ADJUSTED)
    inside = table[table.id.isin(result.members_at(50).query("cluster == 1").id)]
    found = result.clusters_at(50).iloc[0]
    assert set(inside.id) == set(table.id[corner(table, 3)])
    assert found.observed == inside.cases.sum()
    assert found.expected == pytest.approx(table.cases.sum() * inside.population.sum() / table.population.sum())
    assert found.llr < analysed(table, model).clusters_at(50).llr.iloc[0] / 5
    assert result.overdispersion == pytest.approx(0.1, abs=0.04)
    assert "overdispersion" in result.methods()


def test_windows_are_capped_by_population_and_not_by_weight():
    table = by_area(1, 0.1, 2)
    table.loc[corner(table, 3), ["population", "cases"]] *= 4
    result = analysed(table, window={"max_size": 25}, mrcs={"alpha": 0.5}, **ADJUSTED)
    assert 0.15 < result.clusters_at(25).population.max() / table.population.sum() <= 0.25


def test_counts_that_vary_no_more_than_chance_are_scanned_as_they_are():
    table = by_area(1, 0).assign(cases=lambda table: table.population // 20)
    assert (analysed(table, **ADJUSTED).null_maxima == analysed(table).null_maxima).all()


def test_threads_change_nothing():
    table = by_day(np.random.default_rng(1).lognormal(0, 0.3, (16, 28)))
    one, two = (analysed(table, workers=workers, **ADJUSTED).null_maxima for workers in (1, 2))
    assert (one == two).all()


def test_the_bootstrap_runs_and_the_results_open_without_a_folder_for_satscan(tmp_path):
    table = by_area(1, 0.1, 1.8)
    result = analysed(table, mrcs={"bootstrap": 10}, output=tmp_path / "results", **ADJUSTED)
    assert result.locations.stability[corner(table, 3)].mean() > 0.8
    assert not (tmp_path / "results" / "satscan").exists()
    assert satwrap.Result.load(tmp_path / "results").overdispersion == result.overdispersion


@pytest.mark.parametrize(
    ("model", "keys", "word"),
    [
        ("permutation", {}, "poisson or bernoulli"),
        ("poisson", {"engine": "satscan"}, "engine: python"),
        ("poisson", {"limits": {"min_cases": 5}}, "limits.min_cases"),
        ("bernoulli", {"adjust": {"overdispersion": True, "trend": "stratified"}}, "adjust.trend"),
    ],
)
def test_what_cannot_work_is_refused(model, keys, word):
    with pytest.raises(satwrap.InputError, match=word):
        analysed(by_day(1), model, **ADJUSTED | keys)


@pytest.mark.parametrize("keys", [{"model": "poisson"}, {"model": "bernoulli", "background": 0.3}])
def test_a_simulation_draws_overdispersed_data_and_allows_for_it(keys):
    study = {"geography": grid(8), "total": 30_000, "overdispersion": 0.2, "datasets": 20, "replicates": 99, **keys}
    assert satwrap.simulate(**study).summary.power.iloc[0] > 0.9
    assert satwrap.simulate(**study, **ADJUSTED).summary.power.iloc[0] <= 0.15


def test_resamples_keep_a_strong_outbreak_among_small_counts():
    random = np.random.default_rng(1)
    risk = 0.1 * random.lognormal(0, 0.15, (16, len(DAYS)))
    risk[corner(grid(4), 2), -7:] *= 2.2
    keys = {"adjust": {"overdispersion": True}, "mrcs": {"bootstrap": 10}}
    assert "data, 0% had no significant cluster" in " ".join(analysed(by_day(risk), **keys).summary().split())


@pytest.mark.parametrize("p_value", ["auto", "gumbel"])
def test_p_values_are_ranks(p_value):
    result = analysed(by_area(1, 0.2, effect=3), adjust={"overdispersion": True}, p_value=p_value)
    assert result.clusters.p_value.min() == 1 / 100
    assert "Gumbel" not in result.methods()
    assert any("are ranks" in text for text in result.warnings) == (p_value == "gumbel")
