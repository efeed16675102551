"""The Bernoulli model for a survey. Its tally counts people; the scan and the criteria see their weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from satwrap.core.display.wording import counted, number, whole
from satwrap.core.message import Message, Public
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet
from satwrap.core.tally import Binning, Tally
from satwrap.models.bernoulli import Bernoulli
from satwrap.models.measures import Part
from satwrap.models.model import Values
from satwrap.models.ratios import Comparison, RatioEstimator
from satwrap.models.survey.design import Design, SurveyTally
from satwrap.models.survey.measures import MEASURES, as_percent, log_odds_ratios

_ENOUGH_POINTS = 10  # of fewer, the correlation would tell of single points


class Survey(Bernoulli):
    words = replace(
        Bernoulli.words,
        name="survey-weighted Bernoulli",
        high="high prevalence",
        low="low prevalence",
        at_risk="the weighted sample",
        key="People and cases are raw counts. The weighted prevalence has a design-based 95% confidence interval, "
        "which treats the cluster as if it had been named beforehand. The prevalence ratio is the weighted "
        "prevalence inside the cluster over that outside it.",
        lorenz_axes=("weighted cases", "weights"),
    )
    measures = MEASURES
    is_survey = True
    satscan = None
    planting = None

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        assert data.controls is not None
        everyone = (data.cases, data.controls)
        site = np.concatenate([binning.cell_of(rows) for rows in everyone])
        count = np.concatenate([rows.count for rows in everyone])
        weight = np.concatenate([np.asarray(rows.weight) for rows in everyone])
        scale = float(count @ weight)
        weights, rank = np.unique(weight / scale, return_inverse=True)
        classes, member = np.unique(site * len(weights) + rank, return_inverse=True)
        point, rank = np.divmod(classes, len(weights))
        design = Design(len(binning.sites), point, np.bincount(member, count).astype(np.int64), weights[rank], scale)
        cases = np.bincount(member[: len(data.cases.count)], data.cases.count, len(classes))
        return SurveyTally(
            tally.size,
            tally.counts,
            tally.cases,
            tally.cell,
            design=design,
            weighted_cases=design.by_point(cases * design.each_weight),
            raw_cases=tally.counts[0, :, 0],
        )

    def for_likelihood(self, tally: Tally) -> Tally:
        """The weights are scaled to the effective sample size, so that ratios of sums are near the scan's own."""
        assert isinstance(tally, SurveyTally)
        size = tally.design.modelled_size(slice(None), tally.correlation)
        return replace(tally, size=size * tally.design.weight[None], counts=size * tally.weighted_cases[None, :, None])

    def expected(self, part: Part) -> Any:
        assert isinstance(part.tally, SurveyTally)
        return part.size * part.tally.weighted_cases.sum()

    def ratio_estimator(self, comparison: Comparison) -> RatioEstimator:
        assert isinstance(comparison.tally, SurveyTally)
        return partial(log_odds_ratios, comparison.tally)

    def outcome(self, found: Values, totals: Values, categories: Sequence[str]) -> str:
        interval = f"{as_percent(found['prevalence_low'])} to {as_percent(found['prevalence_high'])}"
        return (
            f"{counted(found['observed'] or 0, 'case')} among {whole(found['population'])} people, a weighted "
            f"prevalence of {as_percent(found['prevalence'])} (95% CI {interval}), against "
            f"{as_percent(totals['prevalence'])} overall"
        )

    def extent(self, totals: Values) -> str:
        return (
            f"{counted(totals['population'] or 0, 'person', 'people')} with {counted(totals['observed'] or 0, 'case')}"
        )

    def describe(self, settings: Settings) -> Iterator[tuple[str, str]]:
        yield (
            f"People were weighted by {settings.columns.weight}, and each point was taken as a primary sampling unit. "
            "A window's likelihood ratio of the weighted totals was divided by its design effect, which allowed for "
            "the weights and for the correlation within points. Replicates were beta-binomial, and the correlation was "
            "estimated anew in each.",
            "",
        )
        yield (
            "Intervals of weighted prevalences came from Taylor linearisation without strata, by the method of Korn "
            "and Graubard {}.",
            "Korn EL, Graubard BI. Confidence intervals for proportions with small expected number of positive counts "
            "estimated from survey data. Surv Methodol. 1998;24(2):193–201.",
        )

    def notes(self, tally: Tally) -> Iterator[Message]:
        assert isinstance(tally, SurveyTally)
        if not tally.design.products.any():
            yield Message(
                "No two people share a point, so the scan allows for the weights alone. If they were sampled in "
                "clusters, give all of a cluster's people its id and its coordinates."
            )
        elif np.count_nonzero(tally.design.weight) >= _ENOUGH_POINTS:
            yield Message(
                "The correlation of people at one point is {correlation}. With the weights, that gives a "
                "design effect of {effect}.",
                correlation=Public(f"{tally.correlation:.3f}"),
                effect=Public(number(tally.totals[1] / tally.design.modelled_size(slice(None), tally.correlation))),
            )


SURVEY = Survey()
