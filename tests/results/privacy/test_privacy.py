"""The promise of docs/reference/privacy.md: what report.html, the figures and result.json keep to themselves."""

import json
import re
import shutil
from itertools import permutations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from satwrap import InputError, Result
from tests.conftest import ROOT
from tests.results.samples import (
    CRS,
    ORIGIN,
    WEST,
    analyze,
    districts,
    homes,
    outbreak,
    result_of,
    table,
    write_project,
)


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def stored(folder):
    return json.loads((folder / "result.json").read_bytes())


def shareable(folder):
    return page(folder) + (folder / "result.json").read_text(encoding="utf-8")


def measured(count=150):
    people, inside = homes(count)
    return people.assign(value=np.random.default_rng(2).normal(4 * inside))


def test_a_warning_does_not_pass_on_the_ids_that_it_quotes(tmp_path):
    people = measured()
    data = people[["id", "value"]].replace({"patient-007": "PATIENT-007"})
    result = analyze(data, geography=people[["id", "x", "y"]], model="normal", output=tmp_path)
    assert "patient-007" not in shareable(tmp_path).lower()
    assert "without regard to zeros, case or accents" in page(tmp_path)
    opened = Result.load(tmp_path)
    assert (opened.warnings, opened.notes) == (result.warnings, result.notes)
    assert "PATIENT-007" in " ".join(opened.warnings + opened.notes)


