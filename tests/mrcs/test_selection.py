from dataclasses import replace
from math import hypot, log

import numpy as np
import pytest

from satwrap.core.errors import InputError
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Neighbours, Period, Rows, Study
from satwrap.mrcs.selection import check_criterion
from tests.mrcs.handmade import by_place, categorical, measured, poisson, selected, strip, window

# 20 cases are expected in each place.
COUNTS = poisson([40, 30, 15, 35, 10, 5, 5], [1000] * 7)


def f(*pairs):
    return sum(a * log(a / b) for a, b in pairs)


def test_poisson_scores_by_hand():
    selection = selected("poisson", COUNTS, {50: [window(0), window(3), window(1)]})
    llr = sum(f((cases, 20), (140 - cases, 120)) for cases in (40, 35, 30))
    x = np.array([0, 40, 75, 105, 140]) / 140
    y = np.array([0, 1, 2, 3, 7]) / 7
    assert {name: scores[50] for name, scores in selection.scores.items()} == pytest.approx(
        {
            "gini": 1 - 2 * np.trapezoid(y, x),
            "clic": -2 * llr + 3 * log(3000),
            "mcs_p": f((105, 60), (35, 80)),
            "mchs_p": f((70, 40), (35, 20), (35, 80)),
        }
    )
    assert selection.curves[50] == pytest.approx(np.column_stack([x, y]))
    assert selection.notes == ()


def test_a_cluster_joins_two_that_do_not_touch_each_other():
    scores = selected("poisson", COUNTS, {50: [window(0), window(3), window(1, 2)]}).scores
    assert scores["mchs_p"] == pytest.approx(scores["mcs_p"])


def test_high_and_low_clusters_are_never_pooled():
    scores = selected("poisson", COUNTS, {50: [window(4, 5, high=False), window(3)]}, direction="both").scores
    assert scores["mcs_p"][50] == scores["mchs_p"][50] == pytest.approx(f((15, 40), (35, 20), (90, 80)))


def test_bernoulli_takes_shares_of_expected_cases():
    study = Study(strip(3), (DataSet(by_place([30, 10, 20]), controls=by_place([70, 190, 80])),))
    scores = selected("bernoulli", study, {50: [window(0), window(2)]}).scores
    assert scores["gini"][50] == pytest.approx(1 - 2 * np.trapezoid([0, 0.25, 0.5, 1], [0, 3 / 6, 5 / 6, 1]))
    apart = f((30, 100), (70, 100), (20, 100), (80, 100), (10, 200), (190, 200))
    assert scores["mchs_p"][50] == pytest.approx(apart - f((60, 400), (340, 400)))


def test_exponential_steps_go_by_significance_unless_two_sided():
    study = measured([[2] * 6, [10] * 9, [1] * 3], censored=[False] * 17 + [True])
    lists = {50: [window(0), window(2)]}
    high, both = (selected("exponential", study, lists, direction=way) for way in ("high", "both"))
    assert high.curves[50][1] == pytest.approx([6 / 17, 12 / 105])
    assert both.curves[50][1] == pytest.approx([2 / 17, 3 / 105])
    assert high.scores["mchs_p"][50] == pytest.approx(f((6, 12), (9, 90), (2, 3)) - f((17, 105)))


def test_a_low_scan_takes_the_absolute_gini():
    study = categorical([(30, 10), (20, 40)])
    scores = selected("ordinal", study, {50: [window(0, high=False)]}, direction="low").scores
    assert scores["gini"][50] == pytest.approx(0.4 - 50 / 150)


def test_weighted_normal_values_are_lifted_to_zero():
    values = np.array([5, 7, -2, 0, 3, 4])
    weight = np.array([1.0, 2, 1, 3, 2, 1])
    study = measured(values.reshape(3, 2), weight=weight)
    scores = selected("normal", study, {20: [window(0)], 50: [window(0), window(2)]}).scores
    assert scores["gini"][20] == pytest.approx(25 / 47 - 3 / 10)

    def squares(rows):
        return weight[rows] @ (values[rows] - np.average(values[rows], weights=weight[rows])) ** 2

    within = squares([0, 1]) + squares([2, 3]) + squares([4, 5])
    assert scores["mchs_p"][50] == pytest.approx(3 * log(squares(slice(None)) / within))


def test_multinomial_scic_counts_only_categories_with_cases():
    study = categorical([(30, 5, 0, 5), (10, 10, 0, 10), (20, 20, 0, 20), (5, 5, 0, 30), (9, 9, 0, 9)])
    selection = selected("multinomial", study, {50: [window(0, 1), window(3)]})
    llr = sum(cluster.llr for cluster in selection.clusters[50])
    assert selection.criterion == "scic1"
    assert "gini" not in selection.scores
    assert selection.scores["scic1"][50] == pytest.approx(-2 * llr + 6 * log(110))
    assert selection.scores["scic2"][50] == pytest.approx(-2 * llr + 6 * log(3))
    assert "cancel" in selection.notes[0]


