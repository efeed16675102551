"""`satwrap watch` from the registry to the folder."""

import subprocess
import sys
import time

import pandas as pd
import pytest

import satwrap
from tests.surveillance.registry import HOT, cases, day, files_in, page_of, watch, write_registry

SIGNAL = f"flu-{day(52)}-1"


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    return watch(write_registry(tmp_path_factory.mktemp("replay")), 50, 55)


def test_an_outbreak_is_one_signal_that_lists_its_cases_by_place_and_period(tmp_path):
    watched = watch(write_registry(tmp_path), 49, 62)
    signals = watched.signals
    listed = watched.cases
    assert signals.signal.unique().tolist() == [SIGNAL]
    assert signals.status.tolist() == ["new", *["ongoing"] * (len(signals) - 2), "ended"]
    assert ((signals.date - signals.end).dropna() == pd.Timedelta(days=1)).all()
    found = signals[signals.status != "ended"]
    table = cases()
    inside = [
        table.record[table.id.isin(row.locations.split(";")) & pd.to_datetime(table.date).between(row.start, row.end)]
        for row in found.itertuples()
    ]
    flu = set(table.record[table.disease == "flu"])
    assert [len(flu.intersection(own)) for own in inside] == found.observed.tolist()
    assert sorted(listed.record) == sorted(flu & set(pd.concat(inside)))
    assert set(table.record[:24]) <= set(listed.record)
    assert listed.first_seen.value_counts().reindex(found.date, fill_value=0).tolist() == found.new_cases.tolist()
    assert SIGNAL in page_of(watched).split('id="ended"')[1]


@pytest.mark.parametrize(
    "runs",
    [[(50, 52), (53, 53), (53, 53), (54, 55), (55, 55)], [(50, 51), (54, 55), (52, 53)]],
    ids=["days run twice", "missed days filled in"],
)
def test_the_files_are_the_same_however_the_days_were_run(replay, tmp_path, runs):
    params = write_registry(tmp_path)
    for first, last in runs:
        watch(params, first, last)
    assert files_in(tmp_path / "results") == files_in(replay.folder)


@pytest.mark.parametrize("locations", ["areas", "persons"])
def test_a_drilldown_finds_the_core_of_a_signal(tmp_path, locations):
    core = ["place-00"] * 45
    around = ["place-01", "place-05", "place-06"] * 18
    outbreak = pd.DataFrame({"disease": "flu", "id": core + around, "date": day(45)})
    before = pd.DataFrame({"disease": "flu", "id": around, "date": [day(10 + at % 30) for at in range(len(around))]})
    table = pd.concat([cases(), outbreak, before]).assign(record=lambda rows: range(len(rows)))
    params = write_registry(tmp_path, table, drilldown="both", privacy={"locations": locations})
    watched = watch(params, 46)
    (signal,) = watched.signals.itertuples()
    inner = watched.drilldown.query("kind == 'bernoulli'").iloc[0]
    assert signal.n_locations > 1
    assert inner[["signal", "path", "locations"]].tolist() == [signal.signal, "C1", "place-00"]
    assert inner.observed == len(table.query(f"disease == 'flu' and id == 'place-00' and date == '{day(45)}'"))
    assert ("drilldown): place-00" in page_of(watched)) == (locations == "areas")
    assert ("place-00" in page_of(watched)) == (locations == "areas")
    later = watch(params, 47)  # from the stored history
    assert later.drilldown.iloc[: len(watched.drilldown)].equals(watched.drilldown)
    assert len(pd.read_csv(later.folder / "drilldown.csv")) == len(later.drilldown)


def test_missed_days_are_pointed_out(tmp_path):
    watch(params := write_registry(tmp_path), 46, 47)
    watched = watch(params, 50)
    assert f"--from {day(48)}" in watched.warnings[0]
    assert f"--from {day(48)}" in page_of(watched)


def test_a_replay_with_dates_of_report_is_what_the_nightly_runs_were(replay, tmp_path):
    table = cases()
    delays = pd.to_timedelta([2] * 24 + [number % 2 for number in range(24, len(table))], "D")
    table["told"] = (pd.to_datetime(table.date) + delays).dt.strftime("%Y-%m-%d")
    keys = {"columns": {"case_id": "record", "reported": "told"}}
    replayed = watch(write_registry(tmp_path / "replay", table, **keys), 51, 55)
    for number in range(51, 56):
        watch(write_registry(tmp_path / "nightly", table[table.told <= day(number)], **keys), number)
    checksums_aside = {"history.json": ""}
    assert files_in(tmp_path / "nightly" / "results") | checksums_aside == files_in(replayed.folder) | checksums_aside
    assert replayed.signals.date[0] > replay.signals.date[0]


def test_a_group_that_fails_does_not_stop_the_others(run, tmp_path):
    table = cases()
    table.loc[(table.disease == "mumps") & (table.date == day(40)), "id"] = "12 Private Road"
    status, said = run("watch", write_registry(tmp_path, table), "--on", day(52), "--alert-status")
    assert status == 1
    assert f"new     {SIGNAL}" in said and "failed  mumps" in said and "12 Private Road" in said
    files = files_in(tmp_path / "results")
    assert "Not scanned: mumps" in files["report.html"] and "Private" not in files["report.html"]
    assert ",mumps,failed," in files["analyses.csv"] and "Private" in files["analyses.csv"]


