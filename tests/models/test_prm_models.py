"""The uniform time, continuous Poisson and batched models, as a user of satwrap-batch meets them."""

import math
import re

import numpy as np
import pytest

from satwrap import InputError, analyze, rsatscan
from satwrap.compare import compare
from satwrap.core.defects import DEFECTS
from satwrap.engine import observed
from satwrap.models import uniform_time
from satwrap.satscan.outputs import read_table
from tests.models.prm_runs import DAYS, LINE, RECORDED, copy_of, run, write
from tests.recorded import edit

SQUARE = {"ModelType": 6, "Polygon1": "x >= 0, x <= 10, y >= 0, y <= 10"}
POINTS = {"CoordinatesFile": [("a", 1, 1), ("b", 1, 2), ("c", 9, 9), ("d", 9, 1), ("e", 2, 9)]}


@pytest.fixture(autouse=True)
def uniform_time_uncompiled(monkeypatch):
    """On these few windows, compiling the pass over the data twice more would take longer than all else."""
    compiled = observed._observe

    def observe(likelihood, *arguments):
        if likelihood.llr.__module__ == uniform_time.__name__:
            return compiled(likelihood, *arguments[:-1], halt=arguments[-1])  # a keyword runs it as plain Python
        return compiled(likelihood, *arguments)

    monkeypatch.setattr(observed, "_observe", observe)


def daily(special, usual=5):
    return [(name, special.get((name, day), usual), day) for name, _, _ in LINE for day in range(1, 9)]


def pools(special, days=("",)):
    """Twenty pools of one at each place and day, of which by default ten are positive."""
    counts = [(name, special.get((name, day), 10), day) for name, _, _ in LINE for day in days]
    return [(name, count if result else 20 - count, day, 1, result) for name, count, day in counts for result in (0, 1)]


def bernoulli(*groups):
    def fit(cases, total):
        return sum(count * math.log(count / total) for count in (cases, total - cases) if count)

    return sum(fit(*group) for group in groups) - fit(*np.sum(groups, axis=0))


@pytest.mark.parametrize("case", sorted(path.parent.name for path in RECORDED.glob("*/case.prm")))
def test_the_engine_gives_what_satscan_recorded(case):
    comparison = compare(RECORDED / case / "case.prm", recorded=RECORDED / case / "out.col.txt")
    assert comparison.differences == []
    assert all(comparison.compared.values())


def test_the_slack_for_satscans_fit_hides_no_real_difference(tmp_path):
    table = copy_of("batched", tmp_path).with_name("out.col.txt")
    best = read_table(table).iloc[0]
    edit(table, f"{best.LLR:.6f}", f"{best.LLR + 0.1:.6f}")
    edit(table, f"{best.EXPECTED:.2f}", f"{best.EXPECTED * 1.2:.2f}")
    found = compare(table.with_name("case.prm"), recorded=table).differences
    assert {one.where.rpartition(" ")[2] for one in found} == {"LLR", "EXPECTED"}


def deviance(count, due):
    return (count * math.log(count / due) if count else 0) - count + due


# The files, the keys, and the right statistic of the best cluster.
STRATA = DAYS | {"ModelType": 10, "TimeTrendAdjustmentType": 4}
KNOWN_ANSWERS = {
    "empty_periods_skipped": (
        {"CaseFile": daily({("p0", 3): 0, ("p0", 4): 0})},
        DAYS | {"ModelType": 9, "ScanAreas": 2},
        deviance(0, 10),
    ),
    "sets_without_direction": (
        {"CaseFile": daily({("p0", 3): 20}), "CaseFile2": daily({("p0", 3): 1})},
        DAYS | {"ModelType": 9},
        deviance(20, 5),
    ),
    "sets_without_minimum": (
        {"CaseFile": daily({("p0", 3): 1}, 20), "CaseFile2": daily({("p5", 6): 10}, 20)},
        DAYS
        | {"ModelType": 9, "ScanAreas": 2, "MinimumCasesInLowRateClusters": 4, "MaxSpatialSizeInPopulationAtRisk": 20}
        | {"MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": 1},
        deviance(10, 20),
    ),
    "size_by_radius": (
        POINTS,
        SQUARE | {"MaxSpatialSizeInPopulationAtRisk": 10},
        2 * math.log(2 / (0.05 * math.pi)) + 3 * math.log(3 / (5 - 0.05 * math.pi)),
    ),
    "low_takes_high_minimum": (
        {"CaseFile": pools({("p0", ""): 0})},
        {"ModelType": 10, "ScanAreas": 2},
        bernoulli((0, 20), (50, 100)),
    ),
    "low_strata_unsigned": (
        {"CaseFile": pools({("p0", 3): 2}, range(1, 9))},
        STRATA | {"ScanAreas": 2},
        bernoulli((2, 20), (50, 100)),
    ),
    "stretched_strata": (
        {"CaseFile": pools({("p0", 7): 19, ("p0", 8): 19}, range(1, 9))},
        STRATA | {"TimeAggregationLength": 2, "TimeStratifiedAdjLength": 4},
        bernoulli((38, 40), (220, 440)),
    ),
}


