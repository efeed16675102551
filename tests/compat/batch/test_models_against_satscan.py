"""The models of a .prm alone, and the power evaluation, beside the real SaTScan.

SATWRAP_MODEL_ANALYSES sets how many of each kind are compared.
"""

import os
import re
import shutil
import subprocess

import pytest

from satwrap import batch
from satwrap.compare import compare
from tests.compat.batch.comparison import NUMBER, differences, rows
from tests.compat.batch.model_analyses import KINDS, Batched, BatchedSeasons, Power

SECONDS = 120  # SaTScan's fit of the batched model does not always end


def run_both(analysis, satscan_bin):
    theirs = shutil.copytree(analysis.folder, analysis.folder.with_name("theirs"))
    try:
        ended = subprocess.run([satscan_bin, "case.prm"], cwd=theirs, capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        pytest.skip("SaTScan does not finish this analysis")
    if "unexpected program error" in ended.stdout + ended.stderr:
        pytest.skip("SaTScan fails on this analysis")
    assert ended.returncode == 0, ended.stdout + ended.stderr
    batch.run(analysis.prm)
    return theirs, analysis.folder


def outline(folder):
    """The files, their columns, and the report as far as its second cluster, without their numbers."""
    ends = r"\n2\.Loc|\n_+\n\s*(?:WARN|Warn|ADDI|PARAM)|\nNOTE|\nNote|\nNo "
    report = re.split(ends, (folder / "out.txt").read_text(encoding="utf-8"))[0]
    report = re.sub(r"adjusting for [^\n]*time trend[^_]*", "a trend, in other words\n", report)
    report = re.sub(r"(Recurrence interval|P-value)(.*)", r"\1", report)
    heads = {path.name: path.read_bytes().splitlines()[0] for path in folder.glob("out.*.txt")}
    return heads, NUMBER.sub("#", report[report.index("\n", report.index("run on")) :]).strip()


def faults(analysis, theirs, ours):
    found = list(compare(analysis.prm, recorded=theirs / "out.txt").differences)
    if isinstance(analysis, BatchedSeasons):  # SaTScan's expected count is wrong if a season passes the loop's end
        wraps = any(int(row["START_DATE"]) > int(row["END_DATE"]) for row in rows(ours / "out.col.txt"))
        found = [one for one in found if not (wraps and one.where.endswith(("EXPECTED", "ODE")))]
    if isinstance(analysis, Batched | Power):  # their figures are not the same to the last digit
        return found + [outline(theirs), outline(ours)] * (outline(theirs) != outline(ours))
    return found + list(differences(theirs, ours))


def breaks_a_tie_otherwise(theirs, ours):
    """Periods with the same count and length tie in the uniform time model, and rounding error picks SaTScan's."""
    for one, other in zip(*(rows(folder / "out.col.txt") for folder in (theirs, ours)), strict=False):
        if one.get("TEST_STAT") != other.get("TEST_STAT"):
            return False
        if one.get("START_DATE") != other.get("START_DATE") and "TEST_STAT" in one:
            return True
    return False


@pytest.mark.parametrize("seed", range(int(os.environ.get("SATWRAP_MODEL_ANALYSES", "3"))))
@pytest.mark.parametrize("kind", KINDS)
def test_a_random_analysis_agrees(kind, seed, tmp_path, satscan_bin):
    analysis = kind(tmp_path / "ours", seed)
    theirs, ours = run_both(analysis, satscan_bin)
    if (ours / "out.col.txt").exists() and breaks_a_tie_otherwise(theirs, ours):
        pytest.skip("the lists part at a tie")
    assert faults(analysis, theirs, ours) == []


@pytest.mark.parametrize("method", [0, 2])
def test_compare_runs_a_power_evaluation(method, tmp_path, satscan_bin):
    keys = {"PowerEvaluationsMethod": method, "NumberPowerReplications": 300}
    without_risks = dict.fromkeys(("IncludeRelativeRisksCensusAreasASCII", "IncludeRelativeRisksCensusAreasDBase"), "n")
    comparison = compare(Power(tmp_path, 1, plain=True, **keys, **without_risks).prm)
    assert comparison.agrees
    assert comparison.compared["power"] == 12