@pytest.mark.parametrize(
    ("kept", "doubt"),
    [
        (f"date < '{day(43)}'", f"The table has nothing after {day(42)}"),
        (f"date < '{day(40)}' or disease == 'flu'", f"mumps has nothing after {day(39)}"),
        (f"date < '{day(38)}' or index % 7 == 0", "The table has far fewer"),
        ("disease == 'flu'", "the table now has no row of it"),
    ],
)
def test_incomplete_data_are_no_all_clear(tmp_path, kept, doubt):
    quiet = watch(write_registry(tmp_path), 44)
    assert quiet.is_complete and "No signal</p>" in page_of(quiet)
    watched = watch(write_registry(tmp_path, cases().query(kept)), 45)
    assert not watched.is_complete and not watched.failures
    assert watched.summary().startswith(f"{day(45)}: Needs checking") and doubt in watched.summary()
    assert doubt in page_of(watched) and "No signal</p>" not in page_of(watched)


def test_an_export_that_is_gone_replaces_the_page_and_ends_no_signal(replay, run, tmp_path):
    watch(params := write_registry(tmp_path), 50, 54)
    (tmp_path / "cases.csv").unlink()
    assert run("watch", params, "--on", day(55))[0] == 1
    files = files_in(tmp_path / "results")
    assert "2 analyses failed" in files["report.html"] and SIGNAL in files["report.html"].split('id="unsettled"')[1]
    assert "ended" not in files["signals.csv"]
    assert files_in(watch(write_registry(tmp_path), 55).folder) == files_in(replay.folder)


def test_a_killed_replay_leaves_whole_days_and_can_be_finished(replay, tmp_path):
    params = write_registry(tmp_path)
    folder = tmp_path / "results"
    script = "import sys; from satwrap.surveillance import api, run; run.SAVE_SECONDS = 0\n"
    script += f"api.watch(sys.argv[1], from_='{day(50)}', on='{day(400)}')"
    with subprocess.Popen([sys.executable, "-c", script, params]) as process:
        while process.poll() is None and not (folder / "history.json").exists():
            time.sleep(0.005)
        process.kill()
    watched = watch(params, 50)
    days = watched.analyses.date.dt.strftime("%Y-%m-%d").tolist()
    assert len(days) < 700 and days == [day(50 + number // 2) for number in range(len(days))]
    signals = watch(params, 51, 55).signals
    pd.testing.assert_frame_equal(signals[signals.date <= day(55)], replay.signals)
    assert not list(tmp_path.rglob(".satwrap-partial-*"))


def test_a_day_is_the_scan_that_analyze_gives_though_a_quiet_one_stops_early(tmp_path):
    watched = watch(params := write_registry(tmp_path), 56)
    span = {"analysis": "prospective", "end": day(55)}
    with pytest.warns(UserWarning, match="is for `satwrap watch`"):
        flu, mumps = (
            satwrap.analyze(params, where={"disease": name}, time=span, mrcs={"alpha": alpha}).clusters
            for name, alpha in (("flu", 1 / 365), ("mumps", 1))
        )
    same = ["center", "observed", "expected", "p_value", "recurrence_interval"]
    assert watched.signals[same].values.tolist() == flu[same].values.tolist() != []
    assert 0 < abs(watched.analyses.recurrence_interval[1] / mumps.recurrence_interval[0] - 1) < 0.3


def test_a_group_may_have_its_own_settings(tmp_path):
    overrides = {"FLU": {"window": {"max_radius": 1}, "watch": {"lag": 3}}, "mumbs": {"replicates": 999}}
    watched = watch(write_registry(tmp_path, watch={"by": ["disease"], "overrides": overrides}), 56)
    assert watched.analyses.end.astype(str).tolist() == [day(53), day(55)]
    assert set(watched.signals.locations) <= set(HOT) and len(watched.signals)
    assert "Is it `mumps`?" in watched.warnings[0]


def test_a_table_of_counts_in_two_data_sets(tmp_path):
    table = cases().assign(source=lambda own: ["lab", "ward"] * (len(own) // 2))
    counts = table.groupby(["disease", "source", "id", "date"], as_index=False).agg(cases=("record", "size"))
    sets = [{"name": name, "where": {"source": name}} for name in ("lab", "ward")]
    watched = watch(write_registry(tmp_path, counts, columns={}, data_sets=sets), 53, 54)
    assert watched.signals.status.tolist() == ["new", "ongoing"]
    assert watched.cases.cases.astype(int).sum() == watched.signals.new_cases.sum() >= 24
    assert set(watched.cases.data_set) == {"lab", "ward"}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"time": {"end": "2024-02-01"}}, "time.end"),
        ({"mrcs": {"bootstrap": 10}}, "mrcs.bootstrap"),
        ({"model": "poisson", "time": {"scan": "trend"}}, "time.scan"),
        ({"replicates": 99, "p_value": "monte_carlo"}, "never be a signal"),
        ({"watch": {"by": ["illness"]}}, "watch.by"),
        ({"by": ["disease"]}, "watch.by"),
        ({"watch": {"rename": {"flu": "grippe"}}}, "watch.rename"),
        ({"watch": {"by": ["disease"], "rename": {"flu": "grippe", "grippe": "flu"}}}, "back to it"),
        ({"watch": {"by": ["disease"], "overrides": {"flu": {"output": "x"}}}}, "same for all groups"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, keys, named):
    with pytest.raises(satwrap.InputError, match=named):
        watch(write_registry(tmp_path, **keys), 52)
    assert not (tmp_path / "results" / "history.json").exists()


def test_an_export_shorter_than_the_period_needs_checking(tmp_path):
    pd.DataFrame({"id": [f"place-{n:02}" for n in range(25)], "population": 1000}).to_csv(
        tmp_path / "people.csv", index=False
    )
    watched = watch(write_registry(tmp_path, model="poisson", population="people.csv"), 9)
    assert not watched.is_complete and "The table begins on 2024-01-01" in watched.summary()
