from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap.core.calendar import make_calendar
from satwrap.core.errors import InputError
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, KnownRisk, Period, Places, Rows, Study
from satwrap.engine.cells import tabulate

PLACES = Places(("a", "b", "c"), np.array([[0.0, 0], [1, 0], [2, 0]]))


def rows(place, count, **more):
    return Rows(np.array(place), np.array(count, float), **{name: np.array(values) for name, values in more.items()})


def cells_of(model, cases, *, days=None, risks=(), options=None, places=PLACES, **more):
    """With `days`, a scan in generic time from 1 to that day."""
    options = {"time": {"unit": "generic"} if days else None} | (options or {})
    study = Study(places, (DataSet(cases, **more),), days and Period(1, days, "generic"), risks)
    return tabulate(study, Settings(model=model, **options))


def calendar_of(start, end, prm=None, **time):
    period = Period(date.fromisoformat(start).toordinal(), date.fromisoformat(end).toordinal(), "day")
    return make_calendar(period, Settings(model="poisson", time=time, prm=prm or {}))


@pytest.mark.parametrize(
    ("start", "end", "time", "edges"),
    [
        ("2024-01-01", "2024-01-24", {"step": 7}, "01-01 01-11 01-18 01-25"),
        ("2024-01-01", "2024-05-31", {"unit": "month", "step": 2}, "01-01 04-01 06-01"),
        ("2024-01-10", "2024-04-14", {"unit": "month"}, "01-10 02-15 03-15 04-15"),
        ("2024-01-31", "2024-05-30", {"unit": "month"}, "01-31 03-01 03-31 05-01 05-31"),
    ],
)
def test_intervals_are_counted_back_and_the_first_takes_the_rest(start, end, time, edges):
    found = calendar_of(start, end, **time).edges
    assert [f"{date.fromordinal(day):%m-%d}" for day in found] == edges.split()


@given(st.integers(8, 40), st.integers(1, 3), st.integers(1, 3), st.integers(3, 12), st.booleans())
def test_spans_are_every_run_of_an_allowed_length(days, step, shortest, longest, prospective):
    time = {"step": step, "min_duration": shortest, "max_duration": longest + 1}
    time["analysis"] = "prospective" if prospective else "retrospective"
    calendar = calendar_of("2024-01-01", str(date(2024, 1, 1) + timedelta(days - 1)), **time)
    count = days // step
    assert calendar.spans.tolist() == [
        [first, stop]
        for stop in range(count if prospective else 1, count + 1)
        for first in range(stop)
        if shortest <= (stop - first) * step <= longest + 1
    ]


def test_a_share_of_the_period_is_rounded_down_and_ranges_restrict():
    assert np.diff(calendar_of("2024-01-01", "2024-01-27", step=7).spans).max() == 1
    day = date(2024, 1, 1).toordinal()
    ranges = {"start_range": (day + 1, day + 2), "end_range": (day + 2, day + 3)}
    assert calendar_of("2024-01-01", "2024-01-10", ranges).spans.tolist() == [[1, 3], [2, 3], [1, 4], [2, 4]]


@pytest.mark.parametrize(
    ("time", "message"), [({"step": 7}, "1 time interval"), ({"min_duration": 6}, "No cluster fits")]
)
def test_a_time_axis_without_windows_is_refused(time, message):
    with pytest.raises(InputError, match=message):
        calendar_of("2024-01-01", "2024-01-10", **time)


def test_indirect_standardisation_and_given_expected_counts():
    cases = rows([0, 1], [9, 4], stratum=[0, 1])
    census = rows([0, 1, 1, 2], [10, 20, 100, 300], stratum=[0, 0, 1, 1])
    tally = cells_of("poisson", cases, census=census).tallies[0]
    assert tally.size[0] == pytest.approx([3, 6 + 1, 3])
    assert tally.population == pytest.approx([10, 120, 300])
    given = cells_of("poisson", cases, census=census, census_is_expected=True).tallies[0]
    assert given.size[0] == pytest.approx(np.array([10, 120, 300]) * 13 / 430)
    assert given.population is None


