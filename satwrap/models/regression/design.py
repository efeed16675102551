"""The terms of a regression: from the adjustments in time and place, and from the user's columns."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.core.errors import InputError
from satwrap.core.frozen import frozen
from satwrap.core.message import Message, Option, Public
from satwrap.core.settings import plain_unit
from satwrap.core.study import Covariate, Flags, Floats, Ints
from satwrap.core.tally import Binning
from satwrap.models.regression import season
from satwrap.models.regression.observations import Observations

KNOT_QUANTILES = (0.05, 0.275, 0.5, 0.725, 0.95)  # Harrell's
_MOST_ENTRIES = 40_000_000  # of the matrix; fitting holds several copies
_MOST_TERMS = 1000
_DEPENDENT = 1e-9  # a term with less of its variance left is a combination of the earlier ones


class Predictor(NamedTuple):
    """A column or an adjustment, with a value for each observation."""

    name: str  # of the column, or the key of the adjustment
    values: Floats  # a category's number, a number, or several numbers
    is_category: bool = False
    covariate: Covariate | None = None  # None for an adjustment

    @property
    def is_season(self) -> bool:
        return self.covariate is None and self.name == "adjust.season"

    @property
    def mention(self) -> Message:
        if self.covariate is None:
            return Message("{key}", key=Option(self.name))
        return Message("`{column}`", column=Public(self.name))

    def take(self, chosen: Flags) -> "Predictor":
        return self._replace(values=self.values[chosen])


class Term(NamedTuple):
    predictor: Predictor
    level: float | None = None  # a category's number, or a spline's knot
    reference: float | None = None  # what that is compared with


@frozen
class Design:
    matrix: Floats  # (observation, 1 + term): an intercept, and each term over its scale, about its mean
    terms: tuple[Term, ...]
    scales: Floats

    def only(self, kept: Flags) -> "Design":
        terms = tuple(term for term, is_kept in zip(self.terms, kept, strict=True) if is_kept)
        return self if kept.all() else Design(self.matrix[:, np.append(True, kept)], terms, self.scales[kept])

    def extended(self, rows: Flags, is_inside: Flags) -> "Design":
        """For only these rows, with a term for each cluster, by (row, cluster)."""
        matrix = np.hstack([self.matrix[rows], is_inside])
        columns = matrix[:, 1:]
        columns[:] = np.where(np.ptp(columns, axis=0) > 0, columns - columns.mean(axis=0), 0.0)
        added = tuple(Term(Predictor("cluster", column, is_category=True)) for column in is_inside.T)
        return Design(matrix, self.terms + added, np.append(self.scales, np.ones(len(added))))


def predictors_of(rows: Observations, covariates: Sequence[Covariate], binning: Binning) -> Iterator[Predictor]:
    """The adjustments come first, so that it is a column that is blamed for repeating one."""
    adjust = binning.settings.adjust
    calendar = binning.calendar
    time = binning.settings.time
    interval, site = np.divmod(rows.cell, len(binning.sites))
    if adjust.place:
        yield Predictor("adjust.place", site.astype(np.float64), is_category=True)
    if adjust.trend == "stratified":
        yield Predictor("adjust.trend", interval.astype(np.float64), is_category=True)
    if degree := {"fitted": 1, "quadratic": 2}.get(str(adjust.trend)):
        middles = (calendar.edges[:-1] + calendar.edges[1:]) / 2
        yield Predictor("adjust.trend", np.vander(middles - middles.mean(), degree + 1)[interval, :-1])
    if adjust.weekday:
        yield Predictor("adjust.weekday", (calendar.edges[interval] % 7).astype(np.float64), is_category=True)
    if adjust.season and time is not None and plain_unit(time.unit) == "month":
        yield Predictor("adjust.season", season.months(calendar)[interval].astype(np.float64), is_category=True)
    elif adjust.season:
        yield Predictor("adjust.season", season.waves(calendar)[interval])
    for covariate in covariates:
        yield Predictor(covariate.name, covariate.values[rows.stratum], covariate.kind == "category", covariate)


def _knots(values: Floats) -> Floats:
    """Rounded to a hundredth of their range or less, so that they read well and are nobody's own value."""
    for pool in (values, np.unique(values)):  # the second serves where most rows share one value
        knots = np.quantile(pool, KNOT_QUANTILES)
        if np.ptp(knots) > 0:
            knots = np.unique(knots.round(2 - math.floor(math.log10(np.ptp(knots)))))
            if len(knots) >= 3:
                break
    distinct = np.unique(values)
    return distinct if len(distinct) <= len(KNOT_QUANTILES) else knots


