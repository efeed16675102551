"""Linear regression of measurements, weighted or not."""

from dataclasses import replace

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import DataSet, Flags, Floats, Ints, Rows
from satwrap.core.tally import Binning, Tally
from satwrap.models.regression.family import Estimate, Family, NullModel, cell_starts, fit_glm
from satwrap.models.regression.observations import Observations

_EXACT = 1e-20  # of the sum of squares; a fit that leaves less leaves only rounding


@frozen
class _ShuffledResiduals:
    """Dealing out the data's own residuals (Freedman and Lane 1983) keeps their skew and their outliers."""

    standardised: Floats  # of all subjects, with a mean of 0 and a variance of 1
    spread: Floats  # of each subject who is drawn
    starts: Ints  # of their cells

    def draw(self, random: "np.random.RandomState", factors: Floats) -> Floats:
        dealt = np.array([random.permutation(self.standardised)[: len(self.spread)] for _ in factors])
        return np.add.reduceat(dealt * self.spread, self.starts, axis=1)


def _precision(rows: Observations) -> Floats:
    return rows.size if rows.weight is None else rows.size * rows.weight


class LinearRegression(Family):
    name = "linear regression"
    are_values = True

    def observations(self, data: DataSet, binning: Binning, tally: Tally) -> Observations:
        assert data.cases.value is not None
        return Observations.of(data.cases, binning, data.cases.value, weight=data.cases.weight).in_order()

    def fit(self, rows: Observations, matrix: Floats, weight: Floats) -> Estimate:
        """If the terms explain the outcome exactly, the covariance is 0."""
        precision = _precision(rows) / _precision(rows).mean()
        level = np.average(rows.outcome, weights=precision)
        spread = np.sqrt(np.average((rows.outcome - level) ** 2, weights=precision)) or 1.0
        standardised = (rows.outcome - level) / spread
        coefficients, covariance, mean = fit_glm("Gaussian", standardised, matrix, precision)
        subjects = rows.size.sum()
        squares = max(float(precision @ (standardised - mean) ** 2), _EXACT * len(rows))
        freedom = subjects - matrix.shape[1]
        scale = squares / freedom if freedom > 0 and squares > _EXACT * len(rows) else 0.0
        variance = precision * subjects / squares
        return Estimate(
            coefficients=coefficients * spread,
            covariance=covariance * scale * spread**2,
            fitted=level + spread * mean,
            residual=variance * (standardised - mean),
            variance=variance,
            cases=rows.size,
            controls=np.zeros(len(rows)),
        )

    def null_model(self, rows: Observations, matrix: Floats, estimate: Estimate, drawn: Flags) -> NullModel:
        subjects = rows.size.astype(np.int64)
        residuals = (estimate.residual / np.sqrt(estimate.variance * rows.size)).repeat(subjects)
        spread = np.sqrt(estimate.variance / rows.size)[drawn].repeat(subjects[drawn])
        starts = cell_starts(rows.cell[drawn].repeat(subjects[drawn]))
        return _ShuffledResiduals((residuals - residuals.mean()) / residuals.std(), spread, starts)

    def reported(self, tally: Tally, fitted: Floats) -> Tally:
        """Means are reported as they were measured."""
        return tally

    def adjusted(self, tally: Tally, rows: Observations, estimate: Estimate) -> Tally:
        """Each value is moved by as much as its fitted value differs from the mean."""
        precision = _precision(rows)
        value = rows.outcome - estimate.fitted + np.average(rows.outcome, weights=precision)
        summed = np.bincount(rows.cell, precision * value, tally.size.size).reshape(tally.size.shape)
        cases = Rows(rows.place, rows.size, value=value, weight=rows.weight)
        return replace(tally, counts=np.dstack([summed, tally.counts[:, :, 1]]), cases=cases, cell=rows.cell)

    def counts(self, rows: Observations) -> tuple[Floats, ...]:
        return ()
