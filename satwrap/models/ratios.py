"""What a model is asked, and what it answers, for each cluster's risk against what is in no cluster."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from satwrap.core.frozen import frozen
from satwrap.core.scan import Cluster
from satwrap.core.study import DataSet, Ints
from satwrap.core.tally import Binning, Tally
from satwrap.models.dispersion import Margins

# A cell's term in the model, beside the clusters' numbers from 1.
REFERENCE = 0
LEFT_OUT = -1


class LogRatio(NamedTuple):
    """As for a cluster that was named beforehand. NaN if the adjustments leave nothing to compare it with.

    `table` holds the fitted cases inside and in the reference, and then any controls likewise; or the four counts of
    another cross ratio. It gives the interval the skew of small counts, and a finite limit where a count is 0. Without
    it the estimate is taken to be normal.
    """

    value: float
    standard_error: float
    table: tuple[float, ...] = ()


# (each cell's term by (interval, site), the number of clusters) -> their ratios, from one model with a term for each.
# It is called once for each set of clusters, and in a two-sided scan also twice for each cluster.
RatioEstimator = Callable[[Ints, int], list[LogRatio]]


@frozen
class Comparison:
    """One data set, and all that is known before the clusters' terms are."""

    data: DataSet
    tally: Tally
    binning: Binning
    clusters: Sequence[Cluster]  # of all sizes: every term is made of these
    margins: Margins  # the adjustments for place and time
    dispersion: float  # what `adjust.overdispersion` allows for
