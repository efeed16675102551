import numpy as np
import pytest
import yaml

from tests.analysis.fit.made_up import DAYS, analysed, by_day, corner, grid
from tests.surveillance import registry

DURING = DAYS.day > 24


def outcomes(model, level):
    """Twenty subjects a cell. `level` is by (place, day), and 0 where nothing happens."""
    random = np.random.default_rng(1)
    table = by_day(np.exp(level))
    if model == "poisson":
        return table
    people = table.iloc[np.arange(len(table)).repeat(20)].drop(columns="cases")
    latent = random.normal(level.ravel().repeat(20))
    columns = {
        "bernoulli": {"cases": 1 * (latent > 1)},
        "normal": {"value": latent},
        "ordinal": {"category": np.digitize(latent, (0.5, 1.5))},
        "exponential": {"time": random.exponential(np.exp(-level.ravel().repeat(20))), "event": 1},
    }
    return people.assign(**columns[model])


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "normal", "ordinal", "exponential"])
def test_a_drilldown_finds_the_core_of_an_outbreak_and_not_the_outbreak_again(model):
    def inside(core):
        level = np.outer(corner(grid(4), 2) + core * corner(grid(4), 1), DURING)
        result = analysed(outcomes(model, level), model, drilldown="standard", mrcs={"alpha": 0.02})
        assert ("only at the same times" in result.methods()) == (model != "permutation")
        return result.drilldown

    assert inside(0.0).empty
    (core,) = inside(0.9).itertuples()
    assert (core.locations, core.end) == ("place-0", DAYS[-1])


@pytest.mark.parametrize("core", [0.0, 0.9])
def test_so_does_the_drilldown_of_a_signal(tmp_path, core):
    table = outcomes("poisson", np.outer(corner(grid(4), 2) + core * corner(grid(4), 1), DURING))
    table.assign(population=100_000).to_csv(tmp_path / "cases.csv", index=False)
    keys = {"model": "poisson", "data": "cases.csv", "drilldown": "standard", "time": {"period": 28, "max_duration": 7}}
    (tmp_path / "params.yaml").write_text(yaml.safe_dump(keys | {"workers": 1}))
    watched = registry.watch(tmp_path / "params.yaml", 28)
    assert watched.signals.n_locations.tolist() == [4]
    assert watched.drilldown.locations.tolist() == ["place-0"] * (core > 0)
