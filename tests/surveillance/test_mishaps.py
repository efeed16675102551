"""Exports that go wrong during an outbreak give no all-clear, and no wrong signal."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tests.surveillance.registry import HOT, KEYS, cases, day, page_of, watch, write_registry

SIGNAL = f"flu-{day(53)}-1"
LENIENT = {"read": {"unplaced": "leave_out", "incomplete": "leave_out"}}


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    watched = watch(write_registry(tmp_path_factory.mktemp("first-night"), **LENIENT), 53)
    assert watched.alerts == (SIGNAL,) and watched.is_complete
    return watched.folder


@pytest.fixture
def tonight(first_night, tmp_path):
    """Runs a day on this export, after a night with a signal."""
    shutil.copytree(first_night, tmp_path / "results")
    return lambda table, on=54, **keys: watch(write_registry(tmp_path, table, **LENIENT | keys), on)


def has_check(watched):
    return "\n  check " in watched.summary()


def damaged(table, random):
    """Some rows, chosen by day, place or position, are dropped or lose a column."""
    axis = [table.date, table.id, pd.Series(range(len(table)))][random.integers(3)]
    values = axis[table.date < day(54)].drop_duplicates().sort_values().to_numpy()
    size = random.integers(1, len(values) + 1)
    chosen = [values[:size], values[-size:], random.choice(values, size, replace=False)][random.integers(3)]
    rows = axis.isin(chosen)
    if random.random() < 0.6:
        return table[~rows]
    column = random.choice(table.columns)
    return table.assign(**{column: table[column].mask(rows, "")})


@pytest.mark.slow
def test_no_random_damage_ends_a_signal_without_a_check(first_night, tmp_path):
    hidden = 0
    for seed in range(40):
        folder = tmp_path / str(seed)
        shutil.copytree(first_night, folder / "results")
        watched = watch(write_registry(folder, damaged(cases(), np.random.default_rng(seed)), **LENIENT), 54)
        statuses = watched.signals.query("signal == @SIGNAL").status.tolist()
        if statuses != ["new", "ongoing"]:
            hidden += 1
            assert statuses == ["new"] and (has_check(watched) or watched.failures), seed
    assert hidden >= 15


def test_a_damaged_export_does_not_become_the_standard(tonight):
    table = cases()
    cut = table[~table.id.isin([*HOT, "place-06", "place-07", "place-08"])]
    for night in (54, 55, 56):
        watched = tonight(cut, night)
        assert f"where the run of {day(53)} had" in watched.summary() and f"open    {SIGNAL}" in watched.summary()
    assert tonight(cut, 68).summary() == f"{day(68)}: No signal.\n  ended   {SIGNAL}"


def test_a_signal_whose_own_cases_have_moved_stays_open(tonight):
    table = cases()
    table.loc[:23, "id"] = [f"place-{number:02}" for number in range(24)]
    watched = tonight(table)
    assert f"the signal of {day(53)} has lost" in watched.summary() and "ended" not in watched.summary()


@pytest.mark.parametrize(
    ("rows", "column", "value", "said"),
    [
        (slice(23), "id", "", "could not be scanned"),
        (slice(200), "date", "", "could not be scanned"),
        (slice(23), "told", day(420), "could not be scanned"),
        (slice(None), "told", day(420), "has nothing up to"),
        (slice(None), "record", "unknown", "could not be scanned"),
    ],
)
def test_rows_that_the_scan_cannot_use_are_doubted_with_no_history(tmp_path, rows, column, value, said):
    table = cases().assign(told=lambda own: own.date)
    table.loc[rows, column] = value
    params = write_registry(tmp_path, table, columns={"case_id": "record", "reported": "told"}, **LENIENT)
    watched = watch(params, 54)
    assert not watched.is_complete and said in watched.summary()


def test_an_export_of_three_days_is_doubted_with_no_history(tmp_path):
    watched = watch(write_registry(tmp_path, cases().query(f"date >= '{day(51)}'")), 54)
    assert "no past to be compared with" in watched.summary()


def test_a_group_that_cannot_be_judged_says_so_and_is_checked_only_if_it_rises(tmp_path):
    new = pd.DataFrame({"disease": "plague", "id": "place-12", "date": [day(40 + n % 4) for n in range(15)]})
    rare = pd.DataFrame({"disease": "rabies", "id": HOT, "date": [day(5), day(20), day(43)]})
    watched = watch(write_registry(tmp_path, pd.concat([cases(), new, rare])), 44)
    analyses = watched.analyses.set_index("disease")
    assert set(analyses.status) == {"no signal"}
    assert analyses.problem.dropna().str.contains("cannot judge").to_dict() == {"plague": True, "rabies": True}
    assert "check   plague has 15 cases in the 4 days to" in watched.summary() and "rabies" not in watched.summary()
    assert "cannot judge rabies" in page_of(watched) and "No signal</p>" not in page_of(watched)


@pytest.mark.parametrize("model", ["permutation", "poisson"])
def test_a_rise_everywhere_is_a_signal_of_the_whole_map(tmp_path, model):
    places = [f"place-{number:02}" for number in range(25)]
    rise = pd.DataFrame({"disease": "mumps", "id": places * 2, "date": [day(42)] * 25 + [day(43)] * 25})
    keys = {"model": model, "watch": KEYS["watch"] | {"whole_map": True}}
    if model == "poisson":
        pd.DataFrame({"id": places, "population": 1000}).to_csv(tmp_path / "people.csv", index=False)
        keys |= {"population": "people.csv", "adjust": {"trend": "stratified"}}
    watched = watch(write_registry(tmp_path, pd.concat([cases(), rise]), **keys), 44)
    (signal,) = watched.signals.itertuples()
    assert (signal.disease, signal.observed, signal.n_locations, len(watched.cases)) == ("mumps", 64, 0, 64)
    assert "64 cases on the whole map" in watched.summary() and "400 days or more" in watched.summary()
    assert "mumps: the whole map" in page_of(watched) and "400 days or more" in page_of(watched)


def test_the_scan_of_the_whole_map_advises_no_key_that_the_watch_would_refuse(tmp_path):
    days = np.repeat(np.arange(44), 2 + np.arange(44))
    rows = pd.DataFrame({"disease": "flu", "id": [f"place-{at % 25:02}" for at in range(len(days))]})
    rows = rows.assign(date=list(map(day, days.tolist())), record=rows.index)
    watched = watch(write_registry(tmp_path, rows, watch=KEYS["watch"] | {"whole_map": True}), 44)
    (warning,) = (text for text in watched.warnings if "trend in time" in text)
    assert "adjust.trend" not in warning


def test_rows_with_one_id_are_one_case_at_its_first_date(tmp_path):
    table = cases()
    again = table[(table.disease == "mumps") & (table.date == day(20))].iloc[[0] * 8].assign(date=day(43))
    watched = watch(write_registry(tmp_path, pd.concat([again, table])), 44)
    assert watched.signals.empty and watched.is_complete and watched.analyses.cases.tolist() == [308, 308]
    assert "mumps: `record` of cases.csv repeats an id in 8 rows" in watched.warnings[-1]


def test_the_list_of_cases_tells_withdrawn_and_moved_ones(tonight, tmp_path):
    table = cases().assign(note="")
    table.loc[1, "id"] = "place-24"
    table.loc[2, "note"] = "interviewed"
    tonight(table.drop(index=0))
    listed = tonight(cases(), 53).cases.set_index("record")  # the earlier day again must not bring its values back
    assert listed.last_seen.astype(str)[["person-0000", "person-0001", "person-0002"]].tolist() == [
        day(53),
        day(53),
        day(54),
    ]
    assert listed.id["person-0001"] == HOT[1] and listed.note["person-0002"] == "interviewed"


@pytest.mark.parametrize("is_late", [False, True], ids=["at once", "a night late"])
def test_a_renamed_disease_keeps_its_signal(tonight, is_late):
    table = cases()
    table.loc[table.index % 2 < 1 + is_late, "disease"] = table.disease.replace("flu", "Influenza")
    if is_late:
        assert "`watch.rename`" in tonight(table).summary()
    for night in (55, 53, 56):
        watched = tonight(table, night, watch=KEYS["watch"] | {"rename": {"FLU": "Influenza"}})
    assert watched.is_complete and not watched.alerts
    assert set(watched.signals.signal) == {SIGNAL} and set(watched.analyses.disease) == {"Influenza", "mumps"}


def test_a_replay_gives_each_warning_once_and_the_summary_those_of_its_signals(tmp_path):
    table = cases()
    table.loc[[300, 381, 390], "id"] = "12 Private Road"
    watched = watch(write_registry(tmp_path, table, **LENIENT), 52, 55)
    (warning,) = (text for text in watched.warnings if "no known place" in text)
    assert warning.startswith("flu: Left out") and "3 rows" in warning
    assert "\n  warning flu: Left out" in watched.summary() and "Private" not in watched.summary()


def test_ids_that_differ_in_case_are_different_people_at_different_places(tmp_path):
    twins = pd.DataFrame({"disease": "flu", "id": [*HOT[:2], *HOT[:1] * 2], "record": ["aB", "Ab", "cD", "cd"]})
    watched = watch(write_registry(tmp_path, pd.concat([cases(), twins.assign(date=day(30))])), 44)
    assert watched.analyses.cases.tolist() == [311, 308]


def test_new_rows_without_a_date_are_doubted(tonight):
    undated = pd.DataFrame({"disease": "mumps", "id": HOT * 3, "date": ""})
    assert "check   mumps: 9 rows could not be scanned" in tonight(pd.concat([cases(), undated])).summary()


def test_an_export_without_dates_is_doubted_for_as_long_as_it_lasts(tonight):
    for night in (54, 70, 120):
        assert "flu: 514 rows could not be scanned" in tonight(cases().assign(date=""), night).summary()


def test_a_rare_disease_whose_only_row_is_left_out_fails_nothing(tonight):
    rare = pd.DataFrame({"disease": ["plague", "rabies"], "id": [HOT[0], ""], "date": ["", day(50)]})
    watched = tonight(pd.concat([cases(), rare]))
    assert watched.is_complete and not watched.failures
    assert "plague, rabies: Left out, as they lack a place, a date or a value: 1 row." in watched.warnings


def test_the_first_date_that_is_filled_is_used(tonight):
    table = cases().assign(tested=lambda own: own.date)
    table.loc[:23, "date"] = ""
    watched = tonight(table, columns={"case_id": "record", "date": ["date", "tested"]})
    assert watched.is_complete and watched.signals.status.tolist() == ["new", "ongoing"]
    assert watched.cases.set_index("record").loc["person-0000", ["date", "tested"]].tolist() == ["", day(50)]
