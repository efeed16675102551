"""Kernels that list the sites in the order in which they join a centre's window, up to the caps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.engine.windows.index import Index, SiteList, within
from satwrap.jit.kernels import helper, kernel

Counts = NDArray[np.int32]

_DIGIT_BITS = 11
_WIDEN, _SPARE = 1.3, 1.04  # how a search radius grows when it is short, and how much room the next centre's gets


class Caps(NamedTuple):
    weights: Floats  # (site, 2): the population at risk, and the circle-size population
    levels: Floats  # (level, 3): the most of each, and the radius; for each reported size, and last for the scan


class Lists(NamedTuple):
    """List k is `sites[starts[k]:starts[k + 1]]`, and its first `allowed[k, level]` sites are within that level."""

    starts: Ints
    sites: SiteList
    allowed: Counts


class Workspace(NamedTuple):
    sites: SiteList  # (2, site): the sort moves them back and forth
    distances: Floats
    buckets: Counts


def workspace(sites: int) -> Workspace:
    return Workspace(np.empty((2, sites), np.uint32), np.empty((2, sites)), np.empty(1 << _DIGIT_BITS, np.int32))


@helper
def _cut(caps: Caps, sites: SiteList, distances: Floats, count: int, allowed: Counts) -> int:
    """Count the sites within each level, and return the scan's number."""
    level, at_risk, circle = 0, 0.0, 0.0
    for position in range(count):
        at_risk += caps.weights[sites[position], 0]
        circle += caps.weights[sites[position], 1]
        while at_risk > caps.levels[level, 0] or circle > caps.levels[level, 1] or (
            distances[position] > caps.levels[level, 2]
        ):  # fmt: skip
            allowed[level] = position
            level += 1
            if level == len(allowed):
                return position
    for rest in range(level, len(allowed)):
        allowed[rest] = count
    return count


@helper
def _sort(work: Workspace, count: int, radius: float, tie_order: Ints) -> None:
    """Two radix passes on the distance's leading bits leave little for the exact insertion sort to do."""
    bits = 3
    while bits < _DIGIT_BITS and 4 << bits < count:
        bits += 1
    mask, buckets = (1 << bits) - 1, work.buckets
    scale = ((1 << 2 * bits) - 1) / radius if radius > 0 else 0.0
    for turn in range(2):
        sites, distances, shift = work.sites[turn], work.distances[turn], turn * bits
        for digit in range(mask + 1):
            buckets[digit] = 0
        for position in range(count):
            buckets[np.uint32(int(distances[position] * scale) >> shift & mask)] += 1
        filled = 0
        for digit in range(mask + 1):
            buckets[digit], filled = filled, filled + buckets[digit]
        for position in range(count):
            key = np.uint32(int(distances[position] * scale) >> shift & mask)
            place = np.uint32(buckets[key])
            buckets[key] += 1
            work.sites[1 - turn, place], work.distances[1 - turn, place] = sites[position], distances[position]
    sites, distances = work.sites[0], work.distances[0]
    for position in range(1, count):
        site, away, hole = sites[position], distances[position], position
        while hole > 0 and distances[hole - 1] >= away:
            if distances[hole - 1] == away and tie_order[sites[hole - 1]] < tie_order[site]:
                break
            sites[hole], distances[hole] = sites[hole - 1], distances[hole - 1]
            hole -= 1
        sites[hole], distances[hole] = site, away


@kernel
def nearest(
    index: Index, caps: Caps, shapes: Ints, centres: Floats, radii: Floats, guess: float, work: Workspace, out: Lists
) -> int:
    """One list for each shape, centre and largest radius. Returns their total length, or -1 if `out` is too short."""
    sites, distances, radius = work.sites[0], work.distances[0], guess
    for walk in range(len(shapes)):
        while True:
            radius = min(radius, radii[walk])
            count = within(index, shapes[walk], centres[walk], radius, sites, distances)
            at_risk, circle, farthest = 0.0, 0.0, 0.0
            for position in range(count):
                at_risk += caps.weights[sites[position], 0]
                circle += caps.weights[sites[position], 1]
                farthest = max(farthest, distances[position])
            # The margin covers the rounding of sums that are taken in another order.
            enough = at_risk * (1 - 1e-9) > caps.levels[-1, 0] or circle * (1 - 1e-9) > caps.levels[-1, 1]
            if enough or radius == radii[walk] or count == len(sites):
                break
            radius *= _WIDEN
        _sort(work, count, farthest, index.tie_order)
        length, start = _cut(caps, sites, distances, count, out.allowed[walk]), out.starts[walk]
        if start + length > len(out.sites):
            return -1
        for position in range(length):
            out.sites[start + position] = sites[position]
        out.starts[walk + 1] = start + length
        radius = max(guess, distances[length] * _SPARE if length < count else radius)
    return out.starts[-1]


@kernel
def given(starts: Ints, sites: SiteList, distances: Floats, caps: Caps, out: Lists) -> int:
    """The same, from lists that a neighbour or network file has put in order."""
    for walk in range(len(starts) - 1):
        source, start = starts[walk], out.starts[walk]
        length = _cut(caps, sites[source:], distances[source:], starts[walk + 1] - source, out.allowed[walk])
        for position in range(length):
            out.sites[start + position] = sites[source + position]
        out.starts[walk + 1] = start + length
    return out.starts[-1]
