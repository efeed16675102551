"""Locations that do not belong on the map: points at 0, 0, and the parts that the data do not cover."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.readers.reading import assert_names, read, refusal, warned

ROW, COLUMN = np.divmod(np.arange(400), 20)
GRID = pd.DataFrame({"id": [f"P{number}" for number in range(400)], "x": 1000 * COLUMN, "y": 1000 * ROW})
BY_DAY = {"model": "permutation", "time": {"unit": "day"}}
ONE_PART = "only one part of the map"


def ghana(zero=0.0):
    """Its coast is five degrees from 0, 0."""
    points = pd.DataFrame({"id": GRID.id[:40], "lon": -2.03 + COLUMN[:40] / 7, "lat": 5.31 + ROW[:40] / 3})
    points.loc[7, ["lon", "lat"]] = zero
    return points.assign(cases=2, population=100)


def layer(points, crs=4326):
    shapes = shapely.points(points.lon, points.lat)
    return geopandas.GeoDataFrame(points.drop(columns=["lon", "lat"]), geometry=shapes, crs=crs)


def with_zero_in_metres():
    points = layer(ghana()).to_crs(32630)
    points.loc[7, "geometry"] = shapely.Point(0, 0)
    return points


SOURCES = {
    "columns": ghana,
    "columns without a CRS": lambda: ghana().rename(columns={"lon": "x", "lat": "y"}),
    "points": lambda: layer(ghana(5.7e-14)),
    "points without a CRS": lambda: layer(ghana(), None),
    "projected points": lambda: layer(ghana()).to_crs(32630),
    "zeros in metres": with_zero_in_metres,
    "circles": lambda: layer(ghana()).assign(geometry=lambda rows: shapely.buffer(rows.geometry.to_numpy(), 0.02)),
    "text": lambda: pd.DataFrame(layer(ghana()).to_wkt()),
}


@pytest.mark.parametrize("source", SOURCES)
def test_0_0_is_no_place_in_any_source_of_coordinates(tmp_path, source):
    data = SOURCES[source]()
    assert_names(refusal(tmp_path, data), "id P7", "far from all others", "unplaced: leave_out")
    study = read(tmp_path, data, read={"unplaced": "leave_out"})
    assert set(data.id) - set(study.places.ids) == {"P7"}


def test_a_grid_may_hold_its_origin(tmp_path):
    data = GRID.assign(cases=1, population=100)
    for keys in ({}, {"crs": "EPSG:3857"}):
        assert "0, 0" not in warned(read(tmp_path, data, **keys))
    degrees = data.assign(lon=data.x / 1000, lat=data.y / 1000).drop(columns=["x", "y"])
    assert len(read(tmp_path, degrees).places.ids) == 400


def test_plain_numbers_far_from_their_origin_get_a_warning(tmp_path):
    data = GRID.assign(cases=1, population=100, y=GRID.y + 4_000_000)
    data.loc[7, ["x", "y"]] = 0
    assert "1 row at 0, 0" in warned(read(tmp_path, data))
    assert "P7" not in read(tmp_path, data, read={"unplaced": "leave_out"}).places.ids


def visits(ids):
    return pd.DataFrame({"id": list(ids)}).merge(pd.DataFrame({"date": ["2024-03-01", "2024-03-02"]}), how="cross")


@pytest.mark.parametrize(
    "has_data",
    [
        (ROW < 5) & (COLUMN < 5),
        (ROW < 8) & (COLUMN < 8) & ((ROW + COLUMN) % 3 == 0),
        ROW < 14,
        (COLUMN < 3) | (COLUMN > 16),
    ],
    ids=["a corner", "rare cases in a corner", "most of it", "both ends"],
)
def test_data_for_one_part_of_the_map_get_a_warning(tmp_path, has_data):
    study = read(tmp_path, visits(GRID.id[has_data]), geography=GRID, **BY_DAY)
    assert_names(warned(study), ONE_PART, f"{np.count_nonzero(~has_data)} ", "`where`")


@pytest.mark.parametrize("count", [10, 40, 200, 340])
def test_cases_all_over_the_map_get_none(tmp_path, count):
    for seed in range(3):
        assert not read(tmp_path, visits(GRID.id.sample(count, random_state=seed)), geography=GRID, **BY_DAY).warnings


def test_where_may_keep_one_state_or_one_local_disease(tmp_path):
    rows = visits(GRID.id).assign(state=np.repeat(np.where(ROW < 4, "north", "south"), 2), disease="flu")
    rows = pd.concat([rows, rows[:40].assign(disease="cholera")])
    options = {"geography": GRID, **BY_DAY}
    assert ONE_PART in warned(read(tmp_path, rows, where={"state": ["north"]}, **options))
    assert ONE_PART not in warned(read(tmp_path, rows, where={"disease": ["cholera"]}, **options))
    options["geography"] = GRID.assign(state=np.where(ROW < 4, "north", "south"))
    assert ONE_PART not in warned(read(tmp_path, rows, where={"state": ["north"]}, **options))
