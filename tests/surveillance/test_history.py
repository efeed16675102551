"""A stored history opens for ever, and its signals keep their ids. Never rewrite the sample or its tables."""

import json
import shutil
from datetime import date

import pandas as pd
import pytest

import satwrap
from satwrap.core.message import Audience, Count, Id, Message
from satwrap.results.record.files import write_csv
from satwrap.surveillance import tables
from satwrap.surveillance.history import Analysis, History, label
from satwrap.surveillance.history_file import as_json, read_history
from satwrap.surveillance.signals import link
from tests.conftest import ROOT
from tests.surveillance.registry import page_of, watch

SAMPLE = ROOT / "fixtures" / "formats" / "history-1"
SAMPLE_2 = SAMPLE.with_name("history-2")


@pytest.fixture
def folder(tmp_path):
    """With the history alone, as from a backup."""
    shutil.copy(SAMPLE / "history.json", tmp_path)
    return tmp_path


def next_day(folder, **keys):
    return watch(SAMPLE, 25, output=folder, workers=1, **keys)


def test_format_1_opens_whole():
    stored = json.loads((SAMPLE / "history.json").read_bytes())
    history = read_history(SAMPLE, ("disease",))
    added = {"__all__": {"__all__": {"linking": True, "findings": {"__all__": {"is_at_limit"}}}}}
    opened = history.model_dump(mode="json", exclude_defaults=True, exclude={"days": added})
    assert opened == {key: stored[key] for key in ("by", "columns", "days")}
    rows = {}
    for analysis in (analysis for day in history.days.values() for analysis in day if analysis.findings):
        rows.setdefault(label(analysis.group), {}).update(analysis.rows)
    assert rows == stored["rows"]


def test_format_1_gives_the_same_tables_and_its_signal_goes_on(folder):
    watched = next_day(folder)
    for name, day in (("signals", "date"), ("signal_cases", "first_seen"), ("analyses", "date")):
        then, now = (pd.read_csv(place / f"{name}.csv", dtype=str) for place in (SAMPLE, folder))
        pd.testing.assert_frame_equal(now.loc[now[day] < "2024-01-26", then.columns].reset_index(drop=True), then)
    today = watched.signals.iloc[-1]
    # The five known cases have ids with accents and leading zeros, and one has none.
    assert today[["signal", "status", "observed", "new_cases"]].tolist() == [
        "Hépatite A-2024-01-23-1",
        "ongoing",
        13,
        8,
    ]
    assert "merged into Merging-2024-01-04-1" in page_of(watched)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"format_version":1', '"format_version":3', "Upgrade satwrap"),
        ('"format_version":1,', "", "not a history"),
        ('"by":["disease"]', '"by":["ward"]', "watch.by"),
        ('"p_value":0.001,', '"p_value":"low",', "damaged at days.2024-01-04"),
        ('"r-87":{', '"r-78":{', "damaged at rows"),
        ('"rows":{', "", "not whole JSON"),
    ],
)
def test_a_history_that_cannot_be_continued_is_left_as_it_is(folder, old, new, said):
    path = folder / "history.json"
    path.write_bytes(stored := path.read_bytes().replace(old.encode(), new.encode()))
    with pytest.raises(satwrap.InputError, match=said):
        next_day(folder)
    assert path.read_bytes() == stored


def test_format_1_messages_give_a_safe_page_when_an_earlier_day_is_run(folder):
    stored = json.loads((folder / "history.json").read_bytes())
    texts = ["Rows were added up, first for row 8 (id NHS-4471).", "The map has a weekly pattern."]
    stored["days"][max(stored["days"])][0]["warnings"] = texts
    (folder / "history.json").write_text(json.dumps(stored))
    for _ in range(2):  # the second run reads what the first has stored
        watch(SAMPLE, 20, output=folder, workers=1)
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert "NHS-4471" not in page
        assert texts[1] in page
    assert texts[0] in (folder / "history.json").read_text(encoding="utf-8")


def test_stored_messages_keep_their_types(tmp_path):
    warning = Message("{rows} at {home}.", rows=Count(2, "row"), home=Id("Elm Street"))
    history = History(by=())
    history.add(date(2024, 1, 1), [Analysis(group=(), warnings=[warning])])
    (tmp_path / "history.json").write_bytes(as_json(history))
    (restored,) = read_history(tmp_path, ()).days[date(2024, 1, 1)][0].warnings
    assert restored == "2 rows at Elm Street."
    assert restored.text_for(Audience(least_count=5)) == "fewer than 5 rows at …."


def test_format_1_keeps_the_types_of_its_messages(tmp_path):
    shutil.copy(SAMPLE / "history-with-message-parts.json", tmp_path / "history.json")
    (tmp_path / "history.json").write_bytes(as_json(read_history(tmp_path, ("disease",))))
    (analysis,) = read_history(tmp_path, ("disease",)).days[date(2024, 1, 25)]
    assert "NHS-4471" in analysis.warnings[0]
    assert [text.text_for(Audience(["Flu"], 5)) for text in (*analysis.doubts, *analysis.warnings)] == [
        "Flu has far fewer than the usual fewer than 5 cases.",
        "Left out: fewer than 5 rows of cases.csv (row 8), such as '…' with Flu, by ….",
        "A row is odd.",
    ]


def test_format_1_tells_a_loss_of_cases_on_the_next_night(folder):
    table = pd.read_csv(SAMPLE / "cases.csv", dtype=str, keep_default_na=False)
    watched = next_day(folder, data=table[table.date >= "2024-01-23"])
    assert "where the run of 2024-01-25 had" in watched.summary() and "ended" not in watched.summary()


def test_format_2_opens_whole():
    stored = json.loads((SAMPLE_2 / "history.json").read_bytes())
    assert json.loads(as_json(read_history(SAMPLE_2, ("disease",)))) == stored


def test_format_2_gives_the_same_tables_and_its_signal_goes_on(tmp_path):
    history = read_history(SAMPLE_2, ("disease",))
    signals = link(history)
    for name, table in (
        ("signals.csv", tables.signal_table(history, signals)),
        ("signal_cases.csv", tables.signal_case_table(history, signals)),
        ("analyses.csv", tables.analysis_table(history)),
    ):
        write_csv(table, tmp_path / name)
        then = pd.read_csv(SAMPLE_2 / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name)[then.columns], then)
    shutil.copy(SAMPLE_2 / "history.json", tmp_path)
    assert "ongoing Flu-2024-01-20-1" in watch(SAMPLE_2, 23, output=tmp_path, workers=1).summary()
