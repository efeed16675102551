"""Poisson regression of cases, with the population or the expected counts as offset."""

from dataclasses import replace

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.study import DataSet, Flags, Floats
from satwrap.core.tally import Binning, Tally
from satwrap.models.poisson.census import ratio, scaled_to
from satwrap.models.regression.family import Estimate, Family, NullModel, cell_starts, fit_glm
from satwrap.models.regression.observations import Observations


@frozen
class _PoissonCounts:
    expected: Floats  # by cell

    def draw(self, random: "np.random.RandomState", factors: Floats) -> Floats:
        return random.poisson(self.expected * factors) - self.expected


class PoissonRegression(Family):
    name = "Poisson regression"
    excuses_empty_levels = True

    def observations(self, data: DataSet, binning: Binning, tally: Tally) -> Observations:
        """A cell's expected cases, which allow for known risks, are shared out by its strata's person-time."""
        expected = tally.size.ravel()
        cases = Observations.of(data.cases, binning, data.cases.count)
        if data.exposure is None:
            cell = np.flatnonzero(expected)
            place = binning.sites.first_place[cell % len(binning.sites)]
            return Observations(place, cell, np.zeros_like(cell), expected[cell], tally.counts.ravel()[cell])
        people = Observations.of(data.exposure, binning, np.zeros(len(data.exposure.count)))
        per_person = ratio(expected, binning.summed(people.cell, people.size).ravel())
        people = replace(people, size=people.size * per_person[people.cell])
        rows = Observations.merged(people, replace(cases, size=np.zeros(len(cases))))
        if (orphans := rows.outcome[rows.size == 0].sum()) > 0:
            raise InputError(
                f"{orphans:g} case(s) have covariates that nobody at their place and date has. "
                "Add that population, or merge the categories."
            )
        return rows.take(rows.size > 0)

    def fit(self, rows: Observations, matrix: Floats, weight: Floats) -> Estimate:
        coefficients, covariance, mean = fit_glm("Poisson", rows.outcome, matrix, weight, np.log(rows.size))
        return Estimate(coefficients, covariance, mean, rows.outcome - mean, mean, mean, np.zeros(len(rows)))

    def null_model(self, rows: Observations, matrix: Floats, estimate: Estimate, drawn: Flags) -> NullModel:
        return _PoissonCounts(np.add.reduceat(estimate.fitted[drawn], cell_starts(rows.cell[drawn])))

    def reported(self, tally: Tally, fitted: Floats) -> Tally:
        return replace(tally, size=scaled_to(np.maximum(fitted, 0), tally.totals[0][0]))
