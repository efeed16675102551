import os
import re
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap import batch
from satwrap.compat.writers.formats import text_table
from satwrap.core.errors import InputError
from satwrap.refine import refine
from satwrap.satscan.columns import TABLES, Layout, column
from satwrap.satscan.outputs import RecordedRun, read_report, read_shapes, read_table
from tests.recorded import FIXTURES, copy_of, drop_header

BOTH_FORMS = FIXTURES / "poisson-degrees-both"
DEGREES = Layout("poisson", spherical=True)
OLD_COLUMNS = ["SPAN", "POPULATION", "CLU_POP", "LOC_POP", "LOC_LAT", "LOC_LONG", "GINI_CLUST"]


def written(path, table, *, header, id_width=30):
    columns = [column(name, path.suffixes[0][1:], id_width=id_width, replicates=199) for name in table]
    path.write_text(text_table(columns, table.to_dict("records"), header=header), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def whole_run(tmp_path_factory):
    """A run with a main report, which the fixtures do not keep."""
    run = copy_of("poisson-degrees-both", tmp_path_factory.mktemp("run"))
    batch.run(run / "case.prm")
    (run / "case.prm").unlink()
    return run


@pytest.mark.parametrize("kind", TABLES)
def test_text_and_dbase_give_the_same_table(tmp_path, kind):
    text = read_table(BOTH_FORMS / f"out.{kind}.txt")
    pd.testing.assert_frame_equal(text, read_table(BOTH_FORMS / f"out.{kind}.dbf"), atol=0.0051)
    drop_header(bare := shutil.copyfile(BOTH_FORMS / f"out.{kind}.txt", tmp_path / f"out.{kind}.txt"))
    pd.testing.assert_frame_equal(text, read_table(bare, DEGREES))


def test_ids_are_text_and_counts_are_numbers():
    table = read_table(BOTH_FORMS / "out.rr.txt")
    assert table["LOC_ID"].tolist()[:2] == ["001", "002"]
    assert table["OBSERVED"].tolist() == np.loadtxt(FIXTURES / "data/poisson.cas")[:, 1].tolist()


@pytest.mark.parametrize("kind", ["col", "gis", "sci"])
@pytest.mark.parametrize("lacking", [1, 4, 6, 7])
def test_earlier_versions_are_known_by_their_columns(tmp_path, kind, lacking):
    old = read_table(BOTH_FORMS / f"out.{kind}.txt").drop(columns=OLD_COLUMNS[:lacking], errors="ignore")
    pd.testing.assert_frame_equal(read_table(written(tmp_path / f"a.{kind}.txt", old, header=False), DEGREES), old)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("blank", ["n/a", "   "])
def test_blank_cells_do_not_shift_their_neighbours(tmp_path, header, blank):
    table = read_table(BOTH_FORMS / "out.col.txt").assign(P_VALUE=np.nan)
    table.loc[1, ["LOC_ID", "REL_RISK"]] = "Ward 9", np.nan
    path = written(tmp_path / "a.col.txt", table, header=header)
    path.write_text(path.read_text(encoding="utf-8").replace("n/a", blank), encoding="utf-8")
    pd.testing.assert_frame_equal(read_table(path, DEGREES), table)


@given(
    st.lists(
        st.lists(st.text("aé서019.-", min_size=1, max_size=9), min_size=1, max_size=5).map(" ".join),
        min_size=3,
        max_size=3,
    ),
    st.booleans(),
    st.sampled_from(["col", "gis", "rr"]),
)
def test_ids_with_spaces_digits_and_accents_survive(tmp_path_factory, ids, header, kind):
    table = read_table(BOTH_FORMS / f"out.{kind}.txt")[:3].assign(LOC_ID=ids)
    width = max(30, *(len(name.encode()) for name in ids))
    path = written(tmp_path_factory.getbasetemp() / f"ids.{kind}.txt", table, header=header, id_width=width)
    pd.testing.assert_frame_equal(read_table(path, DEGREES), table)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: re.sub(" +", "\t", text).encode("utf-8-sig"),
        lambda text: re.sub(" +", " ", text).replace("\n", "\n\n").encode(),
    ],
)
def test_a_table_that_was_saved_again_reads_the_same(tmp_path, resave):
    (tmp_path / "a.col.txt").write_bytes(resave((BOTH_FORMS / "out.col.txt").read_text(encoding="utf-8")))
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.col.txt"), read_table(BOTH_FORMS / "out.col.txt"))


