"""The significant clusters at one size, and the sums that the criteria need of them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from satwrap.engine.cells import Cells
from satwrap.engine.layer import Layer
from satwrap.engine.models import pooled
from satwrap.mrcs.contiguity import touching_sites
from satwrap.mrcs.gini import lorenz
from satwrap.scan import Cluster
from satwrap.settings import Settings
from satwrap.study import Floats, Ints, Places


@dataclass(frozen=True, eq=False)
class Ground:
    """What the sets of clusters at all sizes have in common."""

    places: Places
    cells: Cells
    settings: Settings
    _reach: dict[Cluster, Ints] = field(default_factory=dict)

    def reach(self, cluster: Cluster) -> Ints:
        """A cluster's sites and those that touch them."""
        if cluster not in self._reach:
            touching = touching_sites(self.places, self.cells.sites)
            self._reach[cluster] = np.concatenate([touching[site] for site in cluster.sites.tolist()])
        return self._reach[cluster]


@dataclass(frozen=True, eq=False)
class ClusterSet:
    """Its arrays have a row for each cluster, best first, and a last one for the rest of the map."""

    ground: Ground
    clusters: tuple[Cluster, ...]
    top_llr: float  # of the first cluster listed, significant or not; 0 if there is none

    def __len__(self) -> int:
        return len(self.clusters)

    @cached_property
    def llr(self) -> float:
        return sum(cluster.llr for cluster in self.clusters)

    @cached_property
    def high(self) -> list[bool]:
        """A multinomial cluster has no direction, so all count as high."""
        return [cluster.high or self.ground.cells.model == "multinomial" for cluster in self.clusters]

    @cached_property
    def owner(self) -> Ints:
        """Each cell's row. A purely temporal cluster can cross others; the better cluster then has the cell."""
        owner = np.full(self.ground.cells.layers[0].size.shape, len(self))
        for row, cluster in reversed(list(enumerate(self.clusters))):
            owner[cluster.first : cluster.stop, cluster.sites] = row
        return owner

    def _by_row(self, of_cell: Floats) -> Floats:
        return np.bincount(self.owner.ravel(), of_cell.ravel(), len(self) + 1).astype(np.float64, copy=False)

    @cached_property
    def sums(self) -> list[tuple[Layer, Floats, Floats]]:
        """Each layer, with its counts (row, channel) and its size (row,)."""
        return [
            (layer, np.array([self._by_row(c) for c in layer.counts.transpose(2, 0, 1)]).T, self._by_row(layer.size))
            for layer in self.ground.cells.layers
        ]

    @cached_property
    def locations(self) -> int:
        return int(self.ground.cells.sites.place_counts[(self.owner < len(self)).any(axis=0)].sum())

    @cached_property
    def at_risk(self) -> float:
        """People in the clusters, each for the share of the period that they cover; with no census, their size."""
        return sum(
            float(size[:-1].sum() if layer.population is None else (self.owner < len(self)).mean(0) @ layer.population)
            for layer, _, size in self.sums
        )

    @cached_property
    def touching_groups(self) -> list[int]:
        """For each cluster, the first of those that are joined to it through clusters of the same direction."""
        group = list(range(len(self)))
        for row, cluster in enumerate(self.clusters[1:], 1):
            near = self.owner[max(cluster.first - 1, 0) : cluster.stop + 1, self.ground.reach(cluster)]
            joined = {group[other] for other in set(near[near < row].tolist()) if self.high[other] == self.high[row]}
            if joined:
                first = min(joined)
                group = [first if number == row or number in joined else number for number in group]
        return group

    @cached_property
    def curve(self) -> Floats:
        """The Lorenz curve. Several data sets add up along each axis."""
        parts = [self._lorenz_amounts(*sums) for sums in self.sums]
        x, y, all_x, all_y = (sum(part) for part in zip(*parts, strict=True))
        by_significance = self.ground.cells.model in ("exponential", "ordinal")
        return lorenz(x / all_x, y / all_y, by_ratio=not by_significance or self.ground.settings.direction == "both")

    def _lorenz_amounts(self, layer: Layer, counts: Floats, size: Floats) -> tuple[Floats, Floats, float, float]:
        """What each cluster holds along the x and the y axis, and what the whole map holds."""
        model, (all_counts, all_size) = self.ground.cells.model, layer.totals
        counts, size = counts[:-1], size[:-1]
        if model == "ordinal":
            ranks = np.cumsum(all_counts > 0) * all_counts  # a category without cases takes no rank
            shares = [_pooled_shares(row, all_counts, high) for row, high in zip(counts, self.high, strict=True)]
            return np.array(shares) @ ranks, size, float(ranks.sum()), all_size
        if model == "exponential":
            return counts[:, 0], counts[:, 1], all_counts[0], all_counts[1]
        if model == "normal":
            assert layer.cases.value is not None
            floor = min(0.0, float(layer.cases.value.min()))
            x, all_x = counts[:, 0] - floor * counts[:, 1], all_counts[0] - floor * all_counts[1]
            return x, counts[:, 1], all_x, all_counts[1]
        return counts[:, 0], size * (all_counts[0] / all_size), all_counts[0], all_counts[0]


def _pooled_shares(counts: Floats, totals: Floats, high: bool) -> Floats:
    """For each category, the cluster's share of the cases in the categories that are pooled with it."""
    group = pooled(counts, totals, high)
    return (np.bincount(group, counts) / np.maximum(np.bincount(group, totals), 1))[group]
