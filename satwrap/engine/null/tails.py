"""Has the replicates of ordered categories counted by tails, which `models.tails` can bound more tightly."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Ints
from satwrap.engine.null.draws import Draws
from satwrap.engine.search import Search
from satwrap.models.samplers.base import Sampler
from satwrap.models.samplers.stream import Streams


@frozen
class _InTails:
    counts: Sampler
    channels: range

    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        self.counts.fill(streams, out, halt)
        for channel in reversed(self.channels[:-1]):
            out[:, :, channel] += out[:, :, channel + 1]


def in_tails(search: Search, draws: Draws) -> tuple[Search, Draws]:
    arrays = search.arrays
    channels = [range(start, stop) for start, stop in pairwise(arrays.channels.tolist())]
    wholes = np.ascontiguousarray(np.cumsum(arrays.wholes[:, :, ::-1], axis=2)[:, :, ::-1])
    totals = np.maximum(arrays.totals, 1)
    rates = [wholes[:, data, : len(own)] / totals[:, [data]] for data, own in enumerate(channels)]
    arrays = arrays._replace(wholes=wholes, rates=np.hstack(rates))
    samplers = tuple(map(_InTails, draws.samplers, channels))
    return replace(search, arrays=arrays), replace(draws, samplers=samplers)
