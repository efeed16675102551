from contextlib import suppress
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

from satwrap.core.errors import InputError
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Period, Places, Rows, Study
from satwrap.satscan.key_page import key_page
from satwrap.satscan.key_table import KEYS, find_key
from satwrap.satscan.key_values import prm_values
from satwrap.satscan.keys import analysis_from_prm, settings_from_prm
from satwrap.satscan.prm import prm_text, read_prm
from tests.conftest import ROOT
from tests.satscan.folders import DAILY, write_folder


def prm_of(folder, text, **overrides):
    (folder / "a.prm").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_prm(folder / "a.prm", overrides)


def settings_of(folder, **keys):
    return settings_from_prm(read_prm(write_folder(folder, **keys)))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_partial_file_in_any_encoding_and_case(tmp_path, encoding, newline):
    text = newline.join([";é", "[analysis]", " modeltype = 1 ", "[Other Output]", "ResultsTitle=Café; a=b"])
    prm = prm_of(tmp_path, text.encode(encoding))
    assert (prm["ModelType"], prm["ResultsTitle"], prm["MonteCarloReps"]) == ("1", "Café; a=b", "999")
    assert not prm.warnings
    assert prm.results_file == tmp_path / "a.txt"


@pytest.mark.parametrize(
    ("text", "key", "value", "warning"),
    [
        ("[Input]\nMonteCarloReps=9", "MonteCarloReps", "999", "Move it to [Inference]"),
        ("ModelType=1\nModelType=3", "ModelType", "1", "line 1 counts"),
        ("RiskLimitHighClusters=y\nVersion=9.4.4", "RiskLimitHighClusters", "n", "Version=9.5.0"),
        ("ModelType=0\nMonteCarloRep=9", "MonteCarloReps", "999", "Did you mean MonteCarloReps?"),
    ],
)
def test_a_line_that_satscan_passes_over_gets_a_warning(tmp_path, text, key, value, warning):
    prm = prm_of(tmp_path, text)
    assert prm[key] == value
    assert len(prm.warnings) == 1
    assert warning in prm.warnings[0]


def test_overrides(tmp_path):
    assert prm_of(tmp_path, "MonteCarloReps=9", montecarloreps="99").whole("MonteCarloReps") == 99
    with pytest.raises(InputError, match="--Replicas is no key"):
        prm_of(tmp_path, "MonteCarloReps=9", Replicas="99")


def test_paths_are_tried_as_satscan_would_then_from_the_folder_then_by_name(tmp_path, monkeypatch):
    study = tmp_path / "my study"
    elsewhere = tmp_path / "cwd"
    candidates = [elsewhere / "in" / "a.cas", study / "in" / "a.cas", study / "a.cas"]
    for path in candidates:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(path))
    monkeypatch.chdir(elsewhere)
    prm = prm_of(study, "CaseFile=in/a.cas\nControlFile=C:\\Users\\x\\A.CAS\nResultsFile=D:\\out\\run")
    assert prm.input_path("ControlFile").samefile(candidates[2])
    assert prm.results_file == study / "run"
    for path in candidates:
        found = prm.input_path("CaseFile")
        assert found.samefile(path)
        assert bool(list(prm.moved("CaseFile", found))) == (path == candidates[2])
        path.unlink()
    with pytest.raises(InputError, match=r"line 1: CaseFile=in/a\.cas: there is no file"):
        prm.input_path("CaseFile")


def test_the_date_in_a_file_name(tmp_path):
    before = date.today()
    name = prm_of(tmp_path, "ResultsFile=r<year><0m><0day>.txt").results_file.name
    assert name in {f"r{day:%Y%m%d}.txt" for day in (before, date.today())}


@pytest.mark.parametrize("setting", ["ModelType=8", "SimulatedDataMethodType=2"])
def test_what_we_lack_is_refused_by_name(tmp_path, setting):
    with pytest.raises(InputError, match=f"{setting}.*SaTScan binary"):
        settings_of(tmp_path, **dict([setting.split("=")]))


def test_earlier_analyses_matter_only_in_a_prospective_scan(tmp_path):
    assert settings_of(tmp_path, AdjustForEarlierAnalyses="y")[0].time is None
    with pytest.raises(InputError, match="ProspectiveStartDate=2000/12/31 must be a day from StartDate"):
        settings_of(tmp_path, **DAILY | {"AnalysisType": 4}, AdjustForEarlierAnalyses="y")


def test_several_faults_are_told_at_once(tmp_path):
    with pytest.raises(InputError) as error:
        settings_of(tmp_path, ScanAreas=4, UseGridFile="maybe", MaxTemporalSize="half")
    for words in ("ScanAreas=4 must be one of 1 (high)", "UseGridFile=maybe", "decimal mark"):
        assert words in str(error.value)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"OutputCartesianGraph": "y"}, "OutputCartesianGraph"),
        ({"NonCompactnessPenalty": 0.5}, "read as 0 (none)"),
        ({"MaxSpatialSizeInPopulationAtRisk_Reported": 10}, "without UseReportOnlySmallerClusters=y"),
        ({"UseDistanceFromCenterOption_Reported": "y"}, "without UseReportOnlySmallerClusters=y"),
        ({"AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends=y has no effect"),
    ],
)
def test_a_key_without_effect_changes_nothing_and_warns(tmp_path, keys, warning):
    plain, none = settings_of(tmp_path)
    settings, warnings = settings_of(tmp_path, **keys)
    assert (settings, none, len(warnings)) == (plain, (), 1)
    assert warning in warnings[0]


