"""The command's arguments, and what a failed run leaves behind."""

import signal
import subprocess
import sys
import time

import pandas as pd
import pyogrio
import pytest

from satwrap import InputError, __version__, batch
from satwrap.compat.rsatscan.defaults import RELEASES, default_lines
from satwrap.satscan.prm import read_prm
from tests.compat.batch.comparison import rows
from tests.compat.batch.random_analyses import Analysis
from tests.recorded import edit
from tests.satscan.folders import write_folder

COMMAND = [sys.executable, "-m", "satwrap.batch"]


@pytest.fixture
def prm(tmp_path):
    return Analysis(tmp_path / "my study", 1, "poisson", plain=True, spherical=True, MonteCarloReps=99).prm


def outputs(prm):
    return {path.name: path.read_bytes() for path in prm.parent.iterdir() if path.suffix not in (".in", ".prm")}


def status(*arguments):
    try:
        batch.main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code
    return 0


def test_keys_on_the_command_line_overrule_the_file(prm):
    assert status("--montecarloreps", "19", "-f", prm, "--ResultsFile=other name") == 0
    assert len(rows(prm.with_name("other name.llr.txt"))) == 19
    assert "CLUSTERS DETECTED" in prm.with_name("other name").read_text(encoding="utf-8")


def test_options_that_clash_are_named_by_their_keys(prm):
    with pytest.raises(InputError, match="see SpatialAdjustmentType=1, AnalysisType=1"):
        batch.run(prm, {"SpatialAdjustmentType": "1"})


def test_a_temporal_scan_keeps_the_statistic_column_of_ellipses(tmp_path):
    keys = {"AnalysisType": 2, "SpatialWindowShapeType": 1, "MonteCarloReps": 9}
    prm = Analysis(tmp_path, 1, "poisson", plain=True, timed=True, **keys).prm
    batch.run(prm)
    best = rows(prm.with_name("out.col.txt"))[0]
    assert best["TEST_STAT"] == best["LLR"]


def test_version(capsys):
    assert status("--version") == 0
    line = capsys.readouterr().out
    assert line.split(" ")[:2] == ["SaTScan", "10.3.2"]
    assert line.endswith(f"satwrap-batch {__version__}\n")


@pytest.mark.parametrize("flag", ["-p", "--print-parameters"])
def test_the_parameters_are_printed_and_nothing_is_run(prm, flag, capsys):
    assert status(prm, flag, "--MonteCarloReps", "19") == 0
    settings = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert settings[0] == ["PARAMETER", "SETTINGS"]
    assert ["Number", "of", "Replications", ":", "19"] in settings
    assert ["PrintAsciiColumnHeaders", ":", "y"] in settings
    assert outputs(prm) == {}


@pytest.mark.parametrize("copy", ["elsewhere.prm", "my study/beside.prm", "my study/case.prm"])
def test_written_parameters_repeat_the_run(prm, tmp_path, copy):
    edit(prm, "Version=10.3.2", "Version=9.4.4")
    assert status(prm, "-w", tmp_path / copy, "--MonteCarloReps", "19", "--MinimumCasesInHighRateClusters=30") == 0
    tables = {name: content for name, content in outputs(prm).items() if name != "out.txt"}
    assert batch.run(tmp_path / copy).warnings == ()
    assert tables.items() < outputs(prm).items()
    assert len(rows(prm.with_name("out.llr.txt"))) == 19


@pytest.mark.parametrize("name", ["CaseFile.in", "out.txt"])
def test_the_parameters_overwrite_neither_data_nor_results(prm, name):
    prm.with_name("out.txt").write_bytes(b"results")
    before = prm.with_name(name).read_bytes()
    assert status(prm, "-w", prm.with_name(name)) == 2
    assert prm.with_name(name).read_bytes() == before


@pytest.mark.parametrize("version", RELEASES)
def test_the_defaults_of_rsatscan_draw_no_warning(prm, version):
    keys = {name: value for name, value in read_prm(prm).values.items() if value.endswith(".in")}
    prm.write_text("\n".join(default_lines(version)), encoding="utf-8")
    outcome = batch.run(prm, keys | {"PrecisionCaseTimes": "0", "PValueReportType": "1"})
    assert outcome.warnings == ()
    assert "opening a viewer" in outcome.report.read_text(encoding="utf-8").partition("Not Done by satwrap")[2]


