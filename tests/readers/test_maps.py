import json
import shutil

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from scipy.spatial.distance import pdist

from satwrap.readers.load import load_places
from satwrap.settings.params import settings_from_keywords
from tests.readers.reading import CASES, TABLE, assert_names, people, read, refusal, warned

CENTRES = [(15.0, 60.0), (15.4, 60.1), (14.8, 60.3)]
DEGREES = "id,cases,population,Latitude,Longitude\nA,5,9,60,15\nB,0,9,60.1,15.4\nC,12,9,60.3,14.8\n"


def squares(centres=CENTRES, ids="ABC"):
    shapes = [shapely.box(x - 0.02, y - 0.01, x + 0.02, y + 0.01) for x, y in centres]
    return geopandas.GeoDataFrame({"id": list(ids)}, geometry=shapes, crs=4326)


def true_distances(centres=CENTRES):
    return pdist(centres, lambda one, other: pyproj.Geod(ellps="WGS84").inv(*one, *other)[2] / 1000)


def assert_true_to_scale(places, tolerance=1e-4):
    assert pdist(places.coordinates) == pytest.approx(true_distances(), rel=tolerance)
    back = pyproj.Transformer.from_crs(places.crs, 4326, always_xy=True).transform(*places.coordinates.T)
    assert np.column_stack(back) == pytest.approx(np.array(CENTRES), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.geojson", 4326), ("a.geojson", 32633), ("a.gpkg", 3857), ("a.shp", 3035), ("a.zip", 3006), ("a.fgb", 4258)],
)
def test_polygons_in_any_format_and_crs(tmp_path, name, crs):
    if name == "a.zip":
        (tmp_path / "in" / "map").mkdir(parents=True)
        squares().to_crs(crs).to_file(tmp_path / "in" / "map" / "a.shp")
        shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in")
    else:
        squares().to_crs(crs).to_file(tmp_path / name, **({"SPATIAL_INDEX": "NO"} if name == "a.fgb" else {}))
    study = read(tmp_path, CASES, geography=tmp_path / name)
    assert_true_to_scale(study.places)
    assert pyproj.CRS(study.places.user_crs).to_epsg() == crs
    assert shapely.equals_exact(study.places.shapes[0].normalize(), squares().to_crs(crs).geometry[0].normalize(), 1e-6)
    assert (len(study.checksums), study.warnings) == (6 if name == "a.shp" else 2, ())


def test_a_layer_or_frame_can_hold_everything(tmp_path):
    layer = squares().assign(cases=[5, 0, 12], population=[7, 8, 9])
    layer.to_parquet(tmp_path / "a.parquet")
    for data in (layer, tmp_path / "a.parquet", layer.rename_geometry("outline").set_index("id")):
        study = read(tmp_path, data)
        assert people(study) == {"A": 7, "B": 8, "C": 9}
        assert_true_to_scale(study.places)


def test_degrees_stay_on_the_sphere_but_for_ellipses(tmp_path):
    places = read(tmp_path, DEGREES).places
    assert (places.spherical, places.coordinates[1].tolist(), places.user_crs) == (True, [60.1, 15.4], "EPSG:4326")
    assert places.shapes[1] == shapely.Point(15.4, 60.1)
    assert_true_to_scale(read(tmp_path, DEGREES, window={"shape": "ellipse"}).places)


@pytest.mark.parametrize("crs", ["EPSG:32633", "+proj=utm +zone=33 +datum=WGS84 +units=us-ft", "EPSG:3006+5613"])
def test_projected_points_are_scanned_in_km(tmp_path, crs):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*np.transpose(CENTRES))
    frame = squares().drop(columns="geometry").assign(cases=1, population=9, x=x, y=y)
    assert_true_to_scale(read(tmp_path, frame, crs=crs).places, 1e-3)


def test_web_mercator_is_not_taken_for_distance(tmp_path):
    points = squares().set_geometry(shapely.points(CENTRES), crs=4326).to_crs(3857)
    study = read(tmp_path, CASES, geography=points)
    assert study.places.coordinates[:, ::-1] == pytest.approx(np.array(CENTRES))
    assert "distorts" in warned(study)


def test_a_map_across_the_date_line(tmp_path):
    centres = [(179.8, -17.0), (-179.9, -17.1), (179.5, -16.8)]
    places = read(tmp_path, CASES, geography=squares(centres)).places
    assert pdist(places.coordinates) == pytest.approx(true_distances(centres), rel=1e-4)


def test_a_map_of_the_world_is_not_flattened_for_circles(tmp_path):
    world = squares([(0, 50), (100, 10), (-70, -20)])
    assert read(tmp_path, CASES, geography=world).places.spherical
    assert "distorted" in warned(read(tmp_path, CASES, geography=world, window={"shape": "ellipse"}))


