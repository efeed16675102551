"""A Poisson regression beside an indirect standardisation, which has no coefficients of its own to report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from satwrap.analysis.pipeline import Scanned
from satwrap.core.errors import InputError
from satwrap.core.scan import Cluster
from satwrap.core.study import Ints, Rows
from satwrap.core.tally import Binning
from satwrap.models.count_ratios import Pooling
from satwrap.models.regression.fitted import Regression
from satwrap.models.regression.tally import regression_of, tabulate_adjusted
from satwrap.readers.tables.exposure import person_time_by_stratum


def _pooled_places(scanned: Scanned, clusters: Sequence[Cluster]) -> Ints:
    """For each place, one that stands for all those that no term of the regression tells apart from it."""
    cells = scanned.cells
    adjust = scanned.settings.adjust
    if adjust.place or adjust.overdispersion or scanned.study.known_risks:
        return np.arange(len(cells.sites.of_place))
    pooling = Pooling.of(clusters, cells.tallies[0].size.shape, keeps_intervals=True)
    return cells.sites.first_place[pooling.first_sites[pooling.pool_of_site[cells.sites.of_place]]]


def beside_standardisation(scanned: Scanned, clusters: Sequence[Cluster]) -> Regression | None:
    """It can be asked about these clusters. None without a census by stratum, or if it cannot be fitted."""
    study = scanned.study
    settings = scanned.settings
    cells = scanned.cells
    data = study.data_sets[0]
    if data.census is None or data.census.stratum is None or data.census_is_expected:
        return None
    pooled = _pooled_places(scanned, clusters)
    cases, census = (replace(rows, place=pooled[rows.place]) for rows in (data.cases, data.census))
    data = replace(data, cases=cases, census=census)
    edges = cells.calendar.edges
    keys, amounts = person_time_by_stratum(data, study.period, edges, settings)
    data = replace(data, exposure=Rows(keys.place, amounts, edges[keys.piece], keys.stratum))
    try:
        return regression_of(
            tabulate_adjusted(cells.model, data, Binning(study, settings, cells.sites, cells.calendar))
        )
    except InputError:  # strata may be nested or very many, which does the scan no harm
        return None
