"""The coarse cells that stand for homes. All that the public sees of where homes are is derived from these.

The squares lie on a lattice that is fixed in the user's coordinates, with sides that are powers of two. Whether one
is quartered depends only on the counts in squares of its size, so a home that moves within its own changes nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import product
from operator import or_
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from pyproj import CRS

from satwrap.core.study import Floats, Ints
from satwrap.results.privacy.suppression import USUAL_LEAST_COUNT
from satwrap.results.record.record import Record
from satwrap.results.record.shapes import Geometries, Shapes

LEAST_SIDE = 100  # metres
_MOST_QUARTERINGS = 5  # of the largest squares; smaller ones could not be seen
_LARGE = 4  # times the least side
_NINE = list(product((-1, 0, 1), repeat=2))
_EQUATOR = 40_075_017  # metres
_TURN = 2.0**25  # the equator on Mercator's map; as a power of two, it makes 180° an edge of the squares
_HIGHEST_LATITUDE = 89.9


def _to_mercator(lon_lat: Floats) -> Floats:
    """Its squares are square on the ground, at any latitude. Homes on both sides of 180° stay together."""
    lon = min((lon_lat[:, 0], lon_lat[:, 0] % 360), key=lambda own: np.ptp(own) // 90)
    lat = np.radians(lon_lat[:, 1].clip(-_HIGHEST_LATITUDE, _HIGHEST_LATITUDE))
    return np.column_stack([lon / 360, np.arcsinh(np.tan(lat)) / (2 * np.pi)]) * _TURN


def _from_mercator(xy: Floats) -> Floats:
    turns = xy / _TURN
    return np.column_stack([turns[:, 0] * 360, np.degrees(np.arctan(np.sinh(turns[:, 1] * 2 * np.pi)))])


def _largest_side(homes: Floats, least_side: float, crowd: int) -> float:
    """At least three squares span the map; or five, if those of twice the side hold a `crowd` on average."""
    extent = float(np.ptp(homes, axis=0).max())
    side = 2.0 ** math.ceil(math.log2(max(extent, least_side) or 1))
    while extent and side / 2 >= least_side:
        squares = np.unique(homes // side, axis=0)
        span = np.ptp(squares, axis=0).max() + 1
        if span > (4 if len(homes) >= crowd * len(squares) else 2):
            break
        side /= 2
    return side


def _squares(homes: Floats, least_side: float, crowd: int) -> Iterator[tuple[Floats, Ints]]:
    """The bounds of each square that holds a home, and its homes.

    One is quartered if it holds a `crowd`. So is a large one if the nine about it do on average, or the edge of a town
    would be drawn far out in the country.
    """
    side = _largest_side(homes, least_side, crowd)
    smallest = max(least_side, side / 2**_MOST_QUARTERINGS)
    is_placed = np.zeros(len(homes), np.bool_)
    while not is_placed.all():
        squares, square, counts = np.unique(homes // side, axis=0, return_inverse=True, return_counts=True)
        held = dict(zip(map(tuple, squares.tolist()), counts.tolist(), strict=True))
        members = np.split(np.argsort(square.ravel(), kind="stable"), np.cumsum(counts))
        for (x, y), own in zip(held, members, strict=False):
            if is_placed[own[0]]:
                continue
            is_crowded = len(own) >= crowd
            if not is_crowded and side / 2 >= _LARGE * least_side:
                is_crowded = sum(held.get((x + east, y + north), 0) for east, north in _NINE) >= len(_NINE) * crowd
            if not is_crowded or side / 2 < smallest:
                is_placed[own] = True
                yield np.array([x, y, x + 1, y + 1]) * side, own
        side /= 2


def _joined(bounds: Floats, counts: Ints, least: int) -> Ints:
    """The cell of each square. One with too few homes joins the smallest beside it that is at least half as wide."""
    cell = np.arange(len(bounds))
    held = counts.copy()
    sides = bounds[:, 2] - bounds[:, 0]
    areas = sides**2
    for square in np.flatnonzero(counts < least).tolist():
        shared = np.minimum(bounds[:, 2:], bounds[square, 2:]) - np.maximum(bounds[:, :2], bounds[square, :2])
        is_beside = (shared.min(axis=1) == 0) & (shared.max(axis=1) > 0) & (2 * sides >= sides[square])
        while held[own := cell[square]] < least and len(others := cell[is_beside & (cell != own)]):
            other = others[np.lexsort((held[others], areas[others]))[0]]
            held[other] += held[own]
            areas[other] += areas[own]
            cell[cell == own] = other
    return np.unique(cell, return_inverse=True)[1]


class HomeCells:
    """Each cell is a square that holds `least` homes, or a few that do so together.

    It holds fewer only if it has no square of about its size to join. The further from other homes, the larger it is.
    """

    def __init__(self, geometries: Geometries, least: int) -> None:
        self.least = least
        self._is_geographic = geometries.is_geographic
        points = geometries.points
        least_side = 0.0
        if self._is_geographic:
            least_side = LEAST_SIDE * _TURN / _EQUATOR / math.cos(math.radians(round(np.median(points[:, 1]) * 0.99)))
            points = _to_mercator(points)
        elif geometries.frame.crs is not None:
            least_side = LEAST_SIDE / CRS(geometries.frame.crs).axis_info[0].unit_conversion_factor
        homes, home = np.unique(points, axis=0, return_inverse=True)
        squares = list(_squares(homes, least_side, crowd=4 * least))
        self._bounds = np.array([bounds for bounds, _ in squares])
        counts = np.array([len(own) for _, own in squares])
        self._cell_of_square = _joined(self._bounds, counts, least)
        cell_of_home = np.empty(len(homes), np.int64)
        cell_of_home[np.concatenate([own for _, own in squares])] = np.repeat(self._cell_of_square, counts)
        self.home_of_location: Ints = home.ravel()  # persons at one point share a home
        self.of_location: Ints = cell_of_home[self.home_of_location]
        self.homes: Ints = np.bincount(cell_of_home)  # in each cell

    def __len__(self) -> int:
        return len(self.homes)

    @cached_property
    def shapes(self) -> Shapes:
        """In the user's CRS. Longitudes may go on past 180°."""
        return self.merged([[cell] for cell in range(len(self))])

    @cached_property
    def middles(self) -> Floats:
        """On the lattice, where those of a row are exactly in line."""
        middles = (self._bounds[:, :2] + self._bounds[:, 2:]) / 2
        squares = np.bincount(self._cell_of_square)
        return np.column_stack([np.bincount(self._cell_of_square, along) / squares for along in middles.T])

    def merged(self, groups: Sequence[Sequence[int] | Ints]) -> Shapes:
        """One shape for each group of cells. They are merged on the lattice, where their edges meet exactly."""
        boxes = shapely.box(*self._bounds.T)
        parts = (boxes[np.isin(self._cell_of_square, cells)] for cells in groups)
        shapes = np.array([own[0] if len(own) == 1 else shapely.union_all(own) for own in parts], object)
        return shapely.transform(shapes, _from_mercator) if self._is_geographic else shapes

    def holding(self, members: Sequence[int]) -> Ints:
        return np.unique(self.of_location[members])

    def shared_out(self, clusters: Sequence[Sequence[int]]) -> list[Ints]:
        """The cells to fill for each list of members.

        A cell goes to the cluster with most members in it, or the first of those. Others get it too only if they
        share a member with all that have it.
        """
        # A set of clusters is the bits of a number.
        containing: defaultdict[int, int] = defaultdict(int)
        for at, members in enumerate(clusters):
            for member in members:
                containing[member] |= 1 << at
        overlapping = [reduce(or_, map(containing.__getitem__, members)) for members in clusters]
        found = [np.unique(self.of_location[own], return_counts=True) for own in clusters]
        claims = sorted(
            (-count, at, cell)
            for at, (cells, counts) in enumerate(found)
            for cell, count in zip(cells.tolist(), counts.tolist(), strict=True)
        )
        holders = [0] * len(self)
        filled: list[list[int]] = [[] for _ in clusters]
        for _, at, cell in claims:
            if not holders[cell] & ~overlapping[at]:
                holders[cell] |= 1 << at
                filled[at].append(cell)
        return [np.array(sorted(own), np.int64) for own in filled]


_KNOWN: WeakKeyDictionary[Geometries, HomeCells] = WeakKeyDictionary()


def home_cells(record: Record, geometries: Geometries) -> HomeCells | None:
    """None unless the locations are persons or homes on a map."""
    if not (record.locations_are_persons and geometries.has_shapes and geometries.count):
        return None
    if geometries not in _KNOWN:
        _KNOWN[geometries] = HomeCells(geometries, max(USUAL_LEAST_COUNT, record.least_count))
    return _KNOWN[geometries]


def public_shapes(record: Record, geometries: Geometries) -> Shapes:
    """What a map may draw: the locations, or the cells that stand for them."""
    cells = home_cells(record, geometries)
    return geometries.locations if cells is None else cells.shapes
