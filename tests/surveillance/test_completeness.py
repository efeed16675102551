import numpy as np
import pytest

from satwrap.surveillance.completeness import WHOLE_FEED, Night, left_out, shortfall
from satwrap.surveillance.feed import NEVER, Feed
from satwrap.surveillance.silence import silent_part

END = 738_000
NIGHT = Night(today=END + 1, start=END - 69, end=END, last_unit=END)
GRID = np.column_stack(np.divmod(np.arange(36), 6)).astype(float)


def feed(days, place=0, delays=0):
    place = np.broadcast_to(place, len(days))
    return Feed(days, days + delays, np.ones(len(days)), place, np.full(len(days), NEVER), is_lost=place < 0)


def doubt(counts, delay=0):
    """Of daily counts that end on the last day studied."""
    days = np.repeat(END - np.arange(len(counts))[::-1], counts)
    delays = np.resize(np.arange(delay + 1), len(days))
    return shortfall(feed(days, delays=delays), "It", NIGHT, WHOLE_FEED) or ""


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


def on_the_grid(a_day):
    random = np.random.default_rng(2)
    return END - random.integers(70, size=70 * a_day), random.integers(36, size=70 * a_day)


@pytest.mark.parametrize(
    ("a_day", "silent", "length"),
    [(8, range(14), 7), (8, range(10), 14), (60, range(12), 1), (100, [15], 7), (30, range(0, 36, 5), 7)],
    ids=["a side", "a corner", "one day", "one busy place", "scattered places"],
)
def test_a_part_of_the_map_that_falls_silent_is_doubted(a_day, silent, length):
    days, place = on_the_grid(a_day)
    kept = ~np.isin(place, silent) | (days <= END - length)
    assert silent_part(feed(days, place), GRID, "It", NIGHT) is None
    assert "a part of the map" in silent_part(feed(days[kept], place[kept]), GRID, "It", NIGHT)


@pytest.mark.parametrize("ago", [0, 7], ids=["an outbreak elsewhere", "the calm after an outbreak"])
def test_an_outbreak_makes_no_part_look_silent(ago):
    days, place = on_the_grid(8)
    outbreak = END - ago - np.arange(400) % 7
    assert silent_part(feed(np.r_[days, outbreak], np.r_[place, [0] * 400]), GRID, "It", NIGHT) is None


def test_a_holiday_makes_no_part_look_silent():
    days, place = on_the_grid(200)
    kept = (days < END) | (np.arange(len(days)) % 6 == 0)
    assert silent_part(feed(days[kept], place[kept]), GRID, "It", NIGHT) is None


def test_rows_without_a_place_are_doubted_only_if_there_are_more_than_before():
    days, place = on_the_grid(8)
    place[::10] = -1
    assert left_out(feed(days, place), "It", NIGHT) is None
    more = feed(np.r_[days, END - np.arange(20) % 5], np.r_[place, [-1] * 20])
    assert "could not be scanned" in left_out(more, "It", NIGHT)


def test_a_feed_that_is_always_weeks_behind_is_doubted():
    days, _ = on_the_grid(8)
    assert "raise `watch.lag`" in shortfall(feed(days, delays=20), "It", NIGHT, WHOLE_FEED)
