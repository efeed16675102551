"""One time span of a batch of windows: to the kernels it is a purely spatial scan."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats
from satwrap.engine.arrays import ScanArrays
from satwrap.engine.scratch import scratch
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import load, store

Block = NDArray[Any]  # its last axis is lanes

# Long walks are cut into segments of this many steps, and all first segments go before all second ones. Near centres
# then find each other's sites in the processor's cache.
SEGMENT_LENGTH = 1024


def blank_like(walks: Walks) -> Walks:
    """For `fill_span_walks` to fill."""
    sites = scratch("sites of a span", walks.lists.sites.shape, walks.lists.sites.dtype)
    return walks._replace(lists=walks.lists._replace(starts=np.zeros_like(walks.lists.starts), sites=sites))


@helper
def fill_span_walks(arrays: ScanArrays, walks: Walks, span: int, span_walks: Walks, window_sizes: Floats) -> int:
    """Fill in the walks of this span, with their windows' sizes by (data set, window). Returns how many there are.

    A site that holds nobody in the span is empty in every replicate, so a window that it joins repeats the one before.
    """
    earlier = arrays.sizes[arrays.spans[span, 0]]
    later = arrays.sizes[arrays.spans[span, 1]]
    lists = walks.lists
    starts = span_walks.lists.starts
    sites = span_walks.lists.sites
    count = np.uint64(0)
    for walk in range(len(starts) - 1):
        size = 0.0
        for window in range(np.uint64(lists.starts[walk]), np.uint64(lists.starts[walk + 1])):
            sites[count] = site = lists.sites[window]
            size += earlier[site, 0] - later[site, 0]
            window_sizes[0, count] = size
            is_occupied = earlier[site, 0] != later[site, 0]
            for data in range(1, len(window_sizes)):
                is_occupied |= earlier[site, data] != later[site, data]
            count += np.uint64(is_occupied)
        starts[walk + 1] = count
    for data in range(1, len(window_sizes)):
        for walk in range(len(starts) - 1):
            size = 0.0
            for window in range(np.uint64(starts[walk]), np.uint64(starts[walk + 1])):
                size += earlier[sites[window], data] - later[sites[window], data]
                window_sizes[data, window] = size
    return int(count)


@helper
def fill_span_counts(block: Block, first: int, stop: int, sign: float, span_counts: Block) -> None:
    """A block's counts between two edges, times the sign, by (site, channel)."""
    for site in range(len(span_counts)):
        for channel in range(span_counts.shape[1]):
            counts = load(block[first, site, channel])
            if stop < len(block):
                counts = counts - load(block[stop, site, channel])
            store(span_counts[site, channel], counts if sign > 0 else 0 - counts)
