"""Cells grouped into strata, each of which keeps its own totals in every replicate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satwrap.engine.layer import Layer
from satwrap.study import Floats, Ints

UNUSED = -1  # in place of a row, for cells before the first time that any window covers


@dataclass(frozen=True)
class Layout:
    """Where a replicate's counts go: row `offsets[interval] + site` of a block, from a channel on."""

    offsets: Ints
    strata: Ints  # broadcasts to (interval, site)
    channel: int

    def rows(self, intervals: Ints, sites: Ints) -> Ints:
        return np.where(self.offsets[intervals] == UNUSED, UNUSED, self.offsets[intervals] + sites)


class Urns(NamedTuple):
    starts: Ints  # stratum s has the cells starts[s] <= cell < starts[s + 1]
    rows: Ints
    sizes: Floats
    totals: Floats  # (stratum, channel)
    channel: int


def stratum_starts(strata: Ints) -> Ints:
    """Where each run of equal values starts, and the end."""
    return np.append(np.flatnonzero(np.diff(strata, prepend=-1)), len(strata))


def make_urns(layer: Layer, layout: Layout) -> Urns:
    """Empty cells are left out, and those of one stratum that share a row are merged."""
    intervals, sites = np.nonzero(layer.size > 0)
    strata = np.broadcast_to(layout.strata, layer.size.shape)[intervals, sites]
    width = int(layout.offsets.max()) + layer.size.shape[1] + 1
    keys, cell = np.unique(strata * width + (layout.rows(intervals, sites) - UNUSED), return_inverse=True)
    starts = stratum_starts(keys // width)
    stratum = np.searchsorted(starts, cell, side="right") - 1
    totals = [np.bincount(stratum, counts, len(starts) - 1) for counts in layer.counts[intervals, sites].T]
    sizes = np.bincount(cell, layer.size[intervals, sites]).astype(np.float64)
    return Urns(starts, keys % width + UNUSED, sizes, np.column_stack(totals).astype(np.float64), layout.channel)
