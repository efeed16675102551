"""Poisson replicates that keep the total of every site and of every interval.

Given both, a table's probability is that of shuffling the cases' dates, times the product of the expected counts of
the cells that the cases land in. Where those are a site's factor times an interval's, the product is the same for
every table, and a shuffle is exact. Otherwise Metropolis's algorithm swaps the dates of pairs of cases.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.jit.kernels import helper, kernel
from satwrap.models.samplers.base import UNUSED, Placement, Sampler, block_by_block
from satwrap.models.samplers.shuffles import Rows32, Shuffle
from satwrap.models.samplers.stream import Stream, uniform

# In a sweep each case is in two proposed swaps on average. A block starts from the real data, so it needs a burn-in.
_FIRST_SWEEPS = 40
_SWEEPS_BETWEEN = 3


class Swaps(NamedTuple):
    sites: Rows32  # of each case
    intervals: Rows32
    expected: Floats  # (interval, site)
    offsets: Ints
    channel: int

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        _swap(self._replace(sites=self.sites.copy()), stream, out, halt)


@helper
def _sweep(swaps: Swaps, stream: Stream) -> None:
    sites = swaps.sites
    intervals = swaps.intervals
    expected = swaps.expected
    for case in range(len(sites)):
        other = int(uniform(stream) * len(sites))
        here = sites[case]
        there = sites[other]
        now = intervals[case]
        then = intervals[other]
        if uniform(stream) * expected[now, here] * expected[then, there] < expected[now, there] * expected[then, here]:
            sites[case] = there
            sites[other] = here


@kernel
def _swap(swaps: Swaps, stream: Stream, out: NDArray[Any], halt: Ints) -> int:
    for lane in range(out.shape[2]):
        for _ in range(_SWEEPS_BETWEEN if lane else _FIRST_SWEEPS):
            if halt[0]:
                return 0
            _sweep(swaps, stream)
        for case in range(len(swaps.sites)):
            offset = swaps.offsets[swaps.intervals[case]]
            if offset != UNUSED:
                out[offset + swaps.sites[case], swaps.channel, lane] += 1
    return 0


def within_margins(tally: Tally, placement: Placement) -> Sampler:
    counts = tally.counts.astype(np.int64).ravel()
    latest_first = np.repeat(np.arange(len(counts)), counts)[::-1]
    intervals, sites = (each.astype(np.int32) for each in np.divmod(latest_first, tally.size.shape[1]))
    if not tally.is_separable:
        return Swaps(sites, intervals, np.ascontiguousarray(tally.size), placement.offsets, placement.channel)
    row_offsets = placement.offsets[intervals].astype(np.int32)
    return Shuffle.of(np.array([0, len(sites)]), sites, row_offsets, np.ones((1, 1), np.int16), placement.channel)
