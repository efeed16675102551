"""Overdispersion of subjects' own outcomes: those at one location resemble each other more than chance would have it.

Replicates deal the outcomes out over the whole map, so they have no such likeness.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from satwrap.analysis.fit.advice import NO_REMEDY, which_clusters
from satwrap.analysis.fit.variation import EVIDENT, UNDERSTATED, could_explain
from satwrap.analysis.pipeline import Scanned
from satwrap.core.message import Message, Public
from satwrap.core.scan import Cluster
from satwrap.core.study import Flags, Floats, Ints, Rows
from satwrap.core.tally import Tally
from satwrap.models.model import Model
from satwrap.models.regression.tally import regression_of

_LEAST_FREEDOM = 2.0
_FEWEST_SUBJECTS = 3
_ONE_MEAN_EACH = Message("Give each location one row, with its mean, so that locations are compared and not persons.")


def _subjects(model: Model, tally: Tally, outside: Flags) -> tuple[Rows, Ints, Floats | None]:
    """The rows in these cells, the cell of each, and its outcomes. After a regression they are the residuals."""
    regression = regression_of(tally)
    kept = outside[tally.cell]
    rows = tally.cases.take(kept)
    outcomes = model.subject_outcomes(rows) if rows.count.sum() >= _FEWEST_SUBJECTS else None
    if regression is None or outcomes is None:
        return rows, tally.cell[kept], outcomes
    fitted = regression.rows
    estimate = regression.estimate
    scale = np.sqrt(estimate.variance * fitted.size) if regression.family.are_values else fitted.size
    kept = outside[fitted.cell]
    return Rows(fitted.place[kept], fitted.size[kept]), fitted.cell[kept], (estimate.residual / scale)[kept, None]


def _scores(outcomes: Floats, rows: Rows) -> Floats:
    """The outcomes, less their stratum's mean, in uncorrelated dimensions of variance 1."""
    stratum = np.unique(rows.strata, return_inverse=True)[1]
    sums = np.column_stack([np.bincount(stratum, rows.count * one) for one in outcomes.T])
    centred = outcomes - (sums / np.bincount(stratum, rows.count)[:, None])[stratum]
    variances, axes = np.linalg.eigh(centred.T @ (centred * rows.count[:, None]) / rows.count.sum())
    varies = variances > 1e-12 * np.mean(outcomes**2)
    return centred @ axes[:, varies] / np.sqrt(variances[varies])


def _evident_correlation(scores: Floats, count: Floats, group: Ints) -> float:
    """Of two subjects in one group; 0 unless it is evident."""
    size = np.bincount(group, count)
    others = np.maximum(size - 1, 0)
    dimensions = scores.shape[1]
    if (freedom := dimensions * float(np.sum(others / np.maximum(size, 1)))) < _LEAST_FREEDOM:
        return 0.0
    products = sum(np.bincount(group, count * one) ** 2 - np.bincount(group, count * one**2) for one in scores.T)
    surplus = float(np.sum(products / np.maximum(size, 1))) + dimensions * others.sum() / size.sum()
    ninth = 2 / (9 * freedom)  # Wilson and Hilferty's approximation of chi-squared
    is_evident = math.cbrt(1 + surplus / freedom) > 1 - ninth + EVIDENT * math.sqrt(ninth)
    return surplus / (dimensions * others.sum()) if is_evident else 0.0


def _outside(tally: Tally, clusters: Sequence[Cluster]) -> Flags:
    """The cells in none of the clusters. Weaker ones stay if they would leave under a third of the cells."""
    left = tally.size > 0
    enough = np.count_nonzero(left) / 3
    for order, cluster in enumerate(clusters):
        fewer = left.copy()
        fewer[cluster.first : cluster.stop, cluster.sites] = False
        if order and np.count_nonzero(fewer) < enough:
            break
        left = fewer
    return left.ravel()


def place_effects(scanned: Scanned, reported: Sequence[Cluster], widest: Sequence[Cluster]) -> Iterator[Message]:
    """`widest` are the significant clusters at the scanning size."""
    model = scanned.cells.model
    sites = len(scanned.cells.sites)
    for tally in scanned.cells.tallies if reported and len(scanned.scan.null) else ():
        outside = _outside(tally, list(dict.fromkeys([*widest, *reported])))
        rows, cell, outcomes = _subjects(model, tally, outside)
        if outcomes is None or not len(cell):
            continue
        scores = _scores(outcomes, rows)
        by_site = _evident_correlation(scores, rows.count, cell % sites) if sites > 1 else 0.0
        by_cell = _evident_correlation(scores, rows.count, cell) if len(tally.size) > 1 else 0.0
        inflation = []
        for cluster in reported:
            size = tally.size[cluster.first : cluster.stop, cluster.sites]
            loads = (np.sum(each * (each - 1)) / max(size.sum(), 1) for each in (size.sum(axis=0), size))
            inflation.append(UNDERSTATED * max(np.multiply([by_site, by_cell], list(loads))))
        if (by_site or by_cell) and (explained := could_explain(scanned, reported, np.array(inflation))).any():
            yield Message(
                "Overdispersion could explain {which}: outside the clusters too, {subjects} differ between {cells} "
                "by more than chance (an intraclass correlation of about {correlation:.2g}). {remedy}",
                which=which_clusters(int(explained.sum()), len(reported)),
                subjects=Public(model.words.at_risk),
                cells=Public("locations" if by_site else scanned.settings.kind.words.cells),
                correlation=Public(by_site or by_cell),
                remedy=_ONE_MEAN_EACH if model.compares_means and len(tally.size) == 1 else NO_REMEDY,
            )
            return
