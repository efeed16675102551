"""Which of today's clusters is yesterday's."""

from datetime import date

import pytest

from satwrap.surveillance.history import Analysis, Finding, History
from satwrap.surveillance.signals import link
from satwrap.surveillance.tables import signal_table


def finding(cases, **keys):
    """Each letter is a case, at a location of its own."""
    keys = {"start": date(2024, 1, 1), "end": date(2024, 1, 2), "locations": list(cases), **keys}
    counts = cases if isinstance(cases, dict) else dict.fromkeys(cases, 1)
    return Finding(
        observed=sum(counts.values()), expected=1, p_value=0.001, recurrence_interval=1e3, cases=counts, **keys
    )


def table(*days):
    """A day is its findings, or the keys of its analysis."""
    history = History(by=())
    for number, day in enumerate(days, 1):
        keys = day if isinstance(day, dict) else {"findings": [finding(f) if isinstance(f, str) else f for f in day]}
        history.add(date(2024, 2, number), [Analysis(group=(), **keys)])
    return signal_table(history, link(history))


def story(*days):
    return " ".join(f"{row.date.day}:{row.signal[9:]}:{row.status}" for row in table(*days).itertuples())


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([["ab"], ["bc"], ["cd"], [], []], "1:1-1:new 2:1-1:ongoing 3:1-1:ongoing 4:1-1:ended"),  # moves
        ([["ab"], ["cd"]], "1:1-1:new 2:1-1:ended 2:2-1:new"),  # another outbreak
        ([["ab", "cd"], ["dc", "ba"]], "1:1-1:new 1:1-2:new 2:1-1:ongoing 2:1-2:ongoing"),  # they swap ranks
        ([["abcd"], ["ab", "cd"], ["d"]], "1:1-1:new 2:1-1:ongoing 3:1-1:ongoing"),  # splits
        ([["ab"], [], ["bc"], []], "1:1-1:new 3:1-1:ongoing 4:1-1:ended"),  # pauses
        ([["ab"], {"failure": "x"}, {"doubts": ["x"]}, []], "1:1-1:new 4:1-1:ended"),  # cannot be judged
        ([["ab", "cd", "bc"]], "1:1-1:new"),  # under a loose overlap rule
        ([["ab"], ["cd"], ["bc"]], "1:1-1:new 2:1-1:ended 2:2-1:new 3:2-1:ongoing"),  # takes in one that has ended
    ],
)
def test_identity(days, expected):
    assert story(*days) == expected


def test_the_older_of_two_that_merge_goes_on():
    rows = table(["ab"], ["xy", "ab"], ["bx"], ["y"])
    assert rows.status.tolist() == ["new", "ongoing", "new", "ongoing", "ended", "ongoing"]
    assert rows.merged_into.dropna().tolist() == [rows.signal[0]] == [rows.signal[5]]


def test_the_parts_of_a_split_signal_add_up_unless_they_overlap():
    rows = table(["abcd"], ["abe", "cd"], ["abe", "bcd"])
    assert rows[["observed", "new_cases", "parts", "n_locations"]].values.tolist()[1:] == [[5, 1, 2, 5], [3, 0, 2, 5]]


def test_a_low_cluster_needs_no_case_to_go_on_and_is_not_a_high_one():
    empty, low = (finding(cases, locations=["a"], is_low=True) for cases in ("", "b"))
    assert story([empty], [low], ["b"]) == "1:1-1:new 2:1-1:ongoing 3:1-1:ended 3:3-1:new"


def test_counts_are_linked_by_place_and_day():
    first = finding({"a": 3}, of_counts=True)
    revised = finding({"a": 5, "b": 1}, of_counts=True)
    later = finding({"c": 4}, of_counts=True, locations=["a"], start=date(2024, 1, 4), end=date(2024, 1, 5))
    rows = table([first], [revised], [later])
    assert rows.status.tolist() == ["new", "ongoing", "ended", "new"]
    assert rows.new_cases.tolist() == [3, 3, 0, 4]


def test_a_cluster_on_the_next_days_at_the_same_location_is_the_same_signal():
    days = [date(2024, 1, number) for number in (1, 2, 3)]
    steep = [
        [finding({f"a|{day}": n}, locations=["a"], start=day, end=day)]
        for day, n in zip(days, (8, 45, 50), strict=True)
    ]
    assert story(*steep) == "1:1-1:new 2:1-1:ongoing 3:1-1:ongoing"
    stored_by_version_1 = ({"findings": own, "linking": 1} for own in steep[:2])
    assert story(*stored_by_version_1) == "1:1-1:new 2:1-1:ended 2:2-1:new"


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ([["ab"], [], ["abc"], ["abcd"]], "new reopened -"),
        ([["ab"], {"doubts": ["x"]}, ["abc"]], "new -"),
        ([["abcd"], ["abc", "dwxyz"], ["abc", "dvwxyz"]], "new - new - -"),  # another outbreak, beside the first
        ([["abcd"], ["abc"], ["dwxyz"]], "new - - new"),  # another, where the first once reached
        ([["ab"], [], [finding("ab", start=date(2025, 1, 1), end=date(2025, 1, 2))]], "new - new"),  # ids used again
        ([["ab"], ["ab", finding("abc", locations=[], of_whole_map=True)]], "new - new"),
        ([{"findings": [finding("abcdefgh"[:n])], "growth": 3} for n in (2, 4, 5, 7, 8)], "new - grown - grown"),
    ],
)
def test_alerts(days, expected):
    assert " ".join(table(*days).alert.fillna("-")) == expected
