import hashlib
import shutil
from contextlib import suppress
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as effort
from hypothesis import strategies as st

from satwrap import batch
from satwrap.core.degrees import looks_like_degrees
from satwrap.core.errors import InputError
from satwrap.core.study import KnownRisk
from satwrap.engine.cells import tabulate
from satwrap.satscan import records
from satwrap.satscan.dates import parse_date
from satwrap.satscan.dbase import Field
from satwrap.satscan.inputs import read_study
from satwrap.satscan.keys import settings_from_prm
from satwrap.satscan.prm import read_prm
from tests.satscan.dbase_writer import write_dbase
from tests.satscan.folders import DAILY, FILES, study_of, write_folder

NEW_YEAR = date(2024, 1, 1).toordinal()
NETWORK = {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "a.ntk"}
NEIGHBOURS = {"UseNeighborsFile": "y", "NeighborsFilename": "a.nbr"}
RISKS = {"UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "a.adj"}


def counts_by_id(study):
    cases = study.data_sets[0].cases
    return {study.places.ids[place]: count for place, count in zip(cases.place, cases.count, strict=True)}


@pytest.mark.parametrize(
    "content",
    [
        "01 5\n02 1",
        "\r\n 01\t5 \r\n\r\n02   1.0\r\n\x1a",
        "01 5\r02 1\r",
        '"01" "5"\n"02" 1\n',
        "01\xa05\n02 1\n".encode("utf-8-sig"),
        "01 5\n02 1\n".encode("utf-16"),
    ],
)
def test_spellings_of_one_case_file(tmp_path, content):
    study = study_of(tmp_path, {"a.cas": content})
    assert (counts_by_id(study), study.warnings) == ({"01": 5, "02": 1}, ())
    digest = hashlib.sha256((tmp_path / "a.cas").read_bytes()).hexdigest()
    assert study.checksums[str((tmp_path / "a.cas").resolve())] == digest


@pytest.mark.parametrize("name", FILES)
def test_an_undeclared_header_is_left_out_with_a_warning(tmp_path, name):
    study = study_of(tmp_path, {name: "id one two\n" + FILES[name]})
    assert counts_by_id(study) == {"01": 5, "02": 1}
    assert study.warnings == (f"{name}, line 1 is taken for a header, and left out.",)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"a.cas": "01 5\n\n02 <5"}, {}, r"a.cas, line 3: the count '<5'"),
        ({"a.cas": "01 NA\n02 1"}, {}, r"line 1: the count 'NA'"),
        ({"a.cas": "01 many\n02 1"}, {}, r"line 1: the count 'many'"),
        ({"a.cas": "01 1_0"}, {}, "the count '1_0'"),
        ({"a.cas": "1 5"}, {}, "'1' is not on the map.*the map has '01'"),
        ({"a.cas": "01,5\n02,1"}, {}, "CaseFile-SourceDelimiter=,"),
        ({"a.cas": "01 5 2000"}, {}, "1 covariate column.*set PrecisionCaseTimes"),
        ({"a.cas": "01 0"}, {}, "has no cases"),
        ({"a.cas": b"PK\x03\x04\0"}, {}, "a workbook"),
        ({"a.cas": "01 5 2024/1/11"}, DAILY, "'2024/1/11' is not from StartDate"),
        ({"a.cas": "01 5 05.01.2024"}, DAILY, "read month first"),
        ({"a.cas": "5 01"}, {}, "must be its first column"),
        ({"a.cas": "01 5 2024/1"}, DAILY, "'2024/1' names no day"),
        ({"a.cas": "01 5 13/1/2024"}, DAILY, "'13/1/2024' is not a date"),
        ({"a.pop": "02 2000 9"}, {}, "'01' has cases but no population"),
        (
            {"a.pop": "01 2000 1,200\n02 2000 -1"},
            {},
            r"(?s)line 1: the population '1,200'.*line 2: the population '-1'",
        ),
        ({"a.cas": "01 1 f", "a.pop": "01 2000 9 F"}, {}, "covariates that begin 'f'"),
        ({"a.geo": "01 0 0\n02 1 1\n01 2 2"}, {}, "line 3: location '01' has other coordinates"),
        ({"a.geo": "01 0 0\n02 1\n03 1 1"}, {}, r"line 2: the coordinate \(missing\)"),
        ({"a.geo": "01 127 37\n02 1 1"}, {"CoordinatesType": 1}, "latitude '127'.*latitude before longitude"),
        ({"a.cas": "01 1 low\n02 1 2"}, {"ModelType": 3}, "ordinal category 'low'"),
        ({"a.cas": "01 1 0 0\n02 1 3 2"}, {"ModelType": 4}, "(?s)flag '2'.*survival time '0'"),
        ({"a.cas": "01 1 2 1\n02 1 3"}, {"ModelType": 5}, r"weight \(missing\)"),
        ({"a.cas": "01 1 2 1 7"}, {"ModelType": 5}, "covariates in the normal model"),
        ({"a.nbr": "01 02\n02 03 02"}, NEIGHBOURS, "line 2: the list of '02' holds a location twice"),
        ({"a.ntk": "01 02 1\n01 02 2\n03"}, NETWORK, "line 2.*another length"),
        ({}, {"CaseFile3": "a.cas"}, "needs CaseFile2"),
    ],
)
def test_a_fault_is_told_with_its_place(tmp_path, files, keys, message):
    with pytest.raises(InputError, match=message):
        study_of(tmp_path, files, **keys)


