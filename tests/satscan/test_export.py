from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.satscan import lines
from satwrap.satscan.export import write_run
from satwrap.satscan.input_files import names_in_files
from satwrap.satscan.inputs import read_study
from satwrap.satscan.keys import settings_from_prm
from satwrap.satscan.outputs import RecordedRun
from satwrap.satscan.prm import read_prm
from satwrap.satscan.program import run_binary
from tests.recorded import copy_of

POISSON = Settings(model="poisson", replicates=9)
AWKWARD_IDS = ("São Paulo", "007", "7", 'the "Hill", east', "서울", "a,b", "x" * 40 + " 12", "NA", "=1+1", "a\u00a0b")
UNREADABLE_IDS = ("one\nEmailAlwaysSummary=y", " padded ", "tab\there", '""', "", "é" * 200, "location_1")


def poisson_study(ids):
    """The first place has three times the others' rate."""
    each = np.arange(len(ids))
    places = Places(tuple(ids), np.column_stack([each**1.5 / 3, each % 3]))
    cases = Rows(each, np.where(each == 0, 60.0, 20.0))
    return Study(places, (DataSet(cases, census=Rows(each, np.full(len(ids), 1000.0))),))


def read_back(prm_path):
    prm = read_prm(prm_path)
    settings = settings_from_prm(prm)[0]
    return read_study(prm, settings), settings


def cases_by_id(study):
    cases = study.data_sets[0].cases
    return dict(zip(study.places.ids, np.bincount(cases.place, cases.count).tolist(), strict=True))


# Our own reader takes a no-break space for a plain one; the next test has SaTScan keep it.
@given(st.lists(st.text(st.characters(exclude_characters="\xa0"), max_size=8), min_size=2, max_size=6, unique=True))
def test_any_ids_stay_apart_and_keep_their_cases(tmp_path_factory, ids):
    study = poisson_study(ids)
    again, _ = read_back(write_run(tmp_path_factory.mktemp("run"), study, POISSON, 25))
    assert cases_by_id(again) == dict(zip(names_in_files(study), cases_by_id(study).values(), strict=True))


@pytest.mark.parametrize("ids", [AWKWARD_IDS, [name for name in AWKWARD_IDS if len(name.split()) == 1]])
def test_satscan_gives_awkward_ids_back(tmp_path, satscan_bin, ids):
    prm = write_run(tmp_path / "a földer", poisson_study(ids), POISSON, 50)
    run_binary(satscan_bin, prm, ["--IncludeRelativeRisksCensusAreasASCII", "y"])
    run = RecordedRun(read_prm(prm).results_file)
    assert run.members()[1] == [ids[0]]
    assert dict(zip(run.table("rr")["LOC_ID"], run.table("rr")["OBSERVED"], strict=True)) == cases_by_id(
        poisson_study(ids)
    )


@pytest.mark.parametrize("options", [{"seed": 0}, {"seed": 2**31 - 3}, {"direction": "low", "p_value": "gumbel"}])
def test_satscan_accepts_any_seed_and_kind_of_p_value(tmp_path, satscan_bin, options):
    prm = write_run(tmp_path, poisson_study("abcd"), Settings(model="poisson", replicates=99, **options), 50)
    run_binary(satscan_bin, prm)
    assert RecordedRun(read_prm(prm).results_file).clusters()["P_VALUE"][0] < 0.05


def test_ids_that_no_file_can_carry_get_stand_ins_that_the_readme_explains(tmp_path):
    prm = write_run(tmp_path, poisson_study(UNREADABLE_IDS), POISSON, 50)
    assert len((tmp_path / "cases.cas").read_text(encoding="utf-8").splitlines()) == len(UNREADABLE_IDS)
    assert cases_by_id(read_back(prm)[0])["location_1_"] == 60
    assert 'location_1_  "one\\nEmailAlwaysSummary=y"' in (tmp_path / "README.txt").read_text(encoding="utf-8")


def test_nothing_mails_or_opens_a_viewer(tmp_path):
    prm = read_prm(write_run(tmp_path, poisson_study("abc"), POISSON, None))
    for key in ("EmailAlwaysSummary", "EmailCutoffSummary", "LaunchMapViewer", "LogRunToHistoryFile"):
        assert key in prm
        assert not prm.flag(key)


def test_the_reported_size_is_in_force_and_the_scanning_size_is_not_touched(tmp_path):
    settings = read_back(write_run(tmp_path, poisson_study("abc"), POISSON, 12.5))[1]
    assert (settings.candidate_sizes, settings.window.max_size) == ((12.5,), 50)


def test_numbers_keep_every_digit_across_blocks(monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_ROWS", 7)
    values = np.random.default_rng(1).normal(size=30) * 10.0 ** np.arange(-15, 15)
    names = lines.Coded(np.arange(30) % 2, ["é", "b"])
    rows = [line.split() for line in "".join(lines.lines(names, None, values, separator=" ")).splitlines()]
    assert [(name, float(value)) for name, value in rows] == list(zip(["é", "b"] * 15, values, strict=True))


@pytest.mark.parametrize(("unit", "first_day"), [("day", date(2024, 1, 1).toordinal()), ("generic", 1)])
@pytest.mark.parametrize("scan", ["space-time", "temporal"])
def test_dated_expected_counts_come_back_cell_by_cell(tmp_path, unit, first_day, scan):
    rng = np.random.default_rng(2)
    place, day = np.divmod(np.arange(4 * 11), 11)
    given_counts = Rows(place, rng.uniform(0.5, 3, 44), first_day + day)
    data = DataSet(replace(given_counts, count=rng.poisson(2, 44) * 1.0), census=given_counts, census_is_expected=True)
    two_at_one_point = Places(tuple("abcd"), np.array([[0.0, 0], [1, 0], [0, 0], [3, 1]]))
    study = Study(two_at_one_point, (data,), Period(first_day, first_day + 10, unit))
    settings = Settings(model="poisson", time={"unit": unit, "step": 2, "scan": scan})
    again = tabulate(*read_back(write_run(tmp_path, study, settings, 50)))
    assert again.tallies[0].size == pytest.approx(tabulate(study, settings).tallies[0].size, rel=1e-6)


@pytest.mark.parametrize(
    "dates",
    [
        ("2023", "2024"),
        ("2024/1", "2024/2", "2024/7"),
        ("2023", "2024/2/15", "2024/3"),
        ("2024/2/27", "2024/2/28", "2024/2/29"),
    ],
)
def test_satscan_expects_the_same_cases_from_a_dated_census(tmp_path, satscan_bin, dates):
    run = copy_of("poisson-temporal", tmp_path)
    rng = np.random.default_rng(4)
    rows = (f"{place:03} {when} {rng.integers(500, 5000)}\n" for place in range(1, 31) for when in dates)
    (tmp_path / "data/poisson.pop").write_text("".join(rows), encoding="utf-8")
    study, settings = read_back(run / "case.prm")
    run_binary(satscan_bin, write_run(tmp_path / "again", study, settings, None), ["--MonteCarloReps", "0"])
    best = RecordedRun(tmp_path / "again/output.txt").table("col").iloc[0]
    cells = tabulate(study, settings)
    first, last = (int(best[name].split("/")[2]) for name in ("START_DATE", "END_DATE"))
    assert best["EXPECTED"] == pytest.approx(cells.tallies[0].size[first - 1 : last].sum(), abs=0.006)
