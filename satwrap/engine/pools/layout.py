"""The pools of all data sets, one by one, as the kernels read them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from satwrap.core.settings import Settings
from satwrap.core.study import Floats, Ints
from satwrap.engine.cells import Cells
from satwrap.engine.windows.bundles import Bundles
from satwrap.models.batched import strata_of
from satwrap.models.samplers.base import stratum_starts
from satwrap.models.samplers.pools import PositivePools


class Pools(NamedTuple):
    """As in `ScanArrays`, the map's sites are followed by any bundles, and by the whole map."""

    listed: Ints  # the pools by site, then by interval
    starts: Ints  # (site, interval or end) in `listed`
    group: Ints  # of each pool: stratum * data sets + data set
    kind: Ints  # of each pool, its index in `sizes`
    positive: NDArray[np.int8]  # of each pool, in the real data
    sizes: Floats
    strata: Ints  # of each interval
    stratum_starts: Ints
    data_sets: int
    stratified: bool
    sampler: PositivePools


def lay_out(cells: Cells, settings: Settings, bundles: Bundles | None, loop: int | None = None) -> Pools:
    """After `loop` intervals the first ones come again. The order does not depend on that of the user's rows."""
    sites = len(cells.sites)
    intervals = len(cells.calendar)
    sets = len(cells.tallies)
    strata = strata_of(cells.calendar, settings)
    parts = []
    for number, tally in enumerate(cells.tallies):
        rows = tally.cases
        assert rows.members is not None and rows.category is not None
        columns = [strata[tally.cell // sites] * sets + number, tally.cell, rows.members, rows.category]
        parts.append(np.repeat(np.array(columns, np.int64), rows.count.astype(np.int64), axis=1))
    table = np.hstack(parts)
    group, cell, members, positive = np.ascontiguousarray(table[:, np.lexsort(table[::-1])])
    interval, site = np.divmod(cell, sites)
    sizes, kind = np.unique(members, return_inverse=True)
    sampler_starts = stratum_starts(
        group * intervals + strata_of(cells.calendar, settings, for_replicates=True)[interval]
    )
    sampler = PositivePools(sampler_starts, members.astype(np.float64), np.add.reduceat(positive, sampler_starts[:-1]))

    at_site = np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site, minlength=sites))[:-1])
    for bundle in range(sites, bundles.stop) if bundles else ():
        at_site.append(np.concatenate([at_site[own] for own in bundles.sites_of(bundle)]))  # type: ignore[union-attr]
    at_site.append(np.arange(len(site)))
    listed = np.concatenate(at_site)
    steps = np.arange(len(at_site))
    keys = np.repeat(steps, [len(own) for own in at_site]) * intervals + interval[listed]
    if loop is not None:
        again = interval[listed] + loop < intervals
        listed = np.append(listed, listed[again])
        keys = np.append(keys, keys[again] + loop)
    order = np.argsort(keys, kind="stable")
    starts = np.searchsorted(keys[order], steps[:, None] * intervals + np.arange(intervals + 1))
    return Pools(
        listed=listed[order],
        starts=starts,
        group=group,
        kind=kind,
        positive=positive.astype(np.int8),
        sizes=sizes.astype(np.float64),
        strata=strata,
        stratum_starts=stratum_starts(strata),
        data_sets=sets,
        stratified=cells.calendar.stratified,
        sampler=sampler,
    )