def test_a_table_that_does_not_fit_is_refused_with_its_line(tmp_path):
    lines = (BOTH_FORMS / "out.col.txt").read_text(encoding="utf-8").splitlines()
    (tmp_path / "cut.col.txt").write_text("\n".join([*lines[:2], lines[2][:200]]), encoding="utf-8")
    with pytest.raises(InputError, match="line 3"):
        read_table(tmp_path / "cut.col.txt")
    (tmp_path / "bare.col.txt").write_text("\n".join(lines[1:]), encoding="utf-8")
    with pytest.raises(InputError, match="no header"):
        read_table(tmp_path / "bare.col.txt")


def test_the_shapefile_has_each_clusters_outline_around_its_centre():
    shapes = read_shapes(BOTH_FORMS / "out.col.shp")
    assert shapes.crs == "EPSG:4326"
    centres = [[outline.centroid.y, outline.centroid.x] for outline in shapes.geometry]
    assert centres == pytest.approx(shapes[["LATITUDE", "LONGITUDE"]].to_numpy(), abs=2e-3)


def test_a_dbase_table_left_from_an_earlier_run_is_passed_over(tmp_path):
    run = RecordedRun.around(copy_of(BOTH_FORMS.name, tmp_path) / "out.gis.txt")
    for path, when in ((run.main.with_name("out.col.txt"), 5000), (run.main.with_name("out.col.dbf"), 5000)):
        os.utime(path, (when, when))
    assert run.path_of("col").suffix == ".dbf"
    os.utime(run.path_of("col"), (1000, 1000))
    assert run.path_of("col").suffix == ".txt"


def test_the_report_tells_what_the_tables_do(whole_run):
    report = read_report(whole_run / "out.txt")
    run = RecordedRun(whole_run / "out.txt")
    assert (report.model, report.direction, report.layout, report.reported_size) == ("poisson", "both", DEGREES, 50)
    assert report.members() == run.members()
    assert report.table()["LLR"].tolist() == pytest.approx(run.table("col")["LLR"].tolist(), abs=1e-6)


def test_every_recorded_report_gives_the_columns_of_its_tables(shared):
    reports = sorted(shared.glob("reference/cases/*/expected/out.txt"))
    assert reports
    for path in reports:
        report = read_report(path)
        listed = read_table(path.with_name("out.col.txt"))
        assert (report.layout.names("col"), len(report.clusters)) == (list(listed), len(listed)), path


def test_a_real_run_of_version_9(shared):
    run = RecordedRun.around(shared / "reference/data/us-state-lung/stateLung_output.gis.dbf")
    assert (run.report.version, run.report.numbers("total number of cases")) == ("9.4.4", [158006])
    assert run.report.members() == run.members()
    assert (len(run.null()), len(run.table("rr")), run.table("sci")["OBSERVED"][0]) == (999, 51, 90674)


DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 3, 40, 10**6]),
        st.binary(max_size=4)
        | st.sampled_from([b" ", b"\n", b"0", b"-", b"9e999", b"nan", b"n/a", b":", b"1." * 5000]),
    ),
    min_size=1,
    max_size=3,
)


def damaged(raw, damage):
    for share, length, new in damage:
        at = int(share * len(raw))
        raw = raw[:at] + new + raw[at + length :]
    return raw


@pytest.mark.parametrize("name", ["out.txt", "out.col.txt", "out.gis.txt", "out.llr.txt", "out.col.dbf", "out.gis.dbf"])
@given(damage=DAMAGE)
def test_a_damaged_file_gives_a_result_or_our_own_error(whole_run, tmp_path_factory, name, damage):
    folder = tmp_path_factory.mktemp("damaged")
    for path in {whole_run / "out.txt", *whole_run.glob(f"out.*{name[-4:]}")}:
        (folder / path.name).write_bytes(damaged(path.read_bytes(), damage if path.name == name else []))
    with suppress(InputError):
        assert len(refine(folder / name).mrcs) > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.sampled_from([".shp", ".shx", ".prj"]), DAMAGE)
def test_a_damaged_shapefile_gives_a_result_or_our_own_error(tmp_path_factory, suffix, damage):
    folder = tmp_path_factory.mktemp("damaged")
    for path in BOTH_FORMS.glob("out.col.*"):
        (folder / path.name).write_bytes(damaged(path.read_bytes(), damage if path.suffix == suffix else []))
    with suppress(InputError):
        assert len(read_shapes(folder / "out.col.shp")) == len(read_table(BOTH_FORMS / "out.col.dbf"))


def test_endings_in_capitals_are_found(tmp_path):
    shutil.copyfile(BOTH_FORMS / "out.col.dbf", tmp_path / "out.COL.DBF")
    shutil.copyfile(BOTH_FORMS / "out.gis.txt", tmp_path / "out.gis.TXT")
    run = RecordedRun.around(tmp_path / "out.gis.TXT")
    assert run.table("col")["NUMBER_LOC"].tolist() == [len(ids) for ids in run.members().values()]
