"""Columns that carry a type or a display format, and files that hold several tables."""

import io
import sqlite3
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest
import shapely

from tests.readers.reading import TABLE, assert_is_table, assert_names, cases, read, refusal, warned

FRAME = pd.read_csv(io.StringIO(TABLE))
MARCH = date(2024, 3, 1)
DAYS_FROM_1960 = (MARCH - date(1960, 1, 1)).days
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


def over(dates):
    return FRAME.merge(pd.DataFrame({"date": dates}), how="cross")


def period(study):
    return str(date.fromordinal(study.period.start)), str(date.fromordinal(study.period.end))


@pytest.mark.parametrize(
    ("frequency", "unit", "expected"),
    [
        ("D", "day", ("2024-01-03", "2024-01-04")),
        ("W-SUN", "week", ("2024-01-01", "2024-01-14")),
        ("W-SAT", "week", ("2023-12-31", "2024-01-13")),
        ("M", "month", ("2024-01-01", "2024-02-29")),
        ("Q-MAR", "quarter", ("2024-01-01", "2024-06-30")),
        ("Y", "year", ("2024-01-01", "2025-12-31")),
    ],
)
def test_periods_in_a_frame_or_in_parquet(tmp_path, frequency, unit, expected):
    frame = over(pd.period_range(pd.Timestamp("2024-01-03"), periods=2, freq=frequency))
    frame.to_parquet(tmp_path / "table.parquet")
    for data in (frame, tmp_path / "table.parquet"):
        assert period(read(tmp_path, data, time={"unit": unit})) == expected


def test_a_fiscal_year_is_not_taken_for_a_calendar_year(tmp_path):
    frame = over(pd.period_range("2024", periods=2, freq="Y-JUN"))
    assert "2023-07-01 to 2024-06-30" in refusal(tmp_path, frame, time={"unit": "year"})


@pytest.mark.parametrize(
    ("ending", "spelling", "number"),
    [
        ("xpt", "DTDATE9.", DAYS_FROM_1960 * 86_400 + 86_399),
        ("xpt", "E8601DN.", DAYS_FROM_1960 * 86_400),
        ("xpt", "DATETIME20.", DAYS_FROM_1960 * 86_400),
        ("xpt", "YYMMDD10.", DAYS_FROM_1960),
        ("dta", "%tcCCYY-NN-DD_HH:MM", DAYS_FROM_1960 * 86_400_000),
        ("sav", "DATETIME20", (MARCH - date(1582, 10, 14)).days * 86_400),
    ],
)
def test_one_impossible_date_is_a_fault_only_in_use(tmp_path, ending, spelling, number):
    path = tmp_path / f"table.{ending}"
    frame = FRAME.rename(columns={"population": "people"}).assign(date=float(number), seen=[number, 1e17, np.nan])
    WRITERS[ending](frame, str(path), variable_format={"date": spelling, "seen": spelling})
    study = read(tmp_path, path, columns={"population": "people"}, time={"unit": "day"})
    assert period(study) == (str(MARCH), str(MARCH))
    said = refusal(tmp_path, path, columns={"population": "people", "date": "seen"}, time={"unit": "day"})
    assert_names(said, "row 2", "row 3")


def test_odd_columns_of_parquet_or_a_frame_do_no_harm(tmp_path):
    odd = {
        "zone": pa.array([0, 1, 2], pa.timestamp("s", "No/Such_Zone")),
        "far": pa.array([2**62, -(2**62), None], pa.timestamp("us")),
        "nested": pa.array([[2**62], [], None], pa.list_(pa.timestamp("us"))),
        "endless": pa.array([2**31 - 1, -(2**31) + 1, 0], pa.date32()),
        "bytes": pa.array([b"\xff", b"", None]),
        "nothing": pa.nulls(3),
        "half": pa.array(np.array([1, 2, 4], np.float16)),
        "exact": pa.array([Decimal("1.5"), None, Decimal(3)], pa.decimal256(50, 2)),
    }
    pyarrow.parquet.write_table(pa.table({**FRAME.to_dict("list"), **odd}), tmp_path / "table.parquet")
    assert_is_table(read(tmp_path, tmp_path / "table.parquet"))
    frame = FRAME.assign(
        root=[1j, 2, 3],
        nested=[{"a": 1}, [2, 3], np.zeros(2)],
        huge=[10**30, 1, None],
        sparse=pd.arrays.SparseArray([0, 0, 1]),
        band=pd.cut(FRAME.cases, 2),
        stay=[timedelta(1), timedelta.max, None],
    )
    assert_is_table(read(tmp_path, frame))


def test_an_impossible_date_in_a_layer_is_a_fault_only_in_use(tmp_path):
    path = tmp_path / "table.gpkg"
    layer = geopandas.GeoDataFrame(FRAME, geometry=shapely.points(FRAME.x, FRAME.y), crs=32633)
    layer.to_file(path, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database:
        database.execute("alter table 'table' add column born DATE default '0000-01-01'")
        database.execute("alter table 'table' add column date DATE default '2024-03-01'")
    study = read(tmp_path, path, time={"unit": "day"})
    assert (cases(study), period(study)) == ({"A": 5, "B": 0, "C": 12}, (str(MARCH), str(MARCH)))
    assert "is not a date" in refusal(tmp_path, path, columns={"date": "born"}, time={"unit": "day"})


def stata_weeks(folder, year):
    """Eight weeks, about the end of a year."""
    first = (year - 1960) * 52 + 48
    frame = over(np.arange(first, first + 8, dtype=float))
    pyreadstat.write_dta(frame, str(folder / "weeks.dta"), variable_format={"date": "%tw"})
    return folder / "weeks.dta"


@pytest.mark.parametrize("time", [{"unit": "week", "week": "iso"}, {"unit": "day", "step": 7}])
def test_statas_weeks_are_refused_where_they_leave_a_week_empty(tmp_path, time):
    path = stata_weeks(tmp_path, 2017)
    assert_names(refusal(tmp_path, path, time=time), "Stata's weeks", "unit: generic")
    study = read(tmp_path, path, time={"unit": "generic"})
    assert (study.period.start, study.period.end) == (3012, 3019)


def test_statas_weeks_serve_where_each_has_a_calendar_week(tmp_path):
    study = read(tmp_path, stata_weeks(tmp_path, 2018), time={"unit": "week", "week": "iso"})
    assert period(study) == ("2018-12-03", "2019-01-27")
    assert not study.warnings


@pytest.mark.parametrize(("year", "is_short"), [(2020, True), (2021, False)])
def test_a_year_that_lacks_its_week_53_is_pointed_out(tmp_path, year, is_short):
    frame = over([f"{year}w51", f"{year}w52", f"{year + 1}w1", f"{year + 1}w2"])
    assert ("week 53 of 2020" in warned(read(tmp_path, frame, time={"unit": "week"}))) == is_short


def book(folder, **sheets):
    with pd.ExcelWriter(folder / "book.xlsx") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=False)
    return folder / "book.xlsx"


def test_a_workbook_may_hold_the_table_and_its_points(tmp_path):
    path = book(tmp_path, places=FRAME[["id", "x", "y"]], counts=FRAME[["id", "cases", "population"]])
    assert_is_table(read(tmp_path, path))


def test_no_sheet_is_taken_for_the_cases_just_because_it_is_no_map(tmp_path):
    path = book(tmp_path, persons=FRAME[["id", "x", "y"]], census=FRAME[["id", "population"]])
    assert_names(refusal(tmp_path, path), "several sheets", "read: {sheet")
