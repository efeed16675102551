"""Survival times: events against the time observed."""

from satwrap.engine.jit import helper
from satwrap.engine.jit.lanes import Lanes, load
from satwrap.engine.models import poisson
from satwrap.engine.models.model import Likelihood, Model, Run
from satwrap.engine.models.shares import term_ceiling
from satwrap.study import Floats


@helper
def llr(inside: Floats, size: float, whole: Floats, total: float, sign: float) -> float:
    return poisson.llr(inside, inside[1], whole, whole[1], sign)


@helper
def cases(inside: Floats, size: float, whole: Floats, total: float) -> tuple[float, float]:
    return poisson.cases(inside, inside[1], whole, whole[1])


@helper
def ceiling(run: Run, whole: Floats, total: float) -> Lanes:
    events, times = (load(run.earliest[0]), load(run.last[0])), (load(run.earliest[1]), load(run.last[1]))
    return term_ceiling(load(run.gaps[0]), events, whole[0], times, whole[1])


EXPONENTIAL = Model(Likelihood(llr, cases, ceiling), None, "outcomes", paired=True)
