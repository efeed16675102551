"""How much the choice of size, and the clusters reported at it, would change with another sample."""

from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.procedures.repeat import each, scan_once, stream
from satwrap.core.frozen import frozen
from satwrap.core.scan import Progress
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Floats, Ints, Study
from satwrap.core.tally import Tally
from satwrap.engine.cells import tabulate
from satwrap.engine.weighting import dispersions
from satwrap.models.model import Model
from satwrap.models.registry import model_named
from satwrap.mrcs.cluster_set import ClusterSet, ScanContext

# Resampling a place of one or two subjects within itself would change next to nothing, and feign stability.
FEWEST_SUBJECTS = 5


@frozen
class Stability:
    resamples: int
    size_shares: Mapping[float, float]  # how often each candidate size was chosen
    none_share: float  # how often there was no significant cluster
    place_shares: Floats  # how often each place was in a reported cluster


def resample(model: Model, data: DataSet, random: "np.random.Generator") -> DataSet:
    """Draw the subjects anew, with replacement.

    The count models keep the total and let the cases move. The others keep each place's number of subjects, as their
    replicates do; places with too few are resampled together.
    """
    parts = [data.cases] if data.controls is None else [data.cases, data.controls]
    place = np.concatenate([rows.place for rows in parts])
    count = np.concatenate([rows.count for rows in parts])
    if model.size_is_expected:
        pool = np.zeros_like(place)
    else:
        pool = np.where(np.bincount(place, count)[place] >= FEWEST_SUBJECTS, place, -1)
    order = np.argsort(pool, kind="stable")
    order = order[count[order] > 0]
    drawn = np.zeros_like(count)
    for rows in np.split(order, np.flatnonzero(np.diff(pool[order])) + 1) if len(order) else ():
        subjects = count[rows].sum()
        drawn[rows] = random.multinomial(round(subjects), count[rows] / subjects)
    cases, controls = np.split(drawn, [len(data.cases.count)])
    return replace(
        data,
        cases=replace(data.cases, count=cases),
        controls=None if data.controls is None else replace(data.controls, count=controls),
    )


def fitted_means(scanned: pipeline.Scanned, tally: Tally) -> Floats:
    """For each row, the mean of its reported cluster, or of what is in none."""
    selection = scanned.selection
    reported = () if selection.chosen is None else selection.clusters[selection.chosen]
    owner = ClusterSet(ScanContext(scanned.study.places, scanned.cells, scanned.settings), reported, 0.0).owner
    group = owner.ravel()[tally.cell]
    summed, weight = (np.bincount(group, amounts) for amounts in scanned.cells.model.amounts(tally.cases))
    return summed[group] / weight[group]


def resample_values(model: Model, data: DataSet, means: Floats, random: "np.random.Generator") -> DataSet:
    """A place with too few values keeps them all, each as its fitted mean plus a residual from any such place.

    It may be an area with its one value, which another sample would not lack.
    """
    rows = data.cases
    assert rows.value is not None
    is_sparse = np.bincount(rows.place, rows.count)[rows.place] < FEWEST_SUBJECTS
    count = np.where(is_sparse, rows.count, resample(model, data, random).cases.count)
    spread = np.ones(len(count)) if rows.weight is None else rows.weight**-0.5
    residuals = ((rows.value - means) / spread)[is_sparse]
    value = rows.value.copy()
    value[is_sparse] = means[is_sparse] + spread[is_sparse] * random.choice(residuals, len(residuals))
    return replace(data, cases=replace(rows, count=count, value=value))


class _Shared(NamedTuple):
    study: Study
    settings: Settings
    null: Floats | None
    allowed_for: tuple[float, ...] | None  # the dispersions
    means: list[Floats] | None  # for each data set's rows, if the outcome is a value


def _one_resample(shared: _Shared, number: int, progress: Progress | None) -> tuple[float | None, Ints]:
    study, settings, null, allowed_for, means = shared
    random = stream(settings.seed, number)
    model = model_named(settings.model)
    drawn = (
        resample(model, data, random) if means is None else resample_values(model, data, means[at], random)
        for at, data in enumerate(study.data_sets)
    )
    study = replace(study, data_sets=tuple(drawn))
    # Resampling adds chance to counts that hold it already. Estimated anew, that would pass for overdispersion.
    scanned = scan_once(
        study, settings, random, progress, null, replace(tabulate(study, settings), dispersions=allowed_for)
    )
    cells = scanned.cells
    selection = scanned.selection
    reported = np.zeros(len(cells.sites), np.bool_)
    for cluster in () if selection.chosen is None else selection.clusters[selection.chosen]:
        if cluster.centre is not None:  # a purely temporal cluster points at no place
            reported[cluster.sites] = True
    return selection.chosen, np.flatnonzero(reported[cells.sites.of_place])


def _common_null(study: Study, settings: Settings, progress: Progress | None, client: Any) -> Floats | None:
    """Without covariates or a time axis, Poisson resamples keep the expected counts, and so the null distribution."""
    if settings.adjust.overdispersion:  # the replicates follow each resample's fitted counts
        return None
    stratified = any(data.cases.stratum is not None for data in study.data_sets)
    if not model_named(settings.model).has_census or settings.time is not None or stratified or settings.prm.early_stop:
        return None
    return pipeline.run(study, settings.changed(engine="python"), progress=progress, client=client).scan.null


def bootstrap(scanned: pipeline.Scanned, *, progress: Progress | None = None, client: Any = None) -> Stability:
    """Repeat the scan and the choice of size on `settings.mrcs.bootstrap` resamples, with the Python engine."""
    study = scanned.study
    settings = scanned.settings
    resamples = settings.mrcs.bootstrap
    means = None
    if scanned.cells.model.compares_means:
        means = [fitted_means(scanned, tally) for tally in scanned.cells.tallies]
        filled = (replace(data, cases=data.cases.take(data.cases.count != 0)) for data in study.data_sets)
        study = replace(study, data_sets=tuple(filled))
    allowed_for = dispersions(tabulate(study, settings), settings) if settings.adjust.overdispersion else None
    shared = _Shared(study, settings, _common_null(study, settings, progress, client), allowed_for, means)
    wins: Counter[float | None] = Counter()
    reported = np.zeros(len(study.places.ids))
    with closing(each(_one_resample, shared, range(resamples), settings.workers, client)) as answers:
        for _, (size, places) in answers:
            wins[size] += 1
            reported[places] += 1
            if progress:
                progress("Resampling", wins.total() / resamples)
    size_shares = {size: wins[size] / resamples for size in settings.candidate_sizes}
    return Stability(resamples, size_shares, wins[None] / resamples, reported / resamples)
