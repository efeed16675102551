import numpy as np
import pytest

from satwrap.surveillance.completeness import WHOLE_FEED, Feed

END = 738_000


def doubt(counts, delay=0):
    """Of daily counts that end on the last day studied."""
    days = np.repeat(END - np.arange(len(counts))[::-1], counts)
    delays = np.resize(np.arange(delay + 1), len(days))
    return Feed(days, days + delays, np.ones(len(days))).doubt("It", END, END, END + 1, WHOLE_FEED) or ""


@pytest.mark.parametrize(
    ("counts", "said"),
    [
        ([10] * 70 + [0], "stopped"),
        ([1] * 70 + [0] * 7, "stopped"),
        ([10] * 20 + [0] * 60, "stopped"),
        ([40] * 70 + [8], "far fewer"),
        ([4] * 70 + [1] * 7, "far fewer"),
    ],
)
def test_a_gap_is_doubted(counts, said):
    assert said in doubt(counts)


@pytest.mark.parametrize(
    "counts",
    [[400] * 70 + [300], [1] * 70 + [0], [30, 30, 30, 30, 30, 0, 0] * 10, [1, 0, 0, 0, 0] * 12 + [9] * 7 + [0] * 7],
    ids=["a dip", "a rare disease", "no cases at weekends", "the calm after an outbreak"],
)
def test_the_usual_is_not(counts):
    assert doubt(counts) == ""


def test_the_usual_delay_in_reporting_is_allowed_for():
    assert doubt([60] * 70, delay=9) == ""
    assert "far fewer" in doubt([60] * 70 + [1], delay=9)
