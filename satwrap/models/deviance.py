"""A bound on the Poisson deviance, count * ln(count / expected) - count + expected."""

from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, root


@helper
def deviance_upper_bound(deviation: Lanes, count: Lanes, expected: Lanes) -> Lanes:
    """The third bound of `shares`, with x = count / expected.

    It still holds if the deviation is overstated, or the other two are understated.
    """
    return deviation * deviation * 1.5 / (expected + root(expected * count) * 2.0)
