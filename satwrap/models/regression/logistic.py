"""Logistic regression of cases among cases and controls."""

from dataclasses import replace

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import DataSet, Flags, Floats, Ints
from satwrap.core.tally import Binning, Tally
from satwrap.models.poisson.census import ratio
from satwrap.models.regression.family import Estimate, Family, NullModel, cell_starts, fit_glm
from satwrap.models.regression.observations import Observations

_SINGLY = 4  # with fewer subjects a row, on average, drawing each by itself is the quicker way


@frozen
class _BinomialCounts:
    cell: Ints  # of each row, numbered from 0
    subjects: Ints | None  # None if each row is one
    risk: Floats

    def draw(self, random: "np.random.RandomState", factors: Floats) -> Floats:
        starts = cell_starts(self.cell)
        risk = self.risk
        if (factors != 1).any():  # they multiply the odds
            raised = risk * factors[:, self.cell]
            risk = raised / (1 - risk + raised)
        shape = len(factors), len(self.cell)
        if self.subjects is None:
            residuals = (random.random_sample(shape) < risk) - self.risk
        else:
            residuals = random.binomial(self.subjects, risk, shape) - self.subjects * self.risk
        return np.add.reduceat(residuals, starts, axis=1)


class LogisticRegression(Family):
    name = "logistic regression"

    def observations(self, data: DataSet, binning: Binning, tally: Tally) -> Observations:
        assert data.controls is not None
        cases = Observations.of(data.cases, binning, data.cases.count)
        controls = Observations.of(data.controls, binning, np.zeros(len(data.controls.count)))
        rows = Observations.merged(cases, controls)
        return rows.take(rows.size > 0)

    def fit(self, rows: Observations, matrix: Floats, weight: Floats) -> Estimate:
        coefficients, covariance, risk = fit_glm("Binomial", rows.outcome / rows.size, matrix, weight * rows.size)
        cases = rows.size * risk
        controls = rows.size - cases
        return Estimate(coefficients, covariance, cases, rows.outcome - cases, controls * risk, cases, controls)

    def null_model(self, rows: Observations, matrix: Floats, estimate: Estimate, drawn: Flags) -> NullModel:
        cell = np.unique(rows.cell[drawn], return_inverse=True)[1]
        subjects = rows.size[drawn].astype(np.int64)
        risk = estimate.fitted[drawn] / subjects
        if subjects.sum() < _SINGLY * len(subjects):
            return _BinomialCounts(cell.repeat(subjects), None, risk.repeat(subjects))
        return _BinomialCounts(cell, subjects, risk)

    def reported(self, tally: Tally, fitted: Floats) -> Tally:
        return replace(tally, fitted=fitted[:, :, None])

    def counts(self, rows: Observations) -> tuple[Floats, ...]:
        return rows.outcome, rows.size - rows.outcome

    def loads(self, rows: Observations, estimate: Estimate, variance: Floats) -> Floats:
        """A lone subject cannot vary more than chance."""
        own = np.bincount(rows.cell, estimate.variance**2 / rows.size, variance.size).astype(np.float64)
        own = own.reshape(variance.shape)
        return np.where(own < variance**2 * (1 - 1e-9), variance - ratio(own, variance), 0.0)
