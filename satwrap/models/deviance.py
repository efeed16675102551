"""A bound on the Poisson deviance, count * ln(count / due) - count + due."""

from satwrap.jit.kernels import helper
from satwrap.jit.lanes import Lanes, root


@helper
def deviance_upper_bound(gap: Lanes, count: Lanes, due: Lanes) -> Lanes:
    """The third bound of `shares`, with x = count / due. It holds if the gap is too wide, or the others too low."""
    return gap * gap * 1.5 / (due + root(due * count) * 2.0)
