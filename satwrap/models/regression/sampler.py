"""Replicates of a regression's residuals.

Outcomes are drawn from the fit. Taking out of their residuals what the covariates explain is then one Newton step of a
new fit, so a replicate is as free to follow the covariates as the data were.

The scan needs only the cells' sums. What the estimates owe to differences within cells, and to cells that no window
covers, is independent of those sums. It is itself a sum over the whole study, so it is drawn as a normal variable.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from satwrap.core.frozen import frozen
from satwrap.core.study import Floats, Ints
from satwrap.models.dispersion import Exposure, Fitted
from satwrap.models.regression.family import NullModel, square_root
from satwrap.models.regression.fitted import Regression
from satwrap.models.samplers.base import UNUSED, block_by_block
from satwrap.models.samplers.reweighting import STEPS
from satwrap.models.samplers.risks import RiskFactors
from satwrap.models.samplers.stream import Stream


def _random_numbers(stream: Stream) -> "np.random.RandomState":
    """Unlike NumPy's newer samplers, these are promised to give the same numbers in every version."""
    return np.random.RandomState(np.random.PCG64([int(stream[0]), 0]))


@frozen
class _Overdispersion:
    """Its arrays are by (1, cell)."""

    dispersion: float
    exposure: Exposure
    freedom: Floats
    low_only: bool  # no high clusters are sought

    def factors(self, random: "np.random.RandomState", lanes: int) -> Floats:
        risks = RiskFactors.of(np.full(self.freedom.size, self.dispersion), low_only=self.low_only)
        shape = lanes, self.freedom.size
        if risks.are_gamma:
            return random.standard_gamma(1 / risks.variance, shape) * risks.variance
        return np.exp(random.standard_normal(shape) * np.sqrt(risks.log_variance) - risks.log_variance / 2)

    def stretch(self, residuals: Floats) -> Floats:
        """A replicate keeps the data's weights, so its own estimate of the dispersion rescales its residuals."""
        exposure = self.exposure
        counts = exposure.size + residuals[:, None]
        own = exposure.improved(counts, Fitted(exposure.size, self.freedom), self.dispersion, STEPS)
        return np.sqrt(exposure.weights(own) / exposure.weights(self.dispersion))[:, 0]


@frozen
class ProjectedResiduals:
    """Its arrays are by the cells that are drawn."""

    channels: ClassVar[int] = 1
    null_model: NullModel
    weights: Floats
    variance: Floats  # weighted
    loadings: Floats  # (cell, term)
    remainder: Floats  # (term, term): a root of the covariance that the estimates have apart from those cells' sums
    observations: float  # of measurements, whose variance is estimated too; 0 for counts
    overdispersion: _Overdispersion | None
    covered: Ints  # the cells that a window covers
    rows: Ints  # their rows in a block

    @classmethod
    def of(cls, regression: Regression, offsets: Ints, *, low_only: bool) -> "ProjectedResiduals":
        """See `Placement` for the offsets."""
        residuals = regression.residuals
        is_drawn = residuals.variance > 0
        if not regression.dispersion:
            is_drawn &= (offsets != UNUSED)[:, None]
        interval, site = np.nonzero(is_drawn)
        variance = regression.exposure.size[is_drawn]
        loadings = residuals.loadings[is_drawn]
        overdispersion = None
        if regression.dispersion:
            whole = regression.exposure
            exposure = Exposure(variance[None], whole.load[is_drawn][None], whole.bounded, whole.margins)
            overdispersion = _Overdispersion(
                regression.dispersion, exposure, regression.freedom[is_drawn][None], low_only
            )
        rows = regression.rows
        covered = np.flatnonzero(offsets[interval] != UNUSED)
        return cls(
            null_model=regression.family.null_model(
                rows, regression.design.matrix, regression.estimate, is_drawn.ravel()[rows.cell]
            ),
            weights=residuals.variance[is_drawn] / variance,
            variance=residuals.variance[is_drawn],
            loadings=loadings,
            remainder=square_root(regression.chance_covariance - loadings.T @ (loadings / variance[:, None])),
            observations=float(rows.size.sum()) * residuals.are_values,
            overdispersion=overdispersion,
            covered=covered,
            rows=(offsets[interval] + site)[covered],
        )

    def _step(self, residuals: Floats) -> Floats:
        """By (replicate, term): how far these cells' residuals move the whitened estimates."""
        return (residuals / self.variance) @ self.loadings

    def _apart(self, random: "np.random.RandomState", lanes: int) -> Floats:
        return random.standard_normal((lanes, len(self.remainder))) @ self.remainder

    def draw(self, random: "np.random.RandomState", lanes: int) -> tuple[Floats, ...]:
        """The channels, each by (replicate, cell)."""
        varying = self.overdispersion
        factors = varying.factors(random, lanes) if varying else np.ones((lanes, 1))
        residuals = self.null_model.draw(random, factors) * self.weights
        apart = self._apart(random, lanes)
        if varying:
            projected = residuals - (self._step(residuals) + apart) @ self.loadings.T
            residuals *= varying.stretch(projected / self.weights)
        step = self._step(residuals) + apart
        residuals -= step @ self.loadings.T
        if self.observations:  # the scan takes the sum of squares to be the data's
            left = np.maximum(self.observations - np.square(step).sum(axis=1, keepdims=True), 1.0)
            residuals *= np.sqrt(self.observations / left)
        return (residuals,)

    @block_by_block
    def fill(self, stream: Stream, out: NDArray[Any], halt: Ints) -> None:
        drawn = self.draw(_random_numbers(stream), out.shape[-1]) if len(self.covered) else ()
        for channel, by_lane in enumerate(drawn):
            for lane, own in enumerate(by_lane):
                out[:, channel, lane] = np.bincount(self.rows, own[self.covered], len(out))


class RefittedHazards(ProjectedResiduals):
    """Survival times give each replicate expected events of its own, which are a second channel.

    Their null model takes the Newton step itself, since the baseline hazard moves with it.
    """

    channels = 2

    def draw(self, random: "np.random.RandomState", lanes: int) -> tuple[Floats, ...]:
        events, expected = self.null_model.draw(random, np.ones((lanes, 1)))
        return events - expected, expected


def sampler_for(regression: Regression, offsets: Ints, *, low_only: bool) -> ProjectedResiduals:
    kind = RefittedHazards if regression.family.redraws_expected else ProjectedResiduals
    return kind.of(regression, offsets, low_only=low_only)
