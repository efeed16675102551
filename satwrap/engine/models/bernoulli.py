"""Cases and controls: a term for each."""

import math

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, load
from satwrap.engine.models.model import Likelihood, Line, Model
from satwrap.engine.models.poisson import cases
from satwrap.engine.models.shares import departs, reach, term, term_ceiling, term_slope
from satwrap.study import Floats


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    if not departs(inside[0], whole[0], size, total, sign):
        return 0.0
    return term(inside[0], whole[0], size, total) + term(size - inside[0], total - whole[0], size, total)


@helper
def ceiling(inside: Lanes, size: float, whole: Floats, total: float) -> Lanes:
    count = load(inside[0])
    return term_ceiling(count, whole[0], size, total) + term_ceiling(size - count, total - whole[0], size, total)


@helper
def centre_and_scale(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """The controls fall short by as much as the cases exceed, so the two slopes add."""
    share = size * (1 / total)
    return share * whole[0], math.sqrt(term_slope(whole[0], share, sign) + term_slope(total - whole[0], share, -sign))


BERNOULLI = Model(Likelihood(llr, cases, ceiling), Line(centre_and_scale, reach), "bernoulli", relative_risk=True)
