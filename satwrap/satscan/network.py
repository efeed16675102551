"""The order in which locations join a window along a network."""

import heapq
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.study import Neighbours

MOST_ENTRIES = 100_000_000  # 1.6 GB


def along_network(
    links: Sequence[Mapping[int, float]], centres: Sequence[int], radius: float, first_paths: bool = True
) -> Neighbours:
    """`links[a][b]` is the length of a link. Lists end at `radius`, and a tie goes to the lower number.

    With `first_paths`, a location's distance is that of the first path that reaches it, as in SaTScan.
    """
    starts, places, distances = [0], array("q"), array("d")
    has_short_cuts = False
    for done, centre in enumerate(centres, 1):
        reached, waiting = {centre: 0.0}, [(0.0, centre)]
        while waiting and waiting[0][0] <= radius:
            distance, place = heapq.heappop(waiting)
            if distance > reached[place]:
                continue
            places.append(place)
            distances.append(distance)
            for other, length in links[place].items():
                is_shorter = other in reached and distance + length < min(reached[other] * (1 - 1e-12), radius)
                has_short_cuts |= is_shorter
                if other not in reached or (is_shorter and not first_paths):
                    reached[other] = distance + length
                    heapq.heappush(waiting, (distance + length, other))
        starts.append(len(places))
        if (expected := len(places) * len(centres) / done) > MOST_ENTRIES and done >= 20:
            raise InputError(
                f"The network's lists of neighbours would take about {expected * 16 / 2**30:.0f} GiB. Cap the radius "
                "with UseDistanceFromCenterOption=y and MaxSpatialSizeInDistanceFromCenter."
            )
    return Neighbours(
        np.array(starts, np.int64), np.frombuffer(places, np.int64), np.frombuffer(distances), has_short_cuts, links
    )
