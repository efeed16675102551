"""SaTScan fits no regression, so it is given a Poisson regression's fitted counts as expected counts."""

from dataclasses import replace

import numpy as np

from satwrap.core.settings import Settings
from satwrap.core.study import Rows, Study
from satwrap.engine.cells import tabulate
from satwrap.models.registry import model_named
from satwrap.models.regression.tally import regression_keys, regression_of, without_covariates


def with_fixed_counts(study: Study, settings: Settings) -> Study:
    """The same study if it needs no regression. Known risks are in the fitted counts already."""
    data = study.data_sets[0]
    if not regression_keys(model_named(settings.model), settings, data):
        return study
    cells = tabulate(study, settings)
    if (regression := regression_of(cells.tallies[0])) is None:  # there is no case
        return replace(study, data_sets=(without_covariates(data),))
    rows = regression.rows
    places = len(study.places.ids)
    cell, group = np.unique(rows.cell // len(cells.sites) * places + rows.place, return_inverse=True)
    day = None if settings.time is None else cells.calendar.edges[cell // places]
    census = Rows(cell % places, np.bincount(group, regression.estimate.fitted).astype(np.float64), day)
    fixed = replace(without_covariates(data), census=census, census_is_expected=True, census_by_row=False)
    return replace(study, data_sets=(replace(fixed, census_precision="day"),), known_risks=())
