"""What a fitted regression hands to the scan."""

from typing import NamedTuple

from satwrap.core.study import Floats


class Residuals(NamedTuple):
    """By (interval, site), and weighted down where there is overdispersion. All add up over a window."""

    residual: Floats  # observed less expected; for measurements, over their variance
    variance: Floats  # of that, if the coefficients were known
    loadings: Floats  # with a last axis of terms. Fitting them takes the squared length off a window's variance
    cases: Floats  # expected cases or events, or the number of measurements
    controls: Floats  # expected controls; 0 in the models that have none
    are_values: bool  # the outcomes are measurements, and not counts
