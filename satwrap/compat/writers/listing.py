"""Runs the scan, or the rounds of an iterative one, and keeps the clusters that SaTScan would list."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.defect_effects import defect_effects
from satwrap.analysis.procedures.iterative import iterate
from satwrap.compat.writers import gini
from satwrap.compat.writers.gini import Entry
from satwrap.compat.writers.job import Job
from satwrap.core.calendar import recurrence_interval
from satwrap.core.defects import corrections_text
from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster, Progress, Scan
from satwrap.core.study import Flags, Floats
from satwrap.engine.cells import Cells
from satwrap.satscan.columns import MOST_WITHOUT_REPLICATES

if TYPE_CHECKING:
    from satwrap.compat.writers.power import Evaluation
    from satwrap.mrcs.selection import Selection

LEAST_STATISTIC = 0.001


@frozen
class Round:
    """One scan. Only an iterative analysis has more than one."""

    cells: Cells
    entries: Sequence[Entry]
    null: Floats
    removed: Flags  # the sites that earlier rounds took out
    coefficients: Mapping[float, float] = field(default_factory=dict)  # SaTScan's Gini at each size
    selection: "Selection | None" = None
    oliveira_f: Floats | None = None  # by site
    power: "Evaluation | None" = None


def rounds(job: Job, progress: Progress | None) -> list[Round]:
    if job.power is None:
        return _rounds(job, progress)
    from satwrap.compat.writers.power import evaluate, supposed_cells

    list(supposed_cells(job))  # a fault in an alternative is found before the long work
    if job.is_power_alone:
        null = _noted(job, pipeline.run(job.study, job.settings, cells=job.cells, progress=progress)).null
        first = Round(job.cells, (), null, np.zeros(len(job.cells.sites), np.bool_))
    else:
        (first,) = _rounds(job, progress)
    return [replace(first, power=evaluate(job, first.null, progress))]


def _rounds(job: Job, progress: Progress | None) -> list[Round]:
    cells = job.cells
    if job.iterative:
        return list(_iterated(job, cells, progress))
    none_removed = np.zeros(len(cells.sites), np.bool_)
    if job.gini:
        return [_with_gini(job, cells, none_removed, progress)]
    scanned = pipeline.run(job.study, job.settings, cells=cells, progress=progress)
    found = _noted(job, scanned)
    selection = scanned.selection if job.selecting else None
    size = (selection and selection.chosen) or max(found.clusters)
    clusters: Sequence[Cluster] = found.clusters[size]
    if not (job.prm.flag("ReportHierarchicalClusters") or job.selecting or job.layout.temporal):
        # The best cluster that has a place, after any purely temporal ones that beat it.
        placed = (at for at, cluster in enumerate(clusters) if cluster.centre is not None)
        clusters = clusters[: 1 + next(placed, len(clusters))]
    entries = _listed([Entry(cluster) for cluster in clusters], found.null)
    shares = None
    if job.settings.oliveira:
        from satwrap.analysis.procedures.borders import oliveira_f

        count = sum(gini.counts(entry.cluster, job.prm.number("OliveiraPvalueCutoff")) for entry in entries)
        shares = oliveira_f(job.study, job.settings, cells, size, count, progress=progress)
    return [Round(scanned.cells, entries, found.null, none_removed, selection=selection, oliveira_f=shares)]


def _in_the_files(job: Job) -> Iterator[str]:
    """The conventions of SaTScan's output files that bear on this job."""
    model = job.cells.model
    is_retrospective = job.settings.time is not None and not job.layout.prospective
    adjust = job.settings.adjust
    is_adjusted = job.study.known_risks or adjust.trend != "none" or adjust.place
    bears = {
        "gini_of_people": job.gini and model.is_binomial,
        "gini_by_ratio": job.gini and model.lorenz_by_significance,
        "pools_as_expected": model.scores_single_pools and not job.layout.temporal,
        "alternative_unadjusted": job.power and is_adjusted and not adjust.weekday,
        "power_mixes_null": job.power and job.power.power_by_gumbel,
        "means_run_on": is_retrospective and job.layout.weighted,
        "expected_runs_on": is_retrospective and job.layout.stratified,
    }
    return (flag for flag in bears if bears[flag])


def _noted(job: Job, scanned: pipeline.Scanned) -> Scan:
    defects = defect_effects(scanned, _in_the_files(job))
    texts = (*scanned.scan.cautions(job.settings.mrcs.alpha), *defects.warnings, corrections_text(defects.corrections))
    job.warnings.extend(text for text in texts if text and text not in job.warnings)
    return scanned.scan


def _listed(entries: Sequence[Entry], null: Floats) -> Sequence[Entry]:
    """The first always, and the others unless they are negligible or every replicate beats them."""
    others = entries[1:] if len(null) else entries[1:MOST_WITHOUT_REPLICATES]
    worst_rank = len(null) or 1
    kept = (one for one in others if one.cluster.statistic >= LEAST_STATISTIC and one.cluster.rank <= worst_rank)
    return [*entries[:1], *kept]


def _with_gini(job: Job, cells: Cells, removed: Flags, progress: Progress | None) -> Round:
    """Gini clusters never overlap, whatever the rule for the hierarchical ones."""
    settings = job.settings
    apart = job.settings.changed(overlap="none")
    found = _noted(job, pipeline.run(job.study, apart, cells=cells, progress=progress))
    largest = max(found.clusters)
    hierarchical: Sequence[Cluster] = ()
    if job.prm.flag("ReportHierarchicalClusters"):
        hierarchical = found.clusters[largest]
        if settings.overlap != "none":
            one_size = settings.changed(mrcs={"sizes": (largest,)})
            again = pipeline.run(job.study, one_size, cells=cells, null=found.null, progress=progress)
            hierarchical = _noted(job, again).clusters[largest]
    alpha = settings.mrcs.alpha if job.has_p_values else None
    values = gini.coefficients(cells, found.clusters, alpha)
    lists = [found.clusters[size] for size in values]
    if job.prm.whole("GiniIndexClusterReportingType") != 1:  # those of the best size, not of every size
        best = gini.best_size(values)
        lists = [found.clusters[best]] if best is not None else [listed for listed in lists if listed][-1:]
    entries = _listed(gini.merged(hierarchical, lists, alpha, job.site_ids), found.null)
    return Round(cells, entries, found.null, removed, values)


def _iterated(job: Job, cells: Cells, progress: Progress | None) -> Iterator[Round]:
    most = max(1, job.prm.whole("IterativeScanMaxIterations"))
    for scanned, removed in islice(iterate(job.study, job.settings, cells, progress), most):
        found = _noted(job, scanned)
        best = found.clusters[max(found.clusters)][:1]
        entries = [Entry(replace(one, sites=one.sites[~removed[one.sites]])) for one in best]
        yield Round(scanned.cells, entries, found.null, removed)
        if best and not is_strong_enough(job, best[0]):
            return


def is_strong_enough(job: Job, cluster: Cluster) -> bool:
    """The cut-off is a p-value, but in a prospective scan a recurrence interval."""
    cutoff = job.prm.number("IterativeScanMaxPValue")
    time = job.settings.time
    if not job.has_p_values:
        return job.settings.replicates == 0
    if time is not None and job.layout.prospective:
        return round(recurrence_interval(time, cluster.p_value, job.cells.calendar.analyses)) >= cutoff
    return cluster.p_value <= cutoff
