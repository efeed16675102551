"""`compare` accepts another period only where it ties. Our own tables, with other dates, stand for SaTScan's."""

import numpy as np
import pytest

from satwrap import batch
from satwrap.compare import compare
from satwrap.satscan.outputs import read_table
from tests.satscan.folders import write_folder

WEEKS = {"AnalysisType": 3, "PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 101, "EndDate": 160}
WEEKS |= {"MinimumTemporalClusterSize": 7, "MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": 7}
WEEKS |= {"MonteCarloReps": 0, "MostLikelyClusterEachCentroidASCII": "y", "PrintAsciiColumnHeaders": "y"}
BURST = "01 12 120\n03 1 150\n"  # any of the weeks from 114 to 126 holds it


def recorded(folder, cases, **keys):
    prm = write_folder(folder, {"a.cas": cases}, **WEEKS | keys)
    batch.run(prm)
    return prm, read_table(folder / "a.col.txt")


def with_week(prm, table, start, rows=None):
    """Compares with a table whose first cluster has that week, and which has only these rows."""
    path = prm.with_name("a.col.txt")
    head, first, *others = path.read_text(encoding="utf-8").splitlines()
    for name, day in (("START_DATE", start), ("END_DATE", start + 6)):
        at = head.index(name)
        assert first[at : at + 3] == table[name][0]
        first = first[:at] + str(day) + first[at + 3 :]
    other = prm.with_name("b.col.txt")
    other.write_text("\n".join([head, *[first, *others][:rows], ""]), encoding="utf-8")
    return compare(prm, recorded=other)


@pytest.mark.parametrize("analysis", [2, 3], ids=["temporal", "space-time"])
def test_every_tied_period_is_accepted_and_no_other(tmp_path, analysis):
    prm, table = recorded(tmp_path, BURST, AnalysisType=analysis)
    comparisons = {start: with_week(prm, table, start) for start in range(113, 122)}
    assert [start for start, one in comparisons.items() if one.agrees] == list(range(114, 121))
    assert sum("tie exactly" in " ".join(one.warnings) for one in comparisons.values()) == 6


def test_the_same_cases_in_a_growing_population_are_no_tie(tmp_path):
    people = {"a.cas": BURST, "a.pop": "01 101 100\n01 160 101\n02 101 200\n03 101 300\n"}
    prm = write_folder(tmp_path, people, **WEEKS)
    batch.run(prm)
    table = read_table(tmp_path / "a.col.txt")
    assert [with_week(prm, table, start).agrees for start in (114, 115)] == [True, False]


def test_a_cluster_may_be_missing_only_if_the_other_period_bars_it(tmp_path):
    prm, table = recorded(tmp_path, "01 12 120\n01 3 127\n01 3 133\n03 1 150\n")
    assert table["START_DATE"][1] == "127"
    assert not with_week(prm, table, 118, rows=1).agrees
    barring = with_week(prm, table, 120, rows=1)  # to SaTScan, adjacent weeks overlap
    assert barring.agrees
    assert "after cluster 1 are not compared" in " ".join(barring.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_short_bursts_agree_with_the_program(tmp_path, satscan_bin, seed):
    random = np.random.default_rng(seed)
    rows = zip(random.integers(1, 4, 6), [12, 5, 3, 2, 1, 1], random.integers(101, 161, 6), strict=True)
    cases = "".join(f"0{place} {count} {day}\n" for place, count, day in rows)
    people = "01 101 110\n02 101 230\n03 101 290\n"
    assert compare(write_folder(tmp_path, {"a.cas": cases, "a.pop": people}, **WEEKS)).differences == []