def test_older_rows_do_not_make_homes_look_like_areas(tmp_path):
    data = homes()[0].assign(date=pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(400) // 2, "D"))
    time = {"analysis": "prospective", "period": 30, "max_duration": 7}
    analyze(data, geography=None, model="permutation", time=time, output=tmp_path)
    assert "patient-" not in shareable(tmp_path)


@pytest.mark.parametrize(("step", "copies"), [(4, 1), (1, 11)])
def test_homes_may_hold_several_people_or_measurements(tmp_path, step, copies):
    people = measured()
    data = pd.concat([people, *[people[::step].assign(value=people["value"] + 0.1)] * copies])
    result = analyze(data, geography=None, model="normal", output=tmp_path)
    assert result.clusters["center"][0].startswith("patient-")
    assert "patient-" not in shareable(tmp_path)
    assert all(cluster["position"] is None for cluster in stored(tmp_path)["clusters"])


def test_buildings_and_time_at_risk_do_not_make_areas(tmp_path):
    people, inside = homes()
    data = people.assign(cases=inside.astype(int), population=365)
    analyze(data, geography=None, model="poisson", output=tmp_path / "days")
    plots = gpd.GeoDataFrame(people[["id"]], geometry=shapely.buffer(shapely.points(people[["x", "y"]]), 8), crs=CRS)
    analyze(data.drop(columns=["x", "y"]), geography=plots, model="poisson", output=tmp_path / "plots")
    assert "patient-" not in shareable(tmp_path / "days") + shareable(tmp_path / "plots")


def test_households_whose_people_fall_ill_again_and_again_are_no_areas(tmp_path):
    people, inside = homes()
    apart = {axis: people[axis].mean() + 20 * (people[axis] - people[axis].mean()) for axis in "xy"}
    data = people.assign(cases=6 + 9 * inside, population=4, **apart)
    assert len(analyze(data, geography=None, model="poisson", output=tmp_path).clusters)
    assert "patient-" not in shareable(tmp_path)


def test_the_user_can_state_what_the_locations_are(tmp_path):
    data = measured().assign(ward=lambda frame: "Ward " + frame["id"].str[-3:])
    options = {"geography": None, "model": "normal", "columns": {"name": "ward"}, "output": tmp_path}
    assert "privacy: {locations: areas}" in analyze(data, **options).warnings[-1]
    assert "Ward 0" not in shareable(tmp_path)
    assert not analyze(data, **options, privacy={"locations": "areas"}).warnings
    assert "around Ward" in page(tmp_path)
    data, options = table("poisson")
    analyze(data, **options, privacy={"locations": "persons"}, where={"id": list(data["id"])}, output=tmp_path)
    assert not re.search(r"\bd38\b", shareable(tmp_path))


def row_of_districts(subjects, means, weighted=False):
    """Ever wider districts, so that a window from the first takes them in order."""
    edges = ORIGIN[0] + np.cumsum(np.arange(len(subjects) + 1) * 1000.0)
    boxes = shapely.box(edges[:-1], ORIGIN[1], edges[1:], ORIGIN[1] + 1000)
    geography = gpd.GeoDataFrame({"id": [f"d{at}" for at in range(len(boxes))]}, geometry=boxes, crs=CRS)
    noise = np.random.default_rng(0).normal(size=sum(subjects)) * np.repeat(np.array(subjects) > 1, subjects)
    data = pd.DataFrame({"id": np.repeat(geography["id"], subjects), "value": np.repeat(means, subjects) + noise})
    return data.assign(weight=1.0) if weighted else data, geography


@pytest.mark.parametrize("weighted", [False, True])
def test_a_lone_value_does_not_follow_from_the_totals(tmp_path, weighted):
    data, geography = row_of_districts([20] * 9 + [1], [60, 60] + [50] * 7 + [43.25], weighted)
    analyze(data, geography=geography, model="normal", output=tmp_path)
    rows = stored(tmp_path)["row_figures"]
    totals = stored(tmp_path)["data_sets"][0]["totals"]
    others = sum(count * mean for count, mean in zip(rows["observed"], rows["mean"], strict=True) if mean)
    assert totals["observed"] * totals["mean_inside"] - others != pytest.approx(43.25)
    assert 43.25 not in rows["mean"]


def test_a_lone_value_does_not_follow_from_nested_clusters(tmp_path):
    data, geography = row_of_districts([20, 20, 1] + [20] * 7, [60, 60, 61.25] + [50] * 7)
    result = analyze(data, geography=geography, model="normal", mrcs={"sizes": [22.2]}, output=tmp_path)
    assert [result.clusters_at(size)["observed"][0] for size in (22.2, 50)] == [40, 41]
    known = [one["figures"] for one in stored(tmp_path)["clusters"] if one["figures"]["mean_inside"]]
    for large, small in permutations(known, 2):
        left = large["observed"] * large["mean_inside"] - small["observed"] * small["mean_inside"]
        assert left != pytest.approx(61.25)
    default = result.clusters_at(50).iloc[0]
    assert f">{result.clusters['mean_inside'][0]:.2f}<" in page(tmp_path)
    assert f">{default['mean_inside']:.2f}<" not in page(tmp_path)
    assert f"{default['llr']:.2f}" not in page(tmp_path)
    pd.testing.assert_frame_equal(Result.load(tmp_path).clusters_at(50), result.clusters_at(50))


def test_no_home_is_drawn(tmp_path):
    result = result_of("homes")
    maps = re.search(r'<section id="map".*?</section>', page(result.save(tmp_path)), re.DOTALL)[0]
    for path in re.findall(r' d="([^"]*)"', maps):
        assert path.count("M") < 80  # of 400 homes
        assert "h0" not in path
    assert not any(axes.collections for axes in result.plot_map().axes)


def test_the_least_count_holds_for_a_cluster_and_its_complement(tmp_path):
    data = pd.DataFrame({"id": districts()["id"], "population": 1000, "cases": 0}).set_index("id")
    data.loc[["d10", "d70"], "cases"] = 37, 6
    result = analyze(data.reset_index(), model="poisson", privacy={"least_count": 10}, output=tmp_path)
    assert result.clusters["observed"].tolist() == [37, 6]
    text = re.sub(r"<svg.*?</svg>", "", page(tmp_path).split("<body>")[1].split('id="methods"')[0], flags=re.DOTALL)
    assert "43 cases" in text
    assert not re.search(r"\b(37|6) cases|>(37|6)<", text)
    for value in (*result.clusters["llr"], *result.clusters["expected"] * 100):
        assert f"{value:.2f}" not in text
    assert not re.search(r"0\.9\d{4}", text)  # a Gini coefficient
    assert "withheld" in result.plot_criteria().texts[0].get_text()


def test_a_chart_in_time_pools_intervals_up_to_the_least_count():
    data = outbreak()
    time = {"analysis": "prospective", "max_duration": 10}
    result = analyze(data, model="permutation", time=time, privacy={"least_count": 10})
    members = result.locations.query("cluster == 1")["id"]
    daily = data[data["id"].isin(members)].groupby("date")["cases"].sum().to_numpy()
    heights = np.array([bar.get_height() for bar in result.plot_time().axes[0].containers[0]])
    starts = np.flatnonzero(np.diff(heights, prepend=-1))
    assert set(members) >= set(WEST)
    assert daily.min() < 10 <= np.add.reduceat(heights, starts).min().round()
    assert np.add.reduceat(heights, starts) == pytest.approx(np.add.reduceat(daily, starts))
    assert len(starts) > 8


def test_result_json_holds_no_absolute_path(tmp_path):
    params = write_project(tmp_path / "ann" / "project")
    for folder in (params.with_name("results"), tmp_path / "far" / "away"):
        analyze(params, geography=None, output=folder)
        assert not re.search(rf"{tmp_path.name}|\bann\b", shareable(folder))
    assert Result.load(params.with_name("results")).settings.data == str(params.with_name("data.csv"))


def test_an_opened_result_still_spares_its_input(tmp_path):
    data, options = table("poisson")
    first = tmp_path / "a" / "first"
    analyze(data, **options, output=first)
    columns = {"cases": "observed", "population": "population"}
    analyze(first / "locations.csv", **options, columns=columns, output=tmp_path / "b" / "second")
    assert "first" not in shareable(tmp_path / "b" / "second").split('id="provenance"')[1].split("<script>")[0]
    twice = Result.load(Result.load(tmp_path / "b" / "second").save(tmp_path / "c" / "third"))
    with pytest.raises(InputError, match="which is an input"):
        twice.save(first)


def test_a_result_of_the_first_format_opens_whole_and_is_saved_under_the_promise(tmp_path):
    old = json.loads((ROOT / "fixtures" / "formats" / "result.json").read_bytes())
    old["ids"] = [f"patient-{at}" for at in range(len(old["ids"]))]
    old["settings"]["data"] = "C:\\Users\\ann\\deaths.csv"
    old["shapes"] = None
    old["row_figures"] |= {name: [1.0] * len(old["ids"]) for name in ("population", "observed")}
    old["row_figures"]["expected"] = [0.1] * len(old["ids"])
    (tmp_path / "old.json").write_text(json.dumps(old), encoding="utf-8")
    result = Result.load(tmp_path / "old.json")
    folder = result.save(tmp_path / "new")
    assert not re.search(r"patient-|\bann\b", shareable(folder))
    pd.testing.assert_frame_equal(Result.load(folder).clusters, result.clusters)
    assert result.clusters["observed"].notna().all()
    alone = Result.load(shutil.copyfile(folder / "result.json", tmp_path / "alone.json"))
    assert "individuals.json" in page(alone.save(tmp_path / "again"))
