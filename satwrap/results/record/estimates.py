"""What a result knows of each size's clusters together: their groups, adjusted risks and conditional p-values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.analysis.estimates.conditional import ConditionalPValues, covered
from satwrap.analysis.estimates.risks import Area
from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.regression.differences import effects_of
from satwrap.core.scan import Cluster
from satwrap.mrcs.cluster_set import ClusterSet, ScanContext
from satwrap.results.record import measures
from satwrap.results.record.record import CONDITIONAL_P, AreaRecord, Number, SizeRecord, set_suffix


class Estimates:
    def __init__(self, scanned: Scanned, clusters: Sequence[Cluster]) -> None:
        """`clusters` are those that the sizes name by index."""
        model = scanned.cells.model
        self._scanned = scanned
        self._clusters = clusters
        self._context = ScanContext(scanned.study.places, scanned.cells, scanned.settings)
        self._risks = effects_of(scanned)
        is_two_sided = scanned.settings.direction == "both" and model.has_direction
        self._conditional = ConditionalPValues(scanned, self._risks) if is_two_sided else None
        self._known: dict[tuple[Cluster, ...], dict[str, Any]] = {}

    @property
    def columns(self) -> list[str]:
        sets = len(self._scanned.study.data_sets)
        risks = (
            [name + set_suffix(at, sets) for at in range(sets) for name in self._risks.columns] if self._risks else []
        )
        return ["group", *risks, *([CONDITIONAL_P] if self._conditional else [])]

    def added_to(self, entry: SizeRecord) -> SizeRecord:
        clusters = tuple(self._clusters[at] for at in entry.clusters)
        if clusters not in self._known:
            self._known[clusters] = self._of(clusters) if clusters else {}
        return entry.model_copy(update=self._known[clusters])

    def _of(self, clusters: tuple[Cluster, ...]) -> dict[str, Any]:
        firsts = ClusterSet(self._context, clusters, clusters[0].llr).touching_groups
        groups = (np.unique(firsts, return_inverse=True)[1] + 1).tolist()
        risks = self._risk_columns([[cluster] for cluster in clusters])
        estimates = [{"group": group, **own} for group, own in zip(groups, risks, strict=True)]
        if self._conditional:
            for own, p_value in zip(estimates, self._conditional.of(clusters, groups), strict=True):
                own[CONDITIONAL_P] = measures.numbers(p_value)
        return {"estimates": estimates, "areas": self._areas(clusters, groups)}

    def _risk_columns(self, areas: Sequence[Area]) -> list[dict[str, Number]]:
        if self._risks is None:
            return [{} for _ in areas]
        return [measures.of_all_sets([risk._asdict() for risk in each_set]) for each_set in self._risks.of(areas)]

    def _areas(self, clusters: Sequence[Cluster], groups: Sequence[int]) -> list[AreaRecord]:
        """Of the groups that have several parts. The models of a `.prm` alone measure only single windows."""
        areas: list[list[Cluster]] = [[] for _ in range(max(groups))]
        for cluster, group in zip(clusters, groups, strict=True):
            areas[group - 1].append(cluster)
        if len(areas) == len(clusters) or self._scanned.cells.model.is_prm_only:
            return []
        return [
            AreaRecord(group=group, measures=self._measures(area) | risks)
            for group, (area, risks) in enumerate(zip(areas, self._risk_columns(areas), strict=True), 1)
            if len(area) > 1
        ]

    def _measures(self, area: Area) -> dict[str, Number]:
        cells = self._scanned.cells
        inside = covered(self._scanned, area)
        sites = np.flatnonzero(inside.any(axis=0))
        span = min(cluster.first for cluster in area), max(cluster.stop for cluster in area)
        parts = [replace(cells.part(tally, sites, *span), cells=inside) for tally in cells.tallies]
        return measures.of_parts(self._scanned.study, parts)
