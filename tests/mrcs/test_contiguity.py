import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull, Delaunay

from satwrap.core.sites import locate, on_sphere
from satwrap.core.study import Places
from satwrap.engine.contiguity import touching_sites


def touching(coordinates, **options):
    places = Places(tuple(map(str, range(len(coordinates)))), np.array(coordinates, float), **options)
    return [sites.tolist() for sites in touching_sites(places, locate(places))]


def test_polygons_touch_at_a_corner_but_not_across_a_gap():
    corners = np.array([(0, 0), (1, 1), (2.001, 1)])
    shapes = shapely.box(*corners.T, *(corners + 1).T)
    assert touching(corners + 0.5, shapes=shapes) == [[0, 1], [0, 1], [2]]


def test_places_merged_into_one_site_bring_all_their_polygons():
    shapes = shapely.box([0, 5, 6], 0, [1, 6, 7], 1)
    assert touching([(0, 0), (0, 0), (6, 0)], shapes=shapes) == [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(0, 0)], [[0]]),
        ([(0, 0), (3, 4)], [[0, 1], [0, 1]]),
        ([(2, 2), (0, 0), (5, 5)], [[0, 1, 2], [0, 1], [0, 2]]),
        ([(-5, 0), (5, 0), (0, 1), (0, -1)], [[0, 2, 3], [1, 2, 3], [0, 1, 2, 3], [0, 1, 2, 3]]),
        ([(-5, 0, 7), (5, 0, 7), (0, 1, 7), (0, -1, 7)], [[0, 2, 3], [1, 2, 3], [0, 1, 2, 3], [0, 1, 2, 3]]),
    ],
)
def test_delaunay_neighbours(points, expected):
    assert touching(points) == expected


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_random_points_touch_as_in_qhull(axes, seed):
    points = np.random.default_rng(seed).uniform(5e5, 6e5, (80, axes))
    starts, others = Delaunay(points).vertex_neighbor_vertices
    assert touching(points) == [sorted([site, *others[starts[site] : starts[site + 1]]]) for site in range(80)]


def test_degrees_touch_as_on_the_sphere_even_across_the_date_line():
    random = np.random.default_rng(3)
    degrees = np.column_stack([random.uniform(55, 75, 40), (random.uniform(160, 200, 40) + 180) % 360 - 180])
    found = touching(degrees, spherical=True)
    # The outer faces of the hull are the sphere's Delaunay triangles; the flattest lie along the map's edge.
    hull = ConvexHull(on_sphere(degrees))
    triangles = hull.simplices[hull.equations[:, 3] < 0]
    assert len(triangles) > 50
    assert all(set(triangle) <= set(found[site]) for triangle in triangles.tolist() for site in triangle)
    assert sum(map(len, found)) <= 40 + 2 * (3 * 40 - 6)
