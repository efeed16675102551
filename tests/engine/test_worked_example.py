"""docs/develop/engine.md shows the numbers that the code gives."""

import numpy as np

from satwrap.models.likelihood import Run
from satwrap.models.shares import COUNT_LIKELIHOOD, COUNT_THRESHOLD
from tests.conftest import ROOT

PAGE = (ROOT / "docs/develop/engine.md").read_text(encoding="utf-8")
CASES = 100.0
WHOLE = np.array([CASES])
BEST = 4.0


def test_the_table_of_windows():
    for count, expected in [(14, 10), (17, 12), (19, 15), (23, 17)]:
        deviation = count - expected
        ratio = COUNT_LIKELIHOOD.llr([count], expected, WHOLE, CASES, 1.0)
        bound = COUNT_LIKELIHOOD.upper_bound(Run([deviation], [count], [count], expected, expected), WHOLE, CASES)
        mean, scale = COUNT_THRESHOLD.mean_and_scale(expected, WHOLE, CASES, 1.0)
        threshold = mean + COUNT_THRESHOLD.critical_value(BEST, CASES) * scale
        row = f"| {count} | {expected} | {deviation} | {ratio:.3f} | {bound:.3f} | {scale:.2f} | {threshold:.1f} |"
        assert row in PAGE


def test_the_bound_of_the_whole_run():
    run = Run(max_deviations=[6], earliest=[14], last=[23], first_size=10, last_size=17)
    assert f" = {COUNT_LIKELIHOOD.upper_bound(run, WHOLE, CASES):.2f}. " in PAGE
