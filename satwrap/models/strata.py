"""Categories that are compared only within strata, by indirect standardisation."""

from dataclasses import replace

import numpy as np

from satwrap.core.study import Floats, Ints, Rows
from satwrap.core.tally import Binning, Tally
from satwrap.models.poisson.census import cross_sum, ratio
from satwrap.models.regression.season import months
from satwrap.models.samplers.base import UNUSED, CellsByStratum, Placement, stratum_starts


def subdivided(cases: Rows, part: Ints, parts: int) -> Rows:
    return replace(cases, stratum=np.unique(cases.strata * parts + part, return_inverse=True)[1])


def by_season(cases: Rows, cell: Ints, binning: Binning) -> Rows:
    """Under `adjust.season`, each month of the year is a stratum."""
    if not binning.settings.adjust.season:
        return cases
    return subdivided(cases, months(binning.calendar)[cell // len(binning.sites)], 12)


def _by_stratum(cases: Rows, categories: int) -> Floats:
    assert cases.category is not None
    return cross_sum(cases.strata, cases.category, cases.count, (cases.strata.max(initial=0) + 1, categories))


def standardised_by_strata(tally: Tally, binning: Binning) -> Tally:
    """With each cell's expected counts, if its cases have strata. Any groups of intervals divide those further."""
    cases = by_season(tally.cases, tally.cell, binning)
    if cases.stratum is None:
        return tally
    if tally.groups is not None:
        cases = subdivided(cases, tally.groups[tally.cell // len(binning.sites)], tally.groups.max() + 1)
    return with_expected(replace(tally, cases=cases))


def with_expected(tally: Tally) -> Tally:
    """Each stratum's cases have the same shares everywhere."""
    cases = tally.cases
    totals = _by_stratum(cases, tally.counts.shape[2])
    shares = ratio(totals, np.broadcast_to(totals.sum(axis=1, keepdims=True), totals.shape))
    expected = [np.bincount(tally.cell, cases.count * share[cases.strata], tally.size.size) for share in shares.T]
    return replace(tally, fitted=np.column_stack(expected).astype(np.float64).reshape(tally.counts.shape))


def cells_by_stratum(tally: Tally, placement: Placement) -> CellsByStratum:
    """As `group_by_stratum`, where a cell holds subjects of several strata."""
    cases = tally.cases
    rows = placement.rows(*np.divmod(tally.cell, tally.size.shape[1])) - UNUSED
    width = int(rows.max(initial=0)) + 1
    keys, cell = np.unique(cases.strata * width + rows, return_inverse=True)
    sizes = np.bincount(cell, cases.count).astype(np.float64)
    totals = _by_stratum(cases, tally.counts.shape[2])[np.unique(cases.strata)]
    return CellsByStratum(stratum_starts(keys // width), keys % width + UNUSED, sizes, totals, placement.channel)
