"""Files that R wrote, with the script beside them."""

import errno
import time
from datetime import date
from pathlib import Path

import pytest

from satwrap.core.settings import Reading
from satwrap.readers.formats.files import Opener
from tests.readers.reading import assert_is_table, assert_names, cases, noted, read, refusal, warned

FILES = Path(__file__).parents[2] / "fixtures" / "r"


def texts(name, title):
    table = Opener(Reading(), (), ()).open(FILES / name, "data")
    return [table.text(table.find(title), row) for row in range(len(table))]


@pytest.mark.parametrize("name", ["odd.rds", "text.rds"])
def test_odd_columns_that_are_not_in_use_do_no_harm(tmp_path, name):
    assert_is_table(read(tmp_path, FILES / name))


def test_what_odd_columns_hold(tmp_path):
    assert texts("odd.rds", "sex") == ["F", "", "M"]
    assert texts("odd.rds", "first_visit") == ["", "", "2024-03-01"]
    assert texts("odd.rds", "code") == ["1001", "", "100000"]
    assert read(tmp_path, FILES / "odd.rds", time={"unit": "day"}).period.start == date(2024, 3, 1).toordinal()


@pytest.mark.parametrize("title", ["visits", "scores", "blob", "nowhere", "stay"])
def test_an_odd_column_in_use_is_refused(tmp_path, title):
    for columns in ({"cases": title}, {"covariates": [title]}):
        assert_names(refusal(tmp_path, FILES / "odd.rds", columns=columns), f"`{title}`", "unreadable")


def test_a_time_before_1970_where_the_system_knows_none(monkeypatch):
    def as_on_windows(seconds, localtime=time.localtime):
        if seconds < 0:
            raise OSError(errno.EINVAL, "Invalid argument")
        return localtime(seconds)

    monkeypatch.setattr(time, "localtime", as_on_windows)
    assert texts("odd.rds", "born") == ["1950-06-04", "1950-06-05", "1970-01-01"]


@pytest.mark.parametrize("title", ["listed", "ranged"])
def test_a_value_that_is_declared_missing_is_no_measurement(tmp_path, title):
    options = {"model": "normal", "columns": {"value": title, "cases": 1}}
    assert_names(refusal(tmp_path, FILES / "declared.rds", **options), "row 3", "is empty", "incomplete")
    study = read(tmp_path, FILES / "declared.rds", read={"incomplete": "leave_out"}, **options)
    assert sorted(study.data_sets[0].cases.value) == [1, 2, 3, 4, 5]
    assert "1 row" in warned(study)


def test_text_may_be_labelled_and_declared_missing_too():
    assert texts("declared.rds", "stage") == ["early", "late", "", "early", "late", "early"]


def test_a_workspace_may_hold_the_table_and_its_points(tmp_path):
    study = read(tmp_path, FILES / "with-points.RData")
    assert_is_table(study)
    assert_names(noted(study), "'towns'", "'points'")


@pytest.mark.parametrize(
    ("name", "keys", "area"),
    [
        ("with-sf.RData", {}, 1),
        ("with-sf.RData", {"read": {"sheet": "towns"}}, 1),
        ("with-sf.RData", {"geography": {"layer": "map"}}, 1),
        ("with-sf.RData", {"geography": FILES / "with-sf.RData"}, 1),
        ("with-sp.RData", {"geography": {"id": "name"}}, 0.75),
    ],
)
def test_a_workspace_may_hold_the_table_and_its_map(tmp_path, name, keys, area):
    study = read(tmp_path, FILES / name, **keys)
    assert cases(study) == {"A": 5, "B": 0, "C": 12}
    assert (study.places.shapes[2].bounds, study.places.shapes[2].area) == ((3, 50, 4, 51), area)
    assert study.places.user_crs == "EPSG:4326"
