import math

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import pdist

from satwrap.core.scan import Cluster
from satwrap.core.sites import EARTH_RADIUS, locate
from satwrap.core.study import Places
from satwrap.engine.geometry import angle_in_degrees, centre, outline, span

SPHERE = Geod(a=EARTH_RADIUS, b=EARTH_RADIUS)


def cluster_of(count=1, **shape):
    return Cluster(0, np.arange(count), 0, 1, 1.0, 1.0, True, **{"radius": 2.0} | shape)


def places_at(points, **more):
    return Places(tuple(map(str, range(len(points)))), np.array(points, float), **more)


@pytest.mark.parametrize(("count", "axes"), [(2, 2), (30, 2), (500, 2), (500, 3)])
def test_the_span_is_the_longest_distance_between_members(count, axes):
    for seed in range(10):
        points = np.random.default_rng(seed).normal(size=(count + 5, axes)) * np.arange(1, axes + 1)
        assert span(locate(places_at(points)), cluster_of(count)) == pytest.approx(pdist(points[:count]).max())


def test_the_span_on_a_sphere_crosses_the_date_line():
    sites = locate(places_at([(0, 179), (0, -179), (0, 179.5)], spherical=True))
    assert span(sites, cluster_of(3)) == pytest.approx(math.radians(2) * EARTH_RADIUS)


def test_a_grid_centre_comes_back_in_degrees():
    places = places_at([(10, 20), (11, 21)], spherical=True, centres=np.array([(-33.5, -120.25)]))
    assert centre(places, locate(places), cluster_of()) == pytest.approx([-33.5, -120.25])


def test_an_ellipse_has_its_long_axis_at_its_angle():
    cluster = cluster_of(shape=3.0, angle=math.radians(150))
    ring = outline(np.array([10.0, 20.0]), cluster.radius, cluster.shape, cluster.angle, False)
    assert shapely.Polygon(ring).area == pytest.approx(math.pi * 2 * 6, rel=1e-3)
    assert not shapely.LinearRing(ring).is_ccw
    dx, dy = max(ring - (10, 20), key=np.linalg.norm)
    assert math.degrees(math.atan(dy / dx)) == pytest.approx(angle_in_degrees(cluster)) == pytest.approx(-30)


def test_a_circle_on_a_sphere_keeps_its_distance():
    ring = outline(np.array([65.0, -20.0]), 400.0, 1.0, 0.0, True)
    distances = SPHERE.inv(np.full(len(ring), -20.0), np.full(len(ring), 65.0), *ring.T)[2]
    assert distances == pytest.approx(400)
    assert ring[0].tolist() == ring[-1].tolist()
