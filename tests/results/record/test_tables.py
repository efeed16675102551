import numpy as np
import pandas as pd
import pytest
import shapely

from satwrap import InputError
from tests.results.samples import CRS, EAST, MODELS, WEST, analyze, districts, outbreak, result_of, table


def members(frame):
    return {frozenset(group) for _, group in frame.dropna(subset="cluster").groupby("cluster")["id"]}


def test_the_chosen_size_parts_what_the_default_merges():
    result = result_of("poisson")
    assert members(result.locations) == {frozenset(WEST), frozenset(EAST)}
    assert members(result.members_at(result.chosen_size)) == members(result.locations)
    assert len(result.clusters_at(50)) == 1
    assert result.mrcs.query("chosen")[["size", "n_clusters", "n_locations"]].to_numpy().tolist() == [[8, 2, 10]]


@pytest.mark.parametrize("model", MODELS)
def test_clusters_and_locations_agree_and_are_in_the_users_crs(model):
    clusters = result_of(model).clusters
    locations = result_of(model).locations
    assert clusters.crs == locations.crs == CRS
    assert clusters["cluster"].tolist() == list(range(1, len(clusters) + 1)) != []
    assert clusters["llr"].is_monotonic_decreasing
    centres = locations.set_index("id").centroid
    for cluster in clusters.itertuples():
        inside = locations[locations["cluster"] == cluster.cluster]
        assert (len(inside), inside["observed"].sum()) == (cluster.n_locations, cluster.observed)
        assert inside.centroid.within(cluster.geometry).all()
        assert centres[cluster.center].distance(shapely.Point(cluster.x, cluster.y)) < 1


def test_poisson_figures_match_a_count_by_hand():
    data = table("poisson")[0]
    top = result_of("poisson").clusters.iloc[0]
    inside = data["id"].isin(WEST if top.center in WEST else EAST)
    rates = data.groupby(inside)[["cases", "population"]].sum().eval("cases / population")
    assert top.population == data["population"][inside].sum()
    assert top.expected == pytest.approx(top.population * data["cases"].sum() / data["population"].sum())
    assert top.relative_risk == pytest.approx(rates[True] / rates[False])
    assert top.radius == pytest.approx(5, rel=0.01)
    assert top.geometry.area == pytest.approx(np.pi * 5000**2, rel=0.01)


@pytest.mark.parametrize(
    ("model", "column", "by_hand"),
    [
        ("ordinal", "share_late", lambda rows: (rows["category"] == "late").mean()),
        ("exponential", "mean_survival_inside", lambda rows: rows["time"].sum() / (1 - rows["censored"]).sum()),
        ("normal", "mean_inside", lambda rows: rows["value"].mean()),
        ("weighted", "weighted_mean_inside", lambda rows: np.average(rows["value"], weights=rows["weight"])),
    ],
)
def test_each_model_has_its_own_figures(model, column, by_hand):
    result = result_of(model)
    data = table(model)[0]
    inside = result.locations.query("cluster == 1")
    assert result.clusters[column][0] == pytest.approx(by_hand(data[data["id"].isin(inside["id"])]))
    one = inside.iloc[0]
    assert one[column.removesuffix("_inside")] == pytest.approx(by_hand(data[data["id"] == one["id"]]))


def test_no_cluster_is_a_result_with_the_usual_columns():
    result = result_of("none")
    assert result.chosen_size is None
    assert result.clusters.empty
    assert list(result.clusters) == list(result_of("poisson").clusters)
    assert not result.mrcs["chosen"].any()
    assert result.locations["cluster"].isna().all()
    assert result.summary().startswith("No significant cluster")


def test_the_default_is_reported_though_it_is_no_candidate():
    data, options = table("poisson")
    result = analyze(data, **options, mrcs={"sizes": [2, 8]})
    assert result.mrcs["size"].tolist() == [2, 8]
    assert "default size of 50% would have reported 1 cluster" in " ".join(result.summary().split())
    with pytest.raises(InputError, match="2, 8, 50"):
        result.clusters_at(10)


