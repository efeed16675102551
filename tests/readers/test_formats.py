"""The files of statistics packages, web pages, TopoJSON and shapefiles in code pages."""

import io
import json
import shutil
import subprocess
from datetime import date

import geopandas
import pandas as pd
import pyreadstat
import pytest
import shapely

from tests.readers.reading import CASES, TABLE, assert_is_table, assert_names, cases, read, refusal, warned

FRAME = pd.read_csv(io.StringIO(TABLE))
PAGE = FRAME.to_html(index=False)
PERSONS = pd.DataFrame({"x": [1.0, 2.0, 3.0], "y": [5.0, 6.0, 8.0], "status": [1, 2, 2]})
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
MARCH = date(2024, 3, 1)


@pytest.mark.parametrize("ending", WRITERS)
def test_statistics_files_under_any_ending(tmp_path, ending):
    WRITERS[ending](FRAME, str(tmp_path / "table.dat"))
    assert_is_table(read(tmp_path, tmp_path / "table.dat"))
    (tmp_path / f"cut.{ending}").write_bytes((tmp_path / "table.dat").read_bytes()[:150])
    assert_names(refusal(tmp_path, tmp_path / f"cut.{ending}"), f"cut.{ending}", "cannot be read")


@pytest.mark.parametrize(
    ("ending", "spelling", "number"),
    [
        ("dta", "%td", (MARCH - date(1960, 1, 1)).days),
        ("dta", "%tm", 64 * 12 + 2),
        ("xpt", "DATE9.", (MARCH - date(1960, 1, 1)).days),
        ("xpt", "MONYY7.", (MARCH - date(1960, 1, 1)).days),
        ("sav", "MOYR8", (MARCH - date(1582, 10, 14)).days * 86_400),
    ],
)
def test_each_package_counts_its_dates_in_its_own_way(tmp_path, ending, spelling, number):
    path = tmp_path / f"table.{ending}"
    WRITERS[ending](FRAME.assign(date=float(number)), str(path), variable_format={"date": spelling})
    assert set(read(tmp_path, path, time={"unit": "month"}).data_sets[0].cases.day) == {MARCH.toordinal()}


@pytest.mark.parametrize("ending", ["dta", "sav"])
def test_value_labels(tmp_path, ending):
    path = tmp_path / f"table.{ending}"
    WRITERS[ending](PERSONS, str(path), variable_value_labels={"status": {1: "mild", 2: "grave"}})
    ordinal = read(tmp_path, path, model="ordinal", columns={"category": "status"})
    assert ordinal.data_sets[0].categories == ("mild", "grave")
    options = {"model": "bernoulli", "columns": {"cases": "status"}}
    assert_names(refusal(tmp_path, path, **options), "'mild'", "'grave'", "case_label")
    for label in ("grave", "2"):
        assert sum(cases(read(tmp_path, path, **options, read={"case_label": label})).values()) == 2


def test_labels_on_0_and_1_are_shown(tmp_path):
    path = tmp_path / "table.dta"
    labels = {"cases": {0: "ill", 1: "well"}}
    pyreadstat.write_dta(PERSONS.assign(cases=[0, 1, 1]), str(path), variable_value_labels=labels)
    assert "1 for 'well'" in warned(read(tmp_path, path, model="bernoulli", columns={"cases": "cases"}))


def test_a_code_for_missing_is_no_count(tmp_path):
    pyreadstat.write_sav(FRAME, str(tmp_path / "table.sav"), missing_ranges={"cases": [12]})
    assert_names(refusal(tmp_path, tmp_path / "table.sav"), "row 3", "empty")


