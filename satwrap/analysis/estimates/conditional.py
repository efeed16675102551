"""A cluster's p-value once the clusters of the other direction are left out.

One high cluster makes all else look low. So each window is scored again without the other direction's cells, and its
statistic shrinks or grows by as much as that score does. The replicates stay those of the whole scan.

For the same reason a true low cluster is listed with much ordinary ground around it, which dilutes it once the high
one is gone. So a cluster also stands by a smaller window of the scan within it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.analysis.estimates.intervals import p_value_of, signed_llr
from satwrap.analysis.estimates.risks import Risks
from satwrap.analysis.pipeline import Scanned
from satwrap.core.scan import Cluster
from satwrap.core.settings import DEFAULT_SIZES, Settings
from satwrap.core.study import Flags

_LEAST_REFERENCE = 0.1  # the share of the study, or of what is known of a ratio, that must be left


def sizes_within(settings: Settings) -> tuple[float, ...]:
    """The sizes at which to list those smaller windows, whatever the candidate sizes are."""
    is_wanted = settings.direction == "both" and settings.engine == "python"
    return tuple(size for size in DEFAULT_SIZES if is_wanted and size < settings.window.max_size)


def covered(scanned: Scanned, clusters: Sequence[Cluster]) -> Flags:
    """By (interval, site), whether the cell is in one of these clusters."""
    inside = np.zeros(scanned.cells.tallies[0].size.shape, np.bool_)
    for cluster in clusters:
        inside[cluster.first : cluster.stop, cluster.sites] = True
    return inside


class ConditionalPValues:
    def __init__(self, scanned: Scanned, risks: Risks | None) -> None:
        self._scanned = scanned
        self._risks = risks
        self._known_parts: dict[Cluster, list[Cluster]] = {}
        self._scores: dict[tuple[Cluster, tuple[Cluster, ...]], float] = {}

    def of(self, clusters: Sequence[Cluster], groups: Sequence[int]) -> list[float]:
        """The likeliest group keeps its own p-values if too little is left to compare with, or nothing would stand."""
        level = self._scanned.settings.mrcs.significance_level
        significant = [cluster for cluster in clusters if cluster.p_value < level]
        found = [
            self._p_value(one, tuple(other for other in significant if other.high != one.high)) for one in clusters
        ]
        if significant and (self._reference_share(significant) < _LEAST_REFERENCE or min(found) >= level):
            each = zip(clusters, groups, found, strict=True)
            return [cluster.p_value if group == groups[0] else p_value for cluster, group, p_value in each]
        return found

    def _reference_share(self, clusters: Sequence[Cluster]) -> float:
        outside = ~covered(self._scanned, clusters)
        tallies = self._scanned.cells.tallies
        return sum(tally.size[outside].sum() for tally in tallies) / sum(tally.totals[1] for tally in tallies)

    def _p_value(self, cluster: Cluster, opposite: tuple[Cluster, ...]) -> float:
        null = self._scanned.scan.null
        if opposite and self._has_too_little_left(cluster, opposite):
            opposite = tuple(other for other in opposite if other.statistic > cluster.statistic)
        if not opposite:
            return cluster.p_value
        if not (len(null) and self._score(cluster, ()) > 0):
            return math.nan
        best = 0.0
        for window in (cluster, *self._parts(cluster)):
            if best <= null.max() and (own := self._score(window, ())) > 0:
                best = max(best, window.statistic * self._score(window, opposite) / own)
        return p_value_of(best, null, self._scanned.settings)

    def _has_too_little_left(self, cluster: Cluster, opposite: tuple[Cluster, ...]) -> bool:
        """Where each site has a level of its own, an outbreak makes the same sites low at all other times.

        Each of the two is then all that the other can be compared with, and only the likelier may stand.
        """
        if self._risks is None:
            return False
        each_set = zip(self._risks.ratios([cluster]), self._risks.ratios([cluster], opposite), strict=True)
        return not any((whole.standard_error / left.standard_error) ** 2 > _LEAST_REFERENCE for whole, left in each_set)

    def _parts(self, cluster: Cluster) -> list[Cluster]:
        """At each size, the likeliest significant window within it."""
        if cluster not in self._known_parts:
            level = self._scanned.settings.mrcs.significance_level
            sites = set(cluster.sites.tolist())

            def is_part(other: Cluster) -> bool:
                is_during = cluster.first <= other.first and other.stop <= cluster.stop
                is_like = other.high == cluster.high and other.p_value < level
                return is_like and is_during and sites.issuperset(other.sites.tolist())

            found = (next(filter(is_part, listed), cluster) for listed in self._scanned.scan.clusters.values())
            self._known_parts[cluster] = [part for part in dict.fromkeys(found) if part is not cluster]
        return self._known_parts[cluster]

    def _score(self, cluster: Cluster, without: tuple[Cluster, ...]) -> float:
        if (cluster, without) not in self._scores:
            each_set = self._llrs(cluster, without)
            are_strata = self._scanned.settings.combine == "adjustment"
            score = sum(llr for llr in each_set if are_strata or llr > 0)
            self._scores[cluster, without] = max(score, 0.0)
        return self._scores[cluster, without]

    def _llrs(self, cluster: Cluster, without: tuple[Cluster, ...]) -> list[float]:
        """Of each data set; negative where it departs the other way."""
        way = 1 if cluster.high else -1
        if self._risks is not None:
            return [way * signed_llr(ratio) for ratio in self._risks.ratios([cluster], without)]
        cells = self._scanned.cells
        if without:
            gone = covered(self._scanned, without) & ~covered(self._scanned, [cluster])
            cells = replace(cells, tallies=tuple(cells.model.without(tally, gone) for tally in cells.tallies))
        cells = cells.for_likelihood
        return [way * cells.model.signed_llr(cells.part_of(tally, cluster)) for tally in cells.tallies]
