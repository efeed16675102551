"""Counts against expected counts: the Poisson and the space-time permutation model."""

import math

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, load
from satwrap.engine.models.model import Likelihood, Line, Model, Run
from satwrap.engine.models.shares import TINY, departs, reach, term, term_ceiling, term_slope
from satwrap.study import Floats


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    return term(inside[0], whole[0], size, total) if departs(inside[0], whole[0], size, total, sign) else 0.0


@helper
def cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return inside[0], size * (whole[0] / total)


@helper
def channel_ceiling(run: Run, channel: int, cases: float, total: float) -> Lanes:
    counts = load(run.earliest[channel]), load(run.last[channel])
    return term_ceiling(load(run.gaps[channel]), counts, cases, (run.first_size, run.last_size), total)


@helper
def ceiling(run: Run, whole: Floats, total: float) -> Lanes:
    return channel_ceiling(run, 0, whole[0], total)


@helper
def centre_and_width(size: float, whole: Floats, total: float, sign: float) -> tuple[float, float]:
    share = size * (1 / max(total, TINY))
    over, under = term_slope(whole[0], share, sign)
    return share * whole[0], math.sqrt(under / over)


POISSON = Model(Likelihood(llr, cases, ceiling), Line(centre_and_width, reach), "poisson", relative_risk=True)
PERMUTATION = Model(POISSON.likelihood, POISSON.line, "dates")
