"""A whole kind of scan in one file, run from a table to the report."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap.analysis.kinds import registry
from satwrap.core.calendar import without_time_windows
from satwrap.core.scan_kind import ScanKind, ScanWords
from satwrap.core.settings import Settings
from satwrap.engine.walking import WalkScanner

TITLE = "Early excess"
CASES = [30, 31, 29, 10, 11, 9, 10, 12, 60, 10, 9, 11]  # a plain temporal scan would take the 60


class LikeliestOnly(WalkScanner):
    def observe(self, workers, report):
        observed = super().observe(workers, report)
        return observed._replace(lists=lambda null: {size: own[:1] for size, own in observed.lists(null).items()})


class EarlyExcess(ScanKind):
    """Was the rate higher at the start, over the whole map?"""

    words = ScanWords(
        "a scan for an early excess",
        "early-excess",
        cells="time intervals",
        reported="The likeliest early period is reported because it has {level}.",
    )
    uses_locations = False
    has_periods = True
    finds_secondary_clusters = False
    chooses_size = False
    barred_keys = ("time.max_duration",)
    fit_checks = ("gaps",)
    figures = ("courses",)

    def is_asked_for(self, settings):
        # A kind in the package would have a word of its own in `time.scan`.
        return settings.title == TITLE

    def calendar(self, period, time, settings):
        intervals = without_time_windows(period, time)
        return replace(intervals, spans=np.array([[0, stop] for stop in range(1, len(intervals) // 2 + 1)]))

    def scanner(self, study, cells, settings):
        return LikeliestOnly(study, cells, settings)

    def describe_time(self, settings, intervals):
        yield f"Every window began with the first of the {intervals} intervals."


@pytest.fixture
def analyze(monkeypatch):
    monkeypatch.setattr(registry, "KINDS", [EarlyExcess(), *registry.KINDS])
    rows = pd.DataFrame({"date": pd.date_range("2024-03-01", periods=len(CASES)), "cases": CASES})

    def run(time=None, **keys):
        return satwrap.analyze(rows, model="poisson", title=TITLE, time=time or {}, replicates=99, workers=1, **keys)

    return run


def test_it_runs_from_a_table_to_the_report(analyze, tmp_path):
    result = analyze(output=tmp_path)

    [cluster] = result.clusters.itertuples()
    assert (cluster.start, cluster.end) == (pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-03"))
    total = sum(CASES)
    inside = sum(CASES[:3])
    outside = total - inside
    by_hand = inside * np.log(inside / (total / 4)) + outside * np.log(outside / (total * 3 / 4))
    assert cluster.llr == pytest.approx(by_hand)

    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "early-excess scan statistic" in page
    assert "Every window began with the first of the 12 intervals." in page
    assert "The likeliest early period is reported" in page
    assert not (tmp_path / "satscan").exists()
    assert satwrap.Result.load(tmp_path).methods() == result.methods()


def test_it_says_what_it_cannot_go_with(analyze):
    with pytest.raises(satwrap.InputError, match="does not apply to a scan for an early excess"):
        analyze(time={"max_duration": 3})


def test_satscan_is_not_asked_for_a_kind_that_it_lacks(analyze):
    with pytest.raises(satwrap.InputError, match="SaTScan program cannot run a scan for an early excess"):
        analyze(engine="satscan")


def test_pickled_settings_find_their_kind_in_a_fresh_process():
    """As on a Dask worker. The kinds must not bring in pandas, which satwrap-batch does without."""
    settings = Settings(model="poisson", time={"scan": "seasonal"})
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).kind.words.noun, 'pandas' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(settings), capture_output=True, check=True)
    assert done.stdout.decode().strip() == "a seasonal scan False"