def test_coordinates_in_the_data_come_first(tmp_path):
    study = read(tmp_path, TABLE, geography=squares([*CENTRES, (15, 61)], "CBAD"))
    assert study.places.ids == ("C", "B", "A")
    assert (study.places.coordinates[2].tolist(), study.places.crs) == ([310.5, 4000.25], None)
    assert (study.places.shapes[0].centroid.y, study.places.user_crs) == (pytest.approx(60), "EPSG:4326")
    assert_names(warned(study), "took no part", "'D'")


def test_the_map_fills_gaps_in_comparable_coordinates(tmp_path):
    places = read(tmp_path, DEGREES.replace("60.1,15.4", ","), geography=squares()).places
    assert places.coordinates[1] == pytest.approx([60.1, 15.4], abs=1e-4)


def test_islands_are_joined_and_crossed_rings_fixed(tmp_path):
    layer = squares([*CENTRES, (15.0, 60.1)], "ABCA").assign(population=[7, 8, 9, 7])
    layer.loc[1, "geometry"] = shapely.Polygon([(15.3, 60.0), (15.5, 60.2), (15.5, 60.0), (15.3, 60.2)])
    study = read(tmp_path, "id\nA\n", geography=layer)
    assert people(study) == {"A": 7, "B": 8, "C": 9}
    assert [shape.geom_type for shape in study.places.shapes] == ["MultiPolygon", "MultiPolygon", "Polygon"]
    assert "joined" in warned(study)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (DEGREES.replace("Latitude,Longitude", "lon,lat").replace("15.4", "115.4"), {}, ["row 3", "`lat`", "swapped"]),
        (TABLE.replace("x,y", "lon,lat"), {}, ["not a latitude", "`x` and `y`"]),
        (DEGREES.replace("60.1,15.4", "0,0"), {}, ["row 3", "Geocoders"]),
        (DEGREES.replace("60.1,15.4", "60.1,"), {}, ["row 3", "both coordinates"]),
        (TABLE, {"crs": "EPSG:0"}, ["`crs`", "EPSG:0"]),
        (TABLE.replace("320.5", "1e12"), {"crs": "EPSG:32633"}, ["row 3", "outside"]),
    ],
)
def test_wrong_coordinates(tmp_path, text, options, words):
    assert_names(refusal(tmp_path, text, **options), *words)


def test_degrees_as_plain_numbers_and_an_idle_crs_get_warnings(tmp_path):
    assert "degrees" in warned(read(tmp_path, DEGREES.replace("Latitude,Longitude", "y,x").replace("15.4", "15.43")))
    assert "`crs` has no effect" in warned(read(tmp_path, DEGREES, crs=32633))


@pytest.mark.parametrize("shape", [None, shapely.Polygon(), shapely.LineString(CENTRES)])
def test_a_place_without_a_usable_shape(tmp_path, shape):
    layer = squares()
    layer.loc[1, "geometry"] = shape
    assert "(id B)" in refusal(tmp_path, CASES, geography=layer)
    assert "(id B)" in refusal(tmp_path, TABLE, geography=layer)


def test_geojson_that_hides_its_crs(tmp_path):
    content = json.loads(squares().to_crs(32633).to_json())
    del content["crs"]
    for feature in content["features"]:
        feature["id"] = feature["properties"].pop("id")
    path = tmp_path / "a.json"
    path.write_text(json.dumps(content), encoding="utf-16")
    assert_names(refusal(tmp_path, CASES, geography=path), "a.json", "crs:")
    assert_true_to_scale(read(tmp_path, CASES, geography=path, crs="EPSG:32633").places)


def test_shapefiles_that_lack_parts(tmp_path):
    path = tmp_path / "a.shp"
    text = CASES.replace("A,", "종로구,")
    squares(ids=["종로구", "B", "C"]).to_crs(32633).to_file(path, encoding="cp949")
    path.with_suffix(".cpg").unlink()
    path.with_suffix(".prj").unlink()
    assert "encoding" in refusal(tmp_path, text, geography=path)
    assert read(tmp_path, text, geography=path, read={"encoding": "cp949"}).places.user_crs is None
    assert_true_to_scale(read(tmp_path, text, geography=path, read={"encoding": "cp949"}, crs=32633).places)
    path.with_suffix(".shx").unlink()
    assert ".shx" in refusal(tmp_path, text, geography=path)


def test_layers_are_never_guessed(tmp_path):
    path = tmp_path / "a.gpkg"
    squares(ids="XYZ").to_file(path, layer="old")
    squares().rename(columns={"id": "code"}).to_file(path, layer="new")
    assert_names(refusal(tmp_path, CASES, geography=path), "'old', 'new'", "layer")
    assert_names(refusal(tmp_path, CASES, geography={"file": path, "layer": "new"}), "`code`", "id: NAME")
    assert read(tmp_path, CASES, geography={"file": path, "layer": "new", "id": "CODE"}).places.ids == tuple("ABC")


def test_a_map_alone():
    settings = settings_from_keywords(model="normal")
    assert load_places(settings, squares())[1:] == (None, ())
    places, population, _ = load_places(settings, squares().assign(Population=[7, 8, 9]))
    assert_true_to_scale(places)
    assert population.tolist() == [7, 8, 9]
