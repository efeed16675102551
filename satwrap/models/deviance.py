"""A bound on the Poisson deviance, count * ln(count / due) - count + due."""

from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, root


@helper
def deviance_upper_bound(deviation: Lanes, count: Lanes, expected: Lanes) -> Lanes:
    """The third bound of `shares`, with x = count / due. It holds if the gap is too wide, or the others too low."""
    return deviation * deviation * 1.5 / (expected + root(expected * count) * 2.0)