def test_relaxed_checks_leave_rows_out_and_say_so(tmp_path):
    cases = "01 5 2024/1/2\n99 1 2024/1/2\n02 1 2023/1/2\n"
    study = study_of(tmp_path, {"a.cas": cases}, **DAILY, StudyPeriodCheckType=1, GeographicalCoordinatesCheckType=1)
    assert counts_by_id(study) == {"01": 5}
    assert [warning[-7:] for warning in study.warnings] == ["line 2.", "line 3."]


@pytest.mark.parametrize(
    ("text", "part", "day"),
    [
        ("2024-02-29", "first", "2024-02-29"),
        ("2/3/2024", "first", "2024-02-03"),
        ("24.2.3", "first", "2024-02-03"),
        ("2/2024", "last", "2024-02-29"),
        ("2024/2", "middle", "2024-02-15"),
        ("2024", "middle", "2024-07-01"),
    ],
)
def test_dates(text, part, day):
    assert parse_date(text, generic=False, part=part, century=2000)[0] == date.fromisoformat(day).toordinal()


def test_categories_are_in_numerical_order_only_if_ordinal(tmp_path):
    files = {"a.cas": "01 1 10\n02 2 9\n03 3 9.0\n03 0 4\n01 1 -1"}
    ordinal = study_of(tmp_path, files, ModelType=3).data_sets[0]
    assert [float(name) for name in ordinal.categories] == [-1, 9, 10]
    assert ordinal.cases.category.tolist() == [2, 1, 1, 0]
    assert study_of(tmp_path, files, ModelType=7).data_sets[0].categories == ("-1", "10", "9", "9.0")


def test_strata_are_numbered_alike_in_cases_and_census(tmp_path):
    files = {"a.cas": "01 1 m old\n02 1 f old", "a.pop": "02 2000 5 f old\n01 2000 5 m young\n01 2000 5 m old"}
    data = study_of(tmp_path, files).data_sets[0]
    assert data.cases.stratum.tolist() == data.census.stratum[[2, 0]].tolist()
    assert len(set(data.census.stratum)) == 3


def test_further_data_sets_and_an_empty_one(tmp_path):
    files = {"b.cas": "", "c.cas": "03 2"}
    study = study_of(
        tmp_path, files, CaseFile2="b.cas", CaseFile3="c.cas", PopulationFile2="a.pop", PopulationFile3="a.pop"
    )
    assert [(data.name, data.cases.count.sum()) for data in study.data_sets] == [("Data Set #1", 6), ("Data Set #3", 2)]
    assert "Data Set #2 has no cases" in study.warnings[0]


