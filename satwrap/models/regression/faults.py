"""The ways in which a fit fails. Each error names the column."""

from collections.abc import Sequence

import numpy as np

from satwrap.core.display.wording import listing
from satwrap.core.errors import InputError
from satwrap.core.message import Message, joined
from satwrap.core.study import Flags, Ints
from satwrap.models.regression.design import Design, Predictor, dependent_terms
from satwrap.models.regression.family import Estimate, Family
from satwrap.models.regression.observations import Observations

# A term is separated if its standard error is over the first, and that many times what its spread alone would give.
_HUGE_ERROR = 30.0
_LOST_PRECISION = 30.0


def informative_rows(family: Family, rows: Observations, predictors: Sequence[Predictor]) -> Flags:
    """All but those of a category whose outcomes are all alike: a month with no case expects none."""
    kept = np.ones(len(rows), np.bool_)
    for predictor in predictors:
        if not predictor.is_category:
            continue
        levels, level = np.unique(predictor.values.astype(np.int64), return_inverse=True)
        is_extreme = np.zeros(len(levels), np.bool_)
        for counts in family.counts(rows):
            is_extreme |= np.bincount(level, counts) == 0
        if is_extreme.any() and predictor.covariate is not None and not family.excuses_empty_levels:
            raise InputError(
                Message(
                    "The {regression} cannot be fitted: where {column} is {levels}, every subject has the same "
                    "outcome (separation). Merge such a category with another, or leave its rows out with `where`. "
                    "A column of numbers belongs in `columns.continuous`.",
                    regression=family.name,
                    column=predictor.mention,
                    levels=listing([predictor.covariate.labels[at] for at in levels[is_extreme]]),
                )
            )
        kept &= ~is_extreme[level]
    return kept


def check_not_constant(predictors: Sequence[Predictor]) -> None:
    for predictor in predictors:
        if predictor.covariate is not None and np.ptp(predictor.values) == 0:
            raise InputError(
                Message(
                    "{column} is constant in the rows that can be compared, so it explains nothing. Remove it from "
                    "`columns`.",
                    column=predictor.mention,
                )
            )


def _mentions(design: Design, terms: Ints) -> list[Message]:
    return list(dict.fromkeys(design.terms[term].predictor.mention for term in terms))


def without_repeats(design: Design) -> Design:
    """Adjustments may repeat each other, as weekdays do under a stratified trend. A column may not."""
    kept = np.ones(len(design.terms), np.bool_)
    for term, others in dependent_terms(design).items():
        predictor = design.terms[term].predictor
        if predictor.covariate is not None:
            names = [name for name in _mentions(design, others) if name != predictor.mention]
            raise InputError(
                Message(
                    "{column} is collinear with {others}, so their effects cannot be told apart. Remove one of them.",
                    column=predictor.mention,
                    others=joined(names, " and "),
                )
                if names
                else Message(
                    "{column} has too few different values for a curve. Move it to `columns.continuous`.",
                    column=predictor.mention,
                )
            )
        kept[term] = False
    return design.only(kept)


def separated_terms(family: Family, design: Design, estimate: Estimate) -> Flags:
    """Those whose coefficients run off to infinity."""
    if family.are_values:
        return np.zeros(len(design.terms), np.bool_)
    columns = design.matrix[:, 1:]
    errors = np.sqrt(np.diag(estimate.covariance)[1:])
    usual = np.sqrt(np.diag(np.linalg.inv(columns.T @ columns)) * len(columns))
    return ~(errors < np.maximum(_HUGE_ERROR, _LOST_PRECISION * usual))


def check_estimate(family: Family, design: Design, estimate: Estimate) -> None:
    sizes = np.nan_to_num(np.abs(estimate.coefficients[1:]), nan=np.inf)
    if family.are_values and not estimate.covariance.any():
        raise InputError(
            Message(
                "The values follow exactly from {columns}, so nothing is left to scan. Remove that from `columns`.",
                columns=joined(_mentions(design, np.flatnonzero(sizes >= 1e-6 * sizes.max())), " and "),
            )
        )
    if (separated := separated_terms(family, design, estimate)).any():
        chief = np.flatnonzero(separated & (sizes >= sizes[separated].max() / 4))
        raise InputError(
            Message(
                "The {regression} cannot be fitted: the outcome can be predicted perfectly from {columns}, in some "
                "rows or all (separation). Remove that from `columns`, or get more cases.",
                regression=family.name,
                columns=joined(_mentions(design, chief), " and "),
            )
        )
