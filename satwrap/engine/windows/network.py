"""The order in which locations join a window along a network."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.study import Floats, Ints, Neighbours
from satwrap.jit.kernels import helper, kernel

MOST_ENTRIES = 100_000_000  # 1.6 GB
_CENTRES_TO_JUDGE_BY = 20
_UNREACHED = -1.0


class _Links(NamedTuple):
    """Those of a place are `ends[starts[place]:starts[place + 1]]`."""

    starts: Ints
    ends: Ints
    lengths: Floats


class _Paths(NamedTuple):
    distances: Floats
    places: Ints


@helper
def _is_before(distance: float, place: int, heap: _Paths, at: int) -> bool:
    return distance < heap.distances[at] or (distance == heap.distances[at] and place < heap.places[at])


@helper
def _push(heap: _Paths, at: int, distance: float, place: int) -> None:
    """Into the gap at this position, or as far above it as the order asks."""
    while at and _is_before(distance, place, heap, at - 1 >> 1):
        heap.distances[at] = heap.distances[at - 1 >> 1]
        heap.places[at] = heap.places[at - 1 >> 1]
        at = at - 1 >> 1
    heap.distances[at] = distance
    heap.places[at] = place


@helper
def _drop_first(heap: _Paths, left: int) -> None:
    """The gap sinks to the bottom, where the last entry fills it."""
    gap = 0
    while 2 * gap + 1 < left:
        child = 2 * gap + 1
        if child + 1 < left and _is_before(heap.distances[child + 1], heap.places[child + 1], heap, child):
            child += 1
        heap.distances[gap] = heap.distances[child]
        heap.places[gap] = heap.places[child]
        gap = child
    _push(heap, gap, heap.distances[left], heap.places[left])


@kernel
def _spread(
    links: _Links, centre: int, radius: float, first_paths: bool, reached: Floats, heap: _Paths, out: _Paths, cuts: Ints
) -> int:
    """Dijkstra's search. It returns the length of `out`, counts short cuts, and leaves `reached` as it found it."""
    count = 0
    waiting = 1
    reached[centre] = heap.distances[0] = 0.0
    heap.places[0] = centre
    while waiting and heap.distances[0] <= radius:
        distance = heap.distances[0]
        place = heap.places[0]
        waiting = waiting - 1
        _drop_first(heap, waiting)
        if distance > reached[place]:
            continue
        out.distances[count] = distance
        out.places[count] = place
        count = count + 1
        for link in range(links.starts[place], links.starts[place + 1]):
            other = links.ends[link]
            further = distance + links.lengths[link]
            is_new = reached[other] == _UNREACHED
            is_shorter = not is_new and further < reached[other] * (1 - 1e-12) and further <= radius
            cuts[0] += is_shorter
            if is_new or (is_shorter and not first_paths):
                reached[other] = further
                _push(heap, waiting, further, other)
                waiting += 1
    for at in range(count + waiting):
        reached[out.places[at] if at < count else heap.places[at - count]] = _UNREACHED
    return count


def along_network(
    links: Sequence[Mapping[int, float]], centres: Sequence[int], radius: float, first_paths: bool = True
) -> Neighbours:
    """`links[a][b]` is the length of a link. Lists end at `radius`, and a tie goes to the lower number.

    With `first_paths`, a location's distance is that of the first path that reaches it, as in SaTScan.
    """
    lengths = np.fromiter(chain.from_iterable(own.values() for own in links), np.float64)
    graph = _Links(np.cumsum([0, *map(len, links)]), np.fromiter(chain.from_iterable(links), np.int64), lengths)
    heap, out = (_Paths(np.empty(room), np.empty(room, np.int64)) for room in (len(lengths) + 1, len(links)))
    reached = np.full(len(links), _UNREACHED)
    cuts = np.zeros(1, np.int64)
    starts = [0]
    places = bytearray()
    distances = bytearray()
    for done, centre in enumerate(centres, 1):
        count = _spread(graph, centre, float(radius), first_paths, reached, heap, out, cuts)
        places += out.places[:count].data
        distances += out.distances[:count].data
        starts.append(starts[-1] + count)
        if (expected := starts[-1] * len(centres) / done) > MOST_ENTRIES and done >= _CENTRES_TO_JUDGE_BY:
            raise InputError(
                f"The network's lists of neighbours would take about {expected * 16 / 2**30:.0f} GiB. Cap the radius "
                "with UseDistanceFromCenterOption=y and MaxSpatialSizeInDistanceFromCenter."
            )
    return Neighbours(
        np.array(starts, np.int64), np.frombuffer(places, np.int64), np.frombuffer(distances), bool(cuts[0]), links
    )
