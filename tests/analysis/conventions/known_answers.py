"""For each flag of `Conventions`, data whose right answer is known by construction or by symmetry.

A function is named after its flag. It gets a `Runner`, and returns what was found and what is right. Those of
SaTScan's output files return the main report first.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy

from satwrap import Result, api, batch
from satwrap.core.conventions import Conventions
from satwrap.readers.load import load_study
from satwrap.settings.params import settings_from_keywords
from tests.compat.batch.comparison import rows
from tests.satscan.folders import DAILY, write_folder

PLACES = 6
DAYS = pd.date_range("2024-01-01", periods=21)
MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")
WEEK = np.resize([6, 3, 2, 2, 2, 1, 1], len(DAYS))[:, None]
STEPS = {"unit": "generic", "max_duration": 2}
IN_ANALYZE = {}
IN_FILES = {}


@dataclass
class Runner:
    folder: Path
    preset: str
    flags: Conventions | None = None  # in place of the preset's
    results: list[Result] = field(default_factory=list)

    def _run(self, study, settings):
        self.results.append(api.run(study, settings.following(self.flags) if self.flags else settings))
        return self.results[-1]

    def __call__(self, data, model="poisson", **keys):
        keys = {"replicates": 99, "workers": 1, "mrcs": {"sizes": [50]}, "conventions": self.preset, **keys}
        settings = settings_from_keywords(api.Settings, model=model, **keys)
        frames = {"data": data}
        if model == "poisson" and "population" not in data:
            frames["population"] = pd.DataFrame({"id": data.id.unique(), "population": 10**6})
        return self._run(load_study(settings, **frames), settings)

    def _written(self, files, keys):
        keys = {"MonteCarloReps": 99, "NumberParallelProcesses": 1, "SatwrapConventions": self.preset, **keys}
        return write_folder(self.folder, files, **keys)

    def prm(self, files, **keys):
        return self._run(*reversed(api.load(self._written(files, keys))))

    def batch(self, files, **keys):
        """The main report, and the rows of `col`."""
        tables = {"ResultsFile": "out.txt", "MostLikelyClusterEachCentroidASCII": "y", "PrintAsciiColumnHeaders": "y"}
        report = batch.run(self._written(files, tables | keys)).report
        return report.read_text(encoding="utf-8"), rows(self.folder / "out.col.txt")


def in_analyze(function):
    IN_ANALYZE[function.__name__] = function
    return function


def in_files(function):
    IN_FILES[function.__name__] = function
    return function


def table(dates=None, **columns):
    """Of places on a line, from arrays that broadcast to (interval, place)."""
    shape = np.broadcast_shapes((1 if dates is None else len(dates), PLACES), *map(np.shape, columns.values()))
    when, where = np.indices(shape).reshape(2, -1)
    frame = pd.DataFrame({"id": [f"p{place}" for place in where], "x": 10 * where**1.1, "y": 0.0})
    frame = frame if dates is None else frame.assign(date=np.asarray(dates)[when])
    return frame.assign(**{name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})


def lines(frame, *columns):
    return frame[["id", *columns]].to_csv(sep=" ", header=False, index=False, date_format="%Y/%m/%d")


GEO = {"a.geo": lines(table(), "x", "y"), "a.pop": lines(table(when="unspecified", people=1000), "when", "people")}


def poisson_ratio(cases, expected, total):
    return xlogy(cases, cases / expected) + xlogy(total - cases, (total - cases) / (total - expected))


def periods(result):
    return sorted(zip(result.clusters.start, result.clusters.end, strict=True))


def top(result, column="llr"):
    found = result.clusters_at(50)
    return found[column].iloc[0] if len(found) else 0.0


def outbreaks(days, *periods_and_cases):
    cases = np.full((days, PLACES), 20)
    for first, last, count in periods_and_cases:
        cases[first - 1 : last, 0] = count
    return table(range(1, days + 1), cases=cases)


@in_analyze
def blended_weekdays(run):
    return top(run(table(DAYS, cases=50 * WEEK), time={"max_duration": 3}, adjust={"weekday": True})), 0


@in_analyze
def late_trend(run):
    cases = np.rint(2000 * np.exp(0.04 * (np.arange(10) - 3) ** 2))[:, None]
    return top(run(table(range(1, 11), cases=cases), time=STEPS, adjust={"trend": "quadratic"})), 0


@in_analyze
def even_intervals(run):
    """The first of the two-month intervals has three months."""
    days = (pd.date_range("2021-01-01", periods=10, freq="MS") - MONTHS[0]).days.to_numpy()
    cases = np.rint(np.diff(2000 * -np.exp(-0.012 * days) * 100))[:, None]
    time = {"unit": "month", "step": 2, "max_duration": 2}
    return top(run(table(MONTHS[:9], cases=cases), time=time, adjust={"trend": "fitted"})), 0


@in_analyze
def rough_known_risks(run):
    """Two known risks share the first interval."""
    cases = np.full((8, PLACES), 100)
    cases[:2, 0] = 500, 200
    files = {"a.cas": lines(table(DAYS[:8], cases=cases), "cases", "date")}
    files["a.adj"] = "p0 5 2024/1/1 2024/1/1\np0 2 2024/1/2 2024/1/2\n"
    keys = {"UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "a.adj", "EndDate": "2024/1/8"}
    return top(run.prm(GEO | files, **DAILY | keys, TimeAggregationLength=2)), 0


@in_analyze
def adjusted_in_turn(run):
    """Cases are a place's factor times a trend times the people, who move from one half of the map to the other."""
    people = np.where(np.arange(PLACES) < 3, np.arange(1, 7)[:, None], np.arange(6, 0, -1)[:, None])
    cases = people * np.array([1, 1, 1, 8, 8, 8]) * 50 * 2 ** np.arange(6, 0, -1)[:, None]
    data = table(range(1, 7), cases=cases, population=people * 10**6)
    return top(run(data, time=STEPS, adjust={"place": True, "trend": "fitted"})), 0