@pytest.mark.parametrize("flag", KNOWN_ANSWERS)
def test_a_defect_is_kept_with_a_warning_or_fixed(flag, tmp_path):
    files, keys, right = KNOWN_ANSWERS[flag]
    prm = write(tmp_path, files, **keys)
    told, fixed = run(prm, SatwrapConventions="corrected")
    warned, kept = run(prm)
    statistic = "LLR" if "LLR" in fixed else "TEST_STAT"
    assert fixed[statistic][0] == pytest.approx(right)
    assert not len(kept) or kept[statistic][0] != pytest.approx(right, rel=0.01)
    assert DEFECTS[flag].correction in told
    assert DEFECTS[flag].defect in warned


@pytest.mark.parametrize(("least", "low_part"), [(3, deviance(3, 5)), (4, 0)])
def test_a_low_data_set_counts_as_high_only_with_the_minimum_of_a_low_cluster(least, low_part, tmp_path):
    files = {"CaseFile": daily({("p0", 3): 20}), "CaseFile2": daily({("p0", 3): 3})}
    report, clusters = run(write(tmp_path, files, ModelType=9, MinimumCasesInLowRateClusters=least, **DAYS))
    assert clusters["TEST_STAT"][0] == pytest.approx(deviance(20, 5) + low_part)
    assert "no effect" not in report


def test_satscans_uniform_replicates_give_too_small_p_values(tmp_path):
    keys = DAYS | {"ModelType": 9, "AnalysisType": 4, "MonteCarloReps": 4999}
    prm = write(tmp_path, {"CaseFile": daily({("p0", 8): 11, ("p0", 7): 11})}, **keys)
    _, fixed = run(prm, SatwrapConventions="corrected")
    warned, kept = run(prm)
    assert kept["P_VALUE"][0] < 0.85 * fixed["P_VALUE"][0]
    assert DEFECTS["last_interval_apart"].defect in warned


@pytest.mark.parametrize(("conventions", "expected"), [("satscan", 20), ("corrected", 68 / 6)])
def test_a_locations_expected_positive_pools(conventions, expected, tmp_path):
    run(write(tmp_path, {"CaseFile": pools({("p0", ""): 18})}, ModelType=10, SatwrapConventions=conventions))
    assert read_table(tmp_path / "out.gis.dbf")["LOC_EXP"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("case", "criterion"),
    [("uniform-prospective", "gini"), ("continuous", "auto"), ("batched", "mcs_p"), ("batched-strata", "clic")],
)
def test_the_reported_size_can_be_chosen(case, criterion, tmp_path):
    keys = {"MostLikelyClusterEachCentroidDBase": "y", "GiniIndexClustersPValueCutOff": 0.5, "MonteCarloReps": 99}
    report, clusters = run(copy_of(case, tmp_path), SatwrapCriterion=criterion, **keys)
    size = re.search(r"Chosen size\.+: (\d+) percent", report)[1]
    assert "model is satwrap's extension" in report
    smaller = {"UseReportOnlySmallerClusters": "y", "MaxSpatialSizeInPopulationAtRisk_Reported": size}
    assert run(tmp_path / case / "case.prm", **keys, **smaller)[1].equals(clusters)


@pytest.mark.parametrize("case", ["continuous", "batched"])
def test_mcs_p_of_one_cluster_is_its_ratio(case, tmp_path):
    keys = {"MostLikelyClusterEachCentroidDBase": "y", "SpatialMaxima": 50, "MonteCarloReps": 99}
    report, clusters = run(copy_of(case, tmp_path), SatwrapCriterion="mcs_p", **keys)
    *_, count, _, _, pooled, _ = re.search(r"mchs_p (50(?: \S+){5})", report)[1].replace("*", "").split()
    assert (int(count), float(pooled)) == (1, pytest.approx(clusters["LLR"][0], rel=1e-5))


def test_rsatscan_runs_them_and_analyze_says_what_does(tmp_path):
    prm = write(tmp_path, POINTS, **SQUARE)
    with pytest.warns(UserWarning, match="share of the radius"):
        assert rsatscan.satscan(tmp_path, "case").col["NUMBER_LOC"][0] == 2
    with pytest.raises(InputError, match=r"Only satwrap-batch runs a file with the continuous Poisson model"):
        analyze(prm, replicates=99)


def test_the_graph_of_a_uniform_time_cluster_expects_the_same_on_every_day(tmp_path):
    run(write(tmp_path, {"CaseFile": daily({("p0", 3): 37})}, ModelType=9, OutputTemporalGraphHTML="y", **DAYS))
    page = (tmp_path / "out.temporal.html").read_text(encoding="utf-8")
    assert len(re.findall(r"<td[^>]*>(?:5|37)</td>\s*<td[^>]*>9</td>", page)) == 8


def test_points_need_no_ids_and_may_be_left_out(tmp_path):
    rows = [row[1:] for row in POINTS["CoordinatesFile"]]
    prm = write(tmp_path, {"CoordinatesFile": [(11, 5), *rows]}, **SQUARE, GeographicalCoordinatesCheckType=1)
    report, _ = run(prm)
    assert "Location IDs included.: point2, point3 " in report
    assert "1 row(s) outside the polygons are left out" in report


