"""The allowance for overdispersion: each cell's cases and size are weighted down, and then scanned as ever."""

from dataclasses import KW_ONLY

import numpy as np

from satwrap.core.calendar import Calendar
from satwrap.core.frozen import frozen
from satwrap.core.settings import Adjust, Settings
from satwrap.core.study import Floats
from satwrap.core.tally import Tally
from satwrap.models.bernoulli import Bernoulli
from satwrap.models.dispersion import ALL_CELLS, EACH_INTERVAL, EACH_SITE, Exposure, Margins
from satwrap.models.model import Model
from satwrap.models.poisson.model import Poisson
from satwrap.models.samplers.base import Placement, Sampler


@frozen
class WeightedTally(Tally):
    _: KW_ONLY
    real: Tally
    exposure: Exposure
    dispersion: float
    low_only: bool  # see `VaryingCases`


def unweighted(tally: Tally) -> Tally:
    return tally.real if isinstance(tally, WeightedTally) else tally


class _OfWeightedCounts(Model):
    whole_counts = False

    def sampler(self, tally: Tally, placement: Placement) -> Sampler:
        if not isinstance(tally, WeightedTally):
            return super().sampler(tally, placement)
        from satwrap.models.samplers.overdispersed import VaryingCases

        return VaryingCases.of(tally.exposure, tally.dispersion, tally.real.counts[..., 0], placement, tally.low_only)


class WeightedPoisson(_OfWeightedCounts, Poisson):
    pass


class WeightedBernoulli(_OfWeightedCounts, Bernoulli):
    pass


# What scans the weighted counts of each model that takes `adjust.overdispersion`.
OF_WEIGHTED_COUNTS: dict[str, Model] = {model.name: model for model in (WeightedPoisson(), WeightedBernoulli())}


def allows_overdispersion(model: Model) -> bool:
    return model.name in OF_WEIGHTED_COUNTS and not model.is_survey


def time_pattern(adjust: Adjust, calendar: Calendar) -> Floats:
    """By (interval, term): a constant, then the terms of a fitted trend and of the weekdays."""
    middles = (calendar.edges[:-1] + calendar.edges[1:]) / 2
    position = (middles - middles.mean()) / max(np.ptp(middles), 1)
    degree = {"fitted": 1, "quadratic": 2}.get(str(adjust.trend), 0)
    weekdays = np.eye(7)[calendar.edges[:-1] % 7, 1 : 7 if adjust.weekday else 1]
    return np.hstack([np.vander(position, degree + 1, increasing=True), weekdays])


def margins_of(settings: Settings, calendar: Calendar) -> Margins:
    adjust = settings.adjust
    by_site = (EACH_SITE,) if adjust.place else ()
    if adjust.trend == "stratified":
        return Margins((*by_site, EACH_INTERVAL))
    pattern = time_pattern(adjust, calendar)
    return Margins(by_site or (ALL_CELLS,), pattern if pattern.shape[1] > 1 else None)


def clashes(model: Model, adjust: Adjust) -> list[str]:
    """The adjustments that cannot go with overdispersion: those that a model makes other than through its sizes."""
    keys = {"adjust.weekday": adjust.weekday, "adjust.trend": adjust.trend != "none"}
    return [key for key, is_set in keys.items() if is_set and not model.size_is_expected]


def weighted(model: Model, tally: Tally, margins: Margins, low_only: bool, known: float | None = None) -> Tally:
    """The same tally, if it varies no more than chance would make it."""
    exposure = Exposure.of(tally.size, not model.size_is_expected, margins)
    cases = tally.counts[..., 0]
    if not (dispersion := exposure.dispersion(cases) if known is None else known):
        return tally
    weight = exposure.weights(dispersion)
    size = weight * (tally.size if exposure.bounded else exposure.fit(cases, weight).expected)
    parts = size, tally.counts * weight[..., None], tally.cases, tally.cell, tally.population
    return WeightedTally(*parts, real=tally, exposure=exposure, dispersion=dispersion, low_only=low_only)
