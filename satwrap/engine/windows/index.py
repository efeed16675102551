"""A spatial index, so that finding a centre's neighbours does not take a pass over the whole map."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.engine.integers import ceil_div
from satwrap.engine.windows.shapes import Shapes, squeezed
from satwrap.jit.kernels import helper

LEAF = 32  # sites in a leaf, and leaves in a branch
_MORE_THAN_ROUNDING = 1 + 1e-12
SiteList = NDArray[np.uint32]


class Index(NamedTuple):
    """Sites in an order that keeps near ones together, with a box around each leaf and branch, for every shape."""

    sites: SiteList
    points: Floats  # (shape, axis, position in `sites`)
    leaves: Floats  # (shape, leaf, low or high, axis)
    branches: Floats  # likewise
    tie_order: Ints  # by site


def nearby_order(points: Floats) -> Ints:
    """Halve the points along their widest axis again and again, at multiples of a branch, then of a leaf."""
    order = np.arange(len(points))
    by_axis = np.ascontiguousarray(points.T)
    pending = [(0, len(points))]
    while pending:
        start, stop = pending.pop()
        if stop - start > LEAF:
            unit = LEAF * LEAF if stop - start > LEAF * LEAF else LEAF
            middle = ceil_div(stop - start, unit) // 2 * unit
            part = by_axis.take(order[start:stop], axis=1)
            widest = part[(part.max(axis=1) - part.min(axis=1)).argmax()]
            order[start:stop] = order[start:stop][widest.argpartition(middle)]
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
    by_axis = np.ascontiguousarray(placed.transpose(0, 2, 1))
    return Index(order.astype(np.uint32), by_axis, _boxes(placed, LEAF), _boxes(placed, LEAF * LEAF), tie_order(points))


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
    return squares <= radius * radius * _MORE_THAN_ROUNDING


@helper
def _keep_near(
    index: Index,
    shape: int,
    start: int,
    stop: int,
    centre: Floats,
    radius: float,
    sites: SiteList,
    distances: Floats,
    count: int,
) -> int:
    """As `distance` does, but an axis at a time for a whole leaf, which the compiler turns into vector steps."""
    own = distances[count:]
    positions = range(np.uint64(stop - start))
    for axis in range(len(centre)):
        points = index.points[shape, axis, start:stop]
        origin = centre[axis]
        for position in positions:
            own[position] = (own[position] if axis else 0.0) + (points[position] - origin) ** 2
    for position in positions:
        own[position] = np.sqrt(own[position])
    leaf = index.sites[start:stop]
    kept = np.uint64(count)
    for position in positions:
        away = own[position]
        sites[kept] = leaf[position]
        distances[kept] = away
        kept += np.uint64(away <= radius)
    return np.int64(kept)  # type: ignore[return-value]


@helper
def within(index: Index, shape: int, centre: Floats, radius: float, sites: SiteList, distances: Floats) -> int:
    """List the sites within a radius, in no order, and return their number."""
    count = 0
    for branch in range(index.branches.shape[1]):
        if _touches(index.branches[shape, branch], centre, radius):
            for leaf in range(branch * LEAF, min((branch + 1) * LEAF, index.leaves.shape[1])):
                if _touches(index.leaves[shape, leaf], centre, radius):
                    start = leaf * LEAF
                    stop = min((leaf + 1) * LEAF, len(index.sites))
                    count = _keep_near(index, shape, start, stop, centre, radius, sites, distances, count)
    return count