def test_locations_on_one_point_keep_their_own_figures():
    data, options = table("poisson")
    data = data.assign(x=np.arange(len(data)) // 2 * 1000.0, y=0.0)
    locations = analyze(data, geography=None, **options).locations
    assert locations["observed"].tolist() == data["cases"].tolist()
    assert np.allclose(locations["expected"] / data["population"], data["cases"].sum() / data["population"].sum())


def test_plain_coordinates_give_a_cluster_its_merged_polygons():
    data, options = table("poisson")
    centres = districts().centroid
    result = analyze(data.assign(x=centres.x / 7, y=centres.y / 7), **options)
    for cluster in result.clusters.itertuples():
        assert cluster.geometry.equals(result.locations.query("cluster == @cluster.cluster").union_all())


def test_an_ellipse_comes_back_in_degrees_round_its_members():
    row = tuple(f"d{number}" for number in (20, 30, 40, 50, 60))
    data, options = table("poisson", planted=row)
    result = analyze(data, geography=districts().to_crs(4326), window={"shape": "ellipse"}, **options)
    top = result.clusters.iloc[0]
    assert top["shape"] > 1
    assert 20 < top["angle"] < 70
    assert top.geometry.contains(shapely.Point(top.lon, top.lat))
    covered = districts().centroid.to_crs(4326).within(top.geometry)
    assert set(districts()["id"][covered]) >= set(row)
    assert covered.sum() < 9


def test_space_time_clusters_have_dates_and_a_recurrence_interval():
    result = result_of("space-time")
    top = result.clusters.iloc[0]
    rows = result.locations.query("cluster == 1")
    assert (top.start, top.end) == (pd.Timestamp("2024-04-04"), pd.Timestamp("2024-04-09"))
    assert top.recurrence_interval == pytest.approx(1 / top.p_value)
    assert set(rows["id"]) == set(WEST)
    assert (rows["observed"].sum(), set(rows["start"])) == (top.observed, {top.start})
    assert (result.criterion, result.chosen_size) == (None, 50)
    assert list(result.mrcs) == ["size", "n_clusters", "n_locations", "chosen"]


def test_a_location_in_two_clusters_has_two_rows():
    data = outbreak()
    data.loc[data["id"].isin(WEST) & (data["date"] < "2024-03-05"), "cases"] += 3
    result = analyze(data.assign(population=1000), model="poisson", time={"max_duration": 6})
    rows = result.locations.query("id == 'd38'")
    assert sorted(rows["start"].dt.month) == [3, 4]


def test_a_purely_temporal_scan_has_no_sizes_and_no_map(tmp_path):
    data = outbreak().assign(population=1000)
    result = analyze(data, model="poisson", time={"scan": "temporal", "max_duration": 10}, output=tmp_path)
    assert result.clusters["end"][0] == pd.Timestamp("2024-04-09")
    assert "radius" not in result.clusters
    assert len(result.mrcs) == 1
    assert 'id="map"' not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_bootstrap_adds_a_stability_column():
    result = result_of("bootstrap")
    shares = result.locations.set_index("id")["stability"]
    assert shares[list(WEST)].min() > 0.7 > shares["d00"]
    assert result.mrcs["stability"].sum() == pytest.approx(1)
    assert "stability" not in result_of("poisson").locations


def test_a_cluster_across_the_date_line_stays_in_one_piece(tmp_path):
    data, options = table("poisson")
    row, column = np.divmod(np.arange(len(data)), 9)
    data = data.assign(lat=-17 + row / 20, lon=(359.9 + column / 20) % 360 - 180)
    result = analyze(data, geography=None, **options, output=tmp_path)
    assert max(east - west for west, _, east, _ in shapely.bounds(result.clusters.geometry.to_numpy())) < 0.5
    assert ">5 km<" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_map_may_mix_polygons_points_and_faulty_shapes(tmp_path):
    data, options = table("poisson")
    shapes = districts()
    centres = districts().centroid
    west, south, east, north = shapes.geometry[38].bounds
    shapes.loc[38, "geometry"] = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    shapes.loc[[0, 42], "geometry"] = centres[[0, 42]]
    result = analyze(data.assign(x=centres.x / 7, y=centres.y / 7), geography=shapes, **options, output=tmp_path)
    assert result.clusters.is_valid.tolist() == [True, True]
    assert len(result.plot_map().axes) == 2


@pytest.mark.parametrize("model", ["ordinal", "multinomial"])
def test_a_categorys_relative_risk_is_its_share_inside_over_its_share_outside(model):
    result = result_of(model)
    people = table(model)[0]
    inside = people["id"].isin(result.locations.query("cluster == 1")["id"])
    shares = pd.crosstab(people["category"], inside, normalize="columns")
    for stage, (outside, own) in shares.iterrows():
        assert result.clusters[f"relative_risk_{stage}"][0] == pytest.approx(own / outside)