def _spline(predictor: Predictor) -> Iterator[tuple[Term, Floats]]:
    """A natural cubic spline, straight beyond its knots. Each coefficient compares a knot with the middle one."""
    from scipy.interpolate import CubicSpline

    knots = _knots(predictor.values)
    if len(knots) < 3:
        raise InputError(
            Message(
                "{column} has too few different values for a curve. Move it from `columns.splines` to "
                "`columns.continuous`.",
                column=predictor.mention,
            )
        )
    curves = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    within = predictor.values.clip(knots[0], knots[-1])
    basis = curves(within) + curves(within, 1) * (predictor.values - within)[:, None]
    middle = len(knots) // 2
    for number in np.delete(np.arange(len(knots)), middle):
        yield Term(predictor, float(knots[number]), float(knots[middle])), basis[:, number]


def _terms(predictor: Predictor) -> Iterator[tuple[Term, Floats]]:
    if predictor.is_category:
        reference, *levels = np.unique(predictor.values).tolist()
        for level in levels:
            yield Term(predictor, level, reference), predictor.values == level
    elif predictor.covariate is not None and predictor.covariate.kind == "spline":
        yield from _spline(predictor)
    else:
        for column in predictor.values.reshape(len(predictor.values), -1).T:
            yield Term(predictor), column


def _check_size(predictors: Sequence[Predictor], rows: int) -> None:
    counts = [len(np.unique(one.values)) if one.is_category else one.values[0].size for one in predictors]
    if sum(counts) > _MOST_TERMS or sum(counts) * rows > _MOST_ENTRIES:
        raise InputError(
            Message(
                "The regression is too large: {rows:,} rows by {terms:,} terms, most of them for {largest}. Remove "
                "that, merge its categories, or use longer time intervals. Numbers belong in `columns.continuous`.",
                rows=rows,
                terms=Public(sum(counts)),
                largest=predictors[int(np.argmax(counts))].mention,
            )
        )


def make_design(predictors: Sequence[Predictor], rows: int) -> Design:
    _check_size(predictors, rows)
    found = [pair for predictor in predictors for pair in _terms(predictor)]
    matrix = np.ones((rows, 1 + len(found)), order="F")
    scales = np.ones(len(found))
    for number, (term, column) in enumerate(found):
        if not term.predictor.is_category:
            scales[number] = column.std() if np.ptp(column) else np.inf
        matrix[:, 1 + number] = (column - column.mean()) / scales[number]
    return Design(matrix, tuple(term for term, _ in found), scales)


def dependent_terms(design: Design) -> dict[int, Ints]:
    """Each term that is a combination of earlier ones, and those."""
    from scipy.linalg import solve_triangular

    columns = design.matrix[:, 1:]
    products = columns.T @ columns
    lengths = np.sqrt(np.maximum(np.diag(products), 1e-300))
    correlations = products / np.outer(lengths, lengths)
    root = np.eye(len(correlations))  # Cholesky's, of the terms that are kept
    kept = np.zeros(len(correlations), np.bool_)
    found = {}
    for term, row in enumerate(correlations):
        along = solve_triangular(root, row * kept, lower=True, check_finite=False)
        if (left := row[term] - along @ along) > _DEPENDENT:
            root[term] = along
            root[term, term] = math.sqrt(left)
            kept[term] = True
        else:
            found[term] = np.flatnonzero(np.abs(solve_triangular(root.T, along, check_finite=False)) > 1e-4)
    return found
