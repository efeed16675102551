"""Nothing that is passed round follows one home's position."""

import json
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

from satwrap import Result
from satwrap.results.figures.maps import Canvas
from satwrap.results.privacy.cells import LEAST_SIDE, home_cells
from satwrap.results.report import page
from tests.results.samples import CRS, ORIGIN, analyze, districts, homes, result_of


def html(result):
    return page.as_html(result._record, result._geometries)


def cells_of(result):
    return home_cells(result._record, result._geometries)


def scanned(people, frame, **options):
    if frame == "degrees":
        lon, lat = Transformer.from_crs(CRS, 4326, always_xy=True).transform(people["x"], people["y"])
        people = people.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)
    crs = CRS if frame == "metres" else None
    return analyze(people, model="bernoulli", geography=None, crs=crs, workers=1, **options)


def what_may_show(result):
    """The members of the clusters at each size, and the cell of each home."""
    record = result._record
    cells = cells_of(result)
    members = [[sorted(cluster.members) for cluster in record.at(size)] for size in record.scanned_sizes]
    return members, shapely.to_wkb(cells.shapes[cells.of_location]).tolist()


def drawing_and_table(result):
    """A move changes the replicates, and so may change a p-value."""
    sections = re.search(r'<section id="map".*?</table>', html(result), re.DOTALL)[0]
    return re.sub(r"<td>(&lt; )?0\.0\d*</td>", "", sections)


@pytest.mark.parametrize(
    "frame", ["degrees", *(pytest.param(own, marks=pytest.mark.slow) for own in ("metres", "plain"))]
)
def test_moving_one_home_within_its_cell_changes_nothing_that_is_shown(frame):
    random = np.random.default_rng(11)
    people, inside = homes(200)
    people["cases"] = random.binomial(1, np.where(inside, 0.9, 0.1))
    wards = districts().set_geometry(districts().scale(0.2, 0.2, origin=tuple(ORIGIN)))
    options = {"mrcs": {"sizes": [10, 50]}, "map": {"boundaries": wards, "name": "id"}}
    before = scanned(people, frame, **options)
    centre, *_, furthest = before._record.at(50)[0].members
    compared = 0
    for home in (centre, furthest, people["x"].idxmax(), people["y"].idxmin(), random.integers(200)):
        moved = people.copy()
        moved.loc[home, ["x", "y"]] += random.normal(0, 3, 2)
        after = scanned(moved, frame, **options)
        if what_may_show(after) == what_may_show(before):
            assert drawing_and_table(after) == drawing_and_table(before)
            compared += 1
    assert compared >= 3


def test_the_exact_radius_is_only_in_the_folders_tables(tmp_path):
    result = result_of("homes")
    radius = result.clusters["radius"][0]
    result.save(tmp_path)
    assert pd.read_csv(tmp_path / "clusters.csv")["radius"][0] == pytest.approx(radius, rel=1e-12)
    assert Result.load(tmp_path).clusters["radius"][0] == radius
    assert f"{radius:.8f}"[:-1] not in (tmp_path / "result.json").read_text(encoding="utf-8")
    assert f"{radius:.3f}" not in html(result).split('id="clusters"')[1].split("</table>")[0]
    assert float(re.search(r"≈ ([\d.]+)", html(result))[1]) == pytest.approx(radius, rel=0.35)


def test_cells_hold_their_homes_and_a_lone_home_has_a_large_one():
    random = np.random.default_rng(2)
    xy = np.vstack([random.normal(0, 250, (600, 2)), [[4000, 300]]]) + ORIGIN
    result = scanned(pd.DataFrame(xy, columns=["x", "y"]).assign(cases=np.arange(601) % 2), "metres")
    cells = cells_of(result)
    assert shapely.intersects_xy(cells.shapes[cells.of_location], *xy.T).all()
    assert shapely.area(cells.shapes).sum() == pytest.approx(shapely.union_all(cells.shapes).area)
    assert shapely.area(cells.shapes).min() >= LEAST_SIDE**2
    assert np.mean(cells.homes[cells.of_location] >= 5) > 0.99
    assert cells.shapes[cells.of_location[-1]].area > 500**2


def test_a_shared_cell_goes_to_the_cluster_with_most_members_in_it():
    cells = cells_of(result_of("homes"))
    cell = cells.homes.argmax()
    first, second, *others = np.flatnonzero(cells.of_location == cell).tolist()

    def holders(*clusters):
        return [at for at, own in enumerate(cells.shared_out(clusters)) if cell in own]

    assert holders([first, second], others) == [1]
    assert holders([first], [second]) == [0]
    assert holders([first], [first, *others], [second, others[0]]) == [1, 2]


def test_a_cluster_that_lies_against_another_does_not_cover_it():
    people, _ = homes(900)
    away = np.hypot(people["x"] - ORIGIN[0] - 2000, people["y"] - ORIGIN[1] - 2000)
    people["time"] = np.random.default_rng(4).exponential(
        np.select([away < 700, (away < 1500) & (people["x"] > ORIGIN[0] + 2000)], [1, 60], 8)
    )
    options = {"geography": None, "crs": CRS, "direction": "both", "mrcs": {"sizes": [20, 50]}}
    result = analyze(people.assign(censored=0), model="exponential", **options)
    canvas = Canvas(result._record, result._geometries)
    assert set(result.clusters["direction"]) == {"high", "low"}
    for size in (20, 50):
        held = [canvas.cells.of_location[cluster.members] for cluster in result._record.at(size)]
        patches = canvas.patches(size)
        assert all(set(one.members).isdisjoint(other.members) for one, other in combinations(patches, 2))
        for patch, own in zip(patches, held, strict=True):
            for cell in patch.members:
                assert (own == cell).sum() == max((other == cell).sum() for other in held) > 0


@pytest.mark.parametrize(
    ("spacing", "population", "mean", "are_homes"),
    [
        (200, 1460, 0.3, True),  # days at risk, and some second cases
        (3000, 1234, 0.3, True),
        (50, 1234, 8, True),  # an illness that keeps returning
        (3000, 1460, 8, True),
        (3000, 1234, 8, False),
        (3000, 50_000, 0.3, False),
    ],
)
def test_points_in_doubt_are_homes_and_the_report_says_which(spacing, population, mean, are_homes):
    x, y = np.divmod(np.arange(64), 8) * np.array(spacing) + ORIGIN[:, None]
    cases = np.random.default_rng(1).poisson(mean, 64) + 2 * (np.arange(64) == 0)
    data = pd.DataFrame({"id": [f"HH{at}" for at in range(64)], "x": x, "y": y, "cases": cases})
    result = analyze(data.assign(population=population), model="poisson", geography=None, crs=CRS)
    assert ("HH1" not in html(result)) == are_homes
    for text in (html(result), " ".join(result.summary().split())):
        assert f"taken to be {'persons or homes' if are_homes else 'areas'}" in text


def test_households_that_an_earlier_release_took_for_areas_are_not_named_again(tmp_path):
    people, inside = homes(100)
    data = people.assign(cases=2 * inside, population=1460)
    first = analyze(data, model="poisson", geography=None, privacy={"locations": "areas"}, output=tmp_path)
    stored = json.loads((tmp_path / "result.json").read_bytes())
    stored["settings"]["privacy"]["locations"] = "auto"
    (tmp_path / "result.json").write_text(json.dumps(stored | {"format_version": 2}), encoding="utf-8")
    opened = Result.load(tmp_path)
    assert "patient-" not in html(opened)
    pd.testing.assert_frame_equal(opened.clusters, first.clusters)