@pytest.mark.parametrize(("precision", "level"), [("generic", [10, 15, 25, 30]), ("day", [10, 10, 20, 30])])
def test_population_is_linear_between_censuses_and_level_outside(precision, level):
    census = rows([0, 0], [10, 30], day=[2, 4])
    tally = cells_of("poisson", rows([0], [sum(level)], day=[1]), days=4, census=census, census_precision=precision)
    assert tally.tallies[0].size[:, 0] == pytest.approx(level)
    assert tally.tallies[0].population[0] == pytest.approx(np.mean(level))


@pytest.mark.parametrize("day", [None, [2]])
def test_one_census_holds_evenly_even_on_its_own_day(day):
    data = DataSet(rows([0], [8], day=[1]), census=rows([0], [10], **({"day": day} if day else {})))
    study = Study(PLACES, (data,), Period(-1, 2, "generic"))
    tally = tabulate(study, Settings(model="poisson", time={"unit": "generic"})).tallies[0]
    assert tally.size[:, 0] == pytest.approx([2, 2, 2, 2])


def test_known_risks_multiply_and_cover_part_of_an_interval():
    risks = (KnownRisk(0, 2, 1, 4), KnownRisk(None, 3, 3, 4), KnownRisk(1, 5, 2, 2))
    options = {"time": {"unit": "generic", "step": 2}}
    cells = cells_of(
        "poisson", rows([0], [28], day=[1]), days=4, census=rows([0, 1], [1, 1]), risks=risks, options=options
    )
    assert cells.tallies[0].size == pytest.approx(np.array([[4, 6, 0], [12, 6, 0]]))


def adjusted(adjust, days=21):
    counts = np.random.default_rng(1).poisson(np.linspace(2, 12, days)[:, None] * [1, 2, 1])
    day, place = np.indices(counts.shape).reshape(2, -1)
    cases = rows(place, counts.ravel(), day=day + 1)
    census = rows([0, 1, 2], [5, 5, 9])
    expected = cells_of("poisson", cases, days=days, census=census, options={"adjust": adjust}).tallies[0].size
    assert expected.sum() == pytest.approx(counts.sum())
    return counts, expected


def test_a_given_trend():
    expected = adjusted({"trend": 10})[1]
    assert expected[1:] / expected[:-1] == pytest.approx(1.1)


@pytest.mark.parametrize(("trend", "degree"), [("fitted", 1), ("quadratic", 2)])
def test_a_fitted_trend_solves_the_likelihood_equations(trend, degree):
    observed, expected = (table.sum(axis=1) for table in adjusted({"trend": trend}))
    powers = np.vander(np.arange(len(observed)), degree + 1)
    assert expected @ powers == pytest.approx(observed @ powers)
    assert np.diff(np.log(expected), degree + 1) == pytest.approx(0, abs=1e-9)


def test_a_trend_that_has_no_fit_is_refused():
    with pytest.raises(InputError, match="cannot be fitted"):
        cells_of(
            "poisson", rows([0], [5], day=[9]), days=9, census=rows([0], [1]), options={"adjust": {"trend": "fitted"}}
        )


@pytest.mark.parametrize(("adjust", "axis"), [({"trend": "stratified"}, 1), ({"place": True}, 0)])
def test_stratified_adjustments_match_a_margin(adjust, axis):
    observed, expected = adjusted(adjust)
    assert expected.sum(axis=axis) == pytest.approx(observed.sum(axis=axis))


@pytest.mark.parametrize(("conventions", "around"), [("corrected", [0, 4, 0]), ("satscan", [1, 2, 1])])
def test_only_satscans_weekday_adjustment_spreads_to_the_neighbouring_days(conventions, around):
    cases = rows([0, 0], [4, 4], day=[3, 10])
    options = {"adjust": {"weekday": True}, "conventions": conventions}
    tally = cells_of("poisson", cases, days=14, census=rows([0], [1]), options=options).tallies[0]
    assert tally.size[:, 0] == pytest.approx([0, *around, 0, 0, 0] * 2)