@pytest.mark.parametrize(("last", "weight", "warnings"), [(10, 1, 0), (12, 1.5, 1)])
def test_daily_populations_past_the_end_inflate_the_last_day_as_in_satscan(tmp_path, last, weight, warnings):
    people = "".join(f"01 2024/1/{day} 100\n" for day in range(1, last + 1))
    study = study_of(tmp_path, {"a.cas": "01 1 2024/1/1", "a.pop": people}, **DAILY)
    expected = tabulate(study, settings_from_prm(read_prm(tmp_path / "a.prm"))[0]).tallies[0].size[:, 0]
    assert expected / expected[0] == pytest.approx([*[1] * 9, weight])
    assert len(study.warnings) == warnings


def test_known_risks(tmp_path):
    files = {"a.cas": "01 1 2024/1/1", "a.adj": "02 1.5\nALL 2 2024/1/3 2024/1/4"}
    assert study_of(tmp_path, files, **DAILY, **RISKS).known_risks == (
        KnownRisk(1, 1.5, NEW_YEAR, NEW_YEAR + 9),
        KnownRisk(None, 2, NEW_YEAR + 2, NEW_YEAR + 3),
    )


def test_a_network_orders_by_the_first_path_found(tmp_path):
    lists = study_of(tmp_path, {"a.ntk": "01 02 1\n02 03 1\n01 03 9\n03 01 5\n04"}, **NETWORK).places.neighbours
    assert lists.starts.tolist() == [0, 3, 6, 9, 10]
    assert lists.places.tolist() == [0, 1, 2, 1, 0, 2, 2, 1, 0, 3]
    assert lists.distances[:3].tolist() == [0, 1, 7]
    measured = study_of(tmp_path, {"a.ntk": "01 02\n01 03"}, **NETWORK).places.neighbours
    assert measured.distances[3:6].tolist() == [0, 1000, 3000]


def test_a_csv_through_field_maps(tmp_path):
    table = 'title\nx;name;y\n0;"St ""A""; north";0\n5;B;1\n'
    source = {"SourceType": 0, "SourceDelimiter": ";", "SourceSkip": 1, "SourceFirstRowHeader": "y"}
    maps = {"CaseFile": "2,oneCount,", "CoordinatesFile": "2,1,3", "PopulationFile": "2,unspecifiedPopDate,oneCount"}
    keys = {f"{file}-{name}": value for file in maps for name, value in source.items()}
    keys |= {f"{file}-SourceFieldMap": fields for file, fields in maps.items()} | dict.fromkeys(maps, "t.csv")
    study = study_of(tmp_path, {"t.csv": table}, **keys)
    assert counts_by_id(study) == {'St "A"; north': 1, "B": 1}
    assert study.places.coordinates.tolist() == [[0, 0], [5, 1]]


def test_dbase_and_shapefile_sources(tmp_path):
    import geopandas
    import shapely

    squares = [shapely.box(10, 50, 12, 52), shapely.box(12, 50, 14, 52)]
    geopandas.GeoDataFrame({"n": [3, 4]}, geometry=squares, crs=4326).to_file(tmp_path / "m.shp")
    write_dbase(tmp_path / "c.dbf", [Field("day", "D", 8), Field("id", "C", 9)], [["20240103", "location2"]])
    study = study_of(
        tmp_path,
        **DAILY,
        CaseFile="c.dbf",
        CaseFile__SourceType=1,
        CaseFile__SourceFieldMap="2,oneCount,1",
        CoordinatesType=1,
        CoordinatesFile="m.shp",
        CoordinatesFile__SourceType=2,
        CoordinatesFile__SourceFieldMap="generatedId,shapeY,shapeX",
        PopulationFile="m.shp",
        PopulationFile__SourceType=2,
        PopulationFile__SourceFieldMap="generatedId,unspecifiedPopDate,1",
    )
    assert study.places.coordinates.tolist() == [[51, 11], [51, 13]]
    assert (counts_by_id(study), study.data_sets[0].cases.day.tolist()) == ({"location2": 1}, [NEW_YEAR + 2])
    assert study.data_sets[0].census.count.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("points", "warns"),
    [
        ([[126.91, 37.52], [127.13, 37.61]], True),
        ([[51.51, -0.12], [53.48, 1.24]], True),
        ([[950.12, 1940.5], [961.3, 1951.7]], False),
        ([[0.13, 0.21], [9.72, 8.41]], False),
        ([[30, 40], [31, 41]], False),
    ],
)
def test_degrees_are_noticed(points, warns):
    assert (looks_like_degrees(np.array(points, float), fix="") is not None) == warns