@pytest.mark.parametrize(("encoding", "is_declared"), [("utf-8", False), ("cp949", True), ("cp949", False)])
def test_a_shapefile_names_its_encoding_if_that_is_known(tmp_path, encoding, is_declared):
    names = ["종로", "강남", "마포"]
    places = pd.DataFrame({"id": names, "lat": [37.1, 37.2, 37.4], "lon": 127.0})
    cases, people = (
        "".join(f"{name} {rest}\n" for name, rest in zip(names, rests, strict=True)).encode(encoding)
        for rests in ([9, 1, 0], ["unspecified 100"] * 3)
    )
    files = {
        "a.cas": cases,
        "a.pop": people,
        "a.geo": places.to_csv(sep=" ", header=False, index=False).encode(encoding),
    }
    keys = {"CoordinatesType": 1, "OutputShapefiles": "y", "MonteCarloReps": 9}
    if is_declared:
        pyogrio.write_dataframe(places, tmp_path / "places.dbf", encoding=encoding)
        keys |= {"CoordinatesFile": "places.dbf", "CoordinatesFile__SourceType": 1}
    prm = write_folder(tmp_path, files, **keys)
    (tmp_path / "a.col.cpg").write_text("UTF-8", encoding="ascii")  # an earlier run's
    batch.run(prm)
    for layer in ("col", "gis"):
        if encoding == "utf-8" or is_declared:
            assert pyogrio.read_dataframe(tmp_path / f"a.{layer}.shp")["LOC_ID"][0] == names[0]
        else:
            assert not (tmp_path / f"a.{layer}.cpg").exists()


def test_verifying_writes_nothing(prm):
    assert (status(prm, "-c"), status(prm, "-c", "--CaseFile", "absent")) == (0, 2)
    assert outputs(prm) == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name a parameter file"),
        (["a.prm", "b.prm"], "Two parameter files"),
        (["a.prm", "--ScanAreas"], "has no value"),
        (["a.prm", "--ScanAreas=1", "--scanareas=2"], "given twice"),
        (["a.prm", "-w", "-c"], "-w has no value"),
        (["a.prm", "-x"], "no option -x"),
        (["absent.prm"], "Cannot read the parameter file"),
    ],
)
def test_bad_arguments(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert status(*arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "message"),
    [("CaseFile=absent.cas", "absent.cas"), ("ModelType=8", "ModelType"), ("Version=8", "not one of 9.0")],
)
def test_a_failed_run_sets_earlier_results_aside(prm, line, message):
    batch.run(prm)
    earlier = outputs(prm)
    sound = prm.read_text(encoding="utf-8")
    prm.write_text(f"{line}\n{sound}", encoding="utf-8")
    assert (status(prm), status(prm)) == (2, 2)
    left = outputs(prm)
    assert message in left.pop("out.txt").decode()
    assert left == {f"{name}.previous": content for name, content in earlier.items()}


def test_a_table_that_is_no_longer_asked_for_is_set_aside(prm):
    batch.run(prm)
    names = set(outputs(prm))
    batch.run(prm, {"SaveSimLLRsDBase": "n"})
    assert set(outputs(prm)) ^ names == {"out.llr.dbf", "out.llr.dbf.previous"}


@pytest.mark.parametrize("name", ["CaseFile.in", "case.prm"])
def test_an_input_is_never_overwritten(prm, name):
    before = prm.with_name(name).read_bytes()
    with pytest.raises(InputError, match="would overwrite the input"):
        batch.run(prm, {"ResultsFile": name})
    assert prm.with_name(name).read_bytes() == before


def test_a_table_that_cannot_be_written_leaves_none(prm):
    prm.with_name("out.rr.dbf").mkdir()
    assert status(prm) == 1
    assert sorted(path.name for path in prm.parent.glob("*out.*")) == ["out.rr.dbf", "out.txt"]
    assert "Cannot write" in prm.with_name("out.txt").read_text(encoding="utf-8")


def test_warnings_can_be_kept_off_the_screen_but_not_out_of_the_report(prm, capsys):
    status(prm, "--OutputCartesianGraph", "y")
    assert "OutputCartesianGraph" in capsys.readouterr().err
    status(prm, "--OutputCartesianGraph", "y", "--SuppressWarnings", "y")
    assert capsys.readouterr().err == ""
    assert "OutputCartesianGraph" in prm.with_name("out.txt").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_terminated_run_leaves_no_earlier_table_in_place(prm):
    batch.run(prm)
    earlier = outputs(prm)
    with subprocess.Popen([*COMMAND, prm, "--MonteCarloReps", "9999999"]) as process:
        while prm.with_name("out.txt").exists() and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
    left = outputs(prm)
    assert b"interrupted" in left.pop("out.txt")
    assert set(left) == {f"{name}.previous" for name in earlier}


def test_the_command_starts_without_the_heavy_libraries(prm):
    batch.run(prm)  # so that the kernel is compiled
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], prm], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"pandas", "scipy", "geopandas", "shapely", "rich", "typer", "numba", "pydantic", "jinja2"}
