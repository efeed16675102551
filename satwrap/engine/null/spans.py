"""One time span of a batch of windows: to the kernels it is a purely spatial scan."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats
from satwrap.engine.stack import Stack
from satwrap.engine.windows.walks import Walks
from satwrap.jit.kernels import helper
from satwrap.jit.lanes import load, store

Block = NDArray[Any]  # its last axis is lanes

# Long walks take turns of this many rows of lanes. Near centres then find each other's sites in the processor's cache.
STRETCH = 1024


@helper
def size_windows(stack: Stack, walks: Walks, span: int, window_sizes: Floats) -> None:
    """By (data set, window)."""
    earlier, later, lists = stack.sizes[stack.spans[span, 0]], stack.sizes[stack.spans[span, 1]], walks.lists
    for data in range(len(window_sizes)):
        for walk in range(len(lists.starts) - 1):
            size = 0.0
            for window in range(np.uint64(lists.starts[walk]), np.uint64(lists.starts[walk + 1])):
                size += earlier[lists.sites[window], data] - later[lists.sites[window], data]
                window_sizes[data, window] = size


@helper
def cut_slab(block: Block, first: int, stop: int, sign: float, slab: Block) -> None:
    """A block's counts between two edges, times the sign, by (site, channel)."""
    for site in range(len(slab)):
        for channel in range(slab.shape[1]):
            counts = load(block[first, site, channel])
            if stop < len(block):
                counts = counts - load(block[stop, site, channel])
            store(slab[site, channel], counts if sign > 0 else 0 - counts)
