"""What the passes over the real data and over the replicates share."""

from dataclasses import replace

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.settings import Settings
from satwrap.core.study import Ints
from satwrap.engine.arrays import ScanArrays, make_arrays
from satwrap.engine.cells import Cells
from satwrap.engine.pools.layout import Pools, lay_out
from satwrap.engine.windows.bundles import Bundles
from satwrap.engine.windows.choice import make_windows
from satwrap.engine.windows.walks import Walks, Windows, whole_map
from satwrap.models.model import Model

# A batch is one task in the pass over the real data, so a small map with many time spans needs more of them.
_WORTH_A_BATCH = 5e6
_BATCHES_FOR_THREADS = 4


@frozen
class Search:
    model: Model
    arrays: ScanArrays
    windows: Windows | None  # None in a purely temporal scan
    temporal: Walks | None  # the whole map as one window, if that is tried. It is the last batch
    bundles: Bundles | None = None
    pools: Pools | None = None  # of the batched model

    @property
    def batches(self) -> int:
        return (len(self.windows.groups) if self.windows else 0) + (self.temporal is not None)

    def batch(self, number: int) -> Walks:
        if self.temporal is not None and number == self.batches - 1:
            return self.temporal
        assert self.windows is not None
        return self.windows.batch(number)

    @property
    def size(self) -> float:
        """About how many windows there are, time spans included."""
        return ((self.windows.count if self.windows else 0) + 1) * len(self.arrays.spans)

    def for_replicates(self) -> "Search":
        """An interval that holds nobody is empty in every replicate, so spans that differ only by such are one."""
        arrays = self.arrays
        sizes = arrays.sizes[:, -1]
        is_occupied = (sizes[:-1] != sizes[1:]).any(axis=1)  # from each edge to the next
        if is_occupied.all():
            return self
        occupied_before = np.append(0, np.cumsum(is_occupied))
        first, stop = occupied_before[arrays.spans].T
        _, distinct = np.unique(first * len(occupied_before) + stop, return_index=True)
        return self.over(np.sort(distinct))

    def over(self, kept: Ints) -> "Search":
        """With only these of its spans."""
        arrays = self.arrays
        totals_rows = kept if len(arrays.totals) > 1 else slice(None)
        wholes = arrays.wholes[totals_rows]
        totals = arrays.totals[totals_rows]
        rates = arrays.rates[totals_rows]
        arrays = arrays._replace(spans=arrays.spans[kept], wholes=wholes, totals=totals, rates=rates)
        return replace(self, arrays=arrays)


def make_search(cells: Cells, settings: Settings) -> Search:
    windows = make_windows(cells, settings)
    temporal = windows is None or (settings.time is not None and settings.time.include_temporal)
    bundles = windows.bundles if windows else None
    arrays = make_arrays(cells, settings, bundles)
    if windows:
        windows.divide(min(int(windows.count * len(arrays.spans) / _WORTH_A_BATCH), _BATCHES_FOR_THREADS))
    pools = lay_out(cells, settings, bundles) if cells.model.scores_single_pools else None
    everywhere = whole_map(arrays.sizes.shape[1] - 1) if temporal else None
    return Search(cells.model, arrays, windows, everywhere, bundles, pools)
