import shutil
import sysconfig
from dataclasses import replace

import numpy as np
import pytest

from satwrap import api
from satwrap.analysis.backends import python, satscan
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, KnownRisk, Neighbours, Period, Places, Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.satscan import runs
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.program import run_binary
from tests.recorded import CASES, FIXTURES


def load(case, sizes=(8, 50), **options):
    mrcs = None if case.endswith("temporal") else {"sizes": list(sizes)}
    settings, study = api.load(FIXTURES / case / "case.prm", replicates=99, mrcs=mrcs, **options)
    only_one = settings.mrcs.model_copy(update={"sizes": (50.0,)})
    return study, settings if mrcs else settings.model_copy(update={"mrcs": only_one})


def assert_same_scan(study, settings):
    """Against the same replicates, both backends must give the same significant clusters."""
    cells = tabulate(study, settings)
    theirs = satscan.scan(study, cells, settings)
    ours = python.scan(study, cells, settings, null=theirs.null)
    assert len(theirs.null) == settings.replicates
    assert list(theirs.clusters) == list(ours.clusters)
    assert theirs.clusters[max(theirs.clusters)]
    for size, listed in theirs.clusters.items():
        count = max(1, sum(cluster.p_value < settings.mrcs.alpha for cluster in ours.clusters[size]))
        for one, other in zip(listed[:count], ours.clusters[size][:count], strict=True):
            exact = ("centre", "first", "stop", "high", "shape", "angle")
            close = ("llr", "statistic", "radius", "p_value")
            assert one.sites.tolist() == other.sites.tolist()
            assert [getattr(one, name) for name in exact] == [getattr(other, name) for name in exact]
            assert [getattr(one, name) for name in close] == pytest.approx(
                [getattr(other, name) for name in close], rel=1e-5, nan_ok=True
            )
    return theirs


BATCH_ONLY = ("all-points", "any-point", "dated-grid", "earlier-analyses", "meta-locations")


@pytest.mark.parametrize("case", [case for case in CASES if not case.endswith(("circle", "10", *BATCH_ONLY))])
def test_the_program_gives_the_engines_scan(satscan_bin, case):
    assert assert_same_scan(*load(case)).engine.startswith("SaTScan ")


def test_the_backend_works_with_any_program_that_takes_satscans_files():
    stand_in = shutil.which("satwrap-batch", path=sysconfig.get_path("scripts"))
    assert_same_scan(*load("poisson-ellipse", satscan={"binary": stand_in}))


def test_a_grid_several_data_sets_and_known_risks_reach_the_program(satscan_bin):
    study, settings = load("poisson-circle")
    (data,) = study.data_sets
    period = study.period
    other = replace(data, cases=replace(data.cases, count=data.cases.count[::-1].copy()))
    places = replace(study.places, centres=study.places.coordinates[::2] + 1.5)
    risks = (KnownRisk(3, 1.7, period.start, period.end), KnownRisk(None, 2.0, period.start, period.end))
    assert_same_scan(replace(study, places=places, data_sets=(data, other), known_risks=risks), settings)


@pytest.mark.parametrize("radius", [None, 25])
def test_a_network_reaches_the_program(satscan_bin, radius):
    study, settings = load("poisson-circle", window={"max_radius": radius})
    xy = study.places.coordinates
    blocks = np.abs(xy[:, None] - xy).sum(axis=2)
    lists = Neighbours(np.arange(len(xy) + 1) * len(xy), blocks.argsort().ravel(), np.sort(blocks).ravel())
    assert_same_scan(replace(study, places=Places(study.places.ids, None, neighbours=lists)), settings)


@pytest.mark.parametrize("unit", ["day", "generic"])
def test_expected_counts_by_date_reach_the_program(satscan_bin, unit):
    rng = np.random.default_rng(3)
    first = 738886 if unit == "day" else 1
    place, day = np.divmod(np.arange(6 * 13), 13)
    given = Rows(place, rng.uniform(1, 9, len(place)), first + day)
    cases = replace(given, count=rng.poisson(given.count * np.where((place == 2) & (day > 8), 3, 1)) * 1.0)
    places = Places(("All", *"bcdef"), rng.uniform(0, 9, (6, 2)))
    study = Study(places, (DataSet(cases, census=given, census_is_expected=True),), Period(first, first + 12, unit))
    assert_same_scan(
        study, Settings(model="poisson", time={"unit": unit, "step": 2}, replicates=99, mrcs={"sizes": [50]})
    )


def test_more_than_ten_clusters_at_a_size_are_all_found_without_repeating_the_monte_carlo(satscan_bin, monkeypatch):
    asked = []

    def noting(binary, prm, **options):
        asked.append(next(line for line in prm.read_text("utf-8").split("\n") if line.startswith("MonteCarloReps=")))
        return run_binary(binary, prm, **options)

    monkeypatch.setattr(runs, "run_binary", noting)
    each = np.arange(90)
    data = DataSet(Rows(each, np.where(each % 6, 10.0, 60 + each)), census=Rows(each, np.full(90, 1000.0)))
    study = Study(Places(tuple(map(str, each)), np.column_stack([each**1.01, each % 2])), (data,))
    scan = assert_same_scan(study, Settings(model="poisson", replicates=99, mrcs={"sizes": [2, 50]}))
    assert len(scan.clusters[2]) == 15
    assert [line.partition("=")[2] for line in asked] == ["99", "0", "9"]


def test_satscans_warnings_reach_the_result(satscan_bin):
    study, settings = load("poisson-circle", engine="satscan")
    (data,) = study.data_sets
    emptied = {
        name: replace(rows, count=rows.count * (rows.place != 4))
        for name, rows in vars(data).items()
        if name in ("cases", "census")
    }
    result = api.run(replace(study, data_sets=(replace(data, **emptied),)), settings)
    assert any(warning.startswith("SaTScan says") and "005" in warning for warning in result.warnings)


@pytest.mark.parametrize("engine", ["python", "satscan"])
def test_the_results_folder_repeats_the_analysis_at_the_chosen_size(satscan_bin, tmp_path, engine):
    result = api.run(*load("ordinal-circle", (4, 8, 20, 50), engine=engine))
    folder = result.save(tmp_path / "results") / "satscan"
    run_binary(satscan_bin, folder / "analysis.prm", cwd=tmp_path)
    listed = RecordedRun(folder / "output.txt").table("col")[: len(result.clusters)]
    assert result.chosen_size < 50
    assert listed["LLR"].tolist() == pytest.approx(result.clusters["llr"].tolist(), abs=1e-6)
    if engine == "satscan":
        assert listed["P_VALUE"].tolist() == pytest.approx(result.clusters["p_value"].tolist())
