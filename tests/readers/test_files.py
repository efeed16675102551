import datetime
import gzip
import hashlib
import io
import zipfile

import openpyxl
import pandas as pd
import pytest

from satwrap.readers.formats import files
from tests.readers.reading import PLACES, TABLE, assert_is_table, assert_names, cases, people, read, refusal, warned

HEADER, BODY = TABLE.split("\n", 1)
SAVED_AS = {
    "semicolons and decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs in UTF-16": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars": TABLE.replace(",", "|"),
    "aligned with spaces": TABLE.replace(",", "   "),
    "old Mac": TABLE.replace("\n", "\r"),
    "no last line end": TABLE.strip(),
    "separator line": "sep=;\n" + TABLE.replace(",", ";"),
    "titles": 'Cases,,,,\n"Exported on\nMonday",2024\n,,,,\n' + TABLE + ",,,,\n\n",
    "groups above the names": "Place,Counts,Counts,Centre,Centre\n" + TABLE,
    "gaps": TABLE.replace("\nB", "\n\n   \n,,,,\nB"),
    "header case": " ID ,CASES,Population, X,Y\n" + BODY,
    "spaces and quotes": TABLE.replace(",", ", ").replace("1200", '"1,200"'),
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "row names": "," + HEADER + "\n" + "".join(f"{n},{line}\n" for n, line in enumerate(BODY.splitlines())),
    "a note on two lines": HEADER + ",note\n" + BODY.replace("\n", ',"one,\ntwo"\n'),
    "thousands": TABLE.replace(",", ";").replace(".", ",").replace("1200", "1.200").replace("25000", "25\xa0000"),
    "gzip": gzip.compress(TABLE.encode()),
}


def frame():
    return pd.read_csv(io.StringIO(TABLE))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def cells():
    return [list(frame().columns), *frame().to_numpy().tolist()]


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_way_of_saving_gives_the_same_study(tmp_path, form):
    study = read(tmp_path, SAVED_AS[form])
    assert_is_table(study)
    assert study.warnings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["data.csv is empty"]),
        ("\n ,,\n", ["data.csv is empty"]),
        (HEADER, ["no rows"]),
        (TABLE.replace("1200", "1,200"), ["row 2 has 6 cells", "Quote"]),
        (TABLE.replace("\nB", '\n"B'), ["row 3", "quote"]),
        (HEADER + ",note\n" + BODY.replace("\n", ',"\n'), ["row 2", "quote"]),
        (BODY.split("\n")[0] + "\n" + TABLE.replace("A,", "D,"), ["row 1 looks like data"]),
        (TABLE.replace(",y\n", ",y,Cases\n"), ["several columns", "`Cases`"]),
        (TABLE + "D\n", ["row 5 (id D)"]),
        ("Title\n\n" + TABLE.replace("\nC,12", "\n\nC,?"), ["row 7 (id C)"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01\x02", ["not a text file"]),
        (b"PK\x03\x04 cut short", ["workbook"]),
        (b"PAR1 cut short", ["Parquet"]),
        (gzip.compress(TABLE.encode(), mtime=0)[:30], ["unpacked"]),
    ],
)
def test_broken_files_are_named(tmp_path, text, words):
    assert_names(refusal(tmp_path, text), "data.csv", *words)


def test_short_rows_get_a_warning(tmp_path):
    assert "fewer cells" in warned(read(tmp_path, HEADER + ",note\n" + BODY))


def test_a_named_separator(tmp_path):
    assert_is_table(read(tmp_path, TABLE.replace(",", "~"), read={"separator": "~"}))
    assert "read.separator" in refusal(tmp_path, TABLE, read={"separator": "~~"})


def test_a_code_page_is_assumed_aloud_or_named(tmp_path):
    raw = TABLE.replace("A,", "종로구,").encode("cp949")
    assert "Windows-1252" in warned(read(tmp_path, raw))
    assert "encoding" in refusal(tmp_path, raw, geography=PLACES.replace("A,", "종로구,"))
    assert read(tmp_path, raw, read={"encoding": "cp949"}).places.ids[0] == "종로구"


