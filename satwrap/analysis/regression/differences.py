"""For measurements, what takes the place of a cluster's adjusted risk."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from satwrap.analysis.estimates.intervals import Hurdle, limits_of
from satwrap.analysis.estimates.risks import Risks
from satwrap.analysis.pipeline import Scanned
from satwrap.core.scan import Cluster
from satwrap.models.ratios import LogRatio
from satwrap.models.regression.tally import regression_of


class Difference(NamedTuple):
    """Its fields are named as the columns are."""

    adjusted_difference: float
    difference_low: float
    difference_high: float


class Differences(Risks):
    columns = Difference._fields

    def _with_interval(self, ratio: LogRatio, hurdle: Hurdle, *, high: bool) -> Any:
        return Difference(ratio.value, *limits_of(ratio, hurdle, high=high))


def effects_of(scanned: Scanned, others: Sequence[Cluster] = ()) -> Risks | None:
    """What gives the effects of the scan's clusters and of the `others`, if the model has any."""
    if scanned.cells.model.ratio_name:
        return Risks(scanned, others)
    return Differences(scanned, others) if regression_of(scanned.cells.tallies[0]) else None
