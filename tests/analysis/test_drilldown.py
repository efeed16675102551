import numpy as np
import pytest

from tests.analysis.fit.made_up import DAYS, analysed, by_day, corner, grid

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
        return analysed(outcomes(model, level), model, drilldown="standard", mrcs={"alpha": 0.02}).drilldown

    assert inside(0.0).empty
    (core,) = inside(0.9).itertuples()
    assert (core.locations, core.end) == ("place-0", DAYS[-1])
