"""Tables without a header, as all of SaTScan's and FleXScan's are."""

import io

import pandas as pd
import pytest
import yaml

from satwrap.app.files.params_file import ParamsFile
from satwrap.app.files.workspace import StudyFolder
from satwrap.app.worker import proposing
from satwrap.readers.load import load_study
from satwrap.readers.proposal import propose
from satwrap.settings.params import load_params
from tests.readers.reading import PLACES, TABLE, assert_is_table, assert_names, cases, people, read, refusal, warned
from tests.surveillance import registry

BARE = TABLE.split("\n", 1)[1]
NO_HEADER = {"header": False}
VISITS = "A 1 2024-03-01\nA 4 2024-03-02\nB 2 2024-03-01\nC 7 2024-03-02\n"
POINTS = "A 40.5 -73.5\nB 40.6 -73.4\nC 40.7 -73.3\n"


def numbered(*roles):
    return {role: f"column_{number}" for number, role in enumerate(roles, 1)}


def saved(folder, name, text, **keys):
    (folder / name).write_text(text)
    return {"file": str(folder / name), "header": False, **keys}


@pytest.mark.parametrize("form", ["commas", "spaces", "lined up", "after empty lines", "workbook", "frame"])
def test_the_first_row_is_data(tmp_path, form):
    frame = pd.read_csv(io.StringIO(BARE), header=None)
    frame.to_excel(tmp_path / "book.xlsx", header=False, index=False)
    forms = {"commas": BARE, "spaces": BARE.replace(",", "  "), "after empty lines": f"\n\n{BARE}"}
    forms["lined up"] = BARE.replace(",", "\t").replace("B\t", "B\t\t").replace("12\t", "12 ")
    data = (forms | {"workbook": tmp_path / "book.xlsx", "frame": frame})[form]
    study = read(tmp_path, data, read=NO_HEADER, columns=numbered("id", "cases", "population", "x", "y"))
    assert_is_table(study)
    assert not study.warnings


def test_a_row_of_data_is_not_taken_for_the_names(tmp_path):
    options = {"model": "permutation", "geography": PLACES, "time": {"unit": "day"}}
    options["columns"] = {"id": "A", "cases": 1, "date": "2024-03-01"}
    assert_names(refusal(tmp_path, VISITS, **options), "row 1 looks like data", "`read.header`", "column_1")
    assert "`geography.header`" in refusal(tmp_path, TABLE, geography=POINTS)
    assert sum(cases(read(tmp_path, VISITS, read={"header": True}, **options)).values()) == 3


@pytest.mark.parametrize(
    ("text", "has_header"),
    [
        (VISITS, False),
        (BARE, False),
        ("1001,3,2019\n1003,0,2019\n1005,2,2020\n", False),
        ("Adams\t1\t1/2/24\nBerks\t1\t1/3/24\n", False),
        ("2A;4;\n01;3;5\n02;1;6\n2B;1;2\n03;1;1\n", False),
        ("A,case\nA,control\nB,case\nB,control\n", False),
        ("Gebiet,2019,2020\nNord,4,5\nSüd,6,7\n", True),
        ("Gebiet,2024-01-01,2024-01-08\nNord,4,5\nSüd,6,7\n", True),
        ("Gebiet,1,2,3\nNord,4,5,1\nSüd,6,7,2\n", True),
        ("Gebiet,2019,2020\nNord,1900,2300\nSüd,2000,2100\n", True),
        ("id,10,20\nNord,4,5\nSüd,6,7\n", True),
        ("0,1,2\n1001,4,500\n1003,6,700\n", True),
        ("Gebiet,0-4,5-9\nNord,4,5\nSüd,6,7\n", True),
        ("Ort,Befund\nNord,leicht\nOrt,Befund\nSüd,schwer\n", True),
    ],
)
def test_init_notices_the_lack_of_a_header(tmp_path, text, has_header):
    (tmp_path / "table.txt").write_text(text, encoding="utf-8")
    assert propose(tmp_path / "table.txt", "table.txt").read.get("header", True) == has_header


def test_init_reads_a_case_file_whole(run, tmp_path):
    (tmp_path / "visits.cas").write_text(VISITS)
    assert run("init", tmp_path, "--data", tmp_path / "visits.cas")[0] == 0
    keys = yaml.safe_load((tmp_path / "params.yaml").read_text(encoding="utf-8"))
    assert (keys["read"], keys["columns"]) == (NO_HEADER, numbered("id", "cases", "date"))


def test_each_table_has_its_own_column_2(tmp_path):
    data = "A 1 2020 1\nA 4 2020 2\nB 2 2020 1\nC 7 2020 2\n"
    census = "".join(f"{place} 2020 {100 * sex} {sex}\n" for place in "ABC" for sex in (1, 2))
    options = {
        "read": NO_HEADER,
        "geography": saved(tmp_path, "places.geo", POINTS, id="column_1"),
        "population": saved(tmp_path, "people.pop", census, date="column_2", population="column_3"),
        "columns": numbered("id", "cases", "date") | {"lat": "column_2", "lon": "column_3", "covariates": ["column_4"]},
    }
    study = read(tmp_path, data, **options)
    assert (cases(study), people(study)) == ({"A": 5, "B": 2, "C": 7}, dict.fromkeys("ABC", 300))
    assert study.places.coordinates[0].tolist() == [40.5, -73.5]
    assert people(read(tmp_path, data, where={"column_4": [2]}, **options)) == dict.fromkeys("ABC", 200)


def test_the_years_of_a_census_must_be_named(tmp_path):
    rows = "".join(f"{place} {year} 100\n" for place in "ABC" for year in (2010, 2020))
    census = saved(tmp_path, "people.pop", rows, id="column_1", population="column_3")
    assert "population: {date: column_2}" in refusal(tmp_path, "id,cases\nA,3\n", geography=PLACES, population=census)


def test_a_file_that_names_its_columns_says_so(tmp_path):
    pd.read_csv(io.StringIO(TABLE)).to_parquet(tmp_path / "table.parquet")
    assert "`read.header` has no effect" in warned(read(tmp_path, tmp_path / "table.parquet", read=NO_HEADER))


def test_watch_reads_one(tmp_path):
    columns = {"id": "column_2", "date": "column_3", "case_id": "column_4"}
    params = registry.write_registry(tmp_path, read=NO_HEADER, columns=columns, watch={"by": ["column_1"]})
    registry.cases().to_csv(tmp_path / "cases.csv", index=False, header=False)
    assert "person-0000" in registry.watch(params, 54).cases["column_4"].tolist()  # the first row


def test_the_app_starts_from_one_and_joins_another(tmp_path):
    (tmp_path / "visits.cas").write_text(VISITS)
    (tmp_path / "places.geo").write_text(POINTS)
    study = StudyFolder(tmp_path, tmp_path / "params.yaml")
    proposing.start(study, "visits.cas")
    params = ParamsFile(study)
    params.change({"geography.file": "places.geo"})
    params.change(proposing.link(study, "geography"))
    params.change({"columns.lat": "column_2", "columns.lon": "column_3"})
    assert cases(load_study(load_params(study.source))) == {"A": 5, "B": 2, "C": 7}
