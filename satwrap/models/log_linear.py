"""Poisson and logistic regression by Newton's method, for designs that are mostly indicators.

A row has a few entries among up to many thousands of terms, which need not all be identifiable. General libraries
want a dense design of full rank, and take longer to import than most scans take to run.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.study import Floats, Ints

_MOST_DENSE = 600  # terms
_MOST_STEPS = 100
_LONGEST_STEP = 1.5  # of a row's log risk or log odds
_SETTLED = 1e-7  # cases
_DAMPING = 1e-12  # makes a design solvable whose terms are not all identifiable, and moves no estimate


class Design(NamedTuple):
    """Row i has the value `values[i, k]` in the term `terms[i, k]`."""

    terms: Ints
    values: Floats
    width: int

    @classmethod
    def of(cls, numbered: Ints, count: int, factors: Sequence[Ints], covariates: Floats) -> "Design":
        """The first `count` terms are the levels of `numbered` from 1. Its level 0 has none."""
        terms = [np.maximum(numbered - 1, 0)]
        values = [(numbered > 0).astype(np.float64)]
        width = count
        for factor in factors:
            levels, level = np.unique(factor, return_inverse=True)
            terms.append(width + level)
            values.append(np.ones(len(level)))
            width += len(levels)
        for covariate in covariates.T:
            terms.append(np.full(len(covariate), width))
            values.append(covariate)
            width += 1
        return cls(np.column_stack(terms), np.column_stack(values), width)

    def times(self, coefficients: Floats) -> Floats:
        return (self.values * coefficients[self.terms]).sum(axis=1)

    def summed(self, by_row: Floats) -> Floats:
        return np.bincount(self.terms.ravel(), (self.values * by_row[:, None]).ravel(), self.width).astype(np.float64)

    def solver(self, variance: Floats) -> Callable[[Floats], Floats]:
        """Multiplies by the inverse of the information matrix."""
        row, column = (axis.ravel() for axis in np.broadcast_arrays(self.terms[:, :, None], self.terms[:, None, :]))
        products = (self.values[:, :, None] * self.values[:, None, :] * variance[:, None, None]).ravel()
        damping = _DAMPING * np.bincount(row, products * (row == column), self.width) + 1e-100
        if self.width <= _MOST_DENSE:
            information = np.bincount(row * self.width + column, products, self.width**2).reshape(self.width, -1)
            return lambda right: np.linalg.solve(information + np.diag(damping), right)
        from scipy import sparse
        from scipy.sparse.linalg import splu

        entries = sparse.coo_matrix((products, (row, column)), (self.width, self.width))
        return splu((entries + sparse.diags(damping)).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve


class Fit(NamedTuple):
    coefficients: Floats
    variances: Floats
    cases: Floats  # fitted, by row
    controls: Floats  # likewise, in a logistic regression


def fit(design: Design, cases: Floats, exposure: Floats, wanted: int, *, is_binomial: bool) -> Fit:
    """With the first `wanted` terms' estimates. One that has no bound goes on until its fitted cases are all but 0."""
    share = (cases.sum() + 0.5) / (exposure.sum() + is_binomial)
    start = np.log(share / (1 - share) if is_binomial else share)
    coefficients = np.zeros(design.width)
    for steps_left in reversed(range(_MOST_STEPS)):
        odds = np.exp(start + design.times(coefficients))
        controls = exposure / (1 + odds) if is_binomial else exposure
        fitted = controls * odds
        variance = fitted * controls / exposure
        solve = design.solver(variance)
        step = solve(design.summed(cases - fitted))
        change = np.abs(design.times(step))
        if not steps_left or (change * variance).max() < _SETTLED:
            break
        coefficients += step * min(1.0, _LONGEST_STEP / change.max())
    variances = np.diagonal(solve(np.eye(design.width, wanted)))
    return Fit(coefficients[:wanted], variances, fitted, controls)
