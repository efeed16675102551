"""Shapes that stand for many homes on a map, and from which no single home can be found."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from satwrap.core.study import Floats, Ints

# a square's side, as a share of the map's
_FINEST = 1 / 30
_COARSEST = 1 / 4
_CUTS_A_SQUARE = 8
_MOST_CELLS = 60
_CORNERS = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])


def square_side(bounds: Floats, homes: int, least: int) -> float:
    """Of a grid whose squares hold about `least` homes, or more."""
    width, height = bounds[2:] - bounds[:2]
    extent = max(width, height) or 1.0
    return float(np.clip(math.sqrt(width * height * least / homes), extent * _FINEST, extent * _COARSEST))


class Grid:
    def __init__(self, corner: Floats, side: float, least: int) -> None:
        self.corner = corner
        self.side = side
        self.least = least

    def hull(self, points: Floats) -> shapely.Polygon:
        """Round the squares that hold these points."""
        squares = np.unique((points - self.corner) // self.side, axis=0)
        corners = (squares[:, None] + _CORNERS).reshape(-1, 2) * self.side + self.corner
        return shapely.convex_hull(shapely.multipoints(corners))

    def ring(self, points: Floats, *, is_circle: bool) -> Floats:
        """Round a cluster's homes. Its window will not do, as that is centred on one of them."""
        points = np.unique(points, axis=0)
        if len(points) < self.least:
            return shapely.get_coordinates(self.hull(points))
        # Rounded, or the means of two clusters that differ by one home would tell where it is.
        step = self.side / _CUTS_A_SQUARE
        middle = np.round(points.mean(axis=0) / step) * step
        spread = np.cov(points.T)
        axes = np.linalg.cholesky(np.eye(2) if is_circle else spread + np.eye(2) * np.trace(spread) / 50)
        reach = 1.06 * np.hypot(*np.linalg.solve(axes, (points - middle).T)).max()
        turns = np.linspace(0, 2 * np.pi, 61)
        return middle + reach * np.column_stack([np.cos(turns), np.sin(turns)]) @ axes.T

    def cells(self, points: Floats, people: Floats) -> Iterator[tuple[shapely.Polygon, Ints]]:
        """Rectangles that share out the points, each with at least `least` homes and people of every kind.

        `people` is by (kind, point). Areas are halved for as long as both halves have enough, so no cell is left out
        whose contents would follow from the others'. There is none if the whole map has too few.
        """
        is_new = np.zeros(len(points))
        is_new[np.unique(points, axis=0, return_index=True)[1]] = 1
        people = np.vstack([people, is_new])
        needed = np.maximum(self.least, people.sum(axis=1, keepdims=True) / (2 * _MOST_CELLS))
        if (people.sum(axis=1, keepdims=True) < needed).any():
            return
        step = self.side / _CUTS_A_SQUARE
        places = ((points - self.corner) // step).astype(np.int64)
        ends = places.min(axis=0) - _CUTS_A_SQUARE, places.max(axis=0) + 1 + _CUTS_A_SQUARE
        waiting = [(np.arange(len(points)), *ends)]
        while waiting:
            own, low, high = waiting.pop()
            if (cut := _best_cut(places[own], people[:, own], needed, low, high)) is None:
                yield shapely.box(*(self.corner + low * step), *(self.corner + high * step)), own
                continue
            axis, at = cut
            is_below = places[own, axis] < at
            on_axis = np.arange(2) == axis
            waiting.append((own[is_below], low, np.where(on_axis, at, high)))
            waiting.append((own[~is_below], np.where(on_axis, at, low), high))


def _best_cut(places: Ints, people: Floats, needed: Floats, low: Ints, high: Ints) -> tuple[int, int] | None:
    """The axis and the grid line, nearest the middle of a long side, that leave enough on both sides."""
    sides = high - low
    for axis in np.argsort(-sides).tolist():
        below = np.cumsum([np.bincount(places[:, axis] - low[axis], kind, sides[axis]) for kind in people], axis=1)
        lines = 1 + np.flatnonzero((np.minimum(below, below[:, -1:] - below) >= needed).all(axis=0))
        lines = lines[np.minimum(lines, sides[axis] - lines) * 4 >= sides[1 - axis]]  # no slivers
        if len(lines):
            return axis, int(low[axis] + lines[np.abs(lines - sides[axis] / 2).argmin()])
    return None
