"""Points that could lie anywhere in a region. Each is a site with one case, and a circle's size comes from its area."""

from collections.abc import Iterator
from dataclasses import replace

from satwrap.core.message import Message
from satwrap.core.region import area_of
from satwrap.core.settings import Settings
from satwrap.core.study import DataSet, Study
from satwrap.core.tally import Binning, Tally
from satwrap.models import rates
from satwrap.models.measures import Measure, SatscanNames, ratio
from satwrap.models.model import InSatscan, Words, high_and_low
from satwrap.models.shares import COUNT_LIKELIHOOD

_AREA = Measure("", lambda part: ratio(part.size, part.tally.density), satscan=SatscanNames(digits=0))
_MEASURES = rates.OBSERVED, rates.EXPECTED, rates.ODE


class ContinuousPoisson(rates.RateModel):
    name = "continuous-poisson"
    words = Words(
        "continuous Poisson",
        "many points",
        "few points",
        "the area",
        key="Expected cases are those of the whole circle, even where it reaches beyond the region.",
        source=rates.KULLDORFF_1997,
    )
    roles = ("region",)
    is_prm_only = True
    likelihood = COUNT_LIKELIHOOD
    measures = _MEASURES
    size_is_expected = whole_counts = limits_relative_risk = True
    can_iterate = shuffles_subjects = False
    satscan = InSatscan(
        6,
        "Continuous Poisson",
        high_and_low("Rates"),
        _MEASURES,
        rates.DESCRIBED,
        {**rates.TOTAL, "Total Area": _AREA},
        gini_step=rates.gini_step,
        has_dates=False,
    )

    def faults(self, settings: Settings, study: Study | None) -> Iterator[str]:
        only = "The continuous Poisson model scans"
        if settings.time is not None:
            yield f"{only} a map without time. Set AnalysisType=1."
        if settings.window.shape != "circle":
            yield Message("{only} with circles. Set `window.shape: circle`.", only=only)
        if settings.prm.circle_size or settings.prm.reported_circle_size:
            yield f"{only} by area, and has no use for MaxCirclePopulationFile. Switch off the caps by that file."
        if settings.drilldown != "none":
            yield f"{only} the region of its polygons, which a cluster lacks. Switch off the drilldown."

    def defects(self, settings: Settings, data_sets: int) -> Iterator[str]:
        yield "size_by_radius"

    def tabulate(self, data: DataSet, binning: Binning) -> Tally:
        tally = super().tabulate(data, binning)
        region = binning.study.places.region
        assert region is not None
        return replace(tally, density=tally.totals[1] / area_of(region).sum())