def test_only_the_poisson_model_is_adjusted_by_location(tmp_path):
    settings, warnings = settings_of(tmp_path, ModelType=1, SpatialAdjustmentType=2)
    assert settings == settings_of(tmp_path, ModelType=1)[0]
    assert "SpatialAdjustmentType=2 has no effect" in warnings[0]


@pytest.mark.parametrize(("row", "fewest"), [("01 1 2.5", 4), ("01 1 2.5 10", 7)])
def test_satscan_swaps_the_case_minimums_for_unweighted_normal_data(tmp_path, row, fewest):
    keys = {"ModelType": 5, "MinimumCasesInLowRateClusters": 4, "MinimumCasesInHighRateClusters": 7}
    assert settings_of(tmp_path, files={"a.cas": row}, **keys)[0].limits.min_cases == fewest


def test_ellipses_without_their_angles_are_circles_as_in_satscan(tmp_path):
    settings, warnings = settings_from_prm(prm_of(tmp_path, "SpatialWindowShapeType=1"))
    assert settings.window.ellipse_shapes == ()
    assert "EllipseAngles=4,6,9,12,15" in warnings[0]


def test_sizes_for_satscan_and_for_selection(tmp_path):
    keys = {"SpatialMaxima": "20,5,10", "UseReportOnlySmallerClusters": "y"}
    keys |= {"MaxSpatialSizeInPopulationAtRisk_Reported": 12, "CriteriaForReportingSecondaryClusters": 3}
    assert settings_of(tmp_path, **keys)[0].candidate_sizes == (12,)
    assert settings_of(tmp_path, **keys, ReportGiniClusters="y")[0].candidate_sizes == (5, 10)
    settings, warnings = analysis_from_prm(read_prm(write_folder(tmp_path, **keys, SatwrapCriterion="CLIC")))
    assert (settings.candidate_sizes, settings.overlap_rule, settings.mrcs.criterion) == ((5, 10, 12), 0, "clic")
    assert "Overlap rule 0" in warnings[0]
    with pytest.raises(InputError, match="IterativeScan=y"):
        analysis_from_prm(read_prm(write_folder(tmp_path, IterativeScan="y")))


@pytest.mark.parametrize(
    "options",
    [
        {"model": "normal", "direction": "both", "limits": {"min_cases": 5, "min_cases_low": 3}},
        {"model": "bernoulli", "window": {"shape": "ellipse", "penalty": "strong", "max_radius": 2.5}, "workers": 3},
        {"model": "ordinal", "p_value": "gumbel"},
        {"model": "poisson", "limits": {"min_risk": 1.2}, "prm": {"circle_size": 20, "reported_radius": 3}},
        {"model": "poisson", "time": {"step": 7, "max_duration": 21}, "adjust": {"trend": -2.5, "weekday": True}},
        {"model": "poisson", "time": {"analysis": "prospective", "frequency": 7}, "adjust": {"place": True}},
        {"model": "poisson", "time": {}, "adjust": {"trend": "stratified"}, "prm": {"plain_time_null": True}},
        {"model": "ordinal", "time": {}, "prm": {"start_range": (738890, 738895), "end_range": (738893, 738900)}},
    ],
)
def test_settings_survive_a_parameter_file(tmp_path, options):
    start = date(2024, 1, 1)
    end = date(2024, 3, 31)
    if "time" in options:
        options = options | {"time": options["time"] | {"start": start, "end": end}}
    settings = Settings(**options, conventions="satscan", mrcs={"sizes": [5, 50], "alpha": 0.01})
    study = Study(
        Places(("a",), None),
        (DataSet(Rows(np.zeros(1, int), np.ones(1))),),
        Period(start.toordinal(), end.toordinal(), "day"),
    )
    expected = settings.changed(prm={"is_given": True})
    assert analysis_from_prm(prm_of(tmp_path, prm_text(prm_values(settings, study))))[0] == expected


def test_a_value_cannot_add_a_line():
    with pytest.raises(InputError, match="one line a key"):
        prm_text({"ResultsTitle": "x\nEmailAlwaysSummary=y"})


def test_the_docs_page_is_current():
    assert (ROOT / "docs/satscan/prm-keys.md").read_text(encoding="utf-8") == key_page()


def test_every_key_of_the_recorded_files_is_known_and_read(shared):
    files = [*shared.glob("reference/data/*/*.prm"), shared / "reference" / "base.prm"]
    assert len(files) > 5
    assert [read_prm(path).warnings for path in files] == [()] * len(files)


VALUES = st.sampled_from(
    [*"0123457yn", "", "-1", "0.5", "1e-9", "1e30", "1e999", "2024/2/30", "2001", "1,2", "\0", "<y"]
)
SUPPORTED = [key.name for key in KEYS.values() if key.status == "supported"]


@effort(max_examples=200)
@given(st.booleans(), st.dictionaries(st.sampled_from(SUPPORTED), VALUES | st.text(max_size=5), max_size=4))
def test_any_values_give_settings_or_an_input_error(tmp_path, timed, keys):
    text = "\n".join(f"{name}={value}" for name, value in ((DAILY if timed else {"ModelType": 0}) | keys).items())
    for meaning in (settings_from_prm, analysis_from_prm):
        with suppress(InputError):
            assert isinstance(meaning(prm_of(tmp_path, text))[0], Settings)


@given(st.binary(max_size=60))
def test_any_bytes_give_a_file_or_an_input_error(tmp_path, raw):
    with suppress(InputError):
        assert all(find_key(name) for name in prm_of(tmp_path, raw + b"\nModelType=0\n" + raw).values)