def test_a_polygon_may_be_written_in_several_ways(tmp_path):
    sides = "-X<=0,2y>=0, Y <= -x + 20, y<=+.5x+100, -y >= -1000.0"
    assert "Total Area.........................: 200 " in run(write(tmp_path, POINTS, ModelType=6, Polygon1=sides))[0]


UNIFORM = ({"CaseFile": daily({})}, DAYS | {"ModelType": 9})
BATCHED = ({"CaseFile": pools({})}, {"ModelType": 10})
TIMED = {"CaseFile": pools({}, range(1, 9))}, DAYS | {"ModelType": 10}
TWICE = {"CaseFile2": "CaseFile.in"}


@pytest.mark.parametrize(
    ("analysis", "keys", "words"),
    [
        (UNIFORM, {"AnalysisType": 1}, "temporal and space-time scans"),
        (UNIFORM, {"AnalysisType": 7}, "temporal and space-time scans"),
        (UNIFORM, {"IncludePurelySpatial": "y"}, "IncludePurelySpatial"),
        (UNIFORM, {"AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends"),
        (UNIFORM, {"SpatialAdjustmentType": 1}, "SpatialAdjustmentType"),
        (UNIFORM, {"IterativeScan": "y", "AnalysisType": 2}, "cannot be iterated"),
        (UNIFORM, {"PerformBernoulliDrilldown": "y"}, "PerformBernoulliDrilldown"),
        (UNIFORM, TWICE | {"RiskLimitHighClusters": "y"}, "no risk to limit"),
        (UNIFORM, {"SatwrapCriterion": "mcs_p", "MonteCarloReps": 99}, "not defined"),
        (BATCHED, TWICE, "MultipleDataSetsPurposeType=1"),
        (BATCHED, {"IsotonicScan": 1}, "IsotonicScan"),
        (BATCHED, {"ReportGiniClusters": "y"}, "SatwrapCriterion"),
        (({"CaseFile": [("p0", 1, 0, 1), ("p1", 1, 5, 0)]}, BATCHED[1]), {}, "line 1: the pool size '0'"),
        (({"CaseFile": [("p0", 1, 5, 1), ("p1", 1, 5)]}, BATCHED[1]), {}, "line 2: the result .missing."),
        (({"CaseFile": [("p0", 1, 5, 0), ("p1", 1, 5, 0)]}, BATCHED[1]), {}, "same outcome in every row"),
        (TIMED, {"TimeTrendAdjustmentType": 1}, "only by strata"),
        (TIMED, {"TimeTrendAdjustmentType": 3}, "TimeTrendAdjustmentType"),
        (TIMED, {"TimeTrendAdjustmentType": 4, "TimeAggregationLength": 2}, "multiple of TimeAggregationLength"),
        (TIMED, {"TimeTrendAdjustmentType": 4, "TimeStratifiedAdjLength": 0}, "TimeStratifiedAdjLength=0"),
        ((POINTS, SQUARE), DAYS, "AnalysisType=1"),
        ((POINTS, SQUARE), {"CoordinatesType": 1}, "Cartesian"),
        ((POINTS, SQUARE), {"SpatialWindowShapeType": 1}, "SpatialWindowShapeType=0"),
        ((POINTS, SQUARE), {"PerformStandardDrilldown": "y"}, "drilldown"),
        ((POINTS, SQUARE), TWICE, "one data set"),
        ((POINTS, SQUARE), {"Polygon1": ""}, "needs its region"),
        ((POINTS, SQUARE), {"Polygon3": "x >= 10, y >= 0, y <= -x + 30"}, "without a gap"),
        ((POINTS, SQUARE), {"Polygon1": "x >= 0, y >= 0, y <= 10"}, "open on one side"),
        ((POINTS, SQUARE), {"Polygon1": "x >= 0, y >= 0, y <= -x - 1"}, "no area"),
        ((POINTS, SQUARE), {"Polygon1": "x >= 0, y >= 0, y < 1"}, "'y < 1' is no side"),
        ((POINTS, SQUARE), {"Polygon1": "x >= 0, y >= 0, y <= -x + 1 000"}, "is no side"),
        ((POINTS, SQUARE), {"Polygon2": "x >= -5, x <= 15, y >= 4, y <= 6"}, "overlaps Polygon1"),
        ((POINTS, SQUARE), {"Polygon1": "x >= 0, y >= 0, y <= -x + 12"}, "line 3: the point is in none"),
        (({"CoordinatesFile": [("a", 1, 1), ("b", 1, 1)]}, SQUARE), {}, "line 2: an earlier line has the same"),
        (({"CoordinatesFile": [("a", 1, 1), ("a", 1, 2)]}, SQUARE), {}, "line 2: an earlier point has the id"),
    ],
)
def test_what_cannot_be_run_is_refused(analysis, keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        run(write(tmp_path, analysis[0], **analysis[1] | keys))
