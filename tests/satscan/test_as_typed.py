"""Files as people type them, which SaTScan takes."""

import subprocess

import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

import satwrap
from satwrap import InputError, batch
from satwrap.core.message import Message
from satwrap.core.settings import Settings
from satwrap.satscan import records
from satwrap.satscan.outputs import read_table
from satwrap.satscan.prm import read_prm
from satwrap.satscan.splitting import line_by_line
from satwrap.satscan.terms import in_prm_terms
from satwrap.settings.validation import check
from tests.satscan.folders import DAILY, FILES, study_of, write_folder

SIZE = "MaxSpatialSizeInPopulationAtRisk"
TYPED = [
    (SIZE, "25%", "25", False),
    (SIZE, '"25"', "25", False),
    (SIZE, "2e1 ;a fifth", "2e1", False),
    (SIZE, "2,5", "2", True),
    ("MonteCarloReps", "9,999", "9", True),
    ("MonteCarloReps", "9e2", "9", True),
    ("SpatialMaxima", "10%, 20 ;two", "10,20", False),
    ("IsotonicScan", "0 ;no", "0", False),
    ("StartDate", "2000/1/1 ;new year", "2000/1/1", False),
    ("CaseFile", '"a.cas"', "a.cas", False),
    ("MaxTemporalSize", "7 days", "7", True),
]
CODE_PAGES = {
    "cp949": ("종로구", "중구", "강남구"),
    "gbk": ("南区", "目前", "癄區"),  # the second begins with valid UTF-8, and the third holds the byte A0
    "cp932": ("あだち", "表参道", "港区"),
    "cp866": ("Самара", "Тверь", "Казань"),
    "cp1252": ("Évry", "Köln", "Šal"),
    "utf-8": ("서울\u3000시", "St\xa0Louis", "Köln"),
}


@pytest.mark.parametrize(("key", "typed", "read", "is_doubtful"), TYPED)
def test_a_value_is_read_as_satscan_reads_it(tmp_path, key, typed, read, is_doubtful):
    prm = read_prm(write_folder(tmp_path, **{key: typed}))
    assert (prm[key], bool(prm.warnings)) == (read, is_doubtful)


@pytest.mark.parametrize(("key", "typed", "read", "_"), TYPED[:6])
def test_satscan_does_read_it_so(tmp_path, satscan_bin, key, typed, read, _):
    path = write_folder(tmp_path, **{"ResultsFile": "out.txt", "MonteCarloReps": 0, key: typed})
    subprocess.run([satscan_bin, path], check=True, capture_output=True)
    label = "Maximum Spatial Cluster Size" if key == SIZE else "Number of Replications"
    assert f"{label} : {float(read):g} " in " ".join((tmp_path / "out.txt").read_text(encoding="latin-1").split())


def test_a_note_is_passed_over_and_a_setting_without_its_sign_is_named(tmp_path):
    (tmp_path / "a.prm").write_text("my study\n[Inference]\n[see below\nMonteCarloReps=9\nReportGumbel: y\n")
    prm = read_prm(tmp_path / "a.prm")
    assert prm.values == {"MonteCarloReps": "9"}
    assert [warning.split()[-1] for warning in prm.warnings] == ["ReportGumbel=value."]


@pytest.mark.parametrize(
    ("precision", "key", "day"),
    [
        (1, "EndDate", "2001/1/1"),
        (1, "StartDate", "2000/2/1"),
        (2, "EndDate", "2000/2/28"),
        (2, "StartDate", "2000/1/2"),
    ],
)
def test_the_study_cannot_end_inside_the_unit_of_the_cases(tmp_path, precision, key, day):
    with pytest.raises(InputError, match=f"{key}={day} falls inside"):
        study_of(tmp_path, {"a.cas": "01 5 2000/1\n"}, PrecisionCaseTimes=precision, **{key: day})


@pytest.mark.parametrize(
    ("tail", "warned"), [(" 23:59", 0), ("T10:30:00.5Z", 0), (" 1:30 PM", 0), ("T08:00:00-05:00", 0), (" or so", 1)]
)
def test_a_time_of_day_is_dropped(tmp_path, tail, warned):
    study = study_of(tmp_path, {"a.cas": f'01 5 "2024-01-10{tail}"\n'}, **DAILY)
    assert (study.data_sets[0].cases.day.tolist(), len(study.warnings)) == ([study.period.end], warned)