@in_analyze
def interpolated_rows(run):
    people = np.full((len(MONTHS), PLACES), 20_000)
    people[9, 2] = 100_000
    return top(run(table(MONTHS, cases=people // 10, population=people), time={"unit": "month"}, direction="both")), 0


@in_analyze
def next_day_population(run):
    cases = np.full((10, PLACES), 20)
    cases[-1, 0] = 80
    files = {"a.cas": lines(table(DAYS[:10], cases=cases), "cases", "date")}
    files["a.pop"] = lines(table(DAYS[:12], people=1000), "date", "people")
    return top(run.prm(GEO | files, **DAILY), "expected"), cases.mean()


@in_analyze
def crude_weekdays(run):
    """Taking the weekly pattern out of measurements leaves what they would have been without it."""
    values = np.random.default_rng(1).normal(size=(len(DAYS), PLACES))
    values[12:14, :2] += 4
    keys = {"time": {"max_duration": 3}, "adjust": {"weekday": True}}
    return tuple(top(run(table(DAYS, value=values + steep * WEEK), "normal", **keys)) for steep in (3, 0))


@in_analyze
def crude_periods(run):
    """All places have each day's share, but one of them tests mostly on the day when it is high."""
    tests = np.full((4, PLACES), 400)
    tests[:2, 0] = (40, 760)
    tests[2:, 1] = 760
    cases = tests // np.array([10, 2, 10, 10])[:, None]
    cases[2, 4] *= 2
    data = table(range(1, 5), cases=cases, controls=tests - cases)
    return top(run(data, "bernoulli", time=STEPS, adjust={"trend": "stratified"}), "start"), 3


@in_analyze
def one_margin(run):
    """All the cases are in one interval, so no other table has the same two margins."""
    data = table(range(1, 5), cases=np.array([0, 30, 0, 0])[:, None])
    return run(data, time=STEPS, adjust={"place": True, "trend": "stratified"}).null_maxima.max(), 0


@in_analyze
def zero_sums_skipped(run):
    values = np.random.default_rng(1).integers(-9, -5, (8, PLACES))
    values[:, 0] = np.resize([1, -1], 8)
    return tuple(top(run(table(value=values + shift), "normal")) for shift in (100, 0))


@in_analyze
def latest_start_cut(run):
    data = outbreaks(10, (4, 8, 60)).assign(date=DAYS[:10].repeat(PLACES))
    keys = {"IncludeClusters": 2, "IntervalStartRange": "2024/1/2,2024/1/4", "IntervalEndRange": "2024/1/5,2024/1/10"}
    return top(run.prm(GEO | {"a.cas": lines(data, "cases", "date")}, **DAILY, **keys), "observed"), 300


@in_analyze
def first_paths(run):
    """Only p0 has the other two raised places nearest, and its direct road to p2 is the long way."""
    links = "p0 p1 3\np1 p2 1\np0 p2 9\np1 p3 2\np3 p4 1\np4 p5 1\n"
    files = {"a.cas": lines(table(cases=[90, 90, 90, 20, 20, 20]), "cases"), "a.ntk": links}
    return top(run.prm(GEO | files, UseLocationsNetworkFile="y", LocationsNetworkFilename="a.ntk"), "observed"), 270


@in_analyze
def adjacent_periods_overlap(run):
    return periods(run(outbreaks(12, (3, 4, 90), (5, 6, 120)), time=STEPS)), [(3, 4), (5, 6)]


@in_analyze
def further_never_last(run):
    return periods(run(outbreaks(12, (2, 3, 120), (11, 12, 90)), time=STEPS)), [(2, 3), (11, 12)]


@in_analyze
def further_from_last_shape(run):
    """A single place is a circle, which has no penalty."""
    found = run(outbreaks(12, (2, 3, 120), (7, 8, 90)), time=STEPS, window={"shape": "ellipse"}).clusters
    return found.statistic.tolist(), found.llr.tolist()


@in_analyze
def further_above_one(run):
    """The map is so small that a ratio under 1 has a p-value under 1."""
    data = outbreaks(4, (1, 1, 32), (3, 3, 27)).query("id < 'p2'")
    return periods(run(data, time=STEPS | {"max_duration": 1}, mrcs={"sizes": [50], "alpha": 1})), [(1, 1), (3, 3)]


def trend_scan(run, cases, scan="trend", **keys):
    return run(table(range(1, len(cases) + 1), cases=cases), time={"unit": "generic", "scan": scan}, **keys)


@in_analyze
def infinite_trends_spatial(run):
    """With its cases all in the last interval a place fits exactly, and the rest of the map has no trend."""
    cases = np.full((2, PLACES), 30)
    cases[:, 0] = 0, 60
    by_time = np.array([150, 210])
    by_side = np.array([[0, 60], [150, 150]])
    right = xlogy(by_side, by_side / by_side.sum(axis=1, keepdims=True)).sum() - xlogy(by_time, by_time / 360).sum()
    return top(trend_scan(run, cases)), right


@in_analyze
def shifted_intercept(run):
    """A parabola fits three intervals exactly, so the ratio is that of a table of two rows."""
    cases = np.full((3, PLACES), 100)
    cases[:, 0] = 30, 60, 300
    sides = np.array([cases[:, 0], cases[:, 1:].sum(axis=1)])
    right = xlogy(sides, sides * sides.sum() / np.outer(sides.sum(axis=1), sides.sum(axis=0))).sum()
    return top(trend_scan(run, cases, "quadratic-trend", direction="both")), right


@in_analyze
def flat_trend_replicates(run):
    """All the cases are in one place, so a replicate that keeps them there has no two trends to compare."""
    cases = np.zeros((4, PLACES))
    cases[:, 0] = 10, 20, 40, 80
    return trend_scan(run, cases).null_maxima.max(), 0


def seasons(run, high, **time):
    cases = np.where(MONTHS.month.isin(high), 300, 100)[:, None]
    return run(table(MONTHS, cases=cases), time={"scan": "seasonal", "unit": "month", **time})


@in_analyze
def seasons_by_midpoints(run):
    return periods(seasons(run, [5, 6, 7, 8], step=4)), [("05-01", "08-31")]


@in_analyze
def last_unit_outside(run):
    return top(seasons(run, [11, 12]), "observed"), 4 * 300 * PLACES


@in_analyze
def empty_outside_ignored(run):
    """Places without cases belong to the outside of a high cluster."""
    return top(run(table(cases=[60, 30, 0, 0, 0, 0]), window={"risk": "isotonic"}), "n_locations"), 2


@in_analyze
def drilldown_finds_period(run):
    """An outbreak is the same at three places, so none of them stands out."""
    cases = np.full((len(DAYS), PLACES), 40)
    cases[14, :3] *= 4
    return len(run(table(DAYS, cases=cases), time={"max_duration": 1}, drilldown="standard").drilldown), 0


@in_analyze
def drilldown_weekdays(run):
    """Two places are alike only on Mondays. An outbreak on a Monday raises both alike, so neither stands out."""
    cases = np.full((len(DAYS), PLACES), 40)
    cases[DAYS.day_of_week > 0, :2] = 50, 20
    cases[14, :2] *= 8
    keys = {"time": {"max_duration": 1}, "adjust": {"weekday": True}, "drilldown": "bernoulli"}
    return len(run(table(DAYS, cases=cases), **keys).drilldown), 0


@in_analyze
def untested_gumbel(run):
    """Three of four cases share one of 600 cells. The chance of that is known, and no p-value may be far below it."""
    cases = np.zeros((100, PLACES))
    cases[-1, 0] = 3
    cases[5, 3] = 1
    time = {"unit": "generic", "analysis": "prospective", "max_duration": 1}
    result = run(table(range(1, 101), cases=cases), time=time, replicates=9999)
    return bool(top(result, "p_value") > PLACES * 4 / 600**3 / 10), True


@in_files
def latest_temporal_first(run):
    """Of the two lesser outbreaks, which cannot both be listed, the earlier is the stronger."""
    cases = np.array([20, 90, 90, 20, 20, 70, 60, 45, 20, 20, 20, 20])[:, None]
    files = {"a.cas": lines(table(DAYS[:12], cases=cases), "cases", "date")}
    keys = {"AnalysisType": 2, "EndDate": "2024/1/12", "MaxTemporalSize": 2, "MaxTemporalSizeInterpretation": 1}
    report, listed = run.batch(GEO | files, **DAILY | keys)
    return report, float(listed[1]["OBSERVED"]), 130 * PLACES


def gini(report):
    return max(map(float, re.findall(r"percent\.*: (0\.\d+)", report)))


GINI = {"ReportGiniClusters": "y", "ReportGiniIndexCoefficents": "y"}


@in_files
def gini_of_people(run):
    """With one cluster, the coefficient is its share of the cases less its share of the expected cases."""
    data = table(cases=[100, 20, 20, 20, 20, 20], controls=[100, 180, 180, 180, 180, 180])
    files = {"a.cas": lines(data, "cases"), "a.ctl": lines(data, "controls")}
    report, _ = run.batch(GEO | files, ModelType=1, ControlFile="a.ctl", **GINI)
    return report, gini(report), round(1 / 2 - 1 / 6, 4)


@in_files
def gini_by_ratio(run):
    """The more significant cluster has the lower hazard, and comes first on the curve."""
    events = np.array([400, 100, 100, 100, 100, 40])
    time = np.array([1, 5, 5, 5, 5, 0.5])
    files = {"a.cas": lines(table(cases=events, time=time, censored=0), "cases", "time", "censored")}
    report, _ = run.batch(GEO | files, ModelType=4, **GINI)
    x, y = (np.r_[np.cumsum(each[[0, 5]]) / each.sum(), 1] for each in (events, events * time))
    return report, gini(report), round(y[1:] @ x[:-1] - y[:-1] @ x[1:], 4)


@in_files
def means_run_on(run):
    values = np.random.default_rng(1).normal(size=(10, PLACES)).round(2)
    values[3:5, 0] = 30
    files = {"a.cas": lines(table(DAYS[:10], cases=1, value=values, weight=2), "cases", "date", "value", "weight")}
    report, listed = run.batch(GEO | files, **DAILY, ModelType=5)
    return report, float(listed[0]["W_MEAN_IN"]), 30


@in_files
def expected_runs_on(run):
    data = outbreaks(10, (4, 5, 80)).assign(date=DAYS[:10].repeat(PLACES))
    report, listed = run.batch(GEO | {"a.cas": lines(data, "cases", "date")}, **DAILY, TimeTrendAdjustmentType=4)
    return report, float(listed[0]["EXPECTED"]), 2 * 180 / PLACES
