import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satwrap.core.errors import InputError
from satwrap.satscan.dbase import Field, read_dbase
from tests.satscan.dbase_writer import write_dbase

FIELDS = [Field("ID", "C", 8), Field("RATE", "N", 12, 6), Field("KEPT", "L", 1)]
ROWS = [("007", 1.5, True), ("Zürich", None, False), ("far too long", 12345678.25, True), ("big", 1e30, False)]


@pytest.fixture
def table(tmp_path):
    write_dbase(tmp_path / "table.dbf", FIELDS, ROWS)
    return tmp_path / "table.dbf"


def test_what_is_written_is_read_back(table):
    fields, rows = read_dbase(table)
    assert fields == FIELDS
    assert rows[:3] == [["007", "1.500000", "T"], ["Zürich", "", "F"], ["far too", "12345678.250", "T"]]
    assert float(rows[3][1]) == 1e30


def test_gdal_reads_the_same_values(table):
    frame = pyogrio.read_dataframe(table, encoding="utf-8")
    assert frame["ID"].tolist() == ["007", "Zürich", "far too", "big"]
    assert frame["RATE"].fillna(-1).tolist() == [1.5, -1, 12345678.25, 1e30]


def test_deleted_records_are_left_out(table):
    table.write_bytes(table.read_bytes().replace(b" 007", b"*007"))
    assert [row[0] for row in read_dbase(table).rows] == ["Zürich", "far too", "big"]


@pytest.mark.parametrize(("declared", "expected"), [(None, "Zürich"), ("1251", "Zьrich"), ("88591", "Zürich")])
def test_the_encoding_is_that_of_the_cpg_file_or_the_first_that_fits(table, declared, expected):
    table.write_bytes(table.read_bytes().replace("Zürich".encode(), b"Z\xfcrich "))
    if declared:
        table.with_suffix(".cpg").write_text(declared, encoding="ascii")
    assert read_dbase(table).rows[1][0] == expected


def test_a_cut_file_is_refused(table):
    table.write_bytes(table.read_bytes()[:-10])
    with pytest.raises(InputError, match="announces 4 records"):
        read_dbase(table)


@given(st.dictionaries(st.integers(0, 200), st.integers(0, 255), max_size=6))
def test_a_damaged_file_gives_a_table_or_our_own_error(tmp_path_factory, changes):
    path = tmp_path_factory.mktemp("dbase") / "table.dbf"
    write_dbase(path, FIELDS, ROWS)
    path.write_bytes(bytes(changes.get(at, byte) for at, byte in enumerate(path.read_bytes())))
    try:
        fields, rows = read_dbase(path)
    except InputError as error:
        assert "table.dbf" in str(error)
    else:
        assert all(len(row) == len(fields) for row in rows)
