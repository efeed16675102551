"""The same scan without the covariates, and what became of its clusters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from satwrap.analysis import pipeline
from satwrap.analysis.estimates.risks import terms_of
from satwrap.analysis.regression.differences import effects_of
from satwrap.core.scan import Cluster, Progress
from satwrap.core.study import Flags
from satwrap.models.measures import ratio
from satwrap.models.regression.tally import regression_of, without_covariates

Verdict = Literal["explained", "partly remains", "remains", "new"]

_MOST = 0.5  # of a cluster's population at risk


class Change(NamedTuple):
    """A cluster of the unadjusted scan, or a new one of the adjusted scan."""

    verdict: Verdict
    before: int | None  # its number among the unadjusted clusters
    after: list[int]  # the numbers of the adjusted clusters that overlap it
    effect_before: float  # its ratio, or its difference of means, against what is in no cluster of its own scan
    effect_after: float
    successor_effects: tuple[float, float] | None  # the same two, of the first adjusted cluster that overlaps it


def is_adjusted(scanned: pipeline.Scanned) -> bool:
    """Whether there is an adjustment to compare with its absence, in clusters that can be laid over each other."""
    study = scanned.study
    if len(study.data_sets) > 1 or not study.has_cases:
        return False
    is_comparable = scanned.settings.kind.tests_relative_risk and scanned.cells.calendar.loop is None
    return is_comparable and bool(study.data_sets[0].covariates or scanned.settings.adjust.season)


def unadjusted(scanned: pipeline.Scanned, progress: Progress | None, client: Any) -> pipeline.Scanned:
    """Without the covariates and the season, but with any other adjustment."""
    columns = dict.fromkeys(("covariates", "continuous", "splines"), ())
    settings = scanned.settings.changed(columns=columns, adjust={"season": False}, engine="python")
    study = replace(scanned.study, data_sets=tuple(map(without_covariates, scanned.study.data_sets)))
    shown = progress and (lambda stage, share: progress(f"{stage}, unadjusted", share))
    return pipeline.run(study, settings, progress=shown, client=client)


def effects(scanned: pipeline.Scanned, clusters: Sequence[Cluster]) -> list[float]:
    """Of these windows, as this scan's model sees them; NaN if it has no such figure."""
    model = scanned.cells.model
    tally = scanned.cells.tallies[0]
    areas = [[cluster] for cluster in clusters]
    if clusters and (estimates := effects_of(scanned, clusters)):
        return [estimate for [(estimate, *_)] in estimates.of(areas)]
    if not (clusters and model.compares_means):
        return [math.nan] * len(clusters)
    owner = terms_of(tally.size.shape, areas)
    means = ratio(*(np.bincount(owner.ravel(), own.ravel(), len(areas) + 1) for own in model.summands(tally)))
    return list((means[1:] - means[0]).tolist())


def unadjusted_effects(before: pipeline.Scanned, after: pipeline.Scanned, clusters: Sequence[Cluster]) -> list[float]:
    """By the same kind of model as the adjusted ones, so that only the covariates make the difference."""
    regression = regression_of(after.cells.tallies[0])
    if regression is None or regression.family.extends_model or not clusters:
        return effects(before, clusters)
    owner = terms_of(regression.shape, [[cluster] for cluster in clusters])
    return np.exp([ratio.value for ratio in regression.unadjusted().log_ratios(owner, len(clusters))]).tolist()


def _cells_of(cluster: Cluster, shape: tuple[int, ...]) -> Flags:
    return terms_of(shape, [[cluster]]) > 0


def changes(before: pipeline.Scanned, after: pipeline.Scanned) -> Iterator[Change]:
    """A cluster remains if adjusted ones of its direction cover most of it, and is explained if they cover none."""
    old = before.selection.reported
    current = after.selection.reported
    size = before.cells.tallies[0].size
    is_matched = np.zeros(len(current), np.bool_)
    has_direction = before.cells.model.has_direction
    of_old = zip(unadjusted_effects(before, after, old), effects(after, old), strict=True)
    of_current = list(zip(unadjusted_effects(before, after, current), effects(after, current), strict=True))
    for number, (cluster, own) in enumerate(zip(old, of_old, strict=True), 1):
        inside = _cells_of(cluster, size.shape)
        heirs = [
            at
            for at, other in enumerate(current)
            if (other.high == cluster.high or not has_direction) and inside[other.first : other.stop, other.sites].any()
        ]
        is_matched[heirs] = True
        covered = inside & (terms_of(size.shape, [[current[at] for at in heirs]]) > 0)
        is_mostly_covered = size[covered].sum() >= _MOST * size[inside].sum()
        verdict: Verdict = "explained" if not heirs else "remains" if is_mostly_covered else "partly remains"
        yield Change(verdict, number, [at + 1 for at in heirs], *own, of_current[heirs[0]] if heirs else None)
    for at in np.flatnonzero(~is_matched).tolist():
        yield Change("new", None, [at + 1], *of_current[at], None)