@given(st.lists(st.lists(st.text("ab1é.", min_size=1, max_size=20), max_size=4), max_size=12), st.sampled_from(" ,"))
def test_splitting_equals_the_plain_way_across_blocks(monkeypatch, rows, delimiter):
    monkeypatch.setattr(records, "_BLOCK", 16)
    found = records.from_text("t", "\n".join(map(delimiter.join, rows)).encode(), delimiter)
    assert found.line.tolist() == [number for number, row in enumerate(rows, 1) if row]
    for index in range(4):
        column = found.column(index)
        assert [column.words[code] for code in column.codes] == [[*row, *[""] * 4][index] for row in rows if row]


CELLS = st.sampled_from(
    [*"012", "01", "02", "All", "x", '"', '""', ",", "-1", "1e308", "nan", "2024/1/2", "2024", "é", "\0"]
)
TEXTS = st.lists(st.lists(CELLS, max_size=6).map(" ".join), max_size=3).map("\n".join) | st.binary(max_size=20)
DATED = {"a.cas": "01 1 2024/1/1\n02 2 2024/1/9\n"}
SETUPS = [
    *(("a.cas", {}, {"ModelType": model, "ControlFile": "a.cas"}) for model in (0, 1, 3, 4, 5, 7)),
    ("a.cas", DATED, DAILY | {"ModelType": 2}),
    ("a.cas", {}, {"CaseFile-SourceDelimiter": ",", "CaseFile-SourceFieldMap": "generatedId,2"}),
    ("a.cas", {}, {"CaseFile-SourceType": 1}),
    ("a.geo", {}, {}),
    ("a.pop", DATED, DAILY),
    ("a.adj", DATED, DAILY | RISKS),
    ("a.ntk", {}, NETWORK),
    ("a.nbr", {}, NEIGHBOURS),
    ("a.grd", {}, {"UseGridFile": "y", "GridFile": "a.grd"}),
    ("a.max", {}, {"UseMaxCirclePopulationFileOption": "y", "MaxCirclePopulationFile": "a.max"}),
]


@pytest.mark.filterwarnings("error")
@effort(max_examples=200)
@given(st.sampled_from(SETUPS), TEXTS, st.booleans())
def test_any_file_gives_a_study_or_an_input_error(tmp_path, setup, content, appended):
    name, files, keys = setup
    if appended and isinstance(content, str):
        content = (FILES | files).get(name, "") + content
    prm = read_prm(write_folder(tmp_path, files | {name: content}, **keys))
    with suppress(InputError):
        settings = settings_from_prm(prm)[0]
        tally = tabulate(read_study(prm, settings), settings).tallies[0]
        assert np.isfinite(tally.counts).all()
        assert 0 < tally.size.sum() < np.inf


def test_satscans_samples_run_unedited_from_a_copy(shared, tmp_path):
    for folder in ("satscan-samples", "ny-leukemia"):
        shutil.copytree(shared / "reference" / "data" / folder, tmp_path / folder, copy_function=shutil.copyfile)
        (tmp_path / folder).chmod(0o755)
    files = sorted(tmp_path.glob("*/*.prm"))
    assert len(files) == 8
    for path in files:
        assert "CLUSTERS DETECTED" in batch.run(path, {"MonteCarloReps": "0"}).report.read_text(encoding="utf-8")


def test_a_location_at_latitude_0_and_longitude_0_gets_a_warning(tmp_path):
    for first, is_lost in (("0 0", True), ("40.4 -73.4", False)):
        study = study_of(tmp_path, {"a.geo": f"01 {first}\n02 40.5 -73.5\n03 40.6 -73.6\n"}, CoordinatesType="1")
        assert any("longitude 0" in warning for warning in study.warnings) == is_lost