def test_files_that_r_writes(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    (tmp_path / "table.csv").write_text(TABLE)
    script = """d = read.csv("table.csv", stringsAsFactors = TRUE); d$date = as.Date("2024-03-01"); f = function(x) x
    saveRDS(d, "plain.rds"); save(d, f, file = "space.RData", compress = "xz", version = 2)
    saveRDS(list(one = d, two = d[1:2, ]), "list.rds")
    d$date = as.POSIXct("2024-03-01 00:30", tz = "Asia/Seoul"); saveRDS(d, "zone.rds")
    d$date = as.POSIXlt(d$date); saveRDS(d, "clock.rds"); saveRDS(1:3, "vector.rds")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for name in ("plain.rds", "space.RData", "zone.rds", "clock.rds"):
        study = read(tmp_path, tmp_path / name, time={"unit": "day"})
        assert_is_table(study)
        assert study.period.start == MARCH.toordinal()
    assert_names(refusal(tmp_path, tmp_path / "list.rds"), "'one'", "'two'", "sheet")
    assert_is_table(read(tmp_path, tmp_path / "list.rds", read={"sheet": "one"}))
    assert "no data frame" in refusal(tmp_path, tmp_path / "vector.rds")


@pytest.mark.parametrize(
    "page",
    [
        PAGE.encode("utf-16"),
        f"<html><table><tr><td>Report</td></tr></table>{PAGE}<p>Source: us".encode(),
        f"Cases by town<br><center>{PAGE}".encode(),
        PAGE.replace("</td>", "").replace("<td>12", "<td>12<sup>1</sup>").encode(),
        PAGE.replace("</tbody>", "<tr><td colspan=5>Source: us</td></tr></tbody>").encode(),
        b"MIME-Version: 1.0\nContent-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n"
        + PAGE.replace("=", "=3D").replace("25000", "25=\n000").encode(),
    ],
    ids=range(6),
)
def test_a_web_page_named_xls(tmp_path, page):
    (tmp_path / "table.xls").write_bytes(page)
    assert_is_table(read(tmp_path, tmp_path / "table.xls"))


def test_a_web_page_that_was_cut_off(tmp_path):
    assert "export finished" in refusal(tmp_path, PAGE[: PAGE.index("<td>C")])


def test_topojson(tmp_path):
    squares = [[[10 * n, 0], [10, 0], [0, 10], [-10, 0], [0, -10]] for n in range(3)]
    shapes = [{"type": "Polygon", "arcs": [[n]], "id": name} for n, name in enumerate("ABC")]
    objects = {"towns": {"type": "GeometryCollection", "geometries": shapes}}
    transform = {"scale": [0.01, 0.01], "translate": [8, 50]}
    path = tmp_path / "map.json"
    path.write_text(json.dumps({"type": "Topology", "transform": transform, "arcs": squares, "objects": objects}))
    study = read(tmp_path, CASES, geography=path)
    assert cases(study) == {"A": 5, "B": 0, "C": 12}
    assert study.places.shapes[2].bounds == pytest.approx((8.2, 50, 8.3, 50.1))


@pytest.mark.parametrize(
    ("encoding", "word", "declared"),
    [
        ("cp949", "서울", "949"),
        ("cp1251", "Тула", "ANSI 1251"),
        ("cp932", "東京", "Windows-31J"),
        ("cp866", "Тула", 0x65),
    ],
)
def test_a_shapefile_declares_its_code_page(tmp_path, encoding, word, declared):
    ids = [word + letter for letter in "ABC"]
    path = tmp_path / "map.shp"
    points = shapely.points(FRAME.x * 1000, FRAME.y * 1000)
    geopandas.GeoDataFrame(FRAME.assign(id=ids), geometry=points, crs=32633).to_file(path, encoding=encoding)
    if isinstance(declared, str):
        path.with_suffix(".cpg").write_text(declared)
    else:
        path.with_suffix(".cpg").unlink()
        raw = path.with_suffix(".dbf").read_bytes()
        path.with_suffix(".dbf").write_bytes(raw[:29] + bytes([declared]) + raw[30:])
    assert list(read(tmp_path, path).places.ids) == ids


@pytest.mark.parametrize(("encoding", "word"), [("cp949", "환자수"), ("gbk", "病例数"), ("cp1251", "случаи")])
def test_the_names_of_the_columns_settle_the_code_page(tmp_path, encoding, word):
    study = read(
        tmp_path, TABLE.replace("cases", word).replace("A,", f"{word},").encode(encoding), columns={"cases": word}
    )
    assert study.places.ids[0] == word and not study.warnings
