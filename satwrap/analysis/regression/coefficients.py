"""The effect of each covariate."""

import math
from calendar import month_name
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from satwrap.analysis.estimates.risks import terms_of
from satwrap.analysis.pipeline import Scanned
from satwrap.analysis.regression.standardised import beside_standardisation
from satwrap.core.scan import Cluster
from satwrap.core.study import Flags
from satwrap.models.regression.design import Term
from satwrap.models.regression.fitted import Regression
from satwrap.models.regression.tally import regression_of

_READABLE_SPREADS = (0.3, 30)  # standard deviations at which the effect of one unit reads well


class Coefficient(NamedTuple):
    covariate: str
    level: str  # a category, or a value on a curve; empty for a straight effect, which is of one unit more
    reference: str  # what the level is compared with
    estimate: float
    standard_error: float
    with_clusters: float  # the estimate if each reported cluster has a term too
    increment: float  # for which the report gives a straight effect
    fewest_cases: float  # or controls, in the smallest group that it compares; infinite if it counts none
    fewest_subjects: float  # likewise


def _labels(term: Term) -> tuple[str, str, str] | None:
    """None for the terms of a trend or a wave, and of other adjustments, which tell a reader nothing."""
    predictor = term.predictor
    covariate = predictor.covariate
    if term.level is None or term.reference is None:
        return None if covariate is None else (covariate.name, "", "")
    if covariate is None:
        if not predictor.is_season:
            return None
        return "season", month_name[int(term.level) + 1], month_name[int(term.reference) + 1]
    if predictor.is_category:
        return covariate.name, covariate.labels[int(term.level)], covariate.labels[int(term.reference)]
    return covariate.name, f"{term.level:.10g}", f"{term.reference:.10g}"


def _increment(term: Term) -> float:
    """A power of ten. For each dollar of income a ratio reads 1.00, and for the whole of a proportion it is huge."""
    values = term.predictor.values
    spread = float(values.std())
    least, most = _READABLE_SPREADS
    if term.level is not None or least <= spread <= most or np.isin(values, (0, 1)).all():
        return 1.0
    return 10.0 ** round(math.log10(spread))


def _compared(term: Term) -> list[Flags]:
    """A number that is the same in nearly all rows sets the others apart, as a category would."""
    values = term.predictor.values
    if term.predictor.is_category:
        return [values == term.level, values == term.reference]
    distinct, uses = np.unique(values, return_counts=True)
    return [values != distinct[uses.argmax()], *([values == distinct[uses.argmax()]] if len(distinct) == 2 else [])]


def _fewest(regression: Regression, term: Term, *, has_subjects: bool) -> tuple[float, float]:
    rows = regression.rows
    groups = _compared(term)
    counts = [float(own[group].sum()) for own in regression.family.counts(rows) for group in groups]
    subjects = min(float(rows.size[group].sum()) for group in groups) if has_subjects else np.inf
    return min(filter(None, counts), default=np.inf), subjects


def coefficients(scanned: Scanned, clusters: Sequence[Cluster]) -> Iterator[Coefficient]:
    regression = regression_of(scanned.cells.tallies[0]) or beside_standardisation(scanned, clusters)
    if regression is None:
        return
    effects = joint = regression.effects
    if clusters:
        owner = terms_of(regression.shape, [[cluster] for cluster in clusters])
        joint = regression.with_clusters(owner, len(clusters))
    has_subjects = not scanned.cells.model.size_is_expected
    for number, term in enumerate(regression.design.terms):
        if labels := _labels(term):
            figures = effects.estimates[number], effects.errors[number], joint.estimates[number], _increment(term)
            yield Coefficient(*labels, *map(float, figures), *_fewest(regression, term, has_subjects=has_subjects))  # type: ignore[call-arg]
