"""Runs the scan, or the rounds of an iterative one, and keeps the clusters that SaTScan would list."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from satwrap.backends.python import scan
from satwrap.batch import gini
from satwrap.batch.gini import Entry
from satwrap.batch.job import Job
from satwrap.engine.cells import Cells
from satwrap.engine.figures import recurrence_interval
from satwrap.scan import Cluster, Progress, Scan
from satwrap.settings import Settings
from satwrap.study import Flags, Floats

if TYPE_CHECKING:
    from satwrap.mrcs.selection import Selection

LEAST_STATISTIC = 0.001
MOST_WITHOUT_REPLICATES = 10


@dataclass(frozen=True, eq=False)
class Round:
    """One scan. Only an iterative analysis has more than one."""

    cells: Cells
    entries: Sequence[Entry]
    null: Floats
    removed: Flags  # the sites that earlier rounds took out
    coefficients: Mapping[float, float] = field(default_factory=dict)  # SaTScan's Gini at each size
    selection: "Selection | None" = None


def rounds(job: Job, progress: Progress | None) -> list[Round]:
    cells = job.cells
    if job.iterative:
        return list(_iterated(job, cells, progress))
    none_removed = np.zeros(len(cells.sites), np.bool_)
    if job.gini:
        return [_with_gini(job, cells, none_removed, progress)]
    found = _scan(job, cells, job.settings, progress)
    selection, size = None, max(found.clusters)
    if job.selecting:
        from satwrap.mrcs.selection import select

        selection = select(job.study, cells, found, job.settings)
        size = selection.chosen or size
    clusters: Sequence[Cluster] = found.clusters[size]
    if not (job.prm.flag("ReportHierarchicalClusters") or job.selecting or job.layout.temporal):
        clusters = _most_likely(clusters)
    entries = _listed([Entry(cluster) for cluster in clusters], found.null)
    return [Round(cells, entries, found.null, none_removed, selection=selection)]


def _scan(job: Job, cells: Cells, settings: Settings, progress: Progress | None, null: Floats | None = None) -> Scan:
    found = scan(job.study, cells, settings, progress=progress, null=null)
    job.warnings.extend(text for text in found.cautions(settings.mrcs.alpha) if text not in job.warnings)
    return found


def _most_likely(clusters: Sequence[Cluster]) -> Sequence[Cluster]:
    """The best cluster that has a place, after any purely temporal ones that beat it."""
    return clusters[
        : 1 + next((at for at, cluster in enumerate(clusters) if cluster.centre is not None), len(clusters))
    ]


def _listed(entries: Sequence[Entry], null: Floats) -> Sequence[Entry]:
    """The first always, and the others unless they are negligible or every replicate beats them."""
    others = entries[1:] if len(null) else entries[1:MOST_WITHOUT_REPLICATES]
    worst_rank = len(null) or 1
    kept = (one for one in others if one.cluster.statistic >= LEAST_STATISTIC and one.cluster.rank <= worst_rank)
    return [*entries[:1], *kept]


def _with_gini(job: Job, cells: Cells, removed: Flags, progress: Progress | None) -> Round:
    """Gini clusters never overlap, whatever the rule for the hierarchical ones."""
    settings = job.settings
    apart = settings.model_copy(update={"prm": settings.prm.model_copy(update={"overlap_rule": 0})})
    found = _scan(job, cells, apart, progress)
    largest = max(found.clusters)
    hierarchical: Sequence[Cluster] = ()
    if job.prm.flag("ReportHierarchicalClusters"):
        hierarchical = found.clusters[largest]
        if settings.prm.overlap_rule:
            one_size = settings.model_copy(update={"mrcs": settings.mrcs.model_copy(update={"sizes": (largest,)})})
            hierarchical = _scan(job, cells, one_size, progress, found.null).clusters[largest]
    alpha = settings.mrcs.alpha if job.has_p_values else None
    values = gini.coefficients(cells, found.clusters, alpha)
    lists = gini.chosen_lists(found.clusters, values, every_size=job.prm.whole("GiniIndexClusterReportingType") == 1)
    return Round(
        cells, _listed(gini.merged(hierarchical, lists, alpha, job.site_ids), found.null), found.null, removed, values
    )


def _iterated(job: Job, cells: Cells, progress: Progress | None) -> Iterator[Round]:
    """Each round lists its best cluster, whose data the next round goes without."""
    removed = np.zeros(len(cells.sites), np.bool_)
    for _ in range(max(1, job.prm.whole("IterativeScanMaxIterations"))):
        found = _scan(job, cells, job.settings, progress)
        clusters = found.clusters[max(found.clusters)]
        if not clusters:
            yield Round(cells, [], found.null, removed)
            return
        best = clusters[0]
        yield Round(cells, [Entry(replace(best, sites=best.sites[~removed[best.sites]]))], found.null, removed)
        if not _strong_enough(job, best):
            return
        cells, removed = cells.without(best), removed.copy()
        if best.centre is not None:
            removed[best.sites] = True
        if not _enough_left(job, cells, removed):
            return


def _strong_enough(job: Job, cluster: Cluster) -> bool:
    """The cut-off is a p-value, but in a prospective scan a recurrence interval."""
    cutoff, time = job.prm.number("IterativeScanMaxPValue"), job.settings.time
    if not job.has_p_values:
        return job.settings.replicates == 0
    if time is not None and job.layout.prospective:
        return round(recurrence_interval(time, cluster.p_value)) >= cutoff
    return cluster.p_value <= cutoff


def _enough_left(job: Job, cells: Cells, removed: Flags) -> bool:
    if not job.layout.temporal and np.count_nonzero(~removed) < 2:
        return False
    totals = [layer.totals for layer in cells.layers]
    if job.layout.categorical:
        return max(size for _, size in totals) >= 4 and int(np.count_nonzero(totals[0][0])) >= 2
    return max(size if cells.model == "normal" else counts[0] for counts, size in totals) >= 2