@given(st.integers(0, 999), st.integers(1, 12), st.booleans())
def test_permutation_margins_within_strata(seed, strata, weekday):
    place, day, stratum, count = np.random.default_rng(seed).integers([0, 1, 0, 1], [3, 15, strata, 4], (80, 4)).T
    cases = rows(place, count, day=day, stratum=stratum)
    tally = cells_of("permutation", cases, days=14, options={"adjust": {"weekday": weekday}}).tallies[0]
    group = stratum * 7 + weekday * (day % 7)
    expected = np.zeros((14, 3))
    for one, other in np.argwhere(group[:, None] == group):
        expected[day[one] - 1, place[other]] += count[one] * count[other] / count[group == group[one]].sum()
    assert tally.size == pytest.approx(expected)
    assert np.array_equal(tally.cases.stratum[:, None] == tally.cases.stratum, group[:, None] == group)


@pytest.mark.parametrize(
    ("model", "columns", "more", "size", "counts"),
    [
        ("bernoulli", {}, {"controls": rows([1, 2], [4, 5])}, [7, 8], [[3], [3]]),
        ("ordinal", {"category": [1, 0, 1]}, {"categories": ("x", "y")}, [3, 3], [[2, 1], [0, 3]]),
        ("exponential", {"value": [5.0, 6, 7], "censored": [False, True, False]}, {}, [3, 3], [[1, 17], [3, 21]]),
        ("normal", {"value": [5.0, 6, 7], "weight": [2.0, 1, 0.5]}, {}, [3, 3], [[22, 4], [10.5, 1.5]]),
    ],
)
def test_channels_of_each_model_with_two_places_merged(model, columns, more, size, counts):
    places = Places(PLACES.ids, np.array([[0.0, 0], [0, 0], [2, 0]]))
    tally = cells_of(model, rows([0, 1, 2], [1, 2, 3], **columns), places=places, **more).tallies[0]
    assert (tally.size[0].tolist(), tally.counts[0].tolist()) == (size, counts)


def test_a_temporal_scan_needs_no_population():
    cells = cells_of(
        "poisson", rows([0, 2], [1, 7], day=[1, 4]), days=4, options={"time": {"unit": "generic", "scan": "temporal"}}
    )
    assert cells.tallies[0].size.tolist() == [[2]] * 4


def test_cases_where_none_can_be_expected():
    with pytest.raises(InputError, match="location 'b': 2"):
        cells_of("poisson", rows([0, 1], [1, 2]), census=rows([0], [5]))


def test_a_removed_cluster_leaves_the_circle_size_population_too():
    places = Places(PLACES.ids, PLACES.coordinates, circle_population=np.array([4.0, 5, 6]))
    cells = cells_of("poisson", rows([0, 1], [9, 4]), places=places, census=rows([0, 1, 2], [5, 10, 30]))
    left = cells.without(Cluster(0, np.array([0]), 0, 1, 1.0, 1.0, True, 0.0))
    assert left.sites.circle_population.tolist() == [0, 5, 6]


def test_without_a_cluster():
    cluster = Cluster(0, np.array([0]), 0, 1, 1.0, 1.0, True, 0.0)
    tally = cells_of("poisson", rows([0, 1], [9, 4]), census=rows([0, 1, 2], [5, 10, 30])).without(cluster).tallies[0]
    assert tally.size[0] == pytest.approx([0, 1, 3])
    assert tally.counts.ravel().tolist() == [0, 4, 0]
    assert tally.population.tolist() == [0, 10, 30]
    cases = rows([0, 0, 1, 2], [5, 5, 1, 3], day=[1, 2, 1, 2])
    assert cells_of("permutation", cases, days=2).without(cluster).tallies[0].size.tolist() == [
        [0, 0.25, 0.75],
        [0, 0.75, 2.25],
    ]
