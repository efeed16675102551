"""The rarer analyses beside the real SaTScan. SATWRAP_SPECIAL_ANALYSES sets how many of each kind are compared."""

import os
from subprocess import CalledProcessError

import pytest

from satwrap.compare import compare
from tests.batch.comparison import differences, drilldown_differences
from tests.batch.special_analyses import SPECIAL, Drilldown
from tests.batch.test_against_satscan import run_both


@pytest.mark.parametrize("seed", range(5, 5 + int(os.environ.get("SATWRAP_SPECIAL_ANALYSES", "2"))))
@pytest.mark.parametrize("kind", SPECIAL)
def test_a_random_analysis_agrees(kind, seed, tmp_path, satscan_bin):
    try:
        folders = run_both(kind(tmp_path / "ours", seed), satscan_bin)
    except CalledProcessError as error:
        if error.returncode > 0:
            raise
        pytest.skip("SaTScan crashes on this analysis")
    assert [*differences(*folders), *drilldown_differences(*folders)] == []


def test_compare_notices_a_changed_drilldown(tmp_path, satscan_bin):
    analysis = Drilldown(tmp_path / "ours", 3, plain=True, MonteCarloReps=99)
    theirs, _ = run_both(analysis, satscan_bin)
    assert compare(analysis.prm).agrees
    std, bernoulli = (next(theirs.glob(f"out-drilldown-C1-{kind}*.col.dbf")) for kind in ("std", "bin"))
    bernoulli.write_bytes(std.read_bytes())
    found = compare(analysis.prm, recorded=theirs / "out.txt").differences
    assert found
    assert all(one.where.startswith("drilldown C1-bin") for one in found)