def test_a_column_of_times_is_a_covariate_with_a_warning(tmp_path):
    study = study_of(tmp_path, {"a.cas": "01 5 2024/1/2 10:30\n02 1 2024/1/3 9:15\n"}, **DAILY, ModelType=2)
    assert "times of day" in study.warnings[0]


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_ids_are_written_back_in_their_own_bytes(tmp_path, encoding):
    names = CODE_PAGES[encoding]
    files = dict(FILES)
    for old, new in zip(("01 ", "02 ", "03 "), names, strict=True):
        files = {file: text.replace(old, f"{new} ") for file, text in files.items()}
    tables = dict.fromkeys(("IncludeRelativeRisksCensusAreasASCII", "IncludeRelativeRisksCensusAreasDBase"), "y")
    batch.run(write_folder(tmp_path, {file: text.encode(encoding) for file, text in files.items()}, **tables))
    assert f"included.: {names[0]}".encode(encoding) in (tmp_path / "a.txt").read_bytes()
    rows = (tmp_path / "a.rr.txt").read_bytes().splitlines()
    assert {row[:30].rstrip(b" ") for row in rows} == {name.encode(encoding) for name in names}
    assert all(name.encode(encoding).ljust(30) in (tmp_path / "a.rr.dbf").read_bytes() for name in names)
    assert sorted(read_table(tmp_path / "a.rr.dbf")["OBSERVED"]) == [0, 1, 5]


def test_arguments_alone_with_a_large_size_and_a_bad_key_that_is_not_in_use(tmp_path, monkeypatch):
    keys = read_prm(write_folder(tmp_path)).values
    keys = {name: keys[name] for name in keys if name.endswith(("File", "Type", "Times")) and keys[name]}
    keys |= {SIZE: "100", "GiniIndexClustersPValueCutOff": "0,05", "SpatialMaxima": "0,500"}
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="--ResultsFile"):
        batch.run(None, keys)
    batch.main([word for name, value in keys.items() for word in (f"--{name}", value)] + ["--ResultsFile=out.txt"])
    assert "100 percent" in (tmp_path / "out.txt").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="50"):
        check(Settings(model="poisson", window={"max_size": 80}))


@pytest.mark.parametrize("run", [satwrap.analyze, batch.run])
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"ModelType": 2}, "AnalysisType=1"),
        (DAILY | {"AdjustForWeeklyTrends": "y", "TimeAggregationLength": 2}, "TimeAggregationLength=1"),
        (DAILY | {"TimeAggregationLength": 9}, "or TimeAggregationLength"),
    ],
)
def test_errors_are_in_the_terms_of_the_prm(tmp_path, run, keys, named):
    files = {"a.cas": "01 5 2024/1/2\n02 1 2024/1/3\n"} if "StartDate" in keys else {}
    with pytest.raises(InputError, match=named) as error:
        run(write_folder(tmp_path, files, **keys))
    assert "`" not in str(error.value)
    assert "time." not in str(error.value).replace("in time.", "")


@pytest.mark.parametrize(
    ("message", "rewritten"),
    [
        (
            "Counts vary. Set `mrcs.bootstrap: 200`. Or `window.shape: ellipse`.",
            "Counts vary. Or SpatialWindowShapeType=1.",
        ),
        ("Set `adjust.place: true` or `p_value: gumbel`.", "Set SpatialAdjustmentType=1 or PValueReportType=3."),
        ("Add to mrcs.sizes. Set mrcs.criterion to auto.", "Add to SpatialMaxima. Set SatwrapCriterion to auto."),
    ],
)
def test_options_become_keys_and_advice_that_a_prm_cannot_follow_is_left_out(message, rewritten):
    assert in_prm_terms(Message(message)) == rewritten


def test_a_value_that_looks_like_an_option_stays_as_it_is():
    message = Message("{file}: '{id}' is not on the map.", file="time.step", id="`time.step`. Set `mrcs.bootstrap`")
    assert in_prm_terms(message) == message


@effort(max_examples=400)
@given(
    st.sampled_from(" ,\t"), st.lists(st.sampled_from(['"a b"', '" c,"', '""', '"', "d", "é", " ", ",", "\t", "\n"]))
)
def test_the_quick_split_agrees_with_the_slow_one(delimiter, pieces):
    def cells(found):
        column, row = found.all_cells() if len(found) else (None, [])
        return (
            [(found.line[at], column.words[code]) for at, code in zip(row, column.codes, strict=True)] if column else []
        )

    raw = "".join(pieces).encode()
    assert cells(records.from_text("t", raw, delimiter)) == cells(
        records.from_rows("t", line_by_line(raw, delimiter, '"'))
    )
