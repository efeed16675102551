"""The significant clusters at one size, and the sums that the criteria need of them."""

from dataclasses import field
from functools import cached_property

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints, Places
from satwrap.core.tally import Tally
from satwrap.engine.cells import Cells
from satwrap.engine.contiguity import touching_by, touching_sites
from satwrap.engine.weighting import as_scanned
from satwrap.mrcs.gini import lorenz


@frozen
class ScanContext:
    """What the sets of clusters at all sizes have in common."""

    places: Places
    cells: Cells
    settings: Settings
    _touched: dict[Cluster, Ints] = field(default_factory=dict)

    @cached_property
    def scanned(self) -> Cells:
        return as_scanned(self.cells, self.settings)

    def touched(self, cluster: Cluster) -> Ints:
        """A cluster's sites and those that touch them."""
        if touching_by(self.places) is None:
            return cluster.sites
        if cluster not in self._touched:
            touching = touching_sites(self.places, self.cells.sites)
            self._touched[cluster] = np.concatenate([touching[site] for site in cluster.sites.tolist()])
        return self._touched[cluster]


@frozen
class ClusterSet:
    """Its arrays have a row for each cluster, best first, and a last one for the rest of the map."""

    context: ScanContext
    clusters: tuple[Cluster, ...]
    top_llr: float  # of the first cluster listed, significant or not; 0 if there is none

    def __len__(self) -> int:
        return len(self.clusters)

    @cached_property
    def llr(self) -> float:
        return sum(cluster.llr for cluster in self.clusters)

    @cached_property
    def high(self) -> list[bool]:
        """Where clusters have no direction, all count as high."""
        return [cluster.high or not self.context.cells.model.has_direction for cluster in self.clusters]

    @cached_property
    def owner(self) -> Ints:
        """Each cell's row. A purely temporal cluster can cross others; the better cluster then has the cell."""
        owner = np.full(self.context.cells.tallies[0].size.shape, len(self))
        for row, cluster in reversed(list(enumerate(self.clusters))):
            owner[cluster.first : cluster.stop, cluster.sites] = row
        return owner

    def _by_row(self, of_cell: Floats) -> Floats:
        return np.bincount(self.owner.ravel(), of_cell.ravel(), len(self) + 1).astype(np.float64, copy=False)

    @cached_property
    def sums(self) -> list[tuple[Tally, Floats, Floats]]:
        """Each tally, with its counts (row, channel) and its size (row,)."""
        return self._sums_of(self.context.cells)

    @cached_property
    def scanned_sums(self) -> list[tuple[Tally, Floats, Floats]]:
        """The same of the tallies that the clusters' ratios come from, which may be weighted."""
        return self.sums if self.context.scanned is self.context.cells else self._sums_of(self.context.scanned)

    def _sums_of(self, cells: Cells) -> list[tuple[Tally, Floats, Floats]]:
        return [
            (tally, np.array(list(map(self._by_row, cells.model.summands(tally)))).T, self._sizes(cells, tally))
            for tally in cells.tallies
        ]

    def _sizes(self, cells: Cells, tally: Tally) -> Floats:
        if tally.density is None:
            return self._by_row(tally.size)
        sizes = [cells.part_of(tally, cluster).size for cluster in self.clusters]
        return np.array([*sizes, tally.totals[1] - sum(sizes)])

    @cached_property
    def locations(self) -> int:
        return int(self.context.cells.sites.place_counts[(self.owner < len(self)).any(axis=0)].sum())

    @cached_property
    def at_risk(self) -> float:
        """People in the clusters, each for the share of the period that they cover; with no census, their size."""
        return sum(
            float(size[:-1].sum() if tally.population is None else (self.owner < len(self)).mean(0) @ tally.population)
            for tally, _, size in self.sums
        )

    @cached_property
    def touching_groups(self) -> list[int]:
        """For each cluster, the first of those that are joined to it through clusters of the same direction."""
        group = list(range(len(self)))
        for row, cluster in enumerate(self.clusters[1:], 1):
            near = self.owner[max(cluster.first - 1, 0) : cluster.stop + 1, self.context.touched(cluster)]
            joined = {group[other] for other in set(near[near < row].tolist()) if self.high[other] == self.high[row]}
            if joined:
                first = min(joined)
                group = [first if number == row or number in joined else number for number in group]
        return group

    @cached_property
    def curve(self) -> Floats:
        """The Lorenz curve. Several data sets add up along each axis."""
        model = self.context.cells.model
        parts = [model.lorenz_step(tally, counts[:-1], size[:-1], self.high) for tally, counts, size in self.sums]
        x, y, all_x, all_y = (sum(part) for part in zip(*parts, strict=True))
        by_ratio = not model.lorenz_by_significance or self.context.settings.direction == "both"
        return lorenz(x / all_x, y / all_y, by_ratio=by_ratio)
