"""Where a cluster is and how large: its centre, span and outline."""

import math

import numpy as np

from satwrap.core.scan import Cluster
from satwrap.core.sites import EARTH_RADIUS, Sites, arc_of_chord, on_sphere
from satwrap.core.study import Flags, Floats, Places
from satwrap.engine.windows.shapes import squeezed

_ENDS_AT_ONCE = 16


def centre(places: Places, sites: Sites, cluster: Cluster) -> Floats | None:
    """The centre in the terms of `places.coordinates`; None without coordinates, or for a purely temporal cluster."""
    if cluster.centre is None or places.coordinates is None or sites.points is None:
        return None
    site = sites.centre_site(cluster.centre)
    if site is not None:
        return places.coordinates[sites.first_place[site]]
    assert sites.centres is not None
    point = sites.centres[cluster.centre]
    if not sites.spherical:
        return point
    return np.degrees([np.arctan2(point[2], np.hypot(point[0], point[1])), np.arctan2(point[1], point[0])])


def angle_in_degrees(cluster: Cluster) -> float:
    """The long axis's direction, anticlockwise from x: above -90 and up to 90, but for rounding."""
    degrees = math.degrees(cluster.angle)
    return degrees - 180 if degrees > 90 else degrees


def radius_to(sites: Sites, cluster: Cluster, site: int) -> float:
    """How far a circle's member is from its centre, as a radius is measured; NaN if that is not known."""
    assert cluster.centre is not None
    if (spots := sites.spots) is not None:
        own_spots = (spot for spot in cluster.on_map.sites.tolist() if site in spots.sites_at(spot))
        return (max if spots.needs_all else min)(radius_to(spots.on_map, cluster, spot) for spot in own_spots)
    if (lists := sites.neighbours) is not None:
        own = slice(lists.starts[cluster.centre], lists.starts[cluster.centre + 1])
        return math.nan if lists.distances is None else float(lists.distances[own][lists.places[own] == site][0])
    assert sites.points is not None and sites.centres is not None
    chord = math.dist(sites.points[site], sites.centres[cluster.centre])
    return arc_of_chord(chord) if sites.spherical else chord


def centres_within(places: Places, sites: Sites, cluster: Cluster) -> Flags | None:
    """Which points of the grid lie in a cluster's circle or ellipse; None without a grid."""
    if places.centres is None or sites.centres is None or sites.points is None:
        return None
    grid = on_sphere(places.centres) if places.spherical else places.centres
    grid, members, (middle,) = (
        squeezed(points, cluster.shape, cluster.angle)
        for points in (grid, sites.points[cluster.sites], sites.centres[[cluster.centre or 0]])
    )
    return _distances(grid, middle) <= _distances(members, middle).max() * (1 + 1e-7)


def span(sites: Sites, cluster: Cluster) -> float | None:
    """The distance between the two members that are furthest apart; in km along the surface of a sphere."""
    if cluster.centre is None or sites.points is None:
        return None
    longest = _diameter(sites.points[cluster.sites])
    return arc_of_chord(longest) if sites.spherical else longest


def _diameter(points: Floats) -> float:
    """Two points are no further apart than the sum of their distances from a third. So the outermost go first."""
    if len(points) < 2:
        return 0.0
    from_middle = _distances(points, (points.min(axis=0) + points.max(axis=0)) / 2) * (1 + 1e-9)
    order = np.argsort(-from_middle)
    longest = 0.0
    points = points[order]
    from_middle = from_middle[order]
    for at in range(0, len(points), _ENDS_AT_ONCE):
        if 2 * from_middle[at] <= longest:
            break
        others = points[at:][from_middle[at] + from_middle[at:] > longest]
        longest = max(longest, float(_distances(others, points[at : at + _ENDS_AT_ONCE, None]).max()))
    return longest


def _distances(points: Floats, origin: Floats) -> Floats:
    return np.sqrt(np.square(points - origin).sum(axis=-1))


def outline(middle: Floats, radius: float, shape: float, angle: float, spherical: bool) -> Floats:
    """The window's edge about its centre `middle`, as a closed clockwise ring with a point for each degree.

    Its columns are x and y. On a sphere `middle` is latitude and longitude, but the ring is longitude and latitude,
    as GIS files have them; it is not cut at longitude 180.
    """
    turn = np.radians(np.arange(361) % 360)
    if spherical:
        return _small_circle(math.radians(middle[0]), math.radians(middle[1]), radius / EARTH_RADIUS, turn)
    edge = radius * (shape * np.sin(turn) + 1j * np.cos(turn)) * np.exp(1j * angle)
    return np.column_stack([middle[0] + edge.real, middle[1] + edge.imag])


def _small_circle(latitude: float, longitude: float, arc: float, bearing: Floats) -> Floats:
    """Built in a frame whose x axis is under the centre's meridian, so longitudes come out relative to it."""
    north = math.sin(arc) * np.cos(bearing)
    east = math.sin(arc) * np.sin(bearing)
    up = math.cos(arc)
    x = up * math.cos(latitude) - north * math.sin(latitude)
    z = up * math.sin(latitude) + north * math.cos(latitude)
    return np.degrees(np.column_stack([longitude + np.arctan2(east, x), np.arctan2(z, np.hypot(x, east))]))
