"""The command's arguments, and what a failed run leaves behind."""

import signal
import subprocess
import sys
import time

import pytest

from satwrap import InputError, __version__, batch
from tests.compat.batch.comparison import rows
from tests.compat.batch.random_analyses import Analysis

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
    assert capsys.readouterr().out == f"satwrap-batch {__version__}\n"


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
    assert not imported & {"pandas", "scipy", "geopandas", "shapely", "rich", "typer", "numba"}
