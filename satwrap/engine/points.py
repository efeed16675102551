"""The continuous Poisson scan. Its replicates move the points themselves, so they have no walks in common.

Sorting every centre's neighbours anew would take most of the time. They are only counted in rings: the ratio rises
with the count's excess and falls with the area, so a ring's last count and inner edge bound all the circles that end in
it. Only a ring that might hold a new best is sorted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Study
from satwrap.engine.arrays import ScanArrays, make_arrays, signed_ratio
from satwrap.engine.cells import Cells
from satwrap.engine.null.draws import Draws
from satwrap.engine.null.driver import Replicates, even_parts
from satwrap.engine.null.spans import Block
from satwrap.engine.pvalues import TOLERANCE
from satwrap.engine.walked.statistic import BestWindows, Counts, StatisticScanner
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.caps import make_caps
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper, kernel
from satwrap.models.likelihood import Likelihood
from satwrap.models.samplers.points import EvenPoints
from satwrap.models.shares import term

_RING_WIDTH = 0.1  # in the root of the expected count, on which scale the bound is equally tight at all radii
_TASK_PAIRS = 5e7


class _Circles(NamedTuple):
    likelihood: Likelihood
    arrays: ScanArrays
    per_square: float  # the points expected, for a unit of the squared radius
    radius: float  # the largest
    sums: Floats  # of one circle: its count and its size


class _Rings(NamedTuple):
    squares: Floats  # of the distances to one centre's neighbours
    ring_of: Ints
    chosen: Floats
    counts: Ints
    enough: Ints  # a circle that ends in this ring and has fewer points cannot be the best high one
    few: Ints  # nor one that has more, the best low one


@helper
def _ratio(circles: _Circles, count: int, square: float) -> float:
    circles.sums[0] = count
    circles.sums[1] = square * circles.per_square
    return signed_ratio(circles.likelihood, circles.arrays, 0, circles.sums[:1], circles.sums[1:])


@kernel
def _observe(circles: _Circles, points: Floats, centres: Floats, walks: Walks, found: BestWindows) -> int:
    lists = walks.lists
    for walk in range(len(walks.centres)):
        centre = centres[walks.centres[walk]]
        position = 0
        best = 0.0
        length = 0
        for level in range(found.ratios.shape[1]):
            while position < lists.allowed[walk, level]:
                point = points[lists.sites[lists.starts[walk] + position]]
                position = position + 1
                ratio = _ratio(circles, position, (point[0] - centre[0]) ** 2 + (point[1] - centre[1]) ** 2)
                if abs(ratio) > abs(best) + TOLERANCE:
                    best = ratio
                    length = position
            found.ratios[walk, level] = best
            found.lengths[walk, level] = length
    return 0


@helper
def _set_limits(arrays: ScanArrays, best: float, rings: _Rings) -> None:
    """Both limits rise from ring to ring."""
    total = arrays.totals[0, 0]
    enough = 0
    few = -1
    for ring in range(len(rings.counts)):
        inner = (ring * _RING_WIDTH) ** 2 * (1 - 1e-9)
        outer = ((ring + 1) * _RING_WIDTH) ** 2 * (1 + 1e-9)
        while ring and enough <= total and (enough <= inner or term(enough, total, inner, total) < best):
            enough += 1
        while few + 1 < min(outer, total + 1) and (outer >= total or term(few + 1, total, outer, total) >= best):
            few += 1
        rings.enough[ring] = max(enough, int(arrays.high.min_cases)) if arrays.high.sought else int(total) + 1
        rings.few[ring] = few if arrays.low.sought else -1


@helper
def _best_in_ring(circles: _Circles, rings: _Rings, near: int, ring: int, before: int) -> float:
    count = 0
    for neighbour in range(near):
        if rings.ring_of[neighbour] == ring:
            square = rings.squares[neighbour]
            hole = count
            while hole and rings.chosen[hole - 1] > square:
                rings.chosen[hole] = rings.chosen[hole - 1]
                hole -= 1
            rings.chosen[hole] = square
            count = count + 1
    best = 0.0
    for position in range(count):
        best = max(best, abs(_ratio(circles, before + position + 1, rings.chosen[position])))
    return best


@kernel
def _raise_best(circles: _Circles, points: Floats, centres: Floats, rings: _Rings, best: Floats, halt: Ints) -> int:
    """Points and centres are by (axis, number), in the order of x."""
    xs = points[0]
    ys = points[1]
    radius = circles.radius
    first = 0
    stop = 0
    scale = circles.per_square / _RING_WIDTH**2
    _set_limits(circles.arrays, best[0], rings)
    for centre in range(centres.shape[1]):
        if halt[0]:
            break
        x = centres[0, centre]
        y = centres[1, centre]
        near = np.uint64(0)
        while first < len(xs) and xs[first] < x - radius:
            first += 1
        while stop < len(xs) and xs[stop] <= x + radius:
            stop += 1
        for point in range(np.uint64(first), np.uint64(stop)):
            square = (xs[point] - x) ** 2 + (ys[point] - y) ** 2
            rings.squares[near] = square
            near += np.uint64(square <= radius * radius)
        for ring in range(len(rings.counts)):
            rings.counts[ring] = 0
        for neighbour in range(near):
            rings.ring_of[neighbour] = int(math.sqrt(rings.squares[neighbour] * scale))
        for neighbour in range(near):
            rings.counts[np.uint64(rings.ring_of[neighbour])] += 1
        inside = 0
        for ring in range(len(rings.counts)):
            before = inside
            inside = inside + rings.counts[ring]
            if (inside >= rings.enough[ring] or before < rings.few[ring]) and inside > before:
                found = _best_in_ring(circles, rings, int(near), ring, before)
                if found > best[0]:
                    best[0] = found
                    _set_limits(circles.arrays, found, rings)
    return 0


def _by_x(points: Floats) -> Floats:
    return np.ascontiguousarray(points[np.argsort(points[:, 0])].T)


@frozen
class _PointReplicates(Replicates[range]):
    """A piece is some of the centres."""

    circles: _Circles
    grid: Floats | None
    draws: Draws

    def pieces(self, blocks: int) -> Sequence[range]:
        points = self.draws.shape[1]
        centres = points if self.grid is None else len(self.grid)
        return even_parts(centres, centres * points * self.draws.lanes / _TASK_PAIRS)

    def raise_maxima(self, piece: range, blocks: Block, best: Floats, halt: Ints) -> None:
        circles = self.circles._replace(sums=np.empty(2))
        room = blocks.shape[2] + 1
        count = int(circles.radius * math.sqrt(circles.per_square) / _RING_WIDTH) + 2
        rings = _Rings(np.empty(room), np.empty(room, np.int64), np.empty(room), *np.empty((3, count), np.int64))
        grid = None if self.grid is None else _by_x(self.grid)
        for block, lane in np.ndindex(best.shape):
            points = _by_x(blocks[block, 0, :, :, lane])
            centres = (points if grid is None else grid)[:, piece.start : piece.stop].copy()
            _raise_best(circles, points, centres, rings, best[block, lane : lane + 1], halt)


@frozen
class _ByArea:
    circles: _Circles
    points: Floats
    centres: Floats
    sampler: EvenPoints

    def with_bundles(self, bundles: Bundles) -> "_ByArea":
        raise NotImplementedError("points join a circle one at a time")

    def scan(self, walks: Walks, counts: Counts, found: BestWindows, best: Floats, halt: Ints) -> None:
        _observe(self.circles._replace(sums=np.empty(2)), self.points, self.centres, walks, found)


class PointScanner(StatisticScanner):
    def __init__(self, study: Study, cells: Cells, settings: Settings) -> None:
        sites = cells.sites
        density = cells.tallies[0].density
        region = study.places.region
        assert sites.points is not None and sites.centres is not None and density and region is not None
        radius = float(make_caps(cells, settings).levels[-1, 2])
        circles = _Circles(cells.model.likelihood, make_arrays(cells, settings), math.pi * density, radius, np.empty(2))
        self.by_area = _ByArea(circles, sites.points, sites.centres, EvenPoints(region))
        super().__init__(study, cells, settings, self.by_area)

    def replicates(self) -> Replicates[range]:  # type: ignore[override]
        own = self.by_area
        draws = Draws((own.sampler,), (1, len(own.points), 2), np.float64, 0, whole_map=False, seed=self.settings.seed)
        return _PointReplicates(own.circles, None if own.centres is own.points else own.centres, draws)
