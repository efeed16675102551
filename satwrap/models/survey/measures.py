"""Weighted prevalences, and their design-based confidence intervals."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from satwrap.core.display.wording import MISSING, number
from satwrap.core.study import Floats, Ints
from satwrap.models import rates
from satwrap.models.measures import Measure, Part, ratio, relative_risk
from satwrap.models.ratios import REFERENCE, LogRatio
from satwrap.models.survey.design import SurveyTally

_TAIL = 0.025
_NO_CASES = 1e-9  # stands in for 0 in a table of effective counts


def _tally(part: Part) -> SurveyTally:
    assert isinstance(part.tally, SurveyTally)
    return part.tally


def _weight(part: Part) -> Any:
    return part.sum(_tally(part).design.weight[None])


def _weighted_cases(part: Part) -> Any:
    return part.sum(_tally(part).weighted_cases[None])


def _relative_risk(part: Part) -> Any:
    overall = _tally(part).weighted_cases.sum()
    cases = _weighted_cases(part)
    return relative_risk(
        np.where(np.isclose(cases, overall, 1e-12, 0), overall, cases), _weight(part) * overall, overall
    )


def _points(part: Part) -> Ints:
    """Those of its points at which anyone was sampled."""
    design = _tally(part).design
    points = np.arange(design.points)[part.sites]
    points = points if part.cells is None else points[part.cells[0, points]]
    return points[design.weight[points] > 0]


def _interval(part: Part) -> tuple[float, float]:
    """Korn and Graubard's: the exact binomial one, for the effective sample size.

    That is reduced where few points tell the variance. If they cannot tell it at all, as one point cannot, it comes
    from the correlation within the points of the whole survey.
    """
    from scipy.special import betaincinv, stdtrit

    tally = _tally(part)
    points = _points(part)
    if not len(points):
        return math.nan, math.nan
    if (size := tally.design.linearised_size(points, tally.weighted_cases)) is None:
        size = tally.design.modelled_size(points, tally.correlation)
    else:
        size *= (stdtrit(part.size - 1, _TAIL) / stdtrit(len(points) - 1, _TAIL)) ** 2
    size = min(size, part.size)
    cases = size * min(part[PREVALENCE], 1.0)
    low = betaincinv(cases, size - cases + 1, _TAIL) if cases > 0 else 0.0
    high = betaincinv(cases + 1, size - cases, 1 - _TAIL) if cases < size else 1.0
    return float(low), float(high)


def as_percent(share: float | None) -> str:
    return MISSING if share is None else f"{number(100 * share)}%"


WEIGHT = Measure("weight", lambda part: _weight(part) * _tally(part).design.scale)
PREVALENCE = Measure(
    "prevalence", lambda part: ratio(_weighted_cases(part), _weight(part)), "Weighted prevalence", as_percent
)
# No expected count: beside the raw cases of an oversampled area, any would mislead.
MEASURES = (
    replace(rates.SUBJECTS, label="People"),
    rates.OBSERVED,
    replace(rates.ODE, formula=lambda part: ratio(part[PREVALENCE], _tally(part).weighted_cases.sum())),
    WEIGHT,
    PREVALENCE,
    Measure("prevalence_low", lambda part: _interval(part)[0], "95% CI from", as_percent, of_location=""),
    Measure("prevalence_high", lambda part: _interval(part)[1], "95% CI to", as_percent, of_location=""),
    replace(rates.RELATIVE_RISK, formula=_relative_risk, label="Prevalence ratio"),
)


def log_odds_ratios(tally: SurveyTally, terms: Ints, count: int) -> list[LogRatio]:
    """A few points can be alike by chance, so each side takes the smaller of its two effective sizes."""
    design = tally.design
    sampled = design.weight > 0
    reference = sampled & (terms[0] == REFERENCE)
    if not reference.any():
        return [LogRatio(math.nan, math.nan)] * count
    correlation = float(design.correlation(tally.weighted_cases[:, None], reference)[0])

    def effective_counts(points: Any) -> Floats:
        size = min(
            design.modelled_size(points, correlation), design.linearised_size(points, tally.weighted_cases) or math.inf
        )
        prevalence = tally.weighted_cases[points].sum() / design.weight[points].sum()
        return np.maximum(size * np.array([prevalence, 1 - prevalence]), _NO_CASES)

    other_cases, other_controls = effective_counts(reference).tolist()
    found = []
    for term in range(1, count + 1):
        if not (points := sampled & (terms[0] == term)).any():
            found.append(LogRatio(math.nan, math.nan))
            continue
        cases, controls = effective_counts(points).tolist()
        table = cases, other_cases, controls, other_controls
        value = math.log(cases / controls * other_controls / other_cases)
        found.append(LogRatio(value, math.sqrt(sum(1 / one for one in table)), table))
    return found
