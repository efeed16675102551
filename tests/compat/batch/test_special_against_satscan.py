"""The rarer analyses beside the real SaTScan. SATWRAP_SPECIAL_ANALYSES sets how many of each kind are compared."""

import os
from subprocess import CalledProcessError

import pytest
from pandas.testing import assert_frame_equal

from satwrap import analyze
from satwrap.compare import compare
from tests.analysis.test_special_scans import QUICK, nested, seasonal_rows, table
from tests.compat.batch.comparison import differences, drilldown_differences
from tests.compat.batch.special_analyses import SPECIAL, Drilldown
from tests.compat.batch.test_against_satscan import run_both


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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_program_drills_down_until_it_finds_no_cluster(satscan_bin):
    keys = {"time": {"unit": "generic"}, "drilldown": "both", "conventions": "satscan", **QUICK}
    rows = table(nested(times=4), range(1, 5))
    ours, theirs = (analyze(rows, engine=one, **keys).drilldown for one in ("python", "satscan"))
    assert set(ours["kind"]) == {"standard", "bernoulli"}
    assert_frame_equal(ours.drop(columns="p_value"), theirs.drop(columns="p_value"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("time", [{"unit": "month", "direction": "both"}, {"unit": "day", "step": 7}])
def test_the_program_finds_the_engines_season_over_new_year(time, satscan_bin):
    keys = {"time": {"scan": "seasonal", "max_duration": "30%", **time}, "conventions": "satscan", **QUICK}
    keys["direction"] = keys["time"].pop("direction", "high")
    ours, theirs = (analyze(seasonal_rows([11, 12, 1]), engine=one, **keys).clusters for one in ("python", "satscan"))
    assert ours["start"][0] > ours["end"][0]
    assert_frame_equal(ours.drop(columns="p_value"), theirs.drop(columns="p_value"))
