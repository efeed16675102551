"""What a kind of regression must give. Each model that takes covariates by regression has one."""

import threading
import warnings
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from satwrap.core.study import DataSet, Flags, Floats, Ints
from satwrap.core.tally import Binning, Tally
from satwrap.models.regression.observations import Observations

_TOLERANCE = 1e-9  # of the log likelihood's gradient
_TRACE = 1e-5
_QUIET = threading.Lock()  # the filters of warnings are shared by all threads


class Estimate(NamedTuple):
    coefficients: Floats
    covariance: Floats
    # by observation:
    fitted: Floats  # like `Observations.outcome`
    residual: Floats  # these four as in `Residuals`
    variance: Floats
    cases: Floats
    controls: Floats


class NullModel(Protocol):
    def draw(self, random: "np.random.RandomState", factors: Floats) -> Floats:
        """Residuals by (replicate, cell), where each cell's risk is the fitted one times its factor.

        With `redraws_expected`, a first axis holds the observed and the expected counts.
        """


class Family(ABC):
    name: str  # completes "adjusted by ..."
    detail = ""  # ends the sentence on it in the methods paragraph
    extends_model = True  # with no covariates it is the plain model
    are_values = False  # the outcomes are measurements, and not counts
    redraws_expected = False  # a replicate has expected counts of its own, which its null model draws too
    excuses_empty_levels = False  # a category without cases expects none, and is no fault

    @abstractmethod
    def observations(self, data: DataSet, binning: Binning, tally: Tally) -> Observations:
        """`tally` is the model's own, with no covariates."""

    @abstractmethod
    def fit(self, rows: Observations, matrix: Floats, weight: Floats) -> Estimate:
        """The first column of the matrix is the intercept."""

    def for_scan(self, rows: Observations, matrix: Floats, estimate: Estimate) -> Estimate:
        """With a variance that the data and the replicates share."""
        return estimate

    @abstractmethod
    def null_model(self, rows: Observations, matrix: Floats, estimate: Estimate, drawn: Flags) -> NullModel:
        """For the cells of the rows that are `drawn`, in their order."""

    @abstractmethod
    def reported(self, tally: Tally, fitted: Floats) -> Tally:
        """The tally that measures are taken from, given each cell's observed outcomes less its residuals."""

    def adjusted(self, tally: Tally, rows: Observations, estimate: Estimate) -> Tally | None:
        """For the criteria, with the covariates' effects taken out of its counts; None if `reported` serves."""
        return None

    def counts(self, rows: Observations) -> tuple[Floats, ...]:
        """Each row's cases, and any controls. A group that lacks either would have an infinite effect."""
        return (rows.outcome,)

    def nudged(self, rows: Observations, group: Ints) -> Observations:
        """With a trace of a case, or of a control, in each group that has none. Its effect is then huge, but finite."""
        trace = _TRACE * rows.size / np.bincount(group, rows.size)[group]
        outcome = rows.outcome
        for counts, sign in zip(self.counts(rows), (1, -1), strict=False):
            outcome = outcome + sign * trace * (np.bincount(group, counts) == 0)[group]
        return replace(rows, outcome=outcome)

    def loads(self, rows: Observations, estimate: Estimate, variance: Floats) -> Floats:
        """By cell, from its variance: see `models.dispersion`."""
        return variance


def fit_glm(
    family: str, outcome: Floats, matrix: Floats, weight: Floats, offset: Floats | None = None
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, their covariance at a scale of 1, and the means, by one of statsmodels' families."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    # Its warnings name no column, so the caller judges the fit.
    with _QUIET, warnings.catch_warnings(action="ignore"):
        model = GLM(outcome, matrix, getattr(families, family)(), offset, var_weights=weight, hasconst=True)
        start = np.zeros(matrix.shape[1])
        exposure = 1.0 if offset is None else np.exp(offset)
        start[0] = model.family.link((weight @ outcome) / (weight * exposure).sum())
        # Its default, IRLS, decomposes the whole matrix at each step, and keeps many copies of it.
        options = {"min_method": "trust-exact", "gtol": _TOLERANCE / len(outcome), "max_start_irls": 0}
        coefficients = model.fit(start, method="minimize", scale=1.0, disp=False, **options).params
        mean = model.predict(coefficients)
    information = matrix.T @ (matrix * (weight * model.family.variance(mean))[:, None])
    return coefficients, inverse(information), mean


def inverse(information: Floats) -> Floats:
    """A direction with no information gets a huge variance, by which separation is known."""
    values, vectors = np.linalg.eigh(information)
    return (vectors / np.maximum(values, 1e-15 * values.max(initial=1e-100))) @ vectors.T


def square_root(covariance: Floats) -> Floats:
    """The symmetric one, which is the same whichever eigenvectors a machine finds."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def cell_starts(cell: Ints) -> Ints:
    """Where each cell begins, among rows that are in order."""
    return np.flatnonzero(np.diff(cell, prepend=-1))
