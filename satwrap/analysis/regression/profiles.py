"""Each covariate among those at risk in each cluster, and among those in none."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.analysis.pipeline import Scanned
from satwrap.core.scan import Cluster
from satwrap.core.study import Covariate, Flags, Floats, Rows
from satwrap.models.measures import ratio


class Profile(NamedTuple):
    """Its lists have an entry for each cluster, and a last one for what is in none."""

    covariate: str
    level: str  # empty for a number
    values: list[float]  # the category's share, or the number's mean
    fewest: list[float]  # people in the smallest group that the covariate sets apart there


def _at_risk(scanned: Scanned, clusters: Sequence[Cluster], strata: int, by_places: bool) -> Floats:
    """By (cluster, stratum)."""
    cells = scanned.cells
    data = scanned.study.data_sets[0]
    census = data.exposure or data.census
    parts = [census] if census else [data.cases] if data.controls is None else [data.cases, data.controls]

    def inside(rows: Rows, cluster: Cluster) -> Flags:
        found = np.isin(cells.sites.of_place[rows.place], cluster.sites)
        if len(cells.calendar) == 1 or rows.day is None or rows is data.census:
            return found
        interval = cells.calendar.interval_of(rows.day)
        return found & (cluster.first <= interval) & (interval < cluster.stop)

    sums = np.zeros((len(clusters) + 1, strata))
    for rows in parts:
        groups = [inside(rows, cluster) for cluster in clusters]
        for own, group in zip(sums, [*groups, ~np.any(groups, axis=0)], strict=True):
            place = rows.place[group]
            amounts = rows.count[group] / (np.bincount(place, rows.count[group])[place] if by_places else 1)
            own += np.bincount(rows.strata[group], np.nan_to_num(amounts), strata)
    return sums


def _by_level(covariate: Covariate, by_stratum: Floats) -> Floats:
    level = np.unique(covariate.values, return_inverse=True)[1]
    return np.array([np.bincount(level, own) for own in by_stratum])


def _fewest(covariate: Covariate, people: Floats) -> Floats:
    """A number that nearly all share sets the others apart, as a category does."""
    by_level = _by_level(covariate, people)
    if covariate.kind == "category" or by_level.shape[1] == 2:
        return by_level.min(axis=1, where=by_level > 0, initial=np.inf)
    unusual = by_level.sum(axis=1) - by_level.max(axis=1)
    return np.where(unusual > 0, unusual, by_level.sum(axis=1))


def _of_covariate(covariate: Covariate, at_risk: Floats, people: Floats) -> Iterator[Profile]:
    levels = np.unique(covariate.values)
    shares = ratio(_by_level(covariate, at_risk), at_risk.sum(axis=1, keepdims=True))
    fewest = _fewest(covariate, people).tolist()
    if covariate.kind != "category":
        yield Profile(covariate.name, "", (shares @ levels).tolist(), fewest)
        return
    for number, own in zip(levels, shares.T, strict=True):
        if (own > 0).any():
            yield Profile(covariate.name, covariate.labels[int(number)], own.tolist(), fewest)


def profiles(scanned: Scanned, clusters: Sequence[Cluster], *, places_are_people: bool) -> Iterator[Profile]:
    """With `places_are_people`, a place counts as one person, whatever its population: that may be days at risk."""
    covariates = scanned.study.data_sets[0].covariates
    if clusters and covariates:
        at_risk = _at_risk(scanned, clusters, len(covariates[0].values), False)
        people = _at_risk(scanned, clusters, len(covariates[0].values), True) if places_are_people else at_risk
        for covariate in covariates:
            yield from _of_covariate(covariate, at_risk, people)
