"""Kernels that list the sites in the order in which they join a centre's window, up to the caps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.index import Index, SiteList, within
from satwrap.jit.kernels import helper, kernel
from satwrap.jit.lanes import larger

Counts = NDArray[np.int32]

_DIGIT_BITS = 11
_POSITION_BITS = np.uint64(32)
_POSITION_MASK = np.uint64(2**32 - 1)
_ONE = np.uint64(1)
_LEAST_FILLED = 0.25
_LEAST_RADIUS = 1e-300
# how a search radius grows when it is short, and how much room the next centre's gets
_WIDEN = 1.3
_SPARE = 1.04


class Caps(NamedTuple):
    weights: Floats  # (site, 2): the population at risk, and the circle-size population
    levels: Floats  # (level, 3): the most of each, and the radius; for each reported size, and last for the scan


class Lists(NamedTuple):
    """List k is `sites[starts[k]:starts[k + 1]]`, and its first `allowed[k, level]` sites are within that level."""

    starts: Ints
    sites: SiteList
    allowed: Counts

    def longest(self) -> int:
        return int(np.diff(self.starts).max())

    def mean_length(self) -> float:
        return len(self.sites) / (len(self.starts) - 1)


class Workspace(NamedTuple):
    sites: SiteList  # (2, site): as they were found, and in order
    distances: Floats
    # (2, site): a distance's leading bits over its position. The sort moves them from one row to the other and back
    keys: NDArray[np.uint64]
    buckets: Counts  # (2, digit)


def workspace(sites: int) -> Workspace:
    return Workspace(
        sites=scratch("near sites", (2, sites), np.uint32),
        distances=scratch("distances", (2, sites), np.float64),
        keys=scratch("sort keys", (2, sites), np.uint64),
        buckets=np.empty((2, 1 << _DIGIT_BITS), np.int32),
    )


@helper
def _apply_caps(caps: Caps, sites: SiteList, distances: Floats, count: int, allowed: Counts) -> int:
    """Count the sites within each level, and return the scan's number."""
    level = 0
    at_risk = 0.0
    circle = 0.0
    for position in range(np.uint64(count)):
        at_risk += caps.weights[sites[position], 0]
        circle += caps.weights[sites[position], 1]
        while at_risk > caps.levels[level, 0] or circle > caps.levels[level, 1] or (
            distances[position] > caps.levels[level, 2]
        ):  # fmt: skip
            allowed[level] = position
            level += 1
            if level == len(allowed):
                return np.int64(position)  # type: ignore[return-value]
    for rest in range(level, len(allowed)):
        allowed[rest] = count
    return count


@helper
def _digit_bits(count: int) -> int:
    bits = 3
    while bits < _DIGIT_BITS and 4 << bits < count:
        bits += 1
    return bits


@helper
def _set_keys(caps: Caps, work: Workspace, count: int, radius: float) -> tuple[bool, float]:
    """Count the keys' digits too. Returns whether the sites exceed a cap, and the farthest one's distance."""
    bits = _digit_bits(count)
    mask = np.uint64((1 << bits) - 1)
    scale = ((1 << 2 * bits) - 1) / radius if radius > _LEAST_RADIUS else 0.0
    buckets = work.buckets
    for digit in range(1 << bits):
        buckets[0, digit] = buckets[1, digit] = 0
    at_risk = 0.0
    circle = 0.0
    farthest = 0.0
    for position in range(np.uint64(count)):
        farthest = larger(work.distances[0, position], farthest)
        key = np.uint64(np.int64(work.distances[0, position] * scale))
        work.keys[0, position] = key << _POSITION_BITS | np.uint64(position)
        buckets[0, key & mask] += 1
        buckets[1, key >> np.uint64(bits)] += 1
        at_risk += caps.weights[work.sites[0, position], 0]
        circle += caps.weights[work.sites[0, position], 1]
    # The margin covers the rounding of sums that are taken in another order.
    enough = at_risk * (1 - 1e-9) > caps.levels[-1, 0] or circle * (1 - 1e-9) > caps.levels[-1, 1]
    return enough, farthest


@helper
def _sort(work: Workspace, count: int, tie_order: Ints) -> None:
    """Two radix passes on the distance's leading bits leave little for the exact insertion sort to do."""
    bits = _digit_bits(count)
    mask = np.uint64((1 << bits) - 1)
    positions = range(np.uint64(count))
    keys = work.keys
    buckets = work.buckets
    for turn in range(2):
        source = keys[turn]
        target = keys[1 - turn]
        starts = buckets[turn]
        filled = 0
        for digit in range(1 << bits):
            in_bucket = starts[digit]
            starts[digit] = filled
            filled = filled + in_bucket
        for position in positions:
            bucket = source[position] >> (_POSITION_BITS + np.uint64(turn * bits)) & mask
            target[np.uint32(starts[bucket])] = source[position]
            starts[bucket] += 1
    sites = work.sites[1]
    distances = work.distances[1]
    farthest = -1.0
    for position in positions:
        found = keys[0, position] & _POSITION_MASK
        hole = np.uint64(position)
        site = work.sites[0, found]
        away = work.distances[0, found]
        if away > farthest:
            farthest = away
        else:
            while hole > 0 and distances[hole - _ONE] >= away:
                if distances[hole - _ONE] == away and tie_order[sites[hole - _ONE]] < tie_order[site]:
                    break
                sites[hole] = sites[hole - _ONE]
                distances[hole] = distances[hole - _ONE]
                hole -= _ONE
        sites[hole] = site
        distances[hole] = away


@kernel
def nearest(
    index: Index, caps: Caps, shapes: Ints, centres: Floats, radii: Floats, guess: float, work: Workspace, out: Lists
) -> int:
    """One list for each shape, centre and largest radius. Returns their total length, or -1 if `out` is too short."""
    sites = work.sites[1]
    distances = work.distances[1]
    radius = guess
    for walk in range(len(shapes)):
        while True:
            radius = min(radius, radii[walk])
            count = within(index, shapes[walk], centres[walk], radius, work.sites[0], work.distances[0])
            enough, farthest = _set_keys(caps, work, count, radius)
            if enough or radius == radii[walk] or count == len(sites):
                break
            radius *= _WIDEN
        if farthest < radius * _LEAST_FILLED:  # too few keys would be in use
            _set_keys(caps, work, count, farthest)
        _sort(work, count, index.tie_order)
        length = _apply_caps(caps, sites, distances, count, out.allowed[walk])
        start = out.starts[walk]
        if start + length > len(out.sites):
            return -1
        listed = out.sites[start:]
        for position in range(np.uint64(length)):
            listed[position] = sites[position]
        out.starts[walk + 1] = start + length
        radius = max(guess, distances[length] * _SPARE if length < count else radius)
    return out.starts[-1]


@kernel
def listed_in_order(starts: Ints, sites: SiteList, distances: Floats, caps: Caps, out: Lists) -> int:
    """The same, from lists that a neighbour or network file has put in order."""
    for walk in range(len(starts) - 1):
        source = starts[walk]
        start = out.starts[walk]
        length = _apply_caps(caps, sites[source:], distances[source:], starts[walk + 1] - source, out.allowed[walk])
        for position in range(length):
            out.sites[start + position] = sites[source + position]
        out.starts[walk + 1] = start + length
    return out.starts[-1]
