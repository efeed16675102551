"""What the daily page says, and what it keeps back."""

import re

import pandas as pd
import pytest

from satwrap.core.settings import Privacy
from satwrap.surveillance.history import Analysis
from satwrap.surveillance.privacy import PagePrivacy
from tests.surveillance.registry import HOT, cases, day, page_of, watch, write_registry


def facts(page):
    return {meaning: value for value, meaning in re.findall(r"<li><b>(.*?)</b> (.*?)</li>", page)}


def test_new_signals_come_first_with_their_numbers_and_places(tmp_path):
    later = pd.DataFrame({"disease": "mumps", "id": "place-24", "date": day(53), "record": [*"abcdefghij"]})
    watched = watch(write_registry(tmp_path, pd.concat([cases(), later]), title="<Fever>"), 53, 54)
    page = page_of(watched)
    today = watched.signals.query("date == date.max()").set_index("status")
    assert re.findall('<section id="(.*?)"', page) == ["new", "ongoing", "analyses", "reading"]
    new, ongoing = page.split("<article")[1:]
    assert "mumps: place-24" in new and f"place-24&nbsp;({today.observed['new']})" in new
    assert facts(ongoing)[f"cases since {day(50)}"] == str(today.observed["ongoing"])
    assert facts(ongoing)["newly in the signal"] == str(today.new_cases["ongoing"])
    assert all(f"{place}&nbsp;(" in ongoing for place in HOT)
    assert "person-0" not in page and "<Fever>" not in page and tmp_path.name not in page


def test_homes_are_not_named_and_no_number_of_an_earlier_day_is_given(tmp_path):
    table = cases()
    table.loc[300, "id"] = "12 Private Road"
    params = write_registry(tmp_path, table, privacy={}, read={"unplaced": "leave_out"}, time={"period": 30})
    watched = watch(params, 53, 54)
    page = page_of(watched)
    assert "with 1 of the" in watched.warnings[0] and "with fewer than 5 cases" in page
    assert not re.search("place-[0-9]|person-0|Private|Day of the run", page)
    assert facts(page)["newly in the signal"] == "some"
    (tmp_path / "cases.csv").unlink()
    page = page_of(watch(params, 55))
    assert set(facts(page).values()) == {"*", "some", "365 days or more"} and "place-0" not in page


def test_a_signal_of_a_few_has_no_numbers(tmp_path):
    watched = watch(write_registry(tmp_path, privacy={"locations": "areas", "least_count": 40}), 54)
    assert watched.signals.observed[0] < 40
    assert set(facts(page_of(watched)).values()) == {"*", "365 days or more"}
    assert HOT[0] in page_of(watched) and "&nbsp;(" not in page_of(watched)


def test_stricter_privacy_covers_the_signals_of_the_past(tmp_path):
    watch(params := write_registry(tmp_path), 54)
    assert "around place-0" in page_of(watch(params, 66))
    assert "place-0" not in page_of(watch(params, 66, privacy={"locations": "persons"}))


@pytest.mark.parametrize(
    ("total", "recent", "shown"),
    [(20, 5, "20 5"), (20, 0, "20 0"), (20, 4, "20 *"), (20, 17, "20 *"), (4, 0, "* *"), (0, 0, "0 0")],
)
def test_no_total_tells_of_a_few_homes(total, recent, shown):
    assert " ".join(PagePrivacy(Analysis(group=(), cases=total, recent=recent), Privacy()).totals) == shown
