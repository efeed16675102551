"""A regression that has been fitted, and what the scan and the results need of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.models.dispersion import Exposure, Fitted, Margins
from satwrap.models.poisson.census import ratio
from satwrap.models.ratios import LEFT_OUT, REFERENCE, LogRatio
from satwrap.models.regression import faults
from satwrap.models.regression.design import Design, Predictor, dependent_terms, make_design
from satwrap.models.regression.family import Estimate, Family, inverse, square_root
from satwrap.models.regression.observations import Observations
from satwrap.models.regression.residuals import Residuals

_MOST_ROUNDS = 12  # of fitting and estimating the dispersion in turn
_DISPERSION_STEPS = 20
_CLOSE_ENOUGH = 1e-3


class Effects(NamedTuple):
    """Logarithms of ratios, or differences of measurements. NaN where the data cannot tell one."""

    estimates: Floats
    errors: Floats


@frozen
class Regression:
    family: Family
    rows: Observations
    design: Design
    shape: tuple[int, int]  # intervals and sites
    estimate: Estimate
    is_overdispersed: bool = False  # it allows for any that there is
    dispersion: float = 0.0  # see `models.dispersion`
    weights: Floats | None = None  # by (interval, site), if there is any

    @classmethod
    def fit(
        cls, family: Family, rows: Observations, predictors: Sequence[Predictor], shape: tuple[int, int]
    ) -> "Regression":
        kept = faults.informative_rows(family, rows, predictors)
        predictors = [predictor.take(kept) for predictor in predictors]
        rows = rows.take(kept)
        faults.check_not_constant(predictors)
        design = faults.without_repeats(make_design(predictors, len(rows)))
        estimate = family.fit(rows, design.matrix, np.ones(len(rows)))
        faults.check_estimate(family, design, estimate)
        return cls(family, rows, design, shape, family.for_scan(rows, design.matrix, estimate))

    def unadjusted(self) -> "Regression":
        """Fitted again without the covariates and the season, but with any other adjustment."""
        predictors = [term.predictor for term in self.design.terms]
        design = self.design.only(np.array([not (one.covariate or one.is_season) for one in predictors], np.bool_))
        estimate = self.family.fit(self.rows, design.matrix, np.ones(len(self.rows)))
        return Regression(self.family, self.rows, design, self.shape, estimate)

    def by_cell(self, values: Floats) -> Floats:
        sums = np.bincount(self.rows.cell, values, self.shape[0] * self.shape[1])
        return sums.astype(np.float64, copy=False).reshape(self.shape)

    @cached_property
    def _row_weights(self) -> Floats:
        return np.ones(len(self.rows)) if self.weights is None else self.weights.ravel()[self.rows.cell]

    def _information(self, weights: Floats) -> Floats:
        matrix = self.design.matrix
        return matrix.T @ (matrix * (weights * self.estimate.variance)[:, None])

    @cached_property
    def _whitening(self) -> Floats:
        """Turns the terms into ones whose estimates are independent, each with a variance of 1."""
        return square_root(inverse(self._information(self._row_weights)))

    @cached_property
    def residuals(self) -> Residuals:
        estimate = self.estimate
        weights = self._row_weights
        variance = weights * estimate.variance
        loadings = np.dstack([self.by_cell(variance * column) for column in self.design.matrix.T])
        return Residuals(
            residual=self.by_cell(weights * estimate.residual),
            variance=self.by_cell(variance),
            loadings=loadings @ self._whitening,
            cases=self.by_cell(weights * estimate.cases),
            controls=self.by_cell(weights * estimate.controls),
            are_values=self.family.are_values,
        )

    @cached_property
    def chance_covariance(self) -> Floats:
        """Of the whitened estimates, from chance alone. It is less than 1 where rows are weighted down."""
        return self._whitening.T @ self._information(self._row_weights**2) @ self._whitening

    @cached_property
    def exposure(self) -> Exposure:
        """The cells, as if their residuals were those of Poisson counts with the same variance."""
        variance = self.by_cell(self.estimate.variance)
        return Exposure(variance, self.family.loads(self.rows, self.estimate, variance), False, Margins())

    @cached_property
    def freedom(self) -> Floats:
        """By cell, the share of its variance that the fit leaves."""
        residuals = self.residuals
        return np.maximum(1 - ratio(np.square(residuals.loadings).sum(axis=2), residuals.variance), 0)

    def _dispersion_left(self) -> float:
        exposure = self.exposure
        if not exposure.load.any():
            return 0.0
        counts = exposure.size + self.by_cell(self.estimate.residual)
        start = self.dispersion or np.count_nonzero(exposure.load) / exposure.load.sum()
        return exposure.improved(counts, Fitted(exposure.size, self.freedom), start, _DISPERSION_STEPS).item()

    def allowing_for_overdispersion(self) -> "Regression":
        """Fitted again, with each cell weighted by how much more than chance it varies."""
        plain = found = replace(self, is_overdispersed=True)
        for _ in range(_MOST_ROUNDS):
            dispersion = found._dispersion_left()
            if dispersion * found.exposure.load.max() < _CLOSE_ENOUGH:
                return plain
            if abs(dispersion - found.dispersion) <= _CLOSE_ENOUGH * dispersion:
                break
            weights = found.exposure.weights(dispersion)
            estimate = self.family.fit(self.rows, self.design.matrix, weights.ravel()[self.rows.cell])
            found = replace(plain, estimate=estimate, dispersion=dispersion, weights=weights)
        return found

    @cached_property
    def effects(self) -> Effects:
        """Of each of the design's terms, in its own unit."""
        covariance = self.estimate.covariance
        if self.dispersion:  # what a cell's rows share adds to chance
            exposure = self.exposure
            shared = self.dispersion * ratio(exposure.load, exposure.size)
            loadings = self.residuals.loadings.reshape(shared.size, -1)
            whitened = self.chance_covariance + loadings.T @ (loadings * shared.reshape(-1, 1))
            covariance = self._whitening @ whitened @ self._whitening.T
        scales = self.design.scales
        return Effects(self.estimate.coefficients[1:] / scales, np.sqrt(np.diag(covariance)[1:]) / scales)

    def with_clusters(self, cluster: Ints, count: int) -> Effects:
        """From one fit with a term for each cluster: the effects of the design's terms, and then the clusters'.

        `cluster` is by cell, and holds a cluster's number from 1, `REFERENCE` or `LEFT_OUT`.
        """
        group = cluster.ravel()[self.rows.cell]
        kept = group != LEFT_OUT
        group = group[kept]
        estimates, errors = np.full((2, len(self.design.terms) + count), np.nan)
        if not (group == REFERENCE).any():
            return Effects(estimates, errors)
        rows = self.family.nudged(self.rows.take(kept), group)
        design = self.design.extended(kept, group[:, None] == np.arange(1, count + 1))
        is_fitted, is_told = np.ones((2, len(estimates)), np.bool_)
        for term, others in dependent_terms(design).items():
            is_fitted[term] = is_told[term] = is_told[others] = False
        design = design.only(is_fitted)
        joint = Regression(
            self.family, rows, design, self.shape, self.family.fit(rows, design.matrix, np.ones(len(rows)))
        )
        found = (joint.allowing_for_overdispersion() if self.is_overdispersed else joint).effects
        estimates[is_told] = found.estimates[is_told[is_fitted]]
        errors[is_told] = found.errors[is_told[is_fitted]]
        return Effects(estimates, errors)

    def log_ratios(self, cluster: Ints, count: int) -> list[LogRatio]:
        """A `RatioEstimator`. For measurements it gives differences."""
        effects = self.with_clusters(cluster, count)
        group = cluster.ravel()[self.rows.cell]
        kept = group != LEFT_OUT
        rows = self.family.nudged(self.rows.take(kept), group[kept])
        sums = [np.bincount(group[kept], counts, count + 1).tolist() for counts in self.family.counts(rows)]
        pairs = zip(*(column[len(self.design.terms) :].tolist() for column in effects), strict=True)
        return [
            LogRatio(value, error, tuple(own[side] for own in sums for side in (number, REFERENCE)))
            for number, (value, error) in enumerate(pairs, 1)
        ]
