"""SaTScan's uniform time replicates: a site's cases fall anew in time, but its last interval is drawn apart."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.models.samplers.base import UNUSED, Placement, block_by_block, group_by_stratum
from satwrap.models.samplers.cases import Cases
from satwrap.models.samplers.stream import Stream


@frozen
class LastApart:
    """It fills two channels: the cases, and each site's total shared out by days."""

    placement: Placement
    shares: Floats  # of the period, by interval
    totals: Floats  # by site
    every: Cases  # the last interval has the first rows, and the others follow as in a block
    last: Cases  # draws that interval once more

    @classmethod
    def of(cls, tally: Tally, placement: Placement) -> "LastApart":
        def drawn_at(earlier: Ints) -> Cases:
            own = replace(placement, offsets=np.append(earlier, 0), channel=0)
            return Cases.of(group_by_stratum(tally, own), bounded=False)

        earlier = placement.offsets[:-1]
        totals = tally.counts[:, :, 0].sum(axis=0)
        every = drawn_at(np.where(earlier == UNUSED, UNUSED, earlier + len(totals)))
        last = drawn_at(np.full_like(earlier, UNUSED))
        return cls(placement, tally.size.sum(axis=1) / tally.totals[1], totals, every, last)

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        sites = len(self.totals)
        offsets = self.placement.offsets
        channel = self.placement.channel
        drawn = np.zeros((sites + len(out), 1, out.shape[2]), out.dtype)
        self.every.fill(stream[None], drawn[None], halt)
        totals = self.totals[:, None] - drawn[:sites, 0]
        drawn[:sites] = 0
        self.last.fill(stream[None], drawn[None], halt)
        totals += drawn[:sites, 0]
        out[:, channel] += drawn[sites:, 0]
        out[offsets[-1] : offsets[-1] + sites, channel] += drawn[:sites, 0]
        for offset, share in zip(offsets.tolist(), self.shares.tolist(), strict=True):
            if offset != UNUSED:
                out[offset : offset + sites, channel + 1] += share * totals
