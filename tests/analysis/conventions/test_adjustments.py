"""Adjustments of the models that shuffle outcomes, of both margins, and at counts beyond 16 bits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy import stats

from satwrap.analysis.backends.python import scan
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study
from satwrap.engine.cells import tabulate
from tests.engine.random_studies import make_study, replicates

SITES = 4
DAYS = 14
DAY, PLACE = np.indices((DAYS, SITES)).reshape(2, -1)
WEEK = np.array([5, 1, 2, 2, 3, 1, 4])[DAY % 7]
WEEKLY = {"time": {"max_duration": 2}, "adjust": {"weekday": True}}


def analysis(model, data, days=DAYS, sites=SITES, **keys):
    places = Places(tuple(map(str, range(sites))), np.column_stack([np.arange(sites) ** 1.1, np.zeros(sites)]))
    study = Study(places, (data,), Period(1, days, "day"))
    settings = Settings(model="normal" if model == "weighted" else model, workers=1, **keys)
    return study, tabulate(study, settings), settings


def subjects(model, level):
    """Two rows for each cell, whose outcomes depend only on its `level`, from 1 to 9."""
    day = np.tile(DAY + 1, 2)
    place = np.tile(PLACE, 2)
    scale = np.tile(PLACE + 1.0, 2)
    second = np.arange(len(day)) >= len(DAY)
    level = np.tile(level, 2)
    split = scale * np.where(second, level, 10 - level)
    if model == "bernoulli":
        return DataSet(Rows(place, split * second, day), controls=Rows(place, split * ~second, day))
    if model in ("ordinal", "multinomial"):
        return DataSet(Rows(place, split, day, category=2 * second), categories=("a", "b", "c"))
    if model == "exponential":
        return DataSet(Rows(place, scale, day, value=(1 + second) / level, censored=second))
    return DataSet(Rows(place, scale, day, value=1.0 * level + second, weight=scale if model == "weighted" else None))


def cell_ratios(model, level, **keys):
    cells = analysis(model, subjects(model, level), **keys)[1].for_likelihood
    (tally,) = cells.tallies
    sums = (tally.sums(np.array([place]), day, day + 1) for day, place in zip(DAY, PLACE, strict=True))
    return np.array([cells.llr(tally, one, high=True) for one in sums])


SHUFFLED = pytest.mark.parametrize(
    "model", ["bernoulli", "ordinal", "multinomial", "exponential", "normal", "weighted"]
)


@SHUFFLED
def test_a_weekly_pattern_leaves_nothing_in_the_statistic(model):
    assert cell_ratios(model, WEEK, **WEEKLY).max() < 1e-6
    assert cell_ratios(model, WEEK, **WEEKLY, conventions="satscan").max() > 0.5


@SHUFFLED
def test_a_rise_on_the_lowest_weekday_stands_out_though_other_days_are_higher(model):
    raised = (DAY == 8) & (PLACE == 1)
    assert raised[cell_ratios(model, WEEK + 2 * raised, **WEEKLY).argmax()]


@SHUFFLED
def test_without_a_weekly_pattern_the_adjustment_changes_no_ratio(model):
    level = 5 + np.where(DAY < 7, 1, -1) * (PLACE % 3)  # the second week undoes the first
    if model == "exponential":
        level = 60 / level
    plain = cell_ratios(model, level, time=WEEKLY["time"])
    assert plain.max() > 0.05
    assert cell_ratios(model, level, **WEEKLY) == pytest.approx(plain, abs=1e-9)


@pytest.mark.parametrize("people", [[1, 1, 1, 1], [3, 1, 1, 2]])
def test_replicates_given_both_margins_have_fishers_distribution(people):
    """In a table of two places by two days, the odds ratio of the populations is that of the hypergeometric law."""
    place = np.array([0, 1, 0, 1])
    day = np.array([1, 1, 2, 2])
    census = Rows(place, 1000.0 * np.array(people), day)
    data = DataSet(Rows(place, np.array([9.0, 6, 5, 20]), day), census=census, census_by_row=True)
    _, cells, settings = analysis("poisson", data, 2, 2, time={}, adjust={"place": True, "trend": "stratified"})
    drawn = np.array([sets[0][..., 0] for block in range(30) for sets in replicates(cells, settings, block)])
    assert (drawn.sum(axis=1) == [14, 26]).all()
    assert (drawn.sum(axis=2) == [15, 25]).all()
    law = stats.nchypergeom_fisher(40, 14, 15, people[0] * people[3] / (people[1] * people[2]))
    assert drawn[:, 0, 0].mean() == pytest.approx(law.mean(), abs=0.25)
    assert drawn[:, 0, 0].std() == pytest.approx(law.std(), rel=0.12)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("bernoulli", {"adjust": {"weekday": True}}),
        ("bernoulli", {"adjust": {"trend": "stratified"}}),
        ("poisson", {"adjust": {"weekday": True}}),
        ("poisson", {"adjust": {"place": True, "weekday": True}}),
        ("poisson", {"adjust": {"trend": "stratified"}}),
    ],
)
@examples(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([3, 40, 300, 1500]), st.sampled_from(["corrected", "satscan"]))
def test_maxima_are_exact_at_large_counts(model, keys, seed, scale, conventions):
    """Up to four million cases, with a weekly pattern so strong that replicates are far from the expected counts."""
    keys = {**keys, "conventions": conventions, "direction": "both", "time": {"unit": "day", "max_duration": 3}}
    study, _, settings = make_study(model, seed, places=8, days=DAYS, scale=scale, replicates=16, **keys)
    (data,) = study.data_sets
    cases = replace(data.cases, count=data.cases.count * np.where(data.cases.day % 7 < 2, 9, 1))
    study = replace(study, data_sets=(replace(data, cases=cases),), period=Period(1, DAYS, "day"))
    assert_maxima_are_exact(study, tabulate(study, settings), settings)


@pytest.mark.parametrize("scale", [3, 300])
def test_maxima_of_shuffled_dates_are_exact_at_large_counts(scale):
    assert_maxima_are_exact(*make_study("permutation", 1, days=4, scale=scale, direction="both", replicates=16))


def assert_maxima_are_exact(study, cells, settings):
    """The same replicates, free of the wrapping of 16-bit lanes, are scanned as if they were the data."""
    null = scan(study, cells, settings).null
    cells = cells.for_likelihood
    for (counts,), maximum in zip(replicates(cells, settings), null[:4], strict=False):
        drawn = replace(cells, tallies=(replace(cells.tallies[0], counts=counts),))
        best = scan(study, drawn, settings.changed(replicates=0)).clusters[50][0]
        assert maximum == pytest.approx(best.statistic, rel=1e-9)
