"""`map.boundaries` and `map.name`."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from satwrap import InputError, Result
from satwrap.results.figures.maps import Canvas
from satwrap.results.report import page
from tests.results.samples import CRS, ORIGIN, analyze, districts, homes, result_of, table, write_project


def wards():
    """Sixteen of 1 km over the homes, named by row and column."""
    row, column = np.divmod(np.arange(16), 4)
    x, y = ORIGIN[0] + 1000 * column, ORIGIN[1] + 1000 * row
    names = [f"Ward {'ABCD'[at // 4]}{at % 4}" for at in range(16)]
    return gpd.GeoDataFrame({"ward": names}, geometry=shapely.box(x, y, x + 1000, y + 1000), crs=CRS)


def on(boundaries, crs=CRS, **keys):
    people, inside = homes()
    data = people.assign(cases=inside.astype(int))
    options = {"geography": None, "crs": crs, "mrcs": {"sizes": [50]}}
    return analyze(data, model="bernoulli", map={"boundaries": boundaries, **keys}, **options)


def html(result):
    return page.as_html(result._record, result._geometries)


@pytest.mark.parametrize(("name", "crs"), [("wards.gpkg", CRS), ("wards.geojson", 4326), ("wards.shp", 3857)])
def test_a_cluster_of_homes_is_named_by_the_areas_that_hold_enough_of_them(tmp_path, name, crs):
    wards().to_crs(crs).to_file(tmp_path / name)
    result = on(tmp_path / name, name="ward")
    counts = result.locations.query("cluster == 1").sjoin(wards())["ward"].value_counts()
    assert counts.min() < 5
    result.save(tmp_path / "results")
    (tmp_path / name).unlink()
    report = html(Result.load(tmp_path / "results"))
    assert {ward for ward in wards()["ward"] if ward in report} == set(counts.index[counts >= 5])
    assert f"Cluster 1 (in {counts.index[0]}" in report
    assert 'id="boundaries"' in report


def test_a_cluster_is_not_said_to_lie_in_one_area_if_much_of_it_lies_in_unnamed_ones():
    x, y = np.divmod(np.arange(1600), 40) * np.array(100) + ORIGIN[:, None]
    plots = gpd.GeoDataFrame({"plot": [f"P{at}" for at in range(1600)]}, geometry=shapely.box(x, y, x + 100, y + 100))
    middle = on(wards(), name="ward").locations.query("cluster == 1").geometry.x.median()
    plots.loc[x < middle, "plot"] = "West"
    assert "Cluster 1 (in West and other areas)" in html(on(plots.set_crs(CRS), name="plot"))


def test_homes_too_few_for_any_area_are_near_those_under_their_cells():
    x, y = np.divmod(np.arange(1600), 40) * np.array(100) + ORIGIN[:, None]
    plots = gpd.GeoDataFrame({"plot": [f"P{at}" for at in range(1600)]}, geometry=shapely.box(x, y, x + 100, y + 100))
    result = on(plots.set_crs(CRS), name="plot")
    found = result._record.at(50)[0].whereabouts
    assert found.is_near
    assert plots.set_index("plot").distance(shapely.Point(found.centre))[found.areas[0]] < 300
    assert len(found.areas) > 3 * result.clusters["n_locations"][0]


def test_polygons_lie_in_the_areas_that_they_overlap_and_not_in_those_that_they_touch():
    regions = districts().assign(region=np.where(np.arange(81) % 9 < 4, "West", "East")).dissolve("region")
    data, options = table("poisson")
    result = analyze(data, **options, map={"boundaries": regions, "name": "region"})
    assert sorted(one.whereabouts.areas for one in result._record.at(result.chosen_size)) == [["East"], ["West"]]


def test_points_get_no_outline_but_real_borders():
    assert not Canvas(result_of("points")._record, result_of("points")._geometries).borders
    assert {type(one).__name__ for one in result_of("none").plot_map().axes[0].patches} == {"PathPatch"}
    assert len(result_of("points").plot_map(50).axes[0].patches) == 1  # the window
    axes = on(wards().set_geometry(wards().boundary)).plot_map(crs=CRS).axes[0]
    drawn = axes.patches[0 if not axes.patches[0].get_fill() else 1].get_path().vertices
    assert np.r_[drawn.min(axis=0), drawn.max(axis=0)] == pytest.approx(wards().total_bounds, abs=1)


def test_the_path_is_relative_to_the_settings_and_a_layer_can_be_named(tmp_path):
    params = write_project(tmp_path, f"crs: {CRS}\nmap: {{boundaries: borders.gpkg}}\n")
    districts().to_file(tmp_path / "borders.gpkg", layer="districts")
    wards().to_file(tmp_path / "borders.gpkg", layer="wards")
    with pytest.raises(InputError, match="layer: NAME"):
        analyze(params, geography=None)
    result = analyze(params, geography=None, map={"layer": "districts"}, output=tmp_path / "results")
    assert "borders.gpkg" in html(result)
    assert tmp_path.name not in (tmp_path / "results" / "result.json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("boundaries", "keys", "said"),
    [
        (wards(), {"name": "district"}, "no column `district`.*'ward'"),
        (None, {"name": "ward"}, "`map.boundaries` is missing"),
        (wards().set_geometry(wards().centroid), {}, "no polygons or lines"),
        (wards().drop(columns="geometry"), {}, "no polygons or lines"),
        (wards().set_geometry(wards().boundary), {"name": "ward"}, "holds lines"),
        (wards().set_crs(32632, allow_override=True), {}, "No location lies within"),
        (wards().to_crs(4326), {"crs": None}, "Name the CRS of x and y"),
    ],
)
def test_boundaries_that_cannot_serve_are_refused(boundaries, keys, said):
    with pytest.raises(InputError, match=said):
        on(boundaries, **keys)


def test_boundaries_that_miss_many_locations_get_a_warning():
    assert "lie outside" in " ".join(on(wards()[:8]).warnings)