def test_parquet_and_frames(tmp_path):
    frame().astype({"id": "category"}).to_parquet(tmp_path / "a.parquet")
    assert_is_table(read(tmp_path, tmp_path / "a.parquet"))
    for form in (frame(), frame().set_index("id"), frame().astype(str), frame().convert_dtypes()):
        assert_is_table(read(tmp_path, form))
    assert_is_table(read(tmp_path, frame().astype({"id": "category", "cases": float}).reindex([0, 7, 1, 2])))


def test_a_frame_is_left_as_it_was_and_its_faults_have_positions(tmp_path):
    given = frame().astype({"cases": object})
    given.loc[1, "cases"] = "<5"
    before = given.copy()
    assert_names(refusal(tmp_path, given), "the data frame, position 1 (id B)", "'<5'")
    pd.testing.assert_frame_equal(given, before)


def test_a_workbook_with_a_title_and_numbers_stored_as_text(tmp_path):
    rows = cells()
    rows[1][3] = "310.5"
    rows[2][2] = "800"
    assert_is_table(read(tmp_path, workbook(tmp_path / "a.XLSX", one=[["Cases"], [], *rows, [None] * 5])))


def test_workbook_ids_and_dates(tmp_path):
    rows = [["id", "date"], [1001, datetime.datetime(2024, 3, 1, 14)], [1002, datetime.date(2024, 3, 4)]]
    places = "id,x,y\n01001,1,1\n01002,2,2\n"
    study = read(tmp_path, workbook(tmp_path / "a.xlsx", one=rows), model="permutation", geography=places, time={})
    assert cases(study) == {"01001": 1, "01002": 1}
    assert study.period.end == datetime.date(2024, 3, 4).toordinal()


def test_sheets_are_never_guessed(tmp_path):
    assert_is_table(read(tmp_path, workbook(tmp_path / "a.xlsx", notes=[["About this file"]], one=cells())))
    path = workbook(tmp_path / "b.xlsx", early=cells()[:3], late=cells())
    assert_names(refusal(tmp_path, path), "'early', 'late'", "sheet")
    assert_names(refusal(tmp_path, path, read={"sheet": "last"}), "no sheet 'last'", "'late'")
    assert_is_table(read(tmp_path, path, read={"sheet": "Late"}))


def test_one_workbook_for_cases_map_and_population(tmp_path):
    sheets = {name: [[row[n] for n in kept] for row in cells()] for name, kept in (("a", (0, 1)), ("b", (0, 2)))}
    path = workbook(tmp_path / "a.xlsx", **sheets, c=[[row[0], *row[3:]] for row in cells()])
    study = read(tmp_path, path, read={"sheet": "a"}, geography={"file": path, "layer": "c"}, population=path)
    assert_is_table(study)


def test_an_archive_is_unpacked_within_a_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("export/cases.csv", TABLE)
        archive.writestr("__MACOSX/export/._cases.csv", "\0")
    assert people(read(tmp_path, tmp_path / "a.zip"))["C"] == 25000
    monkeypatch.setattr(files, "MAX_UNPACKED", 10)
    assert "unpacks to more" in refusal(tmp_path, tmp_path / "a.zip")


def test_checksums(tmp_path):
    assert read(tmp_path, TABLE).checksums == {str(tmp_path / "data.csv"): hashlib.sha256(TABLE.encode()).hexdigest()}
    first, again, other = (read(tmp_path, one).checksums for one in (frame(), frame(), frame().assign(cases=1)))
    assert first == again != other


@pytest.mark.parametrize("options", [{"sheet": "Cases"}, {"date_format": "%d/%m/%Y"}])
def test_a_way_of_reading_that_cannot_apply_gets_a_warning(tmp_path, options):
    assert "has no effect" in warned(read(tmp_path, pd.read_csv(io.StringIO(TABLE)), read=options))
