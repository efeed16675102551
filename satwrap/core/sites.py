"""Sites: the places as the scan sees them, with those at identical coordinates merged."""

from functools import cached_property

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import DayRanges, Floats, Ints, Neighbours, Places, Spots

EARTH_RADIUS = 6367.0  # km; SaTScan's figure, so that radii agree


def on_sphere(degrees: Floats) -> Floats:
    """Latitude and longitude as points in space, where chords order neighbours as arcs would."""
    latitude = degrees[:, 0] * np.pi / 180
    longitude = degrees[:, 1] * np.pi / 180
    ring = EARTH_RADIUS * np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), EARTH_RADIUS * np.sin(latitude)])


def arc_of_chord(chord: float) -> float:
    return float(2 * EARTH_RADIUS * np.arcsin(min(1.0, chord / (2 * EARTH_RADIUS))))


@frozen
class SiteSpots:
    """The sites at spot k are `site[starts[k]:starts[k + 1]]`."""

    on_map: "Sites"  # the spots, with those at identical coordinates merged
    starts: Ints
    site: Ints
    needs_all: bool

    def sites_at(self, spot: int) -> Ints:
        return self.site[self.starts[spot] : self.starts[spot + 1]]


@frozen
class Sites:
    of_place: Ints  # each place's site; sites are numbered in the order of their first places
    first_place: Ints  # each site's first place
    points: Floats | None  # (site, axis), Cartesian even on a sphere
    centres: Floats | None  # (centre, axis) likewise; the same array as `points` unless there is a grid
    spherical: bool = False
    neighbours: Neighbours | None = None  # if given, a centre is one of its lists and no places are merged
    circle_population: Floats | None = None
    centre_days: tuple[DayRanges | None, ...] | None = None  # by centre
    spots: SiteSpots | None = None  # if given, a site is the places that have the same spots, and has no point

    @property
    def on_map(self) -> "Sites":
        return self if self.spots is None else self.spots.on_map

    def __len__(self) -> int:
        return len(self.first_place)

    @cached_property
    def place_counts(self) -> Ints:
        return np.bincount(self.of_place, minlength=len(self))

    def places(self, sites: Ints) -> Ints:
        """The places at these sites, in the sites' order."""
        if len(self) == len(self.of_place):
            return self.first_place[sites]
        position = np.full(len(self), -1)
        position[sites] = np.arange(len(sites))
        found = np.flatnonzero(position[self.of_place] >= 0)
        return found[np.argsort(position[self.of_place[found]], kind="stable")]

    def centre_site(self, centre: int) -> int | None:
        """The site at a centre, or None for a grid point."""
        if self.neighbours is not None:
            return int(self.neighbours.places[self.neighbours.starts[centre]])
        return centre if self.centres is self.points else None


def _distinct(points: Floats) -> tuple[Ints, Ints]:
    """The first row of each distinct point, in order, and each row's number among them."""
    _, first, inverse = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse.ravel()]


def _summed(by_place: Floats | None, of_place: Ints) -> Floats | None:
    return None if by_place is None else np.bincount(of_place, by_place).astype(np.float64)


def _by_spots(places: Places, spots: Spots) -> Sites:
    on_map = locate(spots.on_map)
    own = [set[int]() for _ in places.ids]
    for place, spot in zip(spots.place.tolist(), on_map.of_place[spots.spot].tolist(), strict=True):
        own[place].add(spot)
    numbers: dict[frozenset[int], int] = {}
    of_place = np.array([numbers.setdefault(frozenset(each), len(numbers)) for each in own], np.int64)
    at, site = np.array(sorted((spot, site) for each, site in numbers.items() for spot in each), np.int64).T
    found = SiteSpots(on_map, np.searchsorted(at, np.arange(len(on_map) + 1)), site, spots.needs_all)
    first = np.unique(of_place, return_index=True)[1]
    circle = _summed(places.circle_population, of_place)
    return Sites(of_place, first, None, None, circle_population=circle, spots=found)


def locate(places: Places, *, ignore_place: bool = False) -> Sites:
    """Group the places into sites. A temporal scan ignores place, and has one site."""
    count = len(places.ids)
    if ignore_place:
        return Sites(np.zeros(count, np.int64), np.zeros(1, np.int64), None, None)
    if places.spots is not None:
        return _by_spots(places, places.spots)

    def cartesian(coordinates: Floats) -> Floats:
        return on_sphere(coordinates) if places.spherical else np.ascontiguousarray(coordinates, np.float64)

    if places.neighbours is not None or places.coordinates is None:
        points = None if places.coordinates is None else cartesian(places.coordinates)
        each = np.arange(count)
        return Sites(each, each, points, None, places.spherical, places.neighbours, places.circle_population)
    first, of_place = _distinct(places.coordinates)
    points = cartesian(places.coordinates[first])
    centres = points
    days = None
    if places.centres is not None:
        kept = _distinct(places.centres)[0]
        centres = cartesian(places.centres[kept])
        days = places.centre_days and tuple(places.centre_days[at] for at in kept)
    circle = _summed(places.circle_population, of_place)
    return Sites(of_place, first, points, centres, places.spherical, None, circle, days)
