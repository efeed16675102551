import os
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import satwrap
from satwrap import rsatscan as rs
from satwrap.compat.rsatscan.defaults import RELEASES
from satwrap.satscan.prm import read_prm
from tests.conftest import ROOT

OUTBREAK = {"01", "02", "05"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def defaults():
    rs.ss_options(reset=True)


@pytest.fixture
def surveillance(tmp_path, monkeypatch):
    """Sixteen places over four weeks, with an outbreak in three of them in the last three days."""
    random = np.random.default_rng(4)
    ids = [f"{number:02}" for number in range(1, 17)]
    north, east = np.divmod(np.arange(16), 4) + random.uniform(0, 0.2, (2, 16))
    places = pd.DataFrame({"id": ids, "lat": 50 + north / 100, "lon": 8 + east / 64, "people": 1000})
    cases = pd.MultiIndex.from_product([ids, pd.date_range("2024-03-01", periods=28)], names=["id", "date"])
    cases = cases.to_frame(index=False)
    cases.insert(1, "cases", random.poisson(1 + 9 * (cases.id.isin(OUTBREAK) & (cases.date > "2024-03-25"))))
    places.to_csv(tmp_path / "places.csv", index=False)
    cases.to_csv(tmp_path / "cases.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


@pytest.fixture
def twin(surveillance):
    """The names that the page's Python pipeline leaves."""
    names = {}
    exec(blocks("satscan/rsatscan.md", "python")[0], names)
    return names


@pytest.fixture(scope="session")
def rscript():
    def run(script):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        Path("script.R").write_text(script, encoding="utf-8")
        subprocess.run(["Rscript", "script.R"], check=True, capture_output=True, env=os.environ | {"PATH": path})

    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(rsatscan)"], capture_output=True).returncode
    ):
        pytest.skip("R with rsatscan is not installed")
    return run


def test_the_python_twin_finds_the_outbreak_and_one_more_call_chooses_the_size(twin):
    result = twin["result"]
    assert set(twin["members"].LOC_ID) == OUTBREAK
    assert twin["alerts"].START_DATE.tolist() == ["2024/3/26"]
    assert (result.shapeclust.crs, len(result.shapeclust), len(result["rr"])) == ("EPSG:4326", len(result.col), 16)
    assert result.llr is None
    assert "Prospective Space-Time" in result.summary()
    assert "MaxTemporalSize=7" in result.prm
    assert {path.suffix for path in Path(twin["folder"]).iterdir()} == {".prm", ".cas", ".pop", ".geo"}
    exec(blocks("satscan/rsatscan.md", "python")[1], twin)
    locations = twin["chosen"].locations
    assert twin["chosen"].criterion == "gini"
    assert twin["chosen"].chosen_size <= 20
    assert set(locations.id[locations.cluster.notna()]) == OUTBREAK


def test_the_r_twin_agrees_and_can_choose_the_size(twin, rscript):
    _, check, select, pipeline = blocks("satscan/rsatscan.md", "r")
    again = 'write.ss.prm(folder, "run"); result <- satscan(folder, "run", dirname(program), basename(program))'
    save = 'write.csv(result$col, "col.csv")'
    rscript("\n".join([pipeline, check, save, select, again, check, 'writeLines(result$main, "main.txt")']))
    from_r = pd.read_csv("col.csv", dtype={"LOC_ID": str}, index_col=0).reset_index(drop=True)
    pd.testing.assert_frame_equal(from_r, twin["result"].col, check_dtype=False)
    size = rs.choose_size(twin["folder"], "run", criterion="gini").chosen_size
    assert re.search(rf"Chosen size\.+: {size:g}\b", Path("main.txt").read_text(encoding="utf-8"))


def test_both_engines_return_the_same_parts(twin, satscan_bin):
    where = (twin["folder"], "run", satscan_bin.parent, satscan_bin.name)
    ours = twin["result"]
    theirs = rs.satscan(*where)
    for part in ("col", "gis", "rr", "sci"):
        tables = (run[part].drop(columns=["P_VALUE", "RECURR_INT"], errors="ignore") for run in (ours, theirs))
        top = (table.query("CLUSTER == 1") if "CLUSTER" in table else table for table in tables)
        pd.testing.assert_frame_equal(*top, rtol=1e-5)
    assert ours.shapeclust.geometry[0].bounds == pytest.approx(theirs.shapeclust.geometry[0].bounds)
    choices = [rs.choose_size(*where, criterion="gini", engine=engine) for engine in ("python", None)]
    assert [choice.settings.engine for choice in choices] == ["python", "satscan"]
    assert choices[0].chosen_size == choices[1].chosen_size


@pytest.mark.parametrize("engine", ["python", "satscan"])
def test_a_failed_run_raises_and_leaves_no_stale_table(twin, engine, request):
    if engine == "satscan":
        request.getfixturevalue("satscan_bin")
    folder = Path(twin["folder"])
    rs.satscan(folder, "run", cleanup=False, engine=engine)
    assert (folder / "run.gis.dbf").exists()
    (folder / "run.cas").write_text("nowhere 1 2024/3/1\n")
    with pytest.raises(satwrap.SatwrapError, match="nowhere"):
        rs.satscan(folder, "run", engine=engine)
    assert not (folder / "run.gis.dbf").exists()


def test_a_wrong_program_is_an_error(tmp_path):
    with pytest.raises(satwrap.InputError, match="no program SaTScanBatch"):
        rs.satscan(tmp_path, "run", tmp_path)


def settings_by_section(lines):
    section = None
    found = set()
    for line in lines:
        if line.startswith("["):
            section = line
        elif line and not line.startswith(";"):
            name, _, value = line.partition("=")
            found.add((section, name.lower(), value))
    return found


def test_each_versions_defaults_and_every_function_are_rsatscans(rscript, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    versions = [f"{major}.{minor}" for major, minor in RELEASES]
    dumps = [f'writeLines(ss.options(reset = TRUE, version = "{version}"), "{version}")' for version in versions]
    listing = 'for (f in ls("package:rsatscan")) if (is.function(get(f)))'
    listing += ' cat(f, names(formals(f)), "\\n", file = "api", append = TRUE)'
    rscript("\n".join(["library(rsatscan)", *dumps, listing]))
    for version in versions:
        theirs = Path(version).read_text().splitlines()
        assert settings_by_section(rs.ss_options(reset=True, version=version)) == settings_by_section(theirs)
    functions = [line.split() for line in Path("api").read_text().splitlines()]
    assert len(functions) == 15
    for name, *arguments in functions:
        code = getattr(rs, name.replace(".", "_")).__code__
        assert list(code.co_varnames[: code.co_argcount]) == arguments


def test_options(tmp_path):
    rs.ss_options({"EndDate": date(2024, 3, 1), "SpatialMaxima": [5, 12.5], "UseGridFile": True}, True, 9.4)
    rs.ss_options("ModelType=1")
    rs.ss_options_extra({"RandomSeed": np.int64(7)}, "run options")
    with pytest.warns(UserWarning, match="versions 9.5 to 10.3"):
        rs.ss_options({"RiskLimitHighClusters": "y"})
    rs.write_ss_prm(tmp_path, "x")
    prm = read_prm(tmp_path / "x.prm")
    names = ("EndDate", "SpatialMaxima", "UseGridFile", "ModelType", "RandomSeed", "ResultsFile", "Version")
    assert [prm[name] for name in names] == ["2024/3/1", "5,12.5", "y", "1", "7", "x.txt", "9.4.0"]
    for wrong in ({"invals": "ModelType"}, {"invals": {"ResultsTitle": "a\nb=c"}}, {"reset": True, "version": "new"}):
        with pytest.raises(satwrap.InputError):
            rs.ss_options(**wrong)


def test_frames_are_written_as_satscan_reads_them(tmp_path):
    frame = pd.DataFrame({"n": [2.0, np.nan], "day": pd.to_datetime(["2024-03-01", "2024-12-31"])}, ["007", "St Ives"])
    rs.write_cas(frame, tmp_path, "x", userownames=True)
    assert (tmp_path / "x.cas").read_text() == '007 2 2024/3/1\n"St Ives" NA 2024/12/31\n'
    rs.write_nbr(pd.DataFrame([[1, 2, 3], [2, 1, None]]), tmp_path, "x")
    assert [line.split() for line in (tmp_path / "x.nbr").read_text().splitlines()] == [["1", "2", "3"], ["2", "1"]]
    for wrong in (frame[["n"]], frame.n, [[1, 2]]):
        with pytest.raises(satwrap.InputError, match="write_geo needs"):
            rs.write_geo(wrong, tmp_path, "x")
