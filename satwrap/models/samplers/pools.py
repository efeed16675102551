"""Replicates of the batched model: individuals turn positive at random until as many pools are positive as were."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.study import Floats, Ints
from satwrap.models.samplers.base import block_by_block
from satwrap.models.samplers.stream import Stream, uniforms


class PositivePools(NamedTuple):
    starts: Ints  # group g has the pools starts[g] <= pool < starts[g + 1], and keeps its number of positive ones
    sizes: Floats
    positives: Ints

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        """A row is a pool. Its wait for a first positive member is exponential, at a rate that is its size."""
        waits = -np.log1p(-uniforms(stream, (out.shape[2], len(self.sizes)))) / self.sizes
        for start, stop, count in zip(self.starts, self.starts[1:], self.positives, strict=False):
            if count:
                first = np.argpartition(waits[:, start:stop], count - 1, axis=1)[:, :count]
                out[start + first, 0, np.arange(len(waits))[:, None]] = 1