def test_a_size_without_clusters_has_only_an_elbow_and_is_never_chosen():
    selection = selected("poisson", COUNTS, {1: [], 2: [window(0, p=0.05)], 50: [window(0, 1)]})
    alone = f((40, 20), (100, 120))
    pair = f((70, 40), (70, 100))
    assert selection.scores["elbow"] == pytest.approx({1: 0, 2: abs(49 * alone - pair) / hypot(49, pair), 50: 0})
    assert selection.scores["gini"][2] is None
    assert set(selection.choices.values()) == {50}


def test_the_smallest_size_wins_a_tie():
    lists = {10: [window(1)], 20: [window(0), window(1)], 30: [window(1, 0)], 50: [window(0, 1)]}
    selection = selected("poisson", COUNTS, lists, mrcs={"criterion": "clic"})
    assert (selection.choices["mcs_p"], selection.choices["gini"], selection.chosen) == (20, 20, 30)


def test_no_significant_cluster_is_no_choice():
    selection = selected("poisson", COUNTS, {size: [window(0, p=0.3)] for size in (10, 20, 50)})
    assert selection.chosen is None
    assert {score for scores in selection.scores.values() for score in scores.values()} == {None}


def test_clusters_without_p_values_are_an_error():
    with pytest.raises(InputError, match="replicates"):
        selected("poisson", COUNTS, {50: [window(0, p=float("nan"))]})


@pytest.mark.parametrize(
    ("model", "mrcs", "message"),
    [
        ("multinomial", {"criterion": "gini"}, "one of: scic1, scic2, clic"),
        ("poisson", {"criterion": "scic2"}, "not defined for the poisson model"),
        ("poisson", {"criterion": "elbow", "sizes": [10, 50]}, "at least 3"),
    ],
)
def test_a_criterion_that_does_not_apply_is_refused(model, mrcs, message):
    with pytest.raises(InputError, match=message):
        check_criterion(Settings(model=model, mrcs=mrcs))


def test_points_alone_touch_as_delaunay_neighbours():
    lists = {50: [window(0), window(3), window(1)]}
    points = selected("poisson", replace(COUNTS, places=strip(7, polygons=False)), lists)
    assert points.scores["mchs_p"] == selected("poisson", COUNTS, lists).scores["mchs_p"]
    assert not points.notes
    deciding = selected(
        "poisson", replace(COUNTS, places=strip(7, polygons=False)), lists, mrcs={"criterion": "mchs_p"}
    )
    assert "Delaunay" in deciding.notes[0]


def test_without_coordinates_there_is_no_mchs_p():
    alone = Neighbours(np.arange(8), np.arange(7))
    study = replace(COUNTS, places=replace(strip(7, polygons=False), coordinates=None, neighbours=alone))
    assert "mchs_p" not in selected("poisson", study, {50: [window(0)]}).scores
    with pytest.raises(InputError, match="which clusters touch"):
        selected("poisson", study, {50: [window(0)]}, mrcs={"criterion": "mchs_p"})


def test_two_like_data_sets_double_the_ratios_and_keep_the_gini():
    lists = {50: [window(0), window(3)]}
    one = selected("poisson", COUNTS, lists).scores
    two = selected("poisson", replace(COUNTS, data_sets=COUNTS.data_sets * 2), lists)
    assert two.scores["gini"] == pytest.approx(one["gini"])
    for name in ("mcs_p", "mchs_p"):
        assert two.scores[name][50] == pytest.approx(2 * one[name][50])
    assert "extension" in two.notes[0]


def in_time(mrcs):
    counts = np.full((4, 3), 5.0)  # (day, place); 10 cases are expected in each cell
    counts[0, 0] = 30
    counts[1, 1] = 25
    counts[3, 0] = 20
    day, place = np.indices(counts.shape).reshape(2, -1)
    data = DataSet(Rows(place, counts.ravel(), day=day + 1), census=by_place([100] * 3))
    windows = [window(0, first=0, stop=1), window(1, first=1, stop=2), window(0, first=3, stop=4)]
    study = Study(strip(3), (data,), Period(1, 4, "generic"))
    return selected("poisson", study, {40: windows, 50: windows[:1]}, mrcs, time={"unit": "generic"})


def test_with_a_time_axis_the_full_size_is_reported():
    selection = in_time({})
    assert (selection.criterion, selection.chosen, selection.scores, selection.notes) == (None, 50, {}, ())


def test_a_criterion_named_with_a_time_axis_scores_cells_and_is_marked():
    selection = in_time({"criterion": "gini"})
    assert selection.chosen == 40
    assert selection.scores["mcs_p"][40] == pytest.approx(f((75, 30), (45, 90)))
    assert selection.scores["mchs_p"][40] == pytest.approx(f((55, 20), (20, 10), (45, 90)))
    assert "extension" in selection.notes[0]
