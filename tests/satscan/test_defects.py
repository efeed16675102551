"""The Bernoulli model with the weekday adjustment, where SaTScan's replicates are faulty."""

import numpy as np
import pandas as pd
import pytest

from satwrap import batch
from satwrap.compare import compare
from satwrap.refine import refine
from tests.results.samples import analyze

FAULT = "faulty replicates"


def no_cluster(seed, weekend=0.35, weekday=True, **options):
    random = np.random.default_rng(seed)
    days = pd.date_range("2024-01-01", periods=19)
    data = pd.DataFrame([(i, i % 4, i // 4, day) for i in range(12) for day in days], columns=["id", "x", "y", "date"])
    people = random.integers(4, 10, len(data))
    cases = random.binomial(people, np.where(data["date"].dt.day_of_week > 4, weekend, 0.35))
    options = {"time": {"analysis": "retrospective"}, "adjust": {"weekday": weekday}, "seed": seed, **options}
    return analyze(data.assign(cases=cases, controls=people - cases), geography=None, model="bernoulli", **options)


def test_our_replicates_take_out_a_weekly_pattern():
    def alarms(weekday):
        return sum(len(no_cluster(seed, 0.7, weekday, mrcs={"sizes": [50]}).clusters) > 0 for seed in range(1, 41))

    assert alarms(weekday=True) <= 5
    assert alarms(weekday=False) >= 35


@pytest.mark.parametrize("weekday", [True, False])
def test_refine_and_compare_distrust_the_saved_replicates(tmp_path, weekday):
    no_cluster(1, weekday=weekday, output=tmp_path)
    prm = tmp_path / "satscan" / "analysis.prm"
    report = batch.run(prm, {"SaveSimLLRsASCII": "y", "SaveSimLLRsDBase": "n", "PValueReportType": "1"}).report
    llr = report.with_suffix(".llr.txt")
    llr.write_text("500.0\n" * 99, encoding="utf-8")
    result = refine(prm)
    assert (FAULT in " ".join(result.warnings)) == weekday
    assert (max(result.null_maxima) < 500) == weekday
    assert (FAULT in " ".join(compare(prm, recorded=report).warnings)) == weekday


def test_the_real_program_has_the_fault_and_the_user_is_told(satscan_bin):
    ours, theirs = (no_cluster(1, engine=engine) for engine in ("python", "satscan"))
    assert np.mean(theirs.null_maxima) > 2 * np.mean(ours.null_maxima)
    assert FAULT in " ".join(theirs.warnings)
    assert FAULT not in " ".join(ours.warnings)
