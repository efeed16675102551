import math
from types import SimpleNamespace

import numpy as np
import pytest

from satwrap.core.calendar import recurrence_interval
from satwrap.core.settings import Settings, Time
from satwrap.core.study import DataSet, Places, Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.models.means import SD_INSIDE
from satwrap.models.measures import BY_SITE
from satwrap.models.rates import ODE

PRIMARY = np.array([0])


def rows(place, count=None, **columns):
    count = np.ones(len(place)) if count is None else np.array(count, float)
    return Rows(np.array(place), count, **{name: np.array(column) for name, column in columns.items()})


def cells_of(model, cases, **more):
    places = Places(("a", "b", "c"), np.array([[0.0, 0], [1, 0], [2, 0]]))
    cells = tabulate(Study(places, (DataSet(cases, **more),)), Settings(model=model))
    return cells, cells.tallies[0]


def of_first_site(cells, tally, categories=()):
    return SimpleNamespace(**cells.part(tally, PRIMARY).columns(cells.model.measures, categories))


def of_each_site(cells, tally, measure):
    return cells.part(tally, axes=BY_SITE)[measure]


def test_poisson():
    cells = cells_of("poisson", rows([0, 1], [30, 30]), census=rows([0, 1, 2], [100, 300, 0]))
    found = of_first_site(*cells)
    assert (found.observed, found.expected, found.ode, found.population) == pytest.approx((30, 15, 2, 100))
    assert found.relative_risk == pytest.approx((30 / 100) / (30 / 300))
    assert of_each_site(*cells, ODE) == pytest.approx([2, 2 / 3, math.nan], nan_ok=True)


def test_bernoulli_with_no_case_outside():
    found = of_first_site(*cells_of("bernoulli", rows([0], [5]), controls=rows([0, 1], [5, 40])))
    assert (found.expected, found.population, found.relative_risk) == (1, 10, math.inf)


def test_categories():
    cases = rows([0, 0, 1, 2], [1, 9, 20, 10], category=[0, 1, 0, 1])
    found = of_first_site(*cells_of("ordinal", cases, categories=("low", "high")), ("low", "high"))
    assert [found.observed_low, found.observed_high] == [1, 9]
    assert [found.expected_low, found.expected_high] == pytest.approx([10 * 21 / 40, 10 * 19 / 40])


def test_censored_subjects_add_time_but_no_event():
    cases = rows([0, 0, 1, 2], value=[1.0, 3, 6, 10], censored=[False, True, False, False])
    found = of_first_site(*cells_of("exponential", cases))
    assert (found.observed, found.subjects, found.mean_survival_inside, found.mean_survival_outside) == (1, 2, 4, 8)
    assert found.expected == pytest.approx(3 * 4 / 20)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_weighted_normal_measures_follow_their_definitions(offset):
    rng = np.random.default_rng(1)
    place = rng.integers(3, size=40)
    value = offset + rng.normal(size=40)
    weight = rng.uniform(1, 5, 40)
    cells = cells_of("normal", rows(place, value=value, weight=weight))
    found = of_first_site(*cells)
    inside = place == 0

    def variance(weights):
        means = [np.average(value[part], weights=weights[part]) for part in (inside, ~inside)]
        return np.average((value - np.where(inside, *means)) ** 2, weights=weights) * 40 / 39

    assert found.mean_outside - offset == pytest.approx(value[~inside].mean() - offset)
    assert found.weighted_mean_inside == pytest.approx(np.average(value[inside], weights=weight[inside]), rel=1e-12)
    assert (found.variance, found.weighted_variance) == pytest.approx((variance(np.ones(40)), variance(weight)))
    assert of_each_site(*cells, SD_INSIDE) ** 2 == pytest.approx([value[place == at].var(ddof=1) for at in range(3)])


@pytest.mark.parametrize(
    ("time", "days"), [({"step": 7}, 700), ({"unit": "month", "step": 12}, 36525), ({"step": 7, "frequency": 1}, 100)]
)
def test_the_recurrence_interval_is_the_time_between_analyses_over_p(time, days):
    assert recurrence_interval(Time(**time), 0.01) == pytest.approx(days)
