"""What a sampler is, where it writes, and the cells grouped into strata, each of which keeps its totals."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.core.tally import Tally
from satwrap.models.samplers.stream import Stream, Streams

UNUSED = -1  # in place of a row, for cells before the first time that any window covers


class Sampler(Protocol):
    def fill(self, streams: Streams, out: NDArray[Any], halt: Ints, /) -> None:
        """Add one data set's counts to some blocks, by (block, row, channel, lane). Each has a stream of its own."""


def block_by_block(
    fill: Callable[[Any, Stream, NDArray[Any], Ints], None],
) -> Callable[[Any, Streams, NDArray[Any], Ints], None]:
    """Makes `Sampler.fill` of a method that takes one block."""

    def fill_each(self: Any, streams: Streams, out: NDArray[Any], halt: Ints) -> None:
        for stream, block in zip(streams, out, strict=True):
            if not halt[0]:
                fill(self, stream, block, halt)

    return fill_each


@runtime_checkable
class Concentrated(Protocol):
    """A sampler of whole counts to which Hoeffding's inequality applies: draws with or without replacement."""

    def drift(self, least_rate: float, most_rate: float) -> float:
        """The most by which a window's mean count can differ from its size times any rate between these."""


@frozen
class Placement:
    """Where a replicate's counts go: row `offsets[interval] + site` of a block, from a channel on."""

    offsets: Ints
    strata: Ints  # broadcasts to (interval, site)
    channel: int
    width: int  # the most channels that the kernel reads

    def rows(self, intervals: Ints, sites: Ints) -> Ints:
        return np.where(self.offsets[intervals] == UNUSED, UNUSED, self.offsets[intervals] + sites)


class CellsByStratum(NamedTuple):
    starts: Ints  # stratum s has the cells starts[s] <= cell < starts[s + 1]
    rows: Ints  # by cell, its row in a block
    sizes: Floats  # by cell
    totals: Floats  # (stratum, channel)
    channel: int  # of a block: the first that this data set fills


def stratum_starts(strata: Ints) -> Ints:
    """Where each run of equal values starts, and the end."""
    return np.append(np.flatnonzero(np.diff(strata, prepend=-1)), len(strata))


def group_by_stratum(tally: Tally, placement: Placement) -> CellsByStratum:
    """Empty cells are left out, and those of one stratum that share a row are merged."""
    intervals, sites = np.nonzero(tally.size > 0)
    strata = np.broadcast_to(placement.strata, tally.size.shape)[intervals, sites]
    width = int(placement.offsets.max()) + tally.size.shape[1] + 1
    keys, cell = np.unique(strata * width + (placement.rows(intervals, sites) - UNUSED), return_inverse=True)
    starts = stratum_starts(keys // width)
    stratum = np.searchsorted(starts, cell, side="right") - 1
    totals = [np.bincount(stratum, counts, len(starts) - 1) for counts in tally.counts[intervals, sites].T]
    sizes = np.bincount(cell, tally.size[intervals, sites]).astype(np.float64)
    return CellsByStratum(
        starts, keys % width + UNUSED, sizes, np.column_stack(totals).astype(np.float64), placement.channel
    )
