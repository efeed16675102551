"""What SaTScan's outputs call a location: as a rule a site, but also a meta location, or one of a place's spots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satwrap.compat.writers.job import BaseJob
from satwrap.core.scan import Cluster
from satwrap.core.study import Ints
from satwrap.models.measures import BY_SITE, TOGETHER, Measure, Part


class Pooled:
    """Like a `Part` by site, with an entry for each of some sets of sites."""

    def __init__(self, part: Part, pools: Sequence[Ints]) -> None:
        self._parts = [Part(part.model, part.tally, pool, part.during, part.stratified, TOGETHER) for pool in pools]
        self.size = np.array([own.size for own in self._parts])

    def __getitem__(self, measure: Measure) -> Any:
        with np.errstate(all="ignore"):
            values = [own[measure] for own in self._parts]
        return None if values[0] is None else np.array(values, np.float64)


def by_location(part: Part, pools: Sequence[Ints] | None) -> Part | Pooled:
    if pools is None:
        return replace(part, summed_axes=BY_SITE)
    return Pooled(part, pools)


def pools_of(job: BaseJob, cluster: Cluster) -> list[Ints] | None:
    """The cluster's sites at each of its spots. One with two spots there is at both."""
    if (spots := job.cells.sites.spots) is None:
        return None
    return [np.intersect1d(spots.sites_at(spot), cluster.sites) for spot in cluster.on_map.sites.tolist()]


def summed(by_site: NDArray[Any], sites: Ints, pools: Sequence[Ints] | None) -> NDArray[Any]:
    return by_site[sites] if pools is None else np.array([by_site[pool].sum() for pool in pools])


def metas_in_use(job: BaseJob) -> list[str]:
    """Those that the neighbours file names."""
    lists = job.study.places.neighbours
    if lists is None or lists.metas is None:
        return []
    return [lists.metas.names[meta] for meta in np.unique(lists.metas.of_entry).tolist() if meta >= 0]


def _metas(job: BaseJob) -> dict[str, Ints]:
    lists = job.study.places.neighbours
    return (
        {} if lists is None or lists.metas is None else dict(zip(lists.metas.names, lists.metas.members, strict=True))
    )


def names_of(job: BaseJob, cluster: Cluster, *, first_only: bool = False) -> list[str]:
    """A cluster's locations as the main report has them, in their order of joining."""
    kept = slice(1 if first_only else None)
    if cluster.spots is not None:
        return [job.map_ids[spot][0] for spot in cluster.spots[kept].tolist()]
    return step_names(job, cluster, cluster.sites[kept])


def step_names(job: BaseJob, cluster: Cluster, sites: Ints) -> list[str]:
    """The ids of some of a cluster's sites, with a meta location in place of the members that joined with it."""
    lists = job.study.places.neighbours
    if lists is None or lists.metas is None or cluster.centre is None:
        return [name for site in sites.tolist() for name in job.site_ids[site]]
    own = slice(lists.starts[cluster.centre], lists.starts[cluster.centre + 1])
    inside = np.isin(lists.places[own], sites)
    entries = zip(lists.places[own][inside].tolist(), lists.metas.of_entry[own][inside].tolist(), strict=True)
    return list(dict.fromkeys(job.site_ids[site][0] if meta < 0 else lists.metas.names[meta] for site, meta in entries))


def risk_rows(job: BaseJob) -> tuple[list[str], Ints, list[Ints] | None]:
    """The rows of `rr`: their names, and the sites that they are; or, where a row is no single site, those of each."""
    names = [ids[0] for ids in job.map_ids]
    spots = job.cells.sites.spots
    metas = _metas(job)
    metas = {name: metas[name] for name in metas_in_use(job)} | metas
    order = sorted(range(len(names)), key=names.__getitem__)
    if spots is not None:
        order = [spot for spot in order if len(spots.sites_at(spot))]
        return [names[spot] for spot in order], np.array(order), list(map(spots.sites_at, order))
    sites = np.array(order, np.int64)
    return [*(names[site] for site in order), *metas], sites, [*sites[:, None], *metas.values()] if metas else None
