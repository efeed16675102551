"""Cases and controls: a term for each."""

import math

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, load
from satwrap.engine.models.model import Likelihood, Line, Model, Run
from satwrap.engine.models.poisson import cases, channel_ceiling
from satwrap.engine.models.shares import ROUNDING, TINY, departs, reach, term, term_ceiling, term_slope
from satwrap.study import Floats


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    if not departs(inside[0], whole[0], size, total, sign):
        return 0.0
    return term(inside[0], whole[0], size, total) + term(size - inside[0], total - whole[0], size, total)


@helper
def ceiling(run: Run, whole: Floats, total: float) -> Lanes:
    """The controls fall short by as much as the cases exceed. Their number in the run's windows is between these."""
    gap, sizes = (
        load(run.gaps[0]) + run.last_size * (whole[0] / max(total, TINY) * ROUNDING),
        (run.first_size, run.last_size),
    )
    controls = (total - whole[0]) / max(total, TINY)
    ends = run.first_size * controls - gap, run.last_size * controls + gap
    return channel_ceiling(run, 0, whole[0], total) + term_ceiling(gap, ends, total - whole[0], sizes, total)


@helper
def centre_and_width(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    """For the same reason, the two slopes add."""
    share = size * (1 / max(total, TINY))
    over, under = term_slope(whole[0], share, sign)
    other_over, other_under = term_slope(total - whole[0], share, -sign)
    return share * whole[0], math.sqrt(under * other_under / (over * other_under + other_over * under + 1e-300))


BERNOULLI = Model(Likelihood(llr, cases, ceiling), Line(centre_and_width, reach), "bernoulli", relative_risk=True)
