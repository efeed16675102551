"""The power evaluation of satwrap-batch."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from satwrap import InputError, analyze, simulate
from satwrap.compat.writers.job import read_job
from satwrap.compat.writers.power import evaluation_of
from satwrap.core.defects import DEFECTS
from satwrap.satscan.outputs import RecordedRun, read_report
from satwrap.satscan.prm import read_prm
from tests.models.prm_runs import DAYS, LINE, RECORDED, run, write

PEOPLE = [(name, 2000, 1000) for name, _, _ in LINE]
ALONE = {"PerformPowerEvaluation": "y", "PowerEvaluationsMethod": 2, "MonteCarloReps": 999}


def prm_for(folder, alternatives, files=None, **keys):
    files = {"PopulationFile": PEOPLE, "AlternativeHypothesisFilename": alternatives} | (files or {})
    return write(folder, files, **ALONE | keys)


def powers(prm, **keys):
    run(prm, **keys)
    return np.array(read_report(prm.with_name("out.txt")).powers)


def test_satscans_own_maxima_give_its_table():
    recorded = RecordedRun(RECORDED / "power" / "out.txt")
    job = read_job(read_prm(RECORDED / "power" / "case.prm"))
    maxima = np.split(recorded.alternative_maxima(), 3)
    found = evaluation_of(job, recorded.null(), maxima).powers
    assert np.array(found) == pytest.approx(np.loadtxt(RECORDED / "power" / "powers.txt"), abs=0.00051)


@pytest.mark.parametrize(("total", "risk"), [(600, 1.5), (60_000, 1.045)])
def test_with_one_window_the_power_is_binomial(total, risk, tmp_path):
    keys = {"UseGridFile": "y", "MaxSpatialSizeInPopulationAtRisk": 20, "PowerEvaluationTotalCases": total}
    keys |= {"CriticalValueType": 2, "CriticalValue05": 3, "CriticalValue01": 5, "CriticalValue001": 8}
    prm = prm_for(tmp_path, [("p0", risk), (), (), ("p0", 50), (), ("All", 3)], {"GridFile": [(0, 0)]}, **keys)
    cases = np.arange(total // 6 + 1, total)
    ratios = cases * np.log(cases * 6 / total) + (total - cases) * np.log((total - cases) * 1.2 / total)
    exact = [
        [binom.pmf(cases[ratios > critical], total, own / (own + 5)).sum() for critical in (3, 5, 8)]
        for own in (risk, 50, 1)
    ]
    assert powers(prm, NumberPowerReplications=20_000) == pytest.approx(np.array(exact), abs=0.012)


def test_simulate_finds_the_same_power(tmp_path):
    found = powers(prm_for(tmp_path, [("p0", 1.35)], MonteCarloReps=9999, NumberPowerReplications=5000))
    keys = {"geography": pd.DataFrame(LINE, columns=["id", "x", "y"]), "mrcs": {"sizes": [50]}, "workers": 1}
    simulated = simulate(model="poisson", total=600, clusters=[{"ids": ["p0"], "effect": 1.35}], datasets=200, **keys)
    assert simulated.summary["power"].iloc[0] == pytest.approx(found[0, 0], abs=0.11)


def test_a_dated_risk_holds_only_on_its_days(tmp_path):
    rows = [("p0", 4, 8, 8), (), ("p0", 4, 1, 1)]
    prm = prm_for(tmp_path, rows, **DAYS | {"AnalysisType": 4})
    late, early = powers(prm)[:, 0]
    assert late > 0.95
    assert early < 0.06


def test_satscans_gumbel_estimate_is_kept_or_fixed(tmp_path):
    prm = prm_for(tmp_path, [("p0", 1.8)], PowerEstimationType=1)
    assert powers(prm, SatwrapConventions="corrected")[0, 0] > 0.97
    assert powers(prm)[0, 0] < 0.8
    assert DEFECTS["power_mixes_null"].defect in run(prm)[0]


def test_a_risk_of_one_changes_nothing_unless_satscans_defect_is_kept(tmp_path):
    cases = [(name, 50 if name == "p0" else 100) for name, _, _ in LINE]
    files = {"CaseFile": cases, "AdjustmentsByKnownRelativeRisksFilename": [("p0", 0.5)]}
    prm = prm_for(tmp_path, [("p0", 1)], files, PowerEvaluationsMethod=1, UseAdjustmentsByRRFile="y")
    assert powers(prm, SatwrapConventions="corrected")[0, 0] == pytest.approx(0.05, abs=0.035)
    assert powers(prm)[0, 0] > 0.9
    assert DEFECTS["alternative_unadjusted"].defect in run(prm)[0]


def test_beside_an_analysis_it_changes_none_of_its_results(tmp_path):
    files = {"CaseFile": [(name, 100 + 30 * (name == "p0")) for name, _, _ in LINE]}
    prm = prm_for(tmp_path, [("p0", 1.5)], files, PowerEvaluationsMethod=0, SaveSimLLRsASCII="y")
    report, clusters = run(prm)
    assert re.search("analysis and power evaluation .* CLUSTERS DETECTED .* ESTIMATED POWER", report)
    assert len(RecordedRun(tmp_path / "out.txt").alternative_maxima()) == 1000
    assert run(prm, PerformPowerEvaluation="n")[1].equals(clusters)
    assert not (tmp_path / "out.llr_ha.txt").exists()
    with pytest.warns(UserWarning, match="satwrap-batch estimates the power"):
        analyze(prm)


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [
        ([("p0", 2)], {"ModelType": 1}, "only for ModelType=0"),
        ([("p0", 2)], {"IsotonicScan": 1}, "isotonic"),
        ([("p0", 2)], {"IterativeScan": "y"}, "iterative"),
        ([("p0", 2)], {"PValueReportType": 2}, "sequential"),
        ([("p0", 2)], {"MonteCarloReps": 99}, "999 or more"),
        ([("p0", 2)], {"NumberPowerReplications": 10}, "NumberPowerReplications"),
        ([("p0", 2)], {"PowerEvaluationTotalCases": 0}, "PowerEvaluationTotalCases"),
        ([("p0", 2)], {"CriticalValueType": 2, "CriticalValue01": -1}, "CriticalValue01"),
        ([("p0", 2)], DAYS | {"TimeTrendAdjustmentType": 3}, "needs the case file"),
        ([("p0", 2)], {"PowerEvaluationsSimulationMethod": 2}, "data sets from a file"),
        ([("p0", 2), (), ("p9", 2)], {}, "line 3: location 'p9' is not on the map"),
        ([("p0", 2), (), ("p9", 2)], {"GeographicalCoordinatesCheckType": 1}, "names no location"),
        ([("p0", -2)], {}, "relative risk"),
        ([("p0", 2), (), ("All", 0)], {}, "alternative 2: Its risks of 0"),
        ([], {}, "holds no data"),
    ],
)
def test_what_cannot_be_run_is_refused(rows, keys, words, tmp_path):
    with pytest.raises(InputError, match=words):
        run(prm_for(tmp_path, rows, **keys))
