"""A spatial index, so that finding a centre's neighbours does not take a pass over the whole map."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.engine.windows.shapes import Shapes, squeezed
from satwrap.jit.kernels import helper

LEAF = 32  # sites in a leaf, and leaves in a branch
SiteList = NDArray[np.uint32]


class Index(NamedTuple):
    """Sites in an order that keeps near ones together, with a box around each leaf and branch, for every shape."""

    sites: SiteList
    points: Floats  # (shape, position in `sites`, axis)
    leaves: Floats  # (shape, leaf, low or high, axis)
    branches: Floats  # likewise
    tie_order: Ints  # by site


def nearby_order(points: Floats) -> Ints:
    """Halve the points along their widest axis again and again, at multiples of a branch, then of a leaf."""
    order = np.arange(len(points))
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start > LEAF:
            unit = LEAF * LEAF if stop - start > LEAF * LEAF else LEAF
            middle = -(-(stop - start) // unit) // 2 * unit
            part = points[order[start:stop]]
            order[start:stop] = order[start:stop][np.argpartition(part[:, np.ptp(part, axis=0).argmax()], middle)]
            pending += [(start, start + middle), (start + middle, stop)]
    return order


def tie_order(points: Floats) -> Ints:
    """Each point's rank by its coordinates, which is how SaTScan breaks ties."""
    return np.argsort(np.lexsort(points.T[::-1]))


def _boxes(points: Floats, width: int) -> Floats:
    starts = np.arange(0, points.shape[1], width)
    corners = [np.minimum.reduceat(points, starts, axis=1), np.maximum.reduceat(points, starts, axis=1)]
    return np.ascontiguousarray(np.stack(corners, axis=2))


def in_every_shape(points: Floats, shapes: Shapes) -> Floats:
    return np.stack([squeezed(points, ratio, angle) for ratio, angle in zip(shapes.ratios, shapes.angles, strict=True)])


def make_index(points: Floats, squeezed_points: Floats) -> Index:
    order = nearby_order(points)
    placed = np.ascontiguousarray(squeezed_points[:, order])
    return Index(order.astype(np.uint32), placed, _boxes(placed, LEAF), _boxes(placed, LEAF * LEAF), tie_order(points))


@helper
def distance(a: Floats, b: Floats) -> float:
    squares = 0.0
    for axis in range(len(a)):
        squares += (a[axis] - b[axis]) * (a[axis] - b[axis])
    return np.sqrt(squares)


@helper
def _touches(box: Floats, centre: Floats, radius: float) -> bool:
    """Rounding keeps order, so no point in the box comes out nearer than the box does."""
    squares = 0.0
    for axis in range(len(centre)):
        gap = max(box[0, axis] - centre[axis], centre[axis] - box[1, axis], 0.0)
        squares += gap * gap
    return np.sqrt(squares) <= radius


@helper
def within(index: Index, shape: int, centre: Floats, radius: float, sites: SiteList, distances: Floats) -> int:
    """List the sites within a radius, in no order, and return their number."""
    count = 0
    for branch in range(index.branches.shape[1]):
        if _touches(index.branches[shape, branch], centre, radius):
            for leaf in range(branch * LEAF, min((branch + 1) * LEAF, index.leaves.shape[1])):
                if _touches(index.leaves[shape, leaf], centre, radius):
                    for position in range(leaf * LEAF, min((leaf + 1) * LEAF, len(index.sites))):
                        away = distance(index.points[shape, position], centre)
                        sites[count], distances[count] = index.sites[position], away
                        count += away <= radius
    return count
